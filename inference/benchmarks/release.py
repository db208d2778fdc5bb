"""A default fit against the same fit by an earlier commit, in CPU time on one core.

Each version runs in a process of its own, and the two take turns. Every fit gets new data
objects, so that what is found in the data once per comparison is paid for by each fit.
With --eeg, it times a comparison on a real recording and its report.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
EEG_ROWS = ("Eight motifs with LOO", "The report, arrows known", "The report and its arrows")


def cases() -> dict[str, tuple[Callable, object]]:
    """By name, what makes the data, and the network. Only released functions may be used."""
    import bayesosc as bo

    links = {f"{s}->{t} sin1": 0.2 for s in "ABC" for t in "ABC" if s != t}
    paces = {"A": 6, "B": 6.1, "C": 5.9}
    systems = {
        "rest": bo.PhaseSystem(paces, links),
        "task": bo.PhaseSystem(paces, dict.fromkeys(links, 0.3)),
    }
    linked = bo.Network("A <-> B <-> C <-> A", modulated_by="task")
    signals, demo = bo.simulate.signals(systems, 10, 1, 480), bo.simulate.working_memory()
    long = bo.simulate.signals(bo.PhaseSystem(paces, {"A->B sin1": 0.5}), 1, 120, 128)
    time = np.arange(15000) / 50
    breath = np.sin(2 * np.pi * 0.2 * time) + np.random.default_rng(0).normal(0, 0.3, len(time))
    rate = 1.2 + 0.05 * np.sin(2 * np.pi * 0.2 * time) + 0.05 * np.sin(2 * np.pi * 0.09 * time)
    beats = np.interp(np.arange(1, 355), np.cumsum(rate) / 50, time)
    beats += np.random.default_rng(1).normal(0, 0.005, len(beats))
    cut = {"window": (0, 1), "orthogonalize": False}
    return {
        "Three regions, filtered": (lambda: bo.extract_phases(signals, (4, 8), **cut), linked),
        "Three regions, every sample": (
            lambda: bo.simulate.phases(systems, 10, 1, 480, diffusion=0.7),
            linked,
        ),
        "The demo": (
            lambda: bo.extract_phases(demo, (4, 8), **cut),
            bo.Network("Occ -> MTL, Occ -> IFG", modulated_by="memory"),
        ),
        "One recording of two minutes": (
            lambda: bo.extract_phases(long, (4, 8), orthogonalize=False),
            bo.Network("A -> B"),
        ),
        "Breath and a wandering heart": (
            lambda: bo.extract_phases(breath[None], (0.1, 0.4), sfreq=50, events={"B": beats}),
            bo.Network("R1 -> B", terms=[(0, 1)]),
        ),
    }


def fit_seconds(make: Callable, network: object) -> list[float]:
    import bayesosc as bo

    data, start = make(), time.process_time()
    bo.fit(network, data)
    return [time.process_time() - start]


def eeg_seconds(path: str) -> list[float]:
    """For each of `EEG_ROWS`, on a new result. A commit without arrows spends nothing on them."""
    import bayesosc as bo

    data = bo.extract_phases(
        path, (8, 12), regions=["Oz", "Pz", "Fz"], window=(-0.5, 1.5), orthogonalize=True
    )
    marks = [time.process_time()]
    result = bo.compare(bo.motifs(data.regions), data, loo=True)
    marks.append(time.process_time())
    getattr(result, "arrows", None)
    marks.append(time.process_time())
    with tempfile.TemporaryDirectory() as folder:
        result.report(Path(folder) / "report.html")
    comparison, arrows, report = np.diff([*marks, time.process_time()])
    return [comparison, report, arrows + report]


def serve(eeg: str | None = None) -> None:
    warnings.simplefilter("ignore")
    if eeg is None:
        known = {name: partial(fit_seconds, *case) for name, case in cases().items()}
    else:
        known = {"|".join(EEG_ROWS): partial(eeg_seconds, eeg)}
    print("\t".join(known), flush=True)
    for line in sys.stdin:
        print(*known[line.strip()](), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--eeg", help="EEGLAB's eeglab_data_epochs_ica.set, to time instead")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as old:
        command = ["git", "archive", args.commit, "bayesosc"]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        workers = [
            subprocess.Popen(
                [sys.executable, __file__, "--serve", *([args.eeg] if args.eeg else [])],
                env=os.environ | {"PYTHONPATH": str(folder), "OMP_NUM_THREADS": "1"},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            for folder in (old, ROOT)
        ]

        def seconds(worker: subprocess.Popen, name: str) -> list[float]:
            print(name, file=worker.stdin, flush=True)
            return [float(each) for each in worker.stdout.readline().split()]

        names, _ = (worker.stdout.readline().strip().split("\t") for worker in workers)
        repeats = 3 if args.eeg else 15
        for name in names:
            rounds = [[seconds(worker, name) for worker in workers] for _ in range(1 + repeats)]
            medians = 1000 * np.median(rounds[1:], axis=0)
            for row, before, now in zip(name.split("|"), *medians, strict=True):
                print(
                    f"| {row} | {before:.0f} ms | {now:.0f} ms | {now / before:.2f} |", flush=True
                )
        for worker in workers:
            worker.communicate()


if __name__ == "__main__":
    serve(*sys.argv[2:]) if sys.argv[1:2] == ["--serve"] else main()
