"""Searches with their arrows, against mne-connectivity and an earlier commit, in CPU time.

Each timing runs in a process of its own, on one core, after a small search has warmed it up.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
BAND, WINDOW = (8, 12), (-0.5, 1.5)


def _epochs(file: Path, count: int) -> Any:
    import mne

    epochs = mne.read_epochs_eeglab(file, verbose="error")
    scalp = [name for name in epochs.ch_names if "EOG" not in name]
    return epochs.pick([scalp[round(k)] for k in np.linspace(0, len(scalp) - 1, count)])


def _search_seconds(data: Any) -> float:
    import bayesosc as bo

    start = time.process_time()
    getattr(bo.search(data), "arrows", None)  # the first release has none
    return time.process_time() - start


def real(file: Path, count: int) -> float:
    import bayesosc as bo

    few, many = (
        bo.extract_phases(_epochs(file, n), BAND, window=WINDOW, orthogonalize=True)
        for n in (2, count)
    )
    _search_seconds(few)
    return _search_seconds(many)


def granger(file: Path, count: int) -> float:
    from mne_connectivity import spectral_connectivity_epochs

    epochs = _epochs(file, count).crop(*WINDOW)
    pairs = tuple(rows[:, None] for rows in np.triu_indices(count, 1))
    start = time.process_time()
    spectral_connectivity_epochs(
        epochs,
        method=["gc", "gc_tr"],
        indices=pairs,
        fmin=5,
        fmax=30,
        gc_n_lags=20,
        verbose="error",
    )
    return time.process_time() - start


def _columns(count: int) -> Any:
    import bayesosc as bo
    from inference.validation._networks import sparse_network

    signals, _ = sparse_network("Jansen-Rit", count, 10_000, n_trials=80, duration=2)
    return bo.extract_phases(signals, BAND, orthogonalize=False)


def simulated(_: Path, count: int) -> float:
    _search_seconds(_columns(2))
    return _search_seconds(_columns(count))


def _apart(folder: Path, work: str, file: Path, count: int) -> float:
    command = [sys.executable, __file__, "--one", work, str(file), str(count)]
    settings = os.environ | {"PYTHONPATH": str(folder), "OMP_NUM_THREADS": "1"}
    return float(subprocess.run(command, env=settings, stdout=subprocess.PIPE, check=True).stdout)


def release(args: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as old:
        command = ["git", "archive", args.commit, "bayesosc"]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        before, now = (_apart(Path(x), "real", args.eeg, 8) for x in (old, ROOT))
    print(f"8 real channels: {now:.1f} s, and {before:.0f} s at {args.commit}", flush=True)


def peers(args: argparse.Namespace) -> None:
    for count in (8, 12, 30):
        ours, theirs = (_apart(ROOT, work, args.eeg, count) for work in ("real", "granger"))
        print(f"{count} real channels: {ours:.1f} s, and {theirs:.1f} s for Granger", flush=True)


def growth(args: argparse.Namespace) -> None:
    for count in (16, 32, 64):
        print(f"{count} columns: {_apart(ROOT, 'simulated', args.eeg, count):.1f} s", flush=True)


def two_cores(_: argparse.Namespace) -> None:
    import bayesosc as bo

    data, start = _columns(64), time.perf_counter()
    with ProcessPoolExecutor(2) as pool:
        bo.search(data, executor=pool)
    own, worker = (
        resource.getrusage(x).ru_maxrss / 1e6
        for x in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    seconds = time.perf_counter() - start
    print(
        f"64 columns, two workers: {seconds:.0f} s by the clock, {own + 2 * worker:.1f} GB in all"
    )


def main() -> None:
    # `two_cores` is first, since a process knows only the peak memory of its largest child.
    parts = {part.__name__: part for part in (two_cores, peers, growth, release)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("eeg", type=Path, help="EEGLAB's eeglab_data_epochs_ica.set")
    parser.add_argument("--commit", default="fe7f496")
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    args = parser.parse_args()
    for name in args.only:
        parts[name](args)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        work = {x.__name__: x for x in (real, granger, simulated)}[sys.argv[2]]
        print(work(Path(sys.argv[3]), int(sys.argv[4])))
    else:
        main()
