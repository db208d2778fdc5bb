"""Text tables and spreadsheets, as people save them, to a DataFrame indexed by line number."""

import csv
import io
import re
from collections import Counter
from pathlib import Path

import pandas as pd

from bayesosc._errors import InputError
from bayesosc._files import read_text
from bayesosc._limits import MOST_TABLE_BYTES
from bayesosc.data._names import numbered

_DELIMITERS = ("\t", ";", ",", "|", " ")
_COMMENTS = ("#", "%", "//")
_NUMBER = re.compile(r"[-+−]?(\d+([.,]\d+|\.)?|\.\d+)(e[-+]?\d+)?", re.I)
MISSING = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NAN", "null", "NULL"]
_UNIT = re.compile(r"|-|[(\[].*[)\]]|[munµμf]?(V|s|T|m)|sec|Hz|rad|a\.?u\.?|%|mmHg|kg|units?")
_PROBE_LINES = 400


def _fields(line: str, delimiter: str) -> list[str]:
    line = line.strip().replace("\t", " ") if delimiter == " " else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"')


def _numeric_share(lines: list[str], delimiter: str) -> float:
    rows = [_fields(line, delimiter) for line in lines]
    cells = [cell for row in rows for cell in row if cell not in MISSING]
    if not cells or (len(cells) <= len(lines) and delimiter != ","):
        return 0.0
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) / len(cells)


def _first_data_line(rows: dict[int, list[str]], body: list[list[str]], width: int) -> int | None:
    """The first line with numbers, and no words, in the columns where the body has numbers."""
    full = [row for row in body if len(row) == width]
    numeric = [
        column
        for column in range(width)
        if 2 * sum(bool(_NUMBER.fullmatch(row[column])) for row in full) > len(full)
    ]
    for number, row in rows.items():
        cells = [row[k] for k in numeric if k < len(row) and row[k] not in MISSING]
        names = row[1:] if row[0] == "" else row
        if len(names) > 1 and names == [str(k) for k in range(len(names))] and number == min(rows):
            continue  # pandas' default column names
        wide_enough = 2 * len(row) > width
        if wide_enough and 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > len(cells):
            return number
    return None


def _header(lines: list[str], first: int, delimiter: str, width: int) -> list[str] | None:
    """Names from the last line above the data that has one for each column."""
    above = [line for line in lines[:first] if not _is_blank(line)]
    plain = [line for line in above if not line.lstrip().startswith(_COMMENTS)]
    if len(plain) > 1 and all(map(_UNIT.fullmatch, _fields(plain[-1], delimiter))):
        plain.pop()  # a row of units under the names
    for line in plain[-1:] + above[-1:]:
        names = _fields(line if line in plain else line.lstrip("#%/ "), delimiter)
        while len(names) > width and not names[-1]:
            names.pop()
        if len(names) in (width, width - 1) and sum(map(bool, names)) >= min(2, width):
            return names
    if plain and sum(map(bool, _fields(plain[-1], delimiter))) > 1 and delimiter != " ":
        raise InputError(
            f"The header has {len(_fields(plain[-1], delimiter))} names, but the rows have "
            f"{width} values. Give each column one name. If numbers have decimal commas, "
            "separate the columns with semicolons."
        )
    return None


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


def _parse(text: str) -> tuple[pd.DataFrame, bool]:
    lines = text.split("\n")
    used = [
        k
        for k, line in enumerate(lines)
        if not (_is_blank(line) or line.lstrip().startswith(_COMMENTS))
    ]
    probe = used[:_PROBE_LINES]
    sample = [lines[k] for k in probe[len(probe) // 2 :]]
    delimiter = max(_DELIMITERS, key=lambda mark: _numeric_share(sample, mark))
    body = [_fields(line, delimiter) for line in sample]
    width = Counter(map(len, body)).most_common(1)[0][0] if body else 0
    first = _first_data_line({k: _fields(lines[k], delimiter) for k in probe}, body, width)
    if first is None:
        raise InputError("It has no rows of numbers. A table needs a column per region.")
    names = _header(lines, first, delimiter, width)
    used = [k for k in used if k >= first]
    trailing_empty = all(row[-1] == "" for row in body)
    for k in used:
        if delimiter != " " and lines[k].count(delimiter) == width - 1:
            continue
        row = _fields(lines[k], delimiter)
        if len(row) < width - trailing_empty or any(row[width:]):
            cause = "The file is cut short: copy it again" if k == used[-1] else "Mend that line"
            raise InputError(f"Line {k + 1} has {len(row)} values, not {width}. {cause}.")

    table = pd.read_csv(
        io.StringIO("\n".join(lines[k] for k in used)),
        sep=r"\s+" if delimiter == " " else delimiter,
        header=None,
        usecols=range(width),
        skipinitialspace=True,
        keep_default_na=False,
        na_values=MISSING,
        low_memory=False,
    )
    if len(table) != len(used):
        raise InputError("A quotation mark is opened and not closed on its line. Remove it.")
    table.index = pd.Index([k + 1 for k in used])
    if names is not None and len(names) < width:  # R leaves its row names without a heading
        names = [*names, ""] if trailing_empty else ["", *names]
    table = pd.DataFrame({key: read_decimal_commas(values) for key, values in table.items()})
    if names is None:
        table = table.dropna(axis="columns", how="all")
    table.columns = pd.Index(names or numbered(table.shape[1]))
    return table, names is not None


def _spreadsheet_text(file: Path) -> tuple[str, list[str]]:
    sheets = pd.read_excel(file, sheet_name=None, header=None, engine="openpyxl", dtype=object)
    filled = {name: sheet for name, sheet in sheets.items() if not sheet.empty} or sheets
    name = max(filled, key=lambda key: filled[key].size)
    notes = [f"Of the sheets in '{file.name}', the largest was read: '{name}'."] * (len(filled) > 1)
    return filled[name].to_csv(sep="\t", header=False, index=False, lineterminator="\n"), notes


def read_table(file: Path) -> tuple[pd.DataFrame, bool, list[str]]:
    """The table, whether it had a header, and notes on what had to be assumed."""
    if file.stat().st_size > MOST_TABLE_BYTES:
        raise InputError(
            f"'{file.name}' is over the limit of {MOST_TABLE_BYTES / 1e9:g} GB for a table. "
            "Keep fewer columns, or save it as .npy or FIF."
        )
    text, notes = _spreadsheet_text(file) if file.suffix.lower() == ".xlsx" else read_text(file)
    try:
        return *_parse(text), notes
    except InputError as error:
        raise InputError(f"Cannot read '{file.name}'. {error}") from None
