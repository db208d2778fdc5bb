"""A file's named variables: which holds the signals, and what the others say about them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesosc._errors import InputError, listing
from bayesosc._names import folded, matching, pick, region_names
from bayesosc._notes import Note, note
from bayesosc.io._arrays import from_array, from_dataarray
from bayesosc.io._kinds import Channel, kind_named
from bayesosc.io._labels import as_label
from bayesosc.io._picking import heeding, names_among, plain_key
from bayesosc.io._recording import Recording, Request, settle_sfreq
from bayesosc.io._units import SECONDS, unit_named
from bayesosc.io.formats._fieldtrip import from_fieldtrip, is_fieldtrip
from bayesosc.io.formats._spm import from_spm, is_spm
from bayesosc.io.tables._frames import from_frame

_RATE_KEY = r"sfreq|fs|srate|fsample|samp(le|ling)?(rate|freq(uency)?)(hz)?"
_TIME_KEY = r"t|times?(vec(tor)?|axis|stamps|points)?"
_BAD_KEY = r"bads|bad(chan(nel)?s?|electrodes?)"
_TYPE_KEY = r"(ch|chan|channel)types?"
_FEWEST = 100  # values in a vector that may be a signal
_DWARFED = 0.05  # beside the signals, an array of at most this share of their size describes them

Variables = Mapping[str, Any]


def _is_numbers(value: object, *ndims: int) -> bool:
    return isinstance(value, np.ndarray) and value.ndim in ndims and value.dtype.kind in "fiu"


def _is_signals(value: object) -> bool:
    return _is_numbers(value, 2, 3) or is_fieldtrip(value) or is_spm(value)


def _members(name: str, value: object) -> dict[str, Any]:
    """The structures of FieldTrip in a cell array or an array of them, by MATLAB's names."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel("F").tolist()
    if isinstance(value, list):
        cells = {f"{name}{{{k}}}": x for k, x in enumerate(value, 1)}
        found = {key: x for key, x in cells.items() if is_fieldtrip(x)}
        return found | {key: x for cell in cells.items() for key, x in _members(*cell).items()}
    if not isinstance(value, dict) or not is_fieldtrip(value):
        return {}
    labels = value["label"]  # an array of structures was loaded as a list per field
    if not isinstance(labels, list) or not any(isinstance(x, list) for x in labels):
        return {}
    return {f"{name}({k + 1})": {key: x[k] for key, x in value.items()} for k in range(len(labels))}


def _flattened(variables: Variables) -> dict[str, Any]:
    """The variables, with the contents of plain structures and of cells at the top level."""
    flat = {name: x for name, x in variables.items() if not name.startswith("__")}
    for name, value in list(flat.items()):
        if members := _members(name, value):
            del flat[name]
            flat |= members
        elif isinstance(value, dict) and not _is_signals(value):
            fields = _flattened(flat.pop(name))
            flat |= {f"{name}.{key}" if key in flat else key: x for key, x in fields.items()}
    return flat


def _numbers(variables: Variables, pattern: str) -> list[np.ndarray]:
    found = (np.ravel(x) for key, x in variables.items() if re.fullmatch(pattern, plain_key(key)))
    return [x for x in found if x.size and x.dtype.kind in "fiu"]


def _stated_rates(variables: Variables) -> list[float]:
    if rates := [float(x) for found in _numbers(variables, _RATE_KEY) for x in found]:
        return list(dict.fromkeys(rates))
    unit = unit_named(as_label(variables.get("isi_units", "")))  # as AcqKnowledge exports it
    steps = [float(x[0]) for x in _numbers(variables, "isi") if x[0] > 0]
    return [1 / (steps[0] * unit.seconds)] if unit and steps else []


def _with_rate(request: Request, variables: Variables) -> tuple[Request, list[Note]]:
    """Of several rates, the one that the user gave, or else the first."""
    if not (rates := _stated_rates(variables)):
        return request, []
    given = request.sfreq if isinstance(request.sfreq, Real) else math.nan
    rate = next((x for x in rates if math.isclose(x, given, rel_tol=2e-3)), rates[0])
    several = note(
        "several_rates",
        "The file states several sampling rates ({rates}), and the first was used.",
        "For another, give sfreq (--sfreq).",
        rates=listing((f"{x:g}" for x in rates), 6),
    )
    settled = replace(request, sfreq=settle_sfreq(request.sfreq, rate, request.unit or SECONDS))
    return settled, [several] if len(rates) > 1 and request.sfreq is None else []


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


