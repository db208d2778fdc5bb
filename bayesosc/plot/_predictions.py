"""Figures of what a fit predicts, against what was observed."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes

from bayesosc._arrays import Floats
from bayesosc._errors import InputError
from bayesosc._seeds import generator
from bayesosc.data._phase_data import PhaseData
from bayesosc.measures import itpc
from bayesosc.models._network import family_of
from bayesosc.plot._sources import (
    BAND,
    Fitted,
    as_fit,
    choose_pair,
    choose_region,
    draw_band,
    mark_failure,
)
from bayesosc.plot._style import (
    BLUE,
    INK,
    axes,
    legend_above,
    shorten,
    styled,
)
from bayesosc.results._estimate import Estimate
from bayesosc.results._fit import Fit, estimate_of

_CYCLES_SHOWN = 8
_MOST_POINTS = 1500
_last_replicated: WeakKeyDictionary[Estimate, Floats] = WeakKeyDictionary()


def _modelled(data: PhaseData, region: str | None) -> int:
    if region in data.external:
        raise InputError(f"'{region}' is external, so nothing predicts it. Name another region.")
    return choose_region(data, region, int(np.isin(data.regions, data.external).argmin()))


@styled
def fitted(
    fit: Fitted, ax: Axes | None = None, *, trial: int = 0, region: str | None = None
) -> Axes:
    """Observed sin φ in one trial, and the network's path from its start, with a 95 % band.

    With stochastic dynamics the band includes phase diffusion. At most eight cycles are drawn.

    Parameters
    ----------
    fit : Fit or Comparison
        Of the phase model. A comparison stands for its best fit.
    ax : Axes, optional
        Where to draw. By default a new figure.
    trial : int
        Counted from 0.
    region : str, optional
        Whose phase is drawn. By default the first that is modelled.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayesosc as bo
    >>> data = bo.simulate.finger_movements("unimodal", n_trials=5)
    >>> ax = bo.plot.fitted(bo.fit(bo.Network("left -> right"), data), trial=2, region="right")
    """
    fit = as_fit(fit)
    family_of(fit.network).require_phase_dynamics("plot.fitted")
    estimate, data, index = estimate_of(fit), fit.data, _modelled(fit.data, region)
    times, observed, paths = estimate.model.paths(
        estimate.some_thetas(200), trial, index, _CYCLES_SHOWN, generator(fit.seed, 6)
    )
    ax = axes(ax, (7, 2.2))
    ax.plot(times, np.sin(observed), color=INK, lw=1, label="observed")
    ax.plot(times, np.sin(np.median(paths, axis=0)), color=BLUE, ls="--", label="predicted")
    draw_band(ax, times, np.sin(paths), BLUE, "95 % band")
    ax.set(
        xlabel=f"time ({fit.data.time_unit})",
        ylabel=f"sin φ\n{shorten(data.regions[index], 16)}",
        yticks=[-1, 0, 1],
    )
    legend_above(ax)
    return mark_failure(ax, fit)


@styled
def forecasts(fit: Fitted, ax: Axes | None = None, *, region: str | None = None) -> Axes:
    """Observed against predicted phase, each less what a steady rhythm would give.

    The steady rhythm runs from the sample before, or from the trial's start in a deterministic fit.

    Parameters
    ----------
    fit : Fit or Comparison
        Of the phase model. A comparison stands for its best fit.
    ax : Axes, optional
        Where to draw. By default a new figure.
    region : str, optional
        Whose phase is drawn. By default the first that is modelled.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayesosc as bo
    >>> data = bo.simulate.finger_movements("unimodal", n_trials=5)
    >>> ax = bo.plot.forecasts(bo.fit(bo.Network("left -> right"), data), region="right")
    """
    fit = as_fit(fit)
    family_of(fit.network).require_phase_dynamics("plot.forecasts")
    estimate, index = estimate_of(fit), _modelled(fit.data, region)
    points = estimate.model.forecast_points(estimate.state.gaussian.mode, index)
    points = points[:, :: points.shape[1] // _MOST_POINTS + 1]
    ax = axes(ax, (3.2, 3.2))
    reach = 1.05 * np.abs(points).max(initial=1e-3)
    ax.plot([-reach, reach], [-reach, reach], color=INK, lw=0.8)
    ax.plot(*points, ".", color=BLUE, ms=4, alpha=0.5, mew=0)
    ax.set(
        xlabel="predicted (rad)",
        ylabel="observed (rad)",
        aspect="equal",
        title=shorten(fit.data.regions[index]),
    )
    return mark_failure(ax, fit)


def _consistency(angles: Floats, over_trials: bool) -> Floats:
    """Of (set, trial, sample): over trials at each sample, or within 20 stretches of one trial."""
    if not over_trials:
        width = max(angles.shape[-1] // 20, min(5, angles.shape[-1]))
        angles = angles[:, 0, : angles.shape[-1] // width * width]
        angles = angles.reshape(len(angles), -1, width).swapaxes(1, 2)
    enough = np.isfinite(angles[0]).sum(axis=0) > 1
    values = np.full((len(angles), len(enough)), np.nan)
    if enough.any():
        values[:, enough] = itpc(np.exp(1j * angles[..., enough]), axis=1, skipna=True)
    return values


def _replicated(fit: Fit) -> Floats:
    """The observed samples, and then sets of simulated ones. A report's panels share them."""
    estimate = estimate_of(fit)
    if estimate not in _last_replicated:
        phases = estimate.model.replicates(estimate.some_thetas, generator(fit.seed, 7))
        _last_replicated.clear()
        _last_replicated[estimate] = phases
    return _last_replicated[estimate]


