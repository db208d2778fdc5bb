"""What MNE leaves out of EEGLAB's files: channels' types, and epochs' labels and marks."""

import re
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesosc._notes import note
from bayesosc.io._bad_trials import labels_of, without_bad_trials
from bayesosc.io._kinds import Channel, kind_named
from bayesosc.io._labels import LABELS, Conditions, as_label
from bayesosc.io._recording import Recording
from bayesosc.io.time._annotations import BREAK, Annotation, blank

NUMERIC_BOUNDARY = {"-99", "-99.0"}  # where the types of the events are numbers
_FIELDS = ("EEG", "event", "pnts", "srate", "trials", "xmin", "chanlocs", "reject")
_REJECTION = re.compile(r"(ica)?rej(manual|thresh|const|jp|kurt|freq|global)")
_NO_EVENT_AT_ZERO = note(
    "no_event_at_zero",
    "Some epochs have no event at time zero, so each is labelled by all the events in it.",
)
_BOOKKEEPING = ("type", "latency", "duration", "epoch", "urevent", "init_index", "init_time")


def read_eeglab_header(file: Path) -> Mapping[str, Any]:
    from pymatreader import read_mat

    content = read_mat(file, variable_names=list(_FIELDS))
    return dict(content.get("EEG", content))


def eeglab_channels(eeg: Mapping[str, Any]) -> list[Channel]:
    """MNE takes a type that is not one of its own, such as HEOG or EKG, for EEG."""
    table = eeg.get("chanlocs")
    if not isinstance(table, Mapping) or not isinstance(table.get("type"), list):
        return []
    pairs = zip(table["labels"], table["type"], strict=True)
    return [Channel(str(label), kind_named(word, None)) for label, word in pairs]


def _describes_trials(values: pd.Series) -> bool:
    """Numbers that vary, or text that forms groups."""
    if all(isinstance(x, str) and x for x in values):
        return 1 < values.nunique() <= len(values) / 2
    return (
        all(isinstance(x, Real) and np.isfinite(float(x)) for x in values) and values.nunique() > 1
    )


def _events(eeg: Mapping[str, Any]) -> pd.DataFrame:
    fields = eeg.get("event")
    if not isinstance(fields, Mapping) or np.ndim(fields.get("latency", 0)) != 1:
        return pd.DataFrame({"type": [], "latency": []})
    return pd.DataFrame({name: pd.Series(list(x), dtype=object) for name, x in fields.items()})


def _epoch_conditions(eeg: Mapping[str, Any]) -> Conditions | None:
    """The type of each epoch's event at time zero, with its fields. None if an epoch has none."""
    events, length = _events(eeg), int(eeg["pnts"])
    # Latencies count samples from 1, through the epochs laid end to end.
    since_zero = events["latency"].to_numpy(float) - 1 + eeg["xmin"] * eeg["srate"]
    epoch = np.rint(since_zero / length)
    locking = np.abs(since_zero - epoch * length) < 1
    by_epoch = events[locking].groupby(epoch[locking].astype(int))
    if list(by_epoch.groups) != list(range(int(eeg["trials"]))):
        return None
    labels = ["/".join(dict.fromkeys(map(as_label, rows["type"]))) for _, rows in by_epoch]
    fields = by_epoch.head(1).sort_values("latency").reset_index(drop=True)
    kept = [x for x in fields if x not in _BOOKKEEPING and _describes_trials(fields[x])]
    if not kept:
        return labels
    return fields[kept].infer_objects().assign(**{"type" if LABELS in kept else LABELS: labels})


def _blank_events(recording: Recording, eeg: Mapping[str, Any]) -> None:
    """Write NaN at the boundaries and bad stretches within epochs."""
    length, rate = recording.values.shape[-1], recording.sfreq
    for event in _events(eeg).to_dict("records"):
        name, length_given = as_label(event["type"]), isinstance(event.get("duration"), Real)
        duration = event["duration"] if length_given else 0
        epoch, sample = divmod(float(event["latency"]) - 1, length)
        if 0 <= epoch < len(recording.values):
            name = BREAK if name in NUMERIC_BOUNDARY else name
            mark = Annotation(sample / rate, duration / rate, name)
            blank(recording.values[int(epoch)], recording.regions, 0.0, rate, [mark])


def with_epoch_marks(recording: Recording, eeg: Mapping[str, Any]) -> Recording:
    """With the epochs' own labels, and without those that are marked for rejection."""
    if (conditions := _epoch_conditions(eeg)) is not None:
        recording = replace(recording, conditions=conditions)
    elif len(set(labels_of(recording.conditions))) > 1:
        recording.notes.append(_NO_EVENT_AT_ZERO)
    _blank_events(recording, eeg)
    bad, marks = np.zeros(len(recording.values), bool), eeg.get("reject")
    for method, flags in marks.items() if isinstance(marks, Mapping) else ():
        if _REJECTION.fullmatch(method) and np.size(flags) == len(bad):
            bad |= np.ravel(flags) > 0
    return without_bad_trials(recording, bad)
