"""Neo's signals, segments and blocks."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayesosc._errors import InputError
from bayesosc._names import numbered
from bayesosc.io._arrays import on_one_time_axis
from bayesosc.io._labels import LABELS
from bayesosc.io._picking import names_among
from bayesosc.io._recording import Recording, Request
from bayesosc.io.time._annotations import Annotation
from bayesosc.io.time._streams import Stream, join_streams


def is_neo_object(signals: object) -> bool:
    first = signals[0] if isinstance(signals, list | tuple) and signals else signals
    return any(kind.__module__.startswith("neo.") for kind in type(first).__mro__)


def _load(signal: Any, column: int) -> np.ndarray:
    if hasattr(signal, "load"):  # it was opened lazily
        return signal.load(channel_indexes=[column]).magnitude[:, 0]
    return signal.magnitude[:, column]


def _names(signal: Any, regions: Sequence[str] | None) -> Sequence[object] | None:
    """From Neo's own keys, or else from any annotation that is sure to hold them."""
    by_channel, count = signal.array_annotations, signal.shape[1]
    if "channel_names" in by_channel:
        return by_channel["channel_names"]
    lists = {key: x for key, x in signal.annotations.items() if not isinstance(x, str)}
    return names_among(lists | dict(by_channel), [count], regions) or by_channel.get("channel_ids")


def _channels(signals: Iterable[Any], regions: Sequence[str] | None) -> list[Stream]:
    streams: list[Stream] = []
    seen: Counter[tuple[object, ...]] = Counter()
    for signal in signals:
        if not hasattr(signal, "sampling_rate") or len(signal.shape) != 2:
            raise InputError(
                f"Give Neo's AnalogSignal, Segment or Block, not {type(signal).__name__}. Spike "
                "times go in as events=."
            )
        (length, count), names = signal.shape, _names(signal, regions)
        rate, start = float(signal.sampling_rate.rescale("Hz")), float(signal.t_start.rescale("s"))
        numbers = [f"R{len(streams) + k + 1}" for k in range(count)]
        fallback = [signal.name] if signal.name and count == 1 else numbers
        ids = signal.array_annotations.get("channel_ids", [None] * count)
        for k, name in enumerate(map(str, fallback if names is None else names)):
            group, load = signal.name or numbers[k], partial(_load, signal, k)
            seen[name, ids[k], rate] += 1  # a namesake at the same rate may be another device's
            sensor = None if names is None else (name, ids[k], seen[name, ids[k], rate])
            streams.append(Stream(name, group, rate, length, load, start, sensor=sensor))
    return streams


def _segment(segment: Any, regions: Sequence[str] | None) -> Recording:
    events: list[tuple[float, str]] = []
    for event in (x.load() if hasattr(x, "load") else x for x in segment.events):
        labels = event.labels if len(event.labels) else [event.name or "event"] * len(event)
        events += zip(event.times.rescale("s").magnitude, map(str, labels), strict=True)
    gaps = []
    for epoch in (x.load() if hasattr(x, "load") else x for x in segment.epochs):
        labels = epoch.labels if len(epoch.labels) else [epoch.name or ""] * len(epoch)
        starts, spans = (x.rescale("s").magnitude for x in (epoch.times, epoch.durations))
        marks = map(Annotation, starts, spans, map(str, labels))
        gaps += [(x.onset, x.onset + x.duration) for x in marks if x.is_bad]
    return join_streams(_channels(segment.analogsignals, regions), regions, events, gaps)


def _trials(segments: Sequence[Any], regions: Sequence[str] | None) -> Recording:
    first, *rest = parts = [_segment(segment, regions) for segment in segments]
    if any((x.sfreq, x.regions) != (first.sfreq, first.regions) for x in rest):
        raise InputError("The segments differ in their rates or channels. Give those that agree.")
    if not rest:
        return first
    trials, starts = [x.values[0] for x in parts], [x.tmin for x in parts]
    values, tmin, steps = on_one_time_axis(trials, starts, first.sfreq)
    labels = [segment.annotations.get(LABELS) for segment in segments]
    return replace(
        first, values=values, tmin=tmin, markers=(), spare_markers=(), steps=steps,
        conditions=None if None in labels else labels,
    )  # fmt: skip


def from_neo(signals: Any, request: Request) -> Recording:
    """A block's segments are trials. Signals that name no channel are named by `regions`."""
    items, regions = getattr(signals, "segments", signals), request.regions
    items = list(items) if isinstance(items, Sequence) or hasattr(signals, "segments") else [items]
    if not items:
        raise InputError("The block has no segment. Give one that holds signals.")
    if hasattr(items[0], "analogsignals"):
        return _trials(items, regions)
    streams = _channels(items, regions)
    if regions and tuple(x.name for x in streams) == numbered(len(regions)):
        named = not set(regions) <= {x.name for x in streams}
        streams = [replace(x, name=regions[k]) if named else x for k, x in enumerate(streams)]
    return join_streams(streams, regions)
