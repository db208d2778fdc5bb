"""Tables of event times: wide, with a column per region, or long, with a row per event."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from bayesosc._errors import InputError, listing
from bayesosc._files import PathLike, existing_file, readable
from bayesosc._notes import Note
from bayesosc.io._labels import Conditions, label_text, lookalike_labels
from bayesosc.io._missing import MISSING, is_missing, without_errors
from bayesosc.io._units import TimeUnit, split_unit, unit_named
from bayesosc.io.tables._cells import fields, is_content, is_units
from bayesosc.io.tables._columns import (
    check_filled,
    column_unit,
    counts_rows,
    may_be_time,
    named_columns,
    numbers,
    role_columns,
    split_trials,
    steady_columns,
    trial_conditions,
)
from bayesosc.io.tables._files import table_lines
from bayesosc.io.tables._numerals import read_numbers, resembles_numbers
from bayesosc.io.tables._text import naming
from bayesosc.io.time._clock import as_times

_ONSET = r"onsets?|(event|onset)[ _]?times?"
_NAME = r"regions?|names?|events?|labels?|channels?|sources?|(event|trial)?[ _]?(types?|names?)"
_VALUE = re.compile(r"[-+−]?[\d.,][\d.,:/ TZe+-]*([AP]M)?", re.I)  # a number or a timestamp


@dataclass(frozen=True)
class EventColumn:
    """One region's event times, perhaps by trial, and the unit that their heading names."""

    times: Any  # numbers, durations or timestamps
    unit: TimeUnit | None


@dataclass(frozen=True)
class EventTable:
    """Events by name as they were given, and the conditions of their trials."""

    columns: dict[str, EventColumn]
    conditions: Conditions | None = None
    notes: list[Note] = field(default_factory=list)


def _header(rows: dict[int, list[str]], first: int) -> tuple[list[str], int]:
    """The names, from the rows above line `first`, and the line that the events start on."""
    above = [number for number in rows if number < first]
    below = [row for number, row in rows.items() if number >= first]
    labels = {cell for row in below for cell in row if not is_missing(cell)}
    while len(above) > 1 and (
        labels.intersection(rows[above[-1]]) or all(map(is_missing, rows[above[-1]]))
    ):
        first = above.pop()  # an event whose time is missing
    if not above:
        raise InputError("It has no header. Name each column after its region, not by a number.")
    names = rows[above[-1]]
    if len(above) > 1 and len(rows[above[-2]]) == len(names) and is_units(names):
        units = [unit_named(cell.strip("()[]")) for cell in names]
        names = [f"{x} ({u.time})" if u else x for x, u in zip(rows[above[-2]], units, strict=True)]
    return names, first


def _cells(lines: list[str]) -> pd.DataFrame:
    """By line number. Rows may stop short, since one region's events end before another's."""
    content = {number: line for number, line in enumerate(lines, 1) if is_content(line)}
    marks = [x for x in "\t;|," if sum(x in line for line in content.values()) > 1]
    spaced = all(len(line.split()) > 1 for line in content.values()) and not marks
    delimiter = " " if spaced else (*marks, ",")[0]
    rows = {number: fields(line, delimiter) for number, line in content.items()}
    first = next((k for k, row in rows.items() if any(map(_VALUE.fullmatch, row))), None)
    if first is None:
        raise InputError("It has no rows of times.")
    if first == min(rows) > 1 and lines[first - 2].startswith("#"):  # as numpy.savetxt's header
        rows[first - 1] = fields(lines[first - 2].lstrip("# "), delimiter)
    names, first = _header(rows, first)
    body = {number: row for number, row in rows.items() if number >= first}
    if lines[first - 1].startswith('"1"') and len(body[first]) == len(names) + 1:
        names = ["", *names]  # R leaves its row names without a heading
    for number, row in body.items():
        if any(row[len(names) :]) or (spaced and len(row) < len(names)):
            raise InputError(
                f"Line {number} has {len(row)} values for {len(names)} names. Separate the columns "
                "with commas, or with semicolons if numbers have decimal commas."
            )
    padded = [(row + [""] * len(names))[: len(names)] for row in body.values()]
    table = named_columns(pd.DataFrame(padded, list(body), names))
    return pd.DataFrame({x: read_numbers(without_errors(table[x])) for x in table})


