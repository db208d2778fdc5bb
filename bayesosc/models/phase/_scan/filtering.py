"""The stochastic likelihood: a Gaussian filter on the torus.

The interval between two samples is cut into equal Runge-Kutta steps, and one scan runs over them
all. Each step ends with every region's update, which counts only where a sample is due. That is
quicker than a scan within a scan.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesosc._arrays import TAU, Tensor
from bayesosc._compat import scan
from bayesosc.models.phase._density import PhaseDensity
from bayesosc.models.phase._kernel import block
from bayesosc.models.phase._kernel.rates import MOST_PUSH
from bayesosc.models.phase._kernel.sweep import MOST_STEPS, STABLE_REACH
from bayesosc.models.phase._scan import field, moments


class _Step(NamedTuple):
    """What the filter reads in one step. Each has a row per segment."""

    rate: Tensor  # per region, in rad/s: all but the wander and the pulls that depend on the state
    q: Tensor  # the diffusion's covariance, per second
    s: Tensor  # per wave, in rad/s
    c: Tensor
    memory: Tensor  # (region, age): the weight of each earlier interval's stray in this one's
    sample: Tensor  # per region, the phase that is observed at the interval's end
    noise: Tensor  # its variance
    due: Tensor  # 1 if it is scored at the end of this step, or 0


def _steps_needed(density: PhaseDensity, slots: Tensor, shares: Tensor) -> Tensor:
    """The steps per interval that keep the covariance stable under the strongest coupling."""
    table = density.table
    if not table.terms:
        return pt.constant(0.0, dtype="float64")
    s, c = field.coefficients(density, density.arrangement.strongest(slots, pt))
    rates = pt.sqrt(s**2 + c**2) @ (((table.n + table.m) * ~density.read)[:, None] * table.targets)
    for k, (follower, leader, _) in enumerate(density.arrangement.follows):
        rates = rates[:, follower].inc(pt.abs(shares[:, k]) * rates[:, leader])
    return disconnected_grad(rates.max() * (density.samples.spacing / STABLE_REACH))


def _passing(density: PhaseDensity, shares: Tensor) -> Tensor:
    """(segment, region, region): the share of the column's changes of pace that the row gets.

    It is the identity unless some regions follow others.
    """
    passing = pt.as_tensor(np.tile(np.eye(len(density.tree)), (density.samples.n_segments, 1, 1)))
    for k, (follower, leader, _) in enumerate(density.arrangement.follows):
        passing = passing[:, follower].inc(shares[:, k, None] * passing[:, leader])
    return passing


def _n_ages(density: PhaseDensity) -> int:
    """How many intervals back the wander's windows reach."""
    _, lag, width, every = density.arrangement.memories.T
    return int((lag * width + every - 1).max(initial=0))


