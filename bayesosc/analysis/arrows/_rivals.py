"""Free energies of the structures around the best one, fitted as they are needed."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from bayesosc.analysis._structures import climb
from bayesosc.models._edges import Edge
from bayesosc.results._fit import Fit

Structure = frozenset[Edge]


class Rivals:
    """Climbs from `start` until none of `edges` can be added, dropped or turned with a gain.

    Attributes
    ----------
    fits : by structure, each one that has been scored
    """

    def __init__(
        self, fit: Callable[[Structure], Fit], edges: Sequence[Edge], start: Iterable[Edge]
    ) -> None:
        self._fit, self._edges = fit, edges
        self.fits: dict[Structure, Fit] = {}
        self.best = climb(frozenset(start), self._neighbours, self._energy)

    def _energy(self, structure: Structure) -> float:
        if structure not in self.fits:
            self.fits[structure] = self._fit(structure)
        return self.fits[structure].free_energy

    def _neighbours(self, structure: Structure) -> Iterator[Structure]:
        for edge in self._edges:
            yield structure ^ {edge}
            if edge in structure and edge[::-1] in self._edges:
                yield structure ^ {edge, edge[::-1]}

    def best_fit(self, edge: Edge, has_it: bool = True) -> Fit:
        among = (fit for structure, fit in self.fits.items() if (edge in structure) == has_it)
        return max(among, key=lambda fit: fit.free_energy)
