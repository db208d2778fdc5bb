"""The amplitude likelihood against time-domain sums, finite differences and eigenvalues."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import signal, stats

import bayesosc as bo
from bayesosc.data._filtering import _taps
from bayesosc.models._binding import bind
from bayesosc.models.amplitude._innovations import innovations
from tests.models.amplitude.signals import BAND, amplitude, in_conditions, recorded, waxing

SFREQ, FINER, CENTRE, WIDTH = 384, 4, 10, 6
DT, STRIDE = 1 / (SFREQ * FINER), SFREQ // WIDTH


def impulse_response(values, gains, lags):
    """(time, region, kicked region) of dz = 2π ((−γ + i f) z + K z(t − τ)) dt, about 10 Hz."""
    own = 2 * np.pi * (1j * (values["frequency"] - CENTRE) - values["damping"])[:, None]
    z = np.zeros((int(8 / DT), len(own), len(own)), complex)
    z[0] = np.eye(len(own))
    for k in range(len(z) - 1):
        z[k + 1] = z[k] * np.exp(own * DT)
        for (i, j), gain in gains.items():
            if k >= lags[i, j]:
                before, after = z[k - lags[i, j] : k - lags[i, j] + 2, j]
                z[k + 1, i] += np.pi * DT * gain * (before * np.exp(own[i] * DT) + after)
    z[0] /= 2  # the trapezoid rule, at the jump
    return z


def window_covariance(values, edges, regions, n):
    """Of eight consecutive samples, from the equations in time and the filter's taps."""
    pairs = [(regions.index(edge[1]), regions.index(edge[0])) for edge in edges]
    gains = dict(zip(pairs, values["gain"], strict=True))
    lags = dict(zip(pairs, np.rint(values["delay"] / DT).astype(int), strict=True))
    power = np.append(values["power"], np.ones(len(regions) - n))
    rhythms = impulse_response(values, gains, lags)[:, :n]
    rhythms *= np.sqrt(4 * np.pi * values["damping"] * power * DT)
    backgrounds = np.zeros((len(rhythms), n, n), complex)
    backgrounds[0] = values["sharing"] * np.sqrt(values["background"] * SFREQ / WIDTH)[:, None]
    sources = np.concatenate([rhythms, backgrounds], axis=2)
    sensors = values["mixing"] @ sources
    direct = [pair for pair in pairs if max(pair) < n]
    for (i, j), share in zip(direct, values["pass_through"] @ [1, 1j], strict=True):
        sensors[lags[i, j] :, i] += share * sources[: -lags[i, j], j]
    sensors *= np.exp(2j * np.pi * CENTRE * DT * np.arange(len(sensors)))[:, None, None]
    taps = np.zeros(FINER * len(_taps(BAND, SFREQ)), complex)
    taps[::FINER] = _taps(BAND, SFREQ) / 2
    filtered = signal.fftconvolve(sensors, taps[:, None, None], axes=0)
    shifted = [np.roll(filtered, -k * STRIDE * FINER, axis=0) for k in range(8)]
    window = np.concatenate(shifted, axis=1)
    return np.tensordot(window, window.conj(), ([0, 2], [0, 2]))


def circular_density(x, covariance):
    own = covariance[: len(x), : len(x)] / 2
    real = np.block([[own.real, -own.imag], [own.imag, own.real]])
    return stats.multivariate_normal(cov=real).logpdf(np.r_[x.real, x.imag]) if len(x) else 0.0


def trial_densities(data, covariance):
    """Each sample given up to seven before it, and none from before a gap."""
    samples = (data.amplitudes * np.exp(1j * data.phases)).values[..., ::STRIDE].swapaxes(1, 2)
    present, n = np.isfinite(samples).all(axis=2), samples.shape[2]
    samples = samples / np.sqrt((np.abs(samples[present]) ** 2).mean(axis=0))
    totals = np.zeros(len(samples))
    for trial, (row, known) in enumerate(zip(samples, present, strict=True)):
        past = np.empty(0)
        for now, is_known in zip(row, known, strict=True):
            window = np.r_[past, now] if is_known else np.empty(0)
            if is_known:
                totals[trial] += circular_density(window, covariance)
                totals[trial] -= circular_density(past, covariance)
            past = window[-7 * n :]
    return totals


