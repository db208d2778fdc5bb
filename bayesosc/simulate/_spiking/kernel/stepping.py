"""Runge-Kutta steps of every cell, and the traffic between them.

Population 2c is circuit c's pyramidal cells, and 2c + 1 its interneurons. A cell's slot is its
place among all cells, with each population padded to whole lanes.

Summing 54,000 synapses a step would cost more than the cells do. But between spikes an output
gate only decays, and a sum of such gates decays at the same rate. So a target keeps one decaying
conductance per transmitter, and a cell sends a correction only when its gate has left the decay
of what it last sent by more than `TOLERANCE`. No gate is ever seen with a larger error.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesosc._arrays import Floats, Ints
from bayesosc._jit import inner, kernel
from bayesosc._lanes import (
    LANES,
    Rows,
    any_less,
    copy,
    fabs,
    if_less,
    keep_alive,
    pointer,
    rows,
)
from bayesosc.simulate._spiking.kernel.cells import (
    CLOSING,
    N_VARIABLES,
    REVERSAL,
    THRESHOLD,
    interneuron,
    pyramidal,
)

TOLERANCE = 1e-7
_GROUP = 13  # lanes that go through a stage together: enough to overlap, few enough for the cache
_WEIGHT, _REACH, _WHEN = (1 / 6, 1 / 3, 1 / 3, 1 / 6), (0.5, 0.5, 1.0, 0.0), (0.0, 0.5, 0.5, 1.0)
_LOWEST, _HIGHEST = -1000.0, 100.0  # mV; only a diverging step leaves this range


class Wiring(NamedTuple):
    """What stays the same in every trial. A pathway joins one population to another."""

    first: Ints  # (population) first slot
    size: Ints  # (population) cells
    bias: Floats  # (slot) a cell's own current, beside its population's
    source: Ints  # (pathway) population
    delay: Ints  # (pathway) steps, 1 or more
    onset: Ints  # (pathway) the first step at which it delivers
    weight: Floats  # (pathway) conductance of one synapse
    offsets: Ints  # (pathway, source cell + 1) where each cell's targets start
    targets: Ints  # (synapse) slots


class State(NamedTuple):
    """What one trial carries from step to step. The last three are rings over recent steps."""

    cells: Floats  # (lane, variable, LANES)
    conductance: Floats  # (transmitter, slot)
    sent: Floats  # (slot) each gate as its targets will see it
    n_senders: Ints  # (ring, population)
    senders: Ints  # (ring, slot) cells that sent a correction, from the population's first slot
    corrections: Floats  # (ring, slot)


class Inputs(NamedTuple):
    """What reaches the cells from outside during a stretch of steps."""

    current: Floats  # (step + 1, population) at the ends of the steps
    pulse: Floats  # (step + 1, population) excitatory conductance
    pulsed: Floats  # (slot) 1 for the cells that pulses reach
    kicks: Floats  # (step, slot) added to V after the step


@inner
def _deliver(wiring: Wiring, state: State, ahead: Floats, step: int, dt: float) -> None:
    """Fill `ahead` with the conductances at this step's end: decayed, plus arriving changes."""
    n_lanes = ahead.shape[1] // LANES
    now, then = rows(state.conductance), rows(ahead)
    for kind in range(2):
        decay = math.exp(-CLOSING[kind] * dt)
        for lane in range(kind * n_lanes, (kind + 1) * n_lanes):
            then[lane] = if_less(fabs(now[lane]), 1e-30, 0.0, now[lane] * decay)  # no denormals
    targets = pointer(wiring.targets)
    for path in range(len(wiring.source)):
        if step < wiring.onset[path]:
            continue
        source = wiring.source[path]
        ring, first = (step - wiring.delay[path]) % len(state.senders), wiring.first[source]
        into = pointer(ahead[source % 2])
        for at in range(first, first + state.n_senders[ring, source]):
            cell, amount = state.senders[ring, at], state.corrections[ring, at]
            amount *= wiring.weight[path]
            for synapse in range(wiring.offsets[path, cell], wiring.offsets[path, cell + 1]):
                into[targets[synapse]] += amount


@inner
def _runge_kutta(
    kind: int, cells: Rows, ends: Rows, probe: Rows, result: Rows, count: int, dt: float
) -> None:
    """Step `count` lanes into `result`.

    A lane's input is a current minus a conductance times V. `ends` holds both at the start of the
    step, then their changes over it.
    """
    for stage in range(4):
        weight, reach, when = dt * _WEIGHT[stage], dt * _REACH[stage], _WHEN[stage]
        point, total = (cells, cells) if stage == 0 else (probe, result)
        for lane in range(count):
            at, end = lane * N_VARIABLES, ends + 4 * lane
            current = end[0] + when * end[2] - (end[1] + when * end[3]) * point[at]
            slopes = interneuron(point + at, current) if kind else pyramidal(point + at, current)
            for k in range(N_VARIABLES):
                result[at + k] = total[at + k] + weight * slopes[k]
                probe[at + k] = cells[at + k] + reach * slopes[k]


