"""The benchmark's baselines, for three regions all linked at first order.

Trials lie along the last axis and the small matrices are unrolled, which suits XLA best. Like the
kernel, they take one sine and cosine per pair of regions.
"""

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from bayesosc.models.phase._density import PhaseDensity

TAU = 2 * math.pi
PAIRS = list(combinations(range(3), 2))


def _field(xp: Any, problem: PhaseDensity, slots: Any, mean: Any, cov: Any = None) -> Any:
    """Phases are (region, trial), covariances (region, region, trial), slots (slot, trial)."""
    wave = {(i, j): w for w, (i, j) in enumerate(problem.table.waves[:, :2].tolist())}
    rate, jp = [TAU * slots[12 + i] for i in range(3)], [0.0] * 3
    for i, j in PAIRS:
        gain = TAU if cov is None else TAU * xp.exp(cov[i, j] - (cov[i, i] + cov[j, j]) / 2)
        sine, cosine = gain * xp.sin(mean[i] - mean[j]), gain * xp.cos(mean[i] - mean[j])
        for target, source, signed in ((i, j, sine), (j, i, -sine)):
            s, c = slots[2 * wave[target, source]], slots[2 * wave[target, source] + 1]
            rate[target] = rate[target] + c * cosine - s * signed
            if cov is not None:
                jp[target] = jp[target] - (s * cosine + c * signed) * (cov[target] - cov[source])
    if cov is None:
        return xp.stack(rate)
    product = xp.stack(jp)
    return xp.stack(rate), product + product.swapaxes(0, 1) + np.eye(3)[..., None] * xp.exp(
        2 * slots[18:21]
    )


def _jax_update(mean: Any, cov: Any, i: int, seen: Any, noise: Any, anchor: float) -> tuple:
    """The filter's update on region i's sample: the mean, the covariance and the log density."""
    import jax
    import jax.numpy as jnp

    variance, miss = cov[i, i] + noise, seen - mean[i]
    miss = miss - TAU * jnp.round(miss / TAU)
    windings = miss + TAU * np.arange(-3, 4)[:, None]
    weights = jnp.exp((miss**2 - windings**2) / (2 * variance))
    total = weights.sum(axis=0)
    centre = (weights * windings).sum(axis=0) / total
    spread = (weights * (windings - centre) ** 2).sum(axis=0) / total
    held, gain = anchor * np.eye(3)[i, :, None], cov[i] / variance
    lever = gain - held
    cov = cov - gain[:, None] * cov[i] + spread * lever[:, None] * lever
    density = jnp.log(total**2 / (TAU * variance)) / 2 - miss**2 / (2 * variance)
    return jax.lax.optimization_barrier((mean + held * miss + lever * centre, cov, density.sum()))


