"""The deterministic likelihood: Gaussian residuals around the solution of the ODE.

Steps may span many samples. Within a step the solution is the cubic that the four Runge-Kutta
slopes define. A step's tape holds its stages, then per region the sums of residual x fraction**k.
"""

import math

from bayesosc._jit import inner
from bayesosc._lanes import Lane, Rows, if_less, log, splat, sqrt
from bayesosc.models.phase._kernel.block import EVERY, REGION, SPACING, Block, gates_at, tree_entry
from bayesosc.models.phase._kernel.flow import Flow, advance, retreat, seed_slopes, stage_size
from bayesosc.models.phase._kernel.rates import set_given
from bayesosc.models.phase._kernel.update import variances_at

_SUMS = 5  # powers 0 to 3, and the sum of squared residuals


@inner
def tape_size(flow: Flow) -> int:
    return 4 * stage_size(flow) + _SUMS * flow.n_regions


@inner
def begin(flow: Flow, block: Block, state: Rows) -> Lane:
    """Start at the first sample, moved by the offset, and return the normalising constant."""
    count, variance = flow.n_regions, flow.values + variances_at(flow, 0)[0]
    total = splat(0.0)
    for rank in range(count):
        i = tree_entry(block, rank, REGION)
        state[i] = block.phases[i] + sqrt(variance[i]) * variance[count + i]
        if tree_entry(block, rank, EVERY):
            total -= 0.5 * (block.length - 1.0) * log(2 * math.pi * variance[i])
    return total


@inner
def begin_adjoint(flow: Flow, block: Block, d_state: Rows) -> None:
    count, at = flow.n_regions, variances_at(flow, 0)[0]
    for rank in range(count):
        if not tree_entry(block, rank, EVERY):
            continue
        i = tree_entry(block, rank, REGION)
        variance, offset = flow.values[at + i], flow.values[at + count + i]
        sd = sqrt(variance)
        flow.gradient[at + count + i] += sd * d_state[i]
        flow.gradient[at + i] += 0.5 * (offset * d_state[i] / sd - (block.length - 1.0) / variance)


@inner
def forward(flow: Flow, block: Block, state: Rows, index: int, tape: Rows) -> Lane:
    """Take step `index`, and return the log density of the samples that it passes."""
    count, step, slopes = flow.n_regions, block.step, flow.slopes
    per_step = step / block.settings[SPACING]
    if block.varying_rates:
        set_given(flow, block, index * per_step, (index + 1) * per_step)
    advance(flow, state, step, gates_at(block, (index + 0.5) * step), tape)
    per_sample = 1 / per_step
    first = int(index * per_step + 1e-9) + 1
    stop = min(int((index + 1) * per_step + 1e-9) + 1, block.n_samples)
    total = splat(0.0)
    for rank in range(count):
        if not tree_entry(block, rank, EVERY):
            continue
        i = tree_entry(block, rank, REGION)
        head, tail = slopes[i], slopes[3 * count + i]
        middle = slopes[count + i] + slopes[2 * count + i]
        start, linear = tape[i], step * head
        square = step * (middle - 1.5 * head - 0.5 * tail)
        cube = (2 / 3) * step * (head - middle + tail)
        variance = flow.values[variances_at(flow, i)[0]]
        sum0 = sum1 = sum2 = sum3 = squares = splat(0.0)
        for sample in range(first, stop):
            x = sample * per_sample - index
            fitted = start + x * (linear + x * (square + x * cube))
            residual = if_less(sample, block.length, block.phases[sample * count + i] - fitted, 0.0)
            sum0 += residual
            sum1 += x * residual
            sum2 += x * x * residual
            sum3 += x * x * x * residual
            squares += residual * residual
            if block.recording:
                row = block.record + sample * (2 * count + 1)
                row[i], row[count + i] = fitted, variance
                density = -0.5 * (residual * residual / variance + log(2 * math.pi * variance))
                row[2 * count] += if_less(sample, block.length, density, 0.0)
        sums = tape + (4 * stage_size(flow) + _SUMS * i)
        sums[0], sums[1], sums[2], sums[3], sums[4] = sum0, sum1, sum2, sum3, squares
        total -= 0.5 * squares / variance
    return total


@inner
def backward(flow: Flow, block: Block, d_state: Rows, tape: Rows) -> None:
    count, step, d_slopes, at = flow.n_regions, block.step, flow.slopes, variances_at(flow, 0)[0]
    seed_slopes(flow, d_state, step)
    for rank in range(count):
        if not tree_entry(block, rank, EVERY):
            continue
        i = tree_entry(block, rank, REGION)
        sums = tape + (4 * stage_size(flow) + _SUMS * i)
        precision = 1.0 / flow.values[at + i]
        flow.gradient[at + i] += 0.5 * sums[4] * precision * precision
        d_state[i] += precision * sums[0]
        scale = step * precision
        d_square, d_cube = scale * sums[2], (2 / 3) * scale * sums[3]
        d_slopes[i] += scale * sums[1] - 1.5 * d_square + d_cube
        d_slopes[count + i] += d_square - d_cube
        d_slopes[2 * count + i] += d_square - d_cube
        d_slopes[3 * count + i] += d_cube - 0.5 * d_square
    retreat(flow, d_state, step, tape)
