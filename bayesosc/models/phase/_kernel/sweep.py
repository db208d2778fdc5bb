"""Entry points: either likelihood with its gradient, and forward simulation.

`slots` has a row per lane. Its columns are (sine, cosine) per wave in Hz, and then per region the
frequency in Hz and the log observation sd. The filter adds the log diffusion and the start's x and
y, and then the followers' shares, the memories' weights and the knots of `course`. The
deterministic model adds the start's offset in observation sds.
Data are blocked as (block, sample, region or gate, lane). `blocks` says which of them each LANES
rows of `slots` read, so one call can score many sets of parameters.
"""

import math

import numpy as np

from bayesosc._arrays import TAU, Floats, Ints
from bayesosc._jit import called, heed_ctrl_c, inner, kernel
from bayesosc._lanes import (
    LANES,
    Lane,
    Rows,
    clear,
    copy,
    keep_alive,
    pointer,
    rows,
)
from bayesosc.models.phase._kernel import filtering, trajectory
from bayesosc.models.phase._kernel.block import (
    GIVEN,
    KNOTS,
    N_SETTINGS,
    SPACING,
    STAGES,
    STEP,
    STOCHASTIC,
    Block,
)
from bayesosc.models.phase._kernel.course import knot_width
from bayesosc.models.phase._kernel.flow import GATE, READ, TARGET, Flow, M, N, advance, stage_size

STABLE_REACH = 1.25  # step x rate at which Runge-Kutta still damps the covariance's fastest mode
MOST_STEPS = 2000  # per sample; parameters that need more have density zero
_TAPE_ROWS = 65536  # 4 MiB, to stay in cache; longer runs are replayed from checkpoints


@called
def _scratch(n_rows: int) -> Floats:
    """Rows that start on a cache line."""
    memory = np.empty((n_rows + 1) * LANES)
    skip = (-np.int64(memory.ctypes.data) % 64) // 8
    return memory[skip : skip + n_rows * LANES].reshape(n_rows, LANES)


@inner
def _flow_size(n_regions: int, size: int, n_slots: int) -> int:
    return 2 * n_slots + 5 * size + n_regions * (5 + 2 * n_regions)


@inner
def _flow(
    waves: Ints, follows: Ints, mean_rates: Floats, size: int, stages: int, n_slots: int,
    shares_at: int, work: Rows,
) -> Flow:  # fmt: skip
    """Lay a flow out over `_flow_size` rows of `work`."""
    count, slopes = len(mean_rates), work + 2 * n_slots
    rates = slopes + 5 * size
    for i in range(count):
        rates[i] = mean_rates[i]
    return Flow(
        count, len(waves), size, pointer(waves), work, work + n_slots,
        stages, slopes, slopes + 4 * size, rates, rates + count, rates + 2 * count,
        pointer(follows), len(follows), work + shares_at, work + (n_slots + shares_at),
        rates + 5 * count, rates + count * (5 + count), rates + 3 * count, rates + 4 * count,
    )  # fmt: skip


@called
def _fastest_rate(slots: Floats, waves: Ints, follows: Ints, n_regions: int, n_knots: int) -> float:
    """A bound on the Jacobian's eigenvalues, in 1/s."""
    fastest, rates, width = 0.0, np.empty(n_regions), knot_width(len(waves), n_regions)
    for lane in range(len(slots)):
        rates[:] = 0.0
        for w in range(len(waves)):
            if waves[w, GATE] == READ:
                continue
            s, c = slots[lane, 2 * w], slots[lane, 2 * w + 1]
            square = s**2 + c**2
            for knot in range(n_knots):  # a spline stays between its knots
                at = slots.shape[1] - (knot + 1) * width + 2 * w
                square = max(square, (s + slots[lane, at]) ** 2 + (c + slots[lane, at + 1]) ** 2)
            rates[waves[w, TARGET]] += TAU * math.sqrt(square) * (waves[w, N] + waves[w, M])
        for row in range(len(follows)):
            share = slots[lane, 2 * len(waves) + 5 * n_regions + row]
            rates[follows[row, 0]] += abs(share) * rates[follows[row, 1]]
        for region in range(n_regions):
            fastest = max(fastest, rates[region])
    return fastest


@inner
def _begin(flow: Flow, block: Block, state: Rows, tape: Rows) -> Lane:
    if block.settings[STOCHASTIC] > 0:
        return filtering.begin(flow, block, state, tape)
    return trajectory.begin(flow, block, state)


@inner
def _checkpoint(state: Rows, saved: Rows, size: int, replaying: bool, adjoint: bool) -> None:
    """Restore a chunk's first state to replay it, or save that state if a replay will come."""
    if replaying:
        copy(saved, state, size)
    elif adjoint:
        copy(state, saved, size)


