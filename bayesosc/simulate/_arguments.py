"""What the generators of other papers' models share: checks, and the form of their output."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, check_number


def check_not_negative(name: str, value: Any) -> float:
    if check_number(name, value) < 0:
        raise InputError(f"{name} must be zero or more, not {value!r}.")
    return float(value)


def is_sequence(value: Any, length: int | None = None) -> bool:
    """Whether `value` is a tuple, list or array, whatever its items are."""
    listed = isinstance(value, tuple | list | range) or bool(getattr(value, "ndim", 0))
    return listed and length in (None, len(value))


def labelled(values: Floats, regions: Sequence[str], sfreq: float, source: str) -> xr.DataArray:
    """Signals as (trial, region, time in seconds from 0)."""
    coords = {
        "trial": np.arange(len(values)),
        "region": list(regions),
        "time": np.arange(values.shape[-1]) / sfreq,
    }
    return xr.DataArray(values, coords, attrs={"sfreq": float(sfreq), "source": source})
