"""Small complex matrices at LANES frequencies side by side. An entry is a pair of lanes."""

from typing import NamedTuple

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._jit import called, inner
from bayesosc._lanes import LANES, Lane, Rows, splat

Pair = tuple[Lane, Lane]  # real and imaginary


class Matrix(NamedTuple):
    """A view of some rows. `down` and `across` are strides, and a `sign` of −1 conjugates."""

    at: Rows
    height: int
    width: int
    down: int
    across: int
    sign: float


@called
def scratch(n_rows: int) -> Floats:
    """Zeros for so many lanes, which start on a cache line."""
    memory = np.zeros((n_rows + 1) * LANES)
    skip = (-np.int64(memory.ctypes.data) % 64) // 8
    return memory[skip : skip + n_rows * LANES]


@inner
def matrix(at: Rows, height: int, width: int) -> Matrix:
    return Matrix(at, height, width, 2 * width, 2, 1.0)


@inner
def after(a: Matrix) -> Rows:
    return a.at + a.height * a.down


@inner
def adjoint(a: Matrix) -> Matrix:
    return Matrix(a.at, a.width, a.height, a.across, a.down, -a.sign)


@inner
def get(a: Matrix, i: int, j: int) -> Pair:
    at = a.at + (i * a.down + j * a.across)
    return at[0], a.sign * at[1]


@inner
def put(a: Matrix, i: int, j: int, value: Pair) -> None:
    at = a.at + (i * a.down + j * a.across)
    at[0], at[1] = value[0], a.sign * value[1]


@inner
def pair(real: float, imaginary: float) -> Pair:
    return splat(real), splat(imaginary)


@inner
def conjugate(a: Pair) -> Pair:
    return a[0], -a[1]


@inner
def times(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inner
def plus_times(total: Pair, a: Pair, b: Pair) -> Pair:
    return total[0] + a[0] * b[0] - a[1] * b[1], total[1] + a[0] * b[1] + a[1] * b[0]


@inner
def multiply(a: Matrix, b: Matrix, out: Matrix) -> None:
    """The top left of a @ b. Where their inner sizes differ, the excess is ignored."""
    for i in range(out.height):
        for j in range(out.width):
            total = pair(0.0, 0.0)
            for k in range(min(a.width, b.height)):
                total = plus_times(total, get(a, i, k), get(b, k, j))
            put(out, i, j, total)


@inner
def invert(a: Matrix, pivots: Matrix) -> None:
    """In place, by Gauss-Jordan elimination, whose pivots go to a column."""
    for k in range(a.height):
        real, imaginary = get(a, k, k)
        put(pivots, k, 0, (real, imaginary))
        scale = 1.0 / (real * real + imaginary * imaginary)
        put(a, k, k, pair(1.0, 0.0))
        for j in range(a.width):
            put(a, k, j, times(get(a, k, j), (real * scale, -imaginary * scale)))
        for i in range(a.height):
            if i != k:
                real, imaginary = get(a, i, k)
                put(a, i, k, pair(0.0, 0.0))
                for j in range(a.width):
                    put(a, i, j, plus_times(get(a, i, j), (-real, -imaginary), get(a, k, j)))
