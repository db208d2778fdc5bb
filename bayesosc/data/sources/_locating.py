"""From subjects' covariances to their sources, with names, spectra and filters."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats
from bayesosc._errors import counted, listing
from bayesosc._notes import Note, note
from bayesosc.data._filtering import Band
from bayesosc.data.sources._covariances import frequencies
from bayesosc.data.sources._found import Finding
from bayesosc.data.sources._head import Forward, Head, head_from, template_head
from bayesosc.data.sources._map import SourceMap
from bayesosc.data.sources._pooling import (
    View,
    common_basis,
    filled_in,
    scales_of,
    unseen_by,
    view_of,
)
from bayesosc.data.sources._scan import (
    RELIABLE,
    Dipoles,
    count_rhythmic,
    orthonormal_fields,
    reliable_dipoles,
)
from bayesosc.data.sources._sensors import Sensors
from bayesosc.data.sources._subjects import Subject
from bayesosc.data.sources._template import on_the_scalp, place_names
from bayesosc.data.sources._unmixing import Unmixing

_DIPOLAR = 0.9  # the fit of a pattern that one dipole explains
_ADVICE = "Check the band with bayesosc.inspect (bayesosc inspect FILE), or record for longer."


def _head_for(subjects: list[Subject], forward: Forward | None) -> Head:
    """With every sensor that some subject has. An electrode lies at its mean place."""
    sensors: Sensors = {}
    for subject in subjects:
        sensors |= {key: x for key, x in subject.sensors.items() if key not in sensors}
    if forward is not None:
        return head_from(forward, sensors)
    for key, sensor in sensors.items():
        points = [x.sensors[key].point for x in subjects if key in x.sensors]
        sensors[key] = replace(sensor, point=on_the_scalp(np.mean([points], axis=1))[0])
    helmet = next((x.helmet for x in subjects if x.helmet is not None), None)
    return template_head(sensors, subjects[0].alignment, helmet)


def _peaks(spectra: Floats, frequency: Floats, inside: np.ndarray) -> Floats:
    """The centre of each spectrum's highest part in the band, over a 1/f background."""
    levelled = spectra[inside] * frequency[inside, None]
    top = (levelled - levelled.max(axis=0) / 2).clip(0)
    return frequency[inside] @ top / top.sum(axis=0)


def _method(forward: Forward | None, band: Band, n_subjects: int) -> str:
    head = "a template head (fsaverage)" if forward is None else "the given forward model"
    whose = f" in {n_subjects} subjects together" if n_subjects > 1 else ""
    return (
        f"Sources of {band[0]:g}-{band[1]:g} Hz were found{whose} by spatio-spectral decomposition "
        f"(Nikulin et al. 2011) and recursive MUSIC (Mosher and Leahy 1999) in {head}, and kept if "
        f"their patterns correlated by over {RELIABLE:g} between halves of the "
        f"{'subjects' if whose else 'recording'}."
    )


def _doubts(table: pd.DataFrame, n_rhythmic: int, n_unreliable: int, band: Band) -> list[Note]:
    if not n_rhythmic:
        finding = "No rhythm of {low:g}-{high:g} Hz stands out from the background."
        return [note("no_sources", finding, _ADVICE, low=band[0], high=band[1])]
    if table.empty:
        finding = "The band holds a rhythm, but two halves of the data agree on no source of it."
        return [note("no_sources", finding, _ADVICE)]
    notes = []
    if n_unreliable:
        notes.append(
            note(
                "unreliable_sources",
                "The two halves of the data did not agree on {count}.",
                "Such a source is filtered out of the others and not analysed, so it could be an "
                "unrecorded driver.",
                count=counted(n_unreliable, "further source"),
            )
        )
    if len(poor := table.index[table["fit"] < _DIPOLAR]):
        notes.append(
            note(
                "poor_dipoles",
                "One dipole fits poorly the pattern of {names}.",
                "That may be two sources that are locked together, or an artefact, so do not rely "
                "on its place.",
                names=listing(poor),
            )
        )
    return notes


