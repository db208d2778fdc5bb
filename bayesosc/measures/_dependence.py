"""Correlation and histogram mutual information of two samples."""

from typing import Literal, get_args

import numpy as np
from scipy import special

from bayesosc._arrays import Floats, Ints

Dependence = Literal["pearson", "spearman", "mi"]
METHODS = get_args(Dependence)
LEVELS = 6


def fewest(method: Dependence) -> int:
    """The smallest sample that a method accepts: for a histogram, one value per cell."""
    return LEVELS**2 if method == "mi" else 4


def _ranks(values: Floats) -> Floats:
    """From 0 to 1, with ties sharing their middle rank."""
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ((counts.cumsum() - counts / 2) / len(values))[index]


def scores(values: Floats, method: Dependence) -> Floats:
    """A sample as the method uses it: bin numbers, or centred values or ranks of unit norm.

    Permuting the sample permutes these, so a permutation test computes them only once.
    """
    if method == "mi":
        return (_ranks(values) * LEVELS).astype(np.intp)
    values = _ranks(values) if method == "spearman" else values
    if values.min() == values.max():
        return np.full(len(values), np.nan)
    centred = values - values.mean()
    return centred / np.sqrt(centred @ centred)


def _entropy(counts: Ints) -> float:
    """With Miller and Madow's correction for bias."""
    total = counts.sum()
    return special.entr(counts / total).sum() + (np.count_nonzero(counts) - 1) / (2 * total)


def compare_scores(x: Floats, y: Floats, method: Dependence) -> float:
    """The correlation or mutual information of two results of `scores`."""
    if method != "mi":
        return float(x @ y)
    cells = (x * LEVELS + y).astype(np.intp)
    joint = np.bincount(cells, minlength=LEVELS**2).reshape(LEVELS, LEVELS)
    rows, columns = joint.sum(axis=1), joint.sum(axis=0)
    if len(x) in (rows.max(), columns.max()):
        return np.nan
    return _entropy(rows) + _entropy(columns) - _entropy(joint)


def dependence(x: Floats, y: Floats, method: Dependence) -> float:
    """NaN if either sample is constant, which the caller must report."""
    return compare_scores(scores(x, method), scores(y, method), method)
