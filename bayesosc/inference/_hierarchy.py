"""The hierarchical model's posterior by quadrature: the fast twin of sampling it in PyMC.

Given the spread τ, β is Gaussian. So its posterior is a mixture of Gaussians over a grid of τ.
"""

import numpy as np
from scipy.special import ndtr, softmax

from bayesosc._arrays import Floats
from bayesosc.models._hierarchy import Hierarchy

_GRID, _STEP = np.linspace(-8, 6, 281, retstep=True)  # of log τ, from its prior's scale
_HALVINGS = 40


class Pooled:
    """The posterior of a `Hierarchy`.

    Attributes
    ----------
    mean, sd : (predictor, ...), of β
    """

    def __init__(self, model: Hierarchy) -> None:
        self._spread = model.spread
        y, v, sd = (np.moveaxis(x, 0, -1) for x in (model.mean, model.variance, model.prior_sd))
        y, x = y[..., None, :], model.design
        weight = 1 / (
            v[..., None, :] + np.multiply.outer(model.spread, np.exp(_GRID))[..., None] ** 2
        )
        # In prior sds, so that covariates in any unit are equally well conditioned.
        sd, size = sd[..., None, :], x.shape[1]
        gram = weight @ (x[:, :, None] * x[:, None]).reshape(len(x), -1)
        gram = gram.reshape(*gram.shape[:-1], size, size) * sd[..., None] * sd[..., None, :]
        root = np.linalg.cholesky(np.linalg.inv(gram + np.eye(size)))
        shift = sd * ((weight * y) @ x)
        beta = (root @ (root.mT @ shift[..., None]))[..., 0]
        misfit = (weight * (y - (sd * beta) @ x.T) ** 2).sum(axis=-1) + (beta**2).sum(axis=-1)
        evidence = (np.log(weight).sum(axis=-1) - misfit) / 2
        evidence += np.log(root.diagonal(axis1=-2, axis2=-1)).sum(axis=-1)
        self._weights = softmax(evidence - np.log(np.cosh(_GRID)), axis=-1)
        self._root = sd[..., None] * root  # (..., grid, predictor, predictor)
        self._means = np.moveaxis(sd * beta, -1, 0)
        self._sds = np.moveaxis(np.linalg.norm(self._root, axis=-1), -1, 0)
        self.mean = (self._weights * self._means).sum(axis=-1)
        apart = self._means - self.mean[..., None]
        self.sd = np.sqrt((self._weights * (self._sds**2 + apart**2)).sum(axis=-1))

    def below(self, value: Floats | float) -> Floats:
        """(predictor, ...): the probability that β lies below this."""
        distance = (np.asarray(value)[..., None] - self._means) / self._sds
        return (self._weights * ndtr(distance)).sum(axis=-1)

    def quantile(self, share: Floats | float) -> Floats:
        reach = self.sd / np.sqrt(np.minimum(share, 1 - np.asarray(share)))  # by Chebyshev
        low, high = self.mean - reach, self.mean + reach
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = self.below(middle) < share
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return (low + high) / 2

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Of β, as (draw, predictor, ...), and of τ, as (draw, ...)."""
        size, shape = len(self.mean), self._spread.shape
        beta, tau = np.empty((count, size, *shape)), np.empty((count, *shape))
        for at in np.ndindex(shape):
            cells = rng.choice(len(_GRID), count, p=self._weights[at])
            noise = (self._root[at][cells] @ rng.standard_normal((count, size, 1)))[..., 0]
            beta[(..., *at)] = self._means[(slice(None), *at)].T[cells] + noise
            within = _STEP * rng.uniform(-0.5, 0.5, count)
            tau[(..., *at)] = self._spread[at] * np.exp(_GRID[cells] + within)
        return beta, tau
