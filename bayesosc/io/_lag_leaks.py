"""What the delays of a recording's sensors put into its sources, and how to take that out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesosc._arrays import Complexes, Floats

_SLOPE = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60  # a derivative, true to a quarter of the rate


@dataclass(frozen=True, eq=False)
class LagLeaks:
    """A rhythm and its background leak differently, so each frequency has a matrix of its own.

    Attributes
    ----------
    matrices : (frequency, source, source), the multiples of each column's slope which, added to
        each row's signal, undo the delays that the sensors seem to have against each other
    """

    sources: tuple[str, ...]
    frequencies: Floats
    matrices: Floats

    def mixed(self, names: Sequence[str], mixing: Floats) -> "LagLeaks":
        """Once the signals of those sources have been multiplied by `mixing`."""
        rows, whole = list(map(self.sources.index, names)), np.eye(len(self.sources))
        whole[np.ix_(rows, rows)] = mixing
        return replace(self, matrices=whole @ self.matrices @ np.linalg.inv(whole))

    def undone(self, values: Floats | Complexes, names: Sequence[str], sfreq: float) -> Complexes:
        """`values` are (trial, name, time). Their gaps stay as they are."""
        from scipy import fft, ndimage  # slow to import

        rows, length = list(map(self.sources.index, names)), values.shape[-1]
        slopes = np.nan_to_num(ndimage.correlate1d(values, sfreq * _SLOPE, mode="nearest"))
        # The matrices reach only as far in time as they change fast with frequency.
        reach = round(2 * sfreq / np.diff(self.frequencies).min(initial=sfreq))
        spectra = fft.fft(slopes, fft.next_fast_len(length + reach))
        frequency = np.abs(fft.fftfreq(spectra.shape[-1], 1 / sfreq))
        leaked = np.zeros_like(spectra)
        for matrix, own in zip(self.matrices, np.eye(len(self.matrices)), strict=True):
            weights = np.interp(frequency, self.frequencies, own)
            near = np.flatnonzero(weights)
            leaked[..., near] += matrix[np.ix_(rows, rows)] @ (spectra[..., near] * weights[near])
        return values + fft.ifft(leaked)[..., :length]
