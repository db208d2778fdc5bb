"""Both likelihoods in plain `pytensor.scan`: their definition, of which the kernel is the twin.

Phases are in radians and time in seconds. PyTensor finds the gradients, and `op` has the
graphs run without being compiled.
"""

import pytensor.tensor as pt

from bayesosc._arrays import Tensor
from bayesosc.models.phase._density import PhaseDensity
from bayesosc.models.phase._scan import filtering, trajectory
from bayesosc.models.phase._scan.op import interpreted


def scan_log_likelihood(density: PhaseDensity, slots: Tensor, phases: Tensor) -> Tensor:
    """Per segment, from `slots` (segment, slot) and `phases` (segment, sample, region)."""
    count = density.samples.n_segments
    slots = pt.specify_shape(slots, (count, density.arrangement.n_kernel))
    phases = pt.specify_shape(phases, density.samples.phases.shape)
    build = (filtering if density.stochastic else trajectory).log_likelihood
    return interpreted(build, density, slots, phases, size=count)
