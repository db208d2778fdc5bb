"""How far back a region's rate depends on its own past, judged from that region alone."""

from collections.abc import Sequence

import numpy as np

from bayesosc._arrays import Bools, Floats, Ints, wrap
from bayesosc.data._trials import Trials
from bayesosc.models.phase._samples import independent_spacings

LONGEST_MEMORY = 12  # windows
# Sensor noise makes successive steps overlap. These are the moving-average weights that are tried.
_NOISINESS = np.array([0.0, 0.2, 0.4, 0.6, 0.8, 0.95])


def window_lengths(trials: Trials) -> Ints:
    """Per region, the samples between independent values; or in a cycle, if it is unfiltered."""
    seconds = independent_spacings(trials)
    longest = trials.phases.shape[-1] / trials.sfreq / 4
    cycle = 1 / np.maximum(np.abs(trials.mean_frequencies()), 1 / longest)
    return np.maximum(np.rint(np.where(seconds > 0, seconds, cycle) * trials.sfreq), 1).astype(int)


def strays(phases: Floats) -> tuple[Floats, Bools]:
    """The steps of (trial, sample) less their mean, zero at gaps; and where they are known."""
    steps = np.diff(phases)
    known = np.isfinite(steps)
    centre = steps[known].mean() if known.any() else 0.0
    return np.where(known, steps - centre, 0.0), known


def _whitened(steps: Floats) -> tuple[Floats, Floats]:
    """(noisiness, trial, step) of innovations, and (noisiness, step) of their log variances."""
    # The Cholesky factor of an MA(1)'s covariance has a closed form in these partial sums.
    sums = np.cumsum(_NOISINESS[:, None] ** (2 * np.arange(steps.shape[1] + 1)), axis=1)
    before, variance = sums[:, :-1], sums[:, 1:] / sums[:, :-1]
    scaled, shift = steps * before[:, None], 1
    while shift < steps.shape[1]:  # y[t] += weight * y[t - 1], by doubling the reach
        scaled[..., shift:] += (_NOISINESS**shift)[:, None, None] * scaled[..., :-shift]
        shift *= 2
    return scaled / (before * np.sqrt(variance))[:, None], np.log(variance)


def _best_order(steps: Floats, known: Bools) -> int:
    """Of an autoregression seen through sensor noise, by the Bayesian information criterion."""
    count, most = int(known.sum()), min(LONGEST_MEMORY, steps.shape[1] // 2)
    if most < 1 or count < 10 or not steps.any():
        return 0
    most = min(most, count // 5)
    white, log_variance = _whitened(steps)
    lagged = np.zeros((len(white), most + 1, *steps.shape))
    for row, lag in enumerate([*range(1, most + 1), 0]):
        lagged[:, row, :, lag:] = white[..., : steps.shape[1] - lag] * known[:, lag:]
    lagged = lagged.reshape(len(white), most + 1, -1)
    gram = lagged @ lagged.swapaxes(1, 2)
    gram += 1e-9 * gram[:, -1:, -1:] * np.eye(most + 1)
    parts = np.linalg.cholesky(gram)[:, -1] ** 2
    left = np.cumsum(parts[:, ::-1], axis=1)[:, ::-1]  # after 0, 1, ... lags
    deviance = count * np.log(left) + (log_variance @ known.sum(axis=0))[:, None]
    return int((deviance.min(axis=0) + np.arange(most + 1) * np.log(count)).argmin())


def find_memory(trials: Trials, regions: Sequence[str]) -> dict[str, int]:
    lengths, found = window_lengths(trials), {}
    for name in regions:
        index = trials.regions.index(name)
        steps, known = strays(trials.phases[:, index, :: lengths[index]])
        found[name] = _best_order(wrap(steps), known)
    return {name: order for name, order in found.items() if order}
