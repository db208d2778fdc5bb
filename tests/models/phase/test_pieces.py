import numpy as np
import pytest

import bayesosc as bo
from bayesosc.models._traits import Drift, Traits
from bayesosc.models.phase._density import PhaseDensity
from tests.support import CHAIN

EDGES = "A <-> B, B -> C"
CASES = {
    "wander and a follower": (
        bo.Network(EDGES, offsets=True),
        Traits(memory={"A": 2}, delays={"C": ("B", 0.03)}, smoothed=("A",)),
    ),
    "a stimulus": (bo.Network(EDGES, reset_by="flash"), Traits()),
    "varying": (
        bo.Network(EDGES, varies_over=10),
        Traits(drift=Drift(10, {"A->B": 0.2, "B->C": 0.1}, {"B": 0.1}, {"C": 0.2})),
    ),
}


def recording(n_trials=1, duration=200):
    """With a gap, and one region that is scored at every other sample."""
    made = bo.simulate.phases(CHAIN, n_trials, duration, 20, diffusion=0.7, observation_sd=0.1)
    phases, flash = made.phases.values.copy(), np.zeros(made.phases.shape[::2])
    phases[0, 1, 7 * duration], flash[:, ::37] = np.nan, 1
    bands = {"A": (4, 8), "B": (4, 8), "C": (5, 7)}
    return bo.PhaseData(phases, 20, list("ABC"), None, bands, stimuli={"flash": flash})


@pytest.mark.parametrize("case", CASES)
def test_pieces_give_the_whole_recordings_density(case):
    network, traits = CASES[case]
    density = PhaseDensity(network, recording(), None, traits)
    noise = np.random.default_rng(0).normal(size=density.layout.size)
    point = density.layout.mean + 0.3 * density.layout.sd * noise
    for problem in (density, density.without_segments(np.array([True, False]))):
        value, gradient = problem.value_and_gradient(point)
        rough_value, rough_gradient = problem.sketch()(point)
        assert rough_value == pytest.approx(value, abs=1e-3)
        np.testing.assert_allclose(rough_gradient, gradient, atol=1e-4 * np.abs(gradient).max())


def test_trials_that_fill_the_lanes_are_not_cut():
    assert PhaseDensity(bo.Network(EDGES), recording(15, 20)).sketch() is None


@pytest.mark.parametrize("poor", ["biased", "impossible"])
def test_a_fit_does_not_depend_on_its_sketch(poor, monkeypatch):
    network, data = bo.Network(EDGES), recording()
    fits = [bo.fit(network, data)]

    def sketch(self):
        if poor == "impossible":
            return lambda theta: (-np.inf, np.zeros_like(theta))
        return lambda theta: self.value_and_gradient(theta + 0.05)

    for stand_in in (sketch, lambda self: None):
        monkeypatch.setattr(PhaseDensity, "sketch", stand_in)
        fits.append(bo.fit(network, data))
    assert all(fit.converged for fit in fits)
    assert np.ptp([fit.free_energy for fit in fits]) < 0.01
