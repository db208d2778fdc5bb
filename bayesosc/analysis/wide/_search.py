"""The stages of a search of many regions."""

from collections.abc import Callable, Collection, Iterable, Mapping

from bayesosc._cores import one_thread
from bayesosc._errors import InputError, unknown
from bayesosc._limits import MOST_REGIONS, MOST_SEARCHED_REGIONS
from bayesosc.analysis._compare import with_resources
from bayesosc.analysis._running import Runner
from bayesosc.analysis._small_search import network_name
from bayesosc.analysis.arrows._amplitudes import thinned
from bayesosc.analysis.arrows._phases import PhaseForms, only
from bayesosc.analysis.wide._discoveries import discoveries
from bayesosc.analysis.wide._neighbourhoods import Finding, Neighbourhood, examine_all
from bayesosc.analysis.wide._screen import FEWEST_ROWS, screen
from bayesosc.analysis.wide._signals import lagged
from bayesosc.analysis.wide._unmixing import unmixed
from bayesosc.analysis.wide._weighing import edge_table, weigh
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.models._binding import check_external
from bayesosc.models._edges import Edge
from bayesosc.models._inputs import Inputs
from bayesosc.models._network import Network, restricted, wiring_of
from bayesosc.models.phase._steady import find_steady
from bayesosc.results._arrows import STRONG, Arrow
from bayesosc.results._comparison import state_of
from bayesosc.results._wide_search import FALSE_DISCOVERIES, Deferred, WideSearch, check_whole_fit

# Bare phases cannot be unmixed, and one full fit serves them for longer.
_FEW_SIGNALS, _FEW_PHASES = 6, 10
_ROWS_PER_REGION = 3
_OPEN_DOUBTS = ("hidden", "direction", "shared source")


def check_searchable(data: PhaseData) -> None:
    if len(data.regions) > MOST_SEARCHED_REGIONS:
        raise InputError(
            f"The data have {len(data.regions)} regions, and a search takes at most "
            f"{MOST_SEARCHED_REGIONS}. Pick some with regions= (--regions)."
        )


def _obstacle(network: Network, data: PhaseData) -> str:
    """What the screen needs and does not have, or ""."""
    trials = trials_of(data)
    if network.dynamics != "stochastic":
        return "dynamics='stochastic'"
    if network.varies_over is not None:
        return "coupling that is constant over time"
    if any((1, 1) not in pairs for _, pairs in wiring_of(network).ratios):
        return "a 1:1 term on every edge"
    if len({trials.bands.get(name) for name in trials.regions if name not in trials.external}) > 1:
        return "all of them in one band"
    found = len(lagged(thinned(trials)))
    needed = max(_ROWS_PER_REGION * len(trials.regions), FEWEST_ROWS)
    if found < needed:
        return f"{needed} independent samples at which none has a gap, and there are {found}"
    return ""


def is_wide(network: Network, data: PhaseData) -> bool:
    count = len(data.regions)
    if count <= (_FEW_PHASES if trials_of(data).amplitudes is None else _FEW_SIGNALS):
        return False
    obstacle = _obstacle(network, data)
    if obstacle and count > MOST_REGIONS:
        raise InputError(
            f"A search of {count} regions needs {obstacle}. Without that it takes at most "
            f"{MOST_REGIONS}: pick some with regions= (--regions)."
        )
    return not obstacle


