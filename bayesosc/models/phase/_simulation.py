"""Drawing phases from the model."""

import math

import numpy as np

from bayesosc._arrays import TAU, Floats
from bayesosc.models._terms import TermTable
from bayesosc.models.phase._kernel.lanes import LANES
from bayesosc.models.phase._kernel.sweep import propagate
from bayesosc.models.phase._problem import Problem

_REACH = 0.2  # step x fastest rate
_CHUNK_STEPS = 4096


def integrate(
    table: TermTable,
    slots: Floats,
    start: Floats,
    n_samples: int,
    spacing: float,
    diffusion: Floats | None = None,
    rng: np.random.Generator | None = None,
    gates: Floats | None = None,
    gates_per_sample: int = 1,
) -> Floats:
    """Phases as (run, sample, region).

    Per run, `slots` holds the coefficients and then the frequencies in Hz, `start` the first
    phases, and `gates` the stimuli as (time, stimulus).
    """
    (n_runs, count), end = start.shape, table.n_slots
    loudest = 1.0 if gates is None else np.abs(gates).max(initial=1)
    turning = np.abs(slots[:, end : end + count] @ table.angles.T).max(initial=0)
    rate = loudest * table.fastest_rate(slots) + TAU * turning
    per_gate = max(math.ceil(spacing / gates_per_sample * rate / _REACH), 1)
    steps = per_gate * gates_per_sample
    step, chunk = spacing / steps, max(_CHUNK_STEPS // steps, 1)

    phases = np.empty((n_runs, n_samples, count))
    for first in range(0, n_runs, LANES):
        runs = np.minimum(np.arange(first, first + LANES), n_runs - 1)
        values = np.ascontiguousarray(TAU * slots[runs, : end + count].T)
        out = np.empty((n_samples, count, LANES))
        out[0] = start[runs].T
        for sample in range(0, n_samples - 1, chunk):
            part = out[sample : sample + chunk + 1]
            kicks = np.zeros((len(part) - 1, steps, 2, count, LANES))
            if rng is not None and diffusion is not None and diffusion.any():
                kicks = rng.standard_normal(kicks.shape) * (diffusion[runs].T * math.sqrt(step / 2))
            at = (sample * steps + np.arange((len(part) - 1) * steps)) // per_gate
            inputs = np.zeros((len(at), 0, LANES))
            if gates is not None and gates.size:
                inputs = np.moveaxis(gates[runs[:, None], at], 0, -1)
            propagate(
                values,
                table.waves,
                np.ascontiguousarray(inputs),
                np.ascontiguousarray(kicks),
                step,
                part,
            )
        phases[first : first + LANES] = np.moveaxis(out, -1, 0)[: n_runs - first]
    return phases


def replicate(problem: Problem, thetas: Floats, rng: np.random.Generator) -> Floats:
    """New samples (draw, trial, region, sample). Like the likelihood, given the first ones."""
    samples, count = problem.samples, len(problem.tree)
    slots = problem.slots(problem.raw_slots(thetas)).reshape(-1, problem.arrangement.n_kernel)
    segment = np.arange(len(slots)) % samples.n_segments
    per_region = slots[:, problem.table.n_slots :].reshape(len(slots), -1, count).swapaxes(0, 1)
    noise = np.sqrt(samples.noise_scale)[segment]
    noise *= rng.standard_normal(noise.shape)
    noise *= np.exp(per_region[1])[:, None]
    first, diffusion = samples.phases[segment, 0], None
    if problem.stochastic:
        diffusion = np.exp(per_region[2])
        noise[:, 0] *= problem.network.start == "uncertain"
        start = first - noise[:, 0]
        for i in samples.order:
            if samples.parent[i] >= 0:
                x, y = per_region[3:, :, i]
                width = np.sqrt(np.log1p(1 / (x * x + y * y)))
                drawn = start[:, samples.parent[i]] + rng.normal(np.arctan2(y, x), width)
                start[:, i] = drawn + TAU * np.rint((first[:, i] - drawn) / TAU)
    else:
        start = first + np.exp(per_region[1]) * per_region[2]
        noise[:, 0] = first - start
    per_sample = samples.stride if problem.table.stimuli else 1
    phases = integrate(
        problem.table, slots, start, noise.shape[1], samples.spacing, diffusion, rng,
        problem.gates[segment], per_sample,
    )  # fmt: skip
    draws = (phases + noise).reshape(len(thetas), *samples.phases.shape)
    return np.array([samples.scatter(draw) for draw in draws])
