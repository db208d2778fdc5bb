"""A Gaussian over the phases: how it starts, how it moves, and what a sample does to it.

Its mean is (segment, region), and its covariance P is (segment, region, region).
"""

import math

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesosc._arrays import TAU, Floats, Tensor
from bayesosc.models.phase._density import PhaseDensity
from bayesosc.models.phase._kernel.filtering import TINY
from bayesosc.models.phase._kernel.update import WINDINGS
from bayesosc.models.phase._scan import field


def _outer(left: Tensor, right: Tensor) -> Tensor:
    return left[:, :, None] * right[:, None, :]


def with_followers(density: PhaseDensity) -> Floats:
    """(region, region): 1 where a 2π slip of the row's region also moves the column's."""
    chains = np.eye(len(density.tree))
    for follower, _, head in density.arrangement.follows:
        if head >= 0:
            chains[head, follower] = 1
    return chains


def start(
    density: PhaseDensity, first: Tensor, noise: Tensor, x: Tensor, y: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """The mean and P after the first sample, and its log density over that of uniform phases.

    A region with no parent starts at its sample, with the variance `noise`. Any other starts at a
    Gaussian distance from its parent, whose mean is the angle of (x, y), and is then updated.
    """
    samples, unit = density.samples, np.eye(len(density.tree))
    mean, cov = pt.zeros_like(first), pt.zeros((samples.n_segments, *unit.shape), "float64")
    total = pt.zeros(samples.n_segments, "float64")
    for i in samples.order:
        parent, diagonal = samples.parent[i], np.diag(unit[i])
        if parent < 0:
            mean = mean[:, i].set(first[:, i])
            if density.network.start == "uncertain":
                cov = cov + noise[:, i, None, None] * diagonal
            continue
        copying = unit.copy()
        copying[i] = unit[parent]
        width = pt.log1p(1 / (x[:, i] ** 2 + y[:, i] ** 2 + TINY))
        mean = mean[:, i].set(mean[:, parent] + pt.arctan2(y[:, i], x[:, i]))
        cov = copying @ cov @ copying.T + width[:, None, None] * diagonal
        mean, cov, score, _ = update(mean, cov, i, first, noise, 1.0, with_followers(density)[i])
        total += score[:, 0] + math.log(TAU)
    return mean, cov, total


def passed_on(density: PhaseDensity, passing: Tensor, rates: Tensor) -> Tensor:
    """Changes of pace, with each follower's share of its leader's added."""
    return (passing * rates[:, None]).sum(axis=2) if len(density.arrangement.follows) else rates


def slope(
    density: PhaseDensity, rate: Tensor, q: Tensor, s: Tensor, c: Tensor, passing: Tensor,
    mean: Tensor, cov: Tensor,
) -> tuple[Tensor, Tensor]:  # fmt: skip
    """The time derivatives: `rate` plus the waves' pulls, and J P + P J' + Q.

    The pulls and their Jacobian J are averaged over the Gaussian. `passing` gives followers their
    share of both.
    """
    table, n_segments, count = density.table, density.samples.n_segments, len(density.tree)
    if not table.terms:
        return rate, q
    squares = np.einsum("wi,wj->ijw", table.angles, table.angles).reshape(count**2, -1)
    entries = np.einsum("wi,wj->wij", table.targets, table.angles).reshape(-1, count**2)
    # A wave's mean shrinks by exp(−variance / 2). The cap is for stages that overshoot below zero.
    shrink = pt.exp(pt.minimum(cov.reshape((n_segments, count**2)) @ (-squares / 2), 1.0))
    pull, stiffness = field.pull_and_slope(s, c, mean @ table.angles.T, shrink)
    pull, jacobian = pull @ table.targets, (stiffness @ entries).reshape((n_segments, count, count))
    if len(density.arrangement.follows):
        pull, jacobian = passed_on(density, passing, pull), passing @ jacobian
    jp = jacobian @ cov
    return rate + pull, jp + jp.swapaxes(1, 2) + q


def update(
    mean: Tensor, cov: Tensor, i: int, sample: Tensor, noise: Tensor, due: Tensor, slipping: Floats
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Condition on region i's sample, whose innovation is `miss` plus an unknown number of turns.

    The result has the mean and P of the mixture over those turns, once they are taken off the
    regions marked in `slipping`. Also returns the sample's log density, as (segment, 1), and the
    Kalman correction of the mean, which leaves the turns on. Where `due` is 0, nothing changes.
    """
    column = cov[:, :, i]
    variance, miss = (column + noise)[:, i, None], (sample - mean)[:, i, None]
    miss = miss - TAU * disconnected_grad(pt.round(miss / TAU))
    turns = TAU * np.arange(-WINDINGS, WINDINGS + 1)
    weights = pt.exp(-turns * (miss + turns / 2) / variance)
    total, first, second = (weights @ turns[:, None] ** power for power in range(3))
    slip = first / total
    spread, gain = second / total - slip * slip, column * (due / variance)
    slipping = due * slipping
    correction, lever = gain * (miss + slip), gain - slipping
    cov = cov - _outer(gain, column) + _outer(spread * lever, lever)
    score = pt.log(total) - (miss * miss / variance + pt.log(TAU * variance)) / 2
    return mean + correction - slipping * slip, cov, due * score, correction
