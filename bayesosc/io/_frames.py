"""From a table with a column per region to a recording."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, listing
from bayesosc._limits import check_size
from bayesosc._names import pick, region_names
from bayesosc.io._clock import read_clock
from bayesosc.io._labels import LABELS, lookalike_labels
from bayesosc.io._recording import Recording, settle_sfreq

_UNITS = {
    1.0: "s|sec|secs|seconds?",
    1e-3: "ms|msec|millis|milliseconds?",
    1e-6: "us|µs|μs|microseconds?",
    60.0: "min|minutes?",
}
_TIME = (
    rf"(t|times?|time[ _]?stamps?|date[ _]?time)([\s_./(\[]+({'|'.join(_UNITS.values())})[)\].]?)?"
)
_ROLES = {"time": _TIME, "trial": "trials?|epochs?", LABELS: "conditions?"}
_COUNTER = r"|unnamed: \d+|index|row|x|\.\.\.1|samples?"


def _role_columns(names: list[str], regions: Sequence[str]) -> dict[str, str]:
    found = {}
    for role, pattern in _ROLES.items():
        matches = [n for n in names if re.fullmatch(pattern, n, re.I) and n not in regions]
        if len(matches) > 1:
            raise InputError(f"Columns {listing(matches)} all look like the {role}. Keep one.")
        if matches:
            found[role] = matches[0]
    return found


def _time_unit(name: str) -> float | None:
    for unit, pattern in _UNITS.items():
        if re.search(rf"[\s_./(\[]({pattern})[)\].]?$", name, re.I):
            return unit
    return None


def _counts_rows(name: str, values: pd.Series) -> bool:
    """Whether this is an index that pandas or R wrote."""
    if not name:
        return True
    if not re.fullmatch(_COUNTER, name, re.I) or not pd.api.types.is_numeric_dtype(values):
        return False
    return bool((values.diff().dropna() == 1).mean() > 0.9)


def _numbers(values: pd.Series) -> Floats:
    numbers = pd.to_numeric(values, errors="coerce")
    wrong = numbers.isna() & values.notna()
    if wrong.any() or values.dtype.kind in "mMc":
        first = int(np.argmax(wrong))
        raise InputError(
            f"Column '{values.name}' has '{values.iloc[first]}' in row {values.index[first]}, "
            "which is not a real number. Correct it, or leave the cell empty."
        )
    return numbers.to_numpy(float)


def _is_signal(values: pd.Series) -> bool:
    if values.dtype.kind in "mMb":
        return False
    return bool(pd.to_numeric(values.head(1000), errors="coerce").notna().mean() > 0.5) or (
        pd.api.types.is_numeric_dtype(values)
    )


def needed_columns(head: pd.DataFrame, regions: Sequence[str]) -> list[int]:
    """Judged by a table's first rows: the regions, and all that may describe time or a trial."""
    names = list(head.columns)
    roles = _role_columns(names, regions)
    rest = [k for k, name in enumerate(names) if name and name not in roles.values()]
    needed = {rest[k] for k in pick(regions, [names[k] for k in rest])}
    needed |= {names.index(name) for name in roles.values()}
    keys = [names.index(roles[role]) for role in ("trial", LABELS) if role in roles]
    if keys:
        changes = head.to_numpy()[1:] != head.to_numpy()[:-1]
        varies = changes[~changes[:, keys].any(axis=1)].any(axis=0)
        needed |= {k for k in rest if not varies[k]}
    return sorted(needed)


def _split_trials(table: pd.DataFrame, roles: dict[str, str]) -> list[pd.DataFrame]:
    keys = [roles[role] for role in ("trial", LABELS) if role in roles]
    for key in keys:
        if table[key].isna().any():
            row = table.index[np.argmax(table[key].isna())]
            raise InputError(f"Column '{key}' is empty in row {row}. Fill it in on every row.")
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


def from_frame(
    table: pd.DataFrame, sfreq: float | None, regions: Sequence[str] | None
) -> Recording:
    levels = [n for n in table.index.names if re.fullmatch("|".join(_ROLES.values()), str(n), re.I)]
    if isinstance(table.index, pd.DatetimeIndex | pd.TimedeltaIndex) and not levels:
        table, levels = table.rename_axis("time"), ["time"]
    if levels and not set(levels) & set(table.columns):
        table = table.reset_index(levels)
    table = table.rename(columns=lambda name: str(name).strip())
    if len(table) < 2:
        raise InputError("The table has fewer than two rows. It needs a row per sample.")
    twice = [name for name in table.columns[table.columns.duplicated()] if name]
    if twice:
        raise InputError(f"The table has two columns named '{twice[0]}'. Rename one.")
    table = table.loc[:, table.columns != ""]
    roles = _role_columns(list(table.columns), regions or ())
    rest = [name for name in table.columns if name not in roles.values()]
    trials = _split_trials(table, roles)
    steady = [
        name
        for name in rest
        if len(trials) > 1
        and table[name].nunique() > 1
        and all(rows[name].nunique(dropna=False) == 1 for rows in trials)
    ]
    if regions is None:
        columns = [
            name
            for name in rest
            if name not in steady
            and _is_signal(table[name])
            and not _counts_rows(name, table[name])
        ]
        if not columns:
            raise InputError("The table has no column of numbers. It needs one per region.")
    else:
        columns = [rest[index] for index in pick(regions, rest)]

    tmin, found = 0.0, None
    positions: list[np.ndarray] = [np.arange(len(rows)) for rows in trials]
    if "time" in roles:
        clock = read_clock(
            [rows[roles["time"]] for rows in trials], sfreq, _time_unit(roles["time"])
        )
        tmin, found, positions = clock.tmin, clock.sfreq, clock.positions
    n_samples = max(int(rows[-1]) for rows in positions) + 1
    check_size(len(trials) * len(columns) * n_samples, "The table, with its gaps,")
    values = np.full((len(trials), len(columns), n_samples), np.nan)
    for trial, rows, at in zip(values, trials, positions, strict=True):
        trial[:, at] = [_numbers(rows[name]) for name in columns]

    facts = {
        name: [rows[name].iloc[0] for rows in trials] for name in steady if name not in columns
    }
    labels = [rows[roles[LABELS]].iloc[0] for rows in trials] if LABELS in roles else None
    conditions = pd.DataFrame(({LABELS: labels} if labels else {}) | facts) if facts else labels
    names = region_names(regions or columns)
    rate, notes = settle_sfreq(sfreq, found), lookalike_labels(labels or ())
    return Recording(values, rate, names, tmin, conditions, notes=notes)
