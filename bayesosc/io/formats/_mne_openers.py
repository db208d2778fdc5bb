"""Opening each kind of file with MNE, where `mne.io.read_raw` alone would fail or mislead."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import mne

from bayesosc._errors import InputError
from bayesosc._limits import check_file_size
from bayesosc.io._signatures import BLACKROCK
from bayesosc.io._unpacked import check_unpacked_size
from bayesosc.io.formats._ctf import open_ctf
from bayesosc.io.formats._edf import EDF_SUFFIXES
from bayesosc.io.formats._eeglab import NUMERIC_BOUNDARY
from bayesosc.io.formats._egi import open_mff
from bayesosc.io.formats._libraries import library
from bayesosc.io.formats._mne_suffixes import CURRY
from bayesosc.io.formats._neuroscan import open_cnt
from bayesosc.io.time._annotations import BAD, BREAK

_LIBRARIES = {
    CURRY: ("curryreader", "curry", "Curry's files"),
    (".mefd",): ("pymef", "mef", "MEF folders"),
    (".nedf",): ("defusedxml", "egi", "NEDF files"),
}
_NIHON_KOHDEN = (b"EEG-", b"QI-", b"DAE-")
# GDF's table of events has codes for artefacts, a rejected trial, and a new segment.
_GDF_CODES = dict.fromkeys(map(str, [*range(0x101, 0x10A), 0x3FF]), BAD) | {str(0x7FFE): BREAK}
_NEW_SEGMENT = re.compile(r"^Mk\d+=New Segment,[^,]*,(\d+)", re.M)
_LONGEST_HEADER = 1 << 22  # bytes, of BCI2000's


def _open_brainvision(file: Path) -> mne.io.BaseRaw:
    """MNE drops the first New Segment, even one that comes after a pause."""
    raw = mne.io.read_raw(file)
    named = re.search(r"^MarkerFile=(.+?)\s*$", file.read_text(encoding="latin-1"), re.M)
    if named and (markers := file.parent / named[1]).is_file():
        for sample in _NEW_SEGMENT.findall(markers.read_text(encoding="latin-1"))[:1]:
            raw.annotations.append((int(sample) - 1) / raw.info["sfreq"], 0, BREAK)
    return raw


def _renamed(raw: mne.io.BaseRaw, names: dict[str, str]) -> mne.io.BaseRaw:
    raw.annotations.rename({x: names[x] for x in set(raw.annotations.description) & set(names)})
    return raw


def _open_eeglab(file: Path) -> mne.io.BaseRaw | mne.BaseEpochs:
    check_unpacked_size(file)
    try:
        raw = mne.io.read_raw_eeglab(file)
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
    else:
        return _renamed(raw, dict.fromkeys(NUMERIC_BOUNDARY, BREAK))
    if (samples := file.with_suffix(".fdt")).exists():  # epochs are read whole
        check_file_size(samples)
    return mne.read_epochs_eeglab(file)


def _open_bci2000(file: Path) -> mne.io.BaseRaw:
    """MNE numbers the channels, though the header may name them."""
    if not hasattr(mne.io, "read_raw_bci2k"):
        raise InputError("Reading BCI2000's files needs a newer MNE: pip install --upgrade mne.")
    raw = mne.io.read_raw_bci2k(file, preload=True)
    with file.open("rb") as stream:
        listed = re.search(rb" ChannelNames= (\d+) ([^\r\n]*)", stream.read(_LONGEST_HEADER))
    names = listed[2].decode("latin-1").split()[: int(listed[1])] if listed else []
    if len(set(names)) == raw.get_channel_types().count("eeg"):
        raw.rename_channels(dict(zip(raw.ch_names, map(unquote, names), strict=False)))
    return raw


def _open_curry(file: Path) -> mne.io.BaseRaw:
    """Its samples are read whole, whichever of its files is named."""
    for part in filter(Path.is_file, map(file.with_suffix, ("", ".cdt", ".dat"))):
        check_file_size(part)
    return mne.io.read_raw(file)


def _open_fif(file: Path) -> mne.io.BaseRaw | mne.BaseEpochs:
    if (kind := mne.what(file)) not in ("raw", "epochs", "unknown"):
        raise InputError(f"'{file.name}' holds MNE's {kind}. Give raw data or epochs.")
    return mne.read_epochs(file, preload=False) if kind == "epochs" else mne.io.read_raw(file)


def _open_edf(file: Path) -> mne.io.BaseRaw:
    try:
        return mne.io.read_raw(file)
    except Exception as error:  # MNE raises no narrower kind
        if "encoding" not in str(error):
            raise
        return mne.io.read_raw(file, encoding="latin1")


def _open_nihon_kohden(file: Path) -> mne.io.BaseRaw:
    with file.open("rb") as stream:
        if not stream.read(4).startswith(_NIHON_KOHDEN):
            raise InputError(
                f"'{file.name}' has no header. If it is BrainVision's, put "
                f"'{file.stem}.vhdr' beside it."
            )
    return mne.io.read_raw(file)


def open_file(file: Path, scratch: Path) -> mne.io.BaseRaw | mne.BaseEpochs:
    """`scratch` is a folder for mended copies, which must last as long as the result is read."""
    name = file.name.lower()
    for needed in (needed for suffixes, needed in _LIBRARIES.items() if name.endswith(suffixes)):
        library(*needed)
    if name.endswith((".dat", ".txt", ".asc")):  # these are read whole
        check_file_size(file)
    openers: dict[str | tuple[str, ...], Callable[[Path], Any]] = {
        # read_raw lists these four, but calls three of their readers with the wrong arguments.
        ".dat": _open_bci2000,
        ".txt": mne.io.read_raw_boxy,
        ".asc": mne.io.read_raw_eyelink,
        ".data": partial(mne.io.read_raw_nicolet, ch_type="eeg"),
        CURRY: _open_curry,
        (".fif", ".fif.gz"): _open_fif,
        EDF_SUFFIXES: _open_edf,
        ".eeg": _open_nihon_kohden,
        ".mff": partial(open_mff, scratch=scratch),
        ".vhdr": _open_brainvision,
        ".set": _open_eeglab,
        ".cnt": open_cnt,
        ".ds": open_ctf,
        ".gdf": lambda path: _renamed(mne.io.read_raw(path), _GDF_CODES),
        BLACKROCK: mne.io.read_raw_nsx,
    }
    return next((x for end, x in openers.items() if name.endswith(end)), mne.io.read_raw)(file)
