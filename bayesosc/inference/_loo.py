"""Leave-one-out cross-validation over a likelihood's units, such as trials."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from bayesosc import _compat
from bayesosc._arrays import Floats
from bayesosc._seeds import generator
from bayesosc.inference._drawing import draw
from bayesosc.inference._laplace import Gaussian, refit
from bayesosc.models._likelihood import Likelihood

HIGH_PARETO_K = 0.7
_REFIT_DRAWS, _BENT_REFIT_DRAWS = 2000, 300  # a draw on a ridge costs several gradients


@dataclass(frozen=True)
class Loo:
    """Per unit: its log predictive density, its Pareto k, and whether a refit was used."""

    elpd: Floats
    pareto_k: Floats
    refitted: np.ndarray


def leave_one_out(
    likelihood: Likelihood, gaussian: Gaussian, log_likelihood: Floats, seed: int
) -> Loo:
    """By Pareto-smoothed importance sampling, and by a Laplace refit where that is unreliable."""
    values = np.maximum(log_likelihood.T, -1e300)
    informative = np.ptp(values, axis=1) > 0
    elpd, pareto_k = values[:, 0].copy(), np.zeros(len(values))
    with np.errstate(over="ignore"):  # in ArviZ's fit of a heavy tail, which k then reports
        log_weights, pareto_k[informative] = _compat.smoothed_log_weights(values[informative])
    log_weights = log_weights - logsumexp(log_weights, axis=1, keepdims=True)
    elpd[informative] = logsumexp(log_weights + values[informative], axis=1)
    refitted = np.zeros(len(values), bool)
    count = _BENT_REFIT_DRAWS if likelihood.bent else _REFIT_DRAWS
    for unit in np.flatnonzero(~(pareto_k <= HIGH_PARETO_K)).tolist():
        rest = likelihood.without(unit)
        found = None if rest is None else refit(rest, gaussian)
        if rest is not None and found is not None and not found.trouble:
            thetas = draw(rest, found, count, generator(seed, 3, unit))
            elpd[unit] = logsumexp(likelihood.pointwise(thetas)[:, unit]) - np.log(count)
            refitted[unit] = True
    return Loo(elpd, pareto_k, refitted)
