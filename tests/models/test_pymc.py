import sys

import numpy as np
import pymc as pm
import pytensor
import pytest

import bayesosc as bo
from bayesosc import _compat, _cores
from bayesosc.inference import _options
from inference.validation import _wandering
from tests.families import each_family, with_a_gap
from tests.support import FORWARD, STRONGER

UNCOUPLED = bo.PhaseSystem({"A": 6, "B": 6.2})


@pytest.fixture(autouse=True)
def interpreted():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def two_conditions():
    return bo.simulate.phases({"rest": FORWARD, "task": STRONGER}, 4, 1, 12, diffusion=0.3)


def signals():
    made = bo.simulate.signals({"rest": FORWARD, "task": STRONGER}, 6, 2, 64)
    return bo.extract_phases(made, (4, 8), orthogonalize=False)


PARTLY = {"edges": "A <-> B", "modulated_by": {"task": "A -> B"}}
KINDS = {
    "some edges change": (bo.Network(**PARTLY), two_conditions),
    "absolute": (bo.Network.penny2009("A -> B", modulated_by="task"), two_conditions),
    "filtered": (bo.Network("A -> B", modulated_by="task"), signals),
    "a copy that wanders": (bo.Network("A <-> B"), lambda: _wandering.echo(1, 0.3, (0, 0.005))),
    "amplitudes": (bo.Network(**PARTLY, dynamics="amplitude", mixing=True), signals),
    "hidden": (bo.Network("H -> A, H -> B", dynamics="amplitude", hidden="H"), signals),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_trace_has_every_free_variable_of_the_model_and_its_prior_density(kind):
    network, data = KINDS[kind][0], KINDS[kind][1]()
    idata, model = bo.fit(network, data, chains=1, draws=8).idata, network.to_pymc(data)
    posterior, log_prior = (_compat.group(idata, name) for name in ("posterior", "log_prior"))
    assert set(log_prior) == {variable.name for variable in model.free_RVs}
    drawn = {x: posterior[x.name][0, 0].values for x in model.free_RVs}
    for variable in model.free_RVs:
        draw = posterior[variable.name][0, 0]
        assert draw.dims == tuple(model.named_vars_to_dims[variable.name])
        expected = pm.logp(variable, draw.values).eval(drawn, on_unused_input="ignore")
        np.testing.assert_allclose(log_prior[variable.name][0, 0], expected, atol=1e-6)


def log_likelihood(model):
    return model.compile_logp(vars=model.observed_RVs)(model.initial_point())


def test_pymc_predicts_a_change_of_some_edges_from_the_posterior():
    data = bo.simulate.phases({"rest": UNCOUPLED, "task": STRONGER}, 8, 1, 20, diffusion=0.2)
    network = bo.Network(**PARTLY)
    idata = bo.fit(network, data, chains=1, draws=30).idata
    found = pm.sample_posterior_predictive(
        idata, network.to_pymc(data), progressbar=False, random_seed=0
    )
    observed, predicted = (
        np.cos(x[..., 8:, 1, -1] - x[..., 8:, 0, -1]).mean()
        for x in (data.phases.values, _compat.group(found, "posterior_predictive")["phases"].values)
    )
    assert observed > 0.9 and predicted == pytest.approx(observed, abs=0.05)


def observed(family, data):
    fit = bo.fit(family.network, data, chains=1, draws=8)
    return _compat.group(fit.idata, "observed_data")[family.name].values


@each_family
def test_observing_other_values_scores_them_all_or_refuses(family):
    network, name, data = family.network, family.name, family.data(0, 8)
    model, other = network.to_pymc(data), observed(family, data)[::-1]
    trials = [
        host.compile_logp(vars=host.observed_RVs, sum=False)(model.initial_point())[0]
        for host in (model, pm.observe(model, {name: other}))
    ]
    np.testing.assert_allclose(trials[1], trials[0][::-1])
    gapped = network.to_pymc(with_a_gap(data))
    for host, values in [(model, np.concatenate([other] * 2)), (model, other[:4]), (gapped, other)]:
        with pytest.raises(bo.InputError, match="make another model"):
            log_likelihood(pm.observe(host, {name: values}))


@each_family
def test_gaps_are_nan_in_pymcs_data_and_predictions(family):
    data = with_a_gap(family.data(0, 8))
    fit, model = bo.fit(family.network, data, chains=1, draws=8), family.network.to_pymc(data)
    point = model.initial_point()
    assert np.isfinite(log_likelihood(model)) and np.isfinite(model.compile_dlogp()(point)).all()
    predicted = pm.sample_posterior_predictive(fit.idata, model, progressbar=False)
    for name in ("observed_data", "posterior_predictive"):
        values = _compat.group(predicted, name)[family.name]
        lost = data.phases.isnull().sel(time=values["time"].values, method="nearest")
        lost = lost.assign_coords(time=values["time"].values)
        assert lost.any() and (values.isnull() == lost).all()


@each_family
@pytest.mark.parametrize("nested", [False, True])
def test_subjects_with_unequal_trials_share_a_model(family, nested):
    network, subjects = family.network, [family.data(k, 6 + k) for k in range(3)]
    with pm.Model() as model:
        a = pm.Normal("a", shape=(3, 2))
        for k, data in enumerate(subjects):
            with pm.Model(f"s{k}") if nested else model:
                bo.PhaseLikelihood("phases" if nested else f"s{k}", network, data, a=a[k])
    apart = sum(log_likelihood(network.to_pymc(data)) for data in subjects)
    assert log_likelihood(model) == pytest.approx(apart)
    trials = [model.named_vars_to_dims[x.name][0] for x in model.observed_RVs]
    assert [len(model.coords[dim]) for dim in trials] == [6, 7, 8]


def test_without_nutpie_pymcs_sampler_serves(monkeypatch):
    monkeypatch.setattr(_options, "find_spec", lambda _: None)
    assert _options.settle_options("nuts", {}).sampler == "pymc"
    with pytest.raises(bo.InputError, match="nutpie is not installed"):
        _options.settle_options("nuts", {"sampler": "nutpie"})


def test_a_pool_on_windows_has_at_most_61_workers(monkeypatch):
    monkeypatch.setattr(_cores, "available_cores", lambda: 128)
    for platform, most in [("linux", 128), ("win32", 61)]:
        monkeypatch.setattr(sys, "platform", platform)
        assert _cores.most_workers() == most


@pytest.mark.parametrize("kind", ["filtered", "amplitudes"])
def test_a_jax_sampler_is_told_what_to_use(kind):
    pytest.importorskip("jax")
    from pymc.sampling.jax import get_jaxified_logp

    with pytest.raises(bo.InputError, match="nutpie"):
        get_jaxified_logp(KINDS[kind][0].to_pymc(KINDS[kind][1]()))
