"""What a page is made of: sections of text, tables and figures."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from bayesosc.plot._style import styled
from bayesosc.report._tables import TextTable


@dataclass(frozen=True)
class Picture:
    source: str  # a data URI; as an image, the SVG can run nothing
    caption: str


@dataclass
class Section:
    title: str
    parts: list[str | TextTable | list[Picture]] = field(default_factory=list)


@styled
def picture(
    plot: Callable[..., Any], subject: Any, size: tuple[float, float], caption: str, **options: Any
) -> Picture:
    figure, stream = Figure(figsize=size, layout="constrained"), io.BytesIO()
    with (
        mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bayesosc"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the browser sets the text
        plot(subject, ax=figure.add_subplot(), **options)
        figure.savefig(
            stream, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    return Picture(
        "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode(), caption
    )
