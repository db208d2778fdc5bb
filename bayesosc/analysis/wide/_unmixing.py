"""Taking out, over all regions at once, what they share at zero lag."""

from collections.abc import Collection

import numpy as np

from bayesosc._arrays import TAU, Complexes, Floats
from bayesosc._notes import Note, note
from bayesosc.analysis.arrows._amplitudes import thinned
from bayesosc.analysis.wide._signals import lagged
from bayesosc.data._leakage import dimensions, orthogonalizing
from bayesosc.data._phase_data import PhaseData, changed, trials_of, unwrap

_FEWEST_DIMENSIONS = 0.8  # as a share of the regions; an average reference takes only one


def _innovations(rows: Complexes) -> Complexes:
    """(row, region): what each value adds to its past. One filter serves all, and so keeps mixing.

    Coupling makes rhythms coherent at their peak, which this flattens. Mixing acts throughout.
    """
    pooled = (rows / np.linalg.norm(rows[..., 0], axis=0)[:, None]).reshape(-1, rows.shape[-1])
    return rows @ np.append(1, -np.linalg.lstsq(pooled[:, 1:], pooled[:, 0])[0])


def _unmixing(rows: Complexes) -> tuple[Floats, int]:
    """The matrix, and how many dimensions the signals span."""
    new = _innovations(rows)
    covariance = (new.T @ new.conj()).real
    norms = np.sqrt(covariance.diagonal())
    correlation = covariance / norms / norms[:, None]
    return orthogonalizing(norms, correlation), dimensions(correlation)


def unmixed(data: PhaseData, given: Collection[str]) -> tuple[PhaseData, list[Note]]:
    """The data with each region as its own source, and warnings. `given` ones are left alone."""
    trials = trials_of(data)
    own = np.flatnonzero(~np.isin(trials.regions, list(given)))
    if trials.amplitudes is None or len(own) < 2:
        return data, []
    matrix, count = _unmixing(lagged(thinned(trials)[:, own]))
    phases, amplitudes = trials.phases.copy(), trials.amplitudes.copy()
    step = TAU * float(trials.mean_frequencies()[own].mean()) / trials.sfreq
    for angles, sizes in zip(phases, amplitudes, strict=True):
        sources = matrix @ (sizes[own] * np.exp(1j * angles[own]))
        angles[own], sizes[own] = unwrap(np.angle(sources), step), np.abs(sources)
    warning = note(
        "low_rank",
        "The {regions} regions span only {rank} dimensions, as when there are more parcels than "
        "sensors.",
        "They cannot be fully unmixed, so an arrow may stand for a neighbour's. Use fewer.",
        regions=len(own),
        rank=count,
    )
    warnings = [warning] if count < _FEWEST_DIMENSIONS * len(own) else []
    return changed(data, phases=phases, amplitudes=amplitudes), warnings
