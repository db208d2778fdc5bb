import sys

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest

import bayesosc as bo
from bayesosc import _compat, _cores
from bayesosc.inference import _options
from inference.validation import _wandering
from tests.support import FORWARD, STRONGER

NETWORK = bo.Network("A -> B")


@pytest.fixture(autouse=True)
def interpreted():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def small(seed=0, n_trials=8):
    return bo.simulate.phases(FORWARD, n_trials, 1, 12, diffusion=0.4, seed=seed)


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
    for variable in model.free_RVs:
        draw = posterior[variable.name][0, 0]
        assert draw.dims == tuple(model.named_vars_to_dims[variable.name])
        expected = pm.logp(variable, draw.values).eval()
        np.testing.assert_allclose(log_prior[variable.name][0, 0], expected, atol=1e-6)


def log_likelihood(model):
    return model.compile_logp(vars=model.observed_RVs)(model.initial_point())


def with_a_gap(data):
    phases = data.phases.values.copy()
    phases[0, :, 5:7] = np.nan
    return bo.PhaseData(phases, data.sfreq, data.regions)


def test_observing_other_values_scores_them_all_or_refuses():
    model, other = NETWORK.to_pymc(small()), small(1).phases.values
    assert log_likelihood(pm.observe(model, {"phases": other})) != log_likelihood(model)
    gapped = NETWORK.to_pymc(with_a_gap(small()))
    for host, values in [(model, np.concatenate([other] * 2)), (model, other[:4]), (gapped, other)]:
        with pytest.raises(bo.InputError, match="make another model"):
            log_likelihood(pm.observe(host, {"phases": values}))


def test_gaps_are_nan_in_pymcs_data_and_predictions():
    data = with_a_gap(small())
    fit, model = bo.fit(NETWORK, data, chains=1, draws=8), NETWORK.to_pymc(data)
    point = model.initial_point()
    assert np.isfinite(log_likelihood(model)) and np.isfinite(model.compile_dlogp()(point)).all()
    predicted = pm.sample_posterior_predictive(fit.idata, model, progressbar=False)
    gaps = np.isnan(data.phases.values)
    for name in ("observed_data", "posterior_predictive"):
        assert (np.isnan(_compat.group(predicted, name)["phases"].values) == gaps).all()


@pytest.mark.parametrize("nested", [False, True])
def test_subjects_with_unequal_trials_share_a_model(nested):
    subjects = [small(k, 6 + k) for k in range(3)]
    with pm.Model() as model:
        a = pm.Normal("a", shape=(3, 2))
        for k, data in enumerate(subjects):
            with pm.Model(f"s{k}") if nested else model:
                bo.PhaseLikelihood("phases" if nested else f"s{k}", NETWORK, data, a=a[k])
    apart = sum(log_likelihood(NETWORK.to_pymc(data)) for data in subjects)
    assert log_likelihood(model) == pytest.approx(apart)
    trials = [model.named_vars_to_dims[x.name][0] for x in model.observed_RVs]
    assert [len(model.coords[dim]) for dim in trials] == [6, 7, 8]


@pytest.mark.filterwarnings("ignore")
def test_loo_pit_by_trial_is_even_for_the_true_model():
    idata = bo.fit(NETWORK, small(n_trials=30), draws=100).sample_predictive(400)
    names = "posterior", "log_likelihood", "posterior_predictive", "observed_data"
    groups = {name: _compat.group(idata, name) for name in names}
    groups["log_likelihood"] = groups["log_likelihood"].broadcast_like(groups[names[2]])
    idata, first = _compat.inference_data(groups), az.__version__.startswith("0")
    pit = np.asarray(az.loo_pit(idata, y="phases") if first else az.loo_pit(idata)["phases"])
    last = pit[..., -1]
    assert abs(last.mean() - 0.5) < 0.12 and 0.22 < last.std() < 0.36  # uniform: 0.29


def test_loo_with_too_few_draws_to_smooth_refits():
    few, many = (
        bo.compare({"x": NETWORK}, small(), loo=True, chains=1, draws=n) for n in (20, 2000)
    )
    assert few.table["elpd_loo"].item() == pytest.approx(many.table["elpd_loo"].item(), abs=1.5)


def test_arviz_opens_a_saved_fit_which_keeps_the_permissions_of_the_file(tmp_path):
    fit, file = bo.fit(NETWORK, small(), draws=50), tmp_path / "fit.nc"
    file.touch(0o640)
    mode = file.stat().st_mode
    fit.save(file)
    opened = az.from_netcdf(file)
    for name in ("posterior", "log_likelihood", "observed_data"):
        assert _compat.group(opened, name).equals(_compat.group(fit.idata, name))
    assert file.stat().st_mode == mode and bo.load(file).free_energy == fit.free_energy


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
