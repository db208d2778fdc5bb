"""No coding of an input changes a result, and `a` and `b` keep their meaning."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesosc as bo
from bayesosc.data._phase_data import changed, trials_of
from bayesosc.models._binding import bind
from tests.support import ROOT

TIMES = np.repeat(np.linspace(0.3, 0.7, 10), 3)
LEVELS = np.resize(["p", "q", "q", "r", "r", "r"], 30)
FAMILIES = pytest.mark.parametrize("dynamics", ["stochastic", "amplitude"])


@pytest.fixture(scope="module")
def rising():
    """A drives B with 1.5 Hz more for each second of reaction time, from -0.4 Hz at zero."""
    systems = [bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 1.5 * x - 0.4}) for x in TIMES]
    each = [bo.simulate.phases(x, 1, 2, 20, diffusion=0.5, seed=k) for k, x in enumerate(systems)]
    return bo.PhaseData(np.concatenate([x.phases.values for x in each]), 20, ["A", "B"])


def labelled(data, **columns):
    return changed(data, table=pd.DataFrame(columns, trials_of(data).table.index))


@FAMILIES
def test_a_covariates_unit_origin_and_sign_change_nothing(pair, dynamics):
    network = bo.Network("A -> B", dynamics=dynamics, modulated_by="x")
    values = np.resize([1.0, 2.0, 3.0], 30)
    first = bo.fit(network, labelled(pair, x=values), draws=200)
    for scale, shift in [(1000, 0), (1, 2000), (-1, 0)]:
        other = bo.fit(network, labelled(pair, x=scale * values + shift), draws=200)
        assert other.free_energy == pytest.approx(first.free_energy, abs=0.01)
        change, expected = (x.changes().iloc[0] for x in (other, first))
        assert change["probability"] == pytest.approx(expected["probability"], abs=0.1)
        width = expected["strength_change_upper"] - expected["strength_change_lower"]
        apart = scale * change["strength_change"] - expected["strength_change"]
        assert abs(apart) < 0.05 * width
        assert np.isfinite(other.summary()).all(axis=None)


@FAMILIES
@pytest.mark.parametrize(
    "codings", [["p", "q"], [["p", "q"], ["q", "r"], ["p", "q", "r"]]], ids=["two", "three"]
)
def test_no_condition_is_favoured_by_being_the_baseline(pair, dynamics, codings):
    data = labelled(pair, level=np.where(LEVELS == "p", "p", "q") if len(codings) == 2 else LEVELS)
    networks = [bo.Network("A -> B", dynamics=dynamics, modulated_by=x) for x in codings]
    energies = [bo.fit(network, data, draws=8).free_energy for network in networks]
    assert np.ptp(energies) < 0.01


def test_a_is_at_zero_and_b_is_per_unit(rising):
    for scale in (1, 1000):
        data = labelled(rising, rt=scale * TIMES)
        result = bo.compare(bo.motifs(data, modulated_by="rt"), data)
        rows = result.fits[result.best].summary()
        for name, truth in {"a[A->B sin1]": -0.4, "b[rt, A->B sin1]": 1.5 / scale}.items():
            assert abs(rows.loc[name, "mean"] - truth) < 3 * rows.loc[name, "sd"] < abs(truth) * 1.5
        assert "stronger" in result.verdict and "weaker" not in result.verdict


def test_model_reduction_agrees_with_a_refit_where_the_prior_is_correlated(rising):
    data = labelled(rising, rt=TIMES + 5)
    found = bo.search(data, modulated_by="rt").table
    near = found[found.index.str.contains("rt changes A")]
    assert len(near) > 2
    np.testing.assert_allclose(near["reduced_free_energy"], near["free_energy"], atol=0.5)


def test_every_two_levels_may_differ_by_the_prior_sd_of_a_change(rising):
    priors = bo.Priors(modulation_sd=0.7)
    network = bo.Network("A -> B", cos=0, modulated_by=["q", "r"], priors=priors)
    layout = bind(network, labelled(rising, level=LEVELS)).layout
    draws = layout.unpack(
        np.random.default_rng(0).normal(layout.mean, layout.sd, (20_000, layout.size))
    )
    q, r = draws["b"][:, :, 0].T
    np.testing.assert_allclose([q.std(), r.std(), (q - r).std()], 0.7, rtol=0.03)
    baseline = draws["a"][:, 0]
    np.testing.assert_allclose(
        [(baseline + q).std(), (baseline + r).std()], baseline.std(), rtol=0.03
    )


def test_the_papers_model_keeps_the_papers_coding(rising):
    network = bo.Network.penny2009("A -> B", cos=0, modulated_by="q")
    layout = bind(network, labelled(rising, level=LEVELS)).layout
    draws = layout.unpack(
        np.random.default_rng(0).normal(layout.mean, layout.sd, (5000, layout.size))
    )
    assert abs(stats.pearsonr(draws["a"].ravel(), draws["b"].ravel())[0]) < 0.05


def test_a_saved_fit_keeps_its_coding_through_another_save(tmp_path):
    saved = bo.load(ROOT / "tests/inference/saved/fit-v1.nc")
    assert saved.network.modulated_by
    saved.save(tmp_path / "x.nc")
    again = bo.load(tmp_path / "x.nc")
    np.testing.assert_array_equal(*(x.idata["log_likelihood"]["phases"] for x in (saved, again)))
    assert abs(bo.fit(saved.network, saved.data).free_energy - saved.free_energy) > 0.01


def test_a_groups_slope_does_not_depend_on_the_unit(rising):
    tables = []
    for scale, shift in [(1, 0), (1000, 3000)]:
        halves = [np.arange(k, 30, 3) for k in range(3)]
        subjects = {
            f"s{k}": bo.PhaseData(
                rising.phases.values[at],
                20,
                ["A", "B"],
                pd.DataFrame({"rt": scale * TIMES[at] + shift}),
            )
            for k, at in enumerate(halves)
        }
        group = bo.compare_group({"x": bo.Network("A -> B", modulated_by="rt")}, subjects)
        tables.append(scale * group.coupling().loc[("mean", "b[rt, A->B sin1]"), ["mean", "sd"]])
    np.testing.assert_allclose(*tables, rtol=0.02)


@pytest.mark.parametrize("dynamics", ["stochastic", "deterministic", "amplitude"])
def test_an_input_may_act_on_a_network_without_edges(dynamics):
    signals = bo.simulate.stuart_landau({"A": 10, "B": 10.5}, n_trials=6, duration=2)
    data = bo.extract_phases(signals, (7, 13), conditions=["a", "b"] * 3, orthogonalize=False)
    network = bo.motifs(data, dynamics=dynamics, modulated_by="b")["uncoupled"]
    assert "frequency_change[b, A]" in bo.fit(network, data).summary().index
