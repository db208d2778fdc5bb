"""All that finding sources keeps of a recording: the sensors' covariances, by frequency."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from bayesosc._arrays import TAU, Bools, Complexes, Floats, runs
from bayesosc._errors import InputError
from bayesosc.data._cutting import Cut
from bayesosc.data._filtering import Band

_BELOW, _ABOVE = (0.5, 0.9), (1.1, 1.5)  # the flanks, as multiples of the band's edges
_BLOCKS = 16  # of a recording, from which its halves are made up
_FEWEST_CYCLES = 3  # of the band's lower edge, in a segment
_LOUD = 3.0  # times the median power, from which a segment is turned down to that
_OFF_PEAK = 0.1  # the weight of a frequency in the band with no rhythm, against one at its peak
_CLEAR_PEAK = 0.2  # the least excess over the flanks, in the mean dimension, that counts in full
_TAPERED = 0.75  # the share of the data's degrees of freedom that the tapers leave


@dataclass(frozen=True, eq=False)
class Covariances:
    """Of some sensors, in their own units.

    Attributes
    ----------
    band, flanks : (block, sensor, sensor), weighted so that they are equal for 1/f noise
    spectra : (frequency, sensor, sensor), the real cross-spectra at `frequencies`
    freedom : about how many independent values each of `band` and `flanks` rests on
    """

    band: Floats
    flanks: Floats
    spectra: Floats
    freedom: float

    def only(self, rows: Sequence[int]) -> "Covariances":
        band, flanks, spectra = (
            x[:, rows][:, :, rows] for x in (self.band, self.flanks, self.spectra)
        )
        return Covariances(band, flanks, spectra, self.freedom)

    def joined(self, other: "Covariances") -> "Covariances":
        """With another recording of the same sensors."""
        common = min(len(self.spectra), len(other.spectra))
        return Covariances(
            np.concatenate([self.band, other.band]),
            np.concatenate([self.flanks, other.flanks]),
            self.spectra[:common] + other.spectra[:common],
            self.freedom + other.freedom,
        )

    def in_one_block(self) -> "Covariances":
        return replace(self, band=self.band.sum(axis=0)[None], flanks=self.flanks.sum(axis=0)[None])


def frequencies(band: Band, reach: float = 2.0) -> Floats:
    """Up to `reach` times the band's upper edge. A recording has those that it can hold."""
    low, high = band
    step = min(high / 26, (high - low) / 3, low / 6)
    return step * np.arange(2, round(reach * high / step) + 1)


def within(values: Floats, low: float, high: float) -> Bools:
    return (values >= low * (1 - 1e-9)) & (values <= high * (1 + 1e-9))


def _weights(band: Band, frequency: Floats) -> tuple[Floats, Floats]:
    """Of the band and of its flanks, which have the same mean of log frequency.

    So a background of any slope is at least as strong in the flanks, and only a peak stands out.
    """
    inside = within(frequency, *band)
    below, above = (
        within(frequency, edge * near, edge * far)
        for edge, (near, far) in zip(band, (_BELOW, _ABOVE), strict=True)
    )
    if not above.any():
        raise InputError(
            f"Sources stand out against the frequencies beside the band, and above {band[1]:g} Hz "
            "the sampling rate leaves none. Lower the band."
        )
    middle, lower, upper = (np.log(frequency[x]).mean() for x in (inside, below, above))
    share = (middle - lower) / (upper - lower)
    flanks = (1 - share) * below / below.sum() + share * above / above.sum()
    return frequency * inside / inside.sum(), frequency * flanks


def segments_of(trials: Floats, sfreq: float, step: float, band: Band) -> list[Floats]:
    """Stretches (sensor, time) with no gap, which overlap by about half and last up to 1 / step."""
    found = []
    for trial in trials:
        for start, stop in runs(np.isfinite(trial).all(axis=0)):
            length = min(stop - start, round(sfreq / step))
            if length >= _FEWEST_CYCLES * sfreq / band[0]:
                starts = np.linspace(start, stop - length, round(2 * (stop - start) / length) - 1)
                found += [trial[:, k : k + length] for k in starts.astype(int)]
    return found


