"""A group's coupling: from its subjects' fits and covariates to the hierarchical model's draws."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats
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


def _likelihood(fit: Estimate, labels: list[str], unit: Floats) -> tuple[Floats, Floats]:
    """Precision and precision x mean, in units of `unit`, less the subject's own prior."""
    layout = fit.model.layout
    at = np.array([layout.labels.index(label) for label in labels])
    mean = fit.thetas[:, at].mean(axis=0)
    covariance = fit.state.gaussian.covariance[at[:, None], at]
    if fit.state.options.method != "laplace":
        covariance = np.atleast_2d(np.cov(fit.thetas[:, at].T))
    precision = np.linalg.inv(covariance / unit / unit[:, None])
    values, vectors = np.linalg.eigh(precision - np.diag((unit / layout.sd[at]) ** 2))
    return (vectors * values.clip(0)) @ vectors.T, precision @ (mean / unit)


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
    unit = np.mean([fit.model.layout.sd[at] for fit in fits.values()], axis=0)
    precision, shift = map(
        np.array, zip(*(_likelihood(fit, labels, unit) for fit in fits.values()), strict=True)
    )
    effects, design = design_matrix(covariates.loc[list(fits)])
    draws = sample_group(precision, shift, design, rng) * unit
    columns = pd.MultiIndex.from_product(
        [[*effects, "between-subject sd"], labels], names=["effect", "parameter"]
    )
    return pd.DataFrame(draws.reshape(len(draws), -1), columns=columns)
