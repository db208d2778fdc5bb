"""`sources=` in `extract_phases`: from whatever names the sources, to a recording of them."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._cores import one_thread
from bayesosc._errors import InputError, check_interval, listing
from bayesosc._files import PathLike
from bayesosc._names import pick
from bayesosc._notes import Note, note, worded
from bayesosc.data._cleaning import blank_flat_stretches
from bayesosc.data._cutting import TrialsAt, Window
from bayesosc.data._filtering import Band, Bands
from bayesosc.data.sources import _from_mne as of_mne
from bayesosc.data.sources._find import of_one
from bayesosc.data.sources._found import Finding, Sources, finding_of
from bayesosc.data.sources._head import Forward, read_forward
from bayesosc.data.sources._map import SourceMap
from bayesosc.data.sources._sensor_lags import lag_leaks
from bayesosc.data.sources._sensors import removed_from, usable_sensors
from bayesosc.data.sources._subjects import subject_from
from bayesosc.data.sources._template import is_place_name
from bayesosc.io._kinds import narrowest
from bayesosc.io._recording import Recording

# Or an ICA, an operator with its labels, or labels alone, all of which are MNE's.
SourcesLike: TypeAlias = Sources | PathLike | Sequence[Any] | Mapping[str, Any] | object
_Value = TypeVar("_Value")

AUTO, OWN_ICA = "auto", "ica"
_SIGN = note(
    "arbitrary_sign",
    "A source's sign is arbitrary, so a lag between two is known only up to half a cycle.",
    "Which of them drives does not depend on it.",
)


@dataclass(frozen=True)
class Asked:
    """The arguments of `extract_phases` that bear on sources.

    Attributes
    ----------
    read : gives the recording's channels of these names, or by default its good ones
    bands_for : gives a checked band for each region of a recording
    """

    signals: Any
    read: Callable[[Sequence[str] | None], Recording]
    bands_for: Callable[[Recording], dict[str, Band]]
    regions: Sequence[str] | None
    band: Bands | None
    window: Window | None
    trials_at: TrialsAt | None
    forward: Forward | PathLike | None


def _picked(every: Mapping[str, _Value], regions: Sequence[str] | None) -> dict[str, _Value]:
    """By the names that the user gave them."""
    if regions is None:
        return dict(every)
    try:
        rows = pick(regions, list(every))
    except InputError as error:
        raise InputError(str(error).replace("the recording", "the sources")) from None
    return dict(zip(regions, (list(every.values())[k] for k in rows), strict=True))


def _filtered(
    sensors: Recording, filters: Mapping[str, Floats], asked: Asked, step: str
) -> Recording:
    """A sensor's dropout would be a step in every source, so it becomes a gap."""
    names, notes = tuple(filters), list(sensors.notes)
    passband = narrowest(*(x for name, x in sensors.passbands.items() if name in sensors.regions))
    named = replace(
        sensors, regions=names, positions={}, paces={}, passbands=dict.fromkeys(names, passband)
    )
    lows, highs = zip(*asked.bands_for(named).values(), strict=True)
    lowest, weights = min(lows), np.array(list(filters.values()))
    values = np.where(np.isfinite(sensors.values), sensors.values, np.nan)
    for name, own in zip(sensors.regions, values.swapaxes(0, 1), strict=True):
        if np.nanmax(own, initial=-np.inf) > np.nanmin(own, initial=np.inf):
            notes += blank_flat_stretches(name, own, math.ceil(3 * sensors.sfreq / lowest))
    return replace(
        named,
        values=weights @ values,
        notes=notes,
        steps=(*sensors.steps, step),
        lag_leaks=lag_leaks(values, filters, (lowest, max(highs)), sensors.sfreq),
    )


