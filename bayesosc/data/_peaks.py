"""The times of a channel's repeating peaks: heart beats, pulses, taps or bursts.

Nothing here knows the unit of time. Each cycle is found by its steepest flank, at the smoothing
that shows the clearest train of flanks, and is then timed at the peak that the flank belongs to.
"""

import math
from dataclasses import dataclass

import numpy as np

from bayesosc._arrays import Floats, Ints, runs
from bayesosc._errors import InputError
from bayesosc._notes import Note, note
from bayesosc.data._events import MISSED, usual_intervals

_INVERTED = 1.5  # a trough must be this many times the peak's size to be taken in its place
_CLEAR = 0.7  # clarity below which we warn


@dataclass(frozen=True)
class _Flanks:
    """The cycles' steep edges at one smoothing and sign, and their score. Lengths in samples."""

    width: float  # of the smoothing
    sign: int  # 1 for rising flanks
    period: float
    rise: float  # in the signal's units
    clarity: float  # from 0 to 1: how distinct the flanks are, how regular, and how widespread
    sharpness: float  # how many times steeper they are than the rest


def _smooth(rows: Floats, width: float) -> Floats:
    from scipy.signal import oaconvolve  # slow to import

    half = math.ceil(4 * width)
    kernel = np.exp(-0.5 * (np.arange(-half, half + 1) / width) ** 2)
    padded = np.pad(rows, ((0, 0), (half, half)), "reflect")
    return oaconvolve(padded, kernel[None] / kernel.sum(), "valid", axes=1)


def _steepness(rows: Floats, width: float) -> Floats:
    """The slope at one scale, without that of a slower drift."""
    slope = np.gradient(rows, axis=1)
    steepness, end = _smooth(slope, width) - _smooth(slope, 4 * width), int(2 * width)
    steepness[:, :end] = steepness[:, -end:] = 0  # smoothing cannot remove hum or noise there
    return steepness


def _maxima(row: Floats, block: float) -> tuple[Ints, Floats]:
    """Local maxima, and each one's height as a share of the usual top of the blocks around it."""
    from scipy.ndimage import median_filter
    from scipy.signal import find_peaks

    starts = np.linspace(0, len(row), max(int(len(row) / block), 1), endpoint=False).astype(int)
    tops = np.maximum.reduceat(row, starts)
    # The floor keeps a silent stretch from having its noise taken for peaks.
    floor = max(0.5 * np.quantile(tops, 0.75), 1e-6 * tops.max(), 1e-300)
    tops = median_filter(tops, 7, mode="mirror").clip(floor)
    at = find_peaks(row)[0]
    return at, row[at] / np.interp(at, starts + len(row) / len(starts) / 2, tops)


def _score(slopes: Floats, width: float, sign: int, block: float) -> _Flanks | None:
    heights, intervals, in_step, distinct, seen = [], [], 0, 0, 0
    for row in sign * slopes:
        at, share = _maxima(row, block)
        gaps = np.diff(at[share > 0.5])
        heights.append(row[at[share > 0.5]])
        intervals.append(gaps)
        in_step += int((np.abs(np.log(gaps[1:] / gaps[:-1])) < np.log(MISSED)).sum())
        distinct, seen = distinct + int((share > 0.55).sum()), seen + int((share > 0.35).sum())
    pairs = sum(max(len(gaps) - 1, 0) for gaps in intervals)
    if not pairs:
        return None
    height, period = (float(np.median(np.concatenate(x))) for x in (heights, intervals))
    covered = min(3 * distinct * period / slopes.size, 1)
    clarity = covered * distinct / (seen + 1) * math.sqrt(in_step / pairs)  # 1: a few prove little
    return _Flanks(width, sign, period, height * width, clarity, height / np.abs(slopes).mean())


def _best_flanks(rows: Floats) -> _Flanks | None:
    """Try each smoothing and sign. Sharpness counts too, since hum and drift are also regular."""
    found: list[_Flanks] = []
    width = 0.7
    while width < rows.shape[1] / 16:
        slopes = _steepness(rows, width)
        tried = [_score(slopes, width, sign, n * width) for sign in (1, -1) for n in (256, 4096)]
        # What is left of a faster train after smoothing can be regular, but it is faint.
        faint = max([1e-9 * float(np.ptp(rows)), *(0.2 * x.rise for x in found if x.clarity > 0.9)])
        found += [x for x in tried if x and x.rise > faint and x.period > 3 * width]
        width *= 2
    return max(found, key=lambda x: x.clarity**4 * np.log(max(x.sharpness, 1.01)), default=None)


def _cycles(slope: Floats, period: float) -> Ints:
    """Each cycle's steepest sample. Of two that are unusually close, the weaker is dropped."""
    at, share = _maxima(slope, 1.5 * period)
    strong = at[share > 0.5]
    at, share = at[share > 0.3], share[share > 0.3]
    if len(strong) < 3:
        return strong
    reach = np.interp(at, strong[1:], usual_intervals(np.diff(strong))) / MISSED
    first, stop = np.searchsorted(at, at - reach, "right"), np.searchsorted(at, at + reach)
    kept = np.zeros(len(at), bool)
    for k in np.argsort(-share):
        kept[k] = not kept[first[k] : stop[k]].any()
    return at[kept]


