"""The one form that every kind of input takes before filtering."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats, Ints
from bayesosc._errors import InputError, check_number
from bayesosc._limits import check_size
from bayesosc._notes import Note
from bayesosc.io._kinds import Channel, Passband
from bayesosc.io._labels import Conditions
from bayesosc.io._lag_leaks import LagLeaks
from bayesosc.io._positions import Positions
from bayesosc.io._units import SECONDS, TimeUnit

Markers = tuple[tuple[float, str], ...]
_Fact = TypeVar("_Fact")

IF_EVENTS = " A table of event times goes in as events= (--events)."


@dataclass(frozen=True)
class Request:
    """What the user asked of a reader. Each field is None where the input is to decide.

    Attributes
    ----------
    sfreq : the sampling rate, in samples per `unit`
    regions : the channels to pick, or the names for an input that has none
    unit : the unit of time to work in
    described : the channels that a sidecar lists
    """

    sfreq: float | None
    regions: Sequence[str] | None
    unit: TimeUnit | None
    described: Sequence[Channel] = ()


@dataclass(frozen=True)
class Recording:
    """What every reader gives.

    Attributes
    ----------
    values : (trial, region, time), NaN where bad or missing, and at a break in time
    tmin : the first sample's time
    markers : events, each as a time and a name
    notes : warnings about how the input was read
    steps : sentences on the same, for the methods paragraph
    unit : of those times, and of the rate
    column_unit : the unit that a table's time column named, if any
    positions : of the regions that are sensors at a known place on the scalp
    paces : by region, the share of `sfreq` that its channel had before it was resampled
    passbands : by region, the (low, high) that the input says it was filtered to, in cycles per
        `unit`. A side without a filter is 0 or infinite, and a region may have no entry
    spare_markers : other names for those events, or outdated ones, which are used only if asked for
    first_sample : the number that MNE's events give to the first sample
    removed : patterns by channel that have been projected out of the signals
    spatial_filter : what else has mixed an MNE recording's sensors, in words
    info : MNE's own account of the channels, if the recording came through MNE
    lag_leaks : for sources, as in `Trials`
    stated_start : the first sample's time by a variable beside an array, which is only advice
    event_columns : what else is known of the events, a row for each by its time
    runs : if the rows of `values` are a subject's continuous runs, each one's length and events
    """

    values: Floats
    sfreq: float
    regions: tuple[str, ...]
    tmin: float = 0.0
    conditions: Conditions | None = None
    markers: Markers = ()
    notes: list[Note] = field(default_factory=list)
    steps: tuple[str, ...] = ()
    unit: TimeUnit = SECONDS
    column_unit: TimeUnit | None = None
    positions: Positions = field(default_factory=dict)
    paces: dict[str, float] = field(default_factory=dict)
    passbands: dict[str, Passband] = field(default_factory=dict)
    spare_markers: Markers = ()
    first_sample: int = 0
    removed: tuple[dict[str, float], ...] = ()
    spatial_filter: str | None = None
    info: Any = None
    lag_leaks: LagLeaks | None = None
    stated_start: float = 0.0
    event_columns: pd.DataFrame | None = None
    runs: tuple["Recording", ...] = ()

    def __post_init__(self) -> None:
        check_real(self.values)

    @property
    def times(self) -> Floats:
        return self.tmin + np.arange(self.values.shape[-1]) / self.sfreq

    def in_unit(self, unit: TimeUnit | None, sfreq: float | None) -> "Recording":
        """With times and rate converted to `unit`. A given `sfreq` must agree with that rate."""
        unit = unit or self.unit
        scale = unit.seconds / self.unit.seconds
        rate = settle_sfreq(sfreq, self.sfreq * scale, unit)
        passbands = {name: (x[0] * scale, x[1] * scale) for name, x in self.passbands.items()}
        retimed = self._retimed(lambda time: time / scale)
        return replace(retimed, sfreq=rate, unit=unit, passbands=passbands)

    def starting_at(self, tmin: float) -> "Recording":
        """With the first sample at `tmin`. A start that the input gives must agree with it."""
        if self.tmin and abs(tmin - self.tmin) > 0.5 / self.sfreq:
            raise InputError(
                f"tmin is {tmin:g} {self.unit.time}, but the recording says that it starts at "
                f"{self.tmin:g} {self.unit.time}. Leave tmin out."
            )
        return self if self.tmin else self._retimed(lambda time: time + tmin)

    def only(self, names: Sequence[str]) -> "Recording":
        """With these regions, in this order."""
        if tuple(names) == self.regions:
            return self
        rows = [self.regions.index(name) for name in names]
        return replace(self, values=self.values[:, rows], regions=tuple(names))

    def renamed(self, names: Sequence[str]) -> "Recording":
        """With a new name for each region, under which its facts are then found."""

        def moved(facts: dict[str, _Fact]) -> dict[str, _Fact]:
            pairs = zip(names, self.regions, strict=True)
            return {new: facts[old] for new, old in pairs if old in facts}

        return replace(
            self, regions=tuple(names), positions=moved(self.positions), paces=moved(self.paces),
            passbands=moved(self.passbands),
        )  # fmt: skip

    def _retimed(self, moved: Callable[[float], float]) -> "Recording":
        markers = tuple((moved(time), name) for time, name in self.markers)
        spare = tuple((moved(time), name) for time, name in self.spare_markers)
        columns = None if self.event_columns is None else self.event_columns.rename(index=moved)
        return replace(
            self, tmin=moved(self.tmin), markers=markers, spare_markers=spare,
            event_columns=columns, runs=tuple(x._retimed(moved) for x in self.runs),  # noqa: SLF001
        )  # fmt: skip


def check_real(values: np.ndarray) -> None:
    if np.iscomplexobj(values):
        raise InputError(
            "The values are complex, as after a Hilbert or wavelet transform, and must be real "
            "numbers. Give the signals from before it, or give their numpy.angle to PhaseData."
        )


def with_gaps(values: np.ndarray, samples: Ints, what: str) -> Floats:
    """Spread the last axis of `values` over these sample numbers, with NaN between them."""
    check_size(values[..., 0].size * (samples.max() + 1.0), what)
    spread = np.full((*values.shape[:-1], samples.max() + 1), np.nan)
    spread[..., samples] = values
    return spread


def settle_sfreq(given: float | None, found: float | None, unit: TimeUnit) -> float:
    """The sampling rate, from the caller or from the input, which must not disagree."""
    if given is None:
        if found is None:
            raise InputError(
                f"The sampling rate is unknown. Give it in {unit.sampling} with sfreq (--sfreq), "
                f"or add a 'time' column in {unit.plural}."
            )
        return float(found)
    given = check_number("sfreq", given, above=0)
    if found is not None and not math.isclose(given, found, rel_tol=2e-3):
        raise InputError(
            f"sfreq is {given:g} {unit.sampling}, but the recording says {found:g} "
            f"{unit.sampling}. Leave sfreq out, or correct the recording."
        )
    return given
