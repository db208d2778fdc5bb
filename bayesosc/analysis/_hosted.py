"""A user's PyMC model as one more `Likelihood`, so that every method runs on it.

PyMC computes all but the `PhaseLikelihood`s. Those are called directly, and so keep what a network
has: its starts, its halving of the step, its mirror images and its refits for LOO.
"""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.special import logsumexp

from bayesosc._arrays import Bools, Floats, Ints, Tensor
from bayesosc._errors import InputError
from bayesosc._seeds import generator
from bayesosc.inference._ascent import Ascent
from bayesosc.inference._laplace import Gaussian, laplace
from bayesosc.models._likelihood import Climb, Likelihood, Observation
from bayesosc.models._mirrors import Folded, Mirrors
from bayesosc.models._model import Model

if TYPE_CHECKING:
    from bayesosc.models._host import Host

_PROBES = 3  # draws of the prior, at which the map from a point to θ is examined
_CHECK_DRAWS = 1000


def _log_mean(log_weights: Floats) -> float:
    known = np.where(np.isnan(log_weights), -np.inf, log_weights)
    return float(logsumexp(known, b=1 / len(known)))


class _Quadratic:
    """Stands in for a likelihood, with its gradient and Hessian at `centre`."""

    def __init__(self, centre: Floats, gradient: Floats, hessian: Floats) -> None:
        self._centre, self._gradient, self._hessian = centre, gradient, hessian

    def value_and_gradient(self, theta: Floats) -> tuple[float, Floats]:
        move = theta - self._centre
        bend = self._hessian @ move
        return float(move @ (self._gradient + bend / 2)), self._gradient + bend

    def hessian(self, theta: Floats) -> Floats:
        return self._hessian


