"""A head for those who have no MRI: the scalp and inner skull of fsaverage, which MNE ships.

Everything here is in metres, in MNE's head coordinates: x to the right, y to the nose and z up.
"""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from bayesosc._arrays import Floats

CENTRE = np.array([0.0, 0.012, 0.047])  # of the inner skull
_VERTICES = 450  # of each surface
_SKULL = 0.007  # its thickness, or half the way to the scalp where that is less
_CONDUCTIVITIES = 0.3, 0.01, 0.3  # S/m, of scalp, skull and brain
_SPACING = 0.008
_CLEARANCE = 0.006  # between the grid and the skull, near which the field is computed poorly
_FEWEST_TO_FIT = 8
_LEAST_DEPTH = 0.12  # the electrodes' sd along their flattest axis, in radii; a hemisphere has 0.29

# Rough centres of the lobes' parts, in MNI millimetres, with x counted from the midline.
_LOBES = {
    "frontal": [(25, 52, 8), (44, 25, 18), (24, 22, 50), (6, 40, 18)],
    "central": [(40, -18, 54), (8, -20, 62), (54, -10, 30)],
    "parietal": [(24, -60, 56), (48, -52, 40), (6, -56, 42)],
    "occipital": [(12, -88, 2), (36, -80, 6), (16, -84, 28), (24, -72, -20)],
    "temporal": [(56, -16, -10), (56, -46, 0), (42, 6, -28)],
}
_THALAMUS, _DEEP = (0, -15, 5), 28  # mm from there, within which a place is in no lobe
_MIDLINE = 10  # mm to either side


@cache
def _file(name: str) -> Path:
    import mne

    return Path(mne.__file__).parent / "data" / "fsaverage" / f"fsaverage-{name}.fif"


@cache
def _head_to_mni() -> Floats:
    import mne

    return np.asarray(mne.read_trans(_file("trans"), verbose="error")["trans"])


@cache
def surface(name: str) -> Floats:
    """The vertices of "head" or "inner_skull-bem"."""
    import mne

    matrix = _head_to_mni()
    vertices = mne.read_bem_surfaces(_file(name), verbose="error")[0]["rr"]
    return np.asarray((vertices - matrix[:3, 3]) @ matrix[:3, :3])


def _directions(points: Floats) -> Floats:
    return (points - CENTRE) / np.linalg.norm(points - CENTRE, axis=1, keepdims=True)


@cache
def _by_direction(name: str) -> KDTree:
    return KDTree(_directions(surface(name)))


def _reach(name: str, directions: Floats) -> Floats:
    """How far a surface lies from the centre."""
    angles, nearest = _by_direction(name).query(directions, 4)
    radii = np.linalg.norm(surface(name)[nearest] - CENTRE, axis=-1)
    return np.average(radii, axis=1, weights=1 / (angles + 1e-6))


def on_the_scalp(points: Floats) -> Floats:
    directions = _directions(points)
    return CENTRE + directions * _reach("head", directions)[:, None]


def boundary_model(
    vertices: int = _VERTICES,
    skull: float = _SKULL,
    conductivities: tuple[float, float, float] = _CONDUCTIVITIES,
) -> Any:
    """MNE's boundary element model of scalp, skull and brain."""
    import mne

    steps = np.arange(vertices) + 0.5
    heights, turns = 1 - 2 * steps / vertices, np.pi * (3 - np.sqrt(5)) * steps
    widths = np.sqrt(1 - heights**2)
    directions = np.column_stack([widths * np.cos(turns), widths * np.sin(turns), heights])
    triangles = ConvexHull(directions).simplices
    inwards = np.linalg.det(directions[triangles]) < 0
    triangles[inwards] = triangles[inwards, ::-1]
    scalp, brain = _reach("head", directions), _reach("inner_skull-bem", directions)
    radii = scalp, brain + np.minimum((scalp - brain) / 2, skull), brain
    fiff = mne.io.constants.FIFF
    ids = fiff.FIFFV_BEM_SURF_ID_HEAD, fiff.FIFFV_BEM_SURF_ID_SKULL, fiff.FIFFV_BEM_SURF_ID_BRAIN
    shared = {"np": vertices, "ntri": len(triangles), "coord_frame": fiff.FIFFV_COORD_MRI}
    surfaces = [
        shared | {"id": id_, "sigma": sigma, "rr": CENTRE + directions * radius[:, None]}
        for id_, sigma, radius in zip(ids, conductivities, radii, strict=True)
    ]
    surfaces = [
        mne.surface.complete_surface_info(x | {"tris": triangles.copy()}, verbose="error")
        for x in surfaces
    ]
    return mne.make_bem_solution(surfaces, verbose="error")


