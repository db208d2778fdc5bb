"""`PhaseData`: the phases that networks are fitted to."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._arrays import TAU, Floats, runs, wrap
from bayesosc._display import facts_html
from bayesosc._errors import InputError, check_number, counted, unknown
from bayesosc._names import check_keys, region_names
from bayesosc._notes import note, worded
from bayesosc.data._angles import mistaken_for_phases
from bayesosc.data._conditions import as_table, incomplete_trials, trials_labelled
from bayesosc.data._filtering import Band, Bands, check_band
from bayesosc.data._stimuli import as_stimulus
from bayesosc.data._trials import Origin, Trials
from bayesosc.data.sources._found import Finding, Sources
from bayesosc.io._arrays import from_array, from_dataarray
from bayesosc.io._bad_trials import labels_of, lost_conditions
from bayesosc.io._dims import role_of
from bayesosc.io._labels import LABELS, Conditions
from bayesosc.io._recording import Recording, Request
from bayesosc.io._units import SECONDS, check_unit


def region_bands(band: Bands | None, recording: Recording) -> dict[str, Band]:
    regions, sfreq, unit = recording.regions, recording.sfreq, recording.unit
    if band is None:
        return {}
    if not isinstance(band, Mapping):
        return dict.fromkeys(regions, check_band(band, sfreq, unit))
    check_keys("band", band, regions)
    return {name: check_band(band[name], sfreq, unit) for name in regions if name in band}


def unwrap(phases: Floats, expected_step: float = 0.0) -> Floats:
    """Unwrap (trial, time) within each unbroken stretch, adding only whole turns."""
    result = phases.copy()
    for row in result:
        for start, stop in runs(np.isfinite(row)):
            surprise = np.diff(row[start:stop]) - expected_step
            row[start + 1 : stop] += TAU * np.cumsum(np.rint((wrap(surprise) - surprise) / TAU))
    return result


def _check_radians(name: str, phases: Floats) -> None:
    finite = phases[np.isfinite(phases)]
    if finite.size < 2:
        raise InputError(f"Region '{name}' has no phases: it is NaN throughout. Leave it out.")
    jumps = np.diff(phases)
    jumps = jumps[np.isfinite(jumps)]
    if not jumps.any():
        raise InputError(f"The phase of '{name}' is flat: it never changes. Leave it out.")
    if kind := mistaken_for_phases(phases, time_axis=-1):
        raise InputError(
            f"The phases of '{name}' run from {finite.min():.3g} to {finite.max():.3g}, and look "
            f"like {kind}."
        )


def _unwrapped(given: Recording, bands: Mapping[str, Band]) -> Floats:
    values = given.values  # the reader's own copy
    values[np.isinf(values)] = np.nan
    for index, name in enumerate(given.regions):
        _check_radians(name, series := values[:, index])
        if np.nanmax(series) - np.nanmin(series) <= TAU + 1e-4:
            values[:, index] = unwrap(series, np.pi * sum(bands.get(name, ())) / given.sfreq)
    return values


def _read(values: ArrayLike, request: Request) -> Recording:
    if isinstance(values, xr.DataArray):
        return from_dataarray(values, request)
    return from_array(values, request)


def _checked_amplitudes(amplitudes: ArrayLike, phases: Floats, given: Recording) -> Floats:
    if not any(map(role_of, getattr(amplitudes, "dims", ()))):  # no dim says what it is
        amplitudes = getattr(amplitudes, "values", amplitudes)
    values = _read(amplitudes, Request(given.sfreq, given.regions, given.unit)).values
    if values.shape != phases.shape:
        raise InputError(
            f"amplitudes has shape {values.shape}, and phases {phases.shape}. They must match."
        )
    if not ((values >= 0) & np.isfinite(values) | np.isnan(phases)).all() or not (
        (values > 0).any(axis=(0, 2)).all()
    ):
        raise InputError("amplitudes must be finite, not negative, and not zero throughout.")
    return values


def external_names(external: object) -> tuple[str, ...]:
    names = [external] if isinstance(external, str) else () if external is None else external
    if not isinstance(names, Collection) or not all(isinstance(name, str) for name in names):
        raise InputError(f"external must be a region's name or a list of them, not {external!r}.")
    return tuple(names)


def checked_external(external: object, regions: Sequence[str]) -> tuple[str, ...]:
    names = external_names(external)
    for name in names:
        if name not in regions:
            raise unknown("External region", name, "the data", regions)
    if set(names) == set(regions):
        raise InputError(
            "Every region is external, so nothing is left to model. Name only the stimuli."
        )
    return tuple(name for name in regions if name in names)


class PhaseData:
    """Phases of several regions over trials. `extract_phases` makes one from signals.

    Parameters
    ----------
    phases : array or DataArray
        Radians, wrapped or not, as (trial, region, time) or (region, time), or a list of
        (region, time) arrays of unequal length. NaN marks samples to fit around.
    sfreq : float, optional
        Sampling rate in Hz. A DataArray's time coordinate can stand in for it.
    regions : list of str, optional
        A name per region; R1, R2, ... by default.
    conditions : list or DataFrame, optional
        A label per trial, or a row per trial of labels and numeric covariates.
    band : (float, float) or dict of them by region, optional
        The filter that the phases came through, in Hz. It sets the priors and the thinning.
    tmin : float, optional
        Time of the first sample, in seconds. By default 0, or a DataArray's first time.
    amplitudes : array, optional
        Envelopes, shaped like `phases`. Samples of low amplitude are trusted less.
    stimuli : dict, optional
        Inputs within the trial, by name, for `Network(reset_by=...)`. Each is a (start, stop) in
        seconds, or an array (time,) or (trial, time).
    external : str or list of str, optional
        Regions whose phase is given and not modelled, such as a metronome. Nothing can drive them.
    time_unit : str, optional
        "ms", "min", "h", "day", "week", "month" or "year", in place of seconds. Every time is then
        in that unit, and every rate per that unit in place of Hz: here, in priors and in results.

    Raises
    ------
    InputError
        If the phases look like degrees or raw signals, or never change; or if shapes disagree.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> time = np.arange(100) / 100
    >>> data = bo.PhaseData(2 * np.pi * np.outer([6, 7], time), sfreq=100, regions=["A", "B"])
    >>> data.phases.shape
    (1, 2, 100)
    >>> bo.simulate.finger_movements(n_trials=6)[:4].phases.sizes["trial"]
    4
    """

    def __init__(
        self,
        phases: xr.DataArray | ArrayLike,
        sfreq: float | None = None,
        regions: Sequence[str] | None = None,
        conditions: Conditions | None = None,
        band: Bands | None = None,
        *,
        tmin: float | None = None,
        amplitudes: ArrayLike | None = None,
        stimuli: Mapping[str, ArrayLike] | None = None,
        external: str | Sequence[str] | None = None,
        time_unit: str | None = None,
    ) -> None:
        names = None if regions is None else region_names(regions)
        given = _read(phases, Request(sfreq, names, check_unit(time_unit)))
        conditions = given.conditions if conditions is None else conditions
        tmin = given.tmin if tmin is None else check_number("tmin", tmin)
        bands = region_bands(band, given)
        table = as_table(conditions, len(given.values))
        values = _unwrapped(given, bands)
        envelopes = None if amplitudes is None else _checked_amplitudes(amplitudes, values, given)
        times = tmin + np.arange(values.shape[-1]) / given.sfreq
        inputs = {
            str(name): as_stimulus(name, value, times, len(values), given.unit)
            for name, value in (stimuli or {}).items()
        }
        for array in (values, envelopes, *inputs.values()):
            if array is not None:
                array.flags.writeable = False
        missing = float(np.isnan(values).any(axis=1).mean())
        gaps = note(
            "missing_samples",
            "{share:.1%} of the samples are missing.",
            "The fit uses the stretches around them.",
            share=missing,
        )
        usable = np.flatnonzero(np.any(np.isfinite(values).all(axis=1), axis=1))
        lost = lost_conditions(labels_of(table), labels_of(table.loc[usable]), "is NaN")
        self._trials = Trials(
            phases=values,
            amplitudes=envelopes,
            regions=given.regions,
            sfreq=given.sfreq,
            tmin=tmin,
            bands=bands,
            table=table,
            plain_labels=conditions is not None and not isinstance(conditions, pd.DataFrame),
            stimuli=inputs,
            origin=Origin(warnings=(gaps, *lost) if missing else ()),
            external=checked_external(external, given.regions),
            unit=given.unit,
        )

    def _labelled(self, values: Floats, name: str) -> xr.DataArray:
        times = self._trials.times
        coords = {"trial": np.arange(len(values)), "region": self.regions, "time": times}
        unit = {} if self._trials.unit == SECONDS else {"time_unit": self.time_unit}
        return xr.DataArray(values, coords, name=name, attrs={"sfreq": self.sfreq, **unit})

    @property
    def phases(self) -> xr.DataArray:
        """Unwrapped radians, as (trial, region, time)."""
        return self._labelled(self._trials.phases, "phase")

    @property
    def amplitudes(self) -> xr.DataArray | None:
        """The envelopes, where they are known."""
        values = self._trials.amplitudes
        return None if values is None else self._labelled(values, "amplitude")

    @property
    def regions(self) -> list[str]:
        """The regions' names, in the order of `phases`."""
        return list(self._trials.regions)

    @property
    def external(self) -> list[str]:
        """The regions whose phase is given."""
        return list(self._trials.external)

    @property
    def sfreq(self) -> float:
        """The sampling rate, in samples per `time_unit`."""
        return self._trials.sfreq

    @property
    def time_unit(self) -> str:
        """Such as "s" or "h". Rates, in these data and in fits to them, are per this unit."""
        return self._trials.unit.time

    @property
    def band(self) -> Band | dict[str, Band] | None:
        """The band in cycles per `time_unit`, or a dict by region where they differ."""
        bands, regions = self._trials.bands, self.regions
        shared = len(bands) == len(regions) and len(set(bands.values())) == 1
        return bands[regions[0]] if shared else dict(bands) or None

    @property
    def conditions(self) -> pd.Series | pd.DataFrame | None:
        """A Series of labels or a DataFrame, as they were given."""
        table = self._trials.table
        if table.columns.empty:
            return None
        return table[LABELS].copy() if self._trials.plain_labels else table.copy()

    @property
    def sources(self) -> Sources | None:
        """Where the regions are sources that bayesosc found, their table, patterns and spectra."""
        found = self._trials.sources
        return None if found is None else Sources(Finding(found.only(self.regions)))

    @property
    def metadata(self) -> pd.DataFrame:
        """A row per trial with all that is known of it, such as each column of BIDS's events."""
        return self._trials.table.copy()

    def __getitem__(self, trials: int | slice | str | ArrayLike) -> "PhaseData":
        """Some of the trials: by number, slice, a yes or no for each, or a condition's label."""
        table = self._trials.table
        index: Any = trials if isinstance(trials, slice) else np.atleast_1d(trials)
        if isinstance(trials, str):
            index = trials_labelled(table, trials)
        try:
            which = np.arange(len(table))[index]
        except (IndexError, TypeError):
            which = np.empty((0, 0), int)
        if which.ndim != 1:
            raise InputError(
                f"Choose among the {len(table)} trials by their numbers from 0, a slice, a True or "
                "False for each, or a condition's label."
            )
        if not np.isfinite(self._trials.phases[which]).any():
            raise InputError("That choice leaves no trial with phases. Keep at least one.")
        return holding(self._trials.chosen(which))

    __iter__ = None  # or else Python would loop by `__getitem__`

    @property
    def warnings(self) -> list[str]:
        """What to know about these data. Every fit to them repeats it."""
        return worded(self._trials.origin.warnings)

    def __repr__(self) -> str:
        facts = self._trials.facts()
        if self.external:
            facts["external"] += " external"
        return f"<PhaseData: {'; '.join(facts.values())}>"

    def _repr_html_(self) -> str:
        return facts_html("PhaseData", self._trials.facts(), self.warnings)


