"""MNE's objects, and the files that MNE reads, to a recording.

MNE is slow to import, so only the functions that need it do so.
"""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np

from bayesosc._errors import InputError, listing
from bayesosc._limits import check_size
from bayesosc._names import pick
from bayesosc.io._labels import LABELS, Conditions
from bayesosc.io._positions import scalp_positions
from bayesosc.io._recording import Recording
from bayesosc.io._units import TimeUnit

if TYPE_CHECKING:
    import mne

_BRAIN = {"eeg", "mag", "grad", "ecog", "seeg", "dbs", "csd"}
_BREAK = re.compile(r"edge|boundary$|new segment", re.I)  # the recording jumps here


@runtime_checkable
class MneSignals(Protocol):
    """An `mne.Epochs` or an `mne.io.Raw`."""

    @property
    def info(self) -> Any: ...

    @property
    def ch_names(self) -> list[str]: ...


def is_mne_object(signals: object) -> bool:
    return any(kind.__module__.startswith("mne.") for kind in type(signals).__mro__)


def _channels(info: "mne.Info", regions: Sequence[str] | None) -> tuple[list[int], list[str]]:
    names, bad = info["ch_names"], info["bads"]
    if regions is not None:
        picks = pick(regions, names)
        for index in picks:
            if names[index] in bad:
                raise InputError(
                    f"Channel '{names[index]}' is marked bad in the recording. Choose another, "
                    "or repair it and take it out of info['bads']."
                )
        return picks, []
    kinds = info.get_channel_types()
    wanted = (set(kinds) & _BRAIN) or (set(kinds) - {"stim"})
    picks = [k for k, kind in enumerate(kinds) if kind in wanted and names[k] not in bad]
    if not picks:
        raise InputError("The recording has no good signal channels. Check info['bads'].")
    return picks, [f"Channels marked bad were left out: {listing(bad)}."] if bad else []


def _markers(raw: "mne.io.BaseRaw") -> tuple[tuple[float, str], ...]:
    import mne

    marks = zip(raw.annotations.onset - raw.first_time, raw.annotations.description, strict=True)
    markers = [
        (float(onset), str(name))
        for onset, name in marks
        if not (name.lower().startswith("bad") or _BREAK.match(name))
    ]
    if not markers and "stim" in raw.get_channel_types():
        events = mne.find_events(raw, shortest_event=1)
        markers = [((at - raw.first_samp) / raw.info["sfreq"], str(id_)) for at, _, id_ in events]
    return tuple(markers)


def _raw_values(raw: "mne.io.BaseRaw", picks: list[int]) -> np.ndarray:
    check_size(len(picks) * raw.n_times, "The recording")
    values = raw.get_data(picks)
    notes = raw.annotations
    for onset, duration, name, channels in zip(
        notes.onset - raw.first_time, notes.duration, notes.description, notes.ch_names, strict=True
    ):
        first = max(round(onset * raw.info["sfreq"]), 0)
        rows = [row for row, k in enumerate(picks) if not channels or raw.ch_names[k] in channels]
        if name.lower().startswith("bad"):
            stop = max(round((onset + duration) * raw.info["sfreq"]), first + 1)
            values[rows, first:stop] = np.nan
        elif _BREAK.match(name) and first > 0:  # an EEGLAB boundary's duration is what was cut out
            values[rows, first : first + 1] = np.nan
    return values[None]


def _epoch_conditions(epochs: "mne.BaseEpochs") -> Conditions:
    names = {code: name for name, code in epochs.event_id.items()}
    labels = [names[code] for code in epochs.events[:, 2]]
    if epochs.metadata is None:
        return labels
    return (
        epochs.metadata if LABELS in epochs.metadata else epochs.metadata.assign(**{LABELS: labels})
    )


def from_mne(
    signals: object, sfreq: float | None, regions: Sequence[str] | None, unit: TimeUnit | None
) -> Recording:
    import mne

    if not isinstance(signals, mne.io.BaseRaw | mne.BaseEpochs):
        raise InputError(f"Give MNE Epochs or Raw, not {type(signals).__name__}.")
    picks, notes = _channels(signals.info, regions)
    names = tuple(regions or (signals.ch_names[index] for index in picks))
    rate = float(signals.info["sfreq"])
    positions = scalp_positions(signals.info, dict(zip(names, picks, strict=True)))
    with mne.use_log_level("error"):
        if isinstance(signals, mne.io.BaseRaw):
            values, marks = _raw_values(signals, picks), _markers(signals)
            found = Recording(values, rate, names, markers=marks, notes=notes, positions=positions)
            return found.in_unit(unit, sfreq)
        check_size(len(signals.events) * len(picks) * len(signals.times), "The recording")
        values = signals.get_data(picks)  # drops rejected epochs, so read the conditions after it
    if not len(values):
        raise InputError("Every epoch was rejected. Loosen the rejection limits.")
    tmin, conditions = float(signals.tmin), _epoch_conditions(signals)
    found = Recording(values, rate, names, tmin, conditions, notes=notes, positions=positions)
    return found.in_unit(unit, sfreq)


def _open(file: Path) -> "mne.io.BaseRaw | mne.BaseEpochs":
    import mne

    name = file.name.lower()
    if name.endswith((".fif", ".fif.gz")) and mne.what(file) == "epochs":
        return mne.read_epochs(file, preload=False)
    try:
        return mne.io.read_raw(file)
    except TypeError as error:
        if name.endswith(".set") and "number of trials" in str(error):
            return mne.read_epochs_eeglab(file)
        raise


def _cut_short(file: Path, signals: "mne.io.BaseRaw", complaints: list[str]) -> bool:
    suffix = file.suffix.lower()
    if suffix in (".edf", ".bdf"):
        with file.open("rb") as stream:
            if stream.read(244)[236:].strip() == b"-1":  # the header leaves the length open
                return False
        return any("does not match the file size" in text for text in complaints)
    if suffix == ".vhdr":
        header = file.read_text(encoding="latin-1")
        declared = re.search(r"^DataPoints=(\d+)", header, re.M)
        if declared:
            return int(declared[1]) > signals.n_times or _is_short_of(
                signals, header, int(declared[1])
            )
        return _is_short_of(signals, header, None) or any("Omitted" in text for text in complaints)
    return any("Invalid tag" in text for text in complaints)


def _is_short_of(raw: "mne.io.BaseRaw", header: str, n_samples: int | None) -> bool:
    """Whether a BrainVision data file ends before `n_samples`, or within a sample."""
    if "DataFormat=ASCII" in header:
        return False
    frame = raw.info["nchan"] * (2 if "INT_16" in header else 4)
    size = Path(raw.filenames[0]).stat().st_size
    return size < n_samples * frame if n_samples else size % frame != 0


def read_mne_file(
    file: Path, sfreq: float | None, regions: Sequence[str] | None, unit: TimeUnit | None
) -> Recording:
    import mne

    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        signals = _open(file)
        if _cut_short(file, signals, [str(warning.message) for warning in caught]):
            raise InputError(
                f"'{file.name}' is truncated: it holds less data than its header or markers "
                "describe. Copy or export it again."
            )
        return from_mne(signals, sfreq, regions, unit)
