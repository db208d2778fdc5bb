"""What every test returns."""

from dataclasses import dataclass

from bayesosc.measures._inputs import Values


@dataclass(frozen=True, eq=False)
class Significance:
    """The result of a test. The first four fields have the shape and labels of the measure.

    Attributes
    ----------
    statistic
        The measure on the data as given.
    z
        Its distance from the mean of the surrogates, in their standard deviations. For a
        jackknife, its distance from 0 in standard errors.
    p
        (1 + surrogates at least as extreme) / (1 + surrogates), for each point on its own.
    p_corrected
        The same against each surrogate's most extreme point, which holds the chance of any false
        alarm over all times and channels.
    n_permutations : int
        The number of surrogates; 0 for a test by formula or by jackknife.
    seed : int or None
        The seed that gives this result again.
    null : str
        In words, what the data were tested against, such as "y shifted in a circle".

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> phases = np.random.default_rng(0).vonmises(0, 2, size=(40, 5))
    >>> bool((bo.measures.rayleigh_test(phases).p_corrected < 0.05).all())
    True
    """

    statistic: Values
    z: Values
    p: Values
    p_corrected: Values
    n_permutations: int
    seed: int | None
    null: str = ""
