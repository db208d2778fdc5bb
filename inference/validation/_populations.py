"""Rhythms that neither the package's simulators nor its models make, near 10 Hz.

Each generator takes a `Circuit`, a number of trials and a seed, and gives (trial, region, time) at
128 Hz. Regions that the circuit does not link are independent.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from inference.validation._settings import DURATION, SFREQ, Circuit

_SETTLING = 2.0  # s that are dropped


def _labelled(values: np.ndarray, circuit: Circuit) -> xr.DataArray:
    coords = {"region": list(circuit.frequency), "time": np.arange(values.shape[-1]) / SFREQ}
    centred = values - values.mean(axis=(0, 2), keepdims=True)
    return xr.DataArray(centred, coords, ("trial", "region", "time"))


def _integrated(
    step: Callable[[np.ndarray], np.ndarray], circuit: Circuit, n_trials: int, every: int
) -> xr.DataArray:
    """`step` takes the delayed inputs (trial, region) to the next outputs, `every` to a sample."""
    names, rate = list(circuit.frequency), every * SFREQ
    links = [
        (*map(names.index, edge.split("->")), share, max(round(circuit.delay[edge] * rate), 1))
        for edge, share in circuit.coupling.items()
    ]
    outputs = np.zeros((round((_SETTLING + DURATION) * rate), n_trials, len(names)))
    for now in range(len(outputs)):
        inputs = np.zeros(outputs.shape[1:])
        for source, target, share, delay in links:
            inputs[:, target] += share * outputs[now - delay, :, source]
        outputs[now] = step(inputs)
    return _labelled(outputs[round(_SETTLING * rate) :: every].transpose(1, 2, 0), circuit)


def _frequencies(circuit: Circuit) -> np.ndarray:
    return np.array(list(circuit.frequency.values()))


def resonators(
    circuit: Circuit, n_trials: int, seed: int, gain: float = 0.06, drives: ArrayLike = 1.0
) -> xr.DataArray:
    """Autoregressions of order two, with peaks 2 Hz wide. `drives` is each one's noise."""
    rng, radius = np.random.default_rng([seed, 20]), 0.95
    pull = 2 * radius * np.cos(2 * np.pi * _frequencies(circuit) / SFREQ)
    past = np.zeros((2, n_trials, len(pull)))

    def step(inputs: np.ndarray) -> np.ndarray:
        new = pull * past[0] - radius**2 * past[1] + gain * inputs
        new += rng.normal(size=inputs.shape) * drives
        past[:] = new, past[0].copy()
        return new

    return _integrated(step, circuit, n_trials, 1)


def wilson_cowan(circuit: Circuit, n_trials: int, seed: int, gain: float = 0.12) -> xr.DataArray:
    """Noisy excitatory and inhibitory rates (Wilson and Cowan 1972), linked by the excitatory."""
    rng, every = np.random.default_rng([seed, 21]), 6
    pace = 2 * np.pi * _frequencies(circuit) / 1.37 / (every * SFREQ)
    rates = rng.uniform(0.3, 0.7, (2, n_trials, len(pace)))

    def step(inputs: np.ndarray) -> np.ndarray:
        excited, inhibited = rates - 0.5
        noise = 1.5 * rng.normal(size=inputs.shape)
        drives = 8 * excited - 8 * inhibited + 5 * gain * inputs + noise / 2, 6 * excited
        rates[:] += pace * (1 / (1 + np.exp(-np.array(drives))) - rates)
        return rates[0] - 0.5

    return _integrated(step, circuit, n_trials, every)


def roessler(circuit: Circuit, n_trials: int, seed: int, gain: float = 0.03) -> xr.DataArray:
    """Chaotic oscillators (Rössler 1976), whose first variables pull on each other's."""
    rng, every = np.random.default_rng([seed, 22]), 16
    pace = 2 * np.pi * _frequencies(circuit) / 1.03 / (every * SFREQ)
    angles = rng.uniform(0, 2 * np.pi, (n_trials, len(pace)))
    x, y, z = 8 * np.cos(angles), 8 * np.sin(angles), 0 * angles

    def step(inputs: np.ndarray) -> np.ndarray:
        x[:] += pace * (-y - z + gain * (inputs - (inputs != 0) * x))
        y[:] += pace * (x + 0.165 * y)
        z[:] = z * np.exp(pace * (x - 10)) + pace * 0.2
        return x

    return _integrated(step, circuit, n_trials, every)


def _copied(values: np.ndarray, circuit: Circuit, gain: float) -> xr.DataArray:
    """Each target with its sources' signals added, as late as the circuit says."""
    names, result = list(circuit.frequency), values.copy()
    for edge, share in circuit.coupling.items():
        source, target = map(names.index, edge.split("->"))
        result[:, target] += gain * share * delayed(values[:, source], circuit.delay[edge])
    return _labelled(result, circuit)


def delayed(values: np.ndarray, seconds: float | np.ndarray) -> np.ndarray:
    """Along the last axis, by any fraction of a sample."""
    padded = np.pad(
        values, [(0, 0)] * (values.ndim - 1) + [(64, 64)], "reflect", reflect_type="odd"
    )
    turns = np.multiply.outer(seconds, np.fft.rfftfreq(padded.shape[-1], 1 / SFREQ))
    return np.fft.irfft(np.fft.rfft(padded) * np.exp(-2j * np.pi * turns), padded.shape[-1])[
        ..., 64:-64
    ]


def field(circuit: Circuit, n_trials: int, seed: int) -> xr.DataArray:
    """The target's field holds its input, which its own rhythm ignores (Schneider et al. 2021)."""
    alone = resonators(Circuit(circuit.frequency, {}, {}), n_trials, seed)
    return _copied(alone.values, circuit, 0.35)


def bursts(circuit: Circuit, n_trials: int, seed: int) -> xr.DataArray:
    """Kicks that ring for a few cycles, about one a second. Half of them kick the target too."""
    rng, names = np.random.default_rng([seed, 23]), list(circuit.frequency)
    shape = n_trials, len(names), round((_SETTLING + DURATION) * SFREQ)
    own = (
        (rng.random(shape) < 1 / SFREQ) * rng.lognormal(0, 0.4, shape) * rng.choice([-1, 1], shape)
    )
    kicks = own.copy()
    for edge, share in circuit.coupling.items():
        source, target = map(names.index, edge.split("->"))
        passed = own[:, source] * (rng.random(own[:, source].shape) < share / 2)
        kicks[:, target] += np.roll(passed, round(circuit.delay[edge] * SFREQ), axis=-1)
    pulls = 2 * 0.95 * np.cos(2 * np.pi * _frequencies(circuit) / SFREQ)
    rung = [lfilter([1], [1, -x, 0.95**2], kicks[:, k]) for k, x in enumerate(pulls)]
    return _labelled(np.stack(rung, axis=1)[..., round(_SETTLING * SFREQ) :], circuit)
