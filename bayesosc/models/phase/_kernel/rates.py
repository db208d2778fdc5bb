"""Three things that change a region's frequency from one sample interval to the next.

- A *given* rate is that of an external region, and is read from its samples.
- A *read wave* is a coupling term whose source phase is read from the samples, not from the state.
- *Wander* is an autoregression: the phase's next deviation is a weighted sum of its mean
  deviations in earlier windows. A deviation is the change that coupling does not explain.

The table of `memories` has a row per autoregressive weight: the region, which window (1 is the
latest), the windows' width in samples, and how many samples apart they move on.
"""

import math

from bayesosc._jit import inner
from bayesosc._lanes import Lane, Rows, clear, clip, copy, fabs, if_less, sincos
from bayesosc.models.phase._kernel.block import GIVEN, REGION, SPACING, Block, tree_entry
from bayesosc.models.phase._kernel.flow import COLUMNS, GATE, READ, SOURCE, TARGET, Flow, M

# The most wander per interval, in rad. Wide, so that it limits only explosive weights.
MOST_PUSH = 3 * math.pi


@inner
def _detrended(flow: Flow, block: Block, i: int, sample: int) -> Lane:
    """Region i's observed phase less its mean rate times time. Constant past the lane's end."""
    sample = min(sample, block.n_samples - 1)
    elapsed = if_less(sample, block.length, sample, block.length - 1.0) * block.settings[SPACING]
    return block.phases[sample * flow.n_regions + i] - flow.mean_rates[i] * elapsed


@inner
def _detrended_between(flow: Flow, block: Block, i: int, position: float) -> Lane:
    """The same, interpolated at a fractional sample."""
    sample = int(position)
    share = position - sample
    return (1.0 - share) * _detrended(flow, block, i, sample) + share * _detrended(
        flow, block, i, sample + 1
    )


@inner
def set_given(flow: Flow, block: Block, start: float, stop: float) -> None:
    """Reset the frequencies, and add the given rates from sample `start` to sample `stop`."""
    frequency = flow.values + 2 * flow.n_waves
    copy(flow.intrinsic, frequency, flow.n_regions)
    for rank in range(flow.n_regions):
        if tree_entry(block, rank, GIVEN):
            i = tree_entry(block, rank, REGION)
            gained = _detrended_between(flow, block, i, stop) - _detrended_between(
                flow, block, i, start
            )
            frequency[i] += gained * (1 / ((stop - start) * block.settings[SPACING]))


@inner
def _mean_wave(flow: Flow, block: Block, wave: int, index: int) -> tuple[Lane, Lane]:
    """The mean sine and cosine of a read wave over an interval, by Simpson's rule."""
    at = index * flow.n_regions + flow.waves[wave * COLUMNS + SOURCE]
    turns = -float(flow.waves[wave * COLUMNS + M])
    first, last = turns * block.phases[at], turns * block.phases[at + flow.n_regions]
    sine, cosine = sincos(0.5 * (first + last))
    flattening = (2.0 + sincos(0.5 * (last - first))[1]) * (1 / 3)
    return sine * flattening, cosine * flattening


@inner
def add_read_waves(flow: Flow, block: Block, index: int) -> None:
    for w in range(flow.n_waves):
        if flow.waves[w * COLUMNS + GATE] == READ:
            sine, cosine = _mean_wave(flow, block, w, index)
            pull = flow.values[2 * w + 1] * cosine - flow.values[2 * w] * sine
            flow.values[2 * flow.n_waves + flow.waves[w * COLUMNS + TARGET]] += pull


@inner
def add_read_waves_adjoint(flow: Flow, block: Block, index: int) -> None:
    for w in range(flow.n_waves):
        if flow.waves[w * COLUMNS + GATE] == READ:
            sine, cosine = _mean_wave(flow, block, w, index)
            d_pull = flow.gradient[2 * flow.n_waves + flow.waves[w * COLUMNS + TARGET]]
            flow.gradient[2 * w] -= sine * d_pull
            flow.gradient[2 * w + 1] += cosine * d_pull


@inner
def _window(flow: Flow, block: Block, row: int, index: int) -> tuple[int, int, int, float]:
    """A memory's region, its window's two ends in `block.history`, and one over its width."""
    table, at = block.memories, 4 * row
    i, lag, width, every = table[at], table[at + 1], table[at + 2], table[at + 3]
    newest = index - (index % every if every > 1 else 0) - (lag - 1) * width
    count = flow.n_regions
    return i, max(newest, 0) * count + i, max(newest - width, 0) * count + i, 1 / width


@inner
def _weights_at(flow: Flow) -> int:
    return 2 * flow.n_waves + 5 * flow.n_regions + flow.n_follows


@inner
def _forecast(flow: Flow, block: Block, index: int, out: Rows) -> None:
    """Write each phase's predicted deviation in the interval after sample `index` to `out`."""
    history, weights = block.history, flow.values + _weights_at(flow)
    clear(out, flow.n_regions)
    for row in range(block.n_memories):
        i, newest, oldest, share = _window(flow, block, row, index)
        out[i] += weights[row] * (history[newest] - history[oldest]) * share


@inner
def add_wander(flow: Flow, block: Block, index: int) -> None:
    """Add to the frequencies for the interval after sample `index`, and extend the history."""
    count, frequency = flow.n_regions, flow.values + 2 * flow.n_waves
    deviation = block.history + (index + 1) * count
    _forecast(flow, block, index, deviation)
    for i in range(count):
        push = clip(deviation[i], -MOST_PUSH, MOST_PUSH)
        frequency[i] += push * (1 / block.settings[SPACING])
        deviation[i] = block.history[index * count + i] + push


@inner
def set_gradient_aside(flow: Flow) -> None:
    """Save the frequencies' gradient and zero it, so that it next holds one interval's part."""
    d_frequency = flow.gradient + 2 * flow.n_waves
    for i in range(flow.n_regions):
        flow.d_intrinsic[i], d_frequency[i] = d_frequency[i], 0.0


@inner
def put_gradient_back(flow: Flow) -> None:
    for i in range(flow.n_regions):
        flow.gradient[2 * flow.n_waves + i] += flow.d_intrinsic[i]


@inner
def add_wander_adjoint(flow: Flow, block: Block, index: int) -> None:
    count, history, d_history = flow.n_regions, block.history, block.d_history
    weights, d_weights = flow.values + _weights_at(flow), flow.gradient + _weights_at(flow)
    d_frequency, d_push = flow.gradient + 2 * flow.n_waves, flow.spare
    _forecast(flow, block, index, d_push)
    for i in range(count):
        d_deviation = d_history[(index + 1) * count + i]
        d_history[index * count + i] += d_deviation
        both = d_deviation + d_frequency[i] * (1 / block.settings[SPACING])
        d_push[i] = if_less(fabs(d_push[i]), MOST_PUSH, both, 0.0)
    for row in range(block.n_memories):
        i, newest, oldest, share = _window(flow, block, row, index)
        d_weights[row] += d_push[i] * (history[newest] - history[oldest]) * share
        d_window = d_push[i] * weights[row] * share
        d_history[newest] += d_window
        d_history[oldest] -= d_window
