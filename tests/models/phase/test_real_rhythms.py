"""Wandering rates, delayed copies and stimuli, on signals that no phase model made."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import bayesosc as bo
from bayesosc.data._phase_data import trials_of
from bayesosc.models._traits import Traits
from bayesosc.models.phase._density import PhaseDensity
from bayesosc.models.phase._finding_traits import find_traits
from bayesosc.models.phase._simulation import replicate
from bayesosc.results._fit import estimate_of
from inference.validation import _recordings, _wandering
from inference.validation.real_rhythms import leads
from tests.support import FORWARD, recording


def known_direction():
    return recording("known-direction")


def autoregressive(weights, n=400, seed=0):
    steps = signal.lfilter(
        [1], np.r_[1, -np.array(weights)], np.random.default_rng(seed).normal(0, 0.1, n)
    )
    phases = np.r_[0, np.cumsum(1.6 * np.pi + steps)]
    return bo.PhaseData(phases[None], 1, ["A"], band=None), steps


def test_without_sensor_noise_wander_is_an_autoregression():
    data, steps = autoregressive([1.2, -0.6])
    problem = PhaseDensity(bo.Network(""), data, None, Traits(memory={"A": 2}))
    theta = np.array([0.8, -15, np.log(0.1), 1.2, -0.6])
    innovations = signal.lfilter([1, -1.2, 0.6], [1], steps)
    expected = stats.norm(0, 0.1).logpdf(innovations).sum()
    assert problem.log_likelihood(theta[None]).sum() == pytest.approx(expected, abs=1e-6)
    drawn = (
        np.diff(replicate(problem, theta[None], np.random.default_rng(1))[0, 0, 0]) - 1.6 * np.pi
    )
    assert signal.lfilter([1, -1.2, 0.6], [1], drawn).std() == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("weights", [[], [0.7], [1.2, -0.6], [0, 0, 0, 0.6]])
def test_the_order_of_a_memory_is_found(weights):
    data, _ = autoregressive(weights, 2000)
    assert find_traits(trials_of(data)).memory.get("A", 0) == len(weights)


def test_sensor_noise_is_not_taken_for_wander():
    data = bo.simulate.phases(
        bo.PhaseSystem({"A": 6}), 100, 2, 48, diffusion=0.5, observation_sd=0.4
    )
    assert find_traits(trials_of(data)) == Traits()


def test_drifting_rates_give_no_arrow_and_hide_none():
    idle, driven = leads(_wandering.drifting(0)), leads(_wandering.drifting(0, 0.5))
    assert max(idle["forward"], idle["back"], driven["back"]) < 3 < driven["forward"]


def test_noise_does_not_drive_a_heart_that_swings_by_itself():
    data = _wandering.noise_and_beats(0)
    assert leads(data, terms=[(0, 1)])["forward"] < 3


@pytest.mark.parametrize("delay", [0.2, 1.2])
def test_an_echo_is_one_way(delay):
    data = _wandering.echo(0, delay, (0, 0.002))
    result = bo.compare({x: bo.Network(x) for x in ("A -> B", "A <-> B")}, data)
    fit = result.fits["A -> B"]
    assert result.table["converged"].all()
    assert result.fits["A <-> B"].free_energy - fit.free_energy < 3
    assert estimate_of(fit).model.traits.delays["B"] == ("A", pytest.approx(delay, abs=0.005))
    assert fit.summary().loc["follow[A->B]", "mean"] == pytest.approx(1, abs=0.02)
    assert any("closely repeats" in text for text in fit.warnings)
    drawn = replicate(
        estimate_of(fit).model, estimate_of(fit).some_thetas(1), np.random.default_rng(0)
    )
    assert np.corrcoef(np.diff(drawn[0, 0])[:, np.isfinite(np.diff(drawn[0, 0, 0]))])[0, 1] > 0.95


def test_a_search_drops_a_followers_share_with_its_edge():
    edges = bo.search(_wandering.echo(1, 0.3, (0, 0.005)), refit=1).edges
    assert edges.loc["A->B", "probability"] > 0.99 > 0.9 > edges.loc["B->A", "probability"]


def test_a_clean_sine_attracts_no_arrow_and_brings_a_note():
    noise = np.random.default_rng(0).normal(size=(40, 768))
    sine = np.broadcast_to(np.sin(2 * np.pi * 20 * np.arange(768) / 256), noise.shape)
    data = bo.extract_phases(
        np.stack([sine, noise], axis=1), (18, 22), sfreq=256, regions=["A", "B"]
    )
    found = leads(data)
    assert found["converged"] and found["forward"] < 3 and found["back"] < -3
    assert any("external=" in text for text in bo.fit(bo.Network(""), data).warnings)


def tapping(external, n=300):
    """Each tap corrects a quarter of its error against a metronome (Vorberg and Wing 1996)."""
    clicks = 0.5 * np.arange(n)
    errors = signal.lfilter([1], [1, -0.75], np.random.default_rng(0).normal(0, 0.015, n))
    return bo.extract_phases(events={"A": clicks, "B": clicks + errors}, external=external)


@pytest.mark.parametrize("external", ["A", None])
def test_exactly_periodic_events_converge_and_nothing_drives_them(external):
    data = tapping(external)
    result = bo.compare(bo.motifs(data), data)
    assert result.table["converged"].all()
    assert leads(data)["back"] < -3
    assert result.best == "A->B" or "locked throughout" in result.verdict


@pytest.mark.parametrize("dynamics", ["stochastic", "deterministic"])
def test_an_irregular_external_rhythm_is_followed_exactly(dynamics):
    rng, time = np.random.default_rng(0), np.arange(400) / 200
    source = 2 * np.pi * 6 * time + np.sin(2 * np.pi * time + rng.uniform(0, 7, (12, 1)))
    target = [rng.uniform(0, 2 * np.pi, 12)]
    for now in source.T[:-1] + np.diff(source).T / 2:
        pull = np.sin(target[-1] + np.pi * 6.2 / 200 - now)
        target.append(target[-1] + 2 * np.pi * (6.2 - 0.5 * pull) / 200)
    phases = np.stack([source, np.transpose(target) + rng.normal(0, 0.05, source.shape)], axis=1)
    data = bo.PhaseData(phases, 200, ["A", "B"], external="A")
    fit = bo.fit(bo.Network("A -> B", dynamics=dynamics), data, draws=100)
    means = fit.summary()["mean"]
    assert fit.converged and "frequency[A]" not in means
    assert means[["a[A->B sin1]", "frequency[B]"]].tolist() == pytest.approx([0.5, 6.2], abs=0.02)
    assert fit.system().frequency["A"] == pytest.approx(6, abs=0.01)
    assert fit.sample_predictive(3)["posterior_predictive"]["region"].values.tolist() == ["B"]


def test_an_arrow_into_an_external_region_is_refused():
    data = tapping("A", 40)
    assert list(bo.motifs(data)) == ["uncoupled", "A->B"]
    assert list(bo.search(data).edges.index) == ["A->B"]
    with pytest.raises(bo.InputError, match="'A' is external, so 'B' cannot drive it"):
        bo.fit(bo.Network("A <-> B"), data)
    with pytest.raises(bo.InputError, match="no external regions"):
        bo.fit(bo.Network("A -> B", dynamics="amplitude"), data)
    with pytest.raises(bo.InputError, match="wander only with"):
        bo.Network("A -> B", dynamics="deterministic", wander=True)


def test_what_was_found_travels_with_a_fit(tmp_path):
    data, networks = _wandering.echo(2, 0.2, (0, 0.01)), {"one": bo.Network("A -> B")}
    with ThreadPoolExecutor(1) as pool:
        result = bo.compare(networks, data, executor=pool, draws=50)
    result.save(tmp_path / "result.nc")
    fits = result.fits["one"], bo.load(tmp_path / "result.nc").fits["one"]
    assert estimate_of(fits[0]).model.traits == estimate_of(fits[1]).model.traits != Traits()
    pd.testing.assert_frame_equal(*(fit.summary() for fit in fits))


def test_a_trajectory_and_a_filter_are_compared_on_the_same_samples():
    data = bo.simulate.phases(FORWARD, 4, 1, 40, observation_sd=[0, 0.1])
    networks = {x: bo.Network("A -> B", dynamics=x) for x in ("stochastic", "deterministic")}
    assert find_traits(trials_of(data)).steady == ("A",)
    assert not estimate_of(bo.compare(networks, data).fits["stochastic"]).model.traits.steady


def test_real_breath_drives_a_raw_ecg_and_false_sources_do_not():
    folder = known_direction()
    assert leads(_recordings.heart(folder), terms=[(0, 1)])["forward"] > 10
    for source in ("shifted", "noise"):
        data, networks = _recordings.heart(folder, source), bo.motifs(["A", "B"], terms=[(0, 1)])
        energy = bo.compare({x: networks[x] for x in ("uncoupled", "A->B")}, data).table
        assert energy.loc["uncoupled", "log_bayes_factor"] > -3


@pytest.mark.parametrize("as_events", [False, True])
def test_a_real_pump_drives_the_tissue(as_events):
    folder = known_direction()
    for external in (True, False):
        found = leads(_recordings.pump(folder, external=external, as_events=as_events))
        assert found["converged"] and found["forward"] > 3 and found["back"] < -3
    assert leads(_recordings.pump(folder, 13, as_events=as_events))["forward"] < 3


def test_a_real_flicker_is_locked_throughout_and_the_other_marker_is_not():
    files = _recordings.flicker_files(known_direction())[:1]
    for marker, expected in ((2, "locked throughout"), (1, "no evidence of coupling")):
        data = _recordings.flicker(files, marker)
        assert expected in bo.compare(bo.motifs(data), data).verdict
