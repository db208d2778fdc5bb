"""Leave-one-out cross-validation over a likelihood's units, such as trials."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from bayesosc import _compat
from bayesosc._arrays import Floats
from bayesosc._seeds import generator
from bayesosc.inference._drawing import draw
from bayesosc.inference._laplace import Gaussian, refit
from bayesosc.models._likelihood import Likelihood

_SAFE_PARETO_K, _SAFE_ERROR = 0.5, 0.07  # up to these, a unit needs no more draws
_REFIT_DRAWS, _BENT_REFIT_DRAWS = 2000, 300  # a draw on a ridge costs several gradients


def pareto_limit(draws: int) -> float:
    """ArviZ's: above this k, so many draws give no reliable estimate (Vehtari et al. 2024)."""
    return min(1 - 1 / float(np.log10(draws)), 0.7)


@dataclass(frozen=True)
class Loo:
    """Per unit: its log predictive density, its Pareto k, and whether a refit was used."""

    elpd: Floats
    pareto_k: Floats
    refitted: np.ndarray
    limit: float  # of Pareto k

    @property
    def unreliable(self) -> np.ndarray:
        return ~(self.pareto_k <= self.limit) & ~self.refitted


def _importance(log_likelihood: Floats) -> tuple[Floats, Floats, Floats]:
    """Per unit, from (draw, unit): its elpd, its Pareto k, and the elpd's Monte Carlo error."""
    values = np.maximum(log_likelihood.T, -1e300)
    informative = np.ptp(values, axis=1) > 0
    elpd, pareto_k, error = values[:, 0].copy(), np.zeros(len(values)), np.zeros(len(values))
    with np.errstate(over="ignore"):  # in ArviZ's fit of a heavy tail, which k then reports
        log_weights, pareto_k[informative] = _compat.smoothed_log_weights(values[informative])
    log_weights = log_weights - logsumexp(log_weights, axis=1, keepdims=True)
    elpd[informative] = logsumexp(log_weights + values[informative], axis=1)
    error[informative] = np.linalg.norm(np.exp(log_weights) - 1 / values.shape[1], axis=1)
    return elpd, pareto_k, error


def leave_one_out(
    likelihood: Likelihood,
    gaussian: Gaussian,
    log_likelihood: Floats,
    seed: int,
    more: Callable[[], Floats] | None = None,
) -> Loo:
    """By Pareto-smoothed importance sampling, and by a Laplace refit where that is unreliable.

    `more` gives a larger set of draws, for the units that `log_likelihood` leaves in doubt.
    """
    elpd, pareto_k, error = _importance(log_likelihood)
    limit = pareto_limit(len(log_likelihood))
    doubtful = np.flatnonzero(~((pareto_k <= _SAFE_PARETO_K) & (error <= _SAFE_ERROR)))
    if more is not None and len(doubtful):
        values = likelihood.pointwise_of(more(), doubtful)
        elpd[doubtful], pareto_k[doubtful], _ = _importance(values)
        limit = pareto_limit(len(values))
    refitted = np.zeros(len(elpd), bool)
    count = _BENT_REFIT_DRAWS if likelihood.bent else _REFIT_DRAWS
    for unit in np.flatnonzero(~(pareto_k <= limit)).tolist():
        rest = likelihood.without(unit)
        found = None if rest is None else refit(rest, gaussian)
        if rest is not None and found is not None and not found.trouble:
            thetas = draw(rest, found, count, generator(seed, 3, unit))
            densities = likelihood.pointwise_of(thetas, np.array([unit]))
            elpd[unit] = logsumexp(densities) - np.log(count)
            refitted[unit] = True
    return Loo(elpd, pareto_k, refitted, limit)
