"""A time axis for events that come without signals."""

import math

import numpy as np

from bayesosc._errors import InputError, check_number, listing
from bayesosc._limits import check_size
from bayesosc.data._cutting import Window
from bayesosc.data._event_times import Trains, typical_interval
from bayesosc.io._recording import Recording
from bayesosc.io._units import TimeUnit

_PER_CYCLE = 50  # samples in the shortest typical interval, which resolves a delay between trains
_FEWEST = 4  # the same, below which a given rate is refused


def _rate(trains: Trains, sfreq: float | None, unit: TimeUnit) -> float:
    interval = min(map(typical_interval, trains.values()))
    if sfreq is None:
        wanted = 0.9 * _PER_CYCLE / interval  # so that a little jitter does not double the rate
        power = math.floor(math.log10(wanted))
        return next(x for k in (1, 2, 5, 10) if (x := float(f"{k}e{power}")) >= wanted)
    if check_number("sfreq", sfreq, above=0) * interval < _FEWEST:
        raise InputError(
            f"An sfreq of {sfreq:g} {unit.sampling} is too coarse for events {interval:g} "
            f"{unit.time} apart. Leave sfreq out."
        )
    return float(sfreq)


def _ends(trains: Trains) -> np.ndarray:
    """The times of the first and the last event, as (region, trial, 2)."""
    return np.array([[times[[0, -1]] for times in trials] for trials in trains.values()])


def _check_one_clock(trains: Trains, unit: TimeUnit) -> None:
    for trial, ends in enumerate(_ends(trains).swapaxes(0, 1)):
        spans = ends[:, 1] - ends[:, 0]
        paces = [typical_interval(trials) for trials in trains.values()]
        # A slower train that also lasts far longer is the same train in a smaller unit.
        scaled = (
            spans.max() > 20 * spans.min() and paces[spans.argmax()] > 20 * paces[spans.argmin()]
        )
        if scaled or ends[:, 0].max() >= ends[:, 1].min():
            found = listing(
                f"'{x}' from {a:g} to {b:g}" for x, (a, b) in zip(trains, ends, strict=True)
            )
            where = f" in trial {trial} (counting from 0)" if trial else ""
            raise InputError(
                f"The events do not cover the same time{where}: {found}. Give them all in "
                f"{unit.plural}, on one clock."
            )


def on_one_axis(trains: Trains, unit: TimeUnit) -> Trains:
    """Put all trials on one time axis. If they share no moment, each starts at its first event."""
    _check_one_clock(trains, unit)
    starts, stops = _ends(trains)[..., 0].min(axis=0), _ends(trains)[..., 1].max(axis=0)
    if starts.max() < stops.min():
        return trains
    return {name: list(map(np.subtract, trials, starts)) for name, trials in trains.items()}


def empty_recording(
    trains: Trains, sfreq: float | None, unit: TimeUnit, window: Window | None
) -> Recording:
    """No channels, over `window` or else over the time in which every region has events."""
    rate, ends = _rate(trains, sfreq, unit), _ends(trains)
    start, stop = ends[..., 0].max(axis=0).min(), ends[..., 1].min(axis=0).max()
    if window is not None:
        if window[1] <= start or window[0] >= stop:
            raise InputError(
                f"The window {window[0]:g} to {window[1]:g} {unit.time} lies outside the events, "
                f"which run from {start:g} to {stop:g} {unit.time}. Choose a window within them."
            )
        start, stop = window[0] - 1 / rate, window[1] + 1 / rate
    check_size(ends[..., 0].size * (stop - start) * rate, "The time that the events span")
    first, last = math.ceil(start * rate), math.floor(stop * rate)
    values = np.empty((ends.shape[1], 0, last - first + 1))
    return Recording(values, rate, (), first / rate, unit=unit)
