"""The events in marker columns and channels: codes or text, pulsed or held."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from bayesosc.io._labels import as_label
from bayesosc.io._missing import without_errors
from bayesosc.io.time._triggers import trigger_events

_MARKER = (
    r"(event[ _]?)?(markers?|marks?|trig(ger)?s?|events?|stim(ulus)?|sti|ttl|status|annotations?)"
    r"([ _]?(channel|codes?|ids?|types?|names?|labels?|values?(int)?|hardware))?[ _]?\d*"
    r"|comments?|notes?|elements|labels?|codes?|di|digital[ _](in(put)?|channel|\(stp).*"
)
_NO_EVENT = ("", "0", "-", "False", "None", "none")


def may_mark(name: str) -> bool:
    return bool(re.fullmatch(_MARKER, name, re.I))


def is_marker(name: str, values: pd.Series) -> bool:
    """Whether a column holds events, by name and by values: `Marker1` may be a point on a limb."""
    if values.dtype.kind in "mMc":
        return False
    if not is_numeric_dtype(values):
        is_text = pd.to_numeric(values.dropna().head(1000), errors="coerce").isna().mean() > 0.5
        if is_text:
            return may_mark(name) or bool((values.isna() | (values == "")).mean() > 0.9)
        values = pd.to_numeric(values, errors="coerce")
    if not may_mark(name):
        return False
    codes = np.nan_to_num(values.to_numpy(float, na_value=np.nan))
    rare_changes = (codes[1:] != codes[:-1]).mean() < 0.2
    if (codes % 1 == 0).all():
        return bool(rare_changes or (codes == 0).mean() > 0.5)
    return bool(rare_changes and len(np.unique(codes)) <= 16)


def is_rhythm(name: str, values: pd.Series) -> bool:
    """Whether it is a stimulus that goes on and off regularly, and so a region too."""
    if not re.fullmatch(r"stim(ulus)?", name, re.I) or not is_numeric_dtype(values):
        return False
    periods = np.diff(np.flatnonzero(np.diff(values.to_numpy(float, na_value=np.nan)) > 0))
    if values.nunique() != 2 or len(periods) < 10:
        return False
    return bool((np.abs(periods / np.median(periods) - 1) < 0.25).mean() > 0.8)


def marker_text(values: pd.Series) -> pd.Series:
    """Each row's event as text, empty where it has none."""
    cells = without_errors(values).astype(object)
    spelt = {x: as_label(x) for x in cells.dropna().unique()}
    return (
        cells.map({x: "" if text in _NO_EVENT else text for x, text in spelt.items()})
        .astype(object)
        .fillna("")
    )


def marker_rows(values: pd.Series) -> list[tuple[int, str]]:
    """The row, counted from 0, and the name of each event."""
    if is_numeric_dtype(values):
        codes = np.nan_to_num(values.to_numpy(float, na_value=np.nan), posinf=0, neginf=0)
        # Codes with empty cells between them were written by a program, and need no settling.
        if (codes % 1 == 0).all() and values.isna().mean() < 0.5:
            pulse_at_start = len(codes) > 1 and codes[0] != 0 and codes[1] == 0
            events = [(0, int(codes[0]))] * bool(pulse_at_start) + trigger_events(codes)
            return [(row, str(code)) for row, code in events]
    text = marker_text(values)
    starts = np.flatnonzero((text != text.shift()) & (text != ""))
    held_throughout = len(starts) == 1 and (text != "").all()
    return [] if held_throughout else [(int(row), text.iloc[row]) for row in starts]


def table_events(
    rows: pd.DataFrame, markers: list[str], comments: Sequence[tuple[int, str]]
) -> list[tuple[int, str]]:
    """Each event's row and name. With several columns of codes, a name is `column/code`."""
    found = {name: events for name in markers if (events := marker_rows(rows[name]))}
    numeric = [name for name in found if is_numeric_dtype(rows[name])]
    events = [
        (row, f"{name}/{code}" if name in numeric and len(numeric) > 1 else code)
        for name in found
        for row, code in found[name]
    ]
    at = rows.index.get_indexer(pd.Index([line for line, _ in comments])) if comments else []
    return events + [(row, text) for row, (_, text) in zip(at, comments, strict=True) if row >= 0]
