"""A signal's power on a logarithmic axis of frequency, and the background beneath its rhythms.

The axis needs no range from the user: it serves a breath recorded at 1 kHz as it does alpha.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, special

from bayesosc._arrays import Floats, runs
from bayesosc.data._hum import seen_at, without_lines

DECIBELS = 10 / np.log(10)
_BINS_PER_OCTAVE = 12
_FEWEST_VALUES = 6  # of the periodogram, in a bin
_FEWEST_BINS = 6
_FEWEST_CYCLES = 2  # in a stretch
_SHORTEST = 16  # samples
_TAPERED, _TAPER_COST = 0.25, 1.15  # the share of a stretch, and the variance that this adds
_WINDOW, _BINS_IN_A_WINDOW = 2.5, 12  # octaves that one power law spans, and its fewest bins
_ROUGH = 0.7  # dB by which a real background departs from a smooth one
_STEEPEST = 12.0  # dB an octave. No background falls faster than 1 / f⁴, but a filter's gain does
_STRONG_HUM, _SKIRT = 10.0, 2  # dB that a line adds to its bin, and bins to either side of that


@dataclass(frozen=True, eq=False)
class Power:
    """Every array has a value per bin, and `edges` one more.

    Attributes
    ----------
    frequency : where in the bin its power lies
    level : in dB
    background : what of it is no rhythm, hum included, had no filter cut into it
    ceiling : the most that the background could be, if it has a corner there
    count : how many independent values were averaged
    """

    edges: Floats
    frequency: Floats
    level: Floats
    background: Floats
    ceiling: Floats
    count: Floats

    @property
    def excess(self) -> Floats:
        return self.level - self.background

    def bin_of(self, frequency: float) -> int:
        return int(np.searchsorted(self.edges[1:-1], frequency))

    def chance(self, bins: slice | np.ndarray) -> float:
        """The probability that the background alone gives these bins at least this power."""
        count = self.count[bins]
        return float(special.gammaincc(count.sum(), count @ np.exp(self.excess[bins] / DECIBELS)))


def _periodograms(values: Floats, sfreq: float) -> tuple[Floats, Floats]:
    """Frequencies and densities, from every unbroken stretch of (trial, time)."""
    by_length = defaultdict(list)
    for row in values:
        for start, stop in runs(np.isfinite(row)):
            if stop - start >= _SHORTEST and np.ptp(row[start:stop]) > 0:
                by_length[stop - start].append(row[start:stop])
    frequencies, densities = [np.empty(0)], [np.empty(0)]
    for length, rows in by_length.items():
        ramp = np.linspace(-1, 1, length)
        centred = rows - np.mean(rows, axis=1, keepdims=True)
        centred -= np.outer(centred @ ramp / (ramp @ ramp), ramp)
        taper = np.sin(np.pi / 2 * np.minimum((1 - np.abs(ramp)) / _TAPERED, 1)) ** 2
        kept = slice(_FEWEST_CYCLES, (length + 1) // 2)
        squares = np.abs(fft.rfft(centred * taper)[:, kept]) ** 2
        densities.append((squares * (2 / (sfreq * taper @ taper))).ravel())
        frequencies.append(np.tile(fft.rfftfreq(length, 1 / sfreq)[kept], len(rows)))
    return np.concatenate(frequencies), np.concatenate(densities)


def _lines(octaves: Floats, level: Floats, weights: Floats) -> Floats:
    """Weighted least-squares lines of level on octaves, as (window, bin), one per weights row."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    apart = octaves - (weights @ octaves)[:, None]
    slope = (weights * apart) @ level / (weights * apart**2).sum(axis=1)
    return (weights @ level)[:, None] + slope[:, None] * apart


def _shadow(octaves: Floats, level: Floats) -> Floats:
    """The least that each bin would hold without a filter, by the bins on either side of it."""
    apart = octaves - octaves[:, None]
    least = np.full(len(level), -np.inf)
    for ahead in (apart, -apart):
        floor = np.where((ahead <= 0) & (ahead >= -1), level, np.inf).min(axis=1)  # under peaks
        reached = (ahead > 0) & (ahead <= _WINDOW)
        cast = np.where(reached, floor[:, None] - _STEEPEST * ahead, -np.inf)
        least = np.maximum(least, cast.max(axis=0))
    return least


