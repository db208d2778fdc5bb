"""The checks that fit models, for one pair and at most one more region: on workers, resumably."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path

from bayesosc._cores import one_thread
from bayesosc._files import replacing
from bayesosc._progress import counting
from bayesosc.analysis._fit import fit_model
from bayesosc.analysis._running import FIT_FAILURES, Runner
from bayesosc.analysis.arrows._amplitudes import Amplitudes
from bayesosc.analysis.arrows._changes import (
    change_evidence,
    change_words,
    changes_rhythms,
    strengths,
)
from bayesosc.analysis.arrows._phases import PhaseForms
from bayesosc.analysis.arrows._rivals import Rivals, Structure
from bayesosc.data._guards import sensed
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.inference._options import Options
from bayesosc.models._binding import bind
from bayesosc.models._edges import Edge
from bayesosc.models._network import Network
from bayesosc.models.phase._finding_traits import find_traits
from bayesosc.results._checks import HIDDEN, OWN_RHYTHM, SHARED, STRONG, Case, Change
from bayesosc.results._fit import Fit, estimate_of
from bayesosc.results._format import CASES, NETWORK

_OPTIONS = Options(chains=1, draws=4)  # only free energies are needed


@dataclass(frozen=True)
class Neighbourhood:
    """The two `cases` of a pair, and the `edges` that are tried on the `data` of a few regions.

    `given` are the stimuli, and the regions that look so.
    """

    cases: list[Case]
    edges: list[Edge]
    data: PhaseData
    forms: PhaseForms
    given: tuple[str, ...]


class _Examiner:
    def __init__(self, place: Neighbourhood, seed: int) -> None:
        self.place, self.data, self.forms, self.seed = place, place.data, place.forms, seed
        self.phase_fit = cache(self._phase_fit)
        self.phases = Rivals(self.phase_fit, place.edges, place.edges)
        self.amplitudes = None
        if self._suits_amplitudes():
            self.amplitudes = Amplitudes(self._fit, self.data, self.phases.best)
            self.amplitude_fit = cache(partial(self.amplitudes.fit, inputs=self.forms.inputs))

    def _fit(self, network: Network, data: PhaseData) -> Fit:
        return Fit(fit_model(bind(network, data), _OPTIONS, self.seed))

    def _phase_fit(self, edges: Structure, every_input: bool = False) -> Fit:
        inputs = self.forms.inputs if every_input else None
        return self._fit(self.forms.network(edges, self.data.regions, inputs), self.data)

    def _suits_amplitudes(self) -> bool:
        trials = trials_of(self.data)
        signals = len(sensed(trials, self.place.given)) == len(trials.regions)
        even = all(n == m for edge in self.place.edges for n, m in self.forms.terms(edge))
        return signals and even and len(set(trials.bands.values())) == 1

    @cached_property
    def _hidden(self) -> Fit:
        assert self.amplitudes is not None
        return self.amplitudes.hidden_driver(self.place.cases[0].edge)

    def _contests(self, edge: Edge) -> dict[str, tuple[Fit, Fit]]:
        """By check, the best fit with the edge and its best rival."""
        found = {OWN_RHYTHM: (self.phases.best_fit(edge), self.phases.best_fit(edge, False))}
        if self.amplitudes is not None:
            own, rival = (self.amplitudes.rivals.best_fit(edge, x) for x in (True, False))
            found[SHARED] = own, rival
            if own.free_energy > rival.free_energy:
                found[HIDDEN] = own, self._hidden
        return found

    def _change(self, fit: Fit, edge: Edge, name: str) -> Change:
        """The phase model takes a change of power, noise or pace for one of coupling."""
        evidence, values = change_evidence(fit, edge, name), estimate_of(fit).model.inputs.values
        own = [region for region in edge if region not in self.place.given]
        if evidence > STRONG and changes_rhythms(self.data, own, values[name]):
            if self.amplitudes is None:
                return Change(0.0, "")
            whole = self.amplitude_fit(self.amplitudes.rivals.best | {edge})
            evidence = min(evidence, change_evidence(whole, edge, name))
        return Change(evidence, change_words(fit, edge, name) if evidence > STRONG else "")

    def scored(self, case: Case) -> Case:
        edge = case.edge
        if edge not in self.place.edges:
            return case
        contests = self._contests(edge)
        scores = {
            name: own.free_energy - rival.free_energy for name, (own, rival) in contests.items()
        }
        if HIDDEN in scores:  # one that cannot explain the pair alone is refuted for good
            scores[HIDDEN] = max(scores[HIDDEN], case.scores.get(HIDDEN, scores[HIDDEN]))
        fit, changes = contests[OWN_RHYTHM][0], {}
        facts = {
            "unconverged": not all(x.converged for both in contests.values() for x in both),
            "filtered": edge in estimate_of(fit).model.unresolved_edges(),
            "copy": find_traits(trials_of(self.data)).following([edge[::-1]]),
            "third region": len(self.data.regions) > 2,
        }
        if self.forms.inputs and scores[OWN_RHYTHM] > STRONG:
            if list(fit.network.modulated_by) != self.forms.inputs:
                fit = self.phase_fit(frozenset(fit.network.edges), True)
            changes = {name: self._change(fit, edge, name) for name in self.forms.inputs}
        return replace(
            case,
            scores=case.scores | scores,
            facts=(*case.facts, *(name for name, holds in facts.items() if holds)),
            changes=changes,
            strengths=strengths(fit, edge),
        )


def _examine(place: Neighbourhood, seed: int) -> list[Case]:
    try:
        with one_thread():
            return list(map(_Examiner(place, seed).scored, place.cases))
    except FIT_FAILURES as error:  # one pair must not cost all the others
        why = str(error).rstrip(".")
        return [replace(x, facts=(*x.facts, "failed"), detail=why) for x in place.cases]


def _file(place: Neighbourhood, runner: Runner) -> Path:
    network = place.forms.network(place.edges, place.data.regions)
    settings = [NETWORK.write(network), place.forms.inputs, place.given, CASES.write(place.cases)]
    return runner.cache_file(place.data, settings, ".json")


def _stored(file: Path) -> list[Case] | None:
    try:
        return list(CASES.read(json.loads(file.read_text(encoding="utf-8"))))
    except (OSError, ValueError, KeyError, TypeError):  # absent or damaged: it is examined again
        return None


def examine_all(label: str, places: Sequence[Neighbourhood], runner: Runner) -> list[Case]:
    files = [] if runner.cache is None else [_file(place, runner) for place in places]
    done = {k: found for k, file in enumerate(files) if (found := _stored(file))}
    pending = {k: (place, runner.seed) for k, place in enumerate(places) if k not in done}
    with counting(label, len(places), runner.progress) as tell:
        for index, cases in runner.as_finished(_examine, pending):
            if files:
                with replacing(files[index]) as draft:
                    draft.write_text(json.dumps(CASES.write(cases)), encoding="utf-8")
            done[index] = cases
            tell(len(done))
    return [case for index in range(len(places)) for case in done[index]]
