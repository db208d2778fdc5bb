"""Drawing phases from the model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayesosc._arrays import TAU, Floats, Ints
from bayesosc._lanes import LANES
from bayesosc.models._terms import TermTable
from bayesosc.models.phase._kernel.rates import MOST_PUSH
from bayesosc.models.phase._kernel.sweep import propagate
from bayesosc.models.phase._problem import Problem

_REACH = 0.2  # step x fastest rate
_CHUNK_STEPS = 4096


@dataclass(frozen=True)
class Habits:
    """What moves phases beside their coupling and their frequencies.

    Attributes
    ----------
    strays : (run, interval, region), how far each moves by itself: its diffusion adds up to this
    follows, shares : the kernel's table of followers, and each run's share for each row
    paces : each region's mean observed frequency
    changes : for some runs and intervals, what is added to the coefficients and the frequencies
    strongest : each run's coefficients at their largest, if they change
    """

    strays: Floats
    follows: Ints
    shares: Floats
    paces: Floats
    changes: Callable[[Ints, Ints], Floats] | None = None
    strongest: Floats | None = None

    def finer(self, parts: int) -> "Habits":
        """For intervals that are each cut into so many parts."""
        whole, strays = self.changes, np.repeat(self.strays, parts, axis=1) / parts
        changes = whole and (lambda runs, intervals: whole(runs, intervals // parts))
        return replace(self, strays=strays, changes=changes)

    def applied(self, kicks: Floats, runs: Ints, first: int) -> Floats:
        """For kicks as (interval, step, half, region, lane), from the interval `first` on."""
        totals = np.moveaxis(self.strays[runs, first : first + len(kicks)], 0, -1)
        kicks = kicks + (totals - kicks.sum(axis=(1, 2)))[:, None, None] / (2 * kicks.shape[1])
        for (follower, leader, _), share in zip(self.follows, self.shares[runs].T, strict=True):
            kicks[..., follower, :] += share * kicks[..., leader, :]
        return kicks


def integrate(
    table: TermTable,
    slots: Floats,
    start: Floats,
    n_samples: int,
    spacing: float,
    diffusion: Floats | None = None,
    rng: np.random.Generator | None = None,
    gates: Floats | None = None,
    gates_per_sample: int = 1,
    habits: Habits | None = None,
) -> Floats:
    """Phases as (run, sample, region).

    Per run, `slots` holds the coefficients and then the frequencies in Hz, `start` the first
    phases, and `gates` the stimuli as (time, stimulus).
    """
    (n_runs, count), end = start.shape, table.n_slots
    loudest = 1.0 if gates is None else np.abs(gates).max(initial=1)
    turning = np.abs(slots[:, end : end + count] @ table.angles.T).max(initial=0)
    strongest = slots if habits is None or habits.strongest is None else habits.strongest
    rate = loudest * table.fastest_rate(strongest) + TAU * turning
    per_gate = max(math.ceil(spacing / gates_per_sample * rate / _REACH), 1)
    steps = per_gate * gates_per_sample
    step, chunk = spacing / steps, max(_CHUNK_STEPS // steps, 1)

    follows = np.zeros((0, 3), np.int64) if habits is None else habits.follows
    shares = np.zeros((n_runs, 0)) if habits is None else habits.shares
    paces = np.zeros(count) if habits is None else TAU * habits.paces
    phases = np.empty((n_runs, n_samples, count))
    for first in range(0, n_runs, LANES):
        runs = np.minimum(np.arange(first, first + LANES), n_runs - 1)
        values = np.vstack([TAU * slots[runs, : end + count].T, shares[runs].T]).copy()
        out = np.empty((n_samples, count, LANES))
        out[0] = start[runs].T
        for sample in range(0, n_samples - 1, chunk):
            part = out[sample : sample + chunk + 1]
            kicks = np.zeros((len(part) - 1, steps, 2, count, LANES))
            if rng is not None and diffusion is not None and diffusion.any():
                rng.standard_normal(out=kicks)
                kicks *= diffusion[runs].T * math.sqrt(step / 2)
            if habits is not None:
                kicks = habits.applied(kicks, runs, sample)
            at = (sample * steps + np.arange((len(part) - 1) * steps)) // per_gate
            inputs = np.zeros((len(at), 0, LANES))
            if gates is not None and gates.size:
                inputs = np.moveaxis(gates[runs[:, None], at], 0, -1)
            changes: Floats = np.zeros((len(kicks), 0, LANES))
            if habits is not None and habits.changes is not None:
                added = habits.changes(runs, sample + np.arange(len(kicks)))
                changes = TAU * np.moveaxis(added, 0, -1)
            propagate(
                values,
                table.waves,
                follows,
                paces,
                np.ascontiguousarray(inputs),
                np.ascontiguousarray(kicks),
                np.ascontiguousarray(changes),
                step,
                part,
            )
        phases[first : first + LANES] = np.moveaxis(out, -1, 0)[: n_runs - first]
    return phases


def _wandering(problem: Problem, weights: Floats, kicks: Floats) -> Floats:
    """Each interval's kick, as (run, interval, region), plus what the earlier ones lead to."""
    region, lag, width, every = problem.arrangement.memories.T
    owners, history = (
        np.eye(kicks.shape[2])[region],
        np.zeros_like(kicks, shape=np.add(kicks.shape, (0, 1, 0))),
    )
    for index in range(kicks.shape[1]):
        newest = index - index % every - (lag - 1) * width
        windows = history[:, newest.clip(0), region] - history[:, (newest - width).clip(0), region]
        push = ((weights * windows / width) @ owners).clip(-MOST_PUSH, MOST_PUSH)
        history[:, index + 1] = history[:, index] + push + kicks[:, index]
    return np.diff(history, axis=1)


