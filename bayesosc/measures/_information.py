"""Information transfer: how closely one circuit's trace follows another's."""

from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._arrays import TAU, Floats, Ints
from bayesosc._errors import InputError, check_choice, check_number
from bayesosc.measures._dependence import (
    METHODS,
    Dependence,
    compare_scores,
    dependence,
    fewest,
    scores,
)
from bayesosc.measures._inputs import (
    Labels,
    check_radians,
    clock,
    in_samples,
    single_series,
    step_in_samples,
    time_dim,
)
from bayesosc.measures._nulls import Resampling, evoked_share, trial_by_trial, warn_of_evoked
from bayesosc.measures._significance import Significance
from bayesosc.measures._surrogates import permutation_test, shuffled_blocks
from bayesosc.measures._warnings import warn


def _with_time_named(trace: ArrayLike) -> ArrayLike:
    if isinstance(trace, xr.DataArray) and time_dim(trace) not in (None, "time"):
        return trace.rename({time_dim(trace): "time"})
    return trace


def _shared_times(*traces: ArrayLike) -> tuple[ArrayLike, ...]:
    """Two circuits' whole periods begin and end at different times, so keep those in common."""
    traces = tuple(map(_with_time_named, traces))
    timed = [each for each in traces if isinstance(each, xr.DataArray) and "time" in each.indexes]
    if len(timed) < len(traces):
        return traces
    others = {dim for each in timed for dim in each.dims} - {"time"}
    shared = xr.align(*timed, join="inner", exclude=others)
    if not shared[0].sizes["time"]:
        raise InputError("The traces have no times in common. Take them from the same run.")
    return shared


def _traces(x: ArrayLike, y: ArrayLike, method: Dependence) -> list[Floats]:
    check_choice("method", method, METHODS)
    pair = single_series({"x": x, "y": y})
    if pair[0].size < fewest(method):
        raise InputError(
            f"The traces have {pair[0].size} samples, and method '{method}' needs at least "
            f"{fewest(method)}. Give longer ones."
        )
    return pair


def _refuse_nan(value: float) -> float:
    if np.isnan(value):
        raise InputError("A trace is so nearly constant that it fills one bin. Use 'pearson'.")
    return float(value)


def information_transfer(x: ArrayLike, y: ArrayLike, *, method: Dependence = "pearson") -> float:
    """The dependence of two circuits' traces of frequency, power or rate. It has no direction.

    Parameters
    ----------
    x, y : array or DataArray
        (time,), or (trial, time) to pool trials. DataArrays are cut to the times that they share.
    method : {"pearson", "spearman", "mi"}
        "mi" is mutual information in nats, on six equally filled bins of each trace.

    Returns
    -------
    float
        The correlation, from -1 to 1, or the mutual information in nats.

    References
    ----------
    ter Wal and Tiesinga (2017). Phase difference between model cortical areas determines level of
    information transfer. Frontiers in Computational Neuroscience 11, 6.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x = np.arange(600.0)
    >>> round(bo.measures.information_transfer(x, -x, method="mi"), 1)  # log(6)
    1.8
    """
    x, y = _shared_times(x, y)
    first, second = _traces(x, y, method)
    return _refuse_nan(dependence(first.ravel(), second.ravel(), method))


