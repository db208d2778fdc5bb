import pickle

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph import vectorize_graph
from scipy import stats

import bayesosc as bo
from bayesosc.data._phase_data import changed, trials_of
from bayesosc.models._binding import bind
from bayesosc.models._traits import Drift, Traits
from bayesosc.models.phase._density import PhaseDensity
from tests.models.phase import plain_filter
from tests.support import CHAIN, FORWARD, dormand_prince, log_joint

INTERPRETED = pytensor.compile.mode.Mode(linker="py", optimizer=None)  # nothing to compile


def untidy():
    """Three regions, noisy enough to wrap, with a gap, a short trial, bands and a stimulus."""
    rng = np.random.default_rng(0)
    phases = bo.simulate.phases(
        CHAIN, 6, 1.05, 20, diffusion=1.5, observation_sd=0.6
    ).phases.values.copy()
    phases[0, 1, 8], phases[1, :, 12:] = np.nan, np.nan
    return bo.PhaseData(
        phases, 20, list("ABC"), list("xyxyxy"), {"A": (4, 8), "B": (4, 8), "C": (5, 7)},
        amplitudes=rng.uniform(0.2, 2, phases.shape), stimuli={"flash": (0.2, 0.4)},
    )  # fmt: skip


def unfiltered():
    return bo.simulate.phases(FORWARD, 5, 0.5, 20, diffusion=0.5, stimuli={"flash": (0.2, 0.4)})


def dense():
    return bo.simulate.phases(FORWARD, 2, 0.05, 400, diffusion=0.5)


def with_external():
    return changed(untidy(), external=("A",))


def slow_source():
    return changed(untidy(), bands={"A": (5.5, 7), "B": (1, 9), "C": (1, 9)})


EDGES = "A <-> B, B -> C"
CASES = {
    "stochastic": (
        bo.Network(EDGES, sin=2, modulated_by={"y": "A -> B"}),
        untidy,
        Traits(memory={"A": 2, "C": 3}, smoothed=("A", "C")),
    ),
    "deterministic": (
        bo.Network(EDGES, sin=2, modulated_by="y", dynamics="deterministic", thin=False),
        untidy,
    ),
    "penny2009": (bo.Network.penny2009(EDGES, modulated_by="y"), untidy),
    "n:m and resetting": (
        bo.Network("A -> B", terms=[(0, 1), (2, 1)], reset_by="flash"),
        unfiltered,
        Traits(memory={"B": 2}),
    ),
    "deterministic resetting": (
        bo.Network("A -> B", reset_by="flash", dynamics="deterministic"),
        untidy,
    ),
    "offsets and delays": (
        bo.Network(EDGES, offsets=True, delays={"B -> C": (0.02, 0.01)}, start="exact"),
        untidy,
    ),
    "uncoupled": (bo.Network(""), untidy, Traits(memory={"B": 1}, smoothed=("B",))),
    "uncoupled deterministic": (bo.Network("", dynamics="deterministic"), untidy),
    "dense": (bo.Network("A <-> B"), dense),
    "followers": (
        bo.Network("A <-> B, B -> C, A -> C"),
        untidy,
        Traits(memory={"A": 1}, delays={"B": ("A", 0.03), "C": ("A", 0.08)}),
    ),
    "a leader whose start is learnt": (
        bo.Network("A -> B -> C"),
        untidy,
        Traits(steady=("A",), delays={"C": ("B", 0.03)}),
    ),
    "external": (bo.Network("A -> B", offsets=True), with_external),
    "deterministic external": (bo.Network("A -> B -> C", dynamics="deterministic"), with_external),
    "varying": (
        bo.Network(EDGES, modulated_by="y", reset_by="flash", varies_over=0.5, thin=False),
        untidy,
        Traits(
            memory={"A": 1},
            delays={"C": ("B", 0.03)},
            drift=Drift(
                0.5, {"A->B": 0.4, "B->A": 0.2, "B->C": 0.3}, {"B": 0.3}, {"B": 0.3, "C": 0.2}
            ),
        ),
    ),
    "varying, with a source that is read": (
        bo.Network("A -> B", terms=[(0, 1), (1, 1)], varies_over=1),
        lambda: changed(untidy(), bands={"A": (5, 7), "B": (1, 9), "C": (1, 9)}),
        Traits(slow=("A",), smoothed=("A", "B"), drift=Drift(1, {"A->B": 0.4}, {}, {"B": 0.3})),
    ),
    "a source that is read": (
        bo.Network("A -> B", terms=[(0, 1), (1, 1)]),
        slow_source,
        Traits(steady=("C",), slow=("A",), smoothed=("A", "B")),
    ),
}
FILTERS = [name for name, (network, *_) in CASES.items() if network.dynamics == "stochastic"]


