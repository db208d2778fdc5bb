"""Cells that stand for a missing value, such as NA or a spreadsheet's #DIV/0!."""

import re

import pandas as pd

MISSING = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NAN", "null", "NULL"]
# Spreadsheets translate their errors, but nearly all are capitals between # and ! or ?.
_CAPITAL = r"A-Z\u00c0-\u00de\u0100-\u017f\u0410-\u042f"
ERROR = (
    rf"#[¡¿]?[{_CAPITAL}][{_CAPITAL}0-9/._]*[!?]|#[{_CAPITAL}]/[{_CAPITAL}]"
    r"|#(?:NV|NA|SAKNAS|PUUTTUU|YOK|HIÁNYZIK|GETTING_DATA)|Err:\d{3}"
    r"|-?1\.#(?:IND|QNAN|INF)\d*|-nan(?:\(ind\))?"
)
_ERROR_CELL = re.compile(rf"{ERROR}|#{{3,}}")  # the last, from a column too narrow for its number


def is_missing(cell: str) -> bool:
    return cell in MISSING or bool(_ERROR_CELL.fullmatch(cell))


def without_errors(values: pd.Series) -> pd.Series:
    """A spreadsheet's error cells become missing values."""
    if not (values.dtype == object or isinstance(values.dtype, pd.StringDtype)):
        return values
    texts = {cell for cell in values.to_numpy() if isinstance(cell, str)}
    errors = [text for text in texts if _ERROR_CELL.fullmatch(text.strip())]
    return values.mask(values.isin(errors)) if errors else values
