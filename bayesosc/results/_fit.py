"""`Fit`: what every method returns."""

from collections.abc import Mapping
from functools import cached_property

import pandas as pd

from bayesosc import _compat
from bayesosc._cores import one_thread
from bayesosc._display import facts_html
from bayesosc._errors import check_count, check_probability
from bayesosc._limits import check_draws
from bayesosc._notes import Note
from bayesosc._seeds import generator
from bayesosc.data._phase_data import trials_of
from bayesosc.dynamics._locking import posterior_locked_states
from bayesosc.dynamics._system import PhaseSystem, system_from
from bayesosc.inference._drawing import draw_prior
from bayesosc.models._inputs import Condition
from bayesosc.models._network import family_of, network_facts
from bayesosc.results import _posterior, _questions
from bayesosc.results._arviz import arviz_groups, loo_pit_groups
from bayesosc.results._estimate import Estimate
from bayesosc.results._null import NullTest
from bayesosc.results._result import Result, data_notes
from bayesosc.results._time_course import drift_notes, time_course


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

    def __init__(self, estimate: Estimate) -> None:
        self._estimate, self._model, self._state = estimate, estimate.model, estimate.state
        self.network, self.data = estimate.model.network, estimate.model.data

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
        """The Laplace approximation to the log evidence, whichever method made the draws."""
        return self._state.gaussian.free_energy

    @property
    def converged(self) -> bool:
        return not self._state.troubles

    @property
    def diagnostics(self) -> dict[str, float]:
        """For NUTS: divergences, the largest R-hat and the smallest ESS. For ADVI: its drift."""
        return dict(self._state.diagnostics)

    def _notes(self) -> list[Note]:
        of_the_fit = self._estimate.notes() + drift_notes(self._estimate)
        return data_notes(self.data, [self.network]) + of_the_fit

    @cached_property
    def idata(self) -> _compat.InferenceData:
        """The draws, with a log likelihood per trial, as the installed ArviZ takes them."""
        return _compat.inference_data(arviz_groups(self._estimate))

    def sample_predictive(
        self, draws: int = 200, *, seed: int | None = 0, for_loo_pit: bool = False
    ) -> _compat.InferenceData:
        """Add `prior`, `prior_predictive` and `posterior_predictive` to `idata`, and return it.

        With `for_loo_pit`, leave `idata` alone and return what `az.loo_pit` takes: every predicted
        value along the dim `observation`, each with the log likelihood of its whole trial.
        """
        draws = check_count("draws", draws, least=1)
        check_draws(draws, self._model.observed.size, "draws")
        rng = generator(seed, 5)
        if for_loo_pit:
            return _compat.inference_data(loo_pit_groups(self._estimate, draws, rng))
        prior = draw_prior(self._model, draws, rng)
        posterior = self._estimate.some_thetas(draws)
        self._state.groups |= {
            "prior": _posterior.as_dataset(self._model, prior[None]),
            "prior_predictive": self._estimate.labelled(self._model.replicate(prior, rng)[None]),
            "posterior_predictive": self._estimate.labelled(
                self._model.replicate(posterior, rng)[None]
            ),
        }
        self.__dict__.pop("idata", None)
        return self.idata

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """A row per parameter: `mean`, `sd`, and the central interval from `lower` to `upper`."""
        return _posterior.summarise(self._estimate.draws, check_probability("interval", interval))

    def contrast(self, weights: Mapping[str, float]) -> _questions.Contrast:
        """The posterior of a weighted sum of rows of `summary`."""
        return _questions.contrast(self._estimate.draws, weights)

    def edges(self, interval: float = 0.95) -> pd.DataFrame:
        """Each edge's strength in Hz and lag in radians and milliseconds, by condition."""
        return _questions.edge_table(
            self._model, self._estimate.posterior(), check_probability("interval", interval)
        )

    def changes(self, interval: float = 0.95) -> pd.DataFrame:
        """What one unit of each input does to each edge.

        `probability` is that the input changes the edge at all, from even prior odds.
        `p_stronger` and `p_later` are the probabilities that strength and lag increase.
        """
        return _questions.change_table(
            self._model, self._estimate.thetas, check_probability("interval", interval)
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
        source = "" if self.method == "laplace" else " (from the Laplace fit)"
        return {
            "edges": network_facts(self.network)["edges"],
            "method": self.method + ("" if self.converged else ", NOT CONVERGED"),
            "free energy": f"{self.free_energy:.2f}{source}",
        }

    def __repr__(self) -> str:
        return f"<Fit {'; '.join(f'{key}: {text}' for key, text in self._facts().items())}>"

    def _repr_html_(self) -> str:
        return facts_html("Fit", self._facts(), self.warnings, self.summary())


def estimate_of(fit: Fit) -> Estimate:
    return fit._estimate  # noqa: SLF001
