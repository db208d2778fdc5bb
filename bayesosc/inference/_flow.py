"""A learnt change of coordinates y = T(z), under which a posterior is nearly a standard Gaussian.

NUTS on z is exact whatever T is, and quick where T is good. It is an inverse autoregressive
flow, of which each layer does

    u = √(1 + (U x + bias)²) − constant,    x ← g(x) exp(bounded(S u)) + M u + offset

where g is a rising curve for each entry, and U, M and S are masked so that an entry depends only on
those before it. A unit lower triangular matrix comes last.
"""

from collections.abc import Callable

import numpy as np

from bayesosc._arrays import Floats, Tensor
from bayesosc.inference._kernel import flow as kernel

Densities = Callable[[Floats], tuple[Floats, Floats]]  # (point, size) to log densities, gradients

_LAYERS, _UNITS = 3, 64
_WALKERS = 8  # points in a step
_RATE, _CURVE_RATE = 0.04, 0.03  # Adam's; the first is over the root of a weight's fan-in
_RAMP = 20  # steps over which those rise, while Adam has seen too few gradients to scale them
_LONGEST_PULL = 20.0  # a walker that has left a ridge must not outweigh the others
_PERSISTENCE = 0.9  # of a walker, from step to step


class Flow:
    """T, which starts as the identity. `_kernel.flow` has the layout of its weights."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self.size = size
        self._shapes = [
            (_LAYERS, 3 * size + 1, _UNITS),
            (_LAYERS, len(kernel.KNOTS) + 2, size),
            (size, size),
        ]
        self._weights, self._rates = np.zeros((2, sum(map(np.prod, self._shapes))))
        self.nets, self.curves, self.shear = self._parts(self._weights)
        inputs = np.linspace(1, size, _UNITS, endpoint=False).astype(int)
        sees = np.arange(size)[:, None] < inputs
        self.nets[:, :size] = rng.normal(0, 0.5, (_LAYERS, size, _UNITS)) * sees / np.sqrt(inputs)
        self.nets[:, -1] = rng.normal(0, 0.5, (_LAYERS, _UNITS))
        nets, curves, shear = self._parts(self._rates)  # a rate of zero keeps a weight masked
        nets[:, :size] = _RATE * sees / np.sqrt(size)
        nets[:, size:-1] = _RATE * np.vstack([~sees, ~sees]) / np.sqrt(_UNITS)
        nets[:, -1] = curves[:] = _CURVE_RATE
        shear[:] = _RATE * np.tri(size, k=-1) / np.sqrt(size)

    def _parts(self, flat: Floats) -> list[Floats]:
        parts = np.split(flat, np.cumsum([np.prod(shape) for shape in self._shapes[:-1]]))
        return [part.reshape(shape) for part, shape in zip(parts, self._shapes, strict=True)]

    def forward(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """From (point, size): y, the log of the Jacobian, and what `backward` needs."""
        return kernel.forward(self.nets, self.curves, self.shear, z)

    def backward(self, tapes: Floats, gradients: Floats) -> Floats:
        """From the gradients of a log density over y to those of the density over z."""
        return kernel.backward(self.nets, self.shear, tapes, gradients)

    def __call__(self, z: Floats) -> Floats:
        """y, of (..., size)."""
        rows = np.ascontiguousarray(z).reshape(-1, self.size)
        parts = np.array_split(rows, len(rows) // 256 + 1)  # tapes are large
        return np.concatenate([self.forward(part)[0] for part in parts]).reshape(z.shape)

    def symbolic(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """y and the log of the Jacobian at one point, in PyTensor."""
        import pytensor.tensor as pt

        volume = 0.0
        for net, curve in zip(self.nets, self.curves, strict=True):
            into, shifts, scales = np.split(net[:-1], 3)
            units = pt.sqrt(1 + (pt.dot(x, into) + net[-1]) ** 2) - kernel.MEAN_UNIT
            s = kernel.GENTLE * pt.dot(scales, units)
            log_scale = kernel.REACH * s / pt.sqrt(1 + s**2)
            slopes = np.exp(curve[:-1])
            middle, turns = (slopes[0] + slopes[-1]) / 2, np.diff(slopes, axis=0) / 2
            apart = x - kernel.KNOTS[:, None]
            root = pt.sqrt(kernel.ROUNDING + apart**2)
            curved = middle * x + (turns * (root - kernel.AT_ZERO[:, None])).sum(axis=0)
            volume += (log_scale + pt.log(middle + (turns * apart / root).sum(axis=0))).sum()
            x = curved * pt.exp(log_scale) + pt.dot(shifts, units) + curve[-1]
        return x + pt.dot(self.shear, x), volume

    def learn(self, densities: Densities, steps: int, rng: np.random.Generator) -> None:
        """Fit T to a log density over y, by Adam on path gradients.

        Fresh Gaussian points would never show T a tail that it has missed. So the points walk by
        Langevin's equation, which follows the density, and begin anew where that is zero.
        """
        gradient, moments = np.zeros_like(self._weights), np.zeros((2, len(self._weights)))
        by_part, z = self._parts(gradient), rng.standard_normal((_WALKERS, self.size))
        for step in range(steps):
            y, _, tapes = self.forward(z)
            values, gradients = densities(y)
            pulls = self.backward(tapes, gradients) + z  # zero, if the density is Gaussian
            lengths = np.linalg.norm(pulls, axis=1, keepdims=True)
            sound = np.isfinite(values[:, None] + lengths)
            pulls = np.where(sound, pulls / np.maximum(lengths / _LONGEST_PULL, 1), 0)
            kernel.by_weights(self.nets, self.curves, self.shear, tapes, y, pulls, *by_part)
            share = min((step + 1) / _RAMP, 1) * (1 - step / steps)
            kernel.adam_step(self._weights, gradient, self._rates, moments, step, share)
            kept, noise = _PERSISTENCE * sound, rng.standard_normal(z.shape)
            z = kept * z + (1 - kept) * pulls + np.sqrt(1 - kept**2) * noise
