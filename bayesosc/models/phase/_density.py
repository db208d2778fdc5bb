"""The compiled phase likelihood of one network on one data set, as a function of θ."""

import copy
import math
from dataclasses import replace
from functools import cached_property
from types import ModuleType
from typing import Self

import numpy as np

from bayesosc._arrays import TAU, Bools, Floats, Ints, Tensor, among, runs
from bayesosc._errors import unknown
from bayesosc._lanes import LANES
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.models._inputs import Inputs
from bayesosc.models._likelihood import Evaluation
from bayesosc.models._network import Network
from bayesosc.models._routing import Routing
from bayesosc.models._terms import term_table
from bayesosc.models._traits import Traits
from bayesosc.models.phase._course import check_room_for_knots, splines_for
from bayesosc.models.phase._curvature import shared_nudges
from bayesosc.models.phase._drift import Regression, find_drift, rate_regression
from bayesosc.models.phase._finding_traits import find_traits
from bayesosc.models.phase._followers import aligned
from bayesosc.models.phase._kernel import block, flow
from bayesosc.models.phase._kernel.course import knot_width
from bayesosc.models.phase._kernel.smoothing import BEYOND_THE_BAND, HELD
from bayesosc.models.phase._kernel.sweep import STABLE_REACH, sweep
from bayesosc.models.phase._memory import window_lengths
from bayesosc.models.phase._packing import packing
from bayesosc.models.phase._parameters import Slots, phase_parameters
from bayesosc.models.phase._pieces import Pieces, cut
from bayesosc.models.phase._samples import Samples
from bayesosc.models.phase._scales import prior_scales

# Step x expected fastest rate. Errors build up along a trajectory, but not in a filter.
_REACH = {"stochastic": 0.6, "deterministic": 0.25}
_MIDPOINT_SUFFICES = 1 / 8  # of a step; as accurate as a full step of the classical method
_NUDGE = 1e-6  # of a prior sd, for differences of the exact gradient
_BATCH_VALUES, _SCORED_LANES = 2_000_000, 1024


