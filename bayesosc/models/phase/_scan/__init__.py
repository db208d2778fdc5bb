"""Both likelihoods in plain `pytensor.scan`: their definition, of which the kernel is the twin.

Phases are in radians and time in seconds. PyTensor finds the gradients, and `_interpreted` has
the graphs run without being compiled.
"""

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt

from bayesosc._arrays import Floats, Tensor
from bayesosc.models._interpreted.interpreter import interpret
from bayesosc.models._interpreted.op import interpreted
from bayesosc.models.phase._density import PhaseDensity
from bayesosc.models.phase._scan import filtering, trajectory


def scan_log_likelihood(density: PhaseDensity, slots: Tensor, phases: Tensor) -> Tensor:
    """Per segment, from `slots` (segment, slot) and `phases` (segment, sample, region)."""
    count = density.samples.n_segments
    slots = pt.specify_shape(slots, (count, density.arrangement.n_kernel))
    phases = pt.specify_shape(phases, density.samples.phases.shape)
    build = (filtering if density.stochastic else trajectory).log_likelihood
    return interpreted(build, density, slots, phases, size=count)


def scan_trajectories(density: PhaseDensity) -> Callable[[Floats], Floats]:
    """From θ to a deterministic network's phases, as (segment, sample, region)."""
    phases = np.nan_to_num(density.samples.phases)
    slots = pt.tensor(dtype="float64", shape=(len(phases), density.arrangement.n_kernel))
    run = interpret([slots], [trajectory.fitted(density, slots, pt.as_tensor(phases))])
    return lambda theta: np.hstack([phases[:, :1], run(density.slots(density.raw_slots(theta)))[0]])
