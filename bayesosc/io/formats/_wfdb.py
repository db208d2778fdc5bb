"""PhysioNet's WFDB records, with their annotations."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayesosc._notes import Note, note
from bayesosc.io._recording import Markers, Recording, Request
from bayesosc.io.formats._libraries import library
from bayesosc.io.time._streams import Stream, join_streams

_ANNOTATORS = ("atr", "qrs")  # the reference, or else a detector's
_BEATS = frozenset("NLRBAaJSVrFejnE/fQ?")
# The subtype of a change in quality has a bit for each of four noisy signals, then for unreadable.
_QUALITY, _SIGNALS, _ALL_UNREADABLE = "~", 4, 0xFF

_Mark = tuple[float, str, int, str]  # time, symbol, subtype and text


def _marks(wfdb: Any, file: Path, rate: float) -> list[_Mark]:
    for annotator in (x for x in _ANNOTATORS if file.with_suffix(f".{x}").exists()):
        found = wfdb.rdann(str(file.absolute().with_suffix("")), annotator)
        times, texts = found.sample / (found.fs or rate), (x.strip("\0 ") for x in found.aux_note)
        subtypes = (int(x) & 0xFF for x in found.subtype)
        return list(zip(times.tolist(), map(str, found.symbol), subtypes, texts, strict=True))
    return []


def _spans(marks: list[_Mark], bit: int, end: float) -> list[tuple[float, float]]:
    """From each change in quality that sets this bit, to the next change."""
    changes = [(time, subtype) for time, symbol, subtype, _ in marks if symbol == _QUALITY]
    stops = [time for time, _ in changes[1:]] + [end]
    pairs = zip(changes, stops, strict=False)
    return [(start, stop) for (start, x), stop in pairs if x & bit or x == _ALL_UNREADABLE]


def _noise_note(name: str, seconds: float) -> Note | None:
    finding = (
        "The annotations call {seconds:.3g} s of '{name}' noisy, though readable. It was kept."
    )
    return note("noisy_stretches", finding, name=name, seconds=seconds) if seconds > 0 else None


def _events(marks: list[_Mark]) -> tuple[Markers, Markers]:
    """The beats; and apart, the other annotations by their symbols and by their texts."""
    beats = tuple((time, symbol) for time, symbol, *_ in marks if symbol in _BEATS)
    others = tuple((time, symbol) for time, symbol, *_ in marks if symbol not in _BEATS)
    texts = tuple((time, text) for time, *_, text in marks if text)
    return (beats, others + texts) if beats else (others, texts)


def read_wfdb(file: Path, request: Request) -> Recording:
    wfdb, record = library("wfdb", "wfdb", "WFDB records"), str(file.absolute().with_suffix(""))
    header = wfdb.rdheader(record, rd_segments=True)
    layout = next(filter(None, header.segments)) if hasattr(header, "segments") else header
    frames = header.sig_len or wfdb.rdrecord(record, channels=[0]).sig_len
    marks, streams = _marks(wfdb, file, header.fs), []

    def load(index: int, rate: float, unreadable: list[tuple[float, float]]) -> np.ndarray:
        values = wfdb.rdrecord(record, channels=[index], smooth_frames=False).e_p_signal[0]
        for start, stop in unreadable:
            values[round(start * rate) : round(stop * rate)] = np.nan
        return values

    channels = zip(layout.sig_name or (), layout.samps_per_frame or (), strict=True)
    for k, (name, count) in enumerate(channels):
        bit, rate = (1 << k) * (k < _SIGNALS), header.fs * count
        noisy, unreadable = (_spans(marks, x, frames / header.fs) for x in (bit, bit << _SIGNALS))
        seconds = sum(stop - start for start, stop in set(noisy) - set(unreadable))
        group, samples = f"R{k + 1}", partial(load, k, rate, unreadable)
        doubt = _noise_note(name or group, seconds)
        streams.append(Stream(name or "", group, rate, frames * count, samples, note=doubt))
    events, spare = _events(marks)
    found = join_streams(streams, request.regions, events)
    return replace(found, spare_markers=found.spare_markers + spare)
