"""What a file is, by its first bytes, whatever its name says."""

import re
from dataclasses import dataclass
from pathlib import Path

from bayesosc._errors import InputError

BLACKROCK = tuple(f".ns{rate}" for rate in range(1, 10))
WORKBOOKS = (".xlsx", ".xlsm")
_EXPORT = "Export the table as CSV or .xlsx."
_BY_NEO = "Open it with Neo, and give the Block."
_EDF_DATE = rb".{160}\d\d.\d\d.\d\d\d\d.\d\d.\d\d"


@dataclass(frozen=True)
class Signature:
    """One kind of file.

    Attributes
    ----------
    start : a regular expression for its first bytes
    suffixes : those under which it is read
    advice : for a file of another suffix. Without it, that file is read as the first suffix
    """

    what: str
    start: bytes
    suffixes: tuple[str, ...] = ()
    advice: str = ""


_SIGNATURES = (
    Signature("an EDF recording", rb"0 {7}" + _EDF_DATE, (".edf",)),
    Signature("a BDF recording", rb"\xffBIOSEMI", (".bdf",)),
    Signature("a GDF recording", rb"GDF \d\.\d\d", (".gdf",)),
    Signature("a FIF file", rb"\0\0\0d\0\0\0\x1f\0\0\0\x14", (".fif",)),
    Signature("a Blackrock recording", rb"NEURAL(CD|SG)|BRSMPGRP", BLACKROCK),
    Signature("an XDF recording", rb"XDF:[\x01\x04\x08]", (".xdf",)),
    Signature("a NumPy array", rb"\x93NUMPY", (".npy",)),
    Signature("a MATLAB file", rb"MATLAB \d\.\d MAT-file", (".mat", ".set", ".h5", ".hdf5")),
    Signature(
        "an HDF5 or netCDF file",
        rb"\x89HDF\r\n|CDF[\x01\x02]",
        (".h5", ".hdf5", ".hdf", ".nwb", ".snirf", ".mat", ".set"),
        "If it holds signals, end its name in .h5, .nwb or .snirf, or open it with xarray. A saved "
        "result opens with bayesosc.load.",
    ),
    Signature(
        "a ZIP archive",
        rb"PK\x03\x04",
        (*WORKBOOKS, ".npz"),
        "Unpack it; or if it is a workbook, save it as .xlsx.",
    ),
    Signature(
        "a sound file",
        rb"(RIFF|RF64)....WAVE|FORM....AIF[FC]|fLaC[\0\x80]|OggS\0|ID3[\x02-\x04]|\.snd\0"
        rb"|....ftypM4A",
        advice="Load its samples, as with scipy.io.wavfile.read, and give them as an array with "
        "sfreq. For clicks or beats, find their onsets and give those times as events.",
    ),
    Signature("a MIDI file", rb"MThd\0", advice="Export its notes' onsets as a table of events."),
    Signature(
        "a video",
        rb"RIFF....AVI |\0...ftyp|\x1aE\xdf\xa3",
        advice="Track what moves in it, and give the table of positions.",
    ),
    Signature(
        "a picture or a PDF",
        rb"\x89PNG|\xff\xd8\xff[\xdb-\xef]|%PDF-|II\*\0|MM\0\*",
        advice="Give the data that it shows.",
    ),
    Signature("an old Excel or Office file", rb"\xd0\xcf\x11\xe0", advice=_EXPORT),
    Signature("a Parquet or Feather table", rb"PAR1\x15|ARROW1\0", advice=_EXPORT),
    Signature(
        "a Python pickle",
        rb"\x80[\x04\x05]\x95",
        advice="Loading it could run code. If you trust it, load it yourself and give the object.",
    ),
    Signature(
        "a compressed archive",
        rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
        advice="Unpack it.",
    ),
    Signature(
        "an EyeLink recording", rb"SR_RESEARCH", advice="Convert it to .asc with their edf2asc."
    ),
    Signature("a Micromed recording", rb"\* MICROMED", advice=_BY_NEO),
    Signature("Blackrock's file of spikes and events", rb"NEURALEV|BREVENTS", advice=_BY_NEO),
    Signature(
        "a pointer to data that were not downloaded",
        rb"version \S+git-lfs|[./]*(git/)?annex/objects/",
        advice="Fetch them with git lfs pull, or datalad get.",
    ),
    Signature(
        "a web page",
        rb"(?i:\s*<(!doctype html|html))",
        advice="Its download may have failed: download the data again.",
    ),
)  # fmt: skip


def signature_of(file: Path) -> Signature | None:
    if file.is_dir():
        return None
    with file.open("rb") as stream:
        start = stream.read(256)
    return next((x for x in _SIGNATURES if re.match(x.start, start, re.S)), None)


def true_suffix(file: Path) -> str:
    """The suffix that a file must be given to be read rightly. Empty if its own will do."""
    found = signature_of(file)
    if found is None or file.name.lower().endswith(found.suffixes):
        return ""
    if found.advice:
        raise InputError(f"'{file.name}' is {found.what}. {found.advice}")
    return found.suffixes[0]


def check_is_table(file: Path) -> None:
    """Refuse, by what it is, a file that can be neither text nor a workbook."""
    found = signature_of(file)
    if found and not (".xlsx" in found.suffixes and file.name.lower().endswith(WORKBOOKS)):
        as_signals = "If it holds the signals, give it as those. Otherwise export it as CSV."
        raise InputError(
            f"'{file.name}' is {found.what}, and no table. {found.advice or as_signals}"
        )
