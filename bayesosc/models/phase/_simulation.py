"""Drawing phases from the model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayesosc._arrays import TAU, Floats, Ints
from bayesosc._lanes import LANES
from bayesosc.models._terms import TermTable
from bayesosc.models.phase._density import PhaseDensity
from bayesosc.models.phase._kernel.rates import MOST_PUSH
from bayesosc.models.phase._kernel.sweep import propagate

_REACH = 0.2  # step x fastest rate
_CHUNK_STEPS = 4096


@dataclass(frozen=True)
class Drive:
    """What moves phases beside their coupling and their frequencies.

    Attributes
    ----------
    increments : (run, interval, region), each phase's own random advance, which the
        integrator's kicks are made to add up to
    follows, shares : the kernel's table of followers, and each run's share for each row
    paces : each region's mean observed frequency
    changes : for some runs and intervals, what is added to the coefficients and the frequencies
    strongest : each run's coefficients at their largest, if they change
    """

    increments: Floats
    follows: Ints
    shares: Floats
    paces: Floats
    changes: Callable[[Ints, Ints], Floats] | None = None
    strongest: Floats | None = None

    def finer(self, parts: int) -> "Drive":
        """For intervals that are each cut into so many parts."""
        whole, increments = self.changes, np.repeat(self.increments, parts, axis=1) / parts
        changes = whole and (lambda runs, intervals: whole(runs, intervals // parts))
        return replace(self, increments=increments, changes=changes)

    def applied(self, kicks: Floats, runs: Ints, first: int) -> Floats:
        """For kicks as (interval, step, half, region, lane), from the interval `first` on."""
        totals = np.moveaxis(self.increments[runs, first : first + len(kicks)], 0, -1)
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
    drive: Drive | None = None,
) -> Floats:
    """Phases as (run, sample, region).

    Per run, `slots` holds the coefficients and then the frequencies in Hz, `start` the first
    phases, and `gates` the stimuli as (time, stimulus).
    """
    (n_runs, count), end = start.shape, table.n_slots
    loudest = 1.0 if gates is None else np.abs(gates).max(initial=1)
    turning = np.abs(slots[:, end : end + count] @ table.angles.T).max(initial=0)
    strongest = slots if drive is None or drive.strongest is None else drive.strongest
    rate = loudest * table.fastest_rate(strongest) + TAU * turning
    per_gate = max(math.ceil(spacing / gates_per_sample * rate / _REACH), 1)
    steps = per_gate * gates_per_sample
    step, chunk = spacing / steps, max(_CHUNK_STEPS // steps, 1)

    follows = np.zeros((0, 3), np.int64) if drive is None else drive.follows
    shares = np.zeros((n_runs, 0)) if drive is None else drive.shares
    paces = np.zeros(count) if drive is None else TAU * drive.paces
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
            if drive is not None:
                kicks = drive.applied(kicks, runs, sample)
            at = (sample * steps + np.arange((len(part) - 1) * steps)) // per_gate
            inputs = np.zeros((len(at), 0, LANES))
            if gates is not None and gates.size:
                inputs = np.moveaxis(gates[runs[:, None], at], 0, -1)
            changes: Floats = np.zeros((len(kicks), 0, LANES))
            if drive is not None and drive.changes is not None:
                added = drive.changes(runs, sample + np.arange(len(kicks)))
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


def _wandering(density: PhaseDensity, weights: Floats, kicks: Floats) -> Floats:
    """Each interval's kick, as (run, interval, region), plus what the earlier ones lead to."""
    region, lag, width, every = density.arrangement.memories.T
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


def _noise_changes(
    density: PhaseDensity, slots: Floats, segments: Ints, n_intervals: int
) -> Floats:
    """(2, run, interval, region): what time multiplies the observation sd and the diffusion by."""
    count, drift = len(density.tree), density.traits.drift
    if drift is None or not drift.noises:
        return np.ones((2, 1, 1, 1))
    changes = np.empty((2, len(slots), n_intervals, count))
    for run in range(len(slots)):
        added = density.changes(slots[[run]], segments[[run]], np.arange(n_intervals))[0]
        changes[:, run] = np.exp(np.split(added[:, -2 * count :], 2, axis=1))
    return changes


