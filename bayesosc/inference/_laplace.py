"""Variational Laplace: a Gaussian at the posterior's peak, and its free energy."""

from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from bayesosc._arrays import Floats
from bayesosc.inference._ascent import Ascent, Peak
from bayesosc.models._likelihood import Likelihood
from bayesosc.models._mirrors import Mirrors

_ROUGH = 0.05  # tolerance at which rival starts are compared
_FLATTEST = 0.5  # curvature, in prior units; a flatter peak would claim mass that the prior lacks
MOST_HALVINGS = 5
STEP_TROUBLE = "halving the integration step kept changing the result"
_WALL_DRAWS = 1024

Kind = TypeVar("Kind", bound=Likelihood)


@dataclass(frozen=True)
class Gaussian:
    """Over θ. With absolute coefficients this is cut at zero, and `mean` may lie beyond."""

    mode: Floats
    mean: Floats
    root: Floats  # root @ root.T is the covariance
    free_energy: float
    trouble: str = ""  # why it did not converge

    @property
    def covariance(self) -> Floats:
        return self.root @ self.root.T


def _best_start(ascent: Ascent) -> Peak:
    peaks: list[Peak] = []

    def climb(theta: Floats, information: Floats | None = None) -> tuple[Floats, float]:
        peak = ascent.climb(ascent.start(theta, information), confirm=False, tolerance=_ROUGH)
        peaks.append(peak)
        return ascent.theta(peak.point), peak.value

    ascent.likelihood.try_starts(climb)
    return max(peaks, key=lambda peak: peak.value)


def _approach(ascent: Ascent, near: Peak | None = None) -> Peak:
    """Climb on from a coarser step's peak, unless that step hid that the point is impossible."""
    if near is None or not np.isfinite((near := ascent.resume(near)).value):
        near = _best_start(ascent)
    return ascent.climb(near, confirm=False)


def _gaussian(ascent: Ascent, peak: Peak, mirrors: Mirrors | None, trouble: str) -> Gaussian:
    curvature = ascent.curvature(peak.point) if peak.curvature is None else peak.curvature
    values, vectors = np.linalg.eigh(curvature)
    if not peak.converged:
        trouble = trouble or "the search for the posterior's peak did not settle"
    elif values[0] < -_FLATTEST and mirrors is None:
        trouble = trouble or "the search ended on a saddle of the posterior"
    values = np.maximum(np.abs(values), _FLATTEST)
    # The symmetric root does not depend on the signs or the order of the eigenvectors.
    root = (vectors / np.sqrt(values)) @ vectors.T
    mode, scaled = ascent.theta(peak.point), ascent.sd[:, None] * root
    free_energy = peak.value - 0.5 * np.log(values).sum()  # the 2π and sds cancel the prior's
    if mirrors is None:
        return Gaussian(mode, mode, scaled, float(free_energy), trouble)
    beyond = root @ peak.gradient  # against a wall, the density still rises
    mean = mode + scaled @ beyond
    _, log_weights = mirrors.sample(mean, scaled, _WALL_DRAWS, np.random.default_rng(0))
    free_energy += 0.5 * beyond @ beyond + np.logaddexp.reduce(log_weights) - np.log(_WALL_DRAWS)
    return Gaussian(mode, mean, scaled, float(free_energy), trouble)


def laplace(likelihood: Kind) -> tuple[Kind, Gaussian]:
    """The approximation, and the likelihood at the step that proved short enough."""
    mirrors = likelihood.mirrors
    walls = None if mirrors is None else mirrors.walls
    ascent = Ascent(likelihood.unfolded(), walls)
    peak = ascent.by_sketch(_approach)
    trouble = STEP_TROUBLE
    for _ in range(MOST_HALVINGS):
        value = peak.value + 0.5 * peak.point @ peak.point  # less the prior
        finer = likelihood.refined(ascent.theta(peak.point), float(value))
        if finer is None:
            trouble = ""
            break
        likelihood, ascent = finer, Ascent(finer.unfolded(), walls)
        peak = ascent.by_sketch(partial(_approach, near=peak))
    return likelihood, _gaussian(ascent, ascent.climb(peak, confirm=True), mirrors, trouble)


def refit(likelihood: Likelihood, near: Gaussian) -> Gaussian:
    """The approximation for data that differ a little from those that gave `near`."""
    mirrors = likelihood.mirrors
    ascent = Ascent(likelihood.unfolded(), None if mirrors is None else mirrors.walls)
    return _gaussian(ascent, ascent.climb(ascent.start(near.mode), confirm=True), mirrors, "")
