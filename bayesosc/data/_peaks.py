"""The times of a channel's repeating peaks: heart beats, pulses, taps or bursts.

Nothing here knows the unit of time. Each cycle is found by its steepest flank, at the smoothing
that shows the clearest train of flanks, and is then timed at the peak that the flank belongs to.
Tall ectopic beats can be the clearest train, so a second one is sought between its peaks.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bayesosc._arrays import Floats, Ints, runs
from bayesosc._errors import InputError
from bayesosc._notes import Note, note
from bayesosc.data._events import MISSED, usual_intervals

_INVERTED = 1.5  # a trough must be this many times the peak's size to be taken in its place
_CLEAR = 0.7  # clarity below which we warn
_COMPLEX = 2.5  # how far a beat reaches to either side, in widths of its peak
_ALIKE = 0.85  # correlation with the usual beat. Other waves had under 0.75, and beats over 0.9
_UNLIKE = 0.75  # how far a doubtful beat is from the usual one, as a share of that one's size


@dataclass(frozen=True)
class _Flanks:
    """The cycles' steep edges at one smoothing and sign, and their score. Lengths in samples."""

    width: float  # of the smoothing
    sign: int  # 1 for rising flanks
    period: float
    rise: float  # in the signal's units
    clarity: float  # from 0 to 1: how distinct the flanks are, how regular, and how widespread
    sharpness: float  # how many times steeper they are than the rest


@dataclass(frozen=True)
class _Train:
    """Peaks by row, in samples. `level` is the signal without noise and drift, peaks upward."""

    peaks: list[Floats]
    sign: int
    flanks: _Flanks
    level: Floats

    def shapes(self, peaks: list[Floats]) -> Floats:
        """(peak, time): the quarter of a cycle to either side of each."""
        reach = max(int(self.flanks.period / 4), 1)
        rows = zip(self.level, peaks, strict=True)
        return np.vstack([_around(row, np.rint(at).astype(int), reach) for row, at in rows])

    def size(self, peaks: list[Floats]) -> tuple[float, int]:
        """The height of these peaks' median, and its width at half of that."""
        usual = np.median(self.shapes(peaks), axis=0)
        middle, floor = len(usual) // 2, min(np.median(usual), 0)
        top = [b - a for a, b in runs(usual >= (usual[middle] + floor) / 2) if a <= middle < b]
        return float(usual[middle] - floor), max(top, default=len(usual))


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


def _score(slopes: Floats, width: float, sign: int, block: float, steady: bool) -> _Flanks | None:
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
    clarity = covered * distinct / (seen + 1)  # 1: a few prove little
    clarity *= math.sqrt(in_step / pairs) if steady else 1
    return _Flanks(width, sign, period, height * width, clarity, height / np.abs(slopes).mean())


def _all_flanks(rows: Floats, tall: _Flanks | None = None) -> list[_Flanks]:
    """At each smoothing and sign.

    Where `tall` beats have been cut out, the rest are no smoother than those, and have gaps.
    """
    found: list[_Flanks] = []
    width = 0.7
    while width < (rows.shape[1] / 16 if tall is None else 4 * tall.width):
        slopes = _steepness(rows, width)
        blocks = (256 * width, 4096 * width) if tall is None else (1.5 * tall.period,)
        tried = [_score(slopes, width, sign, x, tall is None) for sign in (1, -1) for x in blocks]
        # What is left of a faster train after smoothing can be regular, but it is faint.
        faint = max([1e-9 * float(np.ptp(rows)), *(0.2 * x.rise for x in found if x.clarity > 0.9)])
        found += [x for x in tried if x and x.rise > faint and x.period > 3 * width]
        width *= 2
    return found


def _clearest(found: list[_Flanks]) -> _Flanks:
    """Sharpness counts too, since hum and drift are also regular."""
    return max(found, key=lambda x: x.clarity**4 * np.log(max(x.sharpness, 1.01)))


