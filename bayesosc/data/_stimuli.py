"""Inputs that vary within a trial."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._arrays import Floats, as_floats
from bayesosc._errors import InputError, check_interval
from bayesosc.io._dims import dim_for
from bayesosc.io._units import SECONDS, TimeUnit


def covered(span: Floats, times: Floats) -> Floats:
    """The share of each sample's interval that lies between a start and a stop."""
    (start, stop), step = span, times[1] - times[0]
    return ((np.minimum(stop, times + step) - np.maximum(start, times)) / step).clip(0).round(6)


def _check_span(name: str, value: Floats, times: Floats, unit: TimeUnit) -> None:
    start, stop = check_interval(f"stimulus '{name}'", value.tolist(), unit.time)
    end = 2 * times[-1] - times[-2]
    whole = start.is_integer() and stop.is_integer()
    if unit == SECONDS and whole and stop / 1000 < end < stop - 5 * (end - times[0]):
        raise InputError(
            f"Stimulus '{name}' runs from {start:g} to {stop:g}, and the trials end at {end:g} s. "
            "That looks like milliseconds. Give it in seconds."
        )


def as_stimulus(
    name: str, value: ArrayLike, times: Floats, n_trials: int, unit: TimeUnit = SECONDS
) -> Floats:
    """(trial, time), from a (start, stop) or from the input's values."""
    if isinstance(value, xr.DataArray):
        value = value.transpose(..., dim_for("time", value.dims) or value.dims[-1])
    values = as_floats(value)
    if values.shape == (2,):
        _check_span(name, values, times, unit)
        values = covered(values, times)
    if values.shape not in ((len(times),), (n_trials, len(times))) or not np.isfinite(values).all():
        raise InputError(
            f"Stimulus '{name}' must be (start, stop) in {unit.plural}, or finite real values of "
            f"shape ({len(times)},) or ({n_trials}, {len(times)})."
        )
    if not values.any():
        raise InputError(
            f"Stimulus '{name}' is zero from {times[0]:g} to {times[-1]:g} {unit.time}, the time "
            "that is fitted. Check its times, or widen the window."
        )
    return np.broadcast_to(values, (n_trials, len(times))).copy()
