"""Coupling over time."""

import pandas as pd
from matplotlib.axes import Axes

from bayesosc._errors import check_choice
from bayesosc.models._edges import EdgeLike, edge_label
from bayesosc.models._inputs import Condition
from bayesosc.plot._sources import Fitted, as_fit, choose_edge, mark_failure, unit_of
from bayesosc.plot._style import (
    MARKERS,
    axes,
    legend_above,
    radian_ticks,
    series,
    shorten,
    styled,
)
from bayesosc.results._fit import Fit, estimate_of


@styled
def time_course(
    fit: Fitted,
    ax: Axes | None = None,
    *,
    edge: EdgeLike | None = None,
    measure: str = "strength",
    condition: Condition | None = None,
) -> Axes:
    """Each edge's strength over time with its 95 % band, for a network with `varies_over`.

    Parameters
    ----------
    fit : Fit or Comparison
        Of a network with `varies_over`. A comparison stands for its best fit.
    ax : Axes, optional
        Where to draw. By default a new figure.
    edge : str or (source, target), optional
        The one to draw. By default all.
    measure : "strength" or "lag"
        The lag is drawn at the times when the strength's interval excludes zero.
    condition : str, float or dict, optional
        The condition, or the inputs' values, as in `Fit.system`.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayesosc as bo
    >>> system = bo.PhaseSystem({"A": 6, "B": 6.3}, {"A->B sin1": 0.3})
    >>> data = bo.simulate.phases(system, n_trials=1, duration=60, sfreq=20, diffusion=0.7)
    >>> ax = bo.plot.time_course(bo.fit(bo.Network("A -> B", varies_over=20), data))
    """
    check_choice("measure", measure, ("strength", "lag"))
    fit = as_fit(fit)
    return draw_courses(fit, ax, fit.time_course(condition), edge, measure)


def draw_courses(
    fit: Fit, ax: Axes | None, table: pd.DataFrame, edge: EdgeLike | None, measure: str = "strength"
) -> Axes:
    """From the fit's `time_course` table, which several panels can share."""
    unit = unit_of(fit)
    if edge is not None:
        table = table[table["edge"] == edge_label(choose_edge(estimate_of(fit).model.table, edge))]
    ax = axes(ax, (7, 2.9))
    for index, (name, course) in enumerate(table.groupby("edge", sort=False)):
        style, label = series(index), f" {shorten(name)}"
        if measure == "strength":
            band = course["lower"], course["upper"]
            ax.fill_between(course["time"], *band, color=style["color"], alpha=0.25, lw=0)
            ax.plot(course["time"], course["strength"], label=label, **style)
        else:
            seen, marker = course[course["lower"] > 0], MARKERS[index % len(MARKERS)]
            ax.plot(seen["time"], seen["lag"], marker, ms=2, color=style["color"], label=label)
    ax.set(xlabel=f"time ({unit.time})", xlim=(table["time"].min(), table["time"].max()))
    if measure == "strength":
        ax.set(ylabel=f"strength ({unit.rate})", ylim=(0, None))
    else:
        ax.set(ylabel="lag (rad)")
        radian_ticks(ax.yaxis)
    legend_above(ax)
    return mark_failure(ax, fit)
