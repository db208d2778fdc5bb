"""From one condition's slots to the cross-spectrum, and from its gradient back to theirs.

Matrices are (row, column, frequency), so that the inner loops run over frequencies. With
A = diag(γ + i (f − f_i)) − K(f), the cross-spectrum is U Uᴴ. The loadings U = M [A⁻¹ √q, √b C] have
a column for each independent source: first the drives, and then the backgrounds.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesosc._arrays import TAU, Complexes, Floats, Ints
from bayesosc._jit import called

N_SHAPES, N_BACKGROUND = 6, 3
_MOST_HALVINGS = 16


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
    """The frequencies that the spectrum is integrated over."""

    centre: float  # of the band, in Hz
    offsets: Floats  # from it, evenly spaced
    wide: Floats  # those and more, far out on either side, to judge stability by
    shapes: Floats  # (N_SHAPES, frequency): the terms of a drive's log spectrum
    backgrounds: Floats  # (N_BACKGROUND, frequency): and of a background's
    log_width: float  # of the band, over which a background's power is spread
    to_lags: Complexes  # (frequency, lag): the filter's power gain x the step x e^(2πi f lag)


class Parts(NamedTuple):
    """What the way back needs of the way forward."""

    turns: Complexes  # (edge, frequency): what its delay multiplies an edge by
    response: Complexes  # A⁻¹
    mixing: Complexes  # M
    sizes: Floats  # (source, frequency): √q, and then √b
    unmixed: Complexes  # (region, source, frequency): the loadings before M
    loadings: Complexes


@called
def adjoint(a: Complexes) -> Complexes:
    out = np.empty((a.shape[1], a.shape[0], a.shape[2]), np.complex128)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for f in range(a.shape[2]):
                out[j, i, f] = a[i, j, f].conjugate()
    return out


@called
def times(a: Complexes, b: Complexes) -> Complexes:
    """a @ b. Rows of `b` beyond the columns of `a` are ignored."""
    out = np.zeros((a.shape[0], b.shape[1], a.shape[2]), np.complex128)
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            for k in range(a.shape[1]):
                for f in range(out.shape[2]):
                    out[i, j, f] += a[i, k, f] * b[k, j, f]
    return out


@called
def _turns(slots: Floats, plan: Plan, n_edges: int, offsets: Floats) -> Complexes:
    turns = np.empty((n_edges, len(offsets)), np.complex128)
    for e in range(n_edges):
        rate, gap, factor = -TAU * math.exp(slots[plan.delay + e]), math.inf, 0j
        turns[e, 0] = complex(math.cos(rate * offsets[0]), math.sin(rate * offsets[0]))
        for f in range(1, len(offsets)):
            if abs(offsets[f] - offsets[f - 1] - gap) > 1e-9 * (offsets[f] - offsets[f - 1]):
                gap = offsets[f] - offsets[f - 1]
                factor = complex(math.cos(rate * gap), math.sin(rate * gap))
            turns[e, f] = turns[e, f - 1] * factor
    return turns


@called
def _system(
    slots: Floats, plan: Plan, edges: Ints, turns: Complexes, centre: float, offsets: Floats
) -> Complexes:
    system = np.zeros((plan.n_regions, plan.n_regions, len(offsets)), np.complex128)
    for i in range(plan.n_regions):
        damping, detuning = math.exp(slots[plan.damping + i]), centre - slots[plan.frequency + i]
        for f in range(len(offsets)):
            system[i, i, f] = complex(damping, offsets[f] + detuning)
    for e in range(len(edges)):
        target, source, gain = edges[e, 0], edges[e, 1], complex(slots[2 * e], slots[2 * e + 1])
        for f in range(len(offsets)):
            system[target, source, f] = -gain * turns[e, f]
    return system


@called
def _invert(a: Complexes) -> Complexes:
    """In place, by Gauss-Jordan. Returns (row, frequency) of the pivots."""
    size, count = a.shape[1:]
    pivots, factor = np.empty((size, count), np.complex128), np.empty(count, np.complex128)
    for k in range(size):
        for f in range(count):
            pivot = pivots[k, f] = a[k, k, f]
            scale = 1 / (pivot.real**2 + pivot.imag**2)
            factor[f], a[k, k, f] = complex(pivot.real * scale, -pivot.imag * scale), 1
        for j in range(size):
            for f in range(count):
                a[k, j, f] *= factor[f]
        for i in range(size):
            if i != k:
                for f in range(count):
                    factor[f], a[i, k, f] = a[i, k, f], 0
                for j in range(size):
                    for f in range(count):
                        a[i, j, f] -= factor[f] * a[k, j, f]
    return pivots


@called
def _resolved(offsets: Floats, pivots: Complexes) -> Floats:
    """With a midpoint in each step over which a pivot turns by more than a right angle."""
    finer, count = np.empty(2 * len(offsets)), 1
    finer[0] = offsets[0]
    for f in range(1, len(offsets)):
        for k in range(len(pivots)):
            if (pivots[k, f - 1].conjugate() * pivots[k, f]).real < 0:
                finer[count] = (offsets[f - 1] + offsets[f]) / 2
                count += 1
                break
        finer[count] = offsets[f]
        count += 1
    return finer[:count]


@called
def is_stable(slots: Floats, plan: Plan, edges: Ints, grid: Grid) -> bool:
    """By Nyquist's criterion: the pivots of A must not, on balance, wind around zero."""
    if not plan.has_loop:
        return True
    offsets, windings = grid.wide, 0
    for _ in range(_MOST_HALVINGS):
        turns = _turns(slots, plan, len(edges), offsets)
        pivots = _invert(_system(slots, plan, edges, turns, grid.centre, offsets))
        offsets = _resolved(offsets, pivots)
        if len(offsets) == pivots.shape[1]:
            break
    for k in range(len(pivots)):
        for f in range(1, pivots.shape[1]):
            before, after = pivots[k, f - 1], pivots[k, f]
            if (before.imag < 0) != (after.imag < 0):
                rising = 1 if before.imag < 0 else -1
                if rising * (before.conjugate() * after).imag < 0:  # it passed left of zero
                    windings += rising
    return windings == 0


