"""What a plot needs of data, a fit or a known system, in one form."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, unknown
from bayesosc.data._phase_data import PhaseData
from bayesosc.dynamics._system import PhaseSystem
from bayesosc.inference._comparison import Comparison
from bayesosc.inference._fit import Fit
from bayesosc.inference._posterior import condition_inputs
from bayesosc.models._edges import Edge, edge_label, parse_edges
from bayesosc.models._terms import TermTable

BAND = (0.025, 0.975)
_DRAWS = 1000


def as_fit(source: Any) -> Fit:
    """A comparison stands for its best fit."""
    found = source.fits[source.best] if isinstance(source, Comparison) else source
    if not isinstance(found, Fit):
        raise InputError(f"This plot needs a Fit or a Comparison, not {type(source).__name__}.")
    return found


def slot_draws(source: Any, condition: Any) -> tuple[TermTable, Floats]:
    """The term table and (draw, slot). A known system has one draw."""
    if isinstance(source, PhaseSystem):
        return source._table, source._slots[None]
    fit = as_fit(source)
    return fit._problem.table, fit._slots(condition, _DRAWS)


def distinct_conditions(source: Any) -> list[Any]:
    """The conditions between which the coupling can differ, or just None."""
    if isinstance(source, PhaseSystem) or not as_fit(source)._problem.inputs:
        return [None]
    inputs = condition_inputs(as_fit(source)._problem)
    return list({tuple(x.values()): name for name, x in reversed(inputs.items())}.values())[::-1]


def choose_edge(table: TermTable, edge: Any) -> Edge:
    if not table.edges:
        raise InputError("The network has no edges, so there is no coupling to draw.")
    found = table.edges[:1] if edge is None else parse_edges([edge])
    if len(found) != 1 or found[0] not in table.edges:
        raise unknown("Edge", edge, "the network", map(edge_label, table.edges))
    return found[0]


def choose_region(data: PhaseData, name: str | None, default: int = 0) -> int:
    if not isinstance(data, PhaseData):
        raise InputError(f"This plot needs PhaseData, not {type(data).__name__}.")
    if name is not None and name not in data.regions:
        raise unknown("Region", name, "the data", data.regions)
    return default if name is None else data.regions.index(name)


def choose_pair(data: PhaseData, regions: Sequence[str] | None) -> list[int]:
    if regions is None:
        regions = getattr(data, "regions", ["", ""])[:2]
    if isinstance(regions, str) or len(regions) != 2:
        raise InputError(f"This plot needs two regions, not {regions!r}.")
    return [choose_region(data, name) for name in regions]


def draw_band(ax: Any, x: Floats, draws: Floats, colour: str, label: str | None = None) -> None:
    if len(draws) > 1:
        ax.fill_between(
            x, *np.quantile(draws, BAND, axis=0), color=colour, alpha=0.25, lw=0, label=label
        )


def mark_failure(ax: Any, source: Any) -> Any:
    """Say so on the figure if its fit did not converge. Returns `ax`."""
    if not isinstance(source, PhaseSystem) and not as_fit(source).converged:
        box = {"facecolor": "white", "edgecolor": "black"}
        ax.text(0.02, 0.03, "did not converge", transform=ax.transAxes, bbox=box, zorder=10)
    return ax
