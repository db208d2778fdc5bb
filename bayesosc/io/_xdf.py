"""The Lab Streaming Layer's XDF files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayesosc._limits import check_file_size
from bayesosc.io._labels import as_label
from bayesosc.io._libraries import library
from bayesosc.io._recording import Recording
from bayesosc.io._streams import Stream, join_streams
from bayesosc.io._units import TimeUnit

_NOMINAL = 0.01  # how far a device's true rate may lie from the one that it states


def _labels(info: dict[str, Any], count: int) -> list[str]:
    try:
        labels = [x["label"][0] or "" for x in info["desc"][0]["channels"][0]["channel"]]
    except (KeyError, IndexError, TypeError):
        labels = []
    return labels if len(labels) == count else [f"{info['name'][0]}_{k}" for k in range(count)]


def _channels(stream: dict[str, Any]) -> list[Stream]:
    info, stamps, columns = stream["info"], stream["time_stamps"], stream["time_series"].T
    nominal, rate = float(info["nominal_srate"][0]), float(info["effective_srate"])
    rate = nominal if abs(rate - nominal) <= _NOMINAL * nominal else rate
    return [
        Stream(name, info["name"][0], rate, len(stamps), values.copy, stamps=stamps.copy)
        for name, values in zip(_labels(info, len(columns)), columns, strict=True)
    ]


def read_xdf(
    file: Path, sfreq: float | None, regions: Sequence[str] | None, unit: TimeUnit | None
) -> Recording:
    """A stream of text, or of one channel with no rate, holds events."""
    check_file_size(file)
    signals: list[Stream] = []
    events: list[tuple[float, str]] = []
    for stream in library("pyxdf", "xdf", "XDF files").load_xdf(str(file))[0]:
        values, regular = stream["time_series"], float(stream["info"]["nominal_srate"][0]) > 0
        if not isinstance(values, np.ndarray) or (not regular and values.shape[1] == 1):
            names = (as_label(row[0]) for row in values)
            events += [x for x in zip(stream["time_stamps"], names, strict=True) if x[1]]
        elif regular and len(values) > 1:
            signals += _channels(stream)
    return join_streams(signals, regions, events, from_zero=True).in_unit(unit, sfreq)
