"""Jansen-Rit columns, with the constants of the 1995 paper. Units are mV and seconds."""

import math

import numpy as np

from bayesosc._arrays import Floats, Ints
from bayesosc._jit import heed_ctrl_c, inner, kernel

GAINS = (3.25, 3.25, 22.0)  # A, A and B: of the synapses that make y0, y1 and y2
RATES = (100.0, 100.0, 50.0)  # a, a and b
CONTACTS = 135.0  # C
START = (0.1, 24.0, 16.0)  # y0, y1 and y2, near the alpha cycle


@inner
def firing(potential: float) -> float:
    return 5.0 / (1.0 + math.exp(0.56 * (6.0 - potential)))


@inner
def _heun_stage(
    y: Floats, slope: Floats, stage: int, i: int, output: float, total_input: float, dt: float
) -> None:
    """Predict (stage 0) or correct (stage 1) column i, given its firing rate and its input."""
    pulses = (
        output,
        total_input + 0.8 * CONTACTS * firing(CONTACTS * y[stage, i, 0]),
        0.25 * CONTACTS * firing(0.25 * CONTACTS * y[stage, i, 0]),
    )
    for s in range(3):
        level, rise, rate = y[stage, i, s], slope[stage, i, s], RATES[s]
        pull = rate * (GAINS[s] * pulses[s] - 2.0 * rise - rate * level)
        level, rise = level + dt * rise, rise + dt * pull
        if stage == 0:
            y[1, i, s], slope[1, i, s] = level, rise
        else:
            y[0, i, s] = 0.5 * (y[0, i, s] + level)
            slope[0, i, s] = 0.5 * (slope[0, i, s] + rise)


@kernel
def run_columns(
    past: Floats,
    dt: Floats,
    drive: Floats,
    spread: Floats,
    release: Ints,
    taps: Ints,
    weights: Floats,
    n_discarded: int,
    rng: np.random.Generator,
    out: Floats,
) -> None:
    """One trial. `out` is (region, step), and takes y1 - y2. `past` is filled with firing rates.

    By region: `dt` is the step times the column's speed, `spread` the sd of its input over a step,
    and `release` the step until which it is held at its start.
    """
    n, mask = len(dt), len(past) - 1
    # (stage, region, synapse): stage 0 is the state, and stage 1 the first guess at the next.
    y, slope = np.empty((2, n, 3)), np.zeros((2, n, 3))
    external, total_input = np.empty(n), np.empty(n)
    y[:, :, 0], y[:, :, 1], y[:, :, 2] = START
    past[:] = firing(START[1] - START[2])
    unheeded = 0
    for step in range(n_discarded + out.shape[1]):
        unheeded = heed_ctrl_c(unheeded, 8 * n + len(weights))
        for i in range(n):
            external[i] = drive[i] + spread[i] * rng.standard_normal()
            if step >= n_discarded:
                out[i, step - n_discarded] = y[0, i, 1] - y[0, i, 2]
        for stage in range(2):
            now = (step + stage) & mask
            for i in range(n):
                past[now, i] = firing(y[stage, i, 1] - y[stage, i, 2])
                total_input[i] = external[i]
            for k in range(len(weights)):
                total_input[taps[k, 0]] += weights[k] * past[(now - taps[k, 2]) & mask, taps[k, 1]]
            for i in range(n):
                if step >= release[i]:
                    _heun_stage(y, slope, stage, i, past[now, i], total_input[i], dt[i])
