"""Multitaper coherence."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import fft
from scipy.signal.windows import dpss

from bayesosc._errors import InputError, check_number
from bayesosc.measures._inputs import clock, over_time
from bayesosc.measures._warnings import warn


def coherence(
    x: ArrayLike,
    y: ArrayLike,
    sfreq: float,
    *,
    time_bandwidth: float = 4,
    min_coherence: float = 0.9,
) -> xr.Dataset:
    """Multitaper coherence and phase difference, pooled over tapers and trials.

    Parameters
    ----------
    x, y : array or DataArray
        Raw signals, (time,) or (trial, ..., time).
    sfreq : float
        Sampling rate in Hz.
    time_bandwidth : float
        NW. Spectra are smoothed over NW / duration Hz to each side, with about 2 NW - 1 tapers.
        ter Wal and Tiesinga use 30.
    min_coherence : float
        The phase difference is NaN where coherence is lower.

    Returns
    -------
    Dataset
        By `frequency`: `coherence`, the magnitude (not squared) from 0 to 1, and `phase`, the
        radians by which x leads y.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> angle = 2 * np.pi * 40 * np.arange(1000) / 500
    >>> result = bo.measures.coherence(np.cos(angle), np.cos(angle - 1), 500)
    >>> round(float(result.phase.sel(frequency=40)), 2)
    1.0
    """
    sfreq = check_number("sfreq", sfreq, above=0)
    if not 0 <= check_number("min_coherence", min_coherence) <= 1:
        raise InputError(f"min_coherence must lie from 0 to 1, not {min_coherence!r}.")
    pair, labels = over_time({"x": x, "y": y})
    n_trials, n_series, length = pair[0].shape
    clock(x, length, sfreq)
    width = check_number("time_bandwidth", time_bandwidth, above=0)
    if not 1 <= width < length / 4:
        raise InputError(
            f"time_bandwidth is {width:g}, and must be at least 1 and below a quarter of the "
            f"{length} samples. Change it, or give longer signals with time last."
        )
    tapers, kept = dpss(length, width, int(2 * width), sym=False, norm=2, return_ratios=True)
    tapers = (tapers * np.sqrt(kept)[:, None])[kept > 0.9]  # the rest leak
    if (count := n_trials * len(tapers)) < 2:
        raise InputError(
            "One trial with one taper is always perfectly coherent. Raise time_bandwidth, or give "
            "more trials."
        )
    if count < 5:
        warn(f"Coherence from {count} tapered spectra is high by chance. Raise time_bandwidth.")

    first, second = (each - each.mean(axis=-1, keepdims=True) for each in pair)
    sums = np.zeros((3, n_series, length // 2 + 1), complex)
    for taper in tapers:
        a, b = fft.rfft(first * taper), fft.rfft(second * taper)
        sums += [(u * v.conj()).sum(axis=0) for u, v in ((a, a), (b, b), (a, b))]
    coherency = (sums[2] / np.sqrt(sums[0].real) / np.sqrt(sums[1].real))[:, 1:]
    size, frequency = np.minimum(np.abs(coherency), 1), fft.rfftfreq(length, 1 / sfreq)[1:]
    phase = np.where(size >= min_coherence, np.angle(coherency), np.nan)
    return xr.Dataset(
        {
            "coherence": labels.extend(size, frequency=frequency),
            "phase": labels.extend(phase, frequency=frequency),
        },
        attrs={"min_coherence": float(min_coherence), "n_tapers": len(tapers)},
    )
