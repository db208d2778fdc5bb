"""A subject's runs, tasks and sessions as one recording.

All later steps then treat them alike. A spatial filter that was fitted to each on its own would
itself make a difference between conditions.
"""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesosc._errors import InputError, listing
from bayesosc._limits import check_size
from bayesosc._notes import note
from bayesosc.io._kinds import narrowest
from bayesosc.io._labels import LABELS, with_labels
from bayesosc.io._recording import Recording

UNSHARED = "unshared_channels"


@dataclass(frozen=True)
class Run:
    """One recording, and what its name says of it, such as its task."""

    signals: Any
    labels: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        if isinstance(self.signals, str | os.PathLike):
            return Path(self.signals).name
        return "/".join(self.labels.values()) or "the recording"


@dataclass(frozen=True)
class Runs:
    """An input that `read_recording` takes."""

    runs: Sequence[Run]


def _check_alike(runs: Sequence[Run], parts: Sequence[Recording], continuous: bool) -> None:
    first = parts[0]
    for run, part in zip(runs, parts, strict=True):
        both = f"'{runs[0].name}' and '{run.name}'"
        if part.unit != first.unit or not math.isclose(part.sfreq, first.sfreq, rel_tol=2e-3):
            raise InputError(
                f"{both} have different sampling rates, {first.sfreq:g} {first.unit.sampling} and "
                f"{part.sfreq:g} {part.unit.sampling}. Resample one, or leave it out."
            )
        if not continuous and abs(part.tmin - first.tmin) * first.sfreq > 0.5:
            raise InputError(
                f"The trials of {both} start at different times, {first.tmin:g} and {part.tmin:g} "
                f"{first.unit.time}. Cut them alike, or leave one out."
            )


def _trial_table(run: Run, part: Recording) -> pd.DataFrame:
    own = part.conditions
    if not isinstance(own, pd.DataFrame):
        own = pd.DataFrame({} if own is None else {LABELS: list(own)}, range(len(part.values)))
    return with_labels(own.reset_index(drop=True), run.labels)


def _stacked(parts: Sequence[Recording], regions: Sequence[str]) -> np.ndarray:
    starts = np.cumsum([0, *(len(part.values) for part in parts)])
    shape = int(starts[-1]), len(regions), max(part.values.shape[-1] for part in parts)
    check_size(math.prod(shape), "The subject's runs together")
    values = np.full(shape, np.nan)
    for start, part in zip(starts, parts, strict=False):
        own = part.only(regions).values
        values[start : start + len(own), :, : own.shape[-1]] = own
    return values


def _read(run: Run, read: Callable[[Any], Recording]) -> Recording:
    try:
        return read(run.signals)
    except InputError as error:
        raise InputError(f"In '{run.name}': " * (run.name not in str(error)) + str(error)) from None


def joined(given: Runs, read: Callable[[Any], Recording]) -> Recording:
    """With the channels that are good in every run. Shorter runs and trials end in NaN."""
    runs, parts = given.runs, [_read(run, read) for run in given.runs]
    continuous = all(len(part.values) == 1 for part in parts)
    _check_alike(runs, parts, continuous)
    every = dict.fromkeys(name for part in parts for name in part.regions)
    regions = tuple(name for name in every if all(name in part.regions for part in parts))
    if not regions:
        raise InputError(
            f"No channel is in all of {listing((repr(run.name) for run in runs), 4)}. Name their "
            "channels alike."
        )
    notes = list(dict.fromkeys(x for part in parts for x in part.notes))
    if lacking := [name for name in every if name not in regions]:
        finding = "Channels that are bad or missing in one run were left out of all: {bad}."
        notes.append(note(UNSHARED, finding, bad=listing(lacking)))
    table = pd.concat(list(map(_trial_table, runs, parts)), ignore_index=True)
    stated = {x: [part.passbands[x] for part in parts if x in part.passbands] for x in regions}
    return replace(
        parts[0],
        values=_stacked(parts, regions),
        regions=regions,
        conditions=table if len(table.columns) else None,
        markers=tuple(x for part in parts for x in part.markers),
        notes=notes,
        passbands={name: narrowest(*edges) for name, edges in stated.items() if edges},
        removed=tuple({repr(x): x for part in parts for x in part.removed}.values()),
        runs=tuple(part.only([]) for part in parts if continuous),
    )
