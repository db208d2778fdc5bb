"""A group's findings in other libraries' containers, for their measures and plots."""

import importlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesosc._errors import InputError
from bayesosc.models._edges import Edge
from bayesosc.results.pooling._design import Design
from bayesosc.results.pooling._readings import Pool
from bayesosc.results.pooling._strengths import mean_strength


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        package = name.replace("_", "-")
        raise InputError(f"This export needs {package}: pip install {package}") from None


def _links(pool: Pool, design: Design) -> dict[Edge, dict[str, Any]]:
    """A faint edge's mean can be below zero, which no measure of graphs expects."""
    found, read = {}, pool.edges
    for pair in (pair for pair in pool.pairs if pair.finding != "nothing"):
        one_way = pair.finding in ("drives", "leads")
        for edge in (x for x in [pair.edge, pair.edge[::-1]][: 2 - one_way] if x in read):
            weight = max(mean_strength(pool, edge, design), 0.0)
            found[edge] = {"finding": pair.finding, "weight": weight, "subjects": pair.shown[0]}
    return found


def as_graph(pool: Pool, regions: Sequence[str], design: Design) -> Any:
    graph = _library("networkx").DiGraph(unit=pool.unit.rate)
    graph.add_nodes_from(regions)
    graph.add_edges_from((*edge, facts) for edge, facts in _links(pool, design).items())
    return graph


def as_connectivity(pool: Pool, regions: Sequence[str], design: Design) -> Any:
    container, weights = _library("mne_connectivity").Connectivity, np.zeros((len(regions),) * 2)
    for (source, target), facts in _links(pool, design).items():
        weights[regions.index(source), regions.index(target)] = facts["weight"]
    method = f"bayesosc coupling strength ({pool.unit.rate})"
    return container(weights.ravel(), len(regions), list(regions), method=method)
