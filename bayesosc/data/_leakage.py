"""Zero-lag correlation between regions: finding it, and removing it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import fft, special

from bayesosc._arrays import Complexes, Floats
from bayesosc._errors import InputError, counted, listing
from bayesosc._notes import Note, note

LEAKAGE = "leakage"  # the code of the warning

# The remedy is filled in before a note is made, so the advice depends on none of its facts.
_ADVICE = (
    "Sensors that share a source look coupled when they are not. Set {remedy}, or "
    "orthogonalize=False (--no-orthogonalize) if the regions cannot share a source."
)
_FALSE_ALARMS = 0.01
_SINGULAR = 1e-9  # an eigenvalue of the correlations
_INVOLVED = 0.01  # a region's weight in a combination that is zero
_FEWEST_DIMENSIONS = 0.8  # as a share of those regions; an average reference of many does no harm
_OTHER_UNITS = 30  # ratio of the largest signal to the smallest


def _standardised(analytic: Complexes, rows: list[int]) -> tuple[Floats, Floats, Floats]:
    """Those rows' real signals, zero at gaps and of unit norm; the norms; and the correlations."""
    real = analytic.real.take(rows, axis=1)
    np.copyto(real, 0.0, where=~np.isfinite(real).all(axis=1, keepdims=True))
    products = sum(trial @ trial.T for trial in real)
    norms = np.sqrt(np.diagonal(products))
    real /= norms[:, None]
    return real, norms, products / norms / norms[:, None]


def orthogonalizing(norms: Floats, correlation: Floats) -> Floats:
    """The matrix that takes signals of these norms and correlations to the closest uncorrelated.

    Their sizes matter, since a strong source leaks into a weak one more than the reverse. Sizes
    so unequal that the units must differ are taken as equal. Where the signals span fewer
    dimensions than their number, the results are as near to uncorrelated as they can be.
    """
    sizes = norms / norms.max() if norms.max() < _OTHER_UNITS * norms.min() else np.ones(len(norms))
    lengths: Floats = sizes**2
    kept = slice(len(norms) - _dimensions(correlation), None)
    for _ in range(200):  # alternate the nearest orthonormal basis and the best lengths for it
        values, vectors = np.linalg.eigh(lengths[:, None] * correlation * lengths)
        mixing = (vectors[:, kept] / np.sqrt(values[kept])) @ vectors[:, kept].T * lengths
        previous, lengths = lengths, sizes**2 * (mixing * correlation).sum(axis=1)
        if np.abs(lengths - previous).max() < 1e-10:
            break
    return mixing / norms


def _dimensions(correlation: Floats) -> int:
    """The rank of a correlation matrix."""
    return int(np.count_nonzero(np.linalg.eigvalsh(correlation) >= _SINGULAR))


def _dependent(correlation: Floats, regions: Sequence[str]) -> tuple[list[str], int]:
    """The regions that are combinations of each other, and how many dimensions those span."""
    values, vectors = np.linalg.eigh(correlation)
    lacking = vectors[:, values < _SINGULAR]
    involved = np.linalg.norm(lacking, axis=1) > _INVOLVED
    return list(compress(regions, involved)), int(involved.sum()) - lacking.shape[1]


def orthogonalizer(analytic: Complexes, rows: list[int], regions: Sequence[str]) -> Floats:
    """The matrix to the closest uncorrelated signals, favouring none (Colclough et al. 2015)."""
    _, norms, correlation = _standardised(analytic, rows)
    if involved := _dependent(correlation, regions)[0]:
        raise InputError(
            f"Regions {', '.join(involved)} are linear combinations of each other, as after an "
            "average reference, so they cannot be orthogonalised. Leave one of them out."
        )
    return orthogonalizing(norms, correlation)


def rank_warning(analytic: Complexes, rows: list[int], regions: Sequence[str]) -> list[Note]:
    involved, rank = _dependent(_standardised(analytic, rows)[2], regions)
    if rank >= _FEWEST_DIMENSIONS * len(involved):
        return []
    return [
        note(
            "low_rank",
            "The signals of {names} are combinations of each other, and span only {rank}, as "
            "after an average reference of few channels, a copied channel, or with more parcels "
            "than sensors.",
            "They cannot be told apart, so an arrow may stand for a neighbour's. Use fewer.",
            names=listing(involved, 6),
            rank=counted(rank, "dimension"),
        )
    ]


def advising_mixing(note: Note) -> Note:
    """The leakage warning for the amplitude model, which can fit what others must remove."""
    return replace(note, advice=_ADVICE.format(remedy="mixing=True (--mixing) to model that"))


def leakage_warning(analytic: Complexes, rows: list[int], regions: Sequence[str]) -> list[Note]:
    """A warning if some pair correlates beyond chance, by Bartlett's formula for its variance."""
    real, _, correlation = _standardised(analytic, rows)
    size = fft.next_fast_len(2 * real.shape[-1])
    n_values = np.count_nonzero(real[:, 0])
    length = real.shape[-1]
    auto = np.empty((len(regions), length))
    for own, values in zip(auto, real.swapaxes(0, 1), strict=True):
        own[:] = fft.irfft((np.abs(fft.rfft(values, size)) ** 2).sum(0), size)[:length]
    # Each autocorrelation is tapered by the overlap at its lag, and the sum needs that only once.
    auto /= np.sqrt(1 - np.arange(length) / length)
    variance = (2 * (auto @ auto.T) - 1).clip(1) / n_values
    z = np.triu(np.abs(correlation) / np.sqrt(variance), 1)
    n_pairs = len(regions) * (len(regions) - 1) / 2
    if z.max() < -special.ndtri(_FALSE_ALARMS / 2 / n_pairs):
        return []
    i, j = np.unravel_index(z.argmax(), z.shape)
    return [
        note(
            LEAKAGE,
            "The filtered signals of {first} and {second} correlate at zero lag (r = {r:.2f}).",
            _ADVICE.format(remedy="orthogonalize=True (--orthogonalize) to remove the correlation"),
            first=regions[i],
            second=regions[j],
            r=float(correlation[i, j]),
        )
    ]
