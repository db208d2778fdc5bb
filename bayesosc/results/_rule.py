"""From the checks' scores to the two arrows of a pair, and its finding. Nothing here fits.

A check with no score objects to nothing. docs/measurements.md has what each threshold buys.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate

from bayesosc.models._edges import Edge
from bayesosc.results._arrows import Arrow, Check
from bayesosc.results._checks import (
    BACKGROUND,
    CHECKS,
    COMPARED,
    DEPENDENCE,
    FALSE_SOURCE,
    HIDDEN,
    LEAD,
    OTHERS,
    OWN_LAGS,
    OWN_RHYTHM,
    PERIOD,
    PULL,
    SHARED,
    STRONG,
    Case,
)
from bayesosc.results._pairs import Pair, worded_pair

LEVEL = 0.01  # of every test by randomisation
CLEAR = 2.0  # a jackknife z; and how many times a stimulus must outdo its false periods
EVEN = 0.25  # share of an edge's evidence, from which that of its reverse is no misfit
HIGHEST_BAR_OF_HIDDEN = 2 * STRONG  # of `Side.bar_of_hidden`

_NONE = -math.inf


def adjusted(values: Mapping[Edge, float]) -> dict[Edge, float]:
    """p-values by Benjamini and Hochberg (1995), without the slow import of `scipy.stats`."""
    ranked = sorted(values, key=values.__getitem__)
    scaled = [min(values[pair] * len(values) / k, 1.0) for k, pair in enumerate(ranked, 1)]
    return dict(zip(ranked, list(accumulate(scaled[::-1], min))[::-1], strict=True))


@dataclass(frozen=True)
class Side:
    """One direction of a pair, with the other beside it."""

    own: Case
    other: Case

    @property
    def back(self) -> "Side":
        return Side(self.other, self.own)

    def score(self, name: str, default: float = _NONE) -> float:
        return self.own.scores.get(name, default)

    def passes(self, name: str) -> bool:
        if name not in self.own.scores:
            return True
        value = self.own.scores[name]
        if name in (DEPENDENCE, OWN_LAGS, PULL, BACKGROUND):
            return (value < LEVEL) != (name == BACKGROUND)
        bars = {OTHERS: self.bar_of_others, SHARED: 0.0, HIDDEN: self.bar_of_hidden}
        return value > (bars | {LEAD: -CLEAR, PERIOD: CLEAR}).get(name, STRONG)

    @property
    def bar_of_others(self) -> float:
        """It allows for the many pairs. In a search by stages, it stands in for a ranking's too."""
        return max(math.log(self.own.n_pairs), 2 * STRONG * ("staged" in self.own.facts))

    @property
    def bar_of_hidden(self) -> float:
        """A hidden driver looks like a mutual pair, so it rises with each model that sees one."""
        return STRONG * sum(self.back.score(name) > 0 for name in (OWN_RHYTHM, SHARED))

    @property
    def dependent(self) -> bool:
        """Beyond mixing, the recording's own lags, and a response to something else."""
        return DEPENDENCE in self.own.scores and all(
            map(self.passes, (DEPENDENCE, OWN_LAGS, PERIOD))
        )

    @property
    def pulls(self) -> bool:
        """The phase model favours it, which counts only where randomisation agrees, unmixed."""
        favoured = self.score(OWN_RHYTHM) > 0 and "copy" not in self.own.facts
        tested = all(map(self.passes, (PULL, BACKGROUND, PERIOD)))
        return favoured and (tested or self.score(FALSE_SOURCE) > STRONG)

    def _even_in(self, name: str) -> bool:
        weaker, stronger = sorted([self.score(name), self.back.score(name)])
        return weaker > max(STRONG, EVEN * stronger)

    @property
    def even(self) -> bool:
        """Both ways are favoured about equally; or, where mixing blurs that, neither is refuted."""
        if not self.passes(BACKGROUND) and self.passes(PULL) and self.back.passes(PULL):
            return min(self.score(SHARED), self.back.score(SHARED)) > -STRONG
        both = min(self.score(OWN_RHYTHM), self.back.score(OWN_RHYTHM)) > STRONG
        by_phases = self.pulls and self.back.pulls and self._even_in(OWN_RHYTHM)
        return both and (by_phases or self._even_in(SHARED))

    @property
    def may_rest_on_models(self) -> bool:
        """Where few or steady data leave the tests weak. Mixing that shows needs their word."""
        return self.passes(PERIOD) and (self.passes(BACKGROUND) or "steady" in self.own.facts)

    @property
    def needs_false_source(self) -> bool:
        """Whether the models favour it and the tests do not, so that a refit should decide."""
        favoured = min(self.score(OWN_RHYTHM), self.score(SHARED, math.inf)) > STRONG
        return favoured and self.may_rest_on_models and not self.linked

    @property
    def linked(self) -> bool:
        if PERIOD in self.own.scores:  # a stimulus cannot be mixed, so any one sign will do
            tested = self.passes(DEPENDENCE) or self.passes(PULL)
            return self.passes(PERIOD) and (tested or self.score(OWN_RHYTHM) > STRONG)
        if self.score(FALSE_SOURCE) > STRONG:
            return True
        mixture = max(self.score(SHARED, 0), self.back.score(SHARED, 0)) < -STRONG
        return self.dependent or (self.pulls and (self.even or not mixture))

    def ahead_in(self, name: str) -> bool:
        return self.score(name) > max(STRONG, self.back.score(name))

    @property
    def contradicted(self) -> bool:
        """Found sources keep a mixing that can turn both models, and not the test by reversal."""
        return "sources" in self.own.facts and not self.passes(LEAD)

    @property
    def first(self) -> bool:
        """Whether either model puts the source first; or the test does, and no model objects."""
        by_model = (self.pulls and self.ahead_in(OWN_RHYTHM)) or self.ahead_in(SHARED)
        objected = self.back.passes(PULL) and self.back.ahead_in(OWN_RHYTHM)
        by_test = self.dependent and self.score(LEAD) > CLEAR and not objected
        barred = self.contradicted or {"stimulus", "copy", "relayed"} & set(self.own.facts)
        return (by_model or by_test) and not barred

    @property
    def evidence(self) -> float:
        """The first log Bayes factor that there is."""
        return next(
            (self.score(x) for x in (COMPARED, OTHERS, OWN_RHYTHM) if x in self.own.scores), 0.0
        )


