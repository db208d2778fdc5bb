"""The size of a compressed file once it is unpacked, found without holding it in memory."""

import gzip
import struct
import zlib
from pathlib import Path

from bayesosc import _limits
from bayesosc._errors import InputError

_MATLAB_HEADER = 128  # bytes
_MATLAB_COMPRESSED = 15  # the type of an element


def is_gzip(file: Path) -> bool:
    with file.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"


def _gzip_size(file: Path) -> int:
    """Found by unpacking up to the limit, since the size that gzip records wraps at 4 GB."""
    try:
        with gzip.GzipFile(file) as stream:
            return stream.seek(_limits.MOST_FILE_BYTES + 1)  # stops at the end
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise InputError(
            f"Cannot unpack '{file.name}': it is cut short or damaged. Copy it again."
        ) from None


def _matlab_size(file: Path) -> int:
    """Up to version 7, each variable is compressed apart, and starts with its own size."""
    size = 0
    with file.open("rb") as stream:
        order = {b"IM": "<II", b"MI": ">II"}.get(stream.read(_MATLAB_HEADER)[-2:])
        while order and len(tag := stream.read(8)) == 8:
            kind, length = struct.unpack(order, tag)
            end = stream.tell() + length
            if kind == _MATLAB_COMPRESSED:
                tag = zlib.decompressobj().decompress(stream.read(min(length, 1024)), 8)
            size += struct.unpack(order, tag)[1]
            stream.seek(end)
    return size


def _hdf5_size(file: Path) -> int:
    import h5py

    sizes: list[int] = []
    with h5py.File(file) as content:
        content.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    return sum(sizes)


def _unpacked_size(file: Path) -> int:
    if is_gzip(file):
        return _gzip_size(file)
    if file.suffix.lower() not in (".mat", ".set", ".h5", ".hdf5", ".hdf"):
        return 0
    import h5py

    return _hdf5_size(file) if h5py.is_hdf5(file) else _matlab_size(file)


def check_unpacked_size(file: Path) -> None:
    """Refuse a file that is read whole, if it would unpack to more than the limit."""
    _limits.check_file_size(file)
    if _unpacked_size(file) > _limits.MOST_FILE_BYTES:
        raise InputError(
            f"'{file.name}' unpacks to more than {_limits.MOST_FILE_BYTES / 1e9:g} GB, the limit "
            "for this kind of file. Keep fewer channels, or save it as .npy or FIF."
        )
