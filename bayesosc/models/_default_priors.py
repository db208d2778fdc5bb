"""The variables that `PhaseLikelihood`s added to a PyMC model, computed without PyTensor.

Their priors are Gaussian in θ, and θ is linear in them. They are most of a model of many subjects,
and each would add about a second to its compiling.
"""

from collections.abc import Collection, Sequence

import numpy as np
from scipy import sparse

from bayesosc._arrays import TAU, Floats
from bayesosc.models._layout import Layout
from bayesosc.models._pymc import Held


class DefaultPriors:
    """Of the model's variables `names`, whose places in a point `layout` gives.

    θ stands for that of every likelihood, end to end. The priors of `leave_out` are not counted.
    """

    def __init__(
        self,
        held: Sequence[Held],
        layout: Layout,
        names: Collection[str],
        leave_out: Collection[str] = (),
    ) -> None:
        maps, counted = [], []
        for each in held:
            own = each.model.layout
            moves, inside = sparse.lil_array((layout.size, own.size)), np.zeros(own.size, bool)
            for key, name in each.defaults.items():
                if name in names:
                    variable = own.variables[key]
                    named = np.eye(own.size)[variable.at]
                    if variable.coding is not None:
                        named = variable.coding.loads.T @ named
                    moves[layout.variables[name].at] = own.coded(named)
                    inside[variable.at] = name not in leave_out
            maps.append(moves)
            counted.append(inside)
        self.to_point = sparse.hstack(maps, "csr")
        self.to_theta = self.to_point.T.tocsr()
        self._at = np.flatnonzero(np.concatenate(counted))
        self._mean = np.concatenate([x.model.layout.mean for x in held])[self._at]
        self._sd = np.concatenate([x.model.layout.sd for x in held])[self._at]
        self._constant = np.log(np.sqrt(TAU) * self._sd).sum()

    def value_and_gradient(self, theta: Floats) -> tuple[float, Floats]:
        distance, gradient = (theta[self._at] - self._mean) / self._sd, np.zeros(len(theta))
        gradient[self._at] = -distance / self._sd
        return -0.5 * distance @ distance - self._constant, gradient
