"""Which files MNE reads, told without importing it."""

from pathlib import Path

from bayesosc.io._signatures import BLACKROCK
from bayesosc.io.formats._edf import EDF_SUFFIXES

CURRY = (".cdt", ".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cef", ".dap", ".rs3")
MNE_FOLDERS = (".ds", ".mff", ".mefd")
MNE_SUFFIXES = (
    ".fif", ".fif.gz", *EDF_SUFFIXES, ".gdf", ".vhdr", ".ahdr", ".set", ".cnt", ".sqd", ".con",
    *MNE_FOLDERS, *CURRY, ".eeg", ".nxe", ".hdr", ".snirf", ".bin", ".nedf", ".lay",
    *BLACKROCK,
)  # fmt: skip
# BCI2000, BOXY and EyeLink use the suffixes of tables, and are known by how their files start.
_SIGNATURES = {
    ".dat": (b"BCI2000V=", b"HeaderLen="),
    ".txt": (b"BOXY.EXE",),
    ".asc": (b"** ", b"MSG"),
}


def borrows_suffix(file: Path) -> bool:
    """Whether it has the suffix of a table, but is a file that MNE reads."""
    suffix = file.suffix.lower()
    if suffix not in _SIGNATURES:
        return suffix == ".data" and file.with_suffix(".head").exists()
    with file.open("rb") as stream:
        return stream.read(16).startswith(_SIGNATURES[suffix])
