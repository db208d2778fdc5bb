"""The search of a few regions: fit the full network, and score its parts by reduction."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayesosc._cores import one_thread
from bayesosc.analysis._compare import comparable_models, with_resources
from bayesosc.analysis._running import Runner
from bayesosc.analysis._structures import Structures
from bayesosc.data._phase_data import PhaseData
from bayesosc.inference._options import settle_options
from bayesosc.models._binding import bind
from bayesosc.models._edges import describe_edges, edge_label
from bayesosc.models._network import Network, wiring_of
from bayesosc.results._fit import estimate_of, warn_of_unconverged
from bayesosc.results._result import Resources
from bayesosc.results._search import Search
from bayesosc.results._wide_search import Deferred

_AVERAGED = 200  # structures whose strengths enter the average


def network_name(network: Network) -> str:
    changes = [
        f"{name} changes {describe_edges(edges)}"
        for name, edges in wiring_of(network).modulations
        if edges
    ]
    return "; ".join([describe_edges(network.edges) or "uncoupled", *changes])


def _edge_table(space: Structures) -> pd.DataFrame:
    ranked = sorted(space.energy, key=space.score, reverse=True)
    weights = softmax([space.score(structure) for structure in ranked])
    switches = np.array([space.switches(state) for state in range(np.max(ranked) + 1)])
    probability = np.tensordot(weights, switches[np.array(ranked)], 1).clip(0, 1)
    means = np.array([space.reduced_mean(structure) for structure in ranked[:_AVERAGED]])
    mean = weights[:_AVERAGED] @ means / weights[:_AVERAGED].sum()
    columns: dict[str, Any] = {}
    for k, suffix in enumerate(["", *(f"[{name}]" for name in space.inputs)]):
        columns[f"probability{suffix}"] = probability[:, k]
        columns[f"strength{suffix}"] = [
            np.linalg.norm(mean[at[0]] + bool(k) * mean[at[k]]) for at in space.parameters
        ]
    return pd.DataFrame(columns, pd.Index(map(edge_label, space.edges), name="edge"))


def small_search(network: Network, data: PhaseData, refit: int, runner: Runner) -> Search:
    is_quick = runner.options.method == "laplace" and not runner.loo
    quick = replace(runner, options=settle_options("laplace", {}), loo=False)
    model = bind(network, data, runner.options.step)
    full = (runner if is_quick else quick).fit({"full": model})["full"]

    with one_thread():
        space = Structures(estimate_of(full))
        space.explore()
    ends = [(state,) * len(space.edges) for state in (0, 2 ** len(space.inputs))]
    chosen = dict.fromkeys([*sorted(space.energy, key=space.score, reverse=True)[:refit], *ends])
    names = {network_name(space.as_network(structure)): structure for structure in chosen}
    for structure in ends:
        space.score(structure)
    reduced = {name: space.energy[structure] for name, structure in names.items()}
    known = {name: full for name, structure in names.items() if structure == ends[1] and is_quick}
    networks = {
        name: space.as_network(structure) for name, structure in names.items() if name not in known
    }
    fits = runner.fit(comparable_models(networks, data, full.step)) | known
    space.energy |= {structure: fits[name].free_energy for name, structure in names.items()}
    with one_thread():
        table = _edge_table(space)
    result = Search(fits, runner.loo, None, table, reduced, len(space.energy), space.exhaustive)
    return with_resources(result, runner)


def rank_deferred(how: Deferred, data: PhaseData, refit: int, resources: Resources) -> Search:
    runner = Runner(how.options, how.seed, how.loo, resources.executor, resources.cache)
    result = small_search(how.networks["full"], data, refit, runner)
    warn_of_unconverged({repr(name): fit for name, fit in result.fits.items()})
    return result
