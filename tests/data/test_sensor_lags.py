"""An amplifier's delays, undone in sources whose rhythm and background lie in different places."""

import numpy as np
import pytest
from scipy import fft

from bayesosc.data.sources._sensor_lags import lag_leaks

SFREQ, LENGTH, NAMES = 128, 512, ("a", "b")
FREQUENCY = fft.rfftfreq(LENGTH, 1 / SFREQ)


@pytest.fixture(scope="module")
def recorded():
    """The two sources without the delays and with them, and the leaks."""
    rng = np.random.default_rng(0)
    spectra = fft.rfft(rng.normal(size=(300, 5, LENGTH)))
    spectra[:, :2] *= 10 * np.exp(-((FREQUENCY - 10) ** 2))
    patterns = rng.normal(size=(12, 5))
    sensed = patterns @ spectra + 0.05 * fft.rfft(rng.normal(size=(300, 12, LENGTH)))
    delays = np.linspace(-0.002, 0.002, 12)
    late = fft.irfft(sensed * np.exp(-2j * np.pi * np.outer(delays, FREQUENCY)))
    filters = np.linalg.pinv(patterns[:, :2])
    leaks = lag_leaks(late, dict(zip(NAMES, filters, strict=True)), (7, 13), SFREQ)
    return filters @ fft.irfft(sensed), filters @ late, leaks


def lead(values, low, high):
    waves = fft.rfft(values.real * np.hanning(LENGTH))[..., (low < FREQUENCY) & (high > FREQUENCY)]
    return np.corrcoef(np.hstack(list(waves)))[0, 1].imag


@pytest.mark.parametrize("part", [(4, 7), (9, 11), (13, 25)], ids=["below", "rhythm", "above"])
def test_no_false_lead_is_left_at_any_frequency(recorded, part):
    true, late, leaks = recorded
    before, after = (
        abs(lead(x, *part) - lead(true, *part)) for x in (late, leaks.undone(late, NAMES, SFREQ))
    )
    assert before > 0.01 and after < before / 5


def test_mixing_the_sources_commutes_with_undoing_the_delays(recorded):
    _, late, leaks = recorded
    mixing = np.array([[1.0, 0.4], [-0.2, 2.0]])
    np.testing.assert_allclose(
        leaks.mixed(NAMES, mixing).undone(mixing @ late[:3], NAMES, SFREQ),
        mixing @ leaks.undone(late[:3], NAMES, SFREQ),
        atol=1e-9,
    )


def test_a_gap_does_not_spread(recorded):
    values = recorded[1][:2].copy()
    values[0, 1, 100:120] = np.nan
    assert (np.isnan(recorded[2].undone(values, NAMES, SFREQ)) == np.isnan(values)).all()
