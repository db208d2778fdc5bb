"""Delayed links between regions: checked once, then laid on the grid of steps."""

import cmath
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Complex

import numpy as np

from bayesosc._arrays import Complexes, Floats, Ints
from bayesosc._errors import InputError, unknown
from bayesosc._limits import check_size
from bayesosc.models._edges import Edge, edge_label
from bayesosc.simulate._arguments import by_edge, check_between

Delay = float | Mapping[str, float]  # in seconds: one for every edge, or by edge

_MOST_DELAY = 1.0  # s
_MOST_WORK = 2e10  # updates of a region or a link; some minutes


@dataclass(frozen=True)
class Links:
    """Each array has an entry per edge. Regions go by index."""

    targets: Ints
    sources: Ints
    weights: Complexes
    delays: Floats  # s

    def taps(self, step: float) -> tuple[Ints, Floats]:
        """Rows of (target, source, steps back), and the share of its edge that each carries.

        A delay falls between two steps. All the edges' later steps come first, then the earlier.
        """
        whole, part = np.divmod(self.delays / step, 1)
        later = np.column_stack([self.targets, self.sources, whole.astype(np.intp)])
        return np.vstack([later, later + np.array([0, 0, 1])]), np.concatenate([1 - part, part])


def _weight(edge: Edge, value: object) -> complex:
    if isinstance(value, Complex) and not isinstance(value, bool) and cmath.isfinite(value):
        return complex(value)
    raise InputError(f"The coupling of {edge_label(edge)} must be a finite number, not {value!r}.")


def _seconds(what: str, value: object) -> float:
    return check_between(what, value, 0, _MOST_DELAY, "Give it in seconds: 16 ms is 0.016.")


def _delays(delay: Delay, edges: Sequence[Edge]) -> list[float]:
    if not isinstance(delay, Mapping):
        return [_seconds("delay", delay)] * len(edges)
    given = by_edge("delay", delay, "0.016")
    for edge in given.keys() - set(edges):
        raise unknown("In delay, edge", edge_label(edge), "coupling", map(edge_label, edges))
    return [_seconds(f"The delay of {edge_label(edge)}", given.get(edge, 0.0)) for edge in edges]


def read_links(coupling: object, delay: Delay, regions: Sequence[str], example: str) -> Links:
    weights = by_edge("coupling", coupling, example)
    index = {name: at for at, name in enumerate(regions)}
    for name in (name for edge in weights for name in edge if name not in index):
        raise unknown("In coupling, region", name, "the simulation", regions)
    return Links(
        targets=np.array([index[target] for _, target in weights], np.intp),
        sources=np.array([index[source] for source, _ in weights], np.intp),
        weights=np.array([_weight(edge, value) for edge, value in weights.items()], complex),
        delays=np.array(_delays(delay, list(weights)), float),
    )


def ring_length(taps: Ints, n_regions: int) -> int:
    """A power of two that holds the longest delay, and the step being made."""
    length = 1 << (int(taps[:, 2].max(initial=0)) + 1).bit_length()
    check_size(2 * length * n_regions, "The history that the delays need")
    return length


def check_work(n_steps: float, n_regions: int, links: Links) -> None:
    work = n_steps * (n_regions + len(links.weights))
    if not work <= _MOST_WORK:
        raise InputError(
            f"The simulation needs {work:.2g} updates, and the limit is {_MOST_WORK:.2g}. Ask for "
            "fewer or shorter trials or a shorter burn_in, or slow the fastest dynamics."
        )
