"""Reading the channels that the regions need: those to filter, and those to take peaks from."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesosc._errors import InputError, check_number, listing
from bayesosc._files import PathLike
from bayesosc._names import region_names
from bayesosc._notes import note
from bayesosc.data._cutting import TrialsAt, Window
from bayesosc.data._filtering import Band, Bands
from bayesosc.data._gathering import EventRegions
from bayesosc.data._phase_data import region_bands
from bayesosc.data.sources._applying import Asked, SourcesLike, is_auto, recording_of_sources
from bayesosc.data.sources._from_mne import as_labels
from bayesosc.data.sources._head import Forward
from bayesosc.data.sources._lead_field import (
    LeadField,
    LeadFieldLike,
    Locations,
    as_lead_field,
    project,
)
from bayesosc.data.sources._map import SourceMap
from bayesosc.io._arrays import gathered
from bayesosc.io._readers import Signals, read_recording
from bayesosc.io._recording import IF_EVENTS, Recording, Request
from bayesosc.io._units import MINUTES, SECONDS
from bayesosc.io.formats._mne import MneSignals, is_mne_object


def all_bands(band: Bands | None, recording: Recording) -> dict[str, Band]:
    """A band for every region, checked against the rate that its channel was recorded at."""
    bands = region_bands(band, recording)
    for name in recording.regions:
        if name not in bands:
            raise InputError(
                f"Region '{name}' has no band. Give one in {recording.unit.rate}, such as (4, 8)."
            )
        recorded, unit = recording.paces.get(name, 1.0) * recording.sfreq, recording.unit
        if bands[name][1] >= recorded / 2:
            raise InputError(
                f"The band of '{name}' reaches {bands[name][1]:g} {unit.rate}, but that channel "
                f"was recorded at only {recorded:g} {unit.sampling}, so its Nyquist frequency is "
                f"{recorded / 2:g} {unit.rate}. Lower its band, or leave it out."
            )
    return bands


def _broad_bands(recording: Recording) -> dict[str, Band]:
    """For each region, nearly all the frequencies that a trial can resolve."""
    lowest = 4 * recording.sfreq / max(recording.values.shape[-1], 20)
    return dict.fromkeys(recording.regions, (lowest, 0.4 * recording.sfreq))


@dataclass
class Channels:
    """The user's signals, and how to read them.

    Attributes
    ----------
    request : the user's sampling rate, regions and unit of time
    by_region : the channel of each region that is not named after it
    in_hertz : whether there is a band, which is in Hz even beside a time column in minutes
    """

    signals: Signals
    request: Request
    by_region: Mapping[str, str] | None
    in_hertz: bool
    tmin: float | None
    lead_field: LeadFieldLike | None
    locations: Locations | None
    sources: SourcesLike | None = None
    forward: Forward | PathLike | None = None

    def __post_init__(self) -> None:
        if self.forward is not None and not is_auto(self.sources):
            raise InputError(
                'forward= (--forward) is the head model in which sources="auto" (--sources) are '
                "found. Give both, or leave it out."
            )
        others = self.lead_field, self.locations, self.by_region
        if self.sources is not None and any(x is not None for x in others):
            raise InputError("With sources, leave out lead_field, locations and channels.")
        streamed = as_labels(self.sources) or is_mne_object(self.signals)  # Epochs iterate too
        if isinstance(self.signals, Iterator) and not streamed:
            self.signals = gathered(self.signals)
        self.tmin = None if self.tmin is None else check_number("tmin", self.tmin)

    def unfiltered(self) -> Recording:
        """The regions before any band is known. A source takes its orientation of most power."""
        if sources := self._projected(_broad_bands):
            return sources
        regions = self.request.regions or (region_names(self.by_region) if self.by_region else None)
        return self._channels(None) if regions is None else self._regions(regions)

    def _projected(self, bands_for: Callable[[Recording], dict[str, Band]]) -> Recording | None:
        """The sources, each oriented for most power in its band. None without a lead field."""
        if self.lead_field is None:
            if self.locations is not None:
                raise InputError("locations needs an MNE forward model, given as lead_field.")
            return None
        bad = self.signals.info["bads"] if isinstance(self.signals, MneSignals) else ()
        whole = as_lead_field(self.lead_field, self.locations, self.request.regions, bad)
        sensors, field = self._sensors(whole)
        return project(sensors, field, bands_for(replace(sensors, regions=field.regions)))

    def _channels(self, names: Sequence[str] | None) -> Recording:
        sfreq, unit = self.request.sfreq, self.request.unit
        recording = read_recording(self.signals, sfreq, names, unit)
        if recording.column_unit is MINUTES and unit is None and not self.in_hertz:
            recording = read_recording(self.signals, sfreq, names, MINUTES)
        if self.tmin is None and abs(start := recording.stated_start) > 1 / recording.sfreq:
            recording.notes.append(
                note(
                    "unused_start_time",
                    "Time counts from the first sample, which the file puts at {start:g} {unit}.",
                    "To count as the file does, give tmin={start:g} (--tmin).",
                    start=float(start),
                    unit=recording.unit.time,
                )
            )
        return recording if self.tmin is None else recording.starting_at(self.tmin)

    def _regions(self, names: Sequence[str]) -> Recording:
        wanted = [(self.by_region or {}).get(name, name) for name in names]
        found = self._channels(list(dict.fromkeys(wanted)))
        return found.only(wanted).renamed(names)

    def _sensors(self, field: LeadField) -> tuple[Recording, LeadField]:
        """Read the lead field's sensors, dropping from it those that are bad or absent."""
        try:
            return self._channels(field.sensors), field
        except InputError:
            if field.sensors is None:
                raise
            usable = field.among(self._channels(None).regions)
            if not usable.sensors or usable.sensors == field.sensors:
                raise
        found, lacking = self._channels(usable.sensors), set(field.sensors) - set(usable.sensors)
        found.notes.append(
            note(
                "missing_sensors",
                "Sensors of the lead field that are bad or not in the recording were left out: "
                "{sensors}.",
                sensors=listing(sorted(lacking), 8),
            )
        )
        return found, usable

    def read_sources(
        self,
        band: Bands | None,
        events: EventRegions,
        external: Sequence[str],
        window: Window | None,
        trials_at: TrialsAt | None,
    ) -> tuple[Recording, dict[str, Recording], SourceMap | None]:
        """As `read`, with the sources' map. Stimuli and peaks come from channels of their own."""
        if band is None:
            raise InputError("Sources need a band, such as (8, 12) or --band 8 12.")
        if self.request.unit not in (None, SECONDS):
            raise InputError("Sources are in seconds and Hz. Leave time_unit (--time-unit) out.")
        stimuli = [name for name in external if name not in events.names]
        named = self.request.regions or (region_names(band) if isinstance(band, Mapping) else ())
        regions = [name for name in named if name not in (*stimuli, *events.names)] or None

        def bands_for(found: Recording) -> dict[str, Band]:
            own = (
                {x: band[x] for x in band if x in found.regions}
                if isinstance(band, Mapping)
                else band
            )
            return all_bands(own, found)

        asked = Asked(
            self.signals, self._channels, bands_for, regions, band, window, trials_at, self.forward
        )
        found, source_map = recording_of_sources(self.sources, asked)
        found = found.in_unit(self.request.unit, self.request.sfreq)
        found = found if self.tmin is None else found.starting_at(self.tmin)
        if stimuli:
            values = np.concatenate([found.values, self._regions(stimuli).values], axis=1)
            found = replace(found, values=values, regions=(*found.regions, *stimuli))
        return found, {name: self._regions([name]) for name in events.peaks}, source_map

    def read(
        self, band: Bands | None, events: EventRegions
    ) -> tuple[Recording, dict[str, Recording]]:
        """The regions to filter, and by region, each channel whose peaks are to be found."""
        if band is None and not events.peaks:
            raise InputError(
                "Signals need a band, such as (8, 12) or --band 8 12, or else a period. "
                "bayesosc.inspect (bayesosc inspect FILE) suggests one." + IF_EVENTS
            )
        if sources := self._projected(partial(all_bands, band)):
            return sources, {name: self._regions([name]) for name in events.peaks}
        regions = self.request.regions
        if regions is None and band is None:
            regions = events.peaks
        elif regions is None and (isinstance(band, Mapping) or self.by_region):
            regions = region_names(band if isinstance(band, Mapping) else self.by_region or ())
        if regions is None:
            whole: Recording | None = self._channels(None)
        else:
            wanted = [name for name in regions if name not in events.names or name in events.peaks]
            wanted += [name for name in events.peaks if name not in wanted]
            whole = self._regions(wanted) if wanted else None
        names = [name for name in whole.regions if name not in events.names] if whole else []
        if whole is None or (band is not None and not names):
            raise InputError(
                "Every region is given by events, so none needs the band. Leave it out, or name "
                "a channel to filter."
            )
        return whole.only(names), {
            name: whole.only([name]) if name in whole.regions else self._regions([name])
            for name in events.peaks
        }
