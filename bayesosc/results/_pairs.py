"""The finding for each pair of regions: as a record, in words, and as a table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from bayesosc.models._edges import Edge
from bayesosc.results._arrows import Arrow
from bayesosc.results._checks import STRONG

FINDINGS = ("drives", "mutual", "leads", "coupled", "nothing")
_OCCAM = 4.0  # about what an edge costs in log evidence before the data speak for it

_CONFIRM = "To confirm it, disturb a sender and watch its target"
_MORE = "Record about {times} times as much to settle it"
_SOURCES = "Use signals that mix less: places further apart, or sources if these are sensors"
_DISTURB = "Disturb one of them, or record trials that begin before they lock"
# By doubt, what keeps a pair from a stronger finding, and what would settle it.
_OPEN = {
    "little": ("the models have too little evidence for an arrow", _MORE),
    "direction": ("the data do not show which drives", _MORE),
    "locked": ("they are locked throughout, which shows no direction", _DISTURB),
    "steady": ("they are locked, but a shared source or two steady rhythms could be too", _DISTURB),
    "even": ("each seems to act on the other, and a rival explains that as well", _DISTURB),
    "conflict": ("the checks point opposite ways", _DISTURB),
    "shared source": ("a shared source would do as well", _SOURCES),
    "hidden": (
        "an unrecorded driver would do as well",
        "Record the region that may drive both, and add it",
    ),
    "other regions": (
        "a path through other regions would do as well",
        "Record more trials to see whether a direct link remains",
    ),
    "own lags": (
        "their lag is so short that the recording itself could have made it",
        "If the amplifier delays no channel, say so with simultaneous=True (--simultaneous)",
    ),
    "false period": (
        "a stimulus at a false period would do about as well",
        "Use longer trials, which tell periods apart",
    ),
    "false source": ("a source that cannot be driving would do about as well", _MORE),
    "link back": ("the amplitude model does not favour an arrow", _DISTURB),
    "subjects": ("too few of the subjects show an arrow", "Record more of each subject"),
    "discord": (
        "the subjects show no common direction",
        "Analyse each subject alone to see whether they disagree",
    ),
    "unasked": ("no compared network has that edge", "Add one that has"),
    "unconverged": ("a fit did not converge", "See to the warnings, and check the band"),
    "failed": ("a check could not be run ({detail})", "Mend that, and run it again"),
}
_ALIKE = {"third region": "other regions", "chance": "other regions"}


@dataclass(frozen=True)
class Pair:
    """`finding` is one of `FINDINGS`. `why` is a clause, and `step` a sentence with no stop.

    In a group, `shown` counts the subjects in whom the pair is linked, and those who have it.
    """

    source: str
    target: str
    finding: str
    why: str
    step: str
    shown: tuple[int, ...] = ()

    @property
    def edge(self) -> Edge:
        return self.source, self.target

    @property
    def statement(self) -> str:
        both = f"{self.source} and {self.target}"
        return {
            "drives": f"{self.source} drives {self.target}: {self.why}",
            "mutual": f"{both} drive each other: {self.why}",
            "leads": f"{self.source} leads {self.target}, but {self.why}",
            "coupled": f"{both} are coupled, but {self.why}",
            "nothing": f"No link was found between {both}: {self.why}",
        }[self.finding]

    @property
    def reason(self) -> str:
        tally = "Taken alone, {} of the {} subjects show a link. " if self.shown else ""
        return f"{self.statement}. {tally.format(*self.shown)}{self.step}."


@dataclass(frozen=True)
class Findings:
    arrows: list[Arrow]
    pairs: list[Pair]


def worded_pair(
    edge: Edge, finding: str, doubt: str, arrow: Arrow, faintest: tuple[float, str]
) -> Pair:
    """`arrow` is the one with the better claim."""
    if finding in ("drives", "mutual"):
        why = arrow.why if finding == "drives" else f"each beats {arrow.beaten}"
        return Pair(*edge, finding, why, _CONFIRM)
    doubt = _ALIKE.get(doubt, doubt)
    if finding == "leads" and doubt in ("direction", "locked"):  # those words deny any direction
        doubt = "little"
    if doubt == "subjects" and finding == "coupled":
        doubt = "discord"
    why, step = _OPEN.get(doubt, _OPEN["direction" if finding == "coupled" else "little"])
    times = math.ceil((2 * STRONG + _OCCAM) / max(arrow.log_bayes_factor + _OCCAM, 1))
    why, step = why.format(detail=arrow.detail), step.format(times=max(times, 2))
    if finding != "nothing":
        return Pair(*edge, finding, why, step)
    strength, unit = faintest
    seen = f"one of about {float(f'{strength:.2g}'):g} {unit} or more would have been seen"
    if not 0 < strength < math.inf:
        seen = "the data are too few to show one of any strength"
    if doubt == "little":
        return Pair(*edge, finding, seen, "Record four times as much to see a link half as strong")
    why = "they seem to share a source, which can hide a link" if doubt == "shared source" else why
    return Pair(*edge, finding, f"{why}; otherwise {seen}", step)


def pair_table(pairs: Sequence[Pair]) -> pd.DataFrame:
    columns = ["source", "target", "finding", "reason"]
    return pd.DataFrame([[getattr(x, name) for name in columns] for x in pairs], columns=columns)
