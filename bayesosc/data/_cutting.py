"""Which samples are kept: windows, spoiled edges, gaps, and trials cut at events."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesosc._arrays import Bools, Floats, Ints, runs
from bayesosc._errors import InputError, unknown
from bayesosc._limits import check_size
from bayesosc._notes import Note, note
from bayesosc.io._labels import LABELS, Conditions, as_label, with_labels
from bayesosc.io._recording import Recording

# Every event, the events of some names, times, or MNE's array of events.
TrialsAt = bool | str | Sequence[str] | Sequence[float] | np.ndarray
Window = tuple[float, float]  # the first and the last time to keep

_CODE = re.compile(r"(?:.*/)?[SR]? *(\d+)(?:\.0)?")  # such as 7, or BrainVision's Stimulus/S  7
_SAME_EVENT = 1.5  # samples between two marks of one name
_LEAST_PIECE = 0.25  # of a trial's length, that the last piece of a recording must have


@dataclass(frozen=True)
class Cut:
    """Trial k is `length` samples of row `rows[k]`, from sample `starts[k]`."""

    rows: Ints
    starts: Ints
    length: int
    tmin: float

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Cut (row, ..., time). Samples beyond the recording become NaN."""
        shape = (len(self.rows), *values.shape[1:-1], self.length)
        check_size(math.prod(shape), "The set of trials")
        result = np.full(shape, np.nan, values.dtype)
        for trial, row, start in zip(result, self.rows, self.starts, strict=True):
            first, stop = max(start, 0), min(start + self.length, values.shape[-1])
            if stop > first:
                trial[..., first - start : stop - start] = values[row, ..., first:stop]
        return result


def trusted(present: Bools, edge: int, keep_ends: bool) -> Bools:
    """Of (trial, time), the samples at least `edge` from a gap, and from an end unless kept."""
    result = np.zeros_like(present)
    for row, given in zip(result, present, strict=True):
        for start, stop in runs(given):
            first = start if keep_ends and start == 0 else start + edge
            last = stop if keep_ends and stop == len(row) else stop - edge
            row[first : max(last, first)] = True
    return result


def _samples(window: Window, origin: float, sfreq: float) -> tuple[int, int]:
    first, last = ((time - origin) * sfreq for time in window)
    return math.ceil(first - 1e-3), math.floor(last + 1e-3) + 1


def cut_window(recording: Recording, window: Window | None, edge: int) -> tuple[Cut, list[Note]]:
    """The `window` of each recorded trial, or all but the `edge` samples at each end."""
    n_trials, _, n_samples = recording.values.shape
    unit = recording.unit.time
    first, stop, notes = edge, n_samples - edge, []
    if window is not None:
        first, stop = _samples(window, recording.tmin, recording.sfreq)
        if first < 0 or stop > n_samples + 1:
            end = recording.tmin + n_samples / recording.sfreq
            hint = " To cut trials around events, add trials_at (--trials-at)."
            raise InputError(
                f"The window {window[0]:g} to {window[1]:g} {unit} lies outside the recording, "
                f"which runs from {recording.tmin:g} to {end:g} {unit}. Choose a window within it."
                + (hint if recording.markers else "")
            )
        stop = min(stop, n_samples)
        if min(first, n_samples - stop) < edge - 1:
            notes.append(
                note(
                    "window_near_end",
                    "The window comes within {edge:.3g} {unit} of the end of the signal, where the "
                    "filter distorts phases.",
                    "Record longer trials, or narrow the window.",
                    edge=edge / recording.sfreq,
                    unit=unit,
                )
            )
    tmin = recording.tmin + first / recording.sfreq
    return Cut(np.arange(n_trials), np.full(n_trials, first), max(stop - first, 0), tmin), notes


def _matches(asked: str, name: str) -> bool:
    code = name.removesuffix(".0")  # as MNE spells EEGLAB's
    return asked.split() in (name.split(), name.rpartition("/")[2].split(), [code])


