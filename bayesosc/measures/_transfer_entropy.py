"""Transfer entropy, its test, its asymmetry and its delay."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, check_choice, check_count
from bayesosc._seeds import generator, settle_seed
from bayesosc.measures._inputs import Labels, single_series
from bayesosc.measures._kraskov import conditional_information
from bayesosc.measures._nulls import trial_by_trial
from bayesosc.measures._significance import Significance
from bayesosc.measures._surrogates import ORDERS, Surrogate, permutation_test, reordered
from bayesosc.measures._warnings import warn


def _standardised(
    source: ArrayLike, target: ArrayLike, k: int, longest: int, seed: int | None
) -> list[Floats]:
    """Both series as (trial, time), with unit variance and no ties."""
    k = check_count("k", k, least=1)
    pair = single_series({"source": source, "target": target})
    n_trials, length = pair[0].shape
    usable, needed = n_trials * max(length - longest, 0), max(30, 2 * k + 1)
    if usable < needed:
        raise InputError(
            f"A lag of {longest} leaves {usable} samples from trials of {length}, and transfer "
            f"entropy needs at least {needed}. Give longer series with time last, or a shorter lag."
        )
    # The estimator assumes that no two distances are equal. Noise far below the resolution of any
    # recording makes that so.
    rng = generator(seed, 1)
    return [(x - x.mean()) / x.std() + 1e-9 * rng.standard_normal(x.shape) for x in pair]


def _estimate(source: Floats, target: Floats, k: int, lag: int, past: int, start: int) -> float:
    length = target.shape[1]
    return conditional_information(
        source[:, start - lag : length - lag].ravel(),
        target[:, start:].ravel(),
        target[:, start - past : length - past].ravel(),
        k,
    )


def _estimator(
    source: ArrayLike, target: ArrayLike, k: int, lag: int, target_lag: int, seed: int | None
) -> tuple[Callable[[Floats, Floats], float], Floats, Floats]:
    """Transfer entropy at these lags as a function of two series, and the standardised series."""
    lag, past = check_count("lag", lag, least=1), check_count("target_lag", target_lag, least=1)
    x, y = _standardised(source, target, k, max(lag, past), seed)
    return partial(_estimate, k=k, lag=lag, past=past, start=max(lag, past)), x, y


def transfer_entropy(
    source: ArrayLike,
    target: ArrayLike,
    k: int = 4,
    lag: int = 1,
    *,
    target_lag: int = 1,
    seed: int | None = 0,
) -> float:
    """I(target[t]; source[t - lag] | target[t - target_lag]) in nats, by Kraskov's estimator.

    Without coupling the estimate scatters around 0, and may be negative.

    Parameters
    ----------
    source, target : array or DataArray
        (time,), or (trial, time) to pool trials without joining them. Their units do not matter.
    k : int
        The number of neighbours. More gives less variance and more bias.
    lag, target_lag : int
        In samples.
    seed : int or None
        For the faint noise that breaks ties. It is fixed by default, so that a call repeats.

    Returns
    -------
    float
        The transfer entropy from source to target, in nats.

    References
    ----------
    Schreiber (2000). Measuring information transfer. Physical Review Letters 85, 461-464.

    Kraskov, Stögbauer and Grassberger (2004). Estimating mutual information. Physical Review E 69,
    066138.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 4000))
    >>> round(bo.measures.transfer_entropy(x, 2 * np.roll(x, 1) + noise), 1)  # log(5) / 2
    0.8
    """
    estimate, x, y = _estimator(source, target, k, lag, target_lag, seed)
    return estimate(x, y)


def transfer_entropy_test(
    source: ArrayLike,
    target: ArrayLike,
    k: int = 4,
    lag: int = 1,
    *,
    target_lag: int = 1,
    surrogate: Surrogate = "shift",
    n_permutations: int = 199,
    seed: int | None = 0,
) -> Significance:
    """Test transfer entropy against a rearranged source. Choose the lag beforehand.

    Parameters
    ----------
    source, target, k, lag, target_lag
        As in `transfer_entropy`.
    surrogate : {"shift", "shuffle"}
        A circular shift keeps the source's autocorrelation. A shuffle does not, and finds transfer
        between independent smooth series. Trials with an evoked response are exchanged instead.
    n_permutations : int
        The number of surrogates, at least 19.
    seed : int or None
        Of the surrogates. None draws a fresh seed, which the result records.

    Returns
    -------
    Significance
        The transfer entropy in nats as its `statistic`, with z and p.

    References
    ----------
    Schreiber (2000). Measuring information transfer. Physical Review Letters 85, 461-464.

    Kraskov, Stögbauer and Grassberger (2004). Estimating mutual information. Physical Review E 69,
    066138.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> bo.measures.transfer_entropy_test(x, np.roll(x, 1) + noise, seed=0).p < 0.05
    True
    """
    check_choice("surrogate", surrogate, tuple(ORDERS))
    seed = settle_seed(seed)
    estimate, x, y = _estimator(source, target, k, lag, target_lag, seed)
    how = trial_by_trial(surrogate, "source", x, y)

    def draw(rng: np.random.Generator) -> float:
        return estimate(how.values(rng), y)

    return permutation_test(estimate(x, y), draw, how.null, Labels(()), n_permutations, seed)


def significance_and_level(
    source: Floats,
    target: Floats,
    lag: int,
    target_lag: int,
    surrogate: Surrogate,
    n_permutations: int,
    seed: int,
) -> tuple[Significance, float]:
    """`transfer_entropy_test` with four neighbours, and its surrogates' mean plus two sd."""
    estimate, x, y = _estimator(source, target, 4, lag, target_lag, seed)
    drawn: list[float] = []

    def keep(rng: np.random.Generator) -> float:
        drawn.append(estimate(reordered(rng, x, surrogate), y))
        return drawn[-1]

    test = permutation_test(estimate(x, y), keep, surrogate, Labels(()), n_permutations, seed)
    return test, float(np.mean(drawn) + 2 * np.std(drawn, ddof=1))


