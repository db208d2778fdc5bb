"""One trial, from its random start to its spikes."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, exprel

from bayesosc._arrays import Floats, Ints
from bayesosc._errors import InputError
from bayesosc._lanes import LANES
from bayesosc._seeds import generator
from bayesosc.simulate._spiking.inputs import STRETCH, stretches
from bayesosc.simulate._spiking.kernel.cells import N_VARIABLES
from bayesosc.simulate._spiking.kernel.stepping import State, Wiring, advance
from bayesosc.simulate._spiking.plan import BIN, Plan
from bayesosc.simulate._spiking.wiring import SIZES, SLOTS


def starting_voltages(plan: Plan, trial: int) -> Floats:
    """As (circuit, slot)."""
    streams = (generator(plan.seed, 15, trial, circuit) for circuit in range(len(plan.names)))
    return np.array([stream.uniform(-70, -50, SLOTS) for stream in streams])


def starting_state(v: Floats, wiring: Wiring) -> State:
    """Synapses closed, and the other gates steady at each cell's voltage."""
    alpha_h, alpha_n = 0.07 * np.exp(-(v + 58) / 20), 0.1 / exprel(-(v + 34) / 10)
    beta_h, beta_n = expit((v + 28) / 10), 0.125 * np.exp(-(v + 44) / 80)
    pyramidal = np.arange(SLOTS) < SIZES[0]
    variables = [
        v,
        np.where(pyramidal, expit(-(v + 53) / 7), alpha_h / (alpha_h + beta_h)),
        np.where(pyramidal, expit((v + 30) / 10), alpha_n / (alpha_n + beta_n)),
        np.where(pyramidal, expit(-(v + 80) / 6), 0),
        np.zeros_like(v),
    ]
    ring = int(wiring.delay.max())
    return State(
        cells=np.reshape(variables, (N_VARIABLES, -1, LANES)).swapaxes(0, 1).copy(),
        conductance=np.zeros((2, v.size)),
        sent=np.zeros(v.size),
        n_senders=np.zeros((ring, len(wiring.first)), np.int64),
        senders=np.zeros((ring, v.size), np.uint16),
        corrections=np.zeros((ring, v.size)),
    )


def run_trial(
    plan: Plan, wiring: Wiring, trial: int, tick: Callable[[int], None]
) -> tuple[Ints, Floats]:
    """The slots and times in ms of the spikes from time 0 on, in order of time.

    `tick` is called with the number of steps done since its last call.
    """
    state = starting_state(starting_voltages(plan, trial), wiring)
    room = len(wiring.bias) * (STRETCH + 1) // 2  # no cell crosses upward twice running
    slots, times = np.empty(room, np.int32), np.empty(room)
    found_slots, found_times = [slots[:0]], [times[:0]]
    for start, inputs in stretches(plan, trial):
        count = advance(wiring, state, inputs, start, plan.dt, slots, times)
        if count < 0:
            raise InputError(
                f"The voltages diverged about {start * plan.dt:.0f} ms into the simulation: a step "
                f"of {plan.dt / 1000:g} s is too large to be stable with these inputs. Halve step, "
                "or check the units: drives are about 0 to 5 µA/cm², and projections about 0 to "
                "0.3 mS/cm²."
            )
        if count:
            found_slots.append(slots[:count].copy())
            found_times.append(times[:count] * plan.dt - plan.discard)
        tick(len(inputs.kicks))
    slots, times = np.concatenate(found_slots), np.concatenate(found_times)
    kept = np.flatnonzero((times >= 0) & (times < plan.n_bins * BIN))
    kept = kept[times[kept].argsort(kind="stable")]
    return slots[kept], times[kept]
