"""How many arrows a search of many regions finds, and how many are false, beside Granger causality.

Rows are kept in .studies/, so an interrupted run resumes. Delete that folder after a change.
The search was developed on seeds below 40,000.
"""

import argparse
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.stats import false_discovery_control

import bayesosc as bo
from inference._studies import arguments, print_head, print_row, resumable
from inference.validation._networks import neighbour_mixing, sparse_network, unlinked_channels
from inference.validation._settings import BAND, SFREQ

Sample = tuple[xr.DataArray | np.ndarray, list[str]]


@dataclass(frozen=True)
class Row:
    sample: Callable[[int], Sample]
    band: tuple[float, float] = BAND
    share: float = 1.0  # of the data sets that were asked for


def _average_reference(seed: int) -> Sample:
    signals, edges = sparse_network("Jansen-Rit", 12, seed)
    return signals - signals.mean("region"), edges


def _short_trials(seed: int) -> Sample:
    rng, names = np.random.default_rng([seed, 6]), [f"R{k + 1}" for k in range(8)]
    pairs = rng.permutation(list(combinations(names, 2)))[:8]
    edges = ["->".join(rng.permutation(pair)) for pair in pairs]
    system = bo.PhaseSystem(
        {name: rng.normal(6, 0.2) for name in names},
        {f"{edge} sin1": rng.uniform(0.2, 0.5) for edge in edges},
    )
    return bo.simulate.signals(system, 60, sfreq=SFREQ, seed=seed).sel(time=slice(0, 1)), edges


def _real_null(folder: Path, seed: int) -> Sample:
    file = folder / "eeg" / "eeglab_data_epochs_ica.set"
    signals = unlinked_channels(file, 30, np.random.default_rng([seed, 7]))
    return neighbour_mixing(30, 0.4) @ signals, []


def _granger(signals: np.ndarray, band: tuple[float, float]) -> list[str]:
    """Pair by pair, net and time-reversed, at Benjamini and Hochberg's 5 %."""
    first, second = np.triu_indices(signals.shape[1], 1)
    tests = [
        bo.measures.granger_test(signals[:, i], signals[:, j], SFREQ, band)
        for i, j in zip(first, second, strict=True)
    ]
    kept = false_discovery_control([float(test.p) for test in tests]) < 0.05
    return [
        f"R{i + 1}->R{j + 1}" if test.z > 0 else f"R{j + 1}->R{i + 1}"
        for i, j, test, significant in zip(first, second, tests, kept, strict=True)
        if significant
    ]


def _unconnected(edges: list[str], first: Iterable[str], second: Iterable[str]) -> list[bool]:
    """Whether neither reaches the other, and no region reaches both."""

    def upstream(name: str) -> set[str]:
        found = {name}
        for _ in edges:
            found |= {x.partition("->")[0] for x in edges if x.partition("->")[2] in found}
        return found

    return [not upstream(x) & upstream(y) for x, y in zip(first, second, strict=True)]


def one_set(row: Row, seed: int) -> dict:
    signals, edges = row.sample(seed)
    signals = np.asarray(signals)
    data = bo.extract_phases(signals, row.band, sfreq=SFREQ, orthogonalize=False)
    result = bo.search(data)
    status, truth, pairs = result.arrows["status"], set(edges), result.pairs
    sending = pairs[pairs["finding"].isin(["drives", "leads"])]
    counts = {
        "edges": len(truth),
        "absent": int((status[edges] == "absent").sum()),
        "senders": int((sending["source"] + "->" + sending["target"]).isin(truth).sum()),
        "wrong": int((sending["target"] + "->" + sending["source"]).isin(truth).sum()),
    }
    apart = pairs[_unconnected(edges, pairs["source"], pairs["target"])]
    counts |= {"apart": len(apart), "apart found": int((apart["finding"] != "nothing").sum())}
    found = {"ours": status.index[status == "supported"], "granger": _granger(signals, row.band)}
    for name, own in found.items():
        counts |= {f"{name} true": len(truth & {*own}), f"{name} false": len({*own} - truth)}
    return counts


def _cells(totals: dict, name: str) -> list[str]:
    true, false = totals[f"{name} true"], totals[f"{name} false"]
    found = f"{100 * true / totals['edges']:.0f} %" if totals["edges"] else "–"
    return [found, f"{false} of {true + false}"]


def rows(folder: Path) -> dict[str, Row]:
    columns = partial(sparse_network, "Jansen-Rit", 12)
    return {
        "4 Jansen-Rit columns": Row(partial(sparse_network, "Jansen-Rit", 4)),
        "5 limit cycles": Row(partial(sparse_network, "Limit cycles", 5)),
        "6 that wax and wane": Row(partial(sparse_network, "Waxing and waning", 6)),
        "12 Jansen-Rit columns": Row(columns),
        "30 Jansen-Rit columns": Row(partial(sparse_network, "Jansen-Rit", 30), share=0.5),
        "12 columns, 80 trials of 2 s, 8-12 Hz": Row(
            partial(columns, n_trials=80, duration=2), (8, 12), 0.5
        ),
        "12 columns, average reference": Row(_average_reference, share=0.5),
        "12 columns and 3 hidden drivers": Row(partial(columns, n_hidden=3), share=0.5),
        "12 limit cycles": Row(partial(sparse_network, "Limit cycles", 12), share=0.5),
        "12 that wax and wane": Row(partial(sparse_network, "Waxing and waning", 12), share=0.5),
        "8 phase oscillators, 60 trials of 1 s": Row(_short_trials, (4, 8), 0.5),
        "30 real channels, unlinked and mixed": Row(partial(_real_null, folder), (8, 12), 0.5),
    }


def _add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="the folder of public recordings")
    parser.add_argument("--first", type=int, default=40_000, help="the first seed")
    parser.add_argument("--rows", nargs="+", help="only those whose names hold one of these")


def main() -> None:
    args = arguments(__doc__, 20, add=_add)
    ours = "Found", "False", "Called absent", "Drives or leads", "Wrong sender", "Unconnected"
    print_head("Truth", "Sets", *ours, "Granger: found", "False")
    for name, row in rows(args.data).items():
        if args.rows and not any(text in name for text in args.rows):
            continue
        own = argparse.Namespace(datasets=max(int(row.share * args.datasets), 1), jobs=args.jobs)
        totals = resumable(f"many {name}", partial(one_set, row), own, args.first).sum()
        absent = f"{totals['absent']} of {totals['edges']}" if totals["edges"] else "–"
        senders = f"{100 * totals['senders'] / totals['edges']:.0f} %" if totals["edges"] else "–"
        pairs = senders, totals["wrong"], f"{totals['apart found']} of {totals['apart']}"
        granger = _cells(totals, "granger")
        print_row(name, own.datasets, *_cells(totals, "ours"), absent, *pairs, *granger)


if __name__ == "__main__":
    main()
