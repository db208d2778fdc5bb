"""Fitting and checking one pair of regions at a time, on the workers and resumably."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bayesosc._cores import one_thread
from bayesosc._files import replacing
from bayesosc._progress import counting, nowhere, shown_by
from bayesosc.analysis._running import FIT_FAILURES, Runner, runner_for_checks
from bayesosc.analysis._small_search import small_search
from bayesosc.analysis.arrows._judging import Judge
from bayesosc.data._phase_data import PhaseData
from bayesosc.models._edges import Edge, edge_label
from bayesosc.models._network import Network
from bayesosc.results._arrows import Arrow
from bayesosc.results._format import ARROWS, NETWORK
from bayesosc.results._result import Resources

_REFIT = 2  # with the uncoupled and the full network, that is all of a pair's


@dataclass(frozen=True)
class Neighbourhood:
    """The `edges` in question, within a small `network` on the `data` of its regions."""

    edges: list[Edge]
    network: Network
    data: PhaseData


@dataclass(frozen=True)
class Finding:
    """Per edge in question, its arrow, and its row of the small search's `edges`."""

    arrows: list[Arrow]
    rows: list[dict[str, float]]
    n_structures: int


def _examine(place: Neighbourhood, seed: int) -> Finding:
    runner = runner_for_checks(seed, Resources())
    with one_thread(), shown_by(nowhere):
        try:
            result = small_search(place.network, place.data, _REFIT, runner)
        except FIT_FAILURES as error:  # one pair must not cost all the others
            why = str(error).rstrip(".")
            arrows = [Arrow(*edge, "undecided", 0.0, "failed", why, {}, {}) for edge in place.edges]
            return Finding(arrows, [{} for _ in arrows], 0)
        arrows = list(map(Judge(result, runner).arrow, place.edges))
    rows = [result.edges.loc[edge_label(edge)].to_dict() for edge in place.edges]
    return Finding(arrows, rows, result.n_structures)


def _file(place: Neighbourhood, runner: Runner) -> Path:
    return runner.cache_file(place.data, [NETWORK.write(place.network), place.edges], ".json")


def _stored(file: Path) -> Finding | None:
    try:
        facts = json.loads(file.read_text(encoding="utf-8"))
        return Finding(ARROWS.read(facts["arrows"]), facts["rows"], facts["n_structures"])
    except (OSError, ValueError, KeyError, TypeError):  # absent or damaged: it is examined again
        return None


def _store(finding: Finding, file: Path) -> None:
    with replacing(file) as draft:
        draft.write_text(
            json.dumps(vars(finding) | {"arrows": ARROWS.write(finding.arrows)}), encoding="utf-8"
        )


def examine_all(label: str, places: Sequence[Neighbourhood], runner: Runner) -> list[Finding]:
    files = [] if runner.cache is None else [_file(place, runner) for place in places]
    done = {k: found for k, file in enumerate(files) if (found := _stored(file))}
    pending = {k: (place, runner.seed) for k, place in enumerate(places) if k not in done}
    with counting(label, len(places), runner.progress) as tell:
        for index, finding in runner.as_finished(_examine, pending):
            if files:
                _store(finding, files[index])
            done[index] = finding
            tell(len(done))
    return [done[index] for index in range(len(places))]
