"""From a table with a column per region to a recording."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats, Ints
from bayesosc._errors import InputError, listing
from bayesosc._limits import check_size
from bayesosc._names import folded, pick, region_names
from bayesosc._notes import Note, note
from bayesosc.io._labels import LABELS
from bayesosc.io._missing import is_missing
from bayesosc.io._recording import IF_EVENTS, Recording, Request, settle_sfreq
from bayesosc.io.tables._cells import STAMP
from bayesosc.io.tables._columns import (
    are_copies,
    column_unit,
    counts_rows,
    describes_rows,
    gives_time,
    is_housekeeping,
    may_be_time,
    may_count_samples,
    numbers,
    role_columns,
    runs_steadily,
    sounds_like_time,
    split_trials,
    steady_columns,
    trial_conditions,
)
from bayesosc.io.tables._frame_shapes import plain_table
from bayesosc.io.tables._long_tables import may_name_channels
from bayesosc.io.tables._numerals import NUMERAL, holds_numbers, resembles_numbers
from bayesosc.io.tables._row_times import (
    end_to_end,
    place_every_row,
    place_rows,
    sample_rows,
    split_blocks,
)
from bayesosc.io.tables._stated import Stated
from bayesosc.io.time._markers import is_marker, is_rhythm, table_events

_NOTHING = Stated()
_GIVE_A_UNIT = "To work in another unit of time, leave sfreq out or give time_unit (--time-unit)."


def _has_values(cells: pd.Series) -> bool:
    filled = [cell for cell in cells.str.strip().unique() if not is_missing(cell)]
    return any(NUMERAL.fullmatch(cell) or STAMP.fullmatch(cell) for cell in filled)


def needed_columns(head: pd.DataFrame, regions: Sequence[str]) -> list[int]:
    """The columns worth reading, judged by the first rows: regions, times, markers and labels."""
    names = list(head.columns)
    roles = role_columns(names, regions)
    rest = [k for k, name in enumerate(names) if name and name not in roles.values()]
    naming = [k for k in rest if may_name_channels(names[k])]
    if naming and not set(map(folded, regions)) <= set(map(folded, names)):
        return [k for k, name in enumerate(names) if name]  # it may be in long format
    needed = {rest[k] for k in pick(regions, [names[k] for k in rest])}
    needed |= {names.index(name) for name in roles.values()}
    n_times = head[roles["time"]].nunique() if "time" in roles else len(head)
    for k in (k for k in rest if names.count(names[k]) == 1):
        name, cells = names[k], head.iloc[:, k]
        labels = not _has_values(cells) or (k in naming and cells.nunique() <= len(cells) / 2)
        per_time = 1 < cells.nunique() <= 1.5 * len(head) / max(n_times, 1)
        if labels or per_time or describes_rows(name):
            needed.add(k)
    for name in {name for name in names if gives_time(name) and "time" not in roles}:
        copies = [k for k in rest if names[k] == name]
        if copies and are_copies(head.iloc[:, copies]):
            needed.update(copies)
    keys = [names.index(roles[role]) for role in ("trial", LABELS) if role in roles]
    if keys:
        changes = head.to_numpy()[1:] != head.to_numpy()[:-1]
        varies = changes[~changes[:, keys].any(axis=1)].any(axis=0)
        needed |= {k for k in rest if not varies[k]}
    return sorted(needed)


def _running_clock(trials: list[pd.DataFrame], names: list[str], stated: Stated) -> str | None:
    """The first of these columns that may be time, and that has a new value on most rows."""
    for name in filter(may_be_time, names):
        if sum(rows[name].nunique() for rows in trials) > 0.9 * sum(map(len, trials)):
            return name
        column = trials[0][name]
        if stated.rate and column.is_monotonic_increasing and column.nunique() > 100:
            return name
    return None


def _other_clocks(rows: pd.DataFrame, names: list[str]) -> list[str]:
    """Columns that hint at time and rise steadily. None if all columns rise, as events do."""
    found = [name for name in filter(sounds_like_time, names) if runs_steadily(rows[name])]
    columns = (x.dropna() for _, x in rows.select_dtypes("number").items())
    return [] if found and all(x.is_monotonic_increasing for x in columns) else found


def _default_regions(
    table: pd.DataFrame, names: list[str], markers: list[str], stated: Stated
) -> tuple[list[str], list[str]]:
    """The columns of signals, and the others that look like them and have no other use."""
    free = [
        name
        for name in names
        if (name not in markers or is_rhythm(name, table[name]))
        and not counts_rows(name, table[name])
    ]
    columns = [
        name
        for name in free
        if (name in stated.channels or not stated.channels)
        and holds_numbers(table[name])
        and not is_housekeeping(name)
    ]
    others = [name for name in free if name not in columns and resembles_numbers(table[name])]
    if not columns:
        for name in others:
            numbers(table[name])  # refuses the first cell that is no number
        raise InputError("The table has no column of numbers. It needs one per region." + IF_EVENTS)
    return columns, others


def _left_out_note(names: list[str]) -> Note:
    return note(
        "columns_left_out",
        "These columns of numbers are no regions: {columns}.",
        "To have one, name it in regions (--regions). It needs a heading, and cells that hold "
        "nothing but a number.",
        columns=listing(names, 10),
    )


def _check_not_long(table: pd.DataFrame, time: str, names: list[str]) -> None:
    """Refuse a long table: one whose rows share a time, and differ by a label."""
    repeats = table[time].eq(table[time].shift()).fillna(False).to_numpy(bool)
    for name in names if repeats.mean() > 0.25 else ():
        codes = pd.factorize(table[name])[0]
        is_text = not pd.api.types.is_numeric_dtype(table[name])
        labels = len(table) / 10 if is_text else 1.1 / (1 - repeats.mean())
        differ = (np.diff(codes)[repeats[1:]] != 0).mean() > 0.9
        if differ and codes.max() + 1 <= labels and not may_count_samples(name):
            raise InputError(
                f"Rows that have the same time differ in '{name}'. If that column names the "
                "channels, call it 'channel'. Otherwise keep the rows of one of its values."
            )


def _values(
    trials: list[pd.DataFrame], columns: list[str], positions: list[Ints], joined: bool
) -> Floats:
    shape = 1 if joined else len(trials), len(columns), max(int(at[-1]) for at in positions) + 1
    check_size(math.prod(shape), "The table, with its gaps,")
    values = np.full(shape, np.nan)
    for k, (rows, at) in enumerate(zip(trials, positions, strict=True)):
        for row, name in zip(values[0 if joined else k], columns, strict=True):
            row[at] = numbers(rows[name])
    return values


def _find_time(
    trials: list[pd.DataFrame], time: str | None, names: list[str], request: Request, stated: Stated
) -> tuple[str | None, list[str], list[Note]]:
    """The time column, those of `names` that are no clock, and a note if a clock goes unused.

    `time` is the column whose name leaves no doubt, if there is one.
    """
    free, notes = [name for name in names if name not in (request.regions or ())], []
    running = _running_clock(trials, free, stated)
    clocks = [running] if running and (time is None or "stamp" in running.casefold()) else []
    if running and time is None:
        if request.sfreq is None or request.unit is not None or stated.is_fast:
            time = running
        else:  # an sfreq without a unit is in Hz, whatever this column says
            finding = "Column '{column}' was not used, because sfreq was given in Hz."
            notes.append(note("unused_time_column", finding, _GIVE_A_UNIT, column=running))
    others = _other_clocks(trials[0], [name for name in free if name not in clocks])
    if time is None and request.sfreq is None and stated.rate is None:
        time = next(filter(gives_time, others), None)
    return time, [name for name in names if name not in clocks + others], notes


def _blocks_note(count: int, joined: bool) -> Note:
    how = "laid end to end, with a break between them" if joined else "read as trials"
    return note("blocks", "The file has {count} blocks, which were {how}.", count=count, how=how)


def from_frame(table: pd.DataFrame, request: Request, stated: Stated = _NOTHING) -> Recording:
    """`stated` is what the table's file says outside its columns."""
    (table, lost), regions = plain_table(table, request.regions), request.regions
    roles = role_columns(list(table.columns), regions or ())
    rest = [name for name in table.columns if name not in roles.values()]
    trials = split_trials(table, roles)
    steady = steady_columns(table, trials, rest)
    time, rest, notes = _find_time(trials, roles.get("time"), rest, request, stated)
    varying = [name for name in rest if name not in steady]
    markers = [name for name in varying if is_marker(name, table[name])]
    if regions is None:
        columns, unused = _default_regions(table, varying, markers, stated)
        notes += [_left_out_note(unused + lost)] if unused or lost else []
    else:
        columns = [rest[index] for index in pick(regions, rest)]

    if time is not None:
        _check_not_long(table, time, varying)
    continuous = len(trials) == 1
    if continuous and stated.restarts:
        trials = split_blocks(table, time, stated.restarts)
    masks = [sample_rows(rows, time, columns, markers) for rows in trials]
    kept = [rows if mask.all() else rows[mask] for rows, mask in zip(trials, masks, strict=True)]
    clock = place_rows(kept, time, list(filter(may_count_samples, varying)), request, stated)

    events = [table_events(rows, markers, stated.comments) for rows in trials if continuous]
    joined = any(events)  # only a continuous recording can be cut at its events
    if continuous and len(trials) > 1:
        notes.append(_blocks_note(len(trials), joined))
    positions = end_to_end(clock.positions) if joined else clock.positions
    values = _values(kept, columns, positions, joined)
    if request.sfreq is None and clock.sfreq is None and not (np.diff(values) <= 0).any():
        raise InputError("The table has no sampling rate, and its columns only rise." + IF_EVENTS)
    rate, marks = settle_sfreq(request.sfreq, clock.sfreq, clock.unit), []
    for rows, mask, at, in_block in zip(trials, masks, positions, events, strict=False):
        places = place_every_row(rows, time, mask, at) if in_block else np.empty(0)
        marks += [(float(clock.tmin + places[row] / rate), name) for row, name in in_block]
    covariates = [name for name in steady if name not in columns]
    conditions, doubts = trial_conditions(trials[: len(values)], roles, covariates)
    return Recording(
        values,
        rate,
        region_names(regions or columns),
        clock.tmin,
        conditions,
        tuple(sorted(marks)),
        notes=notes + clock.notes + doubts,
        unit=clock.unit,
        column_unit=None if stated.is_fast else column_unit(time or ""),
    )
