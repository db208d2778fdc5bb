"""The events on a trigger line, however its port behaves between them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from bayesosc._arrays import Floats, Ints
from bayesosc.io._recording import Markers

_WORD, _BYTE = 0xFFFF, 0xFF
_BRIEF = 0.25  # a pulse's length over the pause after it
_APART = 6  # the two levels of a voltage lie at least this many of their sds apart


def _pulses(line: Floats) -> Ints:
    """1 where a voltage has left its resting level for its other one. Noise alone is 0."""
    upper = line > (line.min() + line.max()) / 2
    low, high = np.median(line[~upper]), np.median(line[upper])
    height = (line - low) / (high - low)
    if _APART * np.std(height - upper) > 1:
        return np.zeros(len(line), np.int64)
    # Noise on a slow edge must not cross twice, so a sample halfway keeps the level before it.
    clear = np.maximum.accumulate(np.where(np.abs(height - 0.5) > 0.15, np.arange(len(line)), 0))
    on = height[clear] > 0.5
    return (on if on.mean() < 0.75 else ~on).astype(np.int64)


def _rounded(line: Floats) -> Ints:
    """Integer codes, or 0 and 1 if it is a voltage that would flicker if rounded."""
    if 0 < np.abs(line).max() < 0.07 and np.allclose(line * 1e6, np.rint(line * 1e6), atol=0.01):
        line = line * 1e6  # codes that a reader took for microvolts
    codes = np.rint(line).astype(np.int64)
    steps = np.flatnonzero(np.diff(codes))
    if np.ptp(line) and (len(steps) == 0 or len(steps) > max(len(line) / 2, 100)):
        return _pulses(line)
    if np.abs(line - codes).max() < 0.25 or len(steps) == 0:
        return codes
    pulses = _pulses(line)
    edges = np.abs(np.diff(pulses)).sum()
    by_rounding, brief = np.abs(np.diff(line)[steps]) < 0.5, np.diff(steps) == 1
    return pulses if 0 < edges <= max(2 * by_rounding.sum(), brief.sum() / 2) else codes


def _codes(values: ArrayLike) -> Ints:
    codes = _rounded(np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0))
    if codes.min() < 0 and codes.min() >= -(_WORD + 1) // 2 and codes.max() > _BYTE:
        codes &= _WORD  # sixteen lines, stored with a sign
    lines = codes & _WORD
    if lines.any() and ((codes > _WORD) & (lines == 0)).mean() > 0.5:
        return lines  # those above stay on between events, so they tell of the device
    return codes


def _runs(codes: Ints) -> tuple[Ints, Ints, Ints]:
    """Each stretch of one value: its start, that value, and its length."""
    starts = np.flatnonzero(np.diff(codes, prepend=codes[0] - 1))
    return starts, codes[starts], np.diff(starts, append=len(codes))


def _resting_level(levels: Ints, lengths: Ints) -> int:
    """The first level, if the line keeps coming back to it after brief pulses. Otherwise 0."""
    resting = levels == levels[0]
    if resting.all() or resting.mean() < 1 / 4:
        return 0
    brief = np.median(lengths[~resting]) <= _BRIEF * np.median(lengths[resting])
    return int(levels[0]) if brief else 0


def _is_transition(before: int, level: int, after: int) -> bool:
    some_lines = level & ~(before | after) == 0 and before & after & ~level == 0
    return some_lines or min(before, after) < level < max(before, after)


def _settled(codes: Ints, rest: int) -> Ints:
    """Give a single sample taken while the port's bits changed the code that follows it."""
    starts, levels, lengths = _runs(codes)
    codes = codes.copy()
    for k in np.flatnonzero((lengths[1:-1] == 1) & (levels[1:-1] != rest)) + 1:
        beside_a_code = any(lengths[j] > 1 and levels[j] != rest for j in (k - 1, k + 1))
        if beside_a_code and _is_transition(*levels[k - 1 : k + 2].tolist()):
            codes[starts[k]] = levels[k + 1]
    return codes


def _is_release(first: int, both: int, left: int, after: int, rest: int) -> bool:
    """Whether `left` is what remains of two pulses that overlapped."""
    return rest not in (first, both) and after == rest and first & ~both == 0 and left & ~both == 0


def trigger_events(values: ArrayLike) -> list[tuple[int, int]]:
    """(sample, code) of each step to a code, up or down. The first sample has no known onset."""
    codes = _codes(values)
    codes &= ~(np.bitwise_and.reduce(codes) & ~_BYTE) if codes.min() > 0 else -1  # status lines
    rest = _resting_level(*_runs(codes)[1:])
    starts, levels, _ = _runs(_settled(codes, rest))
    padded = [rest, *levels.tolist(), rest + 1]
    return [
        (int(starts[k]), padded[k + 1])
        for k in range(1, len(starts))
        if padded[k + 1] not in (0, rest)
        and not _is_release(padded[k - 1], padded[k], padded[k + 1], padded[k + 2], rest)
    ]


def with_triggers(
    named: Iterable[tuple[float, str]], triggers: Iterable[tuple[float, str]], rate: float
) -> tuple[Markers, Markers]:
    """Named events and triggers in order; and apart, triggers within a sample of a named event."""
    found = list(named)
    spare: list[tuple[float, str]] = []
    taken = {round(time * rate) + off for time, _ in found for off in (-1, 0, 1)}
    for trigger in triggers:
        (spare if round(trigger[0] * rate) in taken else found).append(trigger)
    return tuple(sorted(found, key=lambda marker: marker[0])), tuple(spare)
