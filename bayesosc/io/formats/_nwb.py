"""Neurodata Without Borders files."""

from collections import Counter
from collections.abc import Hashable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import InputError
from bayesosc.io._labels import as_label
from bayesosc.io._recording import Recording, Request
from bayesosc.io.formats._libraries import library
from bayesosc.io.time._annotations import Annotation
from bayesosc.io.time._stamps import steady_stamps
from bayesosc.io.time._streams import Stream, join_streams, numbered_repeats

_NAME_COLUMNS = ("label", "channel_name", "name")
_LABEL_COLUMNS = ("condition", "trial_type", "type", "stimulus")
_BAD_WORDS = ("bad", "dead", "noise", "noisy")  # in a column of the electrodes' status
_LOOKED_AT = 10_000  # timestamps, for the rate


def _is_bad(table: Any, row: int) -> bool:
    """NWB has no column for it, but these are the usual ones."""
    cells = {x.lower().removeprefix("is_"): table[x].data for x in table.colnames}
    flagged = (
        bool(cells[x][row]) == bad for x, bad in (("bad", True), ("good", False)) if x in cells
    )
    said = (as_label(cells[x][row]).lower() for x in ("status", "quality") if x in cells)
    return any(flagged) or any(word in _BAD_WORDS for word in said)


def _sensors(series: Any, title: str, count: int) -> list[tuple[str, Hashable, bool]]:
    """Of each column: its label, the row of a table that it comes from, and whether that is bad."""
    names = [title] if count == 1 else [f"{title} {k + 1}" for k in range(count)]
    if (region := getattr(series, "electrodes", None)) is not None:
        column = next((region.table[x] for x in _NAME_COLUMNS if x in region.table.colnames), None)
        labels = (region.table.id if column is None else column).data
        names = [as_label(labels[row]) for row in region.data[:]]
    elif (region := getattr(series, "rois", None)) is None or len(region.data) != count:
        return [(name, None, False) for name in names]
    table, rows = region.table, zip(names, region.data[:], strict=True)
    return [(name, (table.object_id, int(row)), _is_bad(table, row)) for name, row in rows]


def _load(series: Any, column: int) -> Floats:
    gains = getattr(series, "channel_conversion", None)
    values = series.data[:] if len(series.data.shape) == 1 else series.data[:, column]
    return values * float(series.conversion * (1 if gains is None else gains[column]))


def _stamps(series: Any) -> Floats:
    if (clock := steady_stamps(np.asarray(series.timestamps, float))) is None:
        raise InputError(
            f"The timestamps of '{series.name}' keep to no steady rate. Resample it, or choose "
            "other regions."
        )
    return clock[0]


def _channels(series: Any, title: str) -> list[Stream]:
    shape: tuple[int, ...] = getattr(series.data, "shape", ())
    if len(shape) not in (1, 2) or shape[0] < 2 or series.data.dtype.kind not in "fiu":
        return []
    rate, stamps = series.rate, None
    if rate is None:
        if (clock := steady_stamps(np.asarray(series.timestamps[:_LOOKED_AT], float))) is None:
            return []  # such as licks or rewards
        rate, stamps = clock[1], cache(partial(_stamps, series))
    start, filtered = series.starting_time or 0.0, type(series.parent).__name__ == "FilteredEphys"
    return [
        Stream(
            name, title, float(rate), shape[0], partial(_load, series, k), start, stamps,
            bad=bad, sensor=sensor, filtered=filtered,
        )
        for k, (name, sensor, bad) in enumerate(_sensors(series, title, (*shape, 1)[1]))
    ]  # fmt: skip


def _titles(every: list[Any]) -> list[str]:
    """A name that several series share gets that of its container in front."""
    counts = Counter(x.name for x in every)
    parents = ("raw" if x.parent.parent is None else x.parent.name for x in every)
    pairs = zip(parents, (x.name for x in every), strict=True)
    return numbered_repeats([f"{up} {name}" if counts[name] > 1 else name for up, name in pairs])


def _gaps(content: Any) -> list[tuple[float, float]]:
    """The invalid times, and any other intervals whose table is named as bad."""
    tables = [x for name, x in content.intervals.items() if Annotation(0, 1, name).is_bad]
    tables += [] if content.invalid_times is None else [content.invalid_times]
    return [
        span for x in tables for span in zip(x["start_time"][:], x["stop_time"][:], strict=True)
    ]


def _trial_starts(trials: Any) -> list[tuple[float, str]]:
    """Labelled by a column of a usual name, or else by the only column of text."""
    texts = [x for x in trials.colnames if len(trials) and isinstance(trials[x][0], str)]
    named = [x for x in _LABEL_COLUMNS if x in trials.colnames] or texts * (len(texts) == 1)
    labels = map(as_label, trials[named[0]][:]) if named else ["trial"] * len(trials)
    return list(zip(trials["start_time"][:], labels, strict=True))


def read_nwb(file: Path, request: Request) -> Recording:
    pynwb = library("pynwb", "nwb", "NWB files")
    with pynwb.NWBHDF5IO(str(file), "r") as source:
        content = source.read()
        no_signals = pynwb.ecephys.SpikeEventSeries, pynwb.misc.IntervalSeries
        every = [x for x in content.objects.values() if isinstance(x, pynwb.TimeSeries)]
        every = [x for x in every if not isinstance(x, no_signals)]
        every.sort(key=lambda x: (x.name, x.parent.name))
        streams = [x for pair in zip(every, _titles(every), strict=True) for x in _channels(*pair)]
        events = [] if content.trials is None else _trial_starts(content.trials)
        return join_streams(
            streams, request.regions, events, _gaps(content), described=request.described
        )
