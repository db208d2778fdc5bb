"""Choosing the reader for whatever the user brought."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesosc._errors import InputError, listing
from bayesosc._files import existing_file, readable
from bayesosc._limits import check_file_size
from bayesosc.data._conditions import LABELS
from bayesosc.data._frames import from_frame
from bayesosc.data._names import pick
from bayesosc.data._recording import Recording, as_trials, from_array, from_dataarray, settle_sfreq
from bayesosc.data._tables import read_table

_TABLES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx")
_ARRAYS = (".npy", ".npz", ".mat")
_MNE = (".fif", ".fif.gz", ".edf", ".bdf", ".gdf", ".vhdr", ".set", ".cnt", ".sqd", ".con")
_COMPANIONS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}
_RATE_NAMES = ("sfreq", "fs", "srate", "fsample")


def _from_fieldtrip(
    data: Mapping[str, Any], sfreq: float | None, regions: Sequence[str] | None
) -> Recording:
    # Read directly, because MNE's reader refuses trials of unequal length.
    labels = [str(name) for name in np.atleast_1d(data["label"])]
    single = np.ndim(data["time"][0]) == 0
    times = [np.asarray(time) for time in ([data["time"]] if single else data["time"])]
    rate = settle_sfreq(sfreq, data.get("fsample") or 1 / np.diff(times[0]).mean())
    tmin, picks = min(time[0] for time in times), pick(regions or labels, labels)
    trials = [
        np.pad(
            np.atleast_2d(trial)[picks].astype(float),
            ((0, 0), (round((time[0] - tmin) * rate), 0)),
            constant_values=np.nan,
        )
        for trial, time in zip([data["trial"]] if single else data["trial"], times, strict=True)
    ]
    conditions = None
    if np.size(data.get("trialinfo", ())):
        columns = np.reshape(data["trialinfo"], (len(trials), -1)).T
        names = [LABELS, *(f"trialinfo{k + 1}" for k in range(1, len(columns)))]
        conditions = pd.DataFrame(dict(zip(names, columns, strict=True)))
    return Recording(as_trials(trials), rate, tuple(regions or labels), float(tmin), conditions)


def _from_variables(
    variables: Mapping[str, Any], file: Path, sfreq: float | None, regions: Sequence[str] | None
) -> Recording:
    """The one FieldTrip structure, or the one array of signals, in a .mat or .npz file."""
    found = {
        name: value
        for name, value in variables.items()
        if (isinstance(value, dict) and {"trial", "time", "label"} <= set(value))
        or (isinstance(value, np.ndarray) and value.ndim in (2, 3) and value.dtype.kind in "fiu")
    }
    if len(found) != 1:
        names = listing(name for name in found or variables if not name.startswith("__"))
        raise InputError(
            f"'{file.name}' must hold exactly one array of signals or one FieldTrip structure. "
            f"It has: {names or 'nothing'}. Save the one that you mean on its own."
        )
    (signals,) = found.values()
    if isinstance(signals, dict):
        return _from_fieldtrip(signals, sfreq, regions)
    rate = next((float(variables[key]) for key in variables if key.lower() in _RATE_NAMES), None)
    if "regions" in variables:
        names_in_file = [str(name).strip() for name in variables["regions"]]
        whole = from_array(signals, settle_sfreq(sfreq, rate), names_in_file)
        regions = regions or names_in_file
        signals = whole.values[:, pick(regions, names_in_file)]
    recording = from_array(signals, settle_sfreq(sfreq, rate), regions)
    return replace(recording, conditions=variables.get("conditions"))


def _from_table_file(file: Path, sfreq: float | None, regions: Sequence[str] | None) -> Recording:
    table, has_header, notes = read_table(file, regions)
    if not has_header:
        if regions is not None and len(regions) == table.shape[1] and set(regions) != set(table):
            table.columns = pd.Index(regions)
        notes.append(
            f"'{file.name}' has no header, so its columns were named {listing(table.columns)}."
        )
    recording = from_frame(table, sfreq, regions)
    return replace(recording, notes=notes + recording.notes)


def _from_file(file: Path, sfreq: float | None, regions: Sequence[str] | None) -> Recording:
    name, header = file.name.lower(), _COMPANIONS.get(file.suffix.lower())
    if header and file.with_suffix(header).exists():
        return _from_file(file.with_suffix(header), sfreq, regions)
    if name.endswith(_TABLES):
        return _from_table_file(file, sfreq, regions)
    if name.endswith(".npy"):
        return from_array(np.load(file, mmap_mode="r", allow_pickle=False), sfreq, regions)
    if name.endswith(".npz"):
        check_file_size(file)
        with np.load(file, allow_pickle=False) as archive:
            return _from_variables(dict(archive), file, sfreq, regions)
    if name.endswith(".mat"):
        from pymatreader import read_mat

        check_file_size(file)
        return _from_variables(read_mat(file), file, sfreq, regions)
    if name.endswith(_MNE):
        from bayesosc.data._mne import read_mne_file

        return read_mne_file(file, sfreq, regions)
    raise InputError(
        f"'{file.name}' is not a kind of file that can be read. Use one of: "
        f"{listing(_MNE + _TABLES + _ARRAYS)}."
    )


def read_recording(signals: Any, sfreq: float | None, regions: Sequence[str] | None) -> Recording:
    if isinstance(signals, str | os.PathLike):
        file = existing_file(signals)
        with readable(file):
            return _from_file(file, sfreq, regions)
    if isinstance(signals, pd.DataFrame):
        return from_frame(signals, sfreq, regions)
    if isinstance(signals, xr.DataArray):
        return from_dataarray(signals, sfreq, regions)
    if any(kind.__module__.startswith("mne.") for kind in type(signals).__mro__):
        from bayesosc.data._mne import from_mne

        return from_mne(signals, sfreq, regions)
    return from_array(signals, sfreq, regions)
