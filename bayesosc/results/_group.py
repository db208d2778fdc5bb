"""What every group's result can do, and `GroupSearch`, which is no more than that."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from math import log
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesosc._compat import InferenceData, inference_data
from bayesosc._cores import one_thread
from bayesosc._display import facts_html
from bayesosc._errors import InputError, check_probability, listing
from bayesosc._notes import Note, note
from bayesosc._process import warn
from bayesosc._seeds import generator
from bayesosc.data._subjects import left_out
from bayesosc.inference._hierarchy import Pooled
from bayesosc.models._edges import edge_label
from bayesosc.models._hierarchy import Hierarchy
from bayesosc.results._arrows import Arrow, arrow_table
from bayesosc.results._checks import Change
from bayesosc.results._pairs import Findings, pair_table
from bayesosc.results._posterior import summarise
from bayesosc.results._result import Result
from bayesosc.results._verdict import findings
from bayesosc.results.pooling._coupling import SPREAD, Coefficient, coupling_table, of_readings
from bayesosc.results.pooling._design import (
    MEAN,
    Contrast,
    Design,
    contrast_between,
    contrasts_of,
    design_of,
)
from bayesosc.results.pooling._effects import Effect, effect_sentences, effect_table, effects_of
from bayesosc.results.pooling._exports import as_connectivity, as_graph
from bayesosc.results.pooling._readings import TROUBLE, Pool
from bayesosc.results.pooling._strengths import strength_hierarchy, strength_table
from bayesosc.results.pooling._study import Study

if TYPE_CHECKING:
    import pymc as pm

_CHAINS, _DRAWS = 4, 1000
_MOST_TALLIED = 4  # pairs, whose subjects the verdict counts


class Group(Result):
    """Findings that are pooled over subjects. `GroupSearch` lists its attributes."""

    def __init__(
        self, study: Study, failed: Mapping[str, str], covariates: pd.DataFrame, seed: int
    ) -> None:
        self._study, self.failed, self.covariates, self.seed = study, dict(failed), covariates, seed

    def _pool(self) -> Pool:
        assert self._study.pool is not None
        return self._study.pool

    def _design_of(self, subjects: Collection[str]) -> Design:
        """Without the covariates, if too few subjects are left to tell them apart."""
        table = self.covariates.loc[self._study.counted(subjects)]
        try:
            return design_of(table, self._study.baseline)
        except InputError as error:
            return replace(design_of(table[[]]), trouble=str(error))

    @cached_property
    def _design(self) -> Design:
        return self._design_of(self._pool().subjects)

    @property
    def _contrasts(self) -> list[Contrast]:
        return contrasts_of(self._study.factors, self._study.baseline)

    @cached_property
    def _effects(self) -> list[Effect]:
        pool = self._pool()
        with one_thread():
            return effects_of(pool, [*self._contrasts, None], self._design, self._study.n_bands)

    @property
    def pairs(self) -> pd.DataFrame:
        """As `Comparison.pairs`, with `subjects`: in how many, taken alone, the pair is linked."""
        pairs = self._findings().pairs
        return pair_table(pairs).assign(subjects=[pair.shown[0] for pair in pairs])

    @property
    def arrows(self) -> pd.DataFrame:
        """As `Comparison.arrows`. The evidence is the typical subject's, times their number."""
        return arrow_table(self._findings().arrows)

    @property
    def effects(self) -> pd.DataFrame:
        """Whether each input, each covariate, and each input by a covariate changes each edge.

        A row per `edge` and `effect`. `contrast` says what is set against what. `change`, `lower`
        and `upper` are the change of strength and its 95 % interval, in Hz or cycles per the data's
        `time_unit`. `finding` is "stronger", "weaker", "other lag" or "none", and `reason` says
        why. The chance of any false finding in the table is held at 5 %.
        """
        return effect_table(self._effects)

    def contrast(self, condition: str, baseline: str) -> pd.DataFrame:
        """As `effects`, for one condition set against another. Both are labels of trials."""
        wanted = contrast_between(self._study.factors, str(condition), str(baseline))
        pool = self._pool()
        with one_thread():
            return effect_table(effects_of(pool, [wanted], self._design, self._study.n_bands))

    @property
    def strengths(self) -> pd.DataFrame:
        """A row per `subject`, `edge` and `condition`: `strength`, its `sd`, and `lag` in radians.

        Noise does not inflate these strengths, so that of a faint edge can be below zero.
        """
        return strength_table(self._pool())

    @property
    def quality(self) -> pd.DataFrame:
        """As `Subjects.quality`, for those who were not left out."""
        return self._study.quality.copy()

    def to_networkx(self) -> Any:
        """The findings as a `networkx.DiGraph` of the regions, which needs NetworkX installed.

        A sender has one edge, and a "mutual" or "coupled" pair has both. Each has the `finding`,
        the group's mean strength as its `weight`, and the number of `subjects` who show the link.
        """
        return as_graph(self._pool(), self._study.regions, self._design)

    def to_connectivity(self) -> Any:
        """Those weights in an `mne_connectivity.Connectivity`, which needs that package installed.

        Its dense matrix has a row per source and a column per target, and zero where there is no
        finding.
        """
        return as_connectivity(self._pool(), self._study.regions, self._design)

    def _hierarchy(self) -> tuple[Hierarchy, dict[str, list[str]]]:
        pool, contrasts = self._pool(), self._contrasts
        if not pool.edges:
            raise InputError("No edge has estimates to pool. See the group's pairs and warnings.")
        coords = {
            "subject": list(pool.subjects),
            "predictor": self._design.predictors,
            "edge": list(map(edge_label, pool.edges)),
            "term": ["strength", *(f"change with {x.term.name}" for x in contrasts)],
        }
        return strength_hierarchy(pool, contrasts, self._design), coords

    def to_pymc(self) -> "pm.Model":
        """The hierarchical model of the strengths and their changes, to sample or to extend.

        Each subject's `estimate` (subject, edge, term) is Gaussian around `design` times
        `population` (predictor, edge, term), with its own `error` and the subjects' `spread`.
        """
        model, coords = self._hierarchy()
        return model.to_pymc(coords)

    @cached_property
    def idata(self) -> InferenceData:
        """Independent draws from the posterior of `to_pymc`, for ArviZ."""
        model, coords = self._hierarchy()
        with one_thread():
            drawn = Pooled(model).draws(_CHAINS * _DRAWS, generator(self.seed, 10))
        beta, tau = (x.reshape(_CHAINS, _DRAWS, *x.shape[1:]) for x in drawn)
        samples: dict[str, Any] = {"chain": np.arange(_CHAINS), "draw": np.arange(_DRAWS)}
        subjects, predictors = ({x: coords.pop(x)} for x in ("subject", "predictor"))
        population = xr.DataArray(beta, samples | predictors | coords)
        groups = {
            "posterior": {"population": population, "spread": xr.DataArray(tau, samples | coords)},
            "observed_data": {"estimate": xr.DataArray(model.mean, subjects | coords)},
            "constant_data": {
                "error": xr.DataArray(np.sqrt(model.variance), subjects | coords),
                "design": xr.DataArray(model.design, subjects | predictors),
            },
        }
        return inference_data({name: xr.Dataset(x) for name, x in groups.items()}, {})

    def _is_finding(self, predictor: str, coefficient: Coefficient) -> bool:
        edge, name = coefficient
        if predictor == MEAN and not name:
            mutual = [x.edge for x in self._pool().pairs if x.finding == "mutual"]
            return (edge, True) in self._pool().open_edges or edge in mutual
        return any(
            (x.edge, x.predictor) == (edge, predictor)
            and name in (x.contrast.weights if x.contrast else [""])
            for x in self._effects
            if x.finding != "none"
        )

    def _summarised(
        self, draws: pd.DataFrame, coefficients: Mapping[str, Coefficient], interval: float
    ) -> pd.DataFrame:
        table = summarise_draws(draws, check_probability("interval", interval))
        doubtful = [
            label if predictor == MEAN else f"{label} with {predictor}"
            for predictor, label in table.index[(table["lower"] > 0) | (table["upper"] < 0)]
            if predictor != SPREAD and not self._is_finding(predictor, coefficients[label])
        ]
        if doubtful:
            warn(
                f"These rows exclude zero, but are no findings: {listing(doubtful, 6)}. Chance "
                "among many rows can do that, and so can a bias that all subjects share. Report "
                "the group's pairs and effects.",
                UserWarning,
                stacklevel=3,
            )
        return table

    def _findings(self) -> Findings:
        """Each supported arrow has the effects that were found on it."""

        def with_changes(arrow: Arrow) -> Arrow:
            found = [x for x in self._effects if x.edge == arrow.edge and x.finding != "none"]
            changes = {x.term.name: Change(-log(max(x.p, 1e-300)), x.how) for x in found}
            return replace(arrow, changes=changes) if arrow.status == "supported" else arrow

        pool = self._pool()
        return Findings(list(map(with_changes, pool.arrows)), pool.pairs)

    @property
    def verdict(self) -> str:
        """The findings and the effects, in a few plain sentences."""
        pool = self._pool()
        linked = [pair for pair in pool.pairs if pair.finding != "nothing"]
        tallies = [
            "{} of {} subjects".format(*pair.shown)
            + f" for {pair.source} and {pair.target}" * (len(linked) > 1)
            for pair in linked
        ]
        tally = f"Taken alone, the link shows in {'; '.join(tallies)}"
        further = [tally] * (0 < len(linked) <= _MOST_TALLIED)
        further += effect_sentences(self._effects, pool)
        if any(x.code == TROUBLE for x in pool.notes):
            further.append("Some subjects' fits failed or did not converge; see the warnings")
        return findings(Findings(pool.arrows, pool.pairs), further)

    def _notes(self) -> list[Note]:
        found, pool = left_out(self.failed), self._study.pool
        if why := self._design_of(pool.subjects if pool else self.covariates.index).trouble:
            found.append(note("no_covariates", "The covariates were not used.", "{why}", why=why))
        return found + self._study.notes + (pool.notes if pool else [])


