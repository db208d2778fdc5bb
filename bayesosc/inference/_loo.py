"""Leave-one-out cross-validation over trials, or over blocks of a single recording."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from bayesosc import _compat
from bayesosc._arrays import Floats
from bayesosc._errors import InputError
from bayesosc._seeds import generator
from bayesosc.inference._laplace import Gaussian, draw, refit
from bayesosc.models._problem import Problem

HIGH_PARETO_K = 0.7
_BLOCKS = 20
_REFIT_DRAWS = 2000


@dataclass(frozen=True)
class Loo:
    elpd: Floats  # per trial or block
    pareto_k: Floats
    refitted: np.ndarray


def unit_name(problem: Problem) -> str:
    return "trial" if len(problem.samples.observed) > 1 else "block"


def _blocks(problem: Problem) -> np.ndarray:
    """A block number for each (segment, sample) of a single recording."""
    scored = problem.samples.scored.any(axis=2)
    before = (np.cumsum(scored).reshape(scored.shape) - 1).clip(0)
    return before * min(_BLOCKS, scored.sum()) // scored.sum()


def pointwise(problem: Problem, thetas: Floats) -> Floats:
    """(draw, unit). A block's value is its density given all that came before it."""
    if unit_name(problem) == "block":
        return problem.grouped_log_likelihood(thetas, _blocks(problem))
    samples = problem.samples
    totals = np.zeros((len(samples.observed), len(thetas)))
    np.add.at(totals, samples.trial, problem.log_likelihood(thetas).T)
    return totals.T


def _without(problem: Problem, unit: int) -> Problem | None:
    samples, data = problem.samples, problem.data
    if unit_name(problem) == "trial":
        return problem.without(samples.trial == unit)
    inside = samples.sample_index[(_blocks(problem) == unit) & samples.valid]
    values = data._values.copy()
    values[..., inside.min() * samples.stride : inside.max() * samples.stride + 1] = np.nan
    try:
        rest = Problem(problem.network, data._with(values, data._amplitudes), problem.step)
    except InputError:
        return None
    return rest if rest.layout.labels == problem.layout.labels else None


def leave_one_out(problem: Problem, gaussian: Gaussian, log_likelihood: Floats, seed: int) -> Loo:
    """By Pareto-smoothed importance sampling, and by a Laplace refit where that is unreliable."""
    values = np.maximum(log_likelihood.T, -1e300)
    informative = np.ptp(values, axis=1) > 0
    elpd, pareto_k = values[:, 0].copy(), np.zeros(len(values))
    log_weights, pareto_k[informative] = _compat.smoothed_log_weights(values[informative])
    log_weights = log_weights - logsumexp(log_weights, axis=1, keepdims=True)
    elpd[informative] = logsumexp(log_weights + values[informative], axis=1)
    refitted = np.zeros(len(values), bool)
    for unit in np.flatnonzero(~(pareto_k <= HIGH_PARETO_K)).tolist():
        rest = _without(problem, unit)
        found = None if rest is None else refit(rest, gaussian)
        if rest is not None and found is not None and not found.trouble:
            thetas = draw(rest, found, _REFIT_DRAWS, generator(seed, 3, unit))
            elpd[unit] = logsumexp(pointwise(problem, thetas)[:, unit]) - np.log(_REFIT_DRAWS)
            refitted[unit] = True
    return Loo(elpd, pareto_k, refitted)
