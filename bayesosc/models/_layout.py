"""The parameter layout: one description that feeds PyMC, Laplace and storage alike.

Parameters form one unconstrained vector θ with independent Gaussian priors. A segment's raw slots
are linear in it: (weights[segment] * θ) @ route. Raw slots are the kernel's slots followed, in a
network with offsets or delays, by each wave's phase shift.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from bayesosc._arrays import TAU, Bools, Floats
from bayesosc._errors import InputError
from bayesosc._limits import MOST_PARAMETERS
from bayesosc.models._edges import edge_label
from bayesosc.models._network import Network
from bayesosc.models._samples import Samples
from bayesosc.models._scales import Scales
from bayesosc.models._terms import TermTable

# The start's angle is its centre, and its length about 1 / width. The mean is off the origin,
# where the angle has no gradient.
_START_MEAN, _START_SD = (0.1, 0.0), 3.0


@dataclass(frozen=True)
class Variable:
    name: str
    coords: dict[str, list[Any]]
    at: slice  # in θ
    log: bool = False
    free: Bools | None = None  # where only some entries are parameters, and the rest zero

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.coords.values()))

    @property
    def labels(self) -> list[str]:
        every = [", ".join(map(str, cell)) for cell in product(*self.coords.values())]
        return every if self.free is None else [every[k] for k in np.flatnonzero(self.free)]


def _visible_share(table: TermTable, samples: Samples, scales: Scales) -> Floats:
    """How much of each wave's effect survives the way that its target's phase was measured.

    Straight lines between events flatten a wave that turns between them. A band-pass removes
    an n:m wave whose side bands lie outside it; taken at face value, it would fit aliases.
    """
    target, n, m = table.target, table.n, table.m
    turns = np.abs(table.angles @ scales.observed_frequency) * samples.independent[target] * (m > 0)
    filtered = np.where(n == m, 1, np.cos(np.pi * (turns - 0.25).clip(0, 0.5)).clip(1e-3))
    return np.where(samples.from_events[target], np.sinc(turns.clip(0, 0.5)) ** 2, filtered)


class Layout:
    def __init__(
        self,
        network: Network,
        table: TermTable,
        samples: Samples,
        scales: Scales,
        inputs: Mapping[str, Floats],
        term_sd: Floats,
    ) -> None:
        """`inputs` holds a value per segment, and `term_sd` each coefficient's prior sd."""
        regions, count = list(table.regions), len(table.regions)
        stochastic = network.dynamics == "stochastic"
        self.n_slots = table.n_slots + (5 if stochastic else 3) * count
        self.shifted = bool(table.edges) and (network.offsets or bool(network._delays))
        self.n_raw = self.n_slots + self.shifted * len(table.waves)
        self.variables: dict[str, Variable] = {}
        self._n_segments = samples.n_segments
        self._parts: list[tuple[Floats, Floats, Floats, Floats]] = []
        self.visible = np.ones(self.n_raw)
        self.visible[: table.n_slots] = np.repeat(_visible_share(table, samples, scales), 2)
        unit = np.diag(self.visible)
        per_region = unit[table.n_slots : self.n_slots].reshape(-1, count, self.n_raw)
        by_region = {"region": regions}

        self._add("a", {"term": table.labels}, 0, term_sd, unit[table.slots])
        modulations = {name: edges for name, edges in network._modulations if edges}
        targets = [regions.index(term.target) for term in table.terms]
        free = np.array([[term.edge in on for term in table.terms] for on in modulations.values()])
        self._add_changes(
            "b", "input", {name: inputs[name] for name in modulations}, {"term": table.labels},
            scales.modulation_sd[targets], unit[table.slots], None if free.all() else free,
        )  # fmt: skip
        self._add("frequency", by_region, scales.frequency, scales.frequency_sd, per_region[0])
        self._add_changes(
            "frequency_change", "frequency_input",
            {name: inputs[name] for name in network.frequency_modulated_by}, by_region,
            scales.modulation_sd, per_region[0], None,
        )  # fmt: skip
        if self.shifted:
            self._add_shifts(network, table, scales, unit[self.n_slots :])
        spread = scales.noise_spread
        self._add(
            "observation_sd",
            by_region,
            np.log(scales.observation_sd),
            spread,
            per_region[1],
            log=True,
        )
        if stochastic:
            self._add(
                "diffusion", by_region, np.log(scales.diffusion), spread, per_region[2], log=True
            )
            children = np.flatnonzero(samples.parent >= 0)
            groups = sorted(set(samples.start_group))
            pairs = [f"{regions[k]} - {regions[samples.parent[k]]}" for k in children]
            coords = {"start_condition": groups, "start_pair": pairs, "start_axis": ["x", "y"]}
            member = samples.start_group[:, None] == np.array(groups, object)
            route = per_region[3:, children].swapaxes(0, 1)
            self._add("start", coords, _START_MEAN, _START_SD, route, member[:, :, None, None])
        elif network.start == "uncertain":
            coords = {"segment": list(range(samples.n_segments)), **by_region}
            self._check_size(samples.n_segments * count)
            self._add(
                "start_offset", coords, 0, 1, per_region[2], np.eye(samples.n_segments)[:, :, None]
            )

        self.mean, self.sd, self.route, weights = map(
            np.concatenate, zip(*self._parts, strict=True)
        )
        self.weights = np.ascontiguousarray(weights.T)
        self.size = len(self.mean)
        self.labels = [f"{v.name}[{label}]" for v in self.variables.values() for label in v.labels]
        self._log_scale = np.log(self.sd).sum() + 0.5 * self.size * np.log(TAU)

    def _check_size(self, extra: int) -> int:
        size = sum(len(part[0]) for part in self._parts) + extra
        if size > MOST_PARAMETERS:
            raise InputError(
                f"The model has over {size:,} parameters, and the limit is {MOST_PARAMETERS:,}. "
                "Use fewer terms or inputs; in a deterministic network, start='exact' saves one "
                "per trial and region."
            )
        return size

    def _add(
        self,
        name: str,
        coords: Mapping[str, Sequence[Any]],
        mean: Any,
        sd: Any,
        route: Floats,
        weights: Any = 1.0,
        *,
        log: bool = False,
        free: Bools | None = None,
    ) -> None:
        """`route` broadcasts to (*shape, raw slot), and `weights` to (segment, *shape)."""
        shape = tuple(map(len, coords.values()))
        keep = np.ones(shape, bool) if free is None else free
        if not keep.any():
            return
        stop = self._check_size(int(keep.sum()))
        at = slice(stop - int(keep.sum()), stop)
        self.variables[name] = Variable(
            name, {k: list(x) for k, x in coords.items()}, at, log, free
        )
        zero = np.zeros(shape)
        self._parts.append(
            (
                (zero + mean)[keep],
                (zero + sd)[keep],
                (zero[..., None] + route)[keep],
                (np.zeros((self._n_segments, *shape)) + weights)[:, keep].T,
            )
        )

    def _add_changes(
        self,
        name: str,
        dim: str,
        inputs: Mapping[str, Floats],
        coords: Mapping[str, Sequence[Any]],
        sd: Floats,
        route: Floats,
        free: Bools | None,
    ) -> None:
        if inputs:
            values = np.stack(list(inputs.values()), axis=1)
            # A covariate in large units, such as milliseconds, must not widen the prior's reach.
            reach = np.maximum(np.abs(values).max(axis=0), 1)[:, None]
            self._add(
                name,
                {dim: list(inputs), **coords},
                0,
                sd / reach,
                route,
                values[:, :, None],
                free=free,
            )

    def _add_shifts(
        self, network: Network, table: TermTable, scales: Scales, shifts: Floats
    ) -> None:
        coupling = shifts * (table.m[:, None] > 0)
        if network.offsets:
            self._add(
                "offset", {"region": table.regions}, 0, scales.offset_sd, table.angles.T @ coupling
            )
        if network._delays:
            edges, priors = zip(*network._delays, strict=True)
            turns = TAU * table.m * scales.observed_frequency[table.source]
            route = np.array(
                [-turns[table.waves_of(edge)] @ shifts[table.waves_of(edge)] for edge in edges]
            )
            self._add(
                "delay",
                {"delayed_edge": list(map(edge_label, edges))},
                np.array(priors)[:, 0],
                np.array(priors)[:, 1],
                route,
            )

    def log_prior(self, theta: Floats) -> Floats:
        return -0.5 * (((theta - self.mean) / self.sd) ** 2).sum(axis=-1) - self._log_scale

    def pull_back(self, gradient: Floats) -> Floats:
        """From a gradient by (segment, raw slot) to one by parameter."""
        return np.einsum("sp,sp->p", gradient @ self.route.T, self.weights)

    def pull_back_matrix(self, blocks: Floats, slots: np.ndarray) -> Floats:
        """From second derivatives by (segment, slot, slot), for those slots, to parameters."""
        total, route = np.zeros((self.size, self.size)), self.route[:, slots]
        for segments, active in self._alike:
            design = route[active] * self.weights[segments[0], active, None]
            total[active[:, None], active] += design @ blocks[segments].sum(axis=0) @ design.T
        return (total + total.T) / 2

    @cached_property
    def _alike(self) -> list[tuple[list[int], np.ndarray]]:
        """Groups of segments with equal weights, and the parameters that reach them."""
        groups: dict[bytes, list[int]] = {}
        for segment, weights in enumerate(self.weights):
            groups.setdefault(weights.tobytes(), []).append(segment)
        return [(group, np.flatnonzero(self.weights[group[0]])) for group in groups.values()]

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

    def pack(self, values: Mapping[str, Any], xp: Any = np) -> Any:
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
