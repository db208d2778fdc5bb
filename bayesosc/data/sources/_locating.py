"""From subjects' covariances to their sources, with names, spectra and filters."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats
from bayesosc._errors import counted, listing
from bayesosc._notes import Note, note
from bayesosc.data._filtering import Band
from bayesosc.data.sources._covariances import frequencies, within
from bayesosc.data.sources._found import Finding
from bayesosc.data.sources._head import Forward, Head, head_from, template_head
from bayesosc.data.sources._map import SourceMap
from bayesosc.data.sources._pooling import View, pool
from bayesosc.data.sources._scan import RELIABLE, reliable_dipoles
from bayesosc.data.sources._sensors import Sensors, complement
from bayesosc.data.sources._subjects import Subject
from bayesosc.data.sources._template import on_the_scalp, place_names
from bayesosc.data.sources._unmixing import Unmixing

_DIPOLAR = 0.9  # the fit of a pattern that one dipole explains
_FAINT = 0.25  # of the sources' mean power. What leaks into a fainter one passes for a link
_ADVICE = "Check the band with bayesosc.inspect (bayesosc inspect FILE), or record for longer."


def _head_for(subjects: list[Subject], forward: Forward | None) -> Head:
    """With every sensor that some subject has. An electrode lies at its mean place."""
    sensors: Sensors = {}
    for subject in subjects:
        sensors |= {key: x for key, x in subject.sensors.items() if key not in sensors}
    if forward is not None:
        return head_from(forward, sensors)
    for key, sensor in sensors.items():
        points = np.array([x.sensors[key].point for x in subjects if key in x.sensors])
        sensors[key] = replace(sensor, point=on_the_scalp(points.mean(axis=0)[None])[0])
    helmet = next((x.helmet for x in subjects if x.helmet is not None), None)
    return template_head(sensors, subjects[0].alignment, helmet)


def _peaks(spectra: Floats, frequency: Floats) -> Floats:
    """The centre of each spectrum's highest part, over a 1/f background."""
    levelled = spectra * frequency[:, None]
    top = (levelled - levelled.max(axis=0) / 2).clip(0)
    return frequency @ top / top.sum(axis=0)


def _method(forward: Forward | None, band: Band, n_subjects: int) -> str:
    head = "a template head (fsaverage)" if forward is None else "the given forward model"
    whose = f" in {n_subjects} subjects together" if n_subjects > 1 else ""
    return (
        f"Sources of {band[0]:g}-{band[1]:g} Hz were found{whose} by spatio-spectral decomposition "
        f"(Nikulin et al. 2011) and recursive MUSIC (Mosher and Leahy 1999) in {head}, and kept if "
        f"their patterns correlated by over {RELIABLE:g} between halves of the "
        f"{'subjects' if whose else 'recording'}."
    )


def _doubts(table: pd.DataFrame, n_unreliable: int, band: Band) -> list[Note]:
    if table.empty and not n_unreliable:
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
                "The rhythm seems to have {count}, too faint or unreliable to analyse.",
                "Such a source could be an unrecorded driver of the others.",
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
    """A subject's own background holds their noisy channels, and the group's is the steadier."""
    rows = list(map(shared.keys.index, view.keys))
    basis = view.basis[rows]
    background = basis @ view.flanks.sum(axis=0) @ basis.T
    background += shared.background[np.ix_(rows, rows)]
    return Unmixing(
        view.keys, shared.scales[rows], shared.patterns[rows], background, complement(basis)
    )


def _largest(patterns: Floats) -> Floats:
    """Each column's value that lies farthest from zero."""
    return np.take_along_axis(patterns, np.abs(patterns).argmax(axis=0)[None], axis=0)


def locate(
    subjects: Mapping[str, Subject], band: Band, forward: Forward | None, seed: int
) -> Finding:
    head = _head_for(list(subjects.values()), forward)
    pooled = pool(list(subjects.values()), head)
    basis, scales, keys = pooled.basis, pooled.scales, list(head.sensors)
    gain = np.tensordot(head.gain, scales[:, None] * basis, (0, 0))
    found, reliability, n_dimensions = reliable_dipoles(pooled.parts, gain, seed)

    patterns = basis @ found.patterns
    patterns *= np.sign(_largest(patterns / scales[:, None]))
    background = basis @ pooled.parts.flanks.sum(axis=0) @ basis.T / len(subjects)
    shared = Unmixing(keys, scales, patterns, background, pooled.unseen)
    weights = shared.weights(keys, []) / scales @ basis
    spectra, excess = pooled.spectra(weights), (pooled.parts.band - pooled.parts.flanks).sum(axis=0)
    power = (weights @ excess * weights).sum(axis=1)
    frequency = frequencies(band)[: len(spectra)]
    in_band = within(frequency, *band)
    sound = reliability > RELIABLE
    sound &= power * sound.sum() > _FAINT * power[sound].sum()
    order = np.lexsort([-power, ~sound])
    kept = order[sound[order]]
    shared = replace(shared, patterns=patterns[:, order])

    places, spectra = head.places[found.places[kept]], spectra[:, kept]
    on_template = head.alignment.to_template(places)
    names, in_units = place_names(on_template), patterns[:, kept] / scales[:, None]
    table = pd.DataFrame(places, pd.Index(names, name="source"), list("xyz")).assign(
        fit=found.fits[kept],
        frequency=_peaks(spectra[in_band], frequency[in_band]),
        reliability=reliability[kept],
    )
    kinds = {x.label: x.kind for x in head.sensors.values()}
    relative = spectra / spectra[in_band].max(axis=0)
    record = SourceMap(
        table=table,
        patterns=pd.DataFrame(
            in_units / _largest(in_units), pd.Index(list(kinds), name="sensor"), names
        ),
        spectra=pd.DataFrame(relative, pd.Index(frequency, name="frequency"), names),
        places=on_template,
        kinds=kinds,
        positions={head.sensors[key].label: x for key, x in head.positions.items()},
        band=band,
        halves="subjects" if len(subjects) > 1 else "recording",
        method=_method(forward, band, len(subjects)),
    )
    filters = {name: _own_filter(x, shared) for name, x in zip(subjects, pooled.views, strict=True)}
    notes = _doubts(table, n_dimensions - len(kept), band)
    return Finding(record, shared, filters, notes=notes)
