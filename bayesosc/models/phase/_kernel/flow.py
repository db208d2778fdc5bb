"""The phase model's vector field, one Runge-Kutta step along it, and the adjoints of both.

A *wave* is the sine and cosine of one angle, n φ_target − m φ_source. A state is the N phases,
followed, when the filter runs, by their N x N covariance P in row-major order. With J the Jacobian
and Q the diffusion's covariance, dP/dt = J P + P J' + Q.

A *follower* is a region whose rate gains a share of its *leader's* deviation from that leader's
mean rate, whether coupling or noise caused the deviation.
"""

from typing import Any, NamedTuple

from bayesosc._jit import inner
from bayesosc._lanes import Lane, Rows, clear, copy, exp, if_less, sincos, splat

# Columns of the wave table. GATE and MIRROR are -1 for none. A wave's mirror has the negative of
# its angle, so the two share nearly all their work, which is done with the earlier one.
TARGET, SOURCE, N, M, GATE, MIRROR = range(6)
COLUMNS = 6
READ = -2  # as a GATE: the source's phase is read from its samples, and `rates` applies the wave


class Flow(NamedTuple):
    """The parameters of the vector field, and its working memory.

    `values` holds (sine, cosine) per wave and then the frequencies, all in rad/s, and then the
    observation variances and the diffusion variances. `gradient` has the same layout.
    """

    n_regions: int
    n_waves: int
    size: int  # of a state
    waves: Any
    values: Rows
    gradient: Rows
    stages: int  # 4 for the classical method, 2 for the midpoint rule
    slopes: Rows  # (stage, state); the backward pass keeps their adjoints here
    spare: Rows  # one state
    mean_rates: Rows  # each region's mean observed rate
    intrinsic: Rows  # the frequencies before `rates` changed them
    d_intrinsic: Rows
    # Rows of (follower, leader, the head of their chain or -1 if an earlier row has said it), with
    # leaders first.
    follows: Any
    n_follows: int
    shares: Rows  # one per row of `follows`
    d_shares: Rows
    diffusion: Rows  # the covariance of the diffusion, where regions follow others
    d_diffusion: Rows
    losses: Rows  # per region, the variance that the band-pass removes: see `smoothing`
    d_losses: Rows


@inner
def stage_size(flow: Flow) -> int:
    """Rows that one stage leaves on the tape: its state, the waves, the leaders' slopes."""
    return flow.size + 2 * flow.n_waves + flow.n_follows * (flow.n_regions + 1)


@inner
def _add_leaders(flow: Flow, out: Rows, kept: Rows) -> None:
    """Add a share of each leader's rate deviation, and of its row of J P, to its follower's."""
    count = flow.n_regions
    for row in range(flow.n_follows):
        i, j, share = flow.follows[3 * row], flow.follows[3 * row + 1], flow.shares[row]
        lead = kept + row * (count + 1)
        lead[count] = out[j] - flow.mean_rates[j]
        out[i] += share * lead[count]
        for k in range(count if flow.size > count else 0):
            lead[k] = out[count + j * count + k]
            out[count + i * count + k] += share * lead[k]


@inner
def _add_leaders_adjoint(flow: Flow, d_out: Rows, kept: Rows) -> None:
    count = flow.n_regions
    for row in range(flow.n_follows - 1, -1, -1):
        i, j, share = flow.follows[3 * row], flow.follows[3 * row + 1], flow.shares[row]
        lead = kept + row * (count + 1)
        flow.d_shares[row] += d_out[i] * lead[count]
        d_out[j] += share * d_out[i]
        for k in range(count):
            flow.d_shares[row] += d_out[count + i * count + k] * lead[k]
            d_out[count + j * count + k] += share * d_out[count + i * count + k]


@inner
def _shear(matrix: Rows, count: int, i: int, j: int, share: Lane) -> None:
    """Add a share of row j to row i, and then the same for the columns."""
    for k in range(count):
        matrix[i * count + k] += share * matrix[j * count + k]
    for k in range(count):
        matrix[k * count + i] += share * matrix[k * count + j]


