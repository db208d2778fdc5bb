"""A flow's passes over many points. `_flow` gives its equations.

`nets` is (layer, 3 size + 1, unit): the rows of U, M and S, and then the units' biases. `curves` is
(layer, knots + 2, size): the log slopes of g from left to right, and then the offsets. A tape is
(point, layer, row, size or unit). `d_x` is a derivative by `x`.
"""

import math

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._jit import called, kernel

KNOTS = np.linspace(-2.1, 2.1, 7)
ROUNDING = 0.5  # the squared width over which g turns at a knot
AT_ZERO = np.sqrt(ROUNDING + KNOTS**2)
MEAN_UNIT = 1.2  # about what a unit gives at first, so that it moves no mean
REACH, GENTLE = 2.0, 0.1  # the most that a layer adds to a log scale; that times GENTLE, its slope

_X, _SLOPE, _SCALE, _BEND, _BY_S, _VOLUME_BY_S, _UNIT, _UNIT_SLOPE = range(8)


@called
def _layer(net: Floats, slopes: Floats, offsets: Floats, x: Floats, tape: Floats) -> float:
    """Move x through one layer, and return the log of its Jacobian."""
    size, width = len(x), net.shape[1]
    units, volume = tape[_UNIT], 0.0
    for h in range(width):
        units[h] = net[3 * size, h]
    for i in range(size):
        for h in range(width):
            units[h] += x[i] * net[i, h]
    for h in range(width):
        root = math.sqrt(1 + units[h] ** 2)
        tape[_UNIT_SLOPE, h], units[h] = units[h] / root, root - MEAN_UNIT
    for i in range(size):
        tape[_X, i], tape[_SLOPE, i], tape[_BEND, i] = x[i], (slopes[0, i] + slopes[-1, i]) / 2, 0
        x[i] *= tape[_SLOPE, i]
    for k in range(len(KNOTS)):
        for i in range(size):
            turn, apart = (slopes[k + 1, i] - slopes[k, i]) / 2, tape[_X, i] - KNOTS[k]
            root = math.sqrt(ROUNDING + apart**2)
            x[i] += turn * (root - AT_ZERO[k])
            tape[_SLOPE, i] += turn * apart / root
            tape[_BEND, i] += turn * ROUNDING / root**3
    for i in range(size):
        shift, s = offsets[i], 0.0
        for h in range(width):
            shift += net[size + i, h] * units[h]
            s += net[2 * size + i, h] * units[h]
        root = math.sqrt(1 + (GENTLE * s) ** 2)
        log_scale = REACH * GENTLE * s / root
        scale, slope = math.exp(log_scale), tape[_SLOPE, i]
        tape[_VOLUME_BY_S, i] = REACH * GENTLE / root**3
        tape[_BY_S, i] = scale * x[i] * tape[_VOLUME_BY_S, i]
        tape[_SCALE, i], tape[_SLOPE, i] = scale, scale * slope
        tape[_BEND, i] /= slope
        x[i] = scale * x[i] + shift
        volume += log_scale + math.log(slope)
    return volume