def _fitted(octaves: Floats, level: Floats, sd: Floats) -> Floats:
    """Per bin, the median and the highest of the power laws fitted in the windows around it.

    The median leaves a false bump at a knee, or at the edge of a hardware filter. The highest line
    reaches such a corner but not a true peak, so it tells the two apart.
    """
    bins = np.arange(len(level))
    stops = np.maximum(np.searchsorted(octaves, octaves + _WINDOW), bins + _BINS_IN_A_WINDOW)
    stops = stops[: (stops < len(bins)).sum() + 1]
    inside = (bins >= np.arange(len(stops))[:, None]) & (bins < stops[:, None])
    weights = inside * np.sqrt(np.gradient(octaves)) / sd**2
    lines = _lines(octaves, level, weights)
    for _ in range(10):
        away = (level - lines) / sd
        lines = _lines(octaves, level, weights / np.maximum(1, np.maximum(away, 0) ** 1.5))
    ranked = np.sort(np.where(inside, lines, np.inf), axis=0)
    ranks = np.rint(np.outer([0.5, 1], inside.sum(axis=0) - 1)).astype(int)
    return np.take_along_axis(ranked, ranks, axis=0)


def _background(frequency: Floats, level: Floats, count: Floats) -> Floats:
    """The background and its ceiling, from the bins that no filter has cut into."""
    octaves, sd = np.log2(frequency), np.hypot(DECIBELS / np.sqrt(count), _ROUGH)
    level = level + DECIBELS * (np.log(count) - special.digamma(count))  # a logarithm's bias
    shadow = _shadow(octaves, level)
    kept = level > shadow - 2 * sd
    if kept.sum() < _FEWEST_BINS:
        kept[:] = True
    fitted = _fitted(octaves[kept], level[kept], sd[kept])
    both = np.array([np.interp(octaves, octaves[kept], each) for each in fitted])
    return np.where(kept, both, np.maximum(both, shadow))


def _spectrum(values: Floats, sfreq: float) -> Power | None:
    frequencies, densities = _periodograms(values, sfreq)
    if not len(frequencies):
        return None
    fine = (np.log2(frequencies / frequencies.min()) * _BINS_PER_OCTAVE + 1e-9).astype(int)
    numbers, held = [0], 0
    for size in np.bincount(fine).tolist():  # from the bottom, merge bins until each has enough
        held += size
        numbers.append(numbers[-1] + (held >= _FEWEST_VALUES))
        held *= held < _FEWEST_VALUES
    if numbers[-1] < _FEWEST_BINS:
        return None
    bins = np.minimum(numbers, numbers[-1] - 1)[fine]
    count = np.bincount(bins)
    frequency, density = (np.bincount(bins, x) / count for x in (frequencies, densities))
    level = DECIBELS * np.log(np.maximum(density, 1e-12 * density.max() + 1e-300))
    between = np.sqrt(frequency[1:] * frequency[:-1])
    edges = np.r_[frequency[0] ** 2 / between[0], between, frequencies.max()]
    edges[-1] = max(edges[-1], frequency[-1] * 1.001)
    independent = count / _TAPER_COST
    background, ceiling = _background(frequency, level, independent)
    weights = densities + 1e-12 * densities.max() + 1e-300
    centres = np.bincount(bins, weights * frequencies) / np.bincount(bins, weights)
    return Power(edges, centres, level, background, ceiling, independent)


def power_of(values: Floats, sfreq: float, hum: Sequence[float] = ()) -> Power | None:
    """The spectrum of (trial, time) with NaN at gaps, or None if there is too little signal.

    The lines in `hum` stay in the level, but its excess is that of the signal without them.
    """
    whole = _spectrum(values, sfreq)
    rest = _spectrum(without_lines(values, sfreq, hum), sfreq) if hum else None
    if whole is None or rest is None or len(rest.level) != len(whole.level):
        return whole
    added = whole.level - rest.level
    # Strong hum that flickers or wanders has skirts, which stay when its line is taken out.
    strong = [at for x in hum if added[at := rest.bin_of(seen_at(x, sfreq))] > _STRONG_HUM]
    for start, stop in runs(rest.excess > 0):
        top = start + rest.excess[start:stop].argmax()
        if any(abs(top - at) <= _SKIRT for at in strong):
            added[start:stop] += rest.excess[start:stop]
    background, ceiling = rest.background + added, rest.ceiling + added
    return replace(rest, level=whole.level, background=background, ceiling=ceiling)
