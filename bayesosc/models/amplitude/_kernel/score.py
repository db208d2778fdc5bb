"""Entry points: the log likelihood with its gradient, and the whitening behind it.

`slots` has a row for each condition, or several such sets of rows end to end.
"""

import math

import numpy as np

from bayesosc._arrays import Complexes, Floats, Ints
from bayesosc._jit import called, heed_ctrl_c, inner, kernel
from bayesosc._lanes import LANES, clear, keep_alive, pointer, rows
from bayesosc.models.amplitude._kernel.matrices import (
    adjoint,
    get,
    matrix,
    multiply,
    pair,
    plus_times,
    put,
    scratch,
)
from bayesosc.models.amplitude._kernel.spectrum import (
    Block,
    Grid,
    Plan,
    backward,
    forward,
    parts_at,
    parts_size,
)
from bayesosc.models.amplitude._kernel.stability import is_stable
from bayesosc.models.amplitude._kernel.window import N_SHEETS, cell, log_likelihood, sheet, whiten


@inner
def _block(grid: Grid, index: int) -> Block:
    shapes, backgrounds = rows(grid.shapes) + index, rows(grid.backgrounds) + index
    offsets = rows(grid.offsets)[index]
    return Block(grid.centre, grid.log_width, offsets, shapes, backgrounds, len(grid.lag_blocks))


@inner
def _lane_sum(sums: Floats, row: int) -> float:
    total, cells = 0.0, pointer(sums)
    for lane in range(LANES):
        total += cells[row * LANES + lane]
    return total


@called
def _memory(plan: Plan, n_edges: int, grid: Grid) -> tuple[Floats, Floats, Floats, Complexes]:
    """For each block's parts and one set more; for sums over blocks; for sheets; and for lags."""
    n, (n_blocks, memory, _, _) = plan.n_recorded, grid.lag_blocks.shape
    size, width = n * memory, (n * memory + LANES - 1) // LANES
    return (
        scratch((n_blocks + 1) * parts_size(plan, n_edges)),
        scratch(max(2 * n * n * memory, plan.size)),
        scratch(N_SHEETS * size * 2 * width).reshape(N_SHEETS, size, 2, width * LANES),
        np.empty((n, n, memory), np.complex128),
    )


@called
def _fill_whitening(
    slots: Floats, plan: Plan, edges: Ints, grid: Grid,
    tape: Floats, sums: Floats, sheets: Floats, lagged: Complexes,
) -> None:  # fmt: skip
    """Leave each block's parts on the tape, and W in the first sheet."""
    n, (n_blocks, memory, _, _) = plan.n_recorded, grid.lag_blocks.shape
    stride, totals = parts_size(plan, len(edges)), matrix(rows(sums), n * n, memory)
    spectrum = matrix(rows(tape) + n_blocks * stride, n, n)
    to_lags = matrix(rows(grid.lag_blocks), n_blocks, memory)
    clear(totals.at, 2 * n * n * memory)
    for index in range(n_blocks):
        parts = parts_at(rows(tape) + index * stride, plan, len(edges))
        forward(pointer(slots), plan, pointer(edges), _block(grid, index), parts)
        multiply(parts.loadings, adjoint(parts.loadings), spectrum)
        for i in range(n):
            for j in range(n):
                entry, row = get(spectrum, i, j), i * n + j
                for lag in range(memory):
                    total = plus_times(get(totals, row, lag), entry, get(to_lags, index, lag))
                    put(totals, row, lag, total)
    for i in range(n):
        for j in range(n):
            for lag in range(memory):
                at = 2 * ((i * n + j) * memory + lag)
                lagged[i, j, lag] = complex(_lane_sum(sums, at), _lane_sum(sums, at + 1))
    whiten(lagged, sheet(sheets[2]), sheet(sheets[0]))
    keep_alive((slots, edges, grid, tape, sums, sheets))


