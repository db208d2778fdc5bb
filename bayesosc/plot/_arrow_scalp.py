"""The findings on a head, seen from above."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch

from bayesosc._errors import counted
from bayesosc.io._positions import Positions
from bayesosc.models._edges import Edge, edge_label
from bayesosc.plot._arrow_styles import change_label, legend_below
from bayesosc.plot._head import draw_head, draw_sensors, extent, spread
from bayesosc.plot._style import BLUE, INK, ORANGE, axes
from bayesosc.results._arrows import Arrow
from bayesosc.results._pairs import Findings

_MOST_OPEN = 20  # pairs that lead or are coupled; more would bury the arrows
_BENDS = np.array([0.14, -0.14, 0.24, -0.24, 0.05, -0.05, 0.34, -0.34, 0.45, -0.45])  # best first
OPEN_STYLES: dict[str, dict[str, Any]] = {
    "leads": {"color": BLUE, "ls": (0, (3, 2)), "lw": 1.0},
    "coupled": {"color": ORANGE, "ls": (0, (1, 2)), "lw": 1.2},
}
ARROW_HEAD = "-|>,head_length=0.5,head_width=0.19"
_SENDER = "#cfe6f5"


def scalp_size(positions: Positions) -> tuple[float, float]:
    width, (side, back, front) = min(max(5, 4.2 + 0.05 * len(positions)), 10), extent(positions)
    return width, width * (front - back) / (2 * side) + 0.9


def _bend(edge: Edge, places: Positions, nodes: Mapping[str, Patch], mutual: bool) -> float:
    """The arc that best avoids other linked sensors, from which it would seem to come."""
    others = [name for name in nodes if name not in edge]
    bends = _BENDS[_BENDS > 0.1] if mutual else _BENDS  # each keeps to its own right
    if not others:
        return float(bends[0])
    start, end = (complex(*places[name]) for name in edge)
    share = np.linspace(0, 1, 40)
    arcs = start + (end - start) * (share - 2j * bends[:, None] * share * (1 - share))
    offsets = arcs[..., None] - [complex(*places[name]) for name in others]
    radii = np.ptp(np.array([nodes[name].get_path().vertices for name in others]), axis=1) / 2
    distances = np.hypot(offsets.real / radii[:, 0], offsets.imag / radii[:, 1]).min(axis=1)
    return float(bends[np.clip(1.6 - distances, 0, None).sum(axis=1).argmin()])


def draw_link(
    ax: Axes, edge: Edge, places: Positions, nodes: Mapping[str, Patch], mutual: bool, **style: Any
) -> None:
    bend = _bend(edge, places, nodes, mutual)
    start, end = (places[name] for name in edge)
    link = FancyArrowPatch(
        start, end, patchA=nodes[edge[0]], patchB=nodes[edge[1]], shrinkA=0, shrinkB=0.5,
        connectionstyle=f"arc3,rad={bend}", label=edge_label(edge), joinstyle="miter", **style,
    )  # fmt: skip
    ax.add_artist(link).set(in_layout=False, clip_on=False)


def _draw_supported(
    ax: Axes,
    arrows: Sequence[Arrow],
    places: Positions,
    nodes: Mapping[str, Patch],
    drawn: Collection[Edge],
) -> dict[str, Any]:
    """Returns their keys. Those that change are darker and wider, and so show in greyscale."""
    width = float(np.interp(len(arrows), [10, 40, 150], [1.8, 1.3, 0.8]))
    plain, changed = {"color": BLUE, "lw": width}, {"color": INK, "lw": 1.6 * width}
    for arrow in sorted(arrows, key=lambda arrow: bool(arrow.changed_by)):
        draw_link(
            ax, arrow.edge, places, nodes, arrow.edge[::-1] in drawn,
            arrowstyle=ARROW_HEAD,
            mutation_scale=8 + 3 * width, zorder=3, **(changed if arrow.changed_by else plain),
        )  # fmt: skip
    keys = {"drives": Line2D([], [], color=BLUE, lw=width)} if arrows else {}
    if any(arrow.changed_by for arrow in arrows):
        keys[change_label(arrows)] = Line2D([], [], color=INK, lw=1.6 * width)
    return keys


def _title(found: Findings, n_drawn: int, open_drawn: Collection[Edge]) -> str:
    n_supported = sum(arrow.status == "supported" for arrow in found.arrows)
    title = f"{n_supported:,} of {counted(len(found.arrows), 'arrow')} supported"
    if n_supported > n_drawn:
        title += f" ({n_supported - n_drawn:,} not drawn: no position)"
    rest = Counter(
        x.finding for x in found.pairs if x.finding in OPEN_STYLES and x.edge not in open_drawn
    )
    if rest:
        title += "\nnot drawn: " + ", ".join(f'{rest[x]:,} "{x}"' for x in OPEN_STYLES if rest[x])
    return title


def draw_scalp(found: Findings, positions: Positions, ax: Axes | None) -> Axes:
    ax, places = axes(ax, scalp_size(positions)), spread(positions)
    supported = [x for x in found.arrows if x.status == "supported" and set(x.edge) <= set(places)]
    pairs: dict[Edge, str] = {}
    for kind in OPEN_STYLES:
        own = {
            x.edge: kind for x in found.pairs if x.finding == kind and set(x.edge) <= set(places)
        }
        pairs |= own if len(pairs) + len(own) <= _MOST_OPEN else {}
    sent, received = (Counter(arrow.edge[end] for arrow in supported) for end in (0, 1))
    ends = [name for name, _ in (sent + received).most_common()]
    linked = list(dict.fromkeys([*ends, *(name for edge in pairs for name in edge)]))
    fills = {name: _SENDER if sent[name] > received[name] else "white" for name in linked}
    nodes = draw_sensors(ax, places, fills, draw_head(ax, places))
    drawn = {arrow.edge for arrow in supported} | set(pairs)
    keys = _draw_supported(ax, supported, places, nodes, drawn)
    for edge, kind in pairs.items():
        style = {
            "arrowstyle": ARROW_HEAD if kind == "leads" else "-",
            "mutation_scale": 10,
            "zorder": 2.8,
        }
        draw_link(ax, edge, places, nodes, False, **style, **OPEN_STYLES[kind])
        keys[kind] = Line2D([], [], **OPEN_STYLES[kind])
    if _SENDER in fills.values():
        key = Line2D([], [], ls="", marker="o", ms=9, mfc=_SENDER, mec=INK, mew=0.7)
        keys["sends more than it receives"] = key
    legend_below(ax, keys, handlelength=2)
    ax.set_title(_title(found, len(supported), pairs))
    return ax
