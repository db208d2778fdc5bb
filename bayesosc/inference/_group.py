"""`compare_group`: the same hypotheses in many subjects."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesosc._cores import one_thread
from bayesosc._errors import InputError, check_probability, counted, listing, unknown
from bayesosc._files import PathLike
from bayesosc._seeds import generator, settle_seed
from bayesosc.data._conditions import as_table
from bayesosc.data._phase_data import PhaseData
from bayesosc.dynamics._system import PhaseSystem
from bayesosc.inference._compare import check_networks, comparable_problems
from bayesosc.inference._comparison import Comparison
from bayesosc.inference._fit import Fit
from bayesosc.inference._hierarchy import design_matrix, group_coupling
from bayesosc.inference._options import settle_options
from bayesosc.inference._posterior import summarise
from bayesosc.inference._random_effects import random_effects
from bayesosc.inference._result import Ranking
from bayesosc.inference._running import Progress, Runner
from bayesosc.inference._verdict import SURE
from bayesosc.models._network import Network


class GroupComparison(Ranking):
    """What `bayesosc.compare_group` returns.

    Attributes
    ----------
    table : DataFrame by network, most frequent first
        `frequency`, the expected share of subjects; `exceedance`, the probability of being the
        most frequent; `protected_exceedance`, the same allowing that all may be equally frequent;
        `free_energy`, summed over subjects; `converged`.
    omnibus_risk : float, the probability that all networks are equally frequent
    best : str
    subjects : dict of Comparison by subject
    failed : dict, why each subject that was left out failed
    covariates : DataFrame by subject
    seed : int
    """

    def __init__(
        self,
        subjects: Mapping[str, Comparison],
        failed: Mapping[str, str],
        covariates: pd.DataFrame,
        seed: int,
        selection: tuple[pd.DataFrame, float] | None = None,
    ) -> None:
        self.subjects, self.failed = dict(subjects), dict(failed)
        self.covariates, self.seed = covariates, seed
        self.table, self.omnibus_risk = selection or self._select()
        self.best = str(self.table.index[0])
        self._group_draws: dict[str, pd.DataFrame] = {}

    @property
    def evidence(self) -> pd.DataFrame:
        """Free energies, a row per subject and a column per network."""
        rows = {name: result.table["free_energy"] for name, result in self.subjects.items()}
        return pd.DataFrame(rows).T.sort_index(axis="columns").rename_axis("subject")

    def _select(self) -> tuple[pd.DataFrame, float]:
        evidence = self.evidence
        frequency, exceedance, risk = random_effects(evidence.to_numpy(), generator(self.seed, 8))
        columns = {
            "frequency": frequency,
            "exceedance": exceedance,
            "protected_exceedance": (1 - risk) * exceedance + risk / len(frequency),
            "free_energy": evidence.sum(),
            "converged": [
                all(r.fits[name].converged for r in self.subjects.values()) for name in evidence
            ],
        }
        table = pd.DataFrame(columns, evidence.columns.rename("network"))
        return table.sort_values(["frequency", "free_energy"], ascending=False), risk

    def _fits(self, network: str | None) -> dict[str, Fit]:
        name = self.best if network is None else network
        if name not in self.table.index:
            raise unknown("Network", name, "the comparison", self.table.index)
        return {subject: result.fits[name] for subject, result in self.subjects.items()}

    def coupling(self, network: str | None = None, interval: float = 0.95) -> pd.DataFrame:
        """The hierarchical model of a network's coefficients, the best one's by default.

        A row per (effect, parameter), in Hz. The effects are the group's `mean`, each covariate's
        slope or difference, and the `between-subject sd`. Columns are those of `Fit.summary`,
        and the `probability` of being positive.
        """
        fits, name = self._fits(network), self.best if network is None else network
        if name not in self._group_draws:
            with one_thread():
                self._group_draws[name] = group_coupling(
                    fits, self.covariates, generator(self.seed, 9)
                )
        draws = self._group_draws[name]
        return summarise(draws, check_probability("interval", interval)).assign(
            probability=(draws > 0).mean()
        )

    def system(self, network: str | None = None, condition: str | None = None) -> PhaseSystem:
        """The group's mean system. `condition` names an input to set to 1; the others are 0."""
        fits = list(self._fits(network).values())
        table, inputs = fits[0]._problem.table, fits[0]._problem.inputs
        if condition is not None and condition not in inputs:
            raise unknown("Input", condition, "the network", inputs)
        if fits[0]._problem.layout.shifted:
            raise InputError(
                "Offsets and delays are each subject's own, so there is no group system."
            )
        given = None if condition is None else {condition: 1}
        paces = pd.DataFrame([fit.system(given).frequency for fit in fits]).mean()
        means = self.coupling(network)["mean"]["mean"] if table.edges else {}
        values = [
            means.get(f"a[{x}]", 0) + means.get(f"b[{condition}, {x}]", 0) for x in table.labels
        ]
        return PhaseSystem._from_slots(
            table, np.append(table.spread(np.array(values)), paces[list(table.regions)])
        )

    @property
    def verdict(self) -> str:
        best, size = self.table.iloc[0], counted(len(self.subjects), "subject")
        figures = f"protected exceedance probability {best['protected_exceedance']:.2f}"
        if len(self.table) == 1:
            outcome = f"Only '{self.best}' was fitted, so nothing says whether another does better."
        elif best["protected_exceedance"] < SURE:
            outcome = (
                f"These networks cannot be told apart in {size}: the most frequent, '{self.best}', "
                f"has {figures}, where {SURE:g} counts as strong."
            )
        else:
            outcome = f"In {size}, the most frequent network is '{self.best}' ({figures})."
            if not next(iter(self._fits(None).values())).network.edges:
                outcome = "There is no evidence of coupling. " + outcome
        if not self.table["converged"].all():
            outcome += " This is provisional: some fits did not converge."
        return outcome

    @property
    def warnings(self) -> list[str]:
        found = [f"Subject '{name}' was left out. {why}" for name, why in self.failed.items()]
        return found + _merged({name: result.warnings for name, result in self.subjects.items()})


