"""How tightly phases, or differences of phases, cluster."""

from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import stats

from bayesosc._arrays import Complexes, Floats
from bayesosc._errors import InputError, check_choice, check_count
from bayesosc.io._dims import dim_for, role_of
from bayesosc.measures._inputs import (
    TRIALS,
    Axis,
    Labels,
    Values,
    along,
    axis_number,
    check_not_negative,
    check_radians,
    check_varies,
    numbers,
)
from bayesosc.measures._nulls import evoked_share, rearrangement, warn_of_evoked, warn_of_series
from bayesosc.measures._significance import Significance
from bayesosc.measures._surrogates import ORDERS, permutation_test
from bayesosc.measures._warnings import warn


def unit_vectors(name: str, values: np.ndarray) -> Complexes:
    """e^(i phase) from radians or from complex coefficients, with the measured axis first."""
    if np.iscomplexobj(values):
        size = np.abs(values)
        if not size.all():
            raise InputError(
                f"{name} has coefficients of exactly 0, which have no phase. Leave out constant "
                "channels and trials."
            )
        return values * np.reciprocal(size, out=size)
    # The angle of a flat signal is the same in every trial and at every time.
    same = (values[0] == values[-1]).any() and (values == values[:1]).all(axis=0)
    if values.ndim > 1 and np.any(same):
        same = (same & (values[0] == values[0, ..., :1])).all(axis=-1)
    if np.any(same):
        warn(
            f"{name} is constant, as the phase of a flat signal is, so its locking means nothing. "
            "Leave out flat channels."
        )
    check_radians(name, values)
    result = np.empty_like(values, complex)
    np.cos(values, out=result.real)
    np.sin(values, out=result.imag)
    return result


def _unit_vector_pair(
    x: ArrayLike, y: ArrayLike, axis: Axis, n: int, m: int, nan_ok: bool
) -> tuple[Complexes, Complexes, Labels]:
    """e^(i n x) and e^(-i m y)."""
    n, m = check_count("n", n, least=1), check_count("m", m, least=1)
    arrays, labels = along(axis, {"x": x, "y": y}, complex_ok=True, nan_ok=nan_ok)
    first, second = unit_vectors("x", arrays[0]), unit_vectors("y", arrays[1]).conj()
    return first if n == 1 else first**n, second if m == 1 else second**m, labels


def _weights(weights: ArrayLike, length: int) -> Floats:
    values = numbers("weights", weights)
    if values.shape != (length,):
        raise InputError(
            f"weights has shape {values.shape}, but there are {length} trials. Give one each."
        )
    check_not_negative("weights", values, "Use raw values or ranks, not z scores.")
    if np.count_nonzero(values) < 2:
        raise InputError("Fewer than two weights are above 0. Give weight to more trials.")
    return values / values.mean()


def _resultant_length(units: Complexes, weights: ArrayLike | None, skipna: bool) -> Floats:
    if weights is None and not skipna:
        return np.minimum(np.abs(units.mean(axis=0)), 1)
    weights = np.ones(len(units)) if weights is None else _weights(weights, len(units))
    present = ~np.isnan(units)
    few = present[weights > 0].sum(axis=0) < 2
    if few.any():
        warn(f"{few.sum()} of {few.size} points have fewer than two trials, and are NaN.")
    total = np.where(few, np.nan, np.tensordot(weights, present, 1))
    return np.minimum(np.abs(np.tensordot(weights, np.where(present, units, 0), 1)) / total, 1)


def itpc(
    phases: ArrayLike,
    axis: Axis = TRIALS,
    *,
    weights: ArrayLike | None = None,
    skipna: bool = False,
) -> Values:
    """Inter-trial phase consistency: the length of the mean of e^(i phase), from 0 to 1.

    Parameters
    ----------
    phases : array or DataArray
        Radians, wrapped or not, or complex coefficients.
    axis : int or str
        The trials.
    weights : array, optional
        A non-negative value per trial, scaled here to a mean of 1. Judge the result by
        `itpc_test`, since uneven weights alone raise it.
    skipna : bool
        Use the trials that are not NaN at each point, where NaN would otherwise be refused.

    Returns
    -------
    float, array or DataArray
        ITPC, in the shape of the input without `axis`.

    References
    ----------
    Tallon-Baudry, Bertrand, Delpuech and Pernier (1996). Stimulus specificity of phase-locked and
    non-phase-locked 40 Hz visual responses in human. Journal of Neuroscience 16, 4240-4249.

    Cohen and Cavanagh (2011). Single-trial regression elucidates the role of prefrontal theta
    oscillations in response conflict. Frontiers in Psychology 2, 30.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> round(bo.measures.itpc([0, np.pi / 2]), 3)
    0.707
    """
    (values,), labels = along(axis, {"phases": phases}, complex_ok=True, nan_ok=skipna)
    return labels.put(_resultant_length(unit_vectors("phases", values), weights, skipna))


