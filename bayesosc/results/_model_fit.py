"""`ModelFit`: the fit of a user's PyMC model. It holds draws, and no longer needs the model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, listing
from bayesosc._notes import Note
from bayesosc.models._scored import Scored
from bayesosc.results._estimate import Estimate
from bayesosc.results._fit import Fit, estimate_of
from bayesosc.results._null import NullTest
from bayesosc.results._posterior import columns_of
from bayesosc.results._result import data_notes


@dataclass
class ModelState:
    """What belongs to the whole model, and to none of its `PhaseLikelihood`s.

    Attributes
    ----------
    groups : the model's variables as "posterior" and "prior", and its other "observed_data"
    prior_thetas : by likelihood, its θ in each of those prior draws
    own : the variables that the user made
    size : the number of parameters
    """

    groups: dict[str, xr.Dataset]
    prior_thetas: dict[str, Floats]
    own: list[str]
    size: int
    scored: Scored
    notes: list[Note]


def _joined(first: xr.Dataset, second: xr.Dataset, owner: str) -> xr.Dataset:
    """With what `first` lacks of `second`. A dim that differs gets the `owner` in front."""
    second = second.drop_vars(list(first.variables.keys() & second.data_vars.keys()))
    clashing = [
        dim for dim in second.dims if dim in first.variables and not first[dim].equals(second[dim])
    ]
    return first.assign(second.rename({dim: f"{owner}_{dim}" for dim in clashing}).data_vars)


class ModelFit(Fit):
    """What `bayesosc.fit` returns for a PyMC model: a `Fit` that has your variables too.

    Its edges are those of the network that the model holds. If it holds several, ask `parts` about
    any one. `changes` gives no `probability` where the prior of `b` is your own: compare with a
    model that lacks the input.
    """

    def __init__(self, parts: dict[str, Estimate], whole: ModelState) -> None:
        self._parts, self._whole = parts, whole
        self._state = next(iter(parts.values())).state

    @property
    def parts(self) -> "dict[str, ModelFit]":
        """By name, the fit as seen from each `PhaseLikelihood`. The evidence stays the whole's."""
        return {name: ModelFit({name: part}, self._whole) for name, part in self._parts.items()}

    def edges(self, interval: float = 0.95) -> pd.DataFrame:
        """As `Fit.edges`. With several `PhaseLikelihood`s, the index begins with their names."""
        if len(self._parts) == 1:
            return super().edges(interval)
        tables = {name: part.edges(interval) for name, part in self.parts.items()}
        return pd.concat(tables, names=["likelihood"])

    def null_test(self, n_surrogates: int = 99, *, seed: int | None = 0) -> NullTest:
        """Not for a PyMC model, which cannot be made again for other data."""
        raise InputError(
            "The null test refits on surrogates, and a PyMC model is tied to its data. Run it on "
            "the fit of a Network."
        )

    def _notes(self) -> list[Note]:
        if len(self._parts) == 1:
            return super()._notes()
        return self._checks() + [
            note.about(name)
            for name, part in self._parts.items()
            for note in data_notes(part.model.data, [part.model.network])
        ]

    def _checks(self) -> list[Note]:
        count = 1 - self.converged  # each part's warnings begin with the same failure
        found = next(iter(self._parts.values())).notes()[:count] + self._whole.notes
        for name, part in self._parts.items():
            found += [x.about(name) if len(self._parts) > 1 else x for x in part.notes()[count:]]
        return found

    def _scored(self) -> Scored:
        return self._whole.scored

    def _draws(self) -> pd.DataFrame:
        """The user's variables, then each network's. A name that both have is the network's."""
        posterior, several = self._whole.groups["posterior"], len(self._parts) > 1
        columns: dict[str, Any] = {}
        for name in self._whole.own:
            own = columns_of(name, posterior[name])
            if not several and name in (networks := self._estimate.posterior()):
                same = _equal(posterior[name], networks[name])
                own = {} if same else columns_of(f"model.{name}", posterior[name])
            columns |= own
        for name, part in self._parts.items():
            columns |= {f"{name}: {x}" if several else x: part.draws[x] for x in part.draws}
        return pd.DataFrame(columns).rename_axis(columns="parameter")

    def _prior_thetas(self, estimate: Estimate, draws: int, rng: np.random.Generator) -> Floats:
        name = next(name for name, part in self._parts.items() if part is estimate)
        thetas = self._whole.prior_thetas[name][:draws]
        if not estimate.model.possible(thetas).all():
            raise InputError("Nearly every draw of the prior is an unstable system. Narrow it.")
        return thetas

    def _log_likelihood(self) -> xr.Dataset:
        """Several likelihoods' units stand end to end, so that ArviZ leaves out each in turn."""
        arrays = {
            name: x.log_likelihood()[x.model.observed_name] for name, x in self._parts.items()
        }
        if len(arrays) == 1:
            return xr.Dataset(arrays)
        values = np.concatenate([x.values for x in arrays.values()], axis=-1)
        owners = np.repeat(list(arrays), [x.shape[-1] for x in arrays.values()])
        dims = ("chain", "draw", "trial")
        coords = dict(zip(dims, map(np.arange, values.shape), strict=True))
        return xr.Dataset({"trials": (dims, values)}, coords | {"likelihood": ("trial", owners)})

    def _groups(self) -> dict[str, xr.Dataset]:
        whole, state = self._whole.groups, self._state
        posterior = whole["posterior"].assign_attrs(
            method=self.method, converged=int(self.converged)
        )
        groups = {"posterior": posterior, "observed_data": whole["observed_data"]}
        if "sample_stats" in state.groups:
            groups["sample_stats"] = state.groups["sample_stats"]
        for name, part in self._parts.items():
            derived = part.posterior().drop_vars(part.model.layout.variables)
            if len(self._parts) > 1:
                derived = derived.rename_vars({key: f"{name}_{key}" for key in derived})
            groups["posterior"] = _joined(groups["posterior"], derived, name)
            observed = {
                key: x for key, x in part.state.groups.items() if key.endswith("predictive")
            }
            for key, values in (
                observed | {"observed_data": part.labelled(part.model.observed)}
            ).items():
                renamed = values.rename_vars({part.model.observed_name: name})
                groups[key] = _joined(groups.get(key, xr.Dataset()), renamed, name)
        if "prior_predictive" in groups:
            groups["prior"] = whole["prior"].isel(
                draw=slice(groups["prior_predictive"].sizes["draw"])
            )
        return groups | {"log_likelihood": self._log_likelihood()}

    def _facts(self) -> dict[str, str]:
        return {"PyMC model with": listing(self._parts, 6)} | super()._facts()


def _equal(first: xr.DataArray, second: xr.DataArray) -> bool:
    return first.shape == second.shape and np.allclose(first.values, second.values)


def whole_of(fit: ModelFit) -> ModelState:
    return fit._whole  # noqa: SLF001


def parameter_count(fit: Fit) -> int:
    return whole_of(fit).size if isinstance(fit, ModelFit) else estimate_of(fit).model.layout.size
