"""From sensors to regions, through a lead field."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import orth

from bayesosc._arrays import Floats
from bayesosc._errors import InputError
from bayesosc._files import PathLike
from bayesosc._names import folded, numbered, region_names
from bayesosc.data._filtering import Band
from bayesosc.data.sources._head import Forward, check_same_compensation, is_forward, read_forward
from bayesosc.data.sources._mixes import band_covariance, strongest_mix
from bayesosc.data.sources._sensors import DEPENDENT
from bayesosc.io._recording import Recording

_FARTHEST_SOURCE = 0.02  # metres between a location and the grid point that stands for it

LeadFieldLike: TypeAlias = Forward | PathLike | pd.DataFrame | ArrayLike
Locations = Mapping[str, ArrayLike]  # (x, y, z) in metres, by region


@dataclass(frozen=True)
class LeadField:
    gain: Floats  # (sensor, region, orientation)
    sensors: tuple[str, ...] | None  # None if the rows follow the recording's channels
    regions: tuple[str, ...]
    kinds: tuple[str, ...] | None = None  # sensors of one kind share their units
    info: Any = None  # a forward model's own account of its sensors

    def among(self, channels: Sequence[str]) -> "LeadField":
        """With only the sensors that are among these channels."""
        present = set(map(folded, channels))
        rows = [k for k, name in enumerate(self.sensors or ()) if folded(name) in present]
        sensors, kinds = (x and tuple(x[k] for k in rows) for x in (self.sensors, self.kinds))
        return replace(self, gain=self.gain[rows], sensors=sensors, kinds=kinds)


def _from_forward(forward: Forward, locations: Locations | None, bad: Sequence[str]) -> LeadField:
    if not isinstance(locations, Mapping) or not locations:
        raise InputError(
            "A forward model needs locations={'region': (x, y, z)}, in metres in its own frame."
        )
    points, indices = forward["source_rr"], []
    for name, location in locations.items():
        if np.shape(location) != (3,):
            raise InputError(f"The location of '{name}' must be (x, y, z) in metres.")
        distances = np.linalg.norm(points - np.asarray(location, float), axis=1)
        if not distances.min() <= _FARTHEST_SOURCE:
            raise InputError(
                f"'{name}' is {distances.min():.3g} m from the nearest source of the forward "
                "model. Give locations in metres, in head coordinates."
            )
        indices.append(int(distances.argmin()))
    names = forward["sol"]["row_names"]
    kind = dict(zip(forward["info"]["ch_names"], forward["info"].get_channel_types(), strict=True))
    good = [row for row, name in enumerate(names) if name not in bad]
    gain = forward["sol"]["data"].reshape(len(names), len(points), -1)[good][:, indices]
    sensors = tuple(names[row] for row in good)
    kinds = tuple(kind[x] for x in sensors)
    return LeadField(gain.astype(float), sensors, region_names(locations), kinds, forward["info"])


def as_lead_field(
    lead_field: LeadFieldLike,
    locations: Locations | None,
    regions: Sequence[str] | None,
    bad: Sequence[str],
) -> LeadField:
    if isinstance(lead_field, str | os.PathLike) or is_forward(lead_field):
        if regions is not None:
            raise InputError(
                "With a forward model, `locations` names the regions. Leave regions out."
            )
        return _from_forward(read_forward(lead_field), locations, bad)
    sensors = None
    if isinstance(lead_field, pd.DataFrame):
        lead_field = lead_field.drop(index=list(bad), errors="ignore")
        sensors = region_names(lead_field.index)
        regions = regions or region_names(lead_field.columns)
    gain = np.asarray(lead_field)
    if gain.ndim not in (2, 3) or gain.dtype.kind not in "fiu" or not np.isfinite(gain).all():
        raise InputError(
            "lead_field must be an MNE Forward, or finite numbers shaped (sensor, region) or "
            "(sensor, region, orientation)."
        )
    if regions is not None and len(regions) != gain.shape[1]:
        raise InputError(
            f"The lead field has {gain.shape[1]} regions, but {len(regions)} are named."
        )
    return LeadField(
        np.atleast_3d(gain).astype(float), sensors, tuple(regions or numbered(gain.shape[1]))
    )


def _sensor_projector(recording: Recording, field: LeadField, weights: Floats) -> Floats:
    """The matrix that weights the sensors and removes what the forward model does not know of.

    That is the recording's active projectors, and its EEG reference: any reference subtracts one
    signal from all electrodes alike.
    """
    if field.kinds is None:
        return np.diag(weights)
    patterns = [[x.get(name, 0.0) for name in recording.regions] for x in recording.removed]
    patterns.append([float(kind == "eeg") for kind in field.kinds])
    weighted = [x / np.linalg.norm(x) for x in weights * np.array(patterns) if x.any()]
    basis = orth(np.reshape(weighted, (-1, len(weights))).T, DEPENDENT)
    return (np.eye(len(weights)) - basis @ basis.T) * weights


def project(recording: Recording, field: LeadField, bands: Mapping[str, Band]) -> Recording:
    """Apply the pseudo-inverse, and keep each source's orientation of most power in its band."""
    gain, values = field.gain, recording.values
    if len(gain) != values.shape[1]:
        raise InputError(
            f"The lead field has {len(gain)} rows, but the recording has {values.shape[1]} good "
            "channels. Give one row per channel, in the recording's order."
        )
    if field.info is not None:
        check_same_compensation(recording.spatial_filter, field.info, list(recording.regions))
    weights = np.ones(len(gain))
    for kind in set(field.kinds or ()):
        rows = np.array(field.kinds) == kind
        weights[rows] = 1 / np.sqrt((gain[rows] ** 2).mean())
    seen = _sensor_projector(recording, field, weights)

    # Orientations that no sensor sees, such as the radial one in a sphere, are dropped.
    columns, owners = [], []
    for region in range(gain.shape[1]):
        block = seen @ gain[:, region]
        _, singular, axes = np.linalg.svd(block, full_matrices=False)
        axes = axes[singular > 1e-4 * singular[0]] if gain.shape[2] > 1 else np.ones((1, 1))
        columns.append(block @ axes.T)
        owners += [region] * len(axes)
    matrix = np.hstack(columns)
    norms = np.linalg.norm(matrix, axis=0)
    unseen = len(set(owners)) < gain.shape[1] or not norms.all()
    if unseen or np.linalg.matrix_rank(matrix / norms, tol=1e-6) < len(owners):
        raise InputError(
            "The sensors cannot tell these regions apart: their lead fields are linearly "
            "dependent. Use fewer regions, or ones that lie farther apart."
        )
    sources = np.linalg.pinv(matrix) @ seen @ values
    series = []
    for region, name in enumerate(field.regions):
        components = sources[:, np.array(owners) == region]
        direction: Floats = np.ones(1)
        if components.shape[1] > 1:
            direction = strongest_mix(band_covariance(components, bands[name], recording.sfreq))
            pattern = columns[region] @ direction
            direction = direction * np.sign(pattern[np.abs(pattern).argmax()])
        series.append(direction @ components)
    step = "Sensors were projected to regions by the pseudo-inverse of the lead field."
    return replace(
        recording, values=np.stack(series, axis=1), regions=field.regions, positions={}, paces={},
        steps=(*recording.steps, step),
    )  # fmt: skip
