"""Both likelihoods in plain `pytensor.scan`: their definition, and the oracle for the kernel.

Phases are in radians and time in seconds. Arrays lead with the segment.
"""

import pytensor.tensor as pt

from bayesosc._arrays import Tensor
from bayesosc.models.phase._problem import Problem
from bayesosc.models.phase._scan import filtering, trajectory


def scan_log_likelihood(problem: Problem, slots: Tensor, phases: Tensor) -> Tensor:
    """Per segment, from `slots` (segment, slot) and `phases` (segment, sample, region)."""
    slots = pt.specify_shape(slots, (problem.samples.n_segments, problem.arrangement.n_kernel))
    phases = pt.specify_shape(phases, problem.samples.phases.shape)
    return (filtering if problem.stochastic else trajectory).log_likelihood(problem, slots, phases)
