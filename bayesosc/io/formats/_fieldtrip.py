"""FieldTrip's raw structures, and its timelock structures that kept their trials."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesosc._errors import InputError
from bayesosc._names import pick
from bayesosc.io._arrays import on_one_time_axis
from bayesosc.io._labels import LABELS
from bayesosc.io._recording import Recording, with_gaps
from bayesosc.io.time._stamps import GAP, sample_places


def is_fieldtrip(value: object) -> bool:
    return isinstance(value, dict) and "label" in value and bool({"time", "freq"} & set(value))


def _trials(data: Mapping[str, Any], n_channels: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each as (channel, time), and its times. Loading has dropped every axis of length 1."""
    if "trial" not in data:
        raise InputError(
            "The FieldTrip structure holds an average or a spectrum, and no trials. Save the "
            "output of ft_preprocessing, or of ft_timelockanalysis with cfg.keeptrials = 'yes'."
        )
    if np.ndim(data["time"][0]):
        return list(map(np.atleast_2d, data["trial"])), list(map(np.asarray, data["time"]))
    if not str(data.get("dimord", "chan_time")).endswith("chan_time"):
        raise InputError(f"The trials are {data['dimord']}. Save them as rpt_chan_time.")
    trials = np.reshape(data["trial"], (-1, n_channels, len(data["time"])))
    return list(trials), [np.asarray(data["time"])] * len(trials)


def _rate(data: Mapping[str, Any], times: np.ndarray) -> float:
    """FieldTrip goes by the times, and `fsample` may be left over from before a resampling."""
    steps = np.diff(times)
    found = float(np.round(1 / steps[steps < GAP * np.median(steps)].mean(), 6))
    stated = float(data.get("fsample") or found)
    return stated if math.isclose(stated, found, rel_tol=2e-3) else found


def _conditions(trialinfo: Any, count: int) -> pd.DataFrame | None:
    if not np.size(trialinfo):
        return None
    if isinstance(trialinfo, list) and isinstance(trialinfo[0], Mapping):
        return pd.DataFrame(trialinfo).loc[:, lambda table: table.map(np.isscalar).all()]
    columns = np.reshape(trialinfo, (count, -1)).T
    names = [LABELS, *(f"trialinfo{k + 1}" for k in range(1, len(columns)))]
    return pd.DataFrame(dict(zip(names, columns, strict=True)))


def from_fieldtrip(data: Mapping[str, Any], regions: Sequence[str] | None) -> Recording:
    # Read directly, because MNE's reader refuses trials of unequal length.
    labels = [str(name) for name in np.atleast_1d(data["label"])]
    (trials, times), picks = _trials(data, len(labels)), pick(regions or labels, labels)
    rate, starts = _rate(data, times[0]), [float(time[0]) for time in times]
    picked = [  # a stretch that was cut out of a trial shows only in its times
        with_gaps(trial[picks], sample_places(time, rate).astype(int), "With its gaps, a trial")
        for trial, time in zip(trials, times, strict=True)
    ]
    values, tmin, notes = on_one_time_axis(picked, starts, rate)
    conditions = _conditions(data.get("trialinfo", ()), len(trials))
    return Recording(values, rate, tuple(regions or labels), tmin, conditions, notes=notes)
