"""Event-related phase-amplitude coupling: over trials, at each time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from bayesosc._arrays import Floats, Ints
from bayesosc.measures._inputs import Axis, Labels, Values, along, check_varies
from bayesosc.measures._locking import unit_vectors
from bayesosc.measures._pac_forms import explained
from bayesosc.measures._significance import Significance
from bayesosc.measures._surrogates import permutation_test, shuffled


def _prepared(
    phase: ArrayLike, amplitude: ArrayLike, axis: Axis
) -> tuple[Callable[..., Floats], int, Labels]:
    """The correlation as a function of the order of the amplitude's trials."""
    # Three trials are fitted exactly by a mean, a cosine and a sine.
    given = {"phase": phase, "amplitude": amplitude}
    (phase, amplitude), labels = along(axis, given, least=5, complex_ok=True)
    amplitude = np.abs(amplitude) if np.iscomplexobj(amplitude) else amplitude
    check_varies("amplitude", amplitude, 0, "trials")
    units, centred = unit_vectors("phase", phase), amplitude - amplitude.mean(axis=0)
    finish = explained(units, centred, (0,))

    def correlation(order: Ints | slice) -> Floats:
        return finish(np.einsum("i...,i...->...", centred[order], units) / len(units))

    return correlation, len(units), labels


def erpac(phase: ArrayLike, amplitude: ArrayLike, axis: Axis = 0) -> Values:
    """The circular-linear correlation over trials of slow phase and fast amplitude, 0 to 1.

    Parameters
    ----------
    phase, amplitude : array or DataArray
        Radians and envelopes of one shape, or the two bands' `analytic_signal`.
    axis : int or str
        The trials.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> phase = np.random.default_rng(0).uniform(-np.pi, np.pi, 50)
    >>> round(bo.measures.erpac(phase, 2 + np.cos(phase - 1)), 3)
    1.0
    """
    correlation, _, labels = _prepared(phase, amplitude, axis)
    return labels.put(correlation(slice(None)))


def erpac_test(
    phase: ArrayLike,
    amplitude: ArrayLike,
    axis: Axis = 0,
    *,
    n_permutations: int = 999,
    seed: int | None = 0,
) -> Significance:
    """Test `erpac` against amplitudes from other trials.

    Parameters
    ----------
    phase, amplitude, axis
        As in `erpac`.
    n_permutations, seed : int

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> phase = np.random.default_rng(0).uniform(-np.pi, np.pi, 50)
    >>> bo.measures.erpac_test(phase, 2 + np.cos(phase), seed=0).p
    0.001
    """
    correlation, n, labels = _prepared(phase, amplitude, axis)
    observed = correlation(slice(None))
    return permutation_test(
        observed, lambda rng: correlation(shuffled(rng, n)), labels, n_permutations, seed
    )
