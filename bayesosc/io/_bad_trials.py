"""Leaving out the trials that a file marks bad."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesosc._errors import InputError, counted
from bayesosc._notes import Note, note
from bayesosc.io._labels import LABELS, Conditions, label_text
from bayesosc.io._recording import Recording

LOST_CONDITION = "lost_condition"


def labels_of(conditions: Conditions | None) -> list[str]:
    if isinstance(conditions, pd.DataFrame):
        conditions = conditions.get(LABELS)
    return [] if conditions is None else [label_text(x) for x in conditions if pd.notna(x)]


def lost_conditions(before: Iterable[str], after: Iterable[str], cause: str) -> list[Note]:
    """A warning for each label that no trial has any more. `cause` follows "every trial"."""
    left = set(after)
    finding = "Condition '{condition}' was lost: every trial of it {cause}."
    return [
        note(LOST_CONDITION, finding, condition=label, cause=cause)
        for label in dict.fromkeys(before)
        if label not in left
    ]


def without_bad_trials(recording: Recording, bad: Sequence[bool] | np.ndarray) -> Recording:
    kept = np.flatnonzero(np.logical_not(bad))
    if len(kept) == len(bad):
        return recording
    if not len(kept):
        raise InputError("Every trial of the recording is marked bad. Loosen the rejection.")
    before = after = recording.conditions
    if before is not None:
        after = (
            before.iloc[kept]
            if isinstance(before, pd.DataFrame)
            else [before[k] for k in kept.tolist()]
        )
    dropped = counted(len(bad) - len(kept), "trial")
    notes = [
        note("bad_trials", "Marked bad, and left out: {trials}.", trials=dropped),
        *lost_conditions(labels_of(before), labels_of(after), "is marked bad"),
    ]
    return replace(
        recording, values=recording.values[kept], conditions=after, notes=recording.notes + notes
    )
