"""Running the checks on each edge of a comparison, and weighing what they say."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import permutations

import numpy as np
from scipy.special import logit, logsumexp

from bayesosc._cores import one_thread
from bayesosc._errors import InputError
from bayesosc._progress import each
from bayesosc._seeds import generator
from bayesosc.analysis._running import FIT_FAILURES, Runner, runner_for_checks
from bayesosc.analysis.arrows._amplitudes import AmplitudeRivals, has_amplitudes, signals
from bayesosc.analysis.arrows._changes import change_evidence, change_words, changes_rhythms
from bayesosc.analysis.arrows._false_sources import most_from_false_sources
from bayesosc.analysis.arrows._model_free import direction_score
from bayesosc.analysis.arrows._phases import PhaseForms, only
from bayesosc.analysis.arrows._rivals import Evidence, Rivals
from bayesosc.data._locked import locking_throughout
from bayesosc.data._phase_data import trials_of
from bayesosc.models._binding import bind
from bayesosc.models._edges import Edge, edge_label
from bayesosc.models._network import family_of
from bayesosc.models.phase._finding_traits import find_traits
from bayesosc.results._arrows import CHECKS, STRONG, Arrow, Change, Check
from bayesosc.results._comparison import Comparison, state_of
from bayesosc.results._fit import Fit, estimate_of
from bayesosc.results._search import Search

_, COMPARED, OWN_RHYTHM, SHARED, HIDDEN, FALSE_SOURCE, MODEL_FREE = CHECKS
_FEW_REGIONS = 3
_MOST_LEVELS = 6  # of an input, for the amplitude model to be quick
_ECHO = 0.1  # share of the evidence for an edge that misfit can lend to its reverse
_AGAINST = -2.3  # a jackknife z
_FALSE_SOURCES = 6  # half as many where the amplitude model has had its say
_SATURATED = 1e-15


@dataclass
class _Case:
    """What is known of one edge so far. A doubt is a key of `results._arrows.DOUBTS`."""

    edge: Edge
    checks: dict[str, Check] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    detail: str = ""

    def add(self, name: str, evidence: Evidence, doubt: str, least: float = STRONG) -> None:
        passed = evidence.log_bayes_factor > least
        self.checks[name] = Check(
            float(evidence.log_bayes_factor), bool(passed and evidence.converged)
        )
        if not self.checks[name].passed:
            self.doubts.append("unconverged" if passed else doubt)

    def value(self, name: str, default: float = 0.0) -> float:
        return self.checks[name].value if name in self.checks else default


class Judge:
    """The edges are those of any compared network, between recorded regions."""

    def __init__(self, result: Comparison, runner: Runner) -> None:
        self.result, self.runner, self.data = result, runner, result.data
        networks = [fit.network for fit in result.fits.values()]
        self.of_phases = family_of(networks[0]).phase_dynamics
        self.forms, self.traits = PhaseForms(networks), find_traits(trials_of(self.data))
        self.given = (*self.data.external, *self.traits.steady)
        regions = self.data.regions
        drawn = {edge for network in networks for edge in network.edges}
        self.edges = [(s, t) for s in regions for t in regions if (s, t) in drawn]
        self._systems: dict[frozenset[str], AmplitudeRivals] = {}
        self._modulated: dict[frozenset[str], Fit] = {}

    def compared(self, edge: Edge) -> Evidence | None:
        """The networks with the edge against those without, from equal prior mass."""
        if isinstance(self.result, Search):
            probability = self.result.edges.loc[edge_label(edge), "probability"]
            converged = all(fit.converged for fit in self.result.fits.values())
            return Evidence(logit(np.clip(probability, _SATURATED, 1 - _SATURATED)), converged)
        sides = [
            [fit for fit in self.result.fits.values() if (edge in fit.network.edges) == has]
            for has in (True, False)
        ]
        if not all(sides):
            return None
        own, other = (logsumexp([x.free_energy for x in side], b=1 / len(side)) for side in sides)
        return Evidence(own - other, sides[0][0].converged and sides[1][0].converged)

    @cached_property
    def phases(self) -> Rivals | None:
        """None where other checks try the structures around the best, and this would be slow."""
        regions = self.data.regions
        if not self.of_phases or (isinstance(self.result, Search) and len(regions) > _FEW_REGIONS):
            return None
        ranked = all(self.compared(edge) for edge in self.edges)
        if len(regions) > 2 and ranked and all(map(self._suits_amplitudes, self.edges)):
            return None
        rivals = Rivals(
            self.runner,
            lambda x: bind(self.forms.network(x, regions), self.data),
            self.result.fits.values(),
        )
        back = [edge[::-1] for edge in self.edges if edge[0] not in self.data.external]
        best = self.result.fits[self.result.best].network
        rivals.explore(list(dict.fromkeys([*self.edges, *back])), best.edges)
        return rivals

    def phase_evidence(self, edge: Edge) -> float:
        """0 for an edge that no phase model has scored."""
        if self.phases is not None:
            scored = any(edge in structure for structure in self.phases.fits)
            return self.phases.evidence(edge).log_bayes_factor if scored else 0.0
        found = self.compared(edge) if self.of_phases and edge in self.edges else None
        return found.log_bayes_factor if found else 0.0

    def _system(self, regions: Sequence[str]) -> AmplitudeRivals:
        key = frozenset(regions)
        if key not in self._systems:
            start = set(permutations(regions, 2))
            if len(regions) > 2:
                start = {x for x in start if x in self._system(x).recorded_best()}
            self._systems[key] = AmplitudeRivals(self.runner, self.data, regions, start)
        return self._systems[key]

    def _third_region(self, edge: Edge) -> str | None:
        """The one that is most coherent with both ends, and so likeliest to stand between them."""
        others = [
            name
            for name in self.data.regions
            if name not in edge and has_amplitudes(self.data, [*edge, name], self.given)
        ]
        if not others:
            return None
        few = only(self.data, [*edge, *others])
        values = signals(few)
        coherence = np.abs(values[np.isin(few.regions, edge)] @ values.conj().T).prod(axis=0)
        return max(others, key=lambda name: coherence[few.regions.index(name)])

    def _suits_amplitudes(self, edge: Edge) -> bool:
        even = all(n == m for n, m in self.forms.terms(edge))
        return not self.of_phases or (even and has_amplitudes(self.data, edge, self.given))

    def amplitudes(self, edge: Edge) -> AmplitudeRivals | None:
        """The pair alone; and with a third region, if the pair favours the edge."""
        if not self._suits_amplitudes(edge):
            return None
        pair, third = self._system(edge), self._third_region(edge)
        if third is None or pair.against_recorded(edge).log_bayes_factor <= 0:
            return pair
        return self._system([*edge, third])

    def _check_amplitudes(self, case: _Case) -> None:
        system = self.amplitudes(case.edge)
        if system is None:
            return
        evidence, back = system.against_recorded(case.edge), case.edge[::-1]
        if back in evidence.rival:
            doubt = "link back" if evidence.log_bayes_factor < 0 else "direction"
        elif any(set(case.edge) & set(edge) for edge in evidence.rival):
            doubt = "third region"
        else:
            doubt = "shared source"
        case.add(SHARED, evidence, doubt)
        louder_back = system.against_recorded(back).log_bayes_factor > evidence.log_bayes_factor
        if self.of_phases and louder_back and self.phase_evidence(back) <= STRONG:
            case.doubts.append("direction")  # the two models point opposite ways
        if evidence.log_bayes_factor > 0:
            # A hidden driver leaves a mutual pair in the phase model, and a clear one-way none.
            one_way = self.phase_evidence(back) < 0 < self.phase_evidence(case.edge)
            case.add(HIDDEN, system.against_hidden(case.edge), "hidden", 0.5 if one_way else STRONG)

    def _check_link_back(self, case: _Case) -> None:
        """Where amplitudes cannot say whether it is misfit."""
        edge, back = case.edge, case.edge[::-1]
        if self.traits.following([back]):
            case.doubts.append("copy")
        elif self.phase_evidence(edge) < _ECHO * self.phase_evidence(back):
            case.doubts.append("echo")

    def _check_without_model(self, case: _Case) -> None:
        """A net measure cannot speak for a mutual pair, so it only vetoes an edge that is alone."""
        edge = case.edge
        alone = self.phase_evidence(edge[::-1]) <= STRONG
        if alone and (1, 1) in self.forms.terms(edge) and not set(edge) & set(self.given):
            z = direction_score(self.data, edge)
            if z is not None:
                case.checks[MODEL_FREE] = Check(z, bool(z > _AGAINST))
                case.doubts += [] if z > _AGAINST else ["model-free"]

    def _check_false_source(self, case: _Case) -> None:
        source, target = map(self.data.regions.index, case.edge)
        rng, given = generator(self.runner.seed, 11, source, target), case.edge[0] in self.given
        count = _FALSE_SOURCES // 2 if SHARED in case.checks else _FALSE_SOURCES
        try:
            case.detail, most = most_from_false_sources(
                self.runner, self.forms, self.data, case.edge, given, count, rng
            )
        except InputError:  # the moved source's gaps leave too little
            case.doubts.append("little")
            return
        margin = self.phase_evidence(case.edge) - most
        case.add(FALSE_SOURCE, Evidence(margin), "false source")

    def _change(self, edge: Edge, name: str) -> Change:
        """The phase model takes a change of power, noise or pace for one of coupling."""
        system = self.amplitudes(edge)
        regions = (
            frozenset() if self.of_phases or system is None else frozenset(system.data.regions)
        )
        fit = self._with_inputs(regions, edge)
        evidence, values = change_evidence(fit, edge, name), estimate_of(fit).model.inputs.values
        own = [region for region in edge if region not in self.given]
        if self.of_phases and evidence > 0 and changes_rhythms(self.data, own, values[name]):
            if system is None or any(len(set(x)) > _MOST_LEVELS for x in values.values()):
                return Change(0.0, "")
            whole = self._with_inputs(frozenset(system.data.regions), edge)
            evidence = min(evidence, change_evidence(whole, edge, name))
        return Change(evidence, change_words(fit, edge, name))

    def _with_inputs(self, regions: frozenset[str], edge: Edge) -> Fit:
        """The best structure with every input on every edge: of phases, or of some amplitudes."""
        if regions not in self._modulated or edge not in self._modulated[regions].network.edges:
            system = self._systems.get(regions)
            if system is not None:
                network = system.network(system.recorded_best() | {edge}, inputs=self.forms.inputs)
                model = bind(network, system.data)
            else:
                best = self.result.fits[self.result.best].network.edges
                edges = {edge, *(best if self.phases is None else self.phases.best())}
                network = self.forms.network(edges, self.data.regions, self.forms.inputs)
                model = bind(network, self.data)
            self._modulated[regions] = self.runner.fit_all([model])[0]
        return self._modulated[regions]

    def _why_so_little(self, edge: Edge) -> str:
        best = self.result.fits[self.result.best].network
        if any(all((name, end) in best.edges for end in edge) for name in best.hidden):
            return "hidden"
        linked = self.phase_evidence(edge[::-1]) > STRONG or len(self.data.regions) > 2
        if self.of_phases and not linked and locking_throughout(trials_of(self.data), *edge):
            return "locked"
        if self.phases is None:
            return "little"
        fit = self.phases.fits[self.phases.best(lambda x: edge in x)]
        if edge in estimate_of(fit).model.unresolved_edges():
            return "filtered"
        if self.traits.following([edge[::-1]]):
            return "copy"
        rival = self.phases.evidence(edge).rival
        if edge[::-1] in rival and self.phase_evidence(edge[::-1]) <= STRONG:
            bare = rival - {edge[::-1]}
            self.phases.score([bare])
            if self.phases.fits[rival].free_energy - self.phases.fits[bare].free_energy > STRONG:
                return "direction"
        return "little"

    def arrow(self, edge: Edge) -> Arrow:
        """A check that cannot be run leaves its edge undecided, and costs no other its answer."""
        try:
            return self._checked(edge)
        except FIT_FAILURES as error:
            compared = self.compared(edge) or Evidence(0.0)
            value, why = float(compared.log_bayes_factor), str(error).rstrip(".")
            checks = {COMPARED: Check(value, value > STRONG)}
            return Arrow(*edge, "undecided", value, "failed", why, checks, {})

    def _checked(self, edge: Edge) -> Arrow:
        case, compared = _Case(edge), self.compared(edge)
        if compared is not None:
            case.add(COMPARED, compared, "little")
        if self.phases is not None:
            doubt = "own rhythm" if case.value(COMPARED) > STRONG else "little"
            case.add(OWN_RHYTHM, self.phases.evidence(edge), doubt)
        favoured = max(case.value(COMPARED, -np.inf), case.value(OWN_RHYTHM, -np.inf))
        if favoured > 0 or len(self.data.regions) == 2 or not case.checks:
            self._check_amplitudes(case)
        later = [self._check_without_model, self._check_false_source]
        for check in later if SHARED in case.checks else [self._check_link_back, *later]:
            if self.of_phases and not case.doubts:
                check(case)
        return self._weighed(case)

    def _weighed(self, case: _Case) -> Arrow:
        edge, first = case.edge, next(iter(case.checks.values())).value
        arrow = Arrow(*edge, "undecided", first, "", case.detail, case.checks, {})
        if set(edge) <= set(self.given) and locking_throughout(trials_of(self.data), *edge):
            return replace(arrow, doubt="locked")
        if edge[1] in self.traits.steady:
            return replace(arrow, status="absent", doubt="stimulus")
        if not case.doubts:
            changes = {name: self._change(edge, name) for name in self.forms.inputs}
            return replace(arrow, status="supported", changes=changes)
        doubt = case.doubts[0]
        if doubt in ("little", "direction", "link back", "shared source") and first <= STRONG:
            doubt = self._why_so_little(edge) if doubt == "little" else doubt
            against = max(case.value(x, -np.inf) for x in (COMPARED, OWN_RHYTHM)) < -STRONG
            if case.value(SHARED) > STRONG:
                doubt = "amplitudes only" if self.of_phases else doubt
            elif against and doubt == "little" and self._ranking_converged:
                return replace(arrow, status="absent")
        return replace(arrow, doubt=doubt)

    @property
    def _ranking_converged(self) -> bool:
        return all(fit.converged for fit in self.result.fits.values())


def judge(result: Comparison) -> list[Arrow]:
    runner = runner_for_checks(result.fits[result.best].seed, state_of(result).resources)
    with one_thread():
        own = Judge(result, runner)
        return each("Checking the arrows", own.arrow, own.edges)
