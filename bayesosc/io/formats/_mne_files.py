"""The files and folders that MNE opens, with what it would get wrong of them put right."""

import re
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bayesosc._errors import InputError
from bayesosc._limits import check_file_size
from bayesosc._notes import note
from bayesosc.io._bids import describe_channels, with_sidecar_events
from bayesosc.io._recording import Recording
from bayesosc.io._units import TimeUnit
from bayesosc.io._unpacked import check_unpacked_size
from bayesosc.io.formats._borrowed_suffixes import borrows_suffix, open_borrowed
from bayesosc.io.formats._edf import EDF_SUFFIXES, EdfHeader, read_edf_header, with_pauses
from bayesosc.io.formats._eeglab import epoch_conditions
from bayesosc.io.formats._egi import open_mff
from bayesosc.io.formats._libraries import library
from bayesosc.io.formats._mne import in_seconds
from bayesosc.io.formats._neuroscan import open_cnt
from bayesosc.io.time._mne_events import BREAK

if TYPE_CHECKING:
    import mne

_CURRY = (".cdt", ".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cef", ".dap", ".rs3")
MNE_FOLDERS = (".ds", ".mff", ".mefd")
MNE_SUFFIXES = (
    ".fif", ".fif.gz", *EDF_SUFFIXES, ".gdf", ".vhdr", ".ahdr", ".set", ".cnt", ".sqd", ".con",
    *MNE_FOLDERS, *_CURRY, ".eeg", ".nxe", ".hdr", ".snirf", ".bin", ".nedf", ".ns3", ".lay",
)  # fmt: skip
_LIBRARIES = {
    _CURRY: ("curryreader", "curry", "Curry's files"),
    (".mefd",): ("pymef", "mef", "MEF folders"),
    (".nedf",): ("defusedxml", "egi", "NEDF files"),
}
_NIHON_KOHDEN = (b"EEG-", b"QI-", b"DAE-")
_NUMERIC_BOUNDARY = {"-99", "-99.0"}  # EEGLAB's, where the types of its events are numbers
_NEW_SEGMENT = re.compile(r"^Mk\d+=New Segment,[^,]*,(\d+)", re.M)
_NO_EVENT_AT_ZERO = note(
    "no_event_at_zero",
    "Some epochs have no event at time zero, so each is labelled by all the events in it.",
)


def _open_brainvision(file: Path) -> "mne.io.BaseRaw":
    """MNE drops the first New Segment, even one that comes after a pause."""
    import mne

    raw = mne.io.read_raw(file)
    named = re.search(r"^MarkerFile=(.+?)\s*$", file.read_text(encoding="latin-1"), re.M)
    if named and (markers := file.parent / named[1]).is_file():
        for sample in _NEW_SEGMENT.findall(markers.read_text(encoding="latin-1"))[:1]:
            raw.annotations.append((int(sample) - 1) / raw.info["sfreq"], 0, BREAK)
    return raw


def _open_eeglab(file: Path) -> "mne.io.BaseRaw | mne.BaseEpochs":
    import mne

    check_unpacked_size(file)
    try:
        raw = mne.io.read_raw_eeglab(file)
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
    else:
        joins = _NUMERIC_BOUNDARY & set(raw.annotations.description)
        raw.annotations.rename(dict.fromkeys(joins, BREAK))
        return raw
    if (samples := file.with_suffix(".fdt")).exists():  # epochs are read whole
        check_file_size(samples)
    return mne.read_epochs_eeglab(file)


