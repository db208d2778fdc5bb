"""Today's default phase model, with the terms and inputs of the networks that were compared."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesosc.data._phase_data import PhaseData, changed, trials_of
from bayesosc.models._edges import Edge
from bayesosc.models._network import Network, family_of, wiring_of
from bayesosc.models._priors import Priors, given_priors


def only(data: PhaseData, regions: Iterable[str]) -> PhaseData:
    """The data of some regions, in their own order."""
    trials, wanted = trials_of(data), set(regions)
    names = tuple(name for name in trials.regions if name in wanted)
    if names == trials.regions:
        return data
    rows = np.isin(trials.regions, names)
    events = tuple(name for name in trials.origin.event_regions if name in wanted)
    return changed(
        data,
        phases=trials.phases[:, rows],
        amplitudes=None if trials.amplitudes is None else trials.amplitudes[:, rows],
        signals=None if trials.signals is None else trials.signals[:, rows],
        regions=names,
        bands={name: band for name, band in trials.bands.items() if name in wanted},
        external=tuple(name for name in trials.external if name in wanted),
        origin=replace(trials.origin, event_regions=events),
    )


class PhaseForms:
    """Builds a network on any edges. `networks` are the compared ones, best first.

    Attributes
    ----------
    inputs : those that change an edge in any of them
    changes : whether each edge is to be asked if those change it
    """

    def __init__(self, networks: Sequence[Network]) -> None:
        self._networks, self.changes = networks, True
        self._first = next((network for network in networks if network.edges), networks[0])
        self.inputs = list(dict.fromkeys(x for network in networks for x in network.modulated_by))

    def terms(self, edge: Edge) -> list[tuple[int, int]]:
        """(n, m) of each wave: as the best network with the edge has them, or with its reverse."""
        for wanted in (edge, edge[::-1]):
            for network in (network for network in self._networks if wanted in network.edges):
                orders = range(1, max(network.sin, network.cos) + 1)
                own = dict(wiring_of(network).ratios).get(wanted, [(n, n) for n in orders])
                return [(m, n) if wanted != edge and n else (n, m) for n, m in own]
        return [(1, 1)]

    def term(self, edge: Edge) -> tuple[int, int]:
        """The one that the tests without a model take."""
        terms = self.terms(edge)
        return (1, 1) if (1, 1) in terms else terms[0]

    def _priors(self, regions: Sequence[str]) -> Priors:
        """A tight prior on frequency makes a difference in pace look like coupling."""
        if not family_of(self._first).phase_dynamics:
            return Priors()
        given: dict[str, Any] = {
            name: {k: v for k, v in x.items() if k in regions} if isinstance(x, dict) else x
            for name, x in given_priors(self._first.priors).items()
        }
        return Priors(**{name: x for name, x in given.items() if name != "frequency_sd"})

    def network(
        self, edges: Iterable[Edge], regions: Sequence[str], inputs: Sequence[str] | None = None
    ) -> Network:
        """By default, the `inputs` that change its edges are those of the best network."""
        edges = sorted(edges)
        paces = (x for network in self._networks for x in network.frequency_modulated_by)
        resets = {
            name: [x for x in targets or () if x in regions]
            for name, targets in wiring_of(self._first).resets
            if targets is None or set(targets) & set(regions)
        }
        return Network(
            edges,
            terms={edge: self.terms(edge) for edge in edges} or None,
            modulated_by=self._first.modulated_by if inputs is None else inputs,
            frequency_modulated_by=[*self.inputs, *paces],
            reset_by=resets,
            priors=self._priors(regions),
        )