@called
def _sizes(slots: Floats, plan: Plan, grid: Grid) -> Floats:
    sizes = np.empty((plan.n_regions + plan.n_recorded, len(grid.offsets)))
    for source in range(len(sizes)):
        if source < plan.n_regions:
            level = slots[plan.power + source] + slots[plan.damping + source] - math.log(math.pi)
            terms, first = grid.shapes, plan.shape + N_SHAPES * source
        else:
            level = -grid.log_width
            terms = grid.backgrounds
            first = plan.background + N_BACKGROUND * (source - plan.n_regions)
        for f in range(sizes.shape[1]):
            total = level
            for k in range(len(terms)):
                total += slots[first + k] * terms[k, f]
            sizes[source, f] = math.exp(total / 2)
    return sizes


@called
def forward(slots: Floats, plan: Plan, edges: Ints, grid: Grid) -> Parts:
    n, total, count = plan.n_recorded, plan.n_regions, len(grid.offsets)
    turns, sizes = _turns(slots, plan, len(edges), grid.offsets), _sizes(slots, plan, grid)
    response = _system(slots, plan, edges, turns, grid.centre, grid.offsets)
    _invert(response)
    mixing = np.empty((n, n, count), np.complex128)
    unmixed = np.zeros((total, total + n, count), np.complex128)
    for i in range(total):
        for j in range(total):
            for f in range(count):
                unmixed[i, j, f] = response[i, j, f] * sizes[j, f]
    for i in range(n):
        for j in range(n):
            mixed = (i == j) + slots[plan.mixing + n * i + j]
            shared = (i == j) + slots[plan.sharing + n * i + j]
            for f in range(count):
                mixing[i, j, f], unmixed[i, total + j, f] = mixed, shared * sizes[total + i, f]
    for e in range(len(edges)):
        target, source, at = edges[e, 0], edges[e, 1], plan.pass_through + 2 * e
        if max(target, source) < n:
            for f in range(count):
                mixing[target, source, f] += complex(slots[at], slots[at + 1]) * turns[e, f]
    return Parts(turns, response, mixing, sizes, unmixed, times(mixing, unmixed))


@called
def _add_edge(
    slots: Floats, at: int, turns: Complexes, pull: Complexes, offsets: Floats, out: Floats
) -> float:
    """For a delayed complex gain in `slots[at : at + 2]`. Returns the slope in its delay."""
    plain, weighted = 0j, 0j
    for f in range(len(offsets)):
        term = pull[f] * turns[f].conjugate()
        plain += term
        weighted += term * offsets[f]
    out[at], out[at + 1] = plain.real, plain.imag
    return -TAU * (weighted * complex(slots[at], -slots[at + 1])).imag


@called
def backward(
    slots: Floats, plan: Plan, edges: Ints, grid: Grid, parts: Parts, pull: Complexes, out: Floats
) -> None:
    """Fill `out`, which is zero, given that the value changes by Re Σ conj(pull) dU."""
    n, total, count = plan.n_recorded, plan.n_regions, len(grid.offsets)
    on_mixing = times(pull, adjoint(parts.unmixed[:n]))
    on_unmixed = times(adjoint(parts.mixing), pull)
    # A gain K from j to i adds A⁻¹[:, i] K times row j of the drives' loadings.
    on_states = np.zeros((n, total, count), np.complex128)
    for i in range(n):
        for j in range(total):
            for k in range(total):
                for f in range(count):
                    on_states[i, j, f] += on_unmixed[i, k, f] * parts.unmixed[j, k, f].conjugate()
    on_gains = times(adjoint(parts.response[:n]), on_states)
    on_sizes = np.zeros((total + n, count))  # by the logarithm of q or b
    for i in range(n):
        for j in range(total + n):
            source = j if j < total else total + i
            for f in range(count):
                change = on_unmixed[i, j, f].conjugate() * parts.unmixed[i, j, f]
                on_sizes[source, f] += change.real / 2
        for j in range(n):
            mixed, shared = 0.0, 0.0
            for f in range(count):
                mixed += on_mixing[i, j, f].real
                shared += on_unmixed[i, total + j, f].real * parts.sizes[total + i, f]
            out[plan.mixing + n * i + j], out[plan.sharing + n * i + j] = mixed, shared
    for source in range(total + n):
        terms = grid.shapes if source < total else grid.backgrounds
        first = plan.shape + N_SHAPES * source
        if source >= total:
            first = plan.background + N_BACKGROUND * (source - total)
        for f in range(count):
            for k in range(len(terms)):
                out[first + k] += on_sizes[source, f] * terms[k, f]
    for i in range(total):
        own, level = 0j, 0.0
        for f in range(count):
            own += on_gains[i, i, f]
            level += on_sizes[i, f]
        out[plan.frequency + i], out[plan.power + i] = own.imag, level
        out[plan.damping + i] = level - own.real * math.exp(slots[plan.damping + i])
    for e in range(len(edges)):
        target, source, turns = edges[e, 0], edges[e, 1], parts.turns[e]
        slope = _add_edge(slots, 2 * e, turns, on_gains[target, source], grid.offsets, out)
        if max(target, source) < n:
            at = plan.pass_through + 2 * e
            slope += _add_edge(slots, at, turns, on_mixing[target, source], grid.offsets, out)
        out[plan.delay + e] = slope * math.exp(slots[plan.delay + e])
