"""Phases from event times, and the correction of protophases."""

import numpy as np

from bayesosc._arrays import TAU, Floats
from bayesosc._notes import Note, note
from bayesosc.io._units import TimeUnit

MISSED = 1.75  # an interval this many times its neighbours' holds an event that was missed
_HARMONICS = 12


def usual_intervals(intervals: Floats) -> Floats:
    """For each interval, the median of the nine around it."""
    around = np.lib.stride_tricks.sliding_window_view(np.pad(intervals, 4, "reflect"), 9)
    return np.median(around, axis=1)


def phases_from_events(
    name: str, trials: list[Floats], times: Floats, unit: TimeUnit
) -> tuple[Floats, list[Note]]:
    """(trial, time): 2π per event, linear in between, and NaN outside them or across a miss."""
    phases, missed = np.empty((len(trials), len(times))), []
    for row, beats in zip(phases, trials, strict=True):
        row[:] = np.interp(times, beats, TAU * np.arange(len(beats)), left=np.nan, right=np.nan)
        intervals = np.diff(beats)
        ratio = intervals / usual_intervals(intervals)
        for at in np.flatnonzero((ratio > MISSED) | (ratio < 1 / MISSED)):
            row[(times > beats[at]) & (times < beats[at + 1])] = np.nan
            missed.append(beats[at])
    if not missed:
        return phases, []
    return phases, [
        note(
            "missed_beats",
            "'{name}' seems to have a missed or extra beat after {time:g} {unit} ({count} such "
            "intervals, over {ratio:g} times longer or shorter than their neighbours).",
            "Those intervals were left out; check the event detection.",
            name=name,
            time=float(missed[0]),
            unit=unit.time,
            count=len(missed),
            ratio=MISSED,
        )
    ]


def uniform_phase(protophase: Floats) -> Floats:
    """Map a region's protophase to one that advances evenly (Kralemann et al. 2008)."""
    observed = protophase[np.isfinite(protophase)]
    phase = protophase.copy()
    for n in range(1, _HARMONICS + 1):
        moment = np.exp(-1j * n * observed).mean()
        phase += 2 * (moment * (np.exp(1j * n * protophase) - 1)).imag / n
    return phase
