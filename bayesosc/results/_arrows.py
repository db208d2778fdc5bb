"""What the checks said of each edge: as records, and as a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from bayesosc._errors import spoken
from bayesosc.models._edges import Edge, edge_label
from bayesosc.results._checks import BAYES, CHECKS, HIDDEN, OTHERS, STRONG, Change

SURE = 0.95  # probability
DOUBTS = {
    "little": "the data say too little",
    "locked": "{source} and {target} are locked throughout, which shows no direction",
    "direction": "{source} and {target} are coupled, but the data do not show which drives",
    "shared source": "a shared source would do as well",
    "hidden": "an unrecorded driver would do as well",
    "third region": "a shared source, or a path through another region, would do as well",
    "link back": "the phase model favours it, but it vanishes once amplitudes are modelled",
    "amplitudes only": "the amplitude model favours it, but the phase model does not",
    "own rhythm": "the target's own rhythm, or another edge, would do as well",
    "false source": "{source} {detail} would do about as well",
    "no pull": "chance would make the steps of {target} follow {source} about as well",
    "false period": "{source} at another period would do about as well",
    "own lags": "its lag is so short that the recording itself could have made it",
    "even": "the opposite arrow has about as much evidence, and a rival explains that one",
    "conflict": "another check points the other way",
    "filtered": "its term turns too fast to show in the phase of {target}",
    "copy": "{source} is a later copy of {target}, and so says nothing new about it",
    "echo": "its evidence is so small beside that of the opposite arrow that it may be misfit",
    "other regions": "the past of other regions forecasts {target} as well",
    "chance": "among so many edges, chance would give some as much evidence",
    "unconverged": "a fit that it rests on did not converge",
    "failed": "a check could not be run ({detail})",
    "subjects": "the subjects do not agree on it, or say too little",
    "stimulus": "{target} has no noise, or is the same in every trial, as a stimulus is",
    # Only saved results have these.
    "model-free": "time-reversed Granger causality points the other way",
    "screen only": "it helps a linear forecast of {target}, but the phase model does not favour it",
    "many": "it passed each check, but too narrowly for one among so many edges",
}


class Check(NamedTuple):
    value: float
    passed: bool


@dataclass(frozen=True)
class Arrow:
    """One edge's standing.

    Attributes
    ----------
    status : "supported", "undecided" or "absent"
    doubt, detail : a key of `DOUBTS` or "", and what fills its `detail`
    checks : those of `CHECKS` that were run. Fits that could not matter are skipped
    changes : by input, for a supported edge
    """

    source: str
    target: str
    status: str
    log_bayes_factor: float
    doubt: str
    detail: str
    checks: dict[str, Check]
    changes: dict[str, Change]

    @property
    def edge(self) -> Edge:
        return self.source, self.target

    @property
    def bayes_factors(self) -> list[float]:
        """The logs of those that its checks found."""
        found = [x.value for name, x in self.checks.items() if CHECKS[name].kind == BAYES]
        return found or [self.log_bayes_factor]

    @property
    def changed_by(self) -> dict[str, str]:
        """The inputs that are found to change it, each with words for how, or ""."""
        return {name: x.words for name, x in self.changes.items() if x.log_bayes_factor > STRONG}

    @property
    def why(self) -> str:
        """A clause."""
        if self.doubt:
            return DOUBTS[self.doubt].format(**vars(self))
        if self.status == "absent":
            return "the evidence is against an edge of the prior's size"
        return f"it beats {self.beaten}" if self.checks else "most subjects are likely to have it"

    @property
    def beaten(self) -> str:
        """Of a supported edge: its rivals, and whether one of them went untested."""
        rivals = spoken(CHECKS[name].rival for name in self.checks if CHECKS[name].rival)
        untested = "; an unrecorded driver could not be tested without amplitudes in one band"
        return rivals + ("" if HIDDEN in self.checks else untested)

    @property
    def reason(self) -> str:
        named = DOUBTS.get(self.doubt, "").startswith("{")  # a region's name keeps its case
        sentences = [self.why if named else self.why[0].upper() + self.why[1:]]
        for name, words in self.changed_by.items():
            sentences.append(f"It changes with {name}" + (f": {words}" if words else ""))
        return " ".join(f"{text}." for text in sentences if text)


def check_table(arrows: Sequence[Arrow]) -> pd.DataFrame:
    """The scores by edge, NaN where a check was not run. A lone pair has no screen."""
    names = [x for x in CHECKS if x != OTHERS or any(OTHERS in arrow.checks for arrow in arrows)]
    rows = [{name: check.value for name, check in arrow.checks.items()} for arrow in arrows]
    index = pd.Index([edge_label(arrow.edge) for arrow in arrows], name="edge")
    return pd.DataFrame(rows, index, names, dtype=float)


def arrow_table(arrows: Sequence[Arrow]) -> pd.DataFrame:
    columns = ["status", "log_bayes_factor", "reason"]
    rows = [[getattr(arrow, name) for name in columns] for arrow in arrows]
    index = pd.Index([edge_label(arrow.edge) for arrow in arrows], name="edge")
    return pd.DataFrame(rows, index, columns).astype({"log_bayes_factor": float})
