"""`SourceMap`: the small record of sources that goes with phases, and is saved with results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from bayesosc._arrays import Floats
from bayesosc._notes import Note, note
from bayesosc.data._filtering import Band
from bayesosc.io._positions import Positions


@dataclass(frozen=True, eq=False)
class SourceMap:
    """All that tables and figures show of found sources.

    Attributes
    ----------
    table : a row per source, as `Sources.table`
    patterns : (sensor, source)
    spectra : (frequency, source), each relative to its largest value in the band
    places : (source, xyz), in the template head
    kinds, positions : by sensor, its type, and its place on a flat map of the head
    halves : what the reliabilities compare, "recording" or "subjects"
    method : a sentence on how they were found
    """

    table: pd.DataFrame
    patterns: pd.DataFrame
    spectra: pd.DataFrame
    places: Floats
    kinds: dict[str, str]
    positions: Positions
    band: Band
    halves: str
    method: str

    @property
    def names(self) -> list[str]:
        return list(self.table.index)

    def only(self, names: Sequence[str]) -> "SourceMap":
        """With those of its sources that are among these regions."""
        kept = [name for name in names if name in self.names]
        return replace(
            self,
            table=self.table.loc[kept],
            patterns=self.patterns[kept],
            spectra=self.spectra[kept],
            places=self.places[list(map(self.names.index, kept))],
        )


def shared_map(
    maps: Sequence[SourceMap | None], regions: Sequence[str]
) -> tuple[SourceMap | None, list[Note]]:
    """The map that all of a group's subjects have; or a warning, if theirs differ."""
    own = [x.only(regions) for x in maps if x is not None]
    if not own:
        return None, []
    if len(own) == len(maps) and all(x.patterns.equals(own[0].patterns) for x in own):
        return own[0], []
    unshared = note(
        "own_sources",
        "The subjects do not have the same sources, and two of one name need not be alike.",
        "Give all subjects to find_sources at once, and take each one's phases from its result.",
    )
    return None, [unshared]
