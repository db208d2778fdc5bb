"""`GroupComparison`: the same hypotheses in many subjects."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesosc._cores import one_thread
from bayesosc._errors import InputError, counted, listing, unknown
from bayesosc._notes import Note, note
from bayesosc._seeds import generator
from bayesosc.data._phase_data import trials_of
from bayesosc.data._quality import merged, with_warnings
from bayesosc.dynamics._system import PhaseSystem, system_from
from bayesosc.inference._random_effects import random_effects
from bayesosc.models._network import Network, family_of, is_shifted
from bayesosc.results._arrows import SURE
from bayesosc.results._comparison import Comparison, findings_of
from bayesosc.results._fit import Fit, estimate_of
from bayesosc.results._format import NETWORK
from bayesosc.results._group import Group, group_findings
from bayesosc.results._pairs import Findings
from bayesosc.results._posterior import summarise
from bayesosc.results._result import Ranking, notes_of
from bayesosc.results._verdict import findings, joined
from bayesosc.results._votes import by_votes
from bayesosc.results.pooling._coupling import coefficients_of, coupling_table, of_fits
from bayesosc.results.pooling._readings import Pool
from bayesosc.results.pooling._study import Study, study_of

_OLD = (
    "These findings were saved by a release that counted each subject's own, and missed weak links"
)


class GroupComparison(Group, Ranking):
    """What `bayesosc.compare_group` returns: the networks' ranking, and the group's findings.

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

    Examples
    --------
    >>> import bayesosc as bo
    >>> data = {f"s{k}": bo.simulate.finger_movements(n_trials=4, seed=k) for k in range(3)}
    >>> group = bo.compare_group(bo.motifs(["left", "right"]), data)
    >>> isinstance(group, bo.GroupComparison), list(group.subjects)
    (True, ['s0', 's1', 's2'])
    """

    table: pd.DataFrame

    def __init__(
        self,
        subjects: Mapping[str, Comparison],
        failed: Mapping[str, str],
        covariates: pd.DataFrame,
        seed: int,
        selection: tuple[pd.DataFrame, float] | None = None,
        study: Study | None = None,
    ) -> None:
        self.subjects = dict(subjects)
        if study is None:
            inputs = inputs_of(self._networks)
            study = study_of({name: trials_of(x.data) for name, x in subjects.items()}, inputs)
            study.notes += _copied_networks(self._networks)
        if covariates is None:
            covariates = pd.DataFrame(index=list(subjects))
        super().__init__(study, failed, covariates, seed)
        self.table, self.omnibus_risk = selection or self._select()
        self.best = str(self.table.index[0])
        self._group_draws: dict[str, pd.DataFrame] = {}

    @property
    def _networks(self) -> dict[str, Network]:
        fits = next(iter(self.subjects.values())).fits
        return {name: fits[name].network for name in sorted(fits)}

    def _pool(self) -> Pool:
        from bayesosc.analysis.arrows._pooling import pool_of_comparisons

        if self._study.pool is None:
            counted = {name: self.subjects[name] for name in self._study.counted(self.subjects)}
            networks = [self._networks[name] for name in self.table.index]
            self._study.pool = pool_of_comparisons(counted, networks, self._study, self.seed)
        return self._study.pool

    @property
    def evidence(self) -> pd.DataFrame:
        """Free energies, a row per subject and a column per network."""
        rows = {name: result.table["free_energy"] for name, result in self.subjects.items()}
        return pd.DataFrame(rows).T.sort_index(axis="columns").rename_axis("subject")

    def _select(self) -> tuple[pd.DataFrame, float]:
        evidence = self.evidence.loc[self._study.counted(self.subjects)]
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
        return {x: self.subjects[x].fits[name] for x in self._study.counted(self.subjects)}

    def _draws(self, network: str | None) -> pd.DataFrame:
        fits = list(map(estimate_of, self._fits(network).values()))
        name, design = self.best if network is None else network, self._design_of(self.subjects)
        if name not in self._group_draws:
            with one_thread():
                self._group_draws[name] = coupling_table(
                    of_fits(fits, design), coefficients_of(fits[0]), design, generator(self.seed, 9)
                )
        return self._group_draws[name]

    def coupling(self, network: str | None = None, interval: float = 0.95) -> pd.DataFrame:
        """The hierarchical model of a network's coefficients, the best one's by default.

        A row per (effect, parameter), in Hz or cycles per the data's `time_unit`. The effects are
        the group's `mean`, each covariate's slope or difference, and the `between-subject sd`.
        Columns are those of `Fit.summary`, and the `probability` of being positive. It warns of
        rows that exclude zero and are no finding: `pairs` and `effects` hold the findings.
        """
        first = estimate_of(next(iter(self._fits(network).values())))
        return self._summarised(self._draws(network), coefficients_of(first), interval)

    def system(self, network: str | None = None, condition: str | None = None) -> PhaseSystem:
        """The group's mean system. `condition` names an input to set to 1; the others are 0."""
        fits = list(self._fits(network).values())
        model = estimate_of(fits[0]).model
        table, inputs = model.table, model.inputs.values
        if condition is not None and condition not in inputs:
            raise unknown("Input", condition, "the network", inputs)
        family_of(model.network).require_phase_dynamics("A group's system")
        if is_shifted(model.network):
            raise InputError(
                "Offsets and delays are each subject's own, so there is no group system."
            )
        given = None if condition is None else {condition: 1}
        paces = pd.DataFrame([fit.system(given).frequency for fit in fits]).mean()
        means = summarise(self._draws(network), 0.95)["mean"]["mean"] if table.edges else {}
        values = [
            means.get(f"a[{x}]", 0) + means.get(f"b[{condition}, {x}]", 0) for x in table.labels
        ]
        slots = np.append(table.spread(np.array(values)), paces[list(table.regions)])
        return system_from(table, slots, trials_of(model.data).unit)

    def _is_checked(self) -> bool:
        return self._study.pool is not None or self._study.by_votes

    @cached_property
    def _votes(self) -> Findings:
        return by_votes(list(map(findings_of, self.subjects.values())), self.seed)

    def _findings(self) -> Findings:
        return self._votes if self._study.by_votes else super()._findings()

    @property
    def verdict(self) -> str:
        """The findings and the effects, and then the ranking, in a few plain sentences."""
        best, size = self.table.iloc[0], counted(len(self._fits(None)), "subject")
        figures = f"protected exceedance probability {best['protected_exceedance']:.2f}"
        if len(self.table) == 1:
            outcome = f"Only '{self.best}' was fitted, so nothing says whether another does better."
        elif best["protected_exceedance"] < SURE:
            outcome = (
                f"As whole networks, none is clearly the most frequent in {size}: '{self.best}' "
                f"has {figures}, where {SURE:g} counts as strong."
            )
        else:
            outcome = f"In {size}, the most frequent network is '{self.best}' ({figures})."
        if not self.table["converged"].all():
            outcome += " This is provisional: some fits did not converge."
        return joined(
            findings(self._votes, [_OLD]) if self._study.by_votes else super().verdict, outcome
        )

    @cached_property
    def _own_notes(self) -> dict[str, list[Note]]:
        return {name: notes_of(result) for name, result in self.subjects.items()}

    @property
    def quality(self) -> pd.DataFrame:
        """As `Subjects.quality`, with the warnings of each subject's fits."""
        return with_warnings(self._study.quality, self._own_notes)

    def _notes(self) -> list[Note]:
        return super()._notes() + merged(self._own_notes)