@inner
def share_diffusion(flow: Flow, n_rows: int) -> None:
    """Set the diffusion's covariance, in which followers share their leaders' noise.

    Only the first `n_rows` of `follows` are applied.
    """
    count = flow.n_regions
    clear(flow.diffusion, count * count)
    for i in range(count):
        flow.diffusion[i * count + i] = flow.values[2 * flow.n_waves + 2 * count + i]
    for row in range(n_rows):
        i, j = flow.follows[3 * row], flow.follows[3 * row + 1]
        _shear(flow.diffusion, count, i, j, flow.shares[row])


@inner
def share_diffusion_adjoint(flow: Flow) -> None:
    count, d_matrix = flow.n_regions, flow.d_diffusion
    for row in range(flow.n_follows - 1, -1, -1):
        i, j = flow.follows[3 * row], flow.follows[3 * row + 1]
        share_diffusion(flow, row + 1)
        for k in range(count):
            both = d_matrix[i * count + k] + d_matrix[k * count + i]
            flow.d_shares[row] += both * flow.diffusion[j * count + k]
        _shear(d_matrix, count, j, i, flow.shares[row])
    for i in range(count):
        flow.gradient[2 * flow.n_waves + 2 * count + i] += d_matrix[i * count + i]


@inner
def _wave(flow: Flow, index: int) -> tuple[int, int, float, float, int]:
    at, table = index * COLUMNS, flow.waves
    n, m = float(table[at + N]), float(table[at + M])
    return table[at + TARGET], table[at + SOURCE], n, m, table[at + MIRROR]


@inner
def _pull_and_slope(flow: Flow, index: int, sine: Lane, cosine: Lane) -> tuple[Lane, Lane]:
    """What a wave adds to its target's rate, and the derivative of that by its angle."""
    if index < 0:
        return splat(0.0), splat(0.0)
    s, c = flow.values[2 * index], flow.values[2 * index + 1]
    return c * cosine - s * sine, -(s * cosine + c * sine)


@inner
def _field(flow: Flow, state: Rows, gates: Rows, out: Rows) -> None:
    """Write the state's time derivative to `out`, and save the sines and cosines after `state`."""
    count = flow.n_regions
    uncertain = flow.size > count
    cov, out_cov, trig = state + count, out + count, state + flow.size
    frequency = flow.values + 2 * flow.n_waves
    copy(frequency, out, count)
    clear(out_cov, flow.size - count)
    for w in range(flow.n_waves):
        i, j, n, m, mirror = _wave(flow, w)
        if 0 <= mirror < w or flow.waves[w * COLUMNS + GATE] == READ:
            continue
        sine, cosine = sincos(n * state[i] - m * state[j])
        if uncertain:  # the means of sine and cosine over a Gaussian angle
            spread = n * n * cov[i * count + i] + m * m * cov[j * count + j]
            power = n * m * cov[i * count + j] - 0.5 * spread  # above 0 only by overshoot
            damping = exp(if_less(power, 1.0, power, 1.0))
            sine, cosine = sine * damping, cosine * damping
        gate = flow.waves[w * COLUMNS + GATE]
        if gate >= 0:
            sine, cosine = sine * gates[gate], cosine * gates[gate]
        trig[2 * w], trig[2 * w + 1] = sine, cosine
        pull, slope = _pull_and_slope(flow, w, sine, cosine)
        back_pull, back_slope = _pull_and_slope(flow, mirror, -sine, cosine)
        out[i] += pull
        out[j] += back_pull
        for k in range(count if uncertain else 0):
            shared = n * cov[i * count + k] - m * cov[j * count + k]  # of the angle and phase k
            out_cov[i * count + k] += slope * shared
            out_cov[j * count + k] -= back_slope * shared
    _add_leaders(flow, out, trig + 2 * flow.n_waves)
    if uncertain:  # from J P to J P + P J' + Q
        _add_transpose(out_cov, count)
        if flow.n_follows:
            for k in range(count * count):
                out_cov[k] += flow.diffusion[k]
        else:
            for i in range(count):
                out_cov[i * count + i] += frequency[2 * count + i]


@inner
def _add_transpose(matrix: Rows, count: int) -> None:
    for i in range(count):
        for k in range(i + 1):
            both = matrix[i * count + k] + matrix[k * count + i]
            matrix[i * count + k], matrix[k * count + i] = both, both


