"""The table of readers, and choosing one for whatever the user brought."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._errors import InputError, listing
from bayesosc._files import PathLike, existing_file, readable
from bayesosc.io._arrays import from_array, from_dataarray
from bayesosc.io._bids import is_dataset, subject_recordings
from bayesosc.io._recording import Recording, Request
from bayesosc.io._units import SECONDS, TimeUnit
from bayesosc.io.formats._array_files import read_hdf5, read_matlab, read_npy, read_npz
from bayesosc.io.formats._mne import MneSignals, from_mne, is_mne_object
from bayesosc.io.formats._mne_suffixes import MNE_FOLDERS, MNE_SUFFIXES, borrows_suffix
from bayesosc.io.formats._neo import from_neo, is_neo_object
from bayesosc.io.formats._nwb import read_nwb
from bayesosc.io.formats._physiology import read_acqknowledge, read_c3d, read_wfdb
from bayesosc.io.formats._xdf import read_xdf
from bayesosc.io.tables._files import TABLE_SUFFIXES, read_table_file
from bayesosc.io.tables._frames import from_frame

Signals: TypeAlias = PathLike | MneSignals | pd.DataFrame | xr.DataArray | ArrayLike | Iterator


@dataclass(frozen=True)
class Reader:
    """One family of inputs.

    Attributes
    ----------
    read : makes the recording. If the format fixes its unit of time, `read_recording` converts it
    suffixes : of the files that it takes, in lower case
    takes : whether it takes an object that is no file
    knows : whether it takes a file of another suffix, by what it holds
    """

    read: Callable[[Any, Request], Recording]
    suffixes: tuple[str, ...] = ()
    takes: Callable[[object], bool] = lambda _: False
    knows: Callable[[Path], bool] = lambda _: False


def _read_with_mne(file: Path, request: Request) -> Recording:
    from bayesosc.io.formats._mne_files import read_mne_file  # MNE is slow to import

    return read_mne_file(file, request)


# The first that takes an input reads it.
READERS = (
    Reader(_read_with_mne, MNE_SUFFIXES, knows=borrows_suffix),
    Reader(read_table_file, TABLE_SUFFIXES),
    Reader(read_npy, (".npy",)),
    Reader(read_npz, (".npz",)),
    Reader(read_matlab, (".mat",)),
    Reader(read_hdf5, (".h5", ".hdf5")),
    Reader(read_xdf, (".xdf", ".xdfz", ".xdf.gz")),
    Reader(read_wfdb, (".hea",)),
    Reader(read_acqknowledge, (".acq",)),
    Reader(read_nwb, (".nwb",)),
    Reader(read_c3d, (".c3d",)),
    Reader(from_neo, takes=is_neo_object),
    Reader(from_frame, takes=lambda signals: isinstance(signals, pd.DataFrame)),
    Reader(from_dataarray, takes=lambda signals: isinstance(signals, xr.DataArray)),
    Reader(from_mne, takes=is_mne_object),
    Reader(from_array, takes=lambda _: True),
)

# A file that has one of these headers beside it is read through that header.
_HEADERS = {
    ".eeg": (".vhdr", ".ahdr"),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".dat": (".vhdr", ".hea", ".dap", ".lay"),
    ".fdt": (".set",),
}


def _is_binary(file: Path) -> bool:
    with file.open("rb") as stream:
        start = stream.read(4096)
    return b"\0" in start and not start.startswith((b"\xff\xfe", b"\xfe\xff"))


def _main_file(path: PathLike) -> Path:
    """The file or the folder that a reader takes, where the user named a part or a parent of it."""
    named = Path(path).expanduser()
    read_alone = named.name.lower().endswith((*TABLE_SUFFIXES, ".fif", ".mat"))
    for folder in [named] if read_alone else [named, named.parent]:
        if folder.suffix.lower() in MNE_FOLDERS and folder.is_dir() and named.exists():
            return folder
    if is_dataset(named):
        first, *others = subject_recordings(named)
        if others:
            raise InputError(
                f"'{named}' is a BIDS dataset of {len(others) + 1} subjects. Name one's recording, "
                f"such as '{first.name}'. The command takes the whole dataset, as a group."
            )
        return _main_file(first)
    file = existing_file(path)
    suffixes = _HEADERS.get(file.suffix.lower(), ())
    if file.suffix.lower() == ".dat" and _is_binary(file):
        suffixes = (*suffixes, ".mat")  # SPM's
    return next((x for x in map(file.with_suffix, suffixes) if x.exists()), file)


def _file_reader(file: Path) -> Reader:
    for reader in READERS:
        if file.name.lower().endswith(reader.suffixes) or reader.knows(file):
            return reader
    raise InputError(
        f"'{file.name}' is not a kind of file that can be read. Use one of: "
        f"{listing((suffix for reader in READERS for suffix in reader.suffixes), 99)}."
    )


def read_recording(
    signals: Signals,
    sfreq: float | None,
    regions: Sequence[str] | None,
    unit: TimeUnit | None = SECONDS,
) -> Recording:
    """With `unit` None, the input's own unit is kept if it has one."""
    request = Request(sfreq, regions, unit)
    if isinstance(signals, str | os.PathLike):
        file = _main_file(signals)
        with readable(file):
            return _file_reader(file).read(file, request).in_unit(unit, sfreq)
    reader = next(reader for reader in READERS if reader.takes(signals))
    return reader.read(signals, request).in_unit(unit, sfreq)
