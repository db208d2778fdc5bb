"""The groups that ArviZ and PyMC expect of a fit, beside those that it saves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesosc import _compat
from bayesosc._arrays import TAU, Floats, wrap
from bayesosc._compat import FEWEST_SMOOTHED, InferenceData
from bayesosc._errors import InputError
from bayesosc._process import warn
from bayesosc.models._layout import Layout
from bayesosc.models._network import family_of
from bayesosc.models._scored import Scored
from bayesosc.results._estimate import Estimate, FitState
from bayesosc.results._posterior import as_dataset

_SAMPLES = ("chain", "draw")
_ROUNDING = 1e-9


class _DataId(int):
    """Says which values a fit scored, and warns when it meets another in `az.compare`.

    ArviZ ranks any fits with equally many trials, and offers no check to add to. But it copies all
    of them in one `deepcopy`, whose memo lets each id see the first.
    """

    def __deepcopy__(self, memo: dict[Any, Any]) -> "_DataId":
        if memo.setdefault(_DataId, self) != self:
            warn(
                "These fits are of different data, or of different samples of them, so az.compare "
                "cannot rank them. Rank fits with bayesosc.compare(..., loo=True).",
                UserWarning,
                stacklevel=1,
            )
        return self


def inference_data(
    groups: Mapping[str, xr.Dataset], state: FitState, scored: Scored
) -> InferenceData:
    attrs: dict[str, Any] = {"free_energy": state.gaussian.free_energy}
    if state.history:
        attrs["free_energy_by_iteration"] = np.array(state.history)
    marked = groups["log_likelihood"].assign_attrs(data_id=_DataId(scored.digest))
    return _compat.inference_data({**groups, "log_likelihood": marked}, attrs)


def _thetas(layout: Layout, draws: xr.Dataset) -> Floats:
    return layout.pack({name: draws[name].values for name in layout.variables})


def _free_variables(layout: Layout, draws: xr.Dataset) -> dict[str, xr.DataArray]:
    """As `to_pymc` has them, in the layout's order. PyMC would redraw a missing one silently."""
    found, thetas = {}, _thetas(layout, draws)
    for name, variable in layout.variables.items():
        if variable.is_direct:
            found[name] = draws[name]
        else:
            coords = {dim: draws[dim].values for dim in _SAMPLES} | variable.free_coords
            found[f"{name}_free"] = xr.DataArray(thetas[..., variable.at], coords)
    return found


def _log_prior(layout: Layout, posterior: xr.Dataset) -> xr.Dataset:
    """Of each variable in its own units, as `pm.compute_log_prior` gives it."""
    thetas, free = _thetas(layout, posterior), _free_variables(layout, posterior).items()
    coded = -0.5 * ((thetas - layout.mean) / layout.sd) ** 2 - np.log(layout.sd * np.sqrt(TAU))
    densities = {}
    for (name, draws), variable in zip(free, layout.variables.values(), strict=True):
        density = coded[..., variable.at].reshape(draws.shape)
        density = density - np.log(draws.values) if variable.log else density
        densities[name] = xr.DataArray(density, draws.coords, draws.dims)
    return xr.Dataset(densities)


def arviz_groups(estimate: Estimate) -> dict[str, xr.Dataset]:
    layout, state, posterior = estimate.model.layout, estimate.state, estimate.posterior()
    posterior.attrs |= {"method": state.options.method, "converged": int(not state.troubles)}
    groups = {
        "posterior": posterior,
        "log_likelihood": estimate.log_likelihood(),
        "log_prior": _log_prior(layout, posterior),
        "observed_data": estimate.labelled(estimate.model.observed),
    } | state.groups
    for name in {"posterior", "prior"} & set(groups):
        groups[name] = groups[name].assign(_free_variables(layout, groups[name]))
    return groups


def _in_one_turn(predicted: Floats, observed: Floats) -> tuple[Floats, Floats]:
    """Around the predictions' mean. They start in the observed turn, which would flatter them."""
    centre = np.angle(np.exp(1j * predicted).sum(axis=0))
    return centre + wrap(predicted - centre), centre + wrap(observed - centre)


def loo_pit_groups(
    estimate: Estimate, draws: int, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Each predicted value with its trial's log likelihood, which leaves that whole trial out."""
    model, name, thetas = estimate.model, estimate.model.observed_name, estimate.some_thetas(draws)
    if model.unit != "trial":
        raise InputError(
            "LOO-PIT leaves out whole trials, and these data have only one. Cut the recording "
            "into trials, and fit it again."
        )
    if len(thetas) < FEWEST_SMOOTHED:
        raise InputError(
            f"LOO-PIT needs at least {FEWEST_SMOOTHED} draws, not {len(thetas)}. Raise draws, "
            "here and in the fit."
        )
    predicted, by_trial = model.replicate(thetas, rng), model.pointwise(thetas)
    # Gaps, and first samples that the model takes as given, would pile up at 0 and 1.
    misses = np.abs(predicted - model.observed).max(axis=0)
    scored = misses > _ROUNDING * np.nanstd(model.observed)
    predicted, observed = predicted[:, scored], model.observed[scored]
    if family_of(model.network).phase_dynamics:
        predicted, observed = _in_one_turn(predicted, observed)
    trial, *others = np.nonzero(scored)
    coords = {"trial": ("observation", trial)} | {
        dim: ("observation", np.array(labels)[index])
        for (dim, labels), index in zip(model.observed_coords.items(), others, strict=True)
    }
    dims, drawn = (*_SAMPLES, "observation"), {"chain": [0], "draw": np.arange(len(thetas))}
    log_likelihood = {
        name: (dims, by_trial[None, :, trial]),
        # Given two, `az.loo` asks which. It would otherwise count a trial once for each value.
        "trials": ((*_SAMPLES, "left_out"), by_trial[None]),
    }
    return {
        "posterior": as_dataset(model, thetas[None]),
        "log_likelihood": xr.Dataset(log_likelihood, drawn | coords),
        "posterior_predictive": xr.Dataset({name: (dims, predicted[None])}, drawn | coords),
        "observed_data": xr.Dataset({name: ("observation", observed)}, coords),
    }
