"""The jackknife for a signed measure of summed spectra."""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayesosc._arrays import Complexes, Floats
from bayesosc._errors import InputError, counted
from bayesosc.measures._pairs import SINGULAR, Pair
from bayesosc.measures._significance import Significance
from bayesosc.measures._spectra import summed_spectra

FEWEST_GROUPS, MOST_GROUPS = 8, 40


def _group_spectra(x: Floats, y: Floats, tapers: Floats) -> Complexes:
    """(3, group, frequency). Neighbours share a group, since they may depend on each other."""
    count = min(len(x), MOST_GROUPS)
    starts = np.arange(count) * len(x) // count
    return np.add.reduceat(summed_spectra(x[None], y[None], tapers), starts, axis=1)


def _whole_and_remainders(parts: Complexes) -> Complexes:
    """The spectra summed over all groups, and then with each group left out in turn."""
    whole = parts.sum(axis=1, keepdims=True)
    rest = whole - parts
    if (rest[:2].real <= SINGULAR * whole[:2].real).any():
        raise InputError(
            "One trial or block holds nearly all the power of x or y, so the others cannot check "
            "it. Remove that artefact, or give all trials in one unit."
        )
    return np.concatenate([whole, rest], axis=1)


def jackknife_test(measure: Callable[[Complexes], Floats], pair: Pair) -> Significance:
    """Test against 0 a measure that takes spectra (3, n, frequency) to n values."""
    count, n_series, _ = pair.x.shape
    if count < FEWEST_GROUPS:
        raise InputError(
            f"The jackknife needs at least {FEWEST_GROUPS} trials or blocks, and has "
            f"{counted(count, 'trial')}. Give more, or cut them up with a shorter window."
        )
    groups = (_group_spectra(pair.x[:, i], pair.y[:, i], pair.tapers) for i in range(n_series))
    values = np.array([measure(_whole_and_remainders(parts)) for parts in groups])
    statistic, left_out = values[:, 0], values[:, 1:]
    freedom = left_out.shape[1] - 1
    error = np.sqrt(freedom * left_out.var(axis=1))
    if (error <= 1e-8 * np.abs(statistic) + 1e-14).any():
        raise InputError(
            "The measure is the same whichever trials are left out, so it has no standard error. "
            "Give trials that are not copies of each other, and signals with some noise."
        )
    z = statistic / error
    p = 2 * special.stdtr(freedom, -np.abs(z))
    null = "no lead, by jackknife" + pair.less_evoked * ", after subtracting the evoked response"
    put, corrected = pair.labels.put, np.minimum(p * p.size, 1)
    return Significance(put(statistic), put(z), put(p), put(corrected), 0, None, null)
