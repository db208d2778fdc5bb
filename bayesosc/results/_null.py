"""The outcome of a null test."""

from dataclasses import dataclass, field

import numpy as np

from bayesosc._arrays import Floats


@dataclass(frozen=True, eq=False)
class NullTest:
    """The log Bayes factor of coupling over no coupling, beside those of surrogate data.

    Attributes
    ----------
    observed : float
    null : array, a value per surrogate
    surrogates : "shuffled trials" or "time shifts"
    unconverged : int, how many of the surrogates had a fit that did not converge
    seed : int
    p_value : float, (1 + surrogates at least as large) / (1 + surrogates)
    """

    observed: float
    null: Floats = field(repr=False)
    surrogates: str
    unconverged: int
    seed: int
    p_value: float = field(init=False)

    def __post_init__(self) -> None:
        reached = np.count_nonzero(self.null >= self.observed)
        object.__setattr__(self, "p_value", float((1 + reached) / (1 + len(self.null))))
