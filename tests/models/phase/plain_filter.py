"""The stochastic phase model's filter in plain NumPy: the oracle of the scan and of the kernel.

It follows docs/model.md, one segment and one sample at a time. From the
package it takes the samples, the tables that describe the network, the parameters' values and the
integration step, but no arithmetic. The phases have the mean m, in rad, and the covariance P.
"""

from functools import partial
from types import SimpleNamespace

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from bayesosc.models.phase._kernel.block import STAGES

TAU = 2 * np.pi
TURNS = TAU * np.arange(-3, 4)  # the seven windings


def parameters(model, slots, place=None):
    """A segment's slots by name: their averages, or their values at a place among the samples."""
    n, n_waves, n_follows = len(model.tree), len(model.table.waves), len(model.arrangement.follows)
    slots, knots = np.split(slots.copy(), [model.arrangement.knots_at])
    if model.splines is not None and place is not None:
        cells = model.splines.n_cells
        edges = np.arange(-2, cells + 3) * model.splines.n_intervals / cells
        change = BSpline(edges, knots.reshape(cells + 2, -1), 2)(place)
        slots[: len(change)] += change
    waves, regions, follow, wander = np.split(slots, np.cumsum([2 * n_waves, 5 * n, n_follows]))
    f, log_sd, log_diffusion, x, y = regions.reshape(5, n)
    return SimpleNamespace(
        s=waves[0::2], c=waves[1::2], f=f, sd=np.exp(log_sd), diffusion=np.exp(log_diffusion),
        start=x + 1j * y, follow=follow, wander=wander,
    )  # fmt: skip


def derivative(model, p, extra_rate, stimuli, m, P):
    """dm/dt = 2π [f + Σ E Γ] and dP/dt = J P + P J' + Q, where E averages over the Gaussian."""
    table, unit = model.table, np.eye(len(m))
    rate, J = TAU * p.f + extra_rate, np.zeros_like(P)
    for w in np.flatnonzero(~model.read):
        i = table.target[w]
        v = table.n[w] * unit[i] - table.m[w] * unit[table.source[w]]  # the angle is v'φ
        mean = np.exp(1j * v @ m - v @ P @ v / 2)  # E cos + i E sin
        size = TAU * (stimuli[table.gate[w]] if table.gate[w] >= 0 else 1)
        rate[i] += size * (-p.s[w] * mean.imag + p.c[w] * mean.real)
        J[i] += size * (-p.s[w] * mean.real - p.c[w] * mean.imag) * v

    # A follower gains a share F of all its leader's changes of pace: d = own + F d.
    F, pace = np.zeros_like(P), TAU * model.scales.observed_frequency
    for (follower, leader, _), share in zip(model.arrangement.follows, p.follow, strict=True):
        F[follower, leader] = share
    L = np.linalg.inv(unit - F)
    J, Q = L @ J, L @ np.diag(p.diffusion**2) @ L.T
    return pace + L @ (rate - pace), J @ P + P @ J.T + Q


def runge_kutta(slope, m, P, h, midpoint):
    a = slope(m, P)
    b = slope(m + h / 2 * a[0], P + h / 2 * a[1])
    if midpoint:
        return m + h * b[0], P + h * b[1]
    c = slope(m + h / 2 * b[0], P + h / 2 * b[1])
    d = slope(m + h * c[0], P + h * c[1])
    return [x + h / 6 * (a[k] + 2 * b[k] + 2 * c[k] + d[k]) for k, x in enumerate((m, P))]


def read_rate(model, p, before, after):
    """What is read from two samples: external regions' own pace, and the pull of slow sources."""
    table, samples = model.table, model.samples
    pace = (after - before) / samples.spacing
    rate = np.where(samples.given, pace - TAU * model.scales.observed_frequency, 0)
    for w in np.flatnonzero(model.read):
        x = -table.m[w] * np.linspace(before, after, 3)[:, table.source[w]]
        pull = TAU * (-p.s[w] * np.sin(x) + p.c[w] * np.cos(x))
        rate[table.target[w]] += np.average(pull, weights=[1, 4, 1])  # Simpson's rule
    return rate


