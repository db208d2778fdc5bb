"""The amplitude family, and its methods paragraph."""

from bayesosc._arrays import Floats
from bayesosc._errors import distinct_values
from bayesosc.models._families import Family
from bayesosc.models._priors import PRIORS_OF_EVERY_FAMILY
from bayesosc.models.amplitude._model import AmplitudeModel


def _describe(model: AmplitudeModel, mode: Floats) -> list[str]:
    windows, variables = model.windows, model.layout.variables
    time, rate = model.trials.unit.time, model.trials.unit.rate
    sentences = [
        "Networks of damped linear oscillators with delayed coupling, coloured drives and 1/f "
        "backgrounds were fitted to the complex band-passed signals, scaled to unit power, at one "
        f"sample per {windows.spacing:.3g} {time}.",
        f"Each sample was complex Gaussian given up to {windows.memory - 1} before it, with the "
        "covariance of the network's cross-spectrum through the filter, integrated in steps of "
        f"{model.step:.2g} {rate} that were checked by halving. Unstable systems were excluded.",
    ]
    if model.network.mixing:
        sentences.append("Each recording could hold some of every other region, with no lag.")
    coupling, frequency = "", variables["frequency"]
    if "a" in variables:
        coupling = f"{distinct_values(variables['a'].sd)} {rate} on coupling and "
    sentences.append(
        f"Priors were Gaussian, with sd {coupling}{distinct_values(frequency.sd)} {rate} on "
        f"frequency, around {distinct_values(frequency.mean)} {rate}; damping, power, "
        "background and delays had log-normal priors."
    )
    return sentences


AMPLITUDE = Family(
    name="amplitude",
    observes="the whole signal",
    model=AmplitudeModel,
    priors=PRIORS_OF_EVERY_FAMILY,
    units=dict.fromkeys(["a", "b", "frequency", "frequency_change"], "{rate}")
    | {"delay": "{time}", "damping": "{rate}", "damping_change": "log"}
    | {"power": "share", "power_change": "log", "background": "share", "background_change": "log"}
    | dict.fromkeys(["pass_through", "mixing", "shared_background"], "share"),
    describe=_describe,
    options=("mixing", "hidden regions"),
    refusal="The amplitude model has no {what}. Leave that out, or use a phase model "
    "(dynamics='stochastic').",
    spectra=True,
)
