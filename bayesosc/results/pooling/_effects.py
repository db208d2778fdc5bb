"""Whether a condition, a number or a covariate changes an edge, and how.

A change can show by three routes: in the model's strength; in its lag; or in time-reversed Granger
causality (the *flow*), which goes as the square of the strength and is blended with it. None is
blind to a rhythm that only grows louder, noisier or faster. So a change counts only beyond what
those could explain.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesosc._arrays import Floats
from bayesosc._errors import spoken
from bayesosc.inference._hierarchy import Pooled
from bayesosc.models._edges import Edge, edge_label
from bayesosc.models._hierarchy import vague_hierarchy
from bayesosc.results._rule import CLEAR
from bayesosc.results.pooling._design import MEAN, Contrast, Design, Term
from bayesosc.results.pooling._readings import Pool
from bayesosc.results.pooling._strengths import FLOWS, LAG, OF_TRAITS, STRENGTH, estimates

ERROR_RATE = 0.05  # of any false effect, over all of a group's
_FLOW, _BARE_FLOW = FLOWS.start, -1
# Shares of that rate. The flow is the most sensitive, and an interaction the least expected.
_SHARES = {STRENGTH: 2.0, LAG: 1.0, _FLOW: 22.0}
_INTERACTION = 0.25
_BLEND = 0.5  # the weight of the strength beside the flow, each in its own scatter
_POWER = float(ndtri(0.8))
_MOST_NAMED = 6
_OUTLYING, _ROUNDS = 2.0, 20  # robust standard deviations, and refits with the outliers drawn in
# By trait, the least and the most that a unit of it adds to the logarithm of the strength. They
# bound what was measured on resonators, limit cycles and neural masses (docs/arrows.md).
_FLOW_BIAS = np.array([(0, 1.5), (-4, 0), (-1, 1), (0, 0), (0, 0)])
_MODEL_BIAS = np.outer([1.5, 3, 0, 5, 1], (-1, 1))
_TRAIT_WORDS = ("loudness", "noise", "frequencies", "frequencies", "frequencies")


@dataclass(frozen=True)
class Effect:
    """One row of `effects`.

    Attributes
    ----------
    contrast : of the inputs, or None for a covariate's own effect
    predictor : the covariate's column of the design; the group's "mean" if none has a part
    how : for a finding, such as "stronger" or "a longer lag"
    p : of the route that found it, or else that came closest
    faintest : with no finding, the change that would have been seen
    """

    edge: Edge
    term: Term
    contrast: Contrast | None
    predictor: str
    interval: tuple[float, float, float]
    finding: str
    reason: str
    how: str = ""
    p: float = 1.0
    faintest: float = 0.0


class _Test(NamedTuple):
    """Of one way to show a change. `size` is the quantity's change for a unit of strength."""

    rises: bool
    p: float
    p_alone: float  # with no allowance for the traits
    size: float
    allowance: float  # in strength, the way that it changed
    trait: str


def _without_outliers(traits: Floats, design: Floats) -> Floats:
    """(subject, trait), each drawn in to the usual scatter about its fit (Huber 1964).

    Otherwise one subject's wild value would hide a change that all the others show.
    """
    tamed = traits.copy()
    for own in tamed.T:
        known = np.isfinite(own)
        values, fitting = own[known], design[known] @ np.linalg.pinv(design[known])
        for _ in range(_ROUNDS if known.any() else 0):
            misses = values - (fitted := fitting @ own[known])
            reach = _OUTLYING * np.median(np.abs(misses)) / ndtri(0.75)
            own[known] = fitted + misses.clip(-reach, reach)
    return tamed


class _Change:
    """One contrast of one edge, or its level, pooled over the subjects.

    The flows have `blend` times the strength added to them, and a last quantity is the bare flow.
    """

    def __init__(self, pool: Pool, edge: Edge, contrast: Contrast | None, design: Design) -> None:
        mean, variance = (np.c_[x, x[:, _FLOW]] for x in estimates(pool, edge, contrast))
        mean[:, OF_TRAITS] = _without_outliers(mean[:, OF_TRAITS], design.matrix)
        known = np.isfinite(mean[:, _FLOW])
        self.has_flow, self.blend = 2 * known.sum() > len(mean), 0.0
        if self.has_flow:
            scatter = np.sqrt(mean[known].var(axis=0) + np.median(variance[known], axis=0))
            self.blend = _BLEND * scatter[_FLOW] / scatter[STRENGTH]
            mean[:, FLOWS] += self.blend * mean[:, [STRENGTH]]
            variance[:, FLOWS] += self.blend**2 * variance[:, [STRENGTH]]
        self.posterior = Pooled(vague_hierarchy(mean, variance, design.matrix))
        self.mean, self.sd = self.posterior.mean, self.posterior.sd
        self.ends = np.array([self.posterior.quantile(x) for x in (0.025, 0.975)])

    def clear(self, predictor: int) -> Floats:
        """By quantity, the part of its change that chance does not explain."""
        mean = self.mean[predictor]
        return np.sign(mean) * (np.abs(mean) - CLEAR * self.sd[predictor]).clip(0)

    def size(self, quantity: int) -> float:
        """Of a level, with what noise could hide."""
        return max(self.mean[0, quantity], 0) + self.sd[0, quantity]


