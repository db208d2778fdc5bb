"""BIDS: a recording's sidecars, and the recordings of a dataset.

mne-bids reads a file only where it lies in a whole dataset. A file that was copied out with its
sidecars must not lose its bad channels, so the sidecars that matter are read here. Its search of
a dataset passes over motion files, some physiology files and links that were never fetched, so the
folders are listed here too, and mne-bids reads the names.
"""

import json
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesosc._errors import InputError
from bayesosc._limits import check_file_size
from bayesosc.io._kinds import Channel, kind_named
from bayesosc.io._missing import MISSING
from bayesosc.io._recording import Recording
from bayesosc.io.time._annotations import BREAK, Annotation, with_annotations

_DESCRIPTION = "dataset_description.json"
_DEPTH = 4  # the folders of the kind of data, the session, the subject and the dataset
_RECORDING = re.compile(
    r"sub-.*_(eeg|ieeg|meg|nirs|emg)\.(edf|bdf|vhdr|set|fif|ds|con|sqd|mefd|nwb|snirf)"
)
_LATER_PART = re.compile(r"_split-0*([2-9]|[1-9]\d)|_acq-(crosstalk|calibration)")
_TABLE = re.compile(r".+_(physio|stim|motion)\.tsv(\.gz)?")
_MODALITY = re.compile(r"_(eeg|ieeg|meg|nirs|emg|motion)\.")


def is_bids_table(file: Path) -> bool:
    return bool(_TABLE.fullmatch(file.name))


def names_a_modality(file: Path) -> bool:
    return bool(_MODALITY.search(file.name))


def is_dataset(folder: Path) -> bool:
    return (folder / _DESCRIPTION).is_file()


def _entities(file: Path) -> set[str]:
    return set(file.name.split("_")[:-1])


def _sidecars(file: Path, ending: str) -> list[Path]:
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
    for sidecar in _sidecars(file, ending) if file.name.startswith("sub-") else ():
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


def _content(path: Path) -> dict[str, Any]:
    try:
        check_file_size(path)
        content = json.loads(path.read_bytes())
    except (ValueError, OSError) as error:
        raise InputError(f"The sidecar '{path.name}' is unreadable ({error}). Mend it.") from None
    if not isinstance(content, dict):
        raise InputError(f"The sidecar '{path.name}' must hold keys and values. Mend it.")
    return content


def sidecar_facts(file: Path) -> tuple[dict[str, Any], list[Path]]:
    """What the file's JSON sidecars say, the nearest having the last word; and their paths."""
    paths = _sidecars(file, file.name.rpartition("_")[2].partition(".")[0] + ".json")[::-1]
    return {key: value for path in paths for key, value in _content(path).items()}, paths


def channel_table(file: Path) -> pd.DataFrame:
    """From channels.tsv, and empty without one. A physiology table has no part in it."""
    applies = names_a_modality(file) or not is_bids_table(file)
    table = _table(file, "channels.tsv", "name") if applies else None
    columns = ["name", "type", "status", "low_cutoff", "high_cutoff"]
    return pd.DataFrame(table, columns=columns).astype(object).fillna("").map(str.strip)


def described_channels(file: Path) -> list[Channel]:
    table, found = channel_table(file), []
    low, high = (pd.to_numeric(table[f"{x}_cutoff"], errors="coerce") for x in ("low", "high"))
    cutoffs = zip(low.where(low < math.inf, 0), high.where(high > 0, math.inf), strict=True)
    for row, edges in zip(table.to_dict("records"), cutoffs, strict=True):
        passband = float(min(edges)), float(max(edges))  # many datasets have the two swapped
        bad = row["status"].lower() == "bad"
        found.append(Channel(row["name"], kind_named(row["type"]), bad, passband))
    return found


def _with_epoch_breaks(recording: Recording, file: Path) -> Recording:
    """A format for continuous data may hold epochs end to end, as only the JSON sidecar says."""
    facts = sidecar_facts(file)[0] if names_a_modality(file) else {}
    length = facts.get("EpochLength")
    if facts.get("RecordingType") != "epoched" or not isinstance(length, int | float):
        return recording
    step = length / recording.unit.seconds
    joins = (
        np.arange(recording.tmin, recording.times[-1], step) if step * recording.sfreq > 1 else ()
    )
    return with_annotations(recording, [Annotation(time, 0, BREAK) for time in joins])


def _with_events(recording: Recording, file: Path) -> Recording:
    """Take the events from events.tsv, if there is one. The recording's become spare markers."""
    table = _table(file, "events.tsv", "onset")
    if table is None or table["onset"].isna().all():
        return recording
    columns = ["onset", "duration", "trial_type", "value", "channel"]
    whole = table.dropna(subset="onset")
    table = whole.reindex(columns=columns).astype(object)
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
    channels = [_listed_channels(cell) for cell in table["channel"].fillna("")]
    marks = [Annotation(*row) for row in zip(onsets, durations, names, channels, strict=True)]
    others = zip(marks, kinds.where(split, coded), table["value"].notna() | split, strict=True)
    spare = (
        *recording.markers,
        *recording.spare_markers,
        *((float(mark.onset), name) for mark, name, valued in others if valued and mark.is_event),
    )
    known = whole.apply(_typed).set_axis(onsets.to_numpy())
    return with_annotations(
        replace(recording, markers=(), spare_markers=spare, event_columns=known), marks
    )


def _typed(cells: pd.Series) -> pd.Series:
    """Numbers if all of them are, and else labels."""
    numbers = pd.to_numeric(cells, errors="coerce")
    given = cells.notna() & ~cells.isin(MISSING)
    return numbers if cells.name != "trial_type" and numbers[given].notna().all() else cells


def _listed_channels(cell: str) -> list[str]:
    """BIDS leaves the delimiter to the author, and a name may hold a space."""
    if cell.lower() in ("", "all"):
        return []
    return [cell, *(name.strip() for name in re.split(r"[,;|]", cell)), *cell.split()]


def with_sidecar_times(recording: Recording, file: Path) -> Recording:
    """With the events, bad stretches and breaks that the sidecars give a continuous recording."""
    if recording.conditions is not None or len(recording.values) > 1:
        return recording
    return _with_events(_with_epoch_breaks(recording, file), file)


def dataset_recordings(root: Path) -> list[Path]:
    """All M/EEG recordings of a BIDS dataset; or else its physiology, or else its motion."""
    subjects = [x for x in root.glob("sub-*") if x.name != "sub-emptyroom"]
    files = sorted(
        x for own in subjects for x in (*own.glob("*/sub-*"), *own.glob("ses-*/*/sub-*"))
    )
    found = [x for x in files if _RECORDING.fullmatch(x.name) and not _LATER_PART.search(x.name)]
    for ending in ("_physio.tsv.gz", "_motion.tsv"):
        found = found or [x for x in files if x.name.endswith(ending)]
    if not found:
        raise InputError(f"The BIDS dataset '{root}' has no M/EEG, physiology or motion recording.")
    return found


def entities_of(file: Path) -> dict[str, str]:
    """The subject, task, session and run, as far as the file's name gives them."""
    from mne_bids import get_entities_from_fname  # slow to import

    found = get_entities_from_fname(file.name, on_error="ignore")
    return {key: found[key] for key in ("subject", "task", "session", "run") if found.get(key)}
