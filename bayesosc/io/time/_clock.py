"""From a time column, however it was rounded, to a sampling rate and sample positions."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats, Ints
from bayesosc._errors import InputError, counted
from bayesosc._notes import Note, note
from bayesosc._process import own_warnings
from bayesosc.io._recording import IF_EVENTS
from bayesosc.io._units import SECONDS, TimeUnit
from bayesosc.io.time._arrivals import arrival_positions

_HOST_ERROR = 0.02  # how far a headset's rate may be from its nominal one
_QUARTZ_ERROR = 1e-3  # a shortfall beyond this may be lost samples
_SLOWEST_STREAM = 0.25  # seconds between samples; in slower data, uneven times are real
_IF_LOSSY = (
    " A wireless link that lost samples looks like this too, and then the rows need the device's "
    "counter, as a column 'Sample Index'."
)


@dataclass(frozen=True)
class Clock:
    """Where the rows of a table lie in time.

    Attributes
    ----------
    sfreq, tmin : the rate, or None if nothing gives it, and the time of sample 0; both in `unit`
    positions : per trial, the sample that each row falls on
    """

    sfreq: float | None
    tmin: float
    positions: list[Ints]
    unit: TimeUnit
    notes: list[Note] = field(default_factory=list)


def _day_first(text: pd.Series) -> bool:
    """Whether dates such as 03/04/2024 start with the day, as a number above 12 shows."""
    parts = text.str.extract(r"^(\d\d?)[-/.](\d\d?)[-/.](\d{2,4})").dropna().astype(int)
    if len(parts.drop_duplicates()) > 1 and parts[[0, 1]].max().max() <= 12:
        raise InputError(
            f"In the date '{text.dropna().iloc[0]}', the day or the month may come "
            "first. Write dates as 2024-03-31."
        )
    return bool((parts[0] > 12).any())


def as_times(column: pd.Series, unit: TimeUnit | None) -> pd.Series:
    """Numbers, durations or timestamps, from text too. What is none of them is left missing."""
    if pd.api.types.is_numeric_dtype(column) or column.dtype.kind in "mM":
        return column
    given = column.notna()
    text = column.astype(str).str.strip().str.replace(",", ".").where(given)
    # 08:30 is minutes and seconds, except where time goes in hours or more.
    whole = r"\1:00" if unit is not None and unit.seconds >= 3600 else r"00:\1"
    text = text.str.replace(r"^(\d+:\d+(\.\d+)?)$", whole, regex=True)
    times = pd.to_timedelta(text, errors="coerce")
    if (times.isna() & given).any():
        times = pd.to_datetime(text, errors="coerce", format="ISO8601", utc=True)
    if (times.isna() & given).any():
        first = _day_first(text)
        with own_warnings():
            warnings.simplefilter("ignore")  # pandas warns when it has to guess at day or month
            times = pd.to_datetime(text, errors="coerce", format="mixed", dayfirst=first, utc=True)
    return times


def elapsed(column: pd.Series, unit: TimeUnit) -> Floats:
    """Numbers as they are, and the rest in seconds. Timestamps count from the first row."""
    column = as_times(column, unit)
    if column.dtype.kind == "M":
        column = column - column.iloc[0]
    seconds = (column.dt.total_seconds() if column.dtype.kind == "m" else column).to_numpy(float)
    if not np.isfinite(seconds).all():
        row = column.index[np.argmin(np.isfinite(seconds))]
        raise InputError(f"The time in row {row} is missing or unreadable. Fill it in.")
    return seconds


def _positions(times: list[Floats], columns: list[pd.Series]) -> tuple[list[Ints], float]:
    """Each row's sample number, counting dropped samples; and the usual time between rows."""
    jumps = [np.diff(trial) for trial in times]
    for trial, column in zip(jumps, columns, strict=True):
        if (trial < 0).any():
            raise InputError(
                f"Time runs backward at row {column.index[np.argmax(trial < 0) + 1]}. Sort the "
                "rows by time, or add a 'trial' column if a new trial starts there. A column "
                "that says which channel each row is of must be called 'channel'."
            )
    pooled = np.concatenate(jumps)
    usual = float(np.quantile(pooled, 0.9, method="lower")) if pooled.size else 0.0
    if not 1e-9 < usual < 1e9:
        raise InputError(
            "The time column hardly changes from row to row, so it gives no sampling rate. "
            "Save it with more digits, or drop it and give sfreq." + _IF_LOSSY
        )
    ordinary = pooled <= 1.01 * usual
    spacing = pooled[ordinary].mean()
    if 0 < (pooled == 0).mean() < 0.01:
        trial, column = next(pair for pair in zip(jumps, columns, strict=True) if 0 in pair[0])
        raise InputError(
            f"Row {column.index[np.argmin(trial) + 1]} repeats the time of the row before it. "
            "Remove the duplicate, or save the times with more digits."
        )
    limit = max(1.5 * spacing, 1.01 * usual)
    counts = [np.where(trial > limit, np.rint(trial / spacing), 1).clip(1, 1e12) for trial in jumps]
    return [np.r_[0, np.cumsum(trial)].astype(np.int64) for trial in counts], usual


