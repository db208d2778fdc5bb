"""A recording's EEG and MEG sensors: which they are, where they lie, and what they cannot see."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import null_space

from bayesosc._arrays import Floats
from bayesosc._compat import standard_montage
from bayesosc._errors import InputError, listing
from bayesosc._names import bare, folded, matching
from bayesosc._notes import Note, note
from bayesosc.io._recording import Recording

EEG, MEG = "eeg", ("mag", "grad")
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
DEPENDENT = 1e-4  # projectors are stored in single precision


@dataclass(frozen=True, eq=False)
class Sensor:
    """`point` is (x, y, z) in metres, or None where the recording does not say."""

    label: str
    kind: str
    point: Floats | None


# By a key that is the same for "EEG T3-REF" in one recording and "T7" in another.
Sensors = dict[str, Sensor]


def keys_of(labels: Sequence[str]) -> list[str]:
    """A number keeps its type, since "EEG 001" and "MEG 001" are two sensors."""
    names = [bare(x) if bare(x)[:1].isalpha() else folded(x) for x in labels]
    keys = [_OLD_NAMES.get(name, name).replace(" ", "") for name in names]
    counts = Counter(keys)
    return [key if counts[key] == 1 else folded(x) for key, x in zip(keys, labels, strict=True)]


def sensors_of(info: Any) -> Sensors:
    """Every channel of an `mne.Info`."""
    found = []
    for channel, kind in zip(info["chs"], info.get_channel_types(), strict=True):
        point = np.array(channel["loc"][:3], float)
        known = np.isfinite(point).all() and point.any()  # older files have 0 for NaN
        found.append(Sensor(channel["ch_name"], kind, point if known else None))
    return dict(zip(keys_of(info["ch_names"]), found, strict=True))


@cache
def standard_points() -> dict[str, Floats]:
    """The electrodes of the 10-05 system, by key."""
    import mne

    montage = standard_montage()
    info = mne.create_info(montage.ch_names, 100.0, EEG).set_montage(montage, verbose="error")
    return {folded(x["ch_name"]): x["loc"][:3] for x in info["chs"]}


def usable_sensors(recording: Recording) -> tuple[Sensors, list[int], list[Note]]:
    """The EEG and MEG channels that hold a signal, their rows, and notes on the others.

    Channels of an input that does not say what they are count as EEG.
    """
    described = sensors_of(recording.info).values() if recording.info else ()
    by_label = {x.label: x for x in described}
    every = []
    for name in recording.regions:
        labels = list(by_label)
        same = [name] if name in by_label else [labels[k] for k in matching(name, labels)]
        every.append(by_label[same[0]] if same else Sensor(name, EEG, None))
    rows = [k for k, x in enumerate(every) if x.kind in (EEG, *MEG)]
    if not rows:
        raise InputError(
            "Sources need EEG or MEG sensors, and the recording's channels are of the type "
            f"{listing(dict.fromkeys(x.kind for x in every))}. Analyse the channels as they are, "
            "or give the recording from before any current source density transform."
        )
    values = recording.values
    changes = np.fmax.reduce(values, axis=(0, 2)) > np.fmin.reduce(values, axis=(0, 2))
    dead = [every[k].label for k in rows if not changes[k]]
    rows = [k for k in rows if changes[k]]
    if not rows:
        raise InputError("Every sensor is flat or NaN throughout. Check the recording.")
    finding = "Sensors that are flat or NaN throughout were left out: {sensors}."
    notes = [note("dead_sensors", finding, sensors=listing(dead, 8))] if dead else []
    keys = keys_of([x.label for x in every])
    return {keys[k]: every[k] for k in rows}, rows, notes


def removed_from(recording: Recording) -> list[dict[str, float]]:
    """The patterns of its projectors, each as a weight by key."""
    return [dict(zip(keys_of(list(x)), x.values(), strict=True)) for x in recording.removed]


def reference_of(sensors: Sensors) -> dict[str, float]:
    """Any EEG reference subtracts one signal from all electrodes alike."""
    return {key: float(x.kind == EEG) for key, x in sensors.items()}


def as_columns(patterns: Iterable[dict[str, float]], keys: Sequence[str]) -> Floats:
    return np.array([[x.get(key, 0.0) for key in keys] for x in patterns]).reshape(-1, len(keys)).T


def complement(unseen: Floats) -> Floats:
    """An orthonormal basis (sensor, direction) of all that is left without these columns."""
    sizes = np.linalg.norm(unseen, axis=0)
    return null_space((unseen[:, sizes > 0] / sizes[sizes > 0]).T, DEPENDENT)