def transforms_of(segments: Sequence[Floats], cycles: Floats) -> Complexes:
    """(segment, sensor, frequency), with `cycles` in a sample. Trends are taken out first."""

    @cache
    def kernel(length: int) -> Floats:
        time = np.arange(length) + 0.5
        taper = np.sin(np.pi * time / length) ** 2
        waves = taper[:, None] * np.exp(-1j * TAU * np.outer(time, cycles))
        trends = np.linalg.qr(np.vander(time, 2))[0]
        return (waves - trends @ (trends.T @ waves)).view(float)

    return np.array([x @ kernel(x.shape[1]) for x in segments]).view(complex)


def _real_products(transforms: Complexes) -> Floats:
    """The real part of the sum of outer products, where the sensor is the first axis."""
    parts = np.ascontiguousarray(transforms).reshape(len(transforms), -1).view(float)
    return parts @ parts.T


def _peak_shape(spectra: Floats, inside: Floats, flanks: Floats) -> Floats:
    """By frequency, up to 1: how much rhythm there is. A weak source shows best at the peak."""
    background = np.tensordot(flanks, spectra, 1)
    sizes = np.sqrt(np.outer(background.diagonal(), background.diagonal())) + 1e-300
    inverse = np.linalg.pinv(background / sizes, 1e-8, hermitian=True) / sizes
    ratios = np.tensordot(spectra, inverse, 2) * inside * np.count_nonzero(inside)
    excess = (ratios / (background * inverse).sum() - 1).clip(0)
    return np.maximum(excess / max(excess.max(), _CLEAR_PEAK), _OFF_PEAK)


def covariances_of(values: Floats, cut: Cut, sfreq: float, band: Band) -> Covariances:
    """Of the trials in (row, sensor, time). Short ones are widened, to tell band from flanks."""
    frequency = frequencies(band)
    step, frequency = frequency[1] - frequency[0], frequency[frequency < sfreq / 2]
    weights, longest = _weights(band, frequency), round(sfreq / step)
    margin = max(longest // 2 - cut.length, 0) // 2
    trials = replace(cut, starts=cut.starts - margin, length=cut.length + 2 * margin)(values)
    segments = segments_of(trials, sfreq, step, band)
    if len(segments) < 4:
        raise InputError(
            f"The recording is too short for sources: it has {len(segments)} of the stretches of "
            f"{_FEWEST_CYCLES / band[0]:.2g} to {1 / step:.2g} s with no gap that they are found "
            "from. Give a minute or more, and mark as bad any channel that has many gaps."
        )
    transforms = transforms_of(segments, frequency / sfreq)
    power = np.abs(transforms) ** 2 @ sum(weights)
    loudness = (power / (np.median(power, axis=0) + 1e-300)).mean(axis=1)
    transforms /= np.sqrt(np.maximum(loudness / _LOUD, 1))[:, None, None]
    by_sensor = transforms.swapaxes(0, 1)
    spectra = np.array([_real_products(x) for x in np.moveaxis(by_sensor, 2, 0)])
    peaked = weights[0] * _peak_shape(spectra, *weights)
    weights = peaked / (peaked / frequency).sum(), weights[1]
    blocks = np.array_split(by_sensor, min(_BLOCKS, len(segments)), axis=1)
    inside, flanks = (
        np.array([_real_products(x[..., w > 0] * np.sqrt(w[w > 0])) for x in blocks])
        for w in weights
    )
    seconds = min(np.isfinite(trials).all(axis=1).sum(), sum(x.shape[1] for x in segments)) / sfreq
    width = step / np.mean([((w / frequency) ** 2).sum() for w in weights])
    return Covariances(inside, flanks, spectra, 2 * _TAPERED * width * seconds)