def _fit(times: list[Floats], positions: list[Ints]) -> tuple[float, float, float]:
    """Regress time on sample: the spacing, the largest residual, and the span in samples."""
    x = np.concatenate([rows - rows.mean() for rows in positions])
    y = np.concatenate([trial - trial.mean() for trial in times])
    spacing = float(x @ y / (x @ x))
    return spacing, float(np.abs(y - spacing * x).max()), float(np.ptp(x))


def _even_positions(times: list[Floats], columns: list[pd.Series]) -> list[Ints]:
    """Each row's sample number, for times that are steady apart from rounding."""
    positions, usual = _positions(times, columns)
    spacing, error, _ = _fit(times, positions)
    if error > 0.75 * usual:
        raise InputError(
            "The times are not evenly spaced: they stray from a steady clock by up to "
            f"{error / spacing:.1f} samples. Resample the signals to a constant rate. If the "
            "device sampled steadily, drop the time column and give sfreq." + _IF_LOSSY + IF_EVENTS
        )
    return positions


def _is_doubtful(times: list[Floats], positions: list[Ints]) -> bool:
    """Whether what look like dropped rows may be waits between packets."""
    steps = np.concatenate([np.diff(rows) for rows in positions])
    spacing, error, _ = _fit(times, positions)
    in_bursts = steps.mean() > 1.5 and (steps > 1).mean() > 0.01
    return bool((steps > 1).any() and (error > 0.3 * spacing or in_bursts))


def _has_six_digits(times: Floats, spacing: float) -> bool:
    """Whether these are steady times as C's %g prints them, ever coarser as they grow."""
    last_digit = 10 ** (np.floor(np.log10(np.abs(times).clip(1e-30))) - 5)
    if last_digit.max() < 0.2 * spacing or last_digit.max() > 0.05 * np.ptp(times):
        return False
    digits = times / last_digit
    deviation = np.abs(times - times[0] - spacing * np.arange(len(times)))
    rounded = np.abs(digits - np.rint(digits)).max() < 1e-6
    return bool(rounded and (deviation <= 0.51 * (last_digit + last_digit[0])).all())


def _scale(
    first: float, spacing: float, rate: float | None, named: TimeUnit | None, wanted: TimeUnit
) -> float:
    """The factor from the column's numbers to the unit `wanted`, guessed if none is `named`."""
    if named is not None:
        return named.seconds / wanted.seconds
    if wanted == SECONDS and rate:
        for scale in (1.0, 1e-3, 1e-6, 1e-9):
            if abs(rate * spacing * scale - 1) < _HOST_ERROR:
                return scale
    for scale in (1e-3, 1e-6, 1e-9):
        if 1e9 < first * scale < 4e9:  # Unix time in this century
            return scale / wanted.seconds
    return 1.0


def _place(
    times: list[Floats],
    columns: list[pd.Series],
    steps: list[Ints | None],
    seconds: Callable[[float], float],
) -> tuple[list[Ints], bool]:
    """The sample of each row, and whether the times are only those at which the rows arrived."""

    def by_arrival() -> list[Ints] | None:
        found = [arrival_positions(*pair) for pair in zip(times, steps, strict=True)]
        placed = [rows for rows in found if rows is not None]
        streams = len(placed) == len(found) and seconds(_fit(times, placed)[0]) < _SLOWEST_STREAM
        return placed if streams else None

    try:
        positions = _even_positions(times, columns)
    except InputError:
        if (arrived := by_arrival()) is None:
            raise
        return arrived, True
    numbers = [np.r_[0, np.cumsum(trial)] for trial in steps if trial is not None]
    missed = sum(rows[-1] for rows in numbers) > sum(rows[-1] for rows in positions)
    if (missed or _is_doubtful(times, positions)) and (arrived := by_arrival()):
        return arrived, not all(map(np.array_equal, arrived, positions))
    return positions, False


