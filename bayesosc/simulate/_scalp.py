"""Scalp EEG of known sources, in a background of noise from all over the brain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import fft

from bayesosc._arrays import Bools, Floats, as_floats
from bayesosc._compat import standard_montage
from bayesosc._errors import InputError, check_count, check_interval, check_probability, unknown
from bayesosc._limits import check_size
from bayesosc._names import check_keys, folded, region_names
from bayesosc._seeds import generator, settle_seed
from bayesosc.data._filtering import Band, check_band
from bayesosc.data.sources._head import cap_info
from bayesosc.data.sources._sensors import standard_points
from bayesosc.data.sources._template import forward_at, sphere_through
from bayesosc.io._labels import LABELS
from bayesosc.io._readers import read_recording
from bayesosc.io.formats._mne import SIMULATED
from bayesosc.simulate._arguments import PerRegion, check_between, per_region

_CAP_OF_19 = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
_CAPS = {19: _CAP_OF_19, 32: _CAP_OF_19 + " AF3 AF4 FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 PO3 PO4 Oz"}
_CAPS[64] = _CAPS[32] + (
    " Fpz AF7 AFz AF8 F5 F1 F2 F6 FT7 FC3 FCz FC4 FT8 C5 C1 C2 C6 TP7 CP3 CPz CP4 TP8 P9 P5 P1 P2"
    " P6 P10 PO7 POz PO8 Iz"
)
_SINKINGS = 5
_LAYERS = 0.87, 0.89, 0.95, 1.0  # brain, fluid, skull and scalp, in head radii
_SKULLS = 0.004, 0.006, 0.01, 0.02  # S/m, of which each head has one
_UNDER = 0.68  # the radius of a source that is placed under an electrode, in head radii
_APART = 0.03  # m, between sources whose places are drawn
_MISPLACED, _TURNED = 0.003, 0.04  # sds of each electrode in m, and of the whole cap in radians
_BACKGROUND, _FAINT = 300, 10  # dipoles of 1/f noise, and of faint rhythms
_SENSOR_NOISE = 0.05  # of the background's power in the band
_VOLTS = 5e-6  # the sd of the mean channel within the band


@dataclass(frozen=True, eq=False)
class Scalp:
    """What `bayesosc.simulate.scalp` returns: a recording, and the truth behind it.

    Attributes
    ----------
    epochs : mne.Epochs
        The EEG in volts, against its average. Its montage is the standard one, from which the true
        electrodes are a few millimetres off.
    places : DataFrame
        Each source's x, y and z, in metres in head coordinates.
    patterns : DataFrame (sensor, source)
        The volts at each electrode for one unit of each source's signal.
    """

    epochs: Any
    places: pd.DataFrame
    patterns: pd.DataFrame


@cache
def _standard_sphere() -> tuple[Floats, float]:
    return sphere_through(np.array([standard_points()[folded(x)] for x in _CAPS[64].split()]))


@cache
def _sphere(skull: float) -> Any:
    import mne

    sigmas = 0.33, 1.0, skull, 0.33
    centre, radius = _standard_sphere()
    return mne.make_sphere_model(centre, radius, None, _LAYERS, sigmas, verbose="error")


def _electrode(name: str) -> Floats:
    if folded(name) not in standard_points():
        raise unknown("Electrode", name, "the 10-05 system", _CAPS[64].split())
    return standard_points()[folded(name)]


def _units(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _place(name: str, given: str | ArrayLike) -> Floats:
    centre, radius = _standard_sphere()
    if isinstance(given, str):
        return centre + _UNDER * radius * _units(_electrode(given) - centre)
    if (place := as_floats(given)).shape != (3,) or not np.isfinite(place).all():
        raise InputError(
            f"The place of '{name}' must be an electrode's name, or (x, y, z) in metres."
        )
    return place


def _anywhere(count: int, rng: np.random.Generator) -> Floats:
    """Places in the upper part of the brain, at the depths of the cortex."""
    centre, radius = _standard_sphere()
    directions = _units(rng.normal(size=(count, 3)))
    directions[directions[:, 2] < -0.2, 2] *= -1
    return centre + directions * radius * rng.uniform(0.4, 0.72, (count, 1))


def _apart(count: int, rng: np.random.Generator) -> Floats:
    """As `_anywhere`, with each as far from the earlier ones as `_APART`, where there is room."""
    places = _anywhere(1, rng)
    for _ in range(count - 1):
        tried = _anywhere(100, rng)
        gaps = np.linalg.norm(tried[:, None] - places, axis=-1).min(axis=1)
        places = np.vstack([places, tried[gaps.clip(max=_APART).argmax()]])
    return places


def _gains(electrodes: Floats, places: Floats, head: Any) -> Floats:
    """(sensor, place, xyz) against the average. It is NaN for a place outside the brain."""
    info = cap_info({str(k): point for k, point in enumerate(electrodes)})
    forward = forward_at(info, places, head)
    gains = np.full((len(electrodes), len(places), 3), np.nan)
    gains[:, forward["src"][0]["vertno"]] = forward["sol"]["data"].reshape(len(electrodes), -1, 3)
    return gains - gains.mean(axis=0)


def _within_the_brain(
    electrodes: Floats, points: Floats, chosen: Bools, others: Floats, head: Any
) -> tuple[Floats, Floats]:
    """The points and all gains. A brain is no sphere, so a `chosen` place may have to sink."""
    centre, points = _standard_sphere()[0], points.copy()
    for _ in range(_SINKINGS):
        gains = _gains(electrodes, np.vstack([points, others]), head)
        outside = chosen & np.isnan(gains[0, : len(points), 0])
        if not outside.any():
            break
        points[outside] = centre + 0.9 * (points[outside] - centre)
    return points, gains


def _band_power(values: Floats, band: Band, sfreq: float) -> Floats:
    """Of (trial, row, time), by row."""
    taper = np.hanning(values.shape[-1] + 2)[1:-1]
    spectra = fft.rfft((values - values.mean(axis=-1, keepdims=True)) * taper)
    frequency = fft.rfftfreq(len(taper), 1 / sfreq)
    inside = spectra[..., (frequency >= band[0]) & (frequency <= band[1])]
    return 2 * (np.abs(inside) ** 2).sum(axis=-1).mean(axis=0) / len(taper) / (taper @ taper)


def _noise(
    fields: Floats, power: Floats, shape: tuple[int, int], rng: np.random.Generator
) -> Floats:
    """(trial, sensor, time) of independent sources with these fields and spectra."""
    n_trials, length = shape
    if fields.shape[1] > len(fields):  # fewer sources give the same covariance
        axes, sizes, _ = np.linalg.svd(fields, full_matrices=False)
        fields = axes * sizes
    white = fft.rfft(rng.normal(size=(n_trials, fields.shape[1], 2 * length)))
    return fields @ fft.irfft(white * np.sqrt(power))[..., :length]


def _background(
    fields: Floats,
    shape: tuple[int, int],
    band: Band,
    sfreq: float,
    faint: float,
    rng: np.random.Generator,
) -> Floats:
    """With a power of one in the band, on the mean channel."""
    frequency, width = fft.rfftfreq(2 * shape[1], 1 / sfreq), band[1] - band[0]
    centres = rng.uniform(band[0] + width / 4, band[1] - width / 4, (_FAINT, 1))
    parts = (
        _noise(fields[:, _FAINT:], 1 / frequency.clip(band[0] / 10), shape, rng),
        _noise(fields[:, :_FAINT], 1 / (1 + (6 * (frequency - centres) / width) ** 2), shape, rng),
        rng.normal(size=(shape[0], len(fields), shape[1])),
    )
    centred = [x - x.mean(axis=1, keepdims=True) for x in parts]
    shares = 1 - faint - _SENSOR_NOISE, faint, _SENSOR_NOISE
    sizes = [
        np.sqrt(s / _band_power(x, band, sfreq).mean())
        for s, x in zip(shares, centred, strict=True)
    ]
    return np.tensordot(sizes, centred, 1)


def _as_epochs(values: Floats, names: Sequence[str], sfreq: float, tmin: float, labels: Any) -> Any:
    import mne

    info = mne.create_info(list(names), sfreq, "eeg")
    info.set_montage(standard_montage(), match_case=False, verbose="error")
    info["description"] = SIMULATED
    table = labels if isinstance(labels, pd.DataFrame) else None
    if table is not None:
        labels = table.get(LABELS)
    codes, kinds = pd.factorize(np.array(["1"] * len(values) if labels is None else labels, str))
    starts = values.shape[-1] * np.arange(len(values))
    events = np.column_stack([starts, 0 * starts, codes + 1])
    ids = {str(kind): code for code, kind in enumerate(kinds, 1)}
    return mne.EpochsArray(values, info, events, tmin, ids, metadata=table, verbose="error")


def scalp(
    signals: xr.DataArray,
    places: Mapping[str, str | ArrayLike] | None = None,
    channels: int | Sequence[str] = 32,
    *,
    band: tuple[float, float] = (7.0, 13.0),
    share: float = 0.6,
    faint: float = 0.1,
    gains: PerRegion = 1.0,
    subject: int | None = None,
    scatter: float = 0.01,
    head: Any = None,
    seed: int | None = 0,
) -> Scalp:
    """Scalp EEG in which each region of simulated `signals` is a dipole.

    The rest of the recording is 1/f noise from 300 dipoles, ten faint rhythms and the sensors' own
    noise, after Haufe and Ewald (2019). The head is not the template of `find_sources`: it is four
    spheres, its skull's conductivity is drawn, and its cap sits a little askew.

    Parameters
    ----------
    signals : DataArray (trial, region, time)
        From any simulator, such as `jansen_rit`. Trials keep their conditions. Join conditions
        that differ with `xarray.concat`, so that one head records them all.
    places : dict by region, optional
        The electrode that each lies under, such as "O1", or (x, y, z) in metres in head
        coordinates. By default they are drawn, at least 3 cm apart. So are the orientations.
    channels : 19, 32, 64, or a list of names in the 10-05 system
        The electrodes.
    band : (float, float)
        The rhythm's band, in Hz.
    share : float
        Of the band's power at the scalp, the part that the sources hold.
    faint : float
        Of the rest of that power, the part that the faint rhythms hold.
    gains : float, list or dict by region
        Each source's amplitude at the scalp, against the others'. One of 0 leaves it out.
    subject : int, optional
        The number of a member of a group. Members with one `seed` have the same dipoles but for
        `scatter`, and each has a skull, a cap and noise of their own.
    scatter : float
        How far a dipole typically lies from its like in another subject, in metres. Its
        orientation differs by 20 degrees for each centimetre.
    head : mne.bem.ConductorModel, optional
        In place of the spheres, in head coordinates.
    seed : int or None
        Of the random numbers. None draws a fresh seed.

    Returns
    -------
    Scalp
        The `epochs`, and the true `places` and `patterns`.

    References
    ----------
    Haufe S, Ewald A (2019). A simulation framework for benchmarking EEG-based brain connectivity
    estimation methodologies. Brain Topography 32, 625-642.

    Examples
    --------
    >>> import bayesosc as bo
    >>> signals = bo.simulate.stuart_landau({"A": 10, "B": 10.5}, {"A->B": 0.5}, n_trials=20)
    >>> bo.simulate.scalp(signals, {"A": "O1", "B": "C4"}, channels=19).epochs.get_data().shape
    (20, 19, 512)
    """
    given, seed = read_recording(signals, None, None), settle_seed(seed)
    regions, sfreq = given.regions, given.sfreq
    band = check_band(check_interval("band", band, "Hz"), sfreq)
    share = check_probability("share", share)
    faint = check_between("faint", faint, 0, 1 - _SENSOR_NOISE, "It is a share of the power.")
    sizes = per_region("gains", gains, regions, 1.0, least=0)
    scatter = check_between("scatter", scatter, 0, 0.03, "Give it in metres: 1 cm is 0.01.")
    if isinstance(channels, int) and channels not in _CAPS:
        raise InputError(f"channels must be 19, 32, 64 or a list of names, not {channels}.")
    names = _CAPS[channels].split() if isinstance(channels, int) else region_names(channels)
    n_trials, _, length = given.values.shape
    check_size(6 * n_trials * len(names) * length, "The simulation")
    if not isinstance(places, Mapping | None):
        raise InputError("places must be a dict by region, such as {'A': 'O1'}.")
    check_keys("places", places or {}, regions)
    values = given.values - given.values.mean(axis=(0, 2), keepdims=True)
    powers = _band_power(values, band, sfreq)
    if not (powers > 0).all() or len(names) < 2:
        raise InputError(
            "Give two channels or more, and signals with power in the band and no NaN."
        )

    common = generator(seed, 31)
    own = common if subject is None else generator(seed, 32, check_count("subject", subject))
    points, moments = _apart(len(regions), common), _units(common.normal(size=(len(regions), 3)))
    for name, place in (places or {}).items():
        points[regions.index(name)] = _place(name, place)
    centre, radius = _standard_sphere()
    if subject is not None:
        farthest = np.linalg.norm(points - centre, axis=1, keepdims=True).clip(0.78 * radius)
        points += own.normal(0, scatter / np.sqrt(6), points.shape) - centre
        points = centre + points / (np.linalg.norm(points, axis=1, keepdims=True) / farthest).clip(
            1
        )
        moments = _units(moments + own.normal(0, np.radians(10) * scatter / 0.01, moments.shape))

    electrodes = np.array(list(map(_electrode, names)))
    electrodes += np.cross(own.normal(0, _TURNED, 3), electrodes - centre)
    electrodes += own.normal(0, _MISPLACED, electrodes.shape)
    others = _anywhere(_FAINT + _BACKGROUND, own)
    head = _sphere(float(own.choice(_SKULLS))) if head is None else head
    chosen = np.array([name not in (places or {}) for name in regions])
    points, fields = _within_the_brain(electrodes, points, chosen, others, head)
    fields = (fields * np.vstack([moments, _units(own.normal(size=others.shape))])).sum(axis=-1)
    patterns, rest = fields[:, : len(regions)], fields[:, len(regions) :]
    for name in np.array(regions)[np.isnan(patterns[0])]:
        raise InputError(f"'{name}' lies outside the brain. Give its place in metres.")

    recorded = _background(
        rest[:, np.isfinite(rest[0])], (n_trials, length), band, sfreq, faint, own
    )
    patterns = patterns * sizes / np.sqrt(powers * (patterns**2).mean(axis=0))
    if sizes.any():
        patterns *= np.sqrt(share / _band_power(patterns @ values, band, sfreq).mean())
    recorded = _VOLTS * (np.sqrt(1 - share) * recorded + patterns @ values)
    index = pd.Index(regions, name="source")
    return Scalp(
        _as_epochs(recorded, names, sfreq, given.tmin, given.conditions),
        pd.DataFrame(points, index, list("xyz")),
        pd.DataFrame(_VOLTS * patterns, pd.Index(names, name="sensor"), index),
    )
