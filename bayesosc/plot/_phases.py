"""Figures of observed phases."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bayesosc._arrays import TAU, wrap
from bayesosc._errors import InputError, check_count, check_number
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.plot._sources import choose_pair, choose_region
from bayesosc.plot._style import (
    BLUE,
    INK,
    PALE,
    axes,
    point_style,
    shorten,
    styled,
)


@styled
def phase_difference(
    data: PhaseData, ax: Axes | None = None, *, regions: Sequence[str] | None = None
) -> Axes:
    """The second region's phase minus the first's over time, a line per trial.

    Parameters
    ----------
    data : PhaseData
        Its first 100 trials are drawn.
    ax : Axes, optional
        Where to draw. By default a new figure.
    regions : (str, str), optional
        By default the first two.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayesosc as bo
    >>> ax = bo.plot.phase_difference(bo.simulate.finger_movements("switch", n_trials=3))
    """
    first, second = choose_pair(data, regions)
    ax, trials = axes(ax), trials_of(data)
    # From -π/2 to 3π/2, so that neither in-phase nor anti-phase lies on the seam.
    lines = wrap(trials.phases[:100, second] - trials.phases[:100, first] - np.pi / 2) + np.pi / 2
    lines[:, 1:][np.abs(np.diff(lines)) > np.pi] = np.nan
    ax.plot(trials.times, lines.T, color=BLUE, lw=0.7, alpha=0.7)
    ax.set_yticks(np.pi * np.array([-0.5, 0, 0.5, 1, 1.5]), ["−π/2", "0", "π/2", "π", "3π/2"])
    names = [shorten(data.regions[index], 16) for index in (second, first)]
    ax.set(xlabel=f"time ({data.time_unit})", ylabel=f"{names[0]} − {names[1]} (rad)")
    return ax


@styled
def circle(
    data: PhaseData, ax: Axes | None = None, *, time: float | None = None, trial: int | None = None
) -> Axes:
    """Phases on the unit circle at one time, the last by default.

    For one `trial` they are drawn as they are. Otherwise every trial is drawn, turned so that the
    first region is at zero.

    Parameters
    ----------
    data : PhaseData
        The phases to draw.
    ax : Axes, optional
        Where to draw. By default a new figure.
    time : float, optional
        In the data's unit of time. The nearest sample is drawn.
    trial : int, optional
        The index of one trial. By default all are drawn.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayesosc as bo
    >>> data = bo.simulate.finger_movements("unimodal", n_trials=5)
    >>> ax = bo.plot.circle(data, time=0.5)
    """
    choose_region(data, None)
    times = trials_of(data).times
    time = times[-1] if time is None else check_number("time", time)
    if not times[0] - 1 / data.sfreq <= time <= times[-1] + 1.001 / data.sfreq:
        raise InputError(
            f"time must lie between {times[0]:g} and {times[-1]:g} {data.time_unit}, not {time:g}."
        )
    phases = trials_of(data).phases[..., np.abs(times - time).argmin()]
    if trial is None:
        phases = phases - phases[:, :1]
    else:
        phases = phases[[check_count("trial", trial, most=len(phases) - 1)]]
    ax = axes(ax, (4, 4))
    around = np.linspace(0, TAU, 200)
    ax.plot(np.cos(around), np.sin(around), color=PALE, zorder=0)
    for k, name in enumerate(data.regions):
        point = (1 - 0.3 * k / len(data.regions)) * np.exp(1j * phases[:, k])
        label, (colour, marker) = f" {shorten(name, 16)}", point_style(k)
        ax.scatter(point.real, point.imag, label=label, ec=INK, lw=0.5, fc=colour, marker=marker)
    origin = f", from {shorten(data.regions[0], 16)}" if trial is None else ""
    ax.set(
        xlim=(-1.15, 1.15),
        ylim=(-1.15, 1.15),
        aspect="equal",
        ylabel="sin φ",
        xlabel="cos φ",
        title=f"phase at {time:.4g} {data.time_unit}{origin}",
    )
    ax.legend(loc="center", ncols=1 + (len(data.regions) > 8), handletextpad=0, columnspacing=0)
    return ax
