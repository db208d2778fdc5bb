"""Coefficients, frequencies and noise that change over time, as quadratic B-splines.

The last slots hold the splines' coefficients, `knot_width` of them for each knot in turn. Each
sample interval uses the splines' values at its middle.
"""

from numba.extending import register_jitable

from bayesosc._arrays import TAU
from bayesosc._jit import inner
from bayesosc._lanes import Lane, clear, copy, exp, fabs, if_less
from bayesosc.models.phase._kernel import smoothing
from bayesosc.models.phase._kernel.block import CELLS_PER_SAMPLE, Block
from bayesosc.models.phase._kernel.flow import Flow, share_diffusion, share_diffusion_adjoint


@register_jitable
def knot_width(n_waves: int, n_regions: int) -> int:
    """The number of slots that vary over time, and so of those in one knot. Python may call it.

    They are each wave's sine and cosine coefficient, and each region's frequency, log observation
    sd and log diffusion.
    """
    return 2 * n_waves + 3 * n_regions


@inner
def _active_knots(block: Block, index: int) -> tuple[int, int]:
    """The range of knots whose basis is not 0, in some lane, in the interval after `index`."""
    cells = block.settings[CELLS_PER_SAMPLE]
    first = int((block.earliest + index + 0.5) * cells)
    return first, min(int((block.latest + index + 0.5) * cells) + 3, block.n_knots)


@inner
def _basis(block: Block, index: int, knot: int) -> Lane:
    """A knot's B-spline at the middle of the interval after sample `index`."""
    distance = fabs((block.first + (index + 0.5)) * block.settings[CELLS_PER_SAMPLE] - (knot - 0.5))
    wide = if_less(distance, 1.5, 1.5 - distance, 0.0)
    narrow = if_less(distance, 0.5, 0.5 - distance, 0.0)
    return 0.5 * wide * wide - 1.5 * narrow * narrow


@inner
def _width(flow: Flow) -> int:
    return knot_width(flow.n_waves, flow.n_regions)


@inner
def set_noise_terms(flow: Flow, block: Block) -> None:
    """Recompute the band-pass losses and the diffusion's covariance from `flow.values`."""
    smoothing.set_losses(flow, block)
    if flow.n_follows:
        share_diffusion(flow, flow.n_follows)
        clear(flow.d_diffusion, flow.n_regions * flow.n_regions)


@inner
def set_noise_terms_adjoint(flow: Flow, block: Block) -> None:
    smoothing.set_losses_adjoint(flow, block)
    if flow.n_follows:
        share_diffusion_adjoint(flow)


@inner
def keep_averages(flow: Flow, block: Block) -> None:
    copy(flow.values, block.average, _width(flow))


@inner
def restore_averages(flow: Flow, block: Block) -> None:
    copy(block.average, flow.values, _width(flow))
    set_noise_terms(flow, block)


@inner
def apply_splines(flow: Flow, block: Block, index: int) -> None:
    """Set `flow.values` for the interval after sample `index`: averages plus splines.

    The frequencies must have been reset by `rates.set_given`, since this only adds to them.
    """
    width, frequencies_at, added = _width(flow), 2 * flow.n_waves, block.added
    clear(added, width)
    first, stop = _active_knots(block, index)
    for knot in range(first, stop):
        weight, at = _basis(block, index, knot), block.knots_at + knot * width
        for slot in range(width):
            added[slot] += weight * flow.values[at + slot]
    for slot in range(width):
        if slot < frequencies_at:
            flow.values[slot] = block.average[slot] + TAU * added[slot]
        elif slot < frequencies_at + flow.n_regions:
            flow.values[slot] += TAU * added[slot]
        else:
            flow.values[slot] = block.average[slot] * exp(2.0 * added[slot])
    set_noise_terms(flow, block)


@inner
def set_gradient_aside(flow: Flow, block: Block) -> None:
    """Save the gradient so far and zero it, so that it next holds one interval's part alone."""
    copy(flow.gradient, block.d_average, _width(flow))
    clear(flow.gradient, _width(flow))


@inner
def apply_splines_adjoint(flow: Flow, block: Block, index: int) -> None:
    """Pass one interval's gradient to the knots, and add back what `set_gradient_aside` saved."""
    set_noise_terms_adjoint(flow, block)
    width, d_added = _width(flow), block.added
    for slot in range(width):
        if slot < 2 * flow.n_waves + flow.n_regions:
            d_added[slot] = TAU * flow.gradient[slot]
        else:
            d_added[slot] = 2.0 * flow.values[slot] * flow.gradient[slot]
            flow.gradient[slot] = flow.gradient[slot] * flow.values[slot] / block.average[slot]
        flow.gradient[slot] += block.d_average[slot]
    first, stop = _active_knots(block, index)
    for knot in range(first, stop):
        weight, at = _basis(block, index, knot), block.knots_at + knot * width
        for slot in range(width):
            flow.gradient[at + slot] += weight * d_added[slot]
