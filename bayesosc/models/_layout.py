"""The parameter layout: one description that feeds PyMC, Laplace and storage alike.

Parameters form one unconstrained vector θ with independent Gaussian priors. Users see named
variables. These differ from θ by a logarithm, and by the coding of inputs: θ holds a coefficient at
the inputs' centre, and users see it where the inputs are zero.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from bayesosc._arrays import TAU, Bools, Floats, Ints


class Coding(NamedTuple):
    """Of a variable that holds inputs' effects, by its entries that are parameters."""

    centre: Floats  # of each entry's input
    loads: Floats  # the effects are loads @ θ
    base: str  # the variable that they change, if users see that move with the coding
    to_base: Floats  # (its entry, entry): what a unit of each effect adds to it


@dataclass(frozen=True)
class Variable:
    """A named block of θ.

    Attributes
    ----------
    coords : the labels of each dim
    mean, sd : the prior of each entry that is a parameter, flat
    log : whether θ holds its logarithm
    free : in its shape, where only some entries are parameters and the rest zero
    coding : where it holds the effects of centred inputs
    at : where it lies in θ, which `Layout` decides
    """

    name: str
    coords: dict[str, list[Any]]
    mean: Floats
    sd: Floats
    log: bool = False
    free: Bools | None = None
    coding: Coding | None = None
    at: slice = field(default_factory=lambda: slice(0))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.coords.values()))

    @property
    def entries(self) -> Ints:
        """Those that are parameters, counted through the flattened variable."""
        return np.arange(len(self.mean)) if self.free is None else np.flatnonzero(self.free)

    @property
    def is_direct(self) -> bool:
        """Whether each of its entries is one of θ's, but for a logarithm or a shift."""
        mixed = self.coding is not None and (self.coding.loads != np.eye(len(self.mean))).any()
        return self.free is None and not mixed

    @property
    def free_coords(self) -> dict[str, list[Any]]:
        """The one dim of the entries that are not fixed at zero."""
        return {"modulation" if self.name == "b" else f"{self.name}_entry": self.labels}

    @property
    def labels(self) -> list[str]:
        every = [", ".join(map(str, cell)) for cell in product(*self.coords.values())]
        return [every[k] for k in self.entries]


class Layout:
    """Variables end to end.

    Attributes
    ----------
    mean, sd, labels : an entry for each of θ's
    effects : where θ holds the effects of centred inputs
    """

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
        coded = [np.arange(self.size)[x.at] for x in self.variables.values() if x.coding]
        self.effects = np.concatenate([np.zeros(0, int), *coded])
        self._decoding, self._coding = self._coding_maps()

    def _coding_maps(self) -> tuple[Floats, Floats]:
        """Both (effect, parameter): what `decoded` and `coded` add for a unit of each effect."""
        there, back = np.zeros((2, len(self.effects), self.size))
        for variable in self.variables.values():
            if (coding := variable.coding) is not None:
                rows = (variable.at.start <= self.effects) & (self.effects < variable.at.stop)
                unit = np.eye(len(variable.mean))
                there[rows, variable.at] = coding.loads.T - unit
                back[rows, variable.at] = np.linalg.inv(coding.loads).T - unit
                if coding.base:
                    base = self.variables[coding.base].at
                    there[rows, base] = (coding.to_base @ coding.loads).T
                    back[rows, base] = -coding.to_base.T
        return there, back

    def decoded(self, theta: Floats) -> Floats:
        """(..., parameter), for the inputs as users gave them. It is linear, and keeps the logs."""
        return theta + theta[..., self.effects] @ self._decoding if len(self.effects) else theta

    def coded(self, values: Any) -> Any:
        """The inverse of `decoded`, for arrays or tensors."""
        return values + values[..., self.effects] @ self._coding if len(self.effects) else values

    def log_prior(self, theta: Floats) -> Floats:
        return -0.5 * (((theta - self.mean) / self.sd) ** 2).sum(axis=-1) - self._log_scale

    def indices(self, name: str) -> np.ndarray:
        """Where each entry of a variable lies in θ, in its shape; -1 for a fixed zero."""
        variable = self.variables[name]
        at = np.full(variable.shape, -1)
        free = np.ones(variable.shape, bool) if variable.free is None else variable.free
        at[free] = np.arange(variable.at.start, variable.at.stop)
        return at

    def unpack(self, theta: Floats) -> dict[str, Floats]:
        """Named variables in their own units, from (..., parameter)."""
        values, theta = {}, self.decoded(theta)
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
        return self.coded(xp.concatenate(parts, axis=-1))