def trials_of(data: PhaseData) -> Trials:
    return data._trials  # noqa: SLF001


def holding(trials: Trials) -> PhaseData:
    """The inverse of `trials_of`. The trials are trusted as they are."""
    data = object.__new__(PhaseData)
    data._trials = trials
    return data


def changed(data: PhaseData, **fields: Any) -> PhaseData:
    """A copy with other values for some fields of `Trials`."""
    return holding(replace(trials_of(data), **fields))


def with_complete_trials(data: PhaseData, inputs: Sequence[str]) -> PhaseData:
    """Without the trials that lack a value for one of these inputs, which a warning counts."""
    trials = trials_of(data)
    lacking = incomplete_trials(trials.table, inputs)
    if not lacking:
        return data
    columns = " or ".join(map(repr, lacking))
    missing = np.any(list(lacking.values()), axis=0)
    if missing.all():
        raise InputError(f"Every trial lacks {columns}. Fill it in, or leave the input out.")
    left_out = note(
        "incomplete_trials",
        "Left out for lack of {columns}: {trials} of {total}.",
        columns=columns,
        trials=counted(int(missing.sum()), "trial"),
        total=len(missing),
    )
    origin = replace(trials.origin, warnings=(*trials.origin.warnings, left_out))
    return holding(replace(trials.chosen(~missing), origin=origin))
