"""Both likelihoods in plain `pytensor.scan`: their definition, and the oracle for the kernel.

Phases are in radians and time in seconds. Arrays lead with the segment.
"""

import math
from collections.abc import Callable

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph

from bayesosc._arrays import TAU, Tensor
from bayesosc.models.phase._kernel import block
from bayesosc.models.phase._kernel.filtering import TINY
from bayesosc.models.phase._kernel.sweep import MOST_STEPS, STABLE_REACH
from bayesosc.models.phase._kernel.update import WINDINGS
from bayesosc.models.phase._problem import Problem

State = list[Tensor]


class _Field:
    """dφ/dt = 2π [f + Σ (−s sin x + c cos x)], with x = n φ_target − m φ_source for each wave."""

    def __init__(self, problem: Problem, slots: Tensor) -> None:
        table, count = problem.table, len(problem.tree)
        self.slots = slots
        self.angles, self.targets = table.angles, table.targets
        self.s, self.c = slots[:, 0 : table.n_slots : 2], slots[:, 1 : table.n_slots : 2]
        self.frequency, self.log_sd, *self.rest = (
            slots[:, first : first + count]
            for first in range(table.n_slots, problem.arrangement.n_kernel, count)
        )
        ungated = np.ones((*problem.gates.shape[:2], 1))
        gates = np.concatenate([problem.gates, ungated], axis=-1)[..., table.gate]
        self.gates, self.sfreq = gates.swapaxes(0, 1), problem.data.sfreq

    def gates_at(self, times: Tensor) -> Tensor:
        index = pt.minimum(pt.floor(times * self.sfreq).astype("int64"), len(self.gates) - 1)
        return pt.as_tensor(self.gates)[index]

    def pull_and_slope(self, phases: Tensor, gain: Tensor) -> tuple[Tensor, Tensor]:
        x = phases @ self.angles.T
        sine, cosine = gain * pt.sin(x), gain * pt.cos(x)
        return TAU * (self.c * cosine - self.s * sine), -TAU * (self.s * cosine + self.c * sine)

    def of_phases(self, phases: Tensor, gate: Tensor) -> State:
        if not len(self.angles):
            return [TAU * self.frequency]
        return [TAU * self.frequency + self.pull_and_slope(phases, gate)[0] @ self.targets]

    def of_moments(self, mean: Tensor, cov: Tensor, gate: Tensor) -> State:
        """The mean follows the field averaged over the Gaussian, and dP/dt = J P + P J' + Q."""
        diffusion = pt.exp(2 * self.rest[0])[:, :, None] * np.eye(self.angles.shape[1])
        if not len(self.angles):
            return [TAU * self.frequency, diffusion]
        with_angle = (cov[:, None] * self.angles[:, :, None]).sum(axis=2)  # (segment, wave, region)
        variance = (with_angle * self.angles).sum(axis=2)
        pull, slope = self.pull_and_slope(mean, gate * pt.exp(pt.minimum(-variance / 2, 1)))
        jp = ((slope[:, :, None] * with_angle)[:, :, None] * self.targets[:, :, None]).sum(axis=1)
        return [TAU * self.frequency + pull @ self.targets, jp + jp.swapaxes(1, 2) + diffusion]


def _runge_kutta(
    field: Callable[..., State], state: State, step: Tensor, stages: int
) -> tuple[State, list[State]]:
    nodes, weights = (
        ((0.5,), (0, 1)) if stages == 2 else ((0.5, 0.5, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6))
    )
    slopes = [field(*state)]
    for node in nodes:
        slopes.append(field(*(x + node * step * k for x, k in zip(state, slopes[-1], strict=True))))
    moved = [
        x
        + step
        * sum(np.float64(weight) * k[part] for weight, k in zip(weights, slopes, strict=True))
        for part, x in enumerate(state)
    ]
    return moved, slopes


def _deterministic(problem: Problem, field: _Field, phases: Tensor) -> Tensor:
    samples, step = problem.samples, np.float64(problem.step)
    position = np.arange(1, samples.valid.shape[1]) * samples.spacing / step
    index = np.maximum(np.ceil(position - 1e-9).astype(int) - 1, 0)

    def advance(gate: Tensor, state: Tensor, slots: Tensor) -> State:
        inside = _Field(problem, slots)
        (moved,), slopes = _runge_kutta(lambda x: inside.of_phases(x, gate), [state], step, 4)
        k1, k2, k3, k4 = (step * k for (k,) in slopes)
        cubic = [state, k1, k2 + k3 - 1.5 * k1 - 0.5 * k4, (k1 - k2 - k3 + k4) * 2 / 3]
        return [moved, pt.stack(cubic)]

    start = phases[:, 0] + pt.exp(field.log_sd) * field.rest[0]
    gates = field.gates_at(pt.as_tensor((np.arange(index[-1] + 1) + 0.5) * step))
    _, cubics = pytensor.scan(
        advance, [gates], [start, None], [field.slots], strict=True, return_updates=False
    )
    powers = (position - index)[:, None] ** np.arange(4)
    fitted = (cubics[index] * powers[:, :, None, None]).sum(axis=1).swapaxes(0, 1)
    log_sd = field.log_sd[:, None]
    density = -0.5 * ((phases[:, 1:] - fitted) / pt.exp(log_sd)) ** 2 - log_sd - math.log(TAU) / 2
    return (density * samples.valid[:, 1:, None]).sum(axis=(1, 2))


def _once(function: Callable[..., State], *ndims: int) -> Callable[..., State]:
    """The function as one node, which PyTensor differentiates and compiles once, not per use."""
    inputs = [pt.tensor(dtype="float64", shape=(None,) * ndim) for ndim in ndims]
    return OpFromGraph(inputs, function(*inputs), inline=False, on_unused_input="ignore")


