"""The groups that ArviZ and PyMC expect of a fit, beside those that it saves."""

import numpy as np
import xarray as xr

from bayesosc._arrays import TAU
from bayesosc.models._layout import Layout
from bayesosc.results._estimate import Estimate

_SAMPLES = ("chain", "draw")


def _free_variables(layout: Layout, draws: xr.Dataset) -> dict[str, xr.DataArray]:
    """As `to_pymc` has them, in the layout's order. PyMC would redraw a missing one silently."""
    found = {}
    for name, variable in layout.variables.items():
        if variable.free is None:
            found[name] = draws[name]
        else:
            coords = {dim: draws[dim].values for dim in _SAMPLES} | variable.free_coords
            found[f"{name}_free"] = xr.DataArray(draws[name].values[:, :, variable.free], coords)
    return found


def _log_prior(layout: Layout, posterior: xr.Dataset) -> xr.Dataset:
    """Of each variable in its own units, as `pm.compute_log_prior` gives it."""
    densities, free = {}, _free_variables(layout, posterior).items()
    for (name, draws), variable in zip(free, layout.variables.values(), strict=True):
        values = np.log(draws.values) if variable.log else draws.values
        mean, sd = (x.reshape(draws.shape[2:]) for x in (variable.mean, variable.sd))
        density = -0.5 * ((values - mean) / sd) ** 2 - np.log(sd * np.sqrt(TAU))
        densities[name] = xr.DataArray(density - variable.log * values, draws.coords, draws.dims)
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