def _jitter_note(deviation: float, rate: float, measured: float, unit: TimeUnit) -> Note:
    return note(
        "jittery_clock",
        "The times stray from a steady clock by up to {deviation:.1f} samples, as when a computer "
        "stamps a device's packets.",
        "The rows were taken as evenly sampled at {rate:g} {unit}; the times average "
        "{measured:.6g}.",
        deviation=deviation,
        rate=rate,
        unit=unit.sampling,
        measured=measured,
    )


def _with_unseen_losses(jitter: Note, positions: list[Ints], kept: float) -> Note:
    """Add that losses go unseen without a counter. `kept` is the measured rate over the nominal."""
    gaps = sum(int((np.diff(rows) > 1).sum()) for rows in positions)
    signs = [f"the times show {counted(gaps, 'gap')}"] * (gaps > 0)
    signs += [f"rows come {100 * (1 - kept):.1f} % too slowly"] * (kept < 1 - _QUARTZ_ERROR)
    advice = (
        " No column counts the samples, so a small loss goes unseen, and makes every phase jump."
        + (" This link may have lost some: {signs}." if signs else "")
        + " If the device has a counter, export it as 'Sample Index'."
    )
    facts = {**jitter.facts, "signs": " and ".join(signs)}
    return replace(jitter, advice=jitter.advice + advice, facts=facts)


def read_clock(
    columns: list[pd.Series],
    sfreq: float | None,
    named: TimeUnit | None,
    wanted: TimeUnit,
    steps: list[Ints | None] | None = None,
) -> Clock:
    """Read one time column per trial into the unit `wanted`. `named` is the one that it names.

    `sfreq` is the rate to expect, and `steps` are the samples between rows by a device's own count.
    """
    times = [elapsed(column, named or wanted) for column in columns]
    named = named if pd.api.types.is_numeric_dtype(columns[0]) else SECONDS
    expected = float(sfreq) if isinstance(sfreq, Real) and 0 < float(sfreq) < np.inf else None
    scale = (named or wanted).seconds / wanted.seconds
    if expected and len(times) == 1 and _has_six_digits(times[0], 1 / (expected * scale)):
        return Clock(expected, times[0][0] * scale, [np.arange(len(times[0]))], wanted)

    def unit_of(spacing: float) -> float:
        return _scale(times[0][0], spacing, expected, named, wanted)

    positions, jitters = _place(
        times, columns, steps or [None] * len(times), lambda x: x * unit_of(x) * wanted.seconds
    )
    spacing, error, span = _fit(times, positions)
    unit = unit_of(spacing)

    # Take the roundest rate that the rounding of the times allows.
    rate, slack = 1 / (spacing * unit), error / (spacing * span) + 1e-9
    candidates = (round(rate, digits) for digits in range(9))
    rate = next((r for r in candidates if abs(r / rate - 1) <= slack), rate)
    notes = []
    if jitters:
        measured = 1 / (spacing * unit)
        rate = expected if expected and abs(expected / measured - 1) < _HOST_ERROR else rate
        notes = [_jitter_note(error / spacing, rate, measured, wanted)]
        if not steps or any(trial_steps is None for trial_steps in steps):
            notes = [_with_unseen_losses(notes[0], positions, measured / rate)]

    starts = np.array([trial[0] for trial in times]) * unit
    if starts.max() < min(trial[-1] for trial in times) * unit:  # the trials share a time axis
        shifts = np.rint((starts - starts.min()) * rate).astype(np.int64)
        first = float(starts.min())
        if abs(round(first * rate) / rate - first) <= 2 * error * unit and not jitters:
            first = round(first * rate) / rate
        shifted = [rows + shift for rows, shift in zip(positions, shifts, strict=True)]
        unix = abs(first) >= 1e8 or (named is None and abs(times[0][0]) >= 1e12)
        return Clock(rate, 0.0 if unix else first, shifted, wanted, notes)
    return Clock(rate, 0.0, positions, wanted, notes)
