"""`Fit`: what every method returns."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayesosc import _compat
from bayesosc._arrays import Floats
from bayesosc._cores import one_thread
from bayesosc._display import facts_html
from bayesosc._errors import ConvergenceWarning, InputError, check_count, check_probability, listing
from bayesosc._limits import check_draws
from bayesosc._notes import Note
from bayesosc._process import warn
from bayesosc._seeds import generator
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.dynamics._locking import posterior_locked_states
from bayesosc.dynamics._system import PhaseSystem, system_from
from bayesosc.inference._drawing import draw_prior
from bayesosc.models._inputs import Condition
from bayesosc.models._model import Model
from bayesosc.models._network import Network, family_of, network_facts
from bayesosc.models._scored import Scored, scored_by
from bayesosc.results import _posterior, _questions
from bayesosc.results._arviz import arviz_groups, inference_data, loo_pit_groups
from bayesosc.results._estimate import Estimate
from bayesosc.results._null import NullTest
from bayesosc.results._result import Result, data_notes
from bayesosc.results._time_course import drift_notes, time_course


class Fit(Result):
    """A network's posterior on some data. `bayesosc.fit` makes one, by any method.

    Examples
    --------
    >>> import bayesosc as bo
    >>> data = bo.simulate.finger_movements("unimodal", n_trials=5)
    >>> fit = bo.fit(bo.Network("left -> right"), data)
    >>> fit.converged, list(fit.summary().columns)
    (True, ['mean', 'sd', 'lower', 'upper'])
    """

    def __init__(self, estimate: Estimate) -> None:
        self._parts, self._state = {estimate.model.observed_name: estimate}, estimate.state

    @property
    def _estimate(self) -> Estimate:
        if len(self._parts) > 1:
            raise InputError(
                f"This needs one network on one recording, and the model holds "
                f"{len(self._parts)}: {listing(self._parts, 6)}. Ask one of them, as in "
                f"fit.parts[{next(iter(self._parts))!r}]."
            )
        return next(iter(self._parts.values()))

    @property
    def _model(self) -> Model:
        return self._estimate.model

    @property
    def network(self) -> Network:
        return self._model.network

    @property
    def data(self) -> PhaseData:
        return self._model.data

    @property
    def method(self) -> str:
        return self._state.options.method

    @property
    def seed(self) -> int:
        return self._state.seed

    @property
    def step(self) -> float:
        """The longest integration step, for `to_pymc`: in s, or in Hz in the amplitude model."""
        return self._model.step

    @property
    def free_energy(self) -> float:
        """The Laplace approximation to the log evidence, whichever method made the draws.

        After "em" it is that scheme's, which takes the noises as known.
        """
        return self._state.gaussian.free_energy

    @property
    def log_evidence(self) -> float:
        """After NUTS, by bridge sampling from its draws. Otherwise the free energy."""
        evidence = next(iter(self._parts.values())).evidence()
        return self.free_energy if evidence is None else evidence.log_evidence

    @property
    def log_evidence_se(self) -> float | None:
        """The Monte Carlo error of bridge sampling. None for a free energy, which has no such."""
        evidence = next(iter(self._parts.values())).evidence()
        return None if evidence is None else evidence.standard_error

    @property
    def converged(self) -> bool:
        return not self._state.troubles

    @property
    def diagnostics(self) -> dict[str, float]:
        """For NUTS: divergences, the largest R-hat and the smallest ESS. For ADVI: its drift."""
        return dict(self._state.diagnostics)

    def _notes(self) -> list[Note]:
        return data_notes(self.data, [self.network]) + self._checks() + drift_notes(self._estimate)

    def _checks(self) -> list[Note]:
        return self._estimate.notes()

    def _scored(self) -> Scored:
        return scored_by([self._model])

    def _draws(self) -> pd.DataFrame:
        return self._estimate.draws

    def _groups(self) -> dict[str, xr.Dataset]:
        return arviz_groups(self._estimate)

    def _prior_thetas(self, estimate: Estimate, draws: int, rng: np.random.Generator) -> Floats:
        return draw_prior(estimate.model, draws, rng)

    @cached_property
    def idata(self) -> _compat.InferenceData:
        """The draws, with a log likelihood per trial, as the installed ArviZ takes them.

        Its `attrs` have the `free_energy`, and after "em" the `free_energy_by_iteration`.
        """
        return inference_data(self._groups(), self._state, self._scored())

    def sample_predictive(
        self, draws: int = 200, *, seed: int | None = 0, for_loo_pit: bool = False
    ) -> _compat.InferenceData:
        """Add `prior`, `prior_predictive` and `posterior_predictive` to `idata`, and return it.

        With `for_loo_pit`, leave `idata` alone and return what `az.loo_pit` takes: every predicted
        value along the dim `observation`, each with the log likelihood of its whole trial.
        """
        draws = check_count("draws", draws, least=1)
        check_draws(draws, sum(x.model.observed.size for x in self._parts.values()), "draws")
        rng = generator(seed, 5)
        if for_loo_pit:
            return _compat.inference_data(loo_pit_groups(self._estimate, draws, rng), {})
        for part in self._parts.values():
            prior, model = self._prior_thetas(part, draws, rng), part.model
            part.state.groups |= {
                "prior": _posterior.as_dataset(model, prior[None]),
                "prior_predictive": part.labelled(model.replicate(prior, rng)[None]),
                "posterior_predictive": part.labelled(
                    model.replicate(part.some_thetas(draws), rng)[None]
                ),
            }
        self.__dict__.pop("idata", None)
        return self.idata

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """A row per parameter: `mean`, `sd`, and the central interval from `lower` to `upper`."""
        return _posterior.summarise(self._draws(), check_probability("interval", interval))

    def contrast(self, weights: Mapping[str, float]) -> _questions.Contrast:
        """The posterior of a weighted sum of rows of `summary`."""
        return _questions.contrast(self._draws(), weights)

    def edges(self, interval: float = 0.95) -> pd.DataFrame:
        """Each edge's strength in Hz and lag in radians and milliseconds, by condition."""
        return _questions.edge_table(
            self._model, self._estimate.posterior(), check_probability("interval", interval)
        )

    def changes(self, interval: float = 0.95) -> pd.DataFrame:
        """What one unit of each input does to each edge.

        For a number, that is the slope from one sd below its mean to one above. Other inputs are
        held at their centres. `probability` is that the input changes the edge at all, from even
        prior odds. `p_stronger` and `p_later` are the probabilities that strength and lag increase.
        """
        return _questions.change_table(
            self._model,
            self._estimate.thetas,
            check_probability("interval", interval),
            "b" not in self._state.own_priors,
        )

    def time_course(
        self, condition: Condition | None = None, interval: float = 0.95
    ) -> pd.DataFrame:
        """Each edge over time, for a network with `varies_over`.

        The columns are `edge`, `time`, `strength` in Hz with its interval from `lower` to `upper`,
        and `lag` in radians. Where `lower` is zero the edge may be silent, and its lag means
        nothing. `attrs["log_bayes_factor"]` has each edge's evidence that it changes at all.
        """
        with one_thread():
            return time_course(self._estimate, condition, check_probability("interval", interval))

    def system(self, condition: Condition | None = None) -> PhaseSystem:
        """The system at the posterior mean.

        `condition` is a condition's name or a dict of input values. By default all inputs are 0.
        """
        family_of(self.network).require_phase_dynamics("Fit.system")
        return system_from(
            self._model.table,
            self._estimate.slots(condition).mean(axis=0),
            trials_of(self.data).unit,
        )

    def fixed_points(
        self, condition: Condition | None = None, interval: float = 0.95
    ) -> pd.DataFrame:
        """The locked states of `system(condition)`, with intervals and their probabilities."""
        family_of(self.network).require_phase_dynamics("Fit.fixed_points")
        slots = self._estimate.slots(condition)
        some = slots[:: max(len(slots) // 1000, 1)]
        return posterior_locked_states(
            self._model.table,
            slots.mean(axis=0),
            some,
            check_probability("interval", interval),
            trials_of(self.data).unit,
        )

    def null_test(self, n_surrogates: int = 99, *, seed: int | None = 0) -> NullTest:
        """Refit with trials shuffled between regions, or with time shifts for a single recording.

        The statistic is this network's log Bayes factor over its uncoupled form, by Laplace. The
        result is kept, for `report` and `save`.
        """
        from bayesosc.analysis._null import null_test

        with one_thread():
            self._state.null = null_test([self._model], n_surrogates, seed)
        return self._state.null

    def _facts(self) -> dict[str, str]:
        source = " (from the Laplace fit)" if self._state.options.samples else ""
        edges = (network_facts(x.model.network)["edges"] for x in self._parts.values())
        return {
            "edges": "; ".join(dict.fromkeys(edges)),
            "method": self.method + ("" if self.converged else ", NOT CONVERGED"),
            "free energy": f"{self.free_energy:.2f}{source}",
        }

    def __repr__(self) -> str:
        return f"<Fit {'; '.join(f'{key}: {text}' for key, text in self._facts().items())}>"

    def _repr_html_(self) -> str:
        return facts_html("Fit", self._facts(), self.warnings, self.summary())


def estimate_of(fit: Fit) -> Estimate:
    return fit._estimate  # noqa: SLF001


def parts_of(fit: Fit) -> dict[str, Estimate]:
    """By the name of each likelihood. Only a user's PyMC model can have several."""
    return fit._parts  # noqa: SLF001


def checks_of(fit: Fit) -> list[Note]:
    """Its warnings without the data's. A failure to converge comes first."""
    return fit._checks()  # noqa: SLF001


def scored_of(fit: Fit) -> Scored:
    return fit._scored()  # noqa: SLF001


def groups_of(fit: Fit) -> dict[str, xr.Dataset]:
    return fit._groups()  # noqa: SLF001


def warn_of_unconverged(fits: Mapping[str, Fit]) -> None:
    """For a public function to call last. `fits` are by what a message calls them."""
    troubles = {name: fit._state.troubles for name, fit in fits.items() if not fit.converged}  # noqa: SLF001
    if troubles:
        why = "; ".join(next(iter(troubles.values())))
        text = f"The fit of {listing(troubles, 6)} did not converge: {why}. Do not rely on it."
        warn(text, ConvergenceWarning, stacklevel=3)
