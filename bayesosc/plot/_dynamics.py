"""Figures of what a system does: its flow, its interaction functions and their potentials."""

import numpy as np
from matplotlib.axes import Axes

from bayesosc._arrays import TAU, Floats, wrap
from bayesosc._errors import InputError
from bayesosc.dynamics._locking import find_locked_states
from bayesosc.dynamics._relative import RelativeFlow
from bayesosc.models._edges import EdgeLike
from bayesosc.models._inputs import Condition
from bayesosc.models._terms import TermTable
from bayesosc.models.phase._simulation import integrate
from bayesosc.plot._sources import (
    Source,
    choose_edge,
    distinct_conditions,
    draw_band,
    mark_failure,
    phase_slot_draws,
    unit_of,
)
from bayesosc.plot._style import (
    BLUE,
    COLOUR_MAP,
    GREY,
    INK,
    PALE,
    axes,
    legend_above,
    radian_ticks,
    series,
    shorten,
    styled,
)

_CIRCLE = np.linspace(-np.pi, np.pi, 181)
_SYMBOLS = {
    "stable": ("o", INK),
    "saddle": ("X", "white"),
    "unstable": ("o", "white"),
    "neutral": ("s", PALE),
}


def _difference_label(first: str, second: str) -> str:
    return f"{shorten(first, 16)} − {shorten(second, 16)} (rad)"


def _trajectories(ax: Axes, table: TermTable, slots: Floats) -> None:
    turns = TAU * (np.arange(8) + 0.5) / 8
    starts = np.column_stack([np.zeros(8), 2.6 * np.cos(turns), 2.6 * np.sin(turns)])
    detuning = TAU * float(np.ptp(slots[table.n_slots :]))
    spacing = 0.1 / max(table.fastest_rate(slots), detuning, 1e-12)
    gates = np.zeros((8, 200, len(table.stimuli)))
    paths = integrate(table, np.tile(slots, (8, 1)), starts, 200, spacing, gates=gates)
    for path in wrap(paths[..., 1:] - paths[..., :1]):
        path[1:][np.abs(np.diff(path, axis=0)).max(axis=1) > np.pi] = np.nan
        ax.plot(*path.T, color=BLUE, lw=1.1)


@styled
def flow(source: Source, ax: Axes | None = None, *, condition: Condition | None = None) -> Axes:
    """How phase differences move, and where they lock, for two or three regions.

    Parameters
    ----------
    source : Fit, Comparison or PhaseSystem
        Of the phase model. A comparison stands for its best fit.
    ax : Axes, optional
        Where to draw. By default a new figure.
    condition : str, float or dict, optional
        The condition, or the inputs' values, whose coupling is drawn, as in `Fit.system`.

    Returns
    -------
    Axes
        The axes that were drawn on.

    References
    ----------
    Penny, Litvak, Fuentemilla, Duzel and Friston (2009). Dynamic causal models for phase coupling.
    Journal of Neuroscience Methods 183, 19-30.

    Examples
    --------
    >>> import bayesosc as bo
    >>> ax = bo.plot.flow(bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 0.5}))
    """
    table, draws = phase_slot_draws(source, condition, "plot.flow")
    names, slots = table.regions, draws.mean(axis=0)
    if len(names) not in (2, 3):
        raise InputError(
            f"The flow can be drawn for 2 or 3 regions, not {len(names)}. Use fixed_points."
        )
    states = find_locked_states(table, slots)
    points = states.iloc[:, : len(names) - 1].to_numpy()
    if len(names) == 2:
        ax = axes(ax, (4.6, 3.3))
        speeds = RelativeFlow(table, draws[:, None]).velocity(_CIRCLE[:, None])[..., 0]
        ax.axhline(0, color=PALE, lw=1)
        draw_band(ax, _CIRCLE, speeds, BLUE)
        ax.plot(_CIRCLE, speeds.mean(axis=0), color=BLUE)
        ax.set_ylabel(f"rate of change (rad/{unit_of(source).time})")
        points = np.column_stack([points, np.zeros(len(points))])
    else:
        ax = axes(ax, (4.6, 4.6))
        grid = np.stack(np.meshgrid(_CIRCLE[6::12], _CIRCLE[6::12]), axis=-1).reshape(-1, 2)
        velocity = RelativeFlow(table, slots).velocity(grid)
        if velocity.any():
            ax.quiver(*grid.T, *velocity.T, color=GREY, angles="xy", pivot="mid", width=0.004)
        _trajectories(ax, table, slots)
        ax.set(ylim=(-np.pi, np.pi), ylabel=_difference_label(names[2], names[0]), aspect="equal")
        radian_ticks(ax.yaxis)
    for kind, (marker, face) in _SYMBOLS.items():
        if kind in states["kind"].to_numpy():
            chosen = points[states["kind"] == kind]
            ax.plot(*chosen.T, marker, ms=9, mfc=face, mec=INK, label=kind, clip_on=False, zorder=5)
    if len(states):
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1.02), ncols=4, handletextpad=0)
    else:
        ax.set_title("no locked state: the phases drift")
    ax.set(xlim=(-np.pi, np.pi), xlabel=_difference_label(names[1], names[0]))
    radian_ticks(ax.xaxis)
    return mark_failure(ax, source)


