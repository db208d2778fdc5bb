"""What distinguishes trials: labels and covariates, and the inputs that they define."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from bayesosc._arrays import Bools, Floats
from bayesosc._compat import as_text
from bayesosc._errors import InputError, listing, unknown
from bayesosc._names import folded
from bayesosc._notes import Note
from bayesosc.io._bad_trials import LOST_CONDITION
from bayesosc.io._labels import LABELS, Conditions, label_text

EVERY_TRIAL = "all"
_MOST_LISTED = 24  # labels, before an error names the columns of numbers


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


def _column_and_values(table: pd.DataFrame, name: str) -> tuple[str, Floats]:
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
        fewest_first = sorted(texts.values(), key=pd.Series.nunique)  # not a file for each trial
        known = list(dict.fromkeys(label for values in fewest_first for label in values.dropna()))
        known[_MOST_LISTED:_MOST_LISTED] = [key for key in table if key not in texts]
        alike = {other for other in known if folded(other) == folded(name)}
        if len(alike) == 1:
            return _column_and_values(table, alike.pop())
        raise unknown("Condition", name, "the data: no trial has it", known)
    if len(hits) > 1 and LABELS not in hits:
        options = " or ".join(f"'{key}={name}'" for key in hits)
        raise InputError(f"'{name}' is a label in several columns. Write {options}.")
    column = LABELS if LABELS in hits else next(iter(hits))
    return column, hits[column].astype(float)


def _is_missing(column: pd.Series, values: Floats) -> Bools:
    return np.asarray(pd.isna(column.array) | ~np.isfinite(values))


def _input_named(table: pd.DataFrame, name: str) -> tuple[str, Floats]:
    column, values = _column_and_values(table, name)
    missing = _is_missing(table[column], values)
    if missing.any():
        raise InputError(
            f"'{column}' is missing in {missing.sum()} trials, first in trial {missing.argmax()}. "
            f"Fill it in, or drop those trials: data[data.metadata[{column!r}].notna()]."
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
) -> pd.DataFrame | None:
    """The user's conditions; or else all `recorded`, with the column that they name as labels."""
    chosen = recorded if given is None or isinstance(given, str) else given
    table = as_table(chosen, n_trials)
    if not isinstance(given, str):
        return None if chosen is None else table
    column = f"event_{given}" if given == LABELS and f"event_{given}" in table else given
    if column not in table:
        raise InputError(
            f"conditions names the column '{given}', but the columns that describe trials "
            f"are: {listing(table.columns) or 'none'}. Name one, or give a label per trial."
        )
    return as_table(table.assign(**{LABELS: table[column]}), n_trials)


def are_plain_labels(given: Conditions | str | None, recorded: Conditions | None) -> bool:
    """Whether `PhaseData.conditions` shows those conditions as a label per trial."""
    if isinstance(given, str):
        return not isinstance(recorded, pd.DataFrame) or len({*recorded, LABELS}) <= 2
    return not isinstance(recorded if given is None else given, pd.DataFrame)


def incomplete_trials(table: pd.DataFrame, names: Sequence[str]) -> dict[str, Bools]:
    """By column that these inputs refer to, the trials that lack a value, if any do."""
    found = {}
    for name in names:
        with suppress(InputError):  # `find_input` tells of that
            column, values = _column_and_values(table, name)
            found[column] = _is_missing(table[column], values)
    return {column: missing for column, missing in found.items() if missing.any()}


def trials_labelled(table: pd.DataFrame, name: str) -> Bools:
    column, values = _column_and_values(table, name)
    if not _is_text(table[column]):
        raise InputError(
            f"'{name}' is a column of numbers, and no label. Choose trials by its values, as in "
            f"data[data.metadata[{column!r}] > 0]."
        )
    return values == 1
