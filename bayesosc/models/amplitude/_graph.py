"""The amplitude likelihood in plain PyTensor: its definition, and the oracle for the kernel.

    dz_i/dt = 2π [(−γ_i + i f_i) z_i + Σ_j K_ij z_j(t − τ_ij)] + drive_i,    y = M (z + background)

Frequencies are in Hz. PyTensor has no gradients through complex numbers, so each complex entry
a + ib is the real block [[a, −b], [b, a]], and a transpose is a conjugate transpose. Matrices
lead with (condition, frequency).
"""

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesosc._arrays import TAU, Floats, Tensor
from bayesosc.models._interpreted.op import interpreted
from bayesosc.models.amplitude._density import AmplitudeDensity

_ONE, _I = np.eye(2), np.array([[0.0, -1.0], [1.0, 0.0]])


def _matrix(places: Floats, real: Tensor, imaginary: Tensor | None = None) -> Tensor:
    """Put (..., entry) into matrices, where `places` (entry, row, column) has a one."""
    matrix = pt.tensordot(real, np.kron(places, _ONE), 1)
    return matrix if imaginary is None else matrix + pt.tensordot(imaginary, np.kron(places, _I), 1)


def _diagonal(size: int) -> Floats:
    return np.eye(size)[:, :, None] * np.eye(size)


class _System:
    """The slots by name, each as (condition, 1, entry)."""

    def __init__(self, density: AmplitudeDensity, slots: Tensor) -> None:
        self.plan, self.grid, table = density.plan, density.grid, density.table
        plan, unit, slots = self.plan, np.eye(self.plan.n_regions), slots[:, None]
        self.edges = unit[table.target][:, :, None] * unit[table.source][:, None]
        self.gains = slots[..., : plan.frequency]
        self.frequency = slots[..., plan.frequency : plan.damping]
        self.log_damping = slots[..., plan.damping : plan.power]
        self.log_power = slots[..., plan.power : plan.shape]
        self.shape = slots[..., plan.shape : plan.background]
        self.background = slots[..., plan.background : plan.delay]
        self.delay = pt.exp(slots[..., plan.delay : plan.pass_through])
        self.pass_through = slots[..., plan.pass_through : plan.mixing]
        self.mixing = slots[..., plan.mixing : plan.sharing]
        self.sharing = slots[..., plan.sharing :]

    def _delayed(self, gains: Tensor, offsets: Floats, size: int) -> Tensor:
        """Each edge's gain at the band's centre, times e^(−2πi (f − f0) τ)."""
        if not len(self.edges):
            return 0.0
        angle, s, c = -TAU * offsets[:, None] * self.delay, gains[..., ::2], gains[..., 1::2]
        cos, sin = pt.cos(angle), pt.sin(angle)
        return _matrix(self.edges[:, :size, :size], s * cos - c * sin, s * sin + c * cos)

    def operator(self, offsets: Floats) -> Tensor:
        """A(f) = diag(γ + i (f − f_i)) − K(f), for which A z = drive / 2π."""
        total, detuning = self.plan.n_regions, self.grid.centre + offsets[:, None] - self.frequency
        uncoupled = _matrix(_diagonal(total), pt.exp(self.log_damping), detuning)
        return uncoupled - self._delayed(self.gains, offsets, total)

    def spectrum(self) -> Tensor:
        """The cross-spectrum of y."""
        n, total, grid = self.plan.n_recorded, self.plan.n_regions, self.grid
        shapes = np.kron(np.eye(total)[:, None], grid.shapes[..., None])
        colour = pt.tensordot(self.shape[:, 0], shapes, 1)
        # With this level, a flat drive gives a region on its own the power e^log_power.
        drive = pt.exp((self.log_power + self.log_damping - np.log(np.pi) + colour) / 2)
        trends = np.kron(np.eye(n)[:, None], grid.backgrounds[..., None])
        noise = pt.exp((pt.tensordot(self.background[:, 0], trends, 1) - grid.log_width) / 2)

        every, one = np.eye(n * n).reshape(-1, n, n), np.eye(2 * n)
        response = pt.linalg.inv(self.operator(grid.offsets))[..., : 2 * n, :]
        rhythms = response @ _matrix(_diagonal(total), drive)
        backgrounds = _matrix(_diagonal(n), noise) @ (one + _matrix(every, self.sharing))
        mixing = one + _matrix(every, self.mixing)
        mixing += self._delayed(self.pass_through, grid.offsets, n)
        loadings = mixing @ pt.concatenate([rhythms, backgrounds], axis=-1)
        return loadings @ loadings.swapaxes(-1, -2)

    def possible(self) -> Tensor:
        """Nyquist's criterion: det A, the product of its pivots, does not wind around zero."""
        rest, windings = self.operator(self.grid.wide), 0.0
        for _ in range(self.plan.n_regions):
            pivot = rest[..., :2, :2]
            real, imaginary = pivot[..., 0, 0], pivot[..., 1, 0]
            angle = pt.arctan2(imaginary, real)
            windings += pt.round((angle[:, 1:] - angle[:, :-1]) / TAU).sum(axis=1)
            inverse = pivot.swapaxes(-1, -2) / (real**2 + imaginary**2)[..., None, None]
            rest = rest[..., 2:, 2:] - rest[..., 2:, :2] @ inverse @ rest[..., :2, 2:]
        return pt.eq(windings, 0).all()


