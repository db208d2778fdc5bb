"""The sample that each row of a table falls on: by its clock, its counter or its order."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats, Ints
from bayesosc._errors import InputError, counted
from bayesosc._notes import note
from bayesosc.io._missing import without_errors
from bayesosc.io._recording import Request, settle_sfreq
from bayesosc.io._units import MINUTES, SECONDS, TimeUnit
from bayesosc.io.tables._columns import column_unit, counted_steps
from bayesosc.io.tables._stated import Stated
from bayesosc.io.time._clock import Clock, as_times, elapsed, read_clock
from bayesosc.io.time._markers import marker_text


def split_blocks(
    table: pd.DataFrame, time: str | None, restarts: Sequence[int]
) -> list[pd.DataFrame]:
    """The stretches between repeated headers, unless their time runs on."""
    blocks = [rows for _, rows in table.groupby(np.searchsorted(restarts, table.index))]
    runs_on = time is not None and as_times(table[time], None).dropna().is_monotonic_increasing
    return [table] if runs_on else blocks


def end_to_end(positions: list[Ints]) -> list[Ints]:
    """Join the blocks' positions, with one missing sample between them to stop the filter."""
    starts = np.cumsum([0, *(rows[-1] - rows[0] + 2 for rows in positions[:-1])]) + positions[0][0]
    return [rows - rows[0] + start for rows, start in zip(positions, starts, strict=True)]


def sample_rows(
    rows: pd.DataFrame, time: str | None, columns: list[str], markers: list[str]
) -> np.ndarray:
    """Which rows are samples. Those without a time, or with only an event, are not."""
    every = np.ones(len(rows), bool)
    kept = without_errors(rows[time]).notna().to_numpy() if time else every
    if time is None or kept.mean() < 0.5:
        return every  # reading the clock then reports the missing times
    empty = rows[columns].isna().all(axis="columns").to_numpy()
    for name in markers if empty.any() else ():
        kept = kept & ~(empty & (marker_text(rows[name]) != "").to_numpy())
    return kept if kept.any() else every


def _times(column: pd.Series) -> pd.Series:
    """The column as numbers, where a spreadsheet's error cells had made it text."""
    found = pd.to_numeric(column, errors="coerce") if column.dtype.kind == "O" else column
    return found if found.notna().all() else column


def _steps(rows: pd.DataFrame, counters: list[str]) -> Ints | None:
    """The samples from each row to the next, by the first of `counters` that counts them."""
    for cells in (rows[name] for name in counters if rows[name].dtype == object):
        counts = pd.to_numeric(without_errors(cells).dropna(), errors="coerce")
        if counts.isna().any() and counted_steps(counts.dropna()) is not None:
            row = counts.isna().idxmax()
            raise InputError(
                f"Column '{cells.name}' counts the samples, but has '{cells[row]}' in row {row}. "
                "Correct it, or remove that row if it is no sample."
            )
    return next((x for name in counters if (x := counted_steps(rows[name])) is not None), None)


def _read_time(
    name: str,
    trials: list[pd.DataFrame],
    steps: list[Ints | None],
    request: Request,
    stated: Stated,
) -> Clock:
    """The clock in the column `name`, checked against the rate that the file states."""
    named, columns, notes = column_unit(name), [_times(rows[name]) for rows in trials], []
    sfreq, unit = request.sfreq, request.unit
    if unit is None:
        # Minutes have always been turned into seconds, and programs give their bands in Hz.
        unit = SECONDS if stated.is_fast or not named or named.seconds <= MINUTES.seconds else named
        if named is MINUTES and not stated.is_fast:
            notes.append(
                note(
                    "time_in_minutes",
                    "Column '{column}' is in minutes, but the band and the results are in Hz and "
                    "seconds.",
                    "Give time_unit='min' (--time-unit min) for minutes, or 's' to confirm.",
                    column=name,
                )
            )
    claimed = stated.rate and stated.rate * unit.seconds
    clock = read_clock(columns, claimed if sfreq is None else sfreq, named, unit, steps)
    measured = settle_sfreq(None, clock.sfreq, unit)
    counts = named is None and measured == 1 and pd.api.types.is_numeric_dtype(columns[0])
    given = sfreq if unit.slow and sfreq is not None else claimed
    if counts and given not in (None, 1) and sfreq != 1:
        rate = settle_sfreq(given, None, unit)
        clock = Clock(rate, clock.tmin / rate, clock.positions, unit)
        finding = "Column '{column}' rises by 1 per row, so it was taken to count samples."
        notes.append(note("time_counts_samples", finding, column=name))
    elif claimed and math.isclose(claimed, measured, rel_tol=2e-3):
        clock = replace(clock, sfreq=claimed)
    elif claimed:
        notes.append(
            note(
                "stated_rate_differs",
                "The file states a rate of {stated:g} {unit}, but column '{column}' gives "
                "{rate:g}, which was used.",
                "If that is wrong, name its unit, as in 'time_ms'.",
                stated=claimed,
                unit=unit.sampling,
                column=name,
                rate=measured,
            )
        )
    return replace(clock, notes=notes + clock.notes)


def _count_rows(
    trials: list[pd.DataFrame], steps: list[Ints | None], unit: TimeUnit, stated: Stated
) -> Clock:
    """The clock of a table without times: by its counter, or else a sample per row."""
    positions = [
        np.arange(len(rows)) if jumps is None else np.r_[0, np.cumsum(jumps)]
        for rows, jumps in zip(trials, steps, strict=True)
    ]
    clock = Clock(stated.rate and stated.rate * unit.seconds, 0.0, positions, unit)
    inside = [k for k in stated.empty_rows if any(x.index[0] < k < x.index[-1] for x in trials)]
    if inside and steps[0] is None:
        finding = "{rows} of empty cells, from line {line}, did not count as samples."
        advice = "If samples are missing there, write NaN in the cells, or add a 'time' column."
        count = counted(len(inside), "row")
        clock.notes.append(note("empty_rows", finding, advice, rows=count, line=inside[0]))
    return clock


def place_rows(
    trials: list[pd.DataFrame],
    time: str | None,
    counters: list[str],
    request: Request,
    stated: Stated,
) -> Clock:
    """The sample of each row, by the column `time` if there is one, and by a device's counter."""
    steps = [_steps(rows, counters) for rows in trials]
    if time is None:
        clock = _count_rows(trials, steps, request.unit or SECONDS, stated)
    else:
        clock = _read_time(time, trials, steps, request, stated)
    return clock if stated.start is None else replace(clock, tmin=stated.start / clock.unit.seconds)


def place_every_row(rows: pd.DataFrame, time: str | None, kept: np.ndarray, at: Ints) -> Floats:
    """The sample of every row, interpolated from the samples `at` of those that were `kept`."""
    order = np.arange(len(rows))
    places: Floats = np.interp(order, order[kept], at)
    if time is not None and not kept.all():
        timed = without_errors(rows[time]).notna().to_numpy()
        times = elapsed(_times(rows[time][timed]), SECONDS)
        by_time = np.interp(times[~kept[timed]], np.maximum.accumulate(times[kept[timed]]), at)
        after = np.searchsorted(order[kept], order[timed & ~kept])
        bounds = at[(after - 1).clip(0)], at[after.clip(max=len(at) - 1)]
        places[timed & ~kept] = by_time.clip(*bounds)
    return np.rint(places)
