"""Draws from a Laplace approximation, corrected for what a Gaussian misses, and from the prior."""

from collections.abc import Callable

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import InputError
from bayesosc.inference._laplace import Gaussian
from bayesosc.models._likelihood import Likelihood

_LARGEST_SHIFT = 1.0  # sds; beyond that the expansion behind it has failed
_MOST_AXES, _MIXTURES = 400, 64
_STIFF = 0.3  # posterior sd over prior sd, below which a direction lies across the ridge
_ON_RIDGE = 0.5  # log density that a further step may still promise
_RIDGE_STEPS = 8
_MOST_ROUNDS = 300


def _skew_shift(likelihood: Likelihood, gaussian: Gaussian) -> Floats:
    """From the peak toward the posterior's mean, in the Gaussian's own sds.

    The variational mean makes the gradient vanish on average, not at one point. This is one
    Newton step to that, with the average taken one sd out along each axis. Among very many axes,
    a few mixtures of them all stand in for that sum.
    """
    axes, size = gaussian.root.T, len(gaussian.mode)
    if size > _MOST_AXES:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_MIXTURES, size))
        axes = signs @ axes / np.sqrt(_MIXTURES)
    points = gaussian.mode + np.vstack([axes, -axes])
    bend = (
        likelihood.summed_gradient(points) / 2
        - len(axes) * likelihood.value_and_gradient(gaussian.mode)[1]
    )
    return np.clip(bend @ gaussian.root, -_LARGEST_SHIFT, _LARGEST_SHIFT)


def _onto_ridge(likelihood: Likelihood, gaussian: Gaussian, thetas: Floats) -> Floats:
    """Keep each draw's place along the ridge, and its distance from a crest that curves.

    Across the ridge, a Gaussian draw z sds out has the slope −z. Each is moved across until the
    log joint has that slope, which leaves the draws of a Gaussian posterior where they are.
    """
    layout = likelihood.layout
    directions, widths, _ = np.linalg.svd(gaussian.root / layout.sd[:, None])
    directions, widths = directions[:, widths < _STIFF], widths[widths < _STIFF]
    axes = layout.sd[:, None] * directions * widths
    aim = (thetas - gaussian.mean) / layout.sd @ directions / widths

    def height_and_slope(rows: np.ndarray, moves: Floats) -> tuple[Floats, Floats]:
        points = thetas[rows] + moves @ axes.T
        values, gradients = likelihood.values_and_gradients(points)
        slopes = (gradients - (points - layout.mean) / layout.sd**2) @ axes + aim[rows]
        return values + layout.log_prior(points) + (moves * aim[rows]).sum(axis=1), slopes

    moves, sizes = np.zeros_like(aim), np.ones((len(aim), 1))
    heights, slopes = height_and_slope(np.arange(len(aim)), moves)
    for _ in range(_RIDGE_STEPS):
        rows = np.flatnonzero(0.5 * (sizes * slopes**2).sum(axis=1) > _ON_RIDGE)
        if not len(rows):
            break
        tried = moves[rows] + sizes[rows] * slopes[rows]
        reached, turned = height_and_slope(rows, tried)
        # The secant along the step gives the size of the next (Barzilai and Borwein).
        square = (slopes[rows] ** 2).sum(axis=1)
        bend = square - (slopes[rows] * turned).sum(axis=1)
        better = reached > heights[rows]
        factor = square / np.maximum(bend, np.where(better, 0.5, 2) * square)
        sizes[rows, 0] *= factor.clip(0.1)
        rows = rows[better]
        moves[rows], heights[rows], slopes[rows] = tried[better], reached[better], turned[better]
    return thetas + moves @ axes.T


def only_possible(likelihood: Likelihood, sample: Callable[[], Floats]) -> Floats:
    """As many draws as one call of `sample` gives, with impossible ones drawn again."""
    kept = sample()
    count, kept = len(kept), kept[likelihood.possible(kept)]
    for _ in range(_MOST_ROUNDS):
        if len(kept) >= count:
            return kept[:count]
        more = sample()
        kept = np.concatenate([kept, more[likelihood.possible(more)]])
    raise InputError(
        "Nearly every draw is an unstable system. Use fewer loops, or narrow the prior with "
        "Priors(coupling_sd=...)."
    )


def gaussian_draws(
    likelihood: Likelihood, gaussian: Gaussian, shift: Floats, count: int, rng: np.random.Generator
) -> Floats:
    if likelihood.mirrors is not None:
        thetas, log_weights = likelihood.mirrors.sample(
            gaussian.mean, gaussian.root, 4 * count, rng
        )
        total = np.cumsum(np.exp(log_weights - log_weights.max()))
        picks = np.searchsorted(total, (np.arange(count) + rng.random()) * total[-1] / count)
        return thetas[rng.permutation(picks)]
    z = rng.standard_normal((count, len(gaussian.mean)))
    if count > 4 * z.shape[1]:  # give them their mean and covariance exactly
        z -= z.mean(axis=0)
        z = z @ np.linalg.inv(np.linalg.cholesky(z.T @ z / (count - 1))).T
    return gaussian.mean + (z + shift) @ gaussian.root.T


def drawing(
    likelihood: Likelihood, gaussian: Gaussian
) -> Callable[[int, np.random.Generator], Floats]:
    """`draw` as a function of the count and the generator, for several sets of draws."""
    shift: Floats = np.zeros(len(gaussian.mean))
    if likelihood.mirrors is None and not likelihood.bent:
        shift = _skew_shift(likelihood, gaussian)

    def sample(count: int, rng: np.random.Generator) -> Floats:
        thetas = only_possible(
            likelihood, lambda: gaussian_draws(likelihood, gaussian, shift, count, rng)
        )
        if not likelihood.bent:
            return thetas
        moved = _onto_ridge(likelihood, gaussian, thetas)
        return moved if likelihood.mirrors is None else likelihood.mirrors.fold(moved)

    return sample


def draw(
    likelihood: Likelihood, gaussian: Gaussian, count: int, rng: np.random.Generator
) -> Floats:
    """(draw, parameter)."""
    return drawing(likelihood, gaussian)(count, rng)


def draw_prior(likelihood: Likelihood, count: int, rng: np.random.Generator) -> Floats:
    layout = likelihood.layout
    return only_possible(
        likelihood, lambda: rng.normal(layout.mean, layout.sd, (count, layout.size))
    )
