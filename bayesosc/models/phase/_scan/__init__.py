"""Both likelihoods in plain `pytensor.scan`: their definition, and the oracle for the kernel.

Phases are in radians and time in seconds. Arrays lead with the segment.
"""

import pytensor.tensor as pt

from bayesosc._arrays import Tensor
from bayesosc.models.phase._density import PhaseDensity
from bayesosc.models.phase._scan import filtering, trajectory


def scan_log_likelihood(density: PhaseDensity, slots: Tensor, phases: Tensor) -> Tensor:
    """Per segment, from `slots` (segment, slot) and `phases` (segment, sample, region)."""
    slots = pt.specify_shape(slots, (density.samples.n_segments, density.arrangement.n_kernel))
    phases = pt.specify_shape(phases, density.samples.phases.shape)
    return (filtering if density.stochastic else trajectory).log_likelihood(density, slots, phases)
