"""The subspace of a rhythm, by spatio-spectral decomposition (Nikulin et al. 2011).

Sensors are here the directions of an orthonormal basis of what the recordings can see.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from bayesosc._arrays import Floats, Ints

_BEYOND_CHANCE = 1.2  # times the largest ratio of band to flanks that noise gives
_OWN_RHYTHM = 1.25  # the least such ratio, in the typical subject
_VALUES_EACH = 10  # independent values that a dimension of a covariance needs
_MOST_SOURCES = 12


@dataclass(frozen=True, eq=False)
class Parts:
    """Covariances (part, sensor, sensor), of one recording's blocks or of a group's subjects."""

    band: Floats
    flanks: Floats
    freedom: float
    are_subjects: bool

    def only(self, rows: Ints) -> "Parts":
        share = len(rows) / len(self.band)
        return Parts(self.band[rows], self.flanks[rows], share * self.freedom, self.are_subjects)


def _weakest_ratio(parts: Parts, filters: Floats) -> float:
    """In the typical subject, the least ratio of band to flanks of any mix of these components."""
    band, flanks = (filters.T @ x @ filters for x in (parts.band, parts.flanks))
    if not parts.are_subjects:
        band, flanks = band.sum(axis=0), flanks.sum(axis=0)
    return float(np.median(np.linalg.eigvals(np.linalg.pinv(flanks) @ band).real.min(axis=-1)))


def rhythmic_patterns(parts: Parts) -> tuple[Floats, int]:
    """The patterns (sensor, component), with those that hold the rhythm first; and their number.

    Such a component stands out against the others and against chance (Wachter 1980). It must also
    add a rhythm in the typical subject, since one source that lies a little elsewhere in each head
    spans several of a group's dimensions. Where the data are few, only the strongest are used.
    """
    band, whole = parts.band.sum(axis=0), (parts.band + parts.flanks).sum(axis=0)
    axes = np.linalg.eigh(whole)[1][:, -max(int(parts.freedom / _VALUES_EACH), 2) :]
    shares, filters = eigh(axes.T @ band @ axes, axes.T @ whole @ axes)
    ratios, filters = (shares / (1 - shares).clip(1e-12))[::-1], axes @ filters[:, ::-1]
    crowding = min(len(ratios) / parts.freedom, 0.5)
    chance = ((1 + np.sqrt(crowding * (2 - crowding))) / (1 - crowding)) ** 2
    bar = _BEYOND_CHANCE * chance * max(float(np.median(ratios)), 1)
    kept: list[int] = []
    for k in np.flatnonzero(ratios > bar).tolist():
        if (
            len(kept) < _MOST_SOURCES
            and _weakest_ratio(parts, filters[:, [*kept, k]]) > _OWN_RHYTHM
        ):
            kept.append(k)
    order = kept + [k for k in range(len(ratios)) if k not in kept]
    return band @ filters[:, order], len(kept)
