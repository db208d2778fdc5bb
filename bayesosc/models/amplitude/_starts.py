"""Where the ascent begins: once for each way in which coherence can come about."""

import numpy as np

from bayesosc._arrays import Complexes, Floats
from bayesosc.models._likelihood import Climb
from bayesosc.models.amplitude._problem import Problem

# How much of the coherence is put down to edges and to mixing, and what is added to log damping.
_STARTS = [(1.0, 0.0, 0.0), (0.0, 1.0, 0.5)]
_WITH_HIDDEN = [(0.3, 0.0, -1.0), (-0.5, 2.0, 0.0), (0.0, 1.0, 1.0)]
_LEAST_ANCHOR = 0.2  # prior sds; at zero, a hidden region's edges have no gradient


def _gains(problem: Problem, covariance: Complexes) -> Floats:
    """Per term and per Hz of damping: what would pass on the observed covariance."""
    table, n = problem.table, len(covariance)
    gains = np.zeros((len(table.regions),) * 2, complex)
    gains[:n, :n] = covariance
    for hidden in range(n, len(gains)):
        targets = np.sort(table.target[(table.source == hidden) & (table.target < n)])
        if len(targets):
            powers, patterns = np.linalg.eigh(covariance[np.ix_(targets, targets)])
            pattern = patterns[:, -1] * np.exp(-1j * np.angle(patterns[0, -1]))
            gains[targets, hidden] = pattern * np.sqrt(powers[-1] - powers[:-1].max(initial=0))
    sharing = np.bincount(table.target, minlength=len(gains))[table.target]
    return (gains[table.target, table.source] / sharing).view(float)[table.slots]


def _leaks(covariance: Complexes) -> Floats:
    """The symmetric mixing that would give the correlation at zero lag, as `mixing` lists it."""
    values, vectors = np.linalg.eigh(covariance.real)
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return (root / root.diagonal()).T[~np.eye(len(root), dtype=bool)]


def try_starts(problem: Problem, climb: Climb) -> None:
    layout, variables, covariance = problem.layout, problem.layout.variables, problem.covariance()
    plain, pace = layout.mean.copy(), variables["frequency"]
    plain[pace.at] = problem.mean_frequencies().clip(
        pace.mean - 2 * pace.sd, pace.mean + 2 * pace.sd
    )
    gains = _gains(problem, covariance) * np.exp(variables["damping"].mean[0])
    for coupled, mixed, broader in _STARTS + (_WITH_HIDDEN if problem.network.hidden else []):
        theta = plain.copy()
        theta[variables["damping"].at] += broader
        if "mixing" in variables:
            theta[variables["mixing"].at] = mixed * _leaks(covariance)
        if "a" in variables:
            edges = variables["a"]
            least = np.where(problem.anchors, _LEAST_ANCHOR * edges.sd, -np.inf)
            theta[edges.at] = np.maximum(coupled * gains, least)
            while not problem.is_stable(theta[None])[0]:
                theta[edges.at] /= 2
        climb(theta, problem.information(theta))
