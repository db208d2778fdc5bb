"""From draws of the parameter vector to named variables, by condition and by edge."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesosc._arrays import TAU, Floats, wrap
from bayesosc._errors import check_number, unknown
from bayesosc.data._conditions import EVERY_TRIAL, LABELS, group_trials
from bayesosc.models._edges import edge_label
from bayesosc.models._problem import Problem
from bayesosc.models._terms import TermTable

_MOST_CONDITIONS = 24
UNITS = {
    "a": "Hz",
    "b": "Hz",
    "frequency": "Hz",
    "frequency_change": "Hz",
    "offset": "rad",
    "delay": "s",
    "observation_sd": "rad",
    "diffusion": "rad/√s",
    "strength": "Hz",
    "lag": "rad",
}


def trial_conditions(problem: Problem) -> np.ndarray:
    """A name per trial: from the columns that the inputs use, or else from the labels."""
    table = problem.data._table
    for columns in (problem.input_columns, [LABELS] * (LABELS in table)):
        names = group_trials(table, columns)
        if 1 < len(set(names)) <= _MOST_CONDITIONS or (
            columns == [LABELS] and len(set(names)) == 1
        ):
            return names
    return np.full(len(table), EVERY_TRIAL, object)


def condition_inputs(problem: Problem) -> dict[str, dict[str, float]]:
    """Each condition's inputs. A covariate takes its mean over the condition's trials."""
    names = trial_conditions(problem)
    return {
        name: {key: float(values[names == name].mean()) for key, values in problem.inputs.items()}
        for name in dict.fromkeys(names)
    }


def inputs_for(problem: Problem, condition: Any) -> dict[str, float]:
    if condition is None:
        return {}
    if isinstance(condition, Mapping):
        for name in condition:
            if name not in problem.inputs:
                raise unknown("Input", name, "the network", problem.inputs)
        return {name: check_number(f"Input '{name}'", x) for name, x in condition.items()}
    known = condition_inputs(problem)
    if str(condition) in known:
        return known[str(condition)]
    if condition in problem.inputs:
        return {condition: 1.0}
    raise unknown("Condition", condition, "the data", known)


def slots_at(problem: Problem, thetas: Floats, inputs: Mapping[str, float]) -> Floats:
    """(..., slot): the coefficients and then the frequencies, at these values of the inputs."""
    layout, weights = problem.layout, np.ones(problem.layout.size)
    for name in {"b", "frequency_change"} & set(layout.variables):
        names = next(iter(layout.variables[name].coords.values()))
        for key, at in zip(names, layout.indices(name), strict=True):
            weights[at[at >= 0]] = inputs.get(key, 0.0)
    slots = problem.slots(thetas @ (weights[:, None] * layout.route / layout.visible))
    return slots[..., : problem.table.n_slots + len(problem.tree)]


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


def as_dataset(problem: Problem, thetas: Floats) -> xr.Dataset:
    """`thetas` is (chain, draw, parameter)."""
    coords: dict[str, Any] = {"chain": np.arange(len(thetas)), "draw": np.arange(thetas.shape[1])}
    variables = {}
    for name, values in problem.layout.unpack(thetas).items():
        coords |= problem.layout.variables[name].coords
        variables[name] = (("chain", "draw", *problem.layout.variables[name].coords), values)
    if problem.table.edges:
        conditions = condition_inputs(problem)
        coords |= {
            "condition": list(conditions),
            "edge": list(map(edge_label, problem.table.edges)),
        }
        pairs = [
            strength_and_lag(problem.table, slots_at(problem, thetas, x))
            for x in conditions.values()
        ]
        for name, values in zip(("strength", "lag"), np.stack(pairs, axis=3), strict=True):
            variables[name] = (("chain", "draw", "condition", "edge"), values)
    dataset = xr.Dataset(variables, coords)
    for name in set(UNITS) & set(variables):
        dataset[name].attrs["units"] = UNITS[name]
    return dataset


def draws_table(problem: Problem, posterior: xr.Dataset) -> pd.DataFrame:
    """A row per draw, and a column per reported quantity, named as `a[Occ->MTL sin1]`."""
    columns = {}
    for name in (name for name in UNITS if name in posterior):
        array, variable = posterior[name], problem.layout.variables.get(name)
        for cell in np.ndindex(array.shape[2:]):
            if variable is None or variable.free is None or variable.free[cell]:
                label = ", ".join(
                    str(array[dim].values[k]) for dim, k in zip(array.dims[2:], cell, strict=True)
                )
                columns[f"{name}[{label}]"] = array.values[(..., *cell)].ravel()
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
