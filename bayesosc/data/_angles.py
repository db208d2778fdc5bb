"""Telling phases in radians from what is mistaken for them: degrees, and raw signals."""

import numpy as np
from scipy import fft

from bayesosc._arrays import TAU, Floats, wrap

_WIDE = 4 * TAU  # rad: phases that no passing time has spread lie closer together than this
_FAINT = 0.1  # rad: volts and teslas lie below this
_SHORTEST, _LONGEST, _MOST_SERIES = 32, 4000, 32  # of what is looked at
_SWINGS, _REBOUND = 20, 0.2  # crossings of the mean; autocorrelation after half a cycle and one

DEGREES = "degrees. Convert them to radians with numpy.deg2rad"
SIGNALS = (
    "a raw signal, and not phases in radians. Get its phases with extract_phases or "
    "measures.analytic_signal"
)
EITHER = (
    "degrees or a raw signal, and not phases in radians. Convert degrees with numpy.deg2rad, and "
    "get a signal's phases with extract_phases or measures.analytic_signal"
)


def _series(values: Floats, axis: int) -> Floats:
    """A sample of (series, time), NaN at gaps."""
    moved = np.moveaxis(values, axis, -1)[None, ..., :_LONGEST]
    count = moved[..., 0].size
    picked = np.unique(np.linspace(0, count - 1, _MOST_SERIES).astype(int))
    return moved[np.unravel_index(picked, moved.shape[:-1])]


def _steps(series: Floats) -> Floats:
    steps = np.diff(series)
    return steps[np.isfinite(steps)]


def _advance(steps: Floats) -> bool:
    return bool(len(steps) and np.mean(steps > 0) > 0.95 and steps.min() > -180)


def _likeliest_time_axis(values: Floats) -> int:
    """The one along which the values advance, or else change least. In doubt, the last."""

    def roughness(axis: int) -> float:
        if not len(steps := _steps(_series(values, axis))):
            return np.inf
        return 0 if _advance(steps) else np.median(np.abs(steps)) / (1 + (axis == values.ndim - 1))

    long = [axis for axis, size in enumerate(values.shape) if size >= _SHORTEST]
    return min(long, key=roughness, default=int(np.argmax(values.shape)))


def _is_raw(series: Floats, steps: Floats, in_rows: bool) -> bool:
    """Whether the series go back and forth about their means, where a phase would go round.

    `in_rows` says that they came as (..., time), so that even white noise is a signal.
    """
    series = series[np.isfinite(series).all(axis=1)]
    (count, length), leaps = series.shape, steps[np.abs(steps) > np.pi]
    if not count or length < _SHORTEST:
        return False
    fast = len(leaps) > len(steps) / 10 and np.ptp(series) < 1.5 * TAU
    if len(leaps) and (fast or np.median(np.abs(wrap(leaps))) < 2):
        return False  # they wrap
    centred = series - series.mean(axis=1, keepdims=True)
    crossings, ramp = np.count_nonzero(np.diff(centred > 0)), np.linspace(-1, 1, length)
    drift = ((centred @ ramp) ** 2).sum() / (ramp @ ramp)
    if crossings < _SWINGS or drift > (centred**2).sum() / 2:
        return False
    products = fft.irfft((np.abs(fft.rfft(centred, 2 * length)) ** 2).mean(axis=0))[: length // 2]
    correlation, trough = products / products[0], products.argmin()
    if min(-correlation[trough], correlation[trough:].max()) > _REBOUND + 3 / np.sqrt(series.size):
        return True
    # A broadband signal does not rebound. It centres on 0, and spills over the circle's ends.
    about_zero = series[np.abs(series.mean(axis=1)) < series.std(axis=1) / 4]
    spills = len(about_zero) > count / 2 and np.abs(about_zero).max() > np.pi
    heaped = in_rows and length >= 100 and np.cos(series).mean() > 0.3
    return bool(spills and crossings > series.size / 100 and (heaped or correlation[1] > 0.5))


def mistaken_for_phases(values: Floats, time_axis: int | None = None) -> str | None:
    """What the values look like and what to do, or None if they may well be radians."""
    values = np.atleast_1d(values)
    axis = _likeliest_time_axis(values) if time_axis is None else time_axis % values.ndim
    series = _series(values, axis)
    known, steps = series[np.isfinite(series)], _steps(series)
    if not len(known):
        return None
    size, span = np.abs(known).max(), np.ptp(known)
    if span and size < _FAINT and len(known) >= 8:
        return SIGNALS
    in_time = time_axis is not None or series.shape[1] >= _SHORTEST
    unwrapped, pace = in_time and _advance(steps), np.median(steps) if len(steps) else 0
    # Along an axis that is not known to be time, trials cut from one phase advance by more.
    if pace > TAU and (time_axis is not None or (unwrapped and pace < 180)):
        return DEGREES
    if unwrapped:
        return None
    if span <= 361 and size <= 361:
        wraps = np.abs(steps).max(initial=0) > 330
        scattered = span > _WIDE and np.sum(np.abs(steps) > TAU) > 0.05 * len(steps)
        if not in_time and size >= 10 and (known % 5 == 0).all():  # as they are typed
            return DEGREES
        if wraps or scattered:
            return EITHER
    elif len(steps) and np.mean(steps < -TAU) > 0.05:
        return SIGNALS
    return SIGNALS if _is_raw(series, steps, 0 < axis == values.ndim - 1) else None
