"""Mains hum: finding its lines in a signal, and taking them out.

A line is told from a rhythm by its width, which is only what the length of the signal imposes.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import TypeVar

import numpy as np
from scipy import fft, special

from bayesosc._arrays import TAU, Complexes, Floats, Ints, runs

_Hertz = TypeVar("_Hertz", float, Floats)

_MAINS = (50, 60)  # Hz
_HARMONICS, _ALIASED = 40, 5  # the highest orders that are sought
_DRIFT = 0.005  # how far, as a share, the mains and a recorder's clock stray from their rates
_SECONDS, _MOST_FRAMES = 2.0, 200  # in the search
_CYCLES = 100  # of a line, over which its size and phase are taken to change slowly
_FEWEST_CYCLES = 4
_RATIO, _CHANCE = 1.5, 1e-4  # of a line's power over that beside it; 1.8 makes a peak
_ROUNDING = 1e-20  # of the greatest power
_SIDES = np.array([-1, 1])
_FLANK = np.array([2, 2.5, 3])  # in steps of the resolution: beyond the taper's main lobe


def _taper(size: int) -> Floats:
    return np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2


def _stretches(values: Floats) -> list[tuple[int, int, int]]:
    """The row, start and stop of each stretch without gaps."""
    return [(k, *span) for k, row in enumerate(values) for span in runs(np.isfinite(row))]


def _frames(values: Floats, sfreq: float) -> Floats:
    """Pieces from all over (trial, time), centred and tapered. A short signal gives short ones."""
    stretches = _stretches(values)
    lengths = np.sort([stop - start for _, start, stop in stretches] or [1])
    usual = lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)]
    size = max(int(min(usual, _SECONDS * sfreq, max(lengths.sum() / 8, sfreq / 4))), 2)
    places = [(k, at) for k, a, b in stretches for at in range(a, b - size + 1, size // 2)]
    places = places[:: len(places) // _MOST_FRAMES + 1]
    frames = np.reshape([values[k, at : at + size] for k, at in places], (-1, size))
    return (frames - frames.mean(axis=1, keepdims=True)) * _taper(size)


def _are_locked(harmonic: Complexes, fundamental: Complexes, order: int) -> bool:
    locking = abs(np.exp(1j * (np.angle(harmonic) - order * np.angle(fundamental))).mean())
    return bool(locking > max(0.5, math.sqrt(-math.log(1e-3) / len(harmonic))))


def seen_at(line: _Hertz, sfreq: float) -> _Hertz:
    """The frequency at which a line appears, which is lower if it is above half of `sfreq`."""
    return abs((line + sfreq / 2) % sfreq - sfreq / 2)


def hum_lines(values: Floats, sfreq: float) -> list[float]:
    """The mains frequency and those of its harmonics that (trial, time) holds, strongest first."""
    if sfreq < 2 * min(_MAINS):
        return []
    frames = _frames(values, sfreq)
    count, size = frames.shape
    if not count or size * min(_MAINS) / sfreq < _FEWEST_CYCLES:
        return []
    padded, step = fft.next_fast_len(4 * size, real=True), sfreq / size
    grid = fft.rfftfreq(padded, 1 / sfreq)
    power = (np.abs(fft.rfft(frames, padded)) ** 2).mean(axis=0)
    least = max(_RATIO, special.fdtri(2 * count, 3 * count, 1 - _CHANCE))

    def wave(line: float) -> Complexes:
        return np.asarray(frames @ np.exp(-1j * TAU * line / sfreq * np.arange(size)))

    def power_at(line: float, offsets: Floats) -> Floats:
        return np.interp(seen_at(seen_at(line, sfreq) + offsets, sfreq), grid, power)

    found: dict[float, float] = {}
    for mains, order in product(_MAINS, range(1, _HARMONICS + 1)):
        line, drift = float(mains * order), _DRIFT * mains * order
        folded = line > sfreq / 2
        if folded and (order > _ALIASED or seen_at(line, sfreq) < step * _FLANK[-1]):
            continue
        near = power_at(line, drift * np.linspace(-1, 1, 9)).max()
        floor = min(power_at(line, side * (drift + step * _FLANK)).mean() for side in _SIDES)
        if near <= max(least * floor, _ROUNDING * power.max()):
            continue
        # One step away, the taper leaves a quarter of a line.
        narrow = power_at(line, (drift + step) * _SIDES).max() < (near + floor) / 2
        # A folded harmonic can fall on any rhythm, so only its locking to the mains gives it away.
        locked = order > 1 and mains in found and _are_locked(wave(line), wave(mains), order)
        if locked or (narrow and not folded):
            found[line] = float(near)
    return sorted(found, key=lambda line: -found[line])


@lru_cache(maxsize=16)
def _regression(size: int, cycles: float) -> tuple[Floats, Floats]:
    """A wave under slow changes of size and phase, as (term, time), and the weights that fit it."""
    time = np.linspace(-1, 1, size)
    slow = np.polynomial.legendre.legvander(time, 1 + round(4 * _DRIFT * cycles * size)).T
    angle = TAU * cycles * np.arange(size)
    terms = np.vstack([slow * np.cos(angle), slow * np.sin(angle)])
    root = np.sqrt(_taper(size))  # so that stronger waves of other frequencies stay out of the fit
    return terms, root[:, None] * np.linalg.pinv(terms * root, 1e-6)


def _line_in(stretch: Floats, cycles: float) -> Floats:
    """The part of a stretch at so many cycles a sample, fitted in frames that overlap."""
    size = min(len(stretch), round(_CYCLES / cycles))
    starts = np.linspace(0, len(stretch) - size, math.ceil(2 * len(stretch) / size) - 1)
    at: Ints = starts.round().astype(int)[:, None] + np.arange(size)
    terms, weights = _regression(size, cycles)
    frames, blend = stretch[at], np.broadcast_to(_taper(size), at.shape)
    fitted = (frames - frames.mean(axis=1, keepdims=True)) @ weights @ terms
    return np.bincount(at.ravel(), (blend * fitted).ravel()) / np.bincount(
        at.ravel(), blend.ravel()
    )


def without_lines(values: Floats, sfreq: float, lines: Sequence[float]) -> Floats:
    """(trial, time) less these lines. Unlike a notch filter, this leaves none at a trial's ends."""
    if not lines:
        return values
    cleaned = np.array(values, float)
    for row, start, stop in _stretches(values):
        for line in lines:
            if (stop - start) * line / sfreq >= _FEWEST_CYCLES:
                cleaned[row, start:stop] -= _line_in(cleaned[row, start:stop], line / sfreq)
    return cleaned
