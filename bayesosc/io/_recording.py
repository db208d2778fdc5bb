"""The one form that every kind of input takes before filtering."""

import math
from dataclasses import dataclass, field

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, check_number
from bayesosc.io._labels import Conditions


@dataclass(frozen=True)
class Recording:
    """What every reader gives.

    Attributes
    ----------
    values : (trial, region, time), NaN where bad or missing, and at a break in time
    tmin : the first sample's time in seconds
    markers : events, each as seconds on the time axis and a name
    notes : warnings about how the input was read
    """

    values: Floats
    sfreq: float
    regions: tuple[str, ...]
    tmin: float = 0.0
    conditions: Conditions | None = None
    markers: tuple[tuple[float, str], ...] = ()
    notes: list[str] = field(default_factory=list)


def settle_sfreq(given: float | None, found: float | None) -> float:
    """The sampling rate, from the caller or from the input, which must not disagree."""
    if given is None:
        if found is None:
            raise InputError(
                "The sampling rate is unknown. Give it in Hz with sfreq (--sfreq), or add a "
                "'time' column in seconds."
            )
        return float(found)
    given = check_number("sfreq", given, above=0)
    if found is not None and not math.isclose(given, found, rel_tol=2e-3):
        raise InputError(
            f"sfreq is {given:g} Hz, but the recording says {found:g} Hz. Leave sfreq out, or "
            "correct the recording."
        )
    return given
