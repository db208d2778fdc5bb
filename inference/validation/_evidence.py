"""The log evidence from posterior draws, by bridge sampling (Meng and Wong 1996)."""

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from bayesosc.models._likelihood import Likelihood


def _log_joint(likelihood: Likelihood, thetas: np.ndarray) -> np.ndarray:
    values = likelihood.values_and_gradients(thetas)[0] + likelihood.layout.log_prior(thetas)
    if likelihood.mirrors is None:
        return values
    walls = likelihood.mirrors.walls  # one for each hidden region, which has two images
    return np.where((thetas @ walls.T > 0).all(axis=1), values + len(walls) * np.log(2), -np.inf)


def bridged_evidence(likelihood: Likelihood, thetas: np.ndarray, count: int = 8000) -> float:
    """The first half of the draws shapes a Gaussian, which is bridged to the second half."""
    early, late = np.array_split(thetas, 2)
    proposal = stats.multivariate_normal(early.mean(axis=0), np.cov(early.T), seed=0)
    sampled, proposed = (
        _log_joint(likelihood, x) - proposal.logpdf(x) for x in (late, proposal.rvs(count))
    )
    evidence, odds = np.median(sampled), np.log(len(late) / count)
    for _ in range(200):
        above = logsumexp(proposed - np.logaddexp(odds + proposed, evidence), b=1 / count)
        evidence = above - logsumexp(-np.logaddexp(odds + sampled, evidence), b=1 / len(late))
    return float(evidence)