def _merged(warnings: Mapping[str, list[str]]) -> list[str]:
    """Warnings open with a subject's own finding. The advice that follows is given only once."""
    alike: dict[tuple[str, str], dict[str, list[str]]] = {}
    for subject, texts in warnings.items():
        for text in texts:
            finding, stop, advice = text.partition(". ")
            findings = alike.setdefault((advice, "" if advice else finding), {})
            findings.setdefault(finding + stop, []).append(subject)
    return [
        "".join(f"{listing(names, 6)}: {finding}" for finding, names in findings.items()) + advice
        for (advice, _), findings in alike.items()
    ]


def _covariates_for(subjects: list[str], covariates: Any) -> pd.DataFrame:
    if covariates is None:
        return pd.DataFrame(index=pd.Index(subjects, name="subject"))
    if not isinstance(covariates, pd.DataFrame) or covariates.index.has_duplicates:
        raise InputError(
            "covariates must be a DataFrame with one row per subject, indexed by name."
        )
    table = covariates.rename(index=str)
    for name in subjects:
        if name not in table.index:
            raise unknown("Subject", name, "the covariates", table.index)
    table = as_table(table.loc[subjects], len(subjects)).set_axis(
        pd.Index(subjects, name="subject")
    )
    design_matrix(table)
    return table


def compare_group(
    networks: Mapping[str, Network],
    subjects: Mapping[str, PhaseData],
    method: str = "laplace",
    *,
    covariates: pd.DataFrame | None = None,
    loo: bool = False,
    seed: int | None = 0,
    executor: Any = None,
    cache: PathLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> GroupComparison:
    """Fit each network to each subject, and compare the networks over the group.

    A subject who cannot be fitted is named in `failed` and in the warnings, and left out.

    Parameters
    ----------
    subjects : dict of PhaseData by name
    covariates : DataFrame, optional
        Numbers or labels, a row per subject, for the hierarchical model in `coupling`.
    method, loo, seed, executor, cache, progress, **options
        As in `bayesosc.compare`.

    Examples
    --------
    >>> import bayesosc as bo
    >>> system = bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 0.5})
    >>> subjects = {f"s{k}": bo.simulate.phases(system, diffusion=0.5, seed=k) for k in range(6)}
    >>> bo.compare_group(bo.motifs(["A", "B"]), subjects).best
    'A->B'
    """
    if not isinstance(subjects, Mapping) or not subjects:
        raise InputError("Give the subjects as a dict of PhaseData by name.")
    named, networks = {str(name): data for name, data in subjects.items()}, check_networks(networks)
    table = _covariates_for(list(named), covariates)
    runner = Runner(
        settle_options(method, options), settle_seed(seed), bool(loo), executor, cache, progress
    )
    problems, failed = {}, {}
    for name, data in named.items():
        try:
            problems[name] = comparable_problems(networks, data, runner.options.step)
        except InputError as error:
            failed[name] = str(error)
    outcomes = iter(runner.attempt([p for own in problems.values() for p in own.values()]))
    results = {}
    for name in problems:
        own = {network: next(outcomes) for network in networks}
        fits = {network: fit for network, fit in own.items() if isinstance(fit, Fit)}
        if len(fits) == len(own):
            results[name] = Comparison(fits, runner.loo)
        else:
            failed[name] = next(
                f"Fitting '{key}' failed: {own[key]}" for key in own if key not in fits
            )
    if not results:
        name, why = next(iter(failed.items()))
        raise InputError(f"No subject could be fitted. For '{name}': {why}")
    return GroupComparison(results, failed, table.loc[list(results)], runner.seed)
