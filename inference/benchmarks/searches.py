"""Searches with their findings, in CPU time on one core: real channels, dense chains, long runs.

    python -m inference.benchmarks.searches eeglab_data_epochs_ica.set

A small search warms the process up. What needs its memory measured runs in a process of its own.
"""

import argparse
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import bayesosc as bo
from inference._studies import hardware, print_head, print_row

BAND, WINDOW = (8, 12), (-0.5, 1.5)
_TURNS = 3


def _seconds(work: Callable[..., Any], *arguments: Any) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def _findings(data: bo.PhaseData) -> Any:
    return bo.search(data).pairs


def _granger(epochs: mne.Epochs) -> None:
    from mne_connectivity import spectral_connectivity_epochs

    pairs = tuple(rows[:, None] for rows in np.triu_indices(len(epochs.ch_names), 1))
    spectral_connectivity_epochs(
        epochs, method=["gc", "gc_tr"], indices=pairs, fmin=5, fmax=30, gc_n_lags=20
    )


def real(file: Path) -> None:
    """Channels that are picked evenly over the scalp. The sides take turns."""
    scalp = mne.read_epochs_eeglab(file).drop_channels(["EOG1", "EOG2"])
    print_head("Channels", "Orthogonalised", "As recorded", "Average reference", "mne-connectivity")
    for count in (3, 4, 5, 6, 8, 12, 20, 30):
        epochs = scalp.copy().pick(
            np.linspace(0, len(scalp.ch_names) - 1, count).round().astype(int)
        )
        ways = (epochs, True), (epochs, False), (epochs.copy().set_eeg_reference(), False)
        work = [
            (_findings, bo.extract_phases(x, BAND, window=WINDOW, orthogonalize=how))
            for x, how in ways
        ] + [(_granger, epochs.crop(*WINDOW))]
        times = np.median([[_seconds(*x) for x in work] for _ in range(_TURNS)], axis=0)
        print_row(count, *(f"{x:.1f} s" for x in times))


def _chain(count: int, n_trials: int, cycles: int, gain: float, mutual: bool) -> tuple:
    """Limit cycles near 10 Hz with little background, and their true edges."""
    names = [f"R{k + 1}" for k in range(count)]
    edges = [f"{a}->{b}" for x in pairwise(names) for a, b in (x, x[::-1])[: 1 + mutual]]
    paces = dict(zip(names, np.random.default_rng(1).uniform(9.7, 10.3, count), strict=True))
    signals = bo.simulate.stuart_landau(
        paces, dict.fromkeys(edges, gain), n_trials, cycles / 10 + 1, seed=1
    )
    seen = bo.simulate.record(signals, background=0.05, seed=1)
    return seen, {"window": (0.5, 0.5 + cycles / 10)}, edges


def _resonators(minutes: int) -> tuple:
    """64 channels at 250 Hz, of which every eighth drives the next."""
    rng, radius = np.random.default_rng(1), np.exp(-2 * np.pi * 0.7 / 250)
    signals = np.empty((64, minutes * 60 * 250))
    for k, own in enumerate(signals):
        turn, drive = 2 * np.pi * rng.uniform(9.7, 10.3) / 250, rng.normal(size=len(own))
        drive += 0.15 * np.roll(signals[k - 1], 3) if k % 8 == 1 else 0
        own[:] = lfilter([1], [1, -2 * radius * np.cos(turn), radius**2], drive)
        own[:] = own / own.std() + 0.3 * rng.normal(size=len(own))
    return signals, {"sfreq": 250}, [f"R{k}->R{k + 1}" for k in range(1, 64, 8)]


def _warm_up() -> None:
    signals, options, _ = _chain(4, 20, 20, 0.5, False)
    _findings(bo.extract_phases(signals, (7, 13), orthogonalize=False, **options))


def _from_signals(make: Callable[..., tuple], *arguments: Any) -> list[str]:
    """The signals stay in memory throughout, as they do in a notebook."""
    with threadpool_limits(1):
        _warm_up()
        signals, options, edges = make(*arguments)
        start = time.process_time()
        data = bo.extract_phases(signals, (7, 13), orthogonalize=False, **options)
        found = set(bo.search(data).arrows.query("status == 'supported'").index)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    arrows = f"{len(found & set(edges))} of {len(edges)}", str(len(found - set(edges)))
    return [f"{time.process_time() - start:.0f} s", f"{memory:.1f} GB", *arrows]


def _table(rows: dict[str, tuple]) -> None:
    print_head("Recording", "Time", "Memory", "True arrows", "False ones")
    for name, arguments in rows.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print_row(name, *pool.submit(_from_signals, *arguments).result())


def dense(_: Path) -> None:
    sizes = {"32 channels, 2,000 cycles": (32, 1, 2000), "15 channels, 40 x 7 cycles": (15, 40, 7)}
    links = {"one way": (1.5, False), "both ways": (1.5, True), "both ways, tighter": (5, True)}
    _table({f"{x}, {y}": (_chain, *sizes[x], *links[y]) for x in sizes for y in links})


def long(_: Path) -> None:
    _table({f"64 channels, {x} minutes": (_resonators, x) for x in (6, 60)})


if __name__ == "__main__":
    parts = {part.__name__: part for part in (dense, long, real)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("eeg", type=Path, help="EEGLAB's eeglab_data_epochs_ica.set")
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    args = parser.parse_args()
    mne.set_log_level("error")
    print(hardware())
    with threadpool_limits(1):
        _warm_up()
        for name in args.only:
            parts[name](args.eeg)
