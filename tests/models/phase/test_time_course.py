from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import BSpline

import bayesosc as bo
from bayesosc.cli import main
from bayesosc.data._phase_data import changed
from bayesosc.models.phase._course import Splines
from bayesosc.models.phase._curvature import knots_felt
from bayesosc.results._comparison import arrows_of
from bayesosc.results._fit import estimate_of
from bayesosc.results._verdict import over_time
from inference.validation._changing import Changing, changing_data, steady, switch

VARYING = bo.Network("A -> B", varies_over=15)
SWITCH = Changing(switch(0, 0.5), "signals", duration=240)


@pytest.fixture(scope="module")
def switched():
    networks = {"uncoupled": bo.Network(), "constant": bo.Network("A -> B"), "varying": VARYING}
    return bo.compare(networks, changing_data(SWITCH, 0), draws=250)


def covered(course, truth):
    true = truth.coupling(course["time"].to_numpy() / truth.duration)
    return ((course["lower"] <= true) & (true <= course["upper"])).mean()


def test_the_splines_are_scipys_and_their_modes_average_to_nothing():
    splines, places = Splines(7, 700), np.arange(700) + 0.5
    theirs = BSpline.design_matrix(places / 100, np.arange(-2.0, 10), 2).toarray()
    np.testing.assert_allclose(splines.weights(places), theirs, atol=1e-12)
    np.testing.assert_allclose((theirs @ splines.modes.T).mean(axis=0), 0, atol=1e-12)


def test_a_switch_is_followed_and_said(switched):
    course = switched.fits["varying"].time_course()
    assert list(course) == ["edge", "time", "strength", "lower", "upper", "lag"]
    before, after = course.query("time < 100"), course.query("time > 140")
    assert before["strength"].mean() < 0.1 and (before["lower"] == 0).mean() > 0.9
    assert after["strength"].mean() == pytest.approx(0.5, abs=0.07)
    assert abs(after["lag"].mean()) < 0.3 and covered(course, SWITCH) > 0.85
    assert switched.best == "varying" and "changes over time: A->B" in switched.verdict


def test_the_change_of_an_undecided_arrow_is_not_called_one_of_coupling(switched):
    doubted = [replace(arrow, status="undecided") for arrow in arrows_of(switched)]
    assert over_time(switched.fits, doubted).startswith("Whatever its cause")


def test_reduction_agrees_with_fitting_the_constant_network(switched):
    lead = -switched.table.loc["constant", "log_bayes_factor"]
    reduced = switched.fits["varying"].time_course().attrs["log_bayes_factor"]["A->B"]
    assert lead > 20 and reduced == pytest.approx(lead, rel=0.5)


def test_stretches_between_gaps_keep_their_place_in_time(switched):
    phases = switched.data.phases.values.copy()
    for start in range(300, phases.shape[-1], 1100):
        phases[..., start : start + 64] = np.nan
    course = bo.fit(VARYING, changed(switched.data, phases=phases), draws=250).time_course()
    whole = switched.fits["varying"].time_course()
    assert np.abs(course["strength"] - whole["strength"]).max() < 0.1


def test_shared_nudges_give_the_exact_curvature(switched):
    estimate = estimate_of(switched.fits["varying"])
    problem, gaussian = estimate.model, estimate.state.gaussian
    raw = problem.raw_slots(gaussian.mode)[0]
    reach = knots_felt(problem.samples, problem.arrangement, problem.splines, raw)
    assert 2 * reach + 1 < problem.splines.n_knots / 2
    hessian = problem.hessian(gaussian.mode)
    for move in np.random.default_rng(0).normal(size=(3, len(hessian))) @ gaussian.root.T:
        ends = [problem.value_and_gradient(gaussian.mode + x * move)[1] for x in (1e-4, -1e-4)]
        error = (hessian @ move - np.subtract(*ends) / 2e-4) @ gaussian.root
        assert np.abs(error).max() < 0.01


@pytest.mark.parametrize("other", [{}, {"pace": switch(6.3, 5.8)}, {"diffusion": switch(0.6, 1.2)}])
def test_constant_coupling_is_not_called_changing_when_something_else_changes(other):
    truth = replace(SWITCH, coupling=steady(0.35), **other)
    networks = {"constant": bo.Network("A -> B"), "varying": VARYING}
    result = bo.compare(networks, changing_data(truth, 1), draws=250)
    assert result.best == "constant" and covered(result.fits["varying"].time_course(), truth) > 0.9
    warned = any("pace or the noise of" in text for text in result.fits["varying"].warnings)
    assert warned == bool(other)
    shared = estimate_of(result.fits["constant"]).model.traits.drift
    assert (shared is not None) == bool(other)


def test_predictions_lock_only_after_the_switch(switched):
    idata = switched.fits["varying"].sample_predictive(8)
    phases = idata["posterior_predictive"]["phases"].values[0, :, 0]
    halves = np.split(np.exp(1j * (phases[:, 0] - phases[:, 1]))[:, :-1], 2, axis=1)
    before, after = (np.abs(half.mean(axis=1)).mean() for half in halves)
    assert before < 0.3 and after > 0.7


def test_a_saved_course_is_the_same_and_has_a_panel(switched):
    switched.save("result.nc")
    loaded = bo.load("result.nc")
    assert loaded.fits["varying"].network == VARYING
    assert loaded.fits["varying"].time_course().equals(switched.fits["varying"].time_course())
    loaded.report("page.html")
    page = Path("page.html").read_text()
    assert "<h2>Coupling over time" in page and "quadratic splines" in page
    assert len(bo.plot.time_course(loaded, measure="lag").lines) == 1


def test_a_search_drops_an_edge_with_its_course(switched):
    found = bo.search(switched.data, within=bo.Network("A <-> B", varies_over=30))
    assert found.best == "A -> B" and found.edges.loc["B->A", "probability"] < 0.1


def test_a_hypothesis_file_and_the_command_take_a_time_scale(capsys):
    signals = bo.simulate.signals(bo.PhaseSystem({"A": 6, "B": 6.2}, {"A->B sin1": 0.5}), 1, 60, 32)
    signals.to_dataset("region").to_dataframe().to_csv("signals.csv")
    Path("own.toml").write_text('[networks]\nslow = { edges = "A -> B", varies_over = 20 }')
    flags = ["compare", "signals.csv", "--band", "4", "8", "--save", "result.nc"]
    assert main([*flags, "--models", "own.toml"]) == 0
    assert bo.load("result.nc").fits["slow"].network.varies_over == 20
    assert main([*flags, "--varies-over", "600"]) == 2
    assert "time scales from 0.5 to" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"varies_over": 0}, "varies_over"),
        ({"varies_over": "20"}, "varies_over"),
        ({"varies_over": 20, "dynamics": "amplitude"}, "dynamics='amplitude'"),
        ({"varies_over": 20, "offsets": True}, "with offsets"),
    ],
)
def test_what_cannot_vary_is_refused(options, message):
    with pytest.raises(bo.InputError, match=message):
        bo.Network("A -> B", **options)


def test_a_constant_fit_has_no_course(switched):
    with pytest.raises(bo.InputError, match="varies_over=20"):
        switched.fits["constant"].time_course()
