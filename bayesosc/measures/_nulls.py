"""Which null suits the data: are neighbours independent, and do the trials share a response?"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import fft

from bayesosc._arrays import Floats, Ints
from bayesosc.measures._surrogates import ORDERS, Surrogate, reordered
from bayesosc.measures._warnings import warn

EXCHANGED = "from other trials, because the trials share an evoked response"
_WORDS = {"shift": "shifted in a circle", "shuffle": "shuffled"}

_BEYOND_CHANCE = 7.0  # n r² of independent values exceeds this once in a thousand
_WEAKEST = 0.03  # r² between neighbours, below which a shuffle's false alarms stay near 5 %
_EVOKED = 4.0  # standard errors
_FEWEST_TO_EXCHANGE = 5  # trials: 120 orders
_ALL_EVOKED = 0.9  # share of the variance, above which an exchange leaves nothing to test
_MOST_POINTS = 64  # of the other axes, that are looked at


def _depends_on_neighbours(values: np.ndarray) -> bool:
    points = values.reshape(len(values), -1)
    points = points[:, :: points.shape[1] // _MOST_POINTS + 1]
    centred = points - points.mean(axis=0)
    variance = np.maximum((np.abs(centred) ** 2).sum(axis=0), 1e-300)
    squares = (np.abs((centred[1:] * centred[:-1].conj()).sum(axis=0)) / variance) ** 2
    # A real correlation has one degree of freedom, and so twice the tail.
    chance = _BEYOND_CHANCE * (1 if np.iscomplexobj(values) else 1.5) / len(values)
    return bool(squares.mean() > max(chance, _WEAKEST))


def in_series(*sides: np.ndarray) -> bool:
    """Whether every side resembles its neighbours along axis 0. If one does not, shuffle."""
    return all(map(_depends_on_neighbours, sides))


def warn_of_series(what: str, advice: str, *sides: np.ndarray) -> None:
    if in_series(*sides):
        warn(
            f"Neighbouring {what} resemble each other, as the samples of a time series do. This "
            f"test takes them for independent, so its p is too small. {advice}"
        )


@dataclass(frozen=True)
class Rearrangement:
    """A way to reorder one side of a test along axis 0. `null` says it in words."""

    order: Callable[[Generator], Ints]
    null: str


@dataclass(frozen=True)
class Resampling:
    """As `Rearrangement`, but it gives the values themselves."""

    values: Callable[[Generator], Floats]
    null: str


def rearrangement(surrogate: str, what: str, *sides: np.ndarray) -> Rearrangement:
    """With "auto", a shift in a circle if the sides are time series, and else a shuffle."""
    if surrogate == "auto":
        surrogate = "shift" if in_series(*sides) else "shuffle"
    elif surrogate == "shuffle":
        warn_of_series("values", "Use surrogate='shift'.", *sides)
    null = f"{what} {_WORDS[surrogate]}"
    return Rearrangement(lambda rng: ORDERS[surrogate](rng, len(sides[0])), null)


def evoked_share(values: np.ndarray) -> float:
    """The share of the variance of (trial, series, time) that all trials have in common.

    It is 0 unless the trials line up better than they would with a random shift each.
    """
    if (count := len(values)) < 2:
        return 0.0
    spectra = fft.fft(values)[..., 1:]
    sizes = np.linalg.norm(spectra, axis=-1, keepdims=True)
    varies = sizes > 1e-10 * np.abs(values).sum(axis=-1, keepdims=True)
    spectra /= np.where(varies, sizes, np.inf)  # so that no loud trial decides
    power = np.abs(spectra) ** 2
    products = (np.abs(spectra.sum(axis=0)) ** 2 - power.sum(axis=0)).sum(axis=-1)
    spread = (power.sum(axis=0) ** 2 - (power**2).sum(axis=0)).sum(axis=-1)
    error = np.sqrt(np.maximum(spread, 1e-20) * (1 if np.iscomplexobj(values) else 2))
    beyond = products > (_EVOKED + np.log(len(products))) * error
    return float(products[beyond].max(initial=0) / (count * (count - 1)))


def warn_of_evoked(advice: str) -> None:
    warn(
        "The trials share a response that is locked to their onset. This test cannot tell two "
        f"responses to one stimulus from coupling. {advice}"
    )


def can_set_evoked_aside(*sides: np.ndarray) -> bool:
    """Whether there is an evoked response, and enough beside it to test. Warns if there is not."""
    share = max(map(evoked_share, sides))
    if not share:
        return False
    if len(sides[0]) >= _FEWEST_TO_EXCHANGE and share < _ALL_EVOKED:
        return True
    warn_of_evoked(
        f"That takes {_FEWEST_TO_EXCHANGE} trials or more, which differ from each other."
    )
    return False


def trial_by_trial(surrogate: Surrogate, name: str, moved: Floats, fixed: Floats) -> Resampling:
    """For two of (trial, time). Moving within trials would also undo what a stimulus evokes."""
    if surrogate == "shuffle":
        warn_of_series("samples", "Use surrogate='shift'.", moved.T, fixed.T)
    powers = [(x - x.mean()) ** 2 for x in (moved, fixed)]  # a stimulus can evoke power alone
    if can_set_evoked_aside(*(x[:, None] for x in (moved, fixed, *powers))):
        return Resampling(lambda rng: moved[rng.permutation(len(moved))], f"{name} {EXCHANGED}")
    return Resampling(lambda rng: reordered(rng, moved, surrogate), f"{name} {_WORDS[surrogate]}")
