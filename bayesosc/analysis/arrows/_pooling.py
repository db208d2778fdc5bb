"""From subjects to findings: test every pair, pool, fit what could matter, and pool again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, permutations
from typing import Any

from bayesosc._cores import one_thread
from bayesosc._errors import InputError, counted, listing
from bayesosc._notes import Note, note
from bayesosc.analysis._running import Runner, runner_for_checks
from bayesosc.analysis.arrows._judging import compared_in
from bayesosc.analysis.arrows._subject import examine, survey
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.models._edges import Edge
from bayesosc.models._network import Network
from bayesosc.results._arrows import Arrow
from bayesosc.results._comparison import Comparison, state_of
from bayesosc.results._format import CASES, EXAMINED, NETWORK, SURVEY, Field
from bayesosc.results._pairs import Pair
from bayesosc.results._rule import decide
from bayesosc.results.pooling._readings import TROUBLE, Examined, Pool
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
            TROUBLE,
            "The estimates of {count} are missing or unsound ({places}): {why}.",
            "The group's strengths and effects are provisional there.",
            count=counted(len(places), "pair"),
            places=listing(places, 4),
            why=why,
        )
        for why, places in by_cause.items()
    ]


def _for_each(
    stage: tuple[str, Callable[..., Any], Field],
    subjects: Mapping[str, PhaseData],
    arguments: Mapping[str, tuple[Any, ...]],
    settings: Callable[[str], list[Any]],
    runner: Runner,
    failed: dict[str, str],
) -> dict[str, Any]:
    """One stage's outcome for each subject that has `arguments`. `failed` gains the others."""
    (label, work, form), names = stage, list(arguments)
    calls = [(subjects[name], *values) for name, values in arguments.items()]
    outcomes = runner.resumed(
        label, work, calls, form, lambda k: (subjects[names[k]], settings(names[k]))
    )
    found = dict(zip(names, outcomes, strict=True))
    failed.update({name: str(x) for name, x in found.items() if isinstance(x, InputError)})
    if all(name in failed for name in names):
        raise none_left(failed)
    return {name: x for name, x in found.items() if name not in failed}


def none_left(failed: Mapping[str, str]) -> InputError:
    name, why = list(failed.items())[-1]
    return InputError(f"No subject could be fitted. For '{name}': {why}")


def pool_of_subjects(
    subjects: Mapping[str, PhaseData],
    networks: Sequence[Network],
    study: Study,
    runner: Runner,
    failed: dict[str, str],
    compared: Mapping[str, Compared] | None = None,
) -> Pool:
    """Of the edges in any of the `networks`, which come best first.

    A subject whose tests cannot be run is added to `failed`, and left out.
    """
    asked = {edge for network in networks for edge in network.edges}
    wanted = [x for x in combinations(study.regions, 2) if asked & {x, x[::-1]}]
    written, known = list(map(NETWORK.write, networks)), compared or {x: {} for x in subjects}
    surveys: dict[str, Survey] = _for_each(
        ("Testing each subject", survey, SURVEY),
        subjects,
        {name: (networks, runner.seed, known[name]) for name in subjects},
        lambda name: ["survey", written, list(known[name].items())],
        runner,
        failed,
    )
    with one_thread():
        scores = Scores(list(surveys.values()), wanted, study.n_bands)
        fitted = [pair for pair in scores.pairs if scores.is_worth_fitting(pair)]
    few = len(wanted) <= _FEW_PAIRS
    read = [x for x in scores.pairs if few or x in fitted or scores.side(x).dependent]
    examined: dict[str, Examined] = _for_each(
        ("Fitting each subject", examine, EXAMINED),
        subjects,
        {name: (networks, runner.seed, x.cases, fitted, read) for name, x in surveys.items()},
        lambda name: [written, CASES.write(surveys[name].cases), fitted, read],
        runner,
        failed,
    )
    inputs = list(dict.fromkeys(x for network in networks for x in network.modulated_by))
    own = {name: found.subject for name, found in examined.items()}
    dynamics, unit = networks[0].dynamics, trials_of(next(iter(subjects.values()))).unit
    pool = Pool([], [], [], own, inputs, dynamics, unit, _troubles(examined))
    with one_thread():
        complete = [replace(surveys[name], cases=x.cases) for name, x in examined.items()]
        _decide(pool, Scores(complete, wanted, study.n_bands), study.regions)
    return pool


def _decide(pool: Pool, scores: Scores, regions: Sequence[str]) -> None:
    scores.complete(pool)
    arrows: dict[Edge, Arrow] = {}
    for pair in scores.pairs:
        both, found = decide(scores.cases[pair], scores.cases[pair[::-1]])
        arrows |= both
        pool.pairs.append(replace(found, shown=scores.shown(pair)))
    pool.arrows.extend(arrows[x] for x in permutations(regions, 2) if x in arrows)
    pool.open_edges.extend(_open_edges(pool.pairs, scores))


def pool_of_comparisons(
    results: Mapping[str, Comparison], networks: Sequence[Network], study: Study, seed: int
) -> Pool:
    edges = dict.fromkeys(edge for network in networks for edge in network.edges)
    compared = {
        name: {edge: found for edge in edges if (found := compared_in(result, edge))}
        for name, result in results.items()
    }
    runner = runner_for_checks(seed, state_of(next(iter(results.values()))).resources)
    subjects = {name: result.data for name, result in results.items()}
    failed: dict[str, str] = {}
    pool = pool_of_subjects(subjects, networks, study, runner, failed, compared)
    finding = "Subject '{name}' counts in the ranking, but not in the pairs or the effects."
    pool.notes.extend(note("unchecked", finding, "{why}", name=x, why=failed[x]) for x in failed)
    return pool
