from functools import partial

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from bayesosc import measures as m

BANDS = {"sfreq": 250, "phase_band": (4, 8), "amplitude_band": (45, 85)}


def nested(rng, depth, trials=20, length=1000, noise=0.0):
    """A wandering 6 Hz wave, and 65 Hz that is strongest 1 rad after its peak."""
    time = np.arange(length) / 250
    slow = 2 * np.pi * 6 * time + rng.uniform(0, 7, (trials, 1))
    slow += rng.normal(0, 0.02, (trials, length)).cumsum(axis=1)
    fast = (1 + depth * np.cos(slow - 1)) * np.cos(2 * np.pi * 65 * time)
    return 3 * np.cos(slow) + fast + noise * rng.normal(size=slow.shape)


def test_each_form_has_its_closed_form(rng):
    x = nested(rng, 0.6)
    shares = (1 + 0.6 * np.sinc(1 / 18) * np.cos((np.arange(18) + 0.5) * np.pi / 9 - 1)) / 18
    index = stats.entropy(shares, np.ones(18)) / np.log(18)
    for method, expected in {"plv": 1, "mvl": 0.3, "mi": index, "glm": 1}.items():
        assert m.pac(x, method=method, **BANDS) == pytest.approx(expected, rel=0.03)
    assert m.preferred_phase(x, **BANDS) == pytest.approx(1, abs=0.02)


def test_the_linear_form_and_erpac_are_a_least_squares_fit(rng):
    def multiple_r(phase, amplitude):
        design = np.column_stack([np.ones(phase.size), np.cos(phase), np.sin(phase)])
        return np.corrcoef(design @ np.linalg.lstsq(design, amplitude)[0], amplitude)[0, 1]

    x = nested(rng, 0.3, noise=1)
    slow, fast = (m.analytic_signal(x, 250, band)[:, 63:-63] for band in ((4, 8), (45, 85)))
    expected = multiple_r(np.angle(slow).ravel(), abs(fast).ravel())
    assert m.pac(x, method="glm", **BANDS) == pytest.approx(expected)
    phase = rng.vonmises(0.7, 3, 30)  # bunched, so that cosine and sine correlate
    amplitude = np.sin(phase) + rng.uniform(2, 3, 30)
    assert m.erpac(phase, amplitude) == pytest.approx(multiple_r(phase, amplitude))


@pytest.mark.parametrize("method", ["plv", "mvl", "mi", "glm"])
def test_the_test_tells_coupling_from_none(rng, method):
    x = np.stack([nested(rng, depth, noise=1) for depth in (0.4, *[0] * 12)], axis=1)
    result = m.pac_test(x, method=method, n_permutations=99, seed=0, **BANDS)
    assert result.p_corrected[0] == 0.01
    assert abs(result.z[1:].mean()) < 1


def test_phase_and_amplitude_may_come_from_two_signals(rng):
    x, other = nested(rng, 0.6, noise=0.3), nested(rng, 0, noise=0.3)
    slow = (
        m.analytic_signal(x, 250, (2, 12)).real
        + other
        - m.analytic_signal(other, 250, (2, 12)).real
    )
    assert m.pac(slow, x, **BANDS) > 0.9 > 0.2 > m.pac(x, slow, **BANDS)


def test_the_comodulogram_peaks_at_the_planted_pair_and_keeps_labels(rng):
    x = nested(rng, 0.8, trials=30, noise=1)
    labelled = xr.DataArray(x[None], {"region": ["A"]}, ("region", "trial", "time"))
    result = m.comodulogram(
        labelled,
        sfreq=250,
        phase_bands=[(2, 4), (5, 7), (9, 11)],
        amplitude_bands=[(20, 44), (53, 77), (86, 110)],
    ).sel(region="A")
    assert result.values.argmax() == 4
    one = m.pac(x, sfreq=250, phase_band=(9, 11), amplitude_band=(20, 44), method="mi")
    assert result.sel(phase_frequency=10, amplitude_frequency=32) == pytest.approx(one)


def test_pac_differs_between_conditions(rng):
    a, b = (nested(rng, depth, 12, 500, noise=0.5) for depth in (0.8, 0))
    with pytest.warns(UserWarning, match="slow cycles"):
        result = m.difference_test(partial(m.pac, **BANDS), a, b, n_permutations=39, seed=0)
    assert result.p <= 0.05 < result.z


def test_erpac_finds_when_coupling_occurs(rng):
    phase = rng.uniform(-np.pi, np.pi, (80, 20))
    amplitude = 5 + 2 * (np.arange(20) < 4) * np.cos(phase) + rng.normal(size=phase.shape)
    found = m.erpac_test(phase, amplitude, seed=0).p_corrected <= 0.01
    assert found.tolist() == [True] * 4 + [False] * 16


def gated(rng, n):
    """Powers whose correlation is 0.4 + 0.4 cos(phase - 2)."""
    phase, (x, noise) = rng.vonmises(2, 0.5, n), rng.normal(size=(2, n))
    r = 0.4 + 0.4 * np.cos(phase - 2)
    return phase, 10 + x, 10 + r * x + np.sqrt(1 - r**2) * noise


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_power_correlation_equals_scipy_in_each_bin(rng, method):
    phase, x, y = gated(rng, 900)
    curve, good = m.power_correlation(phase, x, y, method=method), stats.circmean(phase)
    assert curve.good_phase == pytest.approx(good)
    for point in curve:
        inside = np.cos(phase - good - point.phase.item()) > np.cos(np.pi / 6)
        assert point.n_trials == inside.sum()
        assert point == pytest.approx(getattr(stats, f"{method}r")(x[inside], y[inside])[0])


def test_modulation_depth_recovers_the_gate(rng):
    depth = m.modulation_depth(m.power_correlation(*gated(rng, 60_000)))
    assert depth == pytest.approx(0.8 * np.sinc(1 / 6), abs=0.04)
    assert m.modulation_test(*gated(rng, 1000), n_permutations=99, seed=0).p == 0.01


def test_mutual_information_is_not_raised_in_sparse_bins(rng):
    phase, (x, y) = rng.vonmises(0, 1, (2000, 60)), rng.gamma(2, size=(2, 2000, 60))
    curve = m.power_correlation(phase, x, y, method="mi", seed=0).mean("dim_0")
    assert_allclose(curve, 0, atol=0.03)  # the plain histogram's bias here is about 0.1
    assert m.power_correlation(*gated(rng, 6000), method="mi", seed=0).idxmax() == 0


def test_the_sliding_form_finds_when_powers_go_together(rng):
    time = np.arange(200) / 200
    a, b = rng.uniform(1, 2, (2, 300, 1))
    x, y = (
        size * np.cos(2 * np.pi * 23 * time + rng.uniform(0, 7, (300, 1))) + 5
        for size in (a, np.where(time < 0.5, b, a))
    )
    result = m.sliding_power_correlation(x, y, sfreq=200, frequency=23, n_bins=1).squeeze()
    assert_allclose(result.sel(time=slice(0.55, 1)), 1)
    assert_allclose(result.sel(time=slice(0, 0.45)), np.corrcoef(a.T**2, b.T**2)[0, 1])
