"""`Sources`: what `find_sources` returns."""

from dataclasses import dataclass, field, replace

import pandas as pd

from bayesosc._display import facts_html
from bayesosc._errors import counted, unknown
from bayesosc._notes import Note, worded
from bayesosc.data.sources._map import SourceMap
from bayesosc.data.sources._unmixing import Unmixing


@dataclass(frozen=True, eq=False)
class Finding:
    """What `Sources` holds.

    Attributes
    ----------
    unmixing : the filter, which the sources of a result no longer have
    subjects : each one's own filter
    notes : warnings about the sources, which phases from them repeat
    reading : warnings about the recordings that they were found on
    """

    map: SourceMap
    unmixing: Unmixing | None = None
    subjects: dict[str, Unmixing] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    reading: list[Note] = field(default_factory=list)


class Sources:
    """The sources of a rhythm, from `find_sources`. Give them to `extract_phases` as `sources`.

    `len` counts them, and there may be none.

    Examples
    --------
    >>> import bayesosc as bo
    >>> signals = bo.simulate.stuart_landau({"A": 10, "B": 10.5}, n_trials=20)
    >>> epochs = bo.simulate.scalp(signals, {"A": "O1", "B": "C4"}).epochs
    >>> found = bo.find_sources(epochs, (7, 13))
    >>> len(found), list(found.table.columns)
    (2, ['x', 'y', 'z', 'fit', 'frequency', 'reliability'])
    """

    def __init__(self, finding: Finding) -> None:
        self._finding = finding

    @property
    def table(self) -> pd.DataFrame:
        """A row per source, by name, with the strongest first.

        `x`, `y` and `z` are in metres, in the recording's head coordinates: to the right, to the
        nose, and up. `fit` is the share of the pattern that one dipole there explains, and
        `frequency` the spectrum's peak in Hz. `reliability` is the correlation between the patterns
        from two halves of the recording, or of a group's subjects.
        """
        return self._finding.map.table.copy()

    @property
    def patterns(self) -> pd.DataFrame:
        """(sensor, source): how each shows at the sensors, with EEG against its average.

        A source's size and sign are arbitrary, so the largest value of each is set to +1.
        """
        return self._finding.map.patterns.copy()

    @property
    def spectra(self) -> pd.DataFrame:
        """(frequency, source): power, relative to each source's largest in the band."""
        return self._finding.map.spectra.copy()

    @property
    def subjects(self) -> list[str]:
        """The subjects that a group's sources were found from."""
        return list(self._finding.subjects)

    @property
    def failed(self) -> dict[str, str]:
        """Why each subject that was left out could not be used."""
        return dict(self._finding.failed)

    @property
    def warnings(self) -> list[str]:
        """What to know about these sources."""
        return worded([*self._finding.reading, *self._finding.notes])

    def for_subject(self, name: str) -> "Sources":
        """The same sources, with one subject's own filter, which is the same for all their runs.

        It uses the channels that are good in every recording that was given for that subject.
        """
        finding = self._finding
        if str(name) not in finding.subjects:
            raise unknown("Subject", name, "the group that gave the sources", finding.subjects)
        return Sources(replace(finding, unmixing=finding.subjects[str(name)]))

    def __len__(self) -> int:
        return len(self._finding.map.table)

    def _title(self) -> str:
        low, high = self._finding.map.band
        group = f" in {counted(len(self.subjects), 'subject')}" if self.subjects else ""
        return f"{counted(len(self), 'source')} of {low:g}-{high:g} Hz{group}"

    def __repr__(self) -> str:
        table = [self.table.to_string(float_format="{:.3f}".format)] if len(self) else []
        return "\n".join([self._title(), *table, *(f"Warning: {x}" for x in self.warnings)])

    def _repr_html_(self) -> str:
        return facts_html(self._title(), {}, self.warnings, self.table if len(self) else None)


def finding_of(sources: Sources) -> Finding:
    return sources._finding  # noqa: SLF001
