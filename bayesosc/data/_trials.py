"""What `PhaseData` holds, for the rest of the package to read."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesosc._arrays import TAU, Bools, Complexes, Floats, Ints
from bayesosc._errors import counted, listing
from bayesosc._notes import Note
from bayesosc.data._filtering import Band
from bayesosc.data._glance import Glance
from bayesosc.data.sources._map import SourceMap
from bayesosc.io._labels import LABELS
from bayesosc.io._lag_leaks import LagLeaks
from bayesosc.io._positions import Positions
from bayesosc.io._units import SECONDS, TimeUnit


@dataclass(frozen=True)
class Origin:
    """How the phases came about. Saved with them, and told in the report."""

    source: str = ""
    steps: tuple[str, ...] = ()  # sentences for the methods paragraph
    warnings: tuple[Note, ...] = ()
    event_regions: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Trials:
    """Checked phases, with all that is known of them.

    Attributes
    ----------
    phases : (trial, region, time) in unwrapped radians, NaN at gaps and after a short trial's end
    amplitudes : the envelopes in the same shape, where they are known
    tmin : the first sample's time
    bands : for each region that came through a filter
    table : a row per trial, of labels and covariates
    plain_labels : whether the user gave those as one label per trial
    stimuli : (trial, time) by name
    external : the regions whose phase is given, and which nothing can drive
    unit : of every time and rate here and in a fit; `unit.time` and `unit.rate` are the words
    positions : on the scalp, by name. A region may lack one, and a subset may keep those of others
    glances : each unfiltered signal's spectrum and an excerpt, by name as for `positions`
    signals : unfiltered, in the shape of `phases` and in single precision, where they are known
    simultaneous : whether the user says that the recording delays no channel against another
    sources : the map of the regions that are found sources, by name as for `positions`
    lag_leaks : for sources, what undoes the delays that the sensors seem to have
    """

    phases: Floats
    amplitudes: Floats | None
    regions: tuple[str, ...]
    sfreq: float
    tmin: float
    bands: dict[str, Band]
    table: pd.DataFrame
    plain_labels: bool
    stimuli: dict[str, Floats]
    origin: Origin
    external: tuple[str, ...] = ()
    unit: TimeUnit = SECONDS
    positions: Positions = field(default_factory=dict)
    glances: dict[str, Glance] = field(default_factory=dict)
    signals: Floats | None = None
    simultaneous: bool = False
    sources: SourceMap | None = None
    lag_leaks: LagLeaks | None = None

    @property
    def times(self) -> Floats:
        return self.tmin + np.arange(self.phases.shape[-1]) / self.sfreq

    @cached_property
    def digest(self) -> str:
        """Of the modelled values and their sampling, whatever the order of the regions."""
        found = hashlib.sha256(repr((float(self.sfreq), sorted(self.external))).encode())
        for name in sorted(self.regions):
            phases = np.nan_to_num(self.phases[:, self.regions.index(name)], nan=np.inf)
            found.update(repr((name, phases.shape)).encode() + phases.tobytes())
        return found.hexdigest()

    def chosen(self, which: Ints | Bools) -> "Trials":
        """With only these trials."""

        def part(values: Floats) -> Floats:
            kept = values[which]
            kept.flags.writeable = False
            return kept

        return replace(
            self,
            phases=part(self.phases),
            amplitudes=None if self.amplitudes is None else part(self.amplitudes),
            signals=None if self.signals is None else part(self.signals),
            table=self.table.iloc[which].reset_index(drop=True).rename_axis("trial"),
            stimuli={name: part(values) for name, values in self.stimuli.items()},
        )

    def mean_frequencies(self) -> Floats:
        """Per region, in cycles per unit of time."""
        return self._mean_steps * self.sfreq / TAU

    @cached_property
    def _mean_steps(self) -> Floats:
        return np.array([np.nanmean(np.diff(own)) for own in self.phases.swapaxes(0, 1)])

    def analytic(self, stride: int = 1) -> Complexes:
        """(trial, region, time), NaN at gaps. Bare phases have a size of 1."""
        sizes = 1.0 if self.amplitudes is None else self.amplitudes[..., ::stride]
        return np.asarray(sizes * np.exp(1j * self.phases[..., ::stride]), np.complex128)

    def facts(self) -> dict[str, str]:
        n_trials, _, n_samples = self.phases.shape
        length = float(f"{n_samples / self.sfreq:.3g}")  # so that 1300 is not 1.3e+03
        facts = {
            "regions": listing(self.regions),
            "size": f"{counted(n_trials, 'trial')} of {length:g} {self.unit.time} "
            f"at {self.sfreq:g} {self.unit.sampling}",
        }
        if self.bands:
            bands = dict.fromkeys(self.bands.values())
            facts["band"] = listing(map(self.unit.band, bands))
        if self.external:
            facts["external"] = listing(self.external)
        if LABELS in self.table:
            counts = self.table[LABELS].value_counts(sort=False)
            facts["conditions"] = listing((f"{name} ({n})" for name, n in counts.items()), 8)
        return facts
