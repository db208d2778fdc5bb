"""The term table: all that an integrator knows of a network."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesosc._arrays import TAU, Bools, Floats, Ints
from bayesosc._errors import InputError, unknown
from bayesosc._limits import MOST_TERMS
from bayesosc.models._edges import Edge, edge_label
from bayesosc.models._network import Network, wiring_of


@dataclass(frozen=True)
class Term:
    """−s sin(n φ_target − m φ_source), or c cos of the same angle, in Hz.

    A resetting term has m = 0, and its source is the stimulus that gates it in time.
    """

    source: str
    target: str
    n: int
    m: int
    cosine: bool

    @property
    def edge(self) -> Edge:
        return self.source, self.target

    @property
    def gated(self) -> bool:
        return self.m == 0

    @property
    def label(self) -> str:
        order = str(self.n) if self.m in (0, self.n) else f"{self.n}:{self.m}"
        return f"{edge_label(self.edge)} {'cos' if self.cosine else 'sin'}{order}"


class TermTable:
    """Terms, grouped into the waves that the kernel reads (see `phase._kernel.flow`).

    A wave is the sine and the cosine of one angle, and has a slot for the coefficient of each.

    Attributes
    ----------
    target, source : per wave, the index of a region
    n, m : per wave, the multiples of those two phases in its angle
    gate : per wave, the index of the stimulus that scales it, or -1
    waves : (wave, 6), those five, and then the wave with the opposite angle or -1
    slots : per term, where its coefficient lies: twice its wave, plus one for a cosine
    """

    def __init__(self, terms: Iterable[Term], regions: Sequence[str]) -> None:
        self.terms, self.regions = tuple(terms), tuple(regions)
        if len(self.terms) > MOST_TERMS:
            raise InputError(
                f"The network has {len(self.terms):,} terms, and the limit is {MOST_TERMS:,}. "
                "Use fewer edges or lower orders."
            )
        self.labels = [term.label for term in self.terms]
        self.edges = list(dict.fromkeys(term.edge for term in self.terms if not term.gated))
        self.stimuli = list(dict.fromkeys(term.source for term in self.terms if term.gated))
        keys = [self._wave_of(term) for term in self.terms]
        index = {key: at for at, key in enumerate(dict.fromkeys(keys))}
        rows = [(i, j, n, m, g, index.get((j, i, m, n, g), -1)) for i, j, n, m, g in index]
        self.waves = np.array(rows, np.int64).reshape(-1, 6)
        self.target, self.source, self.n, self.m, self.gate, _ = self.waves.T
        self.slots = np.array(
            [2 * index[key] + term.cosine for key, term in zip(keys, self.terms, strict=True)], int
        )
        self.n_slots = 2 * len(self.waves)

    def _wave_of(self, term: Term) -> tuple[int, int, int, int, int]:
        for name in [term.target] if term.gated else term.edge:
            if name not in self.regions:
                raise unknown("Region", name, "the data", self.regions)
        target = self.regions.index(term.target)
        if term.gated:
            return target, target, term.n, 0, self.stimuli.index(term.source)
        return target, self.regions.index(term.source), term.n, term.m, -1

    @property
    def angles(self) -> Floats:
        """(wave, region): each wave's angle is this matrix times the phases."""
        unit = np.eye(len(self.regions))
        return self.n[:, None] * unit[self.target] - self.m[:, None] * unit[self.source]

    @property
    def targets(self) -> Floats:
        """(wave, region): one where the wave acts."""
        return np.eye(len(self.regions))[self.target]

    def spread(self, coefficients: Floats) -> Floats:
        """From (..., term) to (..., slot), with zeros for the absent sines and cosines."""
        slots = np.zeros((*np.shape(coefficients)[:-1], self.n_slots))
        slots[..., self.slots] = coefficients
        return slots

    def fastest_rate(self, slots: Floats) -> float:
        """A bound on the Jacobian's eigenvalues in 1/s, over rows of slots."""
        return float(self.fastest_rates(slots).max())

    def fastest_rates(self, slots: Floats, counted: Bools | bool = True) -> Floats:
        """(..., region): the sums of the sizes in each row of the Jacobian, at most."""
        size = np.hypot(slots[..., : self.n_slots : 2], slots[..., 1 : self.n_slots : 2])
        return TAU * (counted * size * (self.n + self.m) @ self.targets)

    def waves_of(self, edge: Edge) -> Ints:
        of_edge = [term.edge == edge and not term.gated for term in self.terms]
        return np.unique(self.slots[of_edge] // 2)


def term_table(network: Network, regions: Sequence[str], external: Sequence[str] = ()) -> TermTable:
    terms, ratios = [], dict(wiring_of(network).ratios)
    for edge in network.edges:
        if edge in ratios:
            terms += [
                Term(*edge, n, m, cosine) for n, m in ratios[edge] for cosine in (False, True)
            ]
        else:
            terms += [Term(*edge, n, n, False) for n in range(1, network.sin + 1)]
            terms += [Term(*edge, n, n, True) for n in range(1, network.cos + 1)]
    for stimulus, targets in wiring_of(network).resets:
        if stimulus in regions:
            raise InputError(f"'{stimulus}' names both a stimulus and a region. Rename one.")
        for target in targets or [name for name in regions if name not in external]:
            terms += [Term(stimulus, target, 1, 0, cosine) for cosine in (False, True)]
    return TermTable(terms, regions)