def _times(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "mM":
        return column
    text = column.dropna().astype(str)
    if not text.str.contains(r":|\d[-/.]\d+[-/.]\d").any():
        return pd.Series(numbers(column.mask(column.isin(MISSING))), column.index)
    times = as_times(column, column_unit(str(column.name)))
    wrong = times.isna() & column.notna()
    if wrong.any():
        raise InputError(f"The time in row {wrong.idxmax()} of '{column.name}' is unreadable.")
    return times


def _name_column(table: pd.DataFrame, rest: list[str], time: str) -> str:
    found = [name for name in rest if re.fullmatch(_NAME, name, re.I)] or [
        name for name in rest if not pd.api.types.is_numeric_dtype(table[name])
    ]
    found = [name for name in found if 1 < table[name].nunique() <= len(table) / 3] or found
    found = [name for name in found if name.casefold() == "region"] or found
    if len(found) != 1:
        raise InputError(
            f"Beside '{time}', a table of events needs one column that says whose event each is. "
            f"Call it 'region'; the table has: {listing(rest, 8) or 'no other'}. If these are "
            "signals, give the table as signals and not as events."
        )
    return found[0]


def _without_unit(heading: str) -> tuple[str, TimeUnit | None]:
    """`tap_ms` and `tap (s)` name their unit, but `hand_d` is just a name."""
    return (heading, None) if re.search(r"[\s_.]\w$", heading) else split_unit(heading)


def _from_frame(table: pd.DataFrame) -> EventTable:
    named = [name for name in table.index.names if name is not None and name not in table]
    table = named_columns(table.reset_index(named) if named else table).dropna(how="all")
    table = table.dropna(axis="columns", how="all")
    if table.empty:
        raise InputError("The table of events is empty.")
    roles = role_columns(list(table.columns), ())
    rest = [x for x in table.columns if x not in roles.values() and not counts_rows(x, table[x])]
    onsets = [x for x in rest if re.fullmatch(_ONSET, split_unit(x)[0], re.I)]
    clocks = [x for x in rest if may_be_time(x) and table[x].nunique() > 0.1 * len(table)]
    time = roles.get("time") or next(iter(onsets + clocks), None)
    rest = [name for name in rest if name != time]
    covariates = steady_columns(table, split_trials(table, roles), rest)
    rest = [name for name in rest if name not in covariates]
    if time is None:
        timed = [x for x in rest if table[x].dropna().astype(str).str.match(r"[-+]?\.?\d").any()]
        timed = [x for x in rest if x in timed or resembles_numbers(table[x])]
        rest = timed if len(timed) > 1 else rest  # the others are remarks
        trials = split_trials(table.assign(**{x: _times(table[x]) for x in rest}), roles)
        headings = {heading: _without_unit(heading) for heading in rest}
        times = {headings[x][0]: [rows[x].dropna() for rows in trials] for x in rest}
        if len(times) < len(rest):
            raise InputError(f"Two of the columns {listing(rest)} name one region. Keep one.")
        units, doubts = dict(headings.values()), []
    else:
        key = _name_column(table, rest, time)
        for column in (time, key):
            check_filled(table[column], "Fill it in.")
        names = table[key].map(label_text)
        trials = split_trials(table.assign(**{time: _times(table[time]), key: names}), roles)
        times = {x: [rows[time][rows[key] == x] for rows in trials] for x in names.unique()}
        units, doubts = dict.fromkeys(times, column_unit(time)), lookalike_labels(times)
    conditions, notes = trial_conditions(trials, roles, covariates)
    columns = {name: EventColumn(times[name], units[name]) for name in times}
    return EventTable(columns, conditions, doubts + notes)


def read_event_table(source: PathLike | pd.DataFrame, expected: Sequence[str] = ()) -> EventTable:
    """`expected` are names that a file should hold, which can give its encoding away."""
    if not isinstance(source, str | os.PathLike):
        return _from_frame(source)
    if (folder := Path(source).expanduser()).is_dir():
        held = listing(sorted(x.name for x in folder.glob("*")), 6) or "nothing"
        raise InputError(f"'{folder}' is a folder. Name one table of events; it has: {held}.")
    with readable(file := existing_file(source)):
        lines, notes = table_lines(file, expected)
    with naming(file):
        found = _from_frame(_cells(list(lines)))
    found.notes.extend(notes)
    return found
