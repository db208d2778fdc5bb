"""The sections that only an amplitude fit has: its mixing and its spectra."""

from functools import partial
from itertools import combinations

import pandas as pd

from bayesosc import plot
from bayesosc.plot._sources import distinct_conditions
from bayesosc.report._parts import Section, picture
from bayesosc.report._tables import as_text
from bayesosc.results._fit import Fit

_MOST_REGIONS, _MOST_PAIRS, _MOST_CONDITIONS = 6, 3, 2


def mixing_section(fit: Fit) -> Section:
    regions, section = fit.data.regions, Section("Mixing")
    if not fit.network.mixing or len(regions) < 2:
        return section
    summary = fit.summary()

    def cell(recording: str, source: str) -> str:
        if source == recording:
            return "1"
        mean, _, lower, upper = summary.loc[f"mixing[{source} in {recording}]"]
        return f"{mean:z.2f} [{lower:z.2f}, {upper:z.2f}]"

    rows = [[cell(recording, source) for source in regions] for recording in regions]
    table = pd.DataFrame(rows, pd.Index(regions, name="recording"), [f"of {x}" for x in regions])
    section.parts += [
        "How much of each region a recording holds with no lag, as when sensors share a source. "
        "Every recording is scaled to unit power. Brackets hold 95 % intervals.",
        as_text(table),
    ]
    return section


def spectra_section(fit: Fit) -> Section:
    regions = fit.data.regions
    linked = [edge for edge in fit.network.edges if set(edge) <= set(regions)]
    pairs: dict[frozenset[str], tuple[str, str]] = {}
    for pair in (*linked, *combinations(regions, 2)):
        pairs.setdefault(frozenset(pair), pair)
    section = Section(
        "Observed against fitted spectra",
        [
            "Dots are the data, and lines the fit with its 95 % band, smoothed alike. Dots that "
            "stay on one side of a line show what the network misses. Where coherence is low, the "
            "observed lag is mostly noise."
        ],
    )
    for condition in distinct_conditions(fit)[:_MOST_CONDITIONS]:
        panel = partial(picture, plot.spectrum, fit, (4.3, 2.5), "", condition=condition)
        section.parts.append([panel(regions=name) for name in regions[:_MOST_REGIONS]])
        section.parts += [
            [panel(measure=measure, regions=pair) for measure in ("coherence", "phase")]
            for pair in list(pairs.values())[:_MOST_PAIRS]
        ]
    return section
