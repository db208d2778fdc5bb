"""From the covariances at each lag to a window's log likelihood, and back.

A window holds consecutive samples of all regions, as (sample x region). Its covariance Σ is block
Toeplitz. The whitening W is the inverse of Σ's Cholesky factor, so its k-th block of rows turns a
window into the innovation of its k-th sample, given those before it.

`lagged` and `d_lagged` are (region, region, lag).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesosc._arrays import Complexes, Floats
from bayesosc._jit import inner
from bayesosc._lanes import LANES, Rows, clear, pointer, rows, splat

N_SHEETS = 5


class Sheet(NamedTuple):
    """A complex matrix as (row, real and imaginary, column), whose columns fill `width` lanes."""

    lanes: Rows
    cells: Any  # the same memory, as numbers
    width: int


def as_sheets(matrices: Complexes) -> Floats:
    """(..., row, column) in a sheet's layout."""
    *lead, size = matrices.shape
    sheets = np.zeros((*lead, 2, size + -size % LANES))
    sheets[..., 0, :size], sheets[..., 1, :size] = matrices.real, matrices.imag
    return sheets


@inner
def sheet(array: Floats) -> Sheet:
    return Sheet(rows(array), pointer(array), array.shape[2] // LANES)


@inner
def cell(a: Sheet, i: int, j: int) -> complex:
    at = 2 * i * a.width * LANES + j
    return complex(a.cells[at], a.cells[at + a.width * LANES])


@inner
def _set(a: Sheet, i: int, j: int, value: complex) -> None:
    at = 2 * i * a.width * LANES + j
    a.cells[at], a.cells[at + a.width * LANES] = value.real, value.imag


@inner
def _subtract_row(a: Sheet, i: int, factor: complex, k: int, first: int, stop: int) -> None:
    """Take `factor` times row k from row i, in the lanes from `first` to `stop`."""
    into, row, width = a.lanes + 2 * i * a.width, a.lanes + 2 * k * a.width, a.width
    for v in range(first, stop):
        real, imaginary = row[v], row[width + v]
        into[v] = into[v] - factor.real * real + factor.imag * imaginary
        into[width + v] = into[width + v] - factor.real * imaginary - factor.imag * real


@inner
def _product_row(a: Sheet, b: Sheet, out: Sheet, i: int, first: int, last: int) -> None:
    """Row i of a @ b up to the column `last`, where a's row is zero outside `first` to `last`."""
    width = out.width
    for v in range(last // LANES + 1):
        # Four sums, so that none waits for another.
        rr, ii, ri, ir = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
        for k in range(first, last + 1):
            factor, at = cell(a, i, k), b.lanes + (2 * k * width + v)
            rr, ii = rr + factor.real * at[0], ii + factor.imag * at[width]
            ri, ir = ri + factor.real * at[width], ir + factor.imag * at[0]
        out.lanes[2 * i * width + v], out.lanes[(2 * i + 1) * width + v] = rr - ii, ri + ir


@inner
def whiten(lagged: Complexes, upper: Sheet, whitening: Sheet) -> None:
    """Fill W, with NaN where Σ is not positive definite. `upper` is scratch."""
    n, memory, width = len(lagged), lagged.shape[2], upper.width
    size = n * memory
    # Eliminating below the diagonal of [Σ, I] leaves [Lᴴ, W]. Only Σ's upper half is needed.
    clear(upper.lanes, 2 * size * width)
    clear(whitening.lanes, 2 * size * width)
    for early in range(memory):
        for i in range(n):
            _set(whitening, early * n + i, early * n + i, 1 + 0j)
            for lag in range(memory - early):
                for j in range(n):
                    _set(upper, early * n + i, (early + lag) * n + j, lagged[j, i, lag].conjugate())
    for k in range(size):
        variance = cell(upper, k, k).real
        precision = 1 / variance if variance > 0 else math.nan
        for row in range(k + 1, size):
            factor = cell(upper, k, row)
            factor = complex(factor.real * precision, -factor.imag * precision)
            _subtract_row(upper, row, factor, k, row // LANES, width)
            _subtract_row(whitening, row, factor, k, 0, k // LANES + 1)
        for v in range(2 * k * width, 2 * (k + 1) * width):
            whitening.lanes[v] *= math.sqrt(precision)


@inner
def _sum_by_lag(slope: Sheet, d_lagged: Complexes) -> None:
    """From half the gradient by Σ, in which each lag recurs along two diagonals."""
    n, _, memory = d_lagged.shape
    for i in range(n):
        for j in range(n):
            for lag in range(memory):
                total = 0j
                for early in range(memory - lag):
                    row, column = early * n + i, (early + lag) * n + j
                    total += cell(slope, row, column) + cell(slope, column, row).conjugate()
                d_lagged[i, j, lag] = total + total if lag else total


@inner
def log_likelihood(work: Floats, scatter: Floats, counts: Floats, d_lagged: Complexes) -> float:
    """From W in `work[0]`. The value changes by Re Σ `d_lagged[i, j, lag]` d`lagged[j, i, lag]`.

    The other sheets of `work` are scratch, and `work[1]` is zero below its diagonal.
    """
    whitening, back = sheet(work[0]), sheet(work[1])
    halfway, excess, slope = sheet(work[2]), sheet(work[3]), sheet(work[4])
    n, memory, value = len(d_lagged), len(counts), 0.0
    size = n * memory
    for i in range(size):
        for j in range(i + 1):
            _set(back, j, i, cell(whitening, i, j).conjugate())
    for order in range(memory):
        moments = sheet(scatter[order])
        for i in range(order * n, (order + 1) * n):
            _product_row(whitening, moments, halfway, i, 0, i)
    for i in range(size):
        _product_row(halfway, back, excess, i, 0, i)
    # The gradient by Σ is G + Gᴴ, for G = Wᴴ E W and E the lower half of the whitened excess.
    for i in range(size):
        count, square = counts[i // n], cell(excess, i, i).real
        value += count * math.log(cell(whitening, i, i).real ** 2 / math.pi) - square
        _set(excess, i, i, complex((square - count) / 2, 0))
    clear(halfway.lanes, 2 * size * halfway.width)
    for i in range(size):
        _product_row(excess, whitening, halfway, i, 0, i)
    for i in range(size):
        _product_row(back, halfway, slope, i, i, size - 1)
    _sum_by_lag(slope, d_lagged)
    return value
