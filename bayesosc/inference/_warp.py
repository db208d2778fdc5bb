"""Coordinates in which a sampler finds the scales of rival noises easy."""

from types import ModuleType
from typing import Any

import numpy as np

from bayesosc._arrays import Floats

_FLOOR = -700.0  # softplus underflows below it


class Warp:
    """Maps a straight coordinate onto each noise's logarithm. Other entries pass unchanged.

    Two noises that explain the same scatter trade variance for variance, so their logarithms lie on
    a curved ridge, which ends in the prior's long tail where one of them vanishes. The coordinate
    is linear in the variance near the peak, and in the logarithm, at the prior's scale, below it.
    """

    def __init__(self, exponents: Floats, peak: Floats, sd: Floats, prior_sd: Floats) -> None:
        """`exponents` is `Likelihood.rival_noises`."""
        self.at = at = np.flatnonzero(exponents)
        self._peak, self._exponents = peak[at], exponents[at]
        self._offset = prior_sd[at] / sd[at]
        self._level = np.logaddexp(0, self._offset)
        self._gain = self._level * (1 + np.exp(-self._offset))  # a slope of 1 at the peak
        self._rate = self._exponents * self._gain

    def _bent(self, straight: Any, xp: ModuleType) -> tuple[Any, Any, Any]:
        """The warped entries, and the softplus and the sigmoid that they rest on."""
        x = xp.maximum(
            self._offset + self._rate * (straight.take(self.at, -1) - self._peak), _FLOOR
        )
        softplus = xp.logaddexp(0, x)
        bent = self._peak + xp.log(softplus / self._level) / self._exponents
        return bent, softplus, xp.exp(x - softplus)

    def thetas(self, straight: Floats) -> Floats:
        thetas = straight.copy()
        thetas[..., self.at] = self._bent(straight, np)[0]
        return thetas

    def with_slopes(self, straight: Floats) -> tuple[Floats, Any, Floats, Floats]:
        """θ; the log Jacobian, up to a constant; and per warped entry the slopes of those two."""
        theta = straight.copy()
        bent, softplus, sigmoid = self._bent(straight, np)
        theta.T[self.at], ratio = bent.T, sigmoid / softplus
        return (
            theta,
            np.log(ratio).sum(-1),
            self._gain * ratio,
            self._rate * (1 - sigmoid - ratio),
        )

    def symbolic(self, straight: Any) -> tuple[Any, Any]:
        """θ and that log Jacobian, in PyTensor."""
        import pytensor.tensor as pt

        if not len(self.at):
            return straight, 0.0
        bent, softplus, sigmoid = self._bent(straight, pt)
        return straight[self.at].set(bent), pt.log(sigmoid / softplus).sum()
