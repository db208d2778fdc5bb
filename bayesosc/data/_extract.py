"""`extract_phases`: the steps from signals to phases, in order."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesosc._arrays import Bools, Floats
from bayesosc._errors import InputError, check_choice, check_interval, listing
from bayesosc.data._cleaning import filter_clean, long_enough, without_evoked
from bayesosc.data._conditions import LABELS, as_table
from bayesosc.data._cutting import Cut, cut_at_events, cut_window
from bayesosc.data._events import peak_times, phases_from_events, uniform_phase
from bayesosc.data._filtering import Band, spoiled_seconds
from bayesosc.data._leakage import leakage_warning, orthogonalized
from bayesosc.data._names import region_names
from bayesosc.data._phase_data import Origin, PhaseData, region_bands, unwrap
from bayesosc.data._read import read_recording
from bayesosc.data._recording import Recording
from bayesosc.data._sources import as_lead_field, project
from bayesosc.data._stimuli import as_stimulus


def extract_phases(
    signals: Any,
    band: Any,
    *,
    sfreq: float | None = None,
    regions: Sequence[str] | None = None,
    conditions: Any = None,
    window: tuple[float, float] | None = None,
    trials_at: Any = None,
    orthogonalize: bool | None = None,
    subtract_evoked: bool = False,
    correct_protophase: bool = False,
    channels: Mapping[str, str] | None = None,
    events: Mapping[str, Any] | None = None,
    stimuli: Mapping[str, Any] | None = None,
    lead_field: Any = None,
    locations: Mapping[str, Any] | None = None,
) -> PhaseData:
    """Band-pass signals with zero phase shift, and take their phases by the Hilbert transform.

    Parameters
    ----------
    signals : path, mne.Epochs, mne.Raw, DataFrame, DataArray or array
        An array is (trial, region, time) or (region, time). NaN marks samples to leave out.
    band : (float, float), or a dict of them by region
        In Hz. The keys of a dict pick the channels, unless `regions` does.
    sfreq : float, optional
        Sampling rate in Hz, where the input does not carry one.
    regions : list of str, optional
        Names an array's rows, and picks channels from labelled input.
    conditions : list, DataFrame or str, optional
        A label per trial, a row per trial, or the name of the column of the metadata or table
        that holds the labels. By default, the input's own events, metadata or column.
    window : (float, float), optional
        Seconds to keep, both ends included, cut after filtering. Without it, the edges that
        the filter spoils are dropped.
    trials_at : True, list of str or list of float, optional
        Cut a continuous recording into trials of `window` around all its events, around those
        with these names, or around these times in seconds.
    orthogonalize : bool, optional
        Remove zero-lag correlation, which makes sensors that share a source look coupled. If
        left unset, nothing is removed and such correlation brings a warning.
    subtract_evoked : bool
        Subtract each condition's mean over trials.
    correct_protophase : bool
        Make the phase of a waveform that is no sinusoid advance evenly.
    channels : dict, optional
        The channel of each region that is not named after it. Two regions may share one.
    events : dict, optional
        Further regions, each given by its event times in seconds (one list per trial), or by
        "peaks" to take the sharp upward peaks of its channel, such as R waves.
    stimuli : dict, optional
        Inputs within the trial, by name: (start, stop) in seconds, or a value per sample.
    lead_field : array, DataFrame or mne.Forward, optional
        Project sensors to regions first. A matrix is (sensor, region[, orientation]).
    locations : dict, optional
        With a forward model, each region's (x, y, z) in metres.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> signals = np.random.default_rng(0).normal(size=(10, 2, 384))
    >>> bo.extract_phases(signals, band=(4, 8), sfreq=128, regions=["A", "B"], window=(1, 2))
    <PhaseData: A, B; 10 trials of 1.01 s at 128 Hz; 4-8 Hz>
    """
    events = dict(events or {})
    window = None if window is None else check_interval("window", window, "s")
    recording = _read(signals, band, sfreq, regions, channels, events, lead_field, locations)
    bands = _bands(band, recording)
    steps, warnings = [], list(recording.notes)
    if lead_field is not None:
        steps.append("Sensors were projected to regions by the pseudo-inverse of the lead field.")

    edge = math.ceil(max(map(spoiled_seconds, bands.values())) * recording.sfreq - 1e-9)
    labels = recording.conditions
    if trials_at is None:
        cut, notes = cut_window(recording, window, edge)
    else:
        cut, labels, notes = cut_at_events(recording, trials_at, window)
    warnings += notes
    shortest = (
        math.ceil(max(recording.sfreq / (high - low) for low, high in bands.values()) - 0.5) + 1
    )
    if cut.length < shortest:
        raise _too_short(recording, bands, window, shortest, edge)
    conditions = _choose_conditions(conditions, labels, len(cut.rows))
    steps.append(_describe_filter(bands, window, edge / recording.sfreq, trials_at is not None))

    analytic, clear, notes = filter_clean(
        recording, bands, edge, window is not None and trials_at is None
    )
    analytic = cut(analytic)
    warnings += notes
    times = recording.tmin + np.arange(recording.values.shape[-1]) / recording.sfreq
    beats = np.empty((len(cut.rows), len(events), cut.length))
    for index, (name, given) in enumerate(events.items()):
        if isinstance(given, str):
            check_choice(f"The events of '{name}', if not times,", given, ["peaks"])
            channel = read_recording(signals, sfreq, [(channels or {}).get(name, name)])
            given = peak_times(name, channel.values[:, 0], times)
        phases, notes = phases_from_events(name, given, times, len(recording.values))
        beats[:, index] = cut(phases)
        warnings += notes
        steps.append(f"The phase of {name} advanced by 2π per event, linearly in between.")

    usable = np.asarray(np.isfinite(analytic).all(axis=1) & np.isfinite(beats).all(axis=1))
    usable, kept, notes = long_enough(usable, cut(clear.astype(float)) == 1, shortest)
    warnings += notes
    analytic = np.where(usable[:, None], analytic, np.nan)[kept]
    if conditions is not None:
        conditions = conditions[kept]

    if subtract_evoked:
        analytic = without_evoked(analytic, as_table(conditions, len(analytic)))
        steps.append("Each condition's mean over trials was subtracted.")
    for shared in dict.fromkeys(bands.values()):
        group = [k for k, name in enumerate(recording.regions) if bands[name] == shared]
        names = [recording.regions[k] for k in group]
        if len(group) > 1 and orthogonalize:
            analytic[:, group] = orthogonalized(analytic[:, group], names)
            steps.append(
                f"Zero-lag correlation between {listing(names)} was removed by symmetric "
                "orthogonalisation (Colclough et al. 2015)."
            )
        elif len(group) > 1 and orthogonalize is None:
            warnings += leakage_warning(analytic[:, group], names)

    series = [
        unwrap(np.angle(analytic[:, k]), np.pi * sum(bands[name]) / recording.sfreq)
        for k, name in enumerate(recording.regions)
    ]
    if correct_protophase:
        series = [uniform_phase(protophase) for protophase in series]
        steps.append("Protophases were mapped to uniform phases (Kralemann et al. 2008).")
    beats = np.where(usable[:, None], beats, np.nan)[kept]
    data = PhaseData(
        np.concatenate([np.stack(series, axis=1), beats], axis=1),
        recording.sfreq,
        [*recording.regions, *events],
        conditions,
        bands,
        tmin=cut.tmin,
        amplitudes=np.concatenate([np.abs(analytic), np.ones_like(beats)], axis=1),
        stimuli={
            name: _cut_stimulus(name, value, cut, kept, times, len(recording.values))
            for name, value in (stimuli or {}).items()
        },
    )
    source = Path(signals).name if isinstance(signals, str | os.PathLike) else ""
    if isinstance(signals, xr.DataArray):
        source = str(signals.attrs.get("source", ""))
    data._origin = Origin(source, tuple(steps), tuple(warnings), tuple(events))
    return data


def _read(
    signals: Any,
    band: Any,
    sfreq: float | None,
    regions: Sequence[str] | None,
    channels: Mapping[str, str] | None,
    events: Mapping[str, Any],
    lead_field: Any,
    locations: Mapping[str, Any] | None,
) -> Recording:
    """A recording with one row for each region that is filtered."""
    names = None if regions is None else region_names(regions)
    if lead_field is not None:
        bad = signals.info["bads"] if hasattr(signals, "ch_names") else ()
        field = as_lead_field(lead_field, locations, names, bad)
        sensors = read_recording(signals, sfreq, field.sensors)
        return project(sensors, field, _bands(band, replace(sensors, regions=field.regions)))
    if locations is not None:
        raise InputError("locations needs an MNE forward model, given as lead_field.")
    if names is None and isinstance(band, Mapping):
        names = region_names(band)
    if names is not None:
        names = region_names(name for name in names if name not in events)
    if not channels:
        recording = read_recording(signals, sfreq, names)
        kept = [k for k, name in enumerate(recording.regions) if name not in events]
        if len(kept) == len(recording.regions):
            return recording
        names = region_names(recording.regions[k] for k in kept)
        return replace(recording, values=recording.values[:, kept], regions=names)
    names = names or region_names(channels)
    sources = list(dict.fromkeys(channels.get(name, name) for name in names))
    recording = read_recording(signals, sfreq, sources)
    rows = [sources.index(channels.get(name, name)) for name in names]
    return replace(recording, values=recording.values[:, rows], regions=names)


def _bands(band: Any, recording: Recording) -> dict[str, Band]:
    bands = region_bands(band, recording.regions, recording.sfreq)
    for name in recording.regions:
        if name not in bands:
            raise InputError(f"Region '{name}' has no band. Give one in Hz, such as (4, 8).")
    return bands


def _choose_conditions(given: Any, own: Any, n_trials: int) -> pd.DataFrame | pd.Series | None:
    if isinstance(given, str):
        table = as_table(own, n_trials)
        if given not in table:
            raise InputError(
                f"conditions names the column '{given}', but the columns that describe trials "
                f"are: {listing(table.columns) or 'none'}. Name one, or give a label per trial."
            )
        given = table.assign(**{LABELS: table[given]})
        given = given if given.shape[1] > 2 else given[LABELS]
    chosen = own if given is None else given
    if chosen is None:
        return None
    table = as_table(chosen, n_trials)
    return table if isinstance(chosen, pd.DataFrame) else table[LABELS]


def _too_short(
    recording: Recording, bands: Mapping[str, Band], window: Any, shortest: int, edge: int
) -> InputError:
    low, high = min(bands.values(), key=lambda band: band[1] - band[0])
    if window is None:
        what, have = "A trial", recording.values.shape[-1] / recording.sfreq
        need = (shortest + 2 * edge) / recording.sfreq
    else:
        what, have, need = "The window", window[1] - window[0], shortest / recording.sfreq
    return InputError(
        f"{what} of {have:.3g} s is too short for the band {low:g}-{high:g} Hz, which needs at "
        f"least {need:.3g} s. Use longer trials or a wider band, and check that time is the "
        "last axis."
    )


def _describe_filter(bands: Mapping[str, Band], window: Any, edge: float, at_events: bool) -> str:
    shared = len(set(bands.values())) == 1
    ranges = dict.fromkeys(
        f"{low:g}-{high:g} Hz" + ("" if shared else f" ({name})")
        for name, (low, high) in bands.items()
    )
    kept = f"{edge:.3g} s at each end, which the filter spoils, was dropped"
    if window is not None:
        kept = f"the window from {window[0]:g} to {window[1]:g} s"
        kept += " around each event was cut" if at_events else " was cut"
    return (
        f"Signals were band-passed to {listing(ranges)} with a zero-phase root-raised-cosine "
        f"filter and Hilbert transformed; then {kept}."
    )


def _cut_stimulus(name: str, value: Any, cut: Cut, kept: Bools, times: Floats, n_rows: int) -> Any:
    if np.shape(value) == (2,):  # a start and a stop, which count from each trial's zero
        return value
    return np.nan_to_num(cut(as_stimulus(name, value, times, n_rows)))[kept]