def wander(model, p, strays):
    """The next stray: a weighted sum of the mean strays in earlier windows, within ±3π."""
    total = np.zeros(len(model.tree))
    for (i, lag, width, every), weight in zip(model.arrangement.memories, p.wander, strict=True):
        end = len(strays) // every * every - (lag - 1) * width
        total[i] += weight * sum(strays[k][i] for k in range(max(end - width, 0), end)) / width
    return total.clip(-3 * np.pi, 3 * np.pi)


def band_pass_loss(model, p, i):
    """1 / π² of the variance that region i gains in a window, or less where edges hold it."""
    table, window = model.table, model.smoothing[i]
    precision = 1 / p.diffusion[i] ** 2
    for w in np.flatnonzero(~model.read):
        stiffness = TAU * max(table.n[w], table.m[w]) * np.hypot(p.s[w], p.c[w])
        ends = [table.target[w], table.source[w]].count(i)
        precision += ends * (window * stiffness) ** 2 / 12 / p.diffusion[table.target[w]] ** 2
    return window / precision / np.pi**2


def update(m, P, i, sample, noise, slipping):
    """Condition on region i's sample: a Kalman update per winding, merged into one Gaussian.

    Before the merge, each winding's whole turns are taken off the regions marked in `slipping`.
    Returns m, P, the sample's log density, and the mean Kalman correction.
    """
    variance = P[i, i] + noise
    gain = P[:, i] / variance
    innovations = np.angle(np.exp(1j * (sample - m[i]))) + TURNS
    log_densities = norm.logpdf(innovations, scale=np.sqrt(variance))
    weights = softmax(log_densities)
    means = m + np.outer(innovations, gain) - np.outer(TURNS, slipping)
    m = weights @ means
    P = P - variance * np.outer(gain, gain) + (means - m).T * weights @ (means - m)
    return m, P, logsumexp(log_densities), gain * (weights @ innovations)


def with_followers(model, i):
    """1 for region i and for the followers in the chain that it heads."""
    chain = [i, *(follower for follower, _, head in model.arrangement.follows if head == i)]
    return np.isin(range(len(model.tree)), chain).astype(float)


def start(model, p, first, noise):
    """m and P after the first sample, and its log density over that of uniform phases."""
    m, P, total = np.zeros(len(first)), np.zeros((len(first), len(first))), 0.0
    for i in model.samples.order:
        parent = model.samples.parent[i]
        if parent < 0:
            m[i], P[i, i] = first[i], 0 if model.network.start == "exact" else noise[i]
            continue
        m[i] = m[parent] + np.angle(p.start[i])
        P[i] = P[parent]
        P[:, i] = P[:, parent]
        P[i, i] += np.log(1 + 1 / abs(p.start[i]) ** 2)
        m, P, log_density, _ = update(m, P, i, first[i], noise[i], with_followers(model, i))
        total += log_density + np.log(TAU)
    return m, P, total


def segment_log_likelihood(model, segment, slots, step):
    samples, midpoint = model.samples, model.settings[STAGES] == 2
    y, scale, dt = samples.phases[segment], samples.noise_scale[segment], samples.spacing
    p, strays, gated = parameters(model, slots), [], bool(model.table.stimuli)
    m, P, total = start(model, p, y[0], p.sd**2 * scale[0])

    for k in range(1, samples.length[segment]):
        p = parameters(model, slots, samples.first[segment] + k - 0.5)
        stray = wander(model, p, strays)
        extra_rate = stray / dt + read_rate(model, p, y[k - 1], y[k])
        for time in np.arange((k - 1) * dt + step / 2, k * dt, step):
            stimuli = model.gates[segment, int(time * model.data.sfreq)] if gated else None
            slope = partial(derivative, model, p, extra_rate, stimuli)
            m, P = runge_kutta(slope, m, P, step, midpoint)

        for i in samples.order:
            if samples.modelled[i] and k % samples.every[i] == 0:
                noise = p.sd[i] ** 2 * scale[k, i] - band_pass_loss(model, p, i)
                slipping = with_followers(model, i) * samples.thinned
                m, P, log_density, correction = update(m, P, i, y[k, i], noise, slipping)
                total, stray = total + log_density, stray + correction
        strays.append(stray)
    return total


def log_likelihood(model, theta):
    """Per segment, of a stochastic `PhaseDensity`."""
    slots, step = model.slots(model.raw_slots(theta)), model.step_taken(theta)
    return np.array([segment_log_likelihood(model, *each, step) for each in enumerate(slots)])
