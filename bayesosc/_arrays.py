"""Array types and helpers that every part shares."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Complexes = NDArray[np.complexfloating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
Tensor = Any  # of PyTensor, which ships no usable types; or an array, where either serves

_STRETCH = 2**18  # values
TAU = 2 * np.pi


def wrap(angle: Floats) -> Floats:
    """The same angles in (-pi, pi]."""
    return np.pi - (np.pi - angle) % TAU


def among(names: Sequence[str], chosen: Collection[str]) -> Bools:
    """`np.isin` for a few names, on which that is slow."""
    return np.array([name in chosen for name in names], bool)


def as_floats(given: object) -> Floats:
    """A copy as real numbers, or NaN if it is anything else. NumPy would drop an imaginary part."""
    try:
        values = np.asarray(given)
        return np.array(np.nan) if np.iscomplexobj(values) else values.astype(float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def runs(mask: Bools) -> list[tuple[int, int]]:
    """Start and stop of each stretch of True in a one-dimensional mask."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def stretches(values: np.ndarray) -> list[slice]:
    """Of the last axis, short enough that a copy of one costs no memory to speak of."""
    length = max(_STRETCH * values.shape[-1] // max(values.size, 1), 1)
    return [slice(first, first + length) for first in range(0, values.shape[-1], length)]
