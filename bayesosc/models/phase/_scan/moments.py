"""A Gaussian over the phases: how it starts, how it moves, and what a sample does to it.

A *state* has a row per segment, with the means and then the flattened covariance. Whatever is
linear in it is a product with a constant matrix. PyTensor compiles that product once, whereas each
slice, broadcast and sum of a covariance with axes of its own would be compiled apart.
"""

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesosc._arrays import TAU, Floats, Tensor
from bayesosc.models.phase._density import PhaseDensity
from bayesosc.models.phase._kernel.filtering import TINY
from bayesosc.models.phase._kernel.update import WINDINGS
from bayesosc.models.phase._scan import field


class Moments:
    """`state @ mean` reads the means, and `means @ mean.T` writes them. `cov` does the same.

    Attributes
    ----------
    mean, cov : (entry of the state, region) and (entry, region, region)
    paths : a row per region, which marks it and the regions whose start is learnt against it
    """

    def __init__(self, density: PhaseDensity) -> None:
        self.density, count = density, len(density.tree)
        entries = np.eye(count + count**2)
        self.mean, self.cov = entries[:, :count], entries[:, count:].reshape(-1, count, count)
        self.transpose = np.einsum("kij,lji->kl", self.cov, self.cov, optimize=True)
        self.paths = np.eye(count)
        for region, parent, *_ in density.tree:
            if parent >= 0:
                self.paths[:, region] += self.paths[:, parent]

    def _independent(self, variances: Tensor, paths: Floats) -> Tensor:
        """The covariance of independent parts, each added to the regions in its row of `paths`."""
        return variances @ np.einsum("kij,ri,rj->rk", self.cov, paths, paths, optimize=True)

    def _outer(self, left: Tensor, right: Tensor) -> Tensor:
        return (left @ self.cov.sum(axis=2).T) * (right @ self.cov.sum(axis=1).T)

    def _passed_on(self, state: Tensor, shares: Tensor) -> Tensor:
        """With a share of each leader's mean and row of covariance added to its follower's."""
        rows = np.concatenate([self.mean[:, :, None], self.cov], axis=2)
        for k, (follower, leader, _) in enumerate(self.density.arrangement.follows):
            state = state + shares[:, k, None] * (state @ (rows[:, leader] @ rows[:, follower].T))
        return state

    def start(self, first: Tensor, noise: Tensor, x: Tensor, y: Tensor) -> Tensor:
        """A region starts at its first sample, or at a Gaussian distance from its parent."""
        learnt = self.density.samples.parent >= 0
        means, variances = first, noise * float(self.density.network.start == "uncertain")
        if learnt.any():
            x = x + ~learnt  # a root's x and y are zero, where the angle has no gradient
            means = pt.switch(learnt, pt.arctan2(y, x), means)
            variances = pt.switch(learnt, pt.log1p(1 / (x * x + y * y + TINY)), variances)
        return means @ (self.paths @ self.mean.T) + self._independent(variances, self.paths)

    def steady_slope(self, frequency: Tensor, log_diffusion: Tensor, shares: Tensor) -> Tensor:
        """The constant part of the state's derivative: the frequencies, and the diffusion Q."""
        rates = TAU * frequency @ self.mean.T
        q = self._independent(pt.exp(2 * log_diffusion), np.eye(len(self.paths)))
        if not len(self.density.arrangement.follows):
            return rates + q
        paces = TAU * self.density.scales.observed_frequency @ self.mean.T
        q = self._passed_on(q, shares) @ self.transpose
        return paces + self._passed_on(rates - paces + q, shares)

    def slope(
        self,
        state: Tensor,
        pushes: list[Tensor],
        s: Tensor,
        c: Tensor,
        gate: Tensor,
        shares: Tensor,
    ) -> Tensor:
        """The rest of it: the pushes and the waves' mean pulls, in rad/s, and J P + P J'."""
        table, size = self.density.table, len(self.mean)
        parts = [(push, self.mean.T) for push in pushes]  # each with the matrix that writes it
        if table.terms:
            with_angles = np.einsum("kij,wi->kwj", self.cov, table.angles)
            in_targets = np.einsum("kij,wi->wjk", self.cov, table.targets).reshape(-1, size)
            per_region = np.eye(len(table.angles)).repeat(len(self.paths), axis=1)
            angle = state @ (self.mean @ table.angles.T)
            variance = state @ (with_angles * table.angles).sum(axis=2)
            gain = gate * pt.exp(pt.minimum(-variance / 2, 1))
            pull, stiffness = field.pull_and_slope(s, c, angle, gain)
            jp = (stiffness @ per_region) * (state @ with_angles.reshape(size, -1))
            parts += [(pull, table.targets @ self.mean.T), (jp, in_targets)]
        both = np.eye(size) + self.transpose
        if len(self.density.arrangement.follows):
            return self._passed_on(sum(part @ write for part, write in parts), shares) @ both
        return sum(part @ (write @ both) for part, write in parts)

    def update(
        self, state: Tensor, region: Tensor, sample: Tensor, noise: Tensor, anchor: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Condition on one region, marked by a 1 in `region`. Its innovation is a wrapped Gaussian.

        The regions marked in `anchor` slip with it. Returns the change of the state, the log
        density, and how far the means moved apart from slips.
        """
        column = (state * (region @ self.cov.sum(axis=1).T)) @ self.cov.sum(axis=2)
        summed = np.ones((len(self.paths), 1))
        variance = ((column + noise) * region) @ summed
        miss = ((sample - state @ self.mean) * region) @ summed
        miss = miss - TAU * disconnected_grad(pt.round(miss / TAU))
        turns = TAU * np.arange(-WINDINGS, WINDINGS + 1)
        weights = pt.exp(-turns * (miss + turns / 2) / variance)
        total, first, second = (weights @ turns[:, None] ** power for power in range(3))
        centre, spread = miss + first / total, second / total - (first / total) ** 2
        gain = column / variance
        lever = gain - anchor
        change = (anchor * miss + lever * centre) @ self.mean.T
        change += self._outer(spread * lever, lever) - self._outer(gain, column)
        density = pt.log(total) - miss**2 / (2 * variance) - pt.log(TAU * variance) / 2
        return change, density, gain * centre
