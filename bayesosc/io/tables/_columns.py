"""What the columns that are no region mean: time, trial, condition, marker or index."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats, Ints
from bayesosc._errors import InputError, listing
from bayesosc._notes import Note
from bayesosc.io._labels import LABELS, Conditions, lookalike_labels
from bayesosc.io._missing import without_errors
from bayesosc.io._units import MINUTES, TimeUnit, split_unit, unit_named
from bayesosc.io.tables._numerals import read_numbers
from bayesosc.io.time._markers import may_mark

_TIME = r"t|times?|time[ _]?stamps?|date[ _]?time"
_OTHER_TIME = r"zeit|temps|tiempo|tempo|tijd|x_value|seconds[ _]elapsed|elapsed[ _]time"
_KEYS = {"trial": "trials?|epochs?", LABELS: "conditions?"}
_COUNTER = r"|unnamed: \d+|index|row|x|\.\.\.1|samples?|coords|bodyparts"
# Counts that a device keeps, so that a skipped value is a lost sample.
_SEQUENCE = (
    r"(sample|frame|packet|package|seq(uence)?)[ _]?(index|idx|num(ber)?|no\.?|count(er)?|id|#)"
    r"|(sub[ _]?)?frames?|(.*[_.])?(nseq|counter)|seq(uence)?"
)
_HOUSEKEEPING = r"(.*_)?likelihood|battery|headbandon|hsi_.*"
_SPARE = r"not used|unused|reserved|other"


def column_unit(name: str) -> TimeUnit | None:
    """Of a time column such as `time_h` or `Year`. A lone letter is a name, and no unit."""
    return split_unit(name)[1] or (unit_named(name) if len(name) > 2 else None)


def is_time(name: str) -> bool:
    """Whether the name can only be that of the time column."""
    stem, unit = split_unit(name)
    return bool(re.fullmatch(_TIME, stem, re.I)) and (unit or MINUTES).seconds <= MINUTES.seconds


def may_be_time(name: str) -> bool:
    """Whether the name may be the time column's, if its values run. `day` may be a covariate."""
    stem, unit = split_unit(name)
    if unit is not None:
        return bool(re.fullmatch(rf"{_TIME}|elapsed([ _]time)?", stem, re.I))
    named = re.fullmatch(r"date|.*time[ _]?stamps?|unix[ _]?time", name, re.I)
    return bool(named) or column_unit(name) is not None


def sounds_like_time(name: str) -> bool:
    """Whether the name hints at time, in some program's or language's word."""
    return gives_time(name) or bool(re.search(r"time|stamp", name, re.I))


def gives_time(name: str) -> bool:
    """Whether a time column of this name would have a known unit."""
    return column_unit(name) is not None or bool(re.fullmatch(_OTHER_TIME, name, re.I))


def runs_steadily(values: pd.Series) -> bool:
    if not pd.api.types.is_numeric_dtype(values) or len(values) < 10:
        return False
    steps = np.diff(values.to_numpy(float, na_value=np.nan))
    usual = np.median(steps)
    return bool(usual > 0 and (steps >= 0).all() and (np.abs(steps / usual - 1) < 0.6).mean() > 0.9)


def has_role(name: str) -> bool:
    return is_time(name) or bool(re.fullmatch("|".join(_KEYS.values()), name, re.I))


def may_count_samples(name: str) -> bool:
    return bool(re.fullmatch(_SEQUENCE, name, re.I))


def is_housekeeping(name: str) -> bool:
    """Whether the name is that of a device's status, such as its battery or a tracker's score."""
    return bool(re.fullmatch(_HOUSEKEEPING, name, re.I))


def describes_rows(name: str) -> bool:
    """Whether the name is one that no region is likely to have."""
    return has_role(name) or may_be_time(name) or may_count_samples(name) or may_mark(name)


def role_columns(names: list[str], regions: Sequence[str]) -> dict[str, str]:
    """By "time", "trial" and "condition", the column that has that role."""
    found, names = {}, [name for name in names if name not in regions]
    candidates = {"time": list(filter(is_time, names))} | {
        role: [name for name in names if re.fullmatch(pattern, name, re.I)]
        for role, pattern in _KEYS.items()
    }
    for role, matches in candidates.items():
        if len(matches) > 1:
            raise InputError(f"Columns {listing(matches)} all look like the {role}. Keep one.")
        if matches:
            found[role] = matches[0]
    return found


def are_copies(columns: pd.DataFrame) -> bool:
    return all(columns.iloc[:, 0].equals(other) for _, other in columns.items())


