"""The signals before any model: their spectra, and a stretch of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from bayesosc._errors import InputError, unknown
from bayesosc.data._filtering import Band
from bayesosc.data._glance import Glance
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.io._units import TimeUnit
from bayesosc.plot._labels import distinct_labels
from bayesosc.plot._style import BLUE, ORANGE, axes, legend_above, series, shorten, styled
from bayesosc.results._inspection import Inspection, overview_of

MOST_NAMED = 6  # curves; more are drawn alike


@dataclass(frozen=True)
class Seen:
    """What the plots of raw signals need: each region's spectrum and excerpt, and the bands."""

    glances: Mapping[str, Glance]
    bands: list[Band]
    unit: TimeUnit


def seen_in(source: Inspection | PhaseData) -> Seen:
    """The same from an inspection or from extracted phases."""
    if isinstance(source, Inspection):
        overview = overview_of(source)
        return Seen(overview.glances, [source.band] if source.band else [], overview.unit)
    if not isinstance(source, PhaseData):
        raise InputError(
            f"This plot needs an inspection or PhaseData, not {type(source).__name__}."
        )
    trials = trials_of(source)
    glances = {name: trials.glances[name] for name in trials.regions if name in trials.glances}
    return Seen(glances, list(dict.fromkeys(trials.bands.values())), trials.unit)


def _picked(seen: Seen, regions: str | Sequence[str] | None) -> dict[str, Glance]:
    names = [regions] if isinstance(regions, str) else seen.glances if regions is None else regions
    for name in (name for name in names if name not in seen.glances):
        raise unknown("Region", name, "the filtered signals", seen.glances)
    return {name: seen.glances[name] for name in names}


@styled
def rhythms(
    source: Inspection | PhaseData,
    ax: Axes | None = None,
    *,
    regions: str | Sequence[str] | None = None,
) -> Axes:
    """Each region's power spectrum with the band shaded, from `inspect` or `extract_phases`.

    Up to six regions are named, and a thin line is each one's background. More are drawn as their
    heights above their backgrounds.

    Parameters
    ----------
    source : Inspection or PhaseData
        From `inspect` or `extract_phases`.
    ax : Axes, optional
        Where to draw. By default a new figure.
    regions : str or list of str, optional
        By default all.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayesosc as bo
    >>> ax = bo.plot.rhythms(bo.inspect(bo.simulate.working_memory(8)))
    """
    seen = seen_in(source)
    powers = {name: x.power for name, x in _picked(seen, regions).items() if x.power is not None}
    if not powers:
        raise InputError(
            "There is no spectrum to draw: these phases were not filtered from signals, or the "
            "signals were too short. Give the recording to bayesosc.inspect."
        )
    ax, few = axes(ax, (6.5, 3.2)), len(powers) <= MOST_NAMED
    for index, (name, power) in enumerate(powers.items()):
        if few:
            style = series(index)
            ax.plot(power.frequency, power.level, lw=1.4, label=f" {shorten(name, 18)}", **style)
            ax.plot(power.frequency, power.background, lw=0.6, color=style["color"])
        else:
            ax.plot(power.frequency, power.excess, lw=0.8, color=BLUE, alpha=0.4)
    for band in seen.bands:
        ax.axvspan(*band, color=ORANGE, alpha=0.2, lw=0)
    what = "power (dB)" if few else "above the background (dB)"
    ax.set(xscale="log", xlabel=f"frequency ({seen.unit.rate})", ylabel=what)
    decades = np.ptp(np.log10(ax.get_xlim()))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if decades < 3 else (1,)))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter("{x:g}")
    if few:
        legend_above(ax, 3 if max(map(len, seen.glances)) <= 8 else 2)
    return ax


@styled
def stretch(source: Inspection | PhaseData, ax: Axes, *, regions: Sequence[str]) -> Axes:
    """The signals as recorded, each scaled to its own range."""
    seen = seen_in(source)
    for index, glance in enumerate(_picked(seen, regions).values()):
        times, values = glance.stretch
        middle, size = (values.max() + values.min()) / 2, np.ptp(values) or 1.0
        ax.plot(times, 0.9 * (values - middle) / size - index, lw=0.9, color=series(index)["color"])
    ax.set_yticks(-np.arange(len(regions)), distinct_labels(regions, 18))
    ax.set(xlabel=f"time ({seen.unit.time})", xmargin=0)
    ax.spines["left"].set_visible(False)
    ax.tick_params(left=False)
    return ax
