"""Whether an input changes an edge, and how."""

from collections.abc import Sequence

import numpy as np

from bayesosc._arrays import Floats, wrap
from bayesosc._seeds import generator
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.inference._reduction import Reduction
from bayesosc.models._edges import Edge
from bayesosc.models.phase._memory import window_lengths
from bayesosc.results._arrows import SURE
from bayesosc.results._fit import Fit, estimate_of
from bayesosc.results._posterior import strength_and_lag

_DRAWS = 2000
_DIFFERS = 2.5  # standard errors of a correlation over trials


def _rhythm_features(data: PhaseData, name: str) -> list[Floats]:
    """Per trial: how jerky the phase is; after a filter, also its pace, envelope and flicker."""
    trials = trials_of(data)
    index = trials.regions.index(name)
    bends = np.diff(trials.phases[:, index, :: max(window_lengths(trials)[index] // 2, 1)], 2)
    series = [np.abs(wrap(bends))]
    if trials.amplitudes is not None and name in trials.bands:
        envelope = np.where(
            np.isfinite(trials.phases[:, index]), trials.amplitudes[:, index], np.nan
        )
        series += [envelope, np.abs(np.diff(envelope)), np.diff(trials.phases[:, index])]
    return [np.nansum(x, axis=1) / np.maximum(np.isfinite(x).sum(axis=1), 1) for x in series]


def changes_rhythms(data: PhaseData, regions: Sequence[str], values: Floats) -> bool:
    """Whether an input, with a value per trial, changes any region's own power, noise or pace."""
    centred = values - values.mean()
    for feature in (x for name in regions for x in _rhythm_features(data, name)):
        apart = feature - feature.mean()
        if abs(apart @ centred) > _DIFFERS * np.linalg.norm(apart) * centred.std():
            return True
    return False


def change_evidence(fit: Fit, edge: Edge, name: str) -> float:
    """The log Bayes factor for the input's effect on the edge, by model reduction."""
    model, gaussian = estimate_of(fit).model, estimate_of(fit).state.gaussian
    row = model.layout.indices("b")[model.layout.variables["b"].coords["input"].index(name)]
    own = row[[term.edge == edge for term in model.table.terms]]
    return -Reduction(model.layout, gaussian.mean, gaussian.covariance).evidence(own)


def strengths(fit: Fit, edge: Edge) -> dict[str, float]:
    """With no input, as "", and with each input at 1."""
    model, mean = estimate_of(fit).model, estimate_of(fit).state.gaussian.mean
    own = [term.edge == edge for term in model.table.terms]
    found = {"": mean[model.layout.indices("a")[own]]}
    if "b" in model.layout.variables:
        rows = zip(
            model.layout.variables["b"].coords["input"], model.layout.indices("b"), strict=True
        )
        found |= {name: found[""] + mean[row[own]] for name, row in rows}
    return {name: float(np.linalg.norm(values)) for name, values in found.items()}


def change_words(fit: Fit, edge: Edge, name: str) -> str:
    """Such as "stronger, with a longer lag"."""
    model, gaussian = estimate_of(fit).model, estimate_of(fit).state.gaussian
    noise = generator(fit.seed, 12).standard_normal((_DRAWS, len(gaussian.mean)))
    thetas, at = gaussian.mean + noise @ gaussian.root.T, model.table.edges.index(edge)
    without, with_it = (
        np.array(strength_and_lag(model.table, model.slots_at(thetas, inputs)))[..., at]
        for inputs in model.inputs.low_and_high(name)
    )
    stronger, later = (with_it[0] > without[0]).mean(), (wrap(with_it[1] - without[1]) > 0).mean()
    # A negative lag is a lead, which shrinks as the target comes later.
    leads = np.median(without[1]) < 0 and np.median(with_it[1]) < 0
    offset, grows = ("lead", 1 - later) if leads else ("lag", later)
    words = {
        "stronger": stronger,
        "weaker": 1 - stronger,
        f"with a longer {offset}": grows,
        f"with a shorter {offset}": 1 - grows,
    }
    # Either way could have been named, so each gets half of the room for error.
    return ", ".join(text for text, share in words.items() if share > (1 + SURE) / 2)
