"""A test's null suits its data, and hum decides nothing at other frequencies."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayesosc as bo
from bayesosc import measures as m
from inference.validation.false_alarms import DEFAULTS, MISLEADING, PAC, evoked, rhythm

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:There are only")
FEW = {"n_permutations": 19}


@pytest.mark.parametrize("name", [name for name in MISLEADING if "entropy" not in name])
def test_misleading_data_raise_few_alarms_and_a_link_is_still_found(name, rng):
    def alarms(link, count):
        return sum(np.min(MISLEADING[name](rng, link, **FEW).p) <= 0.05 for _ in range(count))

    assert alarms(0, 12) <= 3 and alarms(1, 2) == 2


def test_each_test_says_which_null_it_used(rng):
    for name, words in {
        "rayleigh_test, one time": "uniform",
        "itpc_test": "weights shuffled",
        "plv_test over trials": "y shuffled",
        "plv_test over time": "y shifted",
        "pac_test, plv, 20 trials": "envelopes shifted",
        "erpac_test": "amplitudes shuffled",
        "difference_test of itpc": "dealt out",
        "modulation_test": "differences shuffled",
        "transfer_entropy_test": "source shifted",
        "state_test": "states shifted",
        "information_transfer_test, mi": "x shifted",
    }.items():
        assert words in DEFAULTS[name](rng, **FEW).null
    for name in (name for name in MISLEADING if "evoked" in name):
        assert "evoked response" in MISLEADING[name](rng, 0, **FEW).null


def test_a_time_series_is_shifted_whatever_its_axis_is_called(rng):
    x, y = rhythm(rng, 2, 2000)
    found = [
        m.plv_test(*(xr.DataArray(z, dims="latency") for z in (x, y)), **FEW),
        m.itpc_test(x, weights=abs(y), **FEW),
        m.modulation_test(np.angle(x), abs(x), abs(y), **FEW),
    ]
    assert all("shifted" in result.null for result in found)


def test_a_null_that_cannot_be_made_to_fit_brings_a_warning(rng):
    (x, y), trials = rhythm(rng, 2, 2000), evoked(rng, 0)
    for test in (
        lambda: m.rayleigh_test(x),
        lambda: m.difference_test(m.itpc, x, y, **FEW),
        lambda: m.plv_test(x, y, surrogate="shuffle", **FEW),
        lambda: m.transfer_entropy_test(x.real[:200], y.real[:200], surrogate="shuffle", **FEW),
    ):
        with pytest.warns(UserWarning, match="as the samples of a time series"):
            test()
    same = np.tile(trials[0][0], (30, 1))
    for test in (
        lambda: m.plv_test(*m.analytic_signal(trials, 200, (4, 8)), -1, **FEW),
        lambda: m.pac_test(same, **PAC, **FEW),
    ):
        with pytest.warns(UserWarning, match="locked to their onset"):
            test()


@pytest.mark.parametrize("method", ["plv", "mvl", "mi", "glm"])
def test_envelopes_are_exchanged_between_trials_as_by_hand(method, rng):
    x, y = (side[:6] for side in evoked(rng, 0))
    x += 0.7 * np.cos(2 * np.pi * 6 * np.arange(300) / 200)
    found = m.pac_test(x, y, method=method, n_permutations=19, seed=3, **PAC)
    orders = np.random.default_rng([3])
    null = [m.pac(x, y[orders.permutation(6)], method=method, **PAC) for _ in range(19)]
    assert found.z == pytest.approx((found.statistic - np.mean(null)) / np.std(null, ddof=1))


def test_surrogates_from_two_calls_are_unrelated_and_a_call_repeats(rng):
    x, y = rng.normal(size=4096) + 0.3 * rng.normal(size=(2, 4096))
    assert np.corrcoef(x, y)[0, 1] > 0.9 and abs(np.corrcoef(m.iaaft(x), m.iaaft(y))[0, 1]) < 0.06
    assert np.array_equal(m.iaaft(x), m.iaaft(x))
    assert abs(np.corrcoef(m.iaaft([x, x]))[0, 1]) < 0.06


def test_hum_changes_no_measure_at_other_frequencies(rng, smooth):
    time = np.arange(250) / 250
    x, y = smooth(2, 30, 250) + 8 * np.cos(2 * np.pi * (35 * time + rng.random((2, 30, 1))))
    y += np.roll(x, 2, axis=1) / 2
    mains = 2 * np.pi * (60.05 * time + rng.random((30, 1)))
    hummed = x + 500 * np.sin(mains) + 50 * np.sin(2 * mains), y + 300 * np.sin(mains + 1)
    for measure in (
        lambda *xy: m.granger(*xy, 250, (8, 12)).net_time_reversed,
        lambda *xy: m.plv(*m.analytic_signal(xy, 250, (40, 55)), -1).mean(),
        lambda *xy: m.phase_slope_index(*xy, 250, (5, 20)),
        lambda *xy: m.coherence(*xy, 250).coherence.sel(frequency=slice(0, 45)),
        lambda *xy: m.wavelet_ridge(xy[0], 250, (25, 45)).frequency.mean(),
        lambda *xy: m.sliding_power_correlation(*xy, sfreq=250, frequency=10, n_bins=1).mean(),
    ):
        assert_allclose(measure(*hummed), measure(x, y), atol=0.03)
    assert m.coherence(*hummed, 250).coherence.sel(frequency=60) > 0.99
    with pytest.warns(UserWarning, match="line at 60, 120 Hz"):
        m.granger(*hummed, 250)


def test_hum_decides_neither_extracted_phases_nor_brain_states(rng):
    time = np.arange(15000) / 250
    x = rng.normal(size=(2, 15000)) + np.sin(2 * np.pi * 10 * time) * (time < 30)
    hummed = x + 100 * np.sin(2 * np.pi * 50 * time) * (1 + np.sin(time / 2)) ** 2
    clean, found = (
        bo.extract_phases(z, (30, 45), sfreq=250, orthogonalize=False).phases for z in (x, hummed)
    )
    assert np.cos(found - clean).mean() > 0.99
    states = m.brain_states(hummed, 250, window=5, n_states=2).state
    assert states.values.tolist() == [0] * 6 + [1] * 6
