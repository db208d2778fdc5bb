"""Two signals made ready for a measure of direction: checked, scaled and cut into blocks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, check_number, distinct_values
from bayesosc.data._filtering import Band, check_band
from bayesosc.measures._bands import check_one_cycle
from bayesosc.measures._inputs import Labels, check_varies, clock, in_samples, over_time
from bayesosc.measures._lines import without_hum
from bayesosc.measures._nulls import can_set_evoked_aside
from bayesosc.measures._spectra import slepian_tapers
from bayesosc.measures._warnings import warn

FEWEST_BLOCKS = 20
SINGULAR = 1e-10  # a share of variance below which rounding decides the answer


@dataclass(frozen=True)
class Pair:
    x: Floats  # (trial or block, series, time)
    y: Floats
    sfreq: float
    band: Band
    tapers: Floats
    labels: Labels
    less_evoked: bool

    @property
    def length(self) -> int:
        return self.x.shape[-1]

    def bins(self, *, edges: bool, least: int) -> tuple[slice, Floats]:
        """Where the band lies in a spectrum, with or without its edges, and its frequencies."""
        frequency = fft.rfftfreq(self.length, 1 / self.sfreq)
        slack = frequency[1] * (1e-9 if edges else -1e-9)  # rounding must not move an edge
        first, stop = np.searchsorted(frequency, [self.band[0] - slack, self.band[1] + slack])
        if stop - first < least:
            raise InputError(
                f"The band holds {max(stop - first, 0)} of the spectrum's frequencies, which are "
                f"{frequency[1]:.3g} Hz apart, and this measure needs {least}. Widen the band, or "
                "give longer trials or a longer window."
            )
        return slice(first, stop), frequency[first:stop]


def _block_length(shape: tuple[int, ...], sfreq: float, band: Band, window: float | None) -> int:
    n_trials, _, length = shape
    if window is not None:
        if (size := in_samples("window", window, sfreq, least=8)) > length:
            raise InputError(
                f"window is {window:g} s, but the signals last {length / sfreq:g} s. Shorten it."
            )
        return size
    if n_trials > 1:
        return length
    # Once blocks resolve the band, more of them help and longer ones only add noise. That takes
    # about 32 frequencies in the band, and 4 of its slowest cycles.
    low, high = band
    seconds = max(32 / (high - low), 4 / low if low else 0)
    enough = max(512, round(seconds * sfreq))
    return max(min(length // FEWEST_BLOCKS, enough), 1)


def _blocks(name: str, values: Floats, size: int) -> Floats:
    n_trials, n_series, length = values.shape
    split = values[..., : length - length % size].reshape(n_trials, n_series, -1, size)
    cut = split.swapaxes(1, 2).reshape(-1, n_series, size)
    check_varies(name, cut, over="a whole block")
    cut = cut - cut.mean(axis=-1, keepdims=True)
    return cut / np.abs(cut).max(axis=(0, 2), keepdims=True)


def _check_distinct(x: Floats, y: Floats) -> None:
    xx, yy, xy = (np.einsum("isk,isk->s", u, v) for u, v in ((x, x), (y, y), (x, y)))
    if (1 - xy**2 / (xx * yy) < SINGULAR).any():
        raise InputError(
            "x and y are the same signal but for scale and offset, so neither can lead. Give two "
            "different channels; two that were referenced to their own average are the same."
        )


def prepared(
    x: ArrayLike,
    y: ArrayLike,
    sfreq: float,
    band: Band | None,
    time_bandwidth: float,
    window: float | None,
    *,
    for_model: bool = False,
    for_test: bool = False,
) -> Pair:
    """`for_model`: an autoregression, which even weak hum misleads, is to be fitted."""
    sfreq = check_number("sfreq", sfreq, above=0)
    band = (0, sfreq / 2) if band is None else check_band(band, sfreq)
    (first, second), labels = over_time({"x": x, "y": y})
    length = first.shape[-1]
    clock(x, length, sfreq)
    size = _block_length(first.shape, sfreq, band, window)
    try:
        if band[0]:
            check_one_cycle(size, band, sfreq)
        tapers = slepian_tapers(size, time_bandwidth)
    except InputError as error:
        if size == length:
            raise
        raise InputError(
            f"The {length:,} samples are cut into blocks of {size:,}, which `window` sets. For "
            f"each block: {error}"
        ) from None
    (first, second), lines = without_hum([first, second], sfreq, band, tapered=not for_model)
    if lines:
        warn(
            f"There is a narrow line at {distinct_values(lines)} Hz, as of mains hum, which can "
            "decide the result at every frequency. Give a band beside it, and it is taken out."
        )
    if less_evoked := for_test and can_set_evoked_aside(first, second):
        first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    first, second = _blocks("x", first, size), _blocks("y", second, size)
    if len(first) * len(tapers) < 2:
        raise InputError(
            "One block with one taper is always perfectly coherent. Raise time_bandwidth, or "
            "shorten the window."
        )
    _check_distinct(first, second)
    return Pair(first, second, sfreq, band, tapers, labels, less_evoked)