def inputs_of(networks: Mapping[str, Network]) -> list[str]:
    """Those that change an edge in any of them."""
    return list(dict.fromkeys(x for name in sorted(networks) for x in networks[name].modulated_by))


def _unordered(facts: Any) -> Any:
    """A network's saved form, whatever the order in which its edges were written."""
    if isinstance(facts, dict):
        return sorted((name, _unordered(x)) for name, x in facts.items())
    several = isinstance(facts, list | tuple) and all(isinstance(x, tuple) for x in facts)
    return sorted(facts) if several else facts


def _copied_networks(networks: Mapping[str, Network]) -> list[Note]:
    alike: dict[str, list[str]] = {}
    for name, network in networks.items():
        alike.setdefault(repr(_unordered(NETWORK.write(network))), []).append(name)
    return [
        note(
            "copied_network",
            "The hypotheses {names} are one and the same network.",
            "They split its frequency between them, and lower the others'. Keep one.",
            names=listing(map(repr, names)),
        )
        for names in alike.values()
        if len(names) > 1
    ]


def coupling_draws(group: GroupComparison, network: str | None = None) -> dict[str, pd.DataFrame]:
    """By network, the draws of each hierarchical model that has been asked for, or is now."""
    if network is not None:
        group._draws(network)  # noqa: SLF001
    return group._group_draws  # noqa: SLF001


def findings_in(result: Comparison | Group) -> Findings:
    return group_findings(result) if isinstance(result, Group) else findings_of(result)
