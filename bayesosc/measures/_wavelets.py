"""The frequency, power and phase of a rhythm over time, and spikes within its periods."""

import math
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import map_coordinates, uniform_filter1d

from bayesosc._arrays import TAU, Floats, Ints, wrap
from bayesosc._errors import InputError, check_choice, check_count, check_number
from bayesosc.data._filtering import Band, check_band
from bayesosc.measures._inputs import (
    check_radians,
    check_varies,
    clock,
    numbers,
    over_time,
    time_dim,
)
from bayesosc.measures._lines import without_hum
from bayesosc.measures._warnings import warn


def _strongest(logs: Floats, grid: Floats) -> tuple[Ints, Floats, Floats]:
    """For each column of log amplitudes: the best row, and the peak's frequency and log."""
    best, columns = logs.argmax(axis=0), np.arange(logs.shape[1])
    middle = np.clip(best, 1, len(grid) - 2)
    below, at, above = (logs[middle + step, columns] for step in (-1, 0, 1))
    # The top of a parabola through three neighbours frees the frequency from the grid.
    offset = (above - below) / np.maximum(2 * (2 * at - above - below), 1e-12)
    offset = np.where(best == middle, offset, 0)
    frequency = grid[best] * (grid[1] / grid[0]) ** offset
    return best, frequency, logs[best, columns] + offset * (above - below) / 4


def _transform(row: Floats, sfreq: float, grid: Floats, n_cycles: float) -> NDArray[np.complex128]:
    """As (frequency, time), in the signal's own units of amplitude."""
    from mne.time_frequency import morlet, tfr_array_morlet

    # MNE gives its wavelets equal energy, which would pull the ridge to low frequencies.
    gains = np.array([np.abs(w).sum() / 2 for w in morlet(sfreq, grid, n_cycles, zero_mean=True)])
    centred = (row - row.mean())[None, None]
    table = tfr_array_morlet(centred, sfreq, grid, n_cycles, zero_mean=True, verbose="error")
    return np.asarray(table[0, 0] / gains[:, None])


def wavelet_ridge(
    signals: ArrayLike,
    sfreq: float,
    band: Band,
    *,
    n_cycles: float = 5,
    method: Literal["peak", "phase"] = "peak",
) -> xr.Dataset:
    """Instantaneous frequency, power and phase, at the strongest Morlet wavelet in a band.

    Parameters
    ----------
    signals : array or DataArray
        (..., time), such as a spike density.
    sfreq : float
        Sampling rate in Hz.
    band : (float, float)
        The frequencies to search, in Hz.
    n_cycles : float
        The wavelets' width: their sd is n_cycles / (2 pi frequency) seconds.
    method : {"peak", "phase"}
        "peak" takes the strongest wavelet at each moment. "phase" keeps one wavelet, at the
        strongest frequency of the whole signal. The frequency is then the slope of its phase,
        averaged over half a period and held within the band, and the power is read at that
        frequency. Changes of amplitude disturb it less, but the rhythm must stay near its mean.
        With n_cycles=4.44 it follows the public model of ter Wal and Tiesinga (2017).

    Returns
    -------
    Dataset
        `frequency` in Hz; `power`, the squared amplitude; `phase` in radians, 0 at a peak. Three
        sd of the slowest wavelet are dropped from each end of `time`.

    References
    ----------
    Delprat et al. (1992). Asymptotic wavelet and Gabor analysis: extraction of instantaneous
    frequencies. IEEE Transactions on Information Theory 38, 644-664.

    ter Wal and Tiesinga (2017). Phase difference between model cortical areas determines level of
    information transfer. Frontiers in Computational Neuroscience 11, 6.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> wave = np.cos(2 * np.pi * 41.3 * np.arange(1000) / 1000)
    >>> round(float(bo.measures.wavelet_ridge(wave, 1000, (25, 70)).frequency.mean()), 1)
    41.3
    """
    check_choice("method", method, ("peak", "phase"))
    sfreq = check_number("sfreq", sfreq, above=0)
    (low, high), n_cycles = check_band(band, sfreq), check_number("n_cycles", n_cycles, above=2)
    (values,), labels = over_time({"signals": signals}, pool=False)
    length = values.shape[-1]
    times = clock(signals, length, sfreq)
    grid = np.geomspace(low, high, max(5, math.ceil(6 * n_cycles * math.log(high / low))))
    sd = n_cycles / (TAU * low) * sfreq
    if length < 10 * sd + 2:
        raise InputError(
            f"The signal lasts {length / sfreq:.3g} s, and a wavelet of {n_cycles:g} cycles at "
            f"{low:g} Hz takes {(10 * sd + 2) / sfreq:.3g} s. Give more, or raise the band."
        )
    (values,), _ = without_hum([values], sfreq, (low, high))
    inner = slice(math.ceil(3 * sd), -math.ceil(3 * sd))
    result, outside = np.empty((3, values.shape[1], len(times[inner]))), 0
    for index, row in enumerate(values[0]):
        table = _transform(row, sfreq, grid, n_cycles)[:, inner]
        logs = np.log(np.maximum(np.abs(table), np.finfo(float).tiny))
        columns = np.arange(table.shape[1])
        if method == "peak":
            best, frequency, height = _strongest(logs, grid)
            phase = np.angle(table[best, columns])
            outside += int(np.isin(best, (0, len(grid) - 1)).sum())
        else:
            centre = _strongest(logs.mean(axis=1, keepdims=True), grid)[1]
            phase = np.angle(_transform(row, sfreq, centre, n_cycles)[0])
            slope = np.gradient(np.unwrap(phase)) * sfreq / TAU
            slope = uniform_filter1d(slope, 2 * int(sfreq / centre[0] / 4) + 1)[inner]
            frequency, phase = slope.clip(low, high), phase[inner]
            rows = np.interp(np.log(frequency), np.log(grid), np.arange(len(grid)))
            height = map_coordinates(logs, [rows, columns], order=2, mode="nearest")
            outside += int((frequency != slope).sum())
        result[:, index] = frequency, np.exp(2 * height), phase
    if (share := outside / result[0].size) > 0.1:
        warn(
            f"The frequency lies at an end of the band {share:.0%} of the time, so the "
            "rhythm is outside it or absent. Widen the band."
        )
    pairs = zip(("frequency", "power", "phase"), result, strict=True)
    return xr.Dataset({name: labels.extend(each, time=times[inner]) for name, each in pairs})


