"""Coordinates y in which Laplace's fit is a standard Gaussian, and the log joint over them."""

from typing import Any

import numpy as np
from scipy.special import expit

from bayesosc._arrays import Floats, Tensor
from bayesosc.inference._laplace import Gaussian
from bayesosc.inference._warp import Warp
from bayesosc.models._likelihood import Likelihood

# A ridge leads to walls that the Gaussian puts this many times too far away. A chain that crossed
# one would stall in the mirror image, which the flow has not learnt.
_BENT_REACH = 4.0


class Coordinates:
    """θ = warp(origin + axes @ y), except that the first entries of y pass through a softplus.

    Those are the distances from nearby mirrors' walls, which thus stay positive. The other axes
    run from those that the prior holds to those that the data hold, since a ridge bends the latter
    as a function of the former.
    """

    def __init__(self, likelihood: Likelihood, gaussian: Gaussian) -> None:
        self.likelihood, self.mirrors, layout = likelihood, likelihood.mirrors, likelihood.layout
        self.origin, axes, self.n_walls = gaussian.mean, gaussian.root, 0
        if self.mirrors is not None:
            reach = _BENT_REACH if likelihood.bent else 1.0
            self.origin, axes, self.n_walls = self.mirrors.coordinates(gaussian.mean, reach * axes)
            axes = axes / reach
        across, rest = np.split(axes, [self.n_walls], axis=1)
        turn = np.linalg.svd(rest / layout.sd[:, None], full_matrices=False)[2]
        self.axes, self.size = np.hstack([across, rest @ turn.T]), layout.size
        self._clearance = np.linalg.solve(axes, gaussian.mean - self.origin)[: self.n_walls].clip(0)
        sd = np.linalg.norm(gaussian.root, axis=1)
        self.warp = Warp(likelihood.rival_noises, gaussian.mean, sd, layout.sd)
        self._prior = layout.mean, layout.sd**-2

    def _straight(self, y: Floats) -> Floats:
        if self.n_walls:
            y = y.copy()
            y[..., : self.n_walls] = np.logaddexp(0, y[..., : self.n_walls] + self._clearance)
        return self.origin + y.dot(self.axes.T)

    def thetas(self, y: Floats) -> Floats:
        thetas = self.warp.thetas(self._straight(y))
        return thetas if self.mirrors is None else self.mirrors.fold(thetas)

    def density(self, y: Floats) -> tuple[Any, Floats]:
        """The log joint, up to a constant, and its gradient: at one point, or at each row."""
        likelihood, (mean, precision), at = self.likelihood, self._prior, self.warp.at
        theta, volume, stretch, on_volume = self.warp.with_slopes(self._straight(y))
        score = likelihood.value_and_gradient if y.ndim == 1 else likelihood.values_and_gradients
        value, gradient = score(theta)
        apart = theta - mean
        pull = apart * precision
        gradient = gradient - pull
        gradient.T[at] = (gradient.take(at, axis=-1) * stretch + on_volume).T
        value, gradient = value + volume - 0.5 * (pull * apart).sum(-1), gradient.dot(self.axes)
        if self.n_walls:
            near = y[..., : self.n_walls] + self._clearance
            value = value - np.logaddexp(0, -near).sum(axis=-1)
            gradient[..., : self.n_walls] *= expit(near)
            gradient[..., : self.n_walls] += expit(-near)
        return value, gradient

    def symbolic(self, y: Tensor, integrator: str) -> Tensor:
        """That log joint in PyTensor."""
        import pytensor.tensor as pt

        (mean, precision), slopes = self._prior, 0.0
        if self.n_walls:
            near = y[: self.n_walls] + self._clearance
            y, slopes = y[: self.n_walls].set(pt.softplus(near)), -pt.softplus(-near).sum()
        theta, volume = self.warp.symbolic(self.origin + pt.dot(self.axes, y))
        prior = -0.5 * ((theta - mean) ** 2 * precision).sum()
        return self.likelihood.symbolic(theta, integrator).sum() + prior + volume + slopes
