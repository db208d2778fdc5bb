"""One of a group's effects, with each subject as a dot."""

import textwrap

import numpy as np
from matplotlib.axes import Axes

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, unknown
from bayesosc.inference._hierarchy import Pooled
from bayesosc.models._edges import edge_label
from bayesosc.models._hierarchy import vague_hierarchy
from bayesosc.plot._labels import room_in, width_of
from bayesosc.plot._style import BLUE, GREY, INK, axes, shorten, styled
from bayesosc.results._group import Group, effects_in, pool_of
from bayesosc.results.pooling._effects import Effect
from bayesosc.results.pooling._strengths import LAG, STRENGTH, estimates

_LONGEST_NAME = 18  # characters, so that an edge fits on one line
_LINE = 26  # characters of a title
_SPREAD = 0.16  # of the dots, to either side of their label


def _chosen(effects: list[Effect], edge: str | None, name: str | None) -> Effect:
    if not effects:
        raise InputError("The group has no effects. Give it modulated_by or covariates.")
    names = dict.fromkeys(x.term.name for x in effects)
    edges = dict.fromkeys(edge_label(x.edge) for x in effects)
    if name is not None and name not in names:
        raise unknown("Effect", name, "the group's effects", names)
    spelt = {x.replace(" ", ""): x for x in edges}
    if edge is not None and edge not in edges and edge.replace(" ", "") not in spelt:
        raise unknown("Edge", edge, "the group's effects", edges)
    edge = edge if edge is None or edge in edges else spelt[edge.replace(" ", "")]
    fitting = (
        x for x in effects if name in (None, x.term.name) and edge in (None, edge_label(x.edge))
    )
    return min(fitting, key=lambda x: (x.finding == "none", x.p))


def _strip(ax: Axes, at: int, values: Floats, variances: Floats) -> None:
    """Dots side by side, and their pooled mean with its interval."""
    known = np.isfinite(values)
    if not known.any():
        return
    offsets = _SPREAD * (2 * (np.arange(known.sum()) * 0.618 % 1) - 1)
    ax.plot(at + offsets, values[known], "o", color=BLUE, ms=4.5, alpha=0.65, mew=0)
    ones = np.ones((len(values), 1))
    pooled = Pooled(vague_hierarchy(values[:, None], variances[:, None], ones))
    ax.plot([at + 0.3] * 2, [pooled.quantile(x).item() for x in (0.025, 0.975)], color=INK, lw=1.6)
    ax.plot(at + 0.3, pooled.mean.item(), "s", color=INK, ms=5)


@styled
def effect(
    group: Group, edge: str | None = None, effect: str | None = None, ax: Axes | None = None
) -> Axes:
    """One row of a group's `effects`, with each subject as a dot.

    For an input, a dot is that subject's change of strength, and for a covariate its strength. A
    bar is the pooled mean of the dots beside it, with its 95 % interval.

    Parameters
    ----------
    group : GroupSearch or GroupComparison
        From `search_group` or `compare_group`.
    edge, effect : str, optional
        As in those columns of `group.effects`. By default, the clearest.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayesosc as bo
    >>> systems = {
    ...     name: bo.PhaseSystem({"A": 6, "B": 6.2}, {"A->B sin1": strength})
    ...     for name, strength in {"rest": 0.4, "task": 0.8}.items()
    ... }
    >>> data = {k: bo.simulate.phases(systems, 8, 1, 20, diffusion=0.5, seed=k) for k in range(4)}
    >>> ax = bo.plot.effect(bo.search_group(data, "task"))
    """
    if not isinstance(group, Group):
        raise InputError(f"effect needs a group's result, not {type(group).__name__}.")
    pool, (effects, design) = pool_of(group), effects_in(group)
    found = _chosen(effects, edge, effect)
    of_lag = found.finding == "other lag"
    values, variances = (
        x[:, LAG if of_lag else STRENGTH] for x in estimates(pool, found.edge, found.contrast)
    )
    ax, at = axes(ax, (3.6, 3.2)), design.predictors.index(found.predictor)
    column = design.columns[at]
    whose = group.covariates.loc[list(pool.subjects), column] if column else None
    if whose is not None and whose.dtype.kind == "f":
        ax.plot(whose, values, "o", color=BLUE, ms=4.5, alpha=0.65, mew=0)
        line = Pooled(vague_hierarchy(values[:, None], variances[:, None], design.matrix)).mean
        ends = np.array([whose.min(), whose.max()])
        ax.plot(ends, line[0, 0] + line[at, 0] * (ends - whose.mean()), color=INK, lw=1.6)
    else:
        labels = np.full(len(values), "") if whose is None else whose.to_numpy(str)
        names = sorted(set(labels))
        for place, name in enumerate(names):
            _strip(ax, place, values[labels == name], variances[labels == name])
        ax.set_xticks(
            range(len(names)) if column else [], [shorten(x, 14) for x in names if column]
        )
        ax.set_xlim(-0.5, len(names) - 0.4)
    ax.axhline(0, color=GREY, lw=0.8, zorder=0)
    what = "strength × lag" if of_lag else "strength"
    words = f",\n{shorten(found.contrast.term.words)}" if found.contrast else ""
    ax.set(xlabel=shorten(column), ylabel=f"{what} ({pool.unit.rate}){words}")
    outcome = found.how or "no clear effect"
    name = " → ".join(shorten(name, _LONGEST_NAME) for name in found.edge)
    said = textwrap.fill(f"{shorten(found.term.name, _LINE - 1)}: {outcome}", _LINE)
    ax.set_title(f"{name}\n{said}", size=min(10, room_in(ax) / width_of(name)))
    return ax
