"""The field of every possible source: from the user's forward model, or else from the template."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, listing
from bayesosc._files import existing_file, readable
from bayesosc._notes import Note, note
from bayesosc.data.sources._sensors import (
    EEG,
    MEG,
    Sensors,
    keys_of,
    sensors_of,
    standard_points,
    usable_sensors,
)
from bayesosc.data.sources._template import Alignment, alignment_of, on_the_scalp, template_forward
from bayesosc.io._positions import Positions, scalp_positions
from bayesosc.io._recording import Recording
from bayesosc.io._units import SECONDS
from bayesosc.io.formats._mne import spatial_filter

Forward = Mapping[str, Any]  # an mne.Forward

FEWEST_SENSORS = 8
_HOW_TO_PLACE = (
    "Name the electrodes as in the 10-05 system (Fz, C3, PO7); or call set_montage on MNE's Raw "
    "or Epochs, and give that or save it as FIF; or give a forward model as forward= (--forward)."
)


@dataclass(frozen=True, eq=False)
class Head:
    """A forward model as arrays.

    Attributes
    ----------
    gain : (sensor, place, orientation)
    places : (place, xyz), in the recording's head coordinates
    alignment : from those to the template's, where places get their names
    positions : of the sensors on a flat map, by key
    """

    sensors: Sensors
    gain: Floats
    places: Floats
    alignment: Alignment
    positions: Positions


def is_forward(given: object) -> bool:
    return isinstance(given, Mapping) and "sol" in given


def read_forward(given: Any) -> Forward:
    if isinstance(given, str | os.PathLike):
        import mne

        with readable(file := existing_file(given)):
            return mne.read_forward_solution(file, verbose="error")
    if not is_forward(given):
        raise InputError(
            f"forward must be an mne.Forward or the path of one, not {type(given).__name__}."
        )
    return given


def check_same_compensation(recorded: str | None, model_info: Any, labels: list[str]) -> None:
    """Refuse a forward model made for another gradient compensation, which we cannot convert."""
    if recorded is not None and (modelled := spatial_filter(model_info, labels)) != recorded:
        raise InputError(
            f"The recording has {recorded}, and the forward model was made for "
            f"sensors with {modelled}. Give the recording as it was when the model was made, or "
            "make the model again from this one's info. In MNE, apply_gradient_compensation "
            "changes the grade."
        )


def _electrodes(sensors: Sensors) -> dict[str, Floats]:
    return {key: x.point for key, x in sensors.items() if x.kind == EEG and x.point is not None}


def _aligned(electrodes: Mapping[str, Floats]) -> Alignment:
    return alignment_of(np.reshape(list(electrodes.values()), (-1, 3)))


def _left_out(known: Sensors, sensors: Sensors, why: str, advice: str) -> list[Note]:
    """A note on the sensors that are not `known`; or an error, if they are most."""
    lacking = [x.label for key, x in sensors.items() if key not in known]
    if len(lacking) > len(known):
        raise InputError(f"These channels {why}: {listing(lacking, 8)}. {advice}")
    if len(known) < FEWEST_SENSORS:
        raise InputError(
            f"Sources need at least {FEWEST_SENSORS} sensors, and only {len(known)} can be used: "
            f"{listing(x.label for x in known.values())}. Analyse the channels as they are."
        )
    finding = "Channels that {why} were left out: {channels}."
    facts = {"why": why, "channels": listing(lacking, 8)}
    return [note("unplaced_sensors", finding, advice, **facts)] if lacking else []


def on_the_template(sensors: Sensors) -> tuple[Sensors, Alignment, list[Note]]:
    """The sensors whose place is known, with the electrodes moved to the template's scalp."""
    points, standard = _electrodes(sensors), standard_points()
    named = {key: standard[key] for key, x in sensors.items() if x.kind == EEG and key in standard}
    if 2 * len(points) < len(named):
        points = named
    alignment = _aligned(points)
    known = {}
    for key, sensor in sensors.items():
        if key in points:
            point = on_the_scalp(alignment.to_template(points[key][None]))[0]
            known[key] = replace(sensor, point=point)
        elif sensor.kind in MEG and sensor.point is not None:
            known[key] = sensor
    return known, alignment, _left_out(known, sensors, "have no known position", _HOW_TO_PLACE)


def suits_the_template(recording: Recording) -> bool:
    """Whether these are enough EEG or MEG sensors, at known places, to find sources."""
    if len(recording.regions) < FEWEST_SENSORS or recording.unit != SECONDS:
        return False
    try:
        on_the_template(usable_sensors(recording)[0])
    except InputError:
        return False
    return True


def in_the_forward(
    sensors: Sensors, forward: Forward, compensation: str | None
) -> tuple[Sensors, list[Note]]:
    """The sensors that the model has, with the kinds that it gives them."""
    modelled = sensors_of(forward["info"])
    known = {x: replace(modelled[x], label=sensors[x].label) for x in sensors if x in modelled}
    advice = "Make the model from this recording's info, or rename the channels to match it."
    notes = _left_out(known, sensors, "are not in the forward model", advice)
    check_same_compensation(compensation, forward["info"], [modelled[x].label for x in known])
    return known, notes


def head_from(forward: Forward, sensors: Sensors) -> Head:
    """With those of the sensors that the model has."""
    info, places = forward["info"], np.asarray(forward["source_rr"], float)
    rows = {key: k for k, key in enumerate(keys_of(forward["sol"]["row_names"]))}
    sensors = {key: x for key, x in sensors.items() if key in rows}
    gain = np.asarray(forward["sol"]["data"][[rows[key] for key in sensors]], float)
    gain = gain.reshape(len(sensors), len(places), -1)
    finite = np.isfinite(gain).all(axis=(0, 2))  # the very centre of a sphere has no field
    indices = {key: k for k, key in enumerate(keys_of(info["ch_names"])) if key in sensors}
    alignment = _aligned(_electrodes(sensors_of(info)))
    return Head(sensors, gain[:, finite], places[finite], alignment, scalp_positions(info, indices))


def cap_info(points: Mapping[str, Any], sfreq: float = 100.0) -> Any:
    """An `mne.Info` of electrodes at these points."""
    import mne

    montage = mne.channels.make_dig_montage(dict(points), coord_frame="head")
    return mne.create_info(list(points), sfreq, EEG).set_montage(montage, verbose="error")


@lru_cache(4)
def _cap_forward(points: tuple[tuple[str, tuple[float, ...]], ...]) -> Forward:
    return template_forward(cap_info(dict(points)))


def _helmet_forward(info: Any) -> Forward:
    import mne

    picks = mne.pick_types(info, meg=True, ref_meg=True, exclude=())
    try:
        return template_forward(mne.pick_info(info, picks))
    except (RuntimeError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"The template head cannot be placed among these MEG sensors ({str(error).strip()}). "
            "Give a forward model as forward= (--forward)."
        ) from error


def template_head(sensors: Sensors, alignment: Alignment, info: Any) -> Head:
    """`sensors` come from `on_the_template`, and `info` describes those that are MEG."""
    parts = []
    if electrodes := _electrodes(sensors):
        points = tuple((key, tuple(x.round(5))) for key, x in electrodes.items())
        parts.append(head_from(_cap_forward(points), sensors))
    if len(electrodes) < len(sensors):
        parts.append(head_from(_helmet_forward(info), sensors))
    return Head(
        {key: x for part in parts for key, x in part.sensors.items()},
        np.concatenate([part.gain for part in parts]),
        alignment.from_template(parts[0].places),
        alignment,
        {key: x for part in parts for key, x in part.positions.items()},
    )
