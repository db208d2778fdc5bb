"""Text tables and spreadsheets, as people save them, to a DataFrame indexed by line number."""

import csv
import io
import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from bayesosc._errors import InputError, listing
from bayesosc._limits import MOST_VALUES, check_file_size, check_size
from bayesosc._names import numbered
from bayesosc.io._frames import from_frame, needed_columns
from bayesosc.io._recording import Recording
from bayesosc.io._table_layout import MISSING, TableLayout, fields, find_layout, is_content
from bayesosc.io._text import naming, read_lines
from bayesosc.io._units import TimeUnit

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx")
_PROBE_LINES = 400
_SEPARATOR = "\x1f"  # ASCII's own, which no cell of a text file holds
_OPEN_QUOTE = re.compile(r'(^|[\t;,| ])"[^"]*$')


def read_decimal_commas(values: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(values):
        return values
    text = values.astype("str").str.strip()
    text = text.where(~text.isin(MISSING))
    present = text.dropna()
    numbers = present.str.replace("−", "-")
    commas = numbers.str.contains(",")
    if (
        commas.any()
        and not commas.all()
        and numbers.str.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})?|0").all()
    ):
        raise InputError(
            f"Row {commas.idxmax()} has '{present[commas.idxmax()]}', where the comma may mark "
            "thousands or decimals. Save the numbers without thousands separators."
        )
    converted = pd.to_numeric(numbers.str.replace(",", "."), errors="coerce")
    if converted.notna().all():
        if commas.any() and numbers.str.contains(".", regex=False).any():
            raise InputError(
                f"Row {commas.idxmax()} has '{present[commas.idxmax()]}' in a column that also "
                "has decimal points. Use one decimal mark, and no thousands separators."
            )
        return converted.reindex(values.index)
    if converted.notna().mean() > 0.5:  # keep only the stray words, for the error that names them
        return converted.astype(object).where(converted.notna(), present).reindex(values.index)
    return text


def _rows(lines: Iterable[str], layout: TableLayout) -> Iterator[tuple[int, list[str]]]:
    """The line number and the cells of each row of data."""
    delimiter, width = layout.delimiter, layout.width
    numbered_lines = islice(enumerate(lines, 1), layout.first, None)
    content = (pair for pair in numbered_lines if is_content(pair[1]))
    for number, line in content:
        row = line.split() if delimiter == " " else line.split(delimiter)
        if '"' in line:
            if line.count('"') % 2 and _OPEN_QUOTE.search(line):
                raise InputError(f"A quotation mark on line {number} is not closed. Remove it.")
            row = fields(line, delimiter)
        if len(row) != width:
            if len(row) < width - layout.trailing_empty or any(map(str.strip, row[width:])):
                last = next(content, None) is None
                cause = "The file is cut short: copy it again" if last else "Mend that line"
                raise InputError(f"Line {number} has {len(row)} values, not {width}. {cause}.")
            row = [*row, ""][:width]
        yield number, row


def _frame(rows: Iterable[tuple[int, list[str]]], columns: list[int]) -> pd.DataFrame:
    """Only these columns are ever held in memory. pandas reads their numbers."""
    numbers, kept = array("q"), io.BytesIO()
    for number, row in rows:
        cells = row if len(columns) == len(row) else [row[k] for k in columns]
        kept.write(f"{_SEPARATOR.join(cells)}\n".encode())
        numbers.append(number)
        if len(numbers) * len(columns) > MOST_VALUES:
            check_size(len(numbers) * len(columns), f"Up to line {number}, it")
    kept.seek(0)
    table = pd.read_csv(
        kept,
        sep=_SEPARATOR,
        lineterminator="\n",
        quoting=csv.QUOTE_NONE,
        names=range(len(columns)),
        skipinitialspace=True,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=MISSING,
        low_memory=False,
    ).set_axis(np.array(numbers))
    return pd.DataFrame({key: read_decimal_commas(values) for key, values in table.items()})


def _spreadsheet_lines(file: Path) -> tuple[Iterator[str], list[str]]:
    sheets = pd.read_excel(file, sheet_name=None, header=None, engine="openpyxl", dtype=object)
    filled = {name: sheet for name, sheet in sheets.items() if not sheet.empty} or sheets
    name = max(filled, key=lambda key: filled[key].size)
    notes = []
    if len(filled) > 1:
        notes.append(f"Of the sheets in '{file.name}', the largest was read: '{name}'.")
    sheet = filled[name].replace(r"[\r\n]+", " ", regex=True)  # breaks within a cell
    text = sheet.to_csv(sep="\t", header=False, index=False, lineterminator="\n")
    return iter(unicodedata.normalize("NFC", text).split("\n")), notes


def table_lines(file: Path, expected: Sequence[str] = ()) -> tuple[Iterator[str], list[str]]:
    """Those of a text file or a spreadsheet, and notes on what had to be assumed."""
    check_file_size(file)
    if file.suffix.lower() == ".xlsx":
        return _spreadsheet_lines(file)
    return read_lines(file, expected)


def _first_lines(lines: Iterator[str]) -> list[str]:
    head, count = [], 0
    for line in lines:
        head.append(line)
        count += is_content(line)
        if count == _PROBE_LINES:
            break
    return head


def read_table(
    file: Path, regions: Sequence[str] | None = None
) -> tuple[pd.DataFrame, bool, list[str]]:
    """The table, whether it had a header, and notes on what had to be assumed.

    With `regions` and a header, the columns of other signals are passed over.
    """
    lines, notes = table_lines(file, regions or ())
    with naming(file):
        head = _first_lines(lines)
        layout = find_layout(head)
        rows = _rows(chain(head, lines), layout)
        first_rows = list(islice(rows, _PROBE_LINES))
    columns, names = list(range(layout.width)), layout.names
    if regions is not None and names is not None:
        cells = [row for _, row in first_rows]
        columns = needed_columns(pd.DataFrame(cells, columns=names), regions)
    with naming(file):
        table = _frame(chain(first_rows, rows), columns)
    if names is None:
        table = table.dropna(axis="columns", how="all")
        return table.set_axis(numbered(table.shape[1]), axis="columns"), False, notes
    return table.set_axis([names[k] for k in columns], axis="columns"), True, notes


def read_table_file(
    file: Path, sfreq: float | None, regions: Sequence[str] | None, unit: TimeUnit | None
) -> Recording:
    table, has_header, notes = read_table(file, regions)
    if not has_header:
        if regions is not None and len(regions) == table.shape[1] and set(regions) != set(table):
            table.columns = pd.Index(regions)
        notes.append(
            f"'{file.name}' has no header, so its columns were named {listing(table.columns)}."
        )
    recording = from_frame(table, sfreq, regions, unit)
    return replace(recording, notes=notes + recording.notes)
