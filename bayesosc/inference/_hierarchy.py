"""The hierarchical Gaussian model of coupling over subjects (Friston et al. 2016).

θ_s = x_s β + τ z_s with z_s ~ N(0, I), where each subject's posterior, less its prior, stands in
for that subject's likelihood. τ is sampled too, so small groups get honestly wide intervals.
"""

import numpy as np

from bayesosc._arrays import Floats

_SPREAD_SD = 0.5  # of τ's half-normal prior, in prior sds of the parameter
_WARM_UP, _DRAWS = 200, 3000
_GRID = np.linspace(np.log(1e-4), np.log(5), 400)


def _gaussian(precision: Floats, shift: Floats, rng: np.random.Generator) -> Floats:
    noise = np.linalg.cholesky(precision) @ rng.standard_normal((*shift.shape, 1))
    return np.linalg.solve(precision, shift[..., None] + noise)[..., 0]


def sample_group(
    precision: Floats, shift: Floats, design: Floats, rng: np.random.Generator
) -> Floats:
    """Draws of β stacked on τ, as (draw, effect + 1, parameter).

    Gibbs sampling, alternating the centred and the non-centred form (Yu and Meng 2011): the first
    mixes well when subjects differ much, and the second when they hardly do.
    """
    (n_subjects, size), n_effects = shift.shape, design.shape[1]
    prior = np.r_[1, 4 * design[:, 1:].var(axis=0), _SPREAD_SD**-2]
    beta: Floats = np.zeros((n_effects, size))
    tau, draws = np.full(size, 0.2), []
    for _ in range(_WARM_UP + _DRAWS):
        theta = _gaussian(precision + np.diag(tau**-2), shift + design @ beta / tau**2, rng)
        gram = design.T @ design / tau[:, None, None] ** 2 + np.diag(prior[:-1])
        beta = _gaussian(gram, (design.T @ theta / tau**2).T, rng).T
        squares = ((theta - design @ beta) ** 2).sum(axis=0)[:, None]
        penalty = squares * np.exp(-2 * _GRID) + prior[-1] * np.exp(2 * _GRID)
        density = (1 - n_subjects) * _GRID - 0.5 * penalty
        total = np.exp(density - density.max(axis=1, keepdims=True)).cumsum(axis=1)
        tau = np.exp(_GRID[(total < rng.random((size, 1)) * total[:, -1:]).sum(axis=1)])

        z = (theta - design @ beta) / tau
        loads = np.concatenate([np.repeat(design[:, :, None], size, axis=2), z[:, None]], axis=1)
        joint = np.einsum("sei,sij,sfj->eifj", loads, precision, loads).reshape(loads[0].size, -1)
        both = _gaussian(
            joint + np.diag(np.repeat(prior, size)), (loads * shift[:, None]).sum(0).ravel(), rng
        )
        beta, tau = both[:-size].reshape(n_effects, size), np.abs(both[-size:]).clip(1e-4)
        draws.append(np.vstack([beta, tau]))
    return np.array(draws[_WARM_UP:])