@pytest.mark.parametrize(
    ("edges", "options"),
    [
        ("A -> B", {}),
        ("A <-> B", {"mixing": True}),
        ("H -> A, H -> B, A -> B", {"mixing": True, "hidden": "H"}),
    ],
)
def test_the_likelihood_is_that_of_the_equations_in_time(edges, options):
    signals = bo.simulate.stuart_landau({"A": 10, "B": 10.3}, {"A->B": 1}, 3, 4, SFREQ, growth=-1)
    signals = bo.simulate.record(signals, background=0.5)
    signals[1, 0, 700:750], signals[2, :, 1000:] = np.nan, np.nan
    data = bo.extract_phases(signals, BAND, orthogonalize=False)
    model, rng = bind(amplitude(edges, **options), data, 0.05), np.random.default_rng(0)
    layout, table = model.layout, model.table
    values = layout.unpack(rng.normal(layout.mean, 0.3 * layout.sd))
    values["delay"] = np.rint(values["delay"] * SFREQ) / SFREQ
    values["drive_shape"][:], values["background_shape"][:] = 0, 0
    values["a"][model.anchors] = np.abs(values["a"][model.anchors])
    theta = layout.pack(values)

    terms = dict(zip(table.labels, values["a"], strict=True))
    values["gain"] = [
        terms[f"{j}->{i} sin1"] + 1j * terms.get(f"{j}->{i} cos1", 0) for j, i in table.edges
    ]
    (a_in_b, b_in_a), (shared,) = values.get("mixing", (0, 0)), values.get("shared_background", [0])
    values["mixing"] = np.array([[1, b_in_a], [a_in_b, 1]])
    values["sharing"] = np.array([[1, shared], [shared, 1]])
    expected = trial_densities(data, window_covariance(values, table.edges, table.regions, 2))
    np.testing.assert_allclose(model.pointwise(theta[None])[0], expected, atol=0.02)
    assert model.value_and_gradient(theta)[0] == pytest.approx(expected.sum(), abs=0.03)


@pytest.fixture(scope="module")
def rich():
    """Every kind of parameter, with gaps, and a stable θ away from the prior's mean."""
    runs = (waxing({"A->B": 1, "B->C": 1}, 3, seed, "ABC", 2.0) for seed in (0, 1))
    signals = bo.simulate.record(in_conditions(*runs), background=0.5)
    signals[1, 0, 100:110] = np.nan
    edges = "A <-> B, B -> C, H -> A, H -> C"
    network = amplitude(edges, hidden="H", mixing=True, modulated_by="task")
    model = bind(network, bo.extract_phases(signals, BAND, orthogonalize=False))
    theta = np.random.default_rng(1).normal(model.layout.mean, 0.2 * model.layout.sd)
    assert model.possible(theta[None])
    return model, theta


