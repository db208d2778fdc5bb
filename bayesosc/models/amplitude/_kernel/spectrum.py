"""The model's cross-spectrum from one condition's parameters (*slots*), and its reverse mode.

With A = diag(γ + i (f − f_i)) − K(f), the cross-spectrum is U Uᴴ. The loadings U = M [A⁻¹ √q, √b C]
have a column for each independent source: first the drives, and then the backgrounds.

γ is the damping, f_i a region's frequency, K the delayed coupling and M the sensor mixing. q and b
are the spectra of the noise that drives each rhythm and of each background, and C mixes the
backgrounds. `d_x` is the derivative of the log likelihood by `x`.

Each call takes one *block* of frequencies, a lane each. `slots` and `edges` are pointers.
"""

import math
from typing import Any, NamedTuple

from bayesosc._arrays import TAU, Complexes, Floats
from bayesosc._jit import inner
from bayesosc._lanes import Lane, Rows, exp, sincos, splat
from bayesosc.models.amplitude._kernel.matrices import (
    Matrix,
    Pair,
    adjoint,
    after,
    conjugate,
    get,
    invert,
    matrix,
    multiply,
    pair,
    plus_times,
    put,
    times,
)

N_SHAPES, N_BACKGROUND = 6, 3
_LOG_PI = math.log(math.pi)


class Plan(NamedTuple):
    """A network's size, and where each kind of slot begins. Its edges' s and c come first."""

    n_recorded: int
    n_regions: int  # recorded, and then hidden
    has_loop: bool
    frequency: int  # per region, in Hz
    damping: int  # per region, the log of Hz
    power: int  # per region, its log
    shape: int  # (region, N_SHAPES)
    background: int  # (recorded region, N_BACKGROUND)
    delay: int  # per edge, the log of seconds
    pass_through: int  # (edge, real and imaginary)
    mixing: int  # (recorded region, recorded region), less the identity
    sharing: int  # the same, for the backgrounds alone
    size: int


class Grid(NamedTuple):
    """The frequencies of the integral, with some of no weight to fill the last block."""

    centre: float  # of the band, in Hz
    offsets: Floats  # from it, evenly spaced
    wide: Floats  # those and more, far out on either side, to judge stability by
    shapes: Floats  # (N_SHAPES, frequency): the terms of a drive's log spectrum
    backgrounds: Floats  # (N_BACKGROUND, frequency): and of a background's
    log_width: float  # of the band, over which a background's power is spread
    to_lags: Complexes  # (frequency, lag): the filter's power gain x the step x e^(2πi f lag)
    lag_blocks: Floats  # the same, as (block, lag, real and imaginary, lane)


class Block(NamedTuple):
    """One block's view of the `Grid`. The terms of a log spectrum lie `stride` rows apart."""

    centre: float
    log_width: float
    offsets: Lane
    shapes: Rows
    backgrounds: Rows
    stride: int


class Parts(NamedTuple):
    """The forward pass's intermediate results, which `backward` reuses."""

    pivots: Matrix  # of A, in one column. They come first in memory
    turns: Matrix  # a row per edge: what its delay multiplies it by
    response: Matrix  # A⁻¹
    mixing: Matrix  # M
    unmixed: Matrix  # (region, source): the loadings before M
    loadings: Matrix
    sizes: Rows  # per source: √q, and then √b


@inner
def parts_size(plan: Plan, n_edges: int) -> int:
    n, total = plan.n_recorded, plan.n_regions
    return 2 * (total + n_edges + total**2 + n**2 + (total + n) ** 2) + total + n


@inner
def parts_at(work: Rows, plan: Plan, n_edges: int) -> Parts:
    """Laid out over `parts_size` rows."""
    n, total = plan.n_recorded, plan.n_regions
    pivots = matrix(work, total, 1)
    turns = matrix(after(pivots), n_edges, 1)
    response = matrix(after(turns), total, total)
    mixing = matrix(after(response), n, n)
    unmixed = matrix(after(mixing), total, total + n)
    loadings = matrix(after(unmixed), n, total + n)
    return Parts(pivots, turns, response, mixing, unmixed, loadings, after(loadings))


@inner
def fill_response(
    slots: Any, plan: Plan, edges: Any, centre: float, offsets: Lane, parts: Parts
) -> None:
    """The first three parts."""
    system = parts.response
    for i in range(plan.n_regions):
        for j in range(plan.n_regions):
            put(system, i, j, pair(0.0, 0.0))
        detuning = centre - slots[plan.frequency + i]
        put(system, i, i, (exp(splat(slots[plan.damping + i])), offsets + detuning))
    for e in range(parts.turns.height):
        sine, cosine = sincos(-TAU * exp(splat(slots[plan.delay + e])) * offsets)
        put(parts.turns, e, 0, (cosine, sine))
        gain = pair(-slots[2 * e], -slots[2 * e + 1])
        put(system, edges[2 * e], edges[2 * e + 1], times(gain, (cosine, sine)))
    invert(system, parts.pivots)


@inner
def _spectral_terms(plan: Plan, block: Block, source: int) -> tuple[Rows, int, int]:
    """The basis functions of a source's log spectrum, their count, and their first slot."""
    if source < plan.n_regions:
        return block.shapes, N_SHAPES, plan.shape + N_SHAPES * source
    first = plan.background + N_BACKGROUND * (source - plan.n_regions)
    return block.backgrounds, N_BACKGROUND, first


