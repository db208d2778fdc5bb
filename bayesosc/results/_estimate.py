"""What a `Fit` holds: a model, the state that is saved, and what follows from the two."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayesosc._arrays import Floats
from bayesosc._cores import one_thread
from bayesosc._notes import Note, note
from bayesosc._seeds import generator
from bayesosc.inference._bridge import Evidence, bridged_evidence
from bayesosc.inference._drawing import draw, drawing
from bayesosc.inference._laplace import Gaussian
from bayesosc.inference._loo import Loo, leave_one_out
from bayesosc.inference._options import Options
from bayesosc.models._checks import OF_THE_PRIOR
from bayesosc.models._inputs import Condition
from bayesosc.models._model import Model
from bayesosc.results._null import NullTest
from bayesosc.results._posterior import as_dataset, draws_table

_FIRST_LOO_SHARE, _FEWEST_LOO_DRAWS = 16, 300  # most trials need only a few of the draws


@dataclass
class FitState:
    """All that a fit saves. What is None or missing is computed when first asked for.

    Attributes
    ----------
    troubles : why it did not converge
    groups : ArviZ's groups, by name
    checks : the model's warnings
    history : EM's free energy by iteration
    evidence : by bridge sampling, after NUTS
    own_priors : the variables whose priors came from a user's PyMC model
    """

    gaussian: Gaussian
    options: Options
    seed: int
    troubles: list[str]
    diagnostics: dict[str, float] = field(default_factory=dict)
    groups: dict[str, xr.Dataset] = field(default_factory=dict)
    checks: list[Note] | None = None
    loo: Loo | None = None
    null: NullTest | None = None
    history: list[float] = field(default_factory=list)
    evidence: Evidence | None = None
    own_priors: tuple[str, ...] = ()


@dataclass(eq=False)
class Estimate:
    model: Model
    state: FitState

    def posterior(self) -> xr.Dataset:
        state, groups = self.state, self.state.groups
        if "posterior" not in groups:
            chains, draws = state.options.chains, state.options.draws
            with one_thread():
                thetas = draw(self.model, state.gaussian, chains * draws, generator(state.seed))
                groups["posterior"] = as_dataset(self.model, thetas.reshape(chains, draws, -1))
        return groups["posterior"]

    @cached_property
    def thetas(self) -> Floats:
        """(draw, parameter), with the chains end to end."""
        layout, posterior = self.model.layout, self.posterior()
        named = {name: posterior[name].values for name in layout.variables}
        return layout.pack(named).reshape(-1, layout.size)

    @cached_property
    def draws(self) -> pd.DataFrame:
        """A row per draw, and a column per row of `Fit.summary`."""
        return draws_table(self.model, self.posterior())

    def some_thetas(self, count: int) -> Floats:
        total = len(self.thetas)
        return self.thetas[np.linspace(0, total - 1, min(count, total)).astype(int)]

    def slots(self, condition: Condition | None, count: int | None = None) -> Floats:
        """(draw, slot) of the term table and the frequencies, for all draws or for `count`."""
        thetas = self.thetas if count is None else self.some_thetas(count)
        return self.model.slots_at(thetas, self.model.inputs.at(condition))

    def notes(self) -> list[Note]:
        """The fit's warnings, without the data's. A failure to converge comes first."""
        state = self.state
        if state.checks is None:
            mean, sd = state.gaussian.mode, np.linalg.norm(state.gaussian.root, axis=1)
            if state.options.samples:
                mean, sd = self.thetas.mean(axis=0), self.thetas.std(axis=0)
            found = self.model.checks(state.gaussian.mode, mean, sd)
            state.checks = [x for x in found if not (state.own_priors and x.code in OF_THE_PRIOR)]
        if not state.troubles:
            return list(state.checks)
        text, why = "The fit did not converge: {why}.", "; ".join(state.troubles)
        return [note("unconverged", text, "Do not rely on it.", why=why), *state.checks]

    def log_likelihood(self) -> xr.Dataset:
        groups, model = self.state.groups, self.model
        if "log_likelihood" not in groups:
            values = model.pointwise(self.thetas)
            coords = {dim: self.posterior()[dim].values for dim in ("chain", "draw")}
            coords[model.unit] = np.arange(values.shape[1])
            shaped = xr.DataArray(values.reshape([len(x) for x in coords.values()]), coords)
            groups["log_likelihood"] = shaped.to_dataset(name=model.observed_name)
        return groups["log_likelihood"]

    def evidence(self) -> Evidence | None:
        state = self.state
        if state.evidence is None and state.options.method == "nuts":
            chains = self.thetas.reshape(state.options.chains, state.options.draws, -1)
            with one_thread():
                state.evidence = bridged_evidence(
                    self.model, state.gaussian.root, chains, state.seed
                )
        return state.evidence

    def loo(self) -> Loo:
        state = self.state
        if state.loo is None:
            with one_thread():
                state.loo = self._leave_one_out()
        return state.loo

    def _leave_one_out(self) -> Loo:
        model, state = self.model, self.state
        total = state.options.chains * state.options.draws
        few = max(total // _FIRST_LOO_SHARE, _FEWEST_LOO_DRAWS, 10 * model.layout.size)
        # Fewer would save little where draws are costly, or where one block needs the whole pass.
        if state.options.method != "laplace" or model.bent or model.unit != "trial" or few >= total:
            values = self.log_likelihood()[model.observed_name].values.reshape(len(self.thetas), -1)
            return leave_one_out(model, state.gaussian, values, state.seed)
        # Draws of their own have the exact mean and covariance, which a part of `thetas` lacks.
        sample = drawing(model, state.gaussian)
        values = model.pointwise(sample(few, generator(state.seed, 14)))
        return leave_one_out(
            model, state.gaussian, values, state.seed, lambda: sample(total, generator(state.seed))
        )

    def labelled(self, values: Floats) -> xr.Dataset:
        """Observed values as (trial, ...), or replicated ones as (chain, draw, trial, ...)."""
        model = self.model
        dims = ("trial",) if values.ndim == model.observed.ndim else ("chain", "draw", "trial")
        coords = {dim: np.arange(size) for dim, size in zip(dims, values.shape, strict=False)}
        array = xr.DataArray(values, {**coords, **model.observed_coords})
        return array.to_dataset(name=model.observed_name)
