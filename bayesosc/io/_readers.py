"""The table of readers, and choosing one for whatever the user brought."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._errors import InputError, listing
from bayesosc._files import PathLike, readable
from bayesosc.io._arrays import from_array, from_dataarray
from bayesosc.io._bids import (
    described_channels,
    is_bids_table,
    names_a_modality,
    with_sidecar_times,
)
from bayesosc.io._paths import is_binary, main_file, with_suffix_added
from bayesosc.io._picking import heeding
from bayesosc.io._recording import Recording, Request
from bayesosc.io._runs import Runs, joined
from bayesosc.io._signatures import true_suffix
from bayesosc.io._units import SECONDS, TimeUnit
from bayesosc.io._unpacked import is_gzip
from bayesosc.io.formats._array_files import read_hdf5, read_matlab, read_npy, read_npz
from bayesosc.io.formats._estimates import are_estimates, from_estimates
from bayesosc.io.formats._mne import MneSignals, from_mne, is_mne_object
from bayesosc.io.formats._mne_suffixes import MNE_SUFFIXES, borrows_suffix
from bayesosc.io.formats._neo import from_neo, is_neo_object
from bayesosc.io.formats._nwb import read_nwb
from bayesosc.io.formats._physiology import read_acqknowledge, read_c3d
from bayesosc.io.formats._wfdb import read_wfdb
from bayesosc.io.formats._xdf import read_xdf
from bayesosc.io.tables._files import TABLE_SUFFIXES, read_table_file
from bayesosc.io.tables._frames import from_frame

Signals: TypeAlias = (
    PathLike | MneSignals | pd.DataFrame | xr.DataArray | ArrayLike | Iterator | Runs
)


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
    Reader(read_hdf5, (".h5", ".hdf5", ".hdf")),
    Reader(read_xdf, (".xdf", ".xdfz", ".xdf.gz")),
    Reader(read_wfdb, (".hea",)),
    Reader(read_acqknowledge, (".acq",)),
    Reader(read_nwb, (".nwb",)),
    Reader(read_c3d, (".c3d",)),
    Reader(from_neo, takes=is_neo_object),
    Reader(from_frame, takes=lambda signals: isinstance(signals, pd.DataFrame)),
    Reader(from_dataarray, takes=lambda signals: isinstance(signals, xr.DataArray)),
    Reader(from_estimates, takes=are_estimates),
    Reader(from_mne, takes=is_mne_object),
    Reader(from_array, takes=lambda _: True),
)
_SUFFIXES = tuple(suffix for reader in READERS for suffix in reader.suffixes)


def _file_reader(file: Path) -> Reader:
    for reader in READERS:
        if file.name.lower().endswith(reader.suffixes) or reader.knows(file):
            return reader
    if is_gzip(file):
        advice = "It is compressed: unpack it."
    elif is_binary(file):
        advice = "If MNE or Neo can open it, give their object."
    elif file.suffix.lower() == ".json":
        advice = "If it is a sidecar, name the recording that it describes."
    else:
        advice = "It is text: if it is a table, end its name in .txt."
    raise InputError(
        f"'{file.name}' is not a kind of file that can be read. {advice} These are read: "
        f"{listing(_SUFFIXES, 99)}."
    )


def _read_file(file: Path, request: Request) -> Recording:
    """By what it holds rather than by its suffix, and with what BIDS's sidecars say of it."""
    with with_suffix_added(file, true_suffix(file)) as source:
        reader = _file_reader(source)
        named_so = names_a_modality(file) or reader.read in (_read_with_mne, read_nwb)
        if not (is_bids_table(file) or (named_so and file.name.startswith("sub-"))):
            return reader.read(source, request)
        described = described_channels(file)
        found = reader.read(source, replace(request, described=described))
    return with_sidecar_times(heeding(found, described, request.regions is not None), file)


def read_recording(
    signals: Signals,
    sfreq: float | None,
    regions: Sequence[str] | None,
    unit: TimeUnit | None = SECONDS,
) -> Recording:
    """With `unit` None, the input's own unit is kept if it has one."""
    request = Request(sfreq, regions, unit)
    if isinstance(signals, Runs):
        return joined(signals, lambda run: read_recording(run, sfreq, regions, unit))
    if isinstance(signals, str | os.PathLike):
        file = main_file(signals, _SUFFIXES, (*TABLE_SUFFIXES, ".fif", ".mat"))
        with readable(file):
            return _read_file(file, request).in_unit(unit, sfreq)
    reader = next(reader for reader in READERS if reader.takes(signals))
    return reader.read(signals, request).in_unit(unit, sfreq)
