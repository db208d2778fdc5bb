"""Stuart-Landau oscillators, which have an amplitude as well as a phase."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.special import exprel

from bayesosc._arrays import TAU, Complexes, Floats
from bayesosc._errors import InputError, check_count, check_number
from bayesosc._names import region_names
from bayesosc._seeds import generator
from bayesosc.simulate._arguments import (
    PerRegion,
    check_below_nyquist,
    check_not_negative,
    count_samples,
    labelled,
    per_region,
)
from bayesosc.simulate._rhythms.kernel.landau import run_units
from bayesosc.simulate._rhythms.links import Delay, Links, check_work, read_links, ring_length

_GROWTH, _SHEAR, _NOISE = 1.0, 0.0, 1.0
_LEAST_RATE = 500.0  # steps a second
_BURN_IN = (4.0, 60.0)  # s
_RELAXATIONS = 5  # time constants in a burn-in


@dataclass(frozen=True)
class Units:
    """The checked arguments of `stuart_landau`. Arrays have an entry per region."""

    frequency: Floats
    growth: Floats
    shear: Floats
    noise: Floats
    saturation: float
    links: Links

    @property
    def cycle(self) -> Floats:
        """saturation |z|² on the free limit cycle, and 0 where there is none."""
        return self.growth.clip(0) if self.saturation else np.zeros_like(self.growth)

    @property
    def inflow(self) -> Floats:
        """The total size of the coupling onto each region."""
        sizes = np.abs(self.links.weights)
        return np.bincount(self.links.targets, sizes, len(self.growth)).astype(float)

    @property
    def jitter(self) -> Floats:
        """How far noise moves saturation |z|²: its sd on a strong limit cycle."""
        return self.noise * math.sqrt(self.saturation / TAU)


def _steps_per_second(units: Units) -> float:
    """Enough for all that is not integrated exactly, even at an unusually large amplitude."""
    rate = units.inflow.max()
    if units.saturation:
        largest = (units.cycle + units.inflow + 3 * units.jitter).max()
        rate += largest * (2 + np.abs(units.shear).max())
    linear = units.growth - units.cycle + 1j * units.frequency
    mismatch = np.abs(linear[units.links.targets] - linear[units.links.sources]).max(initial=0)
    return max(_LEAST_RATE, TAU * (3 * rate + 10 * mismatch))


def first_states(units: Units, n_trials: int, rng: np.random.Generator) -> Complexes:
    """(trial, region), at uniform phases and about the free amplitude."""
    radius = units.noise
    if units.saturation:
        radius = np.sqrt((units.cycle + units.jitter / 2) / units.saturation)
    phases = rng.uniform(0, TAU, (n_trials, len(units.growth)))
    return np.asarray(radius * np.exp(1j * phases))


def _integrate(
    units: Units,
    starts: Complexes,
    burn_in: float,
    n_samples: int,
    sfreq: float,
    rng: np.random.Generator,
) -> Floats:
    """Re z as (trial, region, time). Before its start, each unit turns freely."""
    (n_trials, n), links, rate = starts.shape, units.links, _steps_per_second(units)
    check_work(n_trials * (burn_in + n_samples / sfreq) * max(rate, sfreq), n, links)
    stride = math.ceil(rate / sfreq)
    step = 1 / (sfreq * stride)
    decay, spin = TAU * step * (units.growth - units.cycle), TAU * step * units.frequency
    taps, shares = links.taps(step)
    # Interpolated in the source's turning frame, where z changes slowly.
    early = taps[:, 2] - np.tile(links.delays, 2) / step
    weights = (
        TAU * step * np.tile(links.weights, 2) * shares * np.exp(1j * spin[taps[:, 1]] * early)
    )
    length = ring_length(taps, n)
    history = np.exp(-1j * spin * (-np.arange(length) % length)[:, None])
    turn, bend = np.exp(decay + 1j * spin), TAU * step * (1 + 1j * units.shear)
    kick = units.noise * np.sqrt(step * exprel(2 * decay))
    fixed = turn, bend, units.cycle, units.saturation, kick, taps, weights
    values = np.empty((n_trials, n, n_samples))
    for start, out in zip(starts, values, strict=True):
        run_units(start * history, *fixed, round(burn_in / step), stride, rng, out)
    return values


def _linear_decay(units: Units) -> float:
    """The rate at which the slowest mode dies, per second, from a run with next to no noise.

    Delays leave no finite matrix whose eigenvalues would say.
    """
    rng, n = generator(0), len(units.growth)
    faint = replace(units, noise=np.full(n, 1e-100))  # a floor, since denormal numbers are slow
    start = np.exp(1j * rng.uniform(0, TAU, (1, n)))
    seconds, sfreq = 40, 10 * math.e  # no round frequency is sampled at its zeros
    sizes = np.abs(_integrate(faint, start, 0, round(seconds * sfreq), sfreq, rng))
    *_, before, after = (part.max() for part in np.array_split(sizes, 4, axis=-1))
    if after < 1e-80:
        return math.inf
    if not after < 0.99 * before:
        raise InputError(
            "With saturation=0 this system diverges, or all but does. Make growth more negative, "
            "weaken the loops in coupling, or raise saturation."
        )
    return math.log(before / after) / (seconds / 4)


def _settling_time(units: Units) -> float:
    """Several times the slowest relaxation, of an amplitude or of a driven phase."""
    if not units.saturation:
        return max(_BURN_IN[0], _RELAXATIONS / _linear_decay(units))
    amplitude = TAU * (np.abs(units.growth) + units.jitter)
    diffusion = math.pi * units.jitter**2 / np.maximum(units.cycle + units.jitter, 1e-300)
    phase = TAU * (units.inflow + units.cycle - units.growth) + diffusion
    slowest = min(amplitude.min(), phase[units.inflow > 0].min(initial=np.inf))
    return max(_BURN_IN[0], _RELAXATIONS / max(slowest, _RELAXATIONS / _BURN_IN[1]))


def stuart_landau(
    frequency: Mapping[str, float],
    coupling: Mapping[str, complex] | None = None,
    n_trials: int = 40,
    duration: float = 4.0,
    sfreq: float = 128.0,
    *,
    growth: PerRegion = _GROWTH,
    shear: PerRegion = _SHEAR,
    delay: Delay = 0.0,
    noise: PerRegion = _NOISE,
    saturation: float = 1.0,
    burn_in: float | None = None,
    seed: int | None = 0,
) -> xr.DataArray:
    """Noisy oscillators with an amplitude, as Re z in (trial, region, time).

    With s the saturation, K the coupling and τ the delays::

        dz_i = 2π [(growth_i + i f_i) z_i − (1 + i shear_i) s |z_i|² z_i
                   + Σ_j K_ij z_j(t − τ_ij)] dt + noise_i (dW_i + i dW'_i)

    On a limit cycle f = frequency + shear × growth, so that the free cycle runs at `frequency`
    whatever the shear. Otherwise f = frequency, which is that of small oscillations.

    `growth`, `shear` and `noise` are each a number, a list, or a dict by region in which the rest
    keep the default.

    Parameters
    ----------
    frequency : dict by region
        In Hz.
    coupling : dict by edge, optional
        In Hz, as in {"A->B": 0.5} or {"A<->B": 0.3j}. A complex angle advances the source's phase.
    n_trials : int
        The number of trials.
    duration, sfreq : float
        In seconds and Hz. Samples are the values at their instants, with no filter.
    growth
        In Hz. Above 0 there is a limit cycle of radius √(growth / s). Below 0 the rhythm waxes
        and wanes, and lives on noise.
    shear
        How much a larger amplitude slows the rhythm.
    delay : float or dict by edge
        In seconds, up to 1, and not rounded. Edges that a dict leaves out have none.
    noise
        Per square root of a second. On a cycle of radius r, phase diffuses by noise / r radians.
    saturation : float
        0 gives the linear system, which is refused if it diverges.
    burn_in : float, optional
        Seconds that each trial runs before time 0, from phases of its own. By default five times
        an estimate of the slowest relaxation: at least 4 s and, unless linear, at most 60 s.
    seed : int or None
        Of the random numbers. None draws a fresh seed.

    Returns
    -------
    DataArray (trial, region, time)
        The real part of each z.

    References
    ----------
    Aronson, Ermentrout and Kopell (1990). Amplitude response of coupled oscillators. Physica D 41,
    403-449.

    Examples
    --------
    >>> import bayesosc as bo
    >>> signals = bo.simulate.stuart_landau({"A": 10, "B": 10.3}, {"A->B": 0.5}, delay=0.016)
    >>> signals.shape
    (40, 2, 512)
    """
    if not isinstance(frequency, Mapping):
        raise InputError(
            f"frequency must be a dict in Hz, such as {{'A': 10, 'B': 10.3}}, not {frequency!r}."
        )
    regions = region_names(frequency)
    n_trials, rng = check_count("n_trials", n_trials, least=1), generator(seed)
    n_samples = count_samples(duration, sfreq, n_trials * len(regions))
    hertz = [check_number(f"The frequency of '{k}'", f, above=0) for k, f in frequency.items()]
    check_below_nyquist(max(hertz), sfreq)
    units = Units(
        frequency=np.array(hertz),
        growth=per_region("growth", growth, regions, _GROWTH),
        shear=per_region("shear", shear, regions, _SHEAR),
        noise=per_region("noise", noise, regions, _NOISE, least=0),
        saturation=check_not_negative("saturation", saturation),
        links=read_links(coupling, delay, regions, "0.5"),
    )
    # Found even if burn_in is given, because it refuses a linear system that diverges.
    settled = _settling_time(units) + float(units.links.delays.max(initial=0))
    burn_in = settled if burn_in is None else check_not_negative("burn_in", burn_in)
    values = _integrate(units, first_states(units, n_trials, rng), burn_in, n_samples, sfreq, rng)
    if not np.isfinite(values).all():
        raise InputError("The amplitudes overflowed. Bring noise and saturation nearer to 1.")
    return labelled(values, regions, sfreq, "simulated Stuart-Landau oscillators")
