"""Checks of an amplitude fit against its data and its priors, worded for a scientist."""

from itertools import combinations

import numpy as np

from bayesosc._arrays import Complexes, Floats
from bayesosc._errors import listing
from bayesosc.models._edges import edge_label
from bayesosc.models.amplitude._innovations import innovations
from bayesosc.models.amplitude._problem import Problem

_CHANCE = 3.7  # standard errors
_CORRELATED, _LAGS = 0.12, 4
# Mean fourth power over squared mean power: 2 for Gaussian noise, and 1 for a steady amplitude.
_BURSTY, _STEADY = 3.5, 1.03
_EVOKED = 0.1  # share of the power
_UNINFORMED = 0.65  # posterior sd over prior sd
_FAR_OUT = 3.0  # prior sds
_CLEAR = 2.0  # posterior sds
_MIXED = 0.2  # two regions' leaks into each other, summed


def _kurtosis(values: Complexes) -> Floats:
    power = np.abs(values) ** 2
    return (power**2).mean(axis=0) / power.mean(axis=0) ** 2


def _correlated(problem: Problem, residuals: Complexes) -> list[str]:
    regions, order = problem.trials.regions, problem.windows.order
    largest = np.zeros((len(regions),) * 2)
    for lag in range(min(_LAGS, problem.windows.memory)):
        late = np.flatnonzero(order >= lag)
        size = np.abs(residuals[late].T @ residuals[late - lag].conj()) / len(late)
        size /= np.sqrt(np.outer(*[(np.abs(residuals) ** 2).mean(axis=0)] * 2))
        if lag == 0:
            np.fill_diagonal(size, 0)
        size[size < max(_CORRELATED, _CHANCE / np.sqrt(len(late)))] = 0
        largest = np.maximum(largest, np.maximum(size, size.T))
    places = [
        (regions[i] if i == j else f"{regions[i]} with {regions[j]}")
        + f" (r = {largest[i, j]:.2f})"
        for i, j in np.argwhere(np.triu(largest))
    ]
    if not places:
        return []
    return [
        f"The residuals are correlated in {listing(places, 4)}, so the fitted spectra miss "
        "something. Look at plot.spectrum; an edge, mixing=True or a hidden driver may be lacking."
    ]


def _not_gaussian(problem: Problem, residuals: Complexes) -> list[str]:
    windows, regions, found = problem.windows, np.array(problem.trials.regions), []
    bursty = _kurtosis(residuals) > max(_BURSTY, 2 + 2 * _CHANCE / np.sqrt(len(residuals)))
    if bursty.any():
        found.append(
            f"The amplitude model does not suit {listing(regions[bursty], 6)}, where rare large "
            "surprises dominate the residuals. It assumes Gaussian noise, so its evidence is "
            "overconfident and its arrows may be false. Mark artefacts as bad; for a heartbeat "
            "or a pulse, use a phase model."
        )
    steady = _kurtosis(windows.signal[windows.trial, :, windows.sample]) < _STEADY
    if steady.any():
        found.append(
            f"The amplitude model does not suit {listing(regions[steady], 6)}, whose amplitude "
            "hardly varies, as in a stimulus or a pacemaker. Its arrows may be false. Use a phase "
            "model."
        )
    return found


def _evoked(problem: Problem) -> list[str]:
    """The power of each condition's mean over trials, beyond what chance leaves."""
    labels, signal = problem.inputs.trial_conditions(), problem.windows.signal
    excess, pairs = np.zeros(signal.shape[1]), 0
    for label in set(labels):
        own = signal[labels == label]
        products = np.abs(np.nansum(own, axis=0)) ** 2 - np.nansum(np.abs(own) ** 2, axis=0)
        present = np.isfinite(own[:, 0]).sum(axis=0)
        excess, pairs = excess + products.sum(axis=1), pairs + (present * (present - 1)).sum()
    # A steady rhythm repeats itself along a trial, so chance is judged as for one sample.
    locked = excess > max(_EVOKED * pairs, _CHANCE * np.sqrt(pairs * signal.shape[-1]))
    if not pairs or not locked.any():
        return []
    return [
        f"Much of the signal in {listing(np.array(problem.trials.regions)[locked], 6)} is the same "
        "in every trial. The amplitude model takes a shared evoked response for coupling: remove "
        "it with subtract_evoked=True (--subtract-evoked)."
    ]


