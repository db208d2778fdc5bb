"""Regions that look like a stimulus: noiseless, or the same in every trial."""

import numpy as np

from bayesosc._arrays import Floats
from bayesosc.data._trials import Trials
from bayesosc.models.phase._memory import window_lengths

# The typical change of a window's advance, in rad, below which there is no noise to speak of. A
# filter leaves some ripple even on a perfect sine.
_NOISELESS_FILTERED, _NOISELESS = 3e-3, 1e-6
_ALIKE = 0.25  # the sd between trials, over that in all
_FEWEST_TRIALS = 3


def _scatter(steps: Floats, axis: int | None) -> float:
    """The pooled sd around the means along an axis, or NaN if there are too few values."""
    known = np.isfinite(steps)
    counts = known.sum(axis=axis, keepdims=True)
    means = steps.sum(axis=axis, keepdims=True, where=known) / np.maximum(counts, 1)
    freedom = np.maximum(counts - 1, 0).sum()
    squares = ((steps - means) ** 2).sum(where=known)
    return float(np.sqrt(squares / freedom)) if freedom >= 4 else np.nan


def _unevenness(steps: Floats) -> float:
    """How far nine steps in ten lie from their trial's median, or NaN if there are too few."""
    counts = np.isfinite(steps).sum(axis=1)
    steps, counts = np.sort(steps[counts > 1]), counts[counts > 1]  # NaN comes last
    if (total := counts.sum()) < 4:
        return np.nan
    trials = np.arange(len(steps))
    medians = (steps[trials, (counts - 1) // 2] + steps[trials, counts // 2]) / 2
    apart = np.sort(np.abs(steps - medians[:, None]), axis=None)[:total]
    return float(np.interp(0.9 * (total - 1), np.arange(total), apart))


def find_steady(trials: Trials) -> tuple[str, ...]:
    noiseless, alike, lengths = [], [], window_lengths(trials)
    for index, name in enumerate(trials.regions):
        if name in trials.external:
            continue
        steps = np.diff(trials.phases[:, index, :: lengths[index]])
        if _unevenness(steps) < (_NOISELESS_FILTERED if name in trials.bands else _NOISELESS):
            noiseless.append(name)
        elif len(steps) >= _FEWEST_TRIALS and _scatter(steps, 0) < _ALIKE * _scatter(steps, None):
            alike.append(name)
    # Where nothing differs between trials, they are runs of one simulation.
    if len(noiseless) + len(alike) + len(trials.external) == len(trials.regions):
        alike = []
    return tuple(name for name in trials.regions if name in noiseless + alike)
