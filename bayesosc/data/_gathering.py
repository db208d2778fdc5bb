"""From the arguments of `extract_phases` to channels and events on one time axis."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesosc._errors import InputError, check_choice, unknown
from bayesosc._files import PathLike
from bayesosc._names import folded, region_names
from bayesosc.data._cutting import TrialsAt, Window
from bayesosc.data._event_grid import empty_recording, on_one_axis
from bayesosc.data._event_times import (
    Trains,
    as_trains,
    check_against_signals,
    check_seconds,
    check_train,
    is_stamped,
)
from bayesosc.data._peaks import peak_times
from bayesosc.io._recording import Recording, Request
from bayesosc.io._units import SECONDS, TimeUnit
from bayesosc.io.tables._event_tables import EventColumn, EventTable, read_event_table

# By region: "peaks", times, or times per trial. Or a table of times.
Events: TypeAlias = Mapping[str, str | ArrayLike] | PathLike | pd.DataFrame


@dataclass(frozen=True)
class EventRegions:
    """The regions that events define.

    Attributes
    ----------
    names : all of them, in order
    peaks : those whose events are still to be found in a channel
    table : the times of the others
    cues : the names in that table which are no region, and can only mark trials
    """

    names: tuple[str, ...]
    peaks: tuple[str, ...]
    table: EventTable
    cues: tuple[str, ...]


@dataclass(frozen=True)
class Gathered:
    """The channels to filter (perhaps none), each event region's times, and methods sentences."""

    recording: Recording
    trains: Trains
    steps: tuple[str, ...] = ()


def _respelt(table: EventTable, wanted: Sequence[str]) -> EventTable:
    """Rename columns to the `wanted` names that they match apart from case and spacing."""
    spelling = {folded(name): name for name in wanted if name not in table.columns}
    renamed = {spelling.get(folded(name), name): x for name, x in table.columns.items()}
    return replace(table, columns=renamed) if len(renamed) == len(table.columns) else table


def _as_column(times: object) -> EventColumn:
    return times if isinstance(times, EventColumn) else EventColumn(times, None)


def event_regions(
    events: Events | None, regions: Sequence[str] | None, trials_at: TrialsAt | None, alone: bool
) -> EventRegions:
    """Sort the user's `events` into regions and cues. `alone` says that there are no signals."""
    peaks: tuple[str, ...] = ()
    if isinstance(events, str | os.PathLike | pd.DataFrame):
        table = _respelt(read_event_table(events, regions or ()), regions or ())
        names = list(table.columns)
    elif isinstance(events, Mapping | None):
        given = dict(zip(region_names(events), events.values(), strict=True)) if events else {}
        peaks = tuple(name for name, times in given.items() if isinstance(times, str))
        for name in peaks:
            check_choice(f"The events of '{name}', if not times,", given[name], ["peaks"])
        names = list(given)
        table = EventTable({name: _as_column(given[name]) for name in names if name not in peaks})
        if not alone:
            return EventRegions(tuple(names), peaks, table, ())
    else:
        raise InputError(
            "events must be a dict of times by region, a DataFrame or a file, not "
            f"{type(events).__name__}. MNE's array of events goes in as trials_at."
        )
    for name in regions if regions and alone else ():
        if name not in names:
            raise unknown("Region", name, "the events", names)
    asked = list(trials_at) if isinstance(trials_at, list | tuple) else [str(trials_at)]
    chosen = [x for x in regions or () if x in names] or [x for x in names if x not in asked]
    return EventRegions(tuple(chosen), peaks, table, tuple(x for x in names if x not in chosen))


def _per_trial(trains: Trains, n_trials: int, external: Sequence[str], unit: TimeUnit) -> Trains:
    """Check that each region has a train per trial. An external one's may be given once."""
    trains = {
        name: trials * n_trials if name in external and len(trials) == 1 else trials
        for name, trials in trains.items()
    }
    for name, trials in trains.items():
        if len(trials) != n_trials:
            raise InputError(
                f"'{name}' has {len(trials)} lists of event times for {n_trials} trials. Give one "
                f"per trial, in {unit.plural} on the trial's time axis."
            )
        check_train(name, trials, unit)
    return trains


def _with_table(recording: Recording, events: EventRegions, trains: Trains) -> Recording:
    """Add the event table's markers, conditions and notes to the recording."""
    # A region's own events mark trials only where nothing else could.
    names = events.cues or (() if recording.markers else tuple(trains))
    marks = [(float(time), name) for name in names for time in trains[name][0] if np.isfinite(time)]
    if recording.conditions is None:
        recording = replace(recording, conditions=events.table.conditions)
    markers = (*recording.markers, *sorted(marks))
    return replace(recording, markers=markers, notes=[*recording.notes, *events.table.notes])


def events_alone(
    events: EventRegions, request: Request, window: Window | None, external: Sequence[str]
) -> Gathered:
    """Events without signals, on a time axis that is made for them."""
    if events.peaks:
        raise InputError(
            f"The peaks of '{events.peaks[0]}' need its channel. Give the signals too, or give "
            "event times."
        )
    if not events.names:
        raise InputError(
            "There is nothing to take phases from. Give signals and a band, or events."
        )
    named = [events.table.columns[name].unit for name in events.names]
    unit = request.unit or next((x for x in named if x and x.slow), SECONDS)
    every = as_trains(events.table, unit, alone=True)
    trains = {name: every[name] for name in events.names}
    trains = _per_trial(trains, max(map(len, trains.values())), external, unit)
    trains = on_one_axis(trains, unit)
    if request.unit is None and not any(named) and not is_stamped(events.table):
        check_seconds(trains)
    recording = empty_recording(trains, request.sfreq, unit, window)
    return Gathered(_with_table(recording, events, every), trains)


def with_signals(
    recording: Recording,
    peaks: Mapping[str, Recording],
    events: EventRegions,
    external: Sequence[str],
) -> Gathered:
    """Events on the recording's time axis. `peaks` has the channels to take events from."""
    unit, times, notes, steps = recording.unit, recording.times, [], []
    every = as_trains(events.table, unit, alone=False)
    trains = {name: every[name] for name in events.names if name not in peaks}
    trains = _per_trial(trains, len(recording.values), external, unit)
    for name, trials in trains.items():
        notes += check_against_signals(name, trials, times, unit)
    for name, channel in peaks.items():
        trains[name], step, doubts = peak_times(name, channel.values[:, 0], times)
        notes += doubts
        steps.append(step)
    recording = _with_table(replace(recording, notes=recording.notes + notes), events, every)
    return Gathered(recording, {name: trains[name] for name in events.names}, tuple(steps))
