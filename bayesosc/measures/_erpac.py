"""Event-related phase-amplitude coupling: over trials, at each time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from bayesosc._arrays import Complexes, Floats, Ints
from bayesosc.measures._inputs import TRIALS, Axis, Labels, Values, along, check_varies
from bayesosc.measures._locking import unit_vectors
from bayesosc.measures._nulls import rearrangement
from bayesosc.measures._pac_forms import explained
from bayesosc.measures._significance import Significance
from bayesosc.measures._surrogates import permutation_test


def _correlation_by_order(
    phase: ArrayLike, amplitude: ArrayLike, axis: Axis
) -> tuple[Callable[..., Floats], tuple[Complexes, Floats], Labels]:
    """The correlation as a function of the order of the amplitude's trials, and both sides."""
    # Three trials are fitted exactly by a mean, a cosine and a sine.
    given = {"phase": phase, "amplitude": amplitude}
    (phase, amplitude), labels = along(axis, given, least=5, complex_ok=True)
    amplitude = np.abs(amplitude) if np.iscomplexobj(amplitude) else amplitude
    check_varies("amplitude", amplitude, 0, "trials")
    units, centred = unit_vectors("phase", phase), amplitude - amplitude.mean(axis=0)
    finish = explained(units, centred, (0,))

    def correlation(order: Ints | slice) -> Floats:
        return finish(np.einsum("i...,i...->...", centred[order], units) / len(units))

    return correlation, (units, centred), labels


def erpac(phase: ArrayLike, amplitude: ArrayLike, axis: Axis = TRIALS) -> Values:
    """The circular-linear correlation over trials of slow phase and fast amplitude, 0 to 1.

    Parameters
    ----------
    phase, amplitude : array or DataArray
        Radians and envelopes of one shape, or the two bands' `analytic_signal`.
    axis : int or str
        The trials.

    Returns
    -------
    float, array or DataArray
        The correlation, in the shape of the input without `axis`.

    References
    ----------
    Voytek, D'Esposito, Crone and Knight (2013). A method for event-related phase/amplitude
    coupling. NeuroImage 64, 416-424.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> phase = np.random.default_rng(0).uniform(-np.pi, np.pi, 50)
    >>> round(bo.measures.erpac(phase, 2 + np.cos(phase - 1)), 3)
    1.0
    """
    correlation, _, labels = _correlation_by_order(phase, amplitude, axis)
    return labels.put(correlation(slice(None)))


def erpac_test(
    phase: ArrayLike,
    amplitude: ArrayLike,
    axis: Axis = TRIALS,
    *,
    n_permutations: int = 999,
    seed: int | None = 0,
) -> Significance:
    """Test `erpac` against amplitudes from other trials.

    Parameters
    ----------
    phase, amplitude, axis
        As in `erpac`.
    n_permutations : int
        The number of surrogates, at least 19.
    seed : int or None
        Of the surrogates. None draws a fresh seed, which the result records.

    Returns
    -------
    Significance
        The correlation as its `statistic`, with z, p and p corrected over all points.

    References
    ----------
    Voytek, D'Esposito, Crone and Knight (2013). A method for event-related phase/amplitude
    coupling. NeuroImage 64, 416-424.

    Nichols and Holmes (2002). Nonparametric permutation tests for functional neuroimaging: a primer
    with examples. Human Brain Mapping 15, 1-25.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> phase = np.random.default_rng(0).uniform(-np.pi, np.pi, 50)
    >>> bo.measures.erpac_test(phase, 2 + np.cos(phase), seed=0).p
    0.001
    """
    correlation, sides, labels = _correlation_by_order(phase, amplitude, axis)
    how = rearrangement("auto", "amplitudes", *sides)

    def draw(rng: np.random.Generator) -> Floats:
        return correlation(how.order(rng))

    return permutation_test(correlation(slice(None)), draw, how.null, labels, n_permutations, seed)