def _own_filter(view: View, shared: Unmixing) -> Unmixing:
    rows = list(map(shared.keys.index, view.keys))
    basis = view.basis[rows]
    background = basis @ view.flanks.sum(axis=0) @ basis.T
    return Unmixing(
        view.keys, shared.scales[rows], shared.patterns[rows], background, unseen_by(view, rows)
    )


def locate(
    subjects: Mapping[str, Subject], band: Band, forward: Forward | None, seed: int
) -> Finding:
    head = _head_for(list(subjects.values()), forward)
    scales, keys = scales_of(head), list(head.sensors)
    views = [view_of(x, head, scales) for x in subjects.values()]
    basis, unseen = common_basis(views)
    gain = scales[:, None] * head.gain.reshape(len(keys), -1)
    field = gain @ gain.T
    fills = [(filled_in(x, basis, field), x) for x in views]
    inside = np.concatenate([fill @ x.band @ fill.T for fill, x in fills])
    flanks = np.concatenate([fill @ x.flanks @ fill.T for fill, x in fills])

    # A source that lies a little elsewhere in each head spans several of a group's dimensions, and
    # all of them are reliable. So a group has no more sources than its typical subject.
    counts = [count_rhythmic(x.band.sum(axis=0), x.flanks.sum(axis=0), x.freedom) for x in views]
    most = math.ceil(np.median(counts))
    found, reliability = Dipoles(basis.T[:, :0], np.zeros(0, int), np.zeros(0)), np.zeros(0)
    if most:
        fields = orthonormal_fields((gain.T @ basis).reshape(*head.gain.shape[1:], -1))
        freedom = sum(x.freedom for x in views)
        found, reliability = reliable_dipoles(inside, flanks, freedom, most, fields, seed)

    patterns = basis @ found.patterns
    in_units = patterns / scales[:, None]
    largest = np.take_along_axis(in_units, np.abs(in_units).argmax(axis=0)[None], axis=0)
    shared = Unmixing(
        keys, scales, patterns * np.sign(largest), basis @ flanks.sum(axis=0) @ basis.T, unseen
    )
    filters = shared.weights(keys, []) / scales @ basis
    power = np.einsum("ij,jk,ik->i", filters, inside.sum(axis=0), filters)
    order = np.lexsort([-power, reliability <= RELIABLE])
    kept, shared = (
        order[reliability[order] > RELIABLE],
        replace(shared, patterns=shared.patterns[:, order]),
    )

    frequency = frequencies(band)[: min(len(x.spectra) for x in views)]
    spectra = sum(
        ((own := filters[kept] @ fill) @ x.spectra[: len(frequency)] * own).sum(axis=-1)
        for fill, x in fills
    )
    in_band = (frequency > band[0] * (1 - 1e-9)) & (frequency < band[1] * (1 + 1e-9))
    places = head.places[found.places[kept]]
    on_template = head.alignment.to_template(places)
    names = pd.Index(place_names(on_template), name="source")
    table = pd.DataFrame(places, names, list("xyz")).assign(
        fit=found.fits[kept],
        frequency=_peaks(spectra, frequency, in_band),
        reliability=reliability[kept],
    )
    labels = pd.Index([x.label for x in head.sensors.values()], name="sensor")
    record = SourceMap(
        table,
        pd.DataFrame((in_units / largest)[:, kept], labels, list(names)),
        pd.DataFrame(
            spectra / spectra[in_band].max(axis=0),
            pd.Index(frequency, name="frequency"),
            list(names),
        ),
        on_template,
        {x.label: x.kind for x in head.sensors.values()},
        {head.sensors[key].label: x for key, x in head.positions.items()},
        band,
        "subjects" if len(views) > 1 else "recording",
        _method(forward, band, len(views)),
    )
    own_filters = {name: _own_filter(x, shared) for name, x in zip(subjects, views, strict=True)}
    notes = _doubts(table, most, len(order) - len(kept), band)
    return Finding(record, shared, own_filters, notes=notes)
