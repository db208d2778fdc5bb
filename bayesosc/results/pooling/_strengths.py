"""Each subject's strength and lag, in a form that can be averaged.

Subjects' lags differ, so their sines and cosines would cancel. A modulus is never negative, so
noise alone would make it grow. Instead, a change is measured along the subject's own direction over
all its trials for the strength, and across that for the lag.
"""

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats
from bayesosc.inference._hierarchy import Pooled
from bayesosc.models._edges import Edge, edge_label
from bayesosc.models._hierarchy import Hierarchy, vague_hierarchy
from bayesosc.results.pooling._design import Contrast, Design
from bayesosc.results.pooling._readings import TRAITS, Pool, Reading

# Where each kind of quantity lies among those that `estimates` gives.
STRENGTH, LAG, FLOWS, OF_TRAITS = 0, 1, slice(2, 4), slice(4, 4 + len(TRAITS))


def _unit(values: Floats) -> Floats:
    return values / (np.linalg.norm(values) + 1e-300)


def _axes(direction: Floats) -> Floats:
    """(2, term): along it, and the way that its first wave moves as the target comes later."""
    later = np.zeros(len(direction))
    later[:2] = direction[1], -direction[0]
    return np.stack([_unit(direction), _unit(later)])


def _surplus(mean: Floats, covariance: Floats) -> float:
    """By how much noise across the coefficients has lengthened them."""
    across = covariance.trace() - _unit(mean) @ covariance @ _unit(mean)
    return float(np.linalg.norm(mean) - np.sqrt(max(mean @ mean - across, 0)))


def _quantities(reading: Reading, point: Floats, axes: Floats) -> Floats:
    """(2, quantity) of values and variances. The traits' errors are left to the spread."""
    mean, covariance = reading.at(point)
    found = np.full((2, OF_TRAITS.stop), np.nan)
    found[:, :2] = axes @ mean, (axes @ covariance @ axes.T).diagonal()
    if reading.flow is not None and reading.flow_covariance is not None:
        found[:, FLOWS] = reading.flow @ point, reading.flow_covariance @ point @ point
    found[0, OF_TRAITS], found[1, OF_TRAITS] = reading.traits @ point, 1e-12
    return found


def estimates(pool: Pool, edge: Edge, contrast: Contrast | None) -> tuple[Floats, Floats]:
    """Means and variances (subject, quantity) of a change; or of the level, at the group's mean
    of the inputs. Lags are in the unit of strength. NaN marks what a subject lacks.
    """
    subjects = list(pool.subjects.values())
    readings = {k: x for k, own in enumerate(subjects) if (x := own.reading(edge)) is not None}
    found = np.full((len(subjects), 2, OF_TRAITS.stop), np.nan)
    if contrast is not None:
        for k, x in readings.items():
            axes = _axes(x.at(pool.point(subjects[k].centre))[0])
            found[k] = _quantities(x, pool.point(contrast.weights, 0), axes)
        return found[:, 0], found[:, 1]
    centre = np.mean([pool.point(subject.centre) for subject in subjects], axis=0)
    usual = _axes(np.sum([_unit(x.at(centre)[0]) for x in readings.values()], axis=0))[LAG]
    for k, x in readings.items():
        mean, covariance = x.at(centre)
        found[k] = _quantities(x, centre, np.stack([_unit(mean), usual]))
        found[k, 0, STRENGTH] -= _surplus(mean, covariance)
    # A larger flow has a larger error, so weighing by that would favour the small ones.
    errors = found[:, 1, FLOWS]
    found[:, 1, FLOWS] = np.ma.median(np.ma.masked_invalid(errors), axis=0).filled(np.nan)
    return found[:, 0], found[:, 1]


def strength_hierarchy(pool: Pool, contrasts: list[Contrast], design: Design) -> Hierarchy:
    """Over (edge, term): the strength, and then each contrast's change of it."""
    found = np.array([[estimates(pool, x, y) for y in (None, *contrasts)] for x in pool.edges])
    mean, variance = found[..., STRENGTH].transpose(2, 3, 0, 1)
    return vague_hierarchy(mean, variance, design.matrix)


def strength_table(pool: Pool) -> pd.DataFrame:
    rows = []
    for name, subject in pool.subjects.items():
        for reading in (x for x in map(subject.reading, pool.edges) if x is not None):
            overall = reading.at(pool.point(subject.centre))
            along, surplus = _unit(overall[0]), _surplus(*overall)
            for condition, inputs in subject.conditions.items():
                mean, covariance = reading.at(pool.point(inputs))
                strength, sd = along @ mean - surplus, np.sqrt(along @ covariance @ along)
                lag = -np.arctan2(mean[1], mean[0])
                rows.append([name, edge_label(reading.edge), condition, strength, sd, lag])
    return pd.DataFrame(rows, columns=["subject", "edge", "condition", "strength", "sd", "lag"])


def mean_strength(pool: Pool, edge: Edge, design: Design) -> float:
    """The population's, at the mean of the inputs and the covariates."""
    mean, variance = (x[:, [STRENGTH]] for x in estimates(pool, edge, None))
    return float(Pooled(vague_hierarchy(mean, variance, design.matrix)).mean[0, 0])
