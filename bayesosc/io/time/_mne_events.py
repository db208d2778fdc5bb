"""The events, bad stretches and breaks of an `mne.io.Raw`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayesosc._arrays import Floats
from bayesosc.io._recording import Markers, Recording
from bayesosc.io.time._triggers import trigger_events, with_triggers

if TYPE_CHECKING:
    import mne

Annotation = tuple[float, float, str]  # onset, duration and description

BREAK = "boundary"
_BREAK = re.compile(r"edge|boundary$|new segment", re.I)  # the recording jumps here
_SUMS_OF_LINES = ("STI101", "STI 014")  # the other trigger channels then hold one line each
_TRIGGER_LINES = 0xFFFF  # of BioSemi's Status; the lines above tell of the amplifier
_CLOCK_JUMP = 0.05  # seconds; a clock that was stored in single precision is that coarse


def is_event(description: str) -> bool:
    return not (description.lower().startswith("bad") or _BREAK.match(description))


def _spoiled(onset: float, duration: float, name: str, rate: float) -> slice:
    """The samples that an annotation makes missing: a bad stretch, or one at a break."""
    first = max(round(onset * rate), 0)
    if name.lower().startswith("bad"):
        return slice(first, max(round((onset + duration) * rate), first + (onset >= 0)))
    return slice(first, first + (first > 0))  # an EEGLAB boundary's duration is what was cut out


def with_annotations(recording: Recording, annotations: Sequence[Annotation]) -> Recording:
    """Add events to a continuous recording. Its bad stretches and breaks become NaN, in place."""
    for onset, duration, name in (x for x in annotations if not is_event(x[2])):
        samples = _spoiled(onset - recording.tmin, duration, name, recording.sfreq)
        recording.values[0, :, samples] = np.nan
    events = [(float(onset), name) for onset, _, name in annotations if is_event(name)]
    return replace(recording, markers=tuple(sorted([*recording.markers, *events])))


def markers_of(raw: "mne.io.BaseRaw") -> tuple[Markers, Markers]:
    """Annotations and triggers; and apart, the triggers that an annotation already stands for."""
    marks = zip(raw.annotations.onset - raw.first_time, raw.annotations.description, strict=True)
    found = [(float(onset), str(name)) for onset, name in marks if is_event(name)]
    return with_triggers(found, _triggered(raw), raw.info["sfreq"])


def _triggered(raw: "mne.io.BaseRaw") -> Markers:
    """The stim channels' events, named by code, and after the first channel also by channel."""
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    channels = [name for name, kind in kinds if kind == "stim"]
    found: list[tuple[float, str]] = []
    for name in [name for name in _SUMS_OF_LINES if name in channels][:1] or channels:
        line = np.nan_to_num(raw.get_data([raw.ch_names.index(name)])[0])
        events = trigger_events(line.astype(int) & _TRIGGER_LINES if name == "Status" else line)
        prefix = f"{name} " if found else ""
        found += [(sample / raw.info["sfreq"], f"{prefix}{code}") for sample, code in events]
    return tuple(found)


def _clock_jumps(raw: "mne.io.BaseRaw") -> np.ndarray:
    """CTF keeps its stretches end to end, and only its clock channel shows the pauses."""
    clocks = [k for k, name in enumerate(raw.ch_names) if name.startswith("SCLK")]
    if not clocks:
        return np.zeros(0, int)
    steps = np.diff(raw.get_data(clocks[:1])[0])
    return np.flatnonzero(np.abs(steps - 1 / raw.info["sfreq"]) > _CLOCK_JUMP) + 1


def mask_gaps(raw: "mne.io.BaseRaw", picks: list[int], values: Floats) -> None:
    """Write NaN into (pick, time) over each bad stretch, and at each break."""
    marks, names = raw.annotations, [raw.ch_names[k] for k in picks]
    for onset, duration, name, channels in zip(
        marks.onset - raw.first_time, marks.duration, marks.description, marks.ch_names, strict=True
    ):
        if not is_event(name):
            rows = [row for row, x in enumerate(names) if not channels or x in channels]
            values[rows, _spoiled(onset, duration, name, raw.info["sfreq"])] = np.nan
    values[:, _clock_jumps(raw)] = np.nan