@inner
def _fill_sizes(slots: Any, plan: Plan, block: Block, sizes: Rows) -> None:
    for source in range(plan.n_regions + plan.n_recorded):
        terms, count, first = _spectral_terms(plan, block, source)
        level = splat(-block.log_width)
        if source < plan.n_regions:
            level = splat(slots[plan.power + source] + slots[plan.damping + source] - _LOG_PI)
        for k in range(count):
            level += slots[first + k] * terms[k * block.stride]
        sizes[source] = exp(0.5 * level)


@inner
def forward(slots: Any, plan: Plan, edges: Any, block: Block, parts: Parts) -> None:
    """Fill `parts`, in which a hidden region's backgrounds must be zero."""
    n, total, sizes, mixing = plan.n_recorded, plan.n_regions, parts.sizes, parts.mixing
    fill_response(slots, plan, edges, block.centre, block.offsets, parts)
    _fill_sizes(slots, plan, block, sizes)
    for i in range(total):
        for j in range(total):
            real, imaginary = get(parts.response, i, j)
            put(parts.unmixed, i, j, (real * sizes[j], imaginary * sizes[j]))
    for i in range(n):
        for j in range(n):
            put(mixing, i, j, pair((i == j) + slots[plan.mixing + n * i + j], 0.0))
            shared = (i == j) + slots[plan.sharing + n * i + j]
            put(parts.unmixed, i, total + j, (shared * sizes[total + i], splat(0.0)))
    for e in range(parts.turns.height):
        i, j, at = edges[2 * e], edges[2 * e + 1], plan.pass_through + 2 * e
        if max(i, j) < n:
            share = pair(slots[at], slots[at + 1])
            put(mixing, i, j, plus_times(get(mixing, i, j), share, get(parts.turns, e, 0)))
    multiply(mixing, parts.unmixed, parts.loadings)


@inner
def _gain_gradient(slots: Any, at: int, turn: Pair, pull: Pair, out: Rows) -> Lane:
    """Add to `out[at : at + 2]` for a delayed complex gain. Returns the derivative by its angle."""
    real, imaginary = times(pull, conjugate(turn))
    out[at] += real
    out[at + 1] += imaginary
    return imaginary * slots[at] - real * slots[at + 1]


@inner
def _spectra_gradient(plan: Plan, block: Block, parts: Parts, d_unmixed: Matrix, out: Rows) -> None:
    """Add to the slots of q and b."""
    n, total = plan.n_recorded, plan.n_regions
    for source in range(total + n):
        d_log = splat(0.0)
        for k in range(n):  # a drive scales a column, and a background a row
            i, j = (k, source) if source < total else (source - total, total + k)
            d_log += 0.5 * times(conjugate(get(d_unmixed, i, j)), get(parts.unmixed, i, j))[0]
        terms, count, first = _spectral_terms(plan, block, source)
        for k in range(count):
            out[first + k] += d_log * terms[k * block.stride]
        if source < total:
            out[plan.power + source] += d_log
            out[plan.damping + source] += d_log


@inner
def backward(
    slots: Any, plan: Plan, edges: Any, block: Block, parts: Parts, d_parts: Parts, out: Rows
) -> None:
    """Add the gradient by the slots to `out`.

    The value changes by Re Σ conj(`d_parts.loadings`) dU. The rest of `d_parts` is scratch.
    """
    n, total, pull = plan.n_recorded, plan.n_regions, d_parts.loadings
    d_mixing, d_gains = d_parts.mixing, d_parts.response
    d_unmixed = matrix(d_parts.unmixed.at, n, total + n)
    multiply(pull, adjoint(parts.unmixed), d_mixing)
    multiply(adjoint(parts.mixing), pull, d_unmixed)
    # A gain K from j to i adds A⁻¹[:, i] K times row j of the drives' loadings.
    halfway = matrix(pull.at, n, total)
    d_drives = Matrix(d_unmixed.at, n, total, d_unmixed.down, d_unmixed.across, 1.0)
    multiply(d_drives, adjoint(parts.unmixed), halfway)
    multiply(adjoint(parts.response), halfway, d_gains)
    _spectra_gradient(plan, block, parts, d_unmixed, out)
    for i in range(n):
        for j in range(n):
            shared = get(d_unmixed, i, total + j)[0] * parts.sizes[total + i]
            out[plan.mixing + n * i + j] += get(d_mixing, i, j)[0]
            out[plan.sharing + n * i + j] += shared
    for i in range(total):
        real, imaginary = get(d_gains, i, i)
        out[plan.frequency + i] += imaginary
        out[plan.damping + i] -= real * exp(splat(slots[plan.damping + i]))
    for e in range(parts.turns.height):
        i, j, turn = edges[2 * e], edges[2 * e + 1], get(parts.turns, e, 0)
        d_angle = _gain_gradient(slots, 2 * e, turn, get(d_gains, i, j), out)
        if max(i, j) < n:
            at = plan.pass_through + 2 * e
            d_angle += _gain_gradient(slots, at, turn, get(d_mixing, i, j), out)
        out[plan.delay + e] -= TAU * exp(splat(slots[plan.delay + e])) * block.offsets * d_angle
