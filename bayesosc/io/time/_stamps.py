"""A stream's timestamps, without the jitter of the computer that gave them."""

import numpy as np

from bayesosc._arrays import Floats, Ints
from bayesosc.io.time._arrivals import arrival_positions, shared_spacing

GAP = 1.5  # a step between timestamps that is longer than this many samples
_PAUSE = 1.0  # seconds, after which a stream may have started anew
_TRUSTED = 0.01  # the share of long steps up to which they are gaps, and not waits for a packet


def sample_places(times: Floats, rate: float) -> Floats:
    """Each sample's number, counting those that were dropped."""
    steps = np.diff(times) * rate
    return np.append(0, np.cumsum(np.where(steps > GAP, np.rint(steps), 1)))


def _rate(spacing: float) -> float:
    """1 / spacing, rounded to hide the error from subtracting large timestamps."""
    return float(f"{1 / spacing:.9g}")


def _fitted(stamps: Floats, positions: Ints) -> tuple[Floats, float] | None:
    """Steady times and their rate: one rate throughout, and a new start after each pause."""
    counts, steps = positions.astype(float), np.diff(stamps, prepend=stamps[0])
    lost = np.diff(positions, prepend=0) > 1
    stretch = np.cumsum(lost & (np.abs(steps) > _PAUSE))
    spacing = shared_spacing(stamps - stamps[0], counts, np.cumsum(lost))
    if not spacing > 0:
        return None
    starts = np.bincount(stretch, stamps - spacing * counts) / np.bincount(stretch)
    return starts[stretch] + spacing * counts, _rate(spacing)


def steady_stamps(stamps: Floats) -> tuple[Floats, float] | None:
    """When the samples were taken, and their rate. None if they keep to no steady rate."""
    steps = np.diff(stamps)
    usual = np.median(steps)
    long = steps > GAP * usual
    exact = usual > 0 and steps.min() > 0.75 * usual  # a delay would be made up for
    may_jitter = not exact or long.mean() > _TRUSTED
    if may_jitter and (positions := arrival_positions(stamps, None)) is not None:
        return _fitted(stamps, positions)
    return (stamps, _rate(float(steps[~long].mean()))) if exact else None


def evenly_spread(stamps: Floats, rate: float) -> tuple[Floats, float] | None:
    """Steady times for stamps too uneven to show lost samples, assuming none outside pauses."""
    pauses = np.abs(np.diff(stamps, prepend=stamps[0])) > max(_PAUSE, 10 / rate)
    return _fitted(stamps, np.arange(len(stamps)) + np.cumsum(pauses))
