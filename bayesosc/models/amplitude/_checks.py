"""Checks of an amplitude fit against its data and its priors, worded for a scientist."""

from itertools import combinations

import numpy as np

from bayesosc._arrays import Complexes, Floats
from bayesosc._notes import Note, note
from bayesosc.models._checks import FAR_OUT, UNINFORMED, against_the_prior, if_any
from bayesosc.models._edges import edge_label
from bayesosc.models.amplitude._density import AmplitudeDensity
from bayesosc.models.amplitude._innovations import innovations

_CHANCE = 3.7  # standard errors
_CORRELATED, _LAGS = 0.12, 4
# Mean fourth power over squared mean power: 2 for Gaussian noise, and 1 for a steady amplitude.
_BURSTY, _STEADY = 3.5, 1.03
_EVOKED = 0.1  # share of the power
_CLEAR = 2.0  # posterior sds
_MIXED = 0.2  # two regions' leaks into each other, summed


def _kurtosis(values: Complexes) -> Floats:
    power = np.abs(values) ** 2
    return (power**2).mean(axis=0) / power.mean(axis=0) ** 2


def _correlated(density: AmplitudeDensity, residuals: Complexes) -> list[Note]:
    regions, order = density.trials.regions, density.windows.order
    largest = np.zeros((len(regions),) * 2)
    for lag in range(min(_LAGS, density.windows.memory)):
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
    finding = "The residuals are correlated in {names}, so the fitted spectra miss something."
    advice = "Look at plot.spectrum; an edge, mixing=True or a hidden driver may be lacking."
    return if_any("correlated", places, 4, finding, advice)


def _not_gaussian(density: AmplitudeDensity, residuals: Complexes) -> list[Note]:
    windows, regions = density.windows, np.array(density.trials.regions)
    bursty = _kurtosis(residuals) > max(_BURSTY, 2 + 2 * _CHANCE / np.sqrt(len(residuals)))
    finding = (
        "The amplitude model does not suit {names}, where rare large surprises dominate the "
        "residuals."
    )
    advice = (
        "It assumes Gaussian noise, so its evidence is overconfident and its arrows may be false. "
        "Mark artefacts as bad; for a heartbeat or a pulse, use a phase model."
    )
    found = if_any("bursty", regions[bursty], 6, finding, advice)
    steady = _kurtosis(windows.signal[windows.trial, :, windows.sample]) < _STEADY
    finding = (
        "The amplitude model does not suit {names}, whose amplitude hardly varies, as in a "
        "stimulus or a pacemaker."
    )
    advice = "Its arrows may be false. Use a phase model."
    return found + if_any("steady_amplitude", regions[steady], 6, finding, advice)


def _evoked(density: AmplitudeDensity) -> list[Note]:
    """The power of each condition's mean over trials, beyond what chance leaves."""
    labels, signal = density.inputs.trial_conditions(), density.windows.signal
    excess, pairs = np.zeros(signal.shape[1]), 0
    for label in set(labels):
        trials = signal[labels == label]
        products = np.abs(np.nansum(trials, axis=0)) ** 2 - np.nansum(np.abs(trials) ** 2, axis=0)
        present = np.isfinite(trials[:, 0]).sum(axis=0)
        excess, pairs = excess + products.sum(axis=1), pairs + (present * (present - 1)).sum()
    # A steady rhythm repeats itself along a trial, so chance is judged as for one sample.
    locked = excess > max(_EVOKED * pairs, _CHANCE * np.sqrt(pairs * signal.shape[-1]))
    regions = np.array(density.trials.regions)[locked & (pairs > 0)]
    finding = "Much of the signal in {names} is the same in every trial."
    advice = (
        "The amplitude model takes a shared evoked response for coupling: remove it with "
        "subtract_evoked=True (--subtract-evoked)."
    )
    return if_any("evoked", regions, 6, finding, advice)


