"""What recording does to any generator's signals: hiding, background, mixing and sensor noise."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import fft

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, check_number, listing, unknown
from bayesosc._limits import check_size
from bayesosc._names import numbered, region_names
from bayesosc._seeds import generator, settle_seed
from bayesosc.simulate._arguments import PerRegion, check_between, is_sequence, per_region

_BACKGROUND, _NOISE = 0.5, 0.0
_MOST_EXPONENT = 4
# Streams of their own, so that a generator that had the same seed shares no draws with them.
_BACKGROUND_STREAM, _SENSOR_STREAM = 7001, 7002


def _checked_regions(signals: object) -> tuple[str, ...]:
    if not isinstance(signals, xr.DataArray) or set(signals.dims) - {"trial"} != {"region", "time"}:
        raise InputError(
            "signals must be a DataArray with the dims region and time, and trial if there are "
            "trials, as the simulators return. Of a PingRun, give its .signals."
        )
    check_size(signals.size, "signals")
    if not signals.size or signals.sizes["time"] < 2:
        raise InputError(f"signals has shape {signals.shape}. Give a trial of two samples or more.")
    if signals.dtype.kind not in "fiu" or not np.isfinite(signals.values).all():
        raise InputError(
            "signals must be real and finite. Runs that are joined need the same regions and times."
        )
    if "region" in signals.coords:
        return region_names(signals["region"].values)
    return numbered(signals.sizes["region"])


def _visible(regions: Sequence[str], hidden: str | Sequence[str]) -> list[int]:
    names = [str(name).strip() for name in (hidden if is_sequence(hidden) else [hidden])]
    for name in (name for name in names if name not in regions):
        raise unknown("In hidden, region", name, "the signals", regions)
    kept = [index for index, name in enumerate(regions) if name not in names]
    if not kept:
        raise InputError("Every region is hidden. Leave at least one out of hidden.")
    return kept


def _mixing_matrix(mixing: ArrayLike, regions: Sequence[str]) -> Floats:
    n = len(regions)
    if not is_sequence(mixing):
        return np.where(np.eye(n, dtype=bool), 1.0, check_number("mixing", mixing))
    entries = np.asarray(mixing, object)
    if entries.shape != (n, n):
        raise InputError(
            f"mixing has shape {entries.shape}. Give one number, or a matrix with a row and a "
            f"column for each region that is not hidden: {listing(regions)}."
        )
    return np.reshape([check_number("Each entry of mixing", x) for x in entries.flat], (n, n))


def _coloured(n_trials: int, n_samples: int, exponent: float, rng: np.random.Generator) -> Floats:
    """(trial, time) with a power of 1 / f^exponent, and an sd of 1 over all of it."""
    length = 2 * fft.next_fast_len(n_samples, real=True)  # so that a trial's ends do not join up
    gain = np.zeros(length // 2 + 1)
    gain[1:] = np.arange(1, len(gain)) ** (-exponent / 2)
    values, batch = np.empty((n_trials, n_samples)), max(1, 2**20 // length)
    for rows in np.split(values, range(batch, n_trials, batch)):
        white = rng.standard_normal((len(rows), length))
        rows[:] = fft.irfft(fft.rfft(white) * gain, length)[:, :n_samples]
    return values / values.std()


def record(
    signals: xr.DataArray,
    *,
    background: PerRegion = _BACKGROUND,
    exponent: float = 1.0,
    noise: PerRegion = _NOISE,
    mixing: ArrayLike = 0.0,
    hidden: str | Sequence[str] = (),
    seed: int | None = 0,
) -> xr.DataArray:
    """A generator's signals as sensors would see them: M (signal + background) + noise.

    `background` and `noise` are relative to the sd of each region's own signal over all trials and
    times. Each is a number, a list for the regions that are not hidden, or a dict by region in
    which the rest keep the default. Join conditions first, so that they get the same levels.

    Parameters
    ----------
    signals : DataArray
        (trial, region, time), from any simulator. Its coordinates and attributes are kept.
    background
        The sd of each region's independent background, whose power goes as 1 / f^exponent from
        about half a cycle per trial up to the Nyquist frequency.
    exponent : float
        From 0, which is white, to 4.
    noise
        The sd of white noise at each sensor.
    mixing : float or matrix
        Every entry of M off its diagonal of ones; or all of M, square, with a row per sensor.
        Each sensor takes the name of the region with its index.
    hidden : list of str
        Regions to drop before anything else. They reach no sensor.
    seed : int or None
        Of the random numbers. None draws a fresh seed.

    Returns
    -------
    DataArray
        The sensors' signals: like `signals`, without the hidden regions.

    References
    ----------
    Haufe, Nikulin, Müller and Nolte (2013). A critical assessment of connectivity measures for EEG
    data: a simulation study. NeuroImage 64, 120-133.

    Examples
    --------
    >>> import bayesosc as bo
    >>> sources = bo.simulate.stuart_landau({"A": 10, "B": 10, "C": 10}, {"C->A, C->B": 0.5})
    >>> seen = bo.simulate.record(sources, background={"B": 1.5}, mixing=0.2, hidden=["C"])
    >>> seen.region.values.tolist()
    ['A', 'B']
    """
    all_regions, seed = _checked_regions(signals), settle_seed(seed)
    kept = _visible(all_regions, hidden)
    regions = [all_regions[index] for index in kept]
    backgrounds = per_region("background", background, regions, _BACKGROUND, least=0)
    noises = per_region("noise", noise, regions, _NOISE, least=0)
    matrix = _mixing_matrix(mixing, regions)
    check_between("exponent", exponent, 0, _MOST_EXPONENT, "For 1 / f, give 1.")

    seen = signals.isel(region=kept).transpose(..., "region", "time")
    sources = seen.values.astype(float).reshape(-1, *seen.shape[-2:])
    (n_trials, _, n_samples), sds = sources.shape, sources.std(axis=(0, 2))
    for i in np.flatnonzero(backgrounds):
        rng = generator(seed, _BACKGROUND_STREAM, kept[i])
        sources[:, i] += backgrounds[i] * sds[i] * _coloured(n_trials, n_samples, exponent, rng)
    sensors = matrix @ sources
    for i in np.flatnonzero(noises):
        rng = generator(seed, _SENSOR_STREAM, kept[i])
        sensors[:, i] += noises[i] * sds[i] * rng.standard_normal((n_trials, n_samples))
    return seen.copy(data=sensors.reshape(seen.shape)).transpose(*signals.dims)
