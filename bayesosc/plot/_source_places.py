"""Sources at their places in a head, with the findings between them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from bayesosc._arrays import TAU, Floats
from bayesosc._errors import InputError, unknown
from bayesosc.data._phase_data import PhaseData
from bayesosc.data.sources._found import Sources
from bayesosc.data.sources._map import SourceMap
from bayesosc.data.sources._template import CENTRE, surface
from bayesosc.plot._arrow_scalp import ARROW_HEAD, OPEN_STYLES, draw_link
from bayesosc.plot._style import BLUE, GREY, INK, PALE, axes, styled
from bayesosc.results._comparison import Comparison
from bayesosc.results._fit import Fit
from bayesosc.results._group import Group
from bayesosc.results._source_map import map_in

HasSources = Sources | PhaseData | Fit | Comparison | Group | SourceMap

_NODE = 0.008  # m, the radius of a source's circle
_APART = 0.04  # m, between circles, so that an arrow fits
_VIEWS = {"From above": (0, 1), "From the right": (1, 2)}
_SUPPORTED = {"color": BLUE, "lw": 1.8}
_STYLES: dict[str, dict[str, Any]] = {"drives": _SUPPORTED, "mutual": _SUPPORTED} | OPEN_STYLES
_ENDS = {"drives": ARROW_HEAD, "mutual": f"<|{ARROW_HEAD}", "leads": ARROW_HEAD, "coupled": "-"}


def checked_map(holder: object) -> SourceMap:
    if (found := map_in(holder)) is None or not found.names:
        raise InputError(
            f"This {type(holder).__name__} has no sources to draw. They come from find_sources, or "
            'from extract_phases with sources="auto".'
        )
    return found


def places_size(count: int) -> tuple[float, float]:
    return 7.2, 3.7 + 0.2 * -(-count // 4)


def _outline(points: Floats) -> Floats:
    """The farthest point in each direction from the origin, as a closed line."""
    sectors = (np.arctan2(points[:, 1], points[:, 0]) % TAU * 40 / TAU).astype(int)
    ranked = np.lexsort([-np.linalg.norm(points, axis=1), sectors])
    line = points[ranked[np.unique(sectors[ranked], return_index=True)[1]]]
    for _ in range(2):  # cutting the corners smooths it
        after = np.roll(line, -1, axis=0)
        line = np.stack([3 * line + after, line + 3 * after], axis=1).reshape(-1, 2) / 4
    return np.vstack([line, line[:1]])


def _parted(points: Floats) -> Floats:
    """Moved as little as keeps them `_APART`."""
    turns = TAU * np.arange(len(points)) / len(points)
    moved = points + 1e-5 * np.column_stack([np.cos(turns), np.sin(turns)])
    for _ in range(60):
        offsets = moved[:, None] - moved
        gaps = np.linalg.norm(offsets, axis=-1, keepdims=True) + np.eye(len(moved))[..., None]
        moved += (offsets / gaps * (_APART - gaps).clip(0)).sum(axis=1) / 4
    return moved


def _draw_view(ax: Axes, found: SourceMap, links: Mapping[Any, str], title: str) -> None:
    seen = list(_VIEWS[title])
    for name, colour in (("head", GREY), ("inner_skull-bem", PALE)):
        ax.plot(*_outline((surface(name) - CENTRE)[:, seen]).T, color=colour, lw=1, zorder=0)
    true = (found.places - CENTRE)[:, seen]
    places = {name: (x, y) for name, (x, y) in zip(found.names, _parted(true), strict=True)}
    nodes: dict[str, Patch] = {}
    for number, (point, (name, place)) in enumerate(zip(true, places.items(), strict=True), 1):
        ax.plot(*np.column_stack([point, place]), color=GREY, lw=0.6, zorder=1)
        ax.plot(*point, "o", color=GREY, ms=3, zorder=1)
        nodes[name] = ax.add_patch(Circle(place, _NODE, fc="white", ec=INK, lw=0.8, zorder=4))
        ax.text(*place, str(number), ha="center", va="center_baseline", size=9, zorder=5)
    for edge, finding in links.items():
        style = {"arrowstyle": _ENDS[finding], "zorder": 2 if finding in OPEN_STYLES else 3}
        draw_link(ax, edge, places, nodes, False, mutation_scale=12, **style, **_STYLES[finding])
    for x, side in ((-0.1, "L"), (0.1, "R")) if seen[0] == 0 else ():
        ax.text(x, 0, side, ha="center", va="center", color=GREY)
    ax.set(xlim=(-0.125, 0.125), ylim=(-0.115, 0.125), aspect="equal", title=title)
    ax.axis("off")


def _links(pairs: pd.DataFrame | None, names: list[str]) -> dict[tuple[str, str], str]:
    if pairs is None:
        return {}
    if not isinstance(pairs, pd.DataFrame) or {"source", "target", "finding"} - set(pairs):
        raise InputError("pairs must be a table with the columns source, target and finding.")
    links = {}
    for source, target, finding in pairs[["source", "target", "finding"]].to_numpy():
        if finding not in (*_STYLES, "nothing"):
            raise unknown("Finding", finding, "those that there are", [*_STYLES, "nothing"])
        if finding != "nothing" and {source, target} <= set(names):
            links[source, target] = finding
    return links


@styled
def sources(result: HasSources, pairs: pd.DataFrame | None = None, ax: Axes | None = None) -> Axes:
    """Sources in a template head, from above and from the side, with the findings between them.

    Parameters
    ----------
    result : Sources, or data or a result whose regions are found sources
        Circles that would overlap are moved apart, and a dot then marks each one's place.
    pairs : DataFrame, optional
        The findings to draw, as `result.pairs` has them. By default the result's own.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on, with one inset for each view.
    """
    found = checked_map(result)
    if pairs is None and isinstance(result, Comparison | Group):
        pairs = result.pairs
    links, ax = _links(pairs, found.names), axes(ax, places_size(len(found.names)))
    for k, title in enumerate(_VIEWS):
        _draw_view(ax.inset_axes((k / 2, 0, 0.5, 0.94)), found, links, title)
    keys = {f"{k}  {name}": Line2D([], [], ls="") for k, name in enumerate(found.names, 1)}
    kinds = {"drives" if x == "mutual" else x for x in links.values()}
    keys |= {x: Line2D([], [], **_STYLES[x]) for x in _STYLES if x in kinds}
    ax.legend(
        keys.values(),
        keys,
        loc="upper center",
        bbox_to_anchor=(0.5, 0.02),
        ncols=math.ceil(len(keys) / math.ceil(len(keys) / 4)),  # up to four, evenly filled
        columnspacing=0.8,
    )
    ax.axis("off")
    return ax
