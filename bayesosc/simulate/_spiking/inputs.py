"""Drives, pulses and noise, made a stretch at a time so that memory is free of the duration."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.signal import lfilter

from bayesosc._arrays import TAU, Floats
from bayesosc._seeds import generator
from bayesosc.simulate._spiking.kernel.cells import CLOSING, OPENING
from bayesosc.simulate._spiking.kernel.noise import normals
from bayesosc.simulate._spiking.kernel.stepping import Inputs
from bayesosc.simulate._spiking.plan import Plan
from bayesosc.simulate._spiking.wiring import SIZES, SLOTS

STRETCH = 200  # steps; even, as `normals` needs
_DIFFUSION = (0.06, 0.02)  # mV² per ms, by kind of cell
_SLOW_TIME = 200.0  # ms
_PULSE_LENGTH, _PULSE_CONDUCTANCE, _PULSE_SHARE = 1.0, 0.1, 0.75


def pulse_gate(times: Floats, starts: Sequence[float]) -> Floats:
    """The exact gate of a pyramidal synapse that is driven for 1 ms from each of the starts."""
    gate, level, rate = np.zeros(len(times)), 0.0, OPENING[0] + CLOSING[0]
    ceiling = OPENING[0] / rate
    for start, following in zip(starts, [*starts[1:], np.inf], strict=True):
        if start > times[-1]:
            break
        # The last value is the level at which the next pulse finds the gate.
        since = np.append(times[times >= start] if following > times[0] else [], following) - start
        driven = np.minimum(since, _PULSE_LENGTH)
        values = ceiling + (level - ceiling) * np.exp(-rate * driven)
        values *= np.exp(-CLOSING[0] * (since - driven))
        gate[len(times) - len(since) + 1 :], level = values[:-1], values[-1]
    return gate


def stretches(plan: Plan, trial: int) -> Iterator[tuple[int, Inputs]]:
    """Each stretch's first step and inputs.

    Every source of chance has its own stream in each circuit, so that no input changes another.
    """
    circuits, dt = range(len(plan.names)), plan.dt
    fast, slow, chosen = (
        [generator(plan.seed, stream, trial, circuit) for circuit in circuits]
        for stream in (12, 13, 14)
    )
    pulsed = np.zeros((len(circuits), SLOTS))
    for circuit in plan.pulses:
        pulsed[circuit, chosen[circuit].permutation(SIZES[0])[: int(_PULSE_SHARE * SIZES[0])]] = 1
    spread = plan.noise * np.sqrt(2 * dt * np.repeat(_DIFFUSION, [SIZES[0], SLOTS - SIZES[0]]))
    memory = np.exp(-dt / _SLOW_TIME)
    level = {circuit: slow[circuit].standard_normal() for circuit in plan.slow_noise}
    kicks = np.zeros((STRETCH, len(circuits), SLOTS))

    for start in range(0, plan.n_steps, STRETCH):
        count = min(STRETCH, plan.n_steps - start)
        times = (start + np.arange(count + 1)) * dt - plan.discard
        current = np.tile(plan.drives, (count + 1, 1, 1))
        pulse = np.zeros_like(current)
        for moment, circuit, drives in plan.changes:
            current[times >= moment, circuit] = drives
        for circuit, (frequency, amplitude, offset) in plan.sinusoids.items():
            current[:, circuit, 0] += offset + amplitude * np.sin(TAU * frequency / 1000 * times)
        for circuit, sd in plan.slow_noise.items():
            shocks = np.sqrt(1 - memory**2) * slow[circuit].standard_normal(count)
            path = lfilter([1], [1, -memory], np.append(level[circuit], shocks))
            current[:, circuit, 0] += sd * path
            level[circuit] = path[-1]
        for circuit, starts in plan.pulses.items():
            if starts:
                pulse[:, circuit, 0] = _PULSE_CONDUCTANCE * pulse_gate(times, starts)
        for circuit in circuits if plan.noise else ():
            bits = fast[circuit].bit_generator.random_raw(STRETCH * SLOTS // 2).view(np.uint32)
            np.multiply(normals(bits).reshape(STRETCH, SLOTS), spread, out=kicks[:, circuit])
        by_population = current.reshape(count + 1, -1), pulse.reshape(count + 1, -1)
        yield start, Inputs(*by_population, pulsed.ravel(), kicks[:count].reshape(count, -1))
