"""The scheme of Penny et al. (2009)."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayesosc as bo
from bayesosc.inference._em import em
from bayesosc.models._layout import Layout, Variable
from bayesosc.models._likelihood import Likelihood, Observation
from bayesosc.results._fit import estimate_of
from tests.support import FORWARD


class Line(Likelihood):
    """Linear in its slopes, so the tangent is exact and F is log p(y | λ)."""

    layout = Layout([Variable("theta", {"entry": ["u", "v", "log sd"]}, np.zeros(3), np.ones(3))])
    x = np.random.default_rng(0).normal(size=(12, 2))
    y = x @ [1, -0.5] + np.random.default_rng(1).normal(0, 0.3, 12)

    def value_and_gradient(self, theta):
        return 0.0, np.zeros(3)

    def observation(self, integrator):
        def prior(theta):
            return stats.norm.logpdf(theta[:2]).sum(), -theta * [1, 1, 0], np.diag([1.0, 1, 0])

        return Observation(
            lambda theta: self.y - self.x @ theta[:2], np.full(12, 2), np.full(3, -1), prior
        )

    def evidence(self, log_sd):
        covariance = self.x @ self.x.T + np.exp(2 * log_sd) * np.eye(12)
        return stats.multivariate_normal(cov=covariance).logpdf(self.y)


def test_it_finds_the_largest_evidence_over_the_noise_of_a_linear_model():
    line = Line()
    best = optimize.minimize_scalar(lambda log_sd: -line.evidence(log_sd), (-2, 0))
    _, gaussian, history = em(line, "compiled")
    assert gaussian.free_energy == history[-1] == pytest.approx(-best.fun, abs=1e-3)
    assert gaussian.mode[2] == pytest.approx(best.x, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "network"),
    [
        ("unimodal", bo.Network.penny2009("left -> right", cos=0)),
        ("unimodal", bo.Network.penny2009("left <-> right")),
        ("bimodal", bo.Network.penny2009("left -> right", sin=2, cos=0, frequency_prior="hard")),
    ],
)
def test_it_never_descends_and_ends_where_laplace_does(kind, network, tmp_path):
    data = bo.simulate.finger_movements(kind, 4, seed=5)
    fit, laplace = bo.fit(network, data, "em"), bo.fit(network, data).summary()
    fit.save(tmp_path / "x.nc")
    history = bo.load(tmp_path / "x.nc").idata.attrs["free_energy_by_iteration"]
    assert fit.converged and history[0] < history[-1] == fit.free_energy
    assert (np.diff(history) >= 0).all()
    assert ((fit.summary()["mean"] - laplace["mean"]).abs() <= 0.25 * laplace["sd"]).all()
    np.testing.assert_allclose(fit.summary()["sd"], laplace["sd"], rtol=0.15)


def test_with_an_uncertain_start_it_ends_at_laplaces_peak():
    """Laplace's mean lies elsewhere here, since it is corrected for the posterior's skew."""
    network = bo.Network("left -> right", sin=2, cos=0, dynamics="deterministic")
    data = bo.simulate.finger_movements("bimodal", 4, seed=5)
    scheme, laplace = (
        estimate_of(bo.fit(network, data, x)).state.gaussian for x in ("em", "laplace")
    )
    assert (np.abs(scheme.mode - laplace.mode) < 0.25 * np.linalg.norm(laplace.root, axis=1)).all()


def test_it_ranks_networks_but_not_beside_other_methods():
    data = bo.simulate.phases(FORWARD, 6, seed=0)
    networks = {x: bo.Network.penny2009(x) for x in ("A -> B", "B -> A", "")}
    result = bo.compare(networks, data, "em", loo=True, draws=100)
    assert result.best == "A -> B" == result.table["elpd_loo"].idxmax()
    with pytest.raises(bo.InputError, match="by one method"):
        bo.Comparison({"em": result.fits[""], "laplace": bo.fit(networks[""], data)})
    with pytest.raises(bo.InputError, match="needs a deterministic network"):
        bo.fit(bo.Network("A -> B"), data, "em")


def test_the_scan_gives_the_kernels_iterations():
    network = bo.Network.penny2009("A -> B", cos=0)
    data = bo.simulate.phases(FORWARD, 3, sfreq=25, seed=0)
    scan, kernel = (
        bo.fit(network, data, "em", integrator=x, draws=8) for x in ("scan", "compiled")
    )
    np.testing.assert_allclose(
        *(x.idata.attrs["free_energy_by_iteration"] for x in (scan, kernel)), atol=1e-3
    )
