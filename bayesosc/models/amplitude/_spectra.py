"""Observed and fitted cross-spectra, both through the same Welch estimate so that they compare."""

from collections.abc import Mapping

import numpy as np

from bayesosc._arrays import TAU, Bools, Floats, runs
from bayesosc.models._model import Spectra
from bayesosc.models.amplitude._density import AmplitudeDensity
from bayesosc.models.amplitude._kernel.score import describe

_POINTS = 61  # across the band
_LONGEST = 16  # independent samples in one of Welch's segments


def welch_spectra(
    density: AmplitudeDensity, thetas: Floats, inputs: Mapping[str, float], trials: Bools
) -> Spectra:
    data, grid = density.trials, density.grid
    assert data.amplitudes is not None
    stride = max(int(density.windows.spacing * data.sfreq / 2), 1)  # too close for aliases
    signal = data.amplitudes[trials, :, ::stride] * np.exp(1j * data.phases[trials, :, ::stride])
    signal /= density.windows.scale[:, None]
    stretches = [row[:, a:b] for row in signal for a, b in runs(np.isfinite(row).all(axis=0))]
    usual = np.median([stretch.shape[1] for stretch in stretches])
    length = int(min(usual, _LONGEST * density.windows.spacing * data.sfreq / stride))
    segments = np.array(
        [
            stretch[:, first : first + length]
            for stretch in stretches
            for first in range(0, stretch.shape[1] - length + 1, max(length // 4, 1))
        ]
    )
    frequencies, times = (
        np.linspace(*density.band, _POINTS),
        np.arange(length) * stride / data.sfreq,
    )
    transform = np.hanning(length + 2)[1:-1] * np.exp(-1j * TAU * np.outer(frequencies, times))
    waves = np.exp(1j * TAU * np.outer(times, grid.centre + grid.offsets))
    blur = np.abs(transform @ waves) ** 2 * grid.to_lags[:, 0].real
    gain = blur.sum(axis=1)[:, None, None]
    coefficients = (segments @ transform.T).transpose(2, 1, 0)
    observed = coefficients @ coefficients.conj().swapaxes(1, 2) / len(segments)
    fitted = []
    for slots in density.kernel_slots(thetas, inputs):
        loadings = describe(slots, density.plan, density.edges, grid)[1].transpose(2, 0, 1)
        fitted.append(np.tensordot(blur, loadings @ loadings.conj().swapaxes(1, 2), 1))
    return Spectra(frequencies, observed / gain, np.array(fitted) / gain)
