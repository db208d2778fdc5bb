"""What a posterior says of coupling that changes over time."""

import numpy as np
import pandas as pd
from scipy.special import chdtri

from bayesosc._arrays import Floats, Ints, wrap
from bayesosc._errors import InputError, listing
from bayesosc._notes import Note, note
from bayesosc.inference._reduction import Reduction
from bayesosc.models._edges import Edge, edge_label
from bayesosc.models._inputs import Condition
from bayesosc.models._model import Model
from bayesosc.results._estimate import Estimate
from bayesosc.results._posterior import strength_and_lag

_DRAWS = 2000


def _strength(draws: Floats, interval: float) -> dict[str, Floats]:
    """By time, from (draw, time, coefficient).

    Noise only ever adds to a norm, so the draws' norms would keep a silent edge away from zero.
    The estimate is therefore the norm of the mean, and the lower end is taken along that mean.
    """
    mean = draws.mean(axis=0)
    strength = np.linalg.norm(mean, axis=1)
    along = (draws * mean).sum(axis=2) / np.maximum(strength, 1e-300)
    covariance = np.einsum("dti,dtj->tij", draws - mean, draws - mean) / len(draws)
    distance = np.einsum("ti,tij,tj->t", mean, np.linalg.pinv(covariance, hermitian=True), mean)
    present = distance > chdtri(draws.shape[2], 1 - interval)
    return {
        "strength": strength,
        "lower": present * np.quantile(along, (1 - interval) / 2, axis=0).clip(0),
        "upper": np.quantile(np.linalg.norm(draws, axis=2), (1 + interval) / 2, axis=0),
    }


def time_course(estimate: Estimate, condition: Condition | None, interval: float) -> pd.DataFrame:
    model = estimate.model
    if model.network.varies_over is None or not model.network.edges:
        raise InputError(
            "No edge of this network changes over time. Fit one with edges and a time scale, "
            "such as Network('A -> B', varies_over=20)."
        )
    table, (times, shapes) = model.table, model.time_course()
    modes = model.layout.unpack(estimate.some_thetas(_DRAWS))["course"]
    averages = estimate.slots(condition, _DRAWS)[:, table.slots]
    means = table.spread(averages.mean(axis=0) + shapes @ modes.mean(axis=0).T)
    parts = []
    for edge, lag in zip(table.edges, strength_and_lag(table, means)[1].T, strict=True):
        terms = [term.edge == edge for term in table.terms]
        draws = averages[:, None, terms] + shapes @ modes[:, terms].swapaxes(1, 2)
        columns = {"edge": edge_label(edge), "time": times}
        parts.append(pd.DataFrame(columns | _strength(draws, interval) | {"lag": wrap(lag)}))
    found = pd.concat(parts, ignore_index=True)
    evidence = {edge_label(edge): value for edge, value in change_evidence(estimate).items()}
    found.attrs = {"log_bayes_factor": evidence, "converged": not estimate.state.troubles}
    return found


def course_parameters(model: Model) -> dict[Edge, Ints]:
    """By edge, where its change over time lies in θ. Empty if no edge varies."""
    if "course" not in model.layout.variables:
        return {}
    at, table = model.layout.indices("course"), model.table
    return {edge: at[[term.edge == edge for term in table.terms]].ravel() for edge in table.edges}


def change_evidence(estimate: Estimate) -> dict[Edge, float]:
    """By varying edge, the log Bayes factor against its being constant while all else may vary."""
    courses, gaussian = course_parameters(estimate.model), estimate.state.gaussian
    if not courses or "course" in estimate.state.own_priors:
        return {}
    reduction = Reduction(estimate.model.layout, gaussian.mean, gaussian.covariance)
    return {edge: -reduction.evidence(at) for edge, at in courses.items()}


def drift_notes(estimate: Estimate) -> list[Note]:
    """For a fit on its own. In a comparison the constant networks get the same freedom."""
    drift = estimate.model.traits.drift
    if drift is None or not drift.edges or not (drift.paces or drift.noises):
        return []
    found = note(
        "drift",
        "The pace or the noise of {regions} changes over time too, and was allowed to.",
        "A constant network that is fitted on its own would lose for that alone: rank the two "
        "with bayesosc.compare, which allows it in both.",
        regions=listing(drift.paces | drift.noises),
    )
    return [found]