def transfer_entropy_by_lag(
    source: ArrayLike,
    target: ArrayLike,
    k: int = 4,
    lags: Iterable[int] = range(1, 21),
    *,
    move_past: bool = False,
    seed: int | None = 0,
) -> xr.DataArray:
    """Transfer entropy at each lag, on the same target samples. The coordinate `delay` is its peak.

    Parameters
    ----------
    source, target, k, seed
        As in `transfer_entropy`.
    lags : iterable of int
        In samples.
    move_past : bool
        Take the target's past at the same lag, as Galindo-Leon et al. do, and not one sample back.
        The peak then tends to come later than the true delay.

    Returns
    -------
    DataArray
        Nats by `lag`. The coordinate `delay` is the lag of the largest value, in samples.

    References
    ----------
    Wibral et al. (2013). Measuring information-transfer delays. PLoS ONE 8, e55809.

    Galindo-Leon, Nolte, Pieper, Engler and Engel (2025). Causal interactions between amplitude
    correlation and phase coupling in cortical networks. Scientific Reports 15.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 1000))
    >>> int(bo.measures.transfer_entropy_by_lag(x, np.roll(x, 7) + noise).delay)
    7
    """
    steps = sorted({check_count("Each lag", n, least=1) for n in lags}) if np.iterable(lags) else []
    if not steps:
        raise InputError(f"lags must list lags in samples, such as range(1, 21), not {lags!r}.")
    x, y = _standardised(source, target, k, steps[-1], seed)
    values = [_estimate(x, y, k, lag, lag if move_past else 1, steps[-1]) for lag in steps]
    coords = {"lag": steps, "delay": steps[int(np.argmax(values))]}
    return xr.DataArray(values, coords, "lag", name="transfer_entropy")


def ratio(forward: float | Floats, backward: float | Floats) -> Floats:
    """forward / backward, and NaN with a warning where either is not positive."""
    defined = np.minimum(forward, backward) > 0
    if not defined.all():
        warn(
            f"{(~defined).sum()} of {defined.size} asymmetry ratios are NaN, because a transfer "
            "entropy was estimated at or below 0. Compare the two directions by their difference."
        )
    return forward / np.where(defined, backward, np.nan)


def asymmetry_ratio(
    source: ArrayLike,
    target: ArrayLike,
    k: int = 4,
    lag: int = 1,
    *,
    target_lag: int = 1,
    seed: int | None = 0,
) -> float:
    """Transfer entropy from source to target, over that from target to source.

    It is NaN, with a warning, unless both are positive, and unstable if the second is near 0.

    Parameters
    ----------
    source, target, k, lag, target_lag, seed
        As in `transfer_entropy`.

    Returns
    -------
    float
        Above 1 if more is transferred from source to target than back.

    References
    ----------
    Galindo-Leon, Nolte, Pieper, Engler and Engel (2025). Causal interactions between amplitude
    correlation and phase coupling in cortical networks. Scientific Reports 15.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> a, b = np.random.default_rng(0).normal(size=(2, 2000))
    >>> bo.measures.asymmetry_ratio(a + 0.6 * np.roll(b, 1), b + 2 * np.roll(a, 1)) > 1
    True
    """
    estimate, x, y = _estimator(source, target, k, lag, target_lag, seed)
    return float(ratio(estimate(x, y), estimate(y, x)))
