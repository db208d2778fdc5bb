"""`GroupComparison`: the same hypotheses in many subjects."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesosc._cores import one_thread
from bayesosc._errors import InputError, check_probability, counted, listing, unknown
from bayesosc._notes import Note, note, verbatim
from bayesosc._progress import each
from bayesosc._seeds import generator
from bayesosc.data._phase_data import trials_of
from bayesosc.dynamics._system import PhaseSystem, system_from
from bayesosc.inference._random_effects import random_effects
from bayesosc.models._network import family_of, is_shifted
from bayesosc.results._arrows import SURE, Arrow, arrow_table, pooled
from bayesosc.results._comparison import Comparison, findings_of, state_of
from bayesosc.results._coupling import group_coupling
from bayesosc.results._fit import Fit, estimate_of
from bayesosc.results._pairs import Findings, pair_table, pooled_pairs
from bayesosc.results._posterior import summarise
from bayesosc.results._result import Ranking, notes_of
from bayesosc.results._verdict import findings, joined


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
    ) -> None:
        self.subjects, self.failed = dict(subjects), dict(failed)
        self.covariates, self.seed = covariates, seed
        self.table, self.omnibus_risk = selection or self._select()
        self.best = str(self.table.index[0])
        self._group_draws: dict[str, pd.DataFrame] = {}
        self._findings: Findings | None = None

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

        A row per (effect, parameter), in Hz or cycles per the data's `time_unit`. The effects are
        the group's `mean`, each covariate's slope or difference, and the `between-subject sd`.
        Columns are those of `Fit.summary`, and the `probability` of being positive.
        """
        fits, name = self._fits(network), self.best if network is None else network
        if name not in self._group_draws:
            with one_thread():
                self._group_draws[name] = group_coupling(
                    {subject: estimate_of(fit) for subject, fit in fits.items()},
                    self.covariates,
                    generator(self.seed, 9),
                )
        draws = self._group_draws[name]
        return summarise(draws, check_probability("interval", interval)).assign(
            probability=(draws > 0).mean()
        )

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
        means = self.coupling(network)["mean"]["mean"] if table.edges else {}
        values = [
            means.get(f"a[{x}]", 0) + means.get(f"b[{condition}, {x}]", 0) for x in table.labels
        ]
        slots = np.append(table.spread(np.array(values)), paces[list(table.regions)])
        return system_from(table, slots, trials_of(model.data).unit)

    @property
    def pairs(self) -> pd.DataFrame:
        """As `Comparison.pairs`: the group's supported arrows, or else what most subjects show."""
        return pair_table(group_findings(self).pairs)

    def _is_checked(self) -> bool:
        return all(state_of(result).arrows is not None for result in self.subjects.values())

    @property
    def arrows(self) -> pd.DataFrame:
        """As `Comparison.arrows`, from each subject's by random effects. The evidence is summed."""
        return arrow_table(group_arrows(self))

    @property
    def verdict(self) -> str:
        best, size = self.table.iloc[0], counted(len(self.subjects), "subject")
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
        return joined(findings(group_findings(self)), outcome)

    def _notes(self) -> list[Note]:
        found = [
            note("left_out", "Subject '{name}' was left out.", "{why}", name=name, why=why)
            for name, why in self.failed.items()
        ]
        return found + _merged({name: notes_of(result) for name, result in self.subjects.items()})


def _merged(by_subject: Mapping[str, list[Note]]) -> list[Note]:
    """Each subject's finding, with the advice that follows it given only once for all."""
    alike: dict[tuple[str, str], dict[str, list[str]]] = {}
    codes = {}
    for subject, each_note in ((name, x) for name, notes in by_subject.items() for x in notes):
        finding, advice = each_note.sentences()
        key = advice, "" if advice else finding
        alike.setdefault(key, {}).setdefault(finding, []).append(subject)
        codes[key] = each_note.code
    return [
        verbatim(
            codes[key],
            " ".join(f"{listing(names, 6)}: {x}" for x, names in found.items()),
            key[0],
            {},
        )
        for key, found in alike.items()
    ]


def coupling_draws(group: GroupComparison) -> dict[str, pd.DataFrame]:
    """By network, the draws of each hierarchical model that has been asked for."""
    return group._group_draws  # noqa: SLF001


def group_findings(group: GroupComparison) -> Findings:
    if group._findings is None:  # noqa: SLF001
        found = each("Checking the arrows", findings_of, list(group.subjects.values()))
        arrows = pooled([x.arrows for x in found], group.seed)
        group._findings = Findings(arrows, pooled_pairs([x.pairs for x in found], arrows))  # noqa: SLF001
    return group._findings  # noqa: SLF001


def group_arrows(group: GroupComparison) -> list[Arrow]:
    return group_findings(group).arrows


def findings_in(result: Comparison | GroupComparison) -> Findings:
    return group_findings(result) if isinstance(result, GroupComparison) else findings_of(result)
