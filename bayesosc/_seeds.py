"""Seeds: checked once, and split into independent streams."""

import secrets

import numpy as np

from bayesosc._errors import check_count


def settle_seed(seed: int | None) -> int:
    """The seed itself, or a fresh one for None, so that a result can always say which it used."""
    return secrets.randbits(32) if seed is None else check_count("seed", seed, most=np.inf)


def generator(seed: int | None, *stream: int) -> np.random.Generator:
    return np.random.default_rng([settle_seed(seed), *stream])
