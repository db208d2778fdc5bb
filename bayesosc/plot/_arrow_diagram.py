"""The findings among a few regions, as boxes and arrows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from bayesosc._arrays import TAU
from bayesosc.models._edges import edge_label
from bayesosc.plot._arrow_scalp import ARROW_HEAD, OPEN_STYLES
from bayesosc.plot._arrow_styles import change_label, legend_below
from bayesosc.plot._labels import distinct_labels
from bayesosc.plot._style import BLUE, GREY, INK, axes
from bayesosc.results._pairs import Findings

_MOST_CHARACTERS = 18
_BEND = 0.18  # parts the two arrows of a mutual pair


def diagram_size(regions: Sequence[str]) -> tuple[float, float]:
    return 5.6, float(np.interp(len(regions), [2, 3, 4, 8], [1.4, 2.5, 2.9, 4.6]))


def _links(found: Findings) -> list[tuple[tuple[str, str], str, dict[str, Any]]]:
    """Each line to draw: its edge, its key in the legend, and its style."""
    drives = "drives", {"color": BLUE, "lw": 2.0}
    changes = f"drives, and {change_label(found.arrows)}", {"color": INK, "lw": 3.0}
    return [
        (x.edge, *(changes if x.changed_by else drives))
        for x in found.arrows
        if x.status == "supported"
    ] + [
        (x.edge, x.finding, OPEN_STYLES[x.finding] | {"lw": 1.6})
        for x in found.pairs
        if x.finding in OPEN_STYLES
    ]


def draw_diagram(found: Findings, regions: Sequence[str], ax: Axes | None) -> Axes:
    ax, count = axes(ax, diagram_size(regions)), len(regions)
    angles = np.pi / 2 + TAU * (np.arange(count) + 0.5 * (count % 2 == 0)) / count
    places = dict(zip(regions, zip(np.cos(angles), np.sin(angles), strict=True), strict=True))
    box = {"boxstyle": "round,pad=0.5", "facecolor": "white", "edgecolor": INK}
    nodes = {
        name: ax.text(*places[name], label, ha="center", va="center", weight="bold", bbox=box)
        for name, label in zip(regions, distinct_labels(regions, _MOST_CHARACTERS), strict=True)
    }
    links = _links(found)
    drawn = {edge for edge, _, _ in links}
    for (source, target), key, style in links:
        line = FancyArrowPatch(
            places[source], places[target], arrowstyle="-" if key == "coupled" else ARROW_HEAD,
            connectionstyle=f"arc3,rad={_BEND * ((target, source) in drawn)}", mutation_scale=18,
            patchA=nodes[source].get_bbox_patch(), patchB=nodes[target].get_bbox_patch(),
            shrinkA=4, shrinkB=5, zorder=4, label=edge_label((source, target)), **style,
        )  # fmt: skip
        ax.add_patch(line).set_in_layout(False)
    heights = np.sin(angles)
    ax.set(xlim=(-1.6, 1.6), ylim=(heights.min() - 0.3, heights.max() + 0.3))
    ax.axis("off")
    if links:
        keys = {key: Line2D([], [], **style) for _, key, style in links}
        legend_below(ax, keys, handlelength=2.4, columns=len(keys) if len(keys) < 3 else 2)
    else:
        ax.set_title("no link was found", color=GREY)
    return ax
