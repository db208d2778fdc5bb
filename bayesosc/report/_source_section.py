"""The section on found sources: each one's map, spectrum and place."""

from bayesosc import plot
from bayesosc.data.sources._map import SourceMap
from bayesosc.plot._source_maps import maps_size
from bayesosc.report._parts import Aside, Section, picture
from bayesosc.report._tables import TextTable

_MAPS = (
    "Each source's pattern on the scalp, nose up, and its spectrum with the band shaded. A "
    "source's sign is arbitrary, so a lag between two is known only up to half a cycle."
)
_HEADINGS = ["", "source", "x, y, z (mm)", "peak (Hz)", "fit", "reliability"]


def source_section(found: SourceMap | None) -> Section:
    """Empty if there are no sources."""
    if found is None or not found.names:
        return Section("Sources")
    rows = [
        [
            str(number),
            name,
            ", ".join(f"{1000 * row[axis]:z.0f}" for axis in "xyz"),
            f"{row['frequency']:.1f}",
            f"{row['fit']:.3f}",
            f"{row['reliability']:.2f}",
        ]
        for number, (name, row) in enumerate(
            zip(found.names, found.table.to_dict("records"), strict=True), 1
        )
    ]
    text = (
        "Places are in head coordinates: to the right, to the nose and up. Fit is the share of a "
        "pattern that one dipole explains. Reliability is the correlation between the patterns "
        f"from two halves of the {found.halves}."
    )
    maps = picture(plot.source_maps, found, maps_size(len(rows)), _MAPS)
    return Section("Sources", [[maps], TextTable(_HEADINGS, rows, 2), Aside(text)])
