"""The sections about the signals themselves."""

from bayesosc import plot
from bayesosc._errors import counted
from bayesosc.data._phase_data import PhaseData
from bayesosc.plot._rhythms import MOST_NAMED, seen_in, stretch
from bayesosc.report._parts import Section, picture
from bayesosc.report._tables import TextTable, as_text
from bayesosc.results._inspection import Inspection, overview_of, peak_summary


def data_section(source: Inspection | PhaseData, title: str = "The data") -> Section:
    seen, pictures = seen_in(source), []
    spectra = [name for name, glance in seen.glances.items() if glance.power is not None]
    if spectra:
        caption = "Power spectra. A rhythm is a peak above its thin background line."
        if len(spectra) > MOST_NAMED:
            caption = f"The spectra of {counted(len(spectra), 'region')}, less their backgrounds."
        caption += " The band is shaded." if seen.bands else ""
        pictures.append(picture(plot.rhythms, source, (4.3, 3.1), caption))
    recorded = [name for name, glance in seen.glances.items() if glance.stretch.size]
    if recorded:
        shown = recorded[:: -(-len(recorded) // MOST_NAMED)]
        which = "the signals" if shown == recorded else "some of the signals"
        caption = f"A stretch of {which} before filtering, each scaled to its own range."
        pictures.append(picture(stretch, source, (4.3, 3.1), caption, regions=shown))
    return Section(title, [pictures] if pictures else [])


def inspection_sections(look: Inspection) -> list[Section]:
    facts = TextTable(["", ""], [list(pair) for pair in overview_of(look).facts.items()], 2)
    height = "A peak's height is its power over the background: 3 dB is twice, and 10 dB ten times."
    if look.subjects is not None:
        spectra = "Each subject's spectrum, as the mean over its channels. The band is shaded."
        drawn = any(glance.power for glance in overview_of(look).glances.values())
        return [
            Section(
                "Spectra", [[picture(plot.rhythms, look, (6.5, 3.2), spectra)]] if drawn else []
            ),
            Section("The study", [facts]),
            Section("The subjects", [height, as_text(look.subjects)]),
        ]
    return [
        data_section(look, "Spectra and signals"),
        Section("The recording", [facts]),
        Section("Peaks", [height, as_text(peak_summary(look))]),
    ]