def named_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that have no name, and with none named twice."""
    table = table.rename(columns=lambda name: str(name).strip())
    for name in filter(sounds_like_time, set(table.columns[table.columns.duplicated()])):
        if are_copies(table[name]):  # each channel has its own column of the one clock
            table = table.loc[:, ~(table.columns.duplicated() & (table.columns == name))]
    twice = [name for name in table.columns[table.columns.duplicated()] if name]
    for name in twice:
        if not re.fullmatch(_SPARE, name, re.I):
            raise InputError(f"The table has two columns named '{name}'. Rename one.")
    return table.loc[:, ~table.columns.isin(["", *twice])]


def counts_rows(name: str, values: pd.Series) -> bool:
    """Whether this is an index that pandas or R wrote."""
    if not name:
        return True
    if not pd.api.types.is_numeric_dtype(values):
        return False
    if may_count_samples(name):
        return bool((values.dropna() % 1 == 0).all())
    counter = re.fullmatch(_COUNTER, name, re.I)
    return bool(counter and (values.diff().dropna() == 1).mean() > 0.9)


def counted_steps(values: pd.Series) -> Ints | None:
    """The samples from each row to the next, if the column counts them. It may wrap around."""
    if not pd.api.types.is_numeric_dtype(values) or len(values) < 2:
        return None
    counts = values.to_numpy(float, na_value=np.nan)
    if not (np.abs(counts) < 1e15).all():
        return None
    jumps = np.diff(counts)
    step = np.median(jumps)
    if step not in (1, 2):  # two boards may share one count
        return None
    cycle = np.ptp(counts) + step
    if cycle >= 16 and np.log2(cycle) % 1 == 0:
        jumps %= cycle
    if (jumps == step).mean() < (0.6 if (jumps > 0).all() else 0.9):  # a bad link loses many
        return None
    return np.rint(jumps / step).clip(1).astype(np.int64)


def numbers(values: pd.Series) -> Floats:
    values = without_errors(values)
    if values.dtype.kind == "O":
        values = read_numbers(values)
    found = pd.to_numeric(values, errors="coerce")
    wrong = found.isna() & values.notna()
    if wrong.any() or values.dtype.kind in "mMc":
        first = int(np.argmax(wrong))
        raise InputError(
            f"Column '{values.name}' has '{values.iloc[first]}' in row {values.index[first]}, "
            "which is not a real number. Correct it, or leave the cell empty."
        )
    return found.to_numpy(float)


def check_filled(column: pd.Series, advice: str = "Fill it in on every row.") -> None:
    if column.isna().any():
        row = column.index[np.argmax(column.isna())]
        raise InputError(f"Column '{column.name}' is empty in row {row}. {advice}")


def split_trials(table: pd.DataFrame, roles: dict[str, str]) -> list[pd.DataFrame]:
    keys = [roles[role] for role in ("trial", LABELS) if role in roles]
    for key in keys:
        check_filled(table[key])
    if "trial" not in roles:  # each stretch of one condition is a trial
        changes = [(table[key] != table[key].shift()).cumsum().to_numpy() for key in keys]
        return [rows for _, rows in table.groupby(changes[0])] if keys else [table]
    # Trials may be numbered anew in each condition, but a stray label must not split one.
    trials = [rows for _, rows in table.groupby(keys, sort=False, observed=True)]
    usual = np.median([len(rows) for rows in trials])
    for trial, rows in table.groupby(keys[0], sort=False) if len(keys) > 1 else ():
        labels = rows[keys[1]]
        counts = labels.value_counts().loc[lambda counts: counts > 0]
        switches = (labels != labels.shift()).sum()
        if len(counts) > 1 and (switches > len(counts) or counts.min() < 0.1 * usual):
            raise InputError(
                f"Trial {trial} switches between the conditions "
                f"{listing(map(repr, counts.index))}. Give each trial one, spelt the same on every "
                "row."
            )
    return trials


def steady_columns(table: pd.DataFrame, trials: list[pd.DataFrame], names: list[str]) -> list[str]:
    """The columns that differ between trials, and are constant within each."""
    return [
        name
        for name in names
        if len(trials) > 1
        and table[name].nunique() > 1
        and all(rows[name].nunique(dropna=False) == 1 for rows in trials)
    ]


def trial_conditions(
    trials: list[pd.DataFrame], roles: dict[str, str], covariates: list[str]
) -> tuple[Conditions | None, list[Note]]:
    """The trials' labels and covariates, and warnings about them."""
    facts = {name: [rows[name].iloc[0] for rows in trials] for name in covariates}
    labels = [rows[roles[LABELS]].iloc[0] for rows in trials] if LABELS in roles else None
    conditions = pd.DataFrame(({LABELS: labels} if labels else {}) | facts) if facts else labels
    return conditions, lookalike_labels(labels or ())