def _why_so_little(side: Side) -> str:
    """Of an edge that the compared networks, or the forecast, do not favour."""
    if side.evidence > STRONG:
        return "other regions" if COMPARED in side.own.scores else "chance"
    if side.score(SHARED) > STRONG:
        return "amplitudes only" if side.passes(HIDDEN) else "hidden"
    alone = side.back.score(OWN_RHYTHM) <= STRONG and side.own.n_pairs == 1
    for fact in ("locked", "filtered", "copy"):
        if fact in side.own.facts and (alone or fact != "locked"):
            return fact
    return "direction" if alone and side.linked and not side.back.first else "little"


def _why_not_linked(side: Side) -> str:
    if not side.passes(PERIOD):
        return "false period"
    if not side.passes(FALSE_SOURCE):
        return "false source"
    if side.passes(DEPENDENCE) and not side.passes(OWN_LAGS):
        return "own lags"
    return "shared source" if side.passes(PULL) or not side.passes(BACKGROUND) else "no pull"


def _doubt(side: Side) -> str:
    """The first objection to an edge on its own, or ""."""
    facts, back = side.own.facts, side.back
    if fact := next((x for x in ("given", "stimulus", "failed", "subjects") if x in facts), ""):
        return "locked" if fact == "given" else fact
    if not (side.passes(COMPARED) and side.passes(OTHERS)):
        return _why_so_little(side)
    if not side.passes(OWN_RHYTHM):
        return "own rhythm" if side.evidence > STRONG else _why_so_little(side)
    if not side.passes(SHARED):
        rival = "third region" if "third region" in facts else "shared source"
        return "link back" if back.score(SHARED) > 0 else rival
    # Found sources keep some mixing, so their arrow needs the test that is blind to it.
    if not (side.dependent if "sources" in facts else side.linked):
        return _why_not_linked(side)
    if side.contradicted or not side.passes(HIDDEN):
        return "conflict" if side.contradicted else "hidden"
    if SHARED not in side.own.scores:  # so nothing says whether a link back is misfit
        if "copy" in facts:
            return "copy"
        if side.score(OWN_RHYTHM, math.inf) < EVEN * back.score(OWN_RHYTHM):
            return "echo"
    return "unconverged" if "unconverged" in facts else ""


