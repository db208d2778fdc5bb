"""How a text table is laid out, judged from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from bayesosc._errors import InputError
from bayesosc.io._missing import is_missing
from bayesosc.io.tables._cells import NUMBER, STAMP, fields, is_blank, is_content, is_setting
from bayesosc.io.tables._header import column_names, is_sample_counts, with_stated_names
from bayesosc.io.tables._numerals import NUMERAL
from bayesosc.io.tables._preamble import Preamble, read_preamble
from bayesosc.io.tables._stacked_names import Names

_DELIMITERS = ("\t", ";", ",", "|", " ")
# What a row of numbers under the header may be labelled, where it describes the channels.
_PROPERTY = re.compile(
    r"(sampl\w+[ _]?)?(rate|freq\w*)\b.*|fs|gain|offset|range|scale|resolution|samples|counts?|n",
    re.I,
)


@dataclass(frozen=True)
class TableLayout:
    """Where the data are, and what is said about them.

    Attributes
    ----------
    least, width : the fewest and the most cells in a row
    names : None without a header
    first : the number of lines above the data
    above : those lines, without the blank ones
    restarts : the first cells of those lines, by which they are known if they come again
    count : the first row's largest value, if it may be the number of samples
    """

    delimiter: str
    least: int
    width: int
    names: Names | None
    first: int
    above: list[str]
    preamble: Preamble
    restarts: frozenset[str]
    count: int | None


class _Body:
    """A sample of the data, and whether a row is like it."""

    def __init__(self, rows: list[list[str]]) -> None:
        self.rows = rows
        self.width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        self.columns = list(zip(*(row for row in rows if len(row) == self.width), strict=True))
        self.patterns = {}  # by column, of those that hold numbers or timestamps
        for k, column in enumerate(self.columns):
            cells = [cell for cell in column if not is_missing(cell)]
            for pattern in (STAMP, NUMERAL):
                if 2 * sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells):
                    self.patterns[k] = pattern
            if not cells and any(column):
                self.patterns[k] = NUMERAL

    def _filled(self, row: list[str]) -> list[int]:
        return [k for k in self.patterns if k < len(row) and not is_missing(row[k])]

    def words(self, row: list[str]) -> list[str]:
        """The row's cells that hold text where the data have numbers or timestamps."""
        return [row[k] for k in self._filled(row) if not self.patterns[k].fullmatch(row[k])]

    def is_data(self, row: list[str]) -> bool:
        if 2 * len(row) <= self.width or is_setting(row) or not self.patterns:
            return False
        if filled := self._filled(row):
            return 2 * len(self.words(row)) < len(filled)
        known = (x and (is_missing(x) or x in y) for x, y in zip(row, self.columns, strict=False))
        return any(known)

    def is_complete(self, row: list[str]) -> bool:
        return len(self._filled(row)) == len(self.patterns) and not self.words(row)

    def is_headings(self, row: list[str]) -> bool:
        return 2 * len(self.words(row)) > len(self.patterns)


def _fitness(lines: list[str], delimiter: str) -> tuple[float, bool, float]:
    """The share of cells that are numbers. A space or a comma may lie in one, and loses a tie."""
    rows = [fields(line, delimiter) for line in lines]
    cells = [cell for row in rows for cell in row if cell]
    if not cells or (len(cells) <= len(lines) and delimiter != ","):
        return 0.0, delimiter == "\t", 0.0
    spelt, plain = (
        sum(bool(pattern.fullmatch(cell)) or is_missing(cell) for cell in cells) / len(cells)
        for pattern in (NUMERAL, NUMBER)
    )
    return spelt, delimiter not in ", ", plain


def _is_numeric_header(row: list[str], regions: Sequence[str]) -> bool:
    """Whether these numbers are pandas' default names, or those of the regions."""
    names = row[1:] if row[0] == "" else row
    asked = bool(regions) and set(regions) <= set(names) and len(set(names)) == len(names)
    return asked or (len(names) > 1 and names == [str(k) for k in range(len(names))])


def _first_data_row(rows: list[list[str]], body: _Body, regions: Sequence[str]) -> int | None:
    """The index of the first row of data. Numbers with headings below them are preamble."""
    first, complete, headed = None, 0, False
    for k, row in enumerate(rows):
        if k == 0 and body.is_data(row) and _is_numeric_header(row, regions):
            continue
        if not body.is_data(row):
            if first is not None and body.is_headings(row):
                if row in rows[:first] or (complete and len(set(body.words(row))) < 2):
                    break
                first, complete = None, 0
            headed = body.is_headings(row)
        elif first is None and row[0] in body.words(row) and not headed:
            headed = True  # channels that are named by numbers, as in "time,1,2"
        elif first is not None or not (headed and 0 in body.patterns and _is_property(row)):
            first = k if first is None else first
            complete += body.is_complete(row)
            if complete > 2 or k > first + 50:
                break
    return first


def _is_property(row: list[str]) -> bool:
    return bool(_PROPERTY.fullmatch(row[0]))


def _counts(row: list[str]) -> list[int]:
    cells = [cell for cell in row if cell]
    return [int(x) for x in cells] if all(re.fullmatch(r"[1-9]\d{1,11}", x) for x in cells) else []


def _surely_counts(row: list[str], body: _Body, preamble: Preamble) -> bool:
    """Whether the row under the header holds each channel's number of samples."""
    counts = _counts(row)
    if not counts or max(counts) < len(body.rows) or any(map(_counts, body.rows)):
        return False
    no_time = not row[0] and all(body.columns[0])
    return len(counts) == preamble.n_channels or (no_time and len(set(counts)) == 1 < len(counts))


def find_layout(lines: list[str], regions: Sequence[str]) -> TableLayout:
    used = [k for k, line in enumerate(lines) if is_content(line)]
    sample = [lines[k] for k in used[len(used) // 2 :]]
    delimiter = max(_DELIMITERS, key=lambda mark: _fitness(sample, mark))
    rows = [fields(lines[k], delimiter) for k in used]
    body = _Body(rows[len(used) // 2 :])
    start = _first_data_row(rows, body, regions)
    if start is None:
        raise InputError("It has no rows of numbers. A table needs a column per region.")
    first, data = used[start], [row for row in rows[start:] if body.is_data(row)]
    above = [line for line in lines[:first] if not is_blank(line)]
    preamble = read_preamble(above, delimiter)
    headings = list(above)
    while headings and is_content(headings[-1]):
        row = fields(headings[-1], delimiter)
        if len(headings) == 1 or not (_is_property(row) and body.is_data(row)):
            break
        headings.pop()
    names = column_names(headings, preamble, delimiter, data[1:] or data, body.width)
    counts = _counts(rows[start]) if names else []
    if counts and _surely_counts(rows[start], body, preamble):
        first, counts = first + 1, []
    if names and (first > used[start] or is_sample_counts(fields("".join(above[-1:]), delimiter))):
        names = with_stated_names(names)
    may_count = len(set(counts)) == 1 < len(counts) or 0 < len(counts) == preamble.n_channels
    keys = (row[0] for row in rows[:start] if 0 in body.patterns and row[0] in body.words(row))
    return TableLayout(
        delimiter,
        body.width - all(row[-1] == "" for row in body.rows),
        len(names.primary) if names else body.width,
        names,
        first,
        above,
        preamble,
        frozenset(keys),
        max(counts) if may_count else None,
    )
