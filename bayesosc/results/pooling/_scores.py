"""The checks' scores of many subjects as those of one group, for the rule to weigh.

A bias that all subjects share adds up as well as a link does. So the tests by randomisation, which
no mixing can pass, are pooled in full. But a model's rival counts as beaten only as far as the
typical subject beats it.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from bayesosc._arrays import Floats
from bayesosc.inference._hierarchy import Pooled
from bayesosc.models._edges import Edge
from bayesosc.models._hierarchy import vague_hierarchy
from bayesosc.results import _checks as checks
from bayesosc.results._arrows import SURE
from bayesosc.results._checks import BAYES, CHECKS, STRONG, Case, P
from bayesosc.results._rule import CLEAR, EVEN, LEVEL, Side, adjusted
from bayesosc.results.pooling._readings import Pool

_SMALLEST_P = 5e-4  # that random signs resolve. No subject counts for more
_SCORE_VARIANCE = 0.25  # the least that a z or a squashed log Bayes factor varies by
_HINT = 0.05  # the p-value of a subject whose fits might just favour an edge
_UNSOUND = {"unconverged", "failed"}


@dataclass(frozen=True)
class Survey:
    """One subject's checks.

    Attributes
    ----------
    cases : both directions of each pair, with p-values that no other pair has adjusted
    leads : by pair, the lead's z as recorded and without the own lag, and then its size among the
        unmixed regions
    """

    cases: list[Case]
    leads: list[tuple[Edge, tuple[float, float, float]]]


def _pooled(values: Floats | Sequence[float], variance: float) -> Pooled:
    column = np.asarray(values, float).reshape(len(values), -1)
    return Pooled(
        vague_hierarchy(column, np.full_like(column, variance), np.ones((len(column), 1)))
    )


def _pooled_p(values: Sequence[float]) -> float:
    """By chance, −log p has a mean and a variance of one."""
    surprise = -np.log(np.clip(values, _SMALLEST_P, 1))
    return float(_pooled(surprise - 1, 1.0).below(0).item())


def _typical(values: Floats | Sequence[float]) -> float:
    """Summed evidence, as if each subject had what the typical one surely has, for or against."""
    posterior = _pooled(np.arcsinh(values), _SCORE_VARIANCE)
    ends = [posterior.quantile(share).item() for share in (1 - SURE, SURE)]
    return float(len(values) * np.sinh(np.median([0, *ends])))


def _score(name: str, sides: Sequence[Side]) -> float | None:
    """None unless most subjects have it. One whose fit is unsound has no evidence."""
    scored = [side for side in sides if name in side.own.scores]
    if 2 * len(scored) <= len(sides) and not (scored and name == checks.HIDDEN):
        return None
    values = np.array([side.score(name) for side in scored])
    if CHECKS[name].kind == P:
        if name in (checks.DEPENDENCE, checks.OWN_LAGS):  # these miss links that the models see
            linked = np.array(list(map(_is_linked, scored)))
            values = np.where(linked, values.clip(max=LEVEL), values)
            if linked.mean() > 0.5:  # however few they are
                return min(_pooled_p(list(values)), _SMALLEST_P)
        return _pooled_p(list(values))
    if CHECKS[name].kind != BAYES:
        return float(np.median(values))
    if name == checks.HIDDEN:  # it is fitted only where the edge beat a shared source
        margins = (x.score(name) - x.bar_of_hidden if x in scored else 0.0 for x in sides)
        scored, values = list(sides), np.array(list(margins))
    return _typical(values * [not _UNSOUND & set(side.own.facts) for side in scored])


def _is_linked(side: Side) -> bool:
    return side.linked or side.back.linked


def _pooled_case(sides: Sequence[Side]) -> Case:
    first, count = sides[0].own, len(sides)
    scores = {name: _score(name, sides) for name in CHECKS if name != checks.LEAD}
    facts = Counter(fact for side in sides for fact in set(side.own.facts))
    # A test that is blind to the lag pools the squares of the subjects' estimates.
    faintest = float(np.median([side.own.faintest[0] for side in sides])) / count**0.25
    return Case(
        *first.edge,
        {name: score for name, score in scores.items() if score is not None},
        tuple(sorted(fact for fact in facts if 2 * facts[fact] > count)),
        next((side.own.detail for side in sides if side.own.detail), ""),
        max(side.own.n_pairs for side in sides),
        (faintest, first.faintest[1]),
    )


class Scores:
    """Of the `pairs` that any subject has, in one of `n_bands` bands.

    Attributes
    ----------
    sides : by edge, that of each subject who has it
    cases : by edge, the group's
    """

    def __init__(self, surveys: Sequence[Survey], pairs: Sequence[Edge], n_bands: int) -> None:
        self.sides: dict[Edge, list[Side]] = {}
        self._leads: dict[Edge, list[Floats]] = {}
        for survey in surveys:
            cases = {case.edge: case for case in survey.cases}
            for edge, case in cases.items():
                self.sides.setdefault(edge, []).append(Side(case, cases[edge[::-1]]))
            for edge, values in survey.leads:
                self._leads.setdefault(edge, []).append(np.array(values))
                self._leads.setdefault(edge[::-1], []).append(-np.array(values))
        self.pairs = [pair for pair in pairs if pair in self.sides]
        self.cases = {edge: _pooled_case(sides) for edge, sides in self.sides.items()}
        chances = adjusted({x: self.side(x).score(checks.DEPENDENCE, 1) for x in self.pairs})
        self._set(checks.DEPENDENCE, {x: min(n_bands * p, 1.0) for x, p in chances.items()})
        self._mark_echoes()
        self._set(checks.LEAD, self._senders(n_bands), -1)

    def side(self, edge: Edge) -> Side:
        return Side(self.cases[edge], self.cases[edge[::-1]])

    def _set(self, name: str, scores: Mapping[Edge, float], back: float = 1) -> None:
        for edge, score in scores.items():
            self.cases[edge].scores[name], self.cases[edge[::-1]].scores[name] = score, back * score

    def _sizes(self) -> dict[frozenset[str], float]:
        """How much passes within each pair: by the lead, or else by the screen."""
        if self._leads:
            found = {x: np.mean(values, axis=0)[2] for x, values in self._leads.items()}
        else:
            found = {
                edge: np.mean([side.score(checks.OTHERS, 0) for side in sides])
                for edge, sides in self.sides.items()
            }
            found = {edge: value - min(found.values()) for edge, value in found.items()}
        return {frozenset(edge): max(found[edge], found[edge[::-1]]) for edge in found}

    def _mark_echoes(self) -> None:
        """Enough subjects would show what leaks from a neighbouring link, or passes along two."""
        sizes = self._sizes()
        for pair, size in sizes.items():
            neighbours = [value for other, value in sizes.items() if len(other & pair) == 1]
            thirds = {name for other in sizes for name in other} - pair
            detours = [min(sizes.get(frozenset([end, x]), 0) for end in pair) for x in thirds]
            echo = size < max([0, *detours, *(EVEN * value for value in neighbours)])
            for edge in (tuple(pair), tuple(pair)[::-1]):
                self.cases[edge] = self.cases[edge].given({"relayed": echo})  # type: ignore[index]

    def _senders(self, n_bands: int) -> dict[Edge, float]:
        """Each lead's z: the lesser with and without the own lags, and adjusted for the others."""
        tails = {}
        for pair in self.pairs:
            if pair in self._leads and self.side(pair).dependent:
                below = _pooled(np.array(self._leads[pair])[:, :2], _SCORE_VARIANCE).below(0)
                tails[pair] = float(np.median([0, *-ndtri(below[0].clip(1e-15, 1 - 1e-15))]))
        count = n_bands * max(sum("relayed" not in self.cases[pair].facts for pair in tails), 1)
        return {
            pair: float(-np.sign(z) * ndtri(min(count * ndtr(-abs(z)), 0.5)))
            for pair, z in tails.items()
        }

    def is_worth_fitting(self, pair: Edge) -> bool:
        """Whether an arrow could come of it, which takes a link in the typical subject."""
        side, subjects = self.side(pair), self.sides[pair]
        if not any(x.passes(checks.OTHERS) for x in (side, side.back)):
            return False
        if any(x.may_rest_on_models and x.evidence > STRONG for x in (side, side.back)):
            return True
        chances = [x.score(checks.DEPENDENCE, 1) for x in subjects]
        if not side.passes(checks.BACKGROUND):  # mixing pulls too, and blurs an even pair
            return abs(side.score(checks.LEAD, 0)) > CLEAR and bool(np.median(chances) < _HINT)
        pulls = [2 * min(x.score(checks.PULL, 1), x.back.score(checks.PULL, 1)) for x in subjects]
        return bool(np.median(np.minimum(chances, pulls)) < _HINT)

    def _faint_evidence(self, edge: Edge, pool: Pool) -> float:
        """The phase model's, if the group pays for the edge once and not once in each subject."""
        found = [
            reading.at(pool.point(subject.centre))
            for subject in pool.subjects.values()
            if (reading := subject.reading(edge)) is not None
        ]
        gains = [(x @ np.linalg.solve(covariance, x) - len(x)) / 2 for x, covariance in found]
        return _typical(np.array(gains)) if gains else 0.0

    def complete(self, pool: Pool) -> None:
        """After the fits. An edge that was not worth them, or only adds up, can be no arrow.

        Bare phases have no test of the lead, so there the model's pooled evidence shows the way.
        Mixed sensors leave the models in doubt however many subjects there are, so there a lead
        that the subjects agree on names the sender.
        """
        for edge, case in self.cases.items():
            own = case.scores.get(checks.OWN_RHYTHM)
            bare = edge not in self._leads and checks.SHARED not in case.scores
            pooled = self._faint_evidence(edge, pool) if bare else 0.0
            if pooled > STRONG >= (own or 0):
                case.scores[checks.OWN_RHYTHM] = pooled
            if own is None or pooled > STRONG >= own:
                self.cases[edge] = case.given({"subjects": "stimulus" not in case.facts})
            side = self.side(edge)
            clear = side.dependent and side.score(checks.LEAD) > CLEAR
            mixed = not side.passes(checks.BACKGROUND) and "relayed" not in case.facts
            self.cases[edge] = side.own.given({"agreed": clear and mixed})

    def shown(self, pair: Edge) -> tuple[int, int]:
        """In how many subjects, each taken alone, the pair is linked; and how many have it."""
        return sum(map(_is_linked, self.sides[pair])), len(self.sides[pair])
