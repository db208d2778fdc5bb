"""Variational Laplace: a Gaussian at the posterior's peak, and its free energy."""

from dataclasses import dataclass

import numpy as np

from bayesosc._arrays import Floats
from bayesosc.inference._ascent import Ascent, Peak
from bayesosc.inference._mirrors import Mirrors, mirrors_of
from bayesosc.inference._starts import (
    leaves_white_residuals,
    locked_start,
    other_starts,
    regression_start,
    with_fitted_noise,
)
from bayesosc.models._problem import Problem

_ROUGH = 0.05  # tolerance at which rival starts are compared
_FLATTEST = 0.5  # curvature, in prior units; a flatter peak would claim mass that the prior lacks
_STEP_ERROR = 0.05  # in log likelihood, between a step and its half
_PATH_ERROR = 8e-4  # the same in radians, along a deterministic trajectory
_MOST_HALVINGS = 5
_WALL_DRAWS = 1024
_FAST_DIFFUSION = 0.7  # rad² from one sample to the next
_LARGEST_SHIFT = 1.0  # sds; beyond that the expansion behind it has failed


@dataclass(frozen=True)
class Gaussian:
    """With absolute coefficients this is cut at zero, and `mean` may lie beyond."""

    mode: Floats
    mean: Floats
    root: Floats  # root @ root.T is the covariance
    free_energy: float
    trouble: str = ""  # why it did not converge

    @property
    def covariance(self) -> Floats:
        return self.root @ self.root.T


def _best_start(ascent: Ascent, mirrors: Mirrors | None) -> Peak:
    """Climb roughly from the regression estimate, and from others where it may have misled."""
    problem = ascent.problem
    theta, information = regression_start(problem)

    def climb_from(theta: Floats) -> Peak:
        theta = theta if mirrors is None else mirrors.inside(theta)
        start = (
            ascent.start(theta, information)
            if problem.stochastic
            else ascent.start(with_fitted_noise(problem, theta))
        )
        return ascent.climb(start, confirm=False, tolerance=_ROUGH)

    peak = climb_from(theta)
    # A filter on thinned data can put coupling down to noise. A trajectory can fit with a turn
    # too many or too few, but then leaves smooth residuals.
    if problem.stochastic:
        doubtful = problem.samples.thinned
    else:
        doubtful = not leaves_white_residuals(problem, ascent.theta(peak.point))
    rivals = other_starts(problem, theta) if doubtful and problem.table.terms else []
    if rivals and problem.stochastic:
        diffusion = problem.layout.unpack(ascent.theta(peak.point))["diffusion"]
        if diffusion.max() ** 2 * problem.samples.spacing > _FAST_DIFFUSION:
            rivals.append(locked_start(problem, theta))
    return max([peak, *map(climb_from, rivals)], key=lambda peak: peak.value)


def _step_suffices(ascent: Ascent, peak: Peak, finer: Problem) -> bool:
    problem, theta = ascent.problem, ascent.theta(peak.point)
    if not problem.table.terms:
        return True
    coarse = peak.value + 0.5 * peak.point @ peak.point  # less the prior
    if not abs(coarse - finer.log_likelihood(theta[None]).sum()) < _STEP_ERROR:
        return False
    if problem.stochastic:
        return True
    return np.nanmax(np.abs(problem.forecasts(theta)[0] - finer.forecasts(theta)[0])) < _PATH_ERROR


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


def laplace(problem: Problem) -> tuple[Problem, Gaussian]:
    """The approximation, and the problem at the step that proved short enough."""
    mirrors = mirrors_of(problem)
    walls = None if mirrors is None else mirrors.walls
    ascent = Ascent(problem.signed(), walls)
    peak = ascent.climb(_best_start(ascent, mirrors), confirm=False)
    trouble = "halving the integration step kept changing the result"
    for _ in range(_MOST_HALVINGS):
        finer = problem.with_step(problem.step_taken(ascent.theta(peak.point)) / 2)
        if _step_suffices(ascent, peak, finer.signed()):
            trouble = ""
            break
        problem, ascent = finer, Ascent(finer.signed(), walls)
        peak = ascent.climb(ascent.resume(peak), confirm=False)
    return problem, _gaussian(ascent, ascent.climb(peak, confirm=True), mirrors, trouble)


def refit(problem: Problem, near: Gaussian) -> Gaussian:
    """The approximation for data that differ a little from those that gave `near`."""
    mirrors = mirrors_of(problem)
    ascent = Ascent(problem.signed(), None if mirrors is None else mirrors.walls)
    return _gaussian(ascent, ascent.climb(ascent.start(near.mode), confirm=True), mirrors, "")


def _skew_shift(problem: Problem, gaussian: Gaussian) -> Floats:
    """From the peak toward the posterior's mean, in the Gaussian's own sds.

    The variational mean makes the gradient vanish on average, not at one point. This is one
    Newton step to that, with the average taken one sd out along each axis.
    """
    points = gaussian.mode + np.vstack([gaussian.root.T, -gaussian.root.T])
    bend = (
        problem.summed_gradient(points) / 2
        - len(gaussian.mode) * problem.value_and_gradient(gaussian.mode)[1]
    )
    return np.clip(bend @ gaussian.root, -_LARGEST_SHIFT, _LARGEST_SHIFT)


def draw(problem: Problem, gaussian: Gaussian, count: int, rng: np.random.Generator) -> Floats:
    """(draw, parameter). Plain Gaussian draws are given their mean and covariance exactly."""
    mirrors = mirrors_of(problem)
    if mirrors is not None:
        thetas, log_weights = mirrors.sample(gaussian.mean, gaussian.root, 4 * count, rng)
        total = np.cumsum(np.exp(log_weights - log_weights.max()))
        picks = np.searchsorted(total, (np.arange(count) + rng.random()) * total[-1] / count)
        return thetas[rng.permutation(picks)]
    z = rng.standard_normal((count, len(gaussian.mean)))
    if count > 4 * z.shape[1]:
        z -= z.mean(axis=0)
        z = z @ np.linalg.inv(np.linalg.cholesky(z.T @ z / (count - 1))).T
    return gaussian.mean + (z + _skew_shift(problem, gaussian)) @ gaussian.root.T
