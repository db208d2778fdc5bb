"""Phase-amplitude coupling over time, from raw signals."""

from dataclasses import dataclass
from types import EllipsisType

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, check_choice, check_number
from bayesosc.data._filtering import Band
from bayesosc.measures._bands import (
    Bands,
    check_bands,
    check_one_cycle,
    edge_samples,
    filtered,
    warn_of_dropouts,
)
from bayesosc.measures._inputs import Labels, Values, clock, over_time
from bayesosc.measures._nulls import EXCHANGED, can_set_evoked_aside
from bayesosc.measures._pac_forms import METHODS, Coupling, PacMethod, SlowPhase
from bayesosc.measures._significance import Significance
from bayesosc.measures._surrogates import permutation_test, shifts
from bayesosc.measures._warnings import warn

_RELIABLE_CYCLES = 200


@dataclass(frozen=True)
class _Signals:
    slow: Floats  # (trial, series, time)
    fast: Floats
    sfreq: float
    phase_bands: list[Band]
    amplitude_bands: list[Band]
    labels: Labels

    def without_edges(self, band: Band) -> tuple[EllipsisType, slice]:
        edge = max(edge_samples(each, self.sfreq) for each in (band, *self.amplitude_bands))
        return np.s_[..., edge:-edge]

    def phase(self, band: Band) -> SlowPhase:
        return SlowPhase(filtered(self.slow, band, self.sfreq)[self.without_edges(band)])

    def envelope(self, band: Band) -> Floats:
        return np.abs(filtered(self.fast, band, self.sfreq))

    def coupling(
        self, method: PacMethod, band: Band, phase: SlowPhase, envelope: Floats
    ) -> Coupling:
        fast = filtered(envelope, band, self.sfreq) if method == "plv" else envelope
        return Coupling(method, phase, fast[self.without_edges(band)])

    def single_pair(self, method: PacMethod) -> Coupling:
        check_choice("method", method, METHODS)
        (slow,), (fast,) = self.phase_bands, self.amplitude_bands
        return self.coupling(method, slow, self.phase(slow), self.envelope(fast))


def _checked(
    slow: ArrayLike,
    fast: ArrayLike | None,
    sfreq: float,
    phase_bands: Bands,
    amplitude_bands: Bands,
) -> _Signals:
    sfreq = check_number("sfreq", sfreq, above=0)
    slows = check_bands("phase_bands", phase_bands, sfreq)
    fasts = check_bands("amplitude_bands", amplitude_bands, sfreq)
    arrays, labels = over_time({"slow": slow} | ({} if fast is None else {"fast": fast}))
    n_trials, _, length = arrays[0].shape
    clock(slow, length, sfreq)
    top, bottom = max(high for _, high in slows), min(low for low, _ in fasts)
    if top > bottom:
        raise InputError(
            f"The phase band reaches {top:g} Hz and the amplitude band starts at {bottom:g} Hz. "
            "Put the amplitude band wholly above the phase band."
        )
    signals = _Signals(arrays[0], arrays[-1], sfreq, slows, fasts, labels)
    cycles = []
    for band in slows:
        edge = signals.without_edges(band)[1].start
        check_one_cycle(length, band, sfreq, edge)
        cycles.append(n_trials * (length - 2 * edge) / sfreq * sum(band) / 2)
    for name, values in zip(("slow", "fast"), arrays, strict=False):
        warn_of_dropouts(name, values, min(slows), sfreq)
    width, needed = min(high - low for low, high in fasts), max(map(sum, slows))
    if width < needed:
        warn(
            f"An amplitude band {width:g} Hz wide cuts the side bands of a {needed / 2:g} Hz "
            f"modulation, and hides coupling. Make it at least {needed:g} Hz wide."
        )
    if min(cycles) < _RELIABLE_CYCLES:
        warn(
            f"There are only {min(cycles):.0f} slow cycles, and coupling is biased upward below "
            f"about {_RELIABLE_CYCLES}. Give more data, and compare only equal lengths."
        )
    return signals