def _around(row: Floats, centres: Ints, reach: int) -> Floats:
    return row[(centres[:, None] + np.arange(-reach, reach + 1)).clip(0, len(row) - 1)]


def _peak_of(cycle: Floats, sign: int) -> tuple[int, int]:
    """The peak's sign, and its offset from the flank in the middle of the median `cycle`."""
    middle, ends = len(cycle) // 2, {}
    for direction in (1, -1):
        path = direction * sign * cycle[middle::direction]
        # A ripple on the way up is not yet the top.
        fallen = np.maximum.accumulate(path) - path > 0.05 * np.ptp(cycle)
        stop = int(np.argmax(fallen)) if fallen.any() else len(path)
        ends[direction * sign] = direction * int(np.argmax(path[:stop]))
    height, depth = (up * (cycle[middle + ends[up]] - np.median(cycle)) for up in (1, -1))
    return (-1, ends[-1]) if depth > _INVERTED * height else (1, ends[1])


def _summits(row: Floats, expected: Ints, reach: int) -> Floats:
    """The maximum near each expected peak, placed between samples by a parabola."""
    at = np.unique(expected + _around(row, expected, reach).argmax(axis=1) - reach)
    at = at[(at > 0) & (at < len(row) - 1)]
    before, top, after = row[at - 1], row[at], row[at + 1]
    bend = np.maximum(2 * top - before - after, 1e-300)
    return at + (after - before).clip(-bend, bend) / (2 * bend)


def _unclipped(row: Floats, peaks: Floats) -> Floats:
    """Move each peak that the sensor cut off to the middle of its flat top."""
    start, stop = np.transpose(runs(row == row.max()))
    top = (np.searchsorted(start, peaks + 0.5) - 1).clip(0)
    clipped = (stop[top] - start[top] > 2) & (start[top] < peaks + 0.5) & (peaks < stop[top])
    return np.unique(np.where(clipped, (start[top] + stop[top] - 1) / 2, peaks))


def _find_peaks(rows: Floats) -> tuple[list[Floats], int, float]:
    """Per row, the peaks in samples; their sign; and how clear they were."""
    if np.isin(rows, [rows.min(), rows.max()]).all():  # on or off: the middle of each pulse
        pulses = [np.reshape(runs(row > rows.min()), (-1, 2)) for row in rows]
        whole = [x[(x[:, 0] > 0) & (x[:, 1] < rows.shape[1])] for x in pulses]
        return [x.mean(axis=1) - 0.5 for x in whole], 1, 1.0
    flanks = _best_flanks(rows)
    if flanks is None:
        return [np.empty(0)] * len(rows), 1, 0.0
    found = [_cycles(row, flanks.period) for row in flanks.sign * _steepness(rows, flanks.width)]
    level = _smooth(rows, flanks.width) - _smooth(rows, flanks.period / 2)
    half = max(int(flanks.period / 2), 1)
    shapes = np.vstack([_around(row, at, half) for row, at in zip(level, found, strict=True)])
    if not len(shapes):
        return [np.empty(0)] * len(rows), 1, 0.0
    sign, offset = _peak_of(np.median(shapes, axis=0), flanks.sign)
    reach = max(abs(offset), 1)
    peaks = [_summits(sign * row, at + offset, reach) for row, at in zip(level, found, strict=True)]
    return list(map(_unclipped, sign * rows, peaks)), sign, flanks.clarity


def _gaps_interpolated(row: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(row))
    return np.interp(np.arange(len(row)), known, row[known]) if len(known) else np.zeros(len(row))


def peak_times(name: str, values: Floats, times: Floats) -> tuple[list[Floats], str, list[Note]]:
    """Per trial of (trial, time), the times of the peaks; a sentence on them; and warnings."""
    present = np.isfinite(values)
    if not present.any():
        raise InputError(f"Channel '{name}' is NaN throughout, so it has no peaks. Leave it out.")
    peaks, sign, clarity = _find_peaks(np.array([_gaps_interpolated(row) for row in values]))
    found: list[Floats] = [
        np.interp(at, np.arange(len(times)), times)[_around(row, np.rint(at).astype(int), 1).all(1)]
        for row, at in zip(present, peaks, strict=True)
    ]
    if min(map(len, found)) < 3:
        raise InputError(
            f"Channel '{name}' has fewer than three clear peaks in a trial. Give its event "
            "times instead."
        )
    step = f"The events of {name} were its channel's {'upward' if sign > 0 else 'downward'} peaks."
    doubt = note(
        "unclear_peaks",
        "The peaks of '{name}' are unclear or very irregular, so some may be noise.",
        "Check the channel, or give its event times.",
        name=name,
    )
    return found, step, [doubt] if clarity < _CLEAR else []
