"""The model's cross-spectrum from one condition's parameters (*slots*), and its reverse mode.

Matrices are (row, column, frequency), so that the inner loops run over frequencies. With
A = diag(γ + i (f − f_i)) − K(f), the cross-spectrum is U Uᴴ. The loadings U = M [A⁻¹ √q, √b C] have
a column for each independent source: first the drives, and then the backgrounds.

γ is the damping, f_i a region's frequency, K the delayed coupling and M the sensor mixing. q and b
are the spectra of the noise that drives each rhythm and of each background, and C mixes the
backgrounds. `d_x` is the derivative of the log likelihood by `x`.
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
    """The forward pass's intermediate results, which `backward` reuses."""

    turns: Complexes  # (edge, frequency): what its delay multiplies an edge by
    response: Complexes  # A⁻¹
    mixing: Complexes  # M
    sizes: Floats  # (source, frequency): √q, and then √b
    unmixed: Complexes  # (region, source, frequency): the loadings before M
    loadings: Complexes


@called
def adjoint(a: Complexes) -> Complexes:
    """The conjugate transpose at each frequency."""
    out = np.empty((a.shape[1], a.shape[0], a.shape[2]), np.complex128)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            for f in range(a.shape[2]):
                out[j, i, f] = a[i, j, f].conjugate()
    return out


@called
def times(a: Complexes, b: Complexes) -> Complexes:
    """a @ b at each frequency. Where their inner sizes differ, the excess is ignored."""
    out = np.zeros((a.shape[0], b.shape[1], a.shape[2]), np.complex128)
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            for k in range(min(a.shape[1], len(b))):
                for f in range(out.shape[2]):
                    out[i, j, f] += a[i, k, f] * b[k, j, f]
    return out


@called
def _delay_factors(slots: Floats, plan: Plan, n_edges: int, offsets: Floats) -> Complexes:
    """exp(−2πi offset × delay), as (edge, frequency), by a recurrence over equal steps."""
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
    """The matrix A at each frequency."""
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
    """Invert in place, by Gauss-Jordan elimination. Returns the pivots, as (row, frequency)."""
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
def _refined(offsets: Floats, pivots: Complexes) -> Floats:
    """`offsets`, with a midpoint in each step over which a pivot turns by over a right angle."""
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
        turns = _delay_factors(slots, plan, len(edges), offsets)
        pivots = _invert(_system(slots, plan, edges, turns, grid.centre, offsets))
        offsets = _refined(offsets, pivots)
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
def _spectral_terms(plan: Plan, grid: Grid, source: int) -> tuple[Floats, int]:
    """The basis functions of a source's log spectrum, and the first slot of their weights."""
    if source < plan.n_regions:
        return grid.shapes, plan.shape + N_SHAPES * source
    return grid.backgrounds, plan.background + N_BACKGROUND * (source - plan.n_regions)


@called
def _source_amplitudes(slots: Floats, plan: Plan, grid: Grid) -> Floats:
    """√q and then √b, as (source, frequency)."""
    sizes = np.empty((plan.n_regions + plan.n_recorded, len(grid.offsets)))
    for source in range(len(sizes)):
        terms, first = _spectral_terms(plan, grid, source)
        level = -grid.log_width
        if source < plan.n_regions:
            level = slots[plan.power + source] + slots[plan.damping + source] - math.log(math.pi)
        for f in range(sizes.shape[1]):
            total = level
            for k in range(len(terms)):
                total += slots[first + k] * terms[k, f]
            sizes[source, f] = math.exp(total / 2)
    return sizes


