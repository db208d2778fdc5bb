"""Figures of evidence: across networks, across subjects, and against surrogates."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayesosc._errors import InputError
from bayesosc.models._network import Network, wiring_of
from bayesosc.plot._style import BLUE, COLOUR_MAP, INK, PALE, axes, legend_above, shorten, styled
from bayesosc.results._checks import STRONG
from bayesosc.results._comparison import Comparison
from bayesosc.results._group_comparison import GroupComparison
from bayesosc.results._null import NullTest
from bayesosc.results._search import Search

_MOST_BARS = 16


def _parts(network: Network) -> list[tuple[str, ...]]:
    """Its edges, and (input, source, target) for each modulation."""
    changed = [(name, *edge) for name, edges in wiring_of(network).modulations for edge in edges]
    return [*network.edges, *changed]


def _part_label(part: tuple[str, ...]) -> str:
    *inputs, source, target = (shorten(name, 12) for name in part)
    return " on ".join([*inputs, f"{source} → {target}"])


def _against_best(result: Search, name: str) -> str:
    """A short name for a network of a search: what it adds to the best one, and drops from it."""
    present, best = (_parts(result.fits[each].network) for each in (name, result.best))
    if name == result.best or not present:
        return "best" if present else name
    added, dropped = [x for x in present if x not in best], [x for x in best if x not in present]
    words = ["best"]
    for sign, parts in {"+": added, "−": dropped}.items():
        shown = list(map(_part_label, parts)) if len(parts) < 3 else [f"{len(parts)} others"]
        words += [f"{sign} {part}" for part in shown]
    return " ".join(words)


@styled
def evidence(result: Comparison | GroupComparison, ax: Axes | None = None) -> Axes:
    """Bars of log evidence, above that of the worst network shown.

    Parameters
    ----------
    result : Comparison, Search or GroupComparison
        Its best 16 networks are shown.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    References
    ----------
    Kass and Raftery (1995). Bayes factors. Journal of the American Statistical Association 90,
    773-795.

    Examples
    --------
    >>> import bayesosc as bo
    >>> data = bo.simulate.finger_movements("unimodal", n_trials=5)
    >>> ax = bo.plot.evidence(bo.compare(bo.motifs(data.regions), data))
    """
    if "free_energy" not in getattr(result, "table", ()):
        raise InputError(f"evidence needs the result of a comparison, not {type(result).__name__}.")
    table = result.table.sort_values("free_energy", ascending=False).head(_MOST_BARS)
    ax = axes(ax, (6, 1.2 + 0.32 * len(table)))
    heights = (table["free_energy"] - table["free_energy"].min()).to_numpy()
    rows = np.arange(len(table))
    close = heights > heights[0] - STRONG
    bars = ax.barh(rows, heights, 0.65, color=np.where(close, BLUE, PALE))
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    ax.bar_label(bars, fmt="{:,.1f}", padding=5, bbox=box)
    if heights[0] > STRONG:
        ax.axvline(heights[0] - STRONG, color=INK, ls=":", lw=1, label=f"{STRONG:g} below the best")
        legend_above(ax)
    too_long = any(shorten(name) != name for name in table.index)
    search = result if isinstance(result, Search) and too_long else None
    names = [
        (shorten(_against_best(search, name), 44) if search else shorten(name))
        + ("" if ok else " (not converged)")
        for name, ok in table["converged"].items()
    ]
    ax.set_yticks(rows, names)
    ax.set(xlim=(0, 1.18 * max(heights[0], STRONG)), ylim=(len(rows) - 0.4, -0.6))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.set_xlabel("log evidence above the last (nats)")
    return ax


@styled
def subjects(group: GroupComparison, ax: Axes | None = None) -> Axes:
    """Each subject's probability of each network, from `bayesosc.compare_group`.

    Parameters
    ----------
    group : GroupComparison
        Its best 16 networks are shown.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayesosc as bo
    >>> data = {f"s{k}": bo.simulate.finger_movements(n_trials=4, seed=k) for k in range(3)}
    >>> ax = bo.plot.subjects(bo.compare_group(bo.motifs(["left", "right"]), data))
    """
    if not hasattr(group, "subjects"):
        raise InputError(f"subjects needs the result of compare_group, not {type(group).__name__}.")
    names = list(group.table.index[:_MOST_BARS])
    values = np.array(
        [result.table.loc[names, "probability"] for result in group.subjects.values()]
    )
    ax = axes(ax, (2.8 + 0.4 * len(names), 2 + 0.2 * len(values)))
    mesh = ax.pcolormesh(values, cmap=COLOUR_MAP + "_r", vmin=0, vmax=1, edgecolors="white", lw=0.5)
    ax.set_xticks(np.arange(len(names)) + 0.5, map(shorten, names), rotation=45, ha="right")
    labels = [
        shorten(name) + ("" if result.table["converged"].all() else " (not converged)")
        for name, result in group.subjects.items()
    ]
    ax.set_yticks(np.arange(len(values)) + 0.5, labels)
    ax.set_ylim(len(values), 0)
    ax.figure.colorbar(mesh, ax=ax, label="probability", aspect=30)
    return ax


@styled
def null_test(test: NullTest, ax: Axes | None = None) -> Axes:
    """The observed log Bayes factor among those of the surrogates, from `Fit.null_test`.

    Parameters
    ----------
    test : NullTest
        From `Fit.null_test`.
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
    >>> ax = bo.plot.null_test(bo.fit(bo.Network("left -> right"), data).null_test(9))
    """
    if not isinstance(test, NullTest):
        raise InputError(f"null_test needs what Fit.null_test returns, not {type(test).__name__}.")
    ax = axes(ax, (6, 2.8))
    ax.hist(test.null, 15, color=PALE, edgecolor=INK, lw=0.4, label=test.surrogates)
    ax.axvline(test.observed, color=BLUE, lw=2, label=f"observed (p = {test.p_value:.2g})")
    ax.set(xlabel="log Bayes factor over the uncoupled network (nats)", ylabel="surrogates")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    legend_above(ax)
    return ax
