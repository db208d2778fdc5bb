"""Sinusoids that add linearly, after Eriksson, Vicente and Schmidt (2011)."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._arrays import TAU, Complexes, Floats, as_floats, wrap
from bayesosc._errors import InputError, check_choice, check_count, check_number
from bayesosc._limits import check_size
from bayesosc._seeds import generator
from bayesosc.simulate._arguments import (
    check_below_nyquist,
    check_delay,
    check_not_negative,
    count_samples,
    labelled,
    warn_of_degrees,
)

Amplitudes = Literal["uniform", "normal", "half-normal"]
PhaseDifference = ArrayLike | Callable[[Floats], ArrayLike]  # in radians, or a function of time

_ROOT = np.sqrt(2 / np.pi)
# How each kind of amplitude is drawn, and its moments of orders 0 to 4.
_AMPLITUDES: dict[str, tuple[Callable[..., Floats], tuple[float, ...]]] = {
    "uniform": (lambda rng, shape: rng.random(shape), (1, 1 / 2, 1 / 3, 1 / 4, 1 / 5)),
    "normal": (lambda rng, shape: rng.standard_normal(shape), (1, 0, 1, 0, 3)),
    "half-normal": (
        lambda rng, shape: np.abs(rng.standard_normal(shape)),
        (1, _ROOT, 1, 2 * _ROOT, 3),
    ),
}
_MOST_WEIGHT = 1e6


def _weight(name: str, value: float) -> float:
    if abs(check_number(name, value)) > _MOST_WEIGHT:
        raise InputError(f"{name} is {value:g}, but a weight is relative to 1. Try 0.3.")
    return float(value)


def _angles(value: ArrayLike) -> Floats:
    angles = as_floats(value)
    if not np.isfinite(angles).all():
        raise InputError(f"phase_difference must be finite numbers in radians, not {value!r}.")
    return angles


def _sample_times(frequency: float, duration: float | None, sfreq: float, n_series: int) -> Floats:
    frequency = check_number("frequency", frequency, above=0)
    check_below_nyquist(frequency, check_number("sfreq", sfreq, above=0))
    length = 1 / frequency if duration is None else duration
    return np.arange(count_samples(length, sfreq, n_series)) / sfreq


def _difference(
    given: PhaseDifference | None, times: Floats, n_trials: int, rng: np.random.Generator
) -> Floats:
    """The uncoupled phase difference, as (trial, time)."""
    drawn = rng.uniform(-np.pi, np.pi, n_trials)
    if callable(given):
        values, hint = _angles(given(times)), "return a value per time, or a row of them per trial"
    else:
        values = (drawn if given is None else _angles(given))[..., None]
        hint = f"be one number, one for each of the {n_trials} trials, or a function of time"
    try:
        return np.broadcast_to(values, (n_trials, len(times)))
    except ValueError:
        raise InputError(f"phase_difference must {hint}.") from None


def _drift(times: Floats, shape: tuple[int, ...], sd: float, rng: np.random.Generator) -> Floats:
    """Brownian paths at times that may come in any order."""
    unique, inverse = np.unique(times, return_inverse=True)
    spread = sd * np.sqrt(np.diff(unique, prepend=unique[0]))
    return (spread * rng.standard_normal((*shape, len(unique)))).cumsum(axis=-1)[..., inverse]


def _waves(envelopes: Complexes, frequency: float, times: Floats) -> Floats:
    return (envelopes * np.exp(1j * TAU * frequency * times)).imag


def linear(
    forward: float = 0.0,
    backward: float = 0.0,
    *,
    common: float = 0.0,
    delay: float = 0.0,
    amplitudes: Amplitudes = "uniform",
    phase_difference: PhaseDifference | None = None,
    n_trials: int = 200,
    frequency: float = 50.0,
    duration: float | None = None,
    sfreq: float = 1000.0,
    diffusion: float = 0.0,
    noise_sd: float = 0.0,
    seed: int | None = 0,
) -> xr.DataArray:
    """Two sinusoids that each receive a share of the other, or of a third.

    The model of Eriksson et al. (2011). With θ = 2π frequency t and δ = 2π frequency delay::

        A = a sin(θ + Δ) + backward b sin(θ + δ)     + common c sin(θ + ψ)
        B = b sin(θ)     + forward  a sin(θ + Δ + δ) + common c sin(θ + ψ)

    Each trial draws a, b, c, Δ and ψ anew. No phase pulls on another.

    Parameters
    ----------
    forward, backward, common : float
        Weights of A in B, of B in A, and of a third source in both.
    delay : float
        In seconds. It adds δ, with the sign above, and a change of phase arrives this much later.
    amplitudes : "uniform", "normal" or "half-normal"
        Uniform on (0, 1), standard normal, or its absolute value.
    phase_difference : float, array or function, optional
        The uncoupled difference Δ in radians: one, one per trial, or a function of an array of
        times. By default it is uniform.
    n_trials : int
        The number of trials.
    frequency, sfreq : float
        In Hz.
    duration : float, optional
        In seconds; one period by default.
    diffusion, noise_sd : float
        Not in the paper: each source's phase drifts by this many radians per square root of a
        second, and each signal gets white sensor noise.
    seed : int or None
        Of the random numbers. None draws a fresh seed.

    Returns
    -------
    DataArray (trial, region, time)
        Its coordinate `phase_difference` is each trial's Δ at time 0, before any drift.

    References
    ----------
    Eriksson, Vicente and Schmidt (2011). A linear model of phase-dependent power correlations in
    neuronal oscillations. Frontiers in Computational Neuroscience 5, 34.

    Examples
    --------
    >>> import bayesosc as bo
    >>> bo.simulate.linear(0.3, delay=0.004, duration=0.12).shape
    (200, 2, 120)
    """
    links = np.array([_weight("backward", backward), _weight("forward", forward)])[:, None]
    common, delay = _weight("common", common), check_delay(delay, frequency)
    check_choice("amplitudes", amplitudes, list(_AMPLITUDES))
    diffusion = check_not_negative("diffusion", diffusion)
    noise_sd = check_not_negative("noise_sd", noise_sd)
    n_trials, rng = check_count("n_trials", n_trials, least=1), generator(seed)
    times = _sample_times(frequency, duration, sfreq, 2 * n_trials)
    check_size(12 * n_trials * len(times), "With its sources, the simulation")
    # Rounded, so that a jump at a sample's time arrives on a sample.
    both = np.concatenate([times, times - delay]).round(12)

    sizes = _AMPLITUDES[amplitudes][0](rng, (n_trials, 3, 1))
    phases = np.zeros((n_trials, 3, len(both)))
    phases[:, 0] = _difference(phase_difference, both, n_trials, rng)
    phases[:, 2] = rng.uniform(0, TAU, (n_trials, 1))
    if not callable(phase_difference):
        warn_of_degrees("phase_difference", as_floats(phase_difference))
    start = wrap(phases[:, 0, 0])
    if diffusion:
        phases += _drift(both, (n_trials, 3), diffusion, rng)
    now, earlier = np.split(sizes * np.exp(1j * phases), 2, axis=-1)
    delayed = np.exp(1j * TAU * frequency * delay) * earlier[:, [1, 0]]
    values = _waves(now[:, :2] + links * delayed + common * now[:, 2:], frequency, times)
    if noise_sd:
        values = values + noise_sd * rng.standard_normal(values.shape)
    result = labelled(values, "AB", sfreq, "simulated linear oscillators")
    return result.assign_coords(phase_difference=("trial", start))


def linear_correlation(
    phase_difference: ArrayLike,
    forward: float = 0.0,
    backward: float = 0.0,
    *,
    common: float = 0.0,
    delay: float = 0.0,
    amplitudes: Amplitudes = "uniform",
    frequency: float = 50.0,
) -> Floats:
    """The exact correlation over trials of the two powers of `linear`.

    Parameters
    ----------
    phase_difference : float or array
        The uncoupled difference Δ, in radians.
    forward, backward, common, delay, amplitudes, frequency
        As in `linear`.

    Returns
    -------
    array
        Pearson's correlation, in the shape of `phase_difference`.

    References
    ----------
    Eriksson, Vicente and Schmidt (2011). A linear model of phase-dependent power correlations in
    neuronal oscillations. Frontiers in Computational Neuroscience 5, 34.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> bo.simulate.linear_correlation([0, np.pi], 0.3).round(4)
    array([ 0.2753, -0.2486])
    """
    check_choice("amplitudes", amplitudes, list(_AMPLITUDES))
    turn = TAU * check_number("frequency", frequency, above=0) * check_delay(delay, frequency)
    forward, backward = _weight("forward", forward), _weight("backward", backward)
    common, late = _weight("common", common), np.exp(1j * turn)
    mixing = np.array([[1, backward * late, common], [forward * late, 1, common]])

    # A power is a quadratic form in the three amplitudes, so its moments follow from theirs.
    # Products of two powers hold harmonics of ψ up to the second: three angles average exactly.
    angles = _angles(phase_difference)[..., None]
    warn_of_degrees("phase_difference", angles[..., 0])
    phases = np.stack(np.broadcast_arrays(angles, 0.0, TAU * np.arange(3) / 3), axis=-1)
    gains = mixing * np.exp(1j * phases)[..., None, :]  # (..., ψ, unit, source)
    forms = (gains[..., :, None] * gains[..., None, :].conj()).real
    moments = np.array(_AMPLITUDES[amplitudes][1])
    second, fourth = (
        np.prod([moments[(np.indices((3,) * order) == k).sum(axis=0)] for k in range(3)], axis=0)
        for order in (2, 4)
    )
    means = np.einsum("...puij,ij->...u", forms, second) / 3
    products = np.einsum("...puij,...pvkl,ijkl->...uv", forms, forms, fourth) / 3
    covariance = products - means[..., :, None] * means[..., None, :]
    return covariance[..., 0, 1] / np.sqrt(covariance[..., 0, 0] * covariance[..., 1, 1])


def four_units(
    weight: float,
    delay: float = 0.0,
    *,
    n_trials: int = 200,
    frequency: float = 50.0,
    duration: float | None = None,
    sfreq: float = 1000.0,
    seed: int | None = 0,
) -> xr.DataArray:
    """Inputs C and D that feed outputs A and B. C also feeds D, and A feeds B with a delay.

    The model of Fig. A5 in Eriksson et al. (2011). Each unit has a background sinusoid a, b, c
    or d, with an amplitude from N(1, 1) and a uniform phase in each trial::

        C = c                   A = a + C
        D = d + weight C        B = b + D + A shifted by δ

    Which input feeds which output is our reading of the paper's description.

    Parameters
    ----------
    weight : float
        Of C in D.
    delay : float
        From A to B, in seconds. The shift δ is 2π frequency delay.
    n_trials, frequency, duration, sfreq, seed
        As in `linear`.

    Returns
    -------
    DataArray (trial, region, time)
        The signals of A, B, C and D.

    References
    ----------
    Eriksson, Vicente and Schmidt (2011). A linear model of phase-dependent power correlations in
    neuronal oscillations. Frontiers in Computational Neuroscience 5, 34.

    Examples
    --------
    >>> import bayesosc as bo
    >>> bo.simulate.four_units(0.5, delay=0.002).region.values.tolist()
    ['A', 'B', 'C', 'D']
    """
    weight, delay = _weight("weight", weight), check_delay(delay, frequency)
    n_trials, rng = check_count("n_trials", n_trials, least=1), generator(seed)
    times, shape = _sample_times(frequency, duration, sfreq, 4 * n_trials), (4, n_trials, 1)
    a, b, c, d = rng.normal(1, 1, shape) * np.exp(1j * rng.uniform(0, TAU, shape))
    d = d + weight * c
    a = a + c
    b = b + d + a * np.exp(1j * TAU * frequency * delay)
    values = _waves(np.stack([a, b, c, d], axis=1), frequency, times)
    return labelled(values, "ABCD", sfreq, "simulated linear oscillators")
