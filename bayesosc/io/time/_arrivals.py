"""From the times at which a computer received a device's samples, to their places.

Samples arrive in packets and late, but delays are made up for. A loss is never made up for: from
there on, even the promptest samples are behind the device's steady clock.
"""

from itertools import pairwise

import numpy as np
from scipy.ndimage import minimum_filter1d

from bayesosc._arrays import Floats, Ints

# The rows and the packets in a window over which delays even out. The short one is for bad links.
_WINDOWS = (256, 8), (96, 4), (36, 3)
_CATCH_UP = 4  # windows in which a delay must be made up for
_DRIFT = 5e-5  # how far two quartz clocks wander apart, as a share of the time


def _windows(values: Floats, size: int) -> Floats:
    return values[: len(values) // size * size].reshape(-1, size)


def _spread(values: Floats) -> float:
    """The standard deviation, without the outliers."""
    return float(1.48 * np.median(np.abs(values - np.median(values))))


def _losses(lag: Floats, guess: Ints, size: int) -> Ints:
    """The samples lost before each row, from how many samples late each row is."""
    windows = _windows(lag - np.cumsum(guess), size)
    lost, ahead = np.zeros(len(lag), np.int64), _CATCH_UP * size
    least = 0.7 + 3 * _spread(np.diff(np.median(windows, axis=1)))
    width = float(np.median(np.ptp(windows, axis=1)))
    after = minimum_filter1d(lag, ahead, origin=-(ahead // 2), mode="nearest")
    before = minimum_filter1d(lag, size, origin=(size - 1) // 2, mode="nearest")
    jumps = np.diff(lag)
    rows = np.flatnonzero((after[1:] - before[:-1] > least) & (jumps > 0.5)) + 1
    for row in rows[np.argsort(-jumps[rows - 1], kind="stable")]:
        start = max(row - size, 0)
        near = lag[start : row + ahead] - np.cumsum(lost[start : row + ahead])
        past, future = near[: row - start], near[row - start :]
        floor, middle = future.min() - past.min(), np.median(future[:size]) - np.median(past)
        # Near an end, too few rows are left to tell a small loss from a delay.
        needed = least + (width if min(len(past), len(future)) < size else 0)
        if min(floor, middle) > needed:
            lost[row] = round(min(floor, middle, jumps[row - 1] + width))
    return lost


def _prompt(lag: Floats, lost: Ints, size: int) -> np.ndarray:
    """Which rows arrived without an unusual delay."""
    lag = lag - np.cumsum(lost)
    width = np.median(np.ptp(_windows(lag, size), axis=1))
    prompt: np.ndarray = lag - minimum_filter1d(lag, 2 * size) <= 2 * width + 2
    return prompt


def _resized(lag: Floats, lost: Ints, prompt: np.ndarray, size: int) -> Ints:
    """Re-estimate each loss from the mean delay of the prompt rows before it and after it."""
    lost, level, reach, total = lost.copy(), lag.copy(), _CATCH_UP * size, 0
    for row, stop in pairwise([*np.flatnonzero(lost), len(lag)]):
        sides = slice(max(row - reach, 0), row), slice(row, min(stop, row + reach))
        past, future = (level[side][prompt[side]] for side in sides)
        if min(len(past), len(future)) > size // 4:
            lost[row] = max(round(future.mean() - total - past.mean()), 0)
        total += lost[row]
        level[row:stop] -= total
    return lost


def shared_spacing(times: Floats, counts: Floats, stretch: Ints) -> float:
    """The time per sample: one slope, fitted with an intercept for each stretch between losses."""
    sizes = np.bincount(stretch).clip(1)
    x, y = (v - (np.bincount(stretch, v) / sizes)[stretch] for v in (counts, times))
    return float(x @ y / max(x @ x, 1))


def _is_steady(lag: Floats, size: int) -> bool:
    """Whether the delays are stationary. Those of truly uneven sampling drift away."""
    windows = _windows(lag, size)
    floors, middles = windows.min(axis=1), np.median(windows, axis=1)
    width = float(np.median(np.ptp(windows, axis=1)))
    allowed = max(0.75 * width, 1) + _DRIFT * len(lag)
    too_early = np.median(floors) - lag.min() > 2 * allowed + width
    return bool(min(np.ptp(floors), np.ptp(middles)) <= allowed and not too_early)


def _losses_by_window(times: Floats, counts: Floats, size: int) -> tuple[Ints, float] | None:
    """The losses by windows of this size, and the scatter that they leave."""
    means = [np.diff(_windows(values, size).mean(axis=1)) for values in (times, counts)]
    spacing = float(np.quantile(means[0] / means[1], 0.4))  # losses only ever stretch it
    lost: Ints = np.zeros(len(times), np.int64)
    for _ in range(4):
        if spacing <= 0:
            return None
        lag = times / spacing - counts
        lost = _losses(lag, lost, size)
        prompt = _prompt(lag, lost, size)
        spacing = shared_spacing(times[prompt], counts[prompt], np.cumsum(lost > 0)[prompt])
    # A clock that is exact but for a few rows has faults, which the caller names.
    uneven = np.abs(np.diff(times) / np.diff(counts) - spacing) > 0.1 * spacing
    if spacing <= 0 or uneven[lost[1:] == 0].mean() < 0.005:
        return None
    lost = _resized(times / spacing - counts, lost, prompt, size)
    lag = times / spacing - counts - np.cumsum(lost)
    return (lost, _spread(lag)) if _is_steady(lag, size) else None


def arrival_positions(times: Floats, steps: Ints | None) -> Ints | None:
    """The sample of each row, or None if these are not the arrivals of steady samples.

    `steps` are the samples from row to row by the device's own count, if it keeps one.
    """
    if len(times) < 64 or not np.ptp(times) < 1e18:
        return None
    counted = np.arange(len(times)) if steps is None else np.r_[0, np.cumsum(steps)]
    times, counts, reach = times - times[0], counted.astype(float), len(times) // 8
    rough = np.median((times[reach:] - times[:-reach]) / (counts[reach:] - counts[:-reach]))
    if rough <= 0:
        return None
    packet = len(times) / max((np.diff(times) > 0.75 * rough).sum(), 1)
    best, least = None, np.inf
    for rows, packets in _WINDOWS:
        size = int(min(max(rows, packets * packet), len(times) // 8))
        found = _losses_by_window(times, counts, size) if size >= 0.99 * packet else None
        if found is not None and found[1] < 0.97 * least:
            best, least = counted + np.cumsum(found[0]), found[1]
            if not found[0].any() and rows == _WINDOWS[0][0]:
                break
    return best
