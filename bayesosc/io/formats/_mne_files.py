"""The files and folders that MNE opens, checked for truncation and joined with their sidecars.

This module imports MNE, which is slow, so `_readers` imports it only when such a file is read.
"""

import re
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import mne

from bayesosc._errors import InputError
from bayesosc._process import own_warnings
from bayesosc.io._recording import Recording, Request
from bayesosc.io.formats._edf import EdfHeader, read_edf_header, with_pauses
from bayesosc.io.formats._eeglab import eeglab_channels, read_eeglab_header, with_epoch_marks
from bayesosc.io.formats._mne import in_seconds
from bayesosc.io.formats._mne_openers import open_file


def _is_truncated(
    file: Path, signals: mne.io.BaseRaw, header: EdfHeader | None, complaints: list[str]
) -> bool:
    if header:
        return signals.n_times / signals.info["sfreq"] < (header.n_records - 0.5) * header.seconds
    if file.suffix.lower() == ".vhdr":
        text = file.read_text(encoding="latin-1")
        declared = re.search(r"^DataPoints=(\d+)", text, re.M)
        if declared:
            count = int(declared[1])
            return count > signals.n_times or _is_short_of(signals, text, count)
        return _is_short_of(signals, text, None) or any("Omitted" in x for x in complaints)
    return any("Invalid tag" in text for text in complaints)


def _is_short_of(raw: mne.io.BaseRaw, header: str, n_samples: int | None) -> bool:
    """Whether a BrainVision data file ends before `n_samples`, or within a sample."""
    if "DataFormat=ASCII" in header:
        return False
    frame = raw.info["nchan"] * (2 if "INT_16" in header else 4)
    size = Path(raw.filenames[0]).stat().st_size
    return size < n_samples * frame if n_samples else size % frame != 0


def _read(
    file: Path, signals: mne.io.BaseRaw, header: EdfHeader | None, request: Request
) -> Recording:
    if header and len(header.pauses):
        # MNE has put the annotations at the wrong samples, and dropped the last ones.
        return with_pauses(in_seconds(signals.set_annotations(None), request, header), header)
    if file.suffix.lower() != ".set":
        return in_seconds(signals, request, header)
    eeg = read_eeglab_header(file)
    described = request.described or eeglab_channels(eeg)
    found = in_seconds(signals, replace(request, described=described), None)
    return with_epoch_marks(found, eeg) if isinstance(signals, mne.BaseEpochs) else found


def read_mne_file(file: Path, request: Request) -> Recording:
    with (
        tempfile.TemporaryDirectory() as scratch,
        own_warnings(record=True) as caught,
        mne.use_log_level("warning"),
    ):
        warnings.simplefilter("always")
        try:
            signals = open_file(file, Path(scratch))
        except NotImplementedError as error:
            raise InputError(
                f"'{file.name}' is a form of its format that MNE does not read ({error}). Export "
                "one recording from it, as EDF or BrainVision."
            ) from error
        header = read_edf_header(file)
        if _is_truncated(file, signals, header, [str(warning.message) for warning in caught]):
            raise InputError(
                f"'{file.name}' is truncated: it holds less data than its header or markers "
                "describe. Copy or export it again."
            )
        return _read(file, signals, header, request)
