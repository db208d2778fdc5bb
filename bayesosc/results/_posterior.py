"""From draws of the parameter vector to named variables, by condition and by edge."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesosc._arrays import TAU, Bools, Floats, wrap
from bayesosc.data._phase_data import trials_of
from bayesosc.models._edges import edge_label
from bayesosc.models._model import Model
from bayesosc.models._network import family_of
from bayesosc.models._terms import TermTable


def reported_units(model: Model) -> dict[str, str]:
    """For each variable that `Fit.summary` lists, in order, its unit."""
    unit = trials_of(model.data).unit
    units = {**family_of(model.network).units, "strength": "{rate}", "lag": "rad"}
    return {name: text.format(time=unit.time, rate=unit.rate) for name, text in units.items()}


def _resting_angle(sine: Floats, cosine: Floats, orders: Floats) -> Floats:
    """Where Γ(x) = Σ (−s sin nx + c cos nx) vanishes in its deepest well."""
    if len(orders) == 1:
        return np.arctan2(cosine[..., 0], sine[..., 0]) / orders[0]
    grid = np.linspace(-np.pi, np.pi, int(24 * orders.max()), endpoint=False)
    angles = np.outer(orders, grid)
    x = grid[((sine / orders) @ np.cos(angles) + (cosine / orders) @ np.sin(angles)).argmax(-1)]
    for _ in range(8):
        s, c = np.sin(x[..., None] * orders), np.cos(x[..., None] * orders)
        stiffness = (orders * (sine * c + cosine * s)).sum(-1).clip(1e-12)
        x = x + ((cosine * c - sine * s).sum(-1) / stiffness).clip(
            -TAU / len(grid), TAU / len(grid)
        )
    return x


def strength_and_lag(table: TermTable, slots: Floats) -> tuple[Floats, Floats]:
    """Each (..., edge). Lags are kept within half a turn of their circular mean."""
    strengths, lags = [], []
    for edge in table.edges:
        waves = table.waves_of(edge)
        strengths.append(
            np.sqrt((slots[..., 2 * waves] ** 2 + slots[..., 2 * waves + 1] ** 2).sum(-1))
        )
        even = waves[table.n[waves] == table.m[waves]]
        orders = table.n[even] if len(even) else np.ones(1)
        waves = even if len(even) else waves[:1]
        lag = -_resting_angle(slots[..., 2 * waves], slots[..., 2 * waves + 1], orders)
        centre = np.angle(np.exp(1j * lag).mean())
        lags.append(centre + wrap(lag - centre) + 0.0)
    return np.stack(strengths, axis=-1), np.stack(lags, axis=-1)


def as_dataset(model: Model, thetas: Floats) -> xr.Dataset:
    """`thetas` is (chain, draw, parameter)."""
    coords: dict[str, Any] = {"chain": np.arange(len(thetas)), "draw": np.arange(thetas.shape[1])}
    variables = {}
    for name, values in model.layout.unpack(thetas).items():
        coords |= model.layout.variables[name].coords
        variables[name] = (("chain", "draw", *model.layout.variables[name].coords), values)
    if model.table.edges:
        conditions = model.inputs.by_condition()
        coords |= {
            "condition": list(conditions),
            "edge": list(map(edge_label, model.table.edges)),
        }
        pairs = [
            strength_and_lag(model.table, model.slots_at(thetas, x)) for x in conditions.values()
        ]
        for name, values in zip(("strength", "lag"), np.stack(pairs, axis=3), strict=True):
            variables[name] = (("chain", "draw", "condition", "edge"), values)
    dataset, units = xr.Dataset(variables, coords), reported_units(model)
    for name in set(units) & set(variables):
        dataset[name].attrs["units"] = units[name]
    return dataset


def columns_of(name: str, draws: xr.DataArray, free: Bools | None = None) -> dict[str, Floats]:
    """The draws of each of a variable's `free` entries, named as `a[Occ->MTL sin1]`."""
    labels, values = [draws[dim].values for dim in draws.dims[2:]], draws.values
    columns = {}
    for cell in np.ndindex(values.shape[2:]):
        if free is None or free[cell]:
            label = ", ".join(str(x[k]) for x, k in zip(labels, cell, strict=True))
            columns[f"{name}[{label}]" if cell else name] = values[(..., *cell)].ravel()
    return columns


def draws_table(model: Model, posterior: xr.Dataset) -> pd.DataFrame:
    """A row per draw, and a column per reported quantity."""
    columns: dict[str, Floats] = {}
    for name in (name for name in reported_units(model) if name in posterior):
        variable = model.layout.variables.get(name)
        columns |= columns_of(name, posterior[name], variable.free if variable else None)
    return pd.DataFrame(columns).rename_axis(columns="parameter")


def summarise(draws: pd.DataFrame, interval: float) -> pd.DataFrame:
    values = draws.to_numpy()
    lower, upper = np.quantile(values, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
    table = {
        "mean": values.mean(axis=0),
        "sd": values.std(axis=0, ddof=1),
        "lower": lower,
        "upper": upper,
    }
    return pd.DataFrame(table, index=draws.columns)
