"""A workbook's largest sheet, as the lines of a text table."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from bayesosc._limits import check_size
from bayesosc._names import matching
from bayesosc._notes import Note, note
from bayesosc._process import own_warnings
from bayesosc.io._labels import as_label

_HEADING_ROWS = 30


def _cell(value: object) -> str:
    if isinstance(value, str):
        text = re.sub(r"[\r\n\t\x1f]+", " ", unicodedata.normalize("NFC", value))
        return '"{}"'.format(text.replace('"', '""')) if '"' in text else text
    return "" if value is None else as_label(value)


def _sheet(rows: Iterable[tuple[object, ...]]) -> tuple[list[str], int]:
    """The lines, without their empty ends, and the most cells in one."""
    lines, width = [], 0
    for row in rows:
        lines.append("\t".join(map(_cell, row)).rstrip("\t"))
        if lines[-1]:
            width = max(width, lines[-1].count("\t") + 1)
            check_size(len(lines) * width, "The sheet")
    while lines and not lines[-1]:
        lines.pop()
    return lines, width


def _has_headings(lines: list[str], expected: Sequence[str]) -> bool:
    cells = [cell for line in lines[:_HEADING_ROWS] for cell in line.split("\t")]
    return all(matching(name, cells) for name in expected)


def spreadsheet_lines(file: Path, expected: Sequence[str]) -> tuple[Iterator[str], list[Note]]:
    """The largest sheet that has the `expected` names, as tab-separated lines; and notes.

    pandas is not used, since it would turn a row of error cells, which is a gap, into an empty row.
    """
    import openpyxl

    sheets = {}
    with file.open("rb") as stream, own_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and extensions
        for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # other programs state them wrongly
            sheets[sheet.title] = _sheet(sheet.iter_rows(values_only=True))
    filled = [key for key in sheets if sheets[key][0]] or list(sheets)
    fitting = [key for key in filled if _has_headings(sheets[key][0], expected)] or filled
    name = max(fitting, key=lambda key: len(sheets[key][0]) * sheets[key][1])
    finding = "Of the sheets in '{file}', the largest was read: '{sheet}'."
    advice = "For another, name its columns with regions (--regions), or save it on its own."
    several = note("several_sheets", finding, advice, file=file.name, sheet=name)
    notes = [several] if len(fitting) > 1 else []
    lines, width = sheets[name]
    return (line + "\t" * (width - 1 - line.count("\t")) for line in lines), notes