class Hosted(Likelihood):
    """Over the points of a `Host`. Its units are those of each `PhaseLikelihood` in turn.

    Its value is the whole log density less the layout's Gaussian, which every method adds back.

    Attributes
    ----------
    parts : the model of each `PhaseLikelihood`
    """

    def __init__(self, host: "Host") -> None:
        self.host, self.layout = host, host.layout
        alone = [laplace(held.model) for held in host.held.values()]
        self.parts: list[Model] = [model for model, _ in alone]
        self._peaks = [gaussian for _, gaussian in alone]
        self.bent = any(part.bent for part in self.parts)
        self.patience = max(part.patience for part in self.parts)
        counts = [part.pointwise(x.mode[None]).shape[1] for part, x in alone]
        self.first_units = np.cumsum([0, *counts])

    def _with(self, parts: Sequence[Any]) -> Self:
        other = copy.copy(self)
        other.parts = list(parts)
        return other

    def _each(self, point: Floats) -> "zip[tuple[Model, Floats]]":
        return zip(self.parts, self.host.thetas(point), strict=True)

    def _whole(self, point: Floats, value: float, slopes: Sequence[Floats]) -> tuple[float, Floats]:
        layout, (rest, gradient) = self.layout, self.host.rest(point, slopes)
        value = float(value + rest - layout.log_prior(point))
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return -np.inf, np.zeros(len(point))
        return value, gradient + (point - layout.mean) / layout.sd**2

    def value_and_gradient(self, theta: Floats) -> tuple[float, Floats]:
        values, slopes = zip(
            *(x.value_and_gradient(at) for x, at in self._each(theta)), strict=True
        )
        return self._whole(theta, sum(values), slopes)

    def values_and_gradients(self, thetas: Floats) -> tuple[Floats, Floats]:
        each = zip(self.parts, self.host.thetas_of(thetas), strict=True)
        values, slopes = zip(*(part.values_and_gradients(at) for part, at in each), strict=True)
        wholes = map(self._whole, thetas, np.sum(values, axis=0), zip(*slopes, strict=True))
        totals, gradients = zip(*wholes, strict=True)
        return np.array(totals), np.array(gradients)

    def hessian(self, theta: Floats) -> Floats:
        host, each = self.host, list(self._each(theta))
        total = host.curvature(host.rest, theta, [x.value_and_gradient(at)[1] for x, at in each])
        for (part, at), jacobian in zip(each, host.jacobians(theta), strict=True):
            total += jacobian.T @ part.hessian(at) @ jacobian
        return total + np.diag(self.layout.sd**-2)

    def pointwise(self, thetas: Floats) -> Floats:
        each = zip(self.parts, self.host.thetas_of(thetas), strict=True)
        return np.hstack([part.pointwise(at) for part, at in each])

    def possible(self, thetas: Floats) -> Bools:
        if all(type(part).possible is Likelihood.possible for part in self.parts):
            return np.ones(len(thetas), bool)
        each = zip(self.parts, self.host.thetas_of(thetas), strict=True)
        return np.all([part.possible(at) for part, at in each], axis=0)

    def without(self, unit: int) -> Self | None:
        index = int(np.searchsorted(self.first_units, unit, side="right")) - 1
        rest = self.parts[index].without(unit - int(self.first_units[index]))
        if rest is None:
            return None
        return self._with([*self.parts[:index], rest, *self.parts[index + 1 :]])

    def replicate(self, thetas: Floats, rng: np.random.Generator) -> Floats:
        each = zip(self.parts, self.host.thetas_of(thetas), strict=True)
        return np.hstack([part.replicate(at, rng).reshape(len(at), -1) for part, at in each])

    def symbolic(self, theta: Tensor, integrator: str) -> Tensor:
        import pytensor.tensor as pt

        rest, *thetas = self.host.graphs(theta)
        each = zip(self.parts, thetas, strict=True)
        own = pt.atleast_1d(rest - self.layout.log_prior(theta))
        return pt.concatenate([own, *(part.symbolic(at, integrator).ravel() for part, at in each)])

    def refined(self, theta: Floats, value: float) -> Self | None:
        finer = [
            part.refined(at, part.unfolded().value_and_gradient(at)[0])
            for part, at in self._each(theta)
        ]
        if not any(finer):
            return None
        return self._with([new or old for new, old in zip(finer, self.parts, strict=True)])

    def unfolded(self) -> Self:
        return self if self.mirrors is None else self._with([x.unfolded() for x in self.parts])

    def try_starts(self, climb: Climb) -> None:
        """From where the priors come nearest to each network's own fit.

        Among several peaks, a model then finds the one that its network does, and the two rank on
        equal terms. The priors' bulk is tried where that fails, or may be on a mirror's other side.
        """
        near = [
            _Quadratic(x.mode, 0 * x.mode, -np.linalg.inv(x.root).T @ np.linalg.inv(x.root))
            for x in self._peaks
        ]
        ascent = Ascent(self._with(near), None if self.mirrors is None else self.mirrors.walls)
        bulk = self.layout.mean if self.mirrors is None else self.mirrors.inside(self.layout.mean)
        peak = ascent.climb(ascent.start(bulk), confirm=False)
        lopsided = self.mirrors is None and any(part.mirrors for part in self.parts)
        if not np.isfinite(climb(ascent.theta(peak.point))[1]) or lopsided:
            climb(bulk)

    @cached_property
    def _linear(self) -> list[tuple[Floats, Bools]]:
        """For each part, the Jacobian of its θ, and the entries that equal jacobian @ point."""
        probes = self.host.prior_points[:_PROBES]
        found = []
        for jacobian, thetas in zip(
            self.host.jacobians(probes[0]), self.host.thetas_of(probes), strict=True
        ):
            size = np.abs(probes) @ np.abs(jacobian.T)
            found.append(
                (jacobian, (np.abs(probes @ jacobian.T - thetas) <= 1e-3 * size).all(axis=0))
            )
        return found

    def _places(self, index: int) -> Ints:
        """Per entry of a part's θ, the entry of a point that equals it, or −1. Then one more −1."""
        jacobian, linear = self._linear[index]
        same = (
            linear & ((jacobian != 0).sum(axis=1) == 1) & np.isclose(jacobian.sum(axis=1), 1, 1e-3)
        )
        return np.append(np.where(same, np.abs(jacobian).argmax(axis=1), -1), -1)

    @property
    def rival_noises(self) -> Floats:
        exponents = np.zeros(self.layout.size + 1)  # the last takes those that have no place
        for index, part in enumerate(self.parts):
            np.maximum.at(exponents, self._places(index)[:-1], part.rival_noises)
        return exponents[:-1]

    def _carried(self, index: int, term: Folded) -> Folded | None:
        """The same absolute coefficient among a point's entries, if the prior mirrors it too."""
        jacobian, linear = self._linear[index]
        at = np.flatnonzero(jacobian[term.at].any(axis=0))
        reached = sum(np.count_nonzero(x[:, at].any(axis=1)) for x, _ in self._linear)
        if not (linear[term.at].all() and reached == len(at) == len(term.at)):
            return None
        probes = self.host.prior_points[:_PROBES]
        flipped = np.where(np.isin(np.arange(self.layout.size), at), -probes, probes)
        if not np.allclose(self.host.log_priors(flipped), self.host.log_priors(probes)):
            return None
        rows = (term.rows @ jacobian[np.ix_(term.at, at)]).round(8)
        order = np.argsort(np.ptp(rows, axis=0))  # the baseline first
        return Folded(at[order], rows[:, order])

    @cached_property
    def mirrors(self) -> Mirrors | None:
        """None too where the priors do not mirror every absolute coefficient."""
        terms = [
            (k, x) for k, part in enumerate(self.parts) if part.mirrors for x in part.mirrors.folded
        ]
        carried = [found for term in terms if (found := self._carried(*term))]
        if not terms or len(carried) < len(terms):
            return None
        return Mirrors(carried, self.layout.sd, self.host.log_priors)

    def misses_images(self) -> bool:
        """Whether the prior has mass at mirror images that the evidence leaves out."""
        if self.mirrors is not None or not any(part.mirrors for part in self.parts):
            return False
        each = zip(self.parts, self.host.thetas_of(self.host.prior_points), strict=True)
        sides = [at @ x.mirrors.walls.T for x, at in each if x.mirrors]
        return bool(np.any((np.hstack(sides) < 0).any(axis=0) & (np.hstack(sides) > 0).any(axis=0)))

    def laplace_error(self, gaussian: Gaussian) -> tuple[float, float]:
        """What the free energy lacks, by importance sampling, and the sd of the log weights.

        The priors are weighed with each likelihood replaced by its quadratic, and each likelihood
        against that quadratic. Weights of all at once would be too uneven. Only the priors' sd is
        given, and a likelihood counts only where it has more mass: draws that fall off its curved
        ridge say nothing.
        """
        z = generator(0).standard_normal((_CHECK_DRAWS + 1, self.layout.size))
        points = np.vstack([gaussian.mode, gaussian.mean + z @ gaussian.root.T])
        z[0], points[1] = 0, gaussian.mean
        of_priors, lacking = self.host.log_priors(points[1:]) + 0.5 * (z**2).sum(axis=1), 0.0
        for part, thetas in zip(self.unfolded().parts, self.host.thetas_of(points), strict=True):
            peak, gradient = part.value_and_gradient(thetas[0])
            quadratic = _Quadratic(thetas[0], gradient, part.hessian(thetas[0]))
            near = np.array([quadratic.value_and_gradient(theta)[0] for theta in thetas[1:]])
            lacking += max(_log_mean(part.values_and_gradients(thetas[1:])[0] - peak - near), 0)
            of_priors += near
        of_priors = of_priors[1:] - of_priors[0]
        return lacking + _log_mean(of_priors), float(of_priors[np.isfinite(of_priors)].std())

    def observation(self, integrator: str) -> Observation:
        host, models = self.host, [part.observation(integrator) for part in self.parts]
        places = [self._places(k) for k in range(len(models))]
        noise = np.concatenate([at[x.noise] for at, x in zip(places, models, strict=True)])
        spans = {name: np.r_[x.at] for name, x in self.layout.variables.items()}
        noises = [name for name, at in spans.items() if np.isin(at, noise).all()]
        if not np.isin(noise, np.concatenate([[], *map(spans.__getitem__, noises)])).all():
            raise InputError(
                "method='em' estimates the noise by itself. Leave observation_sd out of the "
                "PhaseLikelihood, or give it a positive random variable of its own."
            )
        scaled_by = np.full(self.layout.size + 1, -1)
        for at, model in zip(places, models, strict=True):
            scaled_by[at[:-1]] = at[model.scaled_by]
        rest, flat = host.rest_without(noises), [np.zeros(x.layout.size) for x in self.parts]

        def errors(point: Floats) -> Floats:
            return np.concatenate(
                [x.errors(at) for x, at in zip(models, host.thetas(point), strict=True)]
            )

        def prior(point: Floats) -> tuple[float, Floats, Floats]:
            value, gradient = rest(point, flat)
            return float(value), gradient, -host.curvature(rest, point, flat)

        return Observation(errors, noise, scaled_by[:-1], prior)