def _through_found(
    found: Finding, sensors: Recording, regions: Sequence[str] | None, asked: Asked
) -> tuple[Recording, SourceMap]:
    if not found.map.names:
        raise InputError(f"There is no source to take phases from. {' '.join(worded(found.notes))}")
    if found.unmixing is None:
        raise InputError(
            "A result keeps its sources' maps, and not their filter. Call find_sources again."
        )
    usable, rows, notes = usable_sensors(sensors)
    keys = [key for key in usable if key in found.unmixing.keys]
    if 2 * len(keys) <= len(found.unmixing.keys):
        raise InputError(
            f"The recording has only {len(keys)} of the {len(found.unmixing.keys)} sensors that "
            f"the sources were found on ({listing(found.map.kinds, 6)}). Find them on this one; or "
            "in a group, use for_subject."
        )
    rows = [row for row, key in zip(rows, usable, strict=True) if key in keys]
    weights = found.unmixing.weights(keys, removed_from(sensors))
    filters = _picked(dict(zip(found.map.names, weights, strict=False)), regions)
    chosen = [found.map.names[k] for k in pick(list(filters), found.map.names)]
    others = [name for name in found.map.names if name not in chosen]
    left_out: list[Note] = []
    if others:
        finding = "The sources {names} were left out, so they could be unrecorded drivers."
        left_out.append(note("sources_left_out", finding, names=listing(others, 6)))
    used = sensors.only([sensors.regions[k] for k in rows])
    notes = list(dict.fromkeys([*used.notes, *notes, *found.notes, *left_out, _SIGN]))
    filters = dict(zip(chosen, filters.values(), strict=True))
    recording = _filtered(replace(used, notes=notes), filters, asked, found.map.method)
    return recording, found.map.only(chosen)


def _of_found(given: Sources | str, asked: Asked) -> tuple[Recording, SourceMap]:
    """`regions` picks among the sources, unless it names channels."""
    of_sources = any(map(is_place_name, asked.regions or ()))
    sensors = asked.read(None if of_sources else asked.regions)
    if isinstance(given, Sources):
        found = finding_of(given)
    else:
        if isinstance(asked.band, Mapping):
            raise InputError('sources="auto" needs one band for all regions, such as (8, 12).')
        band = check_interval("band", asked.band, "Hz")
        forward = None if asked.forward is None else read_forward(asked.forward)
        subject = subject_from(sensors, band, asked.window, asked.trials_at, forward)
        found = of_one(subject, band, forward, seed=0)
        sensors = replace(sensors, notes=sensors.notes + found.reading)
    return _through_found(found, sensors, asked.regions if of_sources else None, asked)


def _ica_at(given: PathLike, signals: object) -> Any:
    if given != OWN_ICA:
        if not Path(given).suffix:
            raise InputError(
                f'sources is \'{given}\', and must be "auto", "ica" or the file of an ICA.'
            )
        return of_mne.read_ica(given)
    if not isinstance(signals, str | os.PathLike) or Path(signals).suffix.lower() != ".set":
        raise InputError(
            'sources="ica" takes the components in an EEGLAB file, and needs its path as the '
            "signals. Otherwise give MNE's ICA itself, or its file."
        )
    return of_mne.read_ica(signals)


def _of_ica(ica: Any, asked: Asked) -> Recording:
    filters, channels = of_mne.ica_filters(ica)
    step = "Sensors were unmixed into the given independent components."
    return _filtered(asked.read(channels), _picked(filters, asked.regions), asked, step)


def _of_operator(operator: Any, labels: of_mne.Labels, asked: Asked) -> Recording:
    sensors, labels = asked.read(of_mne.operator_channels(operator)), _picked(labels, asked.regions)
    bands = asked.bands_for(replace(sensors, regions=tuple(labels)))
    weights, step = of_mne.through_operator(sensors, operator, labels, bands)
    return _filtered(sensors, dict(zip(labels, weights, strict=True)), asked, step)


def is_auto(given: object) -> bool:
    return isinstance(given, str) and given == AUTO


def recording_of_sources(given: Any, asked: Asked) -> tuple[Recording, SourceMap | None]:
    """The sources' signals; and their map, if we found them."""
    with one_thread():
        if isinstance(given, Sources) or is_auto(given):
            return _of_found(given, asked)
        if isinstance(given, str | os.PathLike):
            return _of_ica(_ica_at(given, asked.signals), asked), None
        if of_mne.is_ica(given):
            return _of_ica(given, asked), None
        if labels := of_mne.as_labels(given):
            picked = _picked(labels, asked.regions)
            return of_mne.of_estimates(asked.signals, picked, asked.bands_for), None
        paired = isinstance(given, list | tuple) and len(given) == 2
        if paired and of_mne.is_operator(given[0]) and (labels := of_mne.as_labels(given[1])):
            return _of_operator(given[0], labels, asked), None
    raise InputError(
        'sources must be "auto", what find_sources returns, an ICA or its file, '
        "(inverse_operator, labels), (lcmv_filters, labels), or the labels of source estimates; "
        f"not {type(given).__name__}. A forward model goes in as forward=."
    )
