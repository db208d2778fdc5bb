import numpy as np
import pytest
from scipy import signal, special, stats

import bayesosc as bo
from bayesosc.simulate import stuart_landau
from tests.simulate.delays import method_of_steps

TAU = 2 * np.pi
PAIR = {"A": 10, "B": 10.5}


@pytest.mark.parametrize("shear", [0, 3, -2])
def test_a_free_cycle_has_its_radius_and_frequency_whatever_the_shear(shear):
    x = stuart_landau({"A": 9.3}, None, 3, growth=2, saturation=0.5, shear=shear, noise=0)
    angle = TAU * 9.3 * x.time.values
    waves = np.column_stack([np.cos(angle), np.sin(angle)])
    parts, residuals, *_ = np.linalg.lstsq(waves, x.values[:, 0].T)
    np.testing.assert_allclose(np.hypot(*parts), 2)
    assert residuals.max() < 1e-12


@pytest.mark.parametrize(("growth", "shear", "noise"), [(1, 0, 1), (1, 2, 2), (-1, 1, 1)])
def test_the_first_samples_of_trials_have_the_stationary_distribution(growth, shear, noise):
    x = stuart_landau({"A": 10}, None, 4000, 0.02, growth=growth, shear=shear, noise=noise)
    # |z|² is a normal cut off at 0, and the phase is uniform.
    sd, rng = noise / np.sqrt(TAU), np.random.default_rng(0)
    power = stats.truncnorm(-growth / sd, np.inf, growth, sd).rvs(100_000, rng)
    exact = np.sqrt(power) * np.cos(rng.uniform(0, TAU, len(power)))
    assert stats.ks_2samp(x.values[:, 0, 0], exact).pvalue > 0.01
    assert x.values[:, 0, 0].var() == pytest.approx(exact.var(), rel=0.05)


@pytest.mark.parametrize("delay", [0, 0.0007, 0.0163])
def test_the_linear_system_has_the_cross_spectrum_of_its_transfer_function(delay):
    growth, noise, forward, backward = np.array([-2, -3]), np.array([1, 0.5]), 2 + 1j, 1
    x = stuart_landau(
        PAIR,
        {"A->B": forward, "B->A": backward},
        400,
        8,
        growth=growth,
        noise=noise,
        delay={"A->B": delay},
        saturation=0,
    ).values
    frequency, found = signal.csd(x[:, None], x[:, :, None], 128, nperseg=512, detrend=False)

    def spectrum(f):
        links = np.array([[0, backward], [forward * np.exp(-1j * TAU * f * delay), 0]])
        own = 1j * (f - np.array([10, 10.5])) - growth
        gain = np.linalg.inv(TAU * (np.diag(own) - links)) * noise
        return 2 * gain @ gain.conj().T

    for at in np.searchsorted(frequency, [8, 10, 12]):
        exact = (spectrum(frequency[at]) + spectrum(-frequency[at]).conj()) / 2
        np.testing.assert_allclose(found[..., at].mean(axis=0), exact, rtol=0.15)


@pytest.mark.parametrize("delays", [(0.0163, 0.0291), (0.0011, 0.0163)])
def test_a_noiseless_trajectory_is_that_of_the_method_of_steps(delays, monkeypatch):
    start, f = np.array([0.4 + 0.3j, -1.2j]), np.array([10, 10.5])
    growth, shear, weights = np.array([1, -0.5]), np.array([2, 1]), np.array([0.7, 1 - 0.5j])
    monkeypatch.setattr(
        "bayesosc.simulate._rhythms.stuart_landau.first_states", lambda *_: start[None]
    )
    x = stuart_landau(
        PAIR,
        {"B->A": weights[0], "A->B": weights[1]},
        1,
        1,
        growth=growth,
        shear=shear,
        delay={"B->A": delays[0], "A->B": delays[1]},
        noise=0,
        burn_in=0,
    )

    def rate(t, z, at):
        heard = weights * [at(t - delays[0])[1], at(t - delays[1])[0]]
        linear = growth + 1j * (f + shear * growth.clip(0))
        return TAU * ((linear - (1 + 1j * shear) * abs(z) ** 2) * z + heard)

    exact = method_of_steps(
        rate, lambda t: start * np.exp(1j * TAU * f * t), x.time.values, min(delays)
    )
    np.testing.assert_allclose(x[0], exact.real, atol=2e-3)


@pytest.mark.parametrize("delay", [0, 0.016, 0.025, 0.05])
@pytest.mark.parametrize("weight", [0.9, 1.2, 3])
def test_a_linear_loop_is_refused_just_where_a_root_is_unstable(weight, delay):
    own, roots = TAU * (-1 + 10j), []
    for link in (TAU * weight, -TAU * weight):
        if delay:
            lambert = special.lambertw(link * delay * np.exp(-own * delay), np.arange(-2, 3))
            roots += list(own + lambert / delay)
        else:
            roots.append(own + link)
    arguments = {"A": 10, "B": 10}, {"A<->B": weight}, 1
    if np.max(np.real(roots)) < 0:
        assert stuart_landau(*arguments, growth=-1, saturation=0, delay=delay).std() < 10
    else:
        with pytest.raises(bo.InputError, match="diverges"):
            stuart_landau(*arguments, growth=-1, saturation=0, delay=delay)


def test_strong_coupling_shear_and_noise_shorten_the_step():
    x = stuart_landau(PAIR, {"A<->B": 30}, 2, 1, growth=20, shear=5, noise=20)
    assert abs(x).max() < 15


def test_a_seed_repeats_and_the_result_is_labelled():
    x = stuart_landau(PAIR, None, 2, seed=1)
    assert x.identical(stuart_landau(PAIR, {}, 2, seed=1))
    assert not x.equals(stuart_landau(PAIR, None, 2, seed=2))
    assert x.dims == ("trial", "region", "time") and x.source.startswith("simulated ")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"frequency": [10, 10]}, "must be a dict in Hz"),
        ({"frequency": {}}, "at least one region"),
        ({"frequency": {"A": 70, "B": 10}}, "Nyquist"),
        ({"coupling": "A->B"}, "coupling must be a dict"),
        ({"coupling": {"A->C": 1}}, "region 'C' is not in"),
        ({"coupling": {"A->B": np.nan}}, "finite number"),
        ({"coupling": {"A->B": 1, "A<->B": 1}}, "given twice"),
        ({"delay": 16}, "16 ms is 0.016"),
        ({"delay": {"B->A": 0.01}}, "edge 'B->A' is not in coupling"),
        ({"growth": [1, 2, 3]}, "one for each of: A, B"),
        ({"shear": {"C": 1}}, "region 'C' is not in"),
        ({"noise": -1}, "0 or more"),
        ({"saturation": -1}, "zero or more"),
        ({"saturation": 0}, "diverges"),
        ({"saturation": 0, "growth": 0, "coupling": None}, "diverges"),
        ({"growth": 1e9}, "updates"),
        ({"burn_in": 1e9}, "updates"),
        ({"n_trials": 10**7}, "limit"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message):
    with pytest.raises(bo.InputError, match=message):
        stuart_landau(**{"frequency": PAIR, "coupling": {"A->B": 0.5}} | arguments)
