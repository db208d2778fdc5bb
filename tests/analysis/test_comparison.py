import mne
import numpy as np
import pytest
from scipy.special import logsumexp

import bayesosc as bo
from bayesosc.inference import _loo
from bayesosc.results._fit import estimate_of
from tests.support import FORWARD, recording


def test_the_table_ranks_the_true_network_first(compared):
    table = compared.table
    assert list(table) == ["free_energy", "log_bayes_factor", "probability", "converged"]
    assert (
        compared.best == table.index[0] == "A->B" and table["free_energy"].is_monotonic_decreasing
    )
    np.testing.assert_allclose(
        np.log(table["probability"]), table["free_energy"] - logsumexp(table["free_energy"])
    )
    assert compared.verdict.startswith("A drives B.")


def test_the_demo_finds_the_true_network_for_nine_of_ten_other_seeds():
    found = []
    for seed in range(1, 11):
        data = bo.extract_phases(bo.simulate.working_memory(seed=seed), (4, 8), window=(0, 1))
        found.append(bo.compare(bo.motifs(data.regions, modulated_by="memory"), data).best)
    assert found.count("Occ drives") >= 9


@pytest.mark.parametrize("mixing", [0, 0.3, 0.6])
@pytest.mark.parametrize("band", [(4, 8), (8, 12)])
def test_real_eeg_from_different_trials_rarely_looks_coupled(band, mixing):
    signals = mne.read_epochs_eeglab(
        recording("eeg/eeglab_data_epochs_ica.set"), verbose="error"
    ).get_data()
    findings = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        pair = signals[rng.permutation(80).reshape(40, 2), rng.choice(32, 2, replace=False)]
        data = bo.extract_phases(
            pair + mixing * pair[:, ::-1],
            band,
            sfreq=128,
            window=(0.5, 2.5),
            orthogonalize=mixing > 0,
        )
        findings += (
            bo.compare(bo.motifs(data.regions), data).table.loc["uncoupled", "log_bayes_factor"]
            < -3
        )
    assert findings <= 2


def test_locking_is_found_even_where_phases_diffuse_fast():
    sources = np.random.default_rng(0).normal(size=(40, 2, 384))
    data = bo.extract_phases(sources + 0.6 * sources[:, ::-1], (4, 8), sfreq=128)
    result = bo.compare(bo.motifs(data.regions), data)
    assert result.table.loc["uncoupled", "log_bayes_factor"] < -3
    assert "orthogonalize=True" in result.warnings[0]


def test_verdicts_admit_what_the_data_cannot_say(pair):
    apart = bo.simulate.phases(bo.PhaseSystem({"A": 6, "B": 7}), diffusion=0.5)
    assert "no evidence of coupling" in bo.compare(bo.motifs(["A", "B"]), apart).verdict
    twins = {
        "one": bo.Network("A -> B"),
        "two": bo.Network("A -> B", priors=bo.Priors(coupling_sd=0.5)),
    }
    verdict = bo.compare(twins, pair).verdict
    assert "networks cannot be told apart" in verdict and verdict.startswith("A drives B.")


def test_networks_that_use_different_samples_are_not_compared(pair):
    with pytest.raises(bo.InputError, match="different samples"):
        bo.compare({"ours": bo.Network("A -> B"), "theirs": bo.Network.penny2009("A -> B")}, pair)


def test_contrasts_follow_the_covariance(compared):
    fit = compared.fits["A->B"]
    contrast = fit.contrast({"a[A->B sin1]": 1, "b[task,A->B sin1]": -2})
    weights = np.zeros(estimate_of(fit).model.layout.size)
    weights[[0, 2]] = 1, -2.5  # θ holds `a` midway between the conditions, which is a + b / 2
    assert contrast.mean == pytest.approx(fit.summary()["mean"].iloc[[0, 2]] @ [1, -2])
    assert contrast.sd == pytest.approx(
        np.sqrt(weights @ estimate_of(fit).state.gaussian.covariance @ weights)
    )
    with pytest.raises(bo.InputError, match=r"Did you mean 'a\[A->B sin1\]'"):
        fit.contrast({"a[A->B sin]": 1})


def test_strength_lag_and_their_changes_are_those_simulated(demo_data):
    fit = bo.fit(bo.Network("Occ -> MTL, Occ -> IFG", modulated_by="memory"), demo_data)
    row = fit.edges(interval=0.99).loc["memory", "Occ->MTL"]
    assert (
        row["strength_lower"] < 0.6 < row["strength_upper"]
        and row["lag_lower"] < -0.76 < row["lag_upper"]
    )
    assert row["lag_ms"] == pytest.approx(1000 * row["lag"] / (2 * np.pi * 6), rel=0.01)
    changes = fit.changes().loc["memory"]
    assert (changes[["probability", "p_stronger"]] > 0.95).all(axis=None)
    assert 0.05 < changes.loc["Occ->MTL", "p_later"] < 0.95 < changes.loc["Occ->IFG", "p_later"]
    assert fit.idata["posterior"]["strength"].dims == ("chain", "draw", "condition", "edge")


