"""A recording's annotations in any format: events, bad stretches and breaks."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import listing
from bayesosc._names import same_channels
from bayesosc._notes import note
from bayesosc.io._recording import Recording

BAD, BREAK = "BAD", "boundary"
# BrainVision's files keep MNE's annotations as comments.
_BAD = re.compile(r"(comment/)?bad", re.I)
_ARTEFACT = re.compile(r"(comment/)?(\w+[ _])?art[ei]facts?(?![a-z])", re.I)
_BREAK = re.compile(r"(comment/)?(edge|boundary$)|new segment", re.I)  # the recording jumps here


class Annotation(NamedTuple):
    """Without `channels`, it is about all of them."""

    onset: float
    duration: float
    name: str
    channels: Sequence[str] = ()

    @property
    def is_bad(self) -> bool:
        return bool(_BAD.match(self.name) or (self.duration > 0 and _ARTEFACT.match(self.name)))

    @property
    def is_event(self) -> bool:
        return not (self.is_bad or _BREAK.match(self.name))


def _spoiled(mark: Annotation, start: float, rate: float) -> slice:
    """The samples that it makes missing: a bad stretch, or one at a break."""
    onset = mark.onset - start
    first = max(round(onset * rate), 0)
    if mark.is_bad:
        end = onset + np.nan_to_num(mark.duration)
        return slice(first, max(round(end * rate), first + (onset >= 0)))
    return slice(first, first + (first > 0))  # an EEGLAB boundary's duration is what was cut out


def blank(
    values: Floats, names: Sequence[str], start: float, rate: float, marks: Iterable[Annotation]
) -> None:
    """Write NaN into (channel, time), which begins at `start`, where it is bad or breaks."""
    for mark in (x for x in marks if not x.is_event):
        rows = [k for channel in mark.channels for k in same_channels(channel, names)]
        values[rows if mark.channels else slice(None), _spoiled(mark, start, rate)] = np.nan


def with_annotations(
    recording: Recording, marks: Sequence[Annotation], labels: Sequence[str] | None = None
) -> Recording:
    """Add events to a continuous recording. Its bad stretches and breaks become NaN, in place.

    `labels` are the regions as the file spells them.
    """
    blank(recording.values[0], labels or recording.regions, recording.tmin, recording.sfreq, marks)
    events = [(float(x.onset), x.name) for x in marks if x.is_event]
    markers = sorted([*recording.markers, *events], key=lambda marker: marker[0])
    artefacts = dict.fromkeys(x.name for x in marks if x.is_bad and not _BAD.match(x.name))
    left_out = note(
        "artefacts",
        "The stretches marked {names} were left out.",
        "If those are events of the task, give them another name.",
        names=listing(map(repr, artefacts), 5),
    )
    notes = recording.notes + [left_out] * bool(artefacts)
    return replace(recording, markers=tuple(markers), notes=notes)