def jax_value_and_gradient(problem: PhaseDensity, theta: np.ndarray) -> Callable:
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    barrier = jax.lax.optimization_barrier  # without it, XLA spends minutes fusing the filter
    samples, step = problem.samples, problem.step_taken(theta)
    phases, scale = (
        jnp.asarray(x.transpose(1, 2, 0)) for x in (samples.phases, samples.noise_scale)
    )

    def deterministic(slots: Any) -> Any:
        position = np.arange(1, len(phases)) * samples.spacing / step
        index = np.ceil(position - 1e-9).astype(int) - 1

        def advance(x: Any, _: None) -> tuple:
            k1 = step * _field(jnp, problem, slots, x)
            k2 = step * _field(jnp, problem, slots, x + k1 / 2)
            k3 = step * _field(jnp, problem, slots, x + k2 / 2)
            k4 = step * _field(jnp, problem, slots, x + k3)
            cubic = jnp.stack([x, k1, k2 + k3 - 1.5 * k1 - 0.5 * k4, (k1 - k2 - k3 + k4) * 2 / 3])
            return x + (k1 + 2 * k2 + 2 * k3 + k4) / 6, cubic

        sd = jnp.exp(slots[15:18])
        cubics = jax.lax.scan(advance, phases[0] + sd * slots[18:21], length=index[-1] + 1)[1][
            index
        ]
        x = (position - index)[:, None, None]
        fitted = cubics[:, 0] + x * (cubics[:, 1] + x * (cubics[:, 2] + x * cubics[:, 3]))
        squares = ((phases[1:] - fitted) ** 2).sum(axis=0)
        return -(squares / sd**2 + len(position) * jnp.log(TAU * sd**2)).sum() / 2

    def stochastic(slots: Any) -> Any:
        noise, unit = jnp.exp(2 * slots[15:18]), np.eye(3)[..., None]
        mean, cov, total = 0 * phases[0], 0 * phases[0] * unit, 0.0
        for i, parent, *_ in problem.tree.tolist():
            if parent < 0:
                mean, cov = mean.at[i].set(phases[0, i]), cov.at[i, i].set(noise[i] * scale[0, i])
                continue
            x, y = slots[21 + i], slots[24 + i]
            mean, cov = mean.at[i].set(mean[parent] + jnp.arctan2(y, x)), cov.at[i].set(cov[parent])
            cov = cov.at[:, i].set(cov[:, parent]).at[i, i].add(jnp.log1p(1 / (x * x + y * y)))
            mean, cov, density = _jax_update(
                mean, cov, i, phases[0, i], noise[i] * scale[0, i], 1.0
            )
            total += density + len(x) * math.log(TAU)
        midpoint = samples.spacing <= problem.step / 8
        nodes, shares = (
            ((0.5,), (0, 1)) if midpoint else ((0.5, 0.5, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6))
        )

        def advance(state: tuple, _: None) -> tuple:
            slopes = [barrier(_field(jnp, problem, slots, *state))]
            for node in nodes:
                moved = (x + node * step * k for x, k in zip(state, slopes[-1], strict=True))
                slopes.append(barrier(_field(jnp, problem, slots, *moved)))
            change = [
                sum(w * k[part] for w, k in zip(shares, slopes, strict=True) if w)
                for part in (0, 1)
            ]
            return (state[0] + step * change[0], state[1] + step * change[1]), None

        def interval(state: tuple, sample: tuple) -> tuple:
            (mean, cov), density = (
                jax.lax.scan(advance, state, length=round(samples.spacing / step))[0],
                0.0,
            )
            for i in samples.order:
                mean, cov, part = _jax_update(
                    mean, cov, i, sample[0][i], noise[i] * sample[1][i], float(samples.thinned)
                )
                density += part
            return (mean, cov), density

        return total + jax.lax.scan(interval, (mean, cov), (phases[1:], scale[1:]))[1].sum()

    likelihood = stochastic if problem.stochastic else deterministic
    compiled = jax.jit(jax.value_and_grad(lambda theta: likelihood(problem.raw_slots(theta).T)))
    return lambda theta: jax.block_until_ready(compiled(theta))


def scipy_fit(problem: PhaseDensity, start: np.ndarray) -> np.ndarray:
    """Penalised least squares over Dormand-Prince, with all trials in one system.

    It is given the regression estimate to start from and the true noise sd, free of charge.
    """
    layout, observed = problem.layout, problem.samples.phases.transpose(2, 0, 1)
    times, free = problem.samples.times, layout.variables["observation_sd"].at.start
    carrier = TAU * 6 * times  # in the rotating frame, tolerances apply to what matters

    def residuals(x: np.ndarray) -> np.ndarray:
        slots = problem.raw_slots(np.append(x, start[free:])).T

        def rate(_: float, flat: np.ndarray) -> np.ndarray:
            return _field(np, problem, slots, flat.reshape(3, -1)).ravel() - TAU * 6

        path = solve_ivp(
            rate, times[[0, -1]], observed[..., 0].ravel(), t_eval=times, rtol=1e-5, atol=1e-5
        ).y
        misses = (observed - carrier).ravel() - path.ravel()
        return np.append(misses / 0.1, (x - layout.mean[:free]) / layout.sd[:free])

    return least_squares(residuals, start[:free], method="lm", ftol=1e-7).x
