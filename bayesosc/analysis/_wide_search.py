"""The search of many regions, which checks every pair and fits no network to them all."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy.special import expit

from bayesosc._cores import one_thread
from bayesosc._errors import InputError, unknown
from bayesosc._limits import MOST_REGIONS, MOST_SEARCHED_REGIONS
from bayesosc.analysis._compare import with_resources
from bayesosc.analysis._running import Runner
from bayesosc.analysis._small_search import network_name
from bayesosc.analysis.arrows._judging import Judge
from bayesosc.analysis.arrows._screen import obstacle
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.models._binding import check_external
from bayesosc.models._edges import edge_label
from bayesosc.models._network import Network, restricted, wiring_of
from bayesosc.results._arrows import Arrow
from bayesosc.results._checks import OTHERS, OWN_RHYTHM, SHARED, Case, Change
from bayesosc.results._comparison import state_of
from bayesosc.results._wide_search import Deferred, WideSearch, check_whole_fit, staged_search

# The most regions whose findings come from one full fit. Among EEG channels, that fit takes ten
# times as long as the stages from five regions on. Bare phases cannot be unmixed, and keep it.
_FEW_SIGNALS, _FEW_PHASES = 3, 10
_MOST_RANKED = 6  # regions whose networks are ranked all the same, if that is asked for


def check_searchable(data: PhaseData) -> None:
    if len(data.regions) > MOST_SEARCHED_REGIONS:
        raise InputError(
            f"The data have {len(data.regions)} regions, and a search takes at most "
            f"{MOST_SEARCHED_REGIONS}. Pick some with regions= (--regions)."
        )


def _obstacle(network: Network, data: PhaseData) -> str:
    """What the screen needs and does not have, or ""."""
    if network.dynamics != "stochastic":
        return "dynamics='stochastic'"
    if network.varies_over is not None:
        return "coupling that is constant over time"
    if any((1, 1) not in pairs for _, pairs in wiring_of(network).ratios):
        return "a 1:1 term on every edge"
    return obstacle(trials_of(data))


def is_wide(network: Network, data: PhaseData) -> bool:
    count, trials = len(data.regions), trials_of(data)
    if count <= (_FEW_PHASES if trials.amplitudes is None else _FEW_SIGNALS):
        return False
    lacking = _obstacle(network, data)
    if lacking and count > MOST_REGIONS:
        raise InputError(
            f"A search of {count} regions needs {lacking}. Without that it takes at most "
            f"{MOST_REGIONS}: pick some with regions= (--regions)."
        )
    return not lacking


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


def _edge_row(case: Case, inputs: Sequence[str], n_regions: int) -> dict[str, float]:
    """A priori, a region has one source. An edge that was not fitted has a strength of zero."""
    least = min(case.scores.get(name, np.inf) for name in (OTHERS, OWN_RHYTHM, SHARED))
    known = np.isfinite(least) and "stimulus" not in case.facts
    probability = expit(least - np.log(n_regions - 2)) if known else 0.0
    row = {"probability": probability, "strength": probability * case.strengths.get("", 0.0)}
    for name in inputs:
        evidence = case.changes.get(name, Change(0.0, "")).log_bayes_factor
        row[f"probability[{name}]"] = probability * expit(evidence)
        row[f"strength[{name}]"] = probability * case.strengths.get(name, 0.0)
    return row


def wide_search(network: Network, data: PhaseData, refit: int, runner: Runner) -> WideSearch:
    for name in (name for edge in network.edges for name in edge if name not in data.regions):
        raise unknown("Region", name, "the data", data.regions)
    check_external(network, data)
    whole = runner.loo or runner.options.method != "laplace"
    if whole:
        check_whole_fit(data, "LOO" if runner.loo else f"The method '{runner.options.method}'")
    with one_thread():
        judge = Judge(data, [network], runner, staged=True)
        judge.test(lambda _: None)
        judge.fit()
    found = judge.findings()
    rows = {
        edge_label(x.edge): _edge_row(judge.cases[x.edge], network.modulated_by, len(data.regions))
        for x in found.arrows
    }
    edges = pd.DataFrame.from_dict(rows, "index").rename_axis("edge")
    few = len(data.regions) <= _MOST_RANKED
    networks = {"full": network} if few else _whole_networks(network, found.arrows)
    deferred = Deferred(networks, runner.options, runner.seed, runner.loo)
    result = staged_search(data, edges, deferred, refit if few else None)
    state = state_of(with_resources(result, runner))
    state.arrows, state.pairs = found.arrows, found.pairs
    if whole:
        _ = result.fits
    return result
