"""Close, delayed copies of a rhythm: finding them, and sampling them on that rhythm's clock.

Sampled at the same instants as its leader, a delayed copy shows where the leader was between the
leader's own samples. That helps to forecast the leader, and would pass for a link back.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
from scipy import fft

from bayesosc._arrays import TAU, Complexes, Floats
from bayesosc.data._trials import Trials
from bayesosc.models._traits import Delay, Delays
from bayesosc.models.phase._memory import window_lengths

_SAME_PACE = 0.1  # turns per window by which two mean frequencies may differ
_REACH = 4  # windows, the longest delay
_DETAIL = 16  # points per window at which delays are tried
_CLOSE = 0.5  # the least correlation of two regions' changes of rate, at the delay
_WHOLE = 0.7  # the least share that the later one must be able to hold of them
_CHANCE = 6.0  # standard errors by which it must exceed zero
_LATER = 6.0  # in log likelihood, by which the delay must beat no delay


def _surprises(phases: Floats, lag: int, size: int) -> Complexes:
    """Spectra of the changes of rate between windows, of their squares, and of where they exist."""
    bends = np.sin(phases[:, 2 * lag :] - 2 * phases[:, lag:-lag] + phases[:, : -2 * lag])
    known = np.isfinite(bends)  # the sine makes a slip count for little
    bends = np.where(known, bends, 0.0)
    return fft.rfft(np.stack([bends, bends**2, known]), size)


def _delay(
    first: Complexes, second: Complexes, size: int, lag: int, reach: int
) -> tuple[float, float]:
    """The correlation where it is highest, and how much later `second` is; zeros if no copy."""
    shifts = np.arange(-reach, reach + 1)
    sums = fft.irfft((first[[0, 1, 2, 2]].conj() * second[[0, 2, 1, 2]]).sum(axis=1), size)
    product, one, other, count = sums[:, shifts]
    r = np.where(count > 0.5, product / np.sqrt((one * other).clip(1e-30)), 0.0)
    at = int(r.argmax())
    windows = max(count[at] / lag, 1)
    if at in (0, 2 * reach) or r[at] < max(_CLOSE, _CHANCE / np.sqrt(windows)):
        return 0.0, 0.0
    later = one[at] if shifts[at] < 0 else other[at]
    if later < _WHOLE * product[at]:  # a weak edge lags too, but passes on little
        return 0.0, 0.0
    slope, bend = (r[at + 1] - r[at - 1]) / 2, min(r[at - 1] - 2 * r[at] + r[at + 1], -1e-30)
    peak = r[at] - 0.5 * slope**2 / bend
    left_now, left_later = (1 - np.array([r[reach], peak]).clip(0) ** 2).clip(1e-6)
    if windows / 2 * np.log(left_now / left_later) < _LATER:
        return 0.0, 0.0
    return float(peak), float(shifts[at] - slope / bend)


def _links(trials: Trials) -> Iterator[tuple[float, str, str, float]]:
    """The correlation, leader, follower and delay of each close pair."""
    lengths, paces = window_lengths(trials), trials.mean_frequencies()

    @cache
    def surprises(index: int, stride: int, lag: int, size: int) -> Complexes:
        return _surprises(trials.phases[:, index, ::stride], lag, size)

    for i, j in combinations(np.argsort(trials.regions), 2):
        window = int(max(lengths[i], lengths[j]))
        stride = max(window // _DETAIL, 1)
        lag = round(window / stride)
        length = len(range(0, trials.phases.shape[-1], stride)) - 2 * lag
        reach = min(_REACH * lag, length // 2)
        if reach < 2 or abs(paces[i] - paces[j]) * window / trials.sfreq > _SAME_PACE:
            continue
        size = fft.next_fast_len(length + reach, real=True)
        first, second = surprises(i, stride, lag, size), surprises(j, stride, lag, size)
        r, shift = _delay(first, second, size, lag, reach)
        if shift:
            leader, follower = (i, j) if shift > 0 else (j, i)
            delay = abs(shift) * stride / trials.sfreq
            yield r, trials.regions[leader], trials.regions[follower], delay


def find_followers(trials: Trials, regions: Sequence[str]) -> Delays:
    """Those among `regions`. Stimuli act at set times, so data that have them keep their clock."""
    delays: Delays = {}
    for _, leader, follower, delay in (
        () if trials.stimuli else sorted(_links(trials), reverse=True)
    ):
        first, before = delays.get(leader, (leader, 0.0))
        if follower in regions and follower not in delays and first != follower:
            for name, (root, behind) in {**delays, follower: (follower, 0.0)}.items():
                if root == follower:
                    delays[name] = Delay(first, before + delay + behind)
    return delays


def aligned(trials: Trials, delays: Delays) -> Trials:
    """Each follower as it is one delay later, less the phase that it gains meanwhile on average."""
    if not delays:
        return trials
    phases, paces = trials.phases.copy(), trials.mean_frequencies()
    amplitudes = None if trials.amplitudes is None else trials.amplitudes.copy()
    for name, (_, delay) in delays.items():
        index = trials.regions.index(name)
        for values in (phases, amplitudes):
            for row in () if values is None else values[:, index]:
                row[:] = np.interp(trials.times + delay, trials.times, row, right=np.nan)
        phases[:, index] -= TAU * paces[index] * delay
    return replace(trials, phases=phases, amplitudes=amplitudes)
