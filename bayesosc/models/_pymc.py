"""The PyMC model of a network, and the distribution that it observes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesosc._arrays import Tensor
from bayesosc._compat import quiet_libraries
from bayesosc._errors import InputError, check_choice, unknown
from bayesosc.data._phase_data import PhaseData
from bayesosc.models._binding import bind
from bayesosc.models._layout import Layout
from bayesosc.models._model import Model
from bayesosc.models._network import Network

with quiet_libraries():
    import pymc as pm


@cache
def _refuse_jax() -> None:
    """Our kernels have no JAX form, and PyTensor's own error would not say what to use."""
    if find_spec("jax") is None:
        return
    from pytensor.link.jax.dispatch import jax_funcify

    from bayesosc.models.amplitude._op import DensityOp
    from bayesosc.models.phase._op import Sweep

    @jax_funcify.register(Sweep)
    @jax_funcify.register(DensityOp)
    def refuse(*_: Any, **__: Any) -> None:
        raise InputError(
            "This likelihood runs on Numba, which JAX cannot call. Sample with PyMC's own sampler, "
            "or with nuts_sampler='nutpie' on its default backend."
        )


@dataclass
class Held:
    """One `PhaseLikelihood`, as a PyMC model holds it.

    Its methods are what `pm.CustomDist` needs. The observed values come second, to give it their
    shape.

    Attributes
    ----------
    own_priors : the network's variables that the user gave
    defaults : for each of the others, the name of its random variable in the PyMC model
    """

    model: Model
    integrator: str
    own_priors: tuple[str, ...]
    defaults: dict[str, str]

    def logp(self, value: Tensor, theta: Tensor, _: Tensor) -> Tensor:
        """`pm.observe` may bring other values, but the trials and their gaps are the model's."""
        value, gaps = pt.as_tensor(value), np.isnan(self.model.observed)
        sizes = zip(value.type.shape, gaps.shape, strict=False)
        fits = value.ndim == gaps.ndim and all(have in (None, need) for have, need in sizes)
        if fits and isinstance(value, pt.TensorConstant):
            fits = (
                not np.nan_to_num(value.data[gaps]).any() and np.isfinite(value.data[~gaps]).all()
            )
        if not fits:
            raise InputError(
                f"The observed values must have the shape {gaps.shape} and the gaps of the data "
                "that this model was made for. For other data, make another model."
            )
        value = pt.specify_shape(value, gaps.shape)
        value = pt.where(gaps, 0.0, value) if gaps.any() else value
        return self.model.log_density(value, theta, self.integrator)

    def random(
        self,
        theta: np.ndarray,
        observed: np.ndarray,
        rng: np.random.Generator,
        size: Sequence[int] | None = None,
    ) -> np.ndarray:
        lead = tuple(size[:-1]) if size is not None else theta.shape[:-2]
        vectors = np.broadcast_to(theta[..., 0, :], (*lead, theta.shape[-1])).reshape(
            -1, theta.shape[-1]
        )
        draws = np.where(np.isnan(self.model.observed), np.nan, self.model.replicate(vectors, rng))
        return np.reshape(draws, (*lead, *self.model.observed.shape))

    def support_point(self, rv: Tensor, size: Tensor, theta: Tensor, observed: Tensor) -> Tensor:
        return observed


class _Names:
    """Adds one likelihood's dims and priors to a model that may hold others already.

    A name that is taken gets the likelihood's own in front. A nested model does that for
    variables, but not for dims.
    """

    def __init__(self, owner: str) -> None:
        self._owner, self._host = owner, pm.modelcontext(None)

    def dims(self, coords: Mapping[str, Sequence[Any]]) -> tuple[str, ...]:
        return tuple(self._dim(name, labels) for name, labels in coords.items())

    def _dim(self, name: str, labels: Sequence[Any]) -> str:
        if tuple(self._host.coords.get(name, labels) or ()) != tuple(labels):
            name = f"{self._host.name_for(self._owner)}_{name}"
        self._host.add_coord(name, labels)
        return name

    def variable(self, name: str) -> str:
        taken = self._host.name_for(name) in self._host.root.named_vars
        return f"{self._owner}_{name}" if taken else name


def _default_prior(layout: Layout, key: str, values: Mapping[str, Tensor], names: _Names) -> Tensor:
    """`values` has the effects of inputs, on which the prior of what they change depends."""
    variable = layout.variables[key]
    name, dims = names.variable(key), names.dims(variable.coords)
    if not variable.is_direct:
        free = pm.Normal(
            f"{name}_free", variable.mean, variable.sd, dims=names.dims(variable.free_coords)
        )
        if variable.coding is not None:
            free = pt.dot(variable.coding.loads, free)
        at = layout.indices(key)
        padded = pt.concatenate([free, np.zeros(1)])  # for the entries that are fixed at zero
        return pm.Deterministic(
            name, padded[np.where(at < 0, -1, at - variable.at.start)], dims=dims
        )
    mean: Tensor = variable.mean
    for effects in layout.variables.values():
        if effects.coding is not None and effects.coding.base == key:
            mean = mean + pt.dot(
                effects.coding.to_base, values[effects.name].ravel()[effects.entries]
            )
    family = pm.LogNormal if variable.log else pm.Normal
    return family(
        name, mean.reshape(variable.shape), variable.sd.reshape(variable.shape), dims=dims
    )


