import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bayesosc as bo
from bayesosc._arrays import wrap
from tests.support import FORWARD, dormand_prince


@pytest.mark.parametrize("sfreq", [10, 480])
def test_noiseless_phases_match_dormand_prince(sfreq):
    system = bo.PhaseSystem(
        {"A": 6, "B": 6.3, "C": 3},
        {"A<->B sin1": 0.5, "A->B cos2": 0.4, "C->A sin1:2": 0.3, "C->B cos0:1": 1},
    )
    phases = bo.simulate.phases(system, 9, 1, sfreq, observation_sd=0).phases
    for trial in phases.values:
        np.testing.assert_allclose(
            trial, dormand_prince(system, trial[:, 0], phases.time.values), atol=1e-4
        )


def test_noise_has_the_stated_size():
    data = bo.simulate.phases(
        bo.PhaseSystem({"A": 6, "B": 9}), 400, diffusion={"A": 0.7}, observation_sd={"B": 0.2}
    )
    variances = np.diff(data.phases).var(axis=(0, 2))
    np.testing.assert_allclose(variances, [0.7**2 / 100, 2 * 0.2**2], rtol=0.03)


def test_the_stationary_phase_difference_is_von_mises():
    from scipy.special import i0, i1

    system = bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 0.5})
    phases = bo.simulate.phases(system, 64, 100, 2, diffusion=1.2, observation_sd=0).phases.values
    kappa = 2 * np.pi * 0.5 / 1.2**2
    assert np.cos(phases[:, 1, 6:] - phases[:, 0, 6:]).mean() == pytest.approx(
        i1(kappa) / i0(kappa), abs=0.012
    )


def test_a_stimulus_pulls_the_phase_only_while_it_is_on():
    system = bo.PhaseSystem({"A": 0.0}, resetting={"flash->A sin1": 1})
    phases = bo.simulate.phases(
        system, 1, observation_sd=0, initial=[2], stimuli={"flash": (0.3, 0.5)}
    ).phases[0, 0]
    exact = 2 * np.arctan(np.tan(1) * np.exp(-2 * np.pi * np.clip(phases.time - 0.3, 0, 0.2)))
    np.testing.assert_allclose(phases, exact, atol=1e-5)


def test_anti_phase_finger_movement_flips_only_once_the_pace_is_high():
    phases = bo.simulate.finger_movements("switch", 10).phases
    apart = abs(wrap(phases.sel(region="right") - phases.sel(region="left")))
    assert (apart.sel(time=slice(0, 6)).mean("time") > 2.8).all() and (
        apart.sel(time=slice(17, 18)).mean("time") < 0.3
    ).all()


def test_seeds_repeat_and_bad_arguments_are_refused():
    first, again, other = (
        bo.simulate.phases(FORWARD, diffusion=1, seed=seed).phases for seed in (1, 1, 2)
    )
    assert first.equals(again) and not first.equals(other)
    for options in (
        {"diffusion": -1},
        {"n_trials": 0},
        {"duration": 0.001},
        {"initial": [1, 2, 3]},
        {"duration": 1e9},
    ):
        with pytest.raises(bo.InputError):
            bo.simulate.phases(FORWARD, **options)
    with pytest.raises(bo.InputError, match="Region 'C'"):
        bo.PhaseSystem({"A": 6}, {"A->C sin1": 1})


@pytest.mark.parametrize("sfreq", [20, 50, 1000])
def test_a_stimulus_between_samples_has_the_same_effect_at_any_rate(sfreq):
    system, (start, stop) = bo.PhaseSystem({"A": 6}, resetting={"flash->A sin1": 10}), (0.032, 0.04)
    first = np.linspace(0, 6, 7)
    options = {"initial": first[:, None], "observation_sd": 0, "stimuli": {"flash": (start, stop)}}
    found = bo.simulate.phases(system, 7, 0.2, sfreq, **options).phases.sel(time=0.1)[:, 0]
    during = solve_ivp(
        lambda _, x: 2 * np.pi * (6 - 10 * np.sin(x)), (start, stop), first + 12 * np.pi * start,
        rtol=1e-9,
    )  # fmt: skip
    np.testing.assert_allclose(found, during.y[:, -1] + 12 * np.pi * (0.1 - stop), atol=0.02)
