"""The phase model, as the rest of the package sees it."""

from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import Self

import numpy as np

from bayesosc._arrays import TAU, Floats, Ints, Tensor, wrap
from bayesosc._errors import InputError, unknown
from bayesosc._lanes import LANES
from bayesosc._notes import Note
from bayesosc.data._phase_data import PhaseData, changed, trials_of
from bayesosc.models._edges import Edge
from bayesosc.models._likelihood import Climb, Observation
from bayesosc.models._mirrors import Mirrors, mirrors_of
from bayesosc.models._model import MOST_BLOCKS, STEP_ERROR, Model
from bayesosc.models._network import Network
from bayesosc.models._routing import input_weights
from bayesosc.models._traits import Traits
from bayesosc.models.phase._checks import model_checks, too_fast_terms
from bayesosc.models.phase._density import PhaseDensity
from bayesosc.models.phase._simulation import paths_from_start, replicate
from bayesosc.models.phase._starts import try_starts

_PATH_ERROR = 8e-4  # rad along a deterministic trajectory, between a step and its half
_ROUGHER = 3  # times the step; the standard case then needs no more steps of ascent
_RUNS_AT_ONCE = 512
_MOST_REPLICATED = 4_000_000  # values, which bounds the time that a long recording takes
_TIMES_PER_CELL, _FEWEST_TIMES = 5, 100  # of a time course


