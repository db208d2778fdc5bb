"""What is kept of the signals for a reader to look at: each one's spectrum, and a stretch of it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayesosc._arrays import Floats, runs
from bayesosc._errors import listing
from bayesosc._notes import Fact, Note, note
from bayesosc.data._cutting import Cut
from bayesosc.data._filtering import Band
from bayesosc.data._hum import hum_lines, seen_at
from bayesosc.data._power import Power, power_of
from bayesosc.data._rhythms import find_peaks, hum_peaks, lacks_rhythm, strongest_in
from bayesosc.io._recording import Recording
from bayesosc.io._units import SECONDS

_CYCLES_SHOWN, _POINTS = 20, 800
_CYCLES_FOR_A_SPECTRUM = 12


@dataclass(frozen=True, eq=False)
class Glance:
    """One region's spectrum, and a short excerpt whose two rows are time and signal.

    `hum` has the frequencies at which it shows the mains. Saved files do not keep them.
    """

    power: Power | None
    stretch: Floats
    hum: tuple[float, ...] = ()

    def showing(self, recording: Recording, region: str, cut: Cut, frequency: float) -> "Glance":
        """A copy whose excerpt is as long as suits a rhythm of this frequency."""
        length = round(_CYCLES_SHOWN * recording.sfreq / frequency)
        return replace(self, stretch=_stretch(recording, region, cut, length))


def _stretch(recording: Recording, region: str, cut: Cut, length: int) -> Floats:
    """An excerpt of `length` samples, from the first gapless run so long, or else the longest."""
    values, sfreq = cut(recording.values[:, recording.regions.index(region)]), recording.sfreq
    whole = [(row, *span) for row in values for span in runs(np.isfinite(row))]
    if not whole:
        return np.zeros((2, 0))
    row, start, stop = max(whole, key=lambda x: min(x[2] - x[1], length))
    start += max(stop - start - length, 0) // 2
    at = np.arange(start, min(stop, start + length))
    if len(at) > _POINTS:  # keep each step's extremes, so that a sharp beat stays sharp
        width = -(-2 * len(at) // _POINTS)
        steps = at[: len(at) // width * width].reshape(-1, width)
        extremes = np.column_stack([row[steps].argmin(axis=1), row[steps].argmax(axis=1)])
        at = np.unique(steps[:, :1] + extremes)
    return np.array([cut.tmin + at / sfreq, row[at]])


def glance_at(recording: Recording, region: str, cut: Cut, frequency: float | None) -> Glance:
    """The spectrum and an excerpt of a region's trials.

    With the `frequency` of a rhythm, short trials are widened to hold enough of its cycles.
    """
    values, sfreq = recording.values[:, recording.regions.index(region)], recording.sfreq
    cycle = sfreq / frequency if frequency else 0  # in samples
    margin = min(max(int(_CYCLES_FOR_A_SPECTRUM * cycle - cut.length) // 2, 0), values.shape[-1])
    wider = replace(cut, starts=cut.starts - margin, length=cut.length + 2 * margin)
    stretch = _stretch(recording, region, cut, round(_CYCLES_SHOWN * cycle) if cycle else _POINTS)
    trials = wider(values)
    hum = hum_lines(trials, sfreq) if recording.unit == SECONDS else []
    return Glance(power_of(trials, sfreq, hum), stretch, tuple(seen_at(x, sfreq) for x in hum))


def _hum_in(band: Band, glance: Glance) -> list[float]:
    inside = [line for line in glance.hum if band[0] <= line <= band[1]]
    return [x.frequency for x in hum_peaks(glance.power, inside)] if glance.power else []


def warn_of_empty_bands(
    glances: Mapping[str, Glance], bands: Mapping[str, Band], external: Collection[str], rate: str
) -> list[Note]:
    modelled = {name: glance for name, glance in glances.items() if name not in external}
    hum = {name: x[0] for name, glance in modelled.items() if (x := _hum_in(bands[name], glance))}
    empty = {
        name: glance.power
        for name, glance in modelled.items()
        if name not in hum and glance.power is not None and lacks_rhythm(glance.power, bands[name])
    }
    return _warn_of_hum(hum) + _warn_of_no_peak(empty, rate)


def _warn_of_hum(lines: Mapping[str, float]) -> list[Note]:
    if not lines:
        return []
    finding = "The band of {regions} holds a narrow line at {frequency:g} Hz, as of mains hum."
    advice = "Hum locks all channels that it reaches. Choose a band beside it, or filter it out."
    facts: dict[str, Fact] = {"regions": listing(lines, 8), "frequency": min(lines.values())}
    return [note("hum_in_band", finding, advice, **facts)]


def _warn_of_no_peak(empty: Mapping[str, Power], rate: str) -> list[Note]:
    if not empty:
        return []
    peaks = [(peak, name) for name, power in empty.items() for peak in find_peaks(power)]
    facts: dict[str, Fact] = {"regions": listing(empty, 8)}
    if peaks:
        peak, name = max(peaks, key=lambda x: x[0].height)
        facts |= {"clearest": name, "frequency": peak.frequency, "unit": rate}
    advice = (
        "Filtered noise has a phase too, but it is not that of a rhythm."
        + (" The clearest peak of {clearest} is at {frequency:.3g} {unit}." if peaks else "")
        + " Choose the band with bayesosc.inspect (bayesosc inspect FILE)."
    )
    finding = "No peak stands above the background in the band of {regions}."
    return [note("no_peak_in_band", finding, advice, **facts)]


def peak_within(glances: Mapping[str, Glance], bands: Mapping[str, Band]) -> float:
    """The median over regions of their peak's frequency in the band. NaN if none has a peak."""
    powers = {name: x.power for name, x in glances.items() if x.power and name in bands}
    peaks = [strongest_in(bands[name], x, find_peaks(x)) for name, x in powers.items()]
    found = [peak.frequency for peak in peaks if peak is not None]
    return float(np.median(found)) if found and len(set(bands.values())) == 1 else float("nan")