def test_derivatives_match_finite_differences(rich):
    model, theta = rich
    sd, gradient = model.layout.sd, model.value_and_gradient(theta)[1]
    (above, up), (below, down) = (
        model.values_and_gradients(theta + np.diag(step * sd)) for step in (1e-4, -1e-4)
    )
    np.testing.assert_allclose(gradient * sd, (above - below) / 2e-4, rtol=1e-5, atol=1e-5)
    curvature = model.hessian(theta) * sd * sd[:, None]
    np.testing.assert_allclose(curvature, (up - down) * sd / 2e-4, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("integrator", ["scan", "compiled"])
def test_pytensor_gives_the_kernels_values_and_gradient(rich, integrator):
    model, theta = rich
    symbol = pt.vector("theta", shape=theta.shape)
    density = model.log_density(pt.as_tensor(np.nan_to_num(model.observed)), symbol, integrator)
    outputs = [density, pytensor.grad(density.sum(), symbol)]
    mode = pytensor.compile.Mode("py", None)  # compiling the plain graph takes minutes
    values, gradient = pytensor.function([symbol], outputs, mode=mode)(theta)
    np.testing.assert_allclose(values, model.pointwise(theta[None])[0], rtol=1e-9)
    np.testing.assert_allclose(gradient, model.value_and_gradient(theta)[1], rtol=1e-6, atol=1e-8)


def test_leaving_a_trial_out_takes_just_its_density_away(rich):
    model, theta = rich
    trials = model.pointwise(theta[None])[0]
    assert model.without(1).value_and_gradient(theta)[0] == pytest.approx(trials.sum() - trials[1])


@pytest.mark.parametrize(("inputs", "n_nodes"), [(["dose"], 5), (["dose", "task"], 9)])
def test_many_values_of_an_input_are_scored_at_a_few_and_better_at_a_finer_step(inputs, n_nodes):
    signals = in_conditions(waxing({"A->B": 1}, 20), waxing({"A->B": 1}, 20, 1))
    rng = np.random.default_rng(0)
    data = recorded(signals.assign_coords(dose=("trial", rng.lognormal(0, 0.4, 40))))
    coarse = bind(amplitude("A -> B", modulated_by=inputs), data)
    assert len(coarse.counts) == 40 and len(coarse.nodes.counts) == n_nodes
    theta = rng.normal(coarse.layout.mean, 0.2 * coarse.layout.sd)
    for model, error in [(coarse, 0.05), (coarse.with_step(coarse.step / 2), 1e-3)]:
        trials = model.pointwise(theta[None])[0]
        value, gradient = model.value_and_gradient(theta)
        exact, slopes = model.uninterpolated().value_and_gradient(theta)
        assert exact == pytest.approx(trials.sum()) and abs(value - exact) < error
        assert np.abs((gradient - slopes) * model.layout.sd).max() < 20 * error
        assert abs(model.without(3).value_and_gradient(theta)[0] - exact + trials[3]) < error


def test_stability_agrees_with_the_eigenvalues():
    data = recorded(waxing({}, 2, regions="ABC"))
    model = bind(amplitude("A <-> B, B -> C, C -> A"), data)
    layout, table = model.layout, model.table
    values = layout.unpack(
        np.random.default_rng(0).normal(layout.mean, layout.sd, (5000, layout.size))
    )
    values["delay"][:] = 1e-9
    systems = (1j * values["frequency"] - values["damping"])[:, None] * np.eye(3)
    systems[:, table.target, table.source] = np.ascontiguousarray(values["a"]).view(complex)
    growth = np.linalg.eigvals(systems).real.max(axis=1)
    assert 0.2 < (growth < 0).mean() < 0.8
    np.testing.assert_array_equal(model.possible(layout.pack(values)), growth < 0)
    assert model.value_and_gradient(layout.pack(values)[growth.argmax()])[0] == -np.inf


@pytest.mark.parametrize(("delay", "stable"), [(0.12, True), (0.2, False)])
def test_a_delay_can_make_a_loop_unstable(delay, stable):
    """(γ + iν)² = −K² e^(−4πiντ) has a root on the axis at τ = atan(γ / ν) / 2πν, or 0.164 s."""
    model = bind(amplitude("A <-> B"), recorded(waxing({}, 2)))
    values, gain = model.layout.unpack(model.layout.mean.copy()), np.hypot(0.85, 0.8)
    values["a"][:], values["damping"][:], values["delay"][:] = [gain, 0, -gain, 0], 0.85, delay
    assert model.possible(model.layout.pack(values)[None]) == stable


def test_replicates_are_white_once_whitened_and_keep_the_gaps(rich):
    model, theta = rich
    drawn = model.replicate(np.tile(theta, (200, 1)), np.random.default_rng(0))
    np.testing.assert_array_equal(np.isnan(drawn[0]), np.isnan(model.observed))
    problems = (model.observing(x @ [1, 1j]) for x in drawn)
    white = np.array([innovations(problem, theta)[:6].ravel() for problem in problems])
    assert np.abs(white.T @ white.conj() / len(white) - np.eye(18)).max() < 0.25
