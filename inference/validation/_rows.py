"""The rows on which the findings are measured: what is simulated, and what is true of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import bayesosc as bo
from inference.validation import _populations, _settings, calibration
from inference.validation._impostors import IMPOSTORS, with_response
from inference.validation._networks import unlinked_channels
from inference.validation._settings import (
    BAND,
    COMMON,
    MUTUAL,
    ONE_WAY,
    SETTINGS,
    SFREQ,
    Circuit,
    RealEeg,
    Setting,
    scalp_channels,
)

CHAIN, FORK = ("A->B", "B->C"), ("A->B", "A->C")


@dataclass(frozen=True)
class Row:
    """`signals` gives (trial, region, time) for a seed. `options` are for `extract_phases`."""

    signals: Callable[[int], np.ndarray | xr.DataArray]
    truth: tuple[str, ...]
    band: tuple[float, float] = BAND
    sfreq: float = SFREQ
    options: dict = field(default_factory=dict)

    @property
    def kind(self) -> str:
        kinds = {(): "unlinked", ONE_WAY: "one-way", MUTUAL: "mutual", COMMON: "hidden"}
        return kinds.get(self.truth, "three")

    def data(self, signals: np.ndarray) -> bo.PhaseData:
        regions, options = (
            list("ABCDE"[: signals.shape[1]]),
            {"orthogonalize": False} | self.options,
        )
        return bo.extract_phases(signals, self.band, sfreq=self.sfreq, regions=regions, **options)


def _row(setting: Setting, n_trials: int = 40) -> Row:
    return Row(partial(setting.signals, n_trials), setting.edges)


def pairs(n_trials: int) -> dict[str, Row]:
    suffix = "" if n_trials == 40 else f", {n_trials} trials"
    return {name + suffix: _row(x, n_trials) for name, x in SETTINGS.items() if not any(x.shifts)}


def _seconds(setting: Setting, seed: int) -> np.ndarray:
    return setting.signals(80, seed).values[..., : round(SFREQ)]


def _evoked_too(setting: Setting, seed: int) -> np.ndarray:
    return with_response(setting.signals(40, seed).values, np.random.default_rng([seed, 25]))


def populations() -> dict[str, Row]:
    weak, strong = (partial(_populations.resonators, gain=x) for x in (0.015, 0.03))
    settings = {
        "Resonators, weakly linked": Setting(weak),
        "Resonators, mixed": Setting(strong, mixing=0.4),
        "Wilson-Cowan": Setting(_populations.wilson_cowan),
        "Chaotic oscillators": Setting(_populations.roessler),
        "Bursts": Setting(_populations.bursts),
        "A field that holds its input": Setting(_populations.field),
        "Mutual resonators": Setting(strong, MUTUAL),
        "Mutual resonators, mixed": Setting(strong, MUTUAL, mixing=0.4),
        "Mutual Wilson-Cowan": Setting(_populations.wilson_cowan, MUTUAL),
        "Hidden driver of resonators": Setting(_populations.resonators, COMMON),
        "Unlinked bursts, mixed": Setting(_populations.bursts, (), mixing=0.4),
        "Unlinked chaotic oscillators": Setting(_populations.roessler, ()),
    }
    return {name: _row(setting) for name, setting in settings.items()} | {
        "Resonators, 80 trials of 1 s": Row(partial(_seconds, Setting(strong)), ONE_WAY),
        "Resonators and an evoked response": Row(partial(_evoked_too, Setting(strong)), ONE_WAY),
    }


def impostors() -> dict[str, Row]:
    return {name: Row(signals, ()) for name, signals in IMPOSTORS.items()}


def short_trials() -> dict[str, Row]:
    rows = {}
    for name, truth in calibration.ROWS.items():
        edges = tuple(f"{'ABC'[s]}->{'ABC'[t]}" for s, t in truth.edges)
        window = calibration.PADDING, calibration.PADDING + truth.duration
        options = {"window": window} | dict.fromkeys(truth.options, True)
        signals = partial(calibration.simulate, truth)
        rows[name] = Row(signals, COMMON if truth.hidden_driver else edges, (4, 8), options=options)
    return rows


def _three(generate: Callable, edges: tuple[str, ...], seed: int) -> xr.DataArray:
    rng = np.random.default_rng([seed, 3])
    drawn = Circuit.drawn(edges, rng)
    circuit = Circuit({x: rng.uniform(9.7, 10.3) for x in "ABC"}, drawn.coupling, drawn.delay)
    return bo.simulate.record(generate(circuit, 40, 2 * seed), background=0.5, seed=2 * seed + 1)


def three_regions() -> dict[str, Row]:
    generators = {"Limit cycles": _settings.limit_cycles, "Jansen-Rit": _settings.jansen_rit}
    return {
        f"{name}, {shape}": Row(partial(_three, generate, edges), edges)
        for name, generate in generators.items()
        for shape, edges in (("chain", CHAIN), ("fork", FORK))
    }


def _ping(conductance: float, seed: int) -> xr.DataArray:
    circuits = {"A": 50, "B": (1.5, 0.95)}
    return bo.simulate.ping(
        circuits, {"A->B": conductance} if conductance else None, duration=4, seed=seed, jobs=1
    ).signals


def spiking() -> dict[str, Row]:
    return {
        f"PING, conductance {x}": Row(partial(_ping, x), ONE_WAY if x else (), (35, 60), 2000)
        for x in (0, 0.05)
    }


def eeg_file(folder: Path) -> Path:
    return folder / "eeg" / "eeglab_data_epochs_ica.set"


def _other_trials(path: Path, seed: int) -> np.ndarray:
    """Two channels that share nothing but the time of the stimulus."""
    scalp, rng = scalp_channels(path), np.random.default_rng([seed, 26])
    order = rng.permutation(len(scalp))
    trials = np.column_stack([order, np.roll(order, 1)])
    return scalp[trials, rng.choice(scalp.shape[1], 2, replace=False)]


def real_eeg(folder: Path) -> dict[str, Row]:
    path = eeg_file(folder)
    return {
        "Real EEG, a delayed copy": Row(partial(RealEeg(path, 0.6).signals, 40), ONE_WAY),
        "Real EEG, unlinked and mixed": Row(partial(RealEeg(path, 0, 0.4).signals, 40), ()),
        "Real EEG, other trials of one task": Row(partial(_other_trials, path), ()),
    }


def _five_channels(path: Path, latest: float, seed: int) -> np.ndarray:
    rng = np.random.default_rng([seed, 4])
    signals = unlinked_channels(path, 5, rng)
    mixed = (np.eye(5) + rng.uniform(0, 0.5, (5, 5)) * (1 - np.eye(5))) @ signals
    return _populations.delayed(mixed, rng.uniform(0, latest, 5))


def five_channels(folder: Path) -> dict[str, Row]:
    return {
        f"Five real channels, mixed{words}": Row(partial(_five_channels, eeg_file(folder), x), ())
        for words, x in (("", 0.0), (", up to 3 ms late", 0.003))
    }
