"""The steps of `extract_phases`, each with what it tells the user."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesosc._arrays import Bools, Complexes, Floats, stretches
from bayesosc._errors import InputError, listing
from bayesosc.data._cleaning import filter_clean, long_enough, without_evoked
from bayesosc.data._conditions import are_plain_labels, as_table, choose_conditions
from bayesosc.data._cutting import Cut, TrialsAt, Window, cut_trials
from bayesosc.data._event_times import typical_interval
from bayesosc.data._events import phases_from_events, uniform_phase
from bayesosc.data._filtering import Band, spoiled_seconds, warn_of_earlier_filters
from bayesosc.data._gathering import Gathered
from bayesosc.data._glance import Glance, glance_at, warn_of_empty_bands
from bayesosc.data._leakage import leakage_warning, orthogonalizer, rank_warning
from bayesosc.data._overlaps import overlap_warning
from bayesosc.data._phase_data import PhaseData, changed, checked_external, trials_of, unwrap
from bayesosc.data._stimuli import as_stimulus
from bayesosc.data._trials import Origin
from bayesosc.data.sources._map import SourceMap
from bayesosc.io._bad_trials import labels_of, lost_conditions
from bayesosc.io._labels import Conditions

_CYCLES_IN_A_PIECE = 40


class Extraction:
    """A recording on its way to phases. Each step sets what the later ones need.

    Attributes
    ----------
    edge : samples that the filter spoils, at an end or a gap
    shortest : samples in the shortest stretch that holds two independent values
    cut : which samples of the recording make the trials
    analytic : (trial, filtered region, time), NaN where not to be trusted
    unfiltered : the same before the filter, less each trial's mean
    clear : (trial, time), what could be trusted if the recording had no gaps
    glances : by filtered region, its spectrum and an excerpt
    beats : (trial, event region, time), the phases of the regions that events define
    kept : per trial of `cut`, whether enough of it was left
    phases, amplitudes, signals : (trial, region, time), which replace those three, as in `Trials`
    steps : sentences for the methods paragraph
    warnings : notes for the user
    """

    cut: Cut
    conditions: pd.DataFrame | None
    analytic: Complexes
    unfiltered: Floats
    clear: Bools
    beats: Floats
    kept: Bools
    phases: Floats
    amplitudes: Floats
    signals: Floats
    glances: dict[str, Glance]

    def __init__(self, given: Gathered, bands: dict[str, Band], external: Sequence[str]) -> None:
        recording, sfreq = given.recording, given.recording.sfreq
        self.recording, self.trains, self.bands = recording, given.trains, bands
        self.regions = [*recording.regions, *self.trains]
        self.external = checked_external(external, self.regions)
        self.edge = math.ceil(max(map(spoiled_seconds, bands.values()), default=0) * sfreq - 1e-9)
        spacings = [sfreq / (high - low) for low, high in bands.values()]
        spacings = spacings or [sfreq * typical_interval(x) for x in self.trains.values()]
        self.shortest = math.ceil(max(spacings) - 0.5) + 1
        self.steps = [*recording.steps, *given.steps]
        self.warnings, self.lag_leaks = list(recording.notes), recording.lag_leaks

    def choose_trials(
        self,
        window: Window | None,
        trials_at: TrialsAt | None,
        conditions: Conditions | str | None,
        trial_length: float | None,
    ) -> None:
        recording = self.recording
        self.window, self.at_events = window, trials_at is not None
        length = None if trial_length is None else max(round(trial_length * recording.sfreq), 1)
        if length is not None and length < self.shortest:
            raise InputError(
                f"A trial_length of {trial_length:g} {recording.unit.time} is too short for the "
                f"rhythm. Give at least {self.shortest / recording.sfreq:.3g}."
            )
        self.cut, labels, notes = cut_trials(recording, window, trials_at, self.edge, length)
        self.in_pieces = not self.at_events and self.cut.length == length
        self.warnings += notes
        if self.cut.length < self.shortest:
            raise self._too_short()
        self.conditions = choose_conditions(conditions, labels, len(self.cut.rows))
        self.plain = are_plain_labels(conditions, None if self.at_events else labels)

    def usual_trial_length(self, window: Window | None) -> float:
        """For runs that are joined. Rows of unequal length would be mostly NaN."""
        cycles = [2 / sum(band) for band in self.bands.values()]
        length = _CYCLES_IN_A_PIECE * max([*cycles, *map(typical_interval, self.trains.values())])
        if window is None:
            return length
        span, sfreq = window[1] - window[0], self.recording.sfreq
        return math.floor(span * sfreq / math.ceil(span / length)) / sfreq  # so that they fill it

    def _too_short(self) -> InputError:
        unit, sfreq = self.recording.unit, self.recording.sfreq
        if self.window is None:
            what, have = "A trial", self.recording.values.shape[-1] / sfreq
            need = (self.shortest + 2 * self.edge) / sfreq
        else:
            what, have, need = "The window", self.window[1] - self.window[0], self.shortest / sfreq
        if not self.bands:
            return InputError(
                f"{what} of {have:.3g} {unit.time} is shorter than the time between events. Give "
                f"at least {need:.3g} {unit.time}."
            )
        band = unit.band(min(self.bands.values(), key=lambda band: band[1] - band[0]))
        return InputError(
            f"{what} of {have:.3g} {unit.time} is too short for the band {band}, which needs at "
            f"least {need:.3g} {unit.time}. Use longer trials or a wider band, and check that time "
            "is the last axis."
        )

    def band_pass(self) -> None:
        keep_ends = self.window is not None and not self.at_events
        analytic, clear, notes = filter_clean(
            self.recording, self.bands, self.edge, keep_ends, self.external
        )
        for row, run in enumerate(self.recording.runs):  # a shorter run's end is no gap
            clear[row, max(run.values.shape[-1] - self.edge, 0) :] = False
        self.analytic, self.clear = self.cut(analytic), self.cut(clear.astype(float)) == 1
        passbands, unit = self.recording.passbands, self.recording.unit
        self.warnings += warn_of_earlier_filters(self.bands, passbands, unit) + notes
        if self.bands:
            self.steps.append(self._filter_sentence())
        if self.in_pieces:
            length = f"{self.cut.length / self.recording.sfreq:.3g} {unit.time}"
            self.steps.append(f"Each recording was then divided into trials of {length}.")

    def _filter_sentence(self) -> str:
        unit, edge = self.recording.unit, self.edge / self.recording.sfreq
        shared = len(set(self.bands.values())) == 1
        ranges = dict.fromkeys(
            unit.band(band) + ("" if shared else f" ({name})") for name, band in self.bands.items()
        )
        kept = f"{edge:.3g} {unit.time} at each end, which the filter spoils, was dropped"
        if self.window is not None:
            kept = f"the window from {self.window[0]:g} to {self.window[1]:g} {unit.time}"
            kept += " around each event was cut" if self.at_events else " was cut"
        return (
            f"Signals were band-passed to {listing(ranges)} with a zero-phase root-raised-cosine "
            f"filter and Hilbert transformed; then {kept}."
        )

    def add_events(self) -> None:
        times = self.recording.times
        self.beats = np.empty((len(self.cut.rows), len(self.trains), self.cut.length))
        for index, (name, trials) in enumerate(self.trains.items()):
            phases, notes = phases_from_events(name, trials, times, self.recording.unit)
            between = np.array([(times >= x[0]) & (times <= x[-1]) for x in trials], float)
            self.clear &= self.cut(between) == 1
            self.beats[:, index] = self.cut(phases)
            self.warnings += notes
            self.steps.append(f"The phase of {name} advanced by 2π per event, linearly in between.")

    def drop_unusable(self) -> None:
        present = np.isfinite(self.analytic).all(axis=1) & np.isfinite(self.beats).all(axis=1)
        # Events start and stop where they do, and nobody who set no window expects more.
        expected = bool(self.bands) or self.window is not None
        expected &= self.at_events or not (self.in_pieces or self.recording.runs)
        usable, self.kept, notes = long_enough(
            np.asarray(present), self.clear, self.shortest, expected
        )
        self.warnings += notes
        self.unfiltered = self.cut(self.recording.values)
        for values in (self.analytic, self.beats, self.unfiltered):
            np.copyto(values, np.nan, where=~usable[:, None])
        if not self.kept.all():
            self.analytic, self.beats = self.analytic[self.kept], self.beats[self.kept]
            self.unfiltered = self.unfiltered[self.kept]
        for values in self.unfiltered.swapaxes(0, 1):
            values -= np.nanmean(values, axis=-1, keepdims=True)
        if self.conditions is not None:
            before, self.conditions = labels_of(self.conditions), self.conditions[self.kept]
            cause = "is NaN, flat, marked bad or beyond the recording's end"
            self.warnings += lost_conditions(before, labels_of(self.conditions), cause)

    def subtract_evoked(self) -> None:
        rows = [k for k, name in enumerate(self.recording.regions) if name not in self.external]
        if not rows:
            raise InputError(
                "Only filtered signals that are not external have an evoked response, and there "
                "are none. Leave subtract_evoked out."
            )
        table = as_table(self.conditions, len(self.analytic))
        self.analytic[:, rows] = without_evoked(self.analytic[:, rows], table)
        spared = f", except from {listing(self.external)}" if self.external else ""
        self.steps.append(f"Each condition's mean over trials was subtracted{spared}.")

    def _sharing_a_band(self) -> Iterator[tuple[list[int], list[str]]]:
        """Rows and names of each group that could share a source. Stimuli are no part of any."""
        regions = self.recording.regions
        sensed = [k for k, name in enumerate(regions) if name not in self.external]
        for band in dict.fromkeys(self.bands.values()):
            rows = [k for k in sensed if self.bands[regions[k]] == band]
            if len(rows) > 1:
                yield rows, [regions[k] for k in rows]

    def orthogonalize(self) -> None:
        for rows, names in self._sharing_a_band():
            matrix = orthogonalizer(self.analytic, rows, names)
            for values in (self.analytic, self.unfiltered):
                for part in stretches(values):
                    values[:, rows, part] = matrix @ values[:, rows, part]
            if self.lag_leaks is not None:
                self.lag_leaks = self.lag_leaks.mixed(names, matrix)
            self.steps.append(
                f"Zero-lag correlation between {listing(names)} was removed by symmetric "
                "orthogonalisation (Colclough et al. 2015)."
            )

    def warn_of_low_rank(self) -> None:
        for rows, names in self._sharing_a_band():
            self.warnings += rank_warning(self.analytic, rows, names)

    def warn_of_leakage(self) -> None:
        for rows, names in self._sharing_a_band():
            self.warnings += leakage_warning(self.analytic, rows, names)

    def take_phases(self, correct_protophase: bool) -> None:
        """What they are made from is let go as soon as can be, since it fills the memory."""
        (n_trials, count, length), sfreq = self.analytic.shape, self.recording.sfreq
        shape = n_trials, len(self.regions), length
        self.signals = np.zeros(shape, np.float32)
        if count:  # in one unit for all, so that no recording's is too small for single precision
            self.unfiltered /= max(np.nanmax(self.unfiltered), -np.nanmin(self.unfiltered))
            self.signals[:, :count] = self.unfiltered
        del self.unfiltered
        self.phases, self.amplitudes = np.empty(shape), np.ones(shape)
        self.phases[:, count:] = self.beats
        for k, name in enumerate(self.recording.regions):
            phases = unwrap(np.angle(self.analytic[:, k]), np.pi * sum(self.bands[name]) / sfreq)
            self.phases[:, k] = uniform_phase(phases) if correct_protophase else phases
            self.amplitudes[:, k] = np.abs(self.analytic[:, k])
        del self.analytic
        if correct_protophase and count:
            self.steps.append("Protophases were mapped to uniform phases (Kralemann et al. 2008).")

    def look_at_signals(self) -> None:
        self.glances = {
            name: glance_at(self.recording, name, self.cut, sum(band) / 2)
            for name, band in self.bands.items()
        }
        rate = self.recording.unit.rate
        self.warnings += warn_of_empty_bands(self.glances, self.bands, self.external, rate)

    def _cut_stimulus(self, name: str, value: ArrayLike) -> ArrayLike:
        if np.shape(value) == (2,):  # a start and a stop, which count from each trial's zero
            return value
        recording = self.recording
        whole = as_stimulus(name, value, recording.times, len(recording.values), recording.unit)
        return np.nan_to_num(self.cut(whole))[self.kept]

    def finish(
        self,
        stimuli: Mapping[str, ArrayLike],
        source: str,
        simultaneous: bool,
        sources: SourceMap | None,
    ) -> PhaseData:
        data = PhaseData(
            self.phases,
            self.recording.sfreq,
            self.regions,
            self.conditions,
            self.bands,
            tmin=self.cut.tmin,
            amplitudes=self.amplitudes,
            stimuli={name: self._cut_stimulus(name, value) for name, value in stimuli.items()},
            external=self.external,
            time_unit=self.recording.unit.time,
        )
        if self.bands:
            data = changed(data, signals=self.signals, simultaneous=simultaneous)
            data = changed(data, lag_leaks=None if simultaneous else self.lag_leaks)
        warnings = *self.warnings, *overlap_warning(trials_of(data))
        origin = Origin(source, tuple(self.steps), warnings, tuple(self.trains))
        known = self.recording.positions
        positions = {name: known[name] for name in self.recording.regions if name in known}
        data = changed(data, plain_labels=self.plain and self.conditions is not None)
        return changed(
            data, origin=origin, positions=positions, glances=self.glances, sources=sources
        )
