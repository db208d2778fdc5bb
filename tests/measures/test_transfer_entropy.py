import numpy as np
import pytest
from scipy import linalg, signal, special

from bayesosc import measures as m


def driven(rng, gain, n, delay=1, memory=0.7):
    x = signal.lfilter([1], [1, -memory], rng.normal(size=n))
    return x, signal.lfilter([1], [1, -0.5], gain * np.roll(x, delay) + rng.normal(size=n))


@pytest.mark.parametrize("gain", [0, 0.3, 1])
def test_it_matches_the_closed_form_for_a_linear_gaussian_process(rng, gain):
    covariance = linalg.solve_discrete_lyapunov(np.array([[0.7, 0], [gain, 0.5]]), np.eye(2))
    unknown = covariance[0, 0] - covariance[0, 1] ** 2 / covariance[1, 1]
    x, y = driven(rng, gain, 50_000)
    assert m.transfer_entropy(x, y) == pytest.approx(np.log1p(gain**2 * unknown) / 2, abs=0.01)
    assert m.transfer_entropy(y, x) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(("k", "lag", "past"), [(4, 1, 1), (2, 3, 1), (7, 2, 5)])
def test_it_equals_the_estimator_written_out_over_all_pairs(rng, k, lag, past):
    x, y = (each / each.std() for each in driven(rng, 1, 300))
    now = np.arange(max(lag, past), 300)
    dx, dy, dz = (abs(v[:, None] - v) for v in (x[now - lag], y[now], y[now - past]))
    radius = np.sort(np.max([dx, dy, dz], axis=0), axis=1)[:, [k]]
    z, xz, yz = (
        special.digamma((d < radius).sum(axis=1)).mean()
        for d in (dz, np.maximum(dx, dz), np.maximum(dy, dz))
    )
    expected = special.digamma(k) + z - xz - yz
    assert m.transfer_entropy(x, y, k, lag, target_lag=past) == pytest.approx(expected)


def test_it_finds_a_known_delay(rng):
    x, y = driven(rng, 0.8, 4000, delay=7)
    assert m.transfer_entropy_by_lag(x, y, lags=range(1, 13)).delay == 7
    moved = m.transfer_entropy_by_lag(x, y, lags=[3, 12], move_past=True)
    assert moved.sel(lag=12) == pytest.approx(m.transfer_entropy(x, y, lag=12, target_lag=12))


def test_binary_series_give_their_exact_information(rng):
    x, other = rng.integers(2, size=(2, 10_000))
    assert m.transfer_entropy(x, np.roll(x, 1)) == pytest.approx(np.log(2), abs=0.03)
    assert m.transfer_entropy(x, other) == pytest.approx(0, abs=0.03)


def test_units_do_not_matter(rng):
    x, y = driven(rng, 1, 1000)
    assert m.transfer_entropy(1e-13 * x, 1e6 * y + 3) == pytest.approx(m.transfer_entropy(x, y))


def test_trials_pool_without_being_joined(rng):
    # Only across the joins does the source predict the target.
    x, y = rng.normal(size=(2, 3000, 2))
    y[1:, 0] = x[:-1, 1]
    assert m.transfer_entropy(x, y) == pytest.approx(0, abs=0.03)
    assert m.transfer_entropy(x.ravel(), y.ravel()) > 0.5


def test_the_test_and_the_ratio_find_the_direction(rng):
    x, y = driven(rng, 0.8, 600)
    assert m.transfer_entropy_test(x, y, n_permutations=99, seed=0).p <= 0.02
    assert m.transfer_entropy_test(y, x, n_permutations=99, seed=0).p > 0.05
    a, b = rng.normal(size=(2, 20_000))
    x, y = a + np.roll(b, 1), b + 2 * np.roll(a, 1)
    # Each series is white and the other's past is independent of its own: I = -log(1 - r²) / 2.
    assert m.asymmetry_ratio(x, y) == pytest.approx(np.log(1 - 0.4) / np.log(1 - 0.1), rel=0.25)


def test_shifts_hold_their_false_alarm_rate_on_smooth_series(smooth):
    p = [
        m.transfer_entropy_test(*smooth(2, 150, memory=0.95), n_permutations=19, seed=seed).p
        for seed in range(150)
    ]
    assert np.mean(np.array(p) <= 0.05) < 0.11  # three standard errors above 5 %
    assert np.mean(p) == pytest.approx(0.525, abs=0.08)
