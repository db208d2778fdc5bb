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
_HARMONICS, _ALIASED = 40, 3  # the highest orders sought. The fourth of 60 Hz can fold onto alpha
_DRIFT = 0.005  # how far, as a share, the mains and a recorder's clock stray from their rates
_SECONDS = 2.0  # of a frame in the search
_MOST_FRAMES, FEW_FRAMES = 200, 12  # a few will do where only strong hum matters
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


def _frames(values: Floats, sfreq: float, most: int) -> Floats:
    """Pieces from all over (trial, time), centred and tapered. A short signal gives short ones."""
    stretches = _stretches(values)
    lengths = np.sort([stop - start for _, start, stop in stretches] or [1])
    usual = lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)]
    size = max(int(min(usual, _SECONDS * sfreq, max(lengths.sum() / 8, sfreq / 4))), 2)
    places = [(k, at) for k, a, b in stretches for at in range(a, b - size + 1, size // 2)]
    places = places[:: len(places) // most + 1]
    frames = np.reshape([values[k, at : at + size] for k, at in places], (-1, size))
    return (frames - frames.mean(axis=1, keepdims=True)) * _taper(size)


def _are_locked(harmonic: Complexes, fundamental: Complexes, order: int) -> bool:
    locking = abs(np.exp(1j * (np.angle(harmonic) - order * np.angle(fundamental))).mean())
    return bool(locking > max(0.5, math.sqrt(-math.log(1e-3) / len(harmonic))))


def seen_at(line: _Hertz, sfreq: float) -> _Hertz:
    """The frequency at which a line appears, which is lower if it is above half of `sfreq`."""
    return abs((line + sfreq / 2) % sfreq - sfreq / 2)


def hum_lines(values: Floats, sfreq: float, most_frames: int = _MOST_FRAMES) -> list[float]:
    """The mains frequency and those of its harmonics that (trial, time) holds, strongest first."""
    if sfreq < 2 * min(_MAINS):
        return []
    frames = _frames(values, sfreq, most_frames)
    count, size = frames.shape
    if not count or size * min(_MAINS) / sfreq < _FEWEST_CYCLES:
        return []
    padded, step = fft.next_fast_len(4 * size, real=True), sfreq / size
    grid = fft.rfftfreq(padded, 1 / sfreq)
    power = (np.abs(fft.rfft(frames, padded)) ** 2).mean(axis=0)
    loudness = (frames / np.abs(frames).max(initial=1e-300)).var(axis=1) + 1e-30
    worth = loudness.sum() ** 2 / (loudness**2).sum()  # a few loud frames count as a few
    least = max(_RATIO, special.fdtri(2 * worth, 3 * worth, 1 - _CHANCE))

    def wave(line: float) -> Complexes:
        return np.asarray(frames @ np.exp(-1j * TAU * line / sfreq * np.arange(size)))

    def power_at(line: float, offsets: Floats) -> Floats:
        return np.interp(seen_at(seen_at(line, sfreq) + offsets, sfreq), grid, power)

    def is_taken(line: float) -> bool:
        return any(abs(seen_at(line, sfreq) - seen_at(x, sfreq)) < step for x in (0.0, *found))

    found: dict[float, float] = {}
    for mains, order in product(_MAINS, range(1, _HARMONICS + 1)):
        line, drift = float(mains * order), _DRIFT * mains * order
        folded = line > sfreq / 2
        if folded and (mains not in found or order > _ALIASED or is_taken(line)):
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


def lines_above(
    values: Floats, in_band: Floats, sfreq: float, band: tuple[float, float]
) -> list[float]:
    """The lines outside a band, if they are louder than what (trial, time) holds within it."""
    if sfreq < 2 * min(_MAINS):
        return []
    # Such hum shows in the roughest rows, and a look at half a minute of those is quick.
    roughness = np.nansum(np.abs(values[:, 1::8] - values[:, :-1:8]), axis=1)
    rows = np.argsort(-roughness)[: math.ceil(30 * sfreq / values.shape[1])]
    sample = values[rows]
    found = hum_lines(sample, sfreq, FEW_FRAMES)
    lines = [x for x in found if not band[0] <= seen_at(x, sfreq) <= band[1]]
    if not lines:
        return []
    hum = np.nansum((sample - without_lines(sample, sfreq, lines)) ** 2)
    return lines if hum > np.nansum(in_band[rows] ** 2) else []