def _parameters(problem: Problem, mean: Floats, sd: Floats) -> list[str]:
    layout, found = problem.layout, []
    labels, kinds = np.array(layout.labels), [x.partition("[")[0] for x in layout.labels]
    vague = labels[np.isin(kinds, ["a", "b"]) & (sd > _UNINFORMED * layout.sd)]
    if len(vague):
        found.append(
            f"The data did not inform {listing(vague, 4)}: the posterior is nearly as wide as the "
            "prior. More trials help, and so does a band that holds the rhythm's whole peak."
        )
    chosen = np.isin(kinds, ["a", "b", "frequency", "frequency_change", "delay"])
    extreme = labels[chosen & (np.abs(mean - layout.mean) > _FAR_OUT * layout.sd)]
    if len(extreme):
        found.append(
            f"Far out in the prior, by more than {_FAR_OUT:g} sd: {listing(extreme, 4)}. The prior "
            "is holding the estimate back. Check the band, or widen the prior with Priors."
        )
    return found


def _copies(problem: Problem, mean: Floats) -> list[str]:
    """Edges that pass more on directly than through their target's own rhythm."""
    plan, table, slots = problem.plan, problem.table, problem.slots_at(mean, {})
    frequency = slots[plan.frequency : plan.damping]
    detuning = frequency[table.source] - frequency[table.target]
    resistance = np.hypot(np.exp(slots[plan.damping : plan.power])[table.target], detuning)
    through_rhythm = np.abs(slots[: plan.frequency].view(complex)) / resistance
    direct = np.abs(slots[plan.pass_through : plan.mixing].view(complex))
    copied = direct > np.maximum(through_rhythm, 0.1)
    edges = [edge_label(edge) for edge, x in zip(table.edges, copied, strict=True) if x]
    if not edges:
        return []
    return [
        f"In {listing(edges, 4)}, the target holds a copy of its source more than it is driven by "
        "it. Strength and lag leave that part out: see pass_through in the summary. Two targets of "
        "an unrecorded driver can look much the same."
    ]


def _rescaled(problem: Problem, mean: Floats, sd: Floats) -> list[str]:
    """Edges that change clearly, but as they would if each region's signal were only scaled."""
    plan, table, layout, places = problem.plan, problem.table, problem.layout, []
    if "b" not in layout.variables:
        return []
    before = problem.slots_at(mean, {})
    for name, at in zip(layout.variables["b"].coords["input"], layout.indices("b"), strict=True):
        values = problem.inputs.values[name]
        after = problem.slots_at(mean, {name: values[np.abs(values).argmax()]})
        drive = (after - before)[plan.damping : plan.shape].reshape(2, -1).sum(axis=0)
        scaled = np.exp((drive[table.target] - drive[table.source]) / 2)
        old, new = (slots[: plan.frequency].view(complex) for slots in (before, after))
        clear = table.slots[(at >= 0) & (np.abs(mean[at]) > _CLEAR * sd[at])] // 2
        alike = np.abs(new - scaled * old) < np.abs(new - old) / 2
        places += [f"{edge_label(table.edges[k])} by {name}" for k in np.unique(clear) if alike[k]]
    if not places:
        return []
    return [
        f"The change of {listing(places, 4)} is much what scaling one region's whole signal would "
        "give, as when a sensor's gain changes. Do not read it as a change of coupling."
    ]


def _mixed(problem: Problem, mean: Floats) -> list[str]:
    plan, regions, edges = problem.plan, problem.trials.regions, set(problem.table.edges)
    leaks = problem.slots_at(mean, {})[plan.mixing : plan.sharing].reshape(len(regions), -1)
    pairs = [
        f"{regions[i]} and {regions[j]}"
        for i, j in combinations(range(len(regions)), 2)
        if abs(leaks[i, j] + leaks[j, i]) > _MIXED
        and not {(regions[i], regions[j]), (regions[j], regions[i])} <= edges
    ]
    if not pairs:
        return []
    return [
        f"The fit puts what {listing(pairs, 3)} share at zero lag down to mixing. Even, mutual "
        "coupling between like rhythms looks the same, so this does not show that it is absent."
    ]


def model_checks(problem: Problem, mode: Floats, mean: Floats, sd: Floats) -> list[str]:
    found, residuals = [], innovations(problem, mode)
    if not problem.trials.origin.steps:
        found.append(
            "These signals did not come through extract_phases, and the amplitude model assumes "
            "its filter. Another one distorts the fitted spectra near the band's edges."
        )
    found += _not_gaussian(problem, residuals) + _evoked(problem) + _correlated(problem, residuals)
    found += _parameters(problem, mean, sd) + _rescaled(problem, mean, sd)
    return found + _copies(problem, mode) + _mixed(problem, mode)
