"""Channels that each have a rate and a start of their own, joined on one clock."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, listing
from bayesosc._limits import check_size
from bayesosc._names import folded
from bayesosc._notes import Note, note
from bayesosc.io._kinds import Channel, Kind, as_described
from bayesosc.io._picking import good_channels, other_kinds_note
from bayesosc.io._recording import Recording, check_real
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
    sensor : what it was recorded from, where other streams may be other versions of that signal
    filtered : whether it is a narrow band of that signal, and so the last version to choose
    """

    name: str
    group: str
    rate: float
    length: int
    load: Callable[[], np.ndarray]
    start: float = 0.0
    stamps: Callable[[], Floats] | None = None
    note: Note | None = None
    kind: Kind | None = None
    bad: bool = False
    sensor: Hashable = None
    filtered: bool = False

    @property
    def label(self) -> str:
        return self.name.strip() or self.group

    def times(self) -> Floats:
        return self.stamps() if self.stamps else self.start + np.arange(self.length) / self.rate


def numbered_repeats(names: Sequence[str]) -> list[str]:
    """Each name that comes more than once gets a number."""
    counts, seen, found = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        found.append(f"{name} {seen[name]}" if counts[name] > 1 else name)
    return found


def _full_names(streams: Sequence[Stream]) -> list[str]:
    """A label that several groups share gets its group in front."""
    groups = Counter(label for label, _ in {(x.label, x.group) for x in streams})
    return numbered_repeats(
        [f"{x.group} {x.label}" if groups[x.label] > 1 else x.label for x in streams]
    )


def _best_versions(streams: Sequence[Stream]) -> list[int]:
    """One stream for each sensor: the slowest, as an LFP is beside the raw signal."""
    versions: dict[Hashable, list[int]] = {}
    for k, stream in enumerate(streams):
        versions.setdefault(k if stream.sensor is None else (stream.sensor,), []).append(k)
    return [min(x, key=lambda k: (streams[k].filtered, streams[k].rate)) for x in versions.values()]


def _versions_note(chosen: Sequence[Stream], streams: Sequence[Stream]) -> list[Note]:
    """Says which series were passed over for the `chosen`, and how to have one."""
    groups = {x.sensor: x.group for x in chosen if x.sensor is not None}
    named = zip(streams, _full_names(streams), strict=True)
    others = {name: x for x, name in named if groups.get(x.sensor, x.group) != x.group}
    found = note(
        "several_versions",
        "The same channels are in {others} too, and were read from {chosen}.",
        "For another series, name its channels in regions (--regions), as in '{example}'.",
        others=listing(dict.fromkeys(repr(x.group) for x in others.values())),
        chosen=listing(dict.fromkeys(repr(groups[x.sensor]) for x in others.values())),
        example=next(iter(others), ""),
    )
    return [found] if others else []


def _namesakes_note(chosen: Sequence[Stream]) -> list[Note]:
    counts = Counter(label for label, _ in {(x.label, x.group) for x in chosen})
    groups = dict.fromkeys(repr(x.group) for x in chosen if counts[x.label] > 1)
    finding = "Channels of the same names were read from each of {groups}."
    advice = "If they are one signal, before and after a filter, choose with regions (--regions)."
    return [note("namesakes", finding, advice, groups=listing(groups, 6))] if groups else []


def _choose(
    streams: Sequence[Stream], regions: Sequence[str] | None, described: Sequence[Channel]
) -> tuple[dict[str, Stream], list[Note]]:
    """The streams by region, and notes. A sensor's best version needs no group in front."""
    best = [streams[k] for k in _best_versions(streams)]
    plain = dict(zip(_full_names(best), best, strict=True))
    named = plain | dict(zip(_full_names(streams), streams, strict=True)) if regions else plain
    for name in regions or ():
        sharing = [full for full, x in plain.items() if folded(x.label) == folded(name)]
        if len(sharing) > 1 and name not in named:
            raise InputError(f"Several channels are named '{name}'. Name one: {listing(sharing)}.")
    channels = [Channel(name, x.kind, x.bad) for name, x in named.items()]
    picks, notes = good_channels(as_described(channels, described), regions)
    names = [channels[k].name for k in picks]
    notes += _versions_note([named[x] for x in names if x in plain], streams)
    if regions is None:
        others = [x.name for x in channels if x.kind is Kind.OTHER and x.name not in names]
        notes += [other_kinds_note(others)] if others else []
        notes += _namesakes_note([named[x] for x in names])
    return dict(zip(regions or names, map(named.__getitem__, names), strict=True)), notes


def _resampled(grid: Floats, stream: Stream) -> Floats:
    """The stream at the times `grid`, NaN in its gaps.

    Linear interpolation shifts no phase, and the band-pass removes the images that it adds.
    """
    check_real(loaded := np.asarray(stream.load()))
    times, values = stream.times(), np.asarray(loaded, float)
    if np.array_equal(times, grid):
        return values
    found = np.interp(grid, times, values, np.nan, np.nan)
    for k in np.flatnonzero(np.diff(times) * stream.rate > GAP):
        first, stop = np.searchsorted(grid, times[k], "right"), np.searchsorted(grid, times[k + 1])
        found[first:stop] = np.nan
    return found


def _triggers(streams: Sequence[Stream]) -> tuple[list[tuple[float, str]], list[Stream]]:
    """The events on the marker channels, and the streams with those marked that are no rhythm."""
    found, marked = {}, list(streams)
    for k, (stream, name) in enumerate(zip(streams, _full_names(streams), strict=True)):
        label = "trigger" if stream.kind is Kind.TRIGGER else stream.name.strip()
        if not may_mark(label):
            continue
        check_size(stream.length, f"Channel '{name}'")
        if is_marker(label, line := pd.Series(stream.load())):
            marked[k] = stream if is_rhythm(label, line) else replace(stream, kind=Kind.TRIGGER)
            if rows := marker_rows(line):
                times = stream.times()
                found[name] = [(float(times[row]), code) for row, code in rows]
    return [
        (time, f"{name}/{code}" if len(found) > 1 else code)
        for name, events in found.items()
        for time, code in events
    ], marked


def join_streams(
    streams: Sequence[Stream],
    regions: Sequence[str] | None,
    events: Iterable[tuple[float, str]] = (),
    gaps: Iterable[tuple[float, float]] = (),
    from_zero: bool = False,
    described: Sequence[Channel] = (),
) -> Recording:
    """Resample the regions' streams to the samples of the fastest among them.

    `events` and `gaps` (start, stop) are in seconds on the streams' clock. With `from_zero`, time
    counts from the first sample, for a clock whose origin is arbitrary. `described` are the
    channels that a sidecar lists.
    """
    streams = [stream for stream in streams if stream.length > 1 and stream.rate > 0]
    if not streams:
        raise InputError("The recording holds no evenly sampled signal. Choose another.")
    triggers, streams = _triggers(streams)
    chosen, notes = _choose(streams, regions, described)
    regions, picked = tuple(chosen), list(chosen.values())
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
        notes=notes + list(dict.fromkeys(x.note for x in picked if x.note)),
        paces={x: stream.rate / fastest.rate for x, stream in zip(regions, picked, strict=True)},
    )  # fmt: skip
