"""Free energies of the structures around the best one, fitted as they are needed."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from operator import attrgetter

from bayesosc.analysis._structures import climb
from bayesosc.models._edges import Edge
from bayesosc.results._fit import Fit

Structure = frozenset[Edge]
_FREE_ENERGY = attrgetter("free_energy")


class Rivals:
    """Climbs from `start` until none of `edges` can be added, dropped or turned with a gain.

    `fit_near` fits a structure from the peak of a similar one. That is three times as fast as
    `fit`, which tries every start, and ends lower for one structure in twenty.

    Attributes
    ----------
    fits : by structure, each one that has been scored
    """

    def __init__(
        self,
        fit: Callable[[Structure], Fit],
        edges: Sequence[Edge],
        start: Iterable[Edge],
        fit_near: Callable[[Structure, Fit], Fit] | None = None,
    ) -> None:
        self._fit, self._fit_near, self._edges = fit, fit_near, edges
        self.best = frozenset(start)
        self.fits = {self.best: fit(self.best)}
        self._climb()

    def _climb(self) -> None:
        self.best = climb(max(self.fits, key=self._energy), self._neighbours, self._energy)

    def _energy(self, structure: Structure) -> float:
        return self.fits[structure].free_energy

    def _changes(self, structure: Structure, edge: Edge) -> Iterator[Structure]:
        yield structure ^ {edge}
        if edge in structure and edge[::-1] in self._edges:
            yield structure ^ {edge, edge[::-1]}

    def _neighbours(self, structure: Structure) -> Iterator[Structure]:
        near = self.fits[structure]
        for other in (x for edge in self._edges for x in self._changes(structure, edge)):
            if other not in self.fits:
                self.fits[other] = (
                    self._fit_near(other, near) if self._fit_near else self._fit(other)
                )
            yield other

    def challenge(self, edges: Collection[Edge]) -> None:
        """Give every start to the rivals of these edges, so that none wins by its rival's miss."""
        settled = None
        while settled != self.best:
            settled = self.best
            for rival in (x for edge in settled & set(edges) for x in self._changes(settled, edge)):
                self.fits[rival] = max(self.fits[rival], self._fit(rival), key=_FREE_ENERGY)
            self._climb()

    def best_fit(self, edge: Edge, has_it: bool = True) -> Fit:
        among = (fit for structure, fit in self.fits.items() if (edge in structure) == has_it)
        return max(among, key=_FREE_ENERGY)
