"""The families of models, and the table that finds a network's.

Nothing heavy is imported here: the command reads the table for its --help.
"""

import pkgutil
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from bayesosc._errors import InputError

# By a network's `dynamics`, where its `Family` is. Each is imported when first needed.
FAMILIES = {
    "stochastic": "bayesosc.models.phase._family:PHASE",
    "deterministic": "bayesosc.models.phase._family:PHASE",
    "amplitude": "bayesosc.models.amplitude._family:AMPLITUDE",
}


@dataclass(frozen=True)
class Family:
    """All that differs between kinds of model. Free energies compare only within a family.

    Attributes
    ----------
    name : as in "the amplitude model"
    observes : what its likelihood is of, as in "the whole signal"
    model : its subclass of `Model`, which takes (network, data, step, traits)
    priors : the fields of `Priors` that it reads
    units : for each variable that `Fit.summary` lists, in order, its unit. That may hold
        "{rate}" and "{time}"
    describe : from a model and its posterior's peak, the sentences of a methods paragraph
    options : those that it has, among the keys of `models._network._options_used`
    refusal : the message for an option or a prior that it lacks
    takes_external : whether the data may have regions whose phase is given
    phase_dynamics : whether it observes phases that follow equations of their own. Its model then
        has `paths`, `forecast_points`, `replicates`, `time_course` and `unresolved_edges`
    spectra : whether its model has `spectra`
    """

    name: str
    observes: str
    model: type[Any]
    priors: Collection[str]
    units: Mapping[str, str]
    describe: Callable[..., list[str]]
    options: Collection[str] = ()
    refusal: str = "The {name} model has no {what}. Leave that out."
    takes_external: bool = False
    phase_dynamics: bool = False
    spectra: bool = False

    def require_phase_dynamics(self, what: str) -> None:
        if not self.phase_dynamics:
            raise InputError(
                f"{what} needs a phase model: in the {self.name} model, phases have no dynamics of "
                "their own. Fit the network with dynamics='stochastic'"
                + (", or see plot.spectrum." if self.spectra else ".")
            )


def family_for(dynamics: str) -> Family:
    return pkgutil.resolve_name(FAMILIES[dynamics])
