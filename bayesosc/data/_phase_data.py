"""`PhaseData`: the phases that networks are fitted to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesosc._arrays import TAU, Floats, runs, wrap
from bayesosc._display import facts_html
from bayesosc._errors import InputError, check_number, counted, listing
from bayesosc.data._conditions import LABELS, as_table
from bayesosc.data._filtering import Band, check_band
from bayesosc.data._names import check_keys, region_names
from bayesosc.data._recording import from_array, from_dataarray
from bayesosc.data._stimuli import as_stimulus


@dataclass(frozen=True)
class Origin:
    """How the phases came about. Saved with them, and told in the report."""

    source: str = ""
    steps: tuple[str, ...] = ()  # sentences for the methods paragraph
    warnings: tuple[str, ...] = ()
    event_regions: tuple[str, ...] = ()


def region_bands(band: Any, regions: Sequence[str], sfreq: float) -> dict[str, Band]:
    if band is None:
        return {}
    if not isinstance(band, Mapping):
        return dict.fromkeys(regions, check_band(band, sfreq))
    check_keys("band", band, regions)
    return {name: check_band(band[name], sfreq) for name in regions if name in band}


def unwrap(phases: Floats, expected_step: float = 0.0) -> Floats:
    """Unwrap (trial, time) within each unbroken stretch, adding only whole turns."""
    result = phases.copy()
    for row in result:
        for start, stop in runs(np.isfinite(row)):
            surprise = np.diff(row[start:stop]) - expected_step
            row[start + 1 : stop] += TAU * np.cumsum(np.rint((wrap(surprise) - surprise) / TAU))
    return result


def _in_radians(name: str, phases: Floats) -> Floats:
    finite = phases[np.isfinite(phases)]
    if finite.size < 2:
        raise InputError(f"Region '{name}' has no phases: it is NaN throughout. Leave it out.")
    jumps = np.diff(phases)
    jumps = jumps[np.isfinite(jumps)]
    if not jumps.any():
        raise InputError(f"The phase of '{name}' is flat: it never changes. Leave it out.")
    wraps_at_360 = 180 < np.ptp(finite) <= 361 and jumps.min() < -180
    if wraps_at_360 or np.median(jumps) > TAU:
        raise InputError(
            f"The phases of '{name}' look like degrees (they span {np.ptp(finite):.0f}, in steps "
            f"of {np.median(jumps):.1f}). Convert them to radians with numpy.deg2rad."
        )
    return phases


class PhaseData:
    """Phases of several regions over trials. `extract_phases` makes one from signals.

    Parameters
    ----------
    phases : array or DataArray
        Radians, wrapped or not, as (trial, region, time) or (region, time), or a list of
        (region, time) arrays of unequal length. NaN marks samples to fit around.
    sfreq : float
        Sampling rate in Hz. A DataArray's time coordinate can stand in for it.
    regions : list of str, optional
        A name per region; R1, R2, ... by default.
    conditions : list or DataFrame, optional
        A label per trial, or a row per trial of labels and numeric covariates.
    band : (float, float) or dict of them by region, optional
        The filter that the phases came through, in Hz. It sets the priors and the thinning.
    tmin : float
        Time of the first sample, in seconds.
    amplitudes : array, optional
        Envelopes, shaped like `phases`. Samples of low amplitude are trusted less.
    stimuli : dict, optional
        Inputs within the trial, by name, for `Network(reset_by=...)`. Each is a (start, stop) in
        seconds, or an array (time,) or (trial, time).

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> time = np.arange(100) / 100
    >>> data = bo.PhaseData(2 * np.pi * np.outer([6, 7], time), sfreq=100, regions=["A", "B"])
    >>> data.phases.shape
    (1, 2, 100)
    """

    def __init__(
        self,
        phases: Any,
        sfreq: float | None = None,
        regions: Sequence[str] | None = None,
        conditions: Any = None,
        band: Any = None,
        *,
        tmin: float | None = None,
        amplitudes: Any = None,
        stimuli: Mapping[str, Any] | None = None,
    ) -> None:
        read = from_dataarray if isinstance(phases, xr.DataArray) else from_array
        given = read(phases, sfreq, None if regions is None else region_names(regions))
        conditions = given.conditions if conditions is None else conditions
        self._regions, self._sfreq = given.regions, given.sfreq
        self._tmin = given.tmin if tmin is None else check_number("tmin", tmin)
        self._bands = region_bands(band, self._regions, self._sfreq)
        self._table = as_table(conditions, len(given.values))
        self._plain_labels = conditions is not None and not isinstance(conditions, pd.DataFrame)

        values = np.where(np.isfinite(given.values), given.values, np.nan)
        for index, name in enumerate(self._regions):
            series = _in_radians(name, values[:, index])
            if np.nanmax(series) - np.nanmin(series) <= TAU + 1e-4:
                expected = np.pi * sum(self._bands.get(name, ())) / self._sfreq
                values[:, index] = unwrap(series, expected)
        self._values = values
        self._amplitudes = None if amplitudes is None else self._checked_amplitudes(amplitudes)
        self._stimuli = {
            str(name): as_stimulus(name, value, self._times, len(values))
            for name, value in (stimuli or {}).items()
        }
        for array in (self._values, self._amplitudes, *self._stimuli.values()):
            if array is not None:
                array.flags.writeable = False
        missing = np.isnan(values).any(axis=1).mean()
        note = f"{missing:.1%} of the samples are missing. The fit uses the stretches around them."
        self._origin = Origin(warnings=(note,) if missing else ())

    def _checked_amplitudes(self, amplitudes: Any) -> Floats:
        values = from_array(amplitudes, self._sfreq, self._regions).values
        if values.shape != self._values.shape:
            raise InputError(
                f"amplitudes has shape {values.shape}, and phases {self._values.shape}. They "
                "must match."
            )
        if not ((values >= 0) & np.isfinite(values) | np.isnan(self._values)).all() or not (
            np.nan_to_num(values).any(axis=(0, 2)).all()
        ):
            raise InputError("amplitudes must be finite, not negative, and not zero throughout.")
        return values

    @property
    def _times(self) -> Floats:
        return self._tmin + np.arange(self._values.shape[-1]) / self._sfreq

    def _labelled(self, values: Floats, name: str) -> xr.DataArray:
        coords = {"trial": np.arange(len(values)), "region": self.regions, "time": self._times}
        return xr.DataArray(values, coords, name=name, attrs={"sfreq": self._sfreq})

    @property
    def phases(self) -> xr.DataArray:
        """Unwrapped radians, as (trial, region, time)."""
        return self._labelled(self._values, "phase")

    @property
    def amplitudes(self) -> xr.DataArray | None:
        """The envelopes, where they are known."""
        return None if self._amplitudes is None else self._labelled(self._amplitudes, "amplitude")

    @property
    def regions(self) -> list[str]:
        return list(self._regions)

    @property
    def sfreq(self) -> float:
        return self._sfreq

    @property
    def band(self) -> Band | dict[str, Band] | None:
        """The band in Hz, or a dict by region where they differ."""
        shared = len(self._bands) == len(self._regions) and len(set(self._bands.values())) == 1
        return self._bands[self._regions[0]] if shared else dict(self._bands) or None

    @property
    def conditions(self) -> pd.Series | pd.DataFrame | None:
        """A Series of labels or a DataFrame, as they were given."""
        if self._table.columns.empty:
            return None
        return self._table[LABELS].copy() if self._plain_labels else self._table.copy()

    @property
    def warnings(self) -> list[str]:
        """What to know about these data. Every fit to them repeats it."""
        return list(self._origin.warnings)

    def _with(self, values: Floats, amplitudes: Floats | None) -> "PhaseData":
        """The same trials and settings, holding other phases."""
        other = object.__new__(PhaseData)
        other.__dict__.update(self.__dict__, _values=values, _amplitudes=amplitudes)
        return other

    def _facts(self) -> dict[str, str]:
        n_trials, _, n_samples = self._values.shape
        facts = {
            "regions": listing(self._regions),
            "size": f"{counted(n_trials, 'trial')} of {n_samples / self._sfreq:.3g} s "
            f"at {self._sfreq:g} Hz",
        }
        if self._bands:
            bands = dict.fromkeys(self._bands.values())
            facts["band"] = listing(f"{low:g}-{high:g} Hz" for low, high in bands)
        if LABELS in self._table:
            counts = self._table[LABELS].value_counts(sort=False)
            facts["conditions"] = listing((f"{name} ({n})" for name, n in counts.items()), 8)
        return facts

    def __repr__(self) -> str:
        return f"<PhaseData: {'; '.join(self._facts().values())}>"

    def _repr_html_(self) -> str:
        return facts_html("PhaseData", self._facts(), self.warnings)
