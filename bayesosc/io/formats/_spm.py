"""SPM's M/EEG files: a structure D in a .mat file, and its samples in a .dat file."""

from collections.abc import Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, counted
from bayesosc._limits import check_size
from bayesosc._notes import note
from bayesosc.io._labels import as_label
from bayesosc.io._picking import good_channels
from bayesosc.io._recording import Markers, Recording

_BRAIN = ("EEG", "MEG", "LFP", "SRC", "ILAM")
_TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 64: "f8", 256: "i1", 512: "u2", 768: "u4"}  # NIfTI's


def is_spm(value: object) -> bool:
    return isinstance(value, dict) and {"Fsample", "Nsamples", "channels", "data"} <= set(value)


def _rows(struct: Any, key: str) -> list[dict[str, Any]]:
    """A MATLAB array of structures, which was loaded as a list per field unless it had one row."""
    if not isinstance(struct, Mapping) or key not in struct:
        return []
    if not isinstance(struct[key], list):
        return [dict(struct)]
    return [{name: x[k] for name, x in struct.items()} for k in range(len(struct[key]))]


def _is_bad(row: Mapping[str, Any]) -> bool:
    return bool(np.any(row.get("bad", 0)))


def _stored(array: Mapping[str, Any], file: Path, shape: tuple[int, ...]) -> np.ndarray:
    """(trial, time, channel). The path in the header is that of the machine that wrote it."""
    named = file.with_name(PureWindowsPath(str(array["fname"])).name)
    source = next((x for x in (file.with_suffix(".dat"), named) if x.is_file()), None)
    if source is None:
        raise InputError(f"'{file.name}' keeps its samples in '{named.name}'. Put that beside it.")
    kind = np.dtype((">" if array.get("be") else "<") + _TYPES[int(array["dtype"])])
    offset = int(array.get("offset", 0))
    if source.stat().st_size < offset + np.prod(shape, dtype=float) * kind.itemsize:
        raise InputError(f"'{source.name}' is truncated. Copy it again.")
    return np.memmap(source, kind, "r", offset, shape)


def _check_plain(header: Mapping[str, Any], file: Path) -> None:
    if header.get("transform", {}).get("ID", "time") != "time":
        raise InputError(f"'{file.name}' holds spectra. Give the file from before that step.")
    if isinstance(header.get("montage"), Mapping) and np.any(header["montage"].get("Mind", 0)):
        raise InputError(
            f"'{file.name}' has an online montage, which its samples do not show. Write it out "
            "with spm_eeg_montage, or switch it off."
        )


def _events(
    trial: Mapping[str, Any], values: Floats, names: Sequence[str], tmin: float, rate: float
) -> Markers:
    """Of a continuous recording. Artefacts are written into `values` as gaps."""
    markers = []
    for event in _rows(trial.get("events"), "type"):
        value = as_label(event["value"]) if np.size(event.get("value", ())) == 1 else ""
        if event["type"].lower().startswith("artefact"):
            first = max(round((event["time"] - tmin) * rate), 0)
            length = max(round(float(np.sum(event.get("duration", 0))) * rate), 1)
            rows = [k for k, name in enumerate(names) if value in (name, "all", "")]
            values[0, rows, first : first + length] = np.nan
        else:
            markers.append((float(event["time"]), "/".join(filter(None, [event["type"], value]))))
    return tuple(markers)


def from_spm(header: Mapping[str, Any], file: Path, regions: Sequence[str] | None) -> Recording:
    _check_plain(header, file)
    channels, trials = _rows(header["channels"], "label"), _rows(header["trials"], "label")
    labels = [str(x["label"]) for x in channels]
    brain = [str(x.get("type", "")).upper().startswith(_BRAIN) for x in channels]
    bad = [name for name, x in zip(labels, channels, strict=True) if _is_bad(x)]
    picks, notes = good_channels(labels, brain if any(brain) else None, bad, regions)
    kept = [k for k, trial in enumerate(trials) if not _is_bad(trial)]
    if not kept:
        raise InputError(f"Every trial of '{file.name}' is marked bad. Loosen the rejection.")
    if len(kept) < len(trials):
        dropped = counted(len(trials) - len(kept), "trial")
        notes.append(note("bad_trials", "Marked bad, and left out: {trials}.", trials=dropped))
    array, length = header["data"].get("y", header["data"]), int(header["Nsamples"])  # y in SPM8
    check_size(len(kept) * len(picks) * length, "The recording")
    stored = _stored(array, file, (len(trials), length, len(channels)))
    values = np.array([stored[k][:, picks].T for k in kept], float)
    if np.size(array.get("scl_slope", ())) == len(channels):
        values *= np.ravel(array["scl_slope"])[picks, None]
    rate, tmin = float(header["Fsample"]), float(header["timeOnset"])
    names = tuple(regions or (labels[k] for k in picks))
    if len(trials) > 1:
        conditions = [str(trials[k]["label"]) for k in kept]
        return Recording(values, rate, names, tmin, conditions, notes=notes)
    markers = _events(trials[0], values, [labels[k] for k in picks], tmin, rate)
    return Recording(values, rate, names, tmin, markers=markers, notes=notes)
