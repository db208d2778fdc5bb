"""How alike the channels are at each moment, in phase and in amplitude."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, check_count
from bayesosc._seeds import generator
from bayesosc.measures._inputs import (
    CHANNELS,
    Axis,
    Values,
    along,
    check_not_negative,
    check_varies,
    single_series,
)
from bayesosc.measures._locking import unit_vectors
from bayesosc.measures._surrogates import shuffled_blocks
from bayesosc.measures._warnings import warn

_CONTROLS = 20


def phase_consistency(phases: ArrayLike, axis: Axis = CHANNELS) -> Values:
    """PC: the length of the mean of e^(i phase) over channels, from 0 to 1.

    Parameters
    ----------
    phases : array or DataArray
        Radians or an `analytic_signal`, as (..., channel, time).
    axis : int or str
        The channels.

    Returns
    -------
    float, array or DataArray
        PC, in the shape of the input without `axis`.

    References
    ----------
    Galindo-Leon, Nolte, Pieper, Engler and Engel (2025). Causal interactions between amplitude
    correlation and phase coupling in cortical networks. Scientific Reports 15.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> bo.measures.phase_consistency([[0, 1], [np.pi, 1]]).round(3)
    array([0., 1.])
    """
    (values,), labels = along(axis, {"phases": phases}, unit="channel", complex_ok=True)
    return labels.put(np.minimum(np.abs(unit_vectors("phases", values).mean(axis=0)), 1))


def amplitude_consistency(envelopes: ArrayLike, axis: Axis = CHANNELS) -> Values:
    """AC: the mean of the channels' envelopes over their sample standard deviation.

    Parameters
    ----------
    envelopes : array or DataArray
        Envelopes or an `analytic_signal`, as (..., channel, time). Scale the channels alike first.
    axis : int or str
        The channels.

    Returns
    -------
    float, array or DataArray
        AC, in the shape of the input without `axis`.

    References
    ----------
    Galindo-Leon, Nolte, Pieper, Engler and Engel (2025). Causal interactions between amplitude
    correlation and phase coupling in cortical networks. Scientific Reports 15.

    Examples
    --------
    >>> import bayesosc as bo
    >>> bo.measures.amplitude_consistency([[1, 9], [2, 10], [3, 11]])
    array([ 2., 10.])
    """
    (values,), labels = along(axis, {"envelopes": envelopes}, unit="channel", complex_ok=True)
    values = np.abs(values) if np.iscomplexobj(values) else values
    check_not_negative("envelopes", values, "Give the size of the analytic signal.")
    check_varies("envelopes", values, 0, "channels")
    if values.ndim > 1 and values.shape[-1] > 1:
        check_varies("envelopes", values)
    return labels.put(values.mean(axis=0) / values.std(axis=0, ddof=1))


def joint_distribution(
    pc: ArrayLike, ac: ArrayLike, *, window: int, n_bins: int = 20, seed: int | None = 0
) -> xr.Dataset:
    """The joint histogram of PC and AC, beside a control in which windows of AC are shuffled.

    Parameters
    ----------
    pc, ac : array or DataArray
        (time,) or (trial, time).
    window : int
        Samples in a shuffled window. Make it longer than the series' memory.
    n_bins : int
        Along each axis. PC spans 0 to 1, and AC its range without the top 0.5 %, a long tail.
    seed : int, optional
        Of the random numbers. None draws a fresh seed.

    Returns
    -------
    Dataset
        `probability` and `control` as (pc, ac); `likeliest_ac` and `control_likeliest_ac` by pc.
        Those two are NaN, with a warning, in an empty bin of PC.

    References
    ----------
    Galindo-Leon, Nolte, Pieper, Engler and Engel (2025). Causal interactions between amplitude
    correlation and phase coupling in cortical networks. Scientific Reports 15.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> pc = np.random.default_rng(0).uniform(size=2000)
    >>> joint = bo.measures.joint_distribution(pc, 1 + pc, window=50, n_bins=4, seed=0)
    >>> joint.likeliest_ac.values.round(1)
    array([1.1, 1.4, 1.6, 1.9])
    """
    x, y = (each.ravel() for each in single_series({"pc": pc, "ac": ac}))
    if x.min() < 0 or x.max() > 1:
        raise InputError(f"pc must lie from 0 to 1, but spans {x.min():g} to {x.max():g}. Swapped?")
    window = check_count("window (in samples)", window, least=1, most=len(x) // 2)
    n_bins, rng = check_count("n_bins", n_bins, least=2, most=1000), generator(seed)
    top = np.quantile(y, 0.995)
    edges = np.linspace(0, 1, n_bins + 1), np.histogram_bin_edges(y[y <= top], n_bins)
    pcs, acs = ((each[1:] + each[:-1]) / 2 for each in edges)

    def histogram(values: Floats) -> Floats:
        counts = np.histogram2d(x, values, edges)[0]
        return counts / counts.sum()

    def likeliest(table: Floats) -> Floats:
        return np.where(table.any(axis=1), acs[table.argmax(axis=1)], np.nan)

    observed, starts = histogram(y), np.arange(0, len(y), window)
    control = np.mean(
        [histogram(y[shuffled_blocks(rng, starts, len(y))]) for _ in range(_CONTROLS)], axis=0
    )
    if empty := int((~observed.any(axis=1)).sum()):
        warn(f"{empty} of {n_bins} bins of PC are empty, so their likeliest AC is NaN.")
    return xr.Dataset(
        {
            "probability": (("pc", "ac"), observed),
            "control": (("pc", "ac"), control),
            "likeliest_ac": ("pc", likeliest(observed)),
            "control_likeliest_ac": ("pc", likeliest(control)),
        },
        {"pc": pcs, "ac": acs},
    )
