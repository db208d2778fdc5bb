"""What a posterior says about contrasts and edges."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from bayesosc._arrays import TAU, Floats, wrap
from bayesosc._errors import InputError, check_number, unknown
from bayesosc.data._phase_data import trials_of
from bayesosc.inference._reduction import Reduction
from bayesosc.models._edges import edge_label
from bayesosc.models._model import Model
from bayesosc.results._posterior import strength_and_lag


@dataclass(frozen=True)
class Contrast:
    """A weighted sum of parameters: its posterior mean, sd, and probability of being > 0."""

    mean: float
    sd: float
    probability: float


def contrast(draws: pd.DataFrame, weights: Mapping[str, float]) -> Contrast:
    if not isinstance(weights, Mapping) or not weights:
        raise InputError("A contrast is a dict of weights, such as {'a[A->B sin1]': 1}.")
    compact = {"".join(name.split()): name for name in draws.columns}
    total = np.zeros(len(draws))
    for name, weight in weights.items():
        column = name if name in draws else compact.get("".join(str(name).split()))
        if column is None:
            raise unknown("Parameter", name, "the fit", draws.columns)
        total += check_number(f"The weight of '{name}'", weight) * draws[column].to_numpy()
    return Contrast(float(total.mean()), float(total.std(ddof=1)), float((total > 0).mean()))


def _with_interval(name: str, draws: Floats, interval: float) -> dict[str, Floats]:
    lower, upper = np.quantile(draws, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
    return {
        name: draws.mean(axis=0).ravel(),
        f"{name}_lower": lower.ravel(),
        f"{name}_upper": upper.ravel(),
    }


def edge_table(model: Model, posterior: xr.Dataset, interval: float) -> pd.DataFrame:
    edges, conditions = model.table.edges, list(model.inputs.by_condition())
    index = pd.MultiIndex.from_product(
        [conditions, list(map(edge_label, edges))], names=["condition", "edge"]
    )
    strength = lag = np.zeros((1, len(conditions), 0))
    if edges:
        strength, lag = (
            posterior[name].values.reshape(-1, len(conditions), len(edges))
            for name in ("strength", "lag")
        )
    sources = [model.table.regions.index(source) for source, _ in edges]
    trailing, unit = lag / (TAU * model.paces[sources]), trials_of(model.data).unit
    columns = _with_interval("strength", strength, interval) | _with_interval("lag", lag, interval)
    columns |= _with_interval("lag_ms", 1000 * unit.seconds * trailing, interval)
    if unit.slow:
        columns |= _with_interval(f"lag_{unit.time}", trailing, interval)
    return pd.DataFrame(columns, index)


def change_table(model: Model, thetas: Floats, interval: float, weigh: bool) -> pd.DataFrame:
    """`weigh` adds the probability of a change, which holds only under the network's priors."""
    layout, table = model.layout, model.table
    if "b" not in layout.variables:
        raise InputError("No input changes an edge of this network. Fit it with modulated_by.")
    reduction = Reduction(layout, thetas.mean(axis=0), np.cov(thetas.T))
    rows = {}
    for name, at in zip(layout.variables["b"].coords["input"], layout.indices("b"), strict=True):
        ends = model.inputs.low_and_high(name) if model.inputs.centred else ({name: 0}, {name: 1})
        (strength, lag), (new_strength, new_lag) = (
            strength_and_lag(table, model.slots_at(thetas, x)) for x in ends
        )
        rise = ends[1][name] - ends[0][name]
        for k, edge in enumerate(table.edges):
            of_edge = at[[term.edge == edge for term in table.terms]]
            if of_edge.min() < 0:
                continue
            stronger, later = (
                (new_strength - strength)[:, k] / rise,
                wrap(new_lag - lag)[:, k] / rise,
            )
            row = {"probability": expit(-reduction.evidence(of_edge))} if weigh else {}
            row |= _with_interval("strength_change", stronger, interval)
            row["p_stronger"] = (stronger > 0).mean()
            row |= _with_interval("lag_change", later, interval)
            row["p_later"] = (later > 0).mean()
            rows[name, edge_label(edge)] = {key: np.ravel(value)[0] for key, value in row.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["input", "edge"])