def _update(
    mean: Tensor, cov: Tensor, region: Tensor, sample: Tensor, noise: Tensor, anchor: Tensor
) -> State:
    """Condition on one region, marked by a 1 in `region`. Its innovation is a wrapped Gaussian."""
    column = (cov * region).sum(axis=2)
    variance = ((column + noise) * region).sum(axis=1, keepdims=True)
    miss = ((sample - mean) * region).sum(axis=1, keepdims=True)
    miss = miss - TAU * pytensor.gradient.disconnected_grad(pt.round(miss / TAU))
    windings = miss + TAU * np.arange(-WINDINGS, WINDINGS + 1)
    weights = pt.exp((miss**2 - windings**2) / (2 * variance))
    total = weights.sum(axis=1, keepdims=True)
    centre = (weights * windings).sum(axis=1, keepdims=True) / total
    spread = (weights * (windings - centre) ** 2).sum(axis=1, keepdims=True) / total
    gain = column / variance
    lever = gain - anchor * region
    mean = mean + anchor * region * miss + lever * centre
    cov = cov - gain[:, :, None] * column[:, None] + (spread * lever)[:, :, None] * lever[:, None]
    return [
        mean,
        cov,
        (pt.log(total) - miss**2 / (2 * variance) - pt.log(TAU * variance) / 2)[:, 0],
    ]


def _start(
    problem: Problem, field: _Field, update: Callable[..., State], first: Tensor, noise: Tensor
) -> State:
    """A region starts at its first sample, or at a wrapped Gaussian distance from its parent."""
    unit, total = np.eye(len(problem.tree)), 0.0
    mean, cov = pt.zeros_like(first), pt.zeros_like(first)[:, :, None] * unit
    for i, parent, _ in problem.tree.tolist():
        corner = np.outer(unit[i], unit[i])
        if parent < 0:
            mean += first * unit[i]
            if problem.network.start == "uncertain":
                cov += noise[:, i, None, None] * corner
            continue
        x, y = field.rest[1][:, i], field.rest[2][:, i]
        mean += (mean[:, parent] + pt.arctan2(y, x))[:, None] * unit[i]
        cov += cov[:, parent, None, :] * unit[i][:, None]
        cov += cov[:, :, parent, None] * unit[i]
        cov += pt.log1p(1 / (x * x + y * y + TINY))[:, None, None] * corner
        mean, cov, density = update(mean, cov, unit[i], first, noise, np.float64(1))
        total += density + math.log(TAU)
    return [mean, cov, total]


def _stochastic(problem: Problem, field: _Field, phases: Tensor) -> Tensor:
    samples, settings, unit = problem.samples, problem.settings, np.eye(len(problem.tree))
    update = _once(_update, 2, 3, 1, 2, 2, 0)
    moments = _once(lambda slots, *x: _Field(problem, slots).of_moments(*x), 2, 2, 3, 2)
    noise = pt.exp(2 * field.log_sd)[:, None] * samples.noise_scale
    mean, cov, total = _start(problem, field, update, phases[:, 0], noise[:, 0])

    # Stronger coupling takes more steps, which keeps the covariance stable.
    needed = pt.constant(0.0, dtype="float64")
    if problem.table.terms:
        size = pt.sqrt(field.s**2 + field.c**2) * (problem.table.n + problem.table.m)
        needed = pytensor.gradient.disconnected_grad(
            TAU * (size @ field.targets).max() * samples.spacing / STABLE_REACH
        )
    least = np.float64(samples.spacing / problem.step)
    steps = pt.ceil(pt.maximum(least, pt.minimum(needed, MOST_STEPS)) - 1e-9).astype("int64")
    step = np.float64(samples.spacing) / steps
    ticks = pt.arange((samples.valid.shape[1] - 1) * steps)
    sample = ticks // steps + 1
    scored = pt.as_tensor(samples.scored.swapaxes(0, 1))[sample]
    due = scored * pt.eq(ticks % steps, steps - 1)[:, None, None]

    def advance(gate: Tensor, seen: Tensor, noise: Tensor, due: Tensor, *carried: Tensor) -> State:
        *state, slots, step = carried
        stages, total = int(settings[block.STAGES]), 0.0
        (mean, cov), _ = _runge_kutta(lambda *x: moments(slots, *x, gate), state, step, stages)
        for i in samples.order:
            new = update(mean, cov, unit[i], seen, noise, settings[block.ANCHOR])
            mean = pt.switch(due[:, i, None], new[0], mean)
            cov = pt.switch(due[:, i, None, None], new[1], cov)
            total += due[:, i] * new[2]
        return [pt.specify_shape(mean, shape[:2]), pt.specify_shape(cov, shape), total]

    sequences = [
        field.gates_at((ticks + 0.5) * step),
        phases.swapaxes(0, 1)[sample],
        noise.swapaxes(0, 1)[sample],
        due,
    ]
    shape = (samples.n_segments, len(problem.tree), len(problem.tree))
    state = [pt.specify_shape(mean, shape[:2]), pt.specify_shape(cov, shape), None]
    *_, densities = pytensor.scan(
        advance, sequences, state, [field.slots, step], strict=True, return_updates=False
    )
    return pt.switch(needed <= MOST_STEPS, total + densities.sum(axis=0), -np.inf)


def scan_log_likelihood(problem: Problem, slots: Tensor, phases: Tensor) -> Tensor:
    """Per segment, from `slots` (segment, slot) and `phases` (segment, sample, region)."""
    slots = pt.specify_shape(slots, (problem.samples.n_segments, problem.arrangement.n_kernel))
    phases = pt.specify_shape(phases, problem.samples.phases.shape)
    likelihood = _stochastic if problem.stochastic else _deterministic
    return likelihood(problem, _Field(problem, slots), phases)
