"""Keeping what is not rhythm out of the phases: dropouts, gaps and evoked responses."""

import math
from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from bayesosc._arrays import Bools, Complexes, Floats, runs
from bayesosc._errors import InputError, counted, listing
from bayesosc._notes import Note, note
from bayesosc.data._conditions import group_trials
from bayesosc.data._cutting import trusted
from bayesosc.data._filtering import Band, analytic_signal
from bayesosc.io._labels import LABELS
from bayesosc.io._recording import IF_EVENTS, Recording

_STEPPED = 0.9  # share of a signal that stands still, above which that is its nature


def _still_stretches(values: Floats, longest: int) -> Iterator[tuple[int, slice]]:
    """The trial and the samples of each run of `longest` steps without change, or a whole trial."""
    still = values[:, 1:] == values[:, :-1]
    longest = min(longest, still.shape[1])
    for trial in np.flatnonzero(still.sum(axis=1) >= longest).tolist():
        yield from ((trial, slice(a, b + 1)) for a, b in runs(still[trial]) if b - a >= longest)


def blank_flat_stretches(name: str, values: Floats, longest: int) -> list[Note]:
    """Write NaN into (trial, time) where the signal is constant, as in a dropout."""
    flat = np.zeros(values.shape, bool)
    for stretch in _still_stretches(values, longest):
        flat[stretch] = True
    notes, live = [], np.asarray((np.abs(np.diff(values)) > 0).any(axis=1))
    if live.any() and flat[live].mean() > _STEPPED:
        flat[live] = False
        notes.append(
            note(
                "stepped_channel",
                "Channel '{name}' changes only in rare steps, so its phase in this band is mostly "
                "the filter's ringing.",
                "Check the recording, or choose a lower band.",
                name=name,
            )
        )
    values[flat] = np.nan
    count = int((np.diff(flat.astype(int), prepend=0) > 0).sum())
    if count:
        finding = "Channel '{name}' is flat in {places}, taken as missing."
        notes.append(note("flat_stretches", finding, name=name, places=counted(count, "place")))
    return notes


def _blank_pauses(name: str, values: Floats, longest: int) -> list[Note]:
    """Write NaN where a stimulus is off for over three of its cycles, not between its pulses."""
    rises = [np.array(runs(row > np.nanmean(values))).reshape(-1, 2)[:, 0] for row in values]
    cycles = np.concatenate([np.diff(at) for at in rises])
    longest = max(longest, 3 * int(np.median(cycles))) if len(cycles) else longest
    pauses = list(_still_stretches(values, longest))
    for pause in pauses:
        values[pause] = np.nan
    finding = "The stimulus '{name}' pauses in {places}, where it has no phase."
    places = counted(len(pauses), "place")
    return [note("stimulus_pauses", finding, name=name, places=places)] if pauses else []


def filter_clean(
    recording: Recording,
    bands: Mapping[str, Band],
    edge: int,
    keep_ends: bool,
    external: Collection[str],
) -> tuple[Complexes, Bools, list[Note]]:
    """Band-pass each region, leaving out its dropouts.

    Returns the analytic signals, NaN near gaps and ends; the samples (trial, time) that would be
    usable if there were no gaps; and notes.
    """
    analytic, notes = np.empty(recording.values.shape, complex), []
    for index, name in enumerate(recording.regions):
        values = recording.values[:, index]
        values = np.where(np.isfinite(values), values, np.nan)
        if np.isnan(values).all():
            raise InputError(
                f"Channel '{name}' is NaN or marked bad throughout. Leave it out, or repair it."
            )
        if name not in external and (np.diff(values) > 0).all():
            finding = "Channel '{name}' only ever rises, so it is hardly a rhythm."
            notes.append(note("rising_channel", finding, IF_EVENTS.strip(), name=name))
        blank = _blank_pauses if name in external else blank_flat_stretches
        notes += blank(name, values, math.ceil(3 * recording.sfreq / bands[name][0]))
        if np.isnan(values).all() or np.nanmin(values) == np.nanmax(values):
            raise InputError(
                f"Channel '{name}' is flat, so it has no phase. Leave it out, or check the sensor."
            )
        filtered = analytic_signal(values, bands[name], recording.sfreq)
        analytic[:, index] = np.where(
            trusted(np.isfinite(values), edge, keep_ends), filtered, np.nan
        )
    everything = np.full((len(analytic), len(recording.times)), True)
    return analytic, trusted(everything, edge, keep_ends), notes


def long_enough(
    usable: Bools, possible: Bools, shortest: int, mention_ends: bool
) -> tuple[Bools, Bools, list[Note]]:
    """Drop stretches under `shortest` samples, and then trials with nothing left.

    `possible` are the samples that would be usable without gaps. Returns the usable samples, the
    trials that are kept, and notes.
    """
    for row in usable:
        for start, stop in runs(row):
            row[start:stop] = stop - start >= shortest
    kept = np.asarray(usable.any(axis=1))
    if not kept.any():
        raise InputError(
            "No stretch without NaN, flat or bad samples is left that is long enough for the "
            "rhythm. Check that the window lies within the recording, or leave out the channel "
            "with the gaps."
        )
    notes = []
    if not kept.all():
        notes.append(
            note(
                "unused_trials",
                "{trials} had too little clean signal and went unused (counting from 0: {which}).",
                trials=counted(int((~kept).sum()), "trial"),
                which=listing(np.flatnonzero(~kept), 10),
            )
        )
    gaps = (possible & ~usable)[kept].any()
    if gaps or (mention_ends and not usable[kept].all()):
        cause = "gaps, NaN or bad segments" if gaps else "the recording's ends"
        notes.append(
            note(
                "samples_left_out",
                "{share:.1%} of the samples were left out, at or near {cause}.",
                "The fit uses the stretches around them.",
                share=float(1 - usable[kept].mean()),
                cause=cause,
            )
        )
    return usable, kept, notes


def without_evoked(analytic: Complexes, table: pd.DataFrame) -> Complexes:
    """Subtract each condition's mean over trials, in place."""
    groups = group_trials(table, [LABELS] if LABELS in table else [])
    for name in dict.fromkeys(groups):
        trials = analytic[groups == name]
        if len(trials) < 3:
            raise InputError(
                f"The evoked response is a mean over trials, and condition '{name}' has only "
                f"{len(trials)}. It needs at least 3: merge conditions, or do not subtract it."
            )
        present = np.isfinite(trials).sum(axis=0)
        mean = np.nansum(trials, axis=0) / np.maximum(present, 1)
        analytic[groups == name] = np.where(present > 1, trials - mean, np.nan)
    return analytic