def _unwrapped(phase: object) -> tuple[Floats, Floats]:
    if (
        not isinstance(phase, xr.DataArray)
        or phase.ndim != 1
        or time_dim(phase) not in phase.coords
    ):
        raise InputError(
            "phase must be a DataArray over time alone, such as wavelet_ridge(...).phase. Select "
            "one trial and one region."
        )
    values = numbers("phase", phase)
    check_varies("phase", values)
    check_radians("phase", values)
    return numbers("time", phase[time_dim(phase)]), np.unwrap(values)


def spike_phases(spikes: ArrayLike, phase: xr.DataArray) -> Floats:
    """The phase at each spike. Spikes outside the phase's span of time are left out.

    Parameters
    ----------
    spikes : array
        Times in seconds.
    phase : DataArray
        Over time, as from `wavelet_ridge`.

    Returns
    -------
    array
        Radians from -π to π, one for each spike that is kept, in the order given.

    References
    ----------
    ter Wal and Tiesinga (2017). Phase difference between model cortical areas determines level of
    information transfer. Frontiers in Computational Neuroscience 11, 6.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> ridge = bo.measures.wavelet_ridge(np.cos(np.arange(1000) * np.pi / 10), 1000, (30, 80))
    >>> bo.measures.spike_phases([0.405, 0.515], ridge.phase).round(2)
    array([ 1.57, -1.57])
    """
    (times, unwrapped), spikes = _unwrapped(phase), numbers("spikes", spikes).ravel()
    return wrap(np.interp(_within(spikes, times), times, unwrapped))


def _within(spikes: Floats, times: Floats) -> Floats:
    inside = spikes[(times[0] <= spikes) & (spikes <= times[-1])]
    if not len(inside):
        raise InputError(
            f"No spike falls between {times[0]:g} and {times[-1]:g} s, where the phase is known. "
            "Give the spike times in seconds."
        )
    spans = np.ptp(spikes) / np.ptp(times)
    if len(spikes) >= 10 and (200 < spans < 2000 or 0.0002 < spans < 0.002):
        warn(
            f"The spikes run from {spikes.min():g} to {spikes.max():g}, and the phase from "
            f"{times[0]:g} to {times[-1]:g}. One seems to be in milliseconds: give both in seconds."
        )
    return inside


def period_rate(spikes: ArrayLike, phase: xr.DataArray, *, n_cells: int = 1) -> xr.DataArray:
    """The firing rate in each period of a rhythm, from trough to trough, in Hz per cell.

    Parameters
    ----------
    spikes, phase
        As in `spike_phases`.
    n_cells : int
        The number of cells that the spikes came from.

    Returns
    -------
    DataArray
        Over the times within whole periods, holding each period's rate throughout it, so that two
        circuits share a clock. The coordinate `period` numbers the periods.

    References
    ----------
    ter Wal and Tiesinga (2017). Phase difference between model cortical areas determines level of
    information transfer. Frontiers in Computational Neuroscience 11, 6.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> ridge = bo.measures.wavelet_ridge(np.cos(np.arange(1000) * np.pi / 10), 1000, (30, 80))
    >>> round(float(bo.measures.period_rate(np.arange(50) / 50, ridge.phase).mean()))
    50
    """
    (times, unwrapped), n_cells = _unwrapped(phase), check_count("n_cells", n_cells, least=1)
    # A phase that slips back over a trough must not start that period twice.
    turns = np.maximum.accumulate(unwrapped) / TAU - 0.5
    troughs = np.interp(np.arange(math.ceil(turns[0]), math.floor(turns[-1]) + 1), turns, times)
    if len(troughs) < 2:
        raise InputError("phase holds less than one whole cycle. Give a longer stretch.")
    counts = np.histogram(_within(numbers("spikes", spikes).ravel(), times), troughs)[0]
    times = times[(troughs[0] <= times) & (times < troughs[-1])]
    period = np.searchsorted(troughs, times, side="right") - 1
    rates = counts / np.diff(troughs) / n_cells
    coords = {"time": times, "period": ("time", period)}
    return xr.DataArray(rates[period], coords, "time", name="rate")
