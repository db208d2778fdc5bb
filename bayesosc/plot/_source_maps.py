"""Each source's pattern on the scalp, with its spectrum below."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayesosc.data.sources._map import SourceMap
from bayesosc.plot._head import draw_head
from bayesosc.plot._source_places import HasSources, checked_map
from bayesosc.plot._style import BLUE, INK, PALE, axes, styled

_COLUMNS = 5
_PIXELS = 45
_PREFERRED = ("eeg", "mag", "grad")


def _shape(count: int) -> tuple[int, int]:
    rows = -(-count // _COLUMNS)
    return rows, -(-count // rows)


def maps_size(count: int) -> tuple[float, float]:
    rows, columns = _shape(count)
    return 0.3 + 1.7 * columns, 3.1 * rows


def _by_place(found: SourceMap, name: str) -> pd.Series:
    """The pattern on one kind of sensor, by (x, y). Gradiometers at one place give their size."""
    placed = [x for x in found.patterns.index if x in found.positions]
    kind = min((found.kinds[x] for x in placed), key=_PREFERRED.index, default="")
    shown = [x for x in placed if found.kinds[x] == kind]
    places = np.reshape([found.positions[x] for x in shown], (-1, 2)).round(3)
    groups = found.patterns.loc[shown, name].groupby(list(places.T))
    return groups.first() if groups.ngroups == len(shown) else groups.agg(np.linalg.norm)


def _draw_pattern(ax: Axes, pattern: pd.Series) -> None:
    from scipy.interpolate import RBFInterpolator  # slow to import

    places = np.array(pattern.index.tolist()).reshape(-1, 2)
    reach = max(1.0, 1.03 * np.linalg.norm(places, axis=1).max(initial=0))
    draw_head(ax, {"back": (reach - 0.1, 0.1 - reach), "front": (0.0, reach - 0.1)})
    if len(places) < 3:
        return
    radii, turns = np.meshgrid(
        np.linspace(0, reach, _PIXELS // 2), np.linspace(0, 2 * np.pi, _PIXELS)
    )
    x, y = radii * np.cos(turns), radii * np.sin(turns)
    smooth = RBFInterpolator(places, pattern.to_numpy(), kernel="multiquadric", epsilon=3.0)
    most = pattern.abs().max()
    values = smooth(np.column_stack([x.flat, y.flat])).reshape(x.shape).clip(-most, most)
    ax.contourf(x, y, values, most * np.linspace(-1.001, 1.001, 14), cmap="RdBu_r", zorder=-1)
    ax.plot(*places.T, ".", color=INK, ms=1.5 if len(places) < 100 else 0.6)


def _draw_spectrum(ax: Axes, spectrum: pd.Series, band: tuple[float, float], lowest: float) -> None:
    ax.axvspan(*band, color=PALE, alpha=0.5, lw=0)
    ax.plot(spectrum.index, 10 * np.log10(spectrum.clip(1e-12)), color=BLUE, lw=1.2)
    ax.set(xlabel="Hz", xlim=(0, spectrum.index[-1]), ylim=(lowest, None))
    ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    ax.tick_params(labelsize=8)


@styled
def source_maps(result: HasSources, ax: Axes | None = None) -> Axes:
    """Each source's pattern on the scalp, nose up, and below it the source's spectrum.

    Parameters
    ----------
    result : Sources, or data or a result whose regions are found sources
        Where there are several kinds of sensor, the maps show EEG, or else magnetometers. Red
        and blue are opposite signs, and which is which is arbitrary.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on, with two insets for each source.
    """
    found = checked_map(result)
    ax, (rows, columns) = axes(ax, maps_size(len(found.names))), _shape(len(found.names))
    lowest = max(10 * np.log10(found.spectra.min(axis=None) + 1e-12) - 1, -45)
    for k, name in enumerate(found.names):
        left, bottom = k % columns / columns, 1 - (k // columns + 1) / rows
        above = ax.inset_axes(
            (left + 0.1 / columns, bottom + 0.42 / rows, 0.9 / columns, 0.5 / rows)
        )
        below = ax.inset_axes(
            (left + 0.22 / columns, bottom + 0.13 / rows, 0.72 / columns, 0.26 / rows)
        )
        _draw_pattern(above, _by_place(found, name))
        above.set_title(f"{k + 1}  {name}", size=9, pad=2)
        _draw_spectrum(below, found.spectra[name], found.band, lowest)
        below.set_ylabel("" if k % columns else "dB")
    ax.axis("off")
    return ax
