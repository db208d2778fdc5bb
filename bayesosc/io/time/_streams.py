"""Channels that each have a rate and a start of their own, joined on one clock."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats
from bayesosc._errors import InputError
from bayesosc._limits import check_size
from bayesosc._names import pick
from bayesosc._notes import Note
from bayesosc.io._recording import Recording
from bayesosc.io.time._markers import is_marker, is_rhythm, marker_rows, may_mark
from bayesosc.io.time._stamps import GAP, sample_places
from bayesosc.io.time._triggers import with_triggers


@dataclass(frozen=True)
class Stream:
    """One channel, which is loaded only if it is picked.

    Attributes
    ----------
    group : its device or series, which tells it from another channel of the same name
    rate, start : in Hz and seconds
    stamps : gives each sample's time, where they need not be even
    note : a warning, if it is picked
    """

    name: str
    group: str
    rate: float
    length: int
    load: Callable[[], np.ndarray]
    start: float = 0.0
    stamps: Callable[[], Floats] | None = None
    note: Note | None = None

    def times(self) -> Floats:
        return self.stamps() if self.stamps else self.start + np.arange(self.length) / self.rate


def _names(streams: Sequence[Stream]) -> list[str]:
    names = [stream.name.strip() or stream.group for stream in streams]
    counts = Counter(names)
    return [f"{s.group} {x}" if counts[x] > 1 else x for x, s in zip(names, streams, strict=True)]


def _resampled(grid: Floats, stream: Stream) -> Floats:
    """The stream at the times `grid`, NaN in its gaps.

    Linear interpolation shifts no phase, and the band-pass removes the images that it adds.
    """
    times, values = stream.times(), np.asarray(stream.load(), float)
    if np.array_equal(times, grid):
        return values
    found = np.interp(grid, times, values, np.nan, np.nan)
    for k in np.flatnonzero(np.diff(times) * stream.rate > GAP):
        first, stop = np.searchsorted(grid, times[k], "right"), np.searchsorted(grid, times[k + 1])
        found[first:stop] = np.nan
    return found


def _triggers(
    streams: Sequence[Stream], names: Sequence[str]
) -> tuple[list[tuple[float, str]], list[str]]:
    """The events on the marker channels, and the names of those channels that are no rhythm."""
    found, not_signals = {}, []
    for stream, name in zip(streams, names, strict=True):
        if not may_mark(label := stream.name.strip()):
            continue
        check_size(stream.length, f"Channel '{name}'")
        if is_marker(label, line := pd.Series(stream.load())):
            not_signals += [] if is_rhythm(label, line) else [name]
            if rows := marker_rows(line):
                times = stream.times()
                found[name] = [(float(times[row]), code) for row, code in rows]
    return [
        (time, f"{name}/{code}" if len(found) > 1 else code)
        for name, events in found.items()
        for time, code in events
    ], not_signals


def join_streams(
    streams: Sequence[Stream],
    regions: Sequence[str] | None,
    events: Iterable[tuple[float, str]] = (),
    gaps: Iterable[tuple[float, float]] = (),
    from_zero: bool = False,
) -> Recording:
    """Resample the regions' streams to the samples of the fastest among them.

    `events` and `gaps` (start, stop) are in seconds on the streams' clock. With `from_zero`, time
    counts from the first sample, for a clock whose origin is arbitrary.
    """
    streams = [stream for stream in streams if stream.length > 1 and stream.rate > 0]
    if not streams:
        raise InputError("The recording holds no evenly sampled signal. Choose another.")
    names = _names(streams)
    triggers, not_signals = _triggers(streams, names)
    regions = tuple(regions or [name for name in names if name not in not_signals] or names)
    picked = [streams[k] for k in pick(regions, names)]
    fastest = max(picked, key=lambda stream: stream.rate)
    check_size(sum(max(x.length, fastest.length) for x in picked), "The recording")
    times = fastest.times()
    if not (np.diff(times) > 0).all():
        raise InputError(f"The timestamps of '{fastest.name}' do not rise. Export it again.")
    places = sample_places(times, fastest.rate)
    check_size(len(picked) * places[-1], "With its pauses, the recording")
    grid = np.interp(np.arange(places[-1] + 1), places, times)
    values = np.array([_resampled(grid, x) for x in picked])
    tmin = 0.0 if from_zero else float(grid[0])
    for start, stop in gaps:
        first = np.searchsorted(grid, start - 0.5 / fastest.rate)
        values[:, first : max(np.searchsorted(grid, stop), first + 1)] = np.nan

    def on_our_clock(time: float) -> float:
        outside = time - np.clip(time, grid[0], grid[-1])
        return float(tmin + np.interp(time, times, places) / fastest.rate + outside)

    marked = [(on_our_clock(time), name) for time, name in events]
    pulses = [(on_our_clock(time), name) for time, name in triggers]
    markers, spare = with_triggers(marked, pulses, fastest.rate)
    return Recording(
        values[None], float(fastest.rate), regions, tmin, markers=markers, spare_markers=spare,
        notes=list(dict.fromkeys(x.note for x in picked if x.note)),
        paces={x: stream.rate / fastest.rate for x, stream in zip(regions, picked, strict=True)},
    )  # fmt: skip
