"""The one hierarchical model over subjects, and its definition in PyMC.

Each subject brings a Gaussian estimate y of each quantity, with a known variance v. With x the
subject's row of the design, y ~ N(x β, τ² + v). The spread τ between subjects is unknown too, so
small groups get honestly wide intervals.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._compat import quiet_libraries

if TYPE_CHECKING:
    import pymc as pm

_VAGUE = 10.0  # times the estimates' own size
_UNKNOWN = 1e3  # prior sds: the error of an estimate that a subject lacks


@dataclass(frozen=True)
class Hierarchy:
    """Any number of quantities, each pooled apart from the others.

    Attributes
    ----------
    mean, variance : (subject, ...), the estimates
    design : (subject, predictor): a column of ones, and then centred covariates
    scale : (...), the prior sd of the group's mean, and of an effect over two sds of a covariate
    spread : (...), the scale of τ's half-Cauchy prior
    """

    mean: Floats
    variance: Floats
    design: Floats
    scale: Floats
    spread: Floats

    @property
    def prior_sd(self) -> Floats:
        """(predictor, ...) of β."""
        return np.multiply.outer(1 / np.r_[1, 2 * self.design[:, 1:].std(axis=0)], self.scale)

    def to_pymc(self, coords: Mapping[str, Sequence[Any]]) -> "pm.Model":
        """`coords` are those of the subjects, the predictors, and then the quantities' axes."""
        with quiet_libraries():
            import pymc as pm
        import pytensor.tensor as pt

        subject, predictor, *axes = coords
        with pm.Model(coords=coords) as model:
            design = pm.Data("design", self.design, dims=(subject, predictor))
            error = pm.Data("error", np.sqrt(self.variance), dims=(subject, *axes))
            population = pm.Normal("population", 0, self.prior_sd, dims=(predictor, *axes))
            spread = pm.HalfCauchy("spread", self.spread, dims=axes)
            pm.Normal(
                "estimate",
                pt.tensordot(design, population, 1),
                pt.sqrt(spread**2 + error**2),
                observed=self.mean,
                dims=(subject, *axes),
            )
        return model


def vague_hierarchy(mean: Floats, variance: Floats, design: Floats) -> Hierarchy:
    """With priors on the estimates' own scale, which makes its tests nearly t tests.

    So no unit changes a finding. NaN marks an estimate that a subject lacks.
    """
    known = np.isfinite(mean)
    values, errors = (np.ma.array(x, mask=~known) for x in (mean, variance))
    scatter = np.sqrt(values.var(axis=0) + np.ma.median(errors, axis=0)).filled(1.0) + 1e-12
    scale = _VAGUE * (scatter + np.abs(values.mean(axis=0).filled(0.0)))
    variance = np.where(known, variance, (_UNKNOWN * scale) ** 2)
    return Hierarchy(np.where(known, mean, 0), variance, design, scale, scatter / 2)
