"""SPM's M/EEG files: a structure D in a .mat file, and its samples in a .dat file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from bayesosc._errors import InputError
from bayesosc._limits import check_size
from bayesosc.io._bad_trials import without_bad_trials
from bayesosc.io._kinds import UNFILTERED, Channel, Passband, kind_named, narrowest
from bayesosc.io._labels import as_label
from bayesosc.io._picking import good_channels
from bayesosc.io._recording import Recording
from bayesosc.io.time._annotations import BAD, Annotation, blank, with_annotations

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


def _passband(header: Mapping[str, Any]) -> Passband:
    found = []
    for step in _rows(header.get("history"), "fun"):
        if step["fun"] == "spm_eeg_filter" and isinstance(step["args"], Mapping):
            edges = np.ravel(step["args"].get("freq", ())).tolist()
            sides = {"low": [0, *edges], "high": [*edges, np.inf], "bandpass": edges}
            band = sides.get(str(step["args"].get("band")), ())
            found.append((band[0], band[1]) if len(band) == 2 else UNFILTERED)
    return narrowest(*found)


def _annotations(trial: Mapping[str, Any], types: Mapping[str, str]) -> list[Annotation]:
    """An artefact's value names its channel, or a type of channel. `types` are by label."""
    marks = []
    for event in _rows(trial.get("events"), "type"):
        value = as_label(event["value"]) if np.size(event.get("value", ())) == 1 else ""
        time, duration = float(event["time"]), float(np.sum(event.get("duration", 0)))
        if not event["type"].lower().startswith("artefact"):
            marks.append(Annotation(time, 0, "/".join(filter(None, [event["type"], value]))))
        elif value in types or (isinstance(event.get("value"), str) and value not in ("all", "")):
            of_type = [x for x, word in types.items() if word.startswith(value.upper())]
            channels = of_type if of_type and value not in types else [value]
            marks.append(Annotation(time, duration, BAD, channels))
        else:
            marks.append(Annotation(time, duration, BAD))
    return marks


def _blank_epochs(
    found: Recording, trials: list[dict[str, Any]], types: Mapping[str, str], labels: list[str]
) -> None:
    """Events keep the continuous recording's clock, on which a trial starts at its `onset`."""
    onsets = [float(np.sum(trial.get("onset", 0))) for trial in trials]
    for values, trial, onset in zip(found.values, trials, onsets, strict=True):
        marks = [x for x in _annotations(trial, types) if x.is_bad]
        if not any(onsets):  # they cannot be placed, so they cost the whole trial
            marks = [x._replace(onset=0, duration=values.shape[-1] / found.sfreq) for x in marks]
        blank(values, labels, onset, found.sfreq, marks)


def from_spm(header: Mapping[str, Any], file: Path, regions: Sequence[str] | None) -> Recording:
    _check_plain(header, file)
    rows, trials = _rows(header["channels"], "label"), _rows(header["trials"], "label")
    types = {str(x["label"]): str(x.get("type", "")).upper() for x in rows}
    channels = [Channel(str(x["label"]), kind_named(x.get("type")), _is_bad(x)) for x in rows]
    picks, notes = good_channels(channels, regions)
    array, length = header["data"].get("y", header["data"]), int(header["Nsamples"])  # y in SPM8
    check_size(len(trials) * len(picks) * length, "The recording")
    stored = _stored(array, file, (len(trials), length, len(channels)))
    values = np.array([trial[:, picks].T for trial in stored], float)
    if np.size(array.get("scl_slope", ())) == len(channels):
        values *= np.ravel(array["scl_slope"])[picks, None]
    labels = [channels[k].name for k in picks]
    names, rate, tmin = tuple(regions or labels), float(header["Fsample"]), header["timeOnset"]
    passbands = dict.fromkeys(names, _passband(header))
    found = Recording(values, rate, names, float(tmin), notes=notes, passbands=passbands)
    if len(trials) > 1 or header.get("type") == "single":
        _blank_epochs(found, trials, types, labels)
        found = replace(found, conditions=[str(trial["label"]) for trial in trials])
    else:
        found = with_annotations(found, _annotations(trials[0], types), labels)
    return without_bad_trials(found, list(map(_is_bad, trials)))
