import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayesosc as bo
from bayesosc.inference import _ascent
from bayesosc.results._fit import estimate_of
from tests.support import (
    CHAIN,
    FORWARD,
    STRONGER,
    dormand_prince,
    log_evidence,
    log_joint,
    z_scores,
)


def filtered(seed=0):
    return bo.extract_phases(
        bo.simulate.signals(FORWARD, sfreq=128, seed=seed), (4, 8), window=(0, 1)
    )


SMALL = {
    "stochastic": (
        bo.Network("A -> B"),
        lambda: bo.simulate.phases(FORWARD, 5, 1, 50, diffusion=0.7),
    ),
    "stochastic, one trial": (
        bo.Network("A <-> B"),
        lambda: bo.simulate.phases(FORWARD, 1, 4, 50, diffusion=0.7),
    ),
    "stochastic, filtered": (bo.Network("A -> B"), filtered),
    "uncoupled, filtered": (bo.Network(""), filtered),
    "deterministic": (
        bo.Network("A -> B", dynamics="deterministic"),
        lambda: bo.simulate.phases(FORWARD, 3, 1, 50),
    ),
    "penny2009": (
        bo.Network.penny2009("left -> right", sin=2, cos=0),
        lambda: bo.simulate.finger_movements("bimodal", 3),
    ),
    "penny2009, terms at zero": (
        bo.Network.penny2009("left <-> right"),
        lambda: bo.simulate.finger_movements("unimodal", 4, observation_sd=0.05),
    ),
    "penny2009, hard": (
        bo.Network.penny2009("left -> right", frequency_prior="hard"),
        lambda: bo.simulate.finger_movements("unimodal", 2),
    ),
}


@pytest.mark.parametrize("case", SMALL)
def test_free_energy_is_close_to_the_log_evidence(case):
    network, data = SMALL[case]
    fit = bo.fit(network, data())
    assert fit.converged
    assert fit.free_energy == pytest.approx(log_evidence(fit), abs=0.5)


def test_all_four_mirror_images_of_a_modulated_term_are_counted():
    systems = {
        key: bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": x})
        for key, x in (("x", 0.2), ("y", 0.5))
    }
    data = bo.simulate.phases(systems, 2, 0.5, 40, observation_sd=0.2)
    fit = bo.fit(
        bo.Network.penny2009("A -> B", cos=0, modulated_by="y", frequency_prior="hard"), data
    )
    # A grid over the whole plane of (a, b) and the driven region's noise; the driver's separates.
    mode, problem = estimate_of(fit).state.gaussian.mode, estimate_of(fit).model
    plane, offsets = np.arange(-1.5, 1.5, 0.02) + 0.01, np.arange(-0.4, 0.41, 0.1)
    grid = np.tile(mode, (len(plane) ** 2 * len(offsets), 1))
    grid[:, [0, 1, 5]] = np.stack(np.meshgrid(plane, plane, mode[5] + offsets), axis=-1).reshape(
        -1, 3
    )
    line = np.tile(mode, (len(offsets), 1))
    line[:, 4] += offsets
    total = special.logsumexp(log_joint(problem, grid)) + special.logsumexp(
        log_joint(problem, line)
    )
    total += np.log(0.02**2 * 0.1**2 * 2 * np.pi * 1e-12) - log_joint(problem, mode[None])[0]
    assert fit.free_energy == pytest.approx(total, abs=0.3)
    draws = fit.idata["posterior"]
    assert (draws["a"] >= 0).all() and (draws["a"] + draws["b"] >= 0).all()


@pytest.mark.parametrize("dynamics", ["stochastic", "deterministic"])
def test_intervals_cover_on_data_from_the_model(dynamics):
    truth = {"a[A->B sin1]": 0.5, "a[A->B cos1]": 0, "frequency[A]": 6, "frequency[B]": 6.2}
    scores = []
    for seed in range(60):
        data = bo.simulate.phases(
            FORWARD, 10, 1, 20, diffusion=0.7 * (dynamics == "stochastic"), seed=seed
        )
        scores += list(
            z_scores(bo.fit(bo.Network("A -> B", dynamics=dynamics), data, draws=50), truth)
        )
    assert 0.92 <= np.mean(np.array(scores) < 1.96) <= 0.98


def test_the_step_is_shortened_until_the_trajectory_is_right():
    system = bo.PhaseSystem({"A": 6, "B": 7}, {"A->B sin1": 2.5, "A->B cos1": 1})
    data = bo.simulate.phases(system, 6, 1, 200, observation_sd=0.02)
    fit = bo.fit(bo.Network("A -> B", dynamics="deterministic", start="exact"), data, step=0.1)
    problem, mode = estimate_of(fit).model, estimate_of(fit).state.gaussian.mode
    at_mode = bo.PhaseSystem(
        dict(zip("AB", mode[2:4], strict=True)), dict(zip(problem.table.labels, mode, strict=False))
    )
    exact = [
        dormand_prince(at_mode, trial[0], problem.samples.times).T
        for trial in problem.samples.phases
    ]
    assert fit.step < 0.05
    assert np.nanmax(np.abs(problem.forecasts(mode)[0] - exact)) < 1e-3


