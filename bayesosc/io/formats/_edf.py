"""What MNE leaves out of EDF and BDF files: each channel's rate and filters, and EDF+D's pauses."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import InputError
from bayesosc.io._kinds import Passband
from bayesosc.io._recording import Recording, with_gaps
from bayesosc.io.time._annotations import Annotation, with_annotations

EDF_SUFFIXES = (".edf", ".bdf")
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_ENTRY = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)\0")  # onset, duration and texts


@dataclass(frozen=True)
class EdfHeader:
    file: Path
    size: int  # of the header, in bytes
    discontinuous: bool
    n_records: int  # -1 if the recorder left it open
    seconds: float  # of a record
    labels: list[str]
    samples: list[int]  # per channel, in a record
    filters: list[str]  # such as "HP:0.1Hz LP:75Hz"

    @property
    def _names(self) -> list[str]:
        """As MNE gives them, which numbers repeats."""
        return [
            f"{name}-{self.labels[:k].count(name)}" if self.labels.count(name) > 1 else name
            for k, name in enumerate(self.labels)
        ]

    @property
    def rates(self) -> dict[str, float]:
        pairs = zip(self._names, self.samples, strict=True)
        return {name: count / self.seconds for name, count in pairs if self.seconds}

    @property
    def passbands(self) -> dict[str, Passband]:
        return {
            name: (_cutoff("HP", text), _cutoff("LP", text) or np.inf)
            for name, text in zip(self._names, self.filters, strict=True)
        }

    def _annotations(self) -> Iterator[bytes]:
        """The bytes of the annotation channels, record by record."""
        width = 3 if self.file.suffix.lower() == ".bdf" else 2
        ends = width * np.cumsum([0, *self.samples])
        count = (self.file.stat().st_size - self.size) // ends[-1]
        records = np.memmap(self.file, np.uint8, "r", self.size, (count, ends[-1]))
        channels = [k for k, name in enumerate(self.labels) if name in _ANNOTATIONS]
        for record in records:
            yield b"".join(record[ends[k] : ends[k + 1]].tobytes() for k in channels)

    @cached_property
    def timeline(self) -> tuple[Floats, list[Annotation]]:
        """Each record's start, and the annotations, in seconds from the first start."""
        records = [_ENTRY.findall(record) for record in self._annotations()]
        starts = np.array([float(entries[0][0]) for entries in records])
        notes = [
            Annotation(float(onset) - starts[0], float(duration or 0), _text(text))
            for entries in records
            for onset, duration, texts in entries
            for text in filter(None, texts.split(b"\x14"))
        ]
        return starts - starts[0], notes

    @cached_property
    def pauses(self) -> Floats:
        """The times of an EDF+D file's pauses, in seconds of its records laid end to end."""
        if not self.discontinuous:
            return np.zeros(0)
        late = np.abs(np.diff(self.timeline[0]) - self.seconds)
        return (np.flatnonzero(late > 0.5 * self.seconds / max(self.samples)) + 1) * self.seconds


def read_edf_header(file: Path) -> EdfHeader | None:
    """None for a file of another format, or one that is no longer there."""
    if file.suffix.lower() not in EDF_SUFFIXES or not file.is_file():
        return None
    with file.open("rb") as stream:
        fixed = stream.read(256).decode("latin-1").replace("\0", " ")
        count = int(fixed[252:])
        rest = stream.read(256 * count).decode("latin-1").replace("\0", " ")

    def column(start: int, width: int) -> list[str]:
        return [rest[start * count + k * width :][:width].strip() for k in range(count)]

    return EdfHeader(
        file, 256 * (count + 1), fixed[192:197] in ("EDF+D", "BDF+D"), int(fixed[236:244]),
        float(fixed[244:252]), column(0, 16), list(map(int, column(216, 8))),
        column(136, 80),
    )  # fmt: skip


def _cutoff(side: str, filters: str) -> float:
    """In Hz, or 0. A high-pass may be given by its time constant."""
    found = re.search(rf"{side}: *(\d*[.,]?\d+) *(k?Hz|s\b)?", filters, re.I)
    value, unit = (float(found[1].replace(",", ".")), found[2] or "") if found else (0.0, "")
    if unit.lower() == "s" and value:
        return 1 / (2 * np.pi * value)
    return value * (1000 if unit.lower() == "khz" else 1)


def _text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:  # against the standard, but common
        return raw.decode("latin-1")


def with_pauses(joined: Recording, header: EdfHeader) -> Recording:
    """Put each record of a recording in seconds at its own time, with the file's annotations."""
    starts, notes = header.timeline
    length, rate = round(header.seconds * joined.sfreq), joined.sfreq
    firsts = np.rint(starts * rate).astype(int)
    for record in np.flatnonzero(np.diff(firsts) < length - 1)[:1]:
        raise InputError(
            f"In '{header.file.name}', record {record + 2} starts before the one before it ends. "
            "Export it again, with each stretch in a file of its own."
        )
    places = (firsts[:, None] + np.arange(length)).ravel()
    values = with_gaps(joined.values[..., : len(places)], places, "With its pauses, the recording")
    triggers = tuple((float(places[round(x * rate)] / rate), name) for x, name in joined.markers)
    return with_annotations(replace(joined, values=values, markers=triggers), notes)
