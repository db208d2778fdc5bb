"""From a recording to PC and AC in each band: rejection, reference, filter and scaling."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, listing
from bayesosc._names import pick, region_names
from bayesosc.data._filtering import Band, analytic_signal
from bayesosc.io._readers import Signals, read_recording
from bayesosc.io._recording import Recording
from bayesosc.measures._bands import dropouts, edge_samples
from bayesosc.measures._consistency import amplitude_consistency, phase_consistency
from bayesosc.measures._warnings import warn


def continuous(signals: Signals, sfreq: float | None) -> Recording:
    recording = read_recording(signals, sfreq, None)
    if len(recording.values) > 1:
        raise InputError("signals has several trials. Give one continuous recording.")
    return recording


def referenced(
    recording: Recording, channels: Sequence[str] | None, reject: float, reference: bool
) -> Floats:
    """The chosen channels as (channel, time), less the average of all if `reference`.

    Every channel is NaN at a sample where one that is used is NaN, flat or beyond `reject` sd.
    """
    names = list(recording.regions)
    values = np.where(np.isfinite(recording.values[0]), recording.values[0], np.nan)
    chosen = np.array(pick(names if channels is None else region_names(channels), names))
    if len(chosen) < 3:
        raise InputError(f"Consistency needs at least 3 channels, not {len(chosen)}. Give more.")
    usable = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
    if not usable[chosen].all():
        raise InputError(
            "These channels are constant or NaN throughout: "
            f"{listing(names[i] for i in chosen if not usable[i])}. Leave them out of `channels`."
        )
    if not usable.all():
        unusable = listing(name for name, ok in zip(names, usable, strict=True) if not ok)
        warn(f"These channels are constant or NaN, and are left out of the average: {unusable}.")
    values -= np.nanmean(np.where(usable[:, None], values, 0), axis=1, keepdims=True)
    used = values[usable if reference else chosen]
    bad = ~(np.abs(used) <= reject * np.nanstd(used, axis=1, keepdims=True)).all(axis=0)
    bad |= dropouts(used, recording.sfreq / 4).any(axis=0)
    result = values[chosen]
    if reference:
        if len(chosen) == usable.sum():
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