class _Stages:
    """`screened` has each edge's log Bayes factor, in the order of the regions."""

    def __init__(self, network: Network, data: PhaseData, runner: Runner) -> None:
        self.runner, self.forms, regions = runner, PhaseForms([network]), data.regions
        inputs = Inputs(network, trials_of(data)).values
        self.steady = find_steady(trials_of(data))
        with one_thread():
            self.data, self.warnings = unmixed(data, {*data.external, *self.steady})
            changing = [inputs[name] for name in network.modulated_by]
            evidence = screen(thinned(trials_of(self.data)), changing)
        allowed = set(network.edges)
        self.screened: dict[Edge, float] = {
            (source, target): float(evidence[s, t])
            for s, source in enumerate(regions)
            for t, target in enumerate(regions)
            if (source, target) in allowed
        }
        driven = {edge: x for edge, x in self.screened.items() if edge[1] not in self.steady}
        self.stood_out = discoveries(driven, len(self.screened), FALSE_DISCOVERIES)

    def _link(self, first: str, second: str) -> float:
        return max(self.screened.get(edge, -STRONG) for edge in ((first, second), (second, first)))

    def _between(self, pair: Collection[str]) -> list[Edge]:
        first, second = sorted(pair, key=self.data.regions.index)
        return [edge for edge in ((first, second), (second, first)) if edge in self.screened]

    def _neighbourhood(self, pair: Collection[str], third: str | None = None) -> Neighbourhood:
        edges = self._between(pair)
        around = [edge for end in pair if third for edge in self._between([end, third])]
        around = [edge for edge in around if self.screened[edge] > STRONG]
        few = only(self.data, [*pair, third] if third else pair)
        return Neighbourhood(edges, self.forms.network([*edges, *around], few.regions), few)

    def _clearest(self, pair: Collection[str], link: Callable[[str], float]) -> str | None:
        best = max((name for name in self.data.regions if name not in pair), key=link)
        return best if link(best) > STRONG else None

    def _third(self, arrow: Arrow) -> str | None:
        """A region that could overturn what the pair alone said, if there is one.

        One that is linked to both ends could lie between them. One that drives an end is what
        the pair's hidden driver may have stood for, and what it passes on shows the direction.
        """
        pair = arrow.edge
        if arrow.status != "supported" and arrow.doubt not in _OPEN_DOUBTS:
            return None
        common = self._clearest(pair, lambda x: min(self._link(x, end) for end in pair))
        if common or arrow.status == "supported":
            return common
        return self._driver(arrow.source, pair) or self._driver(arrow.target, pair)

    def _driver(self, end: str, pair: Edge) -> str | None:
        return self._clearest(pair, lambda x: self.screened.get((x, end), -STRONG))

    def findings(self) -> list[Finding]:
        """Of each pair alone, and then beside a third region."""
        pairs = list(dict.fromkeys(frozenset(x) for x in self.screened if x in self.stood_out))
        alone = examine_all("Checking pairs", list(map(self._neighbourhood, pairs)), self.runner)
        triples = []
        for pair, finding in zip(pairs, alone, strict=True):
            thirds = (self._third(x) for x in finding.arrows if x.edge in self.stood_out)
            if third := next(filter(None, thirds), None):
                triples.append(self._neighbourhood(pair, third))
        return alone + examine_all("Checking them beside neighbours", triples, self.runner)


def _whole_networks(network: Network, arrows: Iterable[Arrow]) -> dict[str, Network]:
    supported = [arrow for arrow in arrows if arrow.status == "supported"]
    networks = (
        restricted(
            network,
            [x.edge for x in own],
            {name: [x.edge for x in own if name in x.changed_by] for name in network.modulated_by},
        )
        for own in (supported, [])
    )
    return {network_name(x): x for x in networks}


def _by_edge(findings: Iterable[Finding]) -> tuple[dict[Edge, Arrow], Mapping[Edge, dict]]:
    """A later finding replaces an earlier one."""
    pairs = [
        pair for finding in findings for pair in zip(finding.arrows, finding.rows, strict=True)
    ]
    return {x.edge: x for x, _ in pairs}, {x.edge: row for x, row in pairs}


def wide_search(network: Network, data: PhaseData, runner: Runner) -> WideSearch:
    for name in (name for edge in network.edges for name in edge if name not in data.regions):
        raise unknown("Region", name, "the data", data.regions)
    check_external(network, data)
    whole = runner.loo or runner.options.method != "laplace"
    if whole:
        check_whole_fit(data, "LOO" if runner.loo else f"The method '{runner.options.method}'")
    stages = _Stages(network, data, runner)
    findings = stages.findings()
    local, rows = _by_edge(findings)
    arrows = weigh(stages.screened, stages.stood_out, local, stages.steady)
    networks = _whole_networks(network, arrows)
    result = WideSearch(
        data,
        edge_table(arrows, rows, network.modulated_by, len(data.regions)),
        len(arrows) + sum(finding.n_structures for finding in findings),
        Deferred(networks, runner.options, runner.seed, runner.loo, stages.warnings),
    )
    state_of(with_resources(result, runner)).arrows = arrows
    if whole:
        _ = result.fits
    return result
