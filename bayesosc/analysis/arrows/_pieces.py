"""Tests on data that are cut into pieces, with random signs for the null."""

from functools import lru_cache

import numpy as np
from scipy import fft, special

from bayesosc._arrays import Complexes, Floats
from bayesosc._seeds import generator

PIECES = 20  # the fewest that are wanted
_SHORTEST, _LONGEST = 3, 24  # independent values in a piece
_MOST_GROUPS = 100
_FLIPS = 1999


def pieces(values: np.ndarray, window: float) -> np.ndarray:
    """(trial, ..., time) as (piece, ..., time), zero at gaps. `window` is in samples."""
    length = values.shape[-1]
    total = np.isfinite(values).reshape(len(values), -1, length)[:, 0].sum()
    wanted = np.clip(total / PIECES, _SHORTEST * window, _LONGEST * window)
    count = int(np.clip(length / wanted + 0.5, 1, length))
    parts = np.split(np.nan_to_num(values[..., : length // count * count]), count, axis=-1)
    return np.stack(parts, axis=1).reshape(-1, *parts[0].shape[1:])


def levelled(spectra: Complexes) -> Complexes:
    """(piece, 2, frequency) with each piece as loud as any other, and empty ones left out."""
    power = (np.abs(spectra) ** 2).sum(axis=-1)
    spectra, power = (x[(power > 0).all(axis=1)] for x in (spectra, power))
    usual = np.median(power, axis=0) if len(power) else 1.0
    return spectra / np.sqrt(usual * (power / usual).mean(axis=1, keepdims=True))[..., None]


def coherency(spectra: Complexes) -> Complexes:
    """(piece, frequency): each piece's part of it."""
    power = (np.abs(spectra) ** 2).sum(axis=0).prod(axis=0)
    return spectra[:, 0] * spectra[:, 1].conj() / np.sqrt(power + 1e-300)


def grouped(values: np.ndarray, most: int) -> np.ndarray:
    """Sums of neighbouring pieces."""
    count = min(len(values), most)
    return np.add.reduceat(values, np.arange(count) * len(values) // count)


@lru_cache(8)
def _signs(count: int, seed: int) -> Floats:
    return generator(seed, 15).choice([-1, 1], (_FLIPS, count)).astype(float)


def inflation(spectra: Complexes, reach: int) -> float:
    """Of (piece, 2, frequency): how many pieces are worth one, where steady rhythms just drift.

    This is Bartlett's formula, from each rhythm's likeness to itself up to `reach` pieces later.
    """
    count = len(spectra)
    own = fft.ifft(np.abs(fft.fft(spectra, 2 * count, axis=0)) ** 2, axis=0)[: max(reach, 1)]
    alike = (own[:, 0] * own[:, 1].conj() / (own[0].prod(axis=0) + 1e-300)).real.mean(axis=1)
    beyond_chance = alike[1:] * count / (count - np.arange(1, len(alike))) - 1 / count
    return 1 + 2 * float(beyond_chance @ np.cumprod(beyond_chance > 0))


def flip_test(features: np.ndarray, seed: int, inflated: float | None = None) -> float:
    """The p-value that (piece, feature), real or complex, have a mean of zero.

    By default, pieces count for less as far as they resemble their neighbours.
    """
    if len(features) < 2:
        return 1.0
    features = grouped(np.hstack([features.real, features.imag]), _MOST_GROUPS)
    basis, sizes, _ = np.linalg.svd(features, full_matrices=False)
    basis = basis[:, sizes > 1e-9][:, : len(features) // 2]
    count, rank = basis.shape
    apart = basis - basis.mean(axis=0)
    alike = max((apart[1:] * apart[:-1]).sum() / ((apart**2).sum() + 1e-12), 0)
    found = (basis.sum(axis=0) ** 2).sum() / (inflated or (1 + alike) / (1 - alike))
    beyond = np.count_nonzero(((_signs(count, seed) @ basis) ** 2).sum(axis=1) >= found - 1e-9)
    if beyond:
        return float(1 + beyond) / (1 + _FLIPS)
    # Many pairs need smaller values than the flips can give. Hotelling's test goes on from there.
    tail = special.betaincc(rank / 2, (count - rank) / 2, min(found / count, 1))
    return float(np.clip(tail, 2.0 ** (1 - count), max(2.0 ** (1 - count), 1 / (1 + _FLIPS))))
