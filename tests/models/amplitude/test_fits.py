"""What the amplitude model concludes from signals with a known truth, and through each method."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import bayesosc as bo
from bayesosc import _compat
from bayesosc.analysis import _running
from bayesosc.analysis._fit import fit_model
from bayesosc.inference._options import Options
from bayesosc.results._fit import estimate_of
from inference.validation._settings import SETTINGS
from inference.validation.amplitude import from_prior, linear_system, networks, shortfall
from tests.models.amplitude.signals import amplitude, in_conditions, recorded, waxing
from tests.support import z_scores


@pytest.mark.parametrize(
    "name", ["Limit cycles with shear", "Waxing and waning, noisy driver", "Jansen-Rit, mixed"]
)
def test_one_way_coupling_brings_no_arrow_back(name):
    result = bo.compare(networks(mixing=True), SETTINGS[name].data(200, 0))
    assert result.best == "A->B" and result.table["converged"].all()


def test_an_unrecorded_driver_is_told_from_a_direct_arrow():
    result = bo.compare(
        networks(True), SETTINGS["Hidden driver of Jansen-Rit"].data(40, 0), draws=50
    )
    assert result.best == "hidden"
    assert set(result.fits["hidden"].edges().index.get_level_values("edge")) == {"H->A", "H->B"}
    assert not result.average().index.str.contains(r"frequency\[H").any()


def test_mixing_is_not_taken_for_coupling():
    data = recorded(waxing({}), mixing=0.4)
    assert (
        bo.compare(bo.motifs(data.regions, dynamics="amplitude", mixing=True), data).best
        == "uncoupled"
    )


@pytest.mark.parametrize("seed", [7, 17, 33, 61, 74, 98, 137])
def test_the_highest_peak_is_found_among_aliases_and_swapped_rhythms(seed):
    """On these data sets, starts at the signals' mean frequencies end on a lower one."""
    model, truth = from_prior("One way, mixed", seed)
    assert shortfall(fit_model(model, Options(), 0), truth) < 0.1


def test_a_chain_gets_no_shortcut():
    data = recorded(waxing({"A->B": 1, "B->C": 1}, 100, regions="ABC"), mixing=0.2)
    rivals = ["A -> B, B -> C", "A -> B, B -> C, A -> C", "A -> B, A -> C", "C -> B, B -> A"]
    assert bo.compare({x: amplitude(x, mixing=True) for x in rivals}, data).best == rivals[0]


@pytest.mark.parametrize(("edges", "mixing"), [(("A->B",), 0.3), (("A->B", "B->A"), 0.0)])
def test_a_linear_system_is_recovered_and_every_draw_is_stable(edges, mixing):
    data, truth = linear_system(edges, mixing, 200, 0)
    fit = bo.fit(amplitude(edges, mixing=bool(mixing)), data, draws=100)
    assert (
        z_scores(fit, truth).max() < 3 and fit.summary().filter(like="a[", axis=0)["sd"].max() < 0.1
    )
    assert estimate_of(fit).model.possible(estimate_of(fit).thetas).all()


@pytest.mark.parametrize(
    ("before", "after", "changed"),
    [
        ({}, {"noise": 1.6}, False),
        ({}, {"noise": {"A": 1.6, "B": 1}}, False),
        ({"growth": 1, "shear": 2}, {"growth": 2, "shear": 2}, False),
        ({}, {"coupling": {"A->B": 1.2}}, True),
    ],
)
def test_a_louder_rhythm_is_not_a_changed_edge(before, after, changed):
    usual = {"coupling": {"A->B": 0.6}, "n_trials": 60}
    data = recorded(in_conditions(waxing(**usual | before), waxing(seed=1, **usual | after)))
    row = bo.fit(amplitude("A -> B", modulated_by="task"), data, draws=100).changes().iloc[0]
    assert row["probability"] > 0.95 if changed else row["probability"] < 0.5


def test_a_numeric_input_changes_an_edge_in_proportion():
    doses = [0.0, 0.5, 1.0]
    runs = [waxing({"A->B": 0.5 + 0.7 * dose}, 40, k) for k, dose in enumerate(doses)]
    signals = xr.concat(runs, "trial").assign_coords(dose=("trial", np.repeat(doses, 40)))
    data = recorded(signals)
    rivals = {
        "same": amplitude("A -> B", frequency_modulated_by="dose"),
        "changed": amplitude("A -> B", modulated_by="dose"),
    }
    result = bo.compare(rivals, data, draws=50)
    assert result.table["probability"]["changed"] > 0.95
    assert result.fits["changed"].changes().iloc[0]["p_stronger"] > 0.95


