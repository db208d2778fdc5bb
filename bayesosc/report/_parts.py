"""What a page is made of: sections of text, tables and figures."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from bayesosc._process import own_warnings
from bayesosc.plot._style import styled
from bayesosc.report._tables import TextTable

_SETTINGS: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "bayesosc",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


@dataclass(frozen=True)
class Picture:
    source: str  # a data URI; as an image, the SVG can run nothing
    caption: str
    width: float  # in inches


@dataclass(frozen=True)
class Listing:
    """Text whose lines and spaces are kept."""

    code: str


@dataclass(frozen=True)
class Aside:
    """Small print, which explains the part before it."""

    aside: str


@dataclass(frozen=True)
class Bullets:
    items: list[str]


@dataclass
class Section:
    """One with no parts is left out. `role` is its class in the style sheet, and its anchor."""

    title: str
    parts: list[str | TextTable | Listing | Aside | Bullets | list[Picture]] = field(
        default_factory=list
    )
    role: str = ""


@dataclass(frozen=True)
class Page:
    """`folded` sections come last, and open on a click. `regions` are the ends of its edges."""

    subtitle: str
    simulated: bool
    verdict: str
    regions: list[str]
    sections: list[Section]
    folded: list[Section] = field(default_factory=list)
    title: str = "Which rhythm drives which?"


def warning_section(texts: list[str]) -> Section:
    return Section("Warnings", [Bullets(texts)] if texts else [], "warnings")


def marked(title: str, converged: bool) -> str:
    """A title says so itself, since its section may be folded."""
    return title + " (did not converge)" * (not converged)


@styled
def picture(
    plot: Callable[..., Any], subject: Any, size: tuple[float, float], caption: str, **options: Any
) -> Picture:
    layout, stream = ConstrainedLayoutEngine(), io.BytesIO()
    figure = Figure(figsize=size, dpi=72, layout=layout)  # an SVG's text is measured in points
    FigureCanvasSVG(figure)
    with own_warnings(), mpl.rc_context(_SETTINGS):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the browser sets the text
        plot(subject, ax=figure.add_subplot(), **options)
        for ax in figure.axes:  # a spine lies within its labels, and is slow to measure
            ax.spines[:].set_in_layout(False)
        # Left to savefig, the layout would cost a second drawing of the whole figure.
        layout.execute(figure)
        figure.set_layout_engine(None)
        unsigned = dict.fromkeys(["Date", "Creator", "Format", "Type"])
        figure.savefig(stream, format="svg", dpi=100, metadata=unsigned)
    encoded = base64.b64encode(stream.getvalue()).decode()
    return Picture(f"data:image/svg+xml;base64,{encoded}", caption, size[0])
