"""The Lab Streaming Layer's XDF files."""

from pathlib import Path
from typing import Any

import numpy as np

from bayesosc._errors import listing
from bayesosc._notes import Note, note
from bayesosc.io._kinds import Kind, kind_named
from bayesosc.io._labels import as_label
from bayesosc.io._recording import Recording, Request
from bayesosc.io._unpacked import check_unpacked_size
from bayesosc.io.formats._libraries import library
from bayesosc.io.time._stamps import evenly_spread, steady_stamps
from bayesosc.io.time._streams import Stream, join_streams, numbered_repeats

_NOMINAL = 0.01  # how far a device's true rate may lie from the one that it states
_FEWEST = 100  # samples that can show a rate, in a stream that states none


def _text(element: Any, key: str) -> str:
    found = element.get(key) if isinstance(element, dict) else None
    return found[0] if found and isinstance(found[0], str) else ""


def _described(info: dict[str, Any], title: str) -> list[tuple[str, Kind | None]]:
    """Each channel's label, and its own type or else its stream's."""
    try:
        listed = [x or {} for x in info["desc"][0]["channels"][0]["channel"]]
    except (KeyError, IndexError, TypeError):
        listed = []
    count, shared = int(info["channel_count"][0]), _text(info, "type")
    if len(listed) != count:
        listed = [{}] * count
    labels = [_text(x, "label") if "label" in x else f"{title}_{k}" for k, x in enumerate(listed)]
    return list(zip(labels, (kind_named(_text(x, "type") or shared) for x in listed), strict=True))


def _holds_events(stream: dict[str, Any]) -> bool:
    info, values = stream["info"], stream["time_series"]
    if not isinstance(values, np.ndarray):
        return True
    marks = values.shape[1] == 1 or kind_named(_text(info, "type")) is Kind.TRIGGER
    return marks and not float(info["nominal_srate"][0]) > 0


def _device(stream: dict[str, Any]) -> tuple[str, ...]:
    keys = "name", "source_id", "hostname", "channel_count", "nominal_srate"
    return tuple(_text(stream["info"], key) for key in keys)


def _rejoined(streams: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A device that was started again makes a new stream, whose clock runs on from the last."""
    found: list[dict[str, Any]] = []
    for stream in sorted(streams, key=lambda x: x["time_stamps"][0]):
        same = (x for x in found if _device(x) == _device(stream))
        if first := next(
            (x for x in same if x["time_stamps"][-1] < stream["time_stamps"][0]), None
        ):
            for key in ("time_stamps", "time_series"):
                first[key] = np.concatenate([first[key], stream[key]])
        else:
            found.append(stream)
    # Streams of one name are numbered by their device, which keeps its number in every file.
    names = [_text(x["info"], "name") for x in streams]
    return sorted(found, key=lambda x: (names.index(_device(x)[0]), _device(x)))


def _namesakes(streams: list[dict[str, Any]], titles: list[str]) -> list[Note]:
    sources = [
        f"'{title}' is {' on '.join(filter(None, _device(stream)[1:3])) or 'unnamed'}"
        for stream, title in zip(streams, titles, strict=True)
        if title != _device(stream)[0]
    ]
    finding = "Streams that share a name were numbered: {sources}."
    return [note("streams_numbered", finding, sources=listing(sources))] if sources else []


def _channels(stream: dict[str, Any], title: str) -> list[Stream]:
    """Empty if the stream states no rate and keeps to none."""
    info, stamps, columns = stream["info"], stream["time_stamps"], stream["time_series"].T
    nominal, doubt = float(info["nominal_srate"][0]), None
    clock = steady_stamps(stamps)
    if clock is None and nominal > 0:
        clock = evenly_spread(stamps, nominal)
        doubt = note(
            "uneven_timestamps",
            "The timestamps of stream '{stream}' are too uneven to show lost samples.",
            "It was taken as evenly sampled between its pauses.",
            stream=title,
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
            stream=title,
            stated=nominal,
            rate=rate,
        )
    return [
        Stream(name, title, rate, len(times), values.copy, stamps=times.copy, note=doubt, kind=kind)
        for (name, kind), values in zip(_described(info, title), columns, strict=True)
    ]


def read_xdf(file: Path, request: Request) -> Recording:
    """A stream of text holds events. So does one with no rate, if of markers or of one channel."""
    check_unpacked_size(file)
    sampled: list[dict[str, Any]] = []
    events: list[tuple[float, str]] = []
    # pyxdf would smooth over any loss of less than a second, or of 500 samples.
    streams, _ = library("pyxdf", "xdf", "XDF files").load_xdf(str(file), dejitter_timestamps=False)
    for stream in streams:
        values, regular = stream["time_series"], float(stream["info"]["nominal_srate"][0]) > 0
        if _holds_events(stream):
            names = (as_label(row[0]) for row in values)
            events += [x for x in zip(stream["time_stamps"], names, strict=True) if x[1]]
        elif len(values) > (1 if regular else _FEWEST):
            sampled.append(stream)
    sampled = _rejoined(sampled)
    titles = numbered_repeats([_text(x["info"], "name") for x in sampled])
    signals = [x for pair in zip(sampled, titles, strict=True) for x in _channels(*pair)]
    found = join_streams(
        signals, request.regions, events, from_zero=True, described=request.described
    )
    found.notes.extend(_namesakes(sampled, titles))
    return found
