"""What the study scripts share: running over seeds, tables, and where figures go."""

import argparse
import json
import os
import platform
import re
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesosc as bo

ROOT = Path(__file__).resolve().parent.parent
STRONG = 3.0


def arguments(
    description: str | None,
    datasets: int,
    parts: Iterable[str] = (),
    add: Callable[[argparse.ArgumentParser], None] | None = None,
) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--datasets", type=int, default=datasets, help="per row")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    if add is not None:
        add(parser)
    return parser.parse_args()


def over_seeds(run: Callable[[int], Mapping[str, Any]], args: argparse.Namespace) -> pd.DataFrame:
    """A row for each of the seeds 0, 1, 2, ..."""
    if args.jobs == 1:
        return pd.DataFrame(map(run, range(args.datasets)))
    with ProcessPoolExecutor(args.jobs) as pool:
        return pd.DataFrame(pool.map(run, range(args.datasets)))


def resumable(
    name: str, run: Callable[[int], Mapping[str, Any]], args: argparse.Namespace, first: int
) -> pd.DataFrame:
    """As `over_seeds`, from the seed `first`. Rows are saved as they come, and found again."""
    file = ROOT / ".studies" / (re.sub(r"\W+", "-", name.lower()) + ".jsonl")
    file.parent.mkdir(exist_ok=True)
    lines = file.read_text().splitlines() if file.exists() else []
    rows = {row["seed"]: row for row in map(json.loads, lines)}
    seeds = range(first, first + args.datasets)
    missing = [seed for seed in seeds if seed not in rows]
    with ProcessPoolExecutor(args.jobs) as pool, file.open("a") as stream:
        for seed, row in zip(missing, pool.map(run, missing), strict=True):
            rows[seed] = {"seed": seed, **row}
            print(json.dumps(rows[seed], default=lambda x: x.tolist()), file=stream, flush=True)
    return pd.DataFrame([rows[seed] for seed in seeds])


def print_row(*cells: object) -> None:
    """A line of a Markdown table, ready for the docs."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(*headings: str) -> None:
    print()
    print_row(*headings)
    print_row(*["---"] * len(headings))


def percent(hits: Any) -> str:
    values = pd.Series(hits).dropna()
    return (
        f"{100 * np.concatenate([np.ravel(x) for x in values]).mean():.0f} %"
        if len(values)
        else "–"
    )


def covers(fit: bo.Fit, truth: Mapping[str, float]) -> np.ndarray:
    rows = fit.summary().loc[list(truth)]
    return (
        (rows["lower"] <= list(truth.values())) & (rows["upper"] >= list(truth.values()))
    ).to_numpy()


def save_figure(figure: Any, name: str) -> None:
    path = ROOT / "docs" / "figures" / f"{name}.png"
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=90)
    print(f"wrote docs/figures/{path.name}")


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next(
        (line.partition(":")[2].strip() for line in lines if "model name" in line),
        platform.processor(),
    )
    return f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}"
