"""What a group finds, beside a t test of its subjects' time-reversed Granger causality.

Each study's findings are kept in .studies/, so an interrupted run resumes. The method was developed
on seeds below 50,000.
"""

import argparse
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bayesosc as bo
from inference._studies import arguments, percent, print_head, print_row, resumable
from inference.validation._cohorts import Cohort, Shift, columns, limit_cycles
from inference.validation._real_groups import RealCohort

FIRST_SEED = 50_000
HALVES, LAGGED = "Real, halves of a task and shuffled groups", "Real, the same with lags of sd 1 ms"


@dataclass(frozen=True)
class Row:
    """`effects` are the true ones of A->B, and `asked` the names that are tested.

    `edges` are the true ones, or None where they are not known.
    """

    cohort: Cohort | RealCohort
    edges: tuple[str, ...] | None = ("A->B",)
    effects: tuple[tuple[str, str], ...] = ()
    asked: tuple[str, ...] = ("task", "diagnosis")
    skipped: int = 0  # seeds, which went into the method's development


def net_granger(signals: np.ndarray, sfreq: float, band: tuple[float, float]) -> float:
    found = bo.measures.granger(signals[:, 0], signals[:, 1], sfreq, band)
    return float(found["net_time_reversed"].mean())


def t_tests(row: Row, flows: np.ndarray, patients: np.ndarray) -> dict:
    """From (subject, all trials and each condition). They are told which pair to test."""
    lead, tests = stats.ttest_1samp(flows[:, 0], 0), {}
    if "task" in row.asked:
        tests["task"] = stats.ttest_rel(flows[:, 2], flows[:, 1])
    if "diagnosis" in row.asked:
        tests["diagnosis"] = stats.ttest_ind(flows[patients, 0], flows[~patients, 0])
    return {
        "t senders": ["A->B" if lead.statistic > 0 else "B->A"] * int(lead.pvalue < 0.05),
        "t effects": [
            ["A->B", name, "stronger" if test.statistic > 0 else "weaker"]
            for name, test in tests.items()
            if test.pvalue < 0.05
        ],
    }


def one_study(row: Row, seed: int) -> dict:
    cohort, covariates = row.cohort, row.cohort.covariates(seed)
    subjects, flows = {}, []
    for k, name in enumerate(covariates.index):
        signals, labels = cohort.signals(seed, k)
        subjects[name], task = cohort.data(signals, labels), np.array(labels) == "task"
        parts = [signals, *[signals[x] for x in (~task, task) if "task" in row.asked]]
        flows.append([net_granger(part, cohort.sfreq, cohort.band) for part in parts])
    group = bo.search_group(
        subjects,
        "task" if "task" in row.asked else None,
        covariates=covariates if "diagnosis" in row.asked else None,
    )
    found = group.effects.query("finding != 'none'")
    return {
        "pairs": [[f"{x.source}->{x.target}", x.finding] for x in group.pairs.itertuples()],
        "effects": found[["edge", "effect", "finding"]].to_numpy().tolist(),
    } | t_tests(row, np.array(flows), covariates["diagnosis"].to_numpy() == "patient")


def outcome(stored: pd.Series, row: Row) -> dict[str, bool | None]:
    """A sender that is not a true edge is false; but a hidden driver may make a region lead."""
    findings, edges = dict(stored["pairs"]), set(row.edges or ())
    arrows = {x for x in findings if findings[x] in ("drives", "mutual")}
    arrows |= {"->".join(x.split("->")[::-1]) for x in findings if findings[x] == "mutual"}
    senders = arrows | {x for x in findings if findings[x] == "leads"}
    true = {("A->B", *effect) for effect in row.effects}
    found = {"coupled": any(x != "nothing" for x in findings.values())}
    for name, own in {"": senders, "t ": set(stored["t senders"])}.items():
        effects = set(map(tuple, stored[f"{name}effects"]))
        claimed = arrows if "H->A" in edges and not name else own
        found[f"{name}link"] = "A->B" in own if "A->B" in edges else None
        found[f"{name}effect"] = true <= effects if true else None
        found[f"{name}false edge"] = None if row.edges is None else bool(claimed - edges)
        found[f"{name}false effect"] = bool(effects - true)
    return found | {"drives": "A->B" in arrows if "A->B" in edges else None}


def _effect(cohort: Cohort, name: str, factor: float) -> Row:
    changed = replace(cohort, **{"task" if name == "task" else "patients": Shift(link=factor)})
    return Row(changed, cohort.edges, ((name, "stronger" if factor > 1 else "weaker"),), (name,))


def _both(cohort: Cohort, shift: Shift) -> Row:
    return Row(replace(cohort, task=shift, patients=shift), cohort.edges)


