"""The correlation of two powers over trials, sorted by the phase difference."""

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from bayesosc._arrays import TAU, Floats, Ints, wrap
from bayesosc._errors import InputError, check_choice, check_count, check_number
from bayesosc._seeds import generator, settle_seed
from bayesosc.measures._dependence import METHODS, Dependence, dependence, fewest
from bayesosc.measures._inputs import (
    TRIALS,
    Axis,
    Labels,
    Values,
    along,
    check_radians,
    check_varies,
    clock,
    single_series,
)
from bayesosc.measures._lines import without_hum
from bayesosc.measures._nulls import rearrangement
from bayesosc.measures._significance import Significance
from bayesosc.measures._surrogates import permutation_test
from bayesosc.measures._warnings import warn


def _binned(
    difference: ArrayLike, x: ArrayLike, y: ArrayLike, axis: Axis, method: Dependence, n_bins: int
) -> tuple[Ints, Floats, Floats, Floats, Labels]:
    """Each trial's phase bin and both powers, as (point, trial), and the mean phase difference."""
    check_choice("method", method, METHODS)
    n_bins = check_count("n_bins", n_bins, least=1, most=360)
    given = {"phase_difference": difference, "power_x": x, "power_y": y}
    arrays, labels = along(axis, given, least=fewest(method))
    check_radians("phase_difference", arrays[0])
    difference, x, y = (each.reshape(len(each), -1).T for each in arrays)
    check_varies("power_x", x, over="trials")
    check_varies("power_y", y, over="trials")
    good = np.angle(np.exp(1j * difference).sum(axis=1))
    steps = np.rint(wrap(difference - good[:, None]) * n_bins / TAU).astype(int)
    return (steps + n_bins // 2) % n_bins, x, y, good, labels


def _curve(
    bins: Ints, x: Floats, y: Floats, method: Dependence, n_bins: int, rng: np.random.Generator
) -> Floats:
    members = {i: np.flatnonzero(bins == i) for i in range(n_bins)}
    members = {i: trials for i, trials in members.items() if len(trials) >= fewest(method)}
    curve = np.full(n_bins, np.nan)
    for i, trials in members.items():
        if method == "mi":  # what is left of the bias depends on the count, so make that equal
            trials = trials[rng.permutation(len(trials))[: min(map(len, members.values()))]]
        curve[i] = dependence(x[trials], y[trials], method)
    return curve


def _sparse_bins(curves: Floats, method: Dependence) -> str:
    return (
        f"{np.isnan(curves).sum()} of {curves.size} phase bins are empty, have fewer than "
        f"{fewest(method)} trials, or have constant power"
    )


def power_correlation(
    phase_difference: ArrayLike,
    power_x: ArrayLike,
    power_y: ArrayLike,
    axis: Axis = TRIALS,
    *,
    method: Dependence = "pearson",
    n_bins: int = 6,
    seed: int | None = 0,
) -> xr.DataArray:
    """The dependence of two powers over trials, in bins of their phase difference.

    Parameters
    ----------
    phase_difference, power_x, power_y : array or DataArray
        Of one shape; the first in radians.
    axis : int or str
        The trials.
    method : {"pearson", "spearman", "mi"}
        "mi" is mutual information in nats, on equally many trials from each bin.
    n_bins : int
        Of equal width, with one centred on the good phase: the circular mean of the difference.
    seed : int, optional
        Picks the trials for "mi".

    Returns
    -------
    DataArray
        (..., phase), with `phase` counted from the coordinate `good_phase`, and `n_trials` in
        each bin. A bin with too few trials is NaN, with a warning.

    References
    ----------
    Womelsdorf et al. (2007). Modulation of neuronal interactions through neuronal synchronization.
    Science 316, 1609-1612.

    Eriksson, Vicente and Schmidt (2011). A linear model of phase-dependent power correlations in
    neuronal oscillations. Frontiers in Computational Neuroscience 5, 34.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> rng = np.random.default_rng(0)
    >>> phase, (x, noise) = rng.vonmises(1, 1, 2000), rng.gamma(2, size=(2, 2000))
    >>> curve = bo.measures.power_correlation(phase, x, x * (1 + np.cos(phase - 1)) + 2 * noise)
    >>> float(curve.idxmax("phase"))
    0.0
    """
    bins, x, y, good, labels = _binned(phase_difference, power_x, power_y, axis, method, n_bins)
    rng, phase = generator(seed), TAU / n_bins * (np.arange(n_bins) - n_bins // 2)
    curves = np.array([_curve(*row, method, n_bins, rng) for row in zip(bins, x, y, strict=True)])
    if np.isnan(curves).any():
        warn(f"{_sparse_bins(curves, method)}, and are NaN. Give more trials, or lower n_bins.")
    counts = labels.extend([np.bincount(row, minlength=n_bins) for row in bins], phase=phase)
    result = labels.extend(curves, phase=phase).rename(method)
    return result.assign_coords(good_phase=labels.extend(good), n_trials=counts)


def modulation_depth(curve: xr.DataArray) -> Values:
    """The peak minus the trough of a `power_correlation` curve.

    Noise alone makes it positive: `modulation_test` says whether it is more than that.

    Parameters
    ----------
    curve : DataArray or array
        From `power_correlation`. A plain array has its phase bins last.

    Returns
    -------
    float, array or DataArray
        The depth, in the shape of the input without the phase bins.

    References
    ----------
    Eriksson, Vicente and Schmidt (2011). A linear model of phase-dependent power correlations in
    neuronal oscillations. Frontiers in Computational Neuroscience 5, 34.

    Examples
    --------
    >>> import xarray as xr, bayesosc as bo
    >>> bo.measures.modulation_depth(xr.DataArray([0.25, 0.75, 0.5], dims="phase"))
    0.5
    """
    axis = "phase" if isinstance(curve, xr.DataArray) else -1
    (values,), labels = along(axis, {"curve": curve}, unit="phase bin", nan_ok=True)
    if np.isnan(values).any():
        raise InputError(
            "The curve is NaN in an empty or sparse phase bin, so its trough is unknown. Give "
            "more trials, or lower n_bins."
        )
    return labels.put(np.ptp(values, axis=0))


def modulation_test(
    phase_difference: ArrayLike,
    power_x: ArrayLike,
    power_y: ArrayLike,
    axis: Axis = TRIALS,
    *,
    method: Dependence = "pearson",
    n_bins: int = 6,
    n_permutations: int = 999,
    seed: int | None = 0,
) -> Significance:
    """Test the modulation depth against phase differences from other trials.

    Parameters
    ----------
    phase_difference, power_x, power_y, axis, method, n_bins
        As in `power_correlation`.
    n_permutations : int
        The number of surrogates, at least 19.
    seed : int or None
        Of the surrogates. None draws a fresh seed, which the result records.

    Returns
    -------
    Significance
        The modulation depth as its `statistic`, with z, p and p corrected over all points.

    References
    ----------
    Eriksson, Vicente and Schmidt (2011). A linear model of phase-dependent power correlations in
    neuronal oscillations. Frontiers in Computational Neuroscience 5, 34.

    Nichols and Holmes (2002). Nonparametric permutation tests for functional neuroimaging: a primer
    with examples. Human Brain Mapping 15, 1-25.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> rng = np.random.default_rng(0)
    >>> phase, (x, noise) = rng.vonmises(0, 0.5, 600), rng.gamma(2, size=(2, 600))
    >>> y = x * (1 + np.cos(phase)) + noise
    >>> bo.measures.modulation_test(phase, x, y, n_permutations=99, seed=0).p
    0.01
    """
    check_count("n_bins", n_bins, least=2)
    bins, x, y, _, labels = _binned(phase_difference, power_x, power_y, axis, method, n_bins)
    seed = settle_seed(seed)

    def depth(bins: Ints, rng: np.random.Generator) -> Floats:
        rows = zip(bins, x, y, strict=True)
        curves = np.array([_curve(*row, method, n_bins, rng) for row in rows])
        if np.isnan(curves).any():
            raise InputError(f"{_sparse_bins(curves, method)}. Give more trials, or lower n_bins.")
        return np.ptp(curves, axis=1)

    how = rearrangement("auto", "phase differences", np.exp(1j * TAU / n_bins * bins.T), x.T)

    def draw(rng: np.random.Generator) -> Floats:
        return depth(bins[:, how.order(rng)], rng)

    observed = depth(bins, generator(seed, 1))
    return permutation_test(observed, draw, how.null, labels, n_permutations, seed)


def sliding_power_correlation(
    x: ArrayLike,
    y: ArrayLike,
    *,
    sfreq: float,
    frequency: float,
    method: Dependence = "pearson",
    n_bins: int = 6,
    seed: int | None = 0,
) -> xr.DataArray:
    """`power_correlation` at each time, from a window of one period sliding over raw signals.

    Parameters
    ----------
    x, y : array or DataArray
        (trial, time).
    sfreq, frequency : float
        The sampling rate and the rhythm, in Hz.
    method, n_bins, seed
        As in `power_correlation`. With one bin, all trials are correlated together.

    Returns
    -------
    DataArray
        (time, phase), at the centres of the windows.

    References
    ----------
    Eriksson, Vicente and Schmidt (2011). A linear model of phase-dependent power correlations in
    neuronal oscillations. Frontiers in Computational Neuroscience 5, 34.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x, y = np.random.default_rng(0).normal(size=(2, 200, 50))
    >>> bo.measures.sliding_power_correlation(x, y, sfreq=200, frequency=20).shape
    (41, 6)
    """
    sfreq = check_number("sfreq", sfreq, above=0)
    period = round(sfreq / check_number("frequency", frequency, above=0))
    signals = single_series({"x": x, "y": y})
    length = signals[0].shape[1]
    if not 3 <= period <= length:
        raise InputError(
            f"One cycle at {frequency:g} Hz takes {period} samples, and must take from 3 to the "
            f"trials' {length}. Check frequency and sfreq, or give longer trials."
        )
    heard = frequency / 1.5, frequency * 1.5  # what a window of one period cannot tell apart
    signals = [x[:, 0] for x in without_hum([x[:, None] for x in signals], sfreq, heard)[0]]
    # Least squares on a wave and an offset, since a period is seldom a whole number of samples.
    angle = TAU * frequency / sfreq * np.arange(period)
    cosine, sine, _ = np.linalg.pinv([np.cos(angle), np.sin(angle), np.ones(period)]).T
    times = sliding_window_view(clock(x, length, sfreq), period).mean(axis=1)
    first, second = (
        xr.DataArray(windows @ cosine - 1j * (windows @ sine), {"time": times}, ("trial", "time"))
        for windows in (sliding_window_view(each, period, axis=1) for each in signals)
    )
    difference = first.copy(data=np.angle(first.values * second.values.conj()))
    return power_correlation(
        difference, abs(first) ** 2, abs(second) ** 2, method=method, n_bins=n_bins, seed=seed
    )
