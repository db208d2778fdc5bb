"""The vector field of a term table, one Runge-Kutta step along it, and the adjoints of both.

A *wave* is the sine and cosine of one angle, n φ_target − m φ_source. A state is the N phases,
followed, when the filter runs, by their N x N covariance in row-major order.
"""

from typing import Any, NamedTuple

from bayesosc._jit import inner
from bayesosc.models._kernel.lanes import Lane, Rows, clear, copy, exp, if_less, sincos

# Columns of the wave table. GATE and MIRROR are -1 for none; a mirror is an earlier wave whose
# angle is the negative of this one's, so its sine and cosine are already known.
TARGET, SOURCE, N, M, GATE, MIRROR = range(6)
COLUMNS = 6


class Flow(NamedTuple):
    """`values` holds (sine, cosine) per wave and then the frequencies, all in rad/s, and then the
    observation variances and the diffusion variances. `gradient` has the same layout."""

    n_regions: int
    n_waves: int
    size: int  # of a state
    waves: Any
    values: Rows
    gradient: Rows
    stages: int  # 4 for the classical method, 2 for the midpoint rule
    slopes: Rows  # (stage, state); the backward pass keeps their adjoints here
    spare: Rows  # one state


@inner
def stage_size(flow: Flow) -> int:
    """Rows that one stage leaves on the tape: its state, and each wave's sine and cosine."""
    return flow.size + 2 * flow.n_waves


@inner
def _wave(flow: Flow, index: int) -> tuple[int, int, float, float]:
    at, table = index * COLUMNS, flow.waves
    return table[at + TARGET], table[at + SOURCE], float(table[at + N]), float(table[at + M])


@inner
def _pull_and_slope(flow: Flow, index: int, sine: Lane, cosine: Lane) -> tuple[Lane, Lane]:
    s, c = flow.values[2 * index], flow.values[2 * index + 1]
    return c * cosine - s * sine, -(s * cosine + c * sine)


@inner
def _field(flow: Flow, state: Rows, gates: Rows, out: Rows) -> None:
    """Write the state's time derivative to `out`, and the waves' values behind the state."""
    count = flow.n_regions
    uncertain = flow.size > count
    cov, out_cov, trig = state + count, out + count, state + flow.size
    frequency = flow.values + 2 * flow.n_waves
    copy(frequency, out, count)
    clear(out_cov, flow.size - count)
    for w in range(flow.n_waves):
        i, j, n, m = _wave(flow, w)
        gate, mirror = flow.waves[w * COLUMNS + GATE], flow.waves[w * COLUMNS + MIRROR]
        if mirror >= 0:
            sine, cosine = -trig[2 * mirror], trig[2 * mirror + 1]
        else:
            sine, cosine = sincos(n * state[i] - m * state[j])
            if uncertain:  # the means of sine and cosine over a Gaussian angle
                spread = n * n * cov[i * count + i] + m * m * cov[j * count + j]
                power = n * m * cov[i * count + j] - 0.5 * spread
                damping = exp(
                    if_less(power, 1.0, power, 1.0)
                )  # above 0 only by rounding or overshoot
                sine, cosine = sine * damping, cosine * damping
            if gate >= 0:
                sine, cosine = sine * gates[gate], cosine * gates[gate]
        trig[2 * w], trig[2 * w + 1] = sine, cosine
        pull, slope = _pull_and_slope(flow, w, sine, cosine)
        out[i] += pull
        if uncertain:
            own, other = n * slope, m * slope
            for k in range(count):
                out_cov[i * count + k] += own * cov[i * count + k] - other * cov[j * count + k]
    if uncertain:  # from J P to J P + P J' + Q
        _add_transpose(out_cov, count)
        for i in range(count):
            out_cov[i * count + i] += frequency[2 * count + i]


@inner
def _add_transpose(matrix: Rows, count: int) -> None:
    for i in range(count):
        for k in range(i + 1):
            both = matrix[i * count + k] + matrix[k * count + i]
            matrix[i * count + k], matrix[k * count + i] = both, both


