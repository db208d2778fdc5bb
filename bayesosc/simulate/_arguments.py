"""What the simulators share: checks, and the form of their output."""

from collections.abc import Mapping, Sequence, Sized
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, check_number, counted, listing
from bayesosc._limits import check_size
from bayesosc._names import check_keys
from bayesosc._process import warn
from bayesosc.data._angles import DEGREES, EITHER, mistaken_for_phases
from bayesosc.models._edges import Edge, edge_label, parse_edges

PerRegion = ArrayLike | Mapping[str, float]  # one number for all, a list in order, or by name

_MOST_CYCLES = 5  # in a delay of a second or more


def check_not_negative(name: str, value: object) -> float:
    number = check_number(name, value)
    if number < 0:
        raise InputError(f"{name} must be zero or more, not {value!r}.")
    return number


def check_between(name: str, value: object, low: float, high: float, hint: str) -> float:
    if not low <= (number := check_number(name, value)) <= high:
        raise InputError(f"{name} is {number:g}, and must lie from {low:g} to {high:g}. {hint}")
    return number


def warn_of_degrees(name: str, angles: Floats) -> None:
    """Called by a simulator itself, or the warning points at the wrong line."""
    if mistaken_for_phases(angles) in (DEGREES, EITHER):
        size = np.abs(angles).max()
        warn(f"The angles in {name} reach {size:.3g}, and look like {DEGREES}.", UserWarning, 3)


def check_delay(delay: object, frequency: float) -> float:
    seconds = check_not_negative("delay", delay)
    if seconds >= 1 and seconds * check_number("frequency", frequency, above=0) > _MOST_CYCLES:
        raise InputError(
            f"delay is {seconds:g} s, which is {seconds * frequency:g} cycles. Give it in seconds: "
            "4 ms is 0.004."
        )
    return seconds


def _by_name(value: Any, regions: Sequence[str]) -> Any:
    """A Series or a DataArray with the regions' names as labels, as a dict. Else as it is."""
    series = value.to_series() if isinstance(value, xr.DataArray) and value.ndim == 1 else value
    named = isinstance(series, pd.Series) and set(series.index) & set(regions)
    return series.to_dict() if named else value


def is_sequence(value: object, length: int | None = None) -> TypeGuard[Sequence[object]]:
    """Whether `value` is a tuple, list or array, whatever its items are."""
    listed = isinstance(value, tuple | list | range) or bool(getattr(value, "ndim", 0))
    return listed and isinstance(value, Sized) and length in (None, len(value))


def check_mapping(what: str, value: object, example: str) -> Mapping:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{what} must be a dict, such as {example}, not {value!r}.")
    return value or {}


def by_edge(what: str, given: object, example: str) -> dict[Edge, Any]:
    """A dict keyed by text such as "A<->B", with each edge that it names as a key."""
    found = {}
    for key, value in check_mapping(what, given, f"{{'A->B': {example}}}").items():
        edges = parse_edges([key])
        if not edges:
            raise InputError(f"An edge in {what} has an empty name. Write it as 'A->B'.")
        for edge in edges:
            if edge in found:
                raise InputError(f"In {what}, {edge_label(edge)} is given twice. Keep one.")
            found[edge] = value
    return found


def per_region(
    name: str, value: PerRegion, regions: Sequence[str], default: float, *, least: float = -np.inf
) -> Floats:
    """A number per region, from a number, a list, or a dict in which the rest keep `default`."""
    values: Sequence[object]
    value = _by_name(value, regions)
    if isinstance(value, Mapping):
        check_keys(name, value, regions)
        values = [value.get(region, default) for region in regions]
    else:
        values = list(np.asarray(value, object)) if is_sequence(value) else [value] * len(regions)
    if len(values) != len(regions):
        raise InputError(
            f"{name} has {counted(len(values), 'value')}. Give one number, or one for each of: "
            f"{listing(regions)}."
        )
    numbers = np.array([check_number(name, each) for each in values])
    if numbers.min() < least:
        raise InputError(f"{name} must be {least:g} or more, not {numbers.min():g}.")
    return numbers


def check_below_nyquist(frequency: float, sfreq: float) -> None:
    if frequency >= sfreq / 2:
        raise InputError(
            f"{frequency:g} Hz is not below the Nyquist frequency, {sfreq / 2:g} Hz. Raise sfreq."
        )


def count_samples(duration: float, sfreq: float, n_series: int) -> int:
    n_samples = round(
        check_number("duration", duration, above=0) * check_number("sfreq", sfreq, above=0)
    )
    if n_samples < 2:
        raise InputError(f"{duration:g} s at {sfreq:g} Hz is under two samples. Raise either.")
    check_size(n_samples * n_series, "The simulation")
    return n_samples


def labelled(values: Floats, regions: Sequence[str], sfreq: float, source: str) -> xr.DataArray:
    """Signals as (trial, region, time in seconds from 0)."""
    coords = {
        "trial": np.arange(len(values)),
        "region": list(regions),
        "time": np.arange(values.shape[-1]) / sfreq,
    }
    return xr.DataArray(values, coords, attrs={"sfreq": float(sfreq), "source": source})
