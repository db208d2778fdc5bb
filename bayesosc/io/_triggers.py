"""The events on a trigger line, however its port behaves between them."""

import numpy as np
from numpy.typing import ArrayLike

from bayesosc._arrays import Ints

_WORD, _BYTE = 0xFFFF, 0xFF
_BRIEF = 0.25  # a pulse's length over the pause after it


def _codes(values: ArrayLike) -> Ints:
    codes = np.rint(np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0)).astype(np.int64)
    if codes.min() < 0 and codes.min() >= -(_WORD + 1) // 2 and codes.max() > _BYTE:
        codes &= _WORD  # sixteen lines, stored with a sign
    return codes


def _runs(codes: Ints) -> tuple[Ints, Ints, Ints]:
    """Each stretch of one value: its start, that value, and its length."""
    starts = np.flatnonzero(np.diff(codes, prepend=codes[0] - 1))
    return starts, codes[starts], np.diff(starts, append=len(codes))


def _rest(levels: Ints, lengths: Ints) -> int:
    """The first level, if the line keeps coming back to it after brief pulses. Otherwise 0."""
    resting = levels == levels[0]
    if resting.all() or resting.mean() < 1 / 4:
        return 0
    brief = np.median(lengths[~resting]) <= _BRIEF * np.median(lengths[resting])
    return int(levels[0]) if brief else 0


def _on_the_way(before: int, level: int, after: int) -> bool:
    some_lines = level & ~(before | after) == 0 and before & after & ~level == 0
    return some_lines or min(before, after) < level < max(before, after)


def _settled(codes: Ints, rest: int) -> Ints:
    """A sample that caught the lines while they changed takes the value that they reached."""
    starts, levels, lengths = _runs(codes)
    codes = codes.copy()
    for k in np.flatnonzero((lengths[1:-1] == 1) & (levels[1:-1] != rest)) + 1:
        beside_a_code = any(lengths[j] > 1 and levels[j] != rest for j in (k - 1, k + 1))
        if beside_a_code and _on_the_way(*levels[k - 1 : k + 2].tolist()):
            codes[starts[k]] = levels[k + 1]
    return codes


def _is_release(first: int, both: int, left: int, after: int, rest: int) -> bool:
    """Whether `left` is what remains of two pulses that overlapped."""
    return rest not in (first, both) and after == rest and first & ~both == 0 and left & ~both == 0


def trigger_events(values: ArrayLike) -> list[tuple[int, int]]:
    """(sample, code) of each step to a code, up or down. The first sample has no known onset."""
    codes = _codes(values)
    codes &= ~(np.bitwise_and.reduce(codes) & ~_BYTE) if codes.min() > 0 else -1  # status lines
    rest = _rest(*_runs(codes)[1:])
    starts, levels, _ = _runs(_settled(codes, rest))
    padded = [rest, *levels.tolist(), rest + 1]
    return [
        (int(starts[k]), padded[k + 1])
        for k in range(1, len(starts))
        if padded[k + 1] not in (0, rest)
        and not _is_release(padded[k - 1], padded[k], padded[k + 1], padded[k + 2], rest)
    ]