def _parameters(density: AmplitudeDensity, mean: Floats, sd: Floats) -> list[Note]:
    layout = density.layout
    labels, kinds = np.array(layout.labels), [x.partition("[")[0] for x in layout.labels]
    vague = labels[np.isin(kinds, ["a", "b"]) & (sd > UNINFORMED * layout.sd)]
    chosen = np.isin(kinds, ["a", "b", "frequency", "frequency_change", "delay"])
    extreme = labels[chosen & (np.abs(mean - layout.mean) > FAR_OUT * layout.sd)]
    remedy = "More trials help, and so does a band that holds the rhythm's whole peak."
    return against_the_prior(vague, extreme, remedy)


def _copies(density: AmplitudeDensity, mean: Floats) -> list[Note]:
    """Edges that pass more on directly than through their target's own rhythm."""
    plan, table, slots = density.plan, density.table, density.kernel_slots(mean, {})
    frequency = slots[plan.frequency : plan.damping]
    detuning = frequency[table.source] - frequency[table.target]
    resistance = np.hypot(np.exp(slots[plan.damping : plan.power])[table.target], detuning)
    through_rhythm = np.abs(slots[: plan.frequency].view(complex)) / resistance
    direct = np.abs(slots[plan.pass_through : plan.mixing].view(complex))
    copied = direct > np.maximum(through_rhythm, 0.1)
    edges = [edge_label(edge) for edge, x in zip(table.edges, copied, strict=True) if x]
    finding = "In {names}, the target holds a copy of its source more than it is driven by it."
    advice = (
        "Strength and lag leave that part out: see pass_through in the summary. Two targets of an "
        "unrecorded driver can look much the same."
    )
    return if_any("copied", edges, 4, finding, advice)


def _rescaled(density: AmplitudeDensity, mean: Floats, sd: Floats) -> list[Note]:
    """Edges that change clearly, but as they would if each region's signal were only scaled."""
    plan, table, layout, places = density.plan, density.table, density.layout, []
    if "b" not in layout.variables:
        return []
    for name, at in zip(layout.variables["b"].coords["input"], layout.indices("b"), strict=True):
        before, after = (density.kernel_slots(mean, x) for x in density.inputs.low_and_high(name))
        drive = (after - before)[plan.damping : plan.shape].reshape(2, -1).sum(axis=0)
        scaled = np.exp((drive[table.target] - drive[table.source]) / 2)
        old, new = (slots[: plan.frequency].view(complex) for slots in (before, after))
        clear = table.slots[(at >= 0) & (np.abs(mean[at]) > _CLEAR * sd[at])] // 2
        alike = np.abs(new - scaled * old) < np.abs(new - old) / 2
        places += [f"{edge_label(table.edges[k])} by {name}" for k in np.unique(clear) if alike[k]]
    finding = (
        "The change of {names} is much what scaling one region's whole signal would give, as when "
        "a sensor's gain changes."
    )
    return if_any("rescaled", places, 4, finding, "Do not read it as a change of coupling.")


def _mixed(density: AmplitudeDensity, mean: Floats) -> list[Note]:
    plan, regions, edges = density.plan, density.trials.regions, set(density.table.edges)
    leaks = density.kernel_slots(mean, {})[plan.mixing : plan.sharing].reshape(len(regions), -1)
    pairs = [
        f"{regions[i]} and {regions[j]}"
        for i, j in combinations(range(len(regions)), 2)
        if abs(leaks[i, j] + leaks[j, i]) > _MIXED
        and not {(regions[i], regions[j]), (regions[j], regions[i])} <= edges
    ]
    finding = "The fit puts what {names} share at zero lag down to mixing."
    advice = (
        "Even, mutual coupling between like rhythms looks the same, so this does not show that it "
        "is absent."
    )
    return if_any("mixed", pairs, 3, finding, advice)


def model_checks(density: AmplitudeDensity, mode: Floats, mean: Floats, sd: Floats) -> list[Note]:
    found, residuals = [], innovations(density, mode)
    if not density.trials.origin.steps:
        finding = (
            "These signals did not come through extract_phases, and the amplitude model assumes "
            "its filter."
        )
        advice = "Another one distorts the fitted spectra near the band's edges."
        found.append(note("other_filter", finding, advice))
    found += _not_gaussian(density, residuals) + _evoked(density) + _correlated(density, residuals)
    found += _parameters(density, mean, sd) + _rescaled(density, mean, sd)
    return found + _copies(density, mode) + _mixed(density, mode)
