import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import eigh

import bayesosc as bo
from bayesosc.simulate import springs


def laplacian(run, trial=0):
    links = run.stiffness[trial]
    return np.diag(links.sum(axis=1)) - links


def energy(run):
    stretch = run.values[:, :, None] - run.values[:, None]
    potential = (run.stiffness[..., None] * stretch**2).sum(axis=(1, 2)) / 4
    return potential + (run.mass * run.velocity**2).sum("region").values / 2


def test_energy_is_conserved_without_noise():
    total = energy(springs(3, duration=1000, force_sd=0, start_sd=1))
    assert np.abs(total / total[:, :1] - 1).max() < 1e-10


@pytest.mark.parametrize("sfreq", [0.3, 10])
def test_free_motion_is_the_sum_of_the_normal_modes_at_any_sampling_rate(sfreq):
    run = springs(duration=200, sfreq=sfreq, force_sd=0, start_sd=1)
    mass = run.mass.values[0]
    squares, modes = eigh(laplacian(run), np.diag(mass))
    weights = modes.T @ (mass * run.values[0, :, 0])
    waves = np.cos(np.sqrt(squares.clip(0))[:, None] * run.time.values)
    np.testing.assert_allclose(run[0], modes @ (weights[:, None] * waves), atol=1e-8)


def test_constant_forces_move_the_masses_as_an_ode_solver_says():
    run = springs(2, duration=20, noise="constant", start_sd=0.5)
    pull, force, mass = laplacian(run, 1), run.force.values[1], run.mass.values[1]
    expected = solve_ivp(
        lambda _, y: np.r_[y[9:], (force - pull @ y[:9]) / mass],
        (0, 20),
        np.r_[run.values[1, :, 0], np.zeros(9)],
        "DOP853",
        t_eval=run.time.values,
        rtol=1e-11,
        atol=1e-11,
    ).y
    np.testing.assert_allclose(np.r_[run.values[1], run.velocity.values[1]], expected, atol=1e-7)


@pytest.mark.parametrize("sfreq", [0.5, 10])
def test_white_forces_feed_in_energy_at_the_rate_of_theory(sfreq):
    run = springs(600, duration=10, sfreq=sfreq)
    end = run.time.values[-1]
    expected = 0.5**2 / 2 * (1 / run.mass).sum("region").mean().item() * end
    assert energy(run)[:, -1].mean() == pytest.approx(expected, rel=0.06)
    moment = (run.mass * run).sum("region")[:, -1]
    assert moment.var() == pytest.approx(9 * 0.5**2 * end**3 / 3, rel=0.2)


def test_each_trial_draws_the_papers_parameters():
    run = springs(300, duration=1, noise="constant")
    np.testing.assert_array_equal(run.stiffness, run.stiffness.swapaxes(1, 2))
    links = run.stiffness[:, *np.triu_indices(9, 1)]
    for values, mean, sd in (
        (links, 3, 0.1),
        (run.mass.values, 4, 0.2),
        (run.force.values, 0, 0.5),
    ):
        assert values.mean() == pytest.approx(mean, abs=0.03)
        assert values.std(axis=0).mean() == pytest.approx(sd, rel=0.05)


def test_seeds_repeat_and_extract_phases_takes_the_signals():
    run = springs(force_sd=0, start_sd=1)
    assert run.equals(springs(force_sd=0, start_sd=1))
    assert not springs().equals(springs(seed=1))
    phases = bo.extract_phases(run, (0.3, 0.55), regions=["R1", "R2"]).phases
    assert np.diff(phases).mean() * 10 == pytest.approx(np.sqrt(9 * 3 / 4), rel=0.06)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"noise": "pink"}, "'white', 'constant'"),
        ({"force_sd": 0}, "nothing moves"),
        ({"mass": (1, 5)}, "Lower its sd"),
        ({"stiffness": 3}, "mean, sd"),
        ({"stiffness": (1e200, 0)}, "overflow"),
        ({"force_sd": 1e308}, "overflow"),
        ({"n_masses": 1}, "n_masses"),
        ({"duration": 1e12}, "limit"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(bo.InputError, match=message):
        springs(**arguments)
