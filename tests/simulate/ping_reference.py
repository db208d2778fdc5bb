"""The plain twin of the spiking kernel: the published equations, and dense sums of synapses."""

import numpy as np
from scipy.special import expit as S
from scipy.special import exprel

THRESHOLD = (-20, 0)


def pyramidal_gates(v):
    """Steady states and time constants of h, n and b."""
    steady = S(-(v + 53) / 7), S((v + 30) / 10), S(-(v + 80) / 6)
    return steady, (0.37 + 2.78 * S(-(v + 40.5) / 6), 0.37 + 1.85 * S(-(v + 27) / 15), 15)


def interneuron_gates(v):
    alpha = 0.07 * np.exp(-(v + 58) / 20), 0.1 / exprel(-(v + 34) / 10)
    beta = S((v + 28) / 10), 0.125 * np.exp(-(v + 44) / 80)
    rates = [a + b for a, b in zip(alpha, beta, strict=True)]
    return (alpha[0] / rates[0], alpha[1] / rates[1], 0 * v), (0.2 / rates[0], 0.2 / rates[1], 1)


GATES = pyramidal_gates, interneuron_gates


def resting(kind, v):
    return np.array([v, *GATES[kind](v)[0], 0 * v])


def slopes(kind, state, current):
    v, h, n, b, s = state
    if kind == 0:
        m, p, a = S((v + 30) / 9.5), S((v + 40) / 5), S((v + 50) / 20)
        own = 0.02 * (v + 70) + (24 * m**3 * h + 0.07 * p) * (v - 55)
        own += (3 * n**4 + 1.4 * a**3 * b) * (v + 90)
        ds = 0.8 * S((v + 20) / 2) * (1 - s) - 0.5 * s
    else:
        alpha = 1 / exprel(-(v + 35) / 10)
        m = alpha / (alpha + 4 * np.exp(-(v + 60) / 18))
        own = 0.1 * (v + 65) + 35 * m**3 * h * (v - 55) + 9 * n**4 * (v + 90)
        ds = 10 * S(v / 2) * (1 - s) - 0.2 * s
    gates = [(x - now) / tau for x, tau, now in zip(*GATES[kind](v), (h, n, b), strict=True)]
    return np.array([current - own, *gates, ds])


def simulate(voltages, drives, pathways, n_steps, dt):
    """Spikes as rows of (population, cell, ms). Even populations are pyramidal.

    A pathway is (source, target, delay in steps, matrix of conductances as (source, target)).
    """
    states = [resting(index % 2, v) for index, v in enumerate(voltages)]
    history = [np.zeros((n_steps + 1, len(v))) for v in voltages]
    ahead, spikes = [np.zeros((2, len(v))) for v in voltages], []
    for step in range(n_steps):
        now, ahead = ahead, [np.zeros((2, len(v))) for v in voltages]
        for source, target, delay, matrix in pathways:
            ahead[target][source % 2] += history[source][max(step + 1 - delay, 0)] @ matrix
        for index, state in enumerate(states):
            kind, ks = index % 2, [0]
            for when in (0, 0.5, 0.5, 1):
                point = state + when * dt * ks[-1]
                excitation, inhibition = (1 - when) * now[index] + when * ahead[index]
                synaptic = excitation * point[0] + inhibition * (point[0] + 75)
                ks.append(slopes(kind, point, drives[index] - synaptic))
            states[index] = new = state + dt / 6 * (ks[1] + 2 * ks[2] + 2 * ks[3] + ks[4])
            history[index][step + 1] = new[4]
            before, after = state[0] - THRESHOLD[kind], new[0] - THRESHOLD[kind]
            for cell in np.flatnonzero((before <= 0) & (after > 0)):
                share = before[cell] / (before[cell] - after[cell])
                spikes.append((index, cell, (step + share) * dt))
    return np.array(sorted(spikes))
