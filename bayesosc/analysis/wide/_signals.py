"""The complex samples that the unmixing and the screen work on."""

import numpy as np

from bayesosc._arrays import Complexes
from bayesosc.data._trials import Trials
from bayesosc.models.phase._memory import window_lengths

LAGS = 2


def thinned(trials: Trials) -> Complexes:
    """(trial, region, sample) of independent values, NaN at gaps. Bare phases have a size of 1."""
    stride = window_lengths(trials).min()
    # Where trials are short, closer samples are better than none.
    stride = max(min(stride, trials.phases.shape[-1] // (2 * LAGS + 2)), 1)
    sizes = 1.0 if trials.amplitudes is None else trials.amplitudes[..., ::stride]
    return np.asarray(sizes * np.exp(1j * trials.phases[..., ::stride]))


def lagged(signal: Complexes) -> Complexes:
    """(row, region, lag): each value with the `LAGS` before it, where no region has a gap."""
    if signal.shape[-1] <= LAGS:
        return np.empty((0, signal.shape[1], LAGS + 1), complex)
    runs = np.lib.stride_tricks.sliding_window_view(signal, LAGS + 1, axis=-1)[..., ::-1]
    rows = runs.swapaxes(1, 2).reshape(-1, signal.shape[1], LAGS + 1)
    return rows[np.isfinite(rows).all(axis=(1, 2))]