class GroupSearch(Group):
    """What `bayesosc.search_group` returns.

    Attributes
    ----------
    failed : dict, why each subject that was left out failed
    covariates : DataFrame by subject
    seed : int

    Examples
    --------
    >>> import bayesosc as bo
    >>> system = bo.PhaseSystem({"A": 6, "B": 6.2}, {"A->B sin1": 0.5})
    >>> data = {k: bo.simulate.phases(system, sfreq=20, diffusion=0.5, seed=k) for k in range(4)}
    >>> group = bo.search_group(data)
    >>> isinstance(group, bo.GroupSearch), list(group.strengths.columns)
    (True, ['subject', 'edge', 'condition', 'strength', 'sd', 'lag'])
    """

    def coupling(self, interval: float = 0.95) -> pd.DataFrame:
        """As `GroupComparison.coupling`, from the fit of each pair with both of its edges."""
        coefficients, model = of_readings(self._pool(), self._design)
        with one_thread():
            draws = coupling_table(model, coefficients, self._design, generator(self.seed, 9))
        return self._summarised(draws, coefficients, interval)

    def __repr__(self) -> str:
        return self.verdict

    def _repr_html_(self) -> str:
        found = self.effects.query("finding != 'none'").set_index(["edge", "effect"])
        facts, table = {"verdict": self.verdict}, found if len(found) else None
        return facts_html(type(self).__name__, facts, self.warnings, table, self.pairs)


def summarise_draws(draws: pd.DataFrame, interval: float) -> pd.DataFrame:
    return summarise(draws, interval).assign(probability=(draws > 0).mean())


def study_in(group: Group) -> Study:
    return group._study  # noqa: SLF001


def pool_of(group: Group) -> Pool:
    """It runs the checks if they have not been run."""
    return group._pool()  # noqa: SLF001


def effects_in(group: Group) -> tuple[list[Effect], Design]:
    """The rows of `effects`, and the design of the pooled subjects."""
    return group._effects, group._design  # noqa: SLF001


def group_findings(group: Group) -> Findings:
    return group._findings()  # noqa: SLF001
