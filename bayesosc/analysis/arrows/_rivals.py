"""Free energies of the structures around the best one, fitted as they are needed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from bayesosc.analysis._running import Runner
from bayesosc.models._edges import Edge
from bayesosc.models._model import Model
from bayesosc.results._fit import Fit, estimate_of
from bayesosc.results._model_fit import ModelFit

Structure = frozenset[Edge]
Among = Callable[[Structure], bool]


def _any(structure: Structure) -> bool:
    return True


@dataclass(frozen=True)
class Evidence:
    """For an edge: the best structure with it against the best without, which is `rival`."""

    log_bayes_factor: float
    converged: bool = True
    rival: Structure = frozenset()


def _same(fit: Fit, model: Model) -> bool:
    def essence(x: Model) -> list[object]:
        layout, network = x.layout, x.network
        priors = sorted(zip(layout.labels, layout.mean.tolist(), layout.sd.tolist(), strict=True))
        return [priors, x.traits, network.dynamics, network.absolute, network.start, network.thin]

    plain = fit.converged and fit.method != "em" and not isinstance(fit, ModelFit)
    return plain and essence(estimate_of(fit).model) == essence(model)


class Rivals:
    """`build` joins a structure to the data. `known` fits are used again where they are the same.

    Attributes
    ----------
    fits : by structure, each one that has been scored
    """

    def __init__(
        self, runner: Runner, build: Callable[[Structure], Model], known: Iterable[Fit] = ()
    ) -> None:
        self.runner, self.build, self._known = runner, build, list(known)
        self.fits: dict[Structure, Fit] = {}

    def fit(self, structures: Sequence[Structure]) -> list[Fit]:
        models = [self.build(structure) for structure in structures]
        found = [next((x for x in self._known if _same(x, model)), None) for model in models]
        new = iter(self.runner.fit_all([m for m, x in zip(models, found, strict=True) if not x]))
        return [fit or next(new) for fit in found]

    def score(self, structures: Iterable[Structure]) -> None:
        new = [x for x in dict.fromkeys(structures) if x not in self.fits]
        self.fits.update(zip(new, self.fit(new), strict=True))

    def best(self, among: Among = _any) -> Structure:
        return max(filter(among, self.fits), key=lambda x: self.fits[x].free_energy)

    def explore(self, edges: Sequence[Edge], start: Iterable[Edge]) -> None:
        """Climb until no edge can be added, dropped or turned round with a gain."""
        self.score([frozenset(start)])
        best = None
        while best != (best := self.best()):
            toggled = {edge: best ^ {edge} for edge in edges}
            turned = [best ^ {x, x[::-1]} for x in edges if x in best and x[::-1] in edges]
            self.score([*toggled.values(), *turned])
            level = self.fits[best].free_energy
            self.score([best ^ {x for x in edges if self.fits[toggled[x]].free_energy > level}])

    def evidence(self, edge: Edge, with_it: Among = _any, without: Among = _any) -> Evidence:
        own = self.fits[self.best(lambda x: edge in x and with_it(x))]
        rival = self.best(lambda x: edge not in x and without(x))
        other = self.fits[rival]
        return Evidence(
            own.free_energy - other.free_energy, own.converged and other.converged, rival
        )