@called
def forward(slots: Floats, plan: Plan, edges: Ints, grid: Grid) -> Parts:
    """The loadings U, with the intermediate results."""
    n, total, count = plan.n_recorded, plan.n_regions, len(grid.offsets)
    turns, sizes = (
        _delay_factors(slots, plan, len(edges), grid.offsets),
        _source_amplitudes(slots, plan, grid),
    )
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
def _gain_gradient(
    slots: Floats, at: int, turns: Complexes, pull: Complexes, offsets: Floats, out: Floats
) -> float:
    """Fill `out[at : at + 2]` for a delayed complex gain. Returns the derivative by its delay."""
    plain, weighted = 0j, 0j
    for f in range(len(offsets)):
        term = pull[f] * turns[f].conjugate()
        plain += term
        weighted += term * offsets[f]
    out[at], out[at + 1] = plain.real, plain.imag
    return -TAU * (weighted * complex(slots[at], -slots[at + 1])).imag


@called
def _mixing_gradient(
    plan: Plan, parts: Parts, d_mixing: Complexes, d_unmixed: Complexes, out: Floats
) -> None:
    """Fill the slots of M and C in `out`."""
    n, total = plan.n_recorded, plan.n_regions
    for i in range(n):
        for j in range(n):
            mixed, shared = 0.0, 0.0
            for f in range(d_mixing.shape[2]):
                mixed += d_mixing[i, j, f].real
                shared += d_unmixed[i, total + j, f].real * parts.sizes[total + i, f]
            out[plan.mixing + n * i + j], out[plan.sharing + n * i + j] = mixed, shared


@called
def _spectra_gradient(
    plan: Plan, grid: Grid, parts: Parts, d_unmixed: Complexes, out: Floats
) -> Floats:
    """Fill the slots of the spectra's shapes, and return the derivatives by log q and log b."""
    d_log_spectra, total = np.zeros(parts.sizes.shape), plan.n_regions
    for i in range(plan.n_recorded):
        for j in range(len(d_log_spectra)):
            source = j if j < total else total + i
            for f in range(len(grid.offsets)):
                change = d_unmixed[i, j, f].conjugate() * parts.unmixed[i, j, f]
                d_log_spectra[source, f] += change.real / 2
    for source in range(len(d_log_spectra)):
        terms, first = _spectral_terms(plan, grid, source)
        for f in range(len(grid.offsets)):
            for k in range(len(terms)):
                out[first + k] += d_log_spectra[source, f] * terms[k, f]
    return d_log_spectra


@called
def backward(
    slots: Floats, plan: Plan, edges: Ints, grid: Grid, parts: Parts, pull: Complexes, out: Floats
) -> None:
    """Fill `out`, which is zero, with the gradient by the slots.

    `pull` is the gradient by the loadings: the value changes by Re Σ conj(pull) dU.
    """
    n, total, count = plan.n_recorded, plan.n_regions, len(grid.offsets)
    d_mixing = times(pull, adjoint(parts.unmixed[:n]))
    d_unmixed = times(adjoint(parts.mixing), pull)
    # A gain K from j to i adds A⁻¹[:, i] K times row j of the drives' loadings.
    d_gains = times(adjoint(parts.response[:n]), times(d_unmixed, adjoint(parts.unmixed)[:total]))
    _mixing_gradient(plan, parts, d_mixing, d_unmixed, out)
    d_log_spectra = _spectra_gradient(plan, grid, parts, d_unmixed, out)
    for i in range(total):
        diagonal, level = 0j, 0.0
        for f in range(count):
            diagonal += d_gains[i, i, f]
            level += d_log_spectra[i, f]
        out[plan.frequency + i], out[plan.power + i] = diagonal.imag, level
        out[plan.damping + i] = level - diagonal.real * math.exp(slots[plan.damping + i])
    for e in range(len(edges)):
        target, source, turns = edges[e, 0], edges[e, 1], parts.turns[e]
        slope = _gain_gradient(slots, 2 * e, turns, d_gains[target, source], grid.offsets, out)
        if max(target, source) < n:
            at = plan.pass_through + 2 * e
            slope += _gain_gradient(slots, at, turns, d_mixing[target, source], grid.offsets, out)
        out[plan.delay + e] = slope * math.exp(slots[plan.delay + e])
