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
_NEAR_NUMBER = re.compile(r"\W{0,4}\d[\d.,\s']*\D{0,12}|\D{0,8}\d[\d.,]*[.,]\d+([^\d:].{0,15})?")
_LABEL = re.compile(r"\(\d+\)|\d+[-+]")  # a column of only these holds no negative numbers
_LOOKED_AT = 1000  # cells


def _unsigned(point: str) -> str:
    # India groups its higher digits in twos.
    grouped = rf"[1-9]\d{{0,2}}(?:[{_GROUPING[point]}]\d\d\d?)*[{_GROUPING[point]}]\d{{3}}"
    return rf"{grouped}(?:[{point}]\d*)?|(?:\d+[{point}]?\d*|[{point}]\d+)(?:[eE][-+]?\d+)?"


def _signed(unsigned: str) -> str:
    negative = rf"\( *(?:{unsigned}) *\)|(?:{unsigned})-"
    return rf"[-+{_MINUS}]?(?:{unsigned})|{negative}|[-+]?(?i:inf(?:inity)?)"


_SPELLINGS = {point: re.compile(_signed(_unsigned(point))) for point in _GROUPING}
NUMERAL = re.compile("|".join(x.pattern for x in _SPELLINGS.values()))


def _converted(cells: pd.Series, point: str) -> pd.Series:
    """NaN where a cell is no number with this decimal mark."""
    marks = dict.fromkeys(f"{_GROUPING[point]})", "") | dict.fromkeys(f"{_MINUS}(", "-")
    table, spelling = str.maketrans(marks | {point: "."}), _SPELLINGS[point]
    plain = [x.translate(table) if spelling.fullmatch(x) else "" for x in cells.tolist()]
    plain = [f"-{x[:-1]}" if x.endswith("-") else x for x in plain]
    return pd.to_numeric(pd.Series(plain, cells.index, object), errors="coerce")


def _refusal(cells: pd.Series, culprits: pd.Series, reason: str) -> InputError:
    row = int(culprits.to_numpy(bool).argmax())
    column = f" of column '{cells.name}'" if isinstance(cells.name, str) and cells.name else ""
    return InputError(f"Row {cells.index[row]}{column} has '{cells.iloc[row]}'{reason}")


def _either(cells: pd.Series, by_point: pd.Series, by_comma: pd.Series) -> pd.Series:
    """Both readings fit. A mark is a decimal one, unless only the longer numbers have it."""
    differ, commas = by_point != by_comma, bool(cells.str.contains(",").any())
    bare = by_point[~differ]
    # One value without a point may be a device's word for "missing", such as 0 or -999.
    short = len(bare) if commas else bare.nunique() > 1 or bare.max() >= 100
    if differ.any() and short and bare.abs().max() < 1000:
        raise _refusal(
            cells,
            differ,
            f", where the {'comma' if commas else 'point'} may mark thousands or decimals. Save "
            "the numbers without thousands separators.",
        )
    return by_comma if commas else by_point


def _in_any_spelling(cells: pd.Series) -> pd.Series:
    """By the decimal mark that fits most cells, and NaN where it does not."""
    commas, points = (cells.str.contains(mark, regex=False) for mark in ",.")
    if not points.any() and _converted(cells.head(_LOOKED_AT), ".").isna().any():
        found = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
        if found.notna().all():  # plain decimal commas, which are common, and so worth the speed
            return found
    by_point, by_comma = (_converted(cells, point) for point in ".,")
    found = max(by_point, by_comma, key=pd.Series.count)
    unproven = found.isna().any() or not (commas & points).any()
    if commas.any() and points.any() and unproven and by_point.fillna(by_comma).notna().all():
        raise _refusal(
            cells,
            commas,
            " in a column that also has decimal points. Use one decimal mark, and no thousands "
            "separators.",
        )
    both_fit = by_point.notna().all() and by_comma.notna().all()
    return _either(cells, by_point, by_comma) if both_fit else found


def read_numbers(values: pd.Series) -> pd.Series:
    """As numbers if one spelling fits every cell, and as text if most cells are no numbers."""
    if pd.api.types.is_numeric_dtype(values):
        return values
    text = as_text(values).str.strip()
    text = text.where(~text.isin(MISSING))
    cells = text.dropna()
    if len(cells) and all(map(_LABEL.fullmatch, cells)):
        return text
    found = _in_any_spelling(cells)
    if found.isna().mean() >= 0.5:
        return text
    if found.isna().any():  # keep only the stray words, for the error that names them
        found = found.astype(object).where(found.notna(), cells)
    rows = text.notna().to_numpy().nonzero()[0]  # by place, since an index may repeat
    return found.set_axis(rows).reindex(range(len(text))).set_axis(text.index).rename(values.name)


def may_group_thousands(values: pd.Series) -> bool:
    """Whether numbers read with decimal points may be whole ones, as 1.537 is beside 998."""
    if values.dtype.kind != "f":
        return False
    sizes = values.abs().dropna()
    parted = sizes[sizes % 1 > 0]
    in_thousands = 1 <= parted.min() < 100 and (parted.round(3) == parted).all()
    return bool(in_thousands and len(parted) < len(sizes))


def holds_numbers(values: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(values) or values.dtype.kind in "mM":
        return values.dtype.kind not in "bmM"
    cells = without_errors(values).dropna().head(_LOOKED_AT)
    return 2 * sum(bool(NUMERAL.fullmatch(str(x).strip())) for x in cells) > len(cells)


def resembles_numbers(values: pd.Series) -> bool:
    """Whether a person would take the column for measurements, though it may be unreadable."""
    cells = values.dropna().unique()[:_LOOKED_AT] if values.dtype.kind not in "mM" else ()
    return sum(bool(_NEAR_NUMBER.fullmatch(str(x).strip())) for x in cells) > 2
