"""A head with its nose up, and named sensors on it."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import BoxStyle, FancyBboxPatch, Patch

from bayesosc._arrays import TAU, Floats
from bayesosc.io._positions import Positions
from bayesosc.plot._labels import distinct_labels, room_in, width_of, without_shared_words
from bayesosc.plot._style import GREY, INK

_APART = 0.06  # head radii, from their shared place
_FONTS = 5.5, 10.0
_FEW, _MANY = 10, 70  # sensors: few keep long names, and of many only the linked are named
_HEIGHT, _PAD = 1.5, 0.5  # of a name's box, in font sizes
_GAP = 12  # points between boxes, for an arrow's head
_DOT = 3  # points, the radius of a linked sensor with no room for its name


def spread(positions: Positions) -> Positions:
    """Part the sensors that share a place, as the three of a MEG chip do."""
    sharing: dict[tuple[float, float], list[str]] = {}
    for name, (x, y) in positions.items():
        sharing.setdefault((round(x, 3), round(y, 3)), []).append(name)
    places = dict(positions)
    for (x, y), names in sharing.items():
        for k, name in enumerate(names if len(names) > 1 else ()):
            angle = TAU * k / len(names)
            places[name] = x + _APART * np.sin(angle), y + _APART * np.cos(angle)
    return places


def extent(places: Positions) -> tuple[float, float, float]:
    """How far the head and its sensors reach: to either side, back and front."""
    x, y = np.array([*places.values()]).T
    return max(1.16, np.abs(x).max() + 0.12), min(-1.06, y.min() - 0.1), max(1.16, y.max() + 0.1)


def draw_head(ax: Axes, places: Positions) -> float:
    """Returns the points in a head's radius. Sensors below the ears lie outside the outline."""
    turn, half = np.linspace(0, TAU, 121), np.linspace(-1.85, 1.85, 25)
    ear = 1.012 + 0.075 * np.cos(half), 0.16 * np.sin(half)
    nose = np.array([-0.14, 0, 0.14]), np.array([0.99, 1.15, 0.99])
    for x, y in [(np.cos(turn), np.sin(turn)), nose, ear, (-ear[0], ear[1])]:
        ax.plot(x, y, color=GREY, lw=1, zorder=0)
    side, back, front = extent(places)
    ax.set(xlim=(-side, side), ylim=(back, front))
    scale = room_in(ax) / max(2 * side, front - back)
    ax.set_aspect("equal")
    ax.axis("off")
    return scale


def _font_size(gaps: Floats, widths: Floats) -> float:
    """The largest at which most names clear their neighbours. `gaps` is (a, b, xy) in points."""
    across = (gaps[..., 0] - _GAP) / ((widths + widths[:, None]) / 2)
    fitting = np.maximum(across, (gaps[..., 1] - _GAP) / _HEIGHT)
    np.fill_diagonal(fitting, _FONTS[1])
    return float(np.clip(np.quantile(fitting.min(axis=1), 0.2), *_FONTS))


def _names_that_fit(gaps: Floats, boxes: Floats, n_linked: int) -> list[int]:
    """Earlier names go first, and none may cover another name or a linked sensor."""
    taken = np.full_like(boxes, -np.inf)
    taken[:n_linked], named = 2 * _DOT, []
    for k, box in enumerate(boxes):
        covered = (gaps[k] < (box + taken) / 2).all(axis=1)
        if not np.delete(covered, k).any():
            taken[k] = box
            named.append(k)
    return named


def draw_sensors(
    ax: Axes, places: Positions, fills: Mapping[str, str], scale: float
) -> dict[str, Patch]:
    """`fills` has the linked sensors, foremost first. Returns their shapes, for arrows to meet."""
    names = [*fills, *(name for name in places if name not in fills)]
    few = len(names) <= _FEW
    labels = distinct_labels(names if few else without_shared_words(names), 16 if few else 10)
    points = np.array([places[name] for name in names])
    gaps = scale * np.abs(points - points[:, None])
    widths = np.maximum([width_of(label) + _PAD for label in labels], _HEIGHT)
    size = _font_size(gaps, widths)
    boxes = size * np.column_stack([widths, np.full(len(names), _HEIGHT)])
    named, nodes = _names_that_fit(gaps, boxes, len(fills)), {}
    if len(names) > _MANY:
        named = [k for k in named if k < len(fills)]
    for k, (name, (x, y)) in enumerate(zip(names, points, strict=True)):
        linked = name in fills
        if k in named:
            colour, layer = (INK, 5) if linked else (GREY, 1)
            ax.text(
                x, y, labels[k], ha="center", va="center_baseline", size=size, color=colour,
                zorder=layer, bbox=None if linked else {"fc": "white", "lw": 0, "pad": 0.5},
            )  # fmt: skip
        if linked:
            nodes[name] = _pill(
                points[k], (boxes[k] if k in named else np.full(2, 2 * _DOT)) / scale
            )
            nodes[name].set(fc=fills[name], ec=INK, lw=0.7, zorder=2.5, clip_on=False)
            ax.add_artist(nodes[name])
        elif k not in named:
            ax.plot(x, y, "o", color=GREY, ms=2.5, mew=0, zorder=0.5)
    return nodes


def _pill(centre: Floats, size: Floats) -> Patch:
    (x, y), (width, height) = centre - size / 2, size
    return FancyBboxPatch((x, y), width, height, BoxStyle.Round(0, rounding_size=height / 2))
