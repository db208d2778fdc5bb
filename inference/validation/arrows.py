"""What is found in signals that our models did not make, beside Granger causality.

Every check's score for every data set is kept in .studies/, so an interrupted run resumes, and the
rule can be replayed. Delete that folder after a change to a check. The checks were developed on
seeds below 40,000.
"""

import argparse
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import combinations, product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import bayesosc as bo
from bayesosc.analysis.arrows._judging import Judge, judged
from bayesosc.results import _checks, _rule
from bayesosc.results._comparison import arrows_of
from bayesosc.results._format import CASES
from inference._studies import arguments, percent, print_head, print_row, resumable
from inference.validation import _recordings, _rows
from inference.validation._rows import Row
from inference.validation.amplitude import two_conditions

SIGNIFICANT = 2.3  # a jackknife z
Tables = dict[str, dict[str, Row]]


def granger_arrows(signals: np.ndarray, row: Row) -> list[str]:
    found, window = [], None if len(signals) >= 8 else signals.shape[-1] / row.sfreq / 20
    for (i, first), (j, second) in combinations(enumerate("ABCDE"[: signals.shape[1]]), 2):
        z = bo.measures.granger_test(
            signals[:, i], signals[:, j], row.sfreq, row.band, window=window
        ).z
        if abs(z) > SIGNIFICANT:
            found.append(f"{first}->{second}" if z > 0 else f"{second}->{first}")
    return found


def one_set(row: Row, seed: int) -> dict:
    """A lone pair is fitted even where that cannot matter, so that any check can be taken away."""
    signals = np.asarray(row.signals(seed))
    data = row.data(signals)
    few = len(data.regions) <= 3
    result = bo.compare(bo.motifs(data), data) if few else bo.search(data, refit=1)
    with ExitStack() as stack:
        if len(data.regions) == 2:
            stack.enter_context(patch.object(Judge, "_worth_fitting", return_value=True))
        cases = judged(result).cases.values()
    if "window" in row.options:
        signals = signals[..., slice(*(round(row.sfreq * x) for x in row.options["window"]))]
    return {"cases": CASES.write(cases), "granger": granger_arrows(signals, row)}


def outcome(stored: Mapping, row: Row, without: tuple[str, ...] = ()) -> dict[str, bool]:
    """The rule on one data set's scores, less some of them, set against the truth."""
    cases = {
        x.edge: replace(x, scores={k: v for k, v in x.scores.items() if k not in without})
        for x in CASES.read(stored["cases"])
    }
    decided = [_rule.decide(cases[x], cases[x[::-1]]) for x in cases if x[0] < x[1]]
    status = {"->".join(x): arrow.status for arrows, _ in decided for x, arrow in arrows.items()}
    supported = {x for x in status if status[x] == "supported"}
    senders = {"->".join(x.edge) for _, x in decided if x.finding in ("drives", "leads")}
    truth, granger = set(row.truth) & set(status), set(stored["granger"])
    reverses = {"->".join(x.split("->")[::-1]) for x in truth}
    return {
        "false arrow": bool(supported - truth),
        "every arrow": truth <= supported,
        "absent": any(status[x] == "absent" for x in truth),
        "true sender": truth <= senders,
        "wrong sender": bool(senders & reverses),
        "one way": bool(senders),
        "any": any(x.finding != "nothing" for _, x in decided),
        "granger true": truth <= granger,
        "granger wrong": bool(granger & reverses),
        "granger false": bool(granger - truth),
        "granger any": bool(granger),
    }


_COLUMNS = {
    "one-way": {
        "Drives": "every arrow",
        "Drives or leads": "true sender",
        "Wrong sender": "wrong sender",
        "False arrow": "false arrow",
        "Granger: right": "granger true",
        "Granger: wrong": "granger wrong",
    },
    "mutual": {
        "Mutual": "every arrow",
        "At least coupled": "any",
        "One-way finding": "one way",
        "Granger: one way": "granger any",
    },
    "hidden": {"False arrow": "false arrow", "At least coupled": "any", "Granger": "granger any"},
    "unlinked": {"Any finding": "any", "False arrow": "false arrow", "Granger": "granger any"},
    "three": {
        "Both arrows": "every arrow",
        "Both senders": "true sender",
        "False arrow": "false arrow",
        "Granger: both": "granger true",
        "Granger: false": "granger false",
    },
}


def _stored(tables: Tables, args: argparse.Namespace) -> Iterator[tuple[str, Row, list[dict]]]:
    for table in (name for name in args.only if name in tables):
        for name, row in tables[table].items():
            if not args.rows or any(text in name for text in args.rows):
                sets = resumable(f"findings {name}", partial(one_set, row), args, args.first)
                yield name, row, sets.to_dict("records")


def _outcomes(stored: list, without: tuple[str, ...] = ()) -> pd.DataFrame:
    return pd.DataFrame(
        {"name": name, "kind": row.kind} | outcome(x, row, without)
        for name, row, sets in stored
        for x in sets
    )


def show(stored: list) -> None:
    found = _outcomes(stored)
    for kind, own in found.groupby("kind", sort=False):
        columns = list(_COLUMNS[kind].values())
        print_head(f"Truth ({kind})", "Sets", *_COLUMNS[kind])
        for name, sets in own.groupby("name", sort=False):
            print_row(name, len(sets), *sets[columns].sum())
        print_row("All", len(own), *(f"{100 * own[x].mean():.1f} %" for x in columns))
    print(f"\nA true edge is called absent in {found['absent'].sum()} data sets.")


