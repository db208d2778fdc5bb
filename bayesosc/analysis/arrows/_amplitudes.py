"""The amplitude model's say: would a shared source or an unrecorded driver do as well?"""

from collections.abc import Callable, Collection, Iterable
from functools import cache
from itertools import permutations

import numpy as np

from bayesosc._arrays import Complexes, Floats
from bayesosc.analysis.arrows._lagged import thinned
from bayesosc.analysis.arrows._rivals import Rivals, Structure
from bayesosc.data._phase_data import PhaseData, changed, trials_of
from bayesosc.models._edges import Edge
from bayesosc.models._model import Model
from bayesosc.models._network import Network
from bayesosc.models.amplitude._model import AmplitudeModel
from bayesosc.results._estimate import Estimate
from bayesosc.results._fit import Fit, estimate_of

_SUSTAINED = 1.5  # the envelope's kurtosis: 1 if it is constant, and 2 in Gaussian noise
_SHARES = np.linspace(-0.9, 0.9, 37)
_SLACK = 0.2


def _kurtosis(values: Complexes) -> Floats:
    power = np.abs(values) ** 2
    return (power**2).mean(axis=-1) / power.mean(axis=-1) ** 2


def _at_unit_power(data: PhaseData) -> Complexes:
    """(region, sample) of independent values, where no region has a gap."""
    values = thinned(trials_of(data)).swapaxes(0, 1).reshape(len(data.regions), -1)
    values = values[:, np.isfinite(values).all(axis=0)]
    return values / np.sqrt((np.abs(values) ** 2).mean(axis=1, keepdims=True))


def waxes_and_wanes(data: PhaseData) -> bool:
    """Whether most regions do, where others keep a steady amplitude."""
    return bool(np.median(_kurtosis(_at_unit_power(data))) > _SUSTAINED)


def _most_mixing(data: PhaseData) -> float:
    """A bound on the sum of the mixing's sizes, from the envelopes.

    Sustained rhythms beat when they are mixed, and stop when the right share is taken out again.
    The amplitude model is Gaussian, and so blind to this.
    """
    values = _at_unit_power(data)
    if _kurtosis(values).max() > _SUSTAINED:
        return np.inf
    shares = [
        abs(_SHARES[_kurtosis(own - _SHARES[:, None] * other).argmin()])
        for own, other in permutations(values, 2)
    ]
    return 2 * sum(shares) + _SLACK


def _mixing(fit: Fit) -> float:
    estimate = estimate_of(fit)
    return np.abs(estimate.state.gaussian.mode[estimate.model.layout.variables["mixing"].at]).sum()


class Amplitudes:
    """Among a few regions. Each structure has mixing, unless it needs more than there can be."""

    def __init__(
        self,
        fit: Callable[[Model], Fit],
        data: PhaseData,
        start: Iterable[Edge],
        asked: Collection[Edge],
    ) -> None:
        self._fit, self.data = fit, changed(data, stimuli={})
        self._hidden = "H" + max(data.regions, key=len)  # a name that no region has
        self._most_mixing = _most_mixing(data)
        self.fit, edges = cache(self._fitted), list(permutations(data.regions, 2))
        # Nearly all of a pair's structures are rivals of its edges, so nothing would be saved.
        self.rivals = Rivals(self.fit, edges, start, self._fitted_near if len(edges) > 2 else None)
        self.rivals.challenge(asked)

    def _fitted_near(self, edges: Structure, near: Fit) -> Fit:
        return self._fitted(edges, near=estimate_of(near))

    def _fitted(self, edges: Structure, *inputs: str, near: Estimate | None = None) -> Fit:
        hidden = list({source for source, _ in edges} & {self._hidden})
        for mixing in (True, False):
            network = Network(
                sorted(edges),
                dynamics="amplitude",
                mixing=mixing,
                hidden=hidden,
                modulated_by=inputs,
            )
            model = AmplitudeModel(network, self.data, None if near is None else near.model.step)
            if near is not None:
                model.near = dict(
                    zip(near.model.layout.labels, near.state.gaussian.mode, strict=True)
                )
            fit = self._fit(model)
            if not mixing or _mixing(fit) <= self._most_mixing:
                break
        return fit

    def hidden_driver(self, pair: Edge) -> Fit:
        """The better of one that stands in for the pair's edges, and one that does for all."""
        rest = self.rivals.best - {pair, pair[::-1]}
        of_pair = rest | {(self._hidden, name) for name in pair}
        of_all = frozenset((self._hidden, name) for name in self.data.regions)
        return max(map(self.fit, [of_pair, of_all]), key=lambda fit: fit.free_energy)
