"""Keeping mains hum from deciding a measure at other frequencies."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from bayesosc._arrays import Floats
from bayesosc.data._filtering import Band
from bayesosc.data._hum import FEW_FRAMES, hum_lines, seen_at, without_lines


def _dominates(values: Floats, sfreq: float, lines: list[float]) -> bool:
    rest = without_lines(values, sfreq, lines)
    return bool(rest.var(axis=-1).sum() < values.var(axis=-1).sum() / 2)


def lines_in(sides: Sequence[Floats], sfreq: float, *, tapered: bool = False) -> list[list[float]]:
    """For each series of (trial, series, time), the lines of hum that any side has.

    Hum leaks through tapers only if it is most of a signal. With `tapered`, weaker hum is let be.
    """
    found, search = [], partial(hum_lines, most_frames=FEW_FRAMES) if tapered else hum_lines
    for series in zip(*(side.swapaxes(0, 1) for side in sides), strict=True):
        lines = list(dict.fromkeys(line for x in series for line in search(x, sfreq)))
        harmless = tapered and lines and not any(_dominates(x, sfreq, lines) for x in series)
        found.append([] if harmless else lines)
    return found


def less_lines(sides: Sequence[Floats], sfreq: float, lines: list[list[float]]) -> list[Floats]:
    """All sides lose the same lines, so that none is filtered more than another."""
    if not any(lines):
        return list(sides)
    return [
        np.stack([without_lines(side[:, k], sfreq, own) for k, own in enumerate(lines)], axis=1)
        for side in sides
    ]


def without_hum(
    sides: Sequence[Floats], sfreq: float, band: Band, *, tapered: bool = False
) -> tuple[list[Floats], list[float]]:
    """The sides less the hum outside a band, and the lines within it: they may be the rhythm."""
    lines = lines_in(sides, sfreq, tapered=tapered)
    inside = {x for own in lines for x in own if band[0] <= seen_at(x, sfreq) <= band[1]}
    cleaned = less_lines(sides, sfreq, [[x for x in own if x not in inside] for own in lines])
    return cleaned, sorted(seen_at(x, sfreq) for x in inside)
