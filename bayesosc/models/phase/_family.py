"""The phase family, and its methods paragraph."""

from bayesosc._arrays import Floats
from bayesosc._errors import distinct_values, listing, spoken
from bayesosc.models._families import Family
from bayesosc.models._priors import PRIORS_OF_EVERY_FAMILY
from bayesosc.models.phase._model import PhaseModel


def _traits(model: PhaseModel) -> list[str]:
    traits, given = model.traits, (*model.trials.external, *model.traits.steady)
    memory = listing(f"{count} for {name}" for name, count in traits.memory.items())
    unit = model.trials.unit.time
    delays = listing(f"{name} by {x:.3g} {unit}" for name, (_, x) in traits.delays.items())
    read = listing(dict.fromkeys(model.table.regions[k] for k in model.table.source[model.read]))
    sentences = {
        f"The phase of {listing(given)} was taken as given.": given,
        f"Rates wandered as autoregressions, of orders chosen by BIC ({memory}).": (
            memory and model.network.wander
        ),
        f"Close copies of an earlier rhythm were sampled later ({delays}), and an edge to one "
        "passed on a share of its source's changes of pace.": delays,
        f"The slower {read} acted through its observed phase.": read,
        "The filter's smoothing of the phases was allowed for.": model.smoothing.any(),
    }
    return [text for text, applies in sentences.items() if applies] + _drift(model)


def _drift(model: PhaseModel) -> list[str]:
    drift = model.traits.drift
    if drift is None or model.splines is None:
        return []
    kinds = {"coupling": drift.edges, "frequency": drift.paces, "noise": drift.noises}
    what = spoken(f"the {kind} of {listing(names)}" for kind, names in kinds.items() if names)
    return [
        f"Over time, {what} followed quadratic splines with two knots per {drift.scale:g} "
        f"{model.trials.unit.time}, under random-walk priors whose widths were chosen by the "
        "evidence of a regression of phase increments."
    ]


def _describe(model: PhaseModel, mode: Floats) -> list[str]:
    scales = model.scales
    time, rate = model.trials.unit.time, model.trials.unit.rate
    dynamics = (
        "Phases diffused and were observed with noise; the likelihood came from a Gaussian filter "
        "with wrapped innovations"
        if model.stochastic
        else "Phases followed the deterministic equations and were observed with Gaussian noise"
    )
    learnt = (model.samples.parent >= 0).any()
    spacing = distinct_values(model.spacings)
    return [
        "Networks of weakly coupled phase oscillators (Penny et al. 2009, J. Neurosci. Methods "
        f"183, 19-30) were fitted to one sample per {spacing} {time}.",
        dynamics + (" and a learnt distribution of starting phases." if learnt else "."),
        *_traits(model),
        "Coefficients entered by their absolute values." if model.network.absolute else "",
        f"Priors were Gaussian, with sd {distinct_values(scales.coupling_sd)} {rate} on coupling "
        f"and {distinct_values(scales.frequency_sd)} {rate} on frequency, around "
        f"{distinct_values(scales.frequency)} {rate}; "
        f"noise had log-normal priors with median {distinct_values(scales.observation_sd)} rad"
        + (f" and {distinct_values(scales.diffusion)} rad/√{time}." if model.stochastic else "."),
        f"Runge-Kutta steps were at most {model.step_taken(mode):.2g} {time}, and "
        "were checked by halving.",
    ]


PHASE = Family(
    name="phase",
    observes="the signal's phase alone",
    model=PhaseModel,
    priors=(*PRIORS_OF_EVERY_FAMILY, "observation_sd", "diffusion", "noise_spread", "offset_sd"),
    units=dict.fromkeys(["a", "b", "frequency", "frequency_change"], "{rate}")
    | {"offset": "rad", "delay": "{time}", "observation_sd": "rad", "diffusion": "rad/√{time}"}
    | {"wander": "share", "follow": "share"},
    describe=_describe,
    options=(
        *("harmonics", "n:m terms", "offsets", "resetting by stimuli"),
        *("absolute coefficients", "exact start", "thin=False"),
    ),
    refusal="Only the amplitude model has mixing and hidden regions. Add dynamics='amplitude' "
    "(--dynamics amplitude).",
    takes_external=True,
    phase_dynamics=True,
)
