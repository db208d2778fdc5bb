"""`Comparison`: fits of several networks to the same samples, ranked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from bayesosc._compat import InferenceData
from bayesosc._cores import one_thread
from bayesosc._errors import InputError, check_probability, listing, unknown
from bayesosc._notes import Note, note
from bayesosc.data._phase_data import PhaseData
from bayesosc.inference._loo import Loo
from bayesosc.models._binding import check_one_family
from bayesosc.models._scored import check_same_scored
from bayesosc.results._arrows import Arrow, arrow_table, check_table
from bayesosc.results._fit import Fit, checks_of, estimate_of, parts_of, scored_of
from bayesosc.results._model_fit import ModelFit
from bayesosc.results._null import NullTest
from bayesosc.results._pairs import Findings, Pair, pair_table
from bayesosc.results._posterior import summarise
from bayesosc.results._result import Ranking, Resources, data_notes
from bayesosc.results._verdict import findings, joined, lead, over_time, provisional, ranking

_OF_EVIDENCE = (
    "unconverged",
    "model_evidence",
)  # the warnings that count in any place of a ranking
_SHAKY_LOO = (
    "LOO is unreliable for {unit} {shaky}, where Pareto k is high and a refit was not possible."
)


def _standard_error(pointwise: np.ndarray) -> np.ndarray:
    return np.sqrt(pointwise.shape[1] * pointwise.var(axis=1))


def _loo(fit: Fit) -> Loo:
    """With the units of every likelihood that it holds, end to end."""
    each = [part.loo() for part in parts_of(fit).values()]
    elpd, pareto_k, refitted = (
        np.concatenate(x)
        for x in zip(*((x.elpd, x.pareto_k, x.refitted) for x in each), strict=True)
    )
    return Loo(elpd, pareto_k, refitted, each[0].limit)


def _loo_notes(name: str, fit: Fit) -> list[Note]:
    shaky = listing(np.flatnonzero(_loo(fit).unreliable), 8)
    unit = next(iter(parts_of(fit).values())).model.unit
    return [note("pareto_k", _SHAKY_LOO, unit=unit, shaky=shaky).about(name)] if shaky else []


def _rank_notes(ranked: Mapping[str, Fit]) -> list[Note]:
    """Where bridge sampling, beyond twice its error, turns round the free energy's order."""
    sampled = [(name, fit, error) for name, fit in ranked.items() if (error := fit.log_evidence_se)]
    for (name, fit, error), (other, later, other_error) in combinations(sampled, 2):
        gap = later.log_evidence - fit.log_evidence
        if gap > 2 * np.hypot(error, other_error):
            finding = (
                "The free energy puts '{first}' ahead of '{second}', but bridge sampling puts it "
                "behind, by {gap}."
            )
            advice = (
                "The table is in the free energy's order. Where NUTS converged, trust its "
                "log_evidence."
            )
            return [note("rank", finding, advice, first=name, second=other, gap=f"{gap:.1f}")]
    return []


def _check_comparable(fits: Mapping[str, Fit]) -> None:
    if (
        not isinstance(fits, Mapping)
        or not fits
        or not all(isinstance(x, Fit) for x in fits.values())
    ):
        raise InputError("Give the fits as a dict by name, or use bayesosc.compare.")
    check_one_family({name: x.network for name, x in fits.items() if len(parts_of(x)) == 1})
    check_same_scored({name: scored_of(fit) for name, fit in fits.items()})
    if len({fit.method == "em" for fit in fits.values()}) > 1:
        raise InputError(
            "The free energy of method='em' takes the noises as known, and the other methods' "
            "does not, so they cannot be compared. Fit every network by one method."
        )


def best_first(fits: Mapping[str, Fit]) -> dict[str, Fit]:
    return dict(sorted(fits.items(), key=lambda item: -item[1].free_energy))


@dataclass
class ComparisonState:
    """What a comparison holds beside its fits: whether LOO was asked for, and what came later."""

    loo: bool
    null: NullTest | None
    arrows: list[Arrow] | None = None
    pairs: list[Pair] | None = None
    resources: Resources = field(default_factory=Resources)