def sliding_information_transfer(
    x: ArrayLike,
    y: ArrayLike,
    *,
    sfreq: float,
    window: float,
    step: float | None = None,
    method: Dependence = "pearson",
) -> xr.DataArray:
    """`information_transfer` in sliding windows, by the `time` of their centres.

    Parameters
    ----------
    x, y, method
        As in `information_transfer`.
    sfreq : float
        Sampling rate in Hz.
    window, step : float
        In seconds. The step is a quarter of a window by default.

    Returns
    -------
    DataArray
        A value per window, by `time`. It is NaN, with a warning, where a trace is constant.

    References
    ----------
    ter Wal and Tiesinga (2017). Phase difference between model cortical areas determines level of
    information transfer. Frontiers in Computational Neuroscience 11, 6.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x = np.sin(np.arange(200.0))
    >>> y = np.r_[x[:100], -x[100:]]
    >>> bo.measures.sliding_information_transfer(x, y, sfreq=100, window=1, step=1).values.round()
    array([ 1., -1.])
    """
    x, y = _shared_times(x, y)
    first, second = _traces(x, y, method)
    sfreq, length = check_number("sfreq", sfreq, above=0), first.shape[1]
    size = in_samples("window", window, sfreq, -(-fewest(method) // len(first)))
    hop = max(1, size // 4) if step is None else step_in_samples(step, sfreq, length)
    if size > length:
        raise InputError(f"window is longer than the traces' {length / sfreq:g} s. Shorten it.")
    cuts = [slice(start, start + size) for start in range(0, length - size + 1, hop)]
    values = [dependence(first[:, cut].ravel(), second[:, cut].ravel(), method) for cut in cuts]
    if flat := int(np.isnan(values).sum()):
        warn(f"A trace is constant in {flat} of {len(cuts)} windows, which are NaN. Widen window.")
    times = clock(x, length, sfreq)
    return xr.DataArray(values, {"time": [times[cut].mean() for cut in cuts]}, "time", name=method)


def _period_starts(phase: ArrayLike, shape: tuple[int, ...]) -> list[Ints]:
    (values,) = single_series({"phase": phase})
    check_radians("phase", values)
    if values.shape != shape:
        raise InputError(f"phase has shape {values.shape}, and the traces {shape}. Match them.")
    period = np.maximum.accumulate(np.floor(np.unwrap(values) / TAU + 0.5), axis=1)
    starts: list[Ints] = [np.flatnonzero(np.diff(row, prepend=-np.inf)) for row in period]
    if min(map(len, starts)) < 3:
        raise InputError("phase holds less than one whole cycle. Give a longer stretch.")
    return starts


def _by_periods(moved: Floats, fixed: Floats, phase: ArrayLike) -> Resampling:
    rows = list(zip(moved, _period_starts(phase, moved.shape), strict=True))
    if evoked_share(moved[:, None]) and evoked_share(fixed[:, None]):
        warn_of_evoked("Leave surrogate and phase out, and the trials are exchanged.")

    def mixed(rng: np.random.Generator) -> Floats:
        return np.stack([row[shuffled_blocks(rng, at, len(row))] for row, at in rows])

    return Resampling(mixed, "the periods of x shuffled")


def information_transfer_test(
    x: ArrayLike,
    y: ArrayLike,
    *,
    method: Dependence = "pearson",
    surrogate: Literal["shift", "periods"] = "shift",
    phase: ArrayLike | None = None,
    n_permutations: int = 999,
    seed: int | None = 0,
) -> Significance:
    """Test `information_transfer` against a rearranged `x`; two-sided for a correlation.

    Parameters
    ----------
    x, y, method
        As in `information_transfer`.
    surrogate : {"shift", "periods"}
        Shift `x` in a circle, or shuffle its periods as ter Wal and Tiesinga do. The second raises
        too many alarms if the traces change slowly over several periods. In place of a shift,
        trials with an evoked response are exchanged.
    phase : array or DataArray
        For "periods": the phase of the circuit that `x` came from.
    n_permutations : int
        The number of surrogates, at least 19.
    seed : int or None
        Of the surrogates. None draws a fresh seed, which the result records.

    Returns
    -------
    Significance
        The correlation or mutual information as its `statistic`, with z and p.

    References
    ----------
    ter Wal and Tiesinga (2017). Phase difference between model cortical areas determines level of
    information transfer. Frontiers in Computational Neuroscience 11, 6.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> bo.measures.information_transfer_test(x, x + noise, seed=0).p < 0.05
    True
    """
    check_choice("surrogate", surrogate, ("shift", "periods"))
    if (phase is None) == (surrogate == "periods"):
        raise InputError("surrogate='periods' and phase go together. Give both, or neither.")
    x, y, *rest = _shared_times(x, y, *([] if phase is None else [phase]))
    first, second = _traces(x, y, method)
    moved, fixed = (scores(x.ravel(), method).reshape(x.shape) for x in (first, second))

    def compared(values: Floats) -> float:
        return compare_scores(values.ravel(), fixed.ravel(), method)

    observed = _refuse_nan(compared(moved))
    how = _by_periods(moved, fixed, *rest) if rest else trial_by_trial("shift", "x", moved, fixed)

    def draw(rng: np.random.Generator) -> float:
        return compared(how.values(rng))

    return permutation_test(
        observed, draw, how.null, Labels(()), n_permutations, seed, two_sided=method != "mi"
    )
