"""Random-effects selection (Stephan et al. 2009), and its protection (Rigoux et al. 2014).

Each subject draws a network from frequencies r ~ Dirichlet(1, ..., 1). A particle filter over the
subjects gives the posterior and the model's own evidence, with no variational approximation.
"""

import numpy as np
from scipy.special import expit, softmax

from bayesosc._arrays import Floats

_VALUES = 400_000  # particles x networks


def random_effects(energy: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, float]:
    """From (subject, network): expected frequencies, exceedances, and the omnibus risk.

    The risk is the probability that all networks are equally frequent.
    """
    n_networks = energy.shape[1]
    n_particles = max(_VALUES // n_networks, 2000)
    counts, log_evidence = np.ones((n_particles, n_networks)), 0.0
    likelihoods = softmax(energy, axis=1)
    for likelihood in likelihoods[np.lexsort(likelihoods.T)]:  # the subjects' order plays no part
        joint = np.cumsum(counts * likelihood / counts[0].sum())
        log_evidence += np.log(joint[-1] / n_particles)
        cells = np.searchsorted(
            joint, (np.arange(n_particles) + rng.random(n_particles)) * joint[-1] / n_particles
        )
        counts = counts[cells // n_networks]
        counts[np.arange(n_particles), cells % n_networks] += 1
    exceedance = np.bincount(rng.gamma(counts).argmax(axis=1), minlength=n_networks) / n_particles
    risk = expit(-len(energy) * np.log(n_networks) - log_evidence)
    return counts.mean(axis=0) / counts[0].sum(), exceedance, float(risk)
