import numpy as np
import pytest
from scipy import optimize, signal, special, stats

import bayesosc as bo
from bayesosc.simulate import jansen_rit
from tests.simulate.delays import method_of_steps


def firing(v):
    return 5 * special.expit(0.56 * (v - 6))


def column(y, pulses, speed=1):
    """The equations of 1995, with both the rates and the gains scaled by `speed`."""
    big_a, big_b, a, b, c = 3.25 * speed, 22 * speed, 100 * speed, 50 * speed, 135
    return np.array(
        [
            *y[3:],
            big_a * a * firing(y[1] - y[2]) - 2 * a * y[3] - a**2 * y[0],
            big_a * a * (pulses + 0.8 * c * firing(c * y[0])) - 2 * a * y[4] - a**2 * y[1],
            big_b * b * 0.25 * c * firing(0.25 * c * y[0]) - 2 * b * y[5] - b**2 * y[2],
        ]
    )


def test_a_noiseless_trajectory_is_that_of_the_method_of_steps():
    start, delays = np.tile([0.1, 24, 16, 0, 0, 0], 2), (0.0291, 0.0163)
    x = jansen_rit(
        ["A", "B"],
        {"B->A": 10, "A->B": 30},
        1,
        0.6,
        4000,
        delay={"B->A": delays[0], "A->B": delays[1]},
        drive={"B": 150},
        speed={"B": 0.9},
        noise=0,
        burn_in=0,
    )

    def rate(t, y, at):
        b, a = at(t - delays[0])[6:], at(t - delays[1])[:6]
        to_a, to_b = 220 + 10 * firing(b[1] - b[2]), 150 + 30 * firing(a[1] - a[2])
        return np.r_[column(y[:6], to_a), column(y[6:], to_b, 0.9)]

    exact = method_of_steps(rate, lambda _: start, x.time.values, min(delays))
    np.testing.assert_allclose(x[0], exact[[1, 7]] - exact[[2, 8]], atol=0.005)


@pytest.mark.parametrize("sfreq", [64, 128, 3000])
def test_faint_noise_gives_the_fixed_point_and_the_linearised_spectrum_at_any_step(sfreq):
    drive, noise = 500, 0.1
    rest = optimize.fsolve(column, [0.13, 30, 22, 0, 0, 0], drive)
    nudges = 1e-6 * np.eye(6)
    slopes = (
        np.transpose([column(rest + d, drive) - column(rest - d, drive) for d in nudges]) / 2e-6
    )
    x = jansen_rit(["A"], None, 200, 8, sfreq, drive=drive, noise=noise).values[:, 0]
    assert x.mean() == pytest.approx(rest[1] - rest[2], abs=1e-3)

    frequency, power = signal.welch(x, sfreq, nperseg=4 * sfreq)
    shifted = 2j * np.pi * frequency[:, None, None] * np.eye(6) - slopes
    response = np.linalg.inv(shifted)[:, :, 4] * 325
    exact = 2 * noise**2 * abs(response[:, 1] - response[:, 2]) ** 2
    for low, high in [(2, 7), (8, 14), (15, 22)]:
        band = (low <= frequency) & (frequency <= high)
        assert power.mean(axis=0)[band].sum() == pytest.approx(exact[band].sum(), rel=0.08)


def test_a_harmonic_above_the_nyquist_frequency_does_not_fold_back():
    def power_at_the_alias(x):
        frequency, power = signal.periodogram(x, 36, "blackmanharris")
        return power[(frequency > 13.5) & (frequency < 15.5)].max() / power.max()

    filtered, fine = (jansen_rit(["A"], None, 1, 20, f, noise=0)[0, 0].values for f in (36, 1008))
    assert power_at_the_alias(filtered) < 1e-3 * power_at_the_alias(fine[::28])


@pytest.mark.parametrize("speed", [0.6, 1, 2])
def test_speed_scales_the_alpha_rhythm(speed):
    x = jansen_rit(["A"], None, 1, 20, speed=speed, noise=0)[0, 0].values
    frequency, power = signal.periodogram(x, 128)
    assert frequency[power.argmax()] / speed == pytest.approx(10.9, abs=0.1)


def test_without_noise_or_coupling_phases_are_uniform_and_independent():
    x = jansen_rit(["A", "B"], None, 400, 1, noise=0).values
    a, b = np.angle(signal.hilbert(x - x.mean())[:, :, 64]).T
    for phases in (a, b, a - b):
        assert stats.kstest(phases / (2 * np.pi) % 1, "uniform").pvalue > 0.01


def test_a_seed_repeats_and_the_result_is_labelled():
    x = jansen_rit(["A"], None, 2, seed=1)
    assert x.identical(jansen_rit(["A"], None, 2, seed=1))
    assert not x.equals(jansen_rit(["A"], None, 2, seed=2))
    assert x.dims == ("trial", "region", "time") and x.source.startswith("simulated ")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"regions": "AB"}, "list of names"),
        ({"coupling": {"A->B": 1j}}, "must be real"),
        ({"speed": 0}, "or more"),
        ({"speed": 10}, "relative to 1"),
        ({"sfreq": 25}, "Raise sfreq to 31"),
        ({"drive": "high"}, "finite number"),
        ({"drive": 1e308}, "overflowed"),
        ({"duration": 2e5, "n_trials": 1}, "one trial"),
        ({"burn_in": 1e9}, "updates"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message):
    with pytest.raises(bo.InputError, match=message):
        jansen_rit(**{"regions": ["A", "B"]} | arguments)
