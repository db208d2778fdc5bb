"""The amplitude model, as the rest of the package sees it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Self

import numpy as np

from bayesosc._arrays import Bools, Complexes, Floats, Tensor
from bayesosc._notes import Note
from bayesosc.data._phase_data import PhaseData
from bayesosc.models._likelihood import Climb
from bayesosc.models._mirrors import Mirrors, mirrors_of
from bayesosc.models._model import MOST_BLOCKS, STEP_ERROR, Model, Spectra
from bayesosc.models._network import Network
from bayesosc.models._traits import Traits
from bayesosc.models.amplitude._checks import model_checks
from bayesosc.models.amplitude._density import AmplitudeDensity
from bayesosc.models.amplitude._innovations import grouped_densities, replicate
from bayesosc.models.amplitude._spectra import welch_spectra
from bayesosc.models.amplitude._starts import start_near, try_starts


def _in_parts(signal: Complexes) -> Floats:
    return np.stack([signal.real, signal.imag], axis=-1)


class AmplitudeModel(AmplitudeDensity, Model):
    """The density, with what inference and results need beside it. `Model` describes those."""

    observed_name = "signals"
    patience = 25
    bent = True
    near: Mapping[str, float] | None = None  # by label, a similar network's peak: the only start

    def __init__(
        self,
        network: Network,
        data: PhaseData,
        step: float | None = None,
        traits: Traits | None = None,
    ) -> None:
        super().__init__(network, data, step, traits)
        self.data, windows = data, self.windows
        self.paces = self.mean_frequencies()
        self.spacings = np.full(len(data.regions), windows.spacing)
        self.observed = _in_parts(windows.signal)
        self.observed_coords = {
            "region": data.regions,
            "time": windows.times.tolist(),
            "part": ["real", "imaginary"],
        }
        self.unit, self._units, self._n_units = "trial", windows.trial, len(self.observed)
        if len(self.observed) == 1:
            count = len(windows.trial)
            self.unit, self._n_units = "block", min(MOST_BLOCKS, count)
            self._units = np.arange(count) * self._n_units // count

    def try_starts(self, climb: Climb) -> None:
        if self.near is None:
            try_starts(self, climb)
        else:
            start_near(self, self.near, climb)

    @property
    def rival_noises(self) -> Floats:
        exponents = np.zeros(self.layout.size)
        for name in ("power", "background"):
            exponents[self.layout.variables[name].at] = 1
        return exponents

    @cached_property
    def mirrors(self) -> Mirrors | None:
        if not self.network.hidden:
            return None
        return mirrors_of(self.layout, self.routing.weights, self.anchors)

    def refined(self, theta: Floats, value: float) -> Self | None:
        finer = self.with_step(self.step / 2)
        return None if abs(value - finer.value_and_gradient(theta)[0]) < STEP_ERROR else finer

    def pointwise(self, thetas: Floats) -> Floats:
        """A block's value is its density given all that came before it."""
        return grouped_densities(self, thetas, self._units, self._n_units)

    def without(self, unit: int) -> Self:
        return self.weighted(np.where(self._units == unit, 0.0, 1.0))

    def replicate(self, thetas: Floats, rng: np.random.Generator) -> Floats:
        return _in_parts(replicate(self, thetas, rng))

    def slots_at(self, thetas: Floats, inputs: Mapping[str, float]) -> Floats:
        if "gain_drift" in self.layout.variables:
            thetas = thetas.copy()
            thetas[..., self.layout.variables["gain_drift"].at] = 0
        return self.kernel_slots(thetas, inputs)[..., : self.plan.damping]

    def checks(self, mode: Floats, mean: Floats, sd: Floats) -> list[Note]:
        return model_checks(self, mode, mean, sd)

    def log_density(self, value: Tensor, theta: Tensor, integrator: str) -> Tensor:
        from bayesosc.models.amplitude import _graph, _op  # these import PyTensor

        score = _graph.trial_log_likelihood if integrator == "scan" else _op.compiled_log_likelihood
        return score(self, value, theta)

    def spectra(self, thetas: Floats, inputs: Mapping[str, float], trials: Bools) -> Spectra:
        return welch_spectra(self, thetas, inputs, trials)
