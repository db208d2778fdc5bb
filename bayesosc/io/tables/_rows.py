"""The rows of a text table, of which only the wanted columns are ever held in memory."""

import csv
import io
from array import array
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pandas as pd

from bayesosc._errors import InputError
from bayesosc._limits import MOST_VALUES, check_size
from bayesosc.io._missing import MISSING, is_missing
from bayesosc.io.tables._cells import fields, is_blank, is_content, is_setting, leaves_quote_open
from bayesosc.io.tables._layout import TableLayout
from bayesosc.io.tables._numerals import may_group_thousands
from bayesosc.io.tables._preamble import states_a_fact

Row = tuple[int, list[str]]  # a line's number and its cells

_SEPARATOR = "\x1f"  # ASCII's own, which no cell of a text file holds


class Rows:
    """The rows of data, and what was found between them once they have been read.

    Attributes
    ----------
    comments : by line, the remarks that follow a row's values after a #, as LabChart's do
    restarts : the lines on which the header comes again
    empty : the lines that have delimiters and no values
    """

    def __init__(self, lines: Iterable[str], layout: TableLayout) -> None:
        self._lines = islice(enumerate(lines, 1), layout.first, None)
        self._layout = layout
        self.comments: dict[int, str] = {}
        self.restarts: list[int] = []
        self.empty: list[int] = []

    def __iter__(self) -> Iterator[Row]:
        layout = self._layout
        delimiter, width, restarts = layout.delimiter, layout.width, layout.restarts
        for number, line in self._lines:
            if not is_content(line):
                if is_blank(line) and line.strip(" "):
                    self.empty.append(number)
                continue
            row = line.split() if delimiter == " " else line.split(delimiter)
            if '"' in line:
                if leaves_quote_open(line):
                    raise InputError(f"A quotation mark on line {number} is not closed. Remove it.")
                row = fields(line, delimiter)
            if row[0] in restarts:
                self._restart(number, line, row)
                continue
            if "#" in line:
                row = self._without_comment(number, row)
            yield number, row if len(row) == width else self._padded(number, row)

    def _restart(self, number: int, line: str, row: list[str]) -> None:
        layout = self._layout
        matters = not is_setting(row) or states_a_fact(line, layout.delimiter)
        if matters and line not in layout.above:
            raise InputError(
                f"On line {number}, a new block starts with other channels or another rate than "
                "the first. Export each block to a file of its own."
            )
        self.restarts.append(number)

    def _without_comment(self, number: int, row: list[str]) -> list[str]:
        for k in range(self._layout.least, len(row)):
            cell = row[k].strip()
            names = self._layout.names
            named = names is not None and any(names.primary[k : k + 1])
            if cell.startswith("#") and not is_missing(cell) and not named:
                self.comments[number] = " ".join(row[k:])
                return row[:k]
        return row

    def _padded(self, number: int, row: list[str]) -> list[str]:
        least, width = self._layout.least, self._layout.width
        if len(row) < least or any(map(str.strip, row[width:])):
            last = not any(is_content(line) for _, line in self._lines)
            cut = last and len(row) < least
            cause = "The file is cut short: copy it again, or remove" if cut else "Mend"
            raise InputError(
                f"Line {number} has {len(row)} values, not {width}. {cause} that line."
            )
        return (row + [""] * (width - len(row)))[:width]


def _frame(text: io.BytesIO, width: int, as_text: list[int]) -> pd.DataFrame:
    text.seek(0)
    return pd.read_csv(
        text,
        sep=_SEPARATOR,
        lineterminator="\n",
        quoting=csv.QUOTE_NONE,
        names=range(width),
        dtype=dict.fromkeys(as_text, str),
        skipinitialspace=True,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=MISSING,
        low_memory=False,
    )


def parsed(rows: Iterable[Row], columns: list[int]) -> pd.DataFrame:
    """These columns, by line number. pandas reads their numbers, unless their spelling matters."""
    numbers, kept = array("q"), io.BytesIO()
    for number, row in rows:
        cells = row if len(columns) == len(row) else [row[k] for k in columns]
        kept.write(f"{_SEPARATOR.join(cells)}\n".encode())
        numbers.append(number)
        if len(numbers) * len(columns) > MOST_VALUES:
            check_size(len(numbers) * len(columns), f"Up to line {number}, it")
    if not numbers:
        raise InputError("It has no rows of numbers. A table needs a column per region.")
    table = _frame(kept, len(columns), [])
    if doubtful := [k for k in range(len(columns)) if may_group_thousands(table[k])]:
        table = _frame(kept, len(columns), doubtful)
    return table.set_axis(np.array(numbers))
