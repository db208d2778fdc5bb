"""The network as a diagram."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from matplotlib.text import Text
from scipy import linalg, special

from bayesosc._arrays import TAU, Floats, Ints
from bayesosc.dynamics._system import PhaseSystem
from bayesosc.models._edges import Edge
from bayesosc.models._inputs import Condition
from bayesosc.models._terms import TermTable
from bayesosc.plot._arrow_styles import STYLES, status_legend, statuses
from bayesosc.plot._labels import distinct_labels, room_in, width_of
from bayesosc.plot._sources import (
    Source,
    as_fit,
    distinct_conditions,
    mark_failure,
    slot_draws,
    unit_of,
)
from bayesosc.plot._style import BLUE, GREY, INK, axes, shorten, styled
from bayesosc.results._arrows import Arrow
from bayesosc.results._comparison import Comparison, arrows_of
from bayesosc.results._fit import Fit, estimate_of
from bayesosc.results._group import group_findings
from bayesosc.results._group_comparison import GroupComparison
from bayesosc.results._posterior import strength_and_lag

_MOST_LABELS = 8  # edges; past that the table has the numbers, and widths the gist
_LONG_NAME = 7  # characters; longer ones need the figure's whole width
_MOST_BOXES = 10  # regions; more are dots on a ring
_MOST_TRACEABLE = 40  # edges on that ring
_BEND = 0.22
_LACKING = "not in the best network"


def is_labelled(n_regions: int, n_edges: int) -> bool:
    """Whether a diagram has room to give its strengths as numbers."""
    return n_regions <= _MOST_BOXES and 0 < n_edges <= _MOST_LABELS


def _mean_and_sd(draws: Floats) -> str:
    """Mean and sd, to the same decimal place."""
    mean, sd = draws.mean(), draws.std()
    if sd == 0:
        return f"{mean:.2g}"
    decimals = max(1 - int(np.floor(np.log10(max(mean, sd)))), 0)
    decimals = max(decimals, -int(np.floor(np.log10(sd))))
    return f"{mean:.{decimals}f} ± {sd:.{decimals}f}"


def _could_be_absent(slots: Floats, waves: Ints) -> bool:
    """Whether zero lies in the 95 % ellipsoid of an edge's coefficients."""
    draws = slots[:, np.concatenate([2 * waves, 2 * waves + 1])]
    if len(draws) == 1:
        return False
    mean = draws.mean(axis=0)
    precision, rank = linalg.pinvh(np.cov(draws.T), return_rank=True)
    return bool(mean @ precision @ mean < special.chdtri(rank, 0.05))


def _strengths(source: Source, conditions: Sequence[Condition | None]) -> dict[Edge, list[Floats]]:
    """By edge, the draws in each condition."""
    found: dict[Edge, list[Floats]] = {}
    for condition in conditions:
        table, slots = slot_draws(source, condition)
        draws = strength_and_lag(table, slots)[0].T if table.edges else ()
        for edge, strength in zip(table.edges, draws, strict=True):
            found.setdefault(edge, []).append(strength)
    return found


def _unchecked_styles(source: Source, conditions: Sequence[Condition | None]) -> dict[Edge, dict]:
    """Without checks, an edge is dashed if its coefficients could be zero in every condition."""
    by_condition = [slot_draws(source, condition) for condition in conditions]
    table = by_condition[0][0]
    return {
        edge: {"color": BLUE, "ls": (0, (4, 4)), "lw": 0.7}
        if all(_could_be_absent(slots, table.waves_of(edge)) for _, slots in by_condition)
        else STYLES["supported"]
        for edge in table.edges
    }


def _statuses(table: TermTable, arrows: Sequence[Arrow]) -> dict[Edge, str]:
    """The edges to draw, by status. On a ring, undecided ones outside the network are left out."""
    found = statuses(table.edges, arrows)
    if len(table.regions) <= _MOST_BOXES:
        return found
    return {edge: x for edge, x in found.items() if x == "supported" or edge in table.edges}


def _draw_regions(ax: Axes, places: dict[str, Floats], fit: Fit | None) -> dict[str, Text]:
    nodes = {}
    for name, (x, y) in places.items():
        box = {"boxstyle": "round,pad=0.5", "facecolor": "white", "edgecolor": INK}
        label, colour = shorten(name, 14), INK
        if fit is not None and name in fit.network.hidden:
            box, colour = box | {"edgecolor": GREY, "linestyle": "--"}, GREY
        elif fit is not None and name in fit.data.external:
            box, label = box | {"boxstyle": "square,pad=0.5"}, f"{label}\n(external)"
        nodes[name] = ax.text(
            x, y, label, ha="center", va="center", color=colour, bbox=box, zorder=3, weight="bold"
        )
    return nodes


