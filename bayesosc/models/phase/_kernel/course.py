"""Coefficients, frequencies and noise that change over time, as quadratic splines.

The last slots hold the knots: for each in turn, what it adds to every slot up to the log
diffusions. An interval takes the splines' values at its middle.
"""

import math

from bayesosc._jit import inner
from bayesosc._lanes import Lane, clear, copy, exp, fabs, if_less
from bayesosc.models.phase._kernel import smoothing
from bayesosc.models.phase._kernel.block import CELLS_PER_SAMPLE, Block
from bayesosc.models.phase._kernel.flow import Flow, share_diffusion, share_diffusion_adjoint

_TAU = 2 * math.pi


@inner
def _reaching(block: Block, index: int) -> tuple[int, int]:
    """The range of the knots that any lane feels in the interval after sample `index`."""
    pace = block.settings[CELLS_PER_SAMPLE]
    first = int((block.earliest + index + 0.5) * pace)
    return first, min(int((block.latest + index + 0.5) * pace) + 3, block.n_knots)


@inner
def _weight(block: Block, index: int, knot: int) -> Lane:
    distance = fabs((block.first + (index + 0.5)) * block.settings[CELLS_PER_SAMPLE] - (knot - 0.5))
    wide = if_less(distance, 1.5, 1.5 - distance, 0.0)
    narrow = if_less(distance, 0.5, 0.5 - distance, 0.0)
    return 0.5 * wide * wide - 1.5 * narrow * narrow


@inner
def _width(flow: Flow) -> int:
    return 2 * flow.n_waves + 3 * flow.n_regions


@inner
def _settle(flow: Flow, block: Block) -> None:
    """Set what follows from the values."""
    smoothing.set_losses(flow, block)
    if flow.n_follows:
        share_diffusion(flow, flow.n_follows)
        clear(flow.d_diffusion, flow.n_regions * flow.n_regions)


@inner
def keep_averages(flow: Flow, block: Block) -> None:
    copy(flow.values, block.average, _width(flow))


@inner
def restore_averages(flow: Flow, block: Block) -> None:
    copy(block.average, flow.values, _width(flow))
    _settle(flow, block)


@inner
def follow(flow: Flow, block: Block, index: int) -> None:
    """Set the values for the interval after sample `index`. Frequencies are only added to."""
    width, paces_at, added = _width(flow), 2 * flow.n_waves, block.added
    clear(added, width)
    first, stop = _reaching(block, index)
    for knot in range(first, stop):
        weight, at = _weight(block, index, knot), block.knots_at + knot * width
        for slot in range(width):
            added[slot] += weight * flow.values[at + slot]
    for slot in range(width):
        if slot < paces_at:
            flow.values[slot] = block.average[slot] + _TAU * added[slot]
        elif slot < paces_at + flow.n_regions:
            flow.values[slot] += _TAU * added[slot]
        else:
            flow.values[slot] = block.average[slot] * exp(2.0 * added[slot])
    _settle(flow, block)


@inner
def set_gradient_aside(flow: Flow, block: Block) -> None:
    """So that the gradient holds that of one interval alone."""
    copy(flow.gradient, block.d_average, _width(flow))
    clear(flow.gradient, _width(flow))


@inner
def follow_adjoint(flow: Flow, block: Block, index: int) -> None:
    """It also puts back the gradient that was set aside."""
    smoothing.set_losses_adjoint(flow, block)
    if flow.n_follows:
        share_diffusion_adjoint(flow)
    width, d_added = _width(flow), block.added
    for slot in range(width):
        if slot < 2 * flow.n_waves + flow.n_regions:
            d_added[slot] = _TAU * flow.gradient[slot]
        else:
            d_added[slot] = 2.0 * flow.values[slot] * flow.gradient[slot]
            flow.gradient[slot] = flow.gradient[slot] * flow.values[slot] / block.average[slot]
        flow.gradient[slot] += block.d_average[slot]
    first, stop = _reaching(block, index)
    for knot in range(first, stop):
        weight, at = _weight(block, index, knot), block.knots_at + knot * width
        for slot in range(width):
            flow.gradient[at + slot] += weight * d_added[slot]
