"""Scoring the sub-networks of one full fit, by Bayesian model reduction."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import TypeVar

import numpy as np

from bayesosc._arrays import Floats
from bayesosc.inference._reduction import Reduction
from bayesosc.models._network import Network, restricted
from bayesosc.results._estimate import Estimate
from bayesosc.results._time_course import course_parameters

_EXHAUSTIVE = 5000  # structures
_BUDGET = 6000  # structures scored around the greedy optimum
_WINDOW = 7.0  # in log probability; structures further behind are not expanded

# A state per edge: 0 if it is absent, and else 1 plus a bit for each input that modulates it.
Structure = tuple[int, ...]

Point = TypeVar("Point")


def climb(
    start: Point, neighbours: Callable[[Point], Iterable[Point]], score: Callable[[Point], float]
) -> Point:
    """Step to the best neighbour until none is better. `score` should remember its results."""
    while score(rival := max(neighbours(start), key=score)) > score(start):
        start = rival
    return start


class Structures:
    """Each edge has even prior odds, and so has each modulation of an edge that is present.

    Attributes
    ----------
    mean, covariance : of θ in the full fit
    parameters : per edge, where its coefficients lie in θ, as (1 + input, term)
    energy : the free energy of each structure scored so far
    """

    def __init__(self, full: Estimate) -> None:
        layout, table = full.model.layout, full.model.table
        self.network, self.edges = full.model.network, table.edges
        self.inputs = list(layout.variables["b"].coords["input"]) if "b" in layout.variables else []
        self.mean, self.covariance = full.state.gaussian.mean, full.state.gaussian.covariance
        self._reduction = Reduction(layout, self.mean, self.covariance)
        self._full = full.state.gaussian.free_energy
        rows = np.vstack([layout.indices("a"), *(layout.indices("b") if self.inputs else ())])
        self.parameters = [
            rows[:, [term.edge == edge for term in table.terms]] for edge in self.edges
        ]
        self._n_states = 1 + 2 ** len(self.inputs)
        self._off = [
            [at[~self.switches(state)].ravel() for state in range(self._n_states)]
            for at in self.parameters
        ]
        follow = layout.indices("follow") if "follow" in layout.variables else ()
        for off, at in zip(self._off, follow, strict=False):
            if at >= 0:  # a share that goes with its edge
                off[0] = np.append(off[0], at)
        for off, course in zip(self._off, course_parameters(full.model).values(), strict=False):
            off[0] = np.append(off[0], course)  # as does its change over time
        self.energy: dict[Structure, float] = {}
        self.exhaustive = self._n_states ** len(self.edges) <= _EXHAUSTIVE

    def switches(self, state: int) -> np.ndarray:
        """Whether the edge, and then each of its modulations, is present."""
        return np.array(
            [state > 0]
            + [state > 0 and bool((state - 1) >> k & 1) for k in range(len(self.inputs))]
        )

    def off(self, structure: Structure) -> np.ndarray:
        return np.concatenate(
            [by_state[state] for by_state, state in zip(self._off, structure, strict=True)]
        )

    def score(self, structure: Structure) -> float:
        """The log posterior probability, up to a constant."""
        if structure not in self.energy:
            self.energy[structure] = self._full + self._reduction.evidence(self.off(structure))
        return self.energy[structure] - math.log(2) * len(self.inputs) * sum(map(bool, structure))

    def _neighbours(self, structure: Structure) -> Iterator[Structure]:
        for k, state in product(range(len(structure)), range(self._n_states)):
            if state != structure[k]:
                yield (*structure[:k], state, *structure[k + 1 :])

    def explore(self) -> None:
        if self.exhaustive:
            for structure in product(range(self._n_states), repeat=len(self.edges)):
                self.score(structure)
            return
        best = climb((self._n_states - 1,) * len(self.edges), self._neighbours, self.score)
        limit, top = len(self.energy) + _BUDGET, self.score(best)
        frontier, seen = [(-top, best)], {best}
        while frontier and len(self.energy) < limit and -frontier[0][0] > top - _WINDOW:
            for neighbour in self._neighbours(heapq.heappop(frontier)[1]):
                if neighbour not in seen:
                    seen.add(neighbour)
                    top = max(top, self.score(neighbour))
                    heapq.heappush(frontier, (-self.score(neighbour), neighbour))

    def reduced_mean(self, structure: Structure) -> Floats:
        return self._reduction.mean(self.off(structure))

    def as_network(self, structure: Structure) -> Network:
        on = np.array([self.switches(state) for state in structure])
        edges, *modulated = (
            [edge for edge, x in zip(self.edges, column, strict=True) if x] for column in on.T
        )
        return restricted(self.network, edges, dict(zip(self.inputs, modulated, strict=True)))