@inner
def _sweep_block(
    flow: Flow, block: Block, n_moves: int, chunk: int, move_size: int, work: Rows, adjoint: bool
) -> Lane:
    """Run forward, then backward if asked. A move is a filter interval or a deterministic step.

    `work` holds the state, its adjoint, the tape of the start and of `chunk` moves, checkpoints.
    """
    stochastic, size = block.settings[STOCHASTIC] > 0, flow.size
    state, d_state, start_tape = work, work + size, work + 2 * size
    tape = start_tape + move_size
    checkpoints = tape + chunk * move_size
    total = _begin(flow, block, state, start_tape)
    clear(d_state, size)
    n_chunks = (n_moves + chunk - 1) // chunk
    unheeded = 0
    # The chunks in order, then from the last but one back to the first.
    for visit in range(2 * n_chunks - 1 if adjoint else n_chunks):
        part = min(visit, 2 * n_chunks - 2 - visit)
        first, stop = part * chunk, min((part + 1) * chunk, n_moves)
        unheeded = heed_ctrl_c(unheeded, chunk * move_size)
        _checkpoint(state, checkpoints + part * size, size, visit > part, adjoint)
        for move in range(first, stop):
            at = tape + (move - first) * move_size
            if stochastic:
                density = filtering.forward(flow, block, state, move, at)
            else:
                density = trajectory.forward(flow, block, state, move, at)
            if visit == part:
                total += density
        if adjoint and visit >= n_chunks - 1:
            for move in range(stop - 1, first - 1, -1):
                at = tape + (move - first) * move_size
                if stochastic:
                    filtering.backward(flow, block, d_state, move, at)
                else:
                    trajectory.backward(flow, block, d_state, at)
    if adjoint and stochastic:
        filtering.begin_adjoint(flow, block, d_state, start_tape)
    elif adjoint:
        trajectory.begin_adjoint(flow, block, d_state)
    return total


@inner
def _count_moves(n_samples: int, settings: Floats) -> int:
    if settings[STOCHASTIC]:
        return n_samples - 1
    return math.ceil((n_samples - 1) * settings[SPACING] / settings[STEP] - 1e-9)


@inner
def _extremes(values: Floats, index: int) -> tuple[float, float]:
    """Over one block's lanes. Here and below, a loop compiles much sooner than NumPy's routine."""
    least = most = values[index, 0]
    for lane in range(LANES):
        least, most = min(least, values[index, lane]), max(most, values[index, lane])
    return least, most


@inner
def _reads_samples(tree: Ints, waves: Ints) -> bool:
    found = False
    for rank in range(len(tree)):
        found |= tree[rank, GIVEN] > 0
    for wave in range(len(waves)):
        found |= waves[wave, GATE] == READ
    return found


@inner
def _load_slots(slots: Floats, index: int, first_log: int, last_log: int, head: Floats) -> None:
    """Copy block `index` of the slots to `head[1:]`, turning Hz to rad/s and log sds to variances.

    The log sds are the slots from `first_log` to `last_log`. Spare lanes repeat the last row.
    """
    for lane in range(LANES):
        row = min(index * LANES + lane, len(slots) - 1)
        for slot in range(slots.shape[1]):
            value = slots[row, slot]
            if slot < last_log:
                value = TAU * value if slot < first_log else math.exp(2 * value)
            head[1 + slot, lane] = value