def _open(file: Path, scratch: Path) -> "mne.io.BaseRaw | mne.BaseEpochs":
    import mne

    name, suffix = file.name.lower(), file.suffix.lower()
    for needed in (needed for suffixes, needed in _LIBRARIES.items() if name.endswith(suffixes)):
        library(*needed)
    if borrows_suffix(file):
        return open_borrowed(file)
    if name.endswith(_CURRY):  # its samples are read whole, whichever of its files is named
        for part in (file.with_suffix(""), file.with_suffix(".cdt"), file.with_suffix(".dat")):
            if part.is_file():
                check_file_size(part)
    if name.endswith((".fif", ".fif.gz")) and (kind := mne.what(file)) not in ("raw", "unknown"):
        if kind != "epochs":
            raise InputError(f"'{file.name}' holds MNE's {kind}. Give raw data or epochs.")
        return mne.read_epochs(file, preload=False)
    if suffix in EDF_SUFFIXES:
        try:
            return mne.io.read_raw(file)
        except Exception as error:  # MNE raises no narrower kind
            if "encoding" not in str(error):
                raise
            return mne.io.read_raw(file, encoding="latin1")
    if suffix == ".eeg":
        with file.open("rb") as stream:
            if not stream.read(4).startswith(_NIHON_KOHDEN):
                raise InputError(
                    f"'{file.name}' has no header. If it is BrainVision's, put "
                    f"'{file.stem}.vhdr' beside it."
                )
    if suffix == ".mff":
        return open_mff(file, scratch)
    own = {".vhdr": _open_brainvision, ".set": _open_eeglab, ".cnt": open_cnt}
    return own.get(suffix, mne.io.read_raw)(file)


def _cut_short(
    file: Path, signals: "mne.io.BaseRaw", header: EdfHeader | None, complaints: list[str]
) -> bool:
    if header:
        return signals.n_times / signals.info["sfreq"] < (header.n_records - 0.5) * header.seconds
    if file.suffix.lower() == ".vhdr":
        text = file.read_text(encoding="latin-1")
        declared = re.search(r"^DataPoints=(\d+)", text, re.M)
        if declared:
            count = int(declared[1])
            return count > signals.n_times or _is_short_of(signals, text, count)
        return _is_short_of(signals, text, None) or any("Omitted" in x for x in complaints)
    return any("Invalid tag" in text for text in complaints)


def _is_short_of(raw: "mne.io.BaseRaw", header: str, n_samples: int | None) -> bool:
    """Whether a BrainVision data file ends before `n_samples`, or within a sample."""
    if "DataFormat=ASCII" in header:
        return False
    frame = raw.info["nchan"] * (2 if "INT_16" in header else 4)
    size = Path(raw.filenames[0]).stat().st_size
    return size < n_samples * frame if n_samples else size % frame != 0


def _continuous(
    raw: "mne.io.BaseRaw", header: EdfHeader | None, regions: Sequence[str] | None
) -> Recording:
    if header and len(header.pauses):
        # MNE has put the annotations at the wrong samples, and dropped the last ones.
        return with_pauses(in_seconds(raw.set_annotations(None), regions, header), header)
    return in_seconds(raw, regions, header)


def _read(
    file: Path, signals: "mne.io.BaseRaw", header: EdfHeader | None, regions: Sequence[str] | None
) -> Recording:
    import mne

    describe_channels(signals, file)
    if isinstance(signals, mne.io.BaseRaw):
        return with_sidecar_events(_continuous(signals, header, regions), file)
    found = in_seconds(signals, regions)
    if file.suffix.lower() != ".set":
        return found
    if (conditions := epoch_conditions(file)) is not None:
        return replace(found, conditions=conditions)
    if len(signals.event_id) > 1:
        found.notes.append(_NO_EVENT_AT_ZERO)
    return found


def read_mne_file(
    file: Path, sfreq: float | None, regions: Sequence[str] | None, unit: TimeUnit | None
) -> Recording:
    import mne

    with (
        tempfile.TemporaryDirectory() as scratch,
        warnings.catch_warnings(record=True) as caught,
        mne.use_log_level("warning"),
    ):
        warnings.simplefilter("always")
        signals = _open(file, Path(scratch))
        header = read_edf_header(file) if file.suffix.lower() in EDF_SUFFIXES else None
        if _cut_short(file, signals, header, [str(warning.message) for warning in caught]):
            raise InputError(
                f"'{file.name}' is truncated: it holds less data than its header or markers "
                "describe. Copy or export it again."
            )
        return _read(file, signals, header, regions).in_unit(unit, sfreq)
