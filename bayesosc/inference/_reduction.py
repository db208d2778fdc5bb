"""Bayesian model reduction (Friston and Penny 2011), for parameters that are fixed at zero."""

import numpy as np

from bayesosc._arrays import Floats


def reduced_evidence(mean: Floats, covariance: Floats, prior_sd: Floats, off: np.ndarray) -> float:
    """The change in free energy when the parameters `off`, of prior mean zero, are set to zero.

    It is their posterior density at zero over their prior density there.
    """
    if not len(off):
        return 0.0
    root = np.linalg.cholesky(covariance[off[:, None], off])
    distance = np.linalg.solve(root, mean[off])
    return float(np.log(prior_sd[off] / np.diag(root)).sum() - 0.5 * distance @ distance)
