"""Which arrows a network's diagram shows, and how each status is drawn."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayesosc._errors import spoken
from bayesosc.models._edges import Edge
from bayesosc.plot._labels import room_in
from bayesosc.plot._style import BLUE, GREY, RED, shorten
from bayesosc.results._arrows import Arrow
from bayesosc.results._checks import STRONG

STYLES: dict[str, dict[str, Any]] = {
    "supported": {"color": BLUE, "ls": "-", "lw": 2.0},
    "undecided": {"color": RED, "ls": (0, (4, 3)), "lw": 1.2},
    "absent": {"color": GREY, "ls": (0, (1, 3)), "lw": 1.0},
    "not checked": {"color": GREY, "ls": (0, (6, 2, 1, 2)), "lw": 1.0},
}
# With these doubts, drawing only the best network's arrow would suggest a direction.
_EITHER_WAY = ("locked", "direction", "amplitudes only", "even", "conflict")


def _has_evidence(arrow: Arrow) -> bool:
    return max(arrow.log_bayes_factor, *arrow.bayes_factors) > STRONG or arrow.doubt in _EITHER_WAY


def statuses(edges: Sequence[Edge], arrows: Sequence[Arrow]) -> dict[Edge, str]:
    """The status of each of a network's edges, and of other edges that have some evidence."""
    found = dict.fromkeys(edges, "not checked")  # as an edge from a hidden region stays
    for arrow in arrows:
        doubted = arrow.status == "undecided" and _has_evidence(arrow)
        if arrow.edge in found or arrow.status == "supported" or doubted:
            found[arrow.edge] = arrow.status
    return found


def change_label(arrows: Sequence[Arrow]) -> str:
    changed = [arrow for arrow in arrows if arrow.changed_by]
    inputs = dict.fromkeys(shorten(name, 14) for arrow in changed for name in arrow.changed_by)
    which = spoken(inputs, "or") if len(inputs) < 3 else "a condition"
    return f"changes with {which} ({len(changed):,})"


def legend_below(
    ax: Axes, keys: Mapping[str, Any], handlelength: float, columns: int | None = None
) -> None:
    """By default in as many columns as the axes have room for."""
    if keys:
        room = room_in(ax)
        columns = columns or (1 if room < 240 else 2 if room < 450 else 3)
        ax.legend(
            keys.values(), keys, loc="upper center", bbox_to_anchor=(0.5, 0),
            ncols=columns, handlelength=handlelength,
            columnspacing=1.4, handletextpad=0.6, fontsize=8 if room < 450 else 9,
        )  # fmt: skip
    ax.set_anchor("N")  # square axes that float would mislead the layout, which then cuts labels


def status_legend(ax: Axes, drawn: Collection[str]) -> None:
    handles = [Line2D([], [], label=name, **STYLES[name]) for name in STYLES if name in drawn]
    if handles:
        ax.legend(
            handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=len(handles),
            borderaxespad=0, handlelength=2.6, columnspacing=1.2,
        )  # fmt: skip
