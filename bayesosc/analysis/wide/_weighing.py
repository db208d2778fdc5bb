"""Joining what the screen and the neighbourhoods said of each edge."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from bayesosc.analysis.wide._discoveries import discoveries
from bayesosc.models._edges import Edge, edge_label
from bayesosc.results._arrows import SCREEN, STRONG, Arrow, Check
from bayesosc.results._wide_search import FALSE_DISCOVERIES

# The checks that weigh an edge against its absence. The others weigh it against another cause.
_OF_ABSENCE = (SCREEN, "compared networks", "own rhythm", "shared source")


def _least(arrow: Arrow) -> float:
    return min(check.value for name, check in arrow.checks.items() if name in _OF_ABSENCE)


def _joined(edge: Edge, evidence: float, stood_out: bool, local: Arrow | None) -> Arrow:
    checks = {SCREEN: Check(evidence, stood_out)} | (local.checks if local else {})
    status = "absent" if evidence < -STRONG else "undecided"
    doubt = "" if status == "absent" else "chance" if evidence > STRONG else "little"
    screened = Arrow(*edge, status, evidence, doubt, "", checks, {})
    if local is None or (local.doubt in ("", "little") and local.status != "supported"):
        return replace(screened, doubt="screen only") if stood_out else screened
    if local.status == "supported" and not stood_out:
        doubt = "many" if evidence > STRONG else "other regions"
        return replace(screened, status="undecided", doubt=doubt)
    return replace(local, log_bayes_factor=evidence, checks=checks)


def weigh(
    screened: Mapping[Edge, float],
    stood_out: Collection[Edge],
    local: Mapping[Edge, Arrow],
    steady: Collection[str],
) -> list[Arrow]:
    arrows = [
        Arrow(*edge, "absent", value, "stimulus", "", {SCREEN: Check(value, False)}, {})
        if edge[1] in steady
        else _joined(edge, value, edge in stood_out, local.get(edge))
        for edge, value in screened.items()
    ]
    passed = {arrow.edge: _least(arrow) for arrow in arrows if arrow.status == "supported"}
    weak = set(passed) - discoveries(passed, len(arrows), FALSE_DISCOVERIES)
    return [
        replace(arrow, status="undecided", doubt="many", changes={})
        if arrow.edge in weak
        else arrow
        for arrow in arrows
    ]


def edge_table(
    arrows: Sequence[Arrow],
    rows: Mapping[Edge, Mapping[str, float]],
    inputs: Sequence[str],
    n_regions: int,
) -> pd.DataFrame:
    """A priori, a region has one source. An edge that was not fitted has a strength of zero."""
    probability = expit(np.array(list(map(_least, arrows))) - np.log(n_regions - 2))
    local = [rows.get(arrow.edge, {}) for arrow in arrows]
    before = np.array([row.get("probability", 1.0) for row in local]).clip(1e-300)
    share, columns = np.minimum(probability / before, 1), {}
    for suffix in ["", *(f"[{name}]" for name in inputs)]:
        given = np.array([row.get(f"probability{suffix}", 0.5 if suffix else 1.0) for row in local])
        columns[f"probability{suffix}"] = probability * (given / before if suffix else 1)
        columns[f"strength{suffix}"] = share * [row.get(f"strength{suffix}", 0.0) for row in local]
    return pd.DataFrame(columns, pd.Index([edge_label(x.edge) for x in arrows], name="edge"))
