"""Zero-phase band-pass and Hilbert transform, as one complex FIR filter.

The gain is a root raised cosine with half power at the band's edges. Noise that has passed it is
uncorrelated between samples 1 / bandwidth apart, which is what the likelihood assumes of them.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import fft

from bayesosc._arrays import Complexes, Floats, runs
from bayesosc._errors import InputError, check_interval, listing
from bayesosc._notes import Note, note
from bayesosc.data._hum import lines_above, without_lines
from bayesosc.io._kinds import UNFILTERED, Passband
from bayesosc.io._units import SECONDS, TimeUnit

Band = tuple[float, float]
# As users give it: (low, high) in cycles per unit of time, for all regions or for each.
Bands = Sequence[float] | np.ndarray | Mapping[str, Sequence[float]]

_MOSTLY = 0.75  # the share of a band that an earlier filter must have let through


def check_band(band: object, sfreq: float, unit: TimeUnit = SECONDS) -> Band:
    low, high = check_interval("band", band, unit.rate)
    if low <= 0:
        raise InputError(f"The band starts at {low:g} {unit.rate}. Its lower edge must be above 0.")
    if high >= sfreq / 2:
        hint = ""
        if unit.slow:
            hint = (
                f" Periods must exceed {2 / sfreq:g} {unit.time}, and go in as period (--period)."
            )
        elif sfreq <= 2:
            hint = (
                " If a time column is in milliseconds, name it 'time_ms'. For a slow rhythm, give "
                "time_unit (--time-unit), such as 'h'."
            )
        raise InputError(
            f"The band reaches {high:g} {unit.rate}, but at a sampling rate of {sfreq:g} "
            f"{unit.sampling} it must stay below the Nyquist frequency, {sfreq / 2:g} {unit.rate}. "
            f"Lower the band, or check sfreq.{hint}"
        )
    return low, high


def warn_of_earlier_filters(
    bands: Mapping[str, Band], passbands: Mapping[str, Passband], unit: TimeUnit
) -> list[Note]:
    """A warning for each band that reaches well beyond what the input says it was filtered to."""
    cut: dict[tuple[Band, str], list[str]] = {}
    for name, (low, high) in bands.items():
        lowest, highest = passbands.get(name, UNFILTERED)
        if min(high, highest) - max(low, lowest) < _MOSTLY * (high - low):
            filters = [f"high-passed at {lowest:g}"] * (lowest > low)
            filters += [f"low-passed at {highest:g}"] * (highest < high)
            cut.setdefault(((low, high), " and ".join(filters)), []).append(name)
    return [
        note(
            "band_filtered_out",
            "The recording says that it was {filters} {unit} ({names}), which cuts into the band "
            "{band}.",
            "The filter has weakened what lies beyond, and may have shifted its phase. Choose a "
            "band within it, or give the recording from before that filter.",
            filters=filters,
            unit=unit.rate,
            names=listing(names, 4),
            band=unit.band(band),
        )
        for (band, filters), names in cut.items()
    ]


def bands_of_periods(period: Bands) -> Bands:
    if isinstance(period, Mapping):
        return {name: _band_of(value) for name, value in period.items()}
    return _band_of(period)


def _band_of(period: object) -> Band:
    shortest, longest = check_interval("period", period, "units of time")
    if shortest <= 0:
        raise InputError(f"The shortest period is {shortest:g}. It must be above 0.")
    return 1 / longest, 1 / shortest


def spoiled_seconds(band: Band) -> float:
    """How far from an end or a gap the filter's output cannot be trusted."""
    return max(1 / (band[1] - band[0]), 0.5 / band[0])


def transitions(band: Band, sfreq: float) -> tuple[float, float]:
    """How far the gain reaches below the band and above it, in Hz."""
    low, high = band
    slope = (high - low) / 4
    return min(slope, 0.75 * low), min(slope, max(sfreq / 2 - high, slope / 4))


def _taps(band: Band, sfreq: float) -> Complexes:
    low, high = band
    below, above = transitions(band, sfreq)
    half = math.ceil(sfreq / min(below, above))
    frequency = fft.fftfreq(fft.next_fast_len(8 * half), 1 / sfreq)
    rise, fall = (
        np.clip(x, -1, 1) for x in ((frequency - low) / below, (high - frequency) / above)
    )
    gain = 2 * np.sin(np.pi / 4 * (1 + rise)) * np.sin(np.pi / 4 * (1 + fall))
    lags = np.arange(-half, half + 1)
    taper = np.sin(np.pi / 2 * np.minimum(1, 3 * (1 - np.abs(lags) / (half + 1)))) ** 2
    taps = fft.ifft(gain)[lags] * taper
    return taps - taper * taps.sum() / taper.sum()  # so that no offset leaks through


def power_gain(band: Band, sfreq: float, frequencies: Floats) -> Floats:
    """The filter's squared gain at evenly spaced frequencies: 1 in the band's middle."""
    from scipy.signal import zoom_fft  # slow to import

    taps, step = _taps(band, sfreq), frequencies[1] - frequencies[0]
    span = [frequencies[0], frequencies[-1] + step]
    return np.abs(zoom_fft(taps, span, len(frequencies), fs=sfreq)) ** 2 / 4


def _filter_stretches(values: Floats, taps: Complexes, cycle: int) -> Complexes:
    # Padding with the local mean adds no step to a slow drift, and no mirrored rhythm either.
    half, length = len(taps) // 2, values.shape[-1]
    centred = values - values.mean(axis=-1, keepdims=True)
    padded = np.pad(centred, ((0, 0), (half, half)), mode="mean", stat_length=cycle)
    size = fft.next_fast_len(padded.shape[-1])
    spectrum = fft.fft(padded, size) * fft.fft(taps, size)
    return fft.ifft(spectrum, overwrite_x=True)[:, 2 * half : 2 * half + length]


def analytic_signal(values: Floats, band: Band, sfreq: float) -> Complexes:
    """Filter (trial, time) one unbroken stretch at a time. Gaps stay NaN.

    Hum beside the band is taken out first, if it is strong enough to leak through.
    """
    result = _filtered(values, band, sfreq)
    lines = lines_above(values, result.real, sfreq, band)
    return _filtered(without_lines(values, sfreq, lines), band, sfreq) if lines else result


def _filtered(values: Floats, band: Band, sfreq: float) -> Complexes:
    taps, cycle = _taps(band, sfreq), math.ceil(2 * sfreq / sum(band))
    result = np.full(values.shape, np.nan, complex)
    whole = np.isfinite(values).all(axis=1)
    if whole.any():
        result[whole] = _filter_stretches(values[whole], taps, cycle)
    for trial in np.flatnonzero(~whole):
        for start, stop in runs(np.isfinite(values[trial])):
            if stop - start >= cycle:
                stretch = values[trial, None, start:stop]
                result[trial, start:stop] = _filter_stretches(stretch, taps, cycle)
    return result