def replay(stored: list) -> None:
    """What each check and threshold buys."""
    figures = {
        "One-way: drives": ("one-way", "every arrow"),
        "True sender": ("one-way", "true sender"),
        "Wrong sender": ("one-way", "wrong sender"),
        "False arrow": ("one-way", "false arrow"),
        "Unlinked: any finding": ("unlinked", "any"),
        "Unlinked: arrow": ("unlinked", "false arrow"),
        "Hidden driver: arrow": ("hidden", "false arrow"),
        "Mutual: at least coupled": ("mutual", "any"),
        "Mutual: one way": ("mutual", "one way"),
        "Three regions: false arrow": ("three", "false arrow"),
    }

    def line(name: str, without: tuple[str, ...] = ()) -> None:
        found = _outcomes(stored, without)
        shares = (found.loc[found["kind"] == kind, x].mean() for kind, x in figures.values())
        print_row(name, *(f"{100 * x:.1f}" for x in shares))

    print_head("In %, without", *figures)
    line("Nothing: the rule as it is")
    used = {name for _, _, sets in stored for x in sets for y in x["cases"] for name in y["scores"]}
    for name in (x for x in _checks.CHECKS if x in used):
        line(f"The check: {name}", (name,))
    for name, value in (
        ("LEVEL", 0.05),
        ("CLEAR", 0.0),
        ("EVEN", 1.0),
        ("EVEN", 0.0),
        ("STRONG", 0.0),
    ):
        with patch.object(_rule, name, value):
            line(f"{name} = {value:g} in place of its value")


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
    return {"finding": bo.compare(networks, data).pairs["finding"][0]}


def recorded(args: argparse.Namespace) -> None:
    folder = args.data / "known-direction"
    sets = {
        "Breath and heart": (_recordings.heart(folder), {"terms": [(0, 1)]}),
        "Pump, declared": (_recordings.pump(folder), {}),
        "Pump, not declared": (_recordings.pump(folder, external=False), {}),
    }
    for marker, declared, file in product((2, 1), (True, False), _recordings.flicker_files(folder)):
        name = f"Marker {marker}, {'' if declared else 'not '}declared, {file.stem}"
        sets[name] = _recordings.flicker([file], marker, declared), {}
    for name, signals in _recordings.hearts_and_pulses(folder).items():
        for form, data in signals.items():
            sets[f"{name}, {form}"] = data, {}
    print()
    for name, (data, options) in sets.items():
        print_row(name, bo.compare(bo.motifs(data, **options), data).verdict)
    for source in ("shifted", "noise"):
        run = partial(_heart, folder, source)
        found = resumable(f"findings heart {source}", run, args, args.first)
        print_row(f"Heart, {source}", dict(Counter(found["finding"])))


def _at_the_faintest(size: tuple[int, float, float], seed: int) -> dict:
    """Whether a link is found that is as strong as "nothing" says would have been seen."""

    def found(strength: float, seed: int) -> tuple[bool, float]:
        system = bo.PhaseSystem({"A": 10, "B": 10.2}, {"A->B sin1": strength})
        signals = bo.simulate.signals(
            system, *size[:2], 128, diffusion=1.5, noise_sd=size[2], coupled_before_onset=True,
            seed=seed,
        )  # fmt: skip
        data = bo.extract_phases(signals, (7, 13), window=(0, size[1]), orthogonalize=False)
        judge = judged(bo.compare(bo.motifs(data), data))
        faintest = max(case.faintest[0] for case in judge.cases.values())
        return judge.findings().pairs[0].finding != "nothing", faintest

    stated = found(0, 2 * seed)[1]
    return {
        "stated": stated,
        "found": found(stated, 2 * seed + 1)[0],
        "half": found(stated / 2, 2 * seed + 1)[0],
    }


def faintest(args: argparse.Namespace) -> None:
    print_head("Trials", "Seconds", "Noise", "Stated strength", "Found", "Half of it is found")
    for size in ((20, 1, 0.5), (40, 4, 0.5), (40, 4, 1.5)):
        found = resumable(f"faintest {size}", partial(_at_the_faintest, size), args, args.first)
        shares = map(percent, (found["found"], found["half"]))
        print_row(*size, f"{found['stated'].median():.2f} Hz", *shares)


def tables(folder: Path) -> Tables:
    return {
        "pairs": _rows.pairs(40),
        "populations": _rows.populations(),
        "impostors": _rows.impostors(),
        "short": _rows.short_trials(),
        "eeg": _rows.real_eeg(folder),
        "three": _rows.three_regions(),
        "ping": _rows.spiking(),
        "long": _rows.pairs(400),
        "five": _rows.five_channels(folder),
    }


def main() -> None:
    studies: list[Callable[[argparse.Namespace], None]] = [changes, demo, recorded, faintest]
    others = {study.__name__: study for study in studies}

    def add(parser: argparse.ArgumentParser) -> None:
        parser.add_argument("data", type=Path, help="the folder of public recordings")
        parser.add_argument("--first", type=int, default=40_000, help="the first seed")
        parser.add_argument("--rows", nargs="+", help="only those whose names hold one of these")

    args = arguments(__doc__, 100, [*tables(Path()), "replay", *others], add)
    if stored := list(_stored(tables(args.data), args)):
        show(stored)
        if "replay" in args.only:
            replay(stored)
    for name in (name for name in args.only if name in others):
        others[name](args)


if __name__ == "__main__":
    main()
