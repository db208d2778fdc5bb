"""From the rhythm's subspace to the mixes in it that are dipoles, and how reliable those are."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linear_sum_assignment

from bayesosc._arrays import Floats, Ints
from bayesosc._seeds import generator
from bayesosc.data.sources._subspace import Parts, rhythmic_patterns

RELIABLE = 0.8  # the correlation between two halves' patterns
_SILENT = 0.02  # of a place's strongest orientation, as a radial dipole is in MEG
_CANDIDATES = 600  # places that lie nearest to the subspace
# In reliable sources. One recording's weakest dimensions are noisy, and unsettle the other sources.
# A group's are those that its typical subject has, and cost nothing.
_UNRELIABLE_COST = 1.1
_SPLITS = 7
_SWEEPS = 10


@dataclass(frozen=True, eq=False)
class Dipoles:
    """`patterns` are (sensor, source) of unit length, and dipoles explain `fits` of them."""

    patterns: Floats
    places: Ints
    fits: Floats


def _orthonormal(gain: Floats) -> Floats:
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


def _dipoles_in(patterns: Floats, fields: Floats) -> Dipoles:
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


def reliable_dipoles(parts: Parts, gain: Floats, seed: int) -> tuple[Dipoles, Floats, int]:
    """The dipoles, their reliabilities, and the number of the rhythm's dimensions.

    The number of dipoles is the one that makes the most of them reliable. A reliability is the
    median, over random splits of the parts, of the correlation between the patterns that the two
    halves give on their own. `gain` is (place, orientation, sensor).
    """
    whole, most = rhythmic_patterns(parts)
    best: tuple[Dipoles, Floats] = Dipoles(whole[:, :0], np.zeros(0, int), np.zeros(0)), np.zeros(0)
    if not most:
        return *best, 0
    rng, fields = generator(seed, 30), _orthonormal(gain)
    splits = [np.array_split(rng.permutation(len(parts.band)), 2) for _ in range(_SPLITS)]
    halves = [rhythmic_patterns(parts.only(rows))[0] for split in splits for rows in split]
    cost, best_score = 0 if parts.are_subjects else _UNRELIABLE_COST, -np.inf
    for count in range(min(most, *(x.shape[1] for x in halves)), 0, -1):
        if best_score >= count:
            break
        near = _nearest(fields, whole[:, :count])
        found = _dipoles_in(whole[:, :count], fields[near])
        again = [_dipoles_in(x[:, :count], fields[near]).patterns for x in halves]
        matched = np.array([_matched(x, found.patterns) for x in again])
        reliability = np.median(np.abs((matched[::2] * matched[1::2]).sum(axis=1)), axis=0)
        if (score := np.where(reliability > RELIABLE, 1, -cost).sum()) > best_score:
            best = Dipoles(found.patterns, near[found.places], found.fits), reliability
            best_score = score
    return *best, most
