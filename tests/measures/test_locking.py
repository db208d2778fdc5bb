import itertools
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special, stats

from bayesosc import measures as m


def test_itpc_of_von_mises_phases_is_a_ratio_of_bessel_functions(rng):
    assert m.itpc(rng.vonmises(1, 2, 50_000)) == pytest.approx(
        special.i1(2) / special.i0(2), abs=0.01
    )


def test_whole_weights_act_as_repeats(rng):
    (x, y), weights = rng.normal(size=(2, 12, 5)), rng.integers(0, 4, 12)
    assert_allclose(m.itpc(x, weights=weights), m.itpc(x.repeat(weights, axis=0)))
    assert_allclose(m.plv(x, y, weights=weights), m.itpc((x - y).repeat(weights, axis=0)))


def test_skipna_uses_the_trials_that_are_there(rng):
    x = rng.normal(size=(6, 3))
    x[0, 1] = x[1:, 2] = np.nan
    with pytest.warns(UserWarning, match="1 of 3 points"):
        result = m.itpc(x, skipna=True)
    assert_allclose(result, [m.itpc(x[:, 0]), m.itpc(x[1:, 1]), np.nan])


def test_locking_is_found_only_at_the_right_ratio():
    turn = np.linspace(0, 40 * np.pi, 2000, endpoint=False)
    assert m.plv(2 * turn, 3 * turn + 1, n=3, m=2) == pytest.approx(1)
    assert m.plv(2 * turn, 3 * turn + 1, n=2, m=3) < 1e-9


def test_ppc_is_the_mean_cosine_over_pairs(rng):
    phases = rng.normal(size=15)
    pairs = [np.cos(a - b) for a, b in itertools.combinations(phases, 2)]
    assert m.ppc(phases) == pytest.approx(np.mean(pairs))


def test_labels_are_kept_and_matched_by_name(rng):
    coords = {"region": ["A", "B"], "time": np.arange(4) / 10, "rt": ("trial", np.arange(9.0))}
    x, y = (
        xr.DataArray(v, coords, ("trial", "region", "time")) for v in rng.normal(size=(2, 9, 2, 4))
    )
    result = m.plv(x, y.T, axis="trial")
    assert result.dims == ("region", "time")
    assert set(result.coords) == {"region", "time"}
    assert_allclose(result, abs(np.exp(1j * (x - y)).mean("trial")))
    assert m.itpc(x, axis="time").rt.equals(x.rt)
    xr.testing.assert_allclose(m.fisher_z(result), np.arctanh(result))
    assert m.difference_test(m.itpc, x[:5], x[5:], n_permutations=19).p.dims == result.dims
    assert m.plv(x.sel(region="A"), y.sel(region="B")).dims == ("time",)


def test_rayleigh_p_is_uniform_even_for_few_trials(rng):
    p = m.rayleigh_test(rng.uniform(0, 2 * np.pi, (8, 20_000))).p
    assert (p <= 0.05).mean() == pytest.approx(0.05, abs=0.005)


def test_permutation_p_and_z_match_full_enumeration(rng):
    phases, weights = rng.normal(size=6), rng.uniform(size=6)
    null = np.array([m.itpc(phases, weights=order) for order in itertools.permutations(weights)])
    result = m.itpc_test(phases, weights=weights, n_permutations=9999, seed=0)
    assert result.statistic == pytest.approx(null[0])
    assert result.p == pytest.approx((null >= null[0]).mean(), abs=0.02)
    assert result.z == pytest.approx(stats.zscore(null)[0], abs=0.05)


def test_a_result_names_the_seed_that_repeats_it(rng):
    x, y = rng.normal(size=(2, 20, 3))
    first = m.plv_test(x, y, n_permutations=50)
    assert_allclose(m.plv_test(x, y, n_permutations=50, seed=first.seed).z, first.z)
    assert not np.allclose(m.plv_test(x, y, n_permutations=50, seed=first.seed + 1).z, first.z)


def test_weighted_plv_finds_a_lag_that_goes_with_behaviour(rng):
    x, y = rng.uniform(0, 2 * np.pi, (2, 100))
    assert m.plv_test(x, y, weights=1 + np.cos(x - y), seed=0).p == 0.001


def test_locking_to_a_common_event_is_not_taken_for_locking_to_each_other(rng):
    x, y = rng.vonmises(0, 8, (2, 60, 200))
    result = m.plv_test(x, y, n_permutations=99, seed=0)
    assert result.statistic.min() > 0.7
    assert (result.p <= 0.05).mean() < 0.12


def test_plv_over_time_is_tested_by_shifts(smooth):
    x, y = smooth(2, 100, 500, memory=0.98)
    options = {"axis": -1, "n_permutations": 99, "seed": 0}
    assert (m.plv_test(x / 3, y / 3, **options).p <= 0.05).mean() < 0.13
    assert (m.plv_test(x / 3, y / 3, surrogate="shuffle", **options).p <= 0.05).mean() > 0.2


def test_a_difference_is_placed_in_time_in_either_direction(rng):
    kappa = np.where(np.arange(30) >= 25, 8, 0)
    a, b = rng.vonmises(0, kappa, (60, 30)), rng.vonmises(0, 0, (40, 30))
    for sign, sets in ((1, (a, b)), (-1, (b, a))):
        result = m.difference_test(m.itpc, *sets, n_permutations=199, seed=0)
        assert_allclose(result.statistic, sign * (m.itpc(a) - m.itpc(b)))
        assert (result.p_corrected[25:] <= 0.05).all()
        assert (result.p_corrected[:25] <= 0.05).sum() <= 1
        assert (result.p_corrected >= result.p).all()


def test_unequal_trial_counts_make_no_difference_significant(rng):
    a, b = (tuple(rng.uniform(0, 7, (2, n, 400))) for n in (6, 60))
    result = m.difference_test(m.plv, a, b, n_permutations=99, seed=0)
    assert result.statistic.mean() > 0.2
    assert (result.p <= 0.05).mean() == pytest.approx(0.05, abs=0.035)


def test_memory_does_not_grow_with_the_number_of_permutations(rng):
    x, peaks = rng.normal(size=(10, 500)), []
    for count in (100, 3000):
        tracemalloc.start()
        m.itpc_test(x, weights=np.arange(10), n_permutations=count, seed=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