def test_the_lag_of_a_second_order_edge_is_where_it_exerts_no_pull():
    system = bo.PhaseSystem(
        {"A": 6, "B": 6}, {"A->B sin1": 0.5, "A->B cos1": -0.3, "A->B sin2": 0.2, "A->B cos2": 0.1}
    )
    fit = bo.fit(
        bo.Network("A -> B", sin=2, cos=2),
        bo.simulate.phases(system, diffusion=0.05, observation_sd=0.02),
    )
    assert fit.edges()["lag"].iloc[0] == pytest.approx(-system.fixed_points()["B"][0], abs=0.02)


def test_families_get_equal_prior_mass_and_averages_weigh_by_probability(compared):
    energy = compared.table["free_energy"]
    table = compared.families({"one way": ["A->B", "B->A"], "mutual": ["mutual"]})
    expected = logsumexp(energy[["A->B", "B->A"]]) - np.log(2) - energy["mutual"]
    assert -table.loc["mutual", "log_bayes_factor"] == pytest.approx(expected)
    with pytest.raises(bo.InputError, match="listed twice"):
        compared.families({"x": ["mutual"], "y": ["mutual"]})
    weak = bo.simulate.phases(FORWARD, 2, diffusion=1.2)
    result = bo.compare(bo.motifs(["A", "B"]), weak)
    weights, row = result.table["probability"], result.average().loc["a[A->B sin1]"]
    means = {
        name: result.fits[name].summary().loc["a[A->B sin1]", "mean"] for name in ("A->B", "mutual")
    }
    assert row["probability"] == pytest.approx(weights["A->B"] + weights["mutual"])
    assert row["mean"] == pytest.approx(
        sum(weights[name] * x for name, x in means.items()), abs=0.02
    )


@pytest.mark.parametrize("shape", [(12, 1), (1, 12)])
def test_loo_agrees_with_refitting_and_with_arviz(shape, monkeypatch):
    import arviz as az

    data = bo.simulate.phases(FORWARD, *shape, 25, diffusion=0.7)
    result = bo.compare(bo.motifs(["A", "B"]), data, loo=True)
    fit, table = result.fits["A->B"], result.table
    assert table.loc["uncoupled", "elpd_diff"] < -table.loc["uncoupled", "elpd_diff_se"] < 0
    pointwise = fit.idata["log_likelihood"]["phases"].values
    np.testing.assert_allclose(
        pointwise[0, :9].sum(axis=1),
        estimate_of(fit).model.log_likelihood(estimate_of(fit).thetas[:9]).sum(axis=1),
    )
    theirs = az.loo(fit.idata)
    assert table.loc["A->B", "elpd_loo"] == pytest.approx(
        getattr(theirs, "elpd", None) or theirs.elpd_loo, abs=1
    )
    monkeypatch.setattr(_loo, "pareto_limit", lambda draws: -np.inf)
    refitted = estimate_of(bo.fit(fit.network, data)).loo()
    assert refitted.refitted.all()
    assert refitted.elpd.sum() == pytest.approx(table.loc["A->B", "elpd_loo"], abs=1.5)


@pytest.mark.parametrize("shape", [(16, 1), (1, 40)])
def test_the_null_test_tells_coupling_from_none(shape):
    coupled = bo.fit(
        bo.Network("A -> B"), bo.simulate.phases(FORWARD, *shape, 10, diffusion=0.9)
    ).null_test(19)
    assert coupled.p_value == 0.05 and coupled.null.max() < coupled.observed
    assert coupled.surrogates == ("time shifts" if shape[0] == 1 else "shuffled trials")
    apart = bo.PhaseSystem({"A": 6, "B": 6.2})
    tests = [
        bo.fit(
            bo.Network("A -> B"), bo.simulate.phases(apart, *shape, 10, diffusion=0.9, seed=k)
        ).null_test(9)
        for k in range(6)
    ]
    assert 0.25 < np.mean([test.p_value for test in tests]) < 0.85


def test_ema_recovers_clean_coupling_and_its_direction():
    system = bo.PhaseSystem({"A": 6, "B": 7}, {"A->B sin1": 0.3, "B->A cos1": 0.1})
    result = bo.ema(bo.simulate.phases(system, 5, 2, 1000, observation_sd=0))
    for label, value in result.system.coupling.items():
        assert value == pytest.approx(system.coupling.get(label, 0), abs=0.003)
    np.testing.assert_allclose(result.edges["directionality"], [0.5, -0.5], atol=0.01)
