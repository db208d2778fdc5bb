"""The stochastic likelihood: a Gaussian filter on the torus, one sample interval at a time.

An interval's tape holds the stages of its steps, then one update per region.
"""

import math

from bayesosc._jit import inner
from bayesosc._lanes import Lane, Rows, atan2, clear, log, splat
from bayesosc.models.phase._kernel import course, rates
from bayesosc.models.phase._kernel import update as updating
from bayesosc.models.phase._kernel.block import (
    ANCHOR,
    EVERY,
    EXACT_START,
    PARENT,
    REGION,
    SPACING,
    Block,
    gates_at,
    tree_entry,
)
from bayesosc.models.phase._kernel.flow import (
    Flow,
    advance,
    retreat,
    seed_slopes,
    stage_size,
)
from bayesosc.models.phase._kernel.update import (
    sensor_variance,
    update,
    update_adjoint,
    variances_at,
)

TINY = 1e-12  # keeps the start's width finite at the origin


@inner
def tape_size(flow: Flow, steps: int) -> int:
    return steps * flow.stages * stage_size(flow) + flow.n_regions * updating.tape_size(flow)


@inner
def begin(flow: Flow, block: Block, state: Rows, tape: Rows) -> Lane:
    """Set the mean and covariance of the phases at the first sample, region by region.

    A region with a parent starts at a learnt offset from it. Returns the first sample's log
    density, relative to that of uniform phases.
    """
    count, cov, total = flow.n_regions, state + flow.n_regions, splat(0.0)
    clear(state, flow.size)
    if block.n_knots:
        course.keep_averages(flow, block)
    course.set_noise_terms(flow, block)
    if block.n_memories:
        clear(block.history, count)
    for rank in range(count):
        i, parent = tree_entry(block, rank, REGION), tree_entry(block, rank, PARENT)
        _, diffusion = variances_at(flow, i)
        if parent < 0:
            state[i] = block.phases[i]
            if not block.settings[EXACT_START]:
                cov[i * count + i] = sensor_variance(flow, block, 0, i)
            continue
        x, y = flow.values[diffusion + count], flow.values[diffusion + 2 * count]
        state[i] = state[parent] + atan2(y, x)
        for k in range(count):
            cov[i * count + k] = cov[parent * count + k]
            cov[k * count + i] = cov[k * count + parent]
        cov[i * count + i] = cov[parent * count + parent] + log(1.0 + 1.0 / (x * x + y * y + TINY))
        total += update(flow, block, state, 0, i, 1.0, tape + rank * updating.tape_size(flow))
        total += math.log(2 * math.pi)
    if block.recording:
        block.record[2 * count] = total
    return total


@inner
def begin_adjoint(flow: Flow, block: Block, d_state: Rows, tape: Rows) -> None:
    count, d_cov = flow.n_regions, d_state + flow.n_regions
    if block.n_knots:
        course.restore_averages(flow, block)
    course.set_noise_terms_adjoint(flow, block)
    for rank in range(count - 1, -1, -1):
        i, parent = tree_entry(block, rank, REGION), tree_entry(block, rank, PARENT)
        noise, diffusion = variances_at(flow, i)
        if parent < 0:
            if not block.settings[EXACT_START]:
                flow.gradient[noise] += d_cov[i * count + i] * block.noise_scale[i]
            continue
        update_adjoint(flow, block, d_state, 0, i, 1.0, tape + rank * updating.tape_size(flow))
        x, y = flow.values[diffusion + count], flow.values[diffusion + 2 * count]
        square = x * x + y * y + TINY
        turn, stretch = d_state[i] / square, -2.0 * d_cov[i * count + i] / (square * (square + 1.0))
        flow.gradient[diffusion + count] += stretch * x - turn * y
        flow.gradient[diffusion + 2 * count] += stretch * y + turn * x
        d_state[parent] += d_state[i]
        d_cov[parent * count + parent] += d_cov[i * count + i]
        d_state[i], d_cov[i * count + i] = 0.0, 0.0
        for k in range(count):
            d_cov[parent * count + k] += d_cov[i * count + k]
            d_cov[k * count + parent] += d_cov[k * count + i]
            d_cov[i * count + k], d_cov[k * count + i] = 0.0, 0.0


@inner
def _is_observed(block: Block, rank: int, sample: int) -> bool:
    every = tree_entry(block, rank, EVERY)
    return every == 1 or (every > 1 and sample % every == 0)


@inner
def forward(flow: Flow, block: Block, state: Rows, index: int, tape: Rows) -> Lane:
    """Predict from sample `index` to the next, update on that one, and return its log density."""
    count, sample, total = flow.n_regions, index + 1, splat(0.0)
    if block.varying_rates:
        rates.set_given(flow, block, float(index), float(sample))
        if block.n_knots:
            course.apply_splines(flow, block, index)
        rates.add_read_waves(flow, block, index)
    if block.n_memories:
        rates.add_wander(flow, block, index)
    for step in range(block.steps):
        time = index * block.settings[SPACING] + (step + 0.5) * block.step
        advance(flow, state, block.step, gates_at(block, time), tape)
        tape = tape + flow.stages * stage_size(flow)
    row = block.record + sample * (2 * count + 1)
    if block.recording:
        for i in range(count):
            variance = state[count + i * count + i]
            row[i] = state[i]
            row[count + i] = variance + sensor_variance(flow, block, sample, i)
    for rank in range(count):
        if _is_observed(block, rank, sample):
            i, kept = tree_entry(block, rank, REGION), tape + rank * updating.tape_size(flow)
            total += update(flow, block, state, sample, i, block.settings[ANCHOR], kept)
    if block.recording:
        row[2 * count] = total
    return total


@inner
def backward(flow: Flow, block: Block, d_state: Rows, index: int, tape: Rows) -> None:
    """The adjoint of `forward`, from the tape that it left."""
    per_step = flow.stages * stage_size(flow)
    if block.n_knots:
        course.apply_splines(flow, block, index)
        course.set_gradient_aside(flow, block)
    for rank in range(flow.n_regions - 1, -1, -1):
        if _is_observed(block, rank, index + 1):
            i = tree_entry(block, rank, REGION)
            kept = tape + (block.steps * per_step + rank * updating.tape_size(flow))
            update_adjoint(flow, block, d_state, index + 1, i, block.settings[ANCHOR], kept)
    if block.varying_rates:
        rates.set_gradient_aside(flow)
    for step in range(block.steps - 1, -1, -1):
        seed_slopes(flow, d_state, block.step)
        retreat(flow, d_state, block.step, tape + step * per_step)
    if block.n_memories:
        rates.add_wander_adjoint(flow, block, index)
    if block.varying_rates:
        rates.add_read_waves_adjoint(flow, block, index)
        rates.put_gradient_back(flow)
    if block.n_knots:
        course.apply_splines_adjoint(flow, block, index)
