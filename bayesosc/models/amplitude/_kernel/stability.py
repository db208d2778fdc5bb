"""Whether one condition's slots give a stable system."""

import math

import numpy as np

from bayesosc._arrays import Complexes, Floats, Ints
from bayesosc._jit import called
from bayesosc._lanes import LANES, keep_alive, pointer, rows
from bayesosc.models.amplitude._kernel.matrices import scratch
from bayesosc.models.amplitude._kernel.spectrum import (
    Grid,
    Plan,
    fill_response,
    parts_at,
    parts_size,
)

_MOST_HALVINGS = 16


@called
def _pivots(slots: Floats, plan: Plan, edges: Ints, centre: float, offsets: Floats) -> Complexes:
    """Those of A, as (row, frequency)."""
    pivots, block = np.empty((plan.n_regions, len(offsets)), np.complex128), np.zeros(LANES)
    work = scratch(parts_size(plan, len(edges)))
    parts = parts_at(rows(work), plan, len(edges))
    for first in range(0, len(offsets), LANES):
        count = min(LANES, len(offsets) - first)
        for lane in range(count):
            block[lane] = offsets[first + lane]
        fill_response(pointer(slots), plan, pointer(edges), centre, rows(block)[0], parts)
        for k in range(plan.n_regions):
            for lane in range(count):
                at = 2 * k * LANES + lane
                pivots[k, first + lane] = complex(work[at], work[at + LANES])
    keep_alive((slots, edges, block))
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
def _weak_loops(slots: Floats, plan: Plan, edges: Ints) -> bool:
    """Whether diag(γ) − |K| has positive pivots. Then no lag or delay makes a loop unstable."""
    size = plan.n_regions
    bound = np.zeros((size, size))
    for i in range(size):
        bound[i, i] = math.exp(slots[plan.damping + i])
    for e in range(len(edges)):
        bound[edges[e, 0], edges[e, 1]] = -math.sqrt(slots[2 * e] ** 2 + slots[2 * e + 1] ** 2)
    for k in range(size):
        if not bound[k, k] > 0:
            return False
        for i in range(k + 1, size):
            for j in range(k + 1, size):
                bound[i, j] -= bound[i, k] * bound[k, j] / bound[k, k]
    return True


@called
def is_stable(slots: Floats, plan: Plan, edges: Ints, grid: Grid) -> bool:
    """By Nyquist's criterion: the pivots of A must not, on balance, wind around zero."""
    if not plan.has_loop or _weak_loops(slots, plan, edges):
        return True
    offsets, windings = grid.wide, 0
    for _ in range(_MOST_HALVINGS):
        pivots = _pivots(slots, plan, edges, grid.centre, offsets)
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
