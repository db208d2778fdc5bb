import logging
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import arviz as az
import numpy as np
import pytensor
import pytest

import bayesosc as bo
from bayesosc.inference._flow import Flow
from bayesosc.inference._kernel.flow import by_weights
from bayesosc.inference._options import Options
from bayesosc.inference._sampling import _quiet_pymc, _Target
from bayesosc.inference._warp import Warp
from bayesosc.results._fit import estimate_of
from tests.support import FORWARD

NETWORK = bo.Network("A -> B")


@pytest.fixture(scope="module")
def small():
    return bo.simulate.phases(FORWARD, 8, 1, 12, diffusion=0.5)


def assert_close(fit, reference, means=0.25, sds=0.25):
    rows = reference.summary().filter(regex=r"^[ab]\[", axis=0)
    other = fit.summary().loc[rows.index]
    assert ((other["mean"] - rows["mean"]).abs() / other["sd"]).max() < means
    assert (rows["sd"] / other["sd"] - 1).abs().max() < sds


def test_nuts_and_laplace_agree_on_the_demo(demo_data):
    network = bo.Network("Occ -> MTL, Occ -> IFG", modulated_by="memory")
    fit = bo.fit(network, demo_data, "nuts")
    laplace = bo.fit(network, demo_data)
    assert fit.converged and fit.diagnostics["divergences"] == 0 and fit.diagnostics["ess"] > 400
    assert fit.free_energy == laplace.free_energy and "from the Laplace fit" in repr(fit)
    assert_close(fit, laplace)


def test_the_warp_of_noises_has_the_slopes_and_the_volume_of_finite_differences():
    at, peak = np.array([0, 2]), np.array([-1.0, 3.0, 0.5])
    warp = Warp(np.array([2, 0, 1]), peak, np.array([0.3, 1.0, 0.05]), np.ones(3))
    np.testing.assert_allclose(warp.thetas(peak), peak)
    constants = []
    for straight in peak + np.random.default_rng(0).normal(0, 0.5, (20, 3)):
        theta, volume, stretch, on_volume = warp.with_slopes(straight)
        moves = 1e-6 * np.eye(3)[at]
        slopes = ((warp.thetas(straight + moves) - warp.thetas(straight - moves)) / 2e-6)[:, at]
        volumes = [[warp.with_slopes(straight + x)[1] for x in (dx, -dx)] for dx in moves]
        np.testing.assert_allclose(slopes, np.diag(stretch), rtol=1e-6)
        np.testing.assert_allclose(-np.diff(volumes)[:, 0] / 2e-6, on_volume, atol=1e-5)
        assert theta[1] == straight[1]
        constants.append(volume - np.log(slopes.diagonal()).sum())
    assert np.ptp(constants) < 1e-6


def banana(y):
    """y[0] is standard, and y[1] lies within 0.3 of its square."""
    off = (y[:, 1] - y[:, 0] ** 2) / 0.3
    gradients = np.column_stack([2 * y[:, 0] * off / 0.3 - y[:, 0], -off / 0.3])
    return -(y[:, 0] ** 2 + off**2) / 2, gradients


def test_a_flow_straightens_a_curved_ridge():
    rng = np.random.default_rng(0)
    flow, z = Flow(2, rng), rng.normal(size=(2000, 2))
    np.testing.assert_array_equal(flow(z), z)
    flow.learn(banana, 1500, rng)
    y, volumes, _ = flow.forward(z)
    assert np.std(banana(y)[0] + volumes + (z**2).sum(axis=1) / 2) < 0.3


def test_a_flow_has_the_volume_and_the_gradients_of_finite_differences():
    rng = np.random.default_rng(0)
    flow, (z, d_y) = Flow(5, rng), rng.normal(size=(2, 1, 5))
    flow._weights += 10 * flow._rates * rng.normal(size=len(flow._rates))
    y, volume, tapes = flow.forward(z)
    up, down = (flow.forward(z + step * np.eye(5)) for step in (1e-6, -1e-6))
    jacobian, on_volume = (up[0] - down[0]).T / 2e-6, (up[1] - down[1]) / 2e-6
    np.testing.assert_allclose(volume, np.linalg.slogdet(jacobian)[1], atol=1e-6)
    np.testing.assert_allclose(flow.backward(tapes, d_y), d_y @ jacobian + on_volume, atol=1e-6)

    gradient, move = np.zeros_like(flow._weights), flow._rates * rng.normal(size=len(flow._rates))
    by_weights(flow.nets, flow.curves, flow.shear, tapes, y, d_y @ jacobian, *flow._parts(gradient))
    flow._weights += 1e-6 * move
    assert gradient @ move == pytest.approx(np.sum(d_y * (flow(z) - y)) / 1e-6, rel=1e-4)


@pytest.mark.parametrize(
    ("network", "n_walls"), [(NETWORK, 0), (bo.Network("B -> A", absolute=True), 2)]
)
def test_the_compiled_target_is_the_one_that_pymc_samples(small, network, n_walls):
    estimate = estimate_of(bo.fit(network, small))
    target = _Target(estimate.model, estimate.state.gaussian, Options(tune=20), 0)
    assert target.coordinates.n_walls == n_walls
    model, z = target.model(), np.random.default_rng(0).normal(size=target.flow.size)
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        expected = model.compile_logp()({"z": z}), model.compile_dlogp()({"z": z})
    for found, wanted in zip(target.density(z), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-8)


