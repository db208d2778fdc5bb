"""Units of time. Data carry one, and every time and rate in and out is in it."""

import re
from dataclasses import dataclass

from bayesosc._errors import InputError, listing


@dataclass(frozen=True)
class TimeUnit:
    """A unit, and the words for it.

    Attributes
    ----------
    time, plural : as in "3 h" and "times in hours"
    seconds : its length
    spellings : a regular expression for how people write it
    """

    time: str
    plural: str
    seconds: float
    spellings: str

    @property
    def rate(self) -> str:
        """The unit of a rhythm's frequency, and of coupling."""
        return "Hz" if self.seconds == 1 else f"cycles/{self.time}"

    @property
    def sampling(self) -> str:
        return "Hz" if self.seconds == 1 else f"samples/{self.time}"

    @property
    def slow(self) -> bool:
        return self.seconds > 1

    @property
    def lag(self) -> str:
        """The unit in which lags are shown."""
        return self.time if self.slow else "ms"

    def band(self, band: tuple[float, float]) -> str:
        low, high = band
        if not self.slow:
            return f"{low:g}-{high:g} {self.rate}"
        return (
            f"{low:.3g}-{high:.3g} {self.rate} (periods {1 / high:.4g}-{1 / low:.4g} {self.time})"
        )


SECONDS = TimeUnit("s", "seconds", 1.0, "s|secs?|seconds?")
MINUTES = TimeUnit("min", "minutes", 60.0, "mins?|minutes?")
_YEAR = 365.25 * 86400
UNITS = (
    TimeUnit("µs", "microseconds", 1e-6, "us|µs|μs|microsec(ond)?s?"),
    TimeUnit("ms", "milliseconds", 1e-3, "ms|msec|millis|millisec(ond)?s?"),
    SECONDS,
    MINUTES,
    TimeUnit("h", "hours", 3600.0, "h|hrs?|hours?"),
    TimeUnit("day", "days", 86400.0, "d|days?"),
    TimeUnit("week", "weeks", 7 * 86400.0, "wks?|weeks?"),
    TimeUnit("month", "months", _YEAR / 12, "months?"),
    TimeUnit("year", "years", _YEAR, "y|yrs?|years?"),
)


def unit_named(text: str) -> TimeUnit | None:
    return next((unit for unit in UNITS if re.fullmatch(unit.spellings, text.strip(), re.I)), None)


def check_unit(name: object) -> TimeUnit | None:
    """The argument `time_unit`, which may be left out."""
    unit = unit_named(name) if isinstance(name, str) else None
    if unit is None and name is not None:
        names = listing(repr(unit.time) for unit in UNITS[1:])
        raise InputError(f"time_unit must be one of {names}, not {name!r}.")
    return unit


def split_unit(heading: str) -> tuple[str, TimeUnit | None]:
    """A heading such as `time_h` or `Time (in min)`, as its name and its unit."""
    match = re.fullmatch(r"(.*?)[\s_./(\[]+(?:in[ _])?([^\W\d_]+)[)\].]?", heading, re.I)
    unit = unit_named(match[2]) if match else None
    return (match[1], unit) if match and unit else (heading, None)
