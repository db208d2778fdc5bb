"""Finds the map of sources that data or a result carries."""

from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.data.sources._found import Sources, finding_of
from bayesosc.data.sources._map import SourceMap
from bayesosc.results._comparison import Comparison
from bayesosc.results._fit import Fit
from bayesosc.results._group import Group, study_in


def map_in(holder: object) -> SourceMap | None:
    """The sources that are the regions of these data or this result, if they are any."""
    if isinstance(holder, Fit | Comparison):
        holder = holder.data
    if isinstance(holder, PhaseData):
        found = trials_of(holder).sources
        return None if found is None else found.only(holder.regions)
    if isinstance(holder, Group):
        return study_in(holder).sources
    if isinstance(holder, Sources):
        return finding_of(holder).map
    return holder if isinstance(holder, SourceMap) else None
