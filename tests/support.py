"""Systems, paths and oracles that several tests use."""

import re
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import solve_ivp

import bayesosc as bo
from bayesosc.results._fit import estimate_of

ROOT = Path(__file__).resolve().parent.parent
FORWARD = bo.PhaseSystem({"A": 6, "B": 6.2}, {"A->B sin1": 0.5})
STRONGER = bo.PhaseSystem({"A": 6, "B": 6.2}, {"A->B sin1": 0.9})
CHAIN = bo.PhaseSystem({"A": 6, "B": 6.2, "C": 5.9}, {"A->B sin1": 0.5, "B->C sin1": 0.5})


def recording(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public recording {name} is not beside the checkout")
    return path


def rates(system, phases):
    """dφ/dt, written out from the equation with nothing of the package but the term names."""
    names, result = system.regions, np.array(list(system.frequency.values()))
    for label, value in system.coupling.items():
        edge, term = label.rsplit(" ", 1)
        j, i = map(names.index, edge.split("->"))
        n, _, m = term[3:].partition(":")
        x = int(n) * phases[i] - int(m or n) * phases[j]
        result[i] += value * (np.cos(x) if term.startswith("cos") else -np.sin(x))
    return 2 * np.pi * result


def dormand_prince(system, start, times):
    span = times[0], times[-1]
    return solve_ivp(
        lambda _, x: rates(system, x), span, start, t_eval=times, rtol=1e-11, atol=1e-11
    ).y


def log_joint(problem, thetas):
    return problem.log_likelihood(thetas).sum(axis=1) + problem.layout.log_prior(thetas)


def log_evidence(fit, n=6000, rounds=3):
    """By adaptive importance sampling of the log joint."""
    problem, rng = estimate_of(fit).model, np.random.default_rng(0)
    mean, cov = estimate_of(fit).thetas.mean(axis=0), np.cov(estimate_of(fit).thetas.T)
    for _ in range(rounds):
        proposal = stats.multivariate_t(mean, 1.3 * cov, df=6, seed=rng)
        thetas = proposal.rvs(n)
        log_weights = log_joint(problem, thetas) - proposal.logpdf(thetas)
        if problem.absolute:  # count the draws on the positive side, once for each image
            a = thetas[:, problem.layout.variables["a"].at]
            log_weights = np.where(
                (a > 0).all(axis=1), log_weights + a.shape[1] * np.log(2), -np.inf
            )
        weights = special.softmax(log_weights)
        mean = weights @ thetas
        cov = ((thetas - mean).T * weights) @ (thetas - mean)
    assert 1 / (weights @ weights) > 100, "the oracle itself is unreliable"
    return special.logsumexp(log_weights) - np.log(n)


def z_scores(fit, truth):
    rows = fit.summary().loc[list(truth)]
    return ((rows["mean"] - list(truth.values())) / rows["sd"]).abs()


def page_text(path):
    """A report's words, with its edges spelt as in Python."""
    text = unescape(re.sub("<[^>]*>", "", Path(path).read_text(encoding="utf-8")))
    return text.replace(" → ", "->")


def unwrapped(printed):
    """The command's output, whatever the width of its lines."""
    return " ".join(printed.split())