def pac(
    slow: ArrayLike,
    fast: ArrayLike | None = None,
    *,
    sfreq: float,
    phase_band: Band,
    amplitude_band: Band,
    method: PacMethod = "plv",
) -> Values:
    """Phase-amplitude coupling over time.

    Each trial is filtered alone and loses the ends that the filter spoils. Then trials pool.

    Parameters
    ----------
    slow, fast : array or DataArray
        Raw signals, (time,) or (trial, ..., time). `fast` gives the amplitude, and is `slow`
        unless given.
    sfreq : float
        Sampling rate in Hz.
    phase_band, amplitude_band : (float, float)
        In Hz. The amplitude band must be at least twice as wide as the slow frequency.
    method : {"plv", "mvl", "mi", "glm"}
        Locking of the envelope's phase to the slow phase; mean vector length, in the signal's
        units; the modulation index on 18 bins; or the multiple correlation of a linear model.

    Returns
    -------
    float, array or DataArray
        The coupling. There is a value for each entry of the axes between trial and time.

    References
    ----------
    Cohen (2008). Assessing transient cross-frequency coupling in EEG data. Journal of Neuroscience
    Methods 168, 494-499.

    Canolty et al. (2006). High gamma power is phase-locked to theta oscillations in human
    neocortex. Science 313, 1626-1628.

    Tort, Komorowski, Eichenbaum and Kopell (2010). Measuring phase-amplitude coupling between
    neuronal oscillations of different frequencies. Journal of Neurophysiology 104, 1195-1210.

    Penny, Duzel, Miller and Ojemann (2008). Testing for nested oscillation. Journal of Neuroscience
    Methods 174, 50-61.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> theta = 2 * np.pi * 6 * np.arange(20_000) / 500
    >>> x = np.cos(theta) + (1 + np.cos(theta - 1)) * np.cos(10 * theta)
    >>> round(bo.measures.pac(x, sfreq=500, phase_band=(4, 8), amplitude_band=(45, 75)), 2)
    1.0
    """
    signals = _checked(slow, fast, sfreq, [phase_band], [amplitude_band])
    return signals.labels.put(signals.single_pair(method).value())


def preferred_phase(
    slow: ArrayLike,
    fast: ArrayLike | None = None,
    *,
    sfreq: float,
    phase_band: Band,
    amplitude_band: Band,
) -> Values:
    """The slow phase at which the fast amplitude is greatest, in radians with 0 at the peak.

    Parameters
    ----------
    slow, fast, sfreq, phase_band, amplitude_band
        As in `pac`.

    Returns
    -------
    float, array or DataArray
        From -π to π. There is a value for each entry of the axes between trial and time.

    References
    ----------
    Canolty et al. (2006). High gamma power is phase-locked to theta oscillations in human
    neocortex. Science 313, 1626-1628.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> theta = 2 * np.pi * 6 * np.arange(20_000) / 500
    >>> x = np.cos(theta) + (1 + np.cos(theta - 1)) * np.cos(10 * theta)
    >>> bands = {"phase_band": (4, 8), "amplitude_band": (45, 75)}
    >>> round(bo.measures.preferred_phase(x, sfreq=500, **bands), 2)
    1.0
    """
    signals = _checked(slow, fast, sfreq, [phase_band], [amplitude_band])
    (band,) = signals.phase_bands
    envelope = signals.envelope(signals.amplitude_bands[0])[signals.without_edges(band)]
    # Centred, so that a phase at which the slow wave merely lingers is not preferred.
    centred = envelope - envelope.mean(axis=(0, 2), keepdims=True)
    return signals.labels.put(np.angle((centred * signals.phase(band).units).sum(axis=(0, 2))))


