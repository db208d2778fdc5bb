"""Taking out, over all regions at once, what they share at zero lag."""

from collections.abc import Collection

import numpy as np

from bayesosc._arrays import Complexes, Floats
from bayesosc.analysis.arrows._lagged import lagged, thinned
from bayesosc.data._guards import mixed, sensed
from bayesosc.data._leakage import orthogonalizing
from bayesosc.data._trials import Trials


def _innovations(rows: Complexes) -> Complexes:
    """(row, region): what each value adds to its past. One filter serves all, and so keeps mixing.

    Coupling makes rhythms coherent at their peak, which this flattens. Mixing acts throughout.
    """
    pooled = (rows / np.linalg.norm(rows[..., 0], axis=0)[:, None]).reshape(-1, rows.shape[-1])
    return rows @ np.append(1, -np.linalg.lstsq(pooled[:, 1:], pooled[:, 0])[0])


def _unmixing(rows: Complexes) -> Floats:
    """The matrix, which no channel's gain affects."""
    new = _innovations(rows)
    covariance = (new.T @ new.conj()).real
    norms = np.sqrt(covariance.diagonal())
    correlation = covariance / norms / norms[:, None]
    return orthogonalizing(np.ones_like(norms), correlation) / norms


def unmixed(trials: Trials, given: Collection[str]) -> Trials:
    """With each region as its own source. `given` ones are left alone."""
    own = sensed(trials, given)
    return mixed(trials, own, _unmixing(lagged(thinned(trials)[:, own]))) if own[1:] else trials
