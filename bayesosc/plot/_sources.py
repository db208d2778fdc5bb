"""What a plot needs of data, a fit or a known system, in one form."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, unknown
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.dynamics._system import PhaseSystem, equations_of
from bayesosc.io._units import TimeUnit
from bayesosc.models._edges import Edge, EdgeLike, edge_label, parse_edges
from bayesosc.models._inputs import Condition
from bayesosc.models._network import family_of
from bayesosc.models._terms import TermTable
from bayesosc.results._comparison import Comparison
from bayesosc.results._fit import Fit, estimate_of

BAND = (0.025, 0.975)
_DRAWS = 1000

Fitted = Fit | Comparison
Source = Fitted | PhaseSystem


def as_fit(source: object) -> Fit:
    """A comparison stands for its best fit."""
    found = source.fits[source.best] if isinstance(source, Comparison) else source
    if not isinstance(found, Fit):
        raise InputError(f"This plot needs a Fit or a Comparison, not {type(source).__name__}.")
    return found


def unit_of(source: Source) -> TimeUnit:
    if isinstance(source, PhaseSystem):
        return equations_of(source).unit
    return trials_of(as_fit(source).data).unit


def slot_draws(source: Source, condition: Condition | None) -> tuple[TermTable, Floats]:
    """The term table and (draw, slot). A known system has one draw."""
    if isinstance(source, PhaseSystem):
        equations = equations_of(source)
        return equations.table, equations.slots[None]
    estimate = estimate_of(as_fit(source))
    return estimate.model.table, estimate.slots(condition, _DRAWS)


def phase_slot_draws(
    source: Source, condition: Condition | None, what: str
) -> tuple[TermTable, Floats]:
    """The same for `what`, which draws the dynamics of phases alone."""
    if not isinstance(source, PhaseSystem):
        family_of(as_fit(source).network).require_phase_dynamics(what)
    return slot_draws(source, condition)


def distinct_conditions(source: Source) -> list[str | None]:
    """The conditions between which the coupling can differ, or just None."""
    if isinstance(source, PhaseSystem) or not estimate_of(as_fit(source)).model.inputs.values:
        return [None]
    inputs = estimate_of(as_fit(source)).model.inputs.by_condition()
    first = {tuple(x.values()): name for name, x in reversed(inputs.items())}
    return [*reversed(first.values())]


def choose_edge(table: TermTable, edge: EdgeLike | None) -> Edge:
    if not table.edges:
        raise InputError("The network has no edges, so there is no coupling to draw.")
    found = table.edges[:1] if edge is None else parse_edges([edge])
    if len(found) != 1 or found[0] not in table.edges:
        raise unknown("Edge", edge, "the network", map(edge_label, table.edges))
    return found[0]


def choose_region(data: PhaseData, name: object, default: int = 0) -> int:
    if not isinstance(data, PhaseData):
        raise InputError(f"This plot needs PhaseData, not {type(data).__name__}.")
    if name is not None and name not in data.regions:
        raise unknown("Region", name, "the data", data.regions)
    return default if name is None else data.regions.index(str(name))


def choose_pair(data: PhaseData, regions: Sequence[str] | None) -> list[int]:
    if regions is None:
        regions = getattr(data, "regions", ["", ""])[:2]
    if isinstance(regions, str) or len(regions) != 2:
        raise InputError(f"This plot needs two regions, not {regions!r}.")
    return [choose_region(data, name) for name in regions]


def draw_band(ax: Axes, x: Floats, draws: Floats, colour: str, label: str | None = None) -> None:
    if len(draws) > 1:
        ax.fill_between(
            x, *np.quantile(draws, BAND, axis=0), color=colour, alpha=0.25, lw=0, label=label
        )


def mark_failure(ax: Axes, source: Source) -> Axes:
    """Say so on the figure if its fit did not converge. Returns `ax`."""
    if not isinstance(source, PhaseSystem) and not as_fit(source).converged:
        box = {"facecolor": "white", "edgecolor": "black"}
        ax.text(0.02, 0.03, "did not converge", transform=ax.transAxes, bbox=box, zorder=10)
    return ax
