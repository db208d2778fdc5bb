"""The Gaussian filter's update on one region's sample.

A phase is known only up to whole turns, so the innovation is `miss` + 2πk for an unknown *winding*
k. The update matches the mean and covariance of the mixture over k. Its tape holds the region's
column of the covariance, then the innovation's precision and its first four moments.
"""

import math

from bayesosc._arrays import TAU
from bayesosc._jit import inner
from bayesosc._lanes import (
    Lane,
    Rows,
    any_less,
    exp,
    fabs,
    if_less,
    log,
    rint,
    splat,
)
from bayesosc.models.phase._kernel.block import Block
from bayesosc.models.phase._kernel.flow import Flow

WINDINGS = 3  # on each side of the nearest
_PRECISION, _MEAN, _VARIANCE, _THIRD, _FOURTH = range(5)


@inner
def tape_size(flow: Flow) -> int:
    return flow.n_regions + 5


@inner
def variances_at(flow: Flow, region: int) -> tuple[int, int]:
    """Where a region's observation variance and diffusion variance lie in `flow.values`."""
    at = 2 * flow.n_waves + flow.n_regions + region
    return at, at + flow.n_regions


@inner
def sensor_variance(flow: Flow, block: Block, sample: int, region: int) -> Lane:
    """A sample's observation variance, less the band-pass loss. It can be negative."""
    scale = block.noise_scale[sample * flow.n_regions + region]
    added = flow.values[variances_at(flow, region)[0]] * scale
    return added - flow.losses[region] if sample else added


@inner
def _winding_moments(miss: Lane, precision: Lane, out: Rows) -> Lane:
    """Write the mean and central moments of miss + 2πk to `out`, under Gaussian weights on k.

    Returns the sum of the weights, of which that of k = 0 is 1.
    """
    out[_MEAN], out[_VARIANCE], out[_THIRD], out[_FOURTH] = miss, 0.0, 0.0, 0.0
    total = splat(1.0)
    if not any_less(TAU * (math.pi - fabs(miss)) * precision, 45.0):
        return total
    up_ratio = exp(-TAU * (math.pi + miss) * precision)
    down_ratio = exp(-TAU * (math.pi - miss) * precision)
    shrink = up_ratio * down_ratio
    up = down = splat(1.0)
    m1 = m2 = m3 = m4 = splat(0.0)
    for winding in range(1, WINDINGS + 1):
        up, down = up * up_ratio, down * down_ratio
        up_ratio, down_ratio = up_ratio * shrink, down_ratio * shrink
        x = TAU * winding
        total += up + down
        m1 += x * (up - down)
        m2 += x * x * (up + down)
        m3 += x * x * x * (up - down)
        m4 += x * x * x * x * (up + down)
    share = 1.0 / total
    m1, m2, m3, m4 = m1 * share, m2 * share, m3 * share, m4 * share
    out[_MEAN], out[_VARIANCE] = miss + m1, m2 - m1 * m1
    out[_THIRD] = m3 - m1 * (3.0 * m2 - 2.0 * m1 * m1)
    out[_FOURTH] = m4 - m1 * (4.0 * m3 - m1 * (6.0 * m2 - 3.0 * m1 * m1))
    return total


@inner
def _add_to_chain(flow: Flow, values: Rows, i: int, amount: Lane) -> None:
    """Add `amount` to region i's value and to its followers', which share its 2π slips."""
    values[i] += amount
    for row in range(flow.n_follows):
        if flow.follows[3 * row + 2] == i:
            values[flow.follows[3 * row]] += amount


@inner
def update(
    flow: Flow, block: Block, state: Rows, sample: int, i: int, anchor: float, tape: Rows
) -> Lane:
    """Condition `state` on region i's sample, and return that sample's log density.

    With `anchor` 1 the windings are averaged around the sample, and with 0 around the forecast.
    """
    count = flow.n_regions
    cov, kept, lever = state + count, tape + count, flow.spare
    precision = 1.0 / (cov[i * count + i] + sensor_variance(flow, block, sample, i))
    kept[_PRECISION] = precision
    miss = block.phases[sample * count + i] - state[i]
    miss = if_less(sample, block.length, miss - TAU * rint(miss * (1 / TAU)), 0.0)
    total = _winding_moments(miss, precision, kept)
    for k in range(count):
        tape[k] = cov[k * count + i]
        lever[k] = tape[k] * precision
    _add_to_chain(flow, lever, i, splat(-anchor))
    _add_to_chain(flow, state, i, anchor * miss)
    for k in range(count):
        state[k] += lever[k] * kept[_MEAN]
        gain, widening = tape[k] * precision, lever[k] * kept[_VARIANCE]
        for j in range(count):
            cov[k * count + j] += widening * lever[j] - gain * tape[j]
    if block.n_memories and sample:
        # Less the anchor's part, which is whole turns: a slip says nothing of the rate.
        for k in range(count):
            block.history[sample * count + k] += tape[k] * precision * kept[_MEAN]
    density = 0.5 * (log(total * total * precision * (1 / TAU)) - miss * miss * precision)
    density = if_less(0.0, precision, density, -math.inf)
    return if_less(sample, block.length, density, 0.0)


@inner
def update_adjoint(
    flow: Flow, block: Block, d_state: Rows, sample: int, i: int, anchor: float, tape: Rows
) -> None:
    count = flow.n_regions
    d_cov, kept, lever, d_column = d_state + count, tape + count, flow.spare, flow.spare + count
    precision, mean, spread = kept[_PRECISION], kept[_MEAN], kept[_VARIANCE]
    for k in range(count):
        lever[k] = tape[k] * precision
    _add_to_chain(flow, lever, i, splat(-anchor))
    d_mean = d_spread = d_precision = splat(0.0)
    for k in range(count):
        along_lever = along_column = splat(0.0)
        for j in range(count):
            both = d_cov[k * count + j] + d_cov[j * count + k]
            along_lever += both * lever[j]
            along_column += both * tape[j]
        d_lever = d_state[k] * mean + spread * along_lever
        d_mean += d_state[k] * lever[k]
        if block.n_memories and sample:
            d_deviation = block.d_history[sample * count + k]
            d_lever += d_deviation * mean
            d_mean += d_deviation * tape[k] * precision
        d_spread += 0.5 * along_lever * lever[k]
        d_precision += tape[k] * (d_lever - 0.5 * along_column)
        d_column[k] = precision * (d_lever - along_column)

    # The windings' weights are Gaussian in miss + 2πk, so each derivative is a further moment.
    used, third = if_less(sample, block.length, 1.0, 0.0), kept[_THIRD]
    d_miss = anchor * d_state[i] + d_mean
    for row in range(flow.n_follows):
        if flow.follows[3 * row + 2] == i:
            d_miss += anchor * d_state[flow.follows[3 * row]]
    d_miss -= precision * (used * mean + d_mean * spread + d_spread * third)
    d_precision -= 0.5 * (
        used * (spread + mean * mean)
        + d_mean * (third + 2.0 * mean * spread)
        + d_spread * (kept[_FOURTH] - spread * spread + 2.0 * mean * third)
    )
    d_variance = -precision * (precision * d_precision + 0.5 * used)

    flow.gradient[variances_at(flow, i)[0]] += d_variance * block.noise_scale[sample * count + i]
    if sample:
        flow.d_losses[i] -= d_variance
    d_column[i] += d_variance
    d_state[i] -= d_miss
    for k in range(count):
        d_cov[k * count + i] += d_column[k]
