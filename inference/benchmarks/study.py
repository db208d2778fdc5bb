"""A whole study: against mne-connectivity, at ten times the subjects, and from its file."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

import bayesosc as bo
from inference._studies import ROOT, hardware
from inference.validation._cohorts import Cohort, Shift
from inference.validation._real_groups import SIX, as_it_is, peer_findings, peer_flows


def _cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    with threadpool_limits(1):
        work()
    return time.process_time() - start


def _simulated(size: int) -> float:
    cohort = Cohort(task=Shift(link=1.3), size=size)
    subjects = {f"s{k}": cohort.data(*cohort.signals(0, k)) for k in range(size)}
    table = cohort.covariates(0)
    return _cpu_seconds(lambda: bo.search_group(subjects, "task", covariates=table).verdict)


def peer(folder: Path) -> None:
    """Both from the files to their findings, on one core."""
    _simulated(4)
    people = pd.read_csv(folder / "arithmetic" / "bids" / "participants.tsv", sep="\t")
    poor = people["counting"].eq("poor").to_numpy()
    ours = _cpu_seconds(
        lambda: bo.search_group(as_it_is(folder), "task", covariates="counting").verdict
    )
    theirs = _cpu_seconds(lambda: peer_findings(peer_flows(folder), poor))
    print(f"Six regions: {ours:.0f} s, and {theirs:.0f} s for Granger: {ours / theirs:.1f} times")


def growth(_: Path) -> None:
    _simulated(4)
    few, many = _simulated(36), _simulated(360)
    print(f"36 subjects: {few:.1f} s; 360: {many:.0f} s, {many / few:.1f} times as long")


def _run(text: str, folder: Path, scratch: Path) -> float:
    file = scratch / "study.toml"
    file.write_text(
        text.replace('"bids"', repr((folder / "arithmetic" / "bids").resolve().as_posix()))
    )
    start = time.perf_counter()
    command = [sys.executable, "-m", "bayesosc", "run", str(file), "--jobs", "2"]
    subprocess.run(
        command, check=True, stdout=subprocess.DEVNULL, env=os.environ | {"PYTHONPATH": str(ROOT)}
    )
    return time.perf_counter() - start


def command(folder: Path) -> None:
    """By the clock, on two workers."""
    example = (ROOT / "models" / "study.toml").read_text()
    studies = {
        "Sources": example,
        "Six regions": example.replace('sources = "auto"', f"regions = {SIX}"),
    }
    for name, text in studies.items():
        with tempfile.TemporaryDirectory() as scratch:
            seconds = _run(text, folder, Path(scratch))
        most = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
        print(f"{name}: {seconds:.0f} s, and {most:.2f} GB in the largest process")


def storage(folder: Path) -> None:
    """Against the size of the phases and envelopes, for a search and for four hypotheses."""
    subjects = bo.extract_group(
        folder / "arithmetic" / "bids", (8, 13), regions=["O1", "F3"], orthogonalize=False
    )
    size = sum(x.phases.nbytes + x.amplitudes.nbytes for x in subjects.values())
    networks = bo.motifs(["O1", "F3"], dynamics="amplitude", mixing=True, modulated_by="arithmetic")
    routes = {
        "search": lambda **how: bo.search_group(subjects, "task", **how),
        "comparison": lambda **how: bo.compare_group(networks, subjects, **how),
    }
    for name, route in routes.items():
        with tempfile.TemporaryDirectory() as scratch:
            cache, file, start = Path(scratch, "cache"), Path(scratch, "x.nc"), time.process_time()
            group = route(cache=cache, covariates=[])
            _, fitting = group.verdict, time.process_time() - start
            saving = _cpu_seconds(lambda: group.save(file))  # noqa: B023
            cached, saved = sum(x.stat().st_size for x in cache.iterdir()), file.stat().st_size
        print(
            f"A {name}: the cache is {cached / size:.2f} times the data and the result "
            f"{saved / size:.2f}; {fitting:.1f} s to fit, and {saving:.1f} s to save"
        )


def main() -> None:
    parts = {part.__name__: part for part in (command, peer, growth, storage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of the real recordings")
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    args = parser.parse_args()
    print(hardware())
    for name in args.only:
        parts[name](args.folder)


if __name__ == "__main__":
    main()
