"""Every way of making surrogate data, and the one loop that turns surrogates into a test."""

import zlib
from collections.abc import Callable
from typing import Literal

import numpy as np
import xarray as xr
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy import fft

from bayesosc._arrays import Floats, Ints
from bayesosc._errors import InputError, check_count
from bayesosc._seeds import generator, settle_seed
from bayesosc.measures._inputs import Labels, like, over_time
from bayesosc.measures._significance import Significance
from bayesosc.measures._warnings import warn

_PILOT = 50  # surrogates that only put the points on one scale


def shifts(rng: Generator, length: int, n_trials: int) -> Ints:
    # Small shifts stay in. Without them the surrogates resemble each other more than they do the
    # data, and the test raises too many alarms.
    return rng.integers(length, size=n_trials)


def shifted(rng: Generator, length: int) -> Ints:
    return np.roll(np.arange(length), shifts(rng, length, 1)[0])


def shuffled_blocks(rng: Generator, starts: Ints, length: int) -> Ints:
    """An order of the samples that moves whole blocks. `starts` begins with 0."""
    order = rng.permutation(len(starts))
    sizes = np.diff(starts, append=length)[order]
    return np.arange(length) + np.repeat(starts[order] - (sizes.cumsum() - sizes), sizes)


Surrogate = Literal["shift", "shuffle"]
ORDERS: dict[str, Callable] = {"shift": shifted, "shuffle": Generator.permutation}


def reordered(rng: Generator, values: Floats, surrogate: Surrogate) -> Floats:
    """Each trial of (trial, time), shifted or shuffled on its own."""
    return np.stack([row[ORDERS[surrogate](rng, len(row))] for row in values])


def permutation_test(
    observed: ArrayLike,
    draw: Callable[[Generator], ArrayLike],
    null: str,
    labels: Labels,
    n_permutations: int,
    seed: int | None,
    *,
    two_sided: bool = False,
) -> Significance:
    """Rank `observed` among draws from the null. Only running sums and counts are kept."""
    count, seed = check_count("n_permutations", n_permutations, least=19), settle_seed(seed)
    rng, observed = generator(seed), np.ravel(observed)

    def surrogate() -> Floats:
        values = np.ravel(draw(rng))
        if not np.isfinite(values).all():
            raise InputError("The measure is NaN on some rearranged data. Give it more trials.")
        return values

    # Scaling by separate draws leaves the data and the counted draws exchangeable.
    centre, scale = np.zeros_like(observed), np.ones_like(observed)
    if two_sided or observed.size > 1:
        pilot = np.array([surrogate() for _ in range(_PILOT)])
        centre, scale = pilot.mean(axis=0), pilot.std(axis=0)
        scale[scale <= 1e-12 * np.abs(centre)] = np.inf

    def extremity(values: Floats) -> Floats:
        scaled = (values - centre) / scale
        return np.abs(scaled) if two_sided else scaled

    threshold = extremity(observed)
    threshold = threshold - 1e-9 * np.abs(threshold)  # a tie must count, whatever the rounding
    mean, squares, beyond, beyond_any = np.zeros((4, observed.size))
    for done in range(1, count + 1):
        values = surrogate()
        step = values - mean
        mean += step / done
        squares += step * (values - mean)
        extreme = extremity(values)
        beyond += extreme >= threshold
        beyond_any += extreme.max() >= threshold

    sd = np.sqrt(squares / (count - 1))
    fixed = sd <= 1e-12 * np.abs(mean)
    if fixed.any():
        warn(
            f"Rearranging the data does not change the measure at {fixed.sum()} of {fixed.size} "
            "points, so z is NaN and p is 1 there. Check for identical trials or flat signals."
        )
        beyond[fixed] = beyond_any[fixed] = count
    z = (observed - mean) / np.where(fixed, np.nan, sd)
    p, corrected = (1 + beyond) / (1 + count), (1 + beyond_any) / (1 + count)
    put = labels.put
    return Significance(put(observed), put(z), put(p), put(corrected), count, seed, null)


def _iaaft(series: Floats, rng: Generator, max_iterations: int) -> Floats:
    magnitude, ordered = np.abs(fft.rfft(series)), np.sort(series)
    current = series[rng.permutation(len(series))]
    for _ in range(max_iterations):
        spectrum = fft.rfft(current)
        spectrum *= magnitude / np.maximum(np.abs(spectrum), 1e-30 * magnitude.max())
        previous, current = current, np.empty_like(current)
        current[np.argsort(fft.irfft(spectrum, len(series)))] = ordered
        if np.array_equal(current, previous):
            break
    return current


def iaaft(
    signals: ArrayLike, *, max_iterations: int = 100, seed: int | None = 0
) -> Floats | xr.DataArray:
    """A surrogate of each series with its exact values and nearly its spectrum.

    Each series gets its own random phases, so any relation between channels is lost, whether they
    come in one call or in several.

    Parameters
    ----------
    signals : array or DataArray
        (..., time).
    max_iterations : int
        Rounds of matching the spectrum and then the values. It stops early once nothing moves.
    seed : int, optional
        Of the random numbers. None draws a fresh seed.

    Returns
    -------
    array or DataArray
        The surrogates, with the shape and labels of `signals`.

    References
    ----------
    Schreiber and Schmitz (1996). Improved surrogate data for nonlinearity tests. Physical Review
    Letters 77, 635-638.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x = np.random.default_rng(0).exponential(size=256)
    >>> np.array_equal(np.sort(bo.measures.iaaft(x, seed=0)), np.sort(x))
    True
    """
    (values,), labels = over_time({"signals": signals}, pool=False)
    rounds, seed = check_count("max_iterations", max_iterations, least=1), settle_seed(seed)
    # With the same random numbers, the surrogates of related series would stay related.
    result = np.array(
        [
            _iaaft(row, generator(seed, index, zlib.crc32(row.tobytes())), rounds)
            for index, row in enumerate(values[0])
        ]
    )
    return like(signals, result.reshape(*labels.shape, -1))
