"""The parameter layout: one description that feeds PyMC, Laplace and storage alike.

Parameters form one unconstrained vector θ with independent Gaussian priors.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from types import ModuleType
from typing import Any

import numpy as np

from bayesosc._arrays import TAU, Bools, Floats


@dataclass(frozen=True)
class Variable:
    """A named block of θ.

    Attributes
    ----------
    coords : the labels of each dim
    mean, sd : the prior of each entry that is a parameter, flat
    log : whether θ holds its logarithm
    free : in its shape, where only some entries are parameters and the rest zero
    at : where it lies in θ, which `Layout` decides
    """

    name: str
    coords: dict[str, list[Any]]
    mean: Floats
    sd: Floats
    log: bool = False
    free: Bools | None = None
    at: slice = field(default_factory=lambda: slice(0))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.coords.values()))

    @property
    def free_coords(self) -> dict[str, list[Any]]:
        """The one dim of the entries that are not fixed at zero."""
        return {"modulation" if self.name == "b" else f"{self.name}_entry": self.labels}

    @property
    def labels(self) -> list[str]:
        every = [", ".join(map(str, cell)) for cell in product(*self.coords.values())]
        return every if self.free is None else [every[k] for k in np.flatnonzero(self.free)]


class Layout:
    """Variables end to end. `mean`, `sd` and `labels` have an entry for each of θ's."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables: dict[str, Variable] = {}
        self.size = 0
        for variable in variables:
            at = slice(self.size, self.size + len(variable.mean))
            self.variables[variable.name], self.size = replace(variable, at=at), at.stop
        self.mean: Floats = np.concatenate([variable.mean for variable in variables])
        self.sd: Floats = np.concatenate([variable.sd for variable in variables])
        self.labels = [f"{v.name}[{label}]" for v in variables for label in v.labels]
        self._log_scale = np.log(self.sd).sum() + 0.5 * self.size * np.log(TAU)

    def log_prior(self, theta: Floats) -> Floats:
        return -0.5 * (((theta - self.mean) / self.sd) ** 2).sum(axis=-1) - self._log_scale

    def indices(self, name: str) -> np.ndarray:
        """Where each entry of a variable lies in θ, in its shape; -1 for a fixed zero."""
        variable = self.variables[name]
        at = np.full(variable.shape, -1)
        free = np.ones(variable.shape, bool) if variable.free is None else variable.free
        at[free] = np.r_[variable.at]
        return at

    def unpack(self, theta: Floats) -> dict[str, Floats]:
        """Named variables in their own units, from (..., parameter)."""
        values = {}
        for name, variable in self.variables.items():
            flat = np.exp(theta[..., variable.at]) if variable.log else theta[..., variable.at]
            if variable.free is not None:
                flat, given = np.zeros((*theta.shape[:-1], variable.free.size)), flat
                flat[..., variable.free.ravel()] = given
            values[name] = flat.reshape(*theta.shape[:-1], *variable.shape)
        return values

    def pack(self, values: Mapping[str, Any], xp: ModuleType = np) -> Any:
        """The inverse of `unpack`. `xp` is NumPy or `pytensor.tensor`."""
        parts = []
        for name, variable in self.variables.items():
            value = values[name]
            lead = [value.shape[k] for k in range(value.ndim - len(variable.shape))]
            flat = value.reshape((*lead, int(np.prod(variable.shape))))
            if variable.free is not None:
                flat = flat[..., np.flatnonzero(variable.free)]
            parts.append(xp.log(flat) if variable.log else flat)
        return xp.concatenate(parts, axis=-1)
