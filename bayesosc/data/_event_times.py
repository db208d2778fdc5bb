"""Event times as users give them, to checked numbers in the data's unit."""

from typing import Any

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, counted
from bayesosc._notes import Note, note
from bayesosc.io._units import SECONDS, TimeUnit
from bayesosc.io.tables._event_tables import EventTable

Trains = dict[str, list[Floats]]  # by name, the times of the events in each trial


def _per_trial(name: str, given: Any) -> list[pd.Series]:
    try:
        nested = len(given) > 0 and np.ndim(next(iter(given))) > 0
        return [pd.Series(list(trial)) for trial in (given if nested else [given])]
    except (TypeError, ValueError):
        raise InputError(
            f"The events of '{name}' must be a list of times, or one such list per trial."
        ) from None


def _in_unit(name: str, times: pd.Series, stated: TimeUnit | None, unit: TimeUnit) -> Floats:
    if times.dtype.kind == "m":
        times, stated = times.dt.total_seconds(), SECONDS
    try:
        values = times.to_numpy(float)
    except (TypeError, ValueError):
        raise InputError(f"The events of '{name}' must be finite times in {unit.plural}.") from None
    return values if stated is None else values * stated.seconds / unit.seconds


def as_trains(table: EventTable, unit: TimeUnit, alone: bool) -> Trains:
    """All events as numbers in `unit`.

    Timestamps count from the earliest of them, so they are allowed only if the events come `alone`,
    without signals.
    """
    given = {name: _per_trial(name, column.times) for name, column in table.columns.items()}
    filled = [times for trials in given.values() for times in trials if len(times)]
    stamped = [times for times in filled if times.dtype.kind == "M"]
    if stamped:
        if not alone or len(stamped) < len(filled) or len({x.dt.tz is None for x in stamped}) > 1:
            raise InputError(
                "Some events are dates, but other times are not, or lack their time zone. Give "
                f"all events in {unit.plural} from the start of the recording."
            )
        start = min(times.min() for times in stamped)
        given = {name: [x - start if len(x) else x for x in xs] for name, xs in given.items()}
    return {
        name: [_in_unit(name, times, table.columns[name].unit, unit) for times in trials]
        for name, trials in given.items()
    }


def is_stamped(table: EventTable) -> bool:
    """Whether the events are dates or durations, which leave no doubt about their unit."""
    return all(_per_trial(k, x.times)[0].dtype.kind in "mM" for k, x in table.columns.items())


def check_train(name: str, trials: list[Floats], unit: TimeUnit) -> None:
    for index, times in enumerate(trials):
        where = f" in trial {index} (counting from 0)" if len(trials) > 1 else ""
        if len(times) < 3:
            raise InputError(
                f"'{name}' has {counted(len(times), 'event')}{where}, and a region needs at least "
                "three. Check how its name is spelt, or leave it out."
            )
        if not np.isfinite(times).all():
            raise InputError(
                f"The events of '{name}'{where} must be finite. Remove those that are not."
            )
        intervals = np.diff(times)
        at = int(np.argmax(intervals <= 0))
        if intervals[at] == 0:
            raise InputError(
                f"'{name}' has a duplicate event at {times[at]:g} {unit.time}{where}. Remove one."
            )
        if intervals[at] < 0:
            cause = "Sort them, after checking that they come from one recording."
            if np.mean(intervals < 0) > 0.2:
                cause += " If these are the samples of a signal, do not give them as events."
            raise InputError(
                f"The events of '{name}' are not sorted{where}: {times[at + 1]:g} {unit.time} "
                f"follows {times[at]:g} {unit.time}. {cause}"
            )


def typical_interval(trials: list[Floats]) -> float:
    return float(np.median(np.concatenate([np.diff(times) for times in trials])))


def _are_integers(trials: list[Floats]) -> bool:
    return all((times == np.rint(times)).all() for times in trials)


def check_seconds(trains: Trains) -> None:
    """Refuse events of no named unit that are too far apart to be plausible as seconds."""
    name = min(trains, key=lambda name: typical_interval(trains[name]))
    interval = typical_interval(trains[name])
    if interval >= (10 if all(map(_are_integers, trains.values())) else 50):
        raise InputError(
            f"The events of '{name}' are about {interval:g} apart, which looks like milliseconds "
            "or samples, not seconds. Name their unit with time_unit (--time-unit), such as 'ms', "
            "'h' or 's', or divide samples by the sampling rate."
        )


def check_against_signals(
    name: str, trials: list[Floats], times: Floats, unit: TimeUnit
) -> list[Note]:
    """Refuse events that cannot be on the signals' time axis, and warn of doubtful ones."""
    start, end, notes = float(times[0]), float(times[-1]), []
    for beats in trials:
        doubt = note(
            "events_may_be_samples",
            "The events of '{name}' run from {first:g} to {last:g}, but the signals from "
            "{start:g} to {end:g} {unit}.",
            "Give them in {units}, not samples.",
            name=name,
            first=float(beats[0]),
            last=float(beats[-1]),
            start=start,
            end=end,
            unit=unit.time,
            units=unit.plural,
        )
        span = (beats[-1] - beats[0]) / max(end - start, 1e-300)
        dense = typical_interval([beats]) * len(times) < end - start and span < 0.05
        if span > 20 or dense or beats[-1] < start or beats[0] > end:
            raise InputError(str(doubt))
        if span > 1.8 and _are_integers([beats]):
            notes.append(doubt)
    return notes[:1]
