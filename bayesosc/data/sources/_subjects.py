"""Reading each subject's recordings, one at a time, down to covariances."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesosc._errors import InputError, listing
from bayesosc._notes import Note
from bayesosc.data._cutting import TrialsAt, Window, cut_trials
from bayesosc.data._filtering import Band, check_band
from bayesosc.data.sources._covariances import Covariances, covariances_of
from bayesosc.data.sources._head import FEWEST_SENSORS, Forward, in_the_forward, on_the_template
from bayesosc.data.sources._sensors import EEG, Sensors, removed_from, usable_sensors
from bayesosc.data.sources._template import Alignment
from bayesosc.io._recording import Recording
from bayesosc.io.formats._mne import is_mne_object

_SAME_ELECTRODE = 0.04  # m, about the spacing of a cap of 32


@dataclass(frozen=True, eq=False)
class Subject:
    """What is kept of one person's recordings.

    Attributes
    ----------
    sensors : those that are good in all of them, in the order of `covariances`
    removed : the patterns that any of them has had projected out, each as a weight by key
    alignment : from the first recording's coordinates to the template's
    helmet : MNE's info, if the template head is to be placed among MEG sensors
    """

    sensors: Sensors
    removed: list[dict[str, float]]
    covariances: Covariances
    alignment: Alignment
    helmet: Any
    notes: list[Note]


def subject_from(
    recording: Recording,
    band: Band,
    window: Window | None,
    trials_at: TrialsAt | None,
    forward: Forward | None,
) -> Subject:
    band = check_band(band, recording.sfreq)
    usable, rows, notes = usable_sensors(recording)
    alignment = Alignment()
    if forward is None:
        sensors, alignment, unplaced = on_the_template(usable)
    else:
        sensors, unplaced = in_the_forward(usable, forward, recording.spatial_filter)
    rows = [row for row, key in zip(rows, usable, strict=True) if key in sensors]
    cut = cut_trials(recording, window, trials_at, edge=0)[0]
    found = covariances_of(recording.values[:, rows], cut, recording.sfreq, band)
    in_helmet = forward is None and any(x.kind != EEG for x in sensors.values())
    helmet = recording.info if in_helmet else None
    return Subject(sensors, removed_from(recording), found, alignment, helmet, notes + unplaced)


def check_same_cap(sensors: Sensors, earlier: Sensors) -> None:
    """Makers give one name to different places, as E1 is on nets of 128 and of 256."""
    helmet, other = ({key for key in x if x[key].kind != EEG} for x in (sensors, earlier))
    if other and 2 * len(helmet & other) < len(helmet):
        raise InputError(
            "Its MEG sensors are not those of the earlier recordings. Find the sources of each MEG "
            "system on its own."
        )
    pairs = [(x, earlier[key]) for key, x in sensors.items() if key in earlier and x.kind == EEG]
    moved = [
        x.label
        for x, before in pairs
        if x.point is not None
        and before.point is not None
        and np.linalg.norm(x.point - before.point) > _SAME_ELECTRODE
    ]
    if 4 * len(moved) > len(pairs):
        raise InputError(
            f"The electrodes {listing(moved, 6)} lie elsewhere than those of the same names in the "
            "earlier recordings. Check the montage; if the cap is another, rename its channels."
        )


def joined(first: Subject, second: Subject) -> Subject:
    """Two recordings of one person."""
    check_same_cap(second.sensors, first.sensors)
    sensors = {key: x for key, x in first.sensors.items() if key in second.sensors}
    if len(sensors) < FEWEST_SENSORS:
        raise InputError(
            f"The recordings have {len(sensors)} good sensors in common, and sources need at least "
            f"{FEWEST_SENSORS}. Leave out the one with the most bad channels."
        )
    one, other = (
        x.covariances.only(list(map(list(x.sensors).index, sensors))) for x in (first, second)
    )
    return replace(
        first,
        sensors=sensors,
        removed=first.removed + [x for x in second.removed if x not in first.removed],
        covariances=one.joined(other),
        notes=list(dict.fromkeys(first.notes + second.notes)),
    )


def recordings_in(signals: Any) -> Sequence[Any]:
    """A list of files or of MNE's objects is several recordings, and a list of arrays is trials."""
    if isinstance(signals, Iterator) and not is_mne_object(signals):  # as Epochs are
        signals = list(signals)
    if isinstance(signals, list | tuple):
        if not signals:
            raise InputError("The list of recordings is empty. Give at least one.")
        if any(isinstance(x, str | os.PathLike) or is_mne_object(x) for x in signals):
            return signals
    return [signals]


def by_name(subjects: Mapping[Any, Any]) -> dict[str, Any]:
    named = {str(name): signals for name, signals in subjects.items()}
    if not named or len(named) < len(subjects):
        raise InputError("Give at least one subject, and each a name of its own.")
    return named
