"""What distinguishes trials: labels and covariates, and the inputs that they define."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats
from bayesosc._compat import as_text
from bayesosc._errors import InputError, listing, unknown
from bayesosc._names import folded
from bayesosc._notes import Note
from bayesosc.io._bad_trials import LOST_CONDITION
from bayesosc.io._labels import LABELS, Conditions, label_text

EVERY_TRIAL = "all"


def _as_labels(values: pd.Series) -> pd.Series:
    return as_text(values.astype(object).map(label_text, na_action="ignore"))


def as_table(conditions: Conditions | None, n_trials: int) -> pd.DataFrame:
    """A row per trial. Columns hold either text or floats; there are none without conditions."""
    if conditions is None:
        return pd.DataFrame(index=pd.RangeIndex(n_trials, name="trial"))
    if isinstance(conditions, pd.DataFrame):
        table = conditions.rename(columns=str)
    elif np.ndim(conditions) == 1:
        table = pd.DataFrame({LABELS: list(conditions)})
        if table[LABELS].isna().any():
            trial = int(np.argmax(table[LABELS].isna()))
            raise InputError(f"Trial {trial} has no condition. Give every trial a label.")
    else:
        raise InputError(
            "conditions must be a label per trial, or a DataFrame with a row per trial, "
            f"not {type(conditions).__name__}."
        )
    if len(table) != n_trials:
        raise InputError(
            f"There are {len(table)} conditions for {n_trials} trials. Give one per trial."
        )
    if table.columns.has_duplicates:
        raise InputError("Two columns of the conditions share a name. Rename one.")
    columns = {
        name: values.astype(float)
        if name != LABELS and pd.api.types.is_numeric_dtype(values)
        else _as_labels(values)
        for name, values in table.reset_index(drop=True).items()
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(n_trials, name="trial"))


def _is_text(values: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(values)


def find_input(table: pd.DataFrame, name: str, notes: Sequence[Note] = ()) -> tuple[str, Floats]:
    """The column that an input's name refers to, and the input's value in each trial.

    The name is a numeric column, a label, `column=label`, or a tag of an MNE name such as `a/b`.
    The data's `notes` tell an error of the conditions that were lost.
    """
    try:
        return _input_named(table, name)
    except InputError as error:
        if not (lost := [str(x) for x in notes if x.code == LOST_CONDITION]):
            raise
        raise InputError(f"{' '.join(lost)} {error}") from None


def _input_named(table: pd.DataFrame, name: str) -> tuple[str, Floats]:
    texts = {str(key): values for key, values in table.items() if _is_text(values)}
    if name in table and name not in texts:
        hits = {name: table[name].to_numpy()}
    else:
        hits = {key: values.to_numpy(object) == name for key, values in texts.items()}
        if not any(hit.any() for hit in hits.values()):
            hits = {
                key: np.array([name in (f"{key}={x}", *str(x).split("/")) for x in values])
                for key, values in texts.items()
            }
        hits = {key: hit for key, hit in hits.items() if hit.any()}
    if not hits:
        if table.columns.empty:
            raise InputError(
                f"No trial has the condition '{name}', because the data have no conditions. "
                "Give a label per trial with conditions=, or a 'condition' column."
            )
        known = [label for values in texts.values() for label in values.dropna().unique()]
        known += [key for key in table if key not in texts]
        alike = {other for other in known if folded(other) == folded(name)}
        if len(alike) == 1:
            return _input_named(table, alike.pop())
        raise unknown("Condition", name, "the data: no trial has it", known)
    if len(hits) > 1 and LABELS not in hits:
        options = " or ".join(f"'{key}={name}'" for key in hits)
        raise InputError(f"'{name}' is a label in several columns. Write {options}.")
    column = LABELS if LABELS in hits else next(iter(hits))
    values = hits[column].astype(float)
    missing = pd.isna(table[column].array) | ~np.isfinite(values)
    if missing.any():
        raise InputError(
            f"'{column}' is missing in {missing.sum()} trials, first in trial {missing.argmax()}. "
            "Fill it in, or drop those trials."
        )
    if np.ptp(values) == 0:
        raise InputError(
            f"'{name}' is the same in every trial, so its effect cannot be told from the "
            "baseline. Add trials of another condition, or leave the input out."
        )
    return column, values


def group_trials(table: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """A condition name per trial, from the labels and the yes-or-no flags among `columns`."""
    parts = []
    for name in dict.fromkeys(columns):
        values = table[name]
        if _is_text(values):
            parts.append(values.fillna("none").tolist())
        elif values.isin([0, 1]).all():
            parts.append([f"{name}={value:g}" for value in values])
    if not parts:
        return np.full(len(table), EVERY_TRIAL, dtype=object)
    return np.array(["/".join(labels) for labels in zip(*parts, strict=True)], dtype=object)


def choose_conditions(
    given: Conditions | str | None, recorded: Conditions | None, n_trials: int
) -> pd.DataFrame | pd.Series | None:
    """The user's conditions, or the `recorded` column that they name, or else all `recorded`."""
    if isinstance(given, str):
        table = as_table(recorded, n_trials)
        if given not in table:
            raise InputError(
                f"conditions names the column '{given}', but the columns that describe trials "
                f"are: {listing(table.columns) or 'none'}. Name one, or give a label per trial."
            )
        table = table.assign(**{LABELS: table[given]})
        given = table if table.shape[1] > 2 else table[LABELS]
    chosen = recorded if given is None else given
    if chosen is None:
        return None
    table = as_table(chosen, n_trials)
    return table if isinstance(chosen, pd.DataFrame) else table[LABELS]
