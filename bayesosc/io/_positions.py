"""Where the EEG and MEG sensors of an MNE recording lie, on a flat map of the head."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayesosc._arrays import Floats

if TYPE_CHECKING:
    import mne

# By name, (x, y): right and forward from the vertex, with the head's equator on the unit circle.
Positions = dict[str, tuple[float, float]]

_ON_THE_SCALP = ("eeg", "csd")
_IN_A_HELMET = ("mag", "grad")
_FEWEST_FOR_A_SPHERE = 10
_LEAST_DEPTH = 0.2  # the sensors' sd along their flattest axis, in radii; a hemisphere has 0.29


def _flattened(point: Floats) -> tuple[float, float]:
    """The azimuthal equidistant projection. It uses only angles, so the unit cannot matter."""
    x, y, z = point
    radius, azimuth = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    return float(radius * np.cos(azimuth)), float(radius * np.sin(azimuth))


def _centre(points: Floats) -> Floats:
    """The centre of a sphere fitted to the sensors, or the origin if they cover too little."""
    if len(points) >= _FEWEST_FOR_A_SPHERE:
        offsets = points - points.mean(axis=0)
        centre = points.mean(axis=0) + np.linalg.lstsq(2 * offsets, (offsets**2).sum(axis=1))[0]
        depth = np.linalg.svd(offsets, compute_uv=False)[-1] / np.sqrt(len(points))
        if depth > _LEAST_DEPTH * np.linalg.norm(points - centre, axis=1).mean():
            return centre
    return np.zeros(3)


def scalp_positions(info: "mne.Info", channels: Mapping[str, int]) -> Positions:
    """The map positions of those `channels` (indices by name) whose place is known.

    All the recording's sensors decide the map, so that it is the same whichever are picked.
    """
    kinds, to_head = np.array(info.get_channel_types()), info["dev_head_t"]
    points = np.array([channel["loc"][:3] for channel in info["chs"]], float)
    known = np.isfinite(points).all(axis=1) & points.any(axis=1)  # older files have 0 for NaN
    cap, helmet = (known & np.isin(kinds, x) for x in (_ON_THE_SCALP, _IN_A_HELMET))
    # A helmet's own axes point the same ways, so they serve if the head was not located.
    if to_head and np.isfinite(to_head["trans"]).all():
        points[helmet] = points[helmet] @ to_head["trans"][:3, :3].T + to_head["trans"][:3, 3]
    for sensors in (cap, helmet):
        points[sensors] -= _centre(points[sensors])
    return {name: _flattened(points[k]) for name, k in channels.items() if cap[k] or helmet[k]}
