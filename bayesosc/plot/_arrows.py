"""All the arrows of a result in one figure, for any number of regions."""

from dataclasses import dataclass

from matplotlib.axes import Axes

from bayesosc._errors import InputError, check_choice
from bayesosc.data._phase_data import trials_of
from bayesosc.io._positions import Positions
from bayesosc.plot._arrow_diagram import draw_diagram
from bayesosc.plot._arrow_matrix import draw_matrix
from bayesosc.plot._arrow_scalp import draw_scalp
from bayesosc.plot._source_places import sources
from bayesosc.plot._style import styled
from bayesosc.results._comparison import Comparison
from bayesosc.results._group import Group, study_in
from bayesosc.results._group_comparison import findings_in
from bayesosc.results._source_map import map_in


@dataclass(frozen=True)
class Layout:
    """A result's regions, and the positions of those that have one."""

    regions: list[str]
    positions: Positions


def layout_of(result: Comparison | Group) -> Layout:
    """In a group, a sensor lies at its mean position over the subjects."""
    held = study_in(result) if isinstance(result, Group) else trials_of(result.data)
    known = {name: held.positions[name] for name in held.regions if name in held.positions}
    return Layout(list(held.regions), known)


@styled
def arrows(result: Comparison | Group, kind: str = "matrix", ax: Axes | None = None) -> Axes:
    """The findings of a comparison, a search or a group, for up to a whole cap of sensors.

    Parameters
    ----------
    result : Comparison, Search, GroupComparison or GroupSearch
        From `compare`, `search`, `compare_group` or `search_group`.
    kind : "matrix", "scalp" or "diagram"
        The matrix has every finding, with a row per source and a column per target. The
        scalp has them on a head seen from above, nose up. It needs EEG or MEG
        sensors whose positions came with the recording. Found sources are drawn there as by
        `sources`. The diagram has boxes and arrows, and suits a few regions. All three mark the
        arrows that change with a condition.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayesosc as bo
    >>> data = bo.simulate.finger_movements("unimodal", n_trials=5)
    >>> ax = bo.plot.arrows(bo.compare(bo.motifs(data.regions), data))
    """
    if not isinstance(result, Comparison | Group):
        raise InputError(
            f"arrows needs the result of compare, search or a group, not "
            f"{type(result).__name__}. For a single fit, use bo.plot.network."
        )
    check_choice("kind", kind, ["matrix", "scalp", "diagram"])
    layout = layout_of(result)
    if kind == "scalp" and map_in(result) is not None:
        return sources(result, ax=ax)
    if kind == "scalp" and not layout.positions:
        raise InputError(
            "No region has a position on the scalp. Positions come with the EEG or MEG channels "
            "of an MNE object, or of a file that holds them: call set_montage on the Raw or Epochs "
            "before extract_phases, or use kind='matrix'."
        )
    found = findings_in(result)
    if kind == "scalp":
        return draw_scalp(found, layout.positions, ax)
    return (draw_diagram if kind == "diagram" else draw_matrix)(found, layout.regions, ax)
