"""The compiled amplitude likelihood of one network on one data set, as a function of θ."""

import copy
from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np

from bayesosc._arrays import TAU, Bools, Complexes, Floats
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.models._inputs import Inputs
from bayesosc.models._network import Network
from bayesosc.models._routing import input_weights
from bayesosc.models._traits import Traits
from bayesosc.models.amplitude._grid import DEFAULT_STEP, frequency_grid
from bayesosc.models.amplitude._kernel.score import describe, score, stable
from bayesosc.models.amplitude._kernel.spectrum import Grid
from bayesosc.models.amplitude._kernel.window import as_sheets
from bayesosc.models.amplitude._nodes import Nodes, pooled
from bayesosc.models.amplitude._parameters import amplitude_parameters, edge_table, slot_plan
from bayesosc.models.amplitude._windows import Windows, shared_band

_NUDGE = 1e-6  # of a prior sd, for differences of the exact gradient
_BATCH_VALUES = 2_000_000
_DEGREE = 4  # of the interpolation between conditions, at the default step


class AmplitudeDensity:
    """The kernel's arrays, and the sums that are made of its output.

    Here a condition is a set of trials with equal inputs, which share one covariance.

    Attributes
    ----------
    table, plan, edges : the terms, the order of the slots, and (edge, target and source)
    anchors : per term, whether it is a hidden region's first edge, which is positive
    absolute : whether those terms enter by their absolute values
    condition : per trial, the index of its condition
    layout, routing : θ, and its map to each condition's slots
    scatter, counts : all that the likelihood needs of the data
    step, grid : the distance in Hz between the frequencies of the integral, and those
    nodes : the conditions that are scored, with the data of all
    """

    def __init__(
        self,
        network: Network,
        data: PhaseData,
        step: float | None = None,
        traits: Traits | None = None,
    ) -> None:
        self.network, self.trials, self.traits = network, trials_of(data), traits or Traits()
        self.band = shared_band(self.trials)
        self.table = table = edge_table(network, self.trials.regions)
        self.plan = slot_plan(table, len(data.regions))
        self.edges = np.ascontiguousarray(table.waves[:, :2])
        self.anchors = ~np.isin(table.slots ^ 1, table.slots)
        self.absolute = bool(network.hidden)
        self.windows = Windows(self.trials, self.band)
        self.inputs = Inputs(network, self.trials, self.traits.inputs_as_given)
        values = np.column_stack([np.zeros(len(self.trials.phases)), *self.inputs.values.values()])
        _, examples, self.condition = np.unique(values, True, True, axis=0)
        self._inputs = values[examples, 1:]
        distortion: dict[str, Floats] = {
            name: np.maximum.reduce(list(map(self.windows.distortion, self.inputs.sides(name))))
            for name in self.inputs.values
        }
        self.layout, self.routing = amplitude_parameters(
            network, table, self.plan, self.band, self.inputs, distortion, examples
        )
        self.scatter, self.counts = self.windows.moments(self.condition)
        self._default_step = DEFAULT_STEP * (self.band[1] - self.band[0])
        self.step = self._default_step if step is None else step
        self.grid = self._grid(self.step)
        self.nodes = self._nodes(self.step, self.scatter, self.counts)

    def _grid(self, step: float) -> Grid:
        windows = self.windows
        return frequency_grid(self.band, self.trials.sfreq, windows.spacing, windows.memory, step)

    def _nodes(self, step: float, scatter: Complexes, counts: Floats) -> Nodes:
        """Halving the step doubles the degree, so that one check covers both approximations."""
        degree = round(_DEGREE * max(self._default_step / step, 1))
        return pooled(self._inputs, degree, self.routing, scatter, counts)

    def with_step(self, step: float) -> Self:
        other = copy.copy(self)
        other.step, other.grid = step, self._grid(step)
        other.nodes = self._nodes(step, self.scatter, self.counts)
        return other

    def uninterpolated(self) -> Self:
        """With every condition scored, as single trials' values are."""
        other = copy.copy(self)
        other.nodes = Nodes(self.routing, as_sheets(self.scatter), self.counts)
        return other

    def unfolded(self) -> Self:
        other = copy.copy(self)
        other.absolute = False
        return other

    def weighted(self, weights: Floats) -> Self:
        """The same parameters, with each scored sample's log density times its weight."""
        other = copy.copy(self)
        other.scatter, other.counts = self.windows.moments(self.condition, weights)
        other.nodes = self._nodes(self.step, other.scatter, other.counts)
        return other

    def observing(self, signal: Complexes) -> Self:
        """Other signals in the same places. Only `weighted` brings the scatter up to date."""
        other = copy.copy(self)
        other.windows = copy.copy(self.windows)
        other.windows.signal = signal
        return other

    def signs(self, slots: Floats) -> Floats:
        """What the absolute values multiply (..., slot) by."""
        signs, at = np.ones_like(slots), self.table.slots[self.anchors]
        signs[..., at] = np.where(slots[..., at] < 0, -1, 1)
        return signs

    def folded(self, slots: Floats) -> Floats:
        return slots * self.signs(slots) if self.absolute else slots

    def kernel_slots(self, thetas: Floats, inputs: Mapping[str, float]) -> Floats:
        """(..., slot), at any values of the inputs."""
        weights = input_weights(self.layout, inputs)
        return self.folded((thetas * weights) @ self.routing.route)

    def covariance(self) -> Complexes:
        """(region, region): the data's, at zero lag."""
        x = self.windows.signal[self.windows.trial, :, self.windows.sample]
        return x.T @ x.conj() / len(x)

    def mean_frequencies(self) -> Floats:
        """Per region, how fast its signal turns, in Hz. A hidden one gets the others' mean."""
        signal = self.windows.signal
        turns = np.nansum(signal[..., 1:] * signal[..., :-1].conj(), axis=(0, 2))
        return self.frequencies_of(np.append(turns, [turns.mean()] * len(self.network.hidden)))

    def frequencies_of(self, turns: Complexes) -> Floats:
        """Those within the band that advance by the angles of `turns` from sample to sample."""
        spacing, centre = self.windows.spacing, self.grid.centre
        return centre + np.angle(turns * np.exp(-1j * TAU * centre * spacing)) / (TAU * spacing)

    def _score(self, slots: Floats, scatter: Floats) -> tuple[Floats, Floats]:
        """Of (..., node, slot), stable or not."""
        rows = self.folded(slots).reshape(-1, self.plan.size)
        counts = self.nodes.counts
        values, gradients = score(rows, self.plan, self.edges, self.grid, scatter, counts)
        gradients = gradients.reshape(slots.shape)
        return values, gradients * self.signs(slots) if self.absolute else gradients

    def _batches(self, n_sets: int) -> Iterator[slice]:
        size = max(_BATCH_VALUES // (len(self.counts) * self.plan.size), 1)
        return (slice(first, first + size) for first in range(0, n_sets, size))

    def _stable(self, slots: Floats) -> Bools:
        rows = self.folded(slots).reshape(-1, self.plan.size)
        return stable(rows, self.plan, self.edges, self.grid).reshape(slots.shape[:-1])

    def possible(self, thetas: Floats) -> Bools:
        """For each of (draw, parameter), whether the system is stable in every condition."""
        found = np.ones(len(thetas), bool)
        for part in self._batches(len(thetas)) if self.plan.has_loop else ():
            found[part] = self._stable(self.routing.slots(thetas[part])).all(axis=1)
        return found

    def value_and_gradient(self, theta: Floats) -> tuple[float, Floats]:
        """An unstable system has no stationary data, and so the value −inf."""
        routing, scatter, _ = self.nodes
        slots = routing.slots(theta)
        if self.plan.has_loop:
            every = slots if routing is self.routing else self.routing.slots(theta)
            if not self._stable(every).all():
                return -np.inf, np.zeros(len(theta))
        values, gradients = self._score(slots, scatter)
        return float(values.sum()), routing.pull_back(gradients)

    def values_and_gradients(self, thetas: Floats) -> tuple[Floats, Floats]:
        values, gradients = np.empty(len(thetas)), np.empty(thetas.shape)
        routing, scatter, _ = self.nodes
        for part in self._batches(len(thetas)):
            scores, slopes = self._score(routing.slots(thetas[part]), scatter)
            values[part] = scores.reshape(len(slopes), -1).sum(axis=1)
            gradients[part] = (slopes @ routing.route.T * routing.weights).sum(axis=1)
        return np.where(self.possible(thetas), values, -np.inf), gradients

    def _curvature(self, theta: Floats, scatter: Floats) -> Floats:
        """Conditions are independent, so one nudge per slot serves all."""
        routing = self.nodes.routing
        sizes = _NUDGE * (np.abs(routing.route) * self.layout.sd[:, None]).max(axis=0)
        used = np.flatnonzero(sizes)
        sizes = np.maximum(sizes[used], 1e-2 * _NUDGE * self.step)
        moves, slots = np.zeros((len(used) + 1, 1, self.plan.size)), routing.slots(theta)
        moves[np.arange(1, len(moves)), 0, used] = sizes
        parts = self._batches(len(moves))
        slopes = np.concatenate([self._score(slots + moves[k], scatter)[1] for k in parts])
        blocks = (slopes[1:] - slopes[0])[..., used] / sizes[:, None, None]
        return routing.pull_back_matrix(blocks.swapaxes(0, 1), used)

    def hessian(self, theta: Floats) -> Floats:
        return self._curvature(theta, self.nodes.scatter)

    def information(self, theta: Floats) -> Floats:
        """Fisher's: minus the Hessian for data whose covariance is just the model's."""
        roots = np.linalg.inv(self._whitenings(self.nodes.routing.slots(theta)))
        covariances: Complexes = roots @ roots.conj().swapaxes(1, 2)
        expected = covariances[:, None] * self.nodes.counts[:, :, None, None]
        return -self._curvature(theta, as_sheets(expected))

    def whitenings(self, theta: Floats) -> Complexes:
        """(condition, window, window)."""
        return self._whitenings(self.routing.slots(theta))

    def _whitenings(self, slots: Floats) -> Complexes:
        rows = self.folded(slots)
        return np.array([describe(row, self.plan, self.edges, self.grid)[0] for row in rows])