def _cycles(slope: Floats, period: float, steady: bool) -> Ints:
    """Each cycle's steepest sample. Of two that are unusually close, the less usual is dropped."""
    at, share = _maxima(slope, 1.5 * period)
    strong = at[share > 0.5]
    at, share = at[share > 0.3], share[share > 0.3]
    if len(strong) < 3 or not steady:
        return strong
    reach = np.interp(at, strong[1:], usual_intervals(np.diff(strong))) / MISSED
    first, stop = np.searchsorted(at, at - reach, "right"), np.searchsorted(at, at + reach)
    kept = np.zeros(len(at), bool)
    for k in np.argsort(np.abs(np.log(share))):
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


def _train(rows: Floats, flanks: _Flanks, among: float | None = None) -> _Train | None:
    """`among` is the period of tall beats, if the train is to be theirs or lies between them."""
    slopes = flanks.sign * _steepness(rows, flanks.width)
    found = [_cycles(row, among or flanks.period, among is None) for row in slopes]
    level = _smooth(rows, flanks.width) - _smooth(rows, flanks.period / 2)
    half = max(int(flanks.period / 2), 1)
    shapes = np.vstack([_around(row, at, half) for row, at in zip(level, found, strict=True)])
    if not len(shapes):
        return None
    sign, offset = _peak_of(np.median(shapes, axis=0), flanks.sign)
    reach = max(abs(offset), 1)
    peaks = [_summits(sign * row, at + offset, reach) for row, at in zip(level, found, strict=True)]
    peaks = list(map(_unclipped, sign * rows, peaks))
    return _Train(peaks, sign, flanks, sign * level) if _count(peaks) else None


def _count(peaks: list[Floats]) -> int:
    return sum(map(len, peaks))


def _is_one_rhythm(tall: list[Floats], small: list[Floats]) -> bool:
    """Whether the tall beats come on time or early, as ectopic ones do, among the small ones.

    The other waves of a beat lie close to it on one side, and hum is far faster than any gap.
    """
    before, after, between = [], [], []
    for own, others in zip(tall, small, strict=True):
        at = np.searchsorted(others, own)
        inside = (at > 0) & (at < len(others))
        before += list(own[inside] - others[at[inside] - 1])
        after += list(others[at[inside]] - own[inside])
        between += list(np.delete(np.diff(others), at[inside] - 1))
    if not before:
        return False
    early, late = np.median(before), np.median(after)
    usual = np.median(between) if len(between) > len(before) / 2 else (early + late) / 2
    return bool(late / 4 < early < 1.25 * late and 0.8 * usual < early + late < 2.5 * usual)


def _tallest(train: _Train) -> list[Floats]:
    rows = zip(train.level, train.peaks, strict=True)
    heights = [row[np.rint(at).astype(int)] for row, at in rows]
    least = 0.7 * np.quantile(np.concatenate(heights), 0.9)
    return [at[height >= least] for at, height in zip(train.peaks, heights, strict=True)]


def _without(rows: Floats, peaks: list[Floats], reach: int) -> Floats:
    rest = rows.copy()
    for row, at in zip(rest, peaks, strict=True):
        near = np.rint(at).astype(int)[:, None] + np.arange(-reach, reach + 1)
        row[near.clip(0, len(row) - 1)] = np.nan
    return np.array([_gaps_interpolated(row) for row in rest])


def _are_beats(small: _Train, height: float, width: int) -> bool:
    """Whether these peaks are alike, and as sharp as tall ones of this size. No P or T wave is."""
    shapes = small.shapes(small.peaks)
    usual = np.median(shapes, axis=0)
    alike = shapes @ usual > _ALIKE * np.linalg.norm(shapes, axis=1) * np.linalg.norm(usual)
    own_height, own_width = small.size(small.peaks)
    clear = small.flanks.clarity >= _CLEAR and alike.mean() > 0.5
    return bool(clear and own_height > height / 15 and own_width < 1.5 * width)


