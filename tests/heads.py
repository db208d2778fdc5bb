"""Scalp recordings with known sources, and forward models that MNE makes on its own."""

from functools import cache

import mne
import numpy as np
import xarray as xr
from scipy.signal import lfilter

import bayesosc as bo

BAND = (7, 13)
PLACES = {"A": "O1", "B": "C4", "C": "F3"}
NAMES = {"A": "left occipital", "B": "right central", "C": "left frontal"}


def resonators(seed=0, n_trials=30, link=0.08):
    """Three rhythms near 10 Hz, of which A drives B."""
    noise = np.random.default_rng(seed).normal(size=(3, n_trials, 512))

    def rung(drive, frequency):
        return lfilter([1], [1, -1.9 * np.cos(2 * np.pi * frequency / 128), 0.95**2], drive)

    first = rung(noise[0], 10)
    rhythms = first, rung(noise[1] + link * np.roll(first, 2, -1), 10.2), rung(noise[2], 9.5)
    coords = {"region": list(PLACES), "time": np.arange(384) / 128}
    return xr.DataArray(np.stack(rhythms, 1)[..., 128:], coords, ("trial", "region", "time"))


@cache
def head(subject=None):
    """Shared between tests, so copy its epochs before changing them."""
    return bo.simulate.scalp(resonators(subject or 0), PLACES, subject=subject)


def sphere_forward(info, spacing=12.0):
    sphere = mne.make_sphere_model((0, 0.015, 0.043), 0.095, verbose="error")
    space = mne.setup_volume_source_space(sphere=sphere, pos=spacing, verbose="error")
    return mne.make_forward_solution(info, None, space, sphere, verbose="error")


@cache
def forward():
    return sphere_forward(head().epochs.info)


def alike(found, patterns):
    """(true, found): the absolute correlations of their patterns."""
    true = patterns.loc[found.patterns.index]
    return np.abs(np.corrcoef(true.T, found.patterns.T)[: true.shape[1], true.shape[1] :])


def analytic(data):
    return (data.amplitudes * np.exp(1j * data.phases)).values


def agreement(data, other):
    """(region, other's region): the absolute correlations of their filtered signals."""
    first, second = (np.hstack(list(analytic(x).real)) for x in (data, other))
    return np.abs(np.corrcoef(first, second)[: len(first), len(first) :])
