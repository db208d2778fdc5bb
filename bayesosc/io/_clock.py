"""From a time column, however it was rounded, to a sampling rate and sample positions."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats, Ints
from bayesosc._errors import InputError


@dataclass(frozen=True)
class Clock:
    sfreq: float
    tmin: float
    positions: list[Ints]  # per trial, the sample that each row falls on

    @property
    def n_samples(self) -> int:
        return max(int(rows[-1]) for rows in self.positions) + 1


def _seconds(column: pd.Series) -> Floats:
    """Timestamps count from the column's first row."""
    if not (pd.api.types.is_numeric_dtype(column) or column.dtype.kind in "mM"):
        text = column.astype(str).str.strip().str.replace(",", ".")
        text = text.str.replace(r"^(\d+:\d+(\.\d+)?)$", r"00:\1", regex=True)
        column = pd.to_timedelta(text, errors="coerce")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas warns when it has to guess at day or month
            for form in ("ISO8601", "mixed"):
                if column.isna().any():
                    column = pd.to_datetime(text, errors="coerce", format=form, utc=True)
    if column.dtype.kind == "M":
        column = column - column.iloc[0]
    seconds = (column.dt.total_seconds() if column.dtype.kind == "m" else column).to_numpy(float)
    if not np.isfinite(seconds).all():
        row = column.index[np.argmin(np.isfinite(seconds))]
        raise InputError(f"The time in row {row} is missing or unreadable. Fill it in.")
    return seconds


def _positions(times: list[Floats], columns: list[pd.Series]) -> tuple[list[Ints], float]:
    """Count samples along each trial, skipping those that were dropped. Also the usual jump."""
    jumps = [np.diff(trial) for trial in times]
    for trial, column in zip(jumps, columns, strict=True):
        if (trial < 0).any():
            raise InputError(
                f"Time runs backward at row {column.index[np.argmax(trial < 0) + 1]}. Sort the "
                "rows by time, or add a 'trial' column if a new trial starts there."
            )
    pooled = np.concatenate(jumps)
    usual = float(np.quantile(pooled, 0.9, method="lower")) if pooled.size else 0.0
    if not 1e-9 < usual < 1e9:
        raise InputError(
            "The time column hardly changes from row to row, so it gives no sampling rate. "
            "Save it with more digits, or drop it and give sfreq."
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


def read_clock(columns: list[pd.Series], sfreq: float | None, unit: float | None) -> Clock:
    """Read one time column per trial. `unit` is its unit in seconds, if its name says so."""
    times = [_seconds(column) for column in columns]
    positions, usual = _positions(times, columns)
    x = np.concatenate([rows - rows.mean() for rows in positions])
    y = np.concatenate([trial - trial.mean() for trial in times])
    spacing = float(x @ y / (x @ x))
    error = float(np.abs(y - spacing * x).max())
    if error > 0.75 * usual:
        raise InputError(
            "The times are not evenly spaced: they stray from a steady clock by up to "
            f"{error / spacing:.1f} samples. Resample the signals to a constant rate."
        )
    if unit is None:
        units = (1e-3, 1e-6) if isinstance(sfreq, int | float) else ()
        unit = next((u for u in units if abs((sfreq or 0) * spacing * u - 1) < 0.01), 1.0)

    # Take the roundest rate that the rounding of the times allows.
    rate, slack = 1 / (spacing * unit), error / (spacing * np.ptp(x)) + 1e-9
    candidates = (round(rate, digits) for digits in range(9))
    rate = next((r for r in candidates if abs(r / rate - 1) <= slack), rate)

    starts = np.array([trial[0] for trial in times]) * unit
    if starts.max() < min(trial[-1] for trial in times) * unit:  # the trials share a time axis
        shifts = np.rint((starts - starts.min()) * rate).astype(np.int64)
        first = float(starts.min())
        if abs(round(first * rate) / rate - first) <= 2 * error * unit:
            first = round(first * rate) / rate
        shifted = [rows + shift for rows, shift in zip(positions, shifts, strict=True)]
        return Clock(rate, first if abs(first) < 1e8 else 0.0, shifted)  # beyond: Unix time
    return Clock(rate, 0.0, positions)
