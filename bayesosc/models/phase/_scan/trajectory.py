"""The deterministic likelihood: Gaussian noise about one trajectory per segment."""

import math

import numpy as np
import pytensor.tensor as pt

from bayesosc._arrays import TAU, Tensor
from bayesosc._compat import scan
from bayesosc.models.phase._density import PhaseDensity
from bayesosc.models.phase._scan import field


def fitted(density: PhaseDensity, slots: Tensor, phases: Tensor) -> Tensor:
    """The trajectories as (segment, sample, region), from the second sample on."""
    samples, table, step = density.samples, density.table, np.float64(density.step)
    position = np.arange(1, samples.valid.shape[1]) * samples.spacing / step
    index = np.maximum(np.ceil(position - 1e-9).astype(int) - 1, 0)

    def advance(gate: Tensor, push: Tensor, state: Tensor, slots: Tensor) -> list[Tensor]:
        """A classical Runge-Kutta step, and the cubic that interpolates within it."""
        s, c = field.coefficients(density, slots)
        intrinsic = TAU * field.by_region(density, slots)[0] + push

        def move(phases: Tensor) -> Tensor:
            if not table.terms:
                return step * intrinsic
            pull, _ = field.pull_and_slope(s, c, phases @ table.angles.T, gate * ~density.read)
            return step * (intrinsic + pull @ table.targets)

        k1 = move(state)
        k2 = move(state + k1 / 2)
        k3 = move(state + k2 / 2)
        k4 = move(state + k3)
        cubic = [state, k1, k2 + k3 - 1.5 * k1 - 0.5 * k4, (k1 - k2 - k3 + k4) * 2 / 3]
        reached = state + (k1 + 2 * k2 + 2 * k3 + k4) / 6
        return [pt.specify_shape(reached, state.type.shape), pt.stack(cubic)]

    _, log_sd, offset = field.by_region(density, slots)
    start = phases[:, 0] + pt.exp(log_sd) * offset
    gates = field.gates_at(density, pt.as_tensor((np.arange(index[-1] + 1) + 0.5) * step))
    pushes = field.given_rates(density, phases, np.arange(index[-1] + 2) * (step / samples.spacing))
    # PyTensor 2.30 has no gradient if it learns only later that an axis has a length of one.
    gates = pt.specify_shape(gates, (None, samples.n_segments, len(table.waves)))
    start = pt.specify_shape(start, (samples.n_segments, len(table.regions)))
    _, cubics = scan(advance, [gates, pushes], [start, None], [slots], strict=True)
    powers = (position - index)[:, None] ** np.arange(4)
    return (cubics[index] * powers[:, :, None, None]).sum(axis=1).swapaxes(0, 1)


def log_likelihood(density: PhaseDensity, slots: Tensor, phases: Tensor) -> Tensor:
    log_sd = field.by_region(density, slots)[1][:, None]
    errors = (phases[:, 1:] - fitted(density, slots, phases)) / pt.exp(log_sd)
    each = -0.5 * errors**2 - log_sd - math.log(TAU) / 2
    return (each * density.samples.scored[:, 1:]).sum(axis=(1, 2))
