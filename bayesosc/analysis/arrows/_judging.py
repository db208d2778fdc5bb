"""The one route from data to findings: clean, test every pair, and fit those that could matter."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, cached_property
from itertools import combinations, permutations

import numpy as np
from scipy.special import logit, logsumexp

from bayesosc._cores import one_thread
from bayesosc.analysis._running import Runner, runner_for_checks
from bayesosc.analysis.arrows._lagged import thinned
from bayesosc.analysis.arrows._model_free import PairTests, Signals
from bayesosc.analysis.arrows._neighbourhoods import Neighbourhood, examine_all
from bayesosc.analysis.arrows._phases import PhaseForms, only
from bayesosc.analysis.arrows._screen import obstacle, screen
from bayesosc.analysis.arrows._unmixing import unmixed
from bayesosc.data._conditions import find_input
from bayesosc.data._guards import counted_once, evened, without_response, without_sensor_lags
from bayesosc.data._locked import locking_throughout
from bayesosc.data._phase_data import PhaseData, holding, trials_of
from bayesosc.data._trials import Trials
from bayesosc.models._edges import Edge, edge_label
from bayesosc.models._network import Network
from bayesosc.models.phase._steady import find_steady
from bayesosc.results import _checks as checks
from bayesosc.results._arrows import Arrow
from bayesosc.results._checks import STRONG, Case
from bayesosc.results._comparison import Comparison, state_of
from bayesosc.results._pairs import Findings
from bayesosc.results._rule import LEVEL, Side, adjusted, decide
from bayesosc.results._search import Search
from bayesosc.results._wide_search import WideSearch, deferred_of

_NEIGHBOURHOOD = 3  # regions, whose mixing the amplitude model fits; more are unmixed first
_OPEN_DOUBTS = ("hidden", "direction", "shared source", "even", "conflict")
_SATURATED = 1e-15

# From an edge to its log Bayes factor among the compared networks, and whether those converged.
Compared = Callable[[Edge], tuple[float, bool] | None]


class Judge:
    """Of the edges between recorded regions in any of the `networks`, which come best first.

    In a `staged` search, no ranking of networks speaks beside the screen.

    Attributes
    ----------
    pairs : those that are linked either way, each in the regions' order
    cases : for both directions of each pair, what is known so far
    """

    def __init__(
        self, data: PhaseData, networks: Sequence[Network], runner: Runner, staged: bool = False
    ) -> None:
        self._staged = staged
        self.runner, self.forms, self.regions = runner, PhaseForms(networks), data.regions
        self.asked = {edge for network in networks for edge in network.edges}
        self.pairs = [x for x in combinations(data.regions, 2) if self.asked & {x, x[::-1]}]
        self.given = (*data.external, *find_steady(trials_of(data)))
        self.cases: dict[Edge, Case] = {}
        self._forecasts: dict[Edge, float] = {}
        self._pull = cache(lambda edge: self._tests(edge).pull())
        self._faintest: dict[object, float] = {}

        self._recorded = evened(counted_once(trials_of(data)), self.given)
        self._clean = self._sources = without_response(self._recorded, self.given, runner.seed)
        if len(self.regions) > 2 and not obstacle(self._clean):
            self._screen()
        self._signals = cache(lambda trials: Signals(trials, self.given, runner.seed))

    def _screen(self) -> None:
        if len(self.regions) > _NEIGHBOURHOOD:
            self._sources = unmixed(self._clean, self.given)
        inputs = [find_input(self._sources.table, name)[1] for name in self.forms.inputs]
        sensed = thinned(self._clean)
        evidence = screen(thinned(self._sources), sensed, inputs)
        if self._clean.sources is not None:  # unmixing found sources again can make a link too
            evidence = np.minimum(evidence, screen(sensed, sensed, inputs))
        for (s, source), (t, target) in permutations(enumerate(self.regions), 2):
            if self.forms.term((source, target)) == (1, 1) and source not in self.given:
                self._forecasts[source, target] = float(evidence[s, t])

    def _trials_of(self, names: Collection[str], as_sensed: bool = False) -> Trials:
        """What a stimulus evokes is no impostor, but the very link in question."""
        if set(names) & set(self.given):
            return self._recorded
        return self._clean if as_sensed else self._sources

    def _tests(self, edge: Edge, as_sensed: bool = False) -> PairTests:
        signals = self._signals(self._trials_of(edge, as_sensed))
        return PairTests(signals, edge, self.forms.term(edge))

    @cached_property
    def _realigned(self) -> Trials:
        return without_sensor_lags(self._clean)

    def _without_sensor_lags(self, edge: Edge, sensed: PairTests) -> PairTests:
        """Between sources, the recording's own lags must be taken out at the sensors."""
        if self._clean.lag_leaks is None or not sensed.of_sensors:
            return sensed
        return PairTests(self._signals(self._realigned), edge, sensed.term)

    def _add(self, edge: Edge, name: str, score: float | None, back: float | None = None) -> None:
        """`back` is the factor by which the score holds of the reverse edge too."""
        if score is not None:
            self.cases[edge].scores[name] = score
            if back is not None:
                self.cases[edge[::-1]].scores[name] = back * score

    def _open(self, edge: Edge, compared: Compared) -> None:
        (source, target), found = edge, compared(edge) if edge in self.asked else None
        scores = {checks.OTHERS: self._forecasts.get(edge), checks.COMPARED: found and found[0]}
        few = len(self.regions) == 2 or set(edge) <= set(self.given)
        locked = few and locking_throughout(self._recorded, *edge)
        facts = {
            "unasked": edge not in self.asked,
            "unconverged": found and not found[1],
            "stimulus": target in self.given,
            "locked": locked,
            "staged": self._staged,
            "sources": self._clean.sources is not None,
            "given": locked and set(edge) <= set(self.given),
        }
        # With no link, it hardly matters which rhythm is the source.
        alike = target, self.forms.term(edge), source in self.given
        if alike not in self._faintest:
            self._faintest[alike] = self._tests(edge).faintest()
        self.cases[edge] = Case(
            *edge,
            {name: score for name, score in scores.items() if score is not None},
            n_pairs=math.comb(len(self.regions), 2),
            faintest=(self._faintest[alike], self._recorded.unit.rate),
        ).given(facts)

    def _favoured(self, edge: Edge) -> bool:
        """Whether the scores that cost nothing leave room for an arrow."""
        side = Side(self.cases[edge], self.cases[edge[::-1]])
        open_to = edge in self.asked and edge[1] not in self.given
        return open_to and side.passes(checks.OTHERS) and side.score(checks.COMPARED, 1) > 0

    def _open_pairs(self, compared: Compared) -> list[Edge]:
        """Each pair the way that its tests take it."""
        for edge in (x for pair in self.pairs for x in (pair, pair[::-1])):
            self._open(edge, compared)
        return [
            max(x, x[::-1], key=lambda x: (x[1] not in self.given, x in self.asked))
            for x in self.pairs
        ]

    def _test_further(self, edge: Edge, tests: PairTests) -> PairTests:
        """All but dependence and the lead. It returns the tests of the signals as sensed."""
        sensed = tests if self._sources is self._clean else self._tests(edge, True)
        for x in (edge, edge[::-1]):
            self.cases[x] = self.cases[x].given({"steady": tests.too_steady})
            self._add(x, checks.PULL, self._pull(x))
        self._add(edge, checks.PERIOD, tests.over_other_periods(), 1)
        self._add(edge, checks.BACKGROUND, sensed.shared_background(), 1)
        if sensed.of_sensors:
            realigned = self._without_sensor_lags(edge, sensed)
            self._add(edge, checks.OWN_LAGS, realigned.dependence(realigned.own_lag), 1)
        return sensed

    def test(self, compared: Compared) -> None:
        """The checks that need no fit."""
        found = adjusted({x: self._tests(x).dependence() for x in self._open_pairs(compared)})
        for edge, p in found.items():
            self._add(edge, checks.DEPENDENCE, p, 1)
            if p < LEVEL or self._favoured(edge) or self._favoured(edge[::-1]) or len(found) == 1:
                self._test_further(edge, tests := self._tests(edge))
                self._add(edge, checks.LEAD, tests.lead() if p < LEVEL else None, -1)
        if self._clean.sources is not None and self._sources is not self._clean:
            # A spatial filter leaves its sources some common noise, however well it parts their
            # rhythms. So once they are unmixed, that noise is no sign of mixing.
            for case in self.cases.values():
                case.scores.pop(checks.BACKGROUND, None)

    def _worth_fitting(self, edge: Edge) -> bool:
        """For an arrow; or, where no screen has spoken, so that the models can object to a lead."""
        side = Side(self.cases[edge], self.cases[edge[::-1]])
        if edge[1] in self.given:
            return False
        if edge in self.asked and not {checks.OTHERS, checks.COMPARED} & set(side.own.scores):
            return True  # nothing else gives its evidence
        room = self._favoured(edge) or edge not in self._forecasts
        pulled = side.passes(checks.BACKGROUND) and side.score(checks.PULL, 1) < LEVEL
        by_models = side.may_rest_on_models and side.evidence > STRONG
        return room and (side.dependent or pulled or by_models)

    def _link(self, edge: Edge) -> float:
        """Positive if the source seems to act on the target."""
        if edge[1] in self.given:
            return -math.inf
        if edge in self._forecasts:
            return self._forecasts[edge] - STRONG
        return math.log(LEVEL / self._pull(edge))

    def _third(self, pair: Edge) -> str | None:
        """A region that could overturn what the pair alone said, if there is one.

        One that is linked to both ends could lie between them. One that is linked to one end
        may be what a hidden driver stood for, or show the direction by what is passed on.
        """
        arrows = decide(self.cases[pair], self.cases[pair[::-1]])[0].values()
        # A fit that did not converge bars its arrow for good, and would fail again, more slowly.
        sound = all("unconverged" not in self.cases[x].facts for x in (pair, pair[::-1]))
        doubted = sound and any(arrow.doubt in _OPEN_DOUBTS for arrow in arrows)
        if not doubted and all(arrow.status != "supported" for arrow in arrows):
            return None
        rules: list[Callable[[str], float]] = [
            lambda x: min(max(self._link((x, end)), self._link((end, x))) for end in pair),
            lambda x: max(self._link((x, end)) for end in pair),
            lambda x: max(self._link((end, x)) for end in pair),
        ]
        others = [name for name in self.regions if name not in pair]
        for link in rules if doubted else rules[:1]:
            if others and link(best := max(others, key=link)) > 0:
                return best
        return None

    def _neighbourhood(self, names: Collection[str], pairs: Sequence[Edge]) -> Neighbourhood:
        """Other edges than the pairs' own are tried only if they seem to be there."""
        asked = [edge for pair in pairs for edge in (pair, pair[::-1])]
        data = only(holding(self._trials_of(names)), names)
        edges = [
            edge
            for edge in permutations(data.regions, 2)
            if edge[1] not in self.given and (edge in asked or self._link(edge) > 0)
        ]
        return Neighbourhood([self.cases[x] for x in asked], edges, data, self.forms, self.given)

    def _examine(self, label: str, pairs: Mapping[frozenset[str], Sequence[Edge]]) -> None:
        places = list(map(self._neighbourhood, pairs, pairs.values()))
        self.cases |= {case.edge: case for case in examine_all(label, places, self.runner)}

    def fit(self) -> None:
        """The checks that fit models, wherever they could matter."""
        self._fit([x for x in self.pairs if self._worth_fitting(x) or self._worth_fitting(x[::-1])])

    def _fit(self, pairs: Sequence[Edge]) -> None:
        """Each pair alone, and then beside a third region."""
        self._examine("Checking pairs", {frozenset(pair): [pair] for pair in pairs})
        triples: dict[frozenset[str], list[Edge]] = {}
        for pair in pairs:
            if third := self._third(pair):
                triples.setdefault(frozenset([*pair, third]), []).append(pair)
        self._examine("Checking them beside neighbours", triples)

    def findings(self, saved: Collection[Arrow] | None = None) -> Findings:
        """With `saved` arrows, those stand, and their fits' scores serve the pairs."""
        by_edge = {arrow.edge: arrow for arrow in saved or ()}
        for edge, arrow in by_edge.items():
            self.cases[edge].scores.update(
                (name, check.value) for name, check in arrow.checks.items() if name != checks.LEAD
            )
        arrows: dict[Edge, Arrow] = {}
        pairs = []
        for pair in self.pairs:
            both, found = decide(self.cases[pair], self.cases[pair[::-1]], by_edge)
            arrows |= both
            pairs.append(found)
        return Findings([arrows[x] for x in permutations(self.regions, 2) if x in arrows], pairs)