def _curves(
    source: Source,
    ax: Axes | None,
    edge: EdgeLike | None,
    condition: Condition | None,
    integrated: bool,
) -> Axes:
    conditions = distinct_conditions(source)[:6] if condition is None else [condition]
    ax = axes(ax, (4.6, 3.1))
    for index, name in enumerate(conditions):
        table, draws = phase_slot_draws(source, name, "An interaction function")
        origin, target = choose_edge(table, edge)
        waves = table.waves_of((origin, target))
        n, m = table.n[waves], table.m[waves]
        if (n != m).any():
            raise InputError(
                "An n:m edge depends on both phases, not on their difference. Use plot.surface."
            )
        s, c, x = draws[:, 2 * waves], draws[:, 2 * waves + 1], np.outer(n, _CIRCLE)
        curves = (
            -(s / n) @ np.cos(x) - (c / n) @ np.sin(x)
            if integrated
            else c @ np.cos(x) - s @ np.sin(x)
        )
        draw_band(ax, _CIRCLE, curves, series(index)["color"])
        ax.plot(_CIRCLE, curves.mean(axis=0), label=f" {shorten(name, 16)}", **series(index))
    ax.axhline(0, color=PALE, lw=1, zorder=0)
    rate = unit_of(source).rate
    what = f"potential ({rate} rad)" if integrated else f"pull on {shorten(target, 16)} ({rate})"
    ax.set(xlim=(-np.pi, np.pi), xlabel=_difference_label(target, origin), ylabel=what)
    radian_ticks(ax.xaxis)
    if len(conditions) > 1:
        legend_above(ax)
    return mark_failure(ax, source)


@styled
def interaction(
    source: Source,
    ax: Axes | None = None,
    *,
    edge: EdgeLike | None = None,
    condition: Condition | None = None,
) -> Axes:
    """The interaction function Γ of `edge`, or of the first, by condition, with 95 % bands.

    Parameters
    ----------
    source : Fit, Comparison or PhaseSystem
        Of the phase model. A comparison stands for its best fit.
    ax : Axes, optional
        Where to draw. By default a new figure.
    edge : str or (str, str), optional
        Such as "A->B". By default the network's first.
    condition : str, float or dict, optional
        Draw only this condition. By default there is a curve for each, up to six.

    Returns
    -------
    Axes
        The axes that were drawn on.

    References
    ----------
    Penny, Litvak, Fuentemilla, Duzel and Friston (2009). Dynamic causal models for phase coupling.
    Journal of Neuroscience Methods 183, 19-30.

    Examples
    --------
    >>> import bayesosc as bo
    >>> ax = bo.plot.interaction(bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 0.5}))
    """
    return _curves(source, ax, edge, condition, integrated=False)


