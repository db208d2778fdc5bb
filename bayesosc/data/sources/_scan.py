"""From covariances to patterns: the rhythm's subspace, and the mixes in it that are dipoles.

Sensors are here the directions of an orthonormal basis of what the recording can see.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, null_space
from scipy.optimize import linear_sum_assignment

from bayesosc._arrays import Floats, Ints
from bayesosc._seeds import generator

RELIABLE = 0.8  # the correlation between two halves' patterns
_RHYTHMIC = 2.0  # times the background's ratio of band to flanks
_BEYOND_CHANCE = 1.2  # times the largest ratio that noise gives
_VALUES_EACH = 10  # independent values that a dimension of a covariance needs
_SILENT = 0.02  # of a place's strongest orientation, as a radial dipole is in MEG
_CANDIDATES = 600  # places that lie nearest to the subspace
_SPLITS = 7
_SWEEPS = 10
_MOST_SOURCES = 12


@dataclass(frozen=True, eq=False)
class Dipoles:
    """`patterns` are (sensor, source) of unit length, and dipoles explain `fits` of them."""

    patterns: Floats
    places: Ints
    fits: Floats


def decomposed(band: Floats, flanks: Floats, freedom: float) -> tuple[Floats, Floats]:
    """Spatio-spectral decomposition: ratios of band to flanks from the largest, and patterns.

    Where the data are few, only their strongest dimensions are used.
    """
    axes = np.linalg.eigh(band + flanks)[1][:, -max(int(freedom / _VALUES_EACH), 2) :]
    shares, filters = eigh(axes.T @ band @ axes, axes.T @ (band + flanks) @ axes)
    return (shares / (1 - shares).clip(1e-12))[::-1], band @ axes @ filters[:, ::-1]


def count_rhythmic(band: Floats, flanks: Floats, freedom: float) -> int:
    """How many components stand out against the background, and against chance (Wachter 1980)."""
    ratios = decomposed(band, flanks, freedom)[0]
    crowding = min(len(ratios) / freedom, 0.5)
    chance = ((1 + np.sqrt(crowding * (2 - crowding))) / (1 - crowding)) ** 2
    bar = max(_RHYTHMIC, _BEYOND_CHANCE * chance) * max(float(np.median(ratios)), 1)
    return min(int((ratios > bar).sum()), _MOST_SOURCES)


def orthonormal_fields(gain: Floats) -> Floats:
    """(place, orientation, sensor): a basis of each place's fields, zero for a silent one."""
    powers, axes = np.linalg.eigh(gain @ gain.swapaxes(1, 2))
    heard = powers > _SILENT**2 * powers[:, -1:]
    return (axes / np.sqrt(np.where(heard, powers, np.inf))[:, None]).swapaxes(1, 2) @ gain


def _projected(fields: Floats, subspace: Floats) -> Floats:
    return (fields.reshape(-1, len(subspace)) @ subspace).reshape(*fields.shape[:2], -1)


def _nearest(fields: Floats, patterns: Floats) -> Ints:
    """The places with a field that lies nearest to the span of these patterns."""
    inside = _projected(fields, np.linalg.qr(patterns)[0])
    fits = np.linalg.eigvalsh(inside @ inside.swapaxes(1, 2))[:, -1]
    return np.argsort(-fits)[:_CANDIDATES]


def dipoles_in(patterns: Floats, fields: Floats) -> Dipoles:
    """Recursive MUSIC: as many mixes of the patterns, each most like one dipole.

    Each next dipole has the most of its field in the part of the subspace that the others leave,
    against what it has outside the subspace. Then each is chosen again given all the others.
    """
    subspace = np.linalg.qr(patterns)[0]
    inside, count = _projected(fields, subspace), subspace.shape[1]
    fits, axes = np.linalg.eigh(inside @ inside.swapaxes(1, 2))
    scaled = axes.swapaxes(1, 2) @ inside / np.sqrt((1 - fits).clip(1e-9))[..., None]

    def best_beside(others: Floats) -> tuple[int, Floats]:
        free = scaled @ null_space(others) if len(others) else scaled
        place = int((free**2).sum(axis=(1, 2)).argmax())
        mix = np.linalg.svd(free[place])[0][:, 0] @ scaled[place]
        return place, mix / np.linalg.norm(mix)

    mixes, places = np.zeros((count, count)), np.zeros(count, int)
    for k in range(count):
        places[k], mixes[k] = best_beside(mixes[:k])
    for _ in range(_SWEEPS):
        before = places.copy()
        for k in range(count):
            places[k], mixes[k] = best_beside(np.delete(mixes, k, axis=0))
        if (places == before).all():
            break
    explained = ((inside[places] @ mixes[..., None]) ** 2).sum(axis=(1, 2))
    return Dipoles(subspace @ mixes.T, places, explained)


def _matched(patterns: Floats, to: Floats) -> Floats:
    return patterns[:, linear_sum_assignment(-np.abs(to.T @ patterns))[1]]


def reliable_dipoles(
    band: Floats, flanks: Floats, freedom: float, most: int, fields: Floats, seed: int
) -> tuple[Dipoles, Floats]:
    """The number of dipoles, up to `most`, of which most are found again; and their reliabilities.

    `band` and `flanks` are by block or by subject. A reliability is the median, over random splits
    of those, of the correlation between the patterns that the two halves give on their own.
    """
    rng, halves = generator(seed, 30), []
    for _ in range(_SPLITS):
        for own in np.array_split(rng.permutation(len(band)), 2):
            halves.append(
                decomposed(band[own].sum(axis=0), flanks[own].sum(axis=0), freedom / 2)[1]
            )
    whole = decomposed(band.sum(axis=0), flanks.sum(axis=0), freedom)[1]
    best: tuple[Dipoles, Floats] | None = None
    for count in range(min(most, halves[0].shape[1]), 0, -1):
        if best is not None and (best[1] > RELIABLE).sum() >= count:
            break
        near = _nearest(fields, whole[:, :count])
        found = dipoles_in(whole[:, :count], fields[near])
        again = np.array(
            [
                _matched(dipoles_in(x[:, :count], fields[near]).patterns, found.patterns)
                for x in halves
            ]
        )
        reliability = np.median(np.abs((again[::2] * again[1::2]).sum(axis=1)), axis=0)
        if best is None or (reliability > RELIABLE).sum() > (best[1] > RELIABLE).sum():
            best = Dipoles(found.patterns, near[found.places], found.fits), reliability
    assert best is not None
    return best
