"""Fitting the names of many regions into a figure."""

import re
from collections.abc import Sequence
from unicodedata import east_asian_width

from matplotlib.axes import Axes

from bayesosc.plot._style import shorten

_LONGEST = 40


def distinct_labels(names: Sequence[str], most: int) -> list[str]:
    """Cut to `most` characters, or to as few more as keep them apart."""
    for length in range(most, _LONGEST):
        labels = [shorten(name, length) for name in names]
        if len(set(labels)) == len(labels):
            return labels
    return [f"{shorten(name, most)} #{k}" for k, name in enumerate(names, 1)]


def _shared_start(names: Sequence[str]) -> int:
    """The length of the whole words that all begin with."""
    ends = [gap.end() for gap in re.finditer("[ _-]", names[0])]
    return max((k for k in ends if all(x[:k] == names[0][:k] for x in names)), default=0)


def without_shared_words(names: Sequence[str]) -> list[str]:
    """Less what a recorder adds to every channel, as in "EEG Fz-Ref" or "MLC11-4304"."""
    first, last = _shared_start(names), _shared_start([name[::-1] for name in names])
    bare = [name[first : len(name) - last] for name in names]
    return bare if all(map(str.strip, bare)) else list(names)


def width_of(label: str) -> float:
    """Roughly, in font sizes, without a renderer."""
    wide = sum(x in "MWmw…" or east_asian_width(x) == "W" for x in label)
    return 0.65 * len(label) + 0.35 * wide - 0.3 * sum(x in " .-Iijlft" for x in label)


def room_in(ax: Axes) -> float:
    """The shorter side of the axes, in points."""
    return float(min(ax.bbox.size) * 72 / ax.figure.dpi)
