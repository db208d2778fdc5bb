"""Neurodata Without Borders files."""

from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import InputError
from bayesosc.io._labels import as_label
from bayesosc.io._recording import Recording, Request
from bayesosc.io.formats._libraries import library
from bayesosc.io.time._stamps import steady_stamps
from bayesosc.io.time._streams import Stream, join_streams

_NAME_COLUMNS = ("label", "channel_name", "name")
_LABEL_COLUMNS = ("condition", "trial_type", "type", "stimulus")
_LOOKED_AT = 10_000  # timestamps, for the rate


def _labels(series: Any, count: int) -> list[str]:
    if (region := getattr(series, "electrodes", None)) is not None:
        table, rows = region.table, region.data[:]
        column = next((table[x] for x in _NAME_COLUMNS if x in table.colnames), table.id)
        return [as_label(column.data[row]) for row in rows]
    return [series.name] if count == 1 else [f"{series.name} {k + 1}" for k in range(count)]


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


def _channels(series: Any) -> list[Stream]:
    shape: tuple[int, ...] = getattr(series.data, "shape", ())
    if len(shape) not in (1, 2) or shape[0] < 2 or series.data.dtype.kind not in "fiu":
        return []
    rate, stamps = series.rate, None
    if rate is None:
        if (clock := steady_stamps(np.asarray(series.timestamps[:_LOOKED_AT], float))) is None:
            return []  # such as licks or rewards
        rate, stamps = clock[1], cache(partial(_stamps, series))
    start = series.starting_time or 0.0
    return [
        Stream(name, series.name, float(rate), shape[0], partial(_load, series, k), start, stamps)
        for k, name in enumerate(_labels(series, (*shape, 1)[1]))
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
        every = [x for x in content.objects.values() if isinstance(x, pynwb.TimeSeries)]
        every = [x for x in every if not isinstance(x, pynwb.ecephys.SpikeEventSeries)]
        streams = [x for series in sorted(every, key=lambda x: x.name) for x in _channels(series)]
        events = [] if content.trials is None else _trial_starts(content.trials)
        bad = content.invalid_times
        gaps = () if bad is None else zip(bad["start_time"][:], bad["stop_time"][:], strict=True)
        return join_streams(streams, request.regions, events, gaps)
