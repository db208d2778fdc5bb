"""The amplitude model's say: would a shared source or an unrecorded driver do as well?"""

from collections.abc import Iterable, Sequence
from itertools import permutations

import numpy as np

from bayesosc._arrays import Complexes, Floats
from bayesosc.analysis._running import Runner
from bayesosc.analysis.arrows._phases import only
from bayesosc.analysis.arrows._rivals import Evidence, Rivals, Structure
from bayesosc.data._phase_data import PhaseData, changed, trials_of
from bayesosc.data._trials import Trials
from bayesosc.models._binding import bind
from bayesosc.models._edges import Edge
from bayesosc.models._network import Network
from bayesosc.models.phase._memory import window_lengths
from bayesosc.results._fit import Fit, estimate_of

_SUSTAINED = 1.5  # the envelope's kurtosis: 1 if it is constant, and 2 in Gaussian noise
_SHARES = np.linspace(-0.9, 0.9, 37)
_SLACK = 0.2


def has_amplitudes(data: PhaseData, regions: Sequence[str], given: Sequence[str]) -> bool:
    """Whether the amplitude model suits these regions. `given` are stimuli, or look so."""
    trials = trials_of(data)
    bands = {trials.bands.get(name) for name in regions}
    known = trials.amplitudes is not None and len(bands) == 1 and None not in bands
    return known and not set(regions) & set(given)


def thinned(trials: Trials) -> Complexes:
    """(trial, region, sample) of independent values, NaN at gaps. Bare phases have a size of 1."""
    stride = window_lengths(trials).min()
    sizes = 1.0 if trials.amplitudes is None else trials.amplitudes[..., ::stride]
    return np.asarray(sizes * np.exp(1j * trials.phases[..., ::stride]), np.complex128)


def signals(data: PhaseData) -> Complexes:
    """(region, sample): independent values of the analytic signals, each of unit power."""
    values = thinned(trials_of(data))
    flat: Complexes = values.swapaxes(0, 1).reshape(values.shape[1], -1)
    flat = flat[:, np.isfinite(flat).all(axis=0)]
    flat /= np.sqrt((np.abs(flat) ** 2).mean(axis=1, keepdims=True))
    return flat


def _kurtosis(values: Complexes) -> Floats:
    power = np.abs(values) ** 2
    return (power**2).mean(axis=-1) / power.mean(axis=-1) ** 2


def _most_mixing(data: PhaseData) -> float:
    """A bound on the sum of the mixing's sizes, from the envelopes.

    Sustained rhythms beat when they are mixed, and stop when the right share is taken out again.
    The amplitude model is Gaussian, and so blind to this.
    """
    values = signals(data)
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


class AmplitudeRivals(Rivals):
    """Among a few regions. Each structure has mixing, unless it needs more than there can be."""

    def __init__(
        self, runner: Runner, data: PhaseData, regions: Sequence[str], start: Iterable[Edge]
    ) -> None:
        self.data = changed(only(data, regions), stimuli={})
        self.hidden = "H" + max(self.data.regions, key=len)  # a name that no region has
        self._most_mixing = _most_mixing(self.data)
        super().__init__(runner, lambda structure: bind(self.network(structure), self.data))
        self.explore(list(permutations(self.data.regions, 2)), start)

    def network(self, edges: Structure, mixing: bool = True, inputs: Sequence[str] = ()) -> Network:
        hidden = [self.hidden] if self._has_hidden(edges) else []
        return Network(
            sorted(edges), dynamics="amplitude", mixing=mixing, hidden=hidden, modulated_by=inputs
        )

    def fit(self, structures: Sequence[Structure]) -> list[Fit]:
        fits = super().fit(structures)
        refuted = [k for k, fit in enumerate(fits) if _mixing(fit) > self._most_mixing]
        plain = [bind(self.network(structures[k], mixing=False), self.data) for k in refuted]
        for k, fit in zip(refuted, self.runner.fit_all(plain), strict=True):
            fits[k] = fit
        return fits

    def _has_hidden(self, structure: Structure) -> bool:
        return any(source == self.hidden for source, _ in structure)

    def _recorded(self, structure: Structure) -> bool:
        return not self._has_hidden(structure)

    def recorded_best(self) -> Structure:
        return self.best(self._recorded)

    def against_recorded(self, edge: Edge) -> Evidence:
        return self.evidence(edge, self._recorded, self._recorded)

    def against_hidden(self, edge: Edge) -> Evidence:
        """The edge and its reverse give way to a hidden driver of the two, or all edges do."""
        rest = self.recorded_best() - {edge, edge[::-1]}
        of_pair = rest | {(self.hidden, name) for name in edge}
        of_all = frozenset((self.hidden, name) for name in self.data.regions)
        self.score([of_pair, of_all])
        return self.evidence(edge, self._recorded, self._has_hidden)
