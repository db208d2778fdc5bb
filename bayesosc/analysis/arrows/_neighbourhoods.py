"""The checks that fit models, for two or three regions at a time: on workers, resumably."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from bayesosc._cores import one_thread
from bayesosc._seeds import generator
from bayesosc.analysis._fit import fit_model
from bayesosc.analysis._running import FIT_FAILURES, Runner
from bayesosc.analysis.arrows._amplitudes import Amplitudes
from bayesosc.analysis.arrows._changes import (
    change_evidence,
    change_words,
    changes_rhythms,
    strengths,
)
from bayesosc.analysis.arrows._phases import PhaseForms, only
from bayesosc.analysis.arrows._rivals import Rivals, Structure
from bayesosc.data._guards import condition_members, sensed
from bayesosc.data._phase_data import PhaseData, holding, trials_of
from bayesosc.data._surrogates import fewest_to_swap, unlinked
from bayesosc.inference._options import Options
from bayesosc.models._binding import bind
from bayesosc.models._edges import Edge
from bayesosc.models._model import Model
from bayesosc.models.phase._finding_traits import find_traits
from bayesosc.results._checks import FALSE_SOURCE, HIDDEN, OWN_RHYTHM, SHARED, STRONG, Case, Change
from bayesosc.results._fit import Fit, estimate_of
from bayesosc.results._format import CASES, NETWORK
from bayesosc.results._rule import HIGHEST_BAR_OF_HIDDEN, Side

_FALSE_SOURCES = 6
NO_DRAWS = Options(chains=1, draws=4)  # only the Gaussian is needed


@dataclass(frozen=True)
class Neighbourhood:
    """Both `cases` of each pair in question, and the `edges` to try on a few regions' `data`.

    `given` are the stimuli, and the regions that look so.
    """

    cases: list[Case]
    edges: list[Edge]
    data: PhaseData
    forms: PhaseForms
    given: tuple[str, ...]


class _Examiner:
    """Beside a third region, the phase model is fitted only where the amplitude model cannot be."""

    def __init__(self, place: Neighbourhood, seed: int) -> None:
        self.place, self.data, self.forms, self.seed = place, place.data, place.forms, seed
        self.phase_fit, self.amplitudes, self.phases = cache(self._phase_fit), None, None
        if self._suits_amplitudes():
            asked = [case.edge for case in place.cases]
            self.amplitudes = Amplitudes(self._fit, self.data, place.edges, asked)
        if self.amplitudes is None or len(self.data.regions) == 2:
            self.phases = Rivals(self.phase_fit, place.edges, place.edges)

    def _fit(self, model: Model) -> Fit:
        return Fit(fit_model(model, NO_DRAWS, self.seed))

    def _phase_fit(self, edges: Structure, every_input: bool = False) -> Fit:
        inputs = self.forms.inputs if every_input else None
        return self._fit(bind(self.forms.network(edges, self.data.regions, inputs), self.data))

    def _suits_amplitudes(self) -> bool:
        trials = trials_of(self.data)
        signals = len(sensed(trials, self.place.given)) == len(trials.regions)
        even = all(n == m for edge in self.place.edges for n, m in self.forms.terms(edge))
        return signals and even and len(set(trials.bands.values())) == 1

    def _contests(self, case: Case) -> dict[str, tuple[Fit, Fit]]:
        """By check, the best fit with the edge and its best rival."""
        edge, found = case.edge, {}
        if self.phases is not None:
            found[OWN_RHYTHM] = self.phases.best_fit(edge), self.phases.best_fit(edge, False)
        if self.amplitudes is not None:
            own, rival = (self.amplitudes.rivals.best_fit(edge, x) for x in (True, False))
            found[SHARED] = own, rival
            refuted = case.scores.get(HIDDEN, 0) > HIGHEST_BAR_OF_HIDDEN
            if own.free_energy > rival.free_energy and not refuted:
                found[HIDDEN] = own, self.amplitudes.hidden_driver(edge)
        return found

    def _change(self, fit: Fit, edge: Edge, name: str) -> Change:
        """The phase model takes a change of power, noise or pace for one of coupling."""
        evidence, values = change_evidence(fit, edge, name), estimate_of(fit).model.inputs.values
        own = [region for region in edge if region not in self.place.given]
        if evidence > STRONG and changes_rhythms(self.data, own, values[name]):
            if self.amplitudes is None:
                return Change(0.0, "")
            whole = self.amplitudes.fit(self.amplitudes.rivals.best | {edge}, *self.forms.inputs)
            evidence = min(evidence, change_evidence(whole, edge, name))
        return Change(evidence, change_words(fit, edge, name) if evidence > STRONG else "")

    def _by_phases(self, case: Case, fit: Fit) -> Case:
        """With what the best phase model that has the edge says of it."""
        facts = {
            "filtered": case.edge in estimate_of(fit).model.unresolved_edges(),
            "copy": find_traits(trials_of(self.data)).following([case.edge[::-1]]),
        }
        changes = {}
        if self.forms.changes and self.forms.inputs and case.scores[OWN_RHYTHM] > STRONG:
            if list(fit.network.modulated_by) != self.forms.inputs:
                fit = self.phase_fit(frozenset(fit.network.edges), True)
            changes = {name: self._change(fit, case.edge, name) for name in self.forms.inputs}
        return replace(case.given(facts), changes=changes, strengths=strengths(fit, case.edge))

    def _scored(self, case: Case) -> Case:
        if case.edge not in self.place.edges:
            return case
        contests = self._contests(case)
        scores = {name: x.free_energy - rival.free_energy for name, (x, rival) in contests.items()}
        if HIDDEN in scores:  # one that cannot explain the pair alone is refuted for good
            scores[HIDDEN] = max(scores[HIDDEN], case.scores.get(HIDDEN, scores[HIDDEN]))
        converged = all(fit.converged for both in contests.values() for fit in both)
        facts = {"unconverged": not converged, "third region": len(self.data.regions) > 2}
        case = replace(case.given(facts), scores=case.scores | scores)
        return self._by_phases(case, contests[OWN_RHYTHM][0]) if OWN_RHYTHM in contests else case

    def _against_false_sources(self, case: Case) -> Case:
        """Its evidence, less the most that it earns from a source that cannot be driving."""
        trials = trials_of(only(self.data, case.edge))
        members, rng = condition_members(trials), generator(self.seed, 11)
        networks, earned = [self.forms.network(x, trials.regions) for x in ([case.edge], [])], []
        for _ in range(_FALSE_SOURCES):
            false = holding(unlinked(trials, members, rng))
            linked, apart = (self._fit(bind(x, false)).free_energy for x in networks)
            earned.append(linked - apart)
        scores = case.scores | {FALSE_SOURCE: case.scores[OWN_RHYTHM] - float(max(earned))}
        swapped = len(trials.phases) >= fewest_to_swap(trials)
        return replace(
            case, scores=scores, detail="from another trial" if swapped else "shifted in time"
        )

    def cases(self) -> list[Case]:
        found = {case.edge: self._scored(case) for case in self.place.cases}
        for edge, case in found.items():
            if FALSE_SOURCE not in case.scores and Side(case, found[edge[::-1]]).needs_false_source:
                found[edge] = self._against_false_sources(case)
        return list(found.values())


def _examine(place: Neighbourhood, seed: int) -> list[Case]:
    try:
        with one_thread():
            return _Examiner(place, seed).cases()
    except FIT_FAILURES as error:  # one pair must not cost all the others
        return _failed(place, error)


def _failed(place: Neighbourhood, error: Exception) -> list[Case]:
    why = str(error).rstrip(".")
    return [replace(x.given({"failed": True}), detail=why) for x in place.cases]


def _key(place: Neighbourhood) -> tuple[PhaseData, list[Any]]:
    network = NETWORK.write(place.forms.network(place.edges, place.data.regions))
    return place.data, [network, place.forms.inputs, place.given, CASES.write(place.cases)]


def examine_all(label: str, places: Sequence[Neighbourhood], runner: Runner) -> list[Case]:
    arguments = [(place, runner.seed) for place in places]
    found = runner.resumed(label, _examine, arguments, CASES, lambda k: _key(places[k]))
    return [
        case
        for place, cases in zip(places, found, strict=True)
        for case in (_failed(place, cases) if isinstance(cases, Exception) else cases)
    ]