class PhaseModel(PhaseDensity, Model):
    """The density, with what inference and results need beside it. `Model` describes those."""

    observed_name = "phases"

    def __init__(
        self,
        network: Network,
        data: PhaseData,
        step: float | None = None,
        traits: Traits | None = None,
    ) -> None:
        super().__init__(network, data, step, traits)
        samples = self.samples
        self.paces = self.scales.observed_frequency
        self.spacings = samples.spacing * samples.every[samples.modelled]
        self.observed = samples.observed[:, samples.modelled]
        modelled = [name for name in data.regions if name not in data.external]
        self.observed_coords = {"region": modelled, "time": samples.times.tolist()}
        self.unit = "trial" if len(samples.observed) > 1 else "block"
        # A trajectory's curvature is cheap, and changes fast.
        nudged = self.arrangement.n_raw
        if self.splines is not None:
            nudged = min(nudged, self.arrangement.knots_at + 7 * self.arrangement.width)
        self.patience = max(30, nudged // 2) if self.stochastic else 5

    def try_starts(self, climb: Climb) -> None:
        try_starts(self, self.mirrors, climb)

    def rough_hessian(self, theta: Floats) -> Floats:
        """A trajectory's step is short for the sake of its value. Its curvature needs less."""
        return (self if self.stochastic else self.with_step(_ROUGHER * self.step)).hessian(theta)

    @property
    def rival_noises(self) -> Floats:
        exponents = np.zeros(self.layout.size)
        for name in ("observation_sd", "diffusion") if self.stochastic else ():
            exponents[self.layout.variables[name].at] = 2
        return exponents

    @cached_property
    def mirrors(self) -> Mirrors | None:
        if not (self.network.absolute and self.table.edges):
            return None
        of_edges = np.array([not term.gated for term in self.table.terms])
        return mirrors_of(self.layout, self.routing.weights, of_edges)

    def refined(self, theta: Floats, value: float) -> Self | None:
        if not self.table.terms:
            return None
        finer = self.with_step(self.step_taken(theta) / 2)
        coarse, fine = self.unfolded(), finer.unfolded()
        if self.stochastic:
            fine_value, apart = float(fine.log_likelihood(theta[None]).sum()), 0.0
        else:
            fine_value, misses = fine.misses(theta)
            apart = np.abs(coarse.misses(theta)[1] - misses).max()
        return None if abs(value - fine_value) < STEP_ERROR and apart < _PATH_ERROR else finer

    def observation(self, integrator: str) -> Observation:
        if self.stochastic:
            return super().observation(integrator)
        layout, samples = self.layout, self.samples
        noises = np.full(len(samples.modelled), -1)
        noises[samples.modelled] = layout.indices("observation_sd")
        scaled_by = np.full(layout.size, -1)
        if "start_offset" in layout.variables:
            scaled_by[layout.indices("start_offset")] = layout.indices("observation_sd")
        kept = ~np.isin(np.arange(layout.size), noises)
        precision, constant = kept / layout.sd**2, np.log(np.sqrt(TAU) * layout.sd[kept]).sum()
        fitted: Callable[[Floats], Floats] = lambda theta: self.forecasts(theta)[0]  # noqa: E731
        if integrator == "scan":
            from bayesosc.models.phase._scan import scan_trajectories  # this imports PyTensor

            fitted = scan_trajectories(self)

        def prior(theta: Floats) -> tuple[float, Floats, Floats]:
            pull = precision * (layout.mean - theta)
            return 0.5 * pull @ (theta - layout.mean) - constant, pull, np.diag(precision)

        return Observation(
            lambda theta: (samples.phases - fitted(theta))[samples.scored],
            noises[np.nonzero(samples.scored)[2]],
            scaled_by,
            prior,
        )

    def _blocks(self) -> np.ndarray:
        """A block number for each (segment, sample) of a single recording."""
        scored = self.samples.scored.any(axis=2)
        before = (np.cumsum(scored).reshape(scored.shape) - 1).clip(0)
        return before * min(MOST_BLOCKS, scored.sum()) // scored.sum()

    def pointwise(self, thetas: Floats) -> Floats:
        """A block's value is its density given all that came before it."""
        if self.unit == "block":
            return self.grouped_log_likelihood(thetas, self._blocks())
        totals = np.zeros((len(self.observed), len(thetas)))
        np.add.at(totals, self.samples.trial, self.log_likelihood(thetas).T)
        return totals.T

    def pointwise_of(self, thetas: Floats, units: Ints) -> Floats:
        if self.unit == "block":
            return self.pointwise(thetas)[:, units]
        within = self.samples.trial[:, None] == units
        segments = np.flatnonzero(within.any(axis=1))
        if not len(segments):
            return np.zeros((len(thetas), len(units)))
        values = self.log_likelihood_of(thetas, segments)
        return np.stack([values[:, inside].sum(axis=1) for inside in within[segments].T], axis=1)

    def without(self, unit: int) -> "PhaseModel | None":
        samples = self.samples
        if self.unit == "trial":
            return self.without_segments(samples.trial == unit)
        inside = samples.sample_index[(self._blocks() == unit) & samples.valid]
        phases = trials_of(self.data).phases.copy()
        phases[..., inside.min() * samples.stride : inside.max() * samples.stride + 1] = np.nan
        try:
            rest = PhaseModel(
                self.network, changed(self.data, phases=phases), self.step, self.traits
            )
        except InputError:
            return None
        return rest if rest.layout.labels == self.layout.labels else None

    def replicate(self, thetas: Floats, rng: np.random.Generator) -> Floats:
        return replicate(self, thetas, rng)[:, :, self.samples.modelled]

    def slots_at(self, thetas: Floats, inputs: Mapping[str, float]) -> Floats:
        weights = input_weights(self.layout, inputs)
        route = weights[:, None] * self.routing.route / self.arrangement.visible
        fixed = 0.0 if self.routing.fixed is None else self.routing.fixed
        return self.slots(thetas @ route + fixed)[
            ..., : self.table.n_slots + len(self.table.regions)
        ]

    def checks(self, mode: Floats, mean: Floats, sd: Floats) -> list[Note]:
        return model_checks(self, mode, mean, sd)

    def log_density(self, value: Tensor, theta: Tensor, integrator: str) -> Tensor:
        import pytensor.tensor as pt  # slow to import, and Laplace does without it

        from bayesosc.models.phase._op import compiled_log_likelihood
        from bayesosc.models.phase._scan import scan_log_likelihood

        samples = self.samples
        score = {"compiled": compiled_log_likelihood, "scan": scan_log_likelihood}[integrator]
        slots = self.slots(self.raw_slots(theta.reshape((self.layout.size,))), pt)
        phases = pt.as_tensor(value)
        if not samples.modelled.all():
            given = pt.as_tensor(np.nan_to_num(samples.observed))
            phases = given[:, np.flatnonzero(samples.modelled)].set(phases)
        per_segment = score(self, slots, phases[samples.index])
        return pt.zeros(len(samples.observed), "float64")[samples.trial].inc(per_segment)

    def paths(
        self, thetas: Floats, trial: int, region: int, cycles: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        samples = self.samples
        if trial not in samples.trial:
            raise unknown("Trial", trial, "the fit", dict.fromkeys(samples.trial))
        segment = int(np.argmax(samples.trial == trial))
        first = samples.first[segment] * samples.stride
        length = min(
            (samples.length[segment] - 1) * samples.stride + 1,
            round(cycles * self.data.sfreq / max(abs(self.paces[region]), 1e-9)),
        )
        shown = slice(first, first + length)
        simulated = paths_from_start(self, thetas, segment, length, rng)[..., region]
        return self.trials.times[shown], self.trials.phases[trial, region, shown], simulated

    def forecast_points(self, theta: Floats, region: int) -> Floats:
        every = self.samples.every[region]
        observed = self.samples.phases[:, ::every, region]
        predicted = self.forecasts(theta)[0][:, every::every, region]
        advance = TAU * self.paces[region] * self.samples.spacing * every
        steady = observed[:, :-1] + advance
        if not self.stochastic:
            steady = observed[:, :1] + advance * np.arange(1, observed.shape[1])
        points = np.stack([predicted - steady, observed[:, 1:] - steady])[:, np.isfinite(predicted)]
        return wrap(points) if self.stochastic else points

    def replicates(self, draws: Callable[[int], Floats], rng: np.random.Generator) -> Floats:
        observed = self.samples.observed
        thetas = draws(int(np.clip(_MOST_REPLICATED // observed.size, 40, 200)))
        # A batch takes the steps that its fastest draw needs, so small ones take fewer.
        size = max(_RUNS_AT_ONCE // self.samples.n_segments, LANES)
        batches = np.split(thetas, range(size, len(thetas), size))
        return np.concatenate([observed[None], *(replicate(self, x, rng) for x in batches)])

    def time_course(self) -> tuple[Floats, Floats]:
        splines, times = self.splines, self.samples.times
        assert splines is not None
        count = min(max(_TIMES_PER_CELL * splines.n_cells + 1, _FEWEST_TIMES), len(times))
        shapes = splines.weights(np.linspace(0, splines.n_intervals, count)) @ splines.modes.T
        return np.linspace(times[0], times[-1], count), shapes

    def unresolved_edges(self) -> Collection[Edge]:
        return too_fast_terms(self)
