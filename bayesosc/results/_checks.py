"""The table of checks, and the record of what they scored on one edge."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bayesosc.models._edges import Edge

STRONG = 3.0  # log Bayes factor
BAYES, P, Z, RATIO = "log Bayes factor", "p", "z", "ratio"


class Row(NamedTuple):
    """The kind of a check's score, and the rival that an edge has beaten if it passes."""

    kind: str
    rival: str = ""


CHECKS = {
    (OTHERS := "other regions"): Row(BAYES, "the past of the other regions"),
    (COMPARED := "compared networks"): Row(BAYES, "the compared networks without it"),
    (OWN_RHYTHM := "own rhythm"): Row(BAYES, "the target's own rhythm"),
    (SHARED := "shared source"): Row(BAYES, "a shared source"),
    (HIDDEN := "unrecorded driver"): Row(BAYES, "an unrecorded driver"),
    (FALSE_SOURCE := "false source"): Row(BAYES, "a false source"),
    (LEAD := "without a model"): Row(Z),
    (DEPENDENCE := "dependence"): Row(P),
    (OWN_LAGS := "own lags"): Row(P),
    (PULL := "pull"): Row(P),
    (BACKGROUND := "shared background"): Row(P),
    (PERIOD := "false period"): Row(RATIO, "a stimulus at a false period"),
}


class Change(NamedTuple):
    log_bayes_factor: float  # the least among the models that apply
    words: str


@dataclass(frozen=True)
class Case:
    """All that the rule reads of an edge.

    Attributes
    ----------
    scores : by check. One that does not apply, or could not matter, has none
    facts : what holds of it beside the scores, such as "copy" or "unconverged"
    detail : why a check failed to run, or how its false sources were made
    n_pairs : how many were judged with it
    faintest : the strength, with its unit, from which a link would have been seen
    changes : by input, its effect on the edge
    strengths : as fitted with no input, and with each input by name
    """

    source: str
    target: str
    scores: dict[str, float]
    facts: tuple[str, ...] = ()
    detail: str = ""
    n_pairs: int = 1
    faintest: tuple[float, str] = (float("inf"), "")
    changes: dict[str, Change] = field(default_factory=dict)
    strengths: dict[str, float] = field(default_factory=dict)

    @property
    def edge(self) -> Edge:
        return self.source, self.target

    def given(self, facts: Mapping[str, object]) -> "Case":
        """With those of the facts that hold."""
        return replace(self, facts=(*self.facts, *(name for name in facts if facts[name])))
