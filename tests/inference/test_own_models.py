"""A user's PyMC model goes wherever a network goes."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest

import bayesosc as bo
from bayesosc import _compat
from bayesosc.analysis._hosted import Hosted
from bayesosc.data._phase_data import changed, trials_of
from bayesosc.models._host import Host
from bayesosc.models._interpreted.op import Interpreted
from bayesosc.results._result import notes_of
from tests.support import FORWARD, STRONGER, recording

NETWORK = bo.Network("A -> B")
DATA = bo.simulate.phases(FORWARD, 12, sfreq=25, diffusion=0.5, seed=0)
OTHER = bo.simulate.phases(FORWARD, 12, sfreq=25, diffusion=0.5, seed=1)


def heavy_tailed(data=DATA, network=NETWORK):
    with pm.Model(coords=bo.PhaseLikelihood.coords(network, data)) as model:
        bo.PhaseLikelihood("mine", network, data, a=pm.StudentT("a", nu=3, sigma=0.3, dims="term"))
    return model


def two_subjects(shared):
    with pm.Model(coords={"term": ["A->B sin1", "A->B cos1"]}) as model:
        given = {"a": pm.Normal("common", 0, 0.5, dims="term")} if shared else {}
        for name, data in {"s1": DATA, "s2": OTHER}.items():
            with pm.Model(name):
                bo.PhaseLikelihood("phases", NETWORK, data, **given)
    return model


def codes(result):
    return [x.code for x in notes_of(result)]


@pytest.fixture(scope="module")
def ranked():
    return bo.compare(
        {"mine": heavy_tailed(), "default": NETWORK, "none": bo.Network("")},
        DATA,
        loo=True,
        draws=250,
    )


NETWORKS = {
    "plain": NETWORK,
    "levels": bo.Network("A <-> B", modulated_by={"q": "A -> B", "r": "A <-> B"}),
    "paper": bo.Network.penny2009("A <-> B", thin=True, modulated_by="q"),
    "deterministic": bo.Network("A -> B", dynamics="deterministic"),
    "amplitude": bo.Network("A -> B", dynamics="amplitude", modulated_by="x"),
    "hidden": bo.Network("H -> A, H -> B", dynamics="amplitude", hidden="H"),
}


def with_inputs(pair):
    columns = {"level": np.resize(["p", "q", "r"], 30), "x": np.resize([300.0, 500.0], 30)}
    return changed(pair, table=pd.DataFrame(columns, trials_of(pair).table.index))


@pytest.mark.parametrize("kind", NETWORKS)
def test_a_networks_pymc_model_has_its_free_energy(pair, kind):
    network, data = NETWORKS[kind], with_inputs(pair)
    own, plain = bo.fit(network.to_pymc(data), draws=8), bo.fit(network, data, draws=8)
    assert own.free_energy == pytest.approx(plain.free_energy, abs=0.05)
    assert own.network == network and list(own.summary().index) == list(plain.summary().index)


@pytest.mark.parametrize("kind", ["own", "levels", "used"])
def test_the_split_density_is_pymcs_own(pair, kind):
    network, data = NETWORKS["levels"], with_inputs(pair)
    with pm.Model(coords=bo.PhaseLikelihood.coords(network, data)) as model:
        given = {"b": pm.Laplace("b", 0, pm.HalfNormal("scale"), dims=("input", "term"))}
        bo.PhaseLikelihood("phases", network, data, **(given if kind == "own" else {}))
        if kind == "used":
            pm.Normal("score", model["a"][0], 1, observed=0.3)
    likelihood = Hosted(Host(model))
    likelihood.parts = [held.model for held in likelihood.host.held.values()]  # at PyMC's step
    layout = likelihood.layout
    point = layout.mean + 0.1 * layout.sd * np.random.default_rng(0).standard_normal(layout.size)
    shapes = model.initial_point()
    values = {
        value.name: point[layout.variables[rv.name].at].reshape(shapes[value.name].shape)
        for rv, value in zip(model.free_RVs, model.value_vars, strict=True)
    }
    value, gradient = likelihood.value_and_gradient(point)
    assert value + layout.log_prior(point) == pytest.approx(
        model.compile_logp(mode="FAST_COMPILE")(values)
    )
    expected = model.compile_dlogp(mode="FAST_COMPILE")(values)
    np.testing.assert_allclose(
        gradient - (point - layout.mean) / layout.sd**2, expected, rtol=1e-6, atol=1e-6
    )


def test_a_prior_of_ones_own_counts_as_priors_would():
    with pm.Model(coords=bo.PhaseLikelihood.coords(NETWORK, DATA)) as model:
        bo.PhaseLikelihood("phases", NETWORK, DATA, a=0.05 * pm.Normal("z", dims="term"))
    narrow = bo.Network("A -> B", priors=bo.Priors(coupling_sd=0.05))
    own, same = bo.fit(model, draws=200), bo.fit(narrow, DATA, draws=200)
    assert own.free_energy == pytest.approx(same.free_energy, abs=0.05)
    assert own.free_energy < bo.fit(NETWORK, DATA).free_energy - 3
    np.testing.assert_allclose(own.edges()["strength"], same.edges()["strength"], rtol=0.03)
    assert "z[A->B sin1]" in own.summary().index


def test_models_and_networks_rank_together_and_come_back_without_pymc(ranked, tmp_path):
    table = ranked.table
    assert table.index[-1] == "none" and ranked.verdict.startswith("A drives B")
    assert abs(table.loc["mine", "elpd_loo"] - table.loc["default", "elpd_loo"]) < 1
    ranked.save(tmp_path / "x.nc")
    loaded = bo.load(tmp_path / "x.nc")
    pd.testing.assert_frame_equal(loaded.table, table)
    assert isinstance(loaded.fits["mine"], bo.ModelFit) and loaded.warnings == ranked.warnings
    pd.testing.assert_frame_equal(loaded.fits["mine"].summary(), ranked.fits["mine"].summary())
    assert loaded.fits["mine"].sample_predictive(5)["prior_predictive"]["mine"].sizes["draw"] == 5
    assert b"pymc" not in pickle.dumps(ranked.fits["mine"])
    loaded.report(tmp_path / "x.html")
    assert "a PyMC model of the user" in (tmp_path / "x.html").read_text()


def test_pymc_takes_the_trace_as_its_own(ranked):
    idata = ranked.fits["mine"].idata
    posterior = _compat.group(idata, "posterior").isel(draw=slice(3))
    model = heavy_tailed()
    assert {x.name for x in model.free_RVs} <= set(posterior)
    again = pm.compute_log_likelihood(
        _compat.inference_data({"posterior": posterior}, {}),
        model=model,
        extend_inferencedata=False,
        progressbar=False,
        compile_kwargs={"mode": "FAST_COMPILE"},
    )
    np.testing.assert_allclose(again["mine"], idata["log_likelihood"]["mine"][:, :3], atol=0.02)


def test_independent_subjects_evidences_add_up_and_sharing_an_edge_wins(tmp_path):
    result = bo.compare(
        {"apart": two_subjects(False), "shared": two_subjects(True)}, loo=True, draws=100
    )
    alone = sum(bo.fit(NETWORK, data).free_energy for data in (DATA, OTHER))
    assert result.fits["apart"].free_energy == pytest.approx(alone, abs=0.05)
    assert result.best == "shared" and "'shared' leads" in repr(result)
    result.save(tmp_path / "x.nc")
    fit = bo.load(tmp_path / "x.nc").fits["shared"]
    assert fit.idata["log_likelihood"]["trials"].shape == (4, 100, 24)
    assert list(fit.edges().index.unique("likelihood")) == ["s1::phases", "s2::phases"]
    assert fit.parts["s2::phases"].system().coupling["A->B sin1"] == pytest.approx(0.5, abs=0.15)
    assert len(fit.sample_predictive(3)["posterior_predictive"].data_vars) == 2
    with pytest.raises(bo.InputError, match=r"fit.parts\['s1::phases'\]"):
        fit.system()


def test_a_prior_that_laplace_cannot_follow_is_warned_of(ranked):
    with pm.Model(coords=bo.PhaseLikelihood.coords(NETWORK, DATA)) as model:
        a = pm.LogNormal("scale", -1, 1.5) * pm.Normal("own", dims="term")
        bo.PhaseLikelihood("phases", NETWORK, DATA, a=a)
    assert "model_evidence" in codes(bo.fit(model, draws=8))
    assert "model_evidence" not in codes(ranked.fits["mine"])


def test_em_takes_a_model_and_a_change_under_ones_own_prior_has_no_probability():
    pair = bo.simulate.phases({"rest": FORWARD, "task": STRONGER}, 3, sfreq=25, seed=0)
    network = bo.Network("A -> B", dynamics="deterministic", modulated_by="task")
    with pm.Model(coords=bo.PhaseLikelihood.coords(network, pair)) as model:
        bo.PhaseLikelihood(
            "phases", network, pair, b=pm.StudentT("b", nu=5, dims=("input", "term"))
        )
    scheme, laplace = bo.fit(model, "em", draws=100), bo.fit(model, draws=100)
    rows = laplace.summary().filter(regex=r"^[ab]\[", axis=0)
    assert ((scheme.summary()["mean"] - rows["mean"]).abs() / rows["sd"]).max() < 0.25
    assert "probability" not in scheme.changes() and "p_stronger" in scheme.changes()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["nuts", "advi"])
def test_samplers_take_a_model(ranked, method):
    fit, laplace = bo.fit(heavy_tailed(), method, chains=2), ranked.fits["mine"].summary()
    assert fit.converged
    assert ((fit.summary()["mean"] - laplace["mean"]) / laplace["sd"]).filter(
        like="a["
    ).abs().max() < 0.25
    assert abs(fit.log_evidence - fit.free_energy) < 1
    assert (fit.log_evidence_se is None) == (method == "advi")


def refused(build):
    with pm.Model() as model:
        build()
    return model


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: pm.Normal("x"), "holds no PhaseLikelihood"),
        (lambda: bo.PhaseLikelihood("y", NETWORK, DATA, a=pm.Flat("a")), "proper priors"),
        (
            lambda: bo.PhaseLikelihood("y", NETWORK, DATA, a=pm.Bernoulli("on", 0.5)),
            "on is discrete",
        ),
        (lambda: bo.PhaseLikelihood("y", NETWORK, OTHER), "of other data"),
        (
            lambda: (bo.PhaseLikelihood("y", NETWORK, DATA), pm.Normal("z", observed=1.0)),
            "of different data",
        ),
        (lambda: bo.PhaseLikelihood("y", NETWORK, DATA, diffusion=0), "above zero"),
    ],
)
def test_what_cannot_be_ranked_is_refused_by_name(build, words):
    with pytest.raises(bo.InputError, match=words):
        bo.compare({"mine": refused(build), "plain": NETWORK}, DATA)


def test_the_observed_phases_stay_in_double_precision():
    with pytensor.config.change_flags(floatX="float32"), warnings.catch_warnings(action="ignore"):
        model = NETWORK.to_pymc(DATA)
    np.testing.assert_array_equal(model.rvs_to_values[model["phases"]].data, DATA.phases)


@pytest.mark.parametrize("kind", ["plain", "paper", "amplitude"])
def test_laplace_on_the_scan_finds_the_kernels_free_energy(pair, kind, monkeypatch):
    network, data = NETWORKS[kind], with_inputs(pair)
    expected, calls, evaluate = bo.fit(network, data).free_energy, [], Interpreted.evaluate
    monkeypatch.setattr(Interpreted, "evaluate", lambda *x: calls.append(1) or evaluate(*x))
    if kind == "plain":
        fit = bo.fit(network.to_pymc(data, "scan"), draws=8)
    else:
        fit = bo.fit(network, data, integrator="scan")
    assert calls and fit.converged and fit.free_energy == pytest.approx(expected, abs=0.01)


def test_among_several_peaks_of_real_eeg_a_model_finds_its_networks():
    data = bo.extract_phases(
        recording("eeg/eeglab_data_epochs_ica.set"), (8, 12), regions=["Cz", "Fz"]
    )
    network = bo.Network("Cz <-> Fz")
    own = bo.fit(network.to_pymc(data), draws=8)
    assert own.free_energy == pytest.approx(bo.fit(network, data).free_energy, abs=0.05)


def test_a_prior_on_the_negative_side_of_an_absolute_coefficient_is_found():
    network, data = bo.Network.penny2009("A -> B", cos=0), bo.simulate.phases(FORWARD, 3, seed=0)
    energies = []
    for mean in (0.5, -0.5):
        with pm.Model() as model:
            bo.PhaseLikelihood("phases", network, data, a=pm.Normal("a", mean, 0.1))
        energies.append(bo.fit(model, draws=8).free_energy)
    assert np.ptp(energies) < 0.05