def test_units_and_the_order_of_regions_do_not_matter():
    signals, network = bo.simulate.record(waxing({"A->B": 1})), amplitude("A -> B", mixing=True)
    other = signals.isel(region=[1, 0]) * xr.DataArray([1e-12, 1e3], dims="region")
    first, second = (
        bo.fit(network, bo.extract_phases(x, (7, 13), orthogonalize=False)).free_energy
        for x in (signals, other)
    )
    assert first == pytest.approx(second, abs=0.05)


def test_nuts_agrees_with_laplace_and_its_evidence_with_the_free_energy():
    data, network = recorded(waxing({"A->B": 1})), amplitude("A -> B")
    sampled = bo.fit(network, data, "nuts", chains=2, draws=800, cores=1, progressbar=False)
    assert estimate_of(sampled).state.options.target_accept == 0.98
    rows = ["a[A->B sin1]", "a[A->B cos1]", "frequency[B]", "damping[A]"]
    exact, quick = (fit.summary().loc[rows] for fit in (sampled, bo.fit(network, data, draws=250)))
    assert ((quick["mean"] - exact["mean"]).abs() < 0.5 * exact["sd"]).all()
    np.testing.assert_allclose(quick["sd"], exact["sd"], rtol=0.25)
    assert abs(sampled.free_energy - sampled.log_evidence) < 1


def test_nuts_converges_on_a_mutual_pair_with_its_defaults():
    network = amplitude("A <-> B", mixing=True)
    fit = bo.fit(network, SETTINGS["Mutual limit cycles"].data(40, 0), "nuts", cores=1)
    assert fit.diagnostics["r_hat"] < 1.01 and fit.diagnostics["ess"] > 400


@pytest.mark.parametrize(("n_trials", "duration"), [(30, 4.0), (1, 120.0)])
def test_loo_prefers_the_truth_by_trials_or_by_blocks(n_trials, duration):
    data = recorded(waxing({"A->B": 1}, n_trials, duration=duration))
    rivals = {"true": amplitude("A -> B"), "none": amplitude([])}
    table = bo.compare(rivals, data, loo=True, draws=100).table
    assert table.loc["none", "elpd_diff"] < -3 * table.loc["none", "elpd_diff_se"]


def test_it_lives_inside_a_users_own_model():
    data, network = recorded(waxing({"A->B": 1}, 5)), amplitude("A -> B", mixing=True)
    with pm.Model(coords=bo.PhaseLikelihood.coords(network, data)) as model:
        a = pm.Normal("a", [0.3, -0.5], dims="term")
        signals = bo.PhaseLikelihood("signals", network, data, a=a)
        drawn = _compat.group(pm.sample_prior_predictive(3, random_seed=0), "prior_predictive")
    bound = estimate_of(bo.fit(network, data)).model
    theta = np.r_[0.3, -0.5, bound.layout.mean[2:]]
    point = model.initial_point() | {
        f"{name}_log__": theta[x.at] for name, x in bound.layout.variables.items() if x.log
    }
    assert model.compile_logp([signals])(point) == pytest.approx(bound.value_and_gradient(theta)[0])
    assert drawn["signals"].shape == (1, 3, *bound.observed.shape)


def test_a_group_finds_the_direction_and_comes_back_from_a_file(tmp_path):
    subjects = {f"s{k}": recorded(waxing({"A->B": 1}, 20, k), k) for k in range(4)}
    rivals = {x: amplitude(x) for x in ("A -> B", "B -> A")}
    group = bo.compare_group(rivals, subjects, draws=50)
    assert group.best == "A -> B"
    group.save(tmp_path / "group.nc")
    loaded = bo.load(tmp_path / "group.nc")
    pd.testing.assert_frame_equal(loaded.table, group.table)
    pd.testing.assert_frame_equal(loaded.coupling(), group.coupling())


def test_workers_and_the_cache_give_the_same_table(tmp_path, monkeypatch):
    data, rivals = recorded(waxing({"A->B": 1}, 10)), networks(mixing=True)
    expected = bo.compare(rivals, data).table
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        found = bo.compare(rivals, data, executor=pool, cache=tmp_path)
    pd.testing.assert_frame_equal(found.table, expected)
    monkeypatch.setattr(_running, "fit_model", lambda *_: pytest.fail("The cache was not used."))
    pd.testing.assert_frame_equal(bo.compare(rivals, data, cache=tmp_path).table, expected)