@kernel
def sweep(
    slots: Floats,
    blocks: Ints,
    phases: Floats,
    noise_scale: Floats,
    lengths: Floats,
    firsts: Floats,
    gates: Floats,
    waves: Ints,
    tree: Ints,
    follows: Ints,
    memories: Ints,
    settings: Floats,
    adjoint: bool,
    recording: bool,
) -> tuple[Floats, Floats, Floats]:
    """Each lane's log likelihood, its gradient if `adjoint`, and `Block.record` if `recording`.

    `lengths` and `firsts` are (block, lane). The modules `block`, `flow` and `rates` describe the
    tables and the settings. Parameters too stiff to integrate get a log likelihood of -inf.
    """
    (n_lanes, n_slots), (_, n_samples, count, _) = slots.shape, phases.shape
    stochastic, n_knots = settings[STOCHASTIC] > 0, int(settings[KNOTS])
    totals = np.full(n_lanes, -np.inf)
    gradient = np.zeros((n_lanes, n_slots))
    record = np.zeros((len(blocks), n_samples if recording else 0, 2 * count + 1, LANES))

    step, steps, size, stages = settings[STEP], 1, count, int(settings[STAGES])
    if stochastic:
        fastest = _fastest_rate(slots, waves, follows, count, n_knots)
        needed = settings[SPACING] * fastest / STABLE_REACH
        if not needed <= MOST_STEPS:
            return totals, gradient, record
        steps = math.ceil(max(settings[SPACING] / step, needed) - 1e-9)
        step, size = settings[SPACING] / steps, count + count * count

    head, shares_at = _scratch(_flow_size(count, size, n_slots) + 1), 2 * len(waves) + 5 * count
    mean_rates = settings[N_SETTINGS : N_SETTINGS + count]
    flow = _flow(waves, follows, mean_rates, size, stages, n_slots, shares_at, rows(head) + 1)
    remembered = n_samples * count if len(memories) else 0
    past = _scratch(2 * remembered)
    varying_rates = len(memories) > 0 or n_knots > 0 or _reads_samples(tree, waves)
    width = knot_width(len(waves), count)
    kept, knots_at = _scratch(3 * width), n_slots - n_knots * width
    move_size = filtering.tape_size(flow, steps) if stochastic else trajectory.tape_size(flow)
    most_moves = _count_moves(n_samples, settings)
    chunk = min(max(_TAPE_ROWS // move_size, 1), most_moves) if adjoint else 1
    work = _scratch(2 * size + (chunk + 1) * move_size + (most_moves // chunk + 1) * size * adjoint)
    first_log = 2 * len(waves) + count
    last_log = first_log + (2 * count if stochastic else count)

    unheeded = 0
    for index, data in enumerate(blocks):
        unheeded = heed_ctrl_c(unheeded, most_moves * move_size)
        _load_slots(slots, index, first_log, last_log, head)
        clear(flow.gradient, n_slots)
        clear(rows(past) + remembered, remembered * adjoint)
        copy(flow.values + 2 * len(waves), flow.intrinsic, count)
        longest, (earliest, latest) = int(_extremes(lengths, data)[1]), _extremes(firsts, data)
        block = Block(
            rows(phases[data]), rows(noise_scale[data]), rows(lengths)[data], longest,
            rows(gates[data]), gates.shape[1], gates.shape[2], pointer(tree), pointer(settings),
            step, steps, recording, rows(record[index]),
            varying_rates, pointer(memories), len(memories), rows(past), rows(past) + remembered,
            rows(firsts)[data], earliest, latest, n_knots, knots_at,
            rows(kept), rows(kept) + width, rows(kept) + 2 * width,
        )  # fmt: skip
        n_moves = _count_moves(longest, settings)
        total = _sweep_block(flow, block, n_moves, chunk, move_size, rows(work), adjoint)
        rows(head)[0] = total
        for lane in range(min(LANES, n_lanes - index * LANES)):
            if not math.isfinite(head[0, lane]):
                continue
            totals[index * LANES + lane] = head[0, lane]
            for slot in range(n_slots if adjoint else 0):
                slope = head[1 + n_slots + slot, lane]
                if slot < last_log:
                    slope *= TAU if slot < first_log else 2 * head[1 + slot, lane]
                gradient[index * LANES + lane, slot] = slope
    keep_alive((work, past, kept))
    keep_alive((phases, noise_scale, gates, waves, tree, follows, memories, settings))
    return totals, gradient, record


@kernel
def propagate(
    values: Floats,
    waves: Ints,
    follows: Ints,
    mean_rates: Floats,
    gates: Floats,
    kicks: Floats,
    changes: Floats,
    step: float,
    out: Floats,
) -> None:
    """Fill `out`, as (sample, region, lane), from its first sample.

    `values` is (slot, lane) in rad/s, up to the frequencies, and then the followers' shares.
    `gates` is (step, gate, lane), and `kicks` is (sample, step, 2, region, lane): the diffusion
    before and after each step. `changes` is (sample, slot, lane): what is added to the first
    values on the way from each sample to the next.
    """
    n_slots, count, steps = len(values), out.shape[1], kicks.shape[1]
    used = _flow_size(count, count, n_slots)
    work = _scratch(used + 4 * (count + 2 * len(waves) + len(follows) * (count + 1)))
    shares_at = n_slots - len(follows)
    flow = _flow(waves, follows, mean_rates, count, np.int64(4), n_slots, shares_at, rows(work))
    tape = rows(work) + used
    copy(rows(values), flow.values, n_slots)
    unheeded = 0
    for sample in range(1, len(out)):
        unheeded = heed_ctrl_c(unheeded, 4 * steps * stage_size(flow))
        state = rows(out[sample])
        copy(rows(out[sample - 1]), state, count)
        for slot in range(changes.shape[1]):
            flow.values[slot] = rows(values)[slot] + rows(changes[sample - 1])[slot]
        for index in range(steps):
            kick = rows(kicks[sample - 1, index])
            for i in range(count):
                state[i] += kick[i]
            advance(flow, state, step, rows(gates[(sample - 1) * steps + index]), tape)
            for i in range(count):
                state[i] += kick[count + i]
    keep_alive((work, waves, follows))