@styled
def predictive(
    fit: Fitted, ax: Axes | None = None, *, regions: str | Sequence[str] | None = None
) -> Axes:
    """Observed synchrony over time, against the 95 % band of data simulated from the fit.

    In a single recording, the PLV is taken within 20 stretches of time.

    Parameters
    ----------
    fit : Fit or Comparison
        Of the phase model. A comparison stands for its best fit.
    ax : Axes, optional
        Where to draw. By default a new figure.
    regions : str or two of them, optional
        Two give their phase-locking value (PLV), and one its inter-trial phase consistency (ITPC).

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayesosc as bo
    >>> data = bo.simulate.finger_movements("unimodal", n_trials=5)
    >>> ax = bo.plot.predictive(bo.fit(bo.Network("left -> right"), data))
    """
    fit = as_fit(fit)
    family_of(fit.network).require_phase_dynamics("plot.predictive")
    model = estimate_of(fit).model
    over_trials, single = len(model.observed) > 1, isinstance(regions, str)
    if single and not over_trials:
        raise InputError(
            "ITPC runs over trials, and these data have one. Name two regions for their PLV."
        )
    indices = (
        [choose_region(fit.data, regions)]
        if isinstance(regions, str)
        else choose_pair(fit.data, regions)
    )
    phases = _replicated(fit)
    angles = phases[:, :, indices[0]] - (0 if single else phases[:, :, indices[1]])
    values = _consistency(angles, over_trials)
    times = np.array(model.observed_coords["time"])
    if not over_trials:
        width = len(times) // values.shape[1]
        times = times[: width * values.shape[1]].reshape(-1, width).mean(axis=1)
    ax = axes(ax, (4.6, 2.9))
    ax.fill_between(
        times,
        *np.quantile(values[1:], BAND, axis=0),
        color=BLUE,
        alpha=0.25,
        lw=0,
        label="network, 95 %",
    )
    ax.plot(
        times, values[0], "o-" if len(times) < 40 else "-", color=INK, ms=4, lw=1, label="observed"
    )
    names = " and ".join(shorten(fit.data.regions[index], 12) for index in indices)
    ax.set(
        xlabel=f"time ({fit.data.time_unit})",
        ylabel=f"{'ITPC' if single else 'PLV'}\n{names}",
        ylim=(0, 1.02),
    )
    legend_above(ax)
    return mark_failure(ax, fit)
