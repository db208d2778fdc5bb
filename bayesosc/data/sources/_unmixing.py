"""The spatial filter that takes any recording of some sensors to sources of known patterns."""

from dataclasses import dataclass

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, counted
from bayesosc.data.sources._sensors import as_columns, complement

_LOADING = 0.01  # of the mean eigenvalue
_DISTINCT = 1e-3  # the least singular value of patterns of unit length


@dataclass(frozen=True, eq=False)
class Unmixing:
    """Nothing in it depends on the samples that it is applied to.

    Attributes
    ----------
    keys : of the sensors
    scales : by sensor, what brings sensors of different kinds to one size. The rest is so scaled
    patterns : (sensor, source), with the unreliable sources last. Those are only kept out
    background : the sensors' covariance beside the band
    unseen : (sensor, direction), about which the patterns say nothing
    """

    keys: list[str]
    scales: Floats
    patterns: Floats
    background: Floats
    unseen: Floats

    def weights(self, keys: list[str], removed: list[dict[str, float]]) -> Floats:
        """(source, sensor) for a recording that has these of the sensors, and these projectors.

        Each source passes unchanged and the others not at all, with the least of the background.
        """
        rows, count = list(map(self.keys.index, keys)), self.patterns.shape[1]
        scales = self.scales[rows]
        basis = complement(
            np.hstack([self.unseen[rows], scales[:, None] * as_columns(removed, keys)])
        )
        patterns = basis.T @ self.patterns[rows]
        if np.linalg.matrix_rank(patterns, _DISTINCT) < count:
            raise InputError(
                f"The recording has {counted(len(keys), 'good sensor')} of those that the sources "
                "were found on, and these cannot tell them apart. Find the sources on recordings "
                "like this one."
            )
        background = basis.T @ self.background[np.ix_(rows, rows)] @ basis
        background += _LOADING * background.diagonal().mean() * np.eye(len(background))
        filters = np.linalg.solve(background, patterns).T
        return np.linalg.solve(filters @ patterns, filters) @ basis.T * scales
