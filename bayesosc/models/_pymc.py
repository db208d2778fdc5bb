"""The PyMC model, and the distribution of phases that it observes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesosc._errors import InputError, check_choice, unknown
from bayesosc.data._phase_data import PhaseData
from bayesosc.models._layout import Layout, Variable
from bayesosc.models._network import Network
from bayesosc.models._op import compiled_log_likelihood
from bayesosc.models._problem import Problem
from bayesosc.models._scan import scan_log_likelihood
from bayesosc.models._simulation import replicate

INTEGRATORS = {"compiled": compiled_log_likelihood, "scan": scan_log_likelihood}


def trial_log_likelihood(problem: Problem, integrator: str, value: Any, theta: Any) -> Any:
    """Per trial, for phases `value` (trial, region, sample) and the parameter vector."""
    check_choice("integrator", integrator, list(INTEGRATORS))
    samples = problem.samples
    slots = problem.slots(problem.raw_slots(theta.reshape((problem.layout.size,))), pt)
    per_segment = INTEGRATORS[integrator](problem, slots, pt.as_tensor(value)[samples.index])
    return pt.zeros(len(samples.observed), "float64")[samples.trial].inc(per_segment)


class _Distribution:
    """What `pm.CustomDist` needs. The observed phases come second, to give it their shape."""

    def __init__(self, problem: Problem, integrator: str) -> None:
        self.problem, self.integrator = problem, integrator

    def logp(self, value: Any, theta: Any, _: Any) -> Any:
        return trial_log_likelihood(self.problem, self.integrator, value, theta)

    def random(
        self, theta: np.ndarray, observed: np.ndarray, rng: Any = None, size: Any = None
    ) -> np.ndarray:
        lead = tuple(size[:-1]) if size is not None else theta.shape[:-2]
        vectors = np.broadcast_to(theta[..., 0, :], (*lead, theta.shape[-1])).reshape(
            -1, theta.shape[-1]
        )
        draws = np.nan_to_num(replicate(self.problem, vectors, rng))
        return np.reshape(draws, (*lead, *self.problem.samples.observed.shape))

    def support_point(self, rv: Any, size: Any, theta: Any, observed: Any) -> Any:
        return observed


def _default_prior(variable: Variable, layout: Layout) -> Any:
    mean, sd = layout.mean[variable.at], layout.sd[variable.at]
    dims = tuple(variable.coords)
    if variable.free is None:
        family = pm.LogNormal if variable.log else pm.Normal
        return family(
            variable.name, mean.reshape(variable.shape), sd.reshape(variable.shape), dims=dims
        )
    pm.modelcontext(None).add_coord("modulation", variable.labels)
    free = pm.Normal(f"{variable.name}_free", mean, sd, dims="modulation")
    whole = pt.zeros(variable.free.size, "float64")[np.flatnonzero(variable.free)].set(free)
    return pm.Deterministic(variable.name, whole.reshape(variable.shape), dims=dims)


def _observe(name: str, problem: Problem, integrator: str, given: Mapping[str, Any]) -> Any:
    check_choice("integrator", integrator, list(INTEGRATORS))
    layout, samples, model = problem.layout, problem.samples, pm.modelcontext(None)
    for key in given:
        if key not in layout.variables:
            raise unknown("Parameter", key, "this network", layout.variables)
    model.add_coords(problem_coords(problem))
    values = {}
    for key, variable in layout.variables.items():
        if key not in given:
            values[key] = _default_prior(variable, layout)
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
    observed = np.nan_to_num(samples.observed)  # NaN would make PyMC impute; gaps are never read
    distribution = _Distribution(problem, integrator)
    return pm.CustomDist(
        name,
        layout.pack(values, pt),
        observed,
        logp=distribution.logp,
        random=distribution.random,
        support_point=distribution.support_point,
        signature="(p),(r,t)->(r,t)",
        class_name="PhaseLikelihood",
        observed=observed,
        dims=("trial", "region", "time"),
    )


def problem_coords(problem: Problem) -> dict[str, Any]:
    coords: dict[str, Any] = {
        "trial": list(range(len(problem.samples.observed))),
        "time": problem.samples.times.tolist(),
    }
    for variable in problem.layout.variables.values():
        coords |= variable.coords
    return coords


def build_model(problem: Problem, integrator: str) -> pm.Model:
    with pm.Model(model=None) as model:
        _observe("phases", problem, integrator, {})
    return model


class PhaseLikelihood:
    """The observed distribution of a network's phases, for use inside your own `pm.Model`.

    Its log density has one value per trial. It conditions on each trial's first sample.

    Parameters
    ----------
    name : str
    network : Network
    data : PhaseData
    integrator : "compiled" or "scan"
    step : float, optional
        Longest integration step in seconds.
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
        **parameters: Any,
    ) -> Any:
        return _observe(name, Problem(network, data, step), integrator, parameters)

    @staticmethod
    def coords(network: Network, data: PhaseData) -> dict[str, Any]:
        """The labels of every dim, for `pm.Model(coords=...)`."""
        return problem_coords(Problem(network, data))
