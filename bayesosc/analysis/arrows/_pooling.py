"""From subjects to findings: test every pair, pool, fit what could matter, and pool again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, permutations
from typing import Any

from bayesosc._cores import one_thread
from bayesosc._errors import counted, listing
from bayesosc._notes import Note, note
from bayesosc.analysis._running import Runner, runner_for_checks
from bayesosc.analysis.arrows._judging import compared_in
from bayesosc.analysis.arrows._subject import examine, survey
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.models._edges import Edge
from bayesosc.models._network import Network, family_of
from bayesosc.results._arrows import Arrow
from bayesosc.results._comparison import Comparison, state_of
from bayesosc.results._format import CASES, EXAMINED, NETWORK, SURVEY
from bayesosc.results._pairs import Pair
from bayesosc.results._rule import decide
from bayesosc.results.pooling._readings import Examined, Pool
from bayesosc.results.pooling._scores import Scores, Survey
from bayesosc.results.pooling._study import Study

_FEW_PAIRS = 15  # those of six regions, which are all estimated whether they are linked or not

Compared = Mapping[Edge, tuple[float, bool]]


def _open_edges(pairs: Sequence[Pair], scores: Scores) -> list[tuple[Edge, bool]]:
    """A change of one link shows in its echoes and in the way back, so none is sought there."""
    found = []
    for pair in pairs:
        both = [pair.edge, pair.edge[::-1]]
        echo = "relayed" in scores.cases[pair.edge].facts
        if pair.finding in ("drives", "leads"):
            found.append((pair.edge, True))
        elif pair.finding == "mutual" or (pair.finding == "coupled" and not echo):
            found += [(edge, pair.finding == "mutual") for edge in both]
    return found


def _troubles(examined: Mapping[str, Examined]) -> list[Note]:
    by_cause: dict[str, list[str]] = {}
    for name, found in examined.items():
        for pair, why in found.troubles:
            by_cause.setdefault(why, []).append(f"{pair[0]} and {pair[1]} in '{name}'")
    return [
        note(
            "pair_trouble",
            "The estimates of {count} are missing or unsound ({places}): {why}.",
            "The group's strengths and effects are provisional there.",
            count=counted(len(places), "pair"),
            places=listing(places, 4),
            why=why,
        )
        for why, places in by_cause.items()
    ]


def _examined(
    subjects: Sequence[PhaseData],
    networks: Sequence[Network],
    pairs: Sequence[Edge],
    compared: Sequence[Compared],
    runner: Runner,
) -> tuple[list[Survey], list[Examined]]:
    written: list[Any] = list(map(NETWORK.write, networks))
    surveys = runner.resumed(
        "Testing each subject",
        survey,
        [(data, networks, runner.seed, own) for data, own in zip(subjects, compared, strict=True)],
        SURVEY,
        lambda k: (subjects[k], ["survey", written, list(compared[k].items())]),
    )
    with one_thread():
        scores = Scores(surveys, pairs)
        fitted = [pair for pair in scores.pairs if scores.is_worth_fitting(pair)]
    few = len(pairs) <= _FEW_PAIRS
    read = [x for x in scores.pairs if few or x in fitted or scores.side(x).dependent]
    return surveys, runner.resumed(
        "Fitting each subject",
        examine,
        [
            (x, networks, runner.seed, own.cases, fitted, read)
            for x, own in zip(subjects, surveys, strict=True)
        ],
        EXAMINED,
        lambda k: (subjects[k], [written, CASES.write(surveys[k].cases), fitted, read]),
    )


def pool_of_subjects(
    subjects: Mapping[str, PhaseData],
    networks: Sequence[Network],
    study: Study,
    runner: Runner,
    compared: Sequence[Compared] | None = None,
) -> Pool:
    """Of the edges in any of the `networks`, which come best first."""
    every, asked = list(subjects.values()), {x for network in networks for x in network.edges}
    wanted = [x for x in combinations(study.regions, 2) if asked & {x, x[::-1]}]
    surveys, examined = _examined(every, networks, wanted, compared or [{}] * len(every), runner)
    inputs = list(dict.fromkeys(x for network in networks for x in network.modulated_by))
    by_name = dict(zip(subjects, examined, strict=True))
    own = {name: found.subject for name, found in by_name.items()}
    family, unit = family_of(networks[0]).name, trials_of(every[0]).unit
    pool = Pool([], [], [], own, inputs, family, unit, _troubles(by_name))
    arrows: dict[Edge, Arrow] = {}
    with one_thread():
        fitted = [replace(x, cases=y.cases) for x, y in zip(surveys, examined, strict=True)]
        scores = Scores(fitted, wanted)
        scores.complete(pool)
    for pair in scores.pairs:
        both, found = decide(scores.cases[pair], scores.cases[pair[::-1]])
        arrows |= both
        pool.pairs.append(replace(found, shown=scores.shown(pair)))
    pool.arrows.extend(arrows[x] for x in permutations(study.regions, 2) if x in arrows)
    pool.open_edges.extend(_open_edges(pool.pairs, scores))
    return pool


def pool_of_comparisons(
    results: Mapping[str, Comparison], networks: Sequence[Network], study: Study, seed: int
) -> Pool:
    edges = dict.fromkeys(edge for network in networks for edge in network.edges)
    compared = [
        {edge: found for edge in edges if (found := compared_in(result, edge))}
        for result in results.values()
    ]
    runner = runner_for_checks(seed, state_of(next(iter(results.values()))).resources)
    subjects = {name: result.data for name, result in results.items()}
    return pool_of_subjects(subjects, networks, study, runner, compared)