@cache
def _grid() -> Floats:
    steps = _SPACING * (np.arange(-13, 13) + 0.5)
    points = CENTRE + np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
    room = _reach("inner_skull-bem", _directions(points)) - np.linalg.norm(points - CENTRE, axis=1)
    return points[room > _CLEARANCE]


_template = cache(boundary_model)


def forward_at(info: Any, places: Floats, head: Any) -> Any:
    """MNE's forward model of free dipoles at these places, in a head of any kind."""
    import mne

    upwards = np.tile([0.0, 0.0, 1.0], (len(places), 1))
    space = mne.setup_volume_source_space(pos={"rr": places, "nn": upwards}, verbose="error")
    return mne.make_forward_solution(info, None, space, head, verbose="error")


def template_forward(info: Any) -> Any:
    return forward_at(info, _grid(), _template())


def sphere_through(points: Floats) -> tuple[Floats, float]:
    offsets = points - points.mean(axis=0)
    centre = points.mean(axis=0) + np.linalg.lstsq(2 * offsets, (offsets**2).sum(axis=1))[0]
    return centre, float(np.linalg.norm(points - centre, axis=1).mean())


@dataclass(frozen=True, eq=False)
class Alignment:
    """A recording's coordinates, times `scale` and plus `shift`, are the template's."""

    scale: float = 1.0
    shift: Floats | float = 0.0

    def to_template(self, points: Floats) -> Floats:
        return self.scale * points + self.shift

    def from_template(self, points: Floats) -> Floats:
        return (points - self.shift) / self.scale


def alignment_of(electrodes: Floats) -> Alignment:
    """What puts a cap of any size and origin on the scalp; nothing, if it covers too little."""
    if len(electrodes) < _FEWEST_TO_FIT:
        return Alignment()
    centre, radius = sphere_through(electrodes)
    flattest = np.linalg.svd(electrodes - electrodes.mean(axis=0), compute_uv=False)[-1]
    if not flattest > _LEAST_DEPTH * radius * np.sqrt(len(electrodes)):
        return Alignment()
    found = Alignment(0.095 / radius, CENTRE - 0.095 / radius * centre)
    for _ in range(4):
        target, size = sphere_through(on_the_scalp(found.to_template(electrodes)))
        found = Alignment(size / radius, target - size / radius * centre)
    return found


def place_names(places: Floats) -> list[str]:
    """Such as "left occipital", and "left occipital 2" for a second one there."""
    lobes = [name for name, centres in _LOBES.items() for _ in centres]
    centres, matrix = np.vstack(list(_LOBES.values())), _head_to_mni()
    plain = []
    for x, y, z in 1000 * (places @ matrix[:3, :3].T + matrix[:3, 3]):
        side = "midline" if abs(x) < _MIDLINE else "left" if x < 0 else "right"
        lobe = lobes[np.linalg.norm(centres - (abs(x), y, z), axis=1).argmin()]
        plain.append(f"{side} {'deep' if math.dist((x, y, z), _THALAMUS) < _DEEP else lobe}")
    return [f"{x} {n + 1}" if (n := plain[:k].count(x)) else x for k, x in enumerate(plain)]


def is_place_name(name: str) -> bool:
    side, _, rest = name.casefold().partition(" ")
    return side in ("left", "right", "midline") and rest.partition(" ")[0] in (*_LOBES, "deep")