def _memory(density: PhaseDensity, weights: Tensor) -> Tensor:
    """(interval, segment, region, age): each wander weight, spread evenly over its window."""
    region, lag, width, every = density.arrangement.memories.T[:, :, None]
    ages = np.arange(_n_ages(density))
    intervals = np.arange(density.samples.valid.shape[1] - 1)[:, None, None, None]
    windows = ((ages - intervals % every) // width == lag - 1) / width
    return (weights[:, None] * (np.arange(len(density.tree))[:, None] == region.T)) @ windows


def _sequences(
    density: PhaseDensity, slots: Tensor, phases: Tensor,
    passing: Tensor, weights: Tensor, steps: Tensor,
) -> list[Tensor]:  # fmt: skip
    """For every step, whether it ends its interval, and then the fields of its `_Step`."""
    samples, slots = density.samples, field.over_time(density, slots)
    frequency, log_sd, log_diffusion, *_ = field.by_region(density, slots)
    ends = np.arange(samples.valid.shape[1], dtype=float)
    rate = TAU * frequency + field.given_rates(density, phases, ends)
    if density.read.any():
        rate += field.read_pulls(density, slots, phases)
    pace = TAU * density.scales.observed_frequency
    rate = pace + (passing * (rate - pace)[:, :, None]).sum(axis=-1)
    q = (passing * pt.exp(2 * log_diffusion)[:, :, None]) @ passing.swapaxes(1, 2)

    sample, scored, scale = (
        pt.as_tensor(x)[:, 1:].swapaxes(0, 1) for x in (phases, samples.scored, samples.noise_scale)
    )
    noise = pt.exp(2 * log_sd) * scale
    if density.smoothing.any():
        losses = density.losses(slots.reshape((-1, density.arrangement.knots_at)), pt)
        noise -= losses.reshape((len(ends) - 1, samples.n_segments, len(density.tree)))

    number = pt.arange((len(ends) - 1) * steps)
    at, last = number // steps, pt.eq(number % steps, steps - 1)[:, None, None]
    gates = field.gates_at(density, (number + 0.5) * (np.float64(samples.spacing) / steps))
    s, c = (x[at] * gates * ~density.read for x in field.coefficients(density, slots))
    due = (scored[at] & last).astype("float64")
    noise = pt.switch(due, noise[at], 1.0)  # an update that does not count must still be finite
    memory = _memory(density, weights)[at]
    return [last, *_Step(rate[at], q[at], s, c, memory, sample[at], noise, due)]


def _runge_kutta(
    slope: Callable[[Tensor, Tensor], tuple[Tensor, Tensor]],
    mean: Tensor, cov: Tensor, h: Tensor, midpoint: bool,
) -> list[Tensor]:  # fmt: skip
    """One step of h seconds, by the midpoint rule or else the classical method."""
    k1 = slope(mean, cov)
    k2 = slope(mean + h / 2 * k1[0], cov + h / 2 * k1[1])
    if midpoint:
        return [mean + h * k2[0], cov + h * k2[1]]
    k3 = slope(mean + h / 2 * k2[0], cov + h / 2 * k2[1])
    k4 = slope(mean + h * k3[0], cov + h * k3[1])
    return [x + h / 6 * (k1[k] + 2 * (k2[k] + k3[k]) + k4[k]) for k, x in enumerate([mean, cov])]


def _advance(density: PhaseDensity, last: Tensor, *inputs: Tensor) -> list[Tensor]:
    """One step: the new mean, covariance and strays, and the log density of the samples due.

    `strays` is (segment, region, age): how far each phase moved in earlier intervals, beyond what
    its frequency and its edges explain. Age 0 is the latest.
    """
    *fields, mean, cov, strays, passing, h = inputs
    shapes = [x.type.shape for x in (mean, cov, strays)]
    now, samples, wanders = _Step(*fields), density.samples, len(density.arrangement.memories)

    rate, stray = now.rate, (now.memory * strays).sum(axis=2).clip(-MOST_PUSH, MOST_PUSH)
    if wanders:
        rate += moments.passed_on(density, passing, stray) / np.float64(samples.spacing)
    slope = partial(moments.slope, density, rate, now.q, now.s, now.c, passing)
    mean, cov = _runge_kutta(slope, mean, cov, h, density.settings[block.STAGES] == 2)

    slipping, total = moments.with_followers(density) * density.settings[block.ANCHOR], 0.0
    for i in samples.order:
        if samples.modelled[i]:
            seen = now.sample, now.noise, now.due[:, i, None]
            mean, cov, score, correction = moments.update(mean, cov, i, *seen, slipping[i])
            total, stray = total + score, stray + correction
    if wanders:
        aged = pt.concatenate([stray[:, :, None], strays[:, :, :-1]], axis=2)
        strays = pt.switch(last[None], aged, strays)
    return [*map(pt.specify_shape, [mean, cov, strays], shapes), total]


def log_likelihood(density: PhaseDensity, slots: Tensor, phases: Tensor) -> Tensor:
    """Per segment. It is −inf where the parameters are too stiff, or a variance is negative."""
    samples, arrangement = density.samples, density.arrangement
    memories_at = arrangement.follows_at + len(arrangement.follows)
    shares = slots[:, arrangement.follows_at : memories_at]
    weights, passing = slots[:, memories_at : arrangement.knots_at], _passing(density, shares)

    needed, least = _steps_needed(density, slots, shares), samples.spacing / density.step
    feasible = needed <= MOST_STEPS
    steps = pt.maximum(np.float64(least), pt.switch(feasible, needed, 0.0))
    steps = pt.ceil(steps - 1e-9).astype("int64")

    _, log_sd, _, x, y = field.by_region(density, slots)
    noise = pt.exp(2 * log_sd) * samples.noise_scale[:, 0]
    mean, cov, total = moments.start(density, phases[:, 0], noise, x, y)
    sequences = _sequences(density, slots, phases, passing, weights, steps)
    rows = samples.n_segments, len(density.tree)
    mean, cov = pt.specify_shape(mean, rows), pt.specify_shape(cov, (*rows, rows[1]))
    strays = pt.zeros((*rows, _n_ages(density)), "float64")
    *_, scores = scan(
        partial(_advance, density),
        sequences,
        [mean, cov, strays, None],
        [passing, np.float64(samples.spacing) / steps],
        n_steps=sequences[0].shape[0],
        strict=True,
    )
    total += scores.sum(axis=(0, 2))
    return pt.switch(feasible & ~pt.isnan(total), total, -np.inf)
