"""What the data say of each region, whichever phase network is fitted to them.

All networks of a comparison share these findings, and they are saved with each fit.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from bayesosc.models._edges import Edge


class Delay(NamedTuple):
    """Of a region that closely copies another: the earliest rhythm that it copies, and how late."""

    leader: str
    time: float


Delays = dict[str, Delay]  # by follower


@dataclass(frozen=True)
class Drift:
    """How far things may move in one `scale` of time, as the sd of a random walk.

    `edges` is by label, in Hz. `paces` in Hz and `noises` in log sds have only the regions where
    those clearly change.
    """

    scale: float
    edges: dict[str, float]
    paces: dict[str, float]
    noises: dict[str, float]


@dataclass(frozen=True)
class Traits:
    """With none of them, the model is plain phase diffusion.

    Attributes
    ----------
    memory : for each region whose rate wanders, on how many earlier windows it depends
    delays : for each close copy of an earlier rhythm, that rhythm and the delay
    steady : the regions that look external, though they were not declared so
    slow : band-passed regions with at most half the independent values of another
    smoothed : the band-passed regions in which the filter's smoothing of the phase is allowed for
    noise : by band-passed region with a steady envelope, the sensor noise that this implies
    drift : what changes over time. Unlike the rest, it depends on the network
    inputs_as_given : inputs are not centred, as in the fits that formats 1 and 2 hold
    """

    memory: dict[str, int] = field(default_factory=dict)
    delays: Delays = field(default_factory=dict)
    steady: tuple[str, ...] = ()
    slow: tuple[str, ...] = ()
    smoothed: tuple[str, ...] = ()
    noise: dict[str, float] = field(default_factory=dict)
    drift: Drift | None = None
    inputs_as_given: bool = False

    def following(self, edges: Iterable[Edge]) -> list[Edge]:
        """The edges from a rhythm to a later copy of it, with the earliest targets first."""

        def place(name: str) -> tuple[str, float]:
            return self.delays.get(name, (name, 0.0))

        found = [
            (source, target)
            for source, target in edges
            if place(source)[0] == place(target)[0] and place(source)[1] < place(target)[1]
        ]
        return sorted(found, key=lambda edge: (place(edge[1]), edge))
