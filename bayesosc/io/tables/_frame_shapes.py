"""DataFrames of any shape, to one with a plain name for each column and a row for each sample."""

import re
from collections.abc import Sequence
from contextlib import suppress

import pandas as pd

from bayesosc._errors import InputError
from bayesosc.io.tables._columns import counts_rows, has_role, is_time, may_be_time, named_columns
from bayesosc.io.tables._long_tables import may_name_channels, widened
from bayesosc.io.tables._numerals import NUMERAL, holds_numbers, read_numbers, resembles_numbers
from bayesosc.io.tables._stacked_names import are_units_of, stacked_names, with_time_unit


def _heading(label: object) -> str:
    text = str(label).strip()
    return "" if re.fullmatch(r"Unnamed: \d+_level_\d+|nan|None", text) else text


def _one_level(table: pd.DataFrame, regions: Sequence[str] | None) -> pd.DataFrame:
    if not isinstance(table.columns, pd.MultiIndex) or table.columns.empty:
        return table
    rows = [list(map(_heading, level)) for level in zip(*table.columns, strict=True)]
    names = stacked_names(rows).also(list(map(str, table.columns)))
    return table.set_axis(names.asked_as(regions), axis="columns")


def _with_index(table: pd.DataFrame) -> pd.DataFrame:
    """The levels of the index that say what a row is become columns."""
    levels = [name for name in table.index.names if has_role(str(name))]
    if isinstance(table.index, pd.PeriodIndex):
        table = table.to_timestamp()
    if isinstance(table.index, pd.DatetimeIndex | pd.TimedeltaIndex) and not levels:
        table, levels = table.rename_axis("time"), ["time"]
    others = [name for name in table.index.names if name not in levels]
    levels += [name for name in others if may_be_time(str(name)) or may_name_channels(str(name))]
    return table.reset_index(levels) if levels and not set(levels) & set(table.columns) else table


def _numbers_if_all(values: pd.Series) -> pd.Series:
    found = pd.to_numeric(values, errors="coerce")
    return found if found.count() == values.count() else values


def _without_units(table: pd.DataFrame) -> pd.DataFrame:
    """pandas reads a row of units under the header as the first sample."""
    cells = table.iloc[0]
    if table.shape[1] == 0 or not all(isinstance(x, str) or pd.isna(x) for x in cells):
        return table
    row = [x.strip() if isinstance(x, str) else "" for x in cells]
    if not any(row) or any(map(NUMERAL.fullmatch, row)) or not are_units_of(list(table), row):
        return table
    rest = table.iloc[1:].apply(_numbers_if_all)
    return rest.set_axis(list(map(with_time_unit, table.columns, row)), axis="columns")


def _respelt(values: pd.Series) -> pd.Series:
    """As numbers, if they are text in a spelling that pandas does not know, such as 1,537.72."""
    is_text = values.dtype.kind == "O" and (
        is_time(str(values.name)) or not has_role(str(values.name))
    )
    if is_text and holds_numbers(values) and _numbers_if_all(values) is values:
        with suppress(InputError):  # it is raised again if the column is used
            return read_numbers(values)
    return values


def _unnamed(table: pd.DataFrame) -> list[str]:
    """The places of the columns of numbers that have no name, and are no index."""
    return [
        f"unnamed column {k}"
        for k, (name, values) in enumerate(table.items(), 1)
        if not str(name).strip() and resembles_numbers(values)
        if not (values.is_monotonic_increasing or counts_rows("index", values))
    ]


def plain_table(
    table: pd.DataFrame, regions: Sequence[str] | None
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and the columns of numbers that it has lost."""
    if len(table) < 2:
        raise InputError("The table has fewer than two rows. It needs a row per sample.")
    given = _with_index(_one_level(table, regions))
    named = _without_units(named_columns(given))
    named = pd.DataFrame({name: _respelt(x) for name, x in named.items()}, named.index, copy=False)
    wide, lost = widened(named, regions)
    return named_columns(wide), _unnamed(given) + [x for x in lost if resembles_numbers(named[x])]
