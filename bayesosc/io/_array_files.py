"""Files of arrays, from NumPy and MATLAB, and the structures among them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesosc._errors import InputError, listing
from bayesosc._limits import check_file_size
from bayesosc._names import pick, region_names
from bayesosc.io._arrays import as_trials, from_array
from bayesosc.io._fieldtrip import from_fieldtrip, is_fieldtrip
from bayesosc.io._frames import from_frame
from bayesosc.io._picking import names_among
from bayesosc.io._recording import Recording, settle_sfreq
from bayesosc.io._spm import from_spm, is_spm
from bayesosc.io._units import SECONDS, TimeUnit

_RATE_NAMES = ("sfreq", "fs", "srate", "fsample", "sampling_rate", "sample_rate", "samplerate")


def _is_signals(value: object) -> bool:
    plain = isinstance(value, np.ndarray) and value.ndim in (2, 3) and value.dtype.kind in "fiu"
    return plain or is_fieldtrip(value) or is_spm(value)


def _flattened(variables: Mapping[str, Any]) -> dict[str, Any]:
    """With the fields of any plain structure beside the variables, which come first."""
    flat = {name: x for name, x in variables.items() if not name.startswith("__")}
    for name, value in list(flat.items()):
        if isinstance(value, dict) and not _is_signals(value):
            fields = _flattened(flat.pop(name))
            flat |= {f"{name}.{key}" if key in flat else key: x for key, x in fields.items()}
    return flat


def _named(
    array: np.ndarray, variables: Mapping[str, Any], regions: Sequence[str] | None
) -> tuple[np.ndarray, Sequence[str] | None]:
    """Where the file names its channels, the rows that `regions` picks."""
    counts = [array.shape[-2], *array.shape[1:2] * (array.ndim == 2)]  # MATLAB's are often columns
    names = names_among(variables, counts, regions)
    if names is None:
        return array, regions
    rows = as_trials(array if len(names) == counts[0] else array.T)
    return rows[:, pick(regions or names, region_names(names))], regions or names


def _from_variables(
    variables: Mapping[str, Any],
    file: Path,
    sfreq: float | None,
    regions: Sequence[str] | None,
    unit: TimeUnit | None,
) -> Recording:
    """The one array of signals in a .mat or .npz file, or its structure of FieldTrip or SPM."""
    outer = {name: x for name, x in variables.items() if _is_signals(x)}
    variables = _flattened(variables)
    found = outer or {name: x for name, x in variables.items() if _is_signals(x)}
    if len(found) != 1:
        raise InputError(
            f"'{file.name}' must hold exactly one array of signals, or one structure of FieldTrip "
            f"or SPM. It has: {listing(found or variables) or 'nothing'}. Save the one that you "
            "mean on its own."
        )
    (signals,) = found.values()
    if isinstance(signals, dict):
        own = (
            from_spm(signals, file, regions)
            if is_spm(signals)
            else from_fieldtrip(signals, regions)
        )
        return own.in_unit(unit, sfreq)
    rates = [np.ravel(x) for key, x in variables.items() if key.lower() in _RATE_NAMES]
    sfreq = settle_sfreq(sfreq, float(rates[0][0]) if rates else None, unit or SECONDS)
    signals, regions = _named(signals, variables, regions)
    return replace(
        from_array(signals, sfreq, regions, unit), conditions=variables.get("conditions")
    )


def _no_pickle(file: Path, error: ValueError) -> Exception:
    if "object" not in str(error).lower():
        return error
    return InputError(
        f"Cannot read '{file.name}': it holds Python objects, and loading those could run code. "
        "Save numbers as floats, and names with np.array(names, dtype=str)."
    )


def read_npy(
    file: Path, sfreq: float | None, regions: Sequence[str] | None, unit: TimeUnit | None
) -> Recording:
    try:
        array = np.load(file, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        raise _no_pickle(file, error) from None
    if array.dtype.names and array.ndim == 1:
        check_file_size(file)
        return from_frame(pd.DataFrame(array), sfreq, regions, unit)
    return from_array(array[None] if array.ndim == 1 else array, sfreq, regions, unit)


def read_npz(
    file: Path, sfreq: float | None, regions: Sequence[str] | None, unit: TimeUnit | None
) -> Recording:
    check_file_size(file)
    with np.load(file, allow_pickle=False) as archive:
        try:
            variables = dict(archive)
        except ValueError as error:
            raise _no_pickle(file, error) from None
    return _from_variables(variables, file, sfreq, regions, unit)


def read_matlab(
    file: Path, sfreq: float | None, regions: Sequence[str] | None, unit: TimeUnit | None
) -> Recording:
    from pymatreader import read_mat

    check_file_size(file)
    return _from_variables(read_mat(file), file, sfreq, regions, unit)