@inner
def _add_to_coefficients(
    flow: Flow, index: int, sine: Lane, cosine: Lane, d_pull: Lane, d_slope: Lane
) -> None:
    flow.gradient[2 * index] -= sine * d_pull + cosine * d_slope
    flow.gradient[2 * index + 1] += cosine * d_pull - sine * d_slope


@inner
def _add_to_diffusion_gradient(flow: Flow, d_out_cov: Rows) -> None:
    count = flow.n_regions
    if flow.n_follows:
        for k in range(count * count):
            flow.d_diffusion[k] += d_out_cov[k]
    else:
        for i in range(count):
            flow.gradient[2 * flow.n_waves + 2 * count + i] += d_out_cov[i * count + i]


@inner
def _field_adjoint(flow: Flow, state: Rows, d_out: Rows, d_state: Rows) -> None:
    """Set `d_state` and add to the gradient, given `d_out`, which is overwritten."""
    count = flow.n_regions
    uncertain = flow.size > count
    cov, trig = state + count, state + flow.size
    d_out_cov, d_cov = d_out + count, d_state + count
    d_frequency = flow.gradient + 2 * flow.n_waves
    clear(d_state, flow.size)
    if uncertain:
        _add_to_diffusion_gradient(flow, d_out_cov)
        _add_transpose(d_out_cov, count)
        _add_leaders_adjoint(flow, d_out, trig + 2 * flow.n_waves)
    for i in range(count):
        d_frequency[i] += d_out[i]
    for w in range(flow.n_waves):
        i, j, n, m, mirror = _wave(flow, w)
        if 0 <= mirror < w or flow.waves[w * COLUMNS + GATE] == READ:
            continue
        sine, cosine = trig[2 * w], trig[2 * w + 1]
        pull, slope = _pull_and_slope(flow, w, sine, cosine)
        back_pull, back_slope = _pull_and_slope(flow, mirror, -sine, cosine)
        d_pull, d_back_pull = d_out[i], d_out[j]
        d_slope = d_back_slope = splat(0.0)
        for k in range(count if uncertain else 0):
            d_target, d_source = d_out_cov[i * count + k], d_out_cov[j * count + k]
            shared = n * cov[i * count + k] - m * cov[j * count + k]
            d_slope += d_target * shared
            d_back_slope -= d_source * shared
            d_shared = slope * d_target - back_slope * d_source
            d_cov[i * count + k] += n * d_shared
            d_cov[j * count + k] -= m * d_shared
        _add_to_coefficients(flow, w, sine, cosine, d_pull, d_slope)
        if mirror >= 0:
            _add_to_coefficients(flow, mirror, -sine, cosine, d_back_pull, d_back_slope)
        d_angle = slope * d_pull - pull * d_slope
        d_angle -= back_slope * d_back_pull - back_pull * d_back_slope
        d_state[i] += n * d_angle
        d_state[j] -= m * d_angle
        if uncertain:
            d_power = pull * d_pull + slope * d_slope
            d_power += back_pull * d_back_pull + back_slope * d_back_slope
            d_cov[i * count + i] -= 0.5 * n * n * d_power
            d_cov[j * count + j] -= 0.5 * m * m * d_power
            d_cov[i * count + j] += n * m * d_power


@inner
def _node(stage: int) -> float:
    """How far into the step a Runge-Kutta stage after the first is evaluated."""
    return 1.0 if stage == 3 else 0.5


@inner
def _weight(stage: int, stages: int) -> float:
    """A stage's weight in the midpoint rule (2 stages) or the classical method (4)."""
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
        for k in range(size if share else 0):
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
    """The adjoint of `advance`. Call `seed_slopes` first."""
    size, d_stage = flow.size, flow.spare
    for stage in range(flow.stages - 1, -1, -1):
        d_slope = flow.slopes + stage * size
        _field_adjoint(flow, tape + stage * stage_size(flow), d_slope, d_stage)
        reach = step * _node(stage)
        for k in range(size):
            d_state[k] += d_stage[k]
            if stage > 0:
                d_slope[k - size] += reach * d_stage[k]