def compared_in(result: Comparison, edge: Edge) -> tuple[float, bool] | None:
    """The networks with the edge against those without, from equal prior mass."""
    if isinstance(result, WideSearch):
        return None
    fits = result.fits.values()
    if isinstance(result, Search):
        probability = result.edges.loc[edge_label(edge), "probability"]
        odds = logit(np.clip(probability, _SATURATED, 1 - _SATURATED))
        return float(odds), all(fit.converged for fit in fits)
    sides = [[fit for fit in fits if (edge in fit.network.edges) == has] for has in (True, False)]
    if not all(sides):
        return None
    own, other = (logsumexp([x.free_energy for x in side], b=1 / len(side)) for side in sides)
    return float(own - other), sides[0][0].converged and sides[1][0].converged


def judged(result: Comparison) -> Judge:
    """With every check run, or only those that need no fit if its arrows were saved."""
    state = state_of(result)
    if isinstance(result, WideSearch):
        networks = [Network([arrow.edge for arrow in state.arrows or ()])]
        seed = deferred_of(result).seed
    else:
        networks = [fit.network for fit in result.fits.values()]
        seed = result.fits[result.best].seed
    runner = runner_for_checks(seed, state.resources)
    with one_thread():
        judge = Judge(result.data, networks, runner, isinstance(result, WideSearch))
        judge.test(lambda edge: compared_in(result, edge))
        if state.arrows is None:
            judge.fit()
    return judge