def _draw_drive(
    density: PhaseDensity, slots: Floats, segments: Ints, n_intervals: int, rng: np.random.Generator
) -> Drive | None:
    """Draw a `Drive` for runs with these slots and segments. None if phases only diffuse."""
    samples, arrangement, count = density.samples, density.arrangement, len(density.tree)
    if arrangement.n_kernel == arrangement.follows_at and not samples.given.any():
        return None
    dependence = slots[:, arrangement.follows_at : arrangement.knots_at]
    shares, weights = np.split(dependence, [len(arrangement.follows)], 1)
    increments: Floats = np.zeros((len(slots), n_intervals, count))
    if density.stochastic:
        diffusion = np.exp(slots[:, None, density.table.n_slots + 2 * count :][..., :count])
        increments = rng.standard_normal(increments.shape) * diffusion * math.sqrt(samples.spacing)
        increments *= _noise_changes(density, slots, segments, n_intervals)[1]
    if weights.size:
        increments = _wandering(density, weights, increments)
    paces = density.scales.observed_frequency
    gained = np.diff(samples.phases[:, : n_intervals + 1], axis=1) - TAU * paces * samples.spacing
    increments += (gained * samples.valid[:, 1 : n_intervals + 1, None] * samples.given)[segments]
    if density.splines is None:
        return Drive(increments, arrangement.follows, shares, paces)

    def changes(runs: Ints, intervals: Ints) -> Floats:
        return density.changes(slots[runs], segments[runs], intervals)[..., : -2 * count]

    return Drive(
        increments,
        arrangement.follows,
        shares,
        paces,
        changes,
        density.arrangement.strongest(slots),
    )


def _by_region(density: PhaseDensity, slots: Floats) -> Floats:
    """(kind, run, region): the frequency, the log observation sd, and so on."""
    regional = slots[:, density.table.n_slots : density.arrangement.follows_at]
    return regional.reshape(len(slots), -1, len(density.tree)).swapaxes(0, 1)


def _smoothed(density: PhaseDensity, slots: Floats, phases: Floats) -> Floats:
    """The phases, smoothed as much as the likelihood assumes that the band-pass has."""
    samples, phases = density.samples, phases.copy()
    for index in np.flatnonzero(density.smoothing):
        scored = phases[:, :: samples.every[index], index]
        gained = np.exp(2 * _by_region(density, slots)[2, :, index]) * density.smoothing[index]
        share = (density.losses(slots)[:, index] / gained)[:, None]
        scored[:, 1:-1] += share / 2 * np.diff(scored, 2, axis=1)
    return phases


def replicate(density: PhaseDensity, thetas: Floats, rng: np.random.Generator) -> Floats:
    """Simulated (draw, trial, region, sample), given each segment's observed first sample."""
    samples = density.samples
    slots = density.slots(density.raw_slots(thetas)).reshape(-1, density.arrangement.n_kernel)
    segment = np.arange(len(slots)) % samples.n_segments
    per_region = _by_region(density, slots)
    noise = np.sqrt(samples.noise_scale)[segment]
    noise *= rng.standard_normal(noise.shape)
    noise *= np.exp(per_region[1])[:, None]
    noise[:, 1:] *= _noise_changes(density, slots, segment, noise.shape[1] - 1)[0]
    first, diffusion = samples.phases[segment, 0], None
    if density.stochastic:
        diffusion = np.exp(per_region[2])
        noise[:, 0] *= density.network.start == "uncertain"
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
    per_sample = samples.stride if density.table.stimuli else 1
    drive = _draw_drive(density, slots, segment, noise.shape[1] - 1, rng)
    phases = integrate(
        density.table, slots, start, noise.shape[1], samples.spacing, diffusion, rng,
        density.gates[segment], per_sample, drive,
    )  # fmt: skip
    draws = (_smoothed(density, slots, phases) + noise).reshape(len(thetas), *samples.phases.shape)
    return np.array([samples.scatter(draw) for draw in draws])


def paths_from_start(
    density: PhaseDensity, thetas: Floats, segment: int, length: int, rng: np.random.Generator
) -> Floats:
    """(draw, sample, region) from a segment's first sample, at the data's full rate."""
    stride = density.samples.stride
    slots = np.array([density.slots(density.raw_slots(x)[segment]) for x in thetas])
    per_region = _by_region(density, slots)
    diffusion, offsets = None, per_region[2]
    if density.stochastic:
        diffusion = np.exp(per_region[2])
        offsets = rng.standard_normal(offsets.shape) * (density.network.start == "uncertain")
    start = density.samples.phases[segment, 0] + np.exp(per_region[1]) * offsets
    gates = np.repeat(density.gates[segment][None], len(slots), axis=0)
    segments, n_intervals = np.full(len(slots), segment), -((1 - length) // stride)
    drive = _draw_drive(density, slots, segments, n_intervals, rng)
    spacing, drive = 1 / density.data.sfreq, drive and drive.finer(stride)
    return integrate(density.table, slots, start, length, spacing, diffusion, rng, gates, 1, drive)
