"""The one form that every kind of input takes before filtering."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, check_number
from bayesosc.io._labels import Conditions
from bayesosc.io._positions import Positions
from bayesosc.io._units import SECONDS, TimeUnit

IF_EVENTS = " A table of event times goes in as events= (--events)."


@dataclass(frozen=True)
class Recording:
    """What every reader gives.

    Attributes
    ----------
    values : (trial, region, time), NaN where bad or missing, and at a break in time
    tmin : the first sample's time
    markers : events, each as a time and a name
    notes : warnings about how the input was read
    unit : of those times, and of the rate
    column_unit : the unit that a table's time column named, if any
    positions : of the regions that are sensors at a known place on the scalp
    """

    values: Floats
    sfreq: float
    regions: tuple[str, ...]
    tmin: float = 0.0
    conditions: Conditions | None = None
    markers: tuple[tuple[float, str], ...] = ()
    notes: list[str] = field(default_factory=list)
    unit: TimeUnit = SECONDS
    column_unit: TimeUnit | None = None
    positions: Positions = field(default_factory=dict)

    @property
    def times(self) -> Floats:
        return self.tmin + np.arange(self.values.shape[-1]) / self.sfreq

    def in_unit(self, unit: TimeUnit | None, sfreq: float | None) -> "Recording":
        """For a format that fixes its unit: in the caller's, whose `sfreq` must agree."""
        unit = unit or self.unit
        scale = unit.seconds / self.unit.seconds
        return replace(
            self,
            sfreq=settle_sfreq(sfreq, self.sfreq * scale, unit),
            tmin=self.tmin / scale,
            markers=tuple((time / scale, name) for time, name in self.markers),
            unit=unit,
        )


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
