"""The Lab Streaming Layer's XDF files."""

from pathlib import Path
from typing import Any

import numpy as np

from bayesosc._notes import note
from bayesosc.io._labels import as_label
from bayesosc.io._recording import Recording, Request
from bayesosc.io._unpacked import check_unpacked_size
from bayesosc.io.formats._libraries import library
from bayesosc.io.time._stamps import evenly_spread, steady_stamps
from bayesosc.io.time._streams import Stream, join_streams

_NOMINAL = 0.01  # how far a device's true rate may lie from the one that it states
_FEWEST = 100  # samples that can show a rate, in a stream that states none


def _labels(info: dict[str, Any], count: int) -> list[str]:
    try:
        labels = [x["label"][0] or "" for x in info["desc"][0]["channels"][0]["channel"]]
    except (KeyError, IndexError, TypeError):
        labels = []
    return labels if len(labels) == count else [f"{info['name'][0]}_{k}" for k in range(count)]


def _channels(stream: dict[str, Any]) -> list[Stream]:
    """Empty if the stream states no rate and keeps to none."""
    info, stamps, columns = stream["info"], stream["time_stamps"], stream["time_series"].T
    title, nominal, doubt = info["name"][0], float(info["nominal_srate"][0]), None
    clock = steady_stamps(stamps)
    if clock is None and nominal > 0:
        clock = evenly_spread(stamps, nominal)
        doubt = note(
            "uneven_timestamps",
            "The timestamps of stream '{stream}' are too uneven to show lost samples.",
            "It was taken as evenly sampled between its pauses.",
            stream=str(title),
        )
    if clock is None:
        return []
    times, rate = clock
    if abs(rate - nominal) <= _NOMINAL * nominal:
        rate = nominal
    elif nominal > 0:
        doubt = note(
            "stream_rate_differs",
            "Stream '{stream}' states a rate of {stated:g} Hz, but its timestamps give {rate:.4g}, "
            "which was used.",
            "If it lost samples, its phases jump there.",
            stream=str(title),
            stated=nominal,
            rate=rate,
        )
    return [
        Stream(name, title, rate, len(times), values.copy, stamps=times.copy, note=doubt)
        for name, values in zip(_labels(info, len(columns)), columns, strict=True)
    ]


def read_xdf(file: Path, request: Request) -> Recording:
    """A stream of text, or of one channel with no rate, holds events."""
    check_unpacked_size(file)
    signals: list[Stream] = []
    events: list[tuple[float, str]] = []
    # pyxdf would smooth over any loss of less than a second, or of 500 samples.
    streams, _ = library("pyxdf", "xdf", "XDF files").load_xdf(str(file), dejitter_timestamps=False)
    for stream in streams:
        values, regular = stream["time_series"], float(stream["info"]["nominal_srate"][0]) > 0
        if not isinstance(values, np.ndarray) or (not regular and values.shape[1] == 1):
            names = (as_label(row[0]) for row in values)
            events += [x for x in zip(stream["time_stamps"], names, strict=True) if x[1]]
        elif len(values) > (1 if regular else _FEWEST):
            signals += _channels(stream)
    return join_streams(signals, request.regions, events, from_zero=True)
