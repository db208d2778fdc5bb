"""FieldTrip's raw structures, and its timelock structures that kept their trials."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesosc._errors import InputError
from bayesosc.io._arrays import on_one_time_axis
from bayesosc.io._kinds import Channel, Kind, Passband, kind_named, narrowest
from bayesosc.io._labels import LABELS
from bayesosc.io._picking import good_channels
from bayesosc.io._recording import Recording, check_real, with_gaps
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


def _channels(data: Mapping[str, Any]) -> list[Channel]:
    """The types are in the structure, or in the header that it keeps from before any selection."""
    types: dict[str, str] = {}
    for part in (x for x in (data.get("hdr"), data) if isinstance(x, Mapping)):
        columns = (np.atleast_1d(part.get(key, ())).tolist() for key in ("label", "chantype"))
        types |= dict(zip(*columns, strict=False))
    labels = map(str, np.atleast_1d(data["label"]))
    return [Channel(name, kind_named(types.get(name)) or Kind.BRAIN) for name in labels]


def _history(data: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    """The settings of each step, back to the first or to where several datasets were joined."""
    step = data.get("cfg")
    while isinstance(step, Mapping):
        yield step
        step = step.get("previous")


def _passband(data: Mapping[str, Any]) -> Passband:
    found = []
    for step in _history(data):
        for kind, below, above in (("lp", [0], []), ("hp", [], [np.inf]), ("bp", [], [])):
            edges = [*below, *np.ravel(step.get(f"{kind}freq", ())), *above]
            if str(step.get(f"{kind}filter")) == "yes" and len(edges) == 2:
                found.append((edges[0], edges[1]))
    return narrowest(*found)


def _blank_artefacts(data: Mapping[str, Any], trials: list[np.ndarray]) -> None:
    """Artefacts that were marked and not yet rejected count samples as `sampleinfo` does."""
    spans = np.reshape(data.get("sampleinfo", ()), (-1, 2)).astype(int)
    if [last - first + 1 for first, last in spans] != [trial.shape[1] for trial in trials]:
        return  # it was resampled since
    methods = (x for step in _history(data) if isinstance(x := step.get("artfctdef"), Mapping))
    marked = (
        x.get("artifact") for each in methods for x in each.values() if isinstance(x, Mapping)
    )
    for table in (x for x in marked if isinstance(x, np.ndarray) and x.size):
        for start, stop in np.atleast_2d(table)[:, :2].astype(int):
            for k in np.flatnonzero((start <= spans[:, 1]) & (stop >= spans[:, 0])):
                trials[k][:, max(start - spans[k, 0], 0) : stop - spans[k, 0] + 1] = np.nan


def from_fieldtrip(data: Mapping[str, Any], regions: Sequence[str] | None) -> Recording:
    # Read directly, because MNE's reader refuses trials of unequal length.
    channels = _channels(data)
    (trials, times), (picks, notes) = _trials(data, len(channels)), good_channels(channels, regions)
    rate, starts = _rate(data, times[0]), [float(time[0]) for time in times]
    check_real(trials[0])
    trials = [trial[picks].astype(float) for trial in trials]
    _blank_artefacts(data, trials)
    spread = [  # a stretch that was cut out of a trial shows only in its times
        with_gaps(trial, sample_places(time, rate).astype(int), "With its gaps, a trial")
        for trial, time in zip(trials, times, strict=True)
    ]
    values, tmin, steps = on_one_time_axis(spread, starts, rate)
    names = tuple(regions or (channels[k].name for k in picks))
    return Recording(
        values, rate, names, tmin, _conditions(data.get("trialinfo", ()), len(trials)),
        notes=notes, steps=steps, passbands=dict.fromkeys(names, _passband(data)),
    )  # fmt: skip
