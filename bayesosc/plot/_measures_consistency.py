"""Figures of consistency over channels, and of transfer entropy."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from bayesosc._errors import InputError
from bayesosc.plot._measures import colour_map, variable
from bayesosc.plot._style import (
    BLUE,
    GREY,
    INK,
    RED,
    axes,
    legend_above,
    point_style,
    series,
    styled,
)


@styled
def joint_distribution(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The joint histogram of PC and AC, with the likeliest AC in the data and in the control.

    Parameters
    ----------
    result : Dataset
        From `bo.measures.joint_distribution`, or one band of `consistency_analysis`.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> pc, noise = np.random.default_rng(0).uniform(size=(2, 5000))
    >>> ax = bo.plot.joint_distribution(bo.measures.joint_distribution(pc, pc + noise, window=50))
    """
    in_analysis = "ac_level" in getattr(result, "data_vars", ())
    pc, ac = ("pc_bin", "ac_bin") if in_analysis else ("pc", "ac")
    table, ax = variable(result, "probability", "joint_distribution", pc, ac), axes(ax)
    levels = variable(result, "ac_level", "consistency_analysis", ac) if in_analysis else None
    colour_map(ax, table, "Probability", y=levels)
    for name, label, form, colour, size in (
        ("control_likeliest_ac", "with shuffled windows", "s", "white", 7),
        ("likeliest_ac", "likeliest AC", "o", RED, 4),
    ):
        values = variable(result, name, "joint_distribution", pc)
        ax.plot(table[pc], values, form, color=colour, ms=size, mec=INK, label=label)
    ax.set(xlabel="Phase consistency", ylabel="Amplitude consistency")
    legend_above(ax)
    return ax


@styled
def transfer_entropy(result: xr.DataArray | xr.Dataset, ax: Axes | None = None) -> Axes:
    """Transfer entropy by lag, with a dot at its peak.

    Parameters
    ----------
    result : DataArray or Dataset
        From `bo.measures.transfer_entropy_by_lag`; or one band of `consistency_analysis`, which
        shows both directions as means over windows.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> ax = bo.plot.transfer_entropy(bo.measures.transfer_entropy_by_lag(x, np.roll(x, 7) + noise))
    """
    if isinstance(result, xr.Dataset):
        scans = variable(result, "by_lag", "consistency_analysis", "direction", "window", "lag")
        curves = {
            each["direction"].item().replace("->", " to "): each for each in scans.mean("window")
        }
        unit, form = "s", ".3g"
    else:
        curves = {"source to target": variable(result, None, "transfer_entropy_by_lag", "lag")}
        unit, form = "samples", ".0f"
    ax = axes(ax)
    for index, (name, curve) in enumerate(curves.items()):
        lags, peak = curve["lag"].values, int(curve.values.argmax())
        label = f"{name}, peak at {lags[peak]:{form}} {unit}"
        ax.plot(lags, curve, marker="o", markevery=[peak], label=label, **series(index))
    if unit == "samples":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.axhline(0, color=GREY, lw=0.8)
    ax.set(xlabel=f"Lag ({unit})", ylabel="Transfer entropy (nats)")
    legend_above(ax, 2)
    return ax


@styled
def asymmetry(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Each window's asymmetry ratio by band, from `bo.measures.consistency_analysis`.

    Parameters
    ----------
    result : Dataset
        From `bo.measures.consistency_analysis`.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import xarray as xr, bayesosc as bo
    >>> ratios = {"asymmetry": (("band", "window"), [[1.4, 1.9, 1.2], [0.9, 1.1, 1.0]])}
    >>> ax = bo.plot.asymmetry(xr.Dataset(ratios, {"band": ["2-4 Hz", "4-8 Hz"]}))
    """
    ratios = variable(result, "asymmetry", "consistency_analysis", "band", "window")
    ax = axes(ax, (6, 3.4))
    if ratios.isnull().all():
        raise InputError("No window has an asymmetry ratio. Plot transfer_entropy instead.")
    n_bands, n_windows = ratios.shape
    across = np.arange(n_bands)[:, None] + 0.5 * ((np.arange(n_windows) + 0.5) / n_windows - 0.5)
    ax.plot(across.ravel(), ratios.values.ravel(), "o", color=BLUE, ms=4, alpha=0.6, label="window")
    medians = ratios.to_pandas().median(axis=1)
    ax.plot(range(n_bands), medians, "_", color=INK, ms=22, mew=2, label="median")
    ax.axhline(1, color=GREY, ls=":", lw=1)
    ax.set_xticks(range(n_bands), [str(name).removesuffix(" Hz") for name in ratios["band"].values])
    ax.set(xlim=(-0.5, n_bands - 0.5), yscale="log", xlabel="Band (Hz)")
    ax.set_ylabel("Transfer entropy, AC to PC / PC to AC")
    # The default labels of a log axis need mathtext, which our style turns off.
    ax.yaxis.set(major_locator=LogLocator(2, numticks=9), major_formatter="{x:.3g}")
    ax.yaxis.set_minor_formatter(NullFormatter())
    legend_above(ax)
    return ax


@styled
def brain_states(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The windows in their first two principal components, by state.

    Parameters
    ----------
    result : Dataset
        From `bo.measures.brain_states` or `consistency_analysis`.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x = np.random.default_rng(0).normal(size=(2, 3000))
    >>> ax = bo.plot.brain_states(bo.measures.brain_states(x, 50, window=5, seed=0))
    """
    scores = variable(result, "scores", "brain_states", "window", "component").values
    states, ax = variable(result, "state", "brain_states", "window").values, axes(ax)
    for state in np.unique(states):
        colour, marker = point_style(state)
        ax.plot(*scores[states == state, :2].T, marker, color=colour, label=f"state {state}")
    ax.set(xlabel="First component of the log spectrum", ylabel="Second component")
    legend_above(ax, 5)
    return ax
