"""One signal for a region that has several, such as three orientations or many vertices."""

import numpy as np

from bayesosc._arrays import Floats
from bayesosc.data._filtering import Band, analytic_signal


def band_covariance(values: Floats, band: Band, sfreq: float) -> Floats:
    """Of the rows of (trial, row, time)."""
    filtered = [analytic_signal(x, band, sfreq).real for x in values.swapaxes(0, 1)]
    flat = np.nan_to_num(np.reshape(filtered, (len(filtered), -1)))
    return flat @ flat.T


def strongest_mix(covariance: Floats) -> Floats:
    """The weights of the first principal component, with the largest of them positive."""
    weights = np.linalg.eigh(covariance)[1][:, -1]
    return weights * np.sign(weights[np.abs(weights).argmax()])
