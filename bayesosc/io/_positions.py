"""Where the EEG and MEG sensors of an MNE recording lie, on a flat map of the head."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayesosc._arrays import Floats

if TYPE_CHECKING:
    import mne

# By name, (x, y): right and forward from the vertex, with ears and nose on the unit circle.
Positions = dict[str, tuple[float, float]]

_ON_THE_SCALP = ("eeg", "csd")
_IN_A_HELMET = ("mag", "grad")


def _flattened(point: Floats) -> tuple[float, float]:
    """The azimuthal equidistant projection. It uses only angles, so the unit cannot matter."""
    x, y, z = point
    radius, azimuth = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    return float(radius * np.cos(azimuth)), float(radius * np.sin(azimuth))


def scalp_positions(info: "mne.Info", channels: Mapping[str, int]) -> Positions:
    """For those of the channels, given as indices by name, that have one."""
    kinds, to_head, found = info.get_channel_types(), info["dev_head_t"], {}
    for name, index in channels.items():
        point = info["chs"][index]["loc"][:3]
        known = np.isfinite(point).all() and point.any()  # older files have zeros for NaN
        if not known or kinds[index] not in _ON_THE_SCALP + _IN_A_HELMET:
            continue
        # A helmet's own axes point the same ways, so they serve if the head was not located.
        if kinds[index] in _IN_A_HELMET and to_head and np.isfinite(to_head["trans"]).all():
            point = to_head["trans"][:3] @ np.append(point, 1)
        found[name] = _flattened(point)
    return found
