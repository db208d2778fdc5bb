"""The events, bad stretches and breaks of MNE's Raw and Epochs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats
from bayesosc.io._kinds import Channel, Kind
from bayesosc.io._recording import Markers, Recording
from bayesosc.io.time._annotations import Annotation, blank, with_annotations
from bayesosc.io.time._markers import is_marker, is_rhythm, may_mark
from bayesosc.io.time._triggers import trigger_events, with_triggers

if TYPE_CHECKING:
    import mne

_SUMS_OF_LINES = ("STI101", "STI 014")  # the other trigger channels then hold one line each
_TRIGGER_LINES = 0xFFFF  # of BioSemi's Status; the lines above tell of the amplifier
_CLOCK_JUMP = 0.05  # seconds; a clock that was stored in single precision is that coarse


def _annotations(marks: "mne.Annotations", zero: float) -> list[Annotation]:
    columns = marks.onset - zero, marks.duration, map(str, marks.description), marks.ch_names
    return [Annotation(*row) for row in zip(*columns, strict=True)]


def with_marker_channels(raw: "mne.io.BaseRaw", channels: Sequence[Channel]) -> list[Channel]:
    """Those that are named and behave like a table's marker column become triggers."""
    found = list(channels)
    for k, channel in enumerate(channels):
        if channel.kind is not Kind.TRIGGER and may_mark(name := channel.name):
            line = pd.Series(raw.get_data([k])[0])
            if is_marker(name, line) and not is_rhythm(name, line):
                found[k] = replace(channel, kind=Kind.TRIGGER)
    return found


def _triggered(raw: "mne.io.BaseRaw", channels: Sequence[Channel]) -> Markers:
    """The trigger channels' events, named by code, and after the first channel also by channel."""
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    names = [x.name for x in channels if x.kind is Kind.TRIGGER]
    names.sort(key=lambda name: types[name] != "stim")
    found: list[tuple[float, str]] = []
    for name in [name for name in _SUMS_OF_LINES if name in names][:1] or names:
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


def with_raw_events(
    recording: Recording, raw: "mne.io.BaseRaw", channels: Sequence[Channel], labels: Sequence[str]
) -> Recording:
    """With annotations and triggers as markers, and with NaN over bad stretches and at breaks."""
    found = with_annotations(recording, _annotations(raw.annotations, raw.first_time), labels)
    found.values[..., _clock_jumps(raw)] = np.nan
    markers, spare = with_triggers(found.markers, _triggered(raw, channels), found.sfreq)
    return replace(found, markers=markers, spare_markers=spare)


def blank_epochs(values: Floats, epochs: "mne.BaseEpochs", labels: Sequence[str]) -> None:
    """Write NaN into (epoch, label, time) over the bad stretches that rejected no epoch."""
    marks = [] if epochs.annotations is None else _annotations(epochs.annotations, 0.0)
    if all(mark.is_event for mark in marks):
        return
    # MNE lists an epoch's annotations without their channels, so those of all alike are taken.
    channels: dict[tuple[float, str], set[str]] = {}
    for mark in marks:
        channels.setdefault((mark.duration, mark.name), set()).update(mark.channels or labels)
    for trial, listed in zip(values, epochs.get_annotations_per_epoch(), strict=True):
        own = [Annotation(at, span, name, list(channels[span, name])) for at, span, name in listed]
        blank(trial, labels, epochs.tmin, epochs.info["sfreq"], own)