def _arrow(side: Side) -> Arrow:
    case, doubt, status = side.own, _doubt(side), "undecided"
    if not doubt and _doubt(side.back):  # it would stand alone, and so claim a direction
        doubt = "even" if side.even else "conflict" if side.back.first else ""
    against = max(side.evidence, side.score(OWN_RHYTHM)) < -STRONG
    objected = "unconverged" in case.facts or (side.first and case.n_pairs == 1)
    if not doubt:
        status = "supported"
    elif doubt == "stimulus":
        status = "absent"
    elif doubt == "little" and against and not objected:
        status, doubt = "absent", ""
    checks = {x: Check(case.scores[x], side.passes(x)) for x in CHECKS if x in case.scores}
    changes = case.changes if status == "supported" else {}
    return Arrow(*case.edge, status, side.evidence, doubt, case.detail, checks, changes)


def _finding(side: Side, arrows: Mapping[Edge, Arrow]) -> tuple[str, Side]:
    """The finding, and the side that sends if one does."""
    sides = side, side.back
    supported = [
        x for x in sides if x.own.edge in arrows and arrows[x.own.edge].status == "supported"
    ]
    if supported:
        return "drives" if len(supported) == 1 else "mutual", supported[0]
    if not (side.linked or side.back.linked):
        return "nothing", side
    first = [x for x in sides if x.first]
    for x in (x for x in sides if "agreed" in x.own.facts and not x.back.first):
        return "leads", x
    return ("leads", first[0]) if len(first) == 1 and not side.even else ("coupled", side)


def _why_no_more(finding: str, side: Side, arrow: Arrow) -> str:
    """What keeps a pair from a stronger finding. `side` has the better claim, and this arrow."""
    if arrow.doubt == "failed":
        return "failed"
    if finding == "nothing":
        if side.passes(DEPENDENCE):
            return _why_not_linked(side)
        if {"locked", "steady"} <= set(side.own.facts):
            return "steady"
        mixed = "locked" in side.own.facts or not side.passes(BACKGROUND)
        return "shared source" if mixed else "little"
    if arrow.doubt != "hidden" and (side.even or (side.first and side.back.first)):
        return "even" if side.even else "conflict"
    if "relayed" in side.own.facts or not side.passes(OTHERS):
        return "other regions"
    return "unasked" if "unasked" in side.own.facts else arrow.doubt


def decide(
    forward: Case, back: Case, saved: Mapping[Edge, Arrow] | None = None
) -> tuple[dict[Edge, Arrow], Pair]:
    """The arrows of the edges that were asked about, and the pair. `saved` arrows stand."""
    side = Side(forward, back)
    every = {x.own.edge: _arrow(x) for x in (side, side.back)}
    every |= {edge: saved[edge] for edge in every if saved and edge in saved}
    arrows = {x.edge: every[x.edge] for x in (forward, back) if "unasked" not in x.facts}
    finding, sender = _finding(side, arrows)
    asked = [x for x in (side, side.back) if x.own.edge in arrows]
    told = max(asked, key=lambda x: x.evidence) if finding in ("coupled", "nothing") else sender
    arrow, faintest = every[told.own.edge], max(forward.faintest, back.faintest)
    doubt = _why_no_more(finding, told, arrow)
    return arrows, worded_pair(sender.own.edge, finding, doubt, arrow, faintest)