@called
def _fill_gradient(
    slots: Floats, plan: Plan, edges: Ints, grid: Grid,
    tape: Floats, sums: Floats, d_lagged: Complexes, out: Floats,
) -> None:  # fmt: skip
    n, (n_blocks, memory, _, _) = plan.n_recorded, grid.lag_blocks.shape
    stride, to_lags = parts_size(plan, len(edges)), matrix(rows(grid.lag_blocks), n_blocks, memory)
    d_parts = parts_at(rows(tape) + n_blocks * stride, plan, len(edges))
    d_spectrum = d_parts.mixing  # which is free until `backward`
    clear(rows(sums), plan.size)
    for index in range(n_blocks):
        for i in range(n):
            for j in range(i + 1):
                upper, lower = pair(0.0, 0.0), pair(0.0, 0.0)
                for lag in range(memory):
                    a, b, turn = d_lagged[i, j, lag], d_lagged[j, i, lag], get(to_lags, index, lag)
                    lower = plus_times(lower, pair(a.real, a.imag), turn)
                    upper = plus_times(upper, pair(b.real, b.imag), turn)
                entry = lower[0] + upper[0], lower[1] - upper[1]
                put(d_spectrum, i, j, entry)
                put(adjoint(d_spectrum), i, j, entry)
        parts, block = parts_at(rows(tape) + index * stride, plan, len(edges)), _block(grid, index)
        multiply(d_spectrum, parts.loadings, d_parts.loadings)
        backward(pointer(slots), plan, pointer(edges), block, parts, d_parts, rows(sums))
    for slot in range(plan.size):
        out[slot] = _lane_sum(sums, slot)
    keep_alive((slots, edges, grid, tape, sums))


@kernel
def score(
    slots: Floats, plan: Plan, edges: Ints, grid: Grid, scatter: Floats, counts: Floats
) -> tuple[Floats, Floats]:
    """Each row's log likelihood and its gradient, whether or not the system is stable.

    `scatter` is a sheet for each (condition, k): the sum of x xᴴ over the windows x whose k-th
    sample is the one that is scored. `counts` is (condition, k): how many those are.
    """
    values, gradients = np.empty(len(slots)), np.zeros(slots.shape)
    tape, sums, sheets, lagged = _memory(plan, len(edges), grid)
    unheeded = 0
    for row in range(len(slots)):
        unheeded = heed_ctrl_c(unheeded, len(tape) + sheets.size)
        condition = row % len(counts)
        _fill_whitening(slots[row], plan, edges, grid, tape, sums, sheets, lagged)
        value = log_likelihood(sheets, scatter[condition], counts[condition], lagged)
        values[row] = value if math.isfinite(value) else -math.inf
        if math.isfinite(value):
            _fill_gradient(slots[row], plan, edges, grid, tape, sums, lagged, gradients[row])
    keep_alive((sheets, scatter))
    return values, gradients


@kernel
def stable(slots: Floats, plan: Plan, edges: Ints, grid: Grid) -> np.ndarray:
    """Whether each row of slots gives a stable system."""
    found, unheeded = np.empty(len(slots), np.bool_), 0
    for row in range(len(slots)):
        unheeded = heed_ctrl_c(unheeded, len(grid.wide) * plan.n_regions**2)
        found[row] = is_stable(slots[row], plan, edges, grid)
    return found


@kernel
def describe(slots: Floats, plan: Plan, edges: Ints, grid: Grid) -> tuple[Complexes, Complexes]:
    """Of one row: the whitening, and the loadings as (region, source, frequency)."""
    tape, sums, sheets, lagged = _memory(plan, len(edges), grid)
    _fill_whitening(slots, plan, edges, grid, tape, sums, sheets, lagged)
    n, size, stride = plan.n_recorded, sheets.shape[1], parts_size(plan, len(edges))
    whitening, found = np.empty((size, size), np.complex128), sheet(sheets[0])
    for i in range(size):
        for j in range(size):
            whitening[i, j] = cell(found, i, j)
    loadings = np.empty((n, plan.n_regions + n, len(grid.offsets)), np.complex128)
    for index in range(len(grid.lag_blocks)):
        parts = parts_at(rows(tape) + index * stride, plan, len(edges))
        for i in range(n):
            for j in range(loadings.shape[1]):
                rows(sums)[0], rows(sums)[1] = get(parts.loadings, i, j)
                for lane in range(LANES):
                    loadings[i, j, index * LANES + lane] = complex(sums[lane], sums[LANES + lane])
    keep_alive((tape, sheets))
    return whitening, loadings
