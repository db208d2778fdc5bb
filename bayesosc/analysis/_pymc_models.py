"""Fitting a user's PyMC model, and reading the result back in terms of its networks."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesosc._arrays import Floats
from bayesosc._cores import one_thread
from bayesosc._errors import InputError
from bayesosc._notes import Note, note
from bayesosc._process import own_warnings
from bayesosc._seeds import generator
from bayesosc.analysis._hosted import Hosted
from bayesosc.analysis._infer import infer
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.inference._bridge import bridged_evidence
from bayesosc.inference._drawing import draw
from bayesosc.inference._loo import Loo, leave_one_out
from bayesosc.inference._options import Options
from bayesosc.models._scored import Scored, scored_by
from bayesosc.results._estimate import Estimate, FitState
from bayesosc.results._model_fit import ModelFit, ModelState
from bayesosc.results._posterior import as_dataset

if TYPE_CHECKING:
    from bayesosc.models._host import Host
    from bayesosc.models._pymc import Held

_LARGEST_ERROR = 1.0  # in log evidence
_LARGEST_CORRECTION, _LARGEST_SCATTER = 0.5, 1.5  # of `Hosted.laplace_error`


def is_pymc_model(value: object) -> bool:
    """Without importing PyMC: whoever has such a model has done that."""
    return "pymc" in sys.modules and isinstance(value, sys.modules["pymc"].Model)


def held_in(model: Any) -> "list[Held]":
    from bayesosc.models._host import held_likelihoods

    return list(held_likelihoods(model).values())


def host_of(model: Any, data: object, options: Options) -> "Host":
    """`data` is None, or what the model is meant to be of."""
    from bayesosc.models._host import Host

    if options.step is not None:
        raise InputError("A PyMC model has its step already. Give step= to its PhaseLikelihood.")
    digests = {trials_of(x.model.data).digest for x in held_in(model)}
    if data is not None and not (
        isinstance(data, PhaseData) and {trials_of(data).digest} == digests
    ):
        raise InputError(
            "The PyMC model is of other data than those given. Make its PhaseLikelihood for "
            "these, or leave data out."
        )
    with own_warnings():  # PyMC and PyTensor swap the filters as they compile
        return Host(model, many_calls=options.samples)


def scored_in(host: "Host") -> Scored:
    return scored_by([held.model for held in host.held.values()], host.other_data)


def _evidence_notes(likelihood: Hosted, state: FitState) -> list[Note]:
    """Why the free energy may not be this model's log evidence."""
    found = []
    if state.evidence is not None:
        error = state.gaussian.free_energy - state.evidence.log_evidence
        if abs(error) > _LARGEST_ERROR:
            finding = "The free energy is {error} from bridge sampling's log evidence."
            advice = "This posterior is far from Gaussian. Rank by log_evidence."
            found.append(note("model_evidence", finding, advice, error=f"{error:+.1f}"))
    elif state.options.method != "em":
        correction, scatter = likelihood.laplace_error(state.gaussian)
        if not (abs(correction) < _LARGEST_CORRECTION and scatter < _LARGEST_SCATTER):
            finding = (
                "The posterior is far from Gaussian, so the free energy may be off by 1 or more."
            )
            advice = "Fit it with method='nuts', whose log_evidence is by bridge sampling."
            found.append(note("model_evidence", finding, advice))
    if likelihood.misses_images():
        finding = (
            "The evidence counts only one sign of the coefficients that enter by their absolute "
            "values."
        )
        advice = "Give those a prior on positive values, or one that is symmetric about zero."
        found.append(note("model_evidence", finding, advice))
    if likelihood.host.model.potentials:
        finding = "The model has a pm.Potential, which the evidence counts as it is."
        advice = "If it is a constraint on the prior, the evidence lacks its normalising constant."
        found.append(note("model_evidence", finding, advice))
    return found


def _parts(likelihood: Hosted, state: FitState, points: Floats) -> dict[str, Estimate]:
    """Each network's share of the draws, of the Gaussian and of LOO."""
    host, gaussian, parts = likelihood.host, state.gaussian, {}
    thetas = host.thetas_of(points.reshape(-1, points.shape[-1]))
    peaks = host.thetas_of(np.array([gaussian.mode, gaussian.mean]))
    jacobians = host.jacobians(gaussian.mode)
    for k, (name, held) in enumerate(host.held.items()):
        model, units = likelihood.parts[k], slice(*likelihood.first_units[k : k + 2])
        posterior = as_dataset(model, thetas[k].reshape(*points.shape[:2], -1))
        loo = state.loo
        own = replace(
            state,
            gaussian=replace(
                gaussian, mode=peaks[k][0], mean=peaks[k][1], root=jacobians[k] @ gaussian.root
            ),
            groups={"posterior": posterior, **state.groups},
            loo=loo and Loo(loo.elpd[units], loo.pareto_k[units], loo.refitted[units], loo.limit),
            own_priors=held.own_priors,
        )
        parts[name] = Estimate(model, own)
    return parts


def _whole(likelihood: Hosted, state: FitState, points: Floats) -> ModelState:
    host = likelihood.host
    possible = likelihood.possible(host.prior_points)
    prior = host.prior_points[possible] if possible.any() else host.prior_points[:1]
    others = {name: host.labelled(name, x, {}) for name, x in host.other_data.items()}
    posterior = host.variables(points)
    added = {name for held in host.held.values() for name in held.defaults.values()}
    added |= {name.removesuffix("_free") for name in added}
    return ModelState(
        {
            "posterior": posterior,
            "prior": host.variables(prior[None]),
            "observed_data": xr.Dataset(others),
        },
        dict(zip(host.held, host.thetas_of(prior), strict=True)),
        [str(name) for name in posterior if name not in added],
        host.layout.size,
        scored_in(host),
        _evidence_notes(likelihood, state),
    )


def fit_host(host: "Host", options: Options, seed: int, loo: bool) -> ModelFit:
    """All that needs the PyMC model is computed now, since the result does not keep it."""
    with one_thread(), own_warnings():
        start = Hosted(host)
        likelihood, state, points = infer(start, options, seed, int(start.first_units[-1]))
        shape, gaussian = (options.chains, options.draws), state.gaussian
        if points is None:
            points = draw(likelihood, gaussian, shape[0] * shape[1], generator(seed)).reshape(
                *shape, -1
            )
        if options.method == "nuts":
            state.evidence = bridged_evidence(likelihood, gaussian.root, points, seed)
        if loo:
            values = likelihood.pointwise(points.reshape(-1, points.shape[-1]))
            state.loo = leave_one_out(likelihood, gaussian, values, seed)
        return ModelFit(_parts(likelihood, state, points), _whole(likelihood, state, points))
