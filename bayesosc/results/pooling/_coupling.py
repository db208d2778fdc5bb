"""A group's coefficients: from its subjects' estimates to the hierarchical model's draws."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesosc._errors import InputError
from bayesosc.inference._hierarchy import Pooled
from bayesosc.models._edges import Edge
from bayesosc.models._hierarchy import Hierarchy, vague_hierarchy
from bayesosc.results._estimate import Estimate
from bayesosc.results.pooling._design import Design
from bayesosc.results.pooling._readings import Pool, unshrunk

SPREAD = "between-subject sd"
_DRAWS = 4000
_USUAL_SPREAD = 1 / 3  # in prior sds of the coefficient


class Coefficient(NamedTuple):
    """`input` is "" for the value where all inputs are zero."""

    edge: Edge
    input: str


def _label(name: str, term: str) -> str:
    return f"b[{name}, {term}]" if name else f"a[{term}]"


def coefficients_of(fit: Estimate) -> dict[str, Coefficient]:
    """By label, those that a fit has."""
    network, table = fit.model.network, fit.model.table
    if not network.edges or network.absolute:
        raise InputError(
            "The hierarchical model needs a network with edges and signed coefficients."
        )
    every = {
        _label(name, label): Coefficient(term.edge, name)
        for name in ("", *network.modulated_by)
        for label, term in zip(table.labels, table.terms, strict=True)
    }
    return {label: every[label] for label in fit.model.layout.labels if label in every}


def of_fits(fits: Sequence[Estimate], design: Design) -> Hierarchy:
    """Of the coefficients of one network, with that network's priors on their means."""
    labels = list(coefficients_of(fits[0]))
    means, covariances, sds = map(np.array, zip(*(unshrunk(x, labels) for x in fits), strict=True))
    scale, variances = sds.mean(axis=0), covariances.diagonal(axis1=1, axis2=2)
    return Hierarchy(means, variances, design.matrix, scale, _USUAL_SPREAD * scale)


def of_readings(pool: Pool, design: Design) -> tuple[dict[str, Coefficient], Hierarchy]:
    """Of the coefficients that each pair's own fit gave."""
    coefficients: dict[str, Coefficient] = {}
    rows = []
    for subject in pool.subjects.values():
        row: dict[str, Any] = {}
        for x in (x for x in map(subject.reading, pool.edges) if x is not None):
            own = {
                _label(name, term): Coefficient(x.edge, name)
                for name in ("", *pool.inputs)
                for term in x.terms
            }
            row |= zip(own, np.c_[x.coefficients.ravel(), x.covariance.diagonal()], strict=True)
            coefficients |= own
        rows.append(row)
    if not coefficients:
        raise InputError("No pair of regions is linked, so none has coefficients.")
    values = np.array(
        [[row.get(label, (np.nan, np.nan)) for label in coefficients] for row in rows]
    )
    return coefficients, vague_hierarchy(values[..., 0], values[..., 1], design.matrix)


def coupling_table(
    model: Hierarchy, labels: Mapping[str, Coefficient], design: Design, rng: np.random.Generator
) -> pd.DataFrame:
    """A row per draw, and a column per (effect, parameter)."""
    beta, tau = Pooled(model).draws(_DRAWS, rng)
    columns = pd.MultiIndex.from_product(
        [[*design.predictors, SPREAD], list(labels)], names=["effect", "parameter"]
    )
    return pd.DataFrame(np.hstack([beta.reshape(_DRAWS, -1), tau]), columns=columns)