def _texts(variables: Variables, pattern: str) -> list[str]:
    found = (x for key, x in variables.items() if re.fullmatch(pattern, plain_key(key)))
    items = (x for value in found for x in np.array(value, object).flat)
    return [as_label(x) for x in items if isinstance(x, str | bytes)]


def _described(variables: Variables, names: Sequence[str], every: bool) -> list[Channel]:
    """What lists beside the array say of its channels. Types need the `names` of `every` one."""
    bad, types = _texts(variables, _BAD_KEY), _texts(variables, _TYPE_KEY)
    kinds = map(kind_named, types if every and len(types) == len(names) else [""] * len(names))
    pairs = zip(names, kinds, strict=True)
    return [Channel(name, kind, bool(matching(name, bad))) for name, kind in pairs]


def _from_structure(found: Variables, file: Path, regions: Sequence[str] | None) -> Recording:
    """The only structure of FieldTrip or SPM, or the only one that has the regions."""
    labels = {key: list(map(str, np.ravel(x.get("label", ())))) for key, x in found.items()}
    holding = [key for key in found if all(matching(name, labels[key]) for name in regions or ())]
    first, *others = holding or found
    if others:
        where = " in a cell array" * ("{" in first)
        raise InputError(
            f"'{file.name}' holds {len(others) + 1} structures of FieldTrip or SPM{where}: "
            f"{listing([first, *others], 6)}. In MATLAB, save each to a file of its own, as with "
            f"one = {first}; save('one.mat', 'one'). Several files can be taken as a group."
        )
    if is_spm(found[first]):
        return from_spm(found[first], file, regions)
    return from_fieldtrip(found[first], regions)


def _unread(variables: Variables, columns: pd.DataFrame) -> list[Note]:
    """A warning of the vectors that may be signals too, and are shorter than the `columns`."""
    shorter = [
        k for k, x in variables.items() if _is_numbers(x, 1) and _FEWEST <= len(x) < len(columns)
    ]
    finding = "Left out, since they are shorter than the other variables: {names}."
    advice = "To have one, resample it to their rate."
    return [note("shorter_vectors", finding, advice, names=listing(shorter, 8))] if shorter else []


def _no_single_array(file: Path, found: Variables, variables: Variables) -> InputError:
    lists = {key: x for key, x in variables.items() if isinstance(x, list) and x}
    cells = [f"'{key}'" for key, x in lists.items() if all(_is_numbers(y, 1, 2, 3) for y in x)]
    if cells and not found:
        return InputError(
            f"In '{file.name}', {listing(cells, 6)} is a cell array, or a field of an array of "
            "structures. If its parts are subjects, save each to a file of its own. If they are "
            "trials, stack them as (trial, region, time), padded with NaN."
        )
    return InputError(
        f"'{file.name}' must hold exactly one array of signals, or one structure of FieldTrip "
        f"or SPM. It has: {listing(found or variables) or 'nothing'}. Save the one that you "
        "mean on its own, as (trial, region, time) or (region, time)."
    )


def from_variables(variables: Variables, file: Path, request: Request) -> Recording:
    """One array of signals, one structure of FieldTrip or SPM, or a vector per channel."""
    outer = _candidates({key: x for key, x in variables.items() if not _members(key, x)})
    variables = _flattened(variables)
    found, regions = outer or _candidates(variables), request.regions
    if any(isinstance(x, dict) for x in found.values()):
        return _from_structure(found, file, regions)
    (request, notes), columns = _with_rate(request, variables), _columns(variables)
    asked = regions and set(map(folded, regions)) <= set(map(folded, columns))
    longest = max((max(np.shape(x), default=0) for x in found.values()), default=0)
    if len(columns) and longest <= len(columns) * (1 if asked else _DWARFED):
        recording = from_frame(columns, request)
        notes += [] if regions else _unread(variables, columns)
    elif len(found) == 1:
        recording = _from_signals(next(iter(found.values())), variables, request)
    else:
        raise _no_single_array(file, found, variables)
    if {"setname", "chanlocs", "event"} <= set(variables):
        finding = "'{file}' holds EEGLAB's structure, but only its samples and names were read."
        advice = "For its events and marks too, end its name in .set."
        notes.append(note("eeglab_as_array", finding, advice, file=file.name))
    recording.notes.extend(notes)
    return heeding(recording, _described(variables, recording.regions, not regions), bool(regions))