@styled
def potential(
    source: Source,
    ax: Axes | None = None,
    *,
    edge: EdgeLike | None = None,
    condition: Condition | None = None,
) -> Axes:
    """An edge's potential V, with Γ = −dV/dx. Its wells are where the edge holds its target.

    Parameters
    ----------
    source : Fit, Comparison or PhaseSystem
        Of the phase model. A comparison stands for its best fit.
    ax : Axes, optional
        Where to draw. By default a new figure.
    edge : str or (str, str), optional
        Such as "A->B". By default the network's first.
    condition : str, float or dict, optional
        Draw only this condition. By default there is a curve for each, up to six.

    Returns
    -------
    Axes
        The axes that were drawn on.

    References
    ----------
    Haken, Kelso and Bunz (1985). A theoretical model of phase transitions in human hand movements.
    Biological Cybernetics 51, 347-356.

    Examples
    --------
    >>> import bayesosc as bo
    >>> ax = bo.plot.potential(bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 0.5}))
    """
    return _curves(source, ax, edge, condition, integrated=True)


@styled
def surface(
    source: Source,
    ax: Axes | None = None,
    *,
    edge: EdgeLike | None = None,
    condition: Condition | None = None,
) -> Axes:
    """An edge's pull over both phases, for n:m terms. Dots mark a 95 % interval that includes 0.

    Parameters
    ----------
    source : Fit, Comparison or PhaseSystem
        Of the phase model. A comparison stands for its best fit.
    ax : Axes, optional
        Where to draw. By default a new figure.
    edge : str or (str, str), optional
        Such as "A->B". By default the network's first.
    condition : str, float or dict, optional
        The condition, or the inputs' values, whose coupling is drawn, as in `Fit.system`.

    Returns
    -------
    Axes
        The axes that were drawn on.

    References
    ----------
    Penny, Litvak, Fuentemilla, Duzel and Friston (2009). Dynamic causal models for phase coupling.
    Journal of Neuroscience Methods 183, 19-30.

    Examples
    --------
    >>> import bayesosc as bo
    >>> ax = bo.plot.surface(bo.PhaseSystem({"A": 6, "B": 12}, {"A->B sin1:2": 0.5}))
    """
    table, draws = phase_slot_draws(source, condition, "plot.surface")
    origin, target = choose_edge(table, edge)
    waves, grid = table.waves_of((origin, target)), _CIRCLE[::3]
    n, m = table.n[waves], table.m[waves]
    x = n[:, None, None] * grid[:, None] - m[:, None, None] * grid
    s, c = draws[::4, 2 * waves], draws[::4, 2 * waves + 1]
    pulls = np.tensordot(c, np.cos(x), 1) - np.tensordot(s, np.sin(x), 1)
    ax = axes(ax, (4.8, 3.8))
    filled = ax.contourf(grid, grid, pulls.mean(axis=0), 12, cmap=COLOUR_MAP)
    if len(pulls) > 1:
        rows, columns = np.nonzero(np.abs((pulls[:, 1::2, 1::2] > 0).mean(axis=0) - 0.5) < 0.475)
        ax.plot(grid[1::2][columns], grid[1::2][rows], ".", ms=2, color="white")
    ax.figure.colorbar(
        filled, ax=ax, label=f"pull on {shorten(target, 16)} ({unit_of(source).rate})"
    )
    ax.set(
        xlabel=f"phase of {shorten(origin, 16)} (rad)",
        ylabel=f"phase of {shorten(target, 16)} (rad)",
    )
    radian_ticks(ax.xaxis)
    radian_ticks(ax.yaxis)
    return mark_failure(ax, source)