def _noise_changes(problem: Problem, slots: Floats, segments: Ints, n_intervals: int) -> Floats:
    """(2, run, interval, region): what time multiplies the observation sd and the diffusion by."""
    count, drift = len(problem.tree), problem.traits.drift
    if drift is None or not drift.noises:
        return np.ones((2, 1, 1, 1))
    changes = np.empty((2, len(slots), n_intervals, count))
    for run in range(len(slots)):
        added = problem.changes(slots[[run]], segments[[run]], np.arange(n_intervals))[0]
        changes[:, run] = np.exp(np.split(added[:, -2 * count :], 2, axis=1))
    return changes


def draw_habits(
    problem: Problem, slots: Floats, segments: Ints, n_intervals: int, rng: np.random.Generator
) -> Habits | None:
    """For runs with these kernel slots, in these segments. None if diffusion is all there is."""
    samples, arrangement, count = problem.samples, problem.arrangement, len(problem.tree)
    if arrangement.n_kernel == arrangement.habits_at and not samples.given.any():
        return None
    own = slots[:, arrangement.habits_at : arrangement.knots_at]
    shares, weights = np.split(own, [len(arrangement.follows)], 1)
    strays: Floats = np.zeros((len(slots), n_intervals, count))
    if problem.stochastic:
        diffusion = np.exp(slots[:, None, problem.table.n_slots + 2 * count :][..., :count])
        strays = rng.standard_normal(strays.shape) * diffusion * math.sqrt(samples.spacing)
        strays *= _noise_changes(problem, slots, segments, n_intervals)[1]
    if weights.size:
        strays = _wandering(problem, weights, strays)
    paces = problem.scales.observed_frequency
    gained = np.diff(samples.phases[:, : n_intervals + 1], axis=1) - TAU * paces * samples.spacing
    strays += (gained * samples.valid[:, 1 : n_intervals + 1, None] * samples.given)[segments]
    if problem.splines is None:
        return Habits(strays, arrangement.follows, shares, paces)

    def changes(runs: Ints, intervals: Ints) -> Floats:
        return problem.changes(slots[runs], segments[runs], intervals)[..., : -2 * count]

    return Habits(
        strays, arrangement.follows, shares, paces, changes, problem.arrangement.strongest(slots)
    )


def by_region(problem: Problem, slots: Floats) -> Floats:
    """(kind, run, region): the frequency, the log observation sd, and so on."""
    own = slots[:, problem.table.n_slots : problem.arrangement.habits_at]
    return own.reshape(len(slots), -1, len(problem.tree)).swapaxes(0, 1)


def _smoothed(problem: Problem, slots: Floats, phases: Floats) -> Floats:
    """With as much of the diffusion averaged out as the likelihood allows for."""
    samples, phases = problem.samples, phases.copy()
    for index in np.flatnonzero(problem.smoothing):
        own = phases[:, :: samples.every[index], index]
        gained = np.exp(2 * by_region(problem, slots)[2, :, index]) * problem.smoothing[index]
        share = (problem.losses(slots)[:, index] / gained)[:, None]
        own[:, 1:-1] += share / 2 * np.diff(own, 2, axis=1)
    return phases


def replicate(problem: Problem, thetas: Floats, rng: np.random.Generator) -> Floats:
    """New samples (draw, trial, region, sample). Like the likelihood, given the first ones."""
    samples = problem.samples
    slots = problem.slots(problem.raw_slots(thetas)).reshape(-1, problem.arrangement.n_kernel)
    segment = np.arange(len(slots)) % samples.n_segments
    per_region = by_region(problem, slots)
    noise = np.sqrt(samples.noise_scale)[segment]
    noise *= rng.standard_normal(noise.shape)
    noise *= np.exp(per_region[1])[:, None]
    noise[:, 1:] *= _noise_changes(problem, slots, segment, noise.shape[1] - 1)[0]
    first, diffusion = samples.phases[segment, 0], None
    if problem.stochastic:
        diffusion = np.exp(per_region[2])
        noise[:, 0] *= problem.network.start == "uncertain"
        start = first - noise[:, 0]
        for i in samples.order:
            if samples.parent[i] >= 0:
                x, y = per_region[3:, :, i]
                width = np.sqrt(np.log1p(1 / (x * x + y * y)))
                drawn = start[:, samples.parent[i]] + rng.normal(np.arctan2(y, x), width)
                start[:, i] = drawn + TAU * np.rint((first[:, i] - drawn) / TAU)
    else:
        start = first + np.exp(per_region[1]) * per_region[2]
        noise[:, 0] = first - start
    per_sample = samples.stride if problem.table.stimuli else 1
    habits = draw_habits(problem, slots, segment, noise.shape[1] - 1, rng)
    phases = integrate(
        problem.table, slots, start, noise.shape[1], samples.spacing, diffusion, rng,
        problem.gates[segment], per_sample, habits,
    )  # fmt: skip
    draws = (_smoothed(problem, slots, phases) + noise).reshape(len(thetas), *samples.phases.shape)
    return np.array([samples.scatter(draw) for draw in draws])
