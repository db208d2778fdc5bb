"""From the path that the user gave to the file or folder that a reader takes."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from bayesosc._errors import InputError, counted, listing
from bayesosc._files import PathLike, existing_file
from bayesosc.io._bids import dataset_recordings, is_dataset
from bayesosc.io._recording import IF_EVENTS
from bayesosc.io.formats._mne_suffixes import MNE_FOLDERS

_LOOKED_AT = 2000  # folders, for recordings
_SIDECAR = re.compile(
    r"sub-.*_(channels|events|electrodes|optodes|scans|sessions)\.tsv|participants\.tsv"
)
# A file that has one of these headers beside it is read through that header.
_HEADERS = {
    ".eeg": (".vhdr", ".ahdr"),
    ".seg": (".vhdr",),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".dat": (".vhdr", ".hea", ".dap", ".lay"),
    ".atr": (".hea",),
    ".qrs": (".hea",),
    ".fdt": (".set",),
}


def is_binary(file: Path) -> bool:
    with file.open("rb") as stream:
        start = stream.read(4096)
    return b"\0" in start and not start.startswith((b"\xff\xfe", b"\xfe\xff"))


def _through_header(file: Path) -> Path:
    suffixes = _HEADERS.get(file.suffix.lower(), ())
    if file.suffix.lower() == ".dat" and file.is_file() and is_binary(file):
        suffixes = (*suffixes, ".mat")  # SPM's
    return next((x for x in map(file.with_suffix, suffixes) if x.exists()), file)


def _files_in(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """Those of these suffixes, at any depth, with one entry for a recording of several files."""
    found = set()
    for parent, folders, files in islice(os.walk(folder), _LOOKED_AT):
        names = [x for x in (*folders, *files) if x.lower().endswith(suffixes) and x[0] != "."]
        found |= {_through_header(Path(parent, name)) for name in names}
        folders[:] = sorted(x for x in folders if x not in names and x[0] != ".")
    return sorted(found)


def _folder_error(folder: Path, suffixes: tuple[str, ...]) -> InputError:
    found = [x for x in _files_in(folder, suffixes) if not _SIDECAR.fullmatch(x.name)]
    if not found:
        held = listing(sorted(x.name for x in folder.glob("*")), 6) or "nothing"
        return InputError(
            f"'{folder}' is a folder with no recording that can be read. It holds {held}. Name a "
            "recording, or a BIDS dataset with its dataset_description.json."
        )
    within = [x.relative_to(folder) for x in found]
    kinds = [("*/" * len(x.parts))[:-1] + x.suffix for x in within]
    usual = max(kinds, key=kinds.count)
    group = (
        f" To take subjects as a group, give the command {folder / usual}, or "
        "bayesosc.extract_group their paths."
    )
    return InputError(
        f"'{folder}' is a folder of {counted(len(found), 'recording')}: {listing(within, 6)}. Name "
        f"one, as in '{found[kinds.index(usual)]}'." + group * (kinds.count(usual) > 1)
    )


def main_file(path: PathLike, suffixes: tuple[str, ...], alone: tuple[str, ...]) -> Path:
    """Where the user named a part or a parent of a recording, the recording.

    `suffixes` are all that can be read, and `alone` those that are no part of a folder's recording.
    """
    named = Path(path).expanduser()
    for folder in [named] if named.name.lower().endswith(alone) else [named, named.parent]:
        if folder.suffix.lower() in MNE_FOLDERS and folder.is_dir() and named.exists():
            return folder
    if is_dataset(named):
        first, *others = dataset_recordings(named)
        if others:
            raise InputError(
                f"'{named}' is a BIDS dataset of {len(others) + 1} recordings. Name one, "
                f"such as '{first}'. The command and bayesosc.extract_group take the whole "
                "dataset, as a group."
            )
        return main_file(first, suffixes, alone)
    if named.is_dir():
        raise _folder_error(named, suffixes)
    if named.is_symlink() and not named.exists():
        raise InputError(
            f"'{named}' is a link to a file that is not there. In a DataLad dataset, fetch it "
            "with datalad get."
        )
    if _SIDECAR.fullmatch(named.name):
        raise InputError(
            f"'{named.name}' is a BIDS sidecar, and holds no signals. Name the recording that it "
            "describes." + IF_EVENTS * named.name.endswith("events.tsv")
        )
    return _through_header(existing_file(path))


@contextmanager
def with_suffix_added(file: Path, suffix: str) -> Iterator[Path]:
    """The file under a longer name, for libraries that go by the suffix."""
    if not suffix:
        yield file
        return
    with tempfile.TemporaryDirectory() as scratch:
        alias = Path(scratch, file.name + suffix)
        try:
            alias.symlink_to(file.absolute())
        except OSError:  # Windows allows few users links
            shutil.copyfile(file, alias)
        yield alias
