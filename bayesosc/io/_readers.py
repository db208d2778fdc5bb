"""The table of readers, and choosing one for whatever the user brought."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._errors import InputError, listing
from bayesosc._files import PathLike, existing_file, readable
from bayesosc.io._array_files import read_matlab, read_npy, read_npz
from bayesosc.io._arrays import from_array, from_dataarray
from bayesosc.io._frames import from_frame
from bayesosc.io._mne import MneSignals, from_mne, is_mne_object, read_mne_file
from bayesosc.io._recording import Recording
from bayesosc.io._tables import TABLE_SUFFIXES, read_table_file
from bayesosc.io._units import SECONDS, TimeUnit

Signals: TypeAlias = PathLike | MneSignals | pd.DataFrame | xr.DataArray | ArrayLike


@dataclass(frozen=True)
class Reader:
    """One family of inputs.

    Attributes
    ----------
    read : called with the input, and the user's sampling rate, regions and time unit or None each
    suffixes : of the files that it takes, in lower case
    takes : whether it takes an object that is no file
    """

    read: Callable[[Any, float | None, Sequence[str] | None, TimeUnit | None], Recording]
    suffixes: tuple[str, ...] = ()
    takes: Callable[[object], bool] = lambda _: False


# The first that takes an input reads it.
READERS = (
    Reader(
        read_mne_file,
        (".fif", ".fif.gz", ".edf", ".bdf", ".gdf", ".vhdr", ".set", ".cnt", ".sqd", ".con"),
    ),
    Reader(read_table_file, TABLE_SUFFIXES),
    Reader(read_npy, (".npy",)),
    Reader(read_npz, (".npz",)),
    Reader(read_matlab, (".mat",)),
    Reader(from_frame, takes=lambda signals: isinstance(signals, pd.DataFrame)),
    Reader(from_dataarray, takes=lambda signals: isinstance(signals, xr.DataArray)),
    Reader(from_mne, takes=is_mne_object),
    Reader(from_array, takes=lambda _: True),
)

# A file that has one of these headers beside it is read through that header.
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}


def _read_file(
    file: Path, sfreq: float | None, regions: Sequence[str] | None, unit: TimeUnit | None
) -> Recording:
    header = _HEADERS.get(file.suffix.lower())
    if header and file.with_suffix(header).exists():
        file = file.with_suffix(header)
    for reader in READERS:
        if file.name.lower().endswith(reader.suffixes):
            return reader.read(file, sfreq, regions, unit)
    raise InputError(
        f"'{file.name}' is not a kind of file that can be read. Use one of: "
        f"{listing(suffix for reader in READERS for suffix in reader.suffixes)}."
    )


def read_recording(
    signals: Signals,
    sfreq: float | None,
    regions: Sequence[str] | None,
    unit: TimeUnit | None = SECONDS,
) -> Recording:
    """With `unit` None, the input's own unit is kept if it has one."""
    if isinstance(signals, str | os.PathLike):
        file = existing_file(signals)
        with readable(file):
            return _read_file(file, sfreq, regions, unit)
    reader = next(reader for reader in READERS if reader.takes(signals))
    return reader.read(signals, sfreq, regions, unit)
