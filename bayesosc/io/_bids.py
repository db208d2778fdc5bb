"""BIDS: a recording's sidecars, and the recordings of a dataset.

mne-bids reads a file only where it lies in a whole dataset. A file that was copied out with its
sidecars must not lose its bad channels, so the two tables that matter are read here.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from bayesosc._errors import InputError, listing
from bayesosc.io._recording import Recording
from bayesosc.io.time._mne_events import is_event, with_annotations

if TYPE_CHECKING:
    import mne

_DESCRIPTION = "dataset_description.json"
_DEPTH = 4  # the folders of the kind of data, the session, the subject and the dataset
_RECORDING = re.compile(
    r"sub-.*_(eeg|ieeg|meg|nirs|emg)\.(edf|bdf|vhdr|set|fif|ds|con|sqd|mefd|nwb|snirf)"
)
_LATER_PART = re.compile(r"_split-0*([2-9]|[1-9]\d)|_acq-(crosstalk|calibration)")
_KINDS = {
    "EEG": "eeg", "ECOG": "ecog", "SEEG": "seeg", "DBS": "dbs", "TRIG": "stim", "ECG": "ecg",
    "EOG": "eog", "HEOG": "eog", "VEOG": "eog", "EMG": "emg", "RESP": "resp", "MISC": "misc",
    "GSR": "misc", "TEMP": "misc", "PPG": "misc", "AUDIO": "misc", "REF": "misc",
}  # fmt: skip


def is_dataset(folder: Path) -> bool:
    return (folder / _DESCRIPTION).is_file()


def _entities(file: Path) -> set[str]:
    return set(file.name.split("_")[:-1])


def sidecars(file: Path, ending: str) -> list[Path]:
    """The file's sidecars, nearest first. One applies if the file has all of its BIDS entities."""
    parents = list(file.absolute().parents)[:_DEPTH]
    roots = [k for k, folder in enumerate(parents) if is_dataset(folder)]
    roots += [k + 1 for k, folder in enumerate(parents) if folder.name in _entities(file)][::-1]
    depth = roots[0] if roots else 0
    found = []
    for folder in parents[: depth + 1]:
        named = [*folder.glob(f"*_{ending}"), *folder.glob(ending)]
        applying = [x for x in named if _entities(x) <= _entities(file)]
        found += sorted(applying, key=lambda x: -len(_entities(x)))
    return found


def _table(file: Path, ending: str, needed: str) -> pd.DataFrame | None:
    for sidecar in sidecars(file, ending) if file.name.startswith("sub-") else ():
        try:
            table = pd.read_csv(
                sidecar, sep="\t", dtype=str, na_values="n/a", keep_default_na=False,
                encoding="utf-8-sig", encoding_errors="replace",
            )  # fmt: skip
        except ValueError as error:
            raise InputError(f"Cannot read '{sidecar.name}' ({error}). Correct it.") from None
        if needed not in table:
            raise InputError(f"'{sidecar.name}' has no column '{needed}'. Add it, after a tab.")
        return table
    return None


def describe_channels(signals: "mne.io.BaseRaw | mne.BaseEpochs", file: Path) -> None:
    """Mark bad channels and set the channels' types, from channels.tsv."""
    if (table := _table(file, "channels.tsv", "name")) is None:
        return
    table = table.reindex(columns=["name", "type", "status"]).fillna("")
    bad = table.loc[table["status"].str.lower() == "bad", "name"].tolist()
    if absent := [name for name in bad if name not in signals.ch_names]:
        raise InputError(
            f"channels.tsv marks {listing(absent)} as bad, but the recording has no such "
            "channel. Give each the name that it has in the recording."
        )
    signals.info["bads"] = list(dict.fromkeys([*signals.info["bads"], *bad]))
    kinds = zip(table["name"], table["type"].str.upper(), strict=True)
    known = {name: _KINDS[x] for name, x in kinds if name in signals.ch_names and x in _KINDS}
    signals.set_channel_types(known, on_unit_change="ignore")


def with_sidecar_events(recording: Recording, file: Path) -> Recording:
    """Take the events from events.tsv, if there is one. The recording's become spare markers."""
    table = _table(file, "events.tsv", "onset")
    if table is None or table["onset"].isna().all():
        return recording
    table = table.reindex(columns=["onset", "duration", "trial_type", "value"]).astype(object)
    table = table.dropna(subset="onset")
    kinds = table["trial_type"].fillna(table["value"]).fillna("event")
    coded = kinds + "/" + table["value"].fillna("na")
    # As in mne-bids, a type that has several values is split by them.
    split = table["value"].groupby(kinds).transform("nunique", dropna=False) > 1
    names = coded.where(split, kinds)
    try:
        onsets, durations = (
            table[x].astype(float).fillna(0) / recording.unit.seconds for x in ("onset", "duration")
        )
    except ValueError as error:
        raise InputError(f"events.tsv must give its times as numbers ({error}).") from None
    others = zip(onsets, kinds.where(split, coded), table["value"].notna() | split, strict=True)
    spare = (
        *recording.markers,
        *recording.spare_markers,
        *((float(time), name) for time, name, has_value in others if has_value and is_event(name)),
    )
    bare = replace(recording, markers=(), spare_markers=spare)
    return with_annotations(bare, list(zip(onsets, durations, names, strict=True)))


def subject_recordings(root: Path) -> list[Path]:
    """The one recording of each subject in a BIDS dataset."""
    found = []
    for subject in sorted(root.glob("sub-*")):
        files = sorted([*subject.glob("*/sub-*"), *subject.glob("ses-*/*/sub-*")])
        usable = [
            x for x in files if _RECORDING.fullmatch(x.name) and not _LATER_PART.search(x.name)
        ]
        usable = usable or [x for x in files if x.name.endswith("_physio.tsv.gz")]
        if subject.name == "sub-emptyroom":
            continue
        if len(usable) > 1:
            pattern = usable[0].relative_to(root).as_posix().replace(subject.name, "sub-*")
            raise InputError(
                f"{subject.name} has several recordings: {listing((x.name for x in usable), 6)}. "
                f"Name one for each subject, as with the pattern {pattern} within '{root}'."
            )
        found += usable
    if not found:
        raise InputError(f"The BIDS dataset '{root}' has no M/EEG or physiology recording.")
    return found