def plv(
    x: ArrayLike,
    y: ArrayLike,
    axis: Axis = TRIALS,
    *,
    n: int = 1,
    m: int = 1,
    weights: ArrayLike | None = None,
    skipna: bool = False,
) -> Values:
    """Phase-locking value: the length of the mean of e^(i (n x - m y)), from 0 to 1.

    Parameters
    ----------
    x, y : array or DataArray
        Radians, or complex coefficients, of one shape.
    axis : int or str
        The trials, for a value at each time; or time, for a value in each trial.
    n, m : int
        For n:m locking. If y runs twice as fast as x, n is 2 and m is 1.
    weights, skipna
        As in `itpc`.

    Returns
    -------
    float, array or DataArray
        PLV, in the shape of the input without `axis`.

    References
    ----------
    Lachaux, Rodriguez, Martinerie and Varela (1999). Measuring phase synchrony in brain signals.
    Human Brain Mapping 8, 194-208.

    Tass et al. (1998). Detection of n:m phase locking from noisy data: application to
    magnetoencephalography. Physical Review Letters 81, 3291-3294.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> slow = np.linspace(0, 20 * np.pi, 500)
    >>> round(bo.measures.plv(slow, 2 * slow + 1, n=2), 3)
    1.0
    """
    first, second, labels = _unit_vector_pair(x, y, axis, n, m, skipna)
    return labels.put(_resultant_length(first * second, weights, skipna))


def ppc(phases: ArrayLike, axis: Axis = TRIALS) -> Values:
    """Pairwise phase consistency: the mean cosine over all pairs of phases.

    Its expectation is 0 for uniform phases, however few there are.

    Parameters
    ----------
    phases : array or DataArray
        Radians or complex coefficients, such as those from `spike_phases`.
    axis : int or str
        The spikes or trials.

    Returns
    -------
    float, array or DataArray
        PPC, in the shape of the input without `axis`.

    References
    ----------
    Vinck, van Wingerden, Womelsdorf, Fries and Pennartz (2010). The pairwise phase consistency: a
    bias-free measure of rhythmic neuronal synchronization. NeuroImage 51, 112-122.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> round(bo.measures.ppc([0, np.pi / 3]), 3)
    0.5
    """
    (values,), labels = along(axis, {"phases": phases}, unit="phase", complex_ok=True)
    n = len(values)
    return labels.put((np.abs(unit_vectors("phases", values).sum(axis=0)) ** 2 - n) / (n * (n - 1)))


def fisher_z(values: ArrayLike) -> Values:
    """Fisher's z, artanh, of locking values or correlations, for parametric tests.

    Parameters
    ----------
    values : float, array or DataArray
        Strictly between -1 and 1.

    Returns
    -------
    float, array or DataArray
        artanh(values), with the same shape and labels.

    References
    ----------
    Fisher (1915). Frequency distribution of the values of the correlation coefficient in samples
    from an indefinitely large population. Biometrika 10, 507-521.

    Examples
    --------
    >>> import bayesosc as bo
    >>> round(bo.measures.fisher_z(0.5), 3)
    0.549
    """
    checked = numbers("values", np.atleast_1d(values))
    if np.abs(checked).max() >= 1:
        raise InputError(
            f"Fisher's z needs values between -1 and 1, but they reach {np.abs(checked).max():g} "
            "in size. Leave out pairs of a channel with itself."
        )
    template = values if isinstance(values, xr.DataArray) else None
    return Labels(np.shape(values), template).put(np.arctanh(checked))


def rayleigh_test(phases: ArrayLike, axis: Axis = TRIALS) -> Significance:
    """Test ITPC against uniform phases in independent trials, by formula.

    `p` is Zar's form of exp(-n ITPC²), which holds for few trials too. `p_corrected` is
    Bonferroni's, and `z` is the normal deviate with that p. Not for samples over time.

    Parameters
    ----------
    phases, axis
        As in `itpc`.

    Returns
    -------
    Significance
        ITPC as its `statistic`, with z, p and p corrected over all points.

    References
    ----------
    Berens (2009). CircStat: a MATLAB toolbox for circular statistics. Journal of Statistical
    Software 31(10), 1-21.

    Examples
    --------
    >>> import bayesosc as bo
    >>> bo.measures.rayleigh_test([0.1, 0.3, -0.2, 0.5, 0.0, -0.4]).p < 0.01
    True
    """
    (values,), labels = along(axis, {"phases": phases}, least=3, complex_ok=True)
    units = unit_vectors("phases", values)
    warn_of_series("phases", "Check that axis names the trials; over time, use plv_test.", units)
    n, length = len(units), _resultant_length(units, None, False)
    p = np.exp(np.sqrt(1 + 4 * n + 4 * n**2 * (1 - length**2)) - (1 + 2 * n))
    z = stats.norm.isf(np.clip(p, 1e-300, 1 - 1e-16))
    put, null = labels.put, "uniform, independent phases"
    return Significance(put(length), put(z), put(p), put(np.minimum(p * p.size, 1)), 0, None, null)