def simulated() -> dict[str, dict[str, Row]]:
    plain, cycles, masses = Cohort(), Cohort(limit_cycles), Cohort(columns)
    chain, six = ("A->B", "B->C"), ("A->B", "B->C", "D->E")
    hidden = Cohort(edges=("H->A", "H->B"), strength=2)
    links = {
        "Resonators, a weak link": Row(Cohort(strength=0.33), asked=()),
        "Jansen-Rit, a weak link": Row(Cohort(columns, strength=0.5), asked=()),
    }
    effects = {
        "Resonators, the task adds 20 %": _effect(plain, "task", 1.2),
        "Resonators, a weak link that the task doubles": _effect(Cohort(strength=0.33), "task", 2),
        "Limit cycles, the task takes 25 %": _effect(cycles, "task", 0.75),
        "Resonators, patients have 40 % less": _effect(plain, "diagnosis", 0.6),
        "Three regions, the task adds 35 %": _effect(
            Cohort(edges=chain, regions="ABC"), "task", 1.35
        ),
        "Six regions, the task adds 50 %": _effect(
            Cohort(edges=six, regions="ABCDEF", strength=0.6), "task", 1.5
        ),
    }
    rivals = {
        "Resonators, A is louder": _both(plain, Shift(source=1.5)),
        "Resonators, twice the background": _both(plain, Shift(background=(2, 2))),
        "Resonators, both 1 Hz faster": _both(plain, Shift(paces=(1, 1))),
        "Resonators, a weak link and half the trials": _both(
            Cohort(strength=0.5), Shift(trials=0.5)
        ),
        "Limit cycles, B is 0.5 Hz faster": _both(cycles, Shift(paces=(0, 0.5))),
        "Jansen-Rit, B is noisier": _both(masses, Shift(target=1.5)),
        "No link, and channels 2 ms apart": Row(Cohort(edges=(), late=0.002, mixing=0.8), ()),
        "A hidden driver": Row(hidden, hidden.edges),
        "Six regions, A is louder and 0.5 Hz faster": _both(
            Cohort(edges=six, regions="ABCDEF", strength=0.6), Shift(source=1.3, paces=(0.5, 0))
        ),
    }
    return {"links": links, "effects": effects, "rivals": rivals}


def real(folder: Path) -> dict[str, Row]:
    """Its own links are unknown, so only strangers' senders are surely false."""
    added = (("task", "stronger"),)
    return {
        "Real, three channels of different people": Row(RealCohort(folder, "ABC", True), ()),
        HALVES: Row(RealCohort(folder, "ABC", halves=True), None),
        LAGGED: Row(RealCohort(folder, "ABC", halves=True, lag_sd=0.001), None),
        "Real, an added link": Row(
            RealCohort(folder, added=(0.05, 0.1)), effects=added, asked=("task",), skipped=10_000
        ),
    }


def covered(seed: int) -> dict[str, bool]:
    """Of phase oscillators, whose coupling is on the model's scale."""
    rng, truth = np.random.default_rng([seed, 33]), {"task": 0.15, "diagnosis": -0.1}
    covariates, subjects = Cohort().covariates(seed), {}
    for k, name in enumerate(covariates.index):
        rest, lag = rng.normal(0.5 + truth["diagnosis"] * (k % 2), 0.08), rng.uniform(0, 1.5)
        frequencies, systems = dict(zip("AB", rng.normal(6, 0.15, 2), strict=True)), {}
        for condition, x in {"rest": rest, "task": rest + rng.normal(truth["task"], 0.05)}.items():
            terms = {"A->B sin1": x * np.cos(lag), "A->B cos1": -x * np.sin(lag)}
            systems[condition] = bo.PhaseSystem(frequencies, terms)
        subjects[name] = bo.simulate.phases(systems, 12, 1, 20, diffusion=0.7, seed=16 * seed + k)
    effects = bo.search_group(subjects, "task", covariates=covariates).effects
    return {
        x.effect: bool(x.lower <= truth.get(x.effect, 0) <= x.upper)
        for x in effects.query("edge == 'A->B'").itertuples()
    }


def _add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="of the real recordings")
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="seed")
    parser.add_argument("--rows", default="", help="only those whose name has this")


def _senders(stored: pd.DataFrame) -> list[set[str]]:
    return [{edge for edge, x in pairs if x in ("drives", "leads")} for pairs in stored["pairs"]]


def main() -> None:
    parts = ["effects", "links", "coverage", "real", "rivals"]
    args = arguments(__doc__, 50, parts, _add_options)
    tables, stored = simulated() | {"real": real(args.folder), "coverage": {}}, {}
    shown = ["link", "t link", "drives", "coupled", "effect", "t effect"]
    shown += ["false edge", "t false edge", "false effect", "t false effect"]
    print_head("", "studies", *shown)
    for name, row in (x for part in args.only for x in tables[part].items() if args.rows in x[0]):
        first = args.first + row.skipped
        stored[name] = resumable(f"group {name}", partial(one_study, row), args, first)
        found = pd.DataFrame([outcome(study, row) for _, study in stored[name].iterrows()])
        print_row(name, len(found), *(percent(found[column]) for column in shown))
    if HALVES in stored and LAGGED in stored:
        before, after = _senders(stored[HALVES]), _senders(stored[LAGGED])
        print(
            f"\nStudies with a sender: {sum(map(bool, before))}, and {sum(map(bool, after))} with "
            f"lags, which add one in {sum(bool(y - x) for x, y in zip(before, after, strict=True))}"
        )
    if "coverage" in args.only:
        hits = resumable("group coverage", covered, args, args.first).drop(columns="seed")
        print_head("95 % intervals", *hits)
        print_row("cover", *(percent(hits[name]) for name in hits))


if __name__ == "__main__":
    main()
