"""Checks of a fit against its data and its priors, worded for a scientist."""

import numpy as np

from bayesosc._arrays import TAU, Floats, wrap
from bayesosc._notes import Note, note
from bayesosc.models._checks import FAR_OUT, UNINFORMED, against_the_prior, if_any
from bayesosc.models._edges import Edge
from bayesosc.models.phase._density import PhaseDensity

_AUTOCORRELATED = 0.25  # and beyond chance
_SLIPS = 0.03  # share of samples; the wrapped filter shrugs off fewer


def too_fast_terms(density: PhaseDensity) -> dict[Edge, tuple[float, float]]:
    """For each edge with a term too fast for its target's samples: its rate, and their spacing."""
    table, found = density.table, {}
    turning = np.abs(table.angles @ density.scales.observed_frequency)
    spacing = np.maximum(density.samples.independent, density.samples.spacing)[table.target]
    for edge in table.edges:
        waves = table.waves_of(edge)
        wave = waves[turning[waves].argmax()]
        if turning[wave] * spacing[wave] > 0.5:
            found[edge] = turning[wave], spacing[wave]
    return found


def _design(density: PhaseDensity) -> list[Note]:
    found, unit = [], density.trials.unit
    filtered = (density.samples.independent * density.samples.modelled).any()
    if filtered and not density.stochastic:
        finding = (
            "This is a deterministic fit to filtered data, and its evidence should not be "
            "trusted: it reads random phase drift as coupling, and counts samples that the filter "
            "has made alike as independent."
        )
        found.append(note("deterministic", finding, "Use dynamics='stochastic'."))
    elif filtered and not density.network.thin:
        finding = "Every sample of filtered data was used, though neighbours are nearly copies."
        advice = "The evidence and the intervals are overconfident. Use thin=True."
        found.append(note("not_thinned", finding, advice))
    for (source, target), (turning, spacing) in too_fast_terms(density).items():
        finding = (
            f"A term of {{source}}->{{target}} turns at {turning:.2g} {unit.rate}, but {{target}} "
            f"has one independent sample per {spacing:.2g} {unit.time}."
        )
        advice = (
            "That spacing is too coarse to show the term: widen the band of {target}, or choose n "
            "and m that turn slowly."
        )
        found.append(note("too_fast", finding, advice, source=source, target=target))
    return found


def _remedy_for_autocorrelation(density: PhaseDensity) -> str:
    if not density.stochastic:
        return "If the phases drift, use dynamics='stochastic'."
    if not density.network.wander:
        return "A wandering rate can do this: use wander=True."
    if density.data.band is None and not density.samples.from_events.any():
        return "If the phases were filtered, give their band."
    return "Check the result with the null test."


def _residuals(density: PhaseDensity, theta: Floats) -> list[Note]:
    samples, (forecast, variance) = density.samples, density.forecasts(theta)
    correlated, slipping = [], []
    for index in np.flatnonzero(~samples.given):
        name, every = density.data.regions[index], samples.every[index]
        miss = (samples.phases - forecast)[:, every::every, index]
        sd = np.sqrt(variance[:, every::every, index])
        scaled = (wrap(miss) if density.stochastic else miss) / sd
        products = (scaled[:, 1:] * scaled[:, :-1]).ravel()
        products = products[np.isfinite(products)]
        if products.size:
            r = products.mean() / (np.nanmean(scaled**2) + 1e-300)
            if abs(r) > max(_AUTOCORRELATED, 3.5 / np.sqrt(products.size)):
                correlated.append(f"{name} (r = {r:.2f})")
        slips = np.count_nonzero(np.abs(np.diff(np.rint(miss / TAU), axis=1)) > 0)
        if slips > density.stochastic * _SLIPS * np.isfinite(miss).sum():
            slipping.append(f"{name} ({slips} times)")
    finding = (
        "The residuals are autocorrelated in {names}, so the model misses something, and its "
        "evidence and intervals are overconfident."
    )
    consequence = (
        "The rhythm is weak or intermittent there, so the model holds only roughly. "
        "A cleaner signal or a better-placed band would help."
        if density.stochastic
        else "A deterministic fit mistakes each slip for dynamics. Use dynamics='stochastic'."
    )
    return [
        *if_any("autocorrelated", correlated, 40, finding, _remedy_for_autocorrelation(density)),
        *if_any("slips", slipping, 40, "The phase slips by whole turns in {names}.", consequence),
    ]


def _parameters(density: PhaseDensity, mean: Floats, sd: Floats) -> list[Note]:
    layout, vague, extreme = density.layout, [], []
    copies = density.traits.following(density.table.edges)
    of_copies = np.array([term.edge in copies for term in density.table.terms], bool)
    coefficients = [name for name in ("a", "b") if name in layout.variables]
    coupling = {at for name in coefficients for at in layout.indices(name)[..., ~of_copies].flat}
    distance = (mean - layout.mean) / layout.sd
    for name, variable in layout.variables.items():
        for at in range(variable.at.start, variable.at.stop):
            if at in coupling and sd[at] > UNINFORMED * layout.sd[at]:
                vague.append(layout.labels[at])
            # Noise far below its prior median is merely clean data.
            far = distance[at] if variable.log else abs(distance[at])
            numerous = name.startswith(("start", "wander")) or name.endswith("course")
            if far > FAR_OUT and not numerous:
                extreme.append(layout.labels[at])
    remedy = (
        "This happens when regions are locked throughout, or the rhythms are noisy. More trials "
        "help, above all ones that begin before the regions lock."
    )
    return against_the_prior(vague, extreme, remedy)


def _traits(density: PhaseDensity) -> list[Note]:
    finding = "'{name}' has no noise, or is the same in every trial."
    advice = (
        "It was taken as given, so no arrow can point into it. If it is a stimulus, say so with "
        "external= (--external)."
    )
    found = [note("steady", finding, advice, name=name) for name in density.traits.steady]
    finding = "'{name}' closely repeats the changes of pace of '{leader}', {delay} later."
    advice = (
        "An edge to the later one can pass them on whole: read its `follow`, since its strength "
        "and lag then say little. A common driver with unequal delays would look the same."
    )
    for name, (leader, time) in density.traits.delays.items():
        delay = f"{time:.2g} {density.trials.unit.time}"
        found.append(note("follower", finding, advice, name=name, leader=leader, delay=delay))
    return found


def model_checks(density: PhaseDensity, mode: Floats, mean: Floats, sd: Floats) -> list[Note]:
    of_the_fit = _residuals(density, mode) + _parameters(density, mean, sd)
    return _traits(density) + _design(density) + of_the_fit
