"""The hierarchical Gaussian model of coupling over subjects (Friston et al. 2016).

θ_s = x_s β + τ z_s with z_s ~ N(0, I), where each subject's posterior, less its prior, stands in
for that subject's likelihood. τ is sampled too, so small groups get honestly wide intervals.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, listing
from bayesosc.inference._fit import Fit

_SPREAD_SD = 0.5  # of τ's half-normal prior, in prior sds of the parameter
_WARM_UP, _DRAWS = 200, 3000
_GRID = np.linspace(np.log(1e-4), np.log(5), 400)


def design_matrix(covariates: pd.DataFrame) -> tuple[list[str], Floats]:
    """Names and columns: the mean, then centred covariates. Labels are set against the first."""
    columns = {"mean": np.ones(len(covariates))}
    for name, values in covariates.items():
        if values.isna().any():
            raise InputError(
                f"The covariate '{name}' is missing for {listing(values.index[values.isna()])}. "
                "Fill it in, or leave the covariate out."
            )
        if pd.api.types.is_numeric_dtype(values):
            found = {str(name): values}
        else:
            first, *rest = sorted(values.unique())
            found = {f"{name}: {label} − {first}": values == label for label in rest}
        if values.nunique() < 2 or "mean" in found:
            raise InputError(
                f"The covariate '{name}' is constant or is called 'mean'. Drop or rename it."
            )
        columns |= {key: x.to_numpy(float) - x.to_numpy(float).mean() for key, x in found.items()}
    design = np.column_stack(list(columns.values()))
    rank = np.linalg.matrix_rank(design / np.abs(design).max(axis=0))
    if len(columns) > 1 and not len(columns) == rank < len(design):
        raise InputError(
            f"The covariates ({listing(covariates.columns)}) cannot be told apart in "
            f"{len(design)} subjects. Use fewer of them."
        )
    return list(columns), design


def _likelihood(fit: Fit, labels: list[str], unit: Floats) -> tuple[Floats, Floats]:
    """Precision and precision x mean, in units of `unit`, less the subject's own prior."""
    layout = fit._problem.layout
    at = np.array([layout.labels.index(label) for label in labels])
    mean = fit._thetas[:, at].mean(axis=0)
    covariance = fit._state.gaussian.covariance[at[:, None], at]
    if fit.method != "laplace":
        covariance = np.atleast_2d(np.cov(fit._thetas[:, at].T))
    precision = np.linalg.inv(covariance / unit / unit[:, None])
    values, vectors = np.linalg.eigh(precision - np.diag((unit / layout.sd[at]) ** 2))
    return (vectors * values.clip(0)) @ vectors.T, precision @ (mean / unit)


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


def group_coupling(
    fits: Mapping[str, Fit], covariates: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    """A row per draw, and a column per (effect, parameter)."""
    first = next(iter(fits.values()))
    if not first.network.edges or first.network.absolute:
        raise InputError(
            "The hierarchical model needs a network with edges and signed coefficients."
        )
    layout = first._problem.layout
    at = np.concatenate(
        [np.r_[layout.variables[name].at] for name in ("a", "b") if name in layout.variables]
    )
    labels = [layout.labels[k] for k in at]
    unit = np.mean([fit._problem.layout.sd[at] for fit in fits.values()], axis=0)
    precision, shift = map(
        np.array, zip(*(_likelihood(fit, labels, unit) for fit in fits.values()), strict=True)
    )
    effects, design = design_matrix(covariates.loc[list(fits)])
    draws = sample_group(precision, shift, design, rng) * unit
    columns = pd.MultiIndex.from_product(
        [[*effects, "between-subject sd"], labels], names=["effect", "parameter"]
    )
    return pd.DataFrame(draws.reshape(len(draws), -1), columns=columns)