def _named_onsets(recording: Recording, wanted: Sequence[str]) -> list[tuple[float, str]]:
    """The time and the asked-for name of each wanted event, counting double marks once."""
    markers = sorted((*recording.markers, *recording.spare_markers), key=lambda marker: marker[0])
    names, labels = dict.fromkeys(name for _, name in markers), {}
    for asked in wanted:
        found = [name for name in names if _matches(asked, name)]
        if not found:
            raise unknown("Event", asked, "the recording", names)
        labels.update(dict.fromkeys(found, asked))
    chosen: list[tuple[float, str]] = []
    latest: dict[str, float] = {}
    for time, label in ((time, labels[name]) for time, name in markers if name in labels):
        if (time - latest.get(label, -np.inf)) * recording.sfreq > _SAME_EVENT:
            chosen.append((time, label))
        latest[label] = time
    return chosen


def _codes_or_times(recording: Recording, numbers: np.ndarray) -> list[Note]:
    """A warning if whole numbers, which are taken as times, are also the codes of events."""
    names = {name for _, name in (*recording.markers, *recording.spare_markers)}
    by_code = {int(found[1]): name for name in names if (found := _CODE.fullmatch(name))}
    if numbers.dtype.kind == "f" or not set(numbers.tolist()) & set(by_code):
        return []
    codes = [by_code[x] for x in numbers.tolist() if x in by_code]
    return [
        note(
            "times_or_codes",
            "trials_at was taken as times in {units}, but the recording also has events with those "
            "codes.",
            "For the events, give their names: {names}. For times, write the numbers with a "
            "decimal point.",
            units=recording.unit.plural,
            names=str(codes[:6]),
        )
    ]


def _onsets(
    recording: Recording, trials_at: TrialsAt
) -> tuple[Floats, list[str] | None, list[Note]]:
    """The times, their labels if they have any, and warnings."""
    units = recording.unit.plural
    wanted: Any = [trials_at] if isinstance(trials_at, str) else trials_at
    if np.ndim(wanted) == 2 and np.shape(wanted)[1] == 3 and np.asarray(wanted).dtype.kind in "iu":
        samples, _, codes = np.asarray(wanted, np.int64).T  # as MNE lists events
        times = recording.tmin + (samples - recording.first_sample) / recording.sfreq
        return times, list(map(str, codes)), []
    if wanted is not True and not (np.ndim(wanted) == 1 and len(wanted)):
        raise InputError(
            f"trials_at must be True, names of events, a list of times in {units}, or MNE's array "
            "of events."
        )
    if wanted is not True and not all(isinstance(name, str) for name in wanted):
        times = np.asarray(wanted)
        if times.dtype.kind not in "fiu" or not np.isfinite(times).all():
            raise InputError("trials_at must hold either names of events or finite times.")
        return times.astype(float), None, _codes_or_times(recording, times)
    if not recording.markers and (wanted is True or not recording.spare_markers):
        raise InputError(
            f"The recording has no events to cut at. Give trials_at as times in {units}."
        )
    chosen = recording.markers if wanted is True else _named_onsets(recording, wanted)
    return np.array([time for time, _ in chosen]), [label for _, label in chosen], []


def _event_table(recording: Recording, onsets: Floats, labels: Sequence[str]) -> pd.DataFrame:
    """Each event's label, and whatever else the recording says of it."""
    known = recording.event_columns
    if known is None:
        return pd.DataFrame({LABELS: labels})
    kinds = known.reindex(columns=["trial_type", "value"]).map(as_label).to_numpy()
    rows = []
    for onset, label in zip(onsets, labels, strict=True):
        near = np.flatnonzero(np.abs(known.index.to_numpy() - onset) * recording.sfreq < 0.5)
        named = [k for k in near if label in (*kinds[k], "/".join(kinds[k]))]
        rows.append([*named, *near, -1][0])
    found = known.reset_index(drop=True).reindex(rows).reset_index(drop=True)
    return with_labels(found, {LABELS: labels})


