"""One look for every figure: readable in greyscale and by colour-blind people."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

# From the Okabe-Ito palette. Series differ in dashes and markers too, never in colour alone.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY, PALE = "#1a1a1a", "#767676", "#c9c9c9"
COLOURS = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY)
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
COLOUR_MAP = "cividis"

_SETTINGS: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "text.usetex": False,
    "text.parse_math": False,  # a region may be called $x^$
    "axes.formatter.use_mathtext": False,
}

P = ParamSpec("P")
R = TypeVar("R")


def styled(plot: Callable[P, R]) -> Callable[P, R]:
    """Draw with our settings, leaving the user's own untouched."""

    @wraps(plot)
    def draw(*args: P.args, **kwargs: P.kwargs) -> R:
        # rc_context would also undo what starting a notebook's backend sets, and lose figures.
        before: Any = {key: mpl.rcParams[key] for key in _SETTINGS}
        mpl.rcParams.update(_SETTINGS)
        try:
            return plot(*args, **kwargs)
        finally:
            mpl.rcParams.update(before)

    return draw


def axes(ax: Axes | None, size: tuple[float, float] = (5.5, 3.4)) -> Axes:
    """The user's axes, or those of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def series(index: int) -> dict[str, Any]:
    """Colour and dashes of a figure's index-th line."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def point_style(index: int) -> tuple[str, str]:
    """Colour and marker of a figure's index-th set of points."""
    return COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]


def legend_above(ax: Axes, columns: int = 3) -> None:
    """Above the axes, where it covers no data."""
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.2)


def shorten(name: object, most: int = 32) -> str:
    """A label that cannot crowd out the figure. Tables give names in full."""
    text = " ".join(str(name).split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def radian_ticks(axis: Axis) -> None:
    axis.set_ticks(np.pi * np.array([-1, -0.5, 0, 0.5, 1]), ["−π", "−π/2", "0", "π/2", "π"])