def test_the_order_of_regions_and_trials_and_the_unit_of_time_change_nothing():
    signals = bo.simulate.signals(CHAIN, sfreq=128, noise_sd=[2, 0.5, 1], coupled_before_onset=True)
    network = bo.Network("A -> B -> C")
    fits = [
        bo.fit(network, bo.extract_phases(x, (4, 8), window=(0, 1), orthogonalize=True))
        for x in (
            signals,
            signals.isel(region=[2, 0, 1], trial=np.random.default_rng(0).permutation(20)),
        )
    ]
    slow = bo.extract_phases(
        signals.values,
        (0.04, 0.08),
        sfreq=1.28,
        regions=list("ABC"),
        window=(100, 200),
        orthogonalize=True,
    )
    fits.append(bo.fit(network, slow))
    for fit, scale in zip(fits[1:], (1, 100), strict=True):
        assert fit.free_energy == pytest.approx(fits[0].free_energy, abs=0.01)
        np.testing.assert_allclose(
            scale * fit.summary()["mean"].iloc[:4], fits[0].summary()["mean"].iloc[:4], atol=1e-3
        )


def test_several_inputs_and_orders_are_recovered():
    rng, trials = np.random.default_rng(0), []
    table = pd.DataFrame({"task": ["rest", "memory"] * 15, "rt": rng.uniform(0, 1, 30)})
    for seed, (task, rt) in enumerate(table.to_numpy()):
        coupling = {
            "A->B sin1": 0.3 + 0.3 * (task == "memory"),
            "A->B sin2": 0.2,
            "A->B cos1": -0.4 * rt,
        }
        trials.append(
            bo.simulate.phases(
                bo.PhaseSystem({"A": 6, "B": 6}, coupling), 1, diffusion=0.2, seed=seed
            )
            .phases[0]
            .values
        )
    fit = bo.fit(
        bo.Network("A -> B", sin=2, modulated_by=["memory", "rt"]),
        bo.PhaseData(trials, 100, ["A", "B"], table),
    )
    truth = {
        "a[A->B sin1]": 0.3,
        "a[A->B sin2]": 0.2,
        "b[memory, A->B sin1]": 0.3,
        "b[rt, A->B cos1]": -0.4,
        "b[rt, A->B sin1]": 0,
    }
    assert (z_scores(fit, truth) < 3).all() and (fit.summary().loc[list(truth), "sd"] < 0.1).all()
    assert fit.system({"rt": 1}).coupling["A->B cos1"] == pytest.approx(-0.4, abs=0.15)


def test_the_same_seed_gives_the_same_draws(pair):
    first, again, other = (
        estimate_of(bo.fit(bo.Network("A -> B"), pair, seed=seed)).thetas for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_a_fit_that_did_not_converge_says_so_everywhere(pair, monkeypatch, tmp_path):
    monkeypatch.setattr(_ascent, "_MOST_ITERATIONS", 1)
    result = bo.compare(bo.motifs(pair.regions), pair)
    fit = result.fits[result.best]
    assert not fit.converged and not result.table["converged"].any()
    result.report(tmp_path / "r.html")
    for text in (
        repr(fit),
        fit._repr_html_(),
        repr(result),
        " ".join(result.warnings),
        (tmp_path / "r.html").read_text(),
    ):
        assert "not converge" in text.lower()
    shown, _, folded = (tmp_path / "r.html").read_text().partition("<details>")
    assert "did not converge" in shown and "networks (did not converge)</h2></summary>" in folded
    assert "not converged" in bo.plot.evidence(result).get_yticklabels()[0].get_text()
    assert "did not converge" in [text.get_text() for text in bo.plot.network(fit).texts]


def warnings_of(network, data):
    return " ".join(bo.fit(network, data).warnings)


def test_checks_are_silent_on_a_good_fit(compared):
    assert compared.warnings == []
    assert warnings_of(bo.Network("A -> B"), bo.simulate.phases(FORWARD, diffusion=0.5)) == ""


def test_checks_name_what_is_wrong(pair):
    assert "should not be trusted" in warnings_of(bo.Network.penny2009("A -> B"), pair)
    assert "autocorrelated" in warnings_of(bo.Network("A -> B"), bo.PhaseData(pair.phases))
    assert "Far out in the prior" in warnings_of(
        bo.Network("A -> B", priors=bo.Priors(coupling_sd=0.08)), bo.simulate.phases(STRONGER)
    )
    locked = bo.simulate.phases(
        bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 1}), initial=[0, 0], diffusion=0.1
    )
    assert "did not inform a[A->B cos1]" in warnings_of(bo.Network("A -> B"), locked)
    noise = bo.extract_phases(np.random.default_rng(0).normal(size=(20, 2, 500)), (4, 8), sfreq=100)
    assert "slips" in warnings_of(bo.Network(""), noise)
    assert "too coarse" in warnings_of(bo.Network("A -> B", terms=[(0, 1)]), pair)
