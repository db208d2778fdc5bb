from itertools import permutations

import numpy as np
import pytest
from scipy.optimize import brentq

import bayesosc as bo
from bayesosc._arrays import wrap
from bayesosc.dynamics._relative import RelativeFlow
from bayesosc.dynamics._system import equations_of
from tests.support import FORWARD, rates


def random_system(seed):
    rng = np.random.default_rng(seed)
    labels = [
        f"{s}->{t} {term}" for s, t in permutations("ABC", 2) for term in ("sin1", "cos1", "sin2")
    ]
    return bo.PhaseSystem(
        dict(zip("ABC", rng.normal(6, 0.2, 3), strict=True)),
        {label: rng.normal(0, 0.4) for label in labels},
    )


def test_a_loop_free_network_has_the_closed_form_roots():
    system = bo.PhaseSystem(
        {"A": 6, "B": 6.2, "C": 5.9}, {"A->B sin1": 0.4, "A->B cos1": -0.3, "B->C sin1": 0.5}
    )
    states = system.fixed_points()
    shift, detuned, onward = np.arctan2(-0.3, 0.4), np.arcsin(0.2 / 0.5), np.arcsin(-0.1 / 0.5)
    expected = [
        (b, b + c)
        for b in (shift + detuned, shift + np.pi - detuned)
        for c in (onward, np.pi - onward)
    ]
    np.testing.assert_allclose(
        sorted(states[["B", "C"]].to_numpy().round(10).tolist()),
        sorted(wrap(np.array(expected)).round(10).tolist()),
        atol=1e-9,
    )
    assert list(states["kind"]) == ["stable", "saddle", "saddle", "unstable"]
    np.testing.assert_allclose(states["frequency"], 6)
    assert states["time_to_lock"][0] == pytest.approx(1 / (2 * np.pi * 0.5 * np.cos(detuned)))


def test_a_symmetric_pair_feels_only_the_odd_part():
    system = bo.PhaseSystem(
        {"A": 6, "B": 6}, {"A<->B sin1": 0.5, "A<->B sin2": 0.375, "A<->B cos1": 0.3}
    )
    states = system.fixed_points()
    between = brentq(lambda x: 0.5 * np.sin(x) + 0.375 * np.sin(2 * x), 1, 3)
    np.testing.assert_allclose(np.sort(states["B"]), [-between, 0, between, np.pi], atol=1e-9)
    assert states.query("stable")["B"].tolist() == [0, np.pi] and states["zero_lag"][0] == "global"


@pytest.mark.parametrize(("second", "stable"), [(0.24, False), (0.26, True)])
def test_anti_phase_turns_stable_at_half_the_first_coefficient(second, stable):
    states = bo.PhaseSystem(
        {"A": 6, "B": 6}, {"A->B sin1": 0.5, "A->B sin2": second}
    ).fixed_points()
    assert states.loc[np.isclose(states["B"], np.pi), "stable"].item() == stable


def test_partial_zero_lag_is_named():
    system = bo.PhaseSystem({"A": 6, "B": 6.1, "C": 6.1}, {"A->B sin1": 0.5, "A->C sin1": 0.5})
    assert system.fixed_points()["zero_lag"][0] == "partial"


def test_the_jacobian_matches_finite_differences_away_from_zero_lag():
    system, rho = random_system(0), np.array([0.7, -1.9])

    def velocity(x):
        absolute = rates(system, np.append(0, x))
        return absolute[1:] - absolute[0]

    expected = (
        np.transpose([velocity(rho + x) - velocity(rho - x) for x in 1e-6 * np.eye(2)]) / 2e-6
    )
    equations = equations_of(system)
    np.testing.assert_allclose(
        RelativeFlow(equations.table, equations.slots).jacobian(rho[None])[0],
        expected,
        atol=1e-7,
    )


@pytest.mark.filterwarnings("ignore:No locked state")
def test_every_simulation_that_locks_ends_at_a_listed_stable_state():
    locked = 0
    for seed in range(30):
        system = random_system(seed)
        stable = system.fixed_points().query("stable")[["B", "C"]].to_numpy()
        phases = bo.simulate.phases(system, 16, 40, 1, observation_sd=0, seed=seed).phases.values
        for path in phases[:, 1:] - phases[:, :1]:
            if np.ptp(path[:, -5:], axis=1).max() < 1e-7:
                locked += 1
                assert np.abs(wrap(stable - path[:, -1])).max(axis=1).min() < 1e-4
    assert locked > 200


def test_drift_continua_and_large_systems_are_reported_as_such():
    with pytest.warns(UserWarning, match="drift"):
        assert bo.PhaseSystem({"A": 6, "B": 7}, {"A->B sin1": 0.5}).fixed_points().empty
    for coupling in ({}, {"A->B sin1": 0.5}):
        with pytest.warns(UserWarning, match="continuum"):
            states = bo.PhaseSystem(dict.fromkeys("ABC", 6), coupling).fixed_points()
        assert set(states["kind"]) == {"neutral"} and len(states) <= 2
    star = bo.PhaseSystem(dict.fromkeys("ABCDEFG", 6), {f"A->{x} sin1": 0.5 for x in "BCDEFG"})
    with pytest.warns(UserWarning, match="may be incomplete"):
        assert star.fixed_points()["stable"].sum() == 1
    with pytest.raises(bo.InputError, match="n:m"):
        bo.PhaseSystem({"A": 3, "B": 6}, {"A->B sin1:2": 1}).fixed_points()


def test_locked_states_of_a_fit_carry_the_posteriors_interval():
    fit = bo.fit(bo.Network("A -> B"), bo.simulate.phases(FORWARD, diffusion=0.5))
    state, draws = fit.fixed_points().iloc[0], fit.idata["posterior"]
    s, c = np.moveaxis(draws["a"].values, -1, 0)
    exact = np.arctan2(c, s) + np.arcsin(
        np.diff(draws["frequency"].values)[..., 0] / np.hypot(s, c)
    )
    np.testing.assert_allclose(
        state[["B lower", "B upper"]].astype(float), np.quantile(exact, [0.025, 0.975]), atol=0.02
    )
    assert state["B ms"] == pytest.approx(1000 * state["B"] / (2 * np.pi * 6), rel=0.02)
    assert fit.fixed_points()["probability_stable"].tolist() == [1, 0]
