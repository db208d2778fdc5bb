"""Does a measure differ between two sets of trials?"""

from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._arrays import Ints
from bayesosc._errors import InputError, counted
from bayesosc.io._dims import dim_for
from bayesosc.measures._inputs import Labels, Values, numbers
from bayesosc.measures._nulls import warn_of_series
from bayesosc.measures._significance import Significance
from bayesosc.measures._surrogates import permutation_test
from bayesosc.measures._warnings import quiet

Trials = np.ndarray | xr.DataArray  # with the trials first


def _trials(name: str, given: ArrayLike | tuple[ArrayLike, ...]) -> list[Trials]:
    parts = []
    for part in given if isinstance(given, tuple) else (given,):
        values: Trials = numbers(name, part, complex_ok=True)
        if isinstance(part, xr.DataArray):
            values = part.transpose(dim_for("trial", part.dims) or part.dims[0], ...)
        parts.append(values)
    counts = {len(part) for part in parts}
    if len(counts) > 1:
        raise InputError(f"The arrays in {name} differ in their number of trials. Match them.")
    if min(counts) < 2:
        raise InputError(f"{name} has {counted(min(counts), 'trial')}. Give each set at least 2.")
    return parts


def _joined(a: Trials, b: Trials) -> Trials:
    try:
        if isinstance(a, xr.DataArray) and isinstance(b, xr.DataArray):
            b = b.transpose(*a.dims)
            return xr.concat([a, b], a.dims[0], join="exact", coords="minimal", compat="override")
        return np.concatenate([a, b])
    except ValueError:
        raise InputError(
            f"a and b must match in all but their trials, but have shapes {a.shape} and {b.shape}, "
            "or different coordinates. Select the same channels and times."
        ) from None


def difference_test(
    measure: Callable[..., Values],
    a: ArrayLike | tuple[ArrayLike, ...],
    b: ArrayLike | tuple[ArrayLike, ...],
    *,
    n_permutations: int = 999,
    seed: int | None = 0,
) -> Significance:
    """Test measure(a) - measure(b), two-sided, by permuting the trials between the sets.

    The sets keep their sizes, so a bias that depends on the number of trials is in the surrogates
    too. Read the direction from `z`, which is free of it.

    Parameters
    ----------
    measure : callable
        Any measure that reduces the trials, such as `itpc`, `plv`, `erpac` or a `pac` with its
        options bound by `functools.partial`.
    a, b : array, DataArray or tuple of them
        The two sets, with trials first. A tuple holds the measure's arguments in order.
    n_permutations : int
        The number of surrogates, at least 19.
    seed : int or None
        Of the surrogates. None draws a fresh seed, which the result records.

    Returns
    -------
    Significance
        measure(a) - measure(b) as its `statistic`, with z, p and p corrected over all points.

    References
    ----------
    Nichols and Holmes (2002). Nonparametric permutation tests for functional neuroimaging: a primer
    with examples. Human Brain Mapping 15, 1-25.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> rng = np.random.default_rng(0)
    >>> locked, loose = rng.vonmises(0, 9, (40, 3)), rng.vonmises(0, 0, (30, 3))
    >>> result = bo.measures.difference_test(bo.measures.itpc, locked, loose, seed=0)
    >>> bool((result.p_corrected < 0.05).all())
    True
    """
    if not callable(measure):
        raise InputError(f"measure must be a function, such as bo.measures.itpc, not {measure!r}.")
    first, second = _trials("a", a), _trials("b", b)
    if len(first) != len(second):
        raise InputError(f"a holds {len(first)} arrays and b {len(second)}. Give both the same.")
    pooled = [_joined(*pair) for pair in zip(first, second, strict=True)]
    advice = "Put the trials first, or cut a recording into trials."
    warn_of_series("trials", advice, *map(np.asarray, (*first, *second)))
    split, total = len(first[0]), len(pooled[0])

    def difference(order: Ints) -> Values:
        one, other = (measure(*(x[half] for x in pooled)) for half in np.split(order, [split]))
        if not isinstance(one, float | np.number | np.ndarray | xr.DataArray):
            raise InputError(
                f"measure must return a number or an array, not {type(one).__name__}. Wrap it in "
                "a function that picks one quantity."
            )
        if np.shape(one) != np.shape(other):
            raise InputError("measure gives a value per trial. Make it average over the trials.")
        return one - other

    observed = difference(np.arange(total))
    numbers("The measure", np.atleast_1d(observed))
    labels = Labels(np.shape(observed), observed if isinstance(observed, xr.DataArray) else None)

    def draw(rng: np.random.Generator) -> Values:
        with quiet():  # the data have had their warnings
            return difference(rng.permutation(total))

    null = "trials dealt out afresh between the sets"
    return permutation_test(observed, draw, null, labels, n_permutations, seed, two_sided=True)
