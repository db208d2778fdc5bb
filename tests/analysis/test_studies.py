from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special

import bayesosc as bo
from bayesosc.analysis import _running, _structures
from bayesosc.inference._random_effects import random_effects
from tests.support import CHAIN, FORWARD

NETWORKS = bo.motifs(["A", "B"])


def subject(strength, seed):
    system = bo.PhaseSystem({"A": 6, "B": 6.2}, {"A->B sin1": strength})
    return bo.simulate.phases(system, 10, 1, 20, diffusion=0.4, seed=seed)


@pytest.fixture(scope="module")
def chain():
    return bo.extract_phases(bo.simulate.signals(CHAIN, 40, sfreq=128), (4, 8), window=(0, 1))


def test_search_finds_the_chain_and_reduction_matches_refits(chain):
    found = bo.search(chain)
    assert found.exhaustive and found.n_structures == 64 and found.best == "A -> B, B -> C"
    assert list(found.edges.query("probability > 0.5").index) == ["A->B", "B->C"]
    assert found.edges.loc["A->B", "strength"] == pytest.approx(0.5, abs=0.1)
    leading = found.table.head(6)
    assert (leading["free_energy"] - leading["reduced_free_energy"]).abs().max() < 1


def test_the_greedy_search_agrees_with_the_exhaustive_one(demo_data, monkeypatch):
    exhaustive = bo.search(demo_data, "memory")
    monkeypatch.setattr(_structures, "_EXHAUSTIVE", 1)
    greedy = bo.search(demo_data, "memory")
    assert not greedy.exhaustive and greedy.n_structures < exhaustive.n_structures == 729
    pd.testing.assert_frame_equal(greedy.edges, exhaustive.edges, atol=0.01)
    assert list(greedy.edges.index[greedy.edges["probability[memory]"] > 0.9]) == [
        "Occ->MTL",
        "Occ->IFG",
    ]


def test_search_on_noise_finds_no_edge():
    data = bo.simulate.phases(bo.PhaseSystem(dict.fromkeys("ABCD", 6)), 20, 1, 10, diffusion=0.7)
    found = bo.search(data)
    assert (
        len(found.edges) == len(list(permutations("ABCD", 2)))
        and "no evidence of coupling" in found.verdict
    )


@pytest.mark.slow
def test_random_effects_match_a_direct_pymc_fit():
    energy = np.random.default_rng(0).normal([1.5, 0.5, 0], 2, (12, 3))
    frequency, exceedance, _ = random_effects(energy, np.random.default_rng(0))
    with pm.Model():
        r = pm.Dirichlet("r", np.ones(3))
        pm.Potential("subjects", pm.math.log(pm.math.dot(np.exp(energy), r)).sum())
        draws = pm.sample(3000, chains=2, cores=1, random_seed=0, progressbar=False)["posterior"][
            "r"
        ].values.reshape(-1, 3)
    np.testing.assert_allclose(frequency, draws.mean(axis=0), atol=0.015)
    np.testing.assert_allclose(
        exceedance, np.bincount(draws.argmax(axis=1)) / len(draws), atol=0.03
    )


def test_the_omnibus_risk_has_its_closed_form_when_each_subject_is_certain():
    energy = 100 * np.eye(2)[[0] * 7 + [1] * 2]
    risk = random_effects(energy, np.random.default_rng(0))[2]
    assert risk == pytest.approx(0.5**9 / (0.5**9 + special.beta(8, 3)), abs=0.005)


def test_one_extreme_subject_overturns_only_the_summed_evidence():
    subjects = {f"s{k}": subject(0.5, k) for k in range(9)}
    subjects["odd"] = bo.simulate.phases(
        bo.PhaseSystem({"A": 6, "B": 6}, {"B->A sin1": 1.5}), 400, 1, 20, diffusion=0.2
    )
    table = bo.compare_group({name: NETWORKS[name] for name in ("A->B", "B->A")}, subjects).table
    assert table["free_energy"].idxmax() == "B->A"
    assert table.index[0] == "A->B" and table["exceedance"].iloc[0] > 0.95


def test_without_a_true_difference_protected_probabilities_stay_near_chance():
    rng, largest = np.random.default_rng(0), []
    for _ in range(10):
        _, exceedance, risk = random_effects(5 * np.eye(4)[rng.integers(4, size=20)], rng)
        largest.append([((1 - risk) * exceedance + risk / 4).max(), exceedance.max()])
    protected, plain = np.mean(largest, axis=0)
    assert protected < 0.42 < plain