def _two_kinds(rows: Floats, flanks: _Flanks, period: float) -> tuple[_Train, list[Floats]] | None:
    """The normal beats and the taller ones, if there are both. `period` may be that of either."""
    every = _train(rows, flanks, period)
    if every is None or not _count(tall := _tallest(every)):
        return None
    (height, width), period = every.size(tall), rows.size / _count(tall)
    if 4 * _COMPLEX * width > period:
        return None
    rest = _without(rows, tall, math.ceil(_COMPLEX * width))
    found = _all_flanks(rest, replace(flanks, period=period))
    small = _train(rest, _clearest(found), period) if found else None
    if small and _are_beats(small, height, width) and _is_one_rhythm(tall, small.peaks):
        return small, tall
    return None


def _count_unlike(train: _Train) -> int:
    """How many beats differ from their neighbours, in size or shape, by more than noise does."""
    first, last = train.flanks.period, train.level.shape[1] - train.flanks.period
    shapes = train.shapes([at[(at > first) & (at < last)] for at in train.peaks])  # whole ones
    if len(shapes) < 5 or not (usual := np.median(shapes, axis=0)).any():
        return 0
    expected = np.outer(usual_intervals(shapes @ usual / (usual @ usual)), usual)
    apart, size = (np.linalg.norm(x, axis=1) for x in (shapes - expected, expected))
    return int((apart > np.maximum(_UNLIKE * size, 3 * np.median(apart))).sum())


def _find_peaks(rows: Floats) -> tuple[list[Floats], int, float, int]:
    """Per row, the peaks in samples; their sign; how clear they were; how many are doubtful."""
    if np.isin(rows, [rows.min(), rows.max()]).all():  # on or off: the middle of each pulse
        pulses = [np.reshape(runs(row > rows.min()), (-1, 2)) for row in rows]
        whole = [x[(x[:, 0] > 0) & (x[:, 1] < rows.shape[1])] for x in pulses]
        return [x.mean(axis=1) - 0.5 for x in whole], 1, 1.0, 0
    found = _all_flanks(rows)
    train = _train(rows, _clearest(found)) if found else None
    if train is None:
        return [np.empty(0)] * len(rows), 1, 0.0, 0
    # Wide ectopic beats stand out at the clearest smoothing, and very early ones blend there.
    for flanks in dict.fromkeys([max(found, key=lambda x: x.sharpness), train.flanks]):
        if kinds := _two_kinds(rows, flanks, train.flanks.period):
            normal, tall = kinds
            if _count(peaks := list(map(np.union1d, normal.peaks, tall))) > _count(train.peaks):
                doubtful = _count(tall) + _count_unlike(normal)
                return peaks, normal.sign, normal.flanks.clarity, doubtful
    return train.peaks, train.sign, train.flanks.clarity, _count_unlike(train)


def _gaps_interpolated(row: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(row))
    return np.interp(np.arange(len(row)), known, row[known]) if len(known) else np.zeros(len(row))


def peak_times(name: str, values: Floats, times: Floats) -> tuple[list[Floats], str, list[Note]]:
    """Per trial of (trial, time), the times of the peaks; a sentence on them; and warnings."""
    present = np.isfinite(values)
    if not present.any():
        raise InputError(f"Channel '{name}' is NaN throughout, so it has no peaks. Leave it out.")
    rows = np.array([_gaps_interpolated(row) for row in values])
    peaks, sign, clarity, doubtful = _find_peaks(rows)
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
    unlike = note(
        "doubtful_beats",
        "Of the {total} peaks of '{name}', {count} differ from the rest in size or shape, as "
        "ectopic beats and artefacts do.",
        "They count as beats. To leave them out, set them to NaN, or give the event times.",
        name=name,
        total=_count(peaks),
        count=doubtful,
    )
    return found, step, [doubt] * (clarity < _CLEAR) + [unlike] * (doubtful > 0)
