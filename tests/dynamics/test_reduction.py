import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bayesosc as bo

OMEGA, SHEAR, RATE = 2 * np.pi * 6, 0.5, 30.0


def stuart_landau(state):
    z = state[0] + 1j * state[1]
    change = (RATE + 1j * (OMEGA + RATE * SHEAR)) * z - RATE * (1 + 1j * SHEAR) * abs(z) ** 2 * z
    return np.array([change.real, change.imag])


@pytest.fixture(scope="module")
def response():
    return bo.phase_response(stuart_landau, [0.5, 0], settle=3)


def test_stuart_landau_has_its_closed_form_response_and_interaction(response):
    phase = response.phase
    assert response.period == pytest.approx(1 / 6)
    exact = np.column_stack(
        [-np.sin(phase) - SHEAR * np.cos(phase), np.cos(phase) - SHEAR * np.sin(phase)]
    )
    np.testing.assert_allclose(response.response, exact, atol=1e-5)
    system = response.system(lambda target, source: source - target, {"A -> B": 2 * np.pi}, order=2)
    np.testing.assert_allclose(list(system.coupling.values()), [1, -SHEAR, 0, 0], atol=1e-5)
    assert system.frequency["B"] == pytest.approx(6 + SHEAR, abs=1e-5)


def test_a_fit_to_the_detailed_oscillators_recovers_the_predicted_coefficients(response):
    weight, starts = 1.5, np.random.default_rng(0).uniform(0, 2 * np.pi, (2, 12))

    def coupled(_, flat):
        state = flat.reshape(2, 2, -1)  # variable, oscillator, trial
        change = stuart_landau(state)
        change[0, 1] += weight * state[0, 0]
        return change.ravel()

    times = np.arange(0, 4, 0.01)
    run = solve_ivp(
        coupled,
        (0, 4),
        np.ravel([np.cos(starts), np.sin(starts)]),
        t_eval=times,
        rtol=1e-7,
        atol=1e-9,
    )
    signals = run.y.reshape(2, 2, 12, -1)[0].swapaxes(0, 1)
    signals += np.random.default_rng(1).normal(0, 0.05, signals.shape)
    data = bo.extract_phases(signals, (4, 8), sfreq=100, regions=["A", "B"], window=(0.5, 3.5))
    predicted = response.system(lambda target, source: (source[0], 0), {"A -> B": weight}, order=1)
    assert bo.fit(bo.Network("A -> B"), data).system().coupling == pytest.approx(
        predicted.coupling, abs=0.01
    )


@pytest.mark.parametrize(
    ("damping", "message"), [(1.0, "did not settle"), (0.0, "does not attract")]
)
def test_a_system_without_a_limit_cycle_is_refused(damping, message):
    with pytest.raises(bo.InputError, match=message):
        bo.phase_response(lambda x: (x[1], -x[0] - damping * x[1]), [1, 0])