def test_a_group_difference_is_recovered_and_a_failing_subject_is_named():
    rng = np.random.default_rng(0)
    groups = pd.DataFrame(
        {"group": ["control", "patient"] * 8, "age": rng.uniform(20, 70, 16)},
        [f"s{k}" for k in range(16)],
    )
    subjects = {
        name: subject(rng.normal(0.6 - 0.25 * (k % 2), 0.05), k)
        for k, name in enumerate(groups.index)
    }
    subjects["s15"] = bo.simulate.phases(bo.PhaseSystem({"A": 6, "C": 6}))
    study = bo.compare_group(NETWORKS, subjects, covariates=groups)
    assert list(study.failed) == ["s15"] and len(study.subjects) == 15
    assert "'s15' was left out. Region 'B'" in study.warnings[0]
    rows = study.coupling().xs("a[A->B sin1]", level="parameter")
    assert (
        rows.loc["group: patient − control", "lower"]
        < -0.25
        < rows.loc["group: patient − control", "upper"]
        < 0
    )
    assert rows.loc["age", "lower"] < 0 < rows.loc["age", "upper"]
    assert study.system().coupling["A->B sin1"] == rows.loc["mean", "mean"]


def test_a_group_gives_each_subjects_finding_and_the_advice_once():
    subjects = {}
    for name, share in {"s1": 0.5, "s2": 0.9}.items():
        signals = bo.simulate.linear(forward=share, duration=1, n_trials=30, sfreq=250, diffusion=2)
        subjects[name] = bo.extract_phases(signals, (40, 60))
    study = bo.compare_group(bo.motifs(subjects["s1"].regions), subjects)
    (merged,) = [text for text in study.warnings if "zero lag" in text]
    assert merged.count("Set orthogonalize=True") == 1
    for name, data in subjects.items():
        (own,) = [text for text in data.warnings if "zero lag" in text]
        assert f"{name}: {own.split('. ')[0]}." in merged


def test_results_do_not_depend_on_where_the_fits_run(pair):
    expected = bo.compare(NETWORKS, pair)
    with ThreadPoolExecutor(2) as pool:
        result = bo.compare(NETWORKS, pair, executor=pool)
    pd.testing.assert_frame_equal(result.table, expected.table, check_exact=True)
    pd.testing.assert_frame_equal(
        result.fits["mutual"].summary(), expected.fits["mutual"].summary()
    )


@pytest.mark.slow
def test_losing_a_dask_worker_loses_nothing():
    distributed = pytest.importorskip("distributed")
    subjects = {f"s{k}": subject(0.5, k) for k in range(8)}
    expected = bo.compare_group(NETWORKS, subjects)
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        victim = next(iter(cluster.workers.values())).process.process

        def kill_one(done, _):
            if done == 2:
                victim.kill()

        study = bo.compare_group(NETWORKS, subjects, executor=client, progress=kill_one)
        assert not victim.is_alive()
    pd.testing.assert_frame_equal(study.table, expected.table, check_exact=True)


def test_an_interrupted_run_resumes_with_only_what_is_missing(tmp_path, monkeypatch):
    subjects, fitted = {f"s{k}": subject(0.5, k) for k in range(2)}, []
    expected = bo.compare_group(NETWORKS, subjects, draws=20)

    def interrupt(done, _):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bo.compare_group(NETWORKS, subjects, draws=20, cache=tmp_path / "cache", progress=interrupt)
    next((tmp_path / "cache").iterdir()).write_bytes(b"damaged")
    original = _running.fit_model
    monkeypatch.setattr(_running, "fit_model", lambda *args: fitted.append(1) or original(*args))
    resumed = bo.compare_group(NETWORKS, subjects, draws=20, cache=tmp_path / "cache")
    pd.testing.assert_frame_equal(resumed.table, expected.table, check_exact=True)
    assert len(fitted) == 4
    bo.compare(NETWORKS, bo.simulate.phases(FORWARD, 10, 1, 20), draws=20, cache=tmp_path / "cache")
    bo.compare(NETWORKS, subjects["s0"], draws=20, seed=1, cache=tmp_path / "cache")
    assert len(fitted) == 12
