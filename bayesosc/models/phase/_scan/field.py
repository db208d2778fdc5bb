"""The rates of the phases: dφ/dt = 2π [f + Σ (−s sin x + c cos x)].

The sum runs over waves, each with an angle x = n φ_target − m φ_source.
"""

import numpy as np
import pytensor.tensor as pt

from bayesosc._arrays import TAU, Floats, Tensor
from bayesosc.models.phase._density import PhaseDensity


def coefficients(density: PhaseDensity, slots: Tensor) -> tuple[Tensor, Tensor]:
    """Each wave's s and c in rad/s, as (..., segment, wave)."""
    end = density.table.n_slots
    return TAU * slots[..., 0:end:2], TAU * slots[..., 1:end:2]


def by_region(density: PhaseDensity, slots: Tensor) -> list[Tensor]:
    """The frequency in Hz, the log observation sd and the rest, each as (..., segment, region).

    The rest are the filter's log diffusion and its start's x and y, or a trajectory's start offset.
    """
    count = len(density.tree)
    firsts = range(density.table.n_slots, density.arrangement.follows_at, count)
    return [slots[..., first : first + count] for first in firsts]


def pull_and_slope(s: Tensor, c: Tensor, x: Tensor, gain: Tensor) -> tuple[Tensor, Tensor]:
    """What each wave adds to its target's rate, and the derivative of that by its angle."""
    sine, cosine = gain * pt.sin(x), gain * pt.cos(x)
    return c * cosine - s * sine, -(s * cosine + c * sine)


def gates_at(density: PhaseDensity, times: Tensor) -> Tensor:
    """(time, segment, wave): the stimulus that multiplies each wave, or 1."""
    ungated = np.ones((*density.gates.shape[:2], 1))
    gates = np.concatenate([density.gates, ungated], axis=-1)[..., density.table.gate]
    index = pt.minimum(pt.floor(times * density.data.sfreq).astype("int64"), gates.shape[1] - 1)
    return pt.as_tensor(gates.swapaxes(0, 1))[index]


def given_rates(density: PhaseDensity, phases: Tensor, ends: Floats) -> Tensor:
    """(interval, segment, region): an external region's observed rate less its mean, in rad/s.

    The intervals lie between `ends`, which count samples and may be fractions. Regions that only
    look external have such a rate too, and the rest have 0.
    """
    samples = density.samples
    if not samples.given.any():
        return pt.as_tensor(np.zeros((len(ends) - 1, samples.n_segments, len(samples.given))))
    elapsed = (samples.sample_index - samples.first[:, None]) * samples.spacing
    leads = (phases - elapsed[:, :, None] * TAU * density.scales.observed_frequency).swapaxes(0, 1)
    before, last = ends.astype(int), samples.valid.shape[1] - 1
    share = (ends - before)[:, None, None]
    leads = (1 - share) * leads[before.clip(0, last)] + share * leads[(before + 1).clip(0, last)]
    seconds = np.diff(ends)[:, None, None] * samples.spacing
    return (leads[1:] - leads[:-1]) / seconds * samples.given


def over_time(density: PhaseDensity, slots: Tensor) -> Tensor:
    """(interval, segment, slot): the parameters in each interval, with any splines added."""
    n_segments, n_samples = density.samples.valid.shape
    width, end = density.arrangement.width, density.arrangement.knots_at
    every = slots[:, :end] + np.zeros((n_samples - 1, 1, 1))
    if density.splines is not None:
        added = density.changes(slots, np.arange(n_segments), np.arange(n_samples - 1))
        every = every[..., :width].inc(added.swapaxes(0, 1))
    return pt.specify_shape(every, (n_samples - 1, n_segments, end))


def read_pulls(density: PhaseDensity, slots: Tensor, phases: Tensor) -> Tensor:
    """(interval, segment, region): the pull of slow sources, in rad/s, from their observed phases.

    It is averaged from one sample to the next by Simpson's rule.
    """
    angles = phases.swapaxes(0, 1) @ density.table.angles.T
    first, middle, last = (
        pull_and_slope(*coefficients(density, slots), x, 1)[0]
        for x in (angles[:-1], (angles[:-1] + angles[1:]) / 2, angles[1:])
    )
    return (first + 4 * middle + last) / 6 @ (density.table.targets * density.read[:, None])
