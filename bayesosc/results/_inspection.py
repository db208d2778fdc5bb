"""`Inspection`: a first look at a recording."""

from dataclasses import astuple, dataclass
from html import escape

import pandas as pd

from bayesosc._display import facts_html
from bayesosc._errors import counted, listing
from bayesosc._files import PathLike
from bayesosc.data._filtering import Band
from bayesosc.data._glance import Glance
from bayesosc.data._rhythms import Peak
from bayesosc.io._units import TimeUnit

_PEAKS_SHOWN = 3  # per region


@dataclass(frozen=True)
class Overview:
    """What an inspection holds.

    Attributes
    ----------
    facts : about the recording, in words
    peaks, hum : by region, its rhythms and the lines of the mains
    shared : for each region that has the suggested rhythm, its peak of it
    subjects : for a group, its table. Each subject then takes the place of a region
    """

    source: str
    facts: dict[str, str]
    glances: dict[str, Glance]
    peaks: dict[str, list[Peak]]
    hum: dict[str, list[Peak]]
    shared: dict[str, Peak]
    unit: TimeUnit
    subjects: pd.DataFrame | None = None

    def highest_first(self, region: str) -> list[Peak]:
        found = [*self.peaks.get(region, []), *self.hum.get(region, [])]
        return sorted(found, key=lambda peak: -peak.height)


class Inspection:
    """What `bayesosc.inspect` returns. Print it, or show it in a notebook.

    Attributes
    ----------
    band : (low, high) of the strongest rhythm that the regions share, or None
    command : a `bayesosc compare` for that band, quoted for the shell. None without a band or a
        file, or where only Python can read the recording in this way
    warnings : sentences about the recording
    """

    def __init__(
        self, overview: Overview, band: Band | None, command: str | None, warnings: list[str]
    ) -> None:
        self._overview, self.band, self.command, self.warnings = overview, band, command, warnings

    @property
    def peaks(self) -> pd.DataFrame:
        """A row per peak, with each region's highest first.

        The columns are `region`, `frequency`, `height` in dB above the background, and `low` and
        `high`, between which the power above the background is at least half of the peak's. A
        group has a `subject` in place of each region, whose spectrum is the mean of its channels'.
        """
        rows = [
            (name, *astuple(peak))
            for name in self._overview.peaks
            for peak in self._overview.highest_first(name)
        ]
        numbers = ["frequency", "height", "low", "high"]
        whose = "region" if self._overview.subjects is None else "subject"
        return pd.DataFrame(rows, columns=[whose, *numbers]).astype(dict.fromkeys(numbers, float))

    @property
    def subjects(self) -> pd.DataFrame | None:
        """For a group, a row per subject. `stands_out` says how one differs from most."""
        return None if self._overview.subjects is None else self._overview.subjects.copy()

    @property
    def verdict(self) -> str:
        """The suggestion in plain words."""
        overview = self._overview
        if all(glance.power is None for glance in overview.glances.values()):
            return "The signals are too short, flat or broken for a spectrum. Check the recording."
        if self.band is None and not any(overview.peaks.values()):
            return "No rhythm stands above the background, so there is no band to suggest."
        if overview.subjects is not None:
            return _group_verdict(overview, overview.subjects, self.band)
        if self.band is None:
            return "The regions share no rhythm. Each can take a band of its own, around its peak."
        shared = list(overview.shared)
        every = len(shared) == len(overview.glances) > 3
        where = f"all {len(shared)} regions" if every else listing(shared, 8)
        return f"The strongest shared rhythm lies in {overview.unit.band(self.band)}, in {where}."

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page, with the spectra and a stretch of the signals."""
        from bayesosc.report._page import write_inspection

        write_inspection(self, path)

    def __repr__(self) -> str:
        facts = [f"{key}: {text}" for key, text in self._overview.facts.items()]
        notes = [f"Warning: {text}" for text in self.warnings]
        table = peak_summary(self).to_string()
        return "\n".join([*facts, "", table, "", *notes, self.verdict, self.command or ""]).strip()

    def _repr_html_(self) -> str:
        facts = self._overview.facts | {"suggestion": self.verdict}
        html = facts_html("Inspection", facts, self.warnings, peak_summary(self))
        return html + (f"<pre>{escape(self.command)}</pre>" if self.command else "")


def _group_verdict(overview: Overview, subjects: pd.DataFrame, band: Band | None) -> str:
    said = "The subjects share no rhythm."
    if band is not None:
        where = f"{len(overview.shared)} of {counted(len(subjects), 'subject')}"
        said = f"The strongest shared rhythm lies in {overview.unit.band(band)}, in {where}."
    odd = subjects.index[subjects["stands_out"] != ""]
    return f"{said} Who stands out: {listing(odd, 8) or 'nobody'}."


def overview_of(look: Inspection) -> Overview:
    return look._overview  # noqa: SLF001


def peak_summary(look: Inspection) -> pd.DataFrame:
    """A row per region, with its highest peaks in words; or a group's table by subject."""
    overview, cells = overview_of(look), []
    if overview.subjects is not None:
        return overview.subjects
    for name, glance in overview.glances.items():
        peaks = overview.highest_first(name)
        words = [f"{x.frequency:.3g} {overview.unit.rate} (+{x.height:.0f} dB)" for x in peaks]
        empty = "none" if glance.power is not None else "too little signal for a spectrum"
        cells.append(listing(words, _PEAKS_SHOWN) or empty)
    return pd.DataFrame({"peaks": cells}, pd.Index(list(overview.glances), name="region"))
