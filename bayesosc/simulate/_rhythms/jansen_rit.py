"""Cortical columns with an alpha rhythm, after Jansen and Rit (1995)."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import firwin

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, check_count
from bayesosc._limits import check_size
from bayesosc._names import region_names
from bayesosc._seeds import generator
from bayesosc.simulate._arguments import (
    PerRegion,
    check_not_negative,
    count_samples,
    labelled,
    per_region,
)
from bayesosc.simulate._rhythms.kernel.columns import run_columns
from bayesosc.simulate._rhythms.links import Delay, check_work, read_links, ring_length

_DRIVE, _NOISE, _SPEED = 220.0, 2.0, 1.0
_ALPHA = 11.0  # Hz, at a speed of 1
_LEAST_RATE = 1000.0  # steps a second, at a speed of 1
_BURN_IN = 6.0  # s, at a speed of 1
_PASSED = 0.36  # of sfreq: the low-pass is flat up to here


def _low_pass(stride: int) -> Floats:
    """A filter on the steps, 70 dB down from the Nyquist frequency of every `stride`th."""
    if stride == 1:
        return np.ones(1)
    return firwin(32 * stride + 1, (_PASSED + 0.5) / 2, window=("kaiser", 6.9), fs=stride)


def jansen_rit(
    regions: Sequence[str],
    coupling: Mapping[str, float] | None = None,
    n_trials: int = 40,
    duration: float = 4.0,
    sfreq: float = 128.0,
    *,
    delay: Delay = 0.0,
    drive: PerRegion = _DRIVE,
    noise: PerRegion = _NOISE,
    speed: PerRegion = _SPEED,
    burn_in: float | None = None,
    seed: int | None = 0,
) -> xr.DataArray:
    """The pyramidal potential y1 − y2 of cortical columns in mV, as (trial, region, time).

    The model and constants of Jansen and Rit (1995). Column i's excitatory input is::

        drive_i + noise_i ξ_i(t) + Σ_j K_ij S(y1_j − y2_j)(t − τ_ij)

    where S is the firing rate, from 0 to 5 a second, and ξ is white. `drive`, `noise` and `speed`
    are each a number, a list, or a dict by region in which the rest keep the default.

    Parameters
    ----------
    regions : list of str
        The columns' names.
    coupling : dict by edge, optional
        K, as in {"A->B": 10}. With the other defaults, 2 is weak (a coherence of 0.3 at the peak),
        5 is moderate (0.6), and 20 or more locks (over 0.9). A link also raises its target's mean
        input, by K times the source's mean rate.
    n_trials : int
        The number of trials.
    duration, sfreq : float
        In seconds and Hz. The signal is low-passed first: flat to 0.36 sfreq, and gone by 0.5.
    delay : float or dict by edge
        In seconds, up to 1, and not rounded. Edges that a dict leaves out have none.
    drive
        The mean input in pulses a second. From 140 to 310 there is a limit cycle at 10 to 11 Hz.
        From 320 up the rhythm lives on noise, and waxes and wanes; try 400. Below 140 a column
        can leave the rhythm for slow spikes or for rest, and trials need not be stationary.
    noise
        The sd of the input's mean over one second. Over 1 ms it is 32 times that.
    speed
        Multiplies the rate constants a and b, and the gains A and B with them. The rhythm's
        frequency changes by this factor, and its shape does not.
    burn_in : float, optional
        Seconds that each trial runs before time 0; by default 6 / speed. Each column sets off at
        a random time early in it, so phases are uniform and independent until coupling acts.
    seed : int or None
        Of the random numbers. None draws a fresh seed.

    Returns
    -------
    DataArray (trial, region, time)
        The pyramidal cells' potential, in mV.

    References
    ----------
    Jansen and Rit (1995). Electroencephalogram and visual evoked potential generation in a
    mathematical model of coupled cortical columns. Biological Cybernetics 73, 357-366.

    Examples
    --------
    >>> import bayesosc as bo
    >>> signals = bo.simulate.jansen_rit(["A", "B"], {"A->B": 10}, delay=0.016, speed={"B": 0.98})
    >>> signals.shape
    (40, 2, 512)
    """
    names = region_names(regions)
    n, n_trials, rng = len(names), check_count("n_trials", n_trials, least=1), generator(seed)
    n_samples = count_samples(duration, sfreq, n_trials * n)
    drives = per_region("drive", drive, names, _DRIVE)
    noises = per_region("noise", noise, names, _NOISE, least=0)
    speeds = per_region("speed", speed, names, _SPEED, least=0.01)
    links = read_links(coupling, delay, names, "10")
    if links.weights.imag.any():
        raise InputError("The coupling of columns must be real. Use delay to shift a phase.")
    if (top := _ALPHA * speeds.max()) > _PASSED * sfreq:
        raise InputError(
            f"At {sfreq:g} Hz the low-pass would cut into a rhythm near {top:.3g} Hz. Raise sfreq "
            f"to {math.ceil(top / _PASSED)} or more, or lower speed, which is relative to 1."
        )
    if burn_in is None:
        burn_in = float(_BURN_IN / speeds.min() + links.delays.max(initial=0))
    burn_in = check_not_negative("burn_in", burn_in)

    stride = math.ceil(_LEAST_RATE * speeds.max() / sfreq)
    step, low_pass = 1 / (sfreq * stride), _low_pass(stride)
    n_steps = (n_samples - 1) * stride + len(low_pass)
    check_size(n * n_steps, "At the integration step, one trial")
    check_work(n_trials * (burn_in / step + n_steps), n, links)
    n_discarded = round(burn_in / step)
    taps, shares = links.taps(step)
    weights = np.tile(links.weights.real, 2) * shares
    columns = step * speeds, drives, noises / math.sqrt(step)
    past, fine = np.empty((ring_length(taps, n), n)), np.empty((n, n_steps))
    windows = sliding_window_view(fine, len(low_pass), axis=1)[:, ::stride]
    values = np.empty((n_trials, n, n_samples))
    for out in values:
        # A sum of two draws, because one leaves more of a trace in the phases.
        release = rng.integers(n_discarded // 10 + 1, size=(2, n), dtype=np.intp).sum(axis=0)
        run_columns(past, *columns, release, taps, weights, n_discarded, rng, fine)
        np.einsum("rtk,k->rt", windows, low_pass, out=out)
    if not np.isfinite(values).all():
        raise InputError("The potentials overflowed. Lower drive, noise and coupling.")
    return labelled(values, names, sfreq, "simulated Jansen-Rit columns")
