"""Figures of the measures of locking and of cross-frequency coupling."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayesosc._arrays import runs
from bayesosc._errors import InputError, check_probability, listing
from bayesosc.measures._significance import Significance
from bayesosc.plot._style import (
    BLUE,
    COLOUR_MAP,
    GREY,
    ORANGE,
    RED,
    axes,
    legend_above,
    radian_ticks,
    styled,
)

_NAMES = {
    "time": "Time (s)",
    "frequency": "Frequency (Hz)",
    "pearson": "Pearson correlation",
    "spearman": "Spearman correlation",
    "mi": "Mutual information (nats)",
}
_PAC_NAMES = {
    "plv": "Locking of the envelope",
    "mvl": "Mean vector length",
    "mi": "Modulation index",
    "glm": "Multiple correlation",
}


def variable(result: object, name: str | None, maker: str, *dims: str) -> xr.DataArray:
    """The variable to draw, which must come from `maker` and have these dims and no others."""
    values = result.get(name) if name and isinstance(result, xr.Dataset) else result
    if not isinstance(values, xr.DataArray) or not set(dims) <= set(values.dims):
        raise InputError(f"This plot needs the result of bo.measures.{maker}.")
    extra = [dim for dim in values.dims if dim not in dims]
    if any(values.sizes[dim] > 1 for dim in extra):
        raise InputError(f"The result also runs over {listing(extra)}. Select one with .isel().")
    return values.squeeze(extra).transpose(*dims)


def colour_map(ax: Axes, values: xr.DataArray, label: str, y: ArrayLike | None = None) -> None:
    """Draw the first dim across and the second up, at the heights `y` if given."""
    across, up = (values[dim].values for dim in values.dims)
    up = up if y is None else np.asarray(y)
    mesh = ax.pcolormesh(across, up, values.values.T, cmap=COLOUR_MAP, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label)


@styled
def significance(result: Significance, ax: Axes | None = None, *, alpha: float = 0.05) -> Axes:
    """A tested measure along its one axis, shaded where the corrected p is at most `alpha`.

    Parameters
    ----------
    result : Significance
        From a test in `bo.measures` that leaves one axis, such as time.
    ax : Axes, optional
        Where to draw. By default a new figure.
    alpha : float
        The level of significance.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> phases = np.random.default_rng(0).vonmises(0, np.linspace(0, 2, 50), (40, 50))
    >>> ax = bo.plot.significance(bo.measures.rayleigh_test(phases))
    """
    if not isinstance(result, Significance) or np.ndim(result.statistic) != 1:
        raise InputError(
            "This plot needs the result of a test in bo.measures with one axis left, such as time. "
            "Test one channel."
        )
    alpha, values = check_probability("alpha", alpha), result.statistic
    name, x = "Index", np.arange(np.size(values))
    ax = axes(ax)
    if isinstance(values, xr.DataArray):
        name, labels = str(values.dims[0]), values[values.dims[0]].values
        if labels.dtype.kind in "fiu":
            x = labels
        else:
            ax.set_xticks(x, [str(label) for label in labels])
    ax.plot(x, np.asarray(values), color=BLUE, marker="o" if len(x) < 30 else None)
    edges = np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]
    for index, (start, stop) in enumerate(runs(np.asarray(result.p_corrected) <= alpha)):
        label = None if index else f"corrected p ≤ {alpha:g}"
        ax.axvspan(edges[start], edges[stop], color=ORANGE, alpha=0.3, lw=0, label=label)
    if ax.get_legend_handles_labels()[0]:
        legend_above(ax)
    ax.set(xlabel=_NAMES.get(name, name), ylabel="Statistic")
    return ax


@styled
def comodulogram(result: xr.DataArray, ax: Axes | None = None) -> Axes:
    """Coupling by slow and fast frequency, from `bo.measures.comodulogram`.

    Parameters
    ----------
    result : DataArray
        From `bo.measures.comodulogram`.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x = np.random.default_rng(0).normal(size=30_000)
    >>> bands = {"phase_bands": [(4, 6), (6, 8)], "amplitude_bands": [(40, 60), (60, 80)]}
    >>> ax = bo.plot.comodulogram(bo.measures.comodulogram(x, sfreq=500, **bands))
    """
    dims = ["phase_frequency", "amplitude_frequency"]
    values, ax = variable(result, None, "comodulogram", *dims).sortby(dims), axes(ax)
    colour_map(ax, values, _PAC_NAMES.get(str(values.name), "Coupling"))
    ax.set(xlabel="Frequency of the phase (Hz)", ylabel="Frequency of the amplitude (Hz)")
    return ax


@styled
def power_correlation(result: xr.DataArray, ax: Axes | None = None) -> Axes:
    """The curve from `bo.measures.power_correlation`, or its map if it also runs over time.

    Parameters
    ----------
    result : DataArray
        From `bo.measures.power_correlation` or `sliding_power_correlation`.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> phase, x, y = np.random.default_rng(0).uniform(0, 2 * np.pi, (3, 300))
    >>> ax = bo.plot.power_correlation(bo.measures.power_correlation(phase, x, y))
    """
    dims = ("time", "phase") if "time" in getattr(result, "dims", ()) else ("phase",)
    values, ax = variable(result, None, "power_correlation", *dims), axes(ax)
    measure, phase = _NAMES.get(str(values.name), "Dependence"), "Phase from the good phase (rad)"
    if "time" in dims:
        radian_ticks(ax.yaxis)
        colour_map(ax, values, measure)
        ax.set(xlabel=_NAMES["time"], ylabel=phase)
        return ax
    x = values["phase"].values
    # Once more around the circle, so that the curve closes.
    ax.plot(np.r_[x - 2 * np.pi, x, x + 2 * np.pi], np.tile(values, 3), "o-", color=BLUE)
    radian_ticks(ax.xaxis)
    ax.set(xlim=(-3.3, 3.3), xlabel=phase, ylabel=measure)
    return ax


@styled
def coherence(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The spectrum from `bo.measures.coherence`, with the phase difference where it is reported.

    Parameters
    ----------
    result : Dataset
        From `bo.measures.coherence`.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x, y = np.random.default_rng(0).normal(size=(2, 10, 200))
    >>> ax = bo.plot.coherence(bo.measures.coherence(x, x + y, 100))
    """
    values, phase = (
        variable(result, name, "coherence", "frequency") for name in ("coherence", "phase")
    )
    ax = axes(ax)
    ax.plot(values["frequency"], values, color=BLUE, label="coherence")
    if "min_coherence" in result.attrs:
        ax.axhline(result.min_coherence, color=GREY, ls=":", lw=1, label="least for a phase")
    if phase.notnull().any():
        right = ax.twinx()
        right.plot(phase["frequency"], phase, ".", color=RED, ms=4)
        ax.plot([], [], ".", color=RED, label="phase")
        radian_ticks(right.yaxis)
        right.set(ylim=(-np.pi, np.pi), ylabel="Lead of x over y (rad)")
        right.spines["right"].set_visible(True)
    ax.set(ylim=(0, 1.02), xlabel=_NAMES["frequency"], ylabel="Coherence")
    legend_above(ax)
    return ax


@styled
def wavelet_ridge(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Instantaneous frequency coloured by power, from `bo.measures.wavelet_ridge`.

    Parameters
    ----------
    result : Dataset
        From `bo.measures.wavelet_ridge`.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> time = np.arange(1000) / 1000
    >>> chirp = np.cos(2 * np.pi * (35 * time + 8 * time**2))
    >>> ax = bo.plot.wavelet_ridge(bo.measures.wavelet_ridge(chirp, 1000, (25, 70)))
    """
    frequency, power = (
        variable(result, name, "wavelet_ridge", "time") for name in ("frequency", "power")
    )
    ax = axes(ax)
    dots = ax.scatter(frequency["time"], frequency, 6, power, cmap=COLOUR_MAP, vmin=0)
    ax.figure.colorbar(dots, ax=ax, label="Power")
    ax.set(xlabel=_NAMES["time"], ylabel=_NAMES["frequency"])
    return ax
