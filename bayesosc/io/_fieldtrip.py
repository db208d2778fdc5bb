"""FieldTrip's raw structures, and its timelock structures that kept their trials."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesosc._errors import InputError
from bayesosc._names import pick
from bayesosc.io._arrays import on_one_time_axis
from bayesosc.io._labels import LABELS
from bayesosc.io._recording import Recording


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


def from_fieldtrip(data: Mapping[str, Any], regions: Sequence[str] | None) -> Recording:
    # Read directly, because MNE's reader refuses trials of unequal length.
    labels = [str(name) for name in np.atleast_1d(data["label"])]
    (trials, times), picks = _trials(data, len(labels)), pick(regions or labels, labels)
    rate = float(data.get("fsample") or np.round(1 / np.diff(times[0]).mean(), 6))
    starts = [float(time[0]) for time in times]
    values, tmin, notes = on_one_time_axis([x[picks] for x in trials], starts, rate)
    conditions = None
    if np.size(data.get("trialinfo", ())):
        columns = np.reshape(data["trialinfo"], (len(trials), -1)).T
        names = [LABELS, *(f"trialinfo{k + 1}" for k in range(1, len(columns)))]
        conditions = pd.DataFrame(dict(zip(names, columns, strict=True)))
    return Recording(values, rate, tuple(regions or labels), tmin, conditions, notes=notes)