def _tested(change: _Change, level: _Change, predictor: int, route: int) -> _Test:
    strength, rises = level.size(STRENGTH), bool(change.mean[predictor, route] > 0)
    # What the route's quantity gains, by the flow and by the model, if the strength's log gains 1.
    by_flow = 2 * level.size(_BARE_FLOW) * (route == _FLOW)
    by_model = strength * (change.blend if route == _FLOW else 1)
    traits = change.clear(predictor)[OF_TRAITS, None] * (1 if rises else -1)
    parts = ((by_flow * _FLOW_BIAS + by_model * _MODEL_BIAS) * traits).max(axis=1)
    allowance = parts.sum()
    if by_flow and predictor and change is not level:  # two effects that only add are squared too
        allowance += abs(change.clear(0) * level.clear(predictor))[_BARE_FLOW] / by_flow
    below = [change.posterior.below(x if rises else -x) for x in (allowance, 0)]
    tails = np.array(below)[:, predictor, FLOWS if route == _FLOW else [route]]
    p, alone = 2 * (tails if rises else 1 - tails).max(axis=1)
    size = (by_flow + by_model) / strength
    return _Test(rises, p, alone, size, allowance / size, _TRAIT_WORDS[parts.argmax()])


class _Judge:
    """Of all edges, for some contrasts. `None` stands for the covariates' own effects."""

    def __init__(
        self, pool: Pool, contrasts: Sequence[Contrast | None], design: Design, n_bands: int
    ) -> None:
        self.pool, self.contrasts, self.design = pool, contrasts, design
        self.levels = {edge: _Change(pool, edge, None, design) for edge in pool.edges}
        self.changes = {
            (edge, k): level if contrast is None else _Change(pool, edge, contrast, design)
            for edge, level in self.levels.items()
            for k, contrast in enumerate(contrasts)
        }
        self.cells = {
            (k, predictor): _INTERACTION if predictor and contrast else 1.0
            for k, contrast in enumerate(contrasts)
            for predictor in range(contrast is None, len(design.terms))
        }
        # An edge of known direction is the likelier place for an effect.
        count = len(pool.pairs)
        self.weights = {
            edge: 1.0 if directed else 1 / count
            for edge, directed in pool.open_edges
            if edge in self.levels
        }
        self.total = n_bands * sum(self.cells.values()) * sum(self.weights.values())

    def _rates(self, edge: Edge, cell: tuple[int, int]) -> dict[int, float]:
        """By route, its part of the error rate. A net flow speaks only of the way that it runs."""
        level = self.levels[edge]
        flows = level.has_flow and level.mean[0, _BARE_FLOW] > 0
        shares = {route: share for route, share in _SHARES.items() if flows or route != _FLOW}
        rate = ERROR_RATE * self.weights[edge] * self.cells[cell] / self.total
        return {route: rate * share / sum(shares.values()) for route, share in shares.items()}

    def _is_the_way_back(self, edge: Edge, cell: tuple[int, int], rises: bool) -> bool:
        """Whether the model puts a change of the net flow down to the opposite edge."""
        if edge[::-1] not in self.weights:
            return False
        own, back = (
            (x.mean / x.sd)[cell[1], STRENGTH] * (1 if rises else -1)
            for x in (self.changes[edge, cell[0]], self.changes[edge[::-1], cell[0]])
        )
        return -back > max(own, 0)

    def _term(self, cell: tuple[int, int]) -> Term:
        contrast = self.contrasts[cell[0]]
        terms = [
            x for x in (contrast and contrast.term, self.design.terms[cell[1]]) if x and x.name
        ]
        words = [f"({x.words})" if len(terms) > 1 else x.words for x in terms]
        return Term(":".join(x.name for x in terms), " by ".join(words))

    def _unseen(
        self, tests: dict[int, _Test], rates: dict[int, float], sd: Floats
    ) -> tuple[str, float]:
        """Why there is no finding, and the change that would have been one four times in five."""
        faintest = min(
            (_POWER - ndtri(rates[route] / 2)) * sd[route] / test.size + test.allowance
            for route, test in tests.items()
            if route != LAG
        )
        faintest = float(f"{faintest:.2g}")
        seen = f"change of about {faintest:g} {self.pool.unit.rate} or more"
        for route, test in tests.items():
            if test.p_alone < rates[route] <= test.p:
                what = "lag" if route == LAG else "strength"
                doubt = f"the change of the rhythms' {test.trait} could do as much"
                return (
                    f"Its {what} seems to change, but {doubt}. A {seen} would have counted.",
                    faintest,
                )
        return f"No change was found. A {seen} would have been seen.", faintest

    def effect(self, edge: Edge, cell: tuple[int, int]) -> Effect:
        change, contrast, at = self.changes[edge, cell[0]], self.contrasts[cell[0]], cell[1]
        what = edge, self._term(cell), contrast, self.design.predictors[at]
        values = np.array([change.mean[at], *change.ends[:, at]])
        interval = tuple(values[:, STRENGTH])
        if edge not in self.weights:
            why = "The group does not show this edge as a link of its own, so no change was sought."
            return Effect(*what, interval, "none", why)
        rates = self._rates(edge, cell)
        tests = {route: _tested(change, self.levels[edge], at, route) for route in rates}
        if _FLOW in tests and self._is_the_way_back(edge, cell, tests[_FLOW].rises):
            del tests[_FLOW]
        found = [route for route, test in tests.items() if test.p < rates[route]]
        if not found:
            why, faintest = self._unseen(tests, rates, change.sd[at])
            return Effect(
                *what, interval, "none", why, "", min(x.p for x in tests.values()), faintest
            )
        route = min(found, key=lambda x: tests[x].p)
        if LAG in found and (STRENGTH not in found or tests[LAG].p < tests[STRENGTH].p):
            turn, low, high = values[:, LAG] / self.levels[edge].size(STRENGTH)
            why = f"The lag changes by {turn:+.2g} rad (95 % interval {low:.2g} to {high:.2g})."
            how = f"a {'longer' if turn > 0 else 'shorter'} lag"
            return Effect(*what, interval, "other lag", why, how, tests[LAG].p)
        test, why = tests[route], "It shows in the model's strength."
        if not (interval[1] > 0 if test.rises else interval[2] < 0):
            interval = tuple(values[:, _FLOW] / test.size)
            why = "It shows in time-reversed Granger causality, which also helps to give its size."
        finding = "stronger" if test.rises else "weaker"
        return Effect(*what, interval, finding, why, finding, test.p)