def _name_ring(ax: Axes, places: dict[str, Floats], fit: Fit | None) -> None:
    """Dots, with names that point outwards."""
    labels, room = distinct_labels(list(places), 14), room_in(ax)
    size = min(9, 2.6 * room / len(places))
    for (name, (x, y)), label in zip(places.items(), labels, strict=True):
        colour = GREY if fit is not None and name in fit.network.hidden else INK
        marker = "s" if fit is not None and name in fit.data.external else "o"
        ax.plot(x, y, marker, color=colour, ms=0.45 * size, zorder=5)
        ax.text(
            1.04 * x, 1.04 * y, label, size=size, color=colour, rotation_mode="anchor",
            rotation=np.degrees(np.arctan2(y, x)) + 180 * (x < 0),
            ha="right" if x < 0 else "left", va="center",
        )  # fmt: skip
    reach = 1.06 / max(0.5, 1 - 2 * size * max(map(width_of, labels)) / room)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.axis("off")


def _ring(
    ax: Axes | None,
    regions: Sequence[str],
    fit: Fit | None,
    styles: dict[Edge, dict],
    strengths: dict[Edge, list[Floats]],
) -> Axes:
    """For many regions, where only widths can give the strengths."""
    side = min(5.5 + 0.025 * len(regions), 8.5)
    ax, angles = axes(ax, (side, side)), np.pi / 2 + TAU * np.arange(len(regions)) / len(regions)
    places = dict(zip(regions, np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    _name_ring(ax, places, fit)
    widest = max([1e-12, *(float(np.mean(draws)) for draws in strengths.values())])
    for edge, style in styles.items():
        start, end = places[edge[0]], places[edge[1]]
        if strengths and style["ls"] == "-":  # thinnest if the network lacks it
            style = style | {"lw": 0.7 + 2.5 * np.mean(strengths.get(edge, [0.0])) / widest}
        # Inwards, so that neighbours' arrows clear the ring; and unequally, to part a mutual pair.
        turn = np.angle(complex(*end) / complex(*start))
        bend = -np.sign(turn) * 0.6 * (1 - abs(turn) / np.pi) ** 2 + 0.08
        arrow = FancyArrowPatch(
            start, end, arrowstyle="-|>", mutation_scale=11, connectionstyle=f"arc3,rad={bend}",
            shrinkA=2, shrinkB=3, **style | {"lw": 0.6 * style["lw"]},
        )  # fmt: skip
        ax.add_patch(arrow)
    return ax


def _title(source: Source, n_regions: int, n_edges: int) -> str:
    if n_regions <= _MOST_BOXES:
        return f"strength ({unit_of(source).rate})"
    crowded = n_edges > _MOST_TRACEABLE and isinstance(source, Comparison)
    return "wider arrows are stronger" + crowded * "\nbo.plot.arrows shows so many more clearly"


def _diagram(
    ax: Axes | None,
    regions: Sequence[str],
    fit: Fit | None,
    styles: dict[Edge, dict],
    strengths: dict[Edge, list[Floats]],
    names: Sequence[str] = (),
) -> Axes:
    """Draw the edges in `styles`. `names` are those of the conditions in `strengths`, if many."""
    count = len(regions)
    if count > _MOST_BOXES:
        return _ring(ax, regions, fit, styles, strengths)
    mutual = any(edge[::-1] in styles for edge in styles)
    labelled = is_labelled(count, len(strengths))
    uncertain = any(len(draws[0]) > 1 for draws in strengths.values())
    crowded = uncertain if count > 3 else count == 3 and mutual and bool(names)
    listed = labelled and crowded
    long_names = max(map(len, regions)) > _LONG_NAME
    beside = listed and not long_names
    ax = axes(ax, (7.5, 4.4) if beside else (6, 2.8 if count == 2 else 4.8))
    angles = (np.pi if count == 2 else np.pi / 2) + 2 * np.pi * np.arange(count) / count
    places = dict(zip(regions, np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    nodes = _draw_regions(ax, places, fit)
    rows = [" | ".join(names)] if names else []
    widest = max([1e-12, *(float(np.mean(draws)) for draws in strengths.values())])
    for (origin, target), style in styles.items():
        start, end, draws = places[origin], places[target], strengths.get((origin, target), [])
        bend = _BEND * ((target, origin) in styles)
        if draws and style["ls"] == "-":
            style = style | {"lw": 0.7 + 2.5 * np.mean(draws) / widest}
        arrow = FancyArrowPatch(
            start, end, arrowstyle="-|>", mutation_scale=18, connectionstyle=f"arc3,rad={bend}",
            patchA=nodes[origin].get_bbox_patch(), patchB=nodes[target].get_bbox_patch(),
            shrinkA=4, shrinkB=5, zorder=4, **style,
        )  # fmt: skip
        ax.add_patch(arrow)
        values = list(map(_mean_and_sd, draws))
        if listed:
            gap = "\n   " if names and beside else ":  "
            figures = " | ".join(values) or _LACKING
            rows.append(f"{shorten(origin, 14)} → {shorten(target, 14)}{gap}{figures}")
        elif labelled:
            lines = map(" ".join, zip(names, values, strict=True)) if names and draws else values
            along, side = end - start, np.array([end[1] - start[1], start[0] - end[0]])
            # Off the middle where that is shared: by a triangle's inner arcs, or by diagonals.
            share = 0.62 if bend and count == 3 else 0.35 if count > 3 and not bend else 0.5
            x, y = start + share * along + 2 * share * (1 - share) * bend * side
            backing = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
            label = "\n".join(lines) or _LACKING.replace(" best", "\nbest")
            ax.text(x, y, label, ha="center", va="center", size=8, bbox=backing, zorder=5)
    heights = np.sin(angles)
    limits = min(heights.min() - 0.35, -0.5), max(heights.max() + 0.2, 0.5)
    legend, size = "\n".join(rows), 8 if len(rows) > (6 if names else 10) else 10
    if beside:
        ax.text(1.55, np.mean(limits), legend, va="center", size=size, linespacing=1.4)
    elif listed:  # clear of the legend of statuses
        ax.annotate(
            legend, (0.5, 0), (0, -22), "axes fraction", "offset points",
            ha="center", va="top", ma="left", size=size, linespacing=1.4,
        )  # fmt: skip
    right = 2.9 + (0.1 * len(names) or 0.7 * (len(styles) > len(strengths)))  # room for the list
    ax.set(xlim=(-1.4, right) if beside else (-1.3, 1.3), ylim=limits)
    ax.set_aspect("auto" if long_names and count > 2 else "equal")
    ax.axis("off")
    return ax


@styled
def network(source: Source, ax: Axes | None = None, *, condition: Condition | None = None) -> Axes:
    """Regions and arrows, from a Fit, a Comparison's best, or a PhaseSystem.

    Labels give strengths, with the posterior sd. Where inputs modulate the edges, each
    condition has a value of its own, unless `condition` picks one. Labels that would crowd the
    arrows are listed by the diagram. A region is grey if it is hidden. Over ten regions lie on a
    ring, where widths give the strengths; `arrows` suits so many better.

    From a Comparison, arrows are drawn by their status in its `arrows`: solid if supported, and
    dashed if undecided. One that the best network lacks is drawn too, if something speaks for it.
    From a Fit no checks are run, and an arrow is dashed if its coefficients could all be zero.

    Parameters
    ----------
    source : Fit, Comparison or PhaseSystem
        A comparison stands for its best fit.
    ax : Axes, optional
        Where to draw. By default a new figure.
    condition : str, float or dict, optional
        Give the strengths in this condition only. By default in each, up to three.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayesosc as bo
    >>> ax = bo.plot.network(bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 0.5}))
    """
    conditions = distinct_conditions(source)[:3] if condition is None else [condition]
    table, strengths = slot_draws(source, conditions[0])[0], _strengths(source, conditions)
    names = [shorten(name, 10) for name in conditions] if len(conditions) > 1 else []
    if isinstance(source, Comparison):
        status = _statuses(table, arrows_of(source))
        styles = {edge: STYLES[name] for edge, name in status.items()}
        bare = "the best network has no edges"
    else:
        status, styles, bare = {}, _unchecked_styles(source, conditions), "no coupling"
    fit = None if isinstance(source, PhaseSystem) else as_fit(source)
    ax = _diagram(ax, table.regions, fit, styles, strengths, names)
    status_legend(ax, status.values())
    ax.set_title(_title(source, len(table.regions), len(styles)) if table.edges else bare)
    return mark_failure(ax, source)


@styled
def group_network(
    group: GroupComparison, ax: Axes | None = None, *, system: PhaseSystem | None = None
) -> Axes:
    """A group's arrows, with the strengths of its mean `system` where it has one."""
    fits = [result.fits[group.best] for result in group.subjects.values()]
    fit = next((fit for fit in fits if not fit.converged), fits[0])  # so that a failure is marked
    table = estimate_of(fit).model.table
    status = _statuses(table, group_findings(group).arrows)
    styles = {edge: STYLES[name] for edge, name in status.items()}
    strengths = {} if system is None else _strengths(system, [None])
    ax = _diagram(ax, table.regions, fit, styles, strengths)
    status_legend(ax, status.values())
    ax.set_title(_title(fit, len(table.regions), len(styles)) if strengths else "")
    return mark_failure(ax, fit)