def test_threads_that_quieten_pymc_leave_logging_and_warnings_as_they_were(caplog):
    import pymc  # noqa: F401

    loggers = [logging.getLogger(name) for name in ("pymc", "pymc.sampling.mcmc")]
    inside, spoken = threading.Event(), threading.Event()

    def state():
        return [(x.level, list(x.filters)) for x in loggers], list(warnings.filters)

    def fit(_):
        with _quiet_pymc(), warnings.catch_warnings(action="ignore"):  # as PyTensor does
            inside.set()
            assert spoken.wait(60)
            loggers[1].warning("of z")
            np.log(np.zeros(1))

    before = state()
    with ThreadPoolExecutor(2) as pool:
        fits = pool.map(fit, range(2))
        assert inside.wait(60)
        loggers[1].warning("of the user's own model")
        spoken.set()
        list(fits)
    assert state() == before and caplog.messages == ["of the user's own model"]


@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_a_tree_depth_that_was_hit_is_named(small, sampler):
    options = {"sampler": sampler, "chains": 1, "draws": 20, "tune": 20}
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        fit = bo.fit(NETWORK, small, "nuts", max_treedepth=1, **options)
    assert "max_treedepth" in fit.warnings[0]


@pytest.mark.parametrize("dynamics", ["stochastic", "deterministic"])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "nuts", "sampler": "pymc", "cores": 1, "draws": 500, "chains": 2},
        {"method": "advi"},
    ],
)
@pytest.mark.slow
def test_other_samplers_agree_with_laplace(dynamics, options):
    data = bo.simulate.phases(FORWARD, 8, 1, 20, diffusion=0.5 * (dynamics == "stochastic"))
    network = bo.Network("A -> B", dynamics=dynamics)
    assert_close(bo.fit(network, data, **options), bo.fit(network, data), means=0.35)


@pytest.mark.parametrize("dynamics", ["stochastic", "deterministic"])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "nuts", "sampler": "pymc", "tune": 2, "max_treedepth": 2},
        {"method": "advi", "iterations": 8},
    ],
)
def test_samplers_take_the_same_path_on_either_integrator(dynamics, options):
    network, data = bo.Network("A -> B", dynamics=dynamics), bo.simulate.phases(FORWARD, 2, 0.2, 15)
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):  # a scan compiles for minutes
        scan, compiled = (
            estimate_of(bo.fit(network, data, integrator=name, chains=1, draws=8, **options)).thetas
            for name in ("scan", "compiled")
        )
    np.testing.assert_allclose(scan, compiled, atol=1e-6)


def test_nuts_reports_the_positive_mirror_image():
    data = bo.simulate.finger_movements("unimodal", 4, observation_sd=0.05)
    network = bo.Network.penny2009("left -> right", sin=2, cos=0)
    fit = bo.fit(network, data, "nuts")
    assert fit.diagnostics["r_hat"] < 1.01 and (fit.idata["posterior"]["a"] >= 0).all()
    assert_close(fit, bo.fit(network, data))


@pytest.mark.parametrize(
    "variants",
    [
        [{"cores": 1}, {"cores": 2}],
        [{"sampler": "pymc", "cores": 1}, {"sampler": "pymc", "cores": 2, "mp_ctx": "spawn"}],
    ],
)
def test_the_same_seed_gives_the_same_draws_however_it_is_run(small, variants):
    first, second = (
        estimate_of(bo.fit(NETWORK, small, "nuts", chains=2, draws=30, tune=30, seed=3, **x)).thetas
        for x in variants
    )
    np.testing.assert_array_equal(first, second)


def test_sampler_trouble_becomes_warnings(small):
    fit = bo.fit(NETWORK, small, "nuts", draws=40, tune=50, target_accept=0.02)
    assert not fit.converged
    assert all(
        word in fit.warnings[0] for word in ("did not converge", "divergence", "R-hat", "ESS")
    )
    shallow = bo.fit(NETWORK, small, "nuts", draws=20, tune=20, max_treedepth=2)
    assert shallow.idata["sample_stats"]["depth"].max() <= 2
    assert not bo.fit(NETWORK, small, "advi", iterations=20).converged


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("nuts", {"drawz": 5}, "Did you mean 'draws'"),
        ("laplace", {"tune": 5}, "'tune' is not in method='laplace'"),
        ("laplace", {"integrator": "euler"}, "'compiled', 'scan'"),
        ("nuts", {"mp_ctx": "spawn"}, "sampler='pymc'"),
        ("mcmc", {}, "'laplace', 'em', 'nuts', 'advi'"),
        ("laplace", {"seed": -1}, "seed must be"),
    ],
)
def test_options_that_would_be_ignored_are_refused(small, method, options, message):
    with pytest.raises(bo.InputError, match=message):
        bo.fit(NETWORK, small, method, **options)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", ["laplace", "nuts"])
def test_a_fit_works_in_arviz_as_it_is(small, method):
    result = bo.compare(
        {"driven": NETWORK, "free": bo.Network()}, small, method, loo=True, draws=300
    )
    fit = result.fits["driven"]
    assert float(az.summary(fit.idata).loc["a[A->B sin1]", "mean"]) == pytest.approx(
        fit.summary()["mean"].iloc[0], abs=0.01
    )
    for plot in (az.plot_trace, az.plot_forest, az.plot_pair):
        assert plot(fit.idata, var_names=["a"]) is not None
    ranking = az.compare({name: each.idata for name, each in result.fits.items()})
    assert ranking.index[0] == result.table["elpd_loo"].idxmax() == "driven"
    idata = fit.sample_predictive(40)
    observed = idata["observed_data"]["phases"].values
    spread = {
        name: np.std(idata[f"{name}_predictive"]["phases"].values - observed)
        for name in ("prior", "posterior")
    }
    assert spread["posterior"] < spread["prior"] and idata["prior"]["a"].shape == (1, 40, 2)
