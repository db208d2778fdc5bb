"""`Likelihood`: all that Laplace, the samplers and LOO know of a model."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

import numpy as np

from bayesosc._arrays import Bools, Floats, Ints, Tensor
from bayesosc._errors import InputError
from bayesosc.models._layout import Layout
from bayesosc.models._mirrors import Mirrors

Evaluation = Callable[[Floats], tuple[float, Floats]]  # from θ to a value and its gradient


class Climb(Protocol):
    def __call__(self, theta: Floats, information: Floats | None = None) -> tuple[Floats, float]:
        """Ascend roughly from θ, and return the θ and the log joint reached, up to a constant.

        `information` is a guess at minus the Hessian, which saves computing it.
        """


class Observation(NamedTuple):
    """A likelihood as y = g(θ) + e, with independent Gaussian errors e.

    Attributes
    ----------
    errors : y − g(θ), flat
    noise : per error, where θ holds its log sd
    scaled_by : per entry of θ, the log sd that it is in units of, or −1
    prior : its log density, gradient and precision at θ, without that of the noises
    """

    errors: Callable[[Floats], Floats]
    noise: Ints
    scaled_by: Ints
    prior: Callable[[Floats], tuple[float, Floats, Floats]]


class Likelihood(Protocol):
    """The log density of some data, as a function of the parameter vector θ.

    The data fall into units, such as trials, which LOO leaves out one at a time. The members
    with a body suit a smooth, exact likelihood with one peak, and a subclass inherits them.

    Attributes
    ----------
    layout : the names and priors of θ's entries
    patience : quasi-Newton steps between two calls of `hessian`; more where that is costly
    bent : whether the posterior follows a curved ridge, which Gaussian draws would fall off
    """

    layout: Layout
    patience: int = 5
    bent: bool = False

    def value_and_gradient(self, theta: Floats) -> tuple[float, Floats]:
        """Summed over the units. The value is −inf where θ is impossible."""

    def hessian(self, theta: Floats) -> Floats:
        """(parameter, parameter), of that sum."""

    def pointwise(self, thetas: Floats) -> Floats:
        """(draw, unit) from (draw, parameter)."""

    def without(self, unit: int) -> "Likelihood | None":
        """With the same layout and one unit left out, or None if that cannot be done."""

    def replicate(self, thetas: Floats, rng: np.random.Generator) -> Floats:
        """New data for each of (draw, parameter), as (draw, ...)."""

    def symbolic(self, theta: Tensor, integrator: str) -> Tensor:
        """The log density in PyTensor, in parts that add up, for PyMC's own algorithms."""

    def observation(self, integrator: str) -> Observation:
        """What the EM scheme needs, which only a likelihood of that form has."""
        raise InputError(
            "method='em' is the scheme of Penny et al. (2009), which needs a deterministic "
            "network. Use Network.penny2009 or dynamics='deterministic', or another method."
        )

    def try_starts(self, climb: Climb) -> None:
        """Call `climb` from each point worth trying. The highest peak is kept."""
        climb(self.layout.mean)

    def sketch(self) -> Evaluation | None:
        """A quicker stand-in for `value_and_gradient`, if there is one. It only nears the peak."""
        return None

    def rough_hessian(self, theta: Floats) -> Floats:
        """Near enough to `hessian` to steer an ascent by."""
        return self.hessian(theta)

    def values_and_gradients(self, thetas: Floats) -> tuple[Floats, Floats]:
        """For each of (point, parameter), which a batched kernel may do faster."""
        values, gradients = zip(*map(self.value_and_gradient, thetas), strict=True)
        return np.array(values), np.array(gradients)

    def pointwise_of(self, thetas: Floats, units: Ints) -> Floats:
        """Those columns of `pointwise`, which may cost less than all."""
        return self.pointwise(thetas)[:, units]

    def summed_gradient(self, thetas: Floats) -> Floats:
        return self.values_and_gradients(thetas)[1].sum(axis=0)

    def possible(self, thetas: Floats) -> Bools:
        """For each of (draw, parameter), whether it can give data at all."""
        return np.ones(len(thetas), bool)

    def refined(self, theta: Floats, value: float) -> Self | None:
        """With a shorter integration step, if `value` at θ needs one. Otherwise None."""
        return None

    @property
    def rival_noises(self) -> Floats:
        """Per parameter: k if exp(k θ) is a variance that others can stand in for, or else 0."""
        return np.zeros(self.layout.size)

    @property
    def mirrors(self) -> Mirrors | None:
        """Where parameters enter by their absolute values."""
        return None

    def unfolded(self) -> Self:
        """Without those absolute values: equal within the mirrors' walls, and smooth."""
        return self
