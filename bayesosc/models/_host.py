"""A user's PyMC model, split into its `PhaseLikelihood`s and all the rest.

A point is a flat vector of the model's free variables, each on PyMC's unconstrained scale.
"""

import threading
from collections.abc import Callable, Collection, Sequence
from functools import cached_property, reduce
from itertools import compress, pairwise
from types import NoneType
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.logprob.transforms import LogTransform
from pytensor.compile.mode import Mode
from pytensor.graph import ancestors
from pytensor.graph.replace import graph_replace

from bayesosc._arrays import Floats, Tensor
from bayesosc._compat import quiet_libraries
from bayesosc._errors import InputError, listing
from bayesosc._seeds import generator
from bayesosc.models._default_priors import DefaultPriors
from bayesosc.models._layout import Layout, Variable
from bayesosc.models._pymc import Held, held_by

PRIOR_DRAWS = 1000
_QUARTILES_IN_SDS = 1.349
_NUDGE = 1e-5  # of a prior sd
_UNCOMPILED = Mode(linker="py", optimizer="fast_compile").including("stabilize")

Function = Callable[..., list[Floats]]
Rest = Callable[[Floats, Sequence[Floats]], tuple[float, Floats]]


def held_likelihoods(model: pm.Model) -> dict[str, Held]:
    """By name. It refuses a model that we cannot fit."""
    found = {x.name: held for x in model.observed_RVs if (held := held_by(x)) is not None}
    if not found:
        raise InputError(
            "This PyMC model holds no PhaseLikelihood. Add one within it, as in "
            "bayesosc.PhaseLikelihood('phases', network, data)."
        )
    for name, held in found.items():
        observed = model.rvs_to_values[model[name]].eval(mode=_UNCOMPILED)
        if not np.array_equal(np.nan_to_num(observed), np.nan_to_num(held.model.observed)):
            raise InputError(
                f"'{name}' observes other values than the data that it was made for. Make the "
                "PhaseLikelihood for those values, in place of pm.observe."
            )
    if not model.free_RVs:
        raise InputError("This PyMC model has no free variable. Give one of them a prior.")
    if model.discrete_value_vars:
        raise InputError(
            f"Every method here follows gradients, and {listing(model.discrete_value_vars)} is "
            "discrete. Sum it out of the model, or use pm.sample."
        )
    return found


def _random_inputs(variable: Tensor, model: pm.Model) -> list[Tensor]:
    """The free variables that it depends on directly."""
    free = set(model.free_RVs)
    return [
        x for x in ancestors(variable.owner.inputs if variable.owner else [], free) if x in free
    ]


