"""BCI2000, BOXY, EyeLink and Nicolet, whose files have the suffixes of tables.

`mne.io.read_raw` lists them, but calls three of their readers with the wrong arguments.
"""

import re
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from bayesosc._errors import InputError
from bayesosc._limits import check_file_size

if TYPE_CHECKING:
    import mne

_SIGNATURES = {
    ".dat": (b"BCI2000V=", b"HeaderLen="),
    ".txt": (b"BOXY.EXE",),
    ".asc": (b"** ", b"MSG"),
}
_LONGEST_HEADER = 1 << 22


def borrows_suffix(file: Path) -> bool:
    suffix = file.suffix.lower()
    if suffix not in _SIGNATURES:
        return suffix == ".data" and file.with_suffix(".head").exists()
    with file.open("rb") as stream:
        return stream.read(16).startswith(_SIGNATURES[suffix])


def _open_bci2000(file: Path) -> "mne.io.BaseRaw":
    """MNE numbers the channels, though the header may name them."""
    import mne

    if not hasattr(mne.io, "read_raw_bci2k"):
        raise InputError("Reading BCI2000's files needs a newer MNE: pip install --upgrade mne.")
    raw = mne.io.read_raw_bci2k(file, preload=True)
    with file.open("rb") as stream:
        listed = re.search(rb" ChannelNames= (\d+) ([^\r\n]*)", stream.read(_LONGEST_HEADER))
    names = listed[2].decode("latin-1").split()[: int(listed[1])] if listed else []
    if len(set(names)) == raw.get_channel_types().count("eeg"):
        raw.rename_channels(dict(zip(raw.ch_names, map(unquote, names), strict=False)))
    return raw


def open_borrowed(file: Path) -> "mne.io.BaseRaw":
    import mne

    suffix = file.suffix.lower()
    if suffix == ".data":
        return mne.io.read_raw_nicolet(file, ch_type="eeg")
    check_file_size(file)
    readers = {".dat": _open_bci2000, ".txt": mne.io.read_raw_boxy, ".asc": mne.io.read_raw_eyelink}
    return readers[suffix](file)
