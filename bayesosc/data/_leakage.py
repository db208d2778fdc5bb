"""Zero-lag correlation between regions: finding it, and removing it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, special

from bayesosc._arrays import Complexes, Floats
from bayesosc._errors import InputError
from bayesosc._notes import Note, note

LEAKAGE = "leakage"  # the code of the warning

# The remedy is filled in before a note is made, so the advice depends on none of its facts.
_ADVICE = (
    "Sensors that share a source look coupled when they are not. Set {remedy}, or "
    "orthogonalize=False (--no-orthogonalize) if the regions cannot share a source."
)
_FALSE_ALARMS = 0.01
_SINGULAR = 1e-9  # an eigenvalue of the correlations
_OTHER_UNITS = 30  # ratio of the largest signal to the smallest


def _standardised(analytic: Complexes) -> tuple[Floats, Floats, Floats]:
    """The real signals, zero at gaps and of unit norm; those norms; and their correlations."""
    real = np.where(np.isfinite(analytic).all(axis=1, keepdims=True), analytic.real, 0.0)
    norms = np.sqrt((real**2).sum(axis=(0, 2)))
    real /= norms[:, None]
    return real, norms, np.tensordot(real, real, axes=((0, 2), (0, 2)))


def orthogonalizing(norms: Floats, correlation: Floats) -> Floats:
    """The matrix that takes signals of these norms and correlations to the closest uncorrelated.

    Their sizes matter, since a strong source leaks into a weak one more than the reverse. Sizes
    so unequal that the units must differ are taken as equal. Where the signals span fewer
    dimensions than their number, the results are as near to uncorrelated as they can be.
    """
    sizes = norms / norms.max() if norms.max() < _OTHER_UNITS * norms.min() else np.ones(len(norms))
    lengths: Floats = sizes**2
    kept = slice(len(norms) - dimensions(correlation), None)
    for _ in range(200):  # alternate the nearest orthonormal basis and the best lengths for it
        values, vectors = np.linalg.eigh(lengths[:, None] * correlation * lengths)
        mixing = (vectors[:, kept] / np.sqrt(values[kept])) @ vectors[:, kept].T * lengths
        previous, lengths = lengths, sizes**2 * (mixing * correlation).sum(axis=1)
        if np.abs(lengths - previous).max() < 1e-10:
            break
    return mixing / norms


def dimensions(correlation: Floats) -> int:
    """The rank of a correlation matrix."""
    return int(np.count_nonzero(np.linalg.eigvalsh(correlation) >= _SINGULAR))


def orthogonalizer(analytic: Complexes, regions: Sequence[str]) -> Floats:
    """The matrix to the closest uncorrelated signals, favouring none (Colclough et al. 2015)."""
    _, norms, correlation = _standardised(analytic)
    values: Floats
    vectors: Floats
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < _SINGULAR:
        involved = [name for name, x in zip(regions, vectors[:, 0], strict=True) if abs(x) > 0.01]
        raise InputError(
            f"Regions {', '.join(involved)} are linear combinations of each other, as after an "
            "average reference, so they cannot be orthogonalised. Leave one of them out."
        )
    return orthogonalizing(norms, correlation)


def advising_mixing(note: Note) -> Note:
    """The leakage warning for the amplitude model, which can fit what others must remove."""
    return replace(note, advice=_ADVICE.format(remedy="mixing=True (--mixing) to model that"))


def leakage_warning(analytic: Complexes, regions: Sequence[str]) -> list[Note]:
    """A warning if some pair correlates beyond chance, by Bartlett's formula for its variance."""
    real, _, correlation = _standardised(analytic)
    size = fft.next_fast_len(2 * real.shape[-1])
    spectra = np.stack(
        [(np.abs(fft.rfft(real[:, k], size)) ** 2).sum(0) for k in range(len(regions))]
    )
    n_values = np.count_nonzero(real[:, 0])
    # Each autocorrelation is tapered by the overlap at its lag, and the sum needs that only once.
    lags = np.arange(real.shape[-1])
    auto = fft.irfft(spectra, size)[:, lags] / np.sqrt(1 - lags / len(lags))
    variance = (2 * auto @ auto.T - 1).clip(1) / n_values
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