class Host:
    """With `many_calls`, the gradient is compiled. That repays its seconds only in a sampler.

    Attributes
    ----------
    held : the `PhaseLikelihood`s by name
    other_data : the values of every other observed variable, by name
    prior_points : draws of the prior, always the same
    layout : of a point. Its Gaussian is no prior, and only says where the prior's bulk lies
    """

    def __init__(self, model: pm.Model, many_calls: bool = False) -> None:
        self.model, self.held = model, held_likelihoods(model)
        self._mode = None if many_calls else _UNCOMPILED
        self.other_data = {
            x.name: np.asarray(model.rvs_to_values[x].eval(mode=_UNCOMPILED))
            for x in model.observed_RVs
            if x.name not in self.held
        }
        draws = self._prior_draws()
        self._shapes = [x.shape[1:] for x in draws]
        draws = [x.reshape(PRIOR_DRAWS, -1) for x in draws]
        self.prior_points = np.hstack(draws)[np.isfinite(np.hstack(draws)).all(axis=1)]
        self.layout = Layout(list(map(self._bulk, model.free_RVs, draws)))
        sizes = [held.model.layout.size for held in self.held.values()]
        self._spans = list(pairwise(np.cumsum([0, *sizes]).tolist()))
        self._point = pt.tensor("point", shape=(self.layout.size,), dtype="float64")
        self._check_finite()

    def _check_finite(self) -> None:
        for (name, held), theta in zip(
            self.held.items(), self.thetas(self.layout.mean), strict=True
        ):
            if wrong := listing(compress(held.model.layout.labels, ~np.isfinite(theta)), 4):
                raise InputError(
                    f"In '{name}', {wrong} is out of range at the priors' medians. Noises must be "
                    "above zero; for no diffusion, use dynamics='deterministic'."
                )

    def _prior_draws(self) -> list[Floats]:
        model, unconstrained = self.model, []
        for rv in model.free_RVs:
            transform = model.rvs_to_transforms[rv]
            unconstrained.append(
                rv if transform is None else transform.forward(rv, *rv.owner.inputs)
            )
        try:
            with np.errstate(all="ignore"):
                return pm.draw(unconstrained, PRIOR_DRAWS, generator(0), mode=_UNCOMPILED)
        except NotImplementedError:
            raise InputError(
                "One of this model's priors cannot be drawn from, as with pm.Flat. The evidence "
                "needs proper priors: give it a wide one, such as pm.Normal."
            ) from None

    @staticmethod
    def _bulk(rv: Tensor, draws: Floats) -> Variable:
        """By quartiles, since a prior may have no moments."""
        draws = draws[np.isfinite(draws).all(axis=1)]
        quartiles = (
            np.quantile(draws, [0.25, 0.5, 0.75], axis=0) if len(draws) else np.zeros((3, 1))
        )
        low, middle, high = quartiles
        if not np.all(high > low):
            raise InputError(
                f"The prior of '{rv.name}' gives no finite spread. Check its arguments."
            )
        coords = {"entry": list(range(len(middle)))}
        return Variable(rv.name, coords, middle, (high - low) / _QUARTILES_IN_SDS)

    def _at(self, point: Tensor, graphs: Sequence[Tensor]) -> list[Tensor]:
        """Graphs of PyMC's value variables, as graphs of a point."""
        spans = zip(
            self.model.value_vars, self.layout.variables.values(), self._shapes, strict=True
        )
        values = {
            value: value.type.filter_variable(point[span.at].reshape(shape).astype(value.dtype))
            for value, span, shape in spans
        }
        return graph_replace(list(graphs), values, strict=False)

    def _split(self, leave_out: Collection[str] = ()) -> list[Tensor]:
        model = self.model
        rest = [x for x in model.basic_RVs if x.name not in (*self.held, *leave_out)]
        terms = model.logp(rest + model.potentials, sum=False) if rest + model.potentials else []
        # Two at a time, since an uncompiled sum takes at most 32 terms.
        total = reduce(pt.add, (x.sum() for x in terms), pt.zeros((), "float64"))
        return [total, *model.replace_rvs_by_values(list(map(self._theta, self.held)))]

    def _theta(self, name: str) -> Tensor:
        node = self.model[name].owner
        return node.op.dist_params(node)[0].ravel()

    def graphs(self, point: Tensor) -> list[Tensor]:
        """The log density less the `PhaseLikelihood`s, and then the θ of each of those."""
        return self._at(point, self._split())

    @cached_property
    def _untouched(self) -> set[str]:
        """The variables of each likelihood's default priors, unless one was changed or used."""
        model, found = self.model, set[str]()
        free = {x.name: model.rvs_to_transforms[x] for x in model.free_RVs}
        users = {
            x.name: {y.name for y in _random_inputs(x, model)}
            for x in (*model.basic_RVs, *model.potentials)
        }
        for name, held in self.held.items():
            own, variables = set(held.defaults.values()), held.model.layout.variables
            as_made = all(
                x in free and isinstance(free[x], LogTransform if variables[key].log else NoneType)
                for key, x in held.defaults.items()
            )
            if as_made and not any(
                own & used for user, used in users.items() if user not in (name, *own)
            ):
                found |= own
        return found

    def _own_graphs(self, leave_out: Collection[str] = ()) -> list[Tensor]:
        """The first of `graphs` and all θ end to end, with the untouched variables at zero."""
        rest, *thetas = self._split([*self._untouched, *leave_out])
        zeros = {
            value: pt.zeros(shape, value.dtype)
            for rv, value, shape in zip(
                self.model.free_RVs, self.model.value_vars, self._shapes, strict=True
            )
            if rv.name in self._untouched
        }
        return self._at(
            self._point, graph_replace([rest, pt.concatenate(thetas)], zeros, strict=False)
        )

    def _defaults(self, leave_out: Collection[str] = ()) -> DefaultPriors:
        return DefaultPriors(list(self.held.values()), self.layout, self._untouched, leave_out)

    def _function(self, inputs: list[Tensor], outputs: list[Tensor], mode: Any) -> Function:
        with quiet_libraries():
            compiled = self.model.compile_fn(
                outputs, inputs=inputs, point_fn=False, mode=mode, on_unused_input="ignore"
            )
        compiled.trust_input, busy = True, threading.Lock()

        def call(*arrays: Floats) -> list[Floats]:
            with busy, np.errstate(all="ignore"):  # chains on threads share its storage
                return compiled(*map(np.ascontiguousarray, arrays))

        return call

    @cached_property
    def _joined_thetas(self) -> Callable[[Floats], Floats]:
        own = self._function([self._point], self._own_graphs()[1:], self._mode)
        to_theta = self._defaults().to_theta
        return lambda point: own(point)[0] + to_theta @ point

    def thetas(self, point: Floats) -> list[Floats]:
        """Of each `PhaseLikelihood`."""
        joined = self._joined_thetas(point)
        return [joined[first:end] for first, end in self._spans]

    def rest_without(self, leave_out: Collection[str]) -> Rest:
        """As `rest`, without the priors of these variables."""
        rest, thetas = self._own_graphs(leave_out)
        defaults, on_thetas = self._defaults(leave_out), pt.vector(dtype="float64")
        total = rest + (on_thetas * thetas).sum()
        gradient = pytensor.grad(total, self._point, disconnected_inputs="ignore")
        own = self._function([self._point, on_thetas], [rest, gradient], self._mode)

        def whole(point: Floats, slopes: Sequence[Floats]) -> tuple[float, Floats]:
            log_prior, pull = defaults.value_and_gradient(self._joined_thetas(point))
            pull += np.concatenate(slopes)
            value, gradient = own(point, pull)
            return float(value + log_prior), gradient + defaults.to_point @ pull

        return whole

    @cached_property
    def rest(self) -> Rest:
        """From a point and each likelihood's gradient in θ, to two things.

        They are the log density less the `PhaseLikelihood`s, and the whole density's gradient.
        """
        return self.rest_without(())

    def log_priors(self, points: Floats) -> Floats:
        """The first value of `rest`, for each of (draw, parameter)."""
        flat = [np.zeros(self._spans[-1][1])]
        return np.array([self.rest(point, flat)[0] for point in points])

    def thetas_of(self, points: Floats) -> list[Floats]:
        """For each `PhaseLikelihood`, (draw, θ) from (draw, parameter)."""
        return [np.array(x) for x in zip(*map(self.thetas, points), strict=True)]

    def jacobians(self, point: Floats) -> list[Floats]:
        """For each `PhaseLikelihood`, (θ, parameter) by central differences."""
        nudges = np.diag(_NUDGE * self.layout.sd)
        ends = zip(self.thetas_of(point + nudges), self.thetas_of(point - nudges), strict=True)
        return [(up - down).T / (2 * nudges.diagonal()) for up, down in ends]

    def curvature(self, rest: Rest, point: Floats, slopes: Sequence[Floats]) -> Floats:
        """The Hessian from `rest`'s gradients. It lacks the likelihoods' own curvature in θ."""
        nudges = np.diag(_NUDGE * self.layout.sd)
        moved = np.array([rest(point + nudge, slopes)[1] for nudge in nudges])
        hessian = (moved - rest(point, slopes)[1]) / nudges.diagonal()[:, None]
        return (hessian + hessian.T) / 2

    @cached_property
    def _variables(self) -> Function:
        named = self.model.replace_rvs_by_values([*self.model.free_RVs, *self.model.deterministics])
        return self._function([self._point], self._at(self._point, named), _UNCOMPILED)

    def variables(self, points: Floats) -> xr.Dataset:
        """The free and deterministic variables in their units, from (chain, draw, parameter)."""
        named = [*self.model.free_RVs, *self.model.deterministics]
        values = map(self._variables, points.reshape(-1, points.shape[-1]))
        samples = {"chain": np.arange(len(points)), "draw": np.arange(points.shape[1])}
        found = {}
        for variable, draws in zip(named, map(np.array, zip(*values, strict=True)), strict=True):
            draws = draws.reshape(*points.shape[:2], *draws.shape[1:])
            found[variable.name] = self.labelled(variable.name, draws, samples)
        return xr.Dataset(found)

    def labelled(self, name: str, values: Floats, leading: dict[str, Any]) -> xr.DataArray:
        """With the dims that the model gives this variable, after the `leading` ones."""
        coords, given = dict(leading), self.model.named_vars_to_dims.get(name, ())
        for axis, size in enumerate(values.shape[len(leading) :]):
            dim = (given[axis] if axis < len(given) else None) or f"{name}_dim_{axis}"
            labels = self.model.coords.get(dim)
            coords[dim] = np.arange(size) if labels is None else _plain(labels)
        return xr.DataArray(values, coords, list(coords))


def _plain(labels: Sequence[Any]) -> list[Any]:
    """Numbers stay, and any other label becomes text, which a file can hold."""
    numbers = all(isinstance(x, int | float | np.number) for x in labels)
    return list(labels) if numbers else list(map(str, labels))
