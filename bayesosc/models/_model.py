"""`Model`: a network joined to data, as results and PyMC see it in every family."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from bayesosc._arrays import Bools, Complexes, Floats, Tensor
from bayesosc._notes import Note
from bayesosc.data._phase_data import PhaseData
from bayesosc.models._edges import Edge
from bayesosc.models._inputs import Inputs
from bayesosc.models._likelihood import Likelihood
from bayesosc.models._network import Network
from bayesosc.models._terms import TermTable
from bayesosc.models._traits import Traits

_LACKING = "This family of models does not have that. Ask its `Family` first."
MOST_BLOCKS = 20  # that a single recording is scored in
STEP_ERROR = 0.05  # in log likelihood, between an integration step and its half


class Spectra(NamedTuple):
    """Cross-spectra per Hz, with every region at unit power and the filter's gain divided out."""

    frequencies: Floats
    observed: Complexes  # (frequency, region, region)
    fitted: Complexes  # the same for each draw


class Model(Likelihood, Protocol):
    """A likelihood whose variables `a` and `b` are the coefficients of a network's edges.

    Attributes
    ----------
    table : the terms that those coefficients belong to
    traits : what was found in the data and built into the model
    paces : per region of the table, the frequency in Hz that turns a lag into a time
    spacings : per recorded region, the seconds between the samples that are scored
    observed : those samples as (trial, ...), NaN where there is none
    observed_name, observed_coords : their name, and the labels of their dims after "trial"
    unit : what LOO leaves out, "trial" or "block"
    step : the longest step of its numerical integration
    """

    network: Network
    data: PhaseData
    inputs: Inputs
    table: TermTable
    traits: Traits
    paces: Floats
    spacings: Floats
    observed: Floats
    observed_name: str
    observed_coords: dict[str, list[Any]]
    unit: str
    step: float

    def with_step(self, step: float) -> Self: ...

    def slots_at(self, thetas: Floats, inputs: Mapping[str, float]) -> Floats:
        """(..., slot): the table's coefficients and then the frequencies, at these inputs."""

    def checks(self, mode: Floats, mean: Floats, sd: Floats) -> list[Note]:
        """Warnings, from the posterior's peak and moments, where the model does not suit."""

    def log_density(self, value: Tensor, theta: Tensor, integrator: str) -> Tensor:
        """Per trial and in PyTensor, of `value` in the place of `observed`."""

    def symbolic(self, theta: Tensor, integrator: str) -> Tensor:
        return self.log_density(np.nan_to_num(self.observed), theta, integrator)

    # The rest exist only where the family says so.

    def paths(
        self, thetas: Floats, trial: int, region: int, cycles: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        """Over a trial's first cycles: times, observed phases, and simulated (draw, time)."""
        raise TypeError(_LACKING)

    def forecast_points(self, theta: Floats, region: int) -> Floats:
        """(2, sample): predicted and observed phases, each less a steady rhythm's advance."""
        raise TypeError(_LACKING)

    def replicates(self, draws: Callable[[int], Floats], rng: np.random.Generator) -> Floats:
        """(set, trial, region, sample): the data, then simulated sets, with external regions too.

        `draws` gives as many posterior draws as it is asked for.
        """
        raise TypeError(_LACKING)

    def time_course(self) -> tuple[Floats, Floats]:
        """Times to report, and what each mode of `course` adds then, as (time, mode)."""
        raise TypeError(_LACKING)

    def unresolved_edges(self) -> Collection[Edge]:
        """Those with a term that turns too fast to show in their target's samples."""
        raise TypeError(_LACKING)

    def spectra(self, thetas: Floats, inputs: Mapping[str, float], trials: Bools) -> Spectra:
        """Of the chosen `trials`, and of the model at their `inputs`."""
        raise TypeError(_LACKING)