@inner
def _record_spikes(
    before: Floats, after: Floats, level: float, slot: int, step: int, slots: Ints, times: Floats
) -> int:
    """Write the slot and time of each voltage that rose through `level`, and count them."""
    count = 0
    for i in range(len(before)):
        if before[i] <= level < after[i]:
            slots[count] = slot + i
            times[count] = step + (level - before[i]) / (after[i] - before[i])
            count += 1
    return count


@kernel
def advance(
    wiring: Wiring, state: State, inputs: Inputs, start: int, dt: float, slots: Ints, times: Floats
) -> int:
    """Take a step for each row of `inputs.kicks`, of which the first is step `start`.

    Writes each spike's slot and its time in steps. Returns their number, or -1 on divergence.
    """
    n_lanes, n_spikes = len(state.cells), 0
    ahead, scratch = np.empty_like(state.conductance), np.empty((3, _GROUP * N_VARIABLES, LANES))
    stepped, spare = scratch[2], np.empty(LANES)
    ends, probe, result = rows(scratch[0]), rows(scratch[1]), rows(stepped)
    now, then, sent = rows(state.conductance), rows(ahead), rows(state.sent)
    bias, pulsed = rows(wiring.bias), rows(inputs.pulsed)
    for row in range(len(inputs.kicks)):
        step, kicks = start + row, rows(inputs.kicks) + row * n_lanes
        ring = step % len(state.senders)
        _deliver(wiring, state, ahead, step, dt)
        for population in range(len(wiring.first)):
            kind, first, n_senders = population % 2, wiring.first[population], 0
            last = first + wiring.size[population]
            threshold, decay = THRESHOLD[kind], math.exp(-CLOSING[kind] * dt)
            current, pulse = inputs.current[row, population], inputs.pulse[row, population]
            more_current = inputs.current[row + 1, population] - current
            more_pulse = inputs.pulse[row + 1, population] - pulse
            stop = (last + LANES - 1) // LANES
            for group in range(first // LANES, stop, _GROUP):
                count, cells = min(_GROUP, stop - group), rows(state.cells) + group * N_VARIABLES
                for k in range(count):
                    lane, end = group + k, ends + 4 * k
                    inhibition = now[n_lanes + lane]
                    more_inhibition = then[n_lanes + lane] - inhibition
                    # Excitation reverses at 0 mV, so it adds to the conductance only.
                    end[0] = current + bias[lane] + REVERSAL[1] * inhibition
                    end[1] = now[lane] + inhibition + pulse * pulsed[lane]
                    end[2] = more_current + REVERSAL[1] * more_inhibition
                    end[3] = then[lane] - now[lane] + more_inhibition + more_pulse * pulsed[lane]
                _runge_kutta(kind, cells, ends, probe, result, count, dt)
                for k in range(count):
                    lane, at = group + k, k * N_VARIABLES
                    slot = lane * LANES
                    result[at] = v = result[at] + kicks[lane]
                    if any_less(if_less(v, _HIGHEST, v, -np.inf), _LOWEST):  # NaN too
                        return -1
                    if any_less(threshold, v):
                        before, after = state.cells[lane, 0, : last - slot], stepped[at]
                        spikes = slots[n_spikes:], times[n_spikes:]
                        n_spikes += _record_spikes(before, after, threshold, slot, step, *spikes)
                    seen = if_less(sent[lane], 1e-30, 0.0, sent[lane] * decay)
                    error = result[at + 4] - seen
                    sent[lane] = if_less(TOLERANCE, fabs(error), result[at + 4], seen)
                    if any_less(TOLERANCE, fabs(error)):
                        rows(spare)[0] = error
                        for i in range(min(LANES, last - slot)):
                            # Written always and kept sometimes, which needs no branch.
                            state.senders[ring, first + n_senders] = slot + i - first
                            state.corrections[ring, first + n_senders] = spare[i]
                            n_senders += abs(spare[i]) > TOLERANCE
                copy(result, cells, count * N_VARIABLES)
            state.n_senders[ring, population] = n_senders
        copy(then, now, 2 * n_lanes)
    keep_alive((ahead, scratch, spare, wiring.bias, inputs.pulsed, inputs.kicks, state.sent))
    return n_spikes
