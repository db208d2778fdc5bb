"""Sample by sample: what was new in each, how likely that was, and drawing new ones."""

from collections.abc import Iterator

import numpy as np

from bayesosc._arrays import Complexes, Floats
from bayesosc.models.amplitude._density import AmplitudeDensity

_BATCH_VALUES = 2_000_000


def _whitenings(density: AmplitudeDensity, thetas: Floats) -> Iterator[Complexes]:
    """(draw, condition, window, window), a batch of draws at a time."""
    size = max(_BATCH_VALUES // max(density.scatter.size, density.windows.signal.size), 1)
    for first in range(0, len(thetas), size):
        yield np.array([density.whitenings(theta) for theta in thetas[first : first + size]])


def innovations(density: AmplitudeDensity, theta: Floats) -> Complexes:
    """(scored sample, region): independent, circular and of unit power, if the model holds."""
    windows, n, whitenings = density.windows, density.plan.n_recorded, density.whitenings(theta)
    found = np.empty((len(windows.trial), n), complex)
    for condition, order, members in windows.groups(density.condition):
        rows = whitenings[condition, order * n : (order + 1) * n, : (order + 1) * n]
        found[members] = windows.gather(members, order) @ rows.T
    return found


def grouped_densities(
    density: AmplitudeDensity, thetas: Floats, units: np.ndarray, count: int
) -> Floats:
    """(draw, unit), where `units` says for each scored sample which of `count` it belongs to."""
    windows, n, parts = density.windows, density.plan.n_recorded, []
    groups = [
        (*group, windows.gather(group[2], group[1]).T)
        for group in windows.groups(density.condition)
    ]
    present, firsts = np.unique(units, return_index=True)
    for whitenings in _whitenings(density, thetas):
        densities = np.empty((len(whitenings), len(units)))
        for condition, order, members, samples in groups:
            rows = whitenings[:, condition, order * n : (order + 1) * n, : (order + 1) * n]
            white = (rows.reshape(-1, len(samples)) @ samples).reshape(len(rows), n, -1)
            precisions = np.diagonal(rows[..., -n:], axis1=1, axis2=2).real[..., None] ** 2
            terms = np.log(precisions / np.pi) - white.real**2 - white.imag**2
            densities[:, members] = terms.sum(axis=1)
        parts.append(np.zeros((len(whitenings), count)))
        parts[-1][:, present] = np.add.reduceat(densities, firsts, axis=1)
    totals = np.concatenate(parts)
    return np.where(density.possible(thetas)[:, None] & np.isfinite(totals), totals, -np.inf)


def replicate(density: AmplitudeDensity, thetas: Floats, rng: np.random.Generator) -> Complexes:
    """New signals (draw, trial, region, sample), with the data's own gaps."""
    windows, n, memory = density.windows, density.plan.n_recorded, density.windows.memory
    n_trials, _, length = windows.signal.shape
    orders = np.zeros((n_trials, length), int)
    orders[windows.trial, windows.sample] = windows.order
    parts = []
    for whitenings in _whitenings(density, thetas):
        # By order, the map from the past and a unit innovation to the next sample.
        steps = np.zeros((*whitenings.shape[:2], memory, n, memory * n), complex)
        for order in range(memory):
            rows = whitenings[..., order * n : (order + 1) * n, : (order + 1) * n]
            root = np.linalg.inv(rows[..., -n:])
            steps[:, :, order, :, -(order + 1) * n :] = -root @ rows
            steps[:, :, order, :, -n:] = root
        shape = (len(steps), n_trials, (memory - 1 + length) * n, 2)
        signal = rng.normal(0, np.sqrt(0.5), shape).view(complex)
        for sample in range(length):
            window = signal[:, :, sample * n : (sample + memory) * n]
            window[:, :, -n:] = steps[:, density.condition, orders[:, sample]] @ window
        parts.append(signal.reshape(len(steps), n_trials, -1, n)[:, :, memory - 1 :])
    drawn = np.concatenate(parts).swapaxes(2, 3)
    return np.where(np.isnan(windows.signal), windows.signal, drawn)
