"""A file's named variables: which holds the signals, and what the others say about them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesosc._errors import InputError, listing
from bayesosc._names import folded, pick, region_names
from bayesosc._notes import note
from bayesosc.io._arrays import from_array, from_dataarray
from bayesosc.io._labels import as_label
from bayesosc.io._picking import names_among, plain_key
from bayesosc.io._recording import Recording, Request, settle_sfreq
from bayesosc.io._units import SECONDS, unit_named
from bayesosc.io.formats._fieldtrip import from_fieldtrip, is_fieldtrip
from bayesosc.io.formats._spm import from_spm, is_spm
from bayesosc.io.tables._frames import from_frame

_RATE_KEY = r"sfreq|fs|srate|fsample|samp(le|ling)?(rate|freq(uency)?)(hz)?"
_TIME_KEY = r"t|times?(vec(tor)?|axis|stamps|points)?"
_DWARFED = 0.05  # beside the signals, an array of at most this share of their size describes them

Variables = Mapping[str, Any]


def _is_numbers(value: object, *ndims: int) -> bool:
    return isinstance(value, np.ndarray) and value.ndim in ndims and value.dtype.kind in "fiu"


def _is_signals(value: object) -> bool:
    return _is_numbers(value, 2, 3) or is_fieldtrip(value) or is_spm(value)


def _flattened(variables: Variables) -> dict[str, Any]:
    """The variables, with the fields of plain structures lifted to the top level."""
    flat = {name: x for name, x in variables.items() if not name.startswith("__")}
    for name, value in list(flat.items()):
        if isinstance(value, dict) and not _is_signals(value):
            fields = _flattened(flat.pop(name))
            flat |= {f"{name}.{key}" if key in flat else key: x for key, x in fields.items()}
    return flat


def _numbers(variables: Variables, pattern: str) -> list[np.ndarray]:
    found = (np.ravel(x) for key, x in variables.items() if re.fullmatch(pattern, plain_key(key)))
    return [x for x in found if x.size and x.dtype.kind in "fiu"]


def _stated_rate(variables: Variables) -> float | None:
    for rates in _numbers(variables, _RATE_KEY):
        return float(rates[0])
    unit = unit_named(as_label(variables.get("isi_units", "")))  # as AcqKnowledge exports it
    steps = [float(x[0]) for x in _numbers(variables, "isi") if x[0] > 0]
    return 1 / (steps[0] * unit.seconds) if unit and steps else None


def _candidates(variables: Variables) -> dict[str, Any]:
    """The variables that may be the signals: structures if any, or else the large arrays."""
    found = {name: x for name, x in variables.items() if _is_signals(x)}
    if structures := {name: x for name, x in found.items() if isinstance(x, dict)}:
        return structures
    largest = max((x.size for x in found.values()), default=0)
    return {name: x for name, x in found.items() if x.size > _DWARFED * largest}


def _columns(variables: Variables) -> pd.DataFrame:
    """The longest vectors, for a file that has a variable per channel."""
    vectors = {name: x for name, x in variables.items() if _is_numbers(x, 1) and len(x) > 1}
    length = max(map(len, vectors.values()), default=0)
    return pd.DataFrame({name: x for name, x in vectors.items() if len(x) == length})


def _arranged(
    array: np.ndarray, variables: Variables, regions: Sequence[str] | None, n_times: int | None
) -> tuple[np.ndarray, Sequence[str] | None]:
    """The array as ([trial,] region, time), judged by its times and names; and its regions."""
    turned = n_times in array.shape[:-1] and n_times != array.shape[-1]
    if turned:
        array = np.moveaxis(array, array.shape.index(n_times), -1)
    # MATLAB's channels are often columns, and EEGLAB's come before its trials.
    other = [0] * turned if array.ndim == 3 else [1] * (n_times not in array.shape)
    axes = [array.ndim - 2, *other]
    counts = [array.shape[axis] for axis in axes]
    names = names_among(variables, counts, regions)
    if turned and array.ndim == 3 and counts.count(len(names or regions or ())) != 1:
        raise InputError(
            f"Beside its time, the array has axes of {counts[1]} and {counts[0]}, and either may "
            "be the channels. Save it as (trial, region, time)."
        )
    if names or (turned and array.ndim == 3):
        array = np.moveaxis(array, axes[counts.index(len(names or regions or ()))], -2)
    if names is None:
        return array, regions
    return array[..., pick(regions or names, names), :], regions or region_names(names)


def _from_signals(array: np.ndarray, variables: Variables, request: Request) -> Recording:
    times = next((x for x in _numbers(variables, _TIME_KEY) if len(x) == max(array.shape)), None)
    lengths = [len(times)] if times is not None else [x[0] for x in _numbers(variables, "pnts")]
    array, regions = _arranged(array, variables, request.regions, next(map(int, lengths), None))
    found, request = None, replace(request, regions=regions)
    if times is not None:
        dims = ("trial", "region", "time")[-array.ndim :]
        try:
            found = from_dataarray(xr.DataArray(array, {"time": times}, dims), request)
        except InputError:
            if request.sfreq is None:  # otherwise they may count samples, or be something else
                raise
    found = found or from_array(array, request)
    if len(found.values) > found.values.shape[-1]:
        found.notes.append(
            note(
                "axes_may_be_swapped",
                "The array was read as {trials} trials of {samples} samples.",
                "If those are swapped, save it as (trial, region, time).",
                trials=len(found.values),
                samples=found.values.shape[-1],
            )
        )
    start = next((float(x[0]) for x in _numbers(variables, "[tx]min")), found.tmin)
    return replace(found, tmin=0.0, stated_start=start, conditions=variables.get("conditions"))


def from_variables(variables: Variables, file: Path, request: Request) -> Recording:
    """One array of signals, one structure of FieldTrip or SPM, or a vector per channel."""
    outer, variables = _candidates(variables), _flattened(variables)
    found, regions = outer or _candidates(variables), request.regions
    if len(found) == 1 and isinstance(signals := next(iter(found.values())), dict):
        if is_spm(signals):
            return from_spm(signals, file, regions)
        return from_fieldtrip(signals, regions)
    if (rate := _stated_rate(variables)) is not None:
        request = replace(request, sfreq=settle_sfreq(request.sfreq, rate, request.unit or SECONDS))
    columns = _columns(variables)
    asked = regions and set(map(folded, regions)) <= set(map(folded, columns))
    longest = max((max(np.shape(x), default=0) for x in found.values()), default=0)
    if len(columns) and longest <= len(columns) * (1 if asked else _DWARFED):
        return from_frame(columns, request)
    if len(found) != 1:
        raise InputError(
            f"'{file.name}' must hold exactly one array of signals, or one structure of FieldTrip "
            f"or SPM. It has: {listing(found or variables) or 'nothing'}. Save the one that you "
            "mean on its own, as (trial, region, time) or (region, time)."
        )
    return _from_signals(next(iter(found.values())), variables, request)