def trial_log_likelihood(problem, integrator, value, theta):
    return bind(problem.network, problem.data, None, problem.traits).log_density(
        value, theta, integrator
    )


def problem_and_point(case, found_traits=False):
    network, data, *traits = CASES[case]
    problem = PhaseDensity(network, data(), None, *([] if found_traits else traits))
    noise = np.random.default_rng(1).normal(size=problem.layout.size)
    return problem, problem.layout.mean + 0.7 * problem.layout.sd * noise


@pytest.mark.parametrize("case", CASES)
def test_scan_and_compiled_agree_in_value_and_gradient(case):
    problem, point = problem_and_point(case)
    theta, results = pt.dvector(), []
    observed = np.nan_to_num(problem.samples.observed[:, problem.samples.modelled])
    weights = np.arange(1.0, len(observed) + 1)
    for integrator in ("scan", "compiled"):
        values = trial_log_likelihood(problem, integrator, observed, theta)
        outputs = [values, pytensor.grad(values @ weights, theta)]
        results.append(pytensor.function([theta], outputs, mode=INTERPRETED)(point))
    assert np.isfinite(results[0][0]).all()
    for scan, compiled in zip(*results, strict=True):
        np.testing.assert_allclose(compiled, scan, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("case", FILTERS)
def test_the_kernel_agrees_with_the_plain_filter(case):
    problem, point = problem_and_point(case)
    expected = plain_filter.log_likelihood(problem, point)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(
        problem.log_likelihood(point[None])[0], expected, rtol=1e-9, atol=1e-9
    )


@pytest.mark.slow
@pytest.mark.parametrize("case", FILTERS)
def test_the_scan_agrees_with_the_plain_filter(case):
    problem, point = problem_and_point(case)
    theta, samples = pt.dvector(), problem.samples
    observed = np.nan_to_num(samples.observed[:, samples.modelled])
    values = trial_log_likelihood(problem, "scan", observed, theta)
    expected = np.bincount(samples.trial, plain_filter.log_likelihood(problem, point))
    np.testing.assert_allclose(
        pytensor.function([theta], values, mode=INTERPRETED)(point), expected, rtol=1e-9, atol=1e-9
    )


def test_the_scan_refuses_what_is_too_stiff_to_integrate():
    problem, point = problem_and_point("dense")
    point[problem.layout.variables["a"].at], theta = 1e7, pt.dvector()
    values = trial_log_likelihood(problem, "scan", problem.samples.observed, theta)
    assert np.isneginf(problem.log_likelihood(point[None])).all()
    assert np.isneginf(pytensor.function([theta], values, mode=INTERPRETED)(point)).all()


@pytest.mark.parametrize("case", CASES)
def test_gradient_and_hessian_match_finite_differences(case):
    problem, point = problem_and_point(case)
    scale = np.maximum(problem.layout.sd, 0.01)
    nudges = 1e-5 * np.diag(scale)
    values = problem.log_likelihood(np.vstack([point + nudges, point - nudges])).sum(axis=1)
    slopes = np.subtract(*values.reshape(2, -1)) / 2e-5
    gradient = problem.value_and_gradient(point)[1] * scale
    np.testing.assert_allclose(gradient, slopes, atol=1e-6 * np.abs(slopes).max())
    bends = [
        problem.value_and_gradient(point + x)[1] - problem.value_and_gradient(point - x)[1]
        for x in nudges
    ]
    bends = np.array(bends) * scale / 2e-5
    np.testing.assert_allclose(
        problem.hessian(point) * scale * scale[:, None], bends, atol=1e-3 * np.abs(bends).max()
    )


@pytest.mark.parametrize("dynamics", ["stochastic", "deterministic"])
def test_gradient_survives_checkpointing_in_a_long_trial(dynamics):
    data = bo.simulate.phases(FORWARD, 1, 180, 50, diffusion=0.3 * (dynamics == "stochastic"))
    problem = PhaseDensity(bo.Network("A <-> B", dynamics=dynamics), data)
    point = problem.layout.mean + 0.05
    direction = 1e-6 * np.random.default_rng(0).normal(size=len(point))
    up, down = problem.log_likelihood(np.array([point + direction, point - direction])).sum(axis=1)
    assert problem.value_and_gradient(point)[1] @ direction == pytest.approx(
        (up - down) / 2, rel=1e-5
    )


@pytest.mark.parametrize("n_trials", [1, 3, 8, 9, 11, 14, 20])
def test_a_trial_scores_the_same_whichever_lane_it_falls_in(n_trials):
    data = bo.simulate.phases(FORWARD, n_trials, 0.5, 40, diffusion=0.5)
    network = bo.Network("A <-> B", start="exact", priors=bo.Priors(coupling_sd=0.5))
    problem = PhaseDensity(network, data, 0.01, Traits(memory={"B": 2}))
    thetas = problem.layout.mean + 0.1 * np.random.default_rng(0).normal(size=(5, 12))
    for trial, together in enumerate(problem.log_likelihood(thetas).T):
        alone = PhaseDensity(network, bo.PhaseData(data.phases[[trial]]), 0.01, problem.traits)
        alone.tree[:] = problem.tree
        expected = [alone.log_likelihood(theta[None])[0, 0] for theta in thetas]
        np.testing.assert_allclose(together, expected, rtol=1e-12)


@pytest.mark.parametrize(
    "case", ["stochastic", "deterministic", "penny2009", "offsets and delays", "external"]
)
def test_laplace_and_pymc_share_one_log_joint(case):
    problem, point = problem_and_point(case, found_traits=True)
    model = problem.network.to_pymc(problem.data)
    values = {}
    for name, variable in problem.layout.variables.items():
        flat = problem.layout.decoded(point)[variable.at]
        key = name + "_log__" * variable.log + "_free" * (variable.free is not None)
        values[key] = flat if variable.free is not None else flat.reshape(variable.shape)
    assert model.compile_logp(mode="FAST_COMPILE")(values) == pytest.approx(
        log_joint(problem, point[None])[0], abs=1e-8
    )


@pytest.mark.slow
def test_both_integrators_compile_on_the_default_backend():
    dynamics = "deterministic"
    network, data = bo.Network("A -> B", dynamics=dynamics), bo.simulate.phases(FORWARD, 4, 0.5, 10)
    results = []
    for integrator in ("scan", "compiled"):
        model = network.to_pymc(data, integrator)
        assert model.named_vars_to_dims["a"] == ("term",)
        assert model.coords["term"] == ("A->B sin1", "A->B cos1")
        results.append(
            model.compile_fn([model.logp(), model.dlogp()], inputs=model.value_vars)(
                model.initial_point()
            )
        )
    for scan, compiled in zip(*results, strict=True):
        np.testing.assert_allclose(compiled, scan, rtol=1e-9, atol=1e-9)


@pytest.mark.slow
def test_the_filter_scan_agrees_with_the_kernel_on_the_default_backend(demo_data):
    problem = PhaseDensity(bo.motifs(demo_data.regions)["all mutual"], demo_data)
    assert len(problem.arrangement.memories) and problem.smoothing.any()
    layout, theta = problem.layout, pt.tensor(dtype="float64", shape=(problem.layout.size,))
    point = layout.mean + 0.7 * layout.sd * np.random.default_rng(1).normal(size=layout.size)
    total = trial_log_likelihood(problem, "scan", problem.samples.observed, theta).sum()
    found = pytensor.function([theta], [total, pytensor.grad(total, theta)])(point)
    for scan, kernel in zip(found, problem.value_and_gradient(point), strict=True):
        np.testing.assert_allclose(scan, kernel, rtol=1e-9, atol=1e-9)
    assert found[0] == pytest.approx(plain_filter.log_likelihood(problem, point).sum(), rel=1e-9)


def test_some_trials_score_as_they_do_among_all():
    network, data, traits = CASES["stochastic"]
    model = bind(network, data(), 0.002, traits)  # so short that no draw needs shorter
    noise = np.random.default_rng(0).normal(size=(5, model.layout.size))
    thetas = model.layout.mean + 0.5 * model.layout.sd * noise
    for each, units in ((model, [0]), (model, [4, 0, 1]), (model.without(1), [1, 2])):
        np.testing.assert_allclose(
            each.pointwise_of(thetas, np.array(units)), each.pointwise(thetas)[:, units], rtol=1e-12
        )


@pytest.mark.parametrize("integrator", ["scan", "compiled"])
def test_the_op_pickles_and_works_batched_over_draws(integrator):
    problem, point = problem_and_point("stochastic")
    theta, many = pt.dvector(), pt.dmatrix()
    values = trial_log_likelihood(
        problem, integrator, np.nan_to_num(problem.samples.observed), theta
    )
    many, batched = pickle.loads(pickle.dumps((many, vectorize_graph(values, {theta: many}))))
    points = np.array([point, point + 0.01])
    result = pytensor.function([many], batched, mode="FAST_COMPILE")(points)
    np.testing.assert_allclose(result.sum(axis=1), problem.log_likelihood(points).sum(axis=1))


@pytest.mark.parametrize("seed", range(5))
def test_trajectories_match_dormand_prince_at_the_default_step(seed):
    rng = np.random.default_rng(seed)
    network = bo.Network("A <-> B <-> C <-> A", sin=2, dynamics="deterministic", start="exact")
    problem = PhaseDensity(network, bo.simulate.phases(CHAIN, 3, 1, 480, seed=seed))
    theta = problem.layout.mean + 0.5 * problem.layout.sd * rng.normal(size=problem.layout.size)
    named = problem.layout.unpack(theta)
    system = bo.PhaseSystem(
        dict(zip("ABC", named["frequency"], strict=True)),
        dict(zip(problem.table.labels, named["a"], strict=True)),
    )
    for observed, fitted in zip(problem.samples.phases, problem.forecasts(theta)[0], strict=True):
        exact = dormand_prince(system, observed[0], problem.samples.times).T
        assert np.abs(fitted - exact)[1:].max() < 1e-3


def test_the_filter_is_exact_for_one_uncoupled_trial():
    system = bo.PhaseSystem({"A": 6, "B": 9})
    sd = np.array([0.05, 0.02])
    diffusion = np.array([0.3, 0.6])
    data = bo.simulate.phases(system, 1, 20, 25, diffusion=diffusion, observation_sd=sd)
    problem = PhaseDensity(bo.Network(""), data)
    theta = problem.layout.pack(
        {"frequency": np.array([6.0, 9.0]), "observation_sd": sd, "diffusion": diffusion}
    )
    times, exact = data.phases.time.values[1:], 0.0
    for phase, f, r, q in zip(data.phases.values[0], (6, 9), sd**2, diffusion**2, strict=True):
        cov = q * np.minimum.outer(times, times) + r + r * np.eye(len(times))
        exact += stats.multivariate_normal(phase[0] + 2 * np.pi * f * times, cov).logpdf(phase[1:])
    assert problem.log_likelihood(theta[None])[0, 0] == pytest.approx(exact, abs=1e-7)


def test_whole_turns_do_not_change_the_stochastic_likelihood():
    problem, point = problem_and_point("stochastic")
    data = problem.data
    slipped = trials_of(data).phases + 2 * np.pi * (np.arange(trials_of(data).phases.shape[-1]) > 6)
    theta, (before, after) = (
        pt.dvector(),
        (
            np.nan_to_num(x[..., :: problem.samples.stride])
            for x in (trials_of(data).phases, slipped)
        ),
    )
    both = [trial_log_likelihood(problem, "compiled", x, theta) for x in (before, after)]
    np.testing.assert_allclose(
        *pytensor.function([theta], both, mode="FAST_COMPILE")(point), atol=1e-9
    )


def test_variances_stay_positive_wherever_a_sampler_may_go(demo_data):
    problem = PhaseDensity(bo.motifs(demo_data.regions)["all mutual"], demo_data)
    layout, rng = problem.layout, np.random.default_rng(0)
    reach = np.where(np.arange(layout.size) < layout.variables["a"].at.stop, 10, 2)
    for _ in range(100):
        theta = layout.mean + reach * layout.sd * rng.normal(size=layout.size)
        assert np.isfinite(problem.value_and_gradient(theta)[1]).all()
        assert np.nanmin(problem.forecasts(theta)[1]) > 0
        assert np.isfinite(problem.log_likelihood(theta[None])).all()


@pytest.mark.slow
def test_the_likelihood_works_inside_a_users_own_model():
    data, network = bo.simulate.phases(FORWARD, 6, 1, 10, diffusion=0.4), bo.Network("A -> B")
    with pm.Model(coords=bo.PhaseLikelihood.coords(network, data)):
        a = pm.StudentT("a", nu=4, sigma=0.4, dims="term")
        bo.PhaseLikelihood(
            "phases", network, data, a=a, observation_sd=0.1, diffusion=pm.HalfNormal("drift", 1)
        )
        prior = pm.sample_prior_predictive(5, random_seed=0)
        idata = pm.sample(150, tune=300, chains=2, cores=1, random_seed=0, progressbar=False)
        pm.compute_log_likelihood(idata, progressbar=False)
        predicted = pm.sample_posterior_predictive(idata, random_seed=0, progressbar=False)
    draws = idata["posterior"]["a"].sel(term="A->B sin1")
    assert abs(draws.mean() - 0.5) < 3 * draws.std() < 0.4
    assert idata["log_likelihood"]["phases"].dims == ("chain", "draw", "trial")
    assert prior["prior_predictive"]["phases"].shape == (1, 5, 6, 2, 10)
    advance = predicted["posterior_predictive"]["phases"].sel(region="A").diff("time").mean()
    assert float(advance) == pytest.approx(2 * np.pi * 0.6, rel=0.02)


def test_the_distribution_refuses_unknown_or_misshapen_parameters():
    data, network = dense(), bo.Network("A -> B")
    with pm.Model(), pytest.raises(bo.InputError, match="Did you mean 'diffusion'"):
        bo.PhaseLikelihood("phases", network, data, difusion=1)
    with pm.Model(), pytest.raises(bo.InputError, match=r"needs \(2,\)"):
        bo.PhaseLikelihood("phases", network, data, a=np.zeros(3))
