"""Which lane of the kernel scores which segment, for any number of parameter sets."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesosc._arrays import Ints
from bayesosc._lanes import LANES


class Packing(NamedTuple):
    rows: Ints  # per lane: set * n_segments + segment
    blocks: Ints  # per block of lanes: the block of data that it reads
    lanes: Ints  # (set, segment): the lane that scores it


def _split(n_segments: int) -> tuple[int, Ints]:
    """How many segments fill whole blocks, and the rest padded to a divisor of LANES."""
    rest = n_segments % LANES
    width = 1 << (rest - 1).bit_length() if rest else 0
    whole = n_segments - rest
    return whole, np.minimum(whole + np.arange(width), n_segments - 1)


@lru_cache(maxsize=32)
def data_blocks(n_segments: int) -> Ints:
    """(block, lane) of segments. The last block repeats its few, so that sets can share it."""
    whole, rest = _split(n_segments)
    return np.append(np.arange(whole), np.resize(rest, LANES * bool(len(rest)))).reshape(-1, LANES)


@lru_cache(maxsize=32)
def packing(n_segments: int, n_sets: int) -> Packing:
    """Every set's whole blocks come first, and then every set's rest."""
    whole, rest = _split(n_segments)
    firsts = n_segments * np.arange(n_sets)[:, None]
    rows = np.append(firsts + np.arange(whole), firsts + rest)
    shared = np.full(-(-n_sets * len(rest) // LANES), whole // LANES)
    blocks = np.append(np.tile(np.arange(whole // LANES), n_sets), shared)
    return Packing(rows, blocks, np.unique(rows, return_index=True)[1].reshape(n_sets, -1))
