"""Coordinates in which a sampler finds the scales of rival noises easy."""

from types import ModuleType
from typing import Any

import numpy as np

from bayesosc._arrays import Floats, Ints

_FLOOR = -700.0  # softplus underflows below it


class Warp:
    """Maps a straight coordinate onto each logarithm of a noise's sd. Other entries pass unchanged.

    Two noises that explain the same scatter trade variance for variance, so their logarithms lie on
    a curved ridge, which ends in the prior's long tail where one of them vanishes. The coordinate
    is linear in the variance near the peak, and in the logarithm, at the prior's scale, below it.
    """

    def __init__(self, at: Ints, peak: Floats, sd: Floats, prior_sd: Floats) -> None:
        self.at, self._peak = at, peak[at]
        self._offset = prior_sd[at] / sd[at]
        self._level = np.logaddexp(0, self._offset)
        self._rate = 2 * self._level * (1 + np.exp(-self._offset))  # a slope of 1 at the peak

    def _bent(self, straight: Any, xp: ModuleType) -> tuple[Any, Any, Any]:
        """The warped entries, and the softplus and the sigmoid that they rest on."""
        x = xp.maximum(self._offset + self._rate * (straight[..., self.at] - self._peak), _FLOOR)
        softplus = xp.logaddexp(0, x)
        return self._peak + xp.log(softplus / self._level) / 2, softplus, xp.exp(x - softplus)

    def thetas(self, straight: Floats) -> Floats:
        thetas = straight.copy()
        thetas[..., self.at] = self._bent(straight, np)[0]
        return thetas

    def with_slopes(self, straight: Floats) -> tuple[Floats, float, Floats, Floats]:
        """θ; the log Jacobian, up to a constant; and per warped entry the slopes of those two."""
        theta = straight.copy()
        theta[self.at], softplus, sigmoid = self._bent(straight, np)
        ratio = sigmoid / softplus
        return (
            theta,
            np.log(ratio).sum(),
            self._rate * ratio / 2,
            self._rate * (1 - sigmoid - ratio),
        )

    def symbolic(self, straight: Any) -> tuple[Any, Any]:
        """θ and that log Jacobian, in PyTensor."""
        import pytensor.tensor as pt

        if not len(self.at):
            return straight, 0.0
        bent, softplus, sigmoid = self._bent(straight, pt)
        return straight[self.at].set(bent), pt.log(sigmoid / softplus).sum()