def _weighted_test(
    units: Complexes,
    weights: ArrayLike,
    surrogate: str,
    labels: Labels,
    n_permutations: int,
    seed: int | None,
) -> Significance:
    n = len(units)
    share = _weights(weights, n) / n
    check_varies("weights", share, over="trials")
    parts = np.ascontiguousarray(units.reshape(n, -1)).view(float)  # a real product is quicker

    def length(weights: Floats) -> Floats:
        return np.abs((weights @ parts).view(complex))

    how = rearrangement(surrogate, "weights", share, units)

    def draw(rng: np.random.Generator) -> Floats:
        return length(share[how.order(rng)])

    return permutation_test(length(share), draw, how.null, labels, n_permutations, seed)


def itpc_test(
    phases: ArrayLike,
    axis: Axis = TRIALS,
    *,
    weights: ArrayLike,
    n_permutations: int = 999,
    seed: int | None = 0,
) -> Significance:
    """Test weighted ITPC against shuffled weights: does phase go with behaviour?

    For ITPC without weights, use `rayleigh_test`.

    Parameters
    ----------
    phases, axis, weights
        As in `itpc`.
    n_permutations : int
        The number of surrogates, at least 19.
    seed : int or None
        Of the surrogates. None draws a fresh seed, which the result records.

    Returns
    -------
    Significance
        Weighted ITPC as its `statistic`, with z, p and p corrected over all points.

    References
    ----------
    Cohen and Cavanagh (2011). Single-trial regression elucidates the role of prefrontal theta
    oscillations in response conflict. Frontiers in Psychology 2, 30.

    Nichols and Holmes (2002). Nonparametric permutation tests for functional neuroimaging: a primer
    with examples. Human Brain Mapping 15, 1-25.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> phases = np.random.default_rng(0).uniform(-np.pi, np.pi, 100)
    >>> bo.measures.itpc_test(phases, weights=1 + np.cos(phases), seed=0).p
    0.001
    """
    (values,), labels = along(axis, {"phases": phases}, complex_ok=True)
    units = unit_vectors("phases", values)
    return _weighted_test(units, weights, "auto", labels, n_permutations, seed)


def _check_trials_differ(first: Complexes, second: Complexes, labels: Labels) -> None:
    """For a test over time, which is axis 0 here. A plain array's next axis is its trials."""
    dims = None if labels.template is None else labels.template.dims
    if first.ndim == 1 or (dims and dim_for("trial", dims) is None):
        return
    at = 1 + (dims.index(dim_for("trial", dims)) if dims else 0)
    sides = (np.moveaxis(x, (at, 0), (0, -1)) for x in (first, second))
    if all(evoked_share(x.reshape(len(x), -1, len(first))) for x in sides):
        warn_of_evoked("Test over the trials, which exchanges them.")


def plv_test(
    x: ArrayLike,
    y: ArrayLike,
    axis: Axis = TRIALS,
    *,
    n: int = 1,
    m: int = 1,
    weights: ArrayLike | None = None,
    surrogate: Literal["auto", "shift", "shuffle"] = "auto",
    n_permutations: int = 999,
    seed: int | None = 0,
) -> Significance:
    """Test PLV against a rearranged `y`, or, with weights, against shuffled weights.

    Parameters
    ----------
    x, y, axis, n, m, weights
        As in `plv`.
    surrogate : {"auto", "shift", "shuffle"}
        How `y` moves along `axis`. "auto" shifts it in a circle if the axis is time, and shuffles
        it otherwise. Time is a dim of that name, the last axis of a plain array, or any axis along
        which neighbours resemble each other.
    n_permutations : int
        The number of surrogates, at least 19.
    seed : int or None
        Of the surrogates. None draws a fresh seed, which the result records.

    Returns
    -------
    Significance
        PLV as its `statistic`, with z, p and p corrected over all points.

    References
    ----------
    Lachaux, Rodriguez, Martinerie and Varela (1999). Measuring phase synchrony in brain signals.
    Human Brain Mapping 8, 194-208.

    Nichols and Holmes (2002). Nonparametric permutation tests for functional neuroimaging: a primer
    with examples. Human Brain Mapping 15, 1-25.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x = np.random.default_rng(0).uniform(-np.pi, np.pi, (30, 4))
    >>> bo.measures.plv_test(x, x + 1, seed=0).p_corrected
    array([0.001, 0.001, 0.001, 0.001])
    """
    check_choice("surrogate", surrogate, ("auto", *ORDERS))
    first, second, labels = _unit_vector_pair(x, y, axis, n, m, False)
    if weights is not None:
        return _weighted_test(first * second, weights, surrogate, labels, n_permutations, seed)
    named = x if isinstance(x, xr.DataArray) else y
    dims = getattr(named, "dims", None) or (*[""] * (first.ndim - 1), "time")
    if role_of(dims[axis_number(axis, first.ndim, named)]) == "time":
        surrogate = "shift" if surrogate == "auto" else surrogate
        _check_trials_differ(first, second, labels)
    how = rearrangement(surrogate, "y", first, second)

    def length(other: Complexes) -> Floats:
        return np.abs(np.einsum("i...,i...->...", first, other)) / len(first)

    def draw(rng: np.random.Generator) -> Floats:
        return length(second[how.order(rng)])

    return permutation_test(length(second), draw, how.null, labels, n_permutations, seed)
