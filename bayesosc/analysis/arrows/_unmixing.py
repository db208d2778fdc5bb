"""Taking out, over all regions at once, what they share at zero lag."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from bayesosc._arrays import Complexes, Floats
from bayesosc._notes import Note, note
from bayesosc.analysis.arrows._lagged import lagged, thinned
from bayesosc.data._guards import sensed, with_analytic
from bayesosc.data._leakage import dimensions, orthogonalizing
from bayesosc.data._trials import Trials

_FEWEST_DIMENSIONS = 0.8  # as a share of the regions; an average reference takes only one


def _innovations(rows: Complexes) -> Complexes:
    """(row, region): what each value adds to its past. One filter serves all, and so keeps mixing.

    Coupling makes rhythms coherent at their peak, which this flattens. Mixing acts throughout.
    """
    pooled = (rows / np.linalg.norm(rows[..., 0], axis=0)[:, None]).reshape(-1, rows.shape[-1])
    return rows @ np.append(1, -np.linalg.lstsq(pooled[:, 1:], pooled[:, 0])[0])


def _unmixing(rows: Complexes) -> tuple[Floats, int]:
    """The matrix, which no channel's gain affects, and how many dimensions the signals span."""
    new = _innovations(rows)
    covariance = (new.T @ new.conj()).real
    norms = np.sqrt(covariance.diagonal())
    correlation = covariance / norms / norms[:, None]
    return orthogonalizing(np.ones_like(norms), correlation) / norms, dimensions(correlation)


def unmixed(trials: Trials, given: Collection[str]) -> tuple[Trials, list[Note]]:
    """With each region as its own source, and warnings. `given` ones are left alone."""
    own = sensed(trials, given)
    if len(own) < 2:
        return trials, []
    matrix, count = _unmixing(lagged(thinned(trials)[:, own]))
    sources = with_analytic(trials, own, matrix @ trials.analytic()[:, own])
    if trials.signals is not None:
        signals = trials.signals.copy()
        signals[:, own] = matrix / np.abs(matrix).max() @ signals[:, own]
        sources = replace(sources, signals=signals)
    warning = note(
        "low_rank",
        "The {regions} regions span only {rank} dimensions, as when there are more parcels than "
        "sensors.",
        "They cannot be fully unmixed, so an arrow may stand for a neighbour's. Use fewer.",
        regions=len(own),
        rank=count,
    )
    warnings = [warning] if count < _FEWEST_DIMENSIONS * len(own) else []
    return sources, warnings
