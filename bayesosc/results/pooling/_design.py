"""What a group's effects are effects of: conditions and numbers by trial, and covariates."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, listing, unknown

MEAN = "mean"
OTHER_TRIALS = "the other trials"


class Term(NamedTuple):
    """An effect's name for users, and what it sets against what."""

    name: str
    words: str


def _baseline_of(column: str, labels: Sequence[str], baseline: Collection[str]) -> str:
    return next((x for x in labels if {x, f"{column}={x}"} & set(baseline)), labels[0])


@dataclass(frozen=True)
class Design:
    """`matrix` is (subject, predictor): ones, and then each centred covariate.

    `columns` has each predictor's covariate. `trouble` says why the covariates are missing
    from it, if they are.
    """

    predictors: list[str]
    terms: list[Term]
    columns: list[str]
    matrix: Floats
    trouble: str = ""


def _columns(name: str, values: pd.Series, baseline: Collection[str]) -> dict[Term, pd.Series]:
    if pd.api.types.is_numeric_dtype(values):
        return {Term(name, f"per unit of {name}"): values}
    labels = sorted(values.unique())
    first = _baseline_of(name, labels, baseline)
    return {
        Term(name if len(labels) == 2 else f"{name}={x}", f"{x} − {first}"): values == x
        for x in labels
        if x != first
    }


def design_of(covariates: pd.DataFrame, baseline: Collection[str] = ()) -> Design:
    """Labels are set against the `baseline` among them, or else the first in the alphabet."""
    predictors, terms, columns = [MEAN], [Term("", "")], [np.ones(len(covariates))]
    names = [""]
    for name, values in covariates.items():
        if values.isna().any():
            raise InputError(
                f"The covariate '{name}' is missing for {listing(values.index[values.isna()])}. "
                "Fill it in, or leave the covariate out."
            )
        if values.nunique() < 2 or name == MEAN:
            raise InputError(
                f"The covariate '{name}' is constant or is called 'mean'. Drop or rename it."
            )
        numeric = pd.api.types.is_numeric_dtype(values)
        for term, column in _columns(str(name), values, baseline).items():
            predictors.append(str(name) if numeric else f"{name}: {term.words}")
            terms.append(term)
            names.append(str(name))
            columns.append(column.to_numpy(float) - column.to_numpy(float).mean())
    matrix = np.column_stack(columns)
    rank = np.linalg.matrix_rank(matrix / np.abs(matrix).max(axis=0))
    if len(columns) > 1 and not len(columns) == rank < len(matrix):
        raise InputError(
            f"The covariates ({listing(covariates.columns)}) cannot be told apart in "
            f"{len(matrix)} subjects. Use fewer of them."
        )
    return Design(predictors, terms, names, matrix)


@dataclass(frozen=True)
class Factor:
    """Conditions that exclude each other, or one number by trial.

    Attributes
    ----------
    column : of the trials' table
    levels : by label, its input, or "" for trials that have none. The default baseline is first.
        A number has one entry
    by_column : whether the user named the column, and not its labels
    """

    column: str
    levels: dict[str, str]
    by_column: bool = False


class Contrast(NamedTuple):
    """`weights` says by how much each input rises."""

    term: Term
    weights: dict[str, float]


def _between(factor: Factor, label: str, first: str) -> Contrast:
    name = factor.levels[label] or label
    if factor.by_column:
        name = factor.column if len(factor.levels) == 2 else f"{factor.column}={label}"
    weights = {factor.levels[label]: 1.0, factor.levels[first]: -1.0}
    return Contrast(Term(name, f"{label} − {first}"), {x: w for x, w in weights.items() if x})


def contrasts_of(factors: Sequence[Factor], baseline: Collection[str]) -> list[Contrast]:
    """Each condition against its baseline, and each number's slope."""
    found = []
    for factor in factors:
        labels = list(factor.levels)
        first = _baseline_of(factor.column, labels, baseline)
        found += [_between(factor, label, first) for label in labels if label != first]
        if len(labels) == 1:
            found.append(Contrast(Term(first, f"per unit of {first}"), {factor.levels[first]: 1.0}))
    return found


def contrast_between(factors: Sequence[Factor], condition: str, baseline: str) -> Contrast:
    spellings = [
        {x: label for label in factor.levels for x in (label, f"{factor.column}={label}")}
        for factor in factors
    ]
    for factor, labels in zip(factors, spellings, strict=True):
        if {condition, baseline} <= set(labels) and labels[condition] != labels[baseline]:
            return _between(factor, labels[condition], labels[baseline])
    known = [label for x in factors if len(x.levels) > 1 for label in x.levels]
    for name in (condition, baseline):
        if not any(name in labels for labels in spellings):
            raise unknown("Condition", name, "those of modulated_by", known)
    raise InputError(
        f"'{condition}' and '{baseline}' are not two conditions of one kind. Name two labels of "
        "the same column."
    )


def baseline_labels(
    baseline: str | Sequence[str] | Mapping[str, str] | None,
    factors: Sequence[Factor],
    covariates: pd.DataFrame,
) -> tuple[str, ...]:
    """From what a user gave, each as `label` or `column=label`."""
    if isinstance(baseline, Mapping):
        baseline = [f"{column}={label}" for column, label in baseline.items()]
    several = isinstance(baseline, list | tuple)
    given = tuple(map(str, baseline if several else [baseline] * (baseline is not None)))  # type: ignore[arg-type]
    known = [(x.column, label) for x in factors if len(x.levels) > 1 for label in x.levels]
    for column, values in covariates.select_dtypes(exclude="number").items():
        known += [(str(column), label) for label in values.dropna().unique()]
    for name in given:
        if not any(name in (label, f"{column}={label}") for column, label in known):
            labels = dict.fromkeys(label for _, label in known)
            raise unknown("Baseline", name, "the conditions or the covariates", labels)
    return given
