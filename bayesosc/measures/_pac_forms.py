"""The four forms of phase-amplitude coupling. Arrays are (trial, series, time); trials pool."""

from collections.abc import Callable
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from scipy import fft, special

from bayesosc._arrays import TAU, Complexes, Floats, Ints
from bayesosc._errors import InputError

PacMethod = Literal["plv", "mvl", "mi", "glm"]
METHODS = get_args(PacMethod)
N_BINS = 18
_POOLED = (0, 2)


def explained(units: Complexes, amplitude: Floats, axis: tuple[int, ...]) -> Callable[..., Floats]:
    """The multiple correlation of amplitude with cosine and sine, from mean(centred a * units)."""
    mean = units.mean(axis=axis)
    # The covariance of cosine and sine, held as their total variance and its complex imbalance.
    total, imbalance = 1 - np.abs(mean) ** 2, (units * units).mean(axis=axis) - mean**2
    determinant = total**2 - np.abs(imbalance) ** 2
    if determinant.min() < 1e-12:
        raise InputError(
            "The phase is constant, or takes only two values, so amplitude cannot be regressed on "
            "it. Leave out flat channels and repeated trials."
        )
    scale = 2 / (determinant * amplitude.var(axis=axis))

    def correlation(moment: Complexes) -> Floats:
        share = scale * (total * np.abs(moment) ** 2 - (imbalance.conj() * moment**2).real)
        return np.sqrt(np.clip(share, 0, 1))

    return correlation


def _direction(analytic: np.ndarray) -> Complexes:
    """Unit vectors, and 0 where a dropout leaves no phase."""
    return analytic * (1 / np.maximum(np.abs(analytic), 1e-300))


class SlowPhase:
    """What the forms need of the slow rhythm, worked out once for all fast bands."""

    def __init__(self, analytic: Complexes) -> None:
        self.units = _direction(analytic)

    @cached_property
    def bins(self) -> tuple[Ints, Ints]:
        """Each sample's bin, numbered across the series, and the count in each."""
        n_series = self.units.shape[1]
        index = ((np.angle(self.units) + np.pi) * (N_BINS / TAU)).astype(np.intp) % N_BINS
        index = (index + N_BINS * np.arange(n_series)[:, None]).ravel()
        counts = np.bincount(index, minlength=N_BINS * n_series)
        if not counts.all():
            raise InputError(
                f"{(counts == 0).sum()} of the {len(counts)} phase bins are empty, so the "
                "modulation index is undefined. Give more cycles, or use method='glm'."
            )
        return index, counts


class Coupling:
    """One form on one pair of bands: its value, and its value with the fast side shifted.

    `fast` is the envelope or, for "plv", the envelope's analytic signal in the slow band.
    """

    def __init__(self, method: PacMethod, slow: SlowPhase, fast: Floats | Complexes) -> None:
        self._method, self._slow = method, slow
        self._finish: Callable[..., Floats] = np.abs
        self._fast: np.ndarray = fast
        if method == "plv":
            self._fast = _direction(fast)
        elif method == "glm":
            self._fast = fast.real - fast.real.mean(axis=_POOLED, keepdims=True)
            self._finish = explained(slow.units, self._fast, _POOLED)

    def _modulation_index(self, envelope: Floats) -> Floats:
        index, counts = self._slow.bins
        means = (np.bincount(index, envelope.ravel()) / counts).reshape(-1, N_BINS)
        shares = means / means.sum(axis=1, keepdims=True)
        return 1 - special.entr(shares).sum(axis=1) / np.log(N_BINS)

    def value(self) -> Floats:
        if self._method == "mi":
            return self._modulation_index(self._fast)
        sums = np.vecdot(self._fast, self._slow.units)
        return self._finish(sums.mean(axis=0) / self._fast.shape[-1])

    @cached_property
    def _at_every_shift(self) -> Complexes:
        product = fft.fft(self._slow.units) * fft.fft(self._fast).conj()
        return fft.ifft(product) / self._fast.shape[-1]

    @property
    def sides(self) -> tuple[Complexes, np.ndarray]:
        return self._slow.units, self._fast

    @cached_property
    def _between_trials(self) -> Complexes:
        """(series, trial of the slow side, trial of the fast side)."""
        slow, fast = self._slow.units.swapaxes(0, 1), self._fast.conj().transpose(1, 2, 0)
        return np.asarray(slow @ fast / self._fast.shape[-1])

    def exchanged(self, order: Ints) -> Floats:
        """The value with each trial's fast side taken from the trial that `order` names."""
        if self._method == "mi":
            return self._modulation_index(self._fast[order])
        return self._finish(self._between_trials[:, np.arange(len(order)), order].mean(axis=1))

    def shifted(self, shifts: Ints) -> Floats:
        """The value with each trial's fast side delayed, in a circle, by its own shift."""
        if self._method != "mi":
            return self._finish(self._at_every_shift[np.arange(len(shifts)), :, shifts].mean(0))
        moved, length = np.empty(self._fast.shape), self._fast.shape[-1]
        for row, given, shift in zip(moved, self._fast, shifts, strict=True):
            row[:, shift:], row[:, :shift] = given[:, : length - shift], given[:, length - shift :]
        return self._modulation_index(moved)
