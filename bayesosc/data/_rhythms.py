"""The peaks of a spectrum, and the band of the strongest one that regions share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesosc._arrays import Ints, runs
from bayesosc.data._filtering import Band
from bayesosc.data._power import DECIBELS, Power

_LOWEST = 3.0  # dB: a peak has twice its background's power
_CHANCE = 1e-4  # over all bins. The background is estimated too, so the true rate is higher
_RISE = 1.0  # dB within the octave below a peak; the shoulder of a low-pass only ever falls
_CHANCE_IN_A_BAND = 0.005
_FAINTEST = 80.0  # dB below the strongest bin
_ALIKE = 0.2  # how far apart, as a share, two regions' peaks are the same rhythm
_HARMONIC = 0.06
_AROUND = 6  # bins


@dataclass(frozen=True)
class Peak:
    """`height` is in dB. From `low` to `high` the power above the background is at least half."""

    frequency: float
    height: float
    low: float
    high: float


def _rises(power: Power, top: int) -> bool:
    """Whether bin `top` is a true peak, not a knee of the background or a stop-band ripple."""
    level = power.level[top]
    return bool(level > power.ceiling[top] + _LOWEST / 2 and level > power.level.max() - _FAINTEST)


def find_peaks(power: Power) -> list[Peak]:
    """The peaks that stand significantly above the background, from the lowest frequency up."""
    from scipy import signal  # slow to import

    excess, found = power.excess, []
    extra = np.expm1(excess / DECIBELS)
    filled = np.maximum(power.level, power.background)  # a climb out of a notch is no rise
    noise = 2 * DECIBELS / np.sqrt(power.count)
    for top in signal.find_peaks(excess, height=_LOWEST, prominence=np.maximum(_LOWEST, noise))[0]:
        start, stop = next(x for x in runs(extra > extra[top] / 2) if x[0] <= top < x[1])
        span = slice(start, stop)
        real = _rises(power, top) and power.chance(span) < _CHANCE / len(excess)
        below = (power.frequency > power.frequency[top] / 2) & (np.arange(len(excess)) < top)
        real &= power.level[top] > filled[below].min(initial=filled[top - 1]) + _RISE
        if real and extra[span].max() == extra[top]:
            centre = np.average(power.frequency[span], weights=extra[span])
            found.append(Peak(*map(float, (centre, excess[top], *power.edges[[start, stop]]))))
    return found


def hum_peaks(power: Power, lines: Sequence[float]) -> list[Peak]:
    """The lines that show in the spectrum, by their height above the bins around them."""
    found = []
    for line in lines:
        at = power.bin_of(line)
        around = np.median(power.level[max(at - _AROUND, 0) : at + _AROUND + 1])
        if (height := float(power.level[at] - around)) >= _LOWEST:
            found.append(Peak(line, height, *map(float, power.edges[at : at + 2])))
    return found


def _weak_peak(power: Power, band: Band) -> Peak | None:
    """A peak by a laxer test, which is fair because the band was chosen in advance."""
    inside = _bins_within(power, *band)
    if not len(inside):
        return None
    top = inside[power.excess[inside].argmax()]
    on_a_slope = power.excess[max(top - 1, 0) : top + 2].max() > power.excess[top]
    chance = min(power.chance(inside), power.chance(slice(top, top + 1)) * len(inside))
    if on_a_slope or chance > _CHANCE_IN_A_BAND or not _rises(power, top):
        return None
    return Peak(*map(float, (power.frequency[top], power.excess[top], *power.edges[top : top + 2])))


def _bins_within(power: Power, low: float, high: float) -> Ints:
    return np.flatnonzero((power.edges[1:] > low) & (power.edges[:-1] < high))


def _is_raised(power: Power, peak: Peak) -> bool:
    return bool((power.excess[_bins_within(power, peak.low, peak.high)] > _LOWEST / 2).any())


def _fundamental(peaks: Sequence[Peak], overtone: Peak) -> Peak:
    """The lowest peak from which an unbroken row of harmonics leads up to this one."""
    for peak in peaks:
        order = round(overtone.frequency / peak.frequency)
        leads_up = has_harmonics(peaks, peak, range(2, order))
        if order > 1 and leads_up and has_harmonics([overtone], peak, [order]):
            return peak
    return overtone


def _rhythms(power: Power, peaks: Sequence[Peak]) -> list[Peak]:
    """The peaks without their harmonics.

    An ECG's fundamental can be too faint to be a peak, so it is also sought at half of each.
    """
    implied = [Peak(x.frequency / 2, x.height, x.low / 2, x.high / 2) for x in peaks]
    implied = [x for x in implied if _is_raised(power, x)]
    for base in sorted([*peaks, *implied], key=lambda x: (x not in peaks, -x.height)):
        if has_harmonics(peaks, base):
            base = _fundamental(peaks, base)
            return [*(x for x in peaks if x.frequency < 0.8 * base.frequency), base]
    return list(peaks)


def strongest_in(band: Band, power: Power, peaks: Sequence[Peak]) -> Peak | None:
    inside = [x for x in peaks if band[0] <= x.frequency <= band[1]]
    return max(inside, key=lambda x: x.height) if inside else _weak_peak(power, band)


def lacks_rhythm(power: Power, band: Band) -> bool:
    """Whether the band surely has no peak. At an end of the spectrum, that cannot be told."""
    if band[0] < power.edges[1] or band[1] > power.edges[-2]:
        return False
    peaks = find_peaks(power)
    return strongest_in(band, power, [*peaks, *_rhythms(power, peaks)]) is None


def has_harmonics(peaks: Sequence[Peak], base: Peak, orders: Sequence[int] = (2, 3)) -> bool:
    """Whether these multiples of `base` are among the peaks, as for a heart beat."""
    ratios = np.array([peak.frequency / base.frequency for peak in peaks])
    return all((np.abs(ratios / order - 1) < _HARMONIC).any() for order in orders)


def shared_rhythm(
    powers: Mapping[str, Power], peaks: Mapping[str, Sequence[Peak]]
) -> dict[str, Peak]:
    """By region, its peak of the rhythm with the greatest summed height in two regions or more."""
    rhythms = {name: _rhythms(powers[name], found) for name, found in peaks.items()}
    overtones = {  # by region, the frequency above which its peaks are harmonics
        name: min((x.high for x in found if has_harmonics(peaks[name], x)), default=math.inf)
        for name, found in rhythms.items()
    }

    def matching(centre: float) -> dict[str, Peak]:
        band = centre * math.exp(-_ALIKE), centre * math.exp(_ALIKE)
        plain = [name for name in rhythms if overtones[name] > band[0]]
        found = {name: strongest_in(band, powers[name], rhythms[name]) for name in plain}
        return {name: peak for name, peak in found.items() if peak is not None}

    centres = {float(f"{peak.frequency:.2g}") for found in rhythms.values() for peak in found}
    groups = [x for x in map(matching, sorted(centres)) if len(x) >= min(2, len(peaks))]
    return max(groups, key=lambda group: sum(x.height for x in group.values()), default={})


def _rounded(value: float, step: float, way: float) -> float:
    return float(f"{math.floor(value / step + 0.5 + way) * step:.6g}")


def band_around(peaks: Sequence[Peak], duration: float, sfreq: float) -> Band:
    """A round band that covers the peaks, and is wide enough for trials of this duration."""
    centre, low, high = np.median([(x.frequency, x.low, x.high) for x in peaks], axis=0)
    reach = max(_ALIKE * centre, 2 / duration)
    skirt, frequencies = (high - low) / 4, [x.frequency for x in peaks]
    low = min(low - skirt, centre - reach, 0.95 * np.quantile(frequencies, 0.1))
    high = max(high + skirt, centre + reach, 1.05 * np.quantile(frequencies, 0.9))
    step = 10.0 ** math.floor(math.log10((high - low) / 3))
    top = min(_rounded(high, step, 0), _rounded(0.49 * sfreq, step, -0.5))
    return max(_rounded(low, step, 0), _rounded(centre / 3, step, 0.5)), top
