"""The log evidence from posterior draws, by bridge sampling (Meng and Wong 1996).

Its standard error is that of Frühwirth-Schnatter (2004), The Econometrics Journal 7, 143-167.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp

from bayesosc import _compat
from bayesosc._arrays import TAU, Floats
from bayesosc._seeds import generator
from bayesosc.models._likelihood import Likelihood

_MOST_ROUNDS, _SETTLED = 1000, 1e-8


class Evidence(NamedTuple):
    log_evidence: float
    standard_error: float


def _log_joint(likelihood: Likelihood, thetas: Floats) -> Floats:
    """Draws are folded onto one mirror image, so there the prior of all the images is summed."""
    values = likelihood.values_and_gradients(thetas)[0] + likelihood.layout.log_prior(thetas)
    if (mirrors := likelihood.mirrors) is not None:
        own = np.isclose(mirrors.fold(thetas), thetas, rtol=1e-9, atol=1e-12).all(axis=1)
        values = np.where(own, values + mirrors.log_images(thetas), -np.inf)
    return np.where(np.isnan(values), -np.inf, values)


def bridged_evidence(
    likelihood: Likelihood, gaussian_root: Floats, thetas: Floats, seed: int
) -> Evidence:
    """From draws as (chain, draw, parameter).

    Each chain's first half shapes a Gaussian, which is bridged to the second halves. Laplace's
    covariance, by its root, counts as one draw per parameter, so that few draws still give one.
    """
    size = thetas.shape[-1]
    early, late = (half.reshape(-1, size) for half in np.array_split(thetas, 2, axis=1))
    centre = early.mean(axis=0)
    spread = np.vstack([early - centre, np.sqrt(size) * gaussian_root.T])
    root = np.asarray(np.linalg.qr(spread / np.sqrt(len(early) + size), mode="r"))
    log_volume = np.log(np.sqrt(TAU) * np.abs(root.diagonal())).sum()

    def log_ratio(points: Floats) -> Floats:
        squares = (np.linalg.solve(root.T, (points - centre).T) ** 2).sum(axis=0)
        return _log_joint(likelihood, points) + 0.5 * squares + log_volume

    sampled = log_ratio(late)
    proposed = log_ratio(centre + generator(seed, 15).standard_normal((2 * len(late), size)) @ root)
    odds, evidence = np.log(len(sampled) / len(proposed)), float(np.median(sampled))
    for _ in range(_MOST_ROUNDS):
        above = logsumexp(proposed - np.logaddexp(odds + proposed, evidence), b=1 / len(proposed))
        below = logsumexp(-np.logaddexp(odds + sampled, evidence), b=1 / len(sampled))
        evidence, before = float(above - below), evidence
        if not abs(evidence - before) > _SETTLED:
            break
    from_proposal, from_chains = expit(odds + proposed - evidence), expit(evidence - odds - sampled)
    effective = _compat.effective_size(from_chains.reshape(len(thetas), -1))
    variance = from_proposal.var() / from_proposal.mean() ** 2 / len(proposed)
    variance += from_chains.var() / from_chains.mean() ** 2 / effective
    return Evidence(evidence, float(np.sqrt(variance)))