class PhaseDensity:
    """The kernel's arrays, and the sums that are made of its output.

    Attributes
    ----------
    table, samples, scales : the network's terms, the segments of data, and the prior's scales
    layout, routing, arrangement : θ, its map to each segment's raw slots, and their order
    absolute : whether the edges' coefficients enter by their absolute values
    gates : (segment, time, stimulus), the stimuli at the data's full rate
    traits, trials : what the data say of each region, and the data with followers aligned
    splines : along which coefficients and frequencies change over time, if any does
    tree : the regions in the order of the filter's updates, as `_kernel.block` describes it
    read : per wave, whether its source's phase is read from the samples and not from the state
    smoothing : per region, its window if the band-pass's smoothing is allowed for, or 0
    arrays, settings : the arguments of `sweep` that do not depend on θ
    step : the longest integration step, in seconds
    """

    def __init__(
        self,
        network: Network,
        data: PhaseData,
        step: float | None = None,
        traits: Traits | None = None,
    ) -> None:
        self.network, self.data = network, data
        self.stochastic = network.dynamics == "stochastic"
        if traits is None:
            traits = find_traits(trials_of(data)) if self.stochastic else Traits()
        self.traits, self.trials = traits, aligned(trials_of(data), traits.delays)
        self.absolute = network.absolute
        self.left_out: np.ndarray | None = None
        self.table = table = term_table(network, data.regions, data.external)
        for name in table.stimuli:
            if name not in self.trials.stimuli:
                raise unknown("Stimulus", name, "the data's stimuli", self.trials.stimuli)
        self.inputs = Inputs(network, self.trials, traits.inputs_as_given)
        learn_start = self.stochastic and network.start == "uncertain"
        self.samples = samples = Samples(
            self.trials,
            network.thin,
            self.stochastic,
            learn_start,
            traits.steady,
            {k: x for k, (_, x) in traits.delays.items()},
        )
        self.scales = scales = prior_scales(network.priors, self.trials, traits.noise)
        follows, memories = self._follows(), self._memories()
        self._settle_drift()
        splines = self.splines
        n_knots, drift = splines.n_knots if splines else 0, self.traits.drift
        self.arrangement = Slots(network, table, samples, scales, follows, memories, n_knots)
        term_sd = self._term_sd()
        self.layout, self.routing = phase_parameters(
            network, table, samples, scales, self.arrangement, self.inputs, term_sd,
            (splines, drift) if splines and drift else None,
        )  # fmt: skip
        self.gates, self.read, self.smoothing = self._gates(), self._read(), self._smoothing()
        waves = table.waves.copy()
        waves[self.read, flow.GATE] = flow.READ
        columns = samples.parent, samples.every * samples.modelled, samples.given
        self.tree = np.array([(i, *(x[i] for x in columns)) for i in samples.order], np.int64)
        self.arrays = (*self._blocked(slice(None)), waves, self.tree, follows, memories)
        self.step = self._default_step(term_sd) if step is None else step
        self.settings = self._settings(self.step)

    def _settle_drift(self) -> None:
        """Set `splines`. If the network varies and the traits do not say how fast, find that."""
        drift, scale = self.traits.drift, self.network.varies_over
        scale = scale if drift is None else drift.scale
        self.splines = None if scale is None else splines_for(scale, self.samples, self.trials.unit)
        if drift is None and scale is not None and self.splines is not None:
            check_room_for_knots(
                self.splines.n_knots * knot_width(len(self.table.n), len(self.data.regions))
            )
            drift = find_drift(scale, self.table, self.samples, self.splines, self.regressions)
            self.traits = replace(self.traits, drift=drift)
        if drift is None or not (drift.edges or drift.paces or drift.noises):
            self.splines = None

    @cached_property
    def regressions(self) -> dict[int, tuple[Regression, list[int]]]:
        """By modelled region, its `rate_regression`. They give the drift's prior, and its start."""
        assert self.splines is not None
        return {
            target: rate_regression(self.table, self.samples, self.scales, self.splines, target)
            for target in np.flatnonzero(self.samples.modelled).tolist()
        }

    def _blocked(self, segments: Ints | slice) -> list[Floats]:
        samples = self.samples
        data = samples.phases, samples.noise_scale, samples.length, samples.first, self.gates
        return [samples.blocked(values[segments]) for values in data]

    def _follows(self) -> Ints:
        rows: list[tuple[int, int, int]] = []
        heads: dict[int, int] = {}
        for edge in self.traits.following(self.table.edges):
            source, target = map(self.table.regions.index, edge)
            rows.append((target, source, -1 if target in heads else heads.get(source, source)))
            heads.setdefault(target, rows[-1][2])
        return np.array(rows, np.int64).reshape(-1, 3)

    def _memories(self) -> Ints:
        samples, rows = self.samples, []
        for name, count in self.traits.memory.items() if self.network.wander else ():
            index = self.table.regions.index(name)
            every, window = samples.every[index], window_lengths(self.trials)[index]
            width = every * max(round(window / samples.stride / every), 1)
            rows += [(index, lag, width, every) for lag in range(1, count + 1)]
        return np.array(rows, np.int64).reshape(-1, 4)

    def _read(self) -> Bools:
        """Between its rare samples, a slow source's state could mimic the target's own rhythm."""
        table, every = self.table, self.samples.every
        slow = among(table.regions, self.traits.slow)[table.source]
        return slow & (table.n == 0) & (every[table.source] >= 2 * every[table.target])

    def _smoothing(self) -> Floats:
        smoothed = among(self.table.regions, self.traits.smoothed) & self.network.thin
        return smoothed * self.samples.independent

    def losses(self, slots: Tensor, xp: ModuleType = np) -> Tensor:
        """(segment, region): the variance that `_kernel.smoothing` takes from each sample."""
        table, count = self.table, len(self.tree)
        precision = xp.exp(-2 * slots[:, table.n_slots + 2 * count : table.n_slots + 3 * count])
        if table.terms:
            squares = slots[:, 0 : table.n_slots : 2] ** 2 + slots[:, 1 : table.n_slots : 2] ** 2
            stiffness = squares * (TAU * np.maximum(table.n, table.m) * ~self.read) ** 2
            holds = (table.targets + np.eye(count)[table.source]) * HELD * self.smoothing**2
            precision = precision + (stiffness * precision[:, table.target]) @ holds
        return BEYOND_THE_BAND * self.smoothing / precision

    def _term_sd(self) -> Floats:
        sd = self.scales.coupling_sd[self.table.target[self.table.slots // 2]]
        for index, term in enumerate(self.table.terms):
            if term.gated:  # let one pulse move a phase by about two radians
                size = np.abs(self.trials.stimuli[term.source])
                area = size.sum() / self.data.sfreq / sum(len(runs(row > 0)) for row in size)
                sd[index] = max(sd[index] / size.max(), 2 / (TAU * area))
        return sd

    def _gates(self) -> Floats:
        samples = self.samples
        if not self.table.stimuli:
            return np.zeros((samples.n_segments, 1, 0))
        values = np.stack([self.trials.stimuli[name] for name in self.table.stimuli], axis=-1)
        within = np.arange(samples.length.max() * samples.stride)
        at = samples.first[:, None] * samples.stride + within
        return values[samples.trial[:, None], np.minimum(at, values.shape[1] - 1)]

    def _default_step(self, term_sd: Floats) -> float:
        table, longest = self.table, float(self.samples.length.max() * self.samples.spacing)
        if self.read.all():
            return longest
        size = (
            table.spread(term_sd).reshape(-1, 2).max(axis=1)
            * np.maximum(table.n, table.m)
            * ~self.read
        )
        coupling = 2 * np.sqrt(size**2 @ table.targets).max()
        turning = np.abs(table.angles @ self.scales.observed_frequency)[~self.read].max()
        step = min(_REACH[self.network.dynamics] / (TAU * (coupling + turning)), longest)
        if table.stimuli:  # steps end on samples, where a stimulus may jump
            step = 1 / (self.data.sfreq * math.ceil(1 / (self.data.sfreq * step)))
        return float(step)

    def _settings(self, step: float) -> Floats:
        samples = self.samples
        fine = self.stochastic and samples.spacing <= _MIDPOINT_SUFFICES * step
        settings = np.zeros(block.N_SETTINGS)
        settings[block.STOCHASTIC] = self.stochastic
        settings[block.SPACING] = samples.spacing
        settings[block.STEP] = step
        settings[block.STAGES] = 2 if fine else 4
        # Between thinned samples a large innovation is mostly diffusion, so the sample is the
        # better guide to the phase. Between dense ones it is noise, and the forecast is.
        settings[block.ANCHOR] = samples.thinned
        settings[block.EXACT_START] = self.network.start == "exact"
        settings[block.GATE_SPACING] = 1 / self.data.sfreq
        if self.splines is not None:
            settings[block.KNOTS] = self.splines.n_knots
            settings[block.CELLS_PER_SAMPLE] = self.splines.n_cells / self.splines.n_intervals
        return np.concatenate([settings, TAU * self.scales.observed_frequency, self.smoothing])

    def with_step(self, step: float) -> Self:
        other = copy.copy(self)
        other.step, other.settings = step, self._settings(step)
        return other

    def unfolded(self) -> Self:
        """The same without absolute values: equal where no coefficient is negative, and smooth."""
        other = copy.copy(self)
        other.absolute = False
        return other

    def without_segments(self, segments: np.ndarray) -> Self:
        """The same parameters, with the likelihood of some segments left out."""
        other = copy.copy(self)
        other.left_out = segments
        return other

    def step_taken(self, theta: Floats) -> float:
        """The integrator's actual step here: a filter's divides the spacing, and may be shorter."""
        if not self.stochastic:
            return self.step
        slots = self.slots(self.raw_slots(theta))
        rates = self.table.fastest_rates(self.arrangement.strongest(slots), ~self.read)
        for at, (target, source, _) in enumerate(
            self.arrangement.follows, self.arrangement.follows_at
        ):
            rates[:, target] += np.abs(slots[:, at]) * rates[:, source]
        steps = self.samples.spacing * max(1 / self.step, float(rates.max()) / STABLE_REACH)
        return self.samples.spacing / math.ceil(steps - 1e-9)

    def changes(self, slots: Tensor, segments: Ints, intervals: Ints) -> Tensor:
        """(run, interval, slot): what the splines add to the slots up to the log diffusions.

        `slots` and `segments` have a row per run, and `intervals` count from a segment's start.
        """
        assert self.splines is not None
        weights = self.splines.weights(self.samples.first[segments, None] + intervals + 0.5)
        return weights @ self.arrangement.knots(slots)

    def raw_slots(self, theta: Tensor) -> Tensor:
        """(..., segment, raw slot) from (..., parameter)."""
        return self.routing.slots(theta)

    def slots(self, raw: Tensor, xp: ModuleType = np) -> Tensor:
        """The kernel's slots. `xp` is NumPy or `pytensor.tensor`."""
        if not self.table.terms or not (self.absolute or self.arrangement.shifted):
            return raw
        end = self.table.n_slots
        waves = raw[..., :end]
        if self.absolute:
            waves = xp.where(self.foldable, xp.abs(waves), waves)
        if self.arrangement.shifted:
            shift = raw[..., self.arrangement.n_kernel :][..., np.arange(end) // 2]
            partner = waves[..., np.arange(end) ^ 1] * np.tile([-1.0, 1.0], end // 2)
            waves = waves * xp.cos(shift) + partner * xp.sin(shift)
        return xp.concatenate([waves, raw[..., end : self.arrangement.n_kernel]], axis=-1)

    @cached_property
    def foldable(self) -> np.ndarray:
        """Which coefficient slots an absolute value applies to: those of edges."""
        return np.repeat(self.table.m > 0, 2)

    def _raw_gradient(self, raw: Floats, slots: Floats, gradient: Floats) -> Floats:
        if raw is slots:
            return gradient
        end = self.table.n_slots
        waves, rest = gradient[..., :end], [gradient[..., end:]]
        if self.arrangement.shifted:
            shift = np.repeat(raw[..., self.arrangement.n_kernel :], 2, axis=-1)
            rest.append(
                waves[..., 1::2] * slots[..., :end:2] - waves[..., ::2] * slots[..., 1:end:2]
            )
            partner = waves[..., np.arange(end) ^ 1] * np.tile([1.0, -1.0], end // 2)
            waves = waves * np.cos(shift) + partner * np.sin(shift)
        if self.absolute:
            waves = np.where(self.foldable, np.sign(raw[..., :end]) * waves, waves)
        return np.concatenate([waves, *rest], axis=-1)

    def _sweep(
        self, raw: Floats, adjoint: bool = False, recorded: int | slice | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Score (set, segment, raw slot). `recorded` picks columns of the kernel's record."""
        slots, (rows, blocks, lanes) = self.slots(raw), packing(raw.shape[1], len(raw))
        flat = slots.reshape(-1, slots.shape[-1]).take(rows, axis=0)
        values, gradient, record = sweep(
            flat, blocks, *self.arrays, self.settings, adjoint, recorded is not None
        )
        values = values.take(lanes)
        if adjoint:
            gradient = self._raw_gradient(raw, slots, gradient.take(lanes, axis=0))
        if self.left_out is not None:
            values[:, self.left_out] = 0
            if adjoint:
                gradient[:, self.left_out] = 0
        if recorded is not None:
            record = record[lanes // LANES, :, recorded, lanes % LANES]
        return values, gradient, record

    def _batches(self, n_sets: int, values_per_lane: int) -> list[slice]:
        count = len(self.routing.weights)
        size = max(_BATCH_VALUES // (count * values_per_lane), LANES // count, 1)
        return [slice(first, first + size) for first in range(0, n_sets, size)]

    def log_likelihood(self, thetas: Floats) -> Floats:
        """(draw, segment) from (draw, parameter)."""
        # A batch takes the steps that its stiffest draw needs, so small ones take fewer.
        batches = self._batches(len(thetas), max(self.layout.size, _BATCH_VALUES // _SCORED_LANES))
        return np.concatenate([self._sweep(self.raw_slots(thetas[part]))[0] for part in batches])

    def log_likelihood_of(self, thetas: Floats, segments: Ints) -> Floats:
        """Those columns of `log_likelihood`, at the cost of those alone."""
        few, routing, data = copy.copy(self), self.routing, self._blocked(segments)
        few.routing = Routing(routing.route, routing.weights[segments], routing.fixed)
        few.arrays = (*data, *self.arrays[len(data) :])
        if self.left_out is not None:
            few.left_out = self.left_out[segments]
        return few.log_likelihood(thetas)

    def grouped_log_likelihood(self, thetas: Floats, groups: np.ndarray) -> Floats:
        """(draw, group), where `groups` numbers each (segment, sample) and never decreases."""
        starts = np.flatnonzero(np.diff(groups.ravel(), prepend=-1))
        parts = []
        for part in self._batches(len(thetas), groups.shape[1] * (2 * len(self.tree) + 1)):
            totals, _, record = self._sweep(
                self.raw_slots(thetas[part]), recorded=2 * len(self.tree)
            )
            densities = np.where(np.isfinite(totals)[..., None], record, -np.inf)
            parts.append(np.add.reduceat(densities.reshape(len(record), -1), starts, axis=1))
        return np.concatenate(parts)

    def summed_gradient(self, thetas: Floats) -> Floats:
        """Of the log likelihood, summed over (point, parameter)."""
        parts = self._batches(len(thetas), self.layout.size)
        sweeps = (self._sweep(self.raw_slots(thetas[part]), adjoint=True) for part in parts)
        return self.routing.pull_back(
            np.sum([gradient.sum(axis=0) for _, gradient, _ in sweeps], axis=0)
        )

    def value_and_gradient(self, theta: Floats) -> tuple[float, Floats]:
        """Of the log likelihood."""
        values, gradient, _ = self._sweep(self.raw_slots(theta[None]), adjoint=True)
        return float(values.sum()), self.routing.pull_back(gradient[0])

    def sketch(self) -> Evaluation | None:
        """Nearly `value_and_gradient`, and quicker, where a few long segments leave lanes idle."""
        if not self.stochastic or (runs := cut(self.samples, self.arrangement)) is None:
            return None
        *_, waves, tree, follows, memories = self.arrays
        tables = waves, tree, follows, memories
        pieces = Pieces(runs, self.samples, self.arrangement, self.gates, tables, self.settings)

        def evaluate(theta: Floats) -> tuple[float, Floats]:
            raw = self.raw_slots(theta)
            slots = self.slots(raw)
            values, gradient = pieces.score(slots)
            if self.left_out is not None:
                values[self.left_out], gradient[self.left_out] = 0, 0
            return float(values.sum()), self.routing.pull_back(
                self._raw_gradient(raw, slots, gradient)
            )

        return evaluate

    @cached_property
    def _nudges(self) -> tuple[np.ndarray, Floats]:
        sizes = (np.abs(self.routing.route) * self.layout.sd[:, None]).max(axis=0)
        used = np.flatnonzero(sizes)
        return used, _NUDGE * np.maximum(sizes[used], 0.1 * self.scales.coupling_sd.min())

    def hessian(self, theta: Floats) -> Floats:
        """Of the log likelihood. Segments are independent, so one nudge per slot serves all."""
        used, sizes = self._nudges
        raw = self.raw_slots(theta)
        numbers, shares = shared_nudges(used, raw[0], self.samples, self.arrangement, self.splines)
        moves = np.zeros((numbers.max() + 2, 1, raw.shape[1]))
        moves[numbers + 1, 0, used] = sizes
        parts = self._batches(len(moves), raw.shape[1])
        slopes = np.concatenate(
            [self._sweep(raw + moves[k], adjoint=True)[1][..., used] for k in parts]
        )
        responses, scale = (slopes[1:] - slopes[0]).swapaxes(0, 1), shares / sizes[:, None]
        return self.routing.pull_back_sums(
            lambda groups: responses[groups].sum(axis=1)[:, numbers] * scale, used
        )

    def forecasts(self, theta: Floats) -> tuple[Floats, Floats]:
        """Mean and variance of each (segment, sample, region), given the samples before it."""
        record = self._sweep(self.raw_slots(theta[None]), recorded=slice(-1))[2][0]
        count, scored = len(self.tree), self.samples.scored
        mean, variance = record[..., :count], record[..., count:]
        return np.where(scored, mean, np.nan), np.where(scored, variance, np.nan)

    def misses(self, theta: Floats) -> tuple[float, Floats]:
        """The log likelihood, and the phases less their forecasts, which is 0 where not scored."""
        means = slice(len(self.tree))
        values, _, record = self._sweep(self.raw_slots(theta[None]), recorded=means)
        return float(values.sum()), np.where(
            self.samples.scored, self.samples.phases - record[0], 0
        )
