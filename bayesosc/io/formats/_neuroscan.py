"""The two makers' .cnt files. Neuroscan's header often fails to say how its samples are stored."""

import struct
from pathlib import Path

import mne
import numpy as np

from bayesosc._arrays import Floats
from bayesosc._compat import cnt_length_options
from bayesosc._errors import InputError
from bayesosc._limits import check_size
from bayesosc.io.formats._libraries import library

_FIXED, _PER_CHANNEL = 900, 75  # bytes of the header
_LOOKED_AT = 20_000  # samples
_LARGEST_OFFSET = 2**31  # past it, the header's place of the event table has overflowed


def _steps(samples: np.ndarray, lag: int) -> Floats:
    """Per column of (time, column), the mean size of its change."""
    return np.abs(samples[lag:].astype(float) - samples[:-lag]).mean(axis=0) + 1e-9


def _width(words: np.ndarray, n_channels: int) -> int:
    """Bytes per sample, 2 or 4. Samples of 4 that are read as 2 make each column zigzag."""
    words = words[: len(words) // (2 * n_channels) * 2 * n_channels]
    if np.array_equal(words.view("<i4"), words[::2]):
        return 4
    frames = words.reshape(-1, n_channels)
    return 4 if np.log(_steps(frames, 1) / _steps(frames, 2)).mean() > 0.1 else 2


def _in_blocks(samples: np.ndarray, n_channels: int, block: int) -> bool:
    """Whether the channels take turns in blocks, as the header says, or sample by sample."""
    samples = samples[: len(samples) // (n_channels * block) * n_channels * block]
    blocked = samples.reshape(-1, n_channels, block).swapaxes(1, 2).reshape(-1, n_channels)
    return bool(_steps(blocked, 1).sum() <= _steps(samples.reshape(-1, n_channels), 1).sum())


def open_cnt(file: Path) -> mne.io.BaseRaw:
    with file.open("rb") as stream:
        header = stream.read(_FIXED)
    if header[:4] in (b"RIFF", b"RF64"):
        library("antio", "ant", "ANT Neuro's files")
        return mne.io.read_raw_ant(file)
    n_channels, declared, end, block = (
        struct.unpack_from(form, header, at)[0]
        for at, form in ((370, "<H"), (864, "<i"), (886, "<i"), (894, "<i"))
    )
    start, size = _FIXED + _PER_CHANNEL * n_channels, file.stat().st_size
    huge = size >= _LARGEST_OFFSET
    if not huge and not start < end <= size:
        raise InputError(
            f"'{file.name}' is truncated, or no Neuroscan file: its events do not lie where its "
            "header says. Copy or export it again."
        )
    words = np.memmap(file, "<i2", "r", start, (((size if huge else end) - start) // 2,))
    stated = [x for x in (2, 4) if x * n_channels * declared == 2 * len(words)]
    width = stated[0] if stated else _width(words[: 2 * n_channels * _LOOKED_AT], n_channels)
    options = cnt_length_options(recount=not huge)
    if not (options or huge or declared in (0, 2 * len(words) // (width * n_channels))):
        raise InputError(
            f"The header of '{file.name}' is wrong about its length, and MNE {mne.__version__} "
            "would believe it. Upgrade MNE to 1.12 or later."
        )
    raw = mne.io.read_raw_cnt(file, data_format=f"int{8 * width}", **options)
    samples = words[: raw.n_times * n_channels * width // 2].view(f"<i{width}")
    if block <= width or _in_blocks(samples[: n_channels * _LOOKED_AT], n_channels, block // width):
        return raw
    check_size(samples.size, "The recording")
    gains = np.array([channel["cal"] for channel in raw.info["chs"]])
    plain = mne.io.RawArray((samples.reshape(-1, n_channels) * gains).T, raw.info)
    return plain.set_annotations(raw.annotations)
