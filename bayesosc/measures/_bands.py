"""Phase and envelope within a band."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from bayesosc._arrays import Bools, Complexes, Floats
from bayesosc._errors import InputError, check_number
from bayesosc.data import _filtering
from bayesosc.data._filtering import Band, check_band, spoiled_seconds
from bayesosc.measures._inputs import clock, like, over_time
from bayesosc.measures._warnings import warn

Bands = Sequence[Band] | Floats  # an array has a row for each band


def filtered(values: Floats, band: Band, sfreq: float) -> Complexes:
    rows = values.reshape(-1, values.shape[-1])
    return _filtering.analytic_signal(rows, band, sfreq).reshape(values.shape)


def edge_samples(band: Band, sfreq: float) -> int:
    return math.ceil(spoiled_seconds(band) * sfreq)


def dropouts(values: Floats, samples: float) -> Bools:
    """Where a series stands still for about this many samples or more."""
    size = 2 * max(4, round(samples / 2)) + 1
    still = np.zeros(values.shape, bool)
    np.equal(values[..., 1:], values[..., :-1], out=still[..., 1:])
    if np.count_nonzero(still) < size:
        return np.zeros_like(still)
    return maximum_filter1d(minimum_filter1d(still, size), size)


def warn_of_dropouts(name: str, values: Floats, band: Band, sfreq: float) -> None:
    flat = dropouts(values, sfreq / band[0])
    if flat.any():
        warn(
            f"{name} is constant for a cycle or longer in {flat.mean():.1%} of its samples, and "
            "has no phase there. Cut those stretches out."
        )


def check_one_cycle(length: int, band: Band, sfreq: float, edge: int = 0) -> None:
    needed = math.ceil(sfreq / band[0]) + 2 * edge
    if length < needed:
        ends = " once the filter's ends are dropped" if edge else ""
        raise InputError(
            f"The signal lasts {length / sfreq:.3g} s, which leaves less than one cycle at "
            f"{band[0]:g} Hz{ends}. Give at least {needed / sfreq:.3g} s, or use a faster band."
        )


def analytic_signal(signals: ArrayLike, sfreq: float, band: Band) -> Complexes | xr.DataArray:
    """The complex signal in a band: its angle is the phase, 0 at a peak, its size the envelope.

    The filter is that of `extract_phases`. Distrust max(1 / bandwidth, half the slowest cycle)
    seconds at each end.

    Parameters
    ----------
    signals : array or DataArray
        (..., time).
    sfreq : float
        Sampling rate in Hz.
    band : (float, float)
        In Hz.

    Returns
    -------
    complex array or DataArray
        The analytic signal, with the shape and labels of `signals`.

    References
    ----------
    Bruns (2004). Fourier-, Hilbert- and wavelet-based signal analysis: are they really different
    approaches? Journal of Neuroscience Methods 137, 321-332.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> wave = 3 * np.cos(2 * np.pi * 10 * np.arange(400) / 100)
    >>> round(float(abs(bo.measures.analytic_signal(wave, 100, (8, 12))[200])), 1)
    3.0
    """
    sfreq = check_number("sfreq", sfreq, above=0)
    band = check_band(band, sfreq)
    (values,), labels = over_time({"signals": signals}, pool=False)
    clock(signals, values.shape[-1], sfreq)
    check_one_cycle(values.shape[-1], band, sfreq)
    warn_of_dropouts("signals", values, band, sfreq)
    return like(signals, filtered(values, band, sfreq).reshape(*labels.shape, -1))


def check_bands(name: str, bands: Bands, sfreq: float) -> list[Band]:
    if not isinstance(bands, list | tuple | np.ndarray) or not len(bands):
        raise InputError(f"{name} must be a list of (low, high) pairs in Hz, not {bands!r}.")
    return [check_band(band, sfreq) for band in bands]