@inner
def _field_adjoint(flow: Flow, state: Rows, d_out: Rows, d_state: Rows) -> None:
    """Set `d_state` and add to the gradient, given the adjoint `d_out`, which is used up."""
    count = flow.n_regions
    uncertain = flow.size > count
    cov, trig = state + count, state + flow.size
    d_out_cov, d_cov = d_out + count, d_state + count
    d_frequency = flow.gradient + 2 * flow.n_waves
    clear(d_state, flow.size)
    for i in range(count):
        d_frequency[i] += d_out[i]
        if uncertain:
            d_frequency[2 * count + i] += d_out_cov[i * count + i]
    if uncertain:
        _add_transpose(d_out_cov, count)
    for w in range(flow.n_waves):
        i, j, n, m = _wave(flow, w)
        sine, cosine = trig[2 * w], trig[2 * w + 1]
        pull, slope = _pull_and_slope(flow, w, sine, cosine)
        d_pull = d_out[i]
        d_s, d_c, d_angle = -sine * d_pull, cosine * d_pull, slope * d_pull
        if uncertain:
            own, other, d_slope = n * slope, m * slope, 0.0 * slope
            for k in range(count):
                d_row = d_out_cov[i * count + k]
                d_slope += d_row * (n * cov[i * count + k] - m * cov[j * count + k])
                d_cov[i * count + k] += own * d_row
                d_cov[j * count + k] -= other * d_row
            d_s -= cosine * d_slope
            d_c -= sine * d_slope
            d_angle -= pull * d_slope
            d_log_damping = pull * d_pull + slope * d_slope
            d_cov[i * count + i] -= 0.5 * n * n * d_log_damping
            d_cov[j * count + j] -= 0.5 * m * m * d_log_damping
            d_cov[i * count + j] += n * m * d_log_damping
        flow.gradient[2 * w] += d_s
        flow.gradient[2 * w + 1] += d_c
        d_state[i] += n * d_angle
        d_state[j] -= m * d_angle


@inner
def _node(stage: int) -> float:
    return 1.0 if stage == 3 else 0.5


@inner
def _weight(stage: int, stages: int) -> float:
    if stages == 2:
        return float(stage)
    return 1 / 6 if stage == 0 or stage == 3 else 1 / 3


@inner
def advance(flow: Flow, state: Rows, step: float, gates: Rows, tape: Rows) -> None:
    """Move `state` one step on, leaving each stage on the tape and its slope in `flow.slopes`."""
    size, slopes = flow.size, flow.slopes
    copy(state, tape, size)
    for stage in range(flow.stages):
        at, slope = tape + stage * stage_size(flow), slopes + stage * size
        if stage > 0:
            reach = step * _node(stage)
            for k in range(size):
                at[k] = tape[k] + reach * slope[k - size]
        _field(flow, at, gates, slope)
        share = step * _weight(stage, flow.stages)
        for k in range(size):
            state[k] += share * slope[k]


@inner
def seed_slopes(flow: Flow, d_state: Rows, step: float) -> None:
    """Set the slopes' adjoints from that of the state after the step."""
    for stage in range(flow.stages):
        share = step * _weight(stage, flow.stages)
        for k in range(flow.size):
            flow.slopes[stage * flow.size + k] = share * d_state[k]


@inner
def retreat(flow: Flow, d_state: Rows, step: float, tape: Rows) -> None:
    """The adjoint of `advance`, once `seed_slopes` has run."""
    size, d_stage = flow.size, flow.spare
    for stage in range(flow.stages - 1, -1, -1):
        d_slope = flow.slopes + stage * size
        _field_adjoint(flow, tape + stage * stage_size(flow), d_slope, d_stage)
        reach = step * _node(stage)
        for k in range(size):
            d_state[k] += d_stage[k]
            if stage > 0:
                d_slope[k - size] += reach * d_stage[k]