def effects_of(
    pool: Pool, contrasts: Sequence[Contrast | None], design: Design, n_bands: int
) -> list[Effect]:
    judge = _Judge(pool, contrasts, design, n_bands)
    return [judge.effect(edge, cell) for edge in pool.edges for cell in judge.cells]


def effect_table(effects: Sequence[Effect]) -> pd.DataFrame:
    columns = ["edge", "effect", "contrast", "change", "lower", "upper", "finding", "reason"]
    rows = [[edge_label(x.edge), *x.term, *x.interval, x.finding, x.reason] for x in effects]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[3:6], float))


def _found_words(effect: Effect, pool: Pool) -> str:
    change, lower, upper = effect.interval
    figures = f": {change:+.2g} {pool.unit.rate}, 95 % interval {lower:.2g} to {upper:.2g}"
    doubt = "; the direction is not established" * ((effect.edge, False) in pool.open_edges)
    words = effect.how + figures * (effect.how == effect.finding) + doubt
    return f"{edge_label(effect.edge)} ({words})"


def _opening(effect: Effect) -> str:
    if effect.contrast is None or effect.predictor == MEAN:
        return f"The coupling changes with {effect.term.name} ({effect.term.words})"
    own = effect.contrast.term
    name = effect.term.name.removeprefix(f"{own.name}:")
    words = effect.term.words.removeprefix(f"({own.words}) by ")
    return f"The effect of {own.name} ({own.words}) differs with {name} {words}"


def effect_sentences(effects: Sequence[Effect], pool: Pool) -> list[str]:
    """For the verdict: a sentence for each effect that was found, and one for all the others."""
    sentences, unseen = [], []
    for term in dict.fromkeys(x.term for x in effects if pool.open_edges):
        found = [x for x in effects if x.term == term and x.finding != "none"]
        parts = [_found_words(x, pool) for x in sorted(found, key=lambda x: x.p)]
        if parts:
            sentences.append(f"{_opening(found[0])}: {spoken(parts, most=_MOST_NAMED)}")
        else:
            unseen.append(term.name)
    if unseen:
        sentences.append(f"There is no clear effect of {spoken(unseen, 'or')} on the coupling")
    return sentences
