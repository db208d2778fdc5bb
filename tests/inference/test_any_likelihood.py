"""A likelihood that knows nothing of oscillators goes through every algorithm unchanged."""

import numpy as np
import pytest
from scipy import stats

from bayesosc.inference import _loo
from bayesosc.inference._bridge import bridged_evidence
from bayesosc.inference._drawing import draw
from bayesosc.inference._laplace import laplace
from bayesosc.inference._options import Options
from bayesosc.inference._sampling import nuts
from bayesosc.models._layout import Layout, Variable
from bayesosc.models._likelihood import Likelihood

NOISE, PRIOR_MEAN, PRIOR_SD = 0.5, np.array([0.3, 0.0, -1.0]), np.array([2.0, 1.0, 0.5])


class Regression(Likelihood):
    layout = Layout([Variable("slope", {"predictor": ["u", "v", "w"]}, PRIOR_MEAN, PRIOR_SD)])

    def __init__(self, x, y):
        self.x, self.y = x, y

    def pointwise(self, thetas):
        return stats.norm.logpdf(self.y, thetas @ self.x.T, NOISE)

    def value_and_gradient(self, theta):
        return self.pointwise(theta).sum(), (self.y - self.x @ theta) @ self.x / NOISE**2

    def hessian(self, theta):
        return -self.x.T @ self.x / NOISE**2

    def without(self, unit):
        return Regression(np.delete(self.x, unit, axis=0), np.delete(self.y, unit))

    def replicate(self, thetas, rng):
        return rng.normal(thetas @ self.x.T, NOISE)

    def symbolic(self, theta, integrator):
        return -0.5 * ((self.y - theta @ self.x.T) / NOISE) ** 2


def evidence(toy):
    covariance = (toy.x * PRIOR_SD**2) @ toy.x.T + NOISE**2 * np.eye(len(toy.y))
    return stats.multivariate_normal(toy.x @ PRIOR_MEAN, covariance).logpdf(toy.y)


def posterior(toy):
    covariance = np.linalg.inv(toy.x.T @ toy.x / NOISE**2 + np.diag(PRIOR_SD**-2))
    return covariance @ (toy.x.T @ toy.y / NOISE**2 + PRIOR_MEAN / PRIOR_SD**2), covariance


@pytest.fixture(scope="module")
def toy():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(25, 3)) @ [[1, 0.8, 0], [0, 0.5, 0], [0, 0, 1]]
    return Regression(x, x @ [1, -0.5, -0.7] + rng.normal(0, NOISE, 25))


def test_laplace_gives_the_exact_evidence_and_posterior(toy):
    _, gaussian = laplace(toy)
    mean, covariance = posterior(toy)
    assert not gaussian.trouble
    assert gaussian.free_energy == pytest.approx(evidence(toy), abs=1e-8)
    np.testing.assert_allclose(gaussian.mean, mean, atol=1e-8)
    np.testing.assert_allclose(gaussian.covariance, covariance, atol=1e-10)


@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_nuts_draws_from_the_exact_posterior(toy, sampler):
    options = Options("nuts", chains=2, sampler=sampler, cores=1, progressbar=False)
    chains = nuts(toy, laplace(toy)[1], options, 0)
    mean, covariance = posterior(toy)
    white = (chains.thetas.reshape(-1, 3) - mean) @ np.linalg.cholesky(np.linalg.inv(covariance))
    assert not chains.troubles
    np.testing.assert_allclose(white.mean(axis=0), 0, atol=0.12)
    np.testing.assert_allclose(np.cov(white.T), np.eye(3), atol=0.15)


def test_loo_takes_more_draws_for_the_units_that_few_leave_in_doubt(toy):
    _, gaussian = laplace(toy)
    few, many = (draw(toy, gaussian, count, np.random.default_rng(0)) for count in (100, 8000))
    values = toy.pointwise(few)
    values[0, 3] -= 5  # one draw takes most of this unit's weight
    exact = [evidence(toy) - evidence(toy.without(unit)) for unit in range(25)]
    loo = _loo.leave_one_out(toy, gaussian, values, 0, lambda: many)
    assert not loo.refitted.any()
    np.testing.assert_allclose(loo.elpd, exact, atol=0.08)


@pytest.mark.parametrize("refit", [False, True])
def test_loo_gives_the_exact_predictive_densities(toy, refit, monkeypatch):
    if refit:
        monkeypatch.setattr(_loo, "pareto_limit", lambda draws: -np.inf)
    _, gaussian = laplace(toy)
    thetas = draw(toy, gaussian, 8000, np.random.default_rng(0))
    loo = _loo.leave_one_out(toy, gaussian, toy.pointwise(thetas), 0)
    exact = [evidence(toy) - evidence(toy.without(unit)) for unit in range(25)]
    assert loo.refitted.all() == refit
    np.testing.assert_allclose(loo.elpd, exact, atol=0.08)


class Counts(Likelihood):
    """Poisson counts with Gamma(2, 1) rates, on the log scale: skewed, with a known evidence."""

    layout = Layout([Variable("log_rate", {"unit": [0, 1, 2]}, np.zeros(3), np.ones(3))])
    counts = np.array([0, 1, 4])

    def values_and_gradients(self, thetas):
        rates = np.exp(thetas)
        joint = stats.poisson.logpmf(self.counts, rates) + stats.gamma.logpdf(rates, 2) + thetas
        return joint.sum(axis=1) - self.layout.log_prior(thetas), None


@pytest.mark.parametrize("repeats", [1, 5], ids=["independent", "sticky"])
def test_bridge_sampling_meets_a_closed_form_within_its_stated_error(repeats):
    exact, misses = stats.nbinom.logpmf(Counts.counts, 2, 0.5).sum(), []
    for seed in range(60):
        rates = np.random.default_rng(seed).gamma(2 + Counts.counts, 0.5, (4, 500 // repeats, 3))
        chains = np.repeat(np.log(rates), repeats, axis=1)
        found = bridged_evidence(Counts(), np.eye(3), chains, seed)
        misses.append((found.log_evidence - exact) / found.standard_error)
        assert found.standard_error < 0.03
    assert abs(np.mean(misses)) < 0.4 and 0.7 < np.std(misses) < 1.3