@called
def _dot(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += a[k] * b[k]
    return total


@called
def _add(into: Floats, factor: float, values: Floats, count: int) -> None:
    for k in range(count):
        into[k] += factor * values[k]


@kernel
def forward(
    nets: Floats, curves: Floats, shear: Floats, z: Floats
) -> tuple[Floats, Floats, Floats]:
    """From (point, size): y, the log of the Jacobian, and the tapes."""
    count, size = z.shape
    y, volumes, slopes = z.copy(), np.zeros(count), np.exp(curves)
    tapes = np.empty((count, len(nets), _UNIT_SLOPE + 1, max(size, nets.shape[2])))
    for p in range(count):
        for k in range(len(nets)):
            volumes[p] += _layer(nets[k], slopes[k, :-1], curves[k, -1], y[p], tapes[p, k])
        for i in range(size - 1, 0, -1):
            y[p, i] += _dot(shear[i], y[p], i)
    return y, volumes, tapes


@kernel
def backward(nets: Floats, shear: Floats, tapes: Floats, d_y: Floats) -> Floats:
    """The gradient by z of a log density over y, with the log of the Jacobian added."""
    d_z, size, width = d_y.copy(), len(shear), nets.shape[2]
    for p in range(len(d_z)):
        d_x = d_z[p]
        for i in range(size):
            _add(d_x, d_x[i], shear[i], i)
        for k in range(len(nets) - 1, -1, -1):
            net, tape, d_units = nets[k], tapes[p, k], np.zeros(width)
            for i in range(size):
                d_s = d_x[i] * tape[_BY_S, i] + tape[_VOLUME_BY_S, i]
                for h in range(width):
                    d_units[h] += d_x[i] * net[size + i, h] + d_s * net[2 * size + i, h]
            for h in range(width):
                d_units[h] *= tape[_UNIT_SLOPE, h]
            for i in range(size):
                d_x[i] = d_x[i] * tape[_SLOPE, i] + tape[_BEND, i] + _dot(net[i], d_units, width)
    return d_z


@called
def _through_layer(net: Floats, tape: Floats, d_x: Floats, d_net: Floats, d_curve: Floats) -> None:
    """Turn a gradient by a layer's input into one by its output, and add the weights' share.

    The Jacobian is triangular, so this solves for the last entry first.
    """
    size, width = len(d_x), net.shape[1]
    d_units = np.zeros(width)
    for i in range(size - 1, -1, -1):
        d_x[i] = d_out = (d_x[i] - _dot(net[i], d_units, width)) / tape[_SLOPE, i]
        d_s = d_out * tape[_BY_S, i]
        for h in range(width):
            pull = d_out * net[size + i, h] + d_s * net[2 * size + i, h]
            d_units[h] += pull * tape[_UNIT_SLOPE, h]
        _add(d_net[size + i], d_out, tape[_UNIT], width)
        _add(d_net[2 * size + i], d_s, tape[_UNIT], width)
    _add(d_net[3 * size], 1.0, d_units, width)
    _add(d_curve[-1], 1.0, d_x, size)
    for i in range(size):
        _add(d_net[i], tape[_X, i], d_units, width)
        d_g = d_x[i] * tape[_SCALE, i] / 2
        d_curve[0, i] += d_g * tape[_X, i]
        d_curve[-2, i] += d_g * tape[_X, i]
        for k in range(len(KNOTS)):
            rise = d_g * (math.sqrt(ROUNDING + (tape[_X, i] - KNOTS[k]) ** 2) - AT_ZERO[k])
            d_curve[k, i] -= rise
            d_curve[k + 1, i] += rise


@kernel
def by_weights(
    nets: Floats, curves: Floats, shear: Floats, tapes: Floats, y: Floats, d_z: Floats,
    d_nets: Floats, d_curves: Floats, d_shear: Floats,
) -> None:  # fmt: skip
    """Fill the last three, which are zero, for a function of y whose gradient by z is `d_z`."""
    size = len(shear)
    for p in range(len(d_z)):
        d_x, x = d_z[p].copy(), y[p].copy()
        for k in range(len(nets)):
            _through_layer(nets[k], tapes[p, k], d_x, d_nets[k], d_curves[k])
        for i in range(size):
            x[i] -= _dot(shear[i], x, i)
        for i in range(size - 1, 0, -1):
            _add(d_x, -d_x[i], shear[i], i)
            _add(d_shear[i], d_x[i], x, i)
    for k in range(len(nets)):
        for row in range(len(KNOTS) + 1):
            for i in range(size):
                d_curves[k, row, i] *= math.exp(curves[k, row, i])


@kernel
def adam_step(
    weights: Floats, gradient: Floats, rates: Floats, moments: Floats, done: int, share: float
) -> None:
    """Climb by `share` of the `rates`, after `done` earlier steps, and clear the gradient."""
    share *= math.sqrt(1 - 0.99 ** (done + 1)) / (1 - 0.9 ** (done + 1))
    for k in range(len(weights)):
        moments[0, k] += 0.1 * (gradient[k] - moments[0, k])
        moments[1, k] += 0.01 * (gradient[k] ** 2 - moments[1, k])
        weights[k] += share * rates[k] * moments[0, k] / (math.sqrt(moments[1, k]) + 1e-8)
        gradient[k] = 0
