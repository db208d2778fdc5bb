"""A group's coupling: from its subjects' fits and covariates to the hierarchical model's draws."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats, Ints
from bayesosc._errors import InputError, listing
from bayesosc.inference._hierarchy import sample_group
from bayesosc.results._estimate import Estimate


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


def _basis(fit: Estimate, labels: list[str]) -> tuple[Ints, Floats]:
    """Where the labels lie in θ, and the matrix from there, in prior sds, to what users see."""
    layout = fit.model.layout
    at = np.array([layout.labels.index(label) for label in labels])
    return at, layout.decoded(np.diag(layout.sd)[at])[:, at].T


def _likelihood(fit: Estimate, labels: list[str], shared: Floats) -> tuple[Floats, Floats]:
    """Precision and precision x mean, less the subject's own prior, in the `shared` basis."""
    at, basis = _basis(fit, labels)
    sd, to_own = fit.model.layout.sd[at], np.linalg.solve(basis, shared)
    covariance = fit.state.gaussian.covariance[at[:, None], at]
    if fit.state.options.samples:
        covariance = np.atleast_2d(np.cov(fit.thetas[:, at].T))
    precision = np.linalg.inv(covariance / sd / sd[:, None])
    values, vectors = np.linalg.eigh(to_own.T @ (precision - np.eye(len(at))) @ to_own)
    shift = to_own.T @ precision @ (fit.thetas[:, at].mean(axis=0) / sd)
    return (vectors * values.clip(0)) @ vectors.T, shift


def group_coupling(
    fits: Mapping[str, Estimate], covariates: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    """A row per draw, and a column per (effect, parameter)."""
    first = next(iter(fits.values()))
    if not first.model.network.edges or first.model.network.absolute:
        raise InputError(
            "The hierarchical model needs a network with edges and signed coefficients."
        )
    layout = first.model.layout
    at = np.concatenate(
        [np.r_[layout.variables[name].at] for name in ("a", "b") if name in layout.variables]
    )
    labels = [layout.labels[k] for k in at]
    shared = np.mean([_basis(fit, labels)[1] for fit in fits.values()], axis=0)
    precision, shift = map(
        np.array, zip(*(_likelihood(fit, labels, shared) for fit in fits.values()), strict=True)
    )
    effects, design = design_matrix(covariates.loc[list(fits)])
    coded = sample_group(precision, shift, design, rng)
    draws = np.hstack([coded[:, :-1] @ shared.T, np.sqrt(coded[:, -1:] ** 2 @ shared.T**2)])
    columns = pd.MultiIndex.from_product(
        [[*effects, "between-subject sd"], labels], names=["effect", "parameter"]
    )
    return pd.DataFrame(draws.reshape(len(draws), -1), columns=columns)
