"""Simulated studies, whose subjects differ in frequency, strength, lag, noise and mixing.

Each subject has 60 trials of 2 s at 128 Hz, half at rest and half in a task, and every other
subject is a patient.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

import bayesosc as bo
from inference.validation import _populations
from inference.validation._settings import (
    BAND,
    SFREQ,
    Circuit,
    jansen_rit,
    phase_oscillators,
    stuart_landau,
)

LENGTH = 256  # samples in a trial, which is half of a generator's


@dataclass(frozen=True)
class Shift:
    """What sets the task, or the patients, apart. All are factors, but for the paces in Hz."""

    link: float = 1.0  # of A->B
    source: float = 1.0  # A's rhythm is louder, and so is all that it sends
    target: float = 1.0  # the noise that drives B
    gain: float = 1.0  # of A's sensor
    background: tuple[float, float] = (1.0, 1.0)
    paces: tuple[float, float] = (0.0, 0.0)
    trials: float = 1.0

    def then(self, other: "Shift") -> "Shift":
        """Both at once."""
        parts = {x: np.multiply(getattr(self, x), getattr(other, x)) for x in vars(self)}
        return Shift(**parts | {"paces": np.add(self.paces, other.paces)})


SAME = Shift()
Generator = Callable[[Circuit, int, int, Shift], xr.DataArray]


def resonators(circuit: Circuit, n_trials: int, seed: int, shift: Shift) -> xr.DataArray:
    drives = [{"A": shift.source, "B": shift.target}.get(x, 1.0) for x in circuit.frequency]
    return _populations.resonators(circuit, n_trials, seed, 0.02, drives)


def limit_cycles(circuit: Circuit, n_trials: int, seed: int, shift: Shift) -> xr.DataArray:
    own = {"growth": {"A": shift.source**2}, "noise": {"B": shift.target}}
    return stuart_landau(circuit, n_trials, seed, 0.3, burn_in=2, **own)


def columns(circuit: Circuit, n_trials: int, seed: int, shift: Shift) -> xr.DataArray:
    noise = {"A": shift.source, "B": shift.target}
    return jansen_rit(circuit, n_trials, seed, 4.0, noise=noise, burn_in=3)


def phases(circuit: Circuit, n_trials: int, seed: int, _: Shift) -> xr.DataArray:
    return phase_oscillators(circuit, n_trials, seed)


@dataclass(frozen=True)
class Cohort:
    """`strength` is in units of the generator's usual one, and `late` is B's delay in seconds."""

    generate: Generator = resonators
    edges: tuple[str, ...] = ("A->B",)
    strength: float = 1.0
    task: Shift = SAME
    patients: Shift = SAME
    regions: str = "AB"
    mixing: float = 0.3  # the most
    late: float = 0.0
    size: int = 16

    sfreq, band = SFREQ, BAND

    def covariates(self, _: int) -> pd.DataFrame:
        labels = ["control", "patient"] * (self.size // 2)
        return pd.DataFrame({"diagnosis": labels}, [f"s{k}" for k in range(self.size)])

    def _circuit(self, rng: np.random.Generator) -> Circuit:
        hidden = "H" * any("H" in edge for edge in self.edges)
        peak = rng.uniform(9, 11)
        return Circuit(
            {name: peak + rng.normal(0, 0.2) for name in self.regions + hidden},
            {edge: self.strength * rng.lognormal(0, 0.2) for edge in self.edges},
            {edge: rng.uniform(0.008, 0.032) for edge in self.edges},
        )

    def _sources(self, circuit: Circuit, shift: Shift, seed: int) -> np.ndarray:
        paces = dict(zip("AB", shift.paces, strict=True))
        changed = replace(
            circuit,
            frequency={x: own + paces.get(x, 0) for x, own in circuit.frequency.items()},
            coupling={x: k * shift.link ** (x == "A->B") for x, k in circuit.coupling.items()},
        )
        values = self.generate(changed, round(15 * shift.trials), seed, shift).values
        values = values[:, : len(self.regions)]
        values = values - values.mean(axis=(0, 2), keepdims=True)
        return np.concatenate([values[..., :LENGTH], values[..., LENGTH : 2 * LENGTH]])

    def signals(self, seed: int, subject: int) -> tuple[np.ndarray, list[str]]:
        """(trial, region, time), and each trial's condition."""
        rng, count = np.random.default_rng([seed, subject, 30]), len(self.regions)
        circuit, own = self._circuit(rng), self.patients if subject % 2 else SAME
        shifts = {"rest": own, "task": own.then(self.task)}
        parts = [self._sources(circuit, x, int(rng.integers(2**31))) for x in shifts.values()]
        levels = parts[0].std(axis=(0, 2)) * rng.uniform(0.4, 1.0, count)
        levels[:2] /= own.source, own.target  # so that a louder rhythm has the same background
        mixing = np.eye(count) + rng.uniform(0, self.mixing, (count, count)) * (1 - np.eye(count))
        seen = []
        for values, shift in zip(parts, shifts.values(), strict=True):
            sizes = levels * [*shift.background, *[1] * (count - 2)]
            mixed = mixing @ (values + sizes[:, None] * _pink(values.shape, rng))
            mixed[:, 0] *= shift.gain
            mixed[:, 1] = _populations.delayed(mixed[:, 1], self.late)
            seen.append(mixed + 0.05 * levels[:, None] * rng.normal(size=mixed.shape))
        labels = [name for name, values in zip(shifts, parts, strict=True) for _ in values]
        return np.concatenate(seen), labels

    def data(self, signals: np.ndarray, labels: list[str]) -> bo.PhaseData:
        return bo.extract_phases(
            signals, BAND, sfreq=SFREQ, regions=list(self.regions), conditions=labels,
            orthogonalize=False,
        )  # fmt: skip


def _pink(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    spectra = np.fft.rfft(rng.normal(size=(*shape[:-1], 2 * shape[-1])))
    values = np.fft.irfft(spectra / np.sqrt(np.arange(spectra.shape[-1]) + 1.0))[..., : shape[-1]]
    return values / values.std()