def cut_at_events(
    recording: Recording, trials_at: TrialsAt, window: Window | None
) -> tuple[Cut, pd.DataFrame | None, list[Note]]:
    """The cut, a row per trial if the events have names, and warnings."""
    if len(recording.values) > 1:
        raise InputError("The recording is already in trials. Leave trials_at out.")
    if window is None:
        raise InputError("trials_at needs a window around each event, such as window=(0, 1).")
    onsets, labels, doubts = _onsets(recording, trials_at)
    first, stop = _samples(window, 0.0, recording.sfreq)
    starts = np.rint((onsets - recording.tmin) * recording.sfreq).astype(np.int64) + first
    cut = Cut(np.zeros_like(starts), starts, stop - first, first / recording.sfreq)
    return cut, None if labels is None else _event_table(recording, onsets, labels), doubts


def _events_within(run: Recording, trials_at: TrialsAt) -> TrialsAt | None:
    """Of the events that were asked for, those that this run has. None if it has none."""
    wanted: Any = [trials_at] if isinstance(trials_at, str) else trials_at
    if wanted is True:
        return True if run.markers else None
    if np.ndim(wanted) != 1 or not all(isinstance(name, str) for name in wanted):
        return trials_at
    names = {name for _, name in (*run.markers, *run.spare_markers)}
    return [asked for asked in wanted if any(_matches(asked, name) for name in names)] or None


def _cut_runs(
    recording: Recording, trials_at: TrialsAt, window: Window | None
) -> tuple[Cut, pd.DataFrame | None, list[Note]]:
    """Each run at its own events, with its own labels. An event need not occur in every run."""
    spare = tuple(x for run in recording.runs for x in run.spare_markers)
    _onsets(replace(recording, spare_markers=spare), trials_at)  # it refuses what none of them has
    cuts, tables, notes = [], [], []
    for row, run in enumerate(recording.runs):
        own: Any = {} if recording.conditions is None else recording.conditions.iloc[row]  # type: ignore[union-attr]
        if (wanted := _events_within(run, trials_at)) is None:
            finding = "The run {name} has none of the events, and went unused."
            name = "/".join(map(str, dict(own).values())) or row + 1
            notes.append(note("run_without_events", finding, name=name))
            continue
        cut, table, doubts = cut_at_events(run, wanted, window)
        cuts.append(replace(cut, rows=cut.rows + row))
        table = pd.DataFrame(index=range(len(cut.rows))) if table is None else table
        tables.append(with_labels(table, dict(own)))
        notes += doubts
    rows, starts = (np.concatenate([getattr(x, key) for x in cuts]) for key in ("rows", "starts"))
    table = pd.concat(tables, ignore_index=True)
    cut = replace(cuts[0], rows=rows, starts=starts)
    return cut, table if len(table.columns) else None, list(dict.fromkeys(notes))


def _in_pieces(recording: Recording, whole: Cut, length: int, edge: int, to_end: bool) -> Cut:
    """Each row as trials that follow one another. With `to_end`, the last may be a short one."""
    ends = [part.values.shape[-1] for part in recording.runs or [recording] * len(whole.rows)]
    first, pieces = int(whole.starts[0]), []
    least = round(_LEAST_PIECE * length) if to_end else length
    for row, end in enumerate(ends):
        stop = min(first + whole.length, end - edge * to_end)
        pieces += [(row, start) for start in range(first, stop - least + 1, length) or [first]]
    rows, starts = np.array(pieces).T
    return Cut(rows, starts, length, 0.0)


def cut_trials(
    recording: Recording,
    window: Window | None,
    trials_at: TrialsAt | None,
    edge: int,
    length: int | None = None,
) -> tuple[Cut, Conditions | None, list[Note]]:
    """At events, in pieces of `length` samples, or as recorded: the cut, labels and warnings."""
    if trials_at is not None:
        return (_cut_runs if recording.runs else cut_at_events)(recording, trials_at, window)
    cut, notes = cut_window(recording, window, edge)
    labels = recording.conditions
    if length is not None and length < cut.length:
        cut = _in_pieces(recording, cut, length, edge, to_end=window is None)
        if labels is not None:
            is_table = isinstance(labels, pd.DataFrame)
            labels = labels.iloc[cut.rows] if is_table else np.array(labels, object)[cut.rows]  # type: ignore[union-attr]
    return cut, labels, notes
