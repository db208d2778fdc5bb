"""Numbers as people and spreadsheets spell them: decimal commas, thousands and brackets."""

import re

import pandas as pd

from bayesosc._compat import as_text
from bayesosc._errors import InputError
from bayesosc.io._missing import MISSING, without_errors

_SPACES = " \u00a0\u2009\u202f'\u2019"  # between thousands, and never a decimal mark
_MINUS = "\u2212\u2013"
# By decimal mark: the marks that may then stand between thousands.
_GROUPING = {".": f",{_SPACES}", ",": f".{_SPACES}"}
# Digits with a little text around them, as in "1.5 mV", "$12" and "<0.1".
_NEAR_NUMBER = re.compile(r"[^\w]{0,4}\d[\d.,\s']*([de][-+]?\d+)?[^\d]{0,8}", re.I)
_LOOKED_AT = 1000  # cells


def _unsigned(point: str) -> str:
    # India groups its higher digits in twos.
    grouped = rf"[1-9]\d{{0,2}}(?:[{_GROUPING[point]}]\d\d\d?)*[{_GROUPING[point]}]\d{{3}}"
    return rf"{grouped}(?:[{point}]\d*)?|(?:\d+[{point}]?\d*|[{point}]\d+)(?:[eE][-+]?\d+)?"


def _signed(unsigned: str) -> str:
    return rf"[-+{_MINUS}]?(?:{unsigned})|\( *(?:{unsigned}) *\)|[-+]?(?i:inf(?:inity)?)"


_SPELLINGS = {point: re.compile(_signed(_unsigned(point))) for point in _GROUPING}
NUMERAL = re.compile("|".join(x.pattern for x in _SPELLINGS.values()))


def _converted(cells: pd.Series, point: str) -> pd.Series:
    """NaN where a cell is no number with this decimal mark."""
    marks = dict.fromkeys(f"{_GROUPING[point]})", "") | dict.fromkeys(f"{_MINUS}(", "-")
    table, spelling = str.maketrans(marks | {point: "."}), _SPELLINGS[point]
    plain = [x.translate(table) if spelling.fullmatch(x) else None for x in cells]
    return pd.to_numeric(pd.Series(plain, cells.index, object), errors="coerce")


def _refusal(cells: pd.Series, culprits: pd.Series, reason: str) -> InputError:
    row = int(culprits.to_numpy(bool).argmax())
    column = f" of column '{cells.name}'" if isinstance(cells.name, str) and cells.name else ""
    return InputError(f"Row {cells.index[row]}{column} has '{cells.iloc[row]}'{reason}")


def _either(cells: pd.Series, by_point: pd.Series, by_comma: pd.Series) -> pd.Series:
    """Both readings fit. A mark is a decimal one, unless only the longer numbers have it."""
    differ, mark = by_point != by_comma, "comma" if cells.str.contains(",").any() else "point"
    bare = by_point[~differ].abs()
    if differ.any() and ((bare >= 100) | (mark == "comma")).any() and (bare < 1000).all():
        raise _refusal(
            cells,
            differ,
            f", where the {mark} may mark thousands or decimals. Save the numbers without "
            "thousands separators.",
        )
    return by_comma if mark == "comma" else by_point


def read_numbers(values: pd.Series) -> pd.Series:
    """As numbers if one spelling fits every cell, and as text if most cells are no numbers."""
    if pd.api.types.is_numeric_dtype(values):
        return values
    text = as_text(values).str.strip()
    text = text.where(~text.isin(MISSING))
    cells = text.dropna()
    if len(cells) and cells.str.fullmatch(r"\(\d+\)").all():  # labels, rather than debts
        return text
    by_point, by_comma = (_converted(cells, point) for point in ".,")
    found = max(by_point, by_comma, key=pd.Series.count)
    commas, points = (cells.str.contains(mark, regex=False) for mark in ",.")
    unproven = found.isna().any() or not (commas & points).any()
    if commas.any() and points.any() and unproven and by_point.fillna(by_comma).notna().all():
        raise _refusal(
            cells,
            commas,
            " in a column that also has decimal points. Use one decimal mark, and no thousands "
            "separators.",
        )
    if by_point.notna().all() and by_comma.notna().all():
        found = _either(cells, by_point, by_comma)
    elif found.isna().mean() >= 0.5:
        return text
    elif found.isna().any():  # keep only the stray words, for the error that names them
        found = found.astype(object).where(found.notna(), cells)
    rows = text.notna().to_numpy().nonzero()[0]  # by place, since an index may repeat
    return found.set_axis(rows).reindex(range(len(text))).set_axis(text.index).rename(values.name)


def may_group_thousands(values: pd.Series) -> bool:
    """Whether numbers read with decimal points may be whole ones, as 1.537 is beside 998."""
    if values.dtype.kind != "f":
        return False
    sizes = values.abs().dropna()
    parted = sizes[sizes % 1 > 0]
    return bool(1 <= parted.min() < 100 and sizes[sizes % 1 == 0].between(100, 999).any())


def _share(values: pd.Series, pattern: re.Pattern[str]) -> float:
    if pd.api.types.is_numeric_dtype(values):
        return float(values.dtype.kind != "b")
    cells = (
        without_errors(values).dropna().head(_LOOKED_AT) if values.dtype.kind not in "mM" else ()
    )
    return sum(bool(pattern.fullmatch(str(x).strip())) for x in cells) / max(len(cells), 1)


def holds_numbers(values: pd.Series) -> bool:
    return _share(values, NUMERAL) > 0.5


def resembles_numbers(values: pd.Series) -> bool:
    """Whether a person would take the column for measurements, though it may be unreadable."""
    return values.nunique() > 2 and _share(values, _NEAR_NUMBER) > 0.2
