"""Brain states from spectra, and whether a measure differs between them."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import signal, stats
from scipy.cluster.vq import ClusterError, kmeans2

from bayesosc._arrays import Floats, Ints
from bayesosc._compat import scipy_generator
from bayesosc._errors import InputError, check_choice, check_count, counted
from bayesosc._seeds import generator
from bayesosc.data._hum import hum_lines, without_lines
from bayesosc.io._readers import Signals
from bayesosc.measures._inputs import Labels, check_varies, in_samples, numbers
from bayesosc.measures._nulls import rearrangement
from bayesosc.measures._preparation import continuous
from bayesosc.measures._significance import Significance
from bayesosc.measures._surrogates import ORDERS, Surrogate, permutation_test


def _clusters(points: Floats, n_states: int, rng: np.random.Generator) -> Ints:
    """The tightest of several runs of k-means."""
    found = []
    for _ in range(20):
        try:
            centres, states = kmeans2(
                points, n_states, 30, minit="++", missing="raise", **scipy_generator(rng)
            )
        except ClusterError:
            continue
        found.append((((points - centres[states]) ** 2).sum(), states))
    if not found:
        raise InputError(f"The spectra do not fall into {n_states} groups. Lower n_states.")
    return min(found, key=lambda run: run[0])[1]


def states_of(
    windows: list[Floats], times: Floats, sfreq: float, n_states: int, seed: int | None
) -> xr.Dataset:
    """Cluster windows of (channel, time) by their spectra."""
    segment = min(round(2 * sfreq), windows[0].shape[1])
    frequency = np.fft.rfftfreq(segment, 1 / sfreq)
    kept = (frequency > 0) & (frequency <= 128) & (frequency < sfreq / 2)
    # Hum that comes and goes is no state, so every window loses the lines that any has.
    lines = list(dict.fromkeys(line for x in windows for line in hum_lines(x, sfreq)))
    calm = (without_lines(x, sfreq, lines) for x in windows)
    power = np.array([signal.welch(x, sfreq, nperseg=segment)[1].mean(axis=0) for x in calm])
    logs = np.log(np.maximum(power[:, kept], 1e-20 * power.max()))
    if len(np.unique(logs, axis=0)) < n_states or kept.sum() < 3:
        raise InputError("The windows are identical or too short. Check signals and window.")
    left, sizes, _ = np.linalg.svd(logs - logs.mean(axis=0), full_matrices=False)
    scores = (left * sizes)[:, :3]
    states = _clusters(scores, n_states, generator(seed))
    # Numbered by mean frequency, so that the numbers do not depend on the seed.
    speed = power[:, kept] @ frequency[kept] / power[:, kept].sum(axis=1)
    rank = np.argsort(np.argsort([speed[states == state].mean() for state in range(n_states)]))
    return xr.Dataset(
        {
            "state": ("window", rank[states]),
            "scores": (("window", "component"), scores),
            "spectrum": (("window", "frequency"), power[:, kept]),
        },
        {"window": times, "frequency": frequency[kept]},
    )


def brain_states(
    signals: Signals,
    sfreq: float | None = None,
    *,
    window: float = 30,
    step: float | None = None,
    n_states: int = 3,
    seed: int | None = 0,
) -> xr.Dataset:
    """Sort windows into states: k-means on three principal components of their log spectra.

    Parameters
    ----------
    signals
        One continuous recording, as `extract_phases` takes it. An array is (channel, time).
    sfreq : float, optional
        In Hz, if the recording does not say.
    window, step : float
        In seconds. The step is one window by default.
    n_states : int
        The number of clusters.
    seed : int or None
        Of the starts of k-means. None draws a fresh seed.

    Returns
    -------
    Dataset
        By `window`, its centre in seconds: `state`, with 0 the slowest; `scores`; and `spectrum`,
        the mean over channels.

    References
    ----------
    Galindo-Leon, Nolte, Pieper, Engler and Engel (2025). Causal interactions between amplitude
    correlation and phase coupling in cortical networks. Scientific Reports 15.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x = np.random.default_rng(0).normal(size=(2, 3000))
    >>> x[:, :1500] += 3 * np.sin(np.arange(1500) / 4)
    >>> bo.measures.brain_states(x, 50, window=10, n_states=2, seed=0).state.values
    array([0, 0, 0, 1, 1, 1])
    """
    recording = continuous(signals, sfreq)
    values, sfreq = numbers("signals", recording.values[0]), recording.sfreq
    check_varies("signals", values)
    size = in_samples("window", window, sfreq, 16)
    hop = size if step is None else in_samples("step", step, sfreq)
    starts = np.arange(0, values.shape[1] - size + 1, hop)
    if len(starts) < 2 * check_count("n_states", n_states, least=2):
        raise InputError(
            f"The recording holds {counted(len(starts), 'window')}, and {n_states} states need at "
            f"least {2 * n_states}. Shorten window or step."
        )
    windows = [values[:, start : start + size] for start in starts]
    return states_of(windows, recording.tmin + (starts + size / 2) / sfreq, sfreq, n_states, seed)


def state_test(
    values: ArrayLike,
    states: ArrayLike,
    *,
    surrogate: Surrogate = "shift",
    n_permutations: int = 999,
    seed: int | None = 0,
) -> Significance:
    """Test whether a value differs between states, by Kruskal and Wallis's H.

    Parameters
    ----------
    values, states : array
        A number and a label for each window, in order of time.
    surrogate : {"shift", "shuffle"}
        How the states move against the values. "shuffle" is the textbook test, which takes the
        windows to be independent. "shift" does not, and needs over 20 windows to reach p < 0.05.
    n_permutations : int
        The number of surrogates, at least 19.
    seed : int or None
        Of the surrogates. None draws a fresh seed, which the result records.

    Returns
    -------
    Significance
        H as its `statistic`, with z and p.

    References
    ----------
    Kruskal and Wallis (1952). Use of ranks in one-criterion variance analysis. Journal of the
    American Statistical Association 47, 583-621.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> rng = np.random.default_rng(0)
    >>> states = rng.integers(3, size=100)
    >>> bo.measures.state_test(states + rng.normal(size=100), states, seed=0).p < 0.05
    True
    """
    check_choice("surrogate", surrogate, tuple(ORDERS))
    values = numbers("values", values)
    if values.ndim != 1 or np.shape(states) != values.shape:
        raise InputError(
            f"values has shape {values.shape} and states {np.shape(states)}. Give one of each per "
            "window."
        )
    check_varies("values", values, over="windows")
    groups, names = pd.factorize(np.asarray(states))
    if groups.min() < 0 or not 2 <= len(names) < len(groups):
        raise InputError("states needs two or more labels, some repeated, and no NaN. Check them.")
    ranks, sizes = stats.zscore(stats.rankdata(values), ddof=1), np.bincount(groups)

    def h(order: Ints | slice) -> float:
        return (np.bincount(groups[order], ranks) ** 2 / sizes).sum()

    how = rearrangement(surrogate, "states", ranks, np.eye(len(names))[groups])

    def draw(rng: np.random.Generator) -> float:
        return h(how.order(rng))

    return permutation_test(h(slice(None)), draw, how.null, Labels(()), n_permutations, seed)
