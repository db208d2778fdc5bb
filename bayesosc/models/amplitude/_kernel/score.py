"""Entry points: the log likelihood with its gradient, and the whitening behind it.

A window holds consecutive samples of all regions, as (sample x region). Its covariance Σ is block
Toeplitz. The whitening W is the inverse of Σ's Cholesky factor, so its k-th block of rows turns a
window into the innovation of its k-th sample, given those before it.

`slots` has a row for each condition, or several such sets of rows end to end.
"""

import math

import numpy as np

from bayesosc._arrays import Complexes, Floats, Ints
from bayesosc._jit import called, kernel
from bayesosc.models.amplitude._kernel.spectrum import (
    Grid,
    Parts,
    Plan,
    adjoint,
    backward,
    forward,
    is_stable,
    times,
)


@called
def _whitening(parts: Parts, grid: Grid) -> Complexes:
    """W, from the cross-spectrum by way of Σ. NaN where Σ is not positive definite."""
    n, count, memory = len(parts.loadings), len(grid.offsets), grid.to_lags.shape[1]
    spectrum = times(parts.loadings, adjoint(parts.loadings))
    lagged, size = np.dot(spectrum.reshape(n * n, count), grid.to_lags), n * memory
    # Eliminating below the diagonal of [Σ, I] leaves [Lᴴ, W]. Only Σ's upper half is needed.
    upper, whitening = np.zeros((size, size), np.complex128), np.zeros((size, size), np.complex128)
    for row in range(size):
        whitening[row, row] = 1
        for lag in range(memory - row // n):
            for j in range(n):
                upper[row, (row // n + lag) * n + j] = lagged[j * n + row % n, lag].conjugate()
    for k in range(size):
        variance = upper[k, k].real if upper[k, k].real > 0 else math.nan
        for row in range(k + 1, size):
            factor = upper[k, row].conjugate() * (1 / variance)
            for j in range(row, size):
                upper[row, j] -= factor * upper[k, j]
            for j in range(k + 1):
                whitening[row, j] -= factor * whitening[k, j]
        for j in range(k + 1):
            whitening[k, j] *= 1 / math.sqrt(variance)
    return whitening


@called
def _log_likelihood(
    whitening: Complexes, scatter: Complexes, counts: Floats
) -> tuple[float, Complexes]:
    """The log likelihood, and the Hermitian Γ for which it changes by tr(Γ dΣ)."""
    size, n = len(whitening), len(whitening) // len(counts)
    halfway, back = np.empty((size, size), np.complex128), whitening.conj().T.copy()
    for k in range(len(counts)):
        np.dot(whitening[k * n : (k + 1) * n], scatter[k], halfway[k * n : (k + 1) * n])
    excess, value = np.dot(halfway, back), 0.0
    for i in range(size):
        count, square = counts[i // n], excess[i, i].real
        value += count * math.log(whitening[i, i].real ** 2 / math.pi) - square
        excess[i, i] = square - count
        for j in range(i):
            excess[j, i] = excess[i, j].conjugate()
    return value, np.dot(back, np.dot(excess, whitening))


@called
def _spectrum_gradient(d_covariance: Complexes, n: int, grid: Grid) -> Complexes:
    """From the gradient by Σ to that by the cross-spectrum S.

    Returns twice the Hermitian Γ(f) for which the value changes by the sum of tr(Γ(f) dS(f)).
    """
    count, memory = grid.to_lags.shape
    lagged = np.zeros((n * n, memory), np.complex128)
    for early in range(memory):
        for late in range(early, memory):
            for i in range(n):
                for j in range(n):
                    entry = d_covariance[early * n + i, late * n + j]
                    lagged[i * n + j, late - early] += entry if late == early else 2 * entry
    half = np.dot(lagged, grid.to_lags.T).reshape(n, n, count)
    return adjoint(half) + half


@kernel
def score(
    slots: Floats, plan: Plan, edges: Ints, grid: Grid, scatter: Complexes, counts: Floats
) -> tuple[Floats, Floats]:
    """Each row's log likelihood and its gradient, whether or not the system is stable.

    `scatter` is (condition, k, window, window): the sum of x xᴴ over the windows x whose k-th
    sample is the one that is scored. `counts` is (condition, k): how many those are.
    """
    values, gradients = np.empty(len(slots)), np.zeros(slots.shape)
    for row in range(len(slots)):
        parts, condition = forward(slots[row], plan, edges, grid), row % len(counts)
        value, slope = _log_likelihood(
            _whitening(parts, grid), scatter[condition], counts[condition]
        )
        values[row] = value if math.isfinite(value) else -math.inf
        if math.isfinite(value):
            d_loadings = times(_spectrum_gradient(slope, plan.n_recorded, grid), parts.loadings)
            backward(slots[row], plan, edges, grid, parts, d_loadings, gradients[row])
    return values, gradients


@kernel
def stable(slots: Floats, plan: Plan, edges: Ints, grid: Grid) -> np.ndarray:
    """Whether each row of slots gives a stable system."""
    return np.array([is_stable(slots[row], plan, edges, grid) for row in range(len(slots))])


@kernel
def describe(slots: Floats, plan: Plan, edges: Ints, grid: Grid) -> tuple[Complexes, Complexes]:
    """Of one row: the whitening, and the loadings as (region, source, frequency)."""
    parts = forward(slots, plan, edges, grid)
    return _whitening(parts, grid), parts.loadings
