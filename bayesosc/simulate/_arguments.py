"""What the simulators share: checks, and the form of their output."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import TypeGuard

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, check_number, counted, listing
from bayesosc._limits import check_size
from bayesosc._names import check_keys

PerRegion = ArrayLike | Mapping[str, float]  # one number for all, a list in order, or by name


def check_not_negative(name: str, value: object) -> float:
    number = check_number(name, value)
    if number < 0:
        raise InputError(f"{name} must be zero or more, not {value!r}.")
    return number


def is_sequence(value: object, length: int | None = None) -> TypeGuard[Sequence[object]]:
    """Whether `value` is a tuple, list or array, whatever its items are."""
    listed = isinstance(value, tuple | list | range) or bool(getattr(value, "ndim", 0))
    return listed and isinstance(value, Sized) and length in (None, len(value))


def noise_levels(name: str, value: PerRegion, regions: list[str]) -> Floats:
    """A level per region, from a number, a list, or a dict in which the rest are zero."""
    if isinstance(value, Mapping):
        check_keys(name, value, regions)
        value = [value.get(region, 0.0) for region in regions]
    values = (
        list(value) if isinstance(value, Iterable) and np.ndim(value) else [value] * len(regions)
    )
    levels = np.array([check_number(name, level) for level in values])
    if len(levels) != len(regions) or levels.min() < 0:
        raise InputError(f"{name} must be zero or more: one number, or one for each region.")
    return levels


def per_region(
    name: str, value: PerRegion, regions: Sequence[str], default: float, *, least: float = -np.inf
) -> Floats:
    """A number per region, from a number, a list, or a dict in which the rest keep `default`."""
    values: Sequence[object]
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