def pac_test(
    slow: ArrayLike,
    fast: ArrayLike | None = None,
    *,
    sfreq: float,
    phase_band: Band,
    amplitude_band: Band,
    method: PacMethod = "plv",
    n_permutations: int = 999,
    seed: int | None = 0,
) -> Significance:
    """Test `pac` against envelopes shifted in time, each trial by its own amount.

    A shift would also undo a response to the trials' onset, so trials that share one exchange their
    envelopes instead. Neither breaks coupling to one strictly periodic wave in a single trial.

    Parameters
    ----------
    slow, fast, sfreq, phase_band, amplitude_band, method
        As in `pac`.
    n_permutations : int
        The number of surrogates, at least 19.
    seed : int or None
        Of the surrogates. None draws a fresh seed, which the result records.

    Returns
    -------
    Significance
        The coupling as its `statistic`, with z, p and p corrected over all points.

    References
    ----------
    Canolty et al. (2006). High gamma power is phase-locked to theta oscillations in human
    neocortex. Science 313, 1626-1628.

    Nichols and Holmes (2002). Nonparametric permutation tests for functional neuroimaging: a primer
    with examples. Human Brain Mapping 15, 1-25.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> theta = 2 * np.pi * 6 * np.arange(1500) / 500 + np.arange(20)[:, None]
    >>> x = np.cos(theta) + (1 + np.cos(theta)) * np.cos(10 * theta)
    >>> bo.measures.pac_test(x, sfreq=500, phase_band=(4, 8), amplitude_band=(45, 75), seed=0).p
    0.001
    """
    signals = _checked(slow, fast, sfreq, [phase_band], [amplitude_band])
    coupling = signals.single_pair(method)
    n_trials, _, length = signals.slow[signals.without_edges(signals.phase_bands[0])].shape

    evoked = can_set_evoked_aside(*coupling.sides)

    def draw(rng: np.random.Generator) -> Floats:
        if evoked:
            return coupling.exchanged(rng.permutation(n_trials))
        return coupling.shifted(shifts(rng, length, n_trials))

    null = f"envelopes {EXCHANGED if evoked else 'shifted in a circle'}"
    return permutation_test(coupling.value(), draw, null, signals.labels, n_permutations, seed)


def comodulogram(
    slow: ArrayLike,
    fast: ArrayLike | None = None,
    *,
    sfreq: float,
    phase_bands: Bands,
    amplitude_bands: Bands,
    method: PacMethod = "mi",
) -> xr.DataArray:
    """`pac` for every pair of bands, as (..., phase_frequency, amplitude_frequency).

    Parameters
    ----------
    slow, fast, sfreq, method
        As in `pac`, but with the modulation index as the default: locking ignores the depth of
        the modulation, and so smears over fast bands.
    phase_bands, amplitude_bands : list of (float, float)
        In Hz. The result is labelled with their centres.

    Returns
    -------
    DataArray
        (..., phase_frequency, amplitude_frequency), named after `method`.

    References
    ----------
    Tort, Komorowski, Eichenbaum and Kopell (2010). Measuring phase-amplitude coupling between
    neuronal oscillations of different frequencies. Journal of Neurophysiology 104, 1195-1210.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x = np.random.default_rng(0).normal(size=30_000)
    >>> bo.measures.comodulogram(
    ...     x, sfreq=500, phase_bands=[(4, 6), (6, 8)], amplitude_bands=[(40, 60), (60, 80)]
    ... ).dims
    ('phase_frequency', 'amplitude_frequency')
    """
    check_choice("method", method, METHODS)
    signals = _checked(slow, fast, sfreq, phase_bands, amplitude_bands)
    envelopes, rows = [signals.envelope(band) for band in signals.amplitude_bands], []
    for band in signals.phase_bands:
        phase = signals.phase(band)
        rows.append([signals.coupling(method, band, phase, each).value() for each in envelopes])
    return signals.labels.extend(
        np.moveaxis(np.array(rows), -1, 0),
        phase_frequency=np.mean(signals.phase_bands, axis=1),
        amplitude_frequency=np.mean(signals.amplitude_bands, axis=1),
    ).rename(method)
