"""Which arrows are supported on signals that our models did not make, beside Granger causality.

Rows are kept in .studies/, so an interrupted run resumes. Delete that folder after a change.
The checks were developed on seeds below 10,000.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import xarray as xr

import bayesosc as bo
from bayesosc.results._comparison import arrows_of
from inference._studies import STRONG, arguments, print_head, print_row, resumable
from inference.validation import _recordings, _settings, calibration
from inference.validation._networks import unlinked_channels
from inference.validation._settings import BAND, COMMON, SETTINGS, SFREQ, Circuit, RealEeg
from inference.validation.amplitude import two_conditions

SIGNIFICANT = 2.3  # a jackknife z
CHAIN, FORK = ("A->B", "B->C"), ("A->B", "A->C")


@dataclass(frozen=True)
class Row:
    """`signals` gives (trial, region, time) for a seed. `options` are for `extract_phases`."""

    signals: Callable[[int], np.ndarray | xr.DataArray]
    truth: tuple[str, ...]
    band: tuple[float, float] = BAND
    sfreq: float = SFREQ
    options: dict = field(default_factory=dict)


def granger_arrows(signals: np.ndarray, row: Row) -> list[str]:
    found, window = [], None if len(signals) >= 8 else signals.shape[-1] / row.sfreq / 20
    for (i, first), (j, second) in combinations(enumerate("ABCDE"[: signals.shape[1]]), 2):
        z = bo.measures.granger_test(
            signals[:, i], signals[:, j], row.sfreq, row.band, window=window
        ).z
        if abs(z) > SIGNIFICANT:
            found.append(f"{first}->{second}" if z > 0 else f"{second}->{first}")
    return found


def outcome(result: bo.Comparison) -> dict:
    arrows = result.arrows
    found = {x: list(arrows.index[arrows["status"] == x]) for x in ("supported", "absent")}
    return found | {"ranking": list(arrows.index[arrows["log_bayes_factor"] > STRONG])}


def one_set(row: Row, seed: int) -> dict:
    signals = np.asarray(row.signals(seed))
    regions, options = list("ABCDE"[: signals.shape[1]]), {"orthogonalize": False} | row.options
    data = bo.extract_phases(signals, row.band, sfreq=row.sfreq, regions=regions, **options)
    result = bo.compare(bo.motifs(data), data) if len(regions) <= 3 else bo.search(data, refit=1)
    if "window" in options:
        signals = signals[..., slice(*(round(row.sfreq * x) for x in options["window"]))]
    return outcome(result) | {"granger": granger_arrows(signals, row)}


def show(rows: dict[str, Row], args: argparse.Namespace) -> None:
    print("\nData sets with a false arrow / with every true arrow.")
    print_head("Truth", "Sets", "Supported", "A true edge absent", "The ranking alone", "Granger")
    for name, row in rows.items():
        if args.rows and not any(text in name for text in args.rows):
            continue
        found, truth = (
            resumable(f"supported {name}", partial(one_set, row), args, args.first),
            {*row.truth},
        )
        cells = [
            f"{sum(bool({*x} - truth) for x in found[key])}"
            + (f" / {sum(truth <= {*x} for x in found[key])}" if truth else "")
            for key in ("supported", "ranking", "granger")
        ]
        absent = sum(bool(truth & {*x}) for x in found["absent"]) if truth else "–"
        print_row(name, len(found), cells[0], absent, *cells[1:])


def _pairs(n_trials: int) -> dict[str, Row]:
    return {
        name + ("" if n_trials == 40 else f", {n_trials} trials"): Row(
            partial(setting.signals, n_trials), () if setting.edges == COMMON else setting.edges
        )
        for name, setting in SETTINGS.items()
        if not any(setting.shifts)
    }


def _short_trials() -> dict[str, Row]:
    rows = {}
    for name, truth in calibration.ROWS.items():
        edges = (
            () if truth.hidden_driver else tuple(f"{'ABC'[s]}->{'ABC'[t]}" for s, t in truth.edges)
        )
        window = calibration.PADDING, calibration.PADDING + truth.duration
        options = {"window": window} | dict.fromkeys(truth.options, True)
        rows[name] = Row(partial(calibration.simulate, truth), edges, (4, 8), options=options)
    return rows


def _three(generate: Callable, edges: tuple[str, ...], seed: int) -> xr.DataArray:
    rng = np.random.default_rng([seed, 3])
    drawn = Circuit.drawn(edges, rng)
    circuit = Circuit({x: rng.uniform(9.7, 10.3) for x in "ABC"}, drawn.coupling, drawn.delay)
    return bo.simulate.record(generate(circuit, 40, 2 * seed), background=0.5, seed=2 * seed + 1)


def _ping(conductance: float, seed: int) -> xr.DataArray:
    circuits = {"A": 50, "B": (1.5, 0.95)}
    return bo.simulate.ping(
        circuits, {"A->B": conductance} if conductance else None, duration=4, seed=seed, jobs=1
    ).signals


def _five_channels(path: Path, seed: int) -> np.ndarray:
    rng = np.random.default_rng([seed, 4])
    signals = unlinked_channels(path, 5, rng)
    return (np.eye(5) + rng.uniform(0, 0.5, (5, 5)) * (1 - np.eye(5))) @ signals


def _eeg(args: argparse.Namespace) -> Path:
    return args.data / "eeg" / "eeglab_data_epochs_ica.set"


def _changes(name: str, change: str, seed: int) -> dict:
    data = two_conditions(name, change, seed)
    networks = bo.motifs(data, modulated_by="task")
    return {"changed": any(arrow.changed_by for arrow in arrows_of(bo.compare(networks, data)))}


def changes(args: argparse.Namespace) -> None:
    kinds = ("A's power", "B's power", "background", "frequency", "doubled coupling")
    kinds = tuple(x for x in kinds if not args.rows or any(text in x for text in args.rows))
    print_head(f"A change is claimed, of {args.datasets}", *kinds)
    for name in ("Limit cycles", "Waxing and waning", "Jansen-Rit"):
        runs = {f"claimed {name} {kind}": partial(_changes, name, kind) for kind in kinds}
        print_row(
            name, *(resumable(*run, args, args.first)["changed"].sum() for run in runs.items())
        )


def _demo(seed: int) -> dict:
    data = bo.extract_phases(bo.simulate.working_memory(seed=seed), (4, 8), window=(0, 1))
    return {"verdict": bo.compare(bo.motifs(data, modulated_by="memory"), data).verdict}


def demo(args: argparse.Namespace) -> None:
    verdicts = resumable("demo", _demo, args, args.first)["verdict"]
    right = verdicts.str.startswith("Occ drives MTL and IFG. The coupling changes with memory")
    print(
        f"\nThe demo's verdict is right for {right.sum()} of {len(right)} seeds.", *verdicts[~right]
    )


def _heart(folder: Path, source: str, seed: int) -> dict:
    data = _recordings.heart(folder, source, seed)
    networks = {"uncoupled": bo.Network(""), "A->B": bo.Network("A -> B", terms=[(0, 1)])}
    return outcome(bo.compare(networks, data))


def recorded(args: argparse.Namespace) -> None:
    folder = args.data / "known-direction"
    sets = {
        "Breath and heart": (_recordings.heart(folder), {"terms": [(0, 1)]}),
        "Pump, declared": (_recordings.pump(folder), {}),
        "Pump, not declared": (_recordings.pump(folder, external=False), {}),
    }
    for marker, file in ((x, y) for x in (2, 1) for y in _recordings.flicker_files(folder)):
        sets[f"Marker {marker}, {file.stem}"] = _recordings.flicker([file], marker, False), {}
    for name, signals in _recordings.hearts_and_pulses(folder).items():
        for form, data in signals.items():
            sets[f"{name}, {form}"] = data, {}
    print()
    for name, (data, options) in sets.items():
        print_row(name, bo.compare(bo.motifs(data, **options), data).verdict)
    for source in ("shifted", "noise"):
        found = resumable(
            f"supported heart {source}", partial(_heart, folder, source), args, args.first
        )
        print_row(f"Heart, {source}", f"{found['supported'].map(bool).sum()} of {len(found)}")


def speed(args: argparse.Namespace) -> None:
    print_head("Three channels, 80 trials", "The motifs", "Their arrows")
    for channels in (["Oz", "Pz", "Fz"], ["O1", "O2", "POz"], ["C3", "Cz", "P4"]):
        data, times = bo.extract_phases(_eeg(args), (8, 12), regions=channels), []
        for _ in range(2):  # the first round warms up
            start, result = time.process_time(), bo.compare(bo.motifs(data), data)
            middle, _arrows = time.process_time(), result.arrows
            times = [middle - start, time.process_time() - middle]
        print_row(", ".join(channels), *(f"{x:.1f} s" for x in times))


def main() -> None:
    generators = {"Limit cycles": _settings.limit_cycles, "Jansen-Rit": _settings.jansen_rit}
    tables: dict[str, Callable[[argparse.Namespace], dict[str, Row]]] = {
        "pairs": lambda _: _pairs(40),
        "long": lambda _: _pairs(400),
        "short": lambda _: _short_trials(),
        "three": lambda _: {
            f"{name}, {shape}": Row(partial(_three, generate, edges), edges)
            for name, generate in generators.items()
            for shape, edges in (("chain", CHAIN), ("fork", FORK))
        },
        "ping": lambda _: {
            f"PING, conductance {x}": Row(partial(_ping, x), ("A->B",) if x else (), (35, 60), 2000)
            for x in (0, 0.05)
        },
        "eeg": lambda args: {
            "Real EEG, a delayed copy": Row(
                partial(RealEeg(_eeg(args), 0.6).signals, 40), ("A->B",)
            ),
            "Real EEG, unlinked and mixed": Row(
                partial(RealEeg(_eeg(args), 0, 0.4).signals, 40), ()
            ),
        },
        "five": lambda args: {
            "Five real channels, mixed": Row(partial(_five_channels, _eeg(args)), ())
        },
    }
    others = {"changes": changes, "demo": demo, "recorded": recorded, "speed": speed}

    def add(parser: argparse.ArgumentParser) -> None:
        parser.add_argument("data", type=Path, help="the folder of public recordings")
        parser.add_argument("--first", type=int, default=10_000, help="the first seed")
        parser.add_argument("--rows", nargs="+", help="only those whose names hold one of these")

    args = arguments(__doc__, 100, [*tables, *others], add)
    for name in args.only:
        show(tables[name](args), args) if name in tables else others[name](args)


if __name__ == "__main__":
    main()
