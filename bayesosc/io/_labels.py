"""The labels that an input gives its trials."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesosc._errors import listing
from bayesosc._names import folded
from bayesosc._notes import Note, note

LABELS = "condition"  # the column that plain labels go in

# A label per trial, or a row per trial.
Conditions: TypeAlias = Sequence[str | float] | np.ndarray | pd.Series | pd.DataFrame


def as_label(value: object) -> str:
    """Text for a name or a code, which a file may have stored as bytes or as a float."""
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return f"{value:.0f}" if whole else str(value).strip()


def label_text(value: object) -> str:
    """Text for a label in a table, with a float cut to the 15 digits that it holds exactly."""
    return f"{value:.15g}" if isinstance(value, float) else str(value).strip()


def with_labels(table: pd.DataFrame, columns: Mapping[str, object]) -> pd.DataFrame:
    """With these columns first. One of its own that has such a name becomes `event_name`."""
    own = table.rename(columns={name: f"event_{name}" for name in columns})
    return pd.concat([pd.DataFrame(dict(columns), table.index), own], axis="columns")


def lookalike_labels(labels: Iterable[object]) -> list[Note]:
    """A warning for each label that is spelt in several ways, as typed ones often are."""
    spellings: dict[str, dict[str, None]] = {}
    for label in labels:
        spellings.setdefault(folded(str(label)), {})[str(label).strip()] = None
    return [
        note(
            "lookalike_labels",
            "The labels {labels} count as different.",
            "If they are one, spell them alike.",
            labels=listing(map(repr, forms)),
        )
        for forms in spellings.values()
        if len(forms) > 1
    ]
