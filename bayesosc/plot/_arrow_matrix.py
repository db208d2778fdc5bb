"""Every pair's finding, as a matrix of source by target."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from bayesosc._arrays import TAU, Floats
from bayesosc.plot._arrow_styles import change_label, legend_below
from bayesosc.plot._labels import distinct_labels, room_in, width_of
from bayesosc.plot._style import BLUE, GREY, INK, ORANGE, PALE, axes
from bayesosc.results._pairs import Findings

SUPPORTED, LEADS, COUPLED = "drives", "leads", "coupled"
LITTLE, ABSENT, UNCHECKED = "undecided", "absent", "not checked"
_SHADE = "#dedede"
_MOST_CHARACTERS = 18
_SMALLEST_FONT = 4
_SMALL = 4  # regions, whose matrix is too narrow for a legend of two columns

# Shapes and lightness differ, so that colour is never needed.
_KEYS: dict[str, dict[str, Any]] = {
    SUPPORTED: {"marker": "s", "color": BLUE, "ms": 9},
    LEADS: {"marker": "^", "color": BLUE, "ms": 7},
    COUPLED: {"marker": "D", "color": ORANGE, "ms": 5},
    LITTLE: {"marker": "s", "color": _SHADE, "ms": 9},
    ABSENT: {"marker": "s", "color": PALE, "mfc": "white", "ms": 9},
    UNCHECKED: {"marker": "x", "color": GREY, "ms": 5},
}
_SQUARE = 0.47 * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
_TRIANGLE = 0.4 * np.array([(0, -0.9), (1, 0.9), (-1, 0.9)])
_DIAMOND = 0.32 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
_DOT = 0.21 * np.array([(np.cos(x), np.sin(x)) for x in TAU * np.arange(32) / 32])


def matrix_size(regions: Sequence[str]) -> tuple[float, float]:
    """In inches, with room for every name."""
    names = max(map(width_of, distinct_labels(regions, _MOST_CHARACTERS)))
    grid = float(np.interp(len(regions), [2, 4, 5, 16, 128], [2.7, 3.2, 4.5, 4.6, 11.6]))
    side = grid + names * float(np.interp(len(regions), [30, 128], [0.13, 0.08]))
    return side + 0.2, side + (0.9 if len(regions) > _SMALL else 1.4)


def _draw_marks(ax: Axes, cells: np.ndarray, shape: Floats, colour: str, name: str) -> None:
    """Draw `shape` in each chosen cell, as one path, so that thousands stay quick and small."""
    if cells.any():
        centres = np.argwhere(cells)[:, None, ::-1]
        path = Path.make_compound_path_from_polys(centres + shape)
        ax.add_artist(PathPatch(path, fc=colour, lw=0, zorder=3, label=name, snap=False))


def _draw_cells(ax: Axes, cells: np.ndarray, changed: np.ndarray) -> None:
    count, shades = len(cells), ListedColormap(["white", _SHADE])
    ax.imshow(cells == LITTLE, cmap=shades, vmin=0, vmax=1, interpolation="none")
    # In a large matrix, a few lines lead the eye to the names better than many.
    rules = np.arange(0, count, 1 if count <= 40 else 4 if count <= 80 else 8)[1:] - 0.5
    for draw in (ax.hlines, ax.vlines):
        draw(rules, -0.5, count - 0.5, color=PALE, lw=0.4, zorder=2)
    ax.plot([-0.5, count - 0.5], [-0.5, count - 0.5], color=GREY, lw=0.6)
    _draw_marks(ax, cells == SUPPORTED, _SQUARE, BLUE, SUPPORTED)
    _draw_marks(ax, cells == LEADS, _TRIANGLE, BLUE, LEADS)
    _draw_marks(ax, cells == COUPLED, _DIAMOND, ORANGE, COUPLED)
    _draw_marks(ax, changed, _DOT, "white", "changed")
    if (cells == UNCHECKED).any():
        rows, columns = np.nonzero(cells == UNCHECKED)
        size = min(5, 0.35 * room_in(ax) / count)
        ax.plot(columns, rows, "x", color=GREY, ms=size, mew=size / 6, label=UNCHECKED)


def _name_regions(ax: Axes, regions: Sequence[str]) -> None:
    """On axes too small for all of them, at even steps."""
    pitch = room_in(ax) / len(regions)
    step = math.ceil(_SMALLEST_FONT / pitch)
    size, places = min(10, step * pitch), range(0, len(regions), step)
    labels = distinct_labels(regions, _MOST_CHARACTERS)[::step]
    upright = size * max(map(width_of, labels)) < 0.8 * pitch
    ax.xaxis.tick_top()
    ax.tick_params(length=0 if step == 1 else 2, pad=3, labelsize=size)
    ax.set_xticks(places, labels, rotation=0 if upright else 90, parse_math=False)
    ax.set_yticks(places, labels, parse_math=False)
    ax.xaxis.set_label_position("top")
    ax.set(xlabel="target (driven)", ylabel="source (driver)")


def draw_matrix(found: Findings, regions: Sequence[str], ax: Axes | None) -> Axes:
    ax, count = axes(ax, matrix_size(regions)), len(regions)
    index = {name: k for k, name in enumerate(regions)}
    cells, changed = np.full((count, count), UNCHECKED, object), np.zeros((count, count), bool)
    np.fill_diagonal(cells, "")
    for arrow in found.arrows:
        cell = index[arrow.source], index[arrow.target]
        cells[cell] = SUPPORTED if arrow.status == "supported" else arrow.status
        changed[cell] = bool(arrow.changed_by)
    for pair in found.pairs:
        edges = {LEADS: [pair.edge], COUPLED: [pair.edge, pair.edge[::-1]]}.get(pair.finding, [])
        for source, target in edges:
            cells[index[source], index[target]] = pair.finding
    _draw_cells(ax, cells, changed)
    _name_regions(ax, regions)
    ax.set(xlim=(-0.5, count - 0.5), ylim=(count - 0.5, -0.5))
    ax.grid(False)
    ax.spines[:].set(visible=True, color=INK, linewidth=0.6)
    keys: dict[str, Any] = {
        f"{name} ({(cells == name).sum() // (2 if name == COUPLED else 1):,})": Line2D(
            [], [], ls="", **style
        )
        for name, style in _KEYS.items()
        if name == SUPPORTED or (cells == name).any()
    }
    if changed.any():
        dot = Line2D([], [], ls="", marker="o", ms=4, mew=0, color="white")
        supported, *rest = keys.items()
        keys = dict([supported, (change_label(found.arrows), (supported[1], dot)), *rest])
    legend_below(ax, keys, handlelength=1, columns=1 if count <= _SMALL else None)
    return ax
