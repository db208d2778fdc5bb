"""The table of checks, and the record of what they scored on one edge."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bayesosc.models._edges import Edge

STRONG = 3.0  # log Bayes factor
BAYES, P, Z, RATIO = "log Bayes factor", "p", "z", "ratio"


class Row(NamedTuple):
    """The kind of a check's score, what each outcome means, and the rival that a pass beats."""

    kind: str
    passed: str
    failed: str
    rival: str = ""


def _against(rival: str, kind: str = BAYES) -> Row:
    return Row(kind, f"beats {rival}", f"does not beat {rival}", rival)


CHECKS = {
    (OTHERS := "other regions"): _against("the past of the other regions"),
    (COMPARED := "compared networks"): _against("the compared networks without it"),
    (OWN_RHYTHM := "own rhythm"): _against("the target's own rhythm"),
    (SHARED := "shared source"): _against("a shared source"),
    (HIDDEN := "unrecorded driver"): _against("an unrecorded driver"),
    (FALSE_SOURCE := "false source"): _against("a false source"),
    (LEAD := "without a model"): Row(Z, "the source comes first", "the target comes first"),
    (DEPENDENCE := "dependence"): Row(
        P, "the two depend on each other", "no dependence shows beyond mixing"
    ),
    (OWN_LAGS := "own lags"): Row(
        P, "their lag is not the amplifier's", "no lag shows beyond an amplifier's"
    ),
    (PULL := "pull"): Row(P, "the target's pace follows the source", "no pull on the target shows"),
    (BACKGROUND := "shared background"): Row(
        P, "the signals show no mixing", "the signals seem to be mixed"
    ),
    (PERIOD := "false period"): _against("a stimulus at a false period", RATIO),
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
