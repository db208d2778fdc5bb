"""Conditional mutual information by nearest neighbours (Kraskov's first estimator)."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import digamma

from bayesosc._arrays import Floats, Ints
from bayesosc._jit import heed_ctrl_c, kernel


@kernel
def _count_within(x: Floats, y: Floats, z: Floats, radius: Floats) -> Ints:
    """Rows: points nearer than each radius in z, in (x, z) and in (y, z), the point included.

    z is sorted, so the first set is one run of points, and the other two lie within it.
    """
    n = len(z)
    counts, unheeded = np.empty((3, n), np.int64), 0
    for i in range(n):
        # Bisect on differences, which round as the tree's did. z[i] + radius would not.
        reach, start, high = radius[i], 0, i
        while start < high:
            middle = (start + high) // 2
            if z[i] - z[middle] < reach:
                high = middle
            else:
                start = middle + 1
        low, stop = i + 1, n
        while low < stop:
            middle = (low + stop) // 2
            if z[middle] - z[i] < reach:
                low = middle + 1
            else:
                stop = middle
        xs, ys, near_x, near_y = x[start:stop], y[start:stop], 0, 0
        for j in range(stop - start):
            near_x += abs(xs[j] - x[i]) < reach
            near_y += abs(ys[j] - y[i]) < reach
        counts[0, i], counts[1, i], counts[2, i] = stop - start, near_x, near_y
        unheeded = heed_ctrl_c(unheeded, (stop - start) // 16)
    return counts


def conditional_information(x: Floats, y: Floats, z: Floats, k: int) -> float:
    """I(x; y | z) in nats, for samples without ties."""
    order = np.argsort(z)
    x, y, z = x[order], y[order], z[order]
    points = np.column_stack([x, y, z])
    radius = KDTree(points, balanced_tree=False).query(points, [k + 1], p=np.inf)[0][:, 0]
    in_z, in_xz, in_yz = digamma(_count_within(x, y, z, radius)).mean(axis=1)
    return float(digamma(k) + in_z - in_xz - in_yz)