class Comparison(Ranking):
    """What `bayesosc.compare` returns.

    Attributes
    ----------
    fits : dict of Fit by name, best first
    best : str, the name of the network with the highest free energy

    Examples
    --------
    >>> import bayesosc as bo
    >>> data = bo.simulate.finger_movements("unimodal", n_trials=5)
    >>> result = bo.compare(bo.motifs(data.regions), data)
    >>> result.fits[result.best].network.edges
    (('left', 'right'),)
    """

    def __init__(
        self, fits: Mapping[str, Fit], loo: bool = False, null: NullTest | None = None
    ) -> None:
        _check_comparable(fits)
        self._hold(fits, loo, null)

    def _hold(self, fits: Mapping[str, Fit], loo: bool, null: NullTest | None) -> None:
        self.fits = best_first(fits)
        self.best = next(iter(self.fits))
        self._state = ComparisonState(loo, null)

    @cached_property
    def data(self) -> PhaseData:
        return self.fits[self.best].data

    @property
    def idata(self) -> dict[str, InferenceData]:
        """Each fit's, by name, for `az.compare`. All are of the same samples."""
        return {name: fit.idata for name, fit in self.fits.items()}

    @property
    def table(self) -> pd.DataFrame:
        """A row per network, best first. Differences are from the best, so never positive.

        After NUTS there are also `log_evidence` and `log_evidence_se`, by bridge sampling.
        """
        fits = list(self.fits.values())
        energy = np.array([fit.free_energy for fit in fits])
        columns = {
            "free_energy": energy,
            "log_bayes_factor": energy - energy[0],
            "probability": softmax(energy),
            "converged": np.array([fit.converged for fit in fits]),
        }
        if all(fit.method == "nuts" for fit in fits):
            columns["log_evidence"] = np.array([fit.log_evidence for fit in fits])
            columns["log_evidence_se"] = np.array([fit.log_evidence_se for fit in fits])
        if self._state.loo:
            pointwise = np.array([_loo(fit).elpd for fit in fits])
            differences = pointwise - pointwise[pointwise.sum(axis=1).argmax()]
            columns |= {
                "elpd_loo": pointwise.sum(axis=1),
                "elpd_se": _standard_error(pointwise),
                "elpd_diff": differences.sum(axis=1),
                "elpd_diff_se": _standard_error(differences),
                "max_pareto_k": np.array([_loo(fit).pareto_k.max() for fit in fits]),
            }
        return pd.DataFrame(columns, pd.Index(list(self.fits), name="network"))

    @property
    def pairs(self) -> pd.DataFrame:
        """A row for each pair of regions that a compared network links.

        `finding` is "drives", "mutual", "leads", "coupled" or "nothing", and `reason` says why and
        what would settle more. `source` is the sender where there is one. The checks fit further
        networks, so they run when first needed.
        """
        return pair_table(findings_of(self).pairs)

    @property
    def checks(self) -> pd.DataFrame:
        """Each check's score by edge, NaN where it did not apply or could not have mattered."""
        return check_table(arrows_of(self))

    @property
    def arrows(self) -> pd.DataFrame:
        """What we stand behind, by edge: its `status`, `log_bayes_factor` and `reason`.

        An edge is "supported" if it survives every check that applies, "absent" if the evidence is
        against it and no check objects, and else "undecided". The supported edges are exactly those
        that `pairs` calls "drives" or "mutual".
        """
        return arrow_table(arrows_of(self))

    @property
    def verdict(self) -> str:
        """The findings in plain words."""
        if _of_several(self):
            return joined(lead(self.fits), provisional(self.fits))
        found = findings_of(self)
        said = findings(found), over_time(self.fits, found.arrows), ranking(self.fits, found.arrows)
        return joined(*said, provisional(self.fits))

    def _is_checked(self) -> bool:
        return self._state.arrows is not None or _of_several(self)

    def _notes(self) -> list[Note]:
        """Those of the data, of the best fit, and of any fit that cannot be relied on."""
        found = []
        for name, fit in self.fits.items():
            if name == self.best or not fit.converged or isinstance(fit, ModelFit):
                shown = (x for x in checks_of(fit) if name == self.best or x.code in _OF_EVIDENCE)
                found += [x.about(name) for x in shown]
        if not _of_several(self):
            found = data_notes(self.data, [x.network for x in self.fits.values()]) + found
            doubtful = [
                name for name, x in self.fits.items() if x.network.dynamics == "deterministic"
            ]
            if doubtful and self.data.band is not None and self.best not in doubtful:
                text = (
                    "The evidence of deterministic fits to filtered data is overconfident: {names}."
                )
                found.append(note("deterministic", text, names=listing(doubtful)))
        for name, fit in self.fits.items() if self._state.loo else ():
            found += _loo_notes(name, fit)
        return found + _rank_notes(self.fits)

    def families(self, families: Mapping[str, Sequence[str]]) -> pd.DataFrame:
        """Compare sets of networks, such as master-slave against mutual, from equal prior mass."""
        if not isinstance(families, Mapping) or len(families) < 2:
            raise InputError("Give at least two families, as {'family': ['network', ...]}.")
        members = {
            key: [names] if isinstance(names, str) else list(names)
            for key, names in families.items()
        }
        listed = [name for names in members.values() for name in names]
        for name in listed:
            if name not in self.fits:
                raise unknown("Network", name, "the comparison", self.fits)
            if listed.count(name) > 1:
                raise InputError(f"'{name}' is listed twice. A network belongs to one family.")
        if not all(members.values()):
            raise InputError("A family is empty. Give each at least one network.")
        energy = np.array(
            [
                logsumexp([self.fits[n].free_energy for n in names], b=1 / len(names))
                for names in members.values()
            ]
        )
        columns = {
            "free_energy": energy,
            "log_bayes_factor": energy - energy.max(),
            "probability": softmax(energy),
            "converged": [
                all(self.fits[name].converged for name in names) for names in members.values()
            ],
        }
        table = pd.DataFrame(columns, pd.Index(list(members), name="family"))
        return table.sort_values("free_energy", ascending=False)

    def average(self, interval: float = 0.95) -> pd.DataFrame:
        """Parameters averaged over the networks by their probabilities, as in `Fit.summary`.

        A coefficient counts as zero in a network that lacks it, and `probability` is that of
        the networks that have it.
        """
        weights = self.table["probability"]
        total = len(estimate_of(self.fits[self.best]).draws)
        counts = np.diff(np.rint(weights.cumsum().to_numpy() * total), prepend=0).astype(int)
        parts, present = [], {}
        for (name, fit), count in zip(self.fits.items(), counts, strict=True):
            draws = estimate_of(fit).draws.filter(
                regex=r"^(a|b|frequency|frequency_change|mixing|strength)\["
            )
            # A region that another network lacks has no frequency there, not one of zero.
            unseen = tuple(f"{x}{hidden}]" for hidden in fit.network.hidden for x in ("[", ", "))
            draws = draws.loc[:, ~draws.columns.str.endswith(unseen)]
            parts.append(draws.iloc[np.linspace(0, len(draws) - 1, count).astype(int)])
            present[name] = pd.Series(weights[name], draws.columns)
        table = summarise(pd.concat(parts).fillna(0.0), check_probability("interval", interval))
        return table.assign(probability=pd.DataFrame(present).sum(axis=1).clip(upper=1))

    def null_test(self, n_surrogates: int = 99, *, seed: int | None = 0) -> NullTest:
        """As `Fit.null_test`, but each surrogate picks its best network, as the data did."""
        from bayesosc.analysis._null import null_test

        for fit in self.fits.values():
            if isinstance(fit, ModelFit):
                return fit.null_test()  # which says why it cannot
        models = [estimate_of(fit).model for fit in self.fits.values()]
        with one_thread():
            self._state.null = null_test(models, n_surrogates, seed)
        return self._state.null


def _of_several(result: Comparison) -> bool:
    """Whether its fits are of PyMC models with several `PhaseLikelihood`s."""
    return len(parts_of(result.fits[result.best])) > 1


def saved_comparison(fits: Mapping[str, Fit], loo: bool) -> Comparison:
    """With no check, since the release that saved it may have allowed more."""
    result = Comparison.__new__(Comparison)
    result._hold(fits, loo, None)  # noqa: SLF001
    return result


def state_of(result: Comparison) -> ComparisonState:
    return result._state  # noqa: SLF001


def findings_of(result: Comparison) -> Findings:
    from bayesosc.analysis.arrows._judging import judged

    state = state_of(result)
    if state.arrows is None or state.pairs is None:
        found = Findings([], []) if _of_several(result) else judged(result).findings(state.arrows)
        state.arrows, state.pairs = found.arrows, found.pairs
    return Findings(state.arrows, state.pairs)


def arrows_of(result: Comparison) -> list[Arrow]:
    arrows = state_of(result).arrows
    return findings_of(result).arrows if arrows is None else arrows
