"""The lines and cells of a text table: what is a number, a unit or a comment."""

import csv
import re

from bayesosc.io._missing import ERROR
from bayesosc.io._units import unit_named

NUMBER = re.compile(r"[-+−]?(\d+([.,]\d+|\.)?|\.\d+)(e[-+]?\d+)?", re.I)
STAMP = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([ T]+\d.*)?|\d+:\d\d(:\d\d)?([.,]\d+)?( ?[AP]M)?", re.I
)
_OPEN_QUOTE = re.compile(r'(^|[\t;,| ])"([^"]|"")*$')
_COMMENTS = ("#", "%", "//")
_STARTS_WITH_ERROR = re.compile(rf"(?:{ERROR})(?:\s*$|[\t;,|]| +[-+#.\d])|#{{3,}}[\t;,|][-+#.\d]")
_SIMPLE_UNIT = (
    r"[kcdmunµμpf]?(?:V|s|T|m|g|N|A|S|W|Pa|[lL]|Hz|Ohms?|Ω|N\.?mm?)|sec|min|rad|a\.?u\.?|%|mmHg"
    r"|cmH2O|°[CF]?|(?i:units?|(?:milli|micro)?(?:volts?|siemens)|deg(?:rees?)? ?[CF]?|bpm|px"
    r"|pixels?|counts?|newtons?|meters?|radians?|celsius)"
)
_UNIT = re.compile(rf"|-|\*|[(\[].*[)\]]|(?:{_SIMPLE_UNIT})(?:[/.*·](?:{_SIMPLE_UNIT})\^?[23²³]?)*")


def fields(line: str, delimiter: str) -> list[str]:
    line = line.strip().replace("\t", " ") if delimiter == " " else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def leaves_quote_open(line: str) -> bool:
    return bool(line.count('"') % 2 and _OPEN_QUOTE.search(line))


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"')


def is_content(line: str) -> bool:
    text = line.lstrip()
    if text.startswith(_COMMENTS):
        return bool(_STARTS_WITH_ERROR.match(text))
    return not is_blank(text)


def uncommented(line: str) -> str:
    return line if is_content(line) else line.lstrip("#%/ ")


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell) or unit_named(cell))


def is_units(row: list[str]) -> bool:
    letters = all(len(cell) == 1 for cell in row) and len(set(row)) == len(row)
    may_be_names = letters and bool(set(row) & set("ANWLlg"))
    return all(map(is_unit, row)) and not may_be_names


def is_setting(row: list[str]) -> bool:
    """Whether the row is a key and its values, as in `Range=  10 V  10 V`."""
    keys = [cell.endswith(("=", ":")) for cell in row if cell]
    return bool(keys) and keys[0] and (len(keys) == 1 or not all(keys))