def _observed_coords(model: Model) -> dict[str, list[Any]]:
    return {"trial": list(range(len(model.observed))), **model.observed_coords}


def _observe(name: str, model: Model, integrator: str, given: Mapping[str, Tensor]) -> Tensor:
    check_choice("integrator", integrator, ("compiled", "scan"))
    _refuse_jax()
    layout = model.layout
    for key in given:
        if key not in layout.variables:
            raise unknown("Parameter", key, "this network", layout.variables)
    names = _Names(name)
    values: dict[str, Tensor] = {}
    dims = names.dims(_observed_coords(model))
    defaults = {}
    for variable in sorted(layout.variables.values(), key=lambda x: x.coding is None):
        key = variable.name
        names.dims(variable.coords)
        if key not in given:
            values[key] = _default_prior(layout, key, values, names)
            defaults[key] = pm.modelcontext(None).free_RVs[-1].name
            continue
        value = pt.as_tensor(given[key]).astype("float64")
        sizes = zip(value.type.shape[::-1], variable.shape[::-1], strict=False)
        if value.ndim > len(variable.shape) or any(
            have not in (None, 1, need) for have, need in sizes
        ):
            raise InputError(
                f"'{key}' has shape {value.type.shape}, but needs {variable.shape}, for the dims "
                f"{tuple(variable.coords)}."
            )
        values[key] = pt.broadcast_to(value, variable.shape)
    held = Held(model, integrator, tuple(given), defaults)
    axes = ",".join(model.observed_coords)
    observed = pm.CustomDist(
        name,
        layout.pack(values, pt),
        np.nan_to_num(model.observed),
        logp=held.logp,
        random=held.random,
        support_point=held.support_point,
        signature=f"(parameter),({axes})->({axes})",
        class_name="PhaseLikelihood",
        observed=pt.constant(model.observed),  # of an array, PyMC would impute the gaps
        dims=dims,
        dtype="float64",
    )
    # PyMC has rounded the data to floatX, and unwrapped phases grow too large for float32.
    pm.modelcontext(None).rvs_to_values[observed] = pt.constant(model.observed, name=observed.name)
    type(observed.owner.op).held = held  # each has a class of its own, which copies of a model keep
    return observed


def held_by(variable: Tensor) -> Held | None:
    """Of an observed variable of a PyMC model, if that is a `PhaseLikelihood`."""
    held = getattr(variable.owner.op, "held", None)
    return held if isinstance(held, Held) else None


def _coords(model: Model) -> dict[str, list[Any]]:
    coords = _observed_coords(model)
    for variable in model.layout.variables.values():
        coords |= variable.coords
    return coords


def build_model(network: Network, data: PhaseData, integrator: str, step: float | None) -> pm.Model:
    model = bind(network, data, step)
    with pm.Model(model=None) as built:
        _observe(model.observed_name, model, integrator, {})
    return built


class PhaseLikelihood:
    """The observed distribution of a network's phases, for use inside your own `pm.Model`.

    Its log density has one value per trial. A phase model's conditions on each trial's first
    sample. The amplitude model observes the complex signal, with a last dim for its two parts.
    Gaps are NaN. A model may hold several: a dim or a default prior whose name is taken gets
    `name` in front. Such a model goes into `bayesosc.fit` and `bayesosc.compare`.

    Parameters
    ----------
    name : str
    network : Network
    data : PhaseData
    integrator : "compiled" or "scan"
    step : float, optional
        Longest integration step: in seconds, or in Hz in the amplitude model.
    **parameters
        Tensors or numbers for any of the network's variables (`a`, `b`, `frequency`,
        `observation_sd`, `diffusion`, ...), in the units and dims of `fit.idata.posterior`.
        Those left out are added to the model with the network's priors.

    Examples
    --------
    >>> import bayesosc as bo, pymc as pm
    >>> system = bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 0.5})
    >>> data, network = bo.simulate.phases(system, seed=0), bo.Network("A -> B")
    >>> with pm.Model(coords=bo.PhaseLikelihood.coords(network, data)) as model:
    ...     a = pm.StudentT("a", nu=3, sigma=0.3, dims="term")
    ...     phases = bo.PhaseLikelihood("phases", network, data, a=a)
    """

    def __new__(
        cls,
        name: str,
        network: Network,
        data: PhaseData,
        *,
        integrator: str = "compiled",
        step: float | None = None,
        **parameters: Tensor,
    ) -> Tensor:
        return _observe(name, bind(network, data, step), integrator, parameters)

    @staticmethod
    def coords(network: Network, data: PhaseData) -> dict[str, list[Any]]:
        """The labels of every dim, for `pm.Model(coords=...)`."""
        return _coords(bind(network, data))
