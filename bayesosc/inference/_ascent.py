"""Damped quasi-Newton ascent of the log joint, in units of prior standard deviations."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bayesosc._arrays import Floats
from bayesosc.models._likelihood import Evaluation, Likelihood

_SETTLED = 1e-5  # gain in log density that a step still promises
_CONFIRMED = 1e-3  # the same, judged by the exact curvature
_LONGEST_MOVE = 1.0  # prior sds, in any one parameter
_MOST_ITERATIONS = 400


@dataclass(frozen=True)
class Peak:
    point: Floats
    value: float  # the log joint, less the prior's constant
    gradient: Floats
    metric: Floats  # an estimate of the inverse curvature
    curvature: Floats | None = None  # exact, where it has been computed at this point
    converged: bool = False


def step_within(walls: Floats, room: Floats, gradient: Floats, metric: Floats) -> Floats:
    """Newton's step, metric @ gradient, or the best one that keeps room + walls @ step >= 0."""
    move = metric @ gradient
    clearance = room + walls @ move
    if clearance.min(initial=0) >= 0:
        return move
    from scipy.optimize import nnls

    # The quadratic programme's dual is a non-negative least squares.
    push = metric @ walls.T
    values, vectors = np.linalg.eigh(walls @ push)
    sizes = np.sqrt(values.clip(1e-12 * np.abs(values).max()))  # walls may be dependent
    forces = nnls((vectors * sizes).T, -(clearance @ vectors) / sizes, maxiter=100 * len(walls))
    return move + push @ forces[0]


class Ascent:
    def __init__(
        self, likelihood: Likelihood, walls: Floats | None = None, sketch: Evaluation | None = None
    ) -> None:
        """`walls` has rows w, and confines the ascent to w @ θ >= 0."""
        self.likelihood, self.mean, self.sd = (
            likelihood,
            likelihood.layout.mean,
            likelihood.layout.sd,
        )
        self.walls = walls
        self._value_and_gradient = sketch or likelihood.value_and_gradient

    def by_sketch(self, approach: Callable[["Ascent"], Peak]) -> Peak:
        """Take an ascent as far as `approach` goes, on the likelihood's sketch if it has one."""
        if (sketch := self.likelihood.sketch()) is None:
            return approach(self)
        peak = self.resume(approach(Ascent(self.likelihood, self.walls, sketch)))
        return self.climb(peak, confirm=False) if np.isfinite(peak.value) else approach(self)

    def theta(self, point: Floats) -> Floats:
        return self.mean + self.sd * point

    def _evaluate(self, point: Floats) -> tuple[float, Floats]:
        value, gradient = self._value_and_gradient(self.theta(point))
        return value - 0.5 * float(point @ point), self.sd * gradient - point

    def standardised(self, information: Floats) -> Floats:
        """The log joint's curvature, from the likelihood's in the parameters' own units."""
        scaled = information * self.sd * self.sd[:, None]
        return np.where(np.isfinite(scaled), scaled, 0.0) + np.eye(len(self.sd))

    def curvature(self, point: Floats, exact: bool = True) -> Floats:
        hessian = self.likelihood.hessian if exact else self.likelihood.rough_hessian
        return self.standardised(-hessian(self.theta(point)))

    @staticmethod
    def metric(curvature: Floats) -> Floats:
        # Far from the peak some directions curve upward; their size still says how far to go.
        with suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(curvature - 0.5 * np.eye(len(curvature)))
            return np.linalg.inv(curvature)
        values, vectors = np.linalg.eigh(curvature)
        return (vectors / np.maximum(np.abs(values), 0.5)) @ vectors.T

    def _direction(self, point: Floats, gradient: Floats, metric: Floats) -> Floats:
        if self.walls is None:
            return metric @ gradient
        return step_within(self.walls * self.sd, self.walls @ self.theta(point), gradient, metric)

    def start(self, theta: Floats, information: Floats | None = None) -> Peak:
        point = (theta - self.mean) / self.sd
        if information is None:
            information = -self.likelihood.rough_hessian(self.theta(point))
        curvature = self.standardised(information)
        return Peak(point, *self._evaluate(point), self.metric(curvature))

    def resume(self, peak: Peak) -> Peak:
        """Start from the peak of a likelihood much like this one."""
        return Peak(peak.point, *self._evaluate(peak.point), peak.metric)

    def climb(self, peak: Peak, confirm: bool, tolerance: float = _SETTLED) -> Peak:
        """Ascend by BFGS. With `confirm`, stop only where the exact curvature agrees."""
        point, value, gradient, metric = peak.point, peak.value, peak.gradient, peak.metric
        curvature, age, patience = None, 0, self.likelihood.patience
        if not np.isfinite(value):
            return peak
        for _ in range(_MOST_ITERATIONS):
            move = self._direction(point, gradient, metric)
            promise = float(gradient @ move)
            if curvature is not None and promise < _CONFIRMED:
                return Peak(point, value, gradient, metric, curvature, converged=True)
            found = self._search(point, value, move, promise) if promise > tolerance else None
            if found is None and (curvature is not None or (not confirm and promise <= tolerance)):
                break
            if found is not None:
                change, turn = found[0] - point, gradient - found[2]
                point, value, gradient = found
                bend = change @ turn
                if bend > 0:
                    image = metric @ turn
                    half = (
                        change[:, None] * (0.5 * (1 + turn @ image / bend) * change - image) / bend
                    )
                    metric = metric + half + half.T
                curvature, age = None, age + 1
            if found is None or age >= patience:
                curvature, age = self.curvature(point, exact=confirm), 0
                metric = self.metric(curvature)
        return Peak(point, value, gradient, metric, curvature)

    def _search(
        self, point: Floats, value: float, move: Floats, promise: float
    ) -> tuple[Floats, float, Floats] | None:
        size = min(1.0, _LONGEST_MOVE / np.abs(move).max())
        for _ in range(25):
            trial = point + size * move
            reached, gradient = self._evaluate(trial)
            if reached >= value + 1e-4 * size * promise and reached > value:
                return trial, reached, gradient
            shortfall = size * promise - (reached - value)  # gives the parabola through both ends
            size *= min(max(0.5 * size * promise / shortfall, 0.1), 0.5)
            if reached == -np.inf and size * promise < _SETTLED:
                break  # it would only creep along the edge of what is possible
        return None
