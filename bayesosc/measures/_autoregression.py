"""Autoregressive models of two signals, many at once, and Geweke's measure of them."""

import numpy as np
from scipy import fft

from bayesosc._arrays import Complexes, Floats
from bayesosc._errors import InputError
from bayesosc.measures._pairs import SINGULAR


def autocovariance(spectra: Complexes, length: int, order: int) -> Floats:
    """E[z(t + lag) z(t)ᵀ] for z = (x, y), as (n, lag, 2, 2), from spectra (3, n, frequency)."""
    # mne-connectivity inverts a one-sided density, in which 0 Hz and Nyquist count half.
    weights = np.where(2 * np.arange(spectra.shape[-1]) % length, 1, 0.5)
    xx, yy, xy = fft.irfft(spectra * weights, length)
    lags = np.arange(order + 1)
    entries = np.stack([xx[:, lags], xy[:, lags], xy[:, -lags], yy[:, lags]], axis=-1)
    return entries.reshape(-1, order + 1, 2, 2)


def _inverse(noise: Floats, variances: Floats) -> Floats:
    """Invert 2 × 2 noise covariances, refusing any that leaves a signal fully explained."""
    xx, yy, xy = noise[..., 0, 0], noise[..., 1, 1], noise[..., 0, 1]
    determinant = xx * yy - xy * noise[..., 1, 0]
    if not (determinant > SINGULAR * np.maximum(variances[:, 0] * yy, variances[:, 1] * xx)).all():
        raise InputError(
            "x or y follows exactly from the other and the past, so Granger causality is not "
            "defined. Give two different channels, unfiltered and with their noise."
        )
    adjugate = noise[..., ::-1, ::-1].swapaxes(-1, -2) * [[1, -1], [-1, 1]]
    return adjugate / determinant[..., None, None]


def whitening_filters(covariance: Floats) -> tuple[Floats, Floats]:
    """Whittle's recursion, which fits the model of reversed time along with the plain one.

    Gives filters (2, n, 2, lag, 2), whose lag 0 is the identity, and the covariances (2, n, 2, 2)
    of the noise that they leave. The first axis is plain, then reversed.
    """
    n, size = covariance.shape[:2]
    variances = covariance[:, 0].diagonal(axis1=1, axis2=2)
    falling = np.ascontiguousarray(covariance[:, ::-1]).reshape(n, 2 * size, 2)
    filters = np.zeros((2, n, 2, size, 2))
    filters[..., 0, :] = np.eye(2)
    rows = filters.reshape(2, n, 2, 2 * size)  # a view, so that a sum over lags is one product
    noise = np.stack([covariance[:, 0]] * 2)
    for lag in range(1, size):
        residual = rows[0, ..., : 2 * lag] @ falling[:, -2 * lag - 2 : -2]
        residual = np.stack([residual, residual.swapaxes(1, 2)])
        # The forward and backward filters are each corrected by the other, in reverse order.
        gain = residual @ _inverse(noise, variances)[::-1]
        other = filters[::-1, ..., lag - 1 :: -1, :].reshape(2, n, 2, 2 * lag)
        rows[..., 2 : 2 * lag + 2] -= gain @ other
        noise = noise - gain @ residual[::-1]
    _inverse(noise, variances)
    return filters, noise


def geweke(filters: Floats, noise: Floats, cycles: Floats) -> Floats:
    """Causality from x to y, then back, as (2, ..., frequency), at these cycles per sample."""
    size = filters.shape[-2]
    waves = np.exp(-2j * np.pi * np.outer(np.arange(size), cycles))

    def power(taps: Floats) -> Floats:
        response = taps.reshape(-1, size) @ waves
        return (response.real**2 + response.imag**2).reshape(*taps.shape[:-1], -1)

    def flow(source: int, target: int) -> Floats:
        # The target's power splits into a part from its own noise, with all that the source's
        # noise shares with it, and a part from the rest. The filter's determinant cancels.
        intrinsic, shared = noise[..., target, target, None], noise[..., source, target, None]
        partial = noise[..., source, source, None] - shared**2 / intrinsic
        link, memory = filters[..., target, :, source], filters[..., source, :, source]
        return np.log1p(
            partial * power(link) / (intrinsic * power(memory - shared / intrinsic * link))
        )

    return np.stack([flow(0, 1), flow(1, 0)])
