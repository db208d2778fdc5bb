"""The flow of phases relative to the first region, with stimuli off."""

import numpy as np

from bayesosc._arrays import TAU, Floats
from bayesosc._errors import InputError
from bayesosc.models._terms import TermTable


def has_relative_flow(table: TermTable) -> bool:
    return len(table.regions) > 1 and all(term.gated or term.n == term.m for term in table.terms)


class RelativeFlow:
    """`slots` is (slot,) or (point, slot), and `rho` is (point, region - 1) in radians."""

    def __init__(self, table: TermTable, slots: Floats) -> None:
        if not has_relative_flow(table):
            raise InputError(
                "Locked states are defined for two or more regions whose terms all have n = m. "
                "With n:m terms the phase differences have no flow of their own: simulate instead."
            )
        ungated = table.gate < 0
        self._angles, self._targets = table.angles[:, 1:], table.targets
        self._sine = slots[..., : table.n_slots : 2] * ungated
        self._cosine = slots[..., 1 : table.n_slots : 2] * ungated
        self._frequency = slots[..., table.n_slots :]
        relative = self._targets[:, 1:] - self._targets[:, :1]
        self._outer = (relative[:, :, None] * self._angles[:, None]).reshape(
            len(relative), (len(table.regions) - 1) ** 2
        )

    def frequencies(self, rho: Floats) -> Floats:
        """Each region's instantaneous frequency in Hz."""
        x = rho @ self._angles.T
        return self._frequency + (self._cosine * np.cos(x) - self._sine * np.sin(x)) @ self._targets

    def velocity(self, rho: Floats) -> Floats:
        rates = self.frequencies(rho)
        return TAU * (rates[..., 1:] - rates[..., :1])

    def jacobian(self, rho: Floats) -> Floats:
        x = rho @ self._angles.T
        slope = -TAU * (self._sine * np.cos(x) + self._cosine * np.sin(x))
        return (slope @ self._outer).reshape(*rho.shape, rho.shape[-1])
