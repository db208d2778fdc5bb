"""The hierarchical model's fast twin, against its definition and against closed forms."""

import numpy as np
import pytest
from scipy import special, stats

from bayesosc.inference._hierarchy import Pooled
from bayesosc.models._hierarchy import Hierarchy, vague_hierarchy

RNG = np.random.default_rng(0)
DESIGN = np.column_stack([np.ones(9), RNG.normal(size=9)])
MEANS = DESIGN @ [[0.6, -1], [0.3, 0]] + RNG.normal(0, [0.3, 0.05], (9, 2))
MODEL = Hierarchy(
    MEANS, RNG.uniform(0.01, 0.06, (9, 2)), DESIGN, np.array([1.0, 2]), np.full(2, 0.3)
)


def test_the_twin_has_the_posterior_of_the_pymc_model():
    """The model's own density is summed over a grid, so no sampler's error enters."""
    one = Hierarchy(MEANS[:, :1], MODEL.variance[:, :1], DESIGN[:, :1], np.ones(1), np.full(1, 0.3))
    model = one.to_pymc({"subject": list("abcdefghi"), "predictor": ["mean"], "edge": ["A->B"]})
    density = model.compile_logp()
    betas, log_taus = np.linspace(-0.6, 1.8, 121), np.linspace(-8, 2, 81)
    weights = special.softmax(
        [[density({"population": [[x]], "spread_log__": [y]}) for y in log_taus] for x in betas]
    )
    mean = weights.sum(axis=1) @ betas
    twin = Pooled(one)
    assert twin.mean.item() == pytest.approx(mean, abs=1e-3)
    assert twin.sd.item() == pytest.approx(
        np.sqrt(weights.sum(axis=1) @ (betas - mean) ** 2), rel=0.01
    )
    taus = twin.draws(20_000, np.random.default_rng(1))[1]
    assert taus.mean() == pytest.approx(weights.sum(axis=0) @ np.exp(log_taus), rel=0.02)


def test_draws_quantiles_and_tails_agree():
    twin = Pooled(MODEL)
    draws = twin.draws(40_000, np.random.default_rng(0))[0]
    np.testing.assert_allclose(draws.mean(axis=0), twin.mean, atol=0.003)
    np.testing.assert_allclose(np.quantile(draws, 0.975, axis=0), twin.quantile(0.975), atol=0.01)
    np.testing.assert_allclose((draws < 0).mean(axis=0), twin.below(0), atol=0.01)


def test_with_exact_estimates_it_is_close_to_a_t_test():
    values = np.random.default_rng(2).normal(0.4, 1, (30, 1))
    twin = Pooled(vague_hierarchy(values, np.full_like(values, 1e-9), np.ones((30, 1))))
    interval = stats.ttest_1samp(values[:, 0], 0).confidence_interval()
    np.testing.assert_allclose(
        [twin.quantile(x).item() for x in (0.025, 0.975)], interval, atol=0.02
    )


def test_a_subject_who_lacks_an_estimate_counts_for_nothing():
    values, ones = MEANS[:, :1].copy(), np.ones((9, 1))
    without = Pooled(vague_hierarchy(values[1:], 0.02 * ones[1:], ones[1:]))
    values[0] = np.nan
    lacking = Pooled(vague_hierarchy(values, 0.02 * ones, ones))
    np.testing.assert_allclose([lacking.mean, lacking.sd], [without.mean, without.sd], rtol=1e-3)
