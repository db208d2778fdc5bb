"""Absolute coefficients: the posterior on the side where none is negative, and its mirror images.

There the likelihood is that of signed coefficients. So we fit those within walls at zero, cut the
Gaussian at the walls, and add the prior mass of every parameter value with the same likelihood.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesosc._arrays import Bools, Floats, Ints
from bayesosc.models._layout import Layout

_NEAR, _OUT_OF_REACH = 3.0, 6.0  # posterior sds from a wall


def _corners(rows: Floats) -> Floats:
    """Of rows (1, inputs...), those that bound the rest."""
    rows = np.unique(rows, axis=0)
    if len(rows) <= rows.shape[1]:
        return rows
    if rows.shape[1] == 2:
        return rows[[0, -1]]
    from scipy.spatial import ConvexHull

    return rows[ConvexHull(rows[:, 1:], qhull_options="QJ").vertices]


class Folded(NamedTuple):
    """One coefficient that enters by its absolute value."""

    at: Ints  # its parameters in θ: the baseline, then the inputs' effects
    rows: Floats  # each gives its value in one condition, from those

    def images(self) -> Floats:
        """The maps to all values of those parameters with the same likelihood. The first is I."""
        size = len(self.at)
        if not len(self.rows) == size == np.linalg.matrix_rank(self.rows):
            return np.array([np.eye(size), -np.eye(size)])
        signs = np.array(list(product((1, -1), repeat=size)))  # conditions flip one by one
        return np.linalg.inv(self.rows) @ (signs[:, :, None] * self.rows)


def mirrors_of(layout: Layout, weights: Floats, terms: Bools) -> "Mirrors":
    """`terms` marks the absolute entries of `a`. `weights` is that of the model's routing."""
    columns = [layout.indices("a")[None]]
    if "b" in layout.variables:
        columns.append(layout.indices("b"))
    places = (at[at >= 0] for at in np.vstack(columns).T[terms])
    folded = [Folded(at, np.unique(weights[:, at], axis=0)) for at in places]
    return Mirrors(folded, layout.sd, layout.log_prior)


class Mirrors:
    """Absolute values of sums of parameters, and the walls at which they turn.

    `sd` is the prior's, and `log_prior` takes (draw, parameter).

    Attributes
    ----------
    walls : (wall, parameter); no coefficient is negative where walls @ θ >= 0
    """

    def __init__(
        self, folded: Sequence[Folded], sd: Floats, log_prior: Callable[[Floats], Floats]
    ) -> None:
        self.folded, self._sd, self._log_prior = folded, sd, log_prior
        self._terms = [(*term, term.images()) for term in folded]
        self.walls = np.vstack([_corners(rows) @ np.eye(len(sd))[at] for at, rows in folded])

    def inside(self, theta: Floats) -> Floats:
        """A point near `theta` that is clear of every wall."""
        theta = theta.copy()
        for at, rows, _ in self._terms:
            theta[at[0]] += max(0.02 * self._sd[at[0]] - (rows @ theta[at]).min(), 0)
        return theta

    def fold(self, thetas: Floats) -> Floats:
        """Each draw's image with the largest coefficients."""
        thetas = thetas.copy()
        for at, rows, images in self._terms:
            candidates = np.einsum("ijk,...k->...ij", images, thetas[..., at])
            best = (candidates @ rows.sum(axis=0)).argmax(axis=-1)
            thetas[..., at] = np.take_along_axis(candidates, best[..., None, None], -2)[..., 0, :]
        return thetas

    def coordinates(self, centre: Floats, root: Floats) -> tuple[Floats, Floats, int]:
        """An origin, axes and a count k, for θ = origin + axes @ z with the first k of z positive.

        At a kink the correlations between parameters change sign, which stalls a sampler. So
        each nearby wall gets an axis that moves the other parameters along with it.
        """
        normals = self.walls @ root
        clearance = self.walls @ centre / np.linalg.norm(normals, axis=1)
        near: list[int] = []
        for wall in np.argsort(clearance)[: np.count_nonzero(clearance < _NEAR)].tolist():
            if np.linalg.matrix_rank(normals[[*near, wall]]) > len(near):
                near.append(wall)
        if not near:
            return centre, root, 0
        along = root @ np.linalg.pinv(normals[near])
        widths = np.linalg.norm(normals[near], axis=1) / np.maximum(1, -clearance[near])
        rest = root @ np.linalg.svd(normals[near])[2][len(near) :].T
        return (
            centre - along @ self.walls[near] @ centre,
            np.hstack([along * widths, rest]),
            len(near),
        )

    def sample(
        self, centre: Floats, root: Floats, count: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Weighted draws of N(centre, root root') within the walls, by the GHK simulator.

        The weights' mean estimates the mass within the walls, mirror images included.
        """
        normals = self.walls @ root
        lengths = np.linalg.norm(normals, axis=1)
        normals, clearance = normals / lengths[:, None], self.walls @ centre / lengths
        z, log_weights = rng.standard_normal((count, len(centre))), np.zeros(count)
        axes = np.empty((0, len(centre)))
        for wall in np.argsort(clearance)[: np.count_nonzero(clearance < _OUT_OF_REACH)]:
            new = normals[wall] - axes.T @ (axes @ normals[wall])
            length = np.linalg.norm(new)
            if length < 1e-6:  # earlier walls have already fixed this direction
                log_weights[z @ normals[wall] + clearance[wall] < 0] = -np.inf
                continue
            axis = new / length
            log_mass = special.log_ndtr((clearance[wall] + z @ (normals[wall] - new)) / length)
            drawn = -special.ndtri_exp(log_mass + np.log1p(-rng.random(count)))
            z += (drawn - z @ axis)[:, None] * axis
            log_weights += log_mass
            axes = np.vstack([axes, axis])
        thetas = centre + z @ root.T
        return thetas, log_weights + self.log_images(thetas)

    def log_images(self, thetas: Floats) -> Floats:
        """For each draw, the log of the prior density at all its images, over that at itself."""
        total, own = np.zeros(len(thetas)), None
        for at, _, images in self._terms:
            ratios = np.full(len(thetas), np.log(2))  # the prior is the same at θ and at −θ
            if len(images) > 2:
                own = self._log_prior(thetas) if own is None else own
                moved = np.repeat(thetas[None], len(images) // 2 - 1, axis=0)
                moved[..., at] = thetas[:, at] @ images[1 : len(images) // 2].swapaxes(1, 2)
                ratios += np.logaddexp.reduce([0 * own, *(self._log_prior(x) - own for x in moved)])
            total += ratios
        return total
