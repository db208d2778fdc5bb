"""Bayesian model reduction (Friston and Penny 2011), for parameters that are fixed at zero."""

import numpy as np

from bayesosc._arrays import Floats, Ints
from bayesosc.models._layout import Layout


class Reduction:
    """From a Gaussian over θ. `off` lists parameters of prior mean zero, as users see them."""

    def __init__(self, layout: Layout, mean: Floats, covariance: Floats) -> None:
        self._layout, self._mean = layout, layout.decoded(mean)
        self._covariance, self._prior = (
            layout.decoded(layout.decoded(x).T) for x in (covariance, np.diag(layout.sd**2))
        )

    def evidence(self, off: Ints) -> float:
        """The change in free energy: their posterior density at zero, over their prior's."""
        if not len(off):
            return 0.0
        block = off[:, None], off
        root = np.linalg.cholesky(self._covariance[block])
        distance = np.linalg.solve(root, self._mean[off])
        prior_sd = self._layout.sd[off]
        if len(self._layout.effects):  # the coding of inputs correlates the prior
            prior_sd = np.diag(np.linalg.cholesky(self._prior[block]))
        return float(np.log(prior_sd / np.diag(root)).sum() - 0.5 * distance @ distance)

    def mean(self, off: Ints) -> Floats:
        """Of all parameters as users see them, given that those are zero."""
        pull = np.linalg.solve(self._covariance[off[:, None], off], self._mean[off])
        return self._mean - self._covariance[:, off] @ pull
