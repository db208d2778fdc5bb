"""The frequencies over which a cross-spectrum becomes the covariance of filtered samples."""

import math
from functools import lru_cache

import numpy as np

from bayesosc._arrays import TAU
from bayesosc._errors import InputError
from bayesosc._lanes import LANES
from bayesosc.data._filtering import Band, power_gain, transitions
from bayesosc.models.amplitude._kernel.spectrum import N_SHAPES, Grid

DEFAULT_STEP = 1 / 40  # of the bandwidth
_FEWEST, _MOST = 16, 20_000  # frequencies
_MARGIN = 1.2  # of a transition, as the filter's taper widens it a little
_TAIL = 0.04 * 1.45 ** np.arange(16)  # bandwidths beyond each end


@lru_cache(maxsize=64)
def frequency_grid(band: Band, sfreq: float, spacing: float, memory: int, step: float) -> Grid:
    (low, high), (below, above) = band, transitions(band, sfreq)
    centre, width = (low + high) / 2, high - low
    first, last = low - _MARGIN * below, high + _MARGIN * above
    count = math.ceil((last - first) / step - 1e-9)
    if not _FEWEST <= count <= _MOST:
        raise InputError(
            f"In the amplitude model, step is a frequency, and {step:g} gives {count:,} of them. "
            f"Leave it out, or give one between {(last - first) / _MOST:.2g} and "
            f"{(last - first) / _FEWEST:.2g}."
        )
    across = (np.arange(count + -count % LANES) + 0.5) / count
    frequencies = first + (last - first) * across
    offsets, weights = frequencies - centre, np.zeros(len(across))
    weights[:count] = power_gain(band, sfreq, frequencies[:count]) * (last - first) / count
    tail = width * _TAIL
    turns = np.exp(1j * TAU * np.outer(frequencies, spacing * np.arange(memory)))
    to_lags = np.asarray(weights[:, None] * turns, complex)
    return Grid(
        centre,
        offsets,
        np.concatenate([offsets[0] - tail[::-1], offsets[:count], offsets[count - 1] + tail]),
        np.cos(np.pi * np.outer(np.arange(1, N_SHAPES + 1), across)),
        np.array([np.ones(len(across)), np.log(frequencies / centre), (offsets / width) ** 2]),
        math.log(width),
        to_lags,
        np.moveaxis(to_lags.view(float).reshape(-1, LANES, memory, 2), 1, -1).copy(),
    )
