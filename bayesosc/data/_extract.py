"""`extract_phases`: the steps from signals to phases, in order."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._errors import InputError, check_interval, check_number, listing
from bayesosc._files import PathLike
from bayesosc._names import region_names
from bayesosc.data._channels import Channels, all_bands
from bayesosc.data._cutting import TrialsAt
from bayesosc.data._filtering import Bands, bands_of_periods
from bayesosc.data._gathering import Events, event_regions, events_alone, with_signals
from bayesosc.data._phase_data import PhaseData, external_names
from bayesosc.data._steps import Extraction
from bayesosc.data.sources._applying import SourcesLike
from bayesosc.data.sources._head import Forward
from bayesosc.data.sources._lead_field import LeadFieldLike, Locations
from bayesosc.io._labels import Conditions
from bayesosc.io._readers import Signals
from bayesosc.io._recording import Request
from bayesosc.io._runs import Runs
from bayesosc.io._units import SECONDS, check_unit
from bayesosc.io.formats._mne import SIMULATED, MneSignals


def extract_phases(
    signals: Signals | None = None,
    band: Bands | None = None,
    *,
    period: Bands | None = None,
    time_unit: str | None = None,
    sfreq: float | None = None,
    regions: Sequence[str] | None = None,
    conditions: Conditions | str | None = None,
    window: tuple[float, float] | None = None,
    trials_at: TrialsAt | None = None,
    orthogonalize: bool | None = None,
    subtract_evoked: bool = False,
    correct_protophase: bool = False,
    channels: Mapping[str, str] | None = None,
    events: Events | None = None,
    stimuli: Mapping[str, ArrayLike] | None = None,
    external: str | Sequence[str] | None = None,
    lead_field: LeadFieldLike | None = None,
    locations: Locations | None = None,
    tmin: float | None = None,
    simultaneous: bool = False,
    sources: SourcesLike | None = None,
    forward: Forward | PathLike | None = None,
    trial_length: float | None = None,
) -> PhaseData:
    """Take phases from signals, by a zero-phase band-pass and Hilbert transform, or from events.

    Parameters
    ----------
    signals : path, mne.Epochs, mne.Raw, source estimates, Neo signal, DataFrame, DataArray or array
        An array is (trial, region, time) or (region, time), and a list or a generator gives a
        (region, time) per trial. NaN marks samples to leave out. Events alone need no signals.
    band : (float, float), or a dict of them by region
        In Hz. The keys of a dict pick the channels, unless `regions` does. Events and
        "peaks" need no band.
    period : (float, float), or a dict of them by region
        In place of `band`: the shortest and the longest period.
    time_unit : str, optional
        "ms", "min", "h", "day", "week", "month" or "year", in place of seconds. Every time is then
        in that unit, and every rate per that unit in place of Hz: here, in priors and in results.
        By default it is seconds, or the longer unit of a column such as `time_h` or `year`.
    sfreq : float, optional
        Sampling rate in Hz, where the input does not carry one. Events alone get a round
        rate with about 50 samples or more between events.
    regions : list of str, optional
        Names an array's rows, and picks channels from labelled input.
    conditions : list, DataFrame or str, optional
        A label per trial, a row per trial, or the name of the column of the metadata or table
        that holds the labels. By default, the input's own events, metadata or column.
    window : (float, float), optional
        Seconds to keep, both ends included, cut after filtering. Without it, the edges that
        the filter spoils are dropped.
    trials_at : True, list of str, list of float or array, optional
        Cut a continuous recording into trials of `window` around all its events, around those
        with these names, around these times in seconds, or at the rows of MNE's array of events.
    orthogonalize : bool, optional
        Remove zero-lag correlation, which makes sensors that share a source look coupled. If
        left unset, nothing is removed and such correlation brings a warning.
    subtract_evoked : bool
        Subtract each condition's mean over trials.
    correct_protophase : bool
        Make the phase of a waveform that is no sinusoid advance evenly.
    channels : dict, optional
        The channel of each region that is not named after it. Two regions may share one.
    events : dict, DataFrame or path, optional
        Regions given by their event times in seconds (one list per trial), or by "peaks" to take
        the peaks of their channel, such as R waves. A table has a column of times per region, or
        the columns `time` and `region`; and perhaps `trial` and `condition`.
    stimuli : dict, optional
        Inputs within the trial, by name: (start, stop) in seconds, or a value per sample.
    external : str or list of str, optional
        Regions whose phase is given and not modelled, such as a metronome. Nothing can drive them.
    lead_field : array, DataFrame, mne.Forward or its path, optional
        Project sensors to regions first. A matrix is (sensor, region[, orientation]).
    locations : dict, optional
        With a forward model, each region's (x, y, z) in metres.
    tmin : float, optional
        The time of the first sample, where the input does not carry one. By default 0.
    simultaneous : bool
        State that the recording delays no channel against another. Otherwise a finding must
        survive delays of up to 4 ms, such as an amplifier adds by sampling its channels in turn.
    sources : "auto", Sources, ICA, (operator, labels) or labels, optional
        Make the regions sources in the brain, among which `regions` then picks. "auto" finds them
        as `find_sources` does. An ICA is MNE's, its file, or "ica" for that in an EEGLAB recording.
        An operator is MNE's inverse operator or LCMV filters. Labels alone go with source
        estimates; they are a list of `mne.Label`, or a dict of a volume's vertices by region.
    forward : mne.Forward or path, optional
        With `sources="auto"`, the head model to use in place of the template.
    trial_length : float, optional
        Divide a continuous recording into trials of so many seconds, after filtering it whole.

    Returns
    -------
    PhaseData
        The unwrapped phases and the envelopes as (trial, region, time), NaN where samples were
        left out, with the trials' conditions. Its `warnings` say what was assumed or dropped.

    Raises
    ------
    InputError
        If the input cannot be read or does not suit the arguments. The message says what to change.

    Notes
    -----
    The phase of a signal is the angle of its analytic signal (Rosenblum et al. 1996).
    `orthogonalize` follows Colclough et al. (2015), and `correct_protophase` follows Kralemann
    et al. (2008). The phase of events advances by 2π from each to the next, linearly in between.

    References
    ----------
    Colclough GL, Brookes MJ, Smith SM, Woolrich MW (2015). A symmetric multivariate leakage
    correction for MEG connectomes. NeuroImage 117, 439-448.

    Kralemann B, Cimponeriu L, Rosenblum M, Pikovsky A, Mrowka R (2008). Phase dynamics of coupled
    oscillators reconstructed from data. Physical Review E 77, 066205.

    Rosenblum MG, Pikovsky AS, Kurths J (1996). Phase synchronization of chaotic oscillators.
    Physical Review Letters 76, 1804-1807.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> signals = np.random.default_rng(0).normal(size=(10, 2, 384))
    >>> bo.extract_phases(signals, band=(4, 8), sfreq=128, regions=["A", "B"], window=(1, 2))
    <PhaseData: A, B; 10 trials of 1.01 s at 128 Hz; 4-8 Hz>
    >>> clicks = np.arange(0, 30, 0.5)
    >>> bo.extract_phases(events={"click": clicks, "tap": clicks + 0.04}, external="click").sfreq
    100.0
    """
    unit, outside = check_unit(time_unit), external_names(external)
    names = None if regions is None else region_names(regions)
    window = None if window is None else check_interval("window", window, (unit or SECONDS).time)
    trial_length = _checked_length(trial_length, trials_at)
    if period is not None and band is not None:
        raise InputError("Give either band or period, not both.")
    bands = band if period is None else bands_of_periods(period)
    beats = event_regions(events, names, trials_at, alone=signals is None)
    request = Request(sfreq, names, unit)
    source_map = None
    if signals is None:
        if channels or any(x is not None for x in (bands, lead_field, tmin, sources, forward)):
            raise InputError(
                "A band, channels, tmin, sources and a lead field need signals. Events need none "
                "of them."
            )
        given = events_alone(beats, request, window if trials_at is None else None, outside)
    else:
        source = Channels(
            signals, request, channels, band is not None, tmin, lead_field, locations, sources,
            forward,
        )  # fmt: skip
        if sources is None:
            recording, peaks = source.read(bands, beats)
        else:
            recording, peaks, source_map = source.read_sources(
                bands, beats, outside, window, trials_at
            )
        given = with_signals(recording, peaks, beats, outside)

    work = Extraction(given, all_bands(bands, given.recording), outside)
    if trial_length is None and trials_at is None and given.recording.runs and not stimuli:
        trial_length = work.usual_trial_length(window)
    work.choose_trials(window, trials_at, conditions, trial_length)
    work.band_pass()
    work.add_events()
    work.drop_unusable()
    if subtract_evoked:
        work.subtract_evoked()
    if orthogonalize:
        work.orthogonalize()
    else:
        work.warn_of_low_rank()
    if orthogonalize is None and source_map is None:  # found sources are unmixed already
        work.warn_of_leakage()
    work.take_phases(correct_protophase)
    work.look_at_signals()
    name = source_name(events if signals is None else signals)
    return work.finish(stimuli or {}, name, bool(simultaneous), source_map)


def _checked_length(trial_length: float | None, trials_at: TrialsAt | None) -> float | None:
    if trial_length is not None and trials_at is not None:
        raise InputError("Give either trials_at, with its window, or trial_length, not both.")
    return None if trial_length is None else check_number("trial_length", trial_length, above=0)


def source_name(signals: object) -> str:
    if isinstance(signals, Runs):
        return listing(filter(None, dict.fromkeys(source_name(x.signals) for x in signals.runs)), 4)
    if isinstance(signals, xr.DataArray):
        return str(signals.attrs.get("source", ""))
    if isinstance(signals, MneSignals) and signals.info["description"] == SIMULATED:
        return SIMULATED
    return Path(signals).name if isinstance(signals, str | os.PathLike) else ""
