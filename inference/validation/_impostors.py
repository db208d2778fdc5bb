"""Unlinked rhythms, with something added that passes for coupling.

Each takes a seed and gives (trial, region, time). Odd seeds have resonators, and even ones limit
cycles, both over a 1/f background.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

import bayesosc as bo
from inference.validation._populations import delayed, resonators
from inference.validation._settings import SFREQ, Circuit, limit_cycles


def _unlinked(
    seed: int, count: int = 2, n_trials: int = 40
) -> tuple[np.ndarray, np.random.Generator]:
    rng = np.random.default_rng([seed, 24])
    circuit = Circuit({f"S{k}": rng.uniform(9, 11) for k in range(count)}, {}, {})
    sources = (resonators if seed % 2 else limit_cycles)(circuit, n_trials, 2 * seed)
    values = bo.simulate.record(sources, background=0.5, seed=2 * seed + 1).values
    return values / values.std(axis=(0, 2), keepdims=True), rng


def with_response(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Ringing that reaches the regions at different times, and varies by trial in all alike."""
    n_trials, count, length = values.shape
    latency = 1.5 + rng.normal(0, 0.015, (n_trials, 1, 1)) + rng.uniform(0, 0.04, (count, 1))
    times = np.arange(length) / SFREQ - latency
    ringing = np.exp(-((times / rng.uniform(0.1, 0.3)) ** 2)) * np.cos(2 * np.pi * 10 * times)
    sizes = rng.uniform(2, 5) * rng.lognormal(0, 0.4, (n_trials, 1, 1))
    return values + sizes * values.std(axis=(0, 2), keepdims=True) * ringing


def evoked(seed: int) -> np.ndarray:
    return with_response(*_unlinked(seed))


def shared_loudness(seed: int) -> np.ndarray:
    values, rng = _unlinked(seed)
    slow = gaussian_filter1d(rng.normal(size=values[:, :1].shape), SFREQ / 3, mode="wrap")
    return values * np.exp(0.6 * slow / slow.std() + rng.normal(0, 0.5, (len(values), 1, 1)))


def loud_trials(seed: int) -> np.ndarray:
    values, rng = _unlinked(seed)
    values[rng.choice(len(values), 3, replace=False)] *= rng.uniform(5, 30)
    return values


def overlapping(seed: int) -> np.ndarray:
    """Epochs of 2 s every 1/8 s from each of ten trials, with their own baselines."""
    values, _ = _unlinked(seed, n_trials=10)
    epochs = np.concatenate([values[..., k : k + 256] for k in range(0, 257, 16)])
    return epochs - epochs[..., :25].mean(axis=-1, keepdims=True)


def shared_electrode(seed: int) -> np.ndarray:
    return np.diff(_unlinked(seed, 3)[0], axis=1)


def many_sources(seed: int) -> np.ndarray:
    """A dozen in two channels, whose gains differ up to a thousandfold."""
    values, rng = _unlinked(seed, 12)
    weights = rng.normal(size=12) + rng.normal(size=(2, 12))
    return weights @ values * [[1], [10 ** rng.uniform(-3, 3)]]


def mixed_rhythms(seed: int) -> np.ndarray:
    """Two to four, mixed faintly or strongly, and only then each channel's own background."""
    rng = np.random.default_rng([seed, 27])
    circuit = Circuit({f"S{k}": rng.uniform(9, 11) for k in range(rng.integers(2, 5))}, {}, {})
    sources = (resonators if seed % 2 else limit_cycles)(circuit, 40, 2 * seed)
    shape = 2, len(circuit.frequency)
    mixed = sources[:, :2].copy(data=(np.eye(*shape) + rng.uniform(0, 0.6, shape)) @ sources.values)
    return bo.simulate.record(mixed, background=0.5, seed=2 * seed + 1).values


def late_channel(seed: int) -> np.ndarray:
    """Mixed sources, one channel 1 to 3 ms late, and then each channel's own noise."""
    values, rng = _unlinked(seed, 3)
    mixed = np.array([[1, 0.5, 0.6], [0.5, 1, 0.6]]) @ values
    late = delayed(mixed, rng.permutation([0, rng.uniform(0.001, 0.003)]))
    return late + rng.uniform(0.05, 0.5) * rng.normal(size=late.shape)


IMPOSTORS = {
    "An evoked response that varies": evoked,
    "Loudness rises and falls together": shared_loudness,
    "Three very loud trials": loud_trials,
    "Epochs that share samples": overlapping,
    "A shared electrode": shared_electrode,
    "A dozen mixed sources, unequal gains": many_sources,
    "Mixed rhythms over separate backgrounds": mixed_rhythms,
    "Mixed, and one channel 1 to 3 ms late": late_channel,
}
