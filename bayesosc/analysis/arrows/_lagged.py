"""Each sample beside those before it, as the unmixing and the screen take them."""

import numpy as np

from bayesosc._arrays import Complexes
from bayesosc.data._trials import Trials
from bayesosc.models.phase._memory import window_lengths

LAGS = 2


def thinned(trials: Trials) -> Complexes:
    """(trial, region, sample) of independent values, NaN at gaps."""
    return trials.analytic(int(window_lengths(trials).min()))


def lagged(signal: Complexes) -> Complexes:
    """(row, region, lag): each value with the `LAGS` before it, where no region has a gap."""
    if signal.shape[-1] <= LAGS:
        return np.empty((0, signal.shape[1], LAGS + 1), complex)
    runs = np.lib.stride_tricks.sliding_window_view(signal, LAGS + 1, axis=-1)[..., ::-1]
    rows = runs.swapaxes(1, 2).reshape(-1, signal.shape[1], LAGS + 1)
    return rows[np.isfinite(rows).all(axis=(1, 2))]


def with_first_steps(signal: Complexes) -> Complexes:
    """As `lagged`, with each trial's first step too, where coupling that begins with it shows best.

    The value before a trial's first is taken to be what that one leads us to expect.
    """
    steps = np.nansum(signal[..., :-1] * signal[..., 1:].conj(), axis=(0, 2))
    back = steps / (np.nansum(np.abs(signal[..., 1:]) ** 2, axis=(0, 2)) + 1e-300)
    return lagged(np.concatenate([back[:, None] * signal[..., :1], signal], axis=-1))