def _window_covariance(density: AmplitudeDensity, spectrum: Tensor) -> Tensor:
    """(condition, window, window), of the real and imaginary parts of consecutive samples."""
    memory, n = density.windows.memory, density.plan.n_recorded
    lags = np.subtract.outer(np.arange(memory), np.arange(memory))
    weights = density.grid.to_lags[:, np.abs(lags)]
    turned = spectrum @ np.kron(np.eye(n), _I)
    blocks = pt.tensordot(spectrum, weights.real, [[1], [0]])
    blocks += pt.tensordot(turned, weights.imag * np.sign(lags), [[1], [0]])
    size = 2 * n * memory
    return blocks.transpose(0, 3, 1, 4, 2).reshape((len(density.counts), size, size)) / 2


def trial_log_likelihood(density: AmplitudeDensity, value: Tensor, theta: Tensor) -> Tensor:
    """Per trial, of `value` (trial, region, sample, part): each sample given those before it."""
    value = pt.specify_shape(value, (*density.windows.signal.shape, 2))
    theta = theta.reshape((density.layout.size,))
    return interpreted(_log_likelihood, density, value, theta, size=len(density.condition))


def _log_likelihood(density: AmplitudeDensity, value: Tensor, theta: Tensor) -> Tensor:
    windows, n = density.windows, density.plan.n_recorded
    slots = density.routing.slots(theta)
    slots = pt.specify_shape(slots, (len(density.counts), density.plan.size))
    if density.absolute:
        anchors = np.isin(np.arange(density.plan.size), density.table.slots[density.anchors])
        slots = pt.where(anchors, pt.abs(slots), slots)
    root = pt.linalg.cholesky(_window_covariance(density, _System(density, slots).spectrum()))
    whitening = pt.linalg.inv(root)[density.condition]

    # Each sample's window, padded with itself, and the rows of the whitening that score it.
    n_trials, _, length = windows.signal.shape
    order, places = np.full((n_trials, length, 1), -1), np.arange(windows.memory)
    order[windows.trial, windows.sample, 0] = windows.order
    samples = np.arange(length)[:, None] + np.minimum(places - order, 0)
    x = value.swapaxes(1, 2)[np.arange(n_trials)[:, None, None], samples]
    white = x.reshape((n_trials, length, 2 * n * windows.memory)) @ whitening.swapaxes(1, 2)
    log_sd = pt.log(pt.diagonal(root, axis1=1, axis2=2))[density.condition][:, None]
    densities = -0.5 * white**2 - log_sd - np.log(TAU) / 2
    totals = (densities * np.repeat(places == order, 2 * n, axis=-1)).sum(axis=(1, 2))
    if not density.plan.has_loop:
        return totals
    return pt.switch(_System(density, disconnected_grad(slots)).possible(), totals, -np.inf)
