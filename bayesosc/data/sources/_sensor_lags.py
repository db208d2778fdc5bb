"""The delays that an amplifier adds to its channels, and what they do to the sources.

A spatial filter spreads one channel's delay over all sources, as a little of each in the others
with a quarter of a cycle's lag. That looks like a lead, and no delay between two sources undoes it.
"""

from collections.abc import Mapping

import numpy as np

from bayesosc._arrays import TAU, Complexes, Floats
from bayesosc.data._filtering import Band
from bayesosc.data.sources._covariances import frequencies, segments_of, transforms_of
from bayesosc.io._lag_leaks import LagLeaks

_MOST_LAG = 0.004  # s
_ABOVE = 1.1, 3.0  # times the band's upper edge, between which the delays are read
_POOLED = 3  # neighbouring frequencies, which the taper hardly tells apart


def _delays(transforms: Complexes, frequency: Floats) -> Floats:
    """By sensor, from (segment, sensor, frequency). Without them, sensors share signals at no lag.

    Each pair's phase counts by its precision, so that neighbours decide.
    """
    count = transforms.shape[1]
    weights, pulls = np.zeros((count, count)), np.zeros(count)
    for values, turning in zip(np.moveaxis(transforms, 2, 0), TAU * frequency, strict=True):
        values = values / (np.linalg.norm(values, axis=0) + 1e-300)
        coherency = values.T @ values.conj()
        coherence = np.abs(coherency) ** 2
        precision = (coherence - 3 / len(values)).clip(0) / (1.001 - coherence)
        weights += precision * turning**2
        pulls -= (precision * np.angle(coherency**2) / 2).sum(axis=1) * turning
    delays = np.linalg.lstsq(np.diag(weights.sum(axis=1)) - weights, pulls, 1e-8)[0]
    return (delays - np.median(delays)).clip(-_MOST_LAG, _MOST_LAG)


def lag_leaks(
    values: Floats, filters: Mapping[str, Floats], band: Band, sfreq: float
) -> LagLeaks | None:
    """Of the sources that `filters` make of `values`, which are (trial, sensor, time).

    It is None if they are too short, or reach too little above the band, to show any delay.
    """
    frequency = frequencies(band, _ABOVE[1])
    step, frequency = frequency[1] - frequency[0], frequency[frequency < 0.45 * sfreq]
    segments, above = segments_of(values, sfreq, step, band), frequency > _ABOVE[0] * band[1]
    if len(segments) < 4 or not above.any():
        return None
    transforms = transforms_of(segments, frequency / sfreq)
    delays = _delays(transforms[..., above], frequency[above])
    weights, centres, matrices = np.array(list(filters.values())), [], []
    for pool in np.array_split(np.arange(len(frequency)), -(-len(frequency) // _POOLED)):
        sensed = np.hstack(list(transforms[..., pool]))
        sources, shifted = ((x @ sensed).view(float).T for x in (weights, weights * delays))
        centres.append(frequency[pool].mean())
        matrices.append(np.linalg.lstsq(sources, shifted)[0].T)
    return LagLeaks(tuple(filters), np.array(centres), np.array(matrices))
