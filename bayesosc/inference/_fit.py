"""`fit`, and the `Fit` that every method returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesosc import _compat
from bayesosc._arrays import Floats
from bayesosc._cores import one_thread
from bayesosc._display import facts_html
from bayesosc._errors import InputError, check_count, check_probability
from bayesosc._seeds import generator, settle_seed
from bayesosc.data._phase_data import PhaseData
from bayesosc.dynamics._locking import posterior_locked_states
from bayesosc.dynamics._system import PhaseSystem
from bayesosc.inference import _loo, _null, _posterior, _questions
from bayesosc.inference._checks import model_checks
from bayesosc.inference._laplace import Gaussian, draw, laplace
from bayesosc.inference._options import Options, settle_options
from bayesosc.inference._result import Result
from bayesosc.models._network import Network
from bayesosc.models._problem import Problem
from bayesosc.models._simulation import replicate


@dataclass
class FitState:
    """All that a fit saves. What is None or missing is computed when first asked for."""

    gaussian: Gaussian
    options: Options
    seed: int
    troubles: list[str]
    diagnostics: dict[str, float] = field(default_factory=dict)
    groups: dict[str, xr.Dataset] = field(default_factory=dict)
    checks: list[str] | None = None
    loo: _loo.Loo | None = None
    null: _null.NullTest | None = None


class Fit(Result):
    """A network's posterior on some data. `bayesosc.fit` makes one, by any method.

    Attributes
    ----------
    network : Network
    data : PhaseData

    Examples
    --------
    >>> import bayesosc as bo
    >>> data = bo.simulate.finger_movements("unimodal", n_trials=5)
    >>> fit = bo.fit(bo.Network("left -> right"), data)
    >>> fit.converged, list(fit.summary().columns)
    (True, ['mean', 'sd', 'lower', 'upper'])
    """

    def __init__(self, problem: Problem, state: FitState) -> None:
        self._problem, self._state = problem, state
        self.network, self.data = problem.network, problem.data

    @property
    def method(self) -> str:
        return self._state.options.method

    @property
    def seed(self) -> int:
        return self._state.seed

    @property
    def step(self) -> float:
        """The longest integration step in seconds, which `to_pymc` takes as `step`."""
        return self._problem.step

    @property
    def free_energy(self) -> float:
        """The Laplace approximation to the log evidence, whichever method made the draws."""
        return self._state.gaussian.free_energy

    @property
    def converged(self) -> bool:
        return not self._state.troubles

    @property
    def diagnostics(self) -> dict[str, float]:
        """For NUTS: divergences, the largest R-hat and the smallest ESS. For ADVI: its drift."""
        return dict(self._state.diagnostics)

    @property
    def warnings(self) -> list[str]:
        """Sentences about the data, convergence, and how well the model suits them."""
        return self.data.warnings + self._own_warnings

    @property
    def _own_warnings(self) -> list[str]:
        state = self._state
        if state.checks is None:
            mean, sd = state.gaussian.mode, np.linalg.norm(state.gaussian.root, axis=1)
            if self.method != "laplace":
                mean, sd = self._thetas.mean(axis=0), self._thetas.std(axis=0)
            state.checks = model_checks(self._problem, state.gaussian.mode, mean, sd)
        failure = f"The fit did not converge: {'; '.join(state.troubles)}. Do not rely on it."
        return [failure] * bool(state.troubles) + state.checks

    @property
    def _posterior(self) -> xr.Dataset:
        state, groups = self._state, self._state.groups
        if "posterior" not in groups:
            shape = state.options.chains, state.options.draws
            with one_thread():
                thetas = draw(
                    self._problem, state.gaussian, shape[0] * shape[1], generator(state.seed)
                )
                groups["posterior"] = _posterior.as_dataset(
                    self._problem, thetas.reshape(*shape, -1)
                )
        return groups["posterior"]

    @cached_property
    def _thetas(self) -> Floats:
        """(draw, parameter), with the chains end to end."""
        layout = self._problem.layout
        named = {name: self._posterior[name].values for name in layout.variables}
        return layout.pack(named).reshape(-1, layout.size)

    @cached_property
    def _draws(self) -> pd.DataFrame:
        return _posterior.draws_table(self._problem, self._posterior)

    def _some_thetas(self, count: int) -> Floats:
        total = len(self._thetas)
        return self._thetas[np.linspace(0, total - 1, min(count, total)).astype(int)]

    @property
    def _log_likelihood(self) -> xr.Dataset:
        groups, unit = self._state.groups, _loo.unit_name(self._problem)
        if "log_likelihood" not in groups:
            values = _loo.pointwise(self._problem, self._thetas)
            coords = {dim: self._posterior[dim].values for dim in ("chain", "draw")}
            coords[unit] = np.arange(values.shape[1])
            shaped = values.reshape([len(labels) for labels in coords.values()])
            groups["log_likelihood"] = xr.DataArray(shaped, coords).to_dataset(name="phases")
        return groups["log_likelihood"]

    def _cross_validated(self) -> _loo.Loo:
        state = self._state
        if state.loo is None:
            values = self._log_likelihood["phases"].values.reshape(len(self._thetas), -1)
            with one_thread():
                state.loo = _loo.leave_one_out(self._problem, state.gaussian, values, state.seed)
        return state.loo

    def _phases(self, values: Floats) -> xr.Dataset:
        dims = ("chain", "draw", "trial")[5 - values.ndim :]
        coords = {dim: np.arange(size) for dim, size in zip(dims, values.shape, strict=False)}
        labels = {"region": self.data.regions, "time": self._problem.samples.times}
        return xr.DataArray(values, coords | labels).to_dataset(name="phases")

    @cached_property
    def idata(self) -> Any:
        """The draws, with a log likelihood per trial, as the installed ArviZ takes them."""
        groups = {"posterior": self._posterior, "log_likelihood": self._log_likelihood}
        groups["observed_data"] = self._phases(self._problem.samples.observed)
        groups["posterior"].attrs |= {"method": self.method, "converged": int(self.converged)}
        return _compat.inference_data(groups | self._state.groups)

    def sample_predictive(self, draws: int = 200, *, seed: int | None = 0) -> Any:
        """Add `prior`, `prior_predictive` and `posterior_predictive` to `idata`, and return it."""
        draws = check_count("draws", draws, least=1)
        rng = generator(seed, 5)
        layout = self._problem.layout
        prior = rng.normal(layout.mean, layout.sd, (draws, layout.size))
        posterior = self._some_thetas(draws)
        self._state.groups |= {
            "prior": _posterior.as_dataset(self._problem, prior[None]),
            "prior_predictive": self._phases(replicate(self._problem, prior, rng)[None]),
            "posterior_predictive": self._phases(replicate(self._problem, posterior, rng)[None]),
        }
        self.__dict__.pop("idata", None)
        return self.idata

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """A row per parameter: `mean`, `sd`, and the central interval from `lower` to `upper`."""
        return _posterior.summarise(self._draws, check_probability("interval", interval))

    def contrast(self, weights: Mapping[str, float]) -> _questions.Contrast:
        """The posterior of a weighted sum of rows of `summary`."""
        return _questions.contrast(self._draws, weights)

    def edges(self, interval: float = 0.95) -> pd.DataFrame:
        """Each edge's strength in Hz and lag in radians and milliseconds, by condition."""
        return _questions.edge_table(
            self._problem, self._posterior, check_probability("interval", interval)
        )

    def changes(self, interval: float = 0.95) -> pd.DataFrame:
        """What one unit of each input does to each edge.

        `probability` is that the input changes the edge at all, from even prior odds.
        `p_stronger` and `p_later` are the probabilities that strength and lag increase.
        """
        return _questions.change_table(
            self._problem, self._thetas, check_probability("interval", interval)
        )

    def _slots(self, condition: Any, count: int | None = None) -> Floats:
        thetas = self._thetas if count is None else self._some_thetas(count)
        return _posterior.slots_at(
            self._problem, thetas, _posterior.inputs_for(self._problem, condition)
        )

    def system(self, condition: Any = None) -> PhaseSystem:
        """The system at the posterior mean.

        `condition` is a condition's name or a dict of input values. By default all inputs are 0.
        """
        return PhaseSystem._from_slots(self._problem.table, self._slots(condition).mean(axis=0))

    def fixed_points(self, condition: Any = None, interval: float = 0.95) -> pd.DataFrame:
        """The locked states of `system(condition)`, with intervals and their probabilities."""
        slots = self._slots(condition)
        some = slots[:: max(len(slots) // 1000, 1)]
        return posterior_locked_states(
            self._problem.table, slots.mean(axis=0), some, check_probability("interval", interval)
        )

    def null_test(self, n_surrogates: int = 99, *, seed: int | None = 0) -> _null.NullTest:
        """Refit with trials shuffled between regions, or with time shifts for a single recording.

        The statistic is this network's log Bayes factor over its uncoupled form, by Laplace. The
        result is kept, for `report` and `save`.
        """
        with one_thread():
            self._state.null = _null.null_test([self._problem], n_surrogates, seed)
        return self._state.null

    def _facts(self) -> dict[str, str]:
        return {
            "edges": self.network._facts()["edges"],
            "method": self.method + ("" if self.converged else ", NOT CONVERGED"),
            "free energy": f"{self.free_energy:.2f}"
            + " (from the Laplace fit)" * (self.method != "laplace"),
        }

    def __repr__(self) -> str:
        return f"<Fit {'; '.join(f'{key}: {text}' for key, text in self._facts().items())}>"

    def _repr_html_(self) -> str:
        return facts_html("Fit", self._facts(), self.warnings, self.summary())


def fit_problem(problem: Problem, options: Options, seed: int) -> Fit:
    with one_thread():
        problem, gaussian = laplace(problem)
        if not np.isfinite(gaussian.free_energy):
            raise InputError(
                "The network gives these phases no finite likelihood. Check that they are in "
                "radians, that sfreq is right, and that the priors suit their scale."
            )
        state = FitState(gaussian, options, seed, [gaussian.trouble] * bool(gaussian.trouble))
        if options.method != "laplace":
            from bayesosc.inference import _sampling

            sample = _sampling.nuts if options.method == "nuts" else _sampling.advi
            chains = sample(problem, gaussian, options, seed)
            state.troubles += chains.troubles
            state.diagnostics = chains.diagnostics
            state.groups["posterior"] = _posterior.as_dataset(problem, chains.thetas)
            if chains.stats is not None:
                state.groups["sample_stats"] = chains.stats
    return Fit(problem, state)


def fit(
    network: Network,
    data: PhaseData,
    method: str = "laplace",
    *,
    seed: int | None = 0,
    **options: Any,
) -> Fit:
    """Fit one network.

    Parameters
    ----------
    method : "laplace", "nuts" or "advi"
        NUTS and ADVI start from the Laplace fit, and report its free energy.
    seed : int or None
    **options
        For every method: `chains` (4), `draws` (1000 per chain), and `step`, the longest
        integration step in seconds. For NUTS and ADVI: `integrator` ("compiled" or "scan") and
        `progressbar`. For NUTS: `sampler` ("nutpie" or "pymc"), `tune` (400), `cores`,
        `target_accept` (0.9), `max_treedepth` (10), and with PyMC's sampler `mp_ctx`. For ADVI:
        `iterations` (6000). Any other is refused.

    Examples
    --------
    >>> import bayesosc as bo
    >>> system = bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 0.5})
    >>> fit = bo.fit(bo.Network("A -> B"), bo.simulate.phases(system, seed=0))
    >>> print(f"{fit.summary().loc['a[A->B sin1]', 'mean']:.1f} Hz")
    0.5 Hz
    """
    settled = settle_options(method, options)
    return fit_problem(Problem(network, data, settled.step), settled, settle_seed(seed))
