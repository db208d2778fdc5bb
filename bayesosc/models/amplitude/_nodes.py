"""Scoring many conditions at the cost of a few, where numeric inputs set them apart.

The log likelihood is linear in a condition's scatter and counts, with coefficients that change
smoothly with the inputs. To interpolate those coefficients between a few conditions, the *nodes*,
is therefore to share out every condition's scatter and counts among the nodes.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from bayesosc._arrays import Complexes, Floats
from bayesosc.models._routing import Routing
from bayesosc.models.amplitude._kernel.window import as_sheets


class Nodes(NamedTuple):
    """The routing, the scatter and the counts of the conditions that are scored.

    The scatter is in the kernel's layout, as `as_sheets` gives it.
    """

    routing: Routing
    scatter: Floats
    counts: Floats


def _polynomials(inputs: Floats, degree: int) -> Floats:
    """(condition, polynomial): an orthonormal basis of those up to a total degree."""
    spread = np.ptp(inputs, axis=0)
    scaled = (inputs - inputs.mean(axis=0))[:, spread > 0] / spread[spread > 0]
    basis = np.ones((len(inputs), 1))
    for _ in range(degree):
        if basis.shape[1] == len(inputs):
            break
        basis = linalg.orth(np.hstack([basis, *(x[:, None] * basis for x in scaled.T)]), 1e-10)
    return basis


def pooled(
    inputs: Floats, degree: int, routing: Routing, scatter: Complexes, counts: Floats
) -> Nodes:
    """`inputs` is (condition, input). Where polynomials tell all conditions apart, it is exact."""
    basis = _polynomials(inputs, degree)
    if basis.shape[1] == len(inputs):
        return Nodes(routing, as_sheets(scatter), counts)
    # Pivoting picks conditions that lie far apart, between which interpolation is stable.
    nodes = np.sort(linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]])
    shares = np.linalg.solve(basis[nodes].T, basis.T)
    at_nodes = Routing(routing.route, routing.weights[nodes], routing.fixed)
    return Nodes(at_nodes, as_sheets(np.tensordot(shares, scatter, 1)), shares @ counts)
