"""Multitaper coherence."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import fft

from bayesosc._arrays import Complexes, Floats
from bayesosc._errors import InputError, check_number
from bayesosc.data._hum import seen_at
from bayesosc.measures._inputs import clock, over_time
from bayesosc.measures._lines import less_lines, lines_in
from bayesosc.measures._spectra import coherency_of, slepian_tapers, summed_spectra
from bayesosc.measures._warnings import warn


def _coherency(pair: list[Floats], sfreq: float, tapers: Floats, width: float) -> Complexes:
    """(series, frequency). Hum shows at its own frequency, and does not leak to the others."""
    found = coherency_of(summed_spectra(pair[0], pair[1], tapers))
    if not any(lines := lines_in(pair, sfreq, tapered=True)):
        return found
    x, y = less_lines(pair, sfreq, lines)
    frequency, near = fft.rfftfreq(x.shape[-1], 1 / sfreq), np.zeros(found.shape, bool)
    for row, own in zip(near, lines, strict=True):
        for line in own:
            reach = 0.05 * line + (width + 2) * frequency[1]  # of its removal, and of the tapers
            row |= np.abs(frequency - seen_at(line, sfreq)) <= reach
    return np.where(near, found, coherency_of(summed_spectra(x, y, tapers)))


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

    References
    ----------
    Thomson (1982). Spectrum estimation and harmonic analysis. Proceedings of the IEEE 70,
    1055-1096.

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
    n_trials, _, length = pair[0].shape
    clock(x, length, sfreq)
    tapers = slepian_tapers(length, time_bandwidth)
    if (count := n_trials * len(tapers)) < 2:
        raise InputError(
            "One trial with one taper is always perfectly coherent. Raise time_bandwidth, or give "
            "more trials."
        )
    if count < 5:
        warn(f"Coherence from {count} tapered spectra is high by chance. Raise time_bandwidth.")

    coherency = _coherency(pair, sfreq, tapers, time_bandwidth)[:, 1:]
    size, frequency = np.minimum(np.abs(coherency), 1), fft.rfftfreq(length, 1 / sfreq)[1:]
    phase = np.where(size >= min_coherence, np.angle(coherency), np.nan)
    return xr.Dataset(
        {
            "coherence": labels.extend(size, frequency=frequency),
            "phase": labels.extend(phase, frequency=frequency),
        },
        attrs={"min_coherence": float(min_coherence), "n_tapers": len(tapers)},
    )
