"""From a recording to PC and AC in each band: rejection, reference, filter and scaling."""

from collections.abc import Sequence
from os import PathLike
from typing import Protocol, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, listing
from bayesosc._names import pick, region_names
from bayesosc.data._filtering import Band, analytic_signal
from bayesosc.io._readers import read_recording
from bayesosc.io._recording import Recording
from bayesosc.measures._bands import dropouts, edge_samples
from bayesosc.measures._consistency import amplitude_consistency, phase_consistency
from bayesosc.measures._warnings import warn


class MneRecording(Protocol):
    """MNE's Raw, Epochs or Evoked, described here so that MNE need not be imported."""

    @property
    def ch_names(self) -> list[str]: ...

    def get_data(self) -> Floats: ...


Signals: TypeAlias = str | PathLike[str] | MneRecording | pd.DataFrame | xr.DataArray | ArrayLike


def continuous(signals: Signals, sfreq: float | None) -> Recording:
    recording = read_recording(signals, sfreq, None)
    if len(recording.values) > 1:
        raise InputError("signals has several trials. Give one continuous recording.")
    return recording


def referenced(
    recording: Recording, channels: Sequence[str] | None, reject: float, reference: bool
) -> Floats:
    """The chosen channels as (channel, time), all NaN wherever one is bad."""
    names = list(recording.regions)
    values = np.where(np.isfinite(recording.values[0]), recording.values[0], np.nan)
    chosen = np.array(pick(names if channels is None else region_names(channels), names))
    if len(chosen) < 3:
        raise InputError(f"Consistency needs at least 3 channels, not {len(chosen)}. Give more.")
    live = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
    if not live[chosen].all():
        raise InputError(
            "These channels are constant or NaN throughout: "
            f"{listing(names[i] for i in chosen if not live[i])}. Leave them out of `channels`."
        )
    if not live.all():
        dead = listing(name for name, ok in zip(names, live, strict=True) if not ok)
        warn(f"These channels are constant or NaN, and are left out of the average: {dead}.")
    values -= np.nanmean(np.where(live[:, None], values, 0), axis=1, keepdims=True)
    used = values[live if reference else chosen]
    bad = ~(np.abs(used) <= reject * np.nanstd(used, axis=1, keepdims=True)).all(axis=0)
    bad |= dropouts(used, recording.sfreq / 4).any(axis=0)
    result = values[chosen]
    if reference:
        if len(chosen) == live.sum():
            warn(
                "The average that is subtracted comes from the analysed channels alone. They then "
                "sum to 0, which lowers PC and ties it to AC. Choose some with `channels`, or pass "
                "reference=False."
            )
        result -= used.mean(axis=0)
    result[:, bad] = np.nan
    return result


def consistency_in(values: Floats, band: Band, sfreq: float) -> Floats:
    """Rows PC and AC over time, NaN at and near what was rejected."""
    analytic = analytic_signal(values, band, sfreq)
    reach = 2 * edge_samples(band, sfreq) + 1
    good = ~maximum_filter1d(np.isnan(analytic[0]), reach, mode="constant", cval=True)
    result = np.full((2, len(good)), np.nan)
    if good.sum() > 1:
        scaled = analytic[:, good] / analytic.real[:, good].std(axis=1, keepdims=True)
        result[:, good] = phase_consistency(scaled), amplitude_consistency(scaled)
    return result
