"""The largest inputs that we accept. Past them we refuse before allocating."""

import zipfile
from pathlib import Path

from bayesosc._errors import InputError

MOST_VALUES = 250_000_000  # trials x channels x samples; 2 GB as doubles
MOST_FILE_BYTES = 2_000_000_000  # unpacked, of the kinds of file that are read from end to end
MOST_REGIONS = 32  # in a fit
MOST_SEARCHED_REGIONS = 128
MOST_ORDER = 16  # of a Fourier term
MOST_TERMS = 2_000
MOST_PARAMETERS = 6_000
MOST_NETWORKS = 10_000


def check_size(n_values: float, what: str) -> None:
    if n_values > MOST_VALUES:
        raise InputError(
            f"{what} has {n_values:,.0f} values (trials x channels x samples), and the limit is "
            f"{MOST_VALUES:,}. Use fewer regions, a shorter stretch or a lower sampling rate."
        )


def check_draws(count: int, each: int, what: str) -> None:
    """`each` is how many values a draw holds."""
    if count * each > MOST_VALUES:
        raise InputError(
            f"{count:,} {what} of {each:,} values each are more than the limit of {MOST_VALUES:,} "
            f"values. Ask for at most {MOST_VALUES // each:,}."
        )


def check_file_size(file: Path) -> None:
    size = file.stat().st_size
    if file.suffix.lower() in (".xlsx", ".npz"):
        with zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
    if size > MOST_FILE_BYTES:
        raise InputError(
            f"'{file.name}' holds {size / 1e9:.1f} GB, and the limit for this kind of file is "
            f"{MOST_FILE_BYTES / 1e9:g} GB. Keep fewer channels, or save it as .npy or FIF."
        )
