"""MNE's objects, to a recording.

MNE is slow to import, so only the functions that need it do so.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, listing
from bayesosc._limits import check_size
from bayesosc._notes import Note, note
from bayesosc._process import own_warnings
from bayesosc.io._bad_trials import lost_conditions
from bayesosc.io._kinds import (
    UNFILTERED,
    Channel,
    Kind,
    Passband,
    as_described,
    kind_named,
    narrowest,
)
from bayesosc.io._labels import LABELS, Conditions
from bayesosc.io._picking import good_channels
from bayesosc.io._positions import scalp_positions
from bayesosc.io._recording import Recording, Request
from bayesosc.io.formats._edf import EdfHeader, read_edf_header
from bayesosc.io.formats._projectors import pending, projected, removed_patterns
from bayesosc.io.time._mne_events import blank_epochs, with_marker_channels, with_raw_events

if TYPE_CHECKING:
    import mne

SIMULATED = "simulated scalp EEG"  # the description of what our simulator makes
_MEG = ("mag", "grad")


@runtime_checkable
class MneSignals(Protocol):
    """An `mne.Epochs` or an `mne.io.Raw`."""

    @property
    def info(self) -> Any: ...

    @property
    def ch_names(self) -> list[str]: ...


def is_mne_object(signals: object) -> bool:
    return any(kind.__module__.startswith("mne.") for kind in type(signals).__mro__)


def spatial_filter(info: "mne.Info", names: Sequence[str]) -> str:
    """In words, the CSD transform or gradient compensation that these sensors have had."""
    kinds = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    used = {kinds[name] for name in names}
    if "csd" in used:
        return "current source density"
    grade = info.compensation_grade if used & set(_MEG) else 0
    return f"gradient compensation of grade {grade}" if grade else "no gradient compensation"


def _passband(info: "mne.Info") -> Passband:
    """MNE gives the Nyquist frequency where it knows of no low-pass."""
    low, high = float(info["highpass"] or 0), float(info["lowpass"] or np.inf)
    return low, high if high < info["sfreq"] / 2 else np.inf


def _channels(info: "mne.Info", header: EdfHeader | None) -> list[Channel]:
    """MNE keeps one passband, which is true of the data channels only."""
    shared, own, found = _passband(info), header.passbands if header else {}, []
    # It took the narrowest of a header's, so only another value tells of a later filter.
    low, high = (shared[k] not in [x[k] for x in own.values()] for k in (0, 1))
    later = shared[0] if low else 0.0, shared[1] if high else np.inf
    for name, word in zip(info["ch_names"], info.get_channel_types(), strict=True):
        kind, passband = kind_named(word), own.get(name, UNFILTERED)
        if kind in (Kind.BRAIN, Kind.BLOOD):
            passband = narrowest(passband, later if name in own else shared)
        found.append(Channel(name, kind, name in info["bads"], passband))
    return found


def _epoch_conditions(epochs: "mne.BaseEpochs") -> Conditions:
    names = {code: name for name, code in epochs.event_id.items()}
    labels = [names[code] for code in epochs.events[:, 2]]
    if epochs.metadata is None:
        return labels
    table = epochs.metadata
    return table if LABELS in table else table.assign(**{LABELS: labels})


def _with_epochs(found: Recording, epochs: "mne.BaseEpochs", labels: Sequence[str]) -> Recording:
    blank_epochs(found.values, epochs, labels)
    if any(set(reasons) - {"IGNORED"} for reasons in epochs.drop_log):
        left = [name for name, code in epochs.event_id.items() if code in epochs.events[:, 2]]
        found.notes.extend(lost_conditions(epochs.event_id, left, "was dropped from the Epochs"))
    return replace(found, tmin=float(epochs.tmin), conditions=_epoch_conditions(epochs))


def _samples(
    signals: "mne.io.BaseRaw | mne.BaseEpochs", picks: list[int], channels: Sequence[Channel]
) -> tuple[Floats, list[Note]]:
    """(trial, pick, time), after any projectors; and a note on those."""
    import mne

    cut = isinstance(signals, mne.BaseEpochs)
    n_trials, n_times = (len(signals.events), len(signals.times)) if cut else (1, signals.n_times)
    check_size(n_trials * len(picks) * n_times, "The recording")
    if cut:
        signals.drop_bad()  # in MNE 1.9 it may return nothing
    if cut and not len(signals):
        raise InputError("Every epoch was rejected. Loosen the rejection limits.")
    if not (waiting := pending(signals.info, [channels[k].name for k in picks])):
        return signals.get_data(picks).reshape(-1, len(picks), n_times), []
    applied = note(
        "projectors_applied",
        "The recording's projectors were applied, as in MNE's plots: {names}.",
        "To go without them, call del_proj() first.",
        names=listing(waiting, 6),
    )
    values = projected(signals, picks, [x.name for x in channels if x.bad])
    return values.reshape(-1, len(picks), n_times), [applied]


def in_seconds(
    signals: "mne.io.BaseRaw | mne.BaseEpochs", request: Request, header: EdfHeader | None
) -> Recording:
    """A Raw or Epochs as a recording. An EDF `header` gives each channel's own rate and filters."""
    import mne

    info, rate, rates = signals.info, float(signals.info["sfreq"]), header.rates if header else {}
    with own_warnings(), mne.use_log_level("error"):
        channels = as_described(_channels(info, header), request.described)
        if isinstance(signals, mne.io.BaseRaw):
            channels = with_marker_channels(signals, channels)
        picks, notes = good_channels(channels, request.regions)
        labels = [channels[k].name for k in picks]
        rows = dict(zip(request.regions or labels, picks, strict=True))
        values, applied = _samples(signals, picks, channels)
        found = Recording(
            values, rate, tuple(rows), notes=notes + applied,
            positions=scalp_positions(info, rows), removed=removed_patterns(info),
            paces={name: rates.get(channels[k].name, rate) / rate for name, k in rows.items()},
            passbands={name: channels[k].passband for name, k in rows.items()},
            spatial_filter=spatial_filter(info, labels), info=info,
        )  # fmt: skip
        if isinstance(signals, mne.BaseEpochs):
            return _with_epochs(found, signals, labels)
        found = with_raw_events(found, signals, channels, labels)
    return replace(found, first_sample=int(signals.first_samp))


def from_mne(signals: object, request: Request) -> Recording:
    import mne

    if not isinstance(signals, mne.io.BaseRaw | mne.BaseEpochs):
        raise InputError(f"Give MNE Epochs or Raw, not {type(signals).__name__}.")
    files = [Path(name) for name in getattr(signals, "filenames", ()) if name]
    header = read_edf_header(files[0]) if len(files) == 1 else None
    found = in_seconds(signals, request, header)
    if header and len(times := header.pauses):
        samples = np.rint((times - signals.first_time) * found.sfreq).astype(int)
        found.values[..., samples[(samples > 0) & (samples < signals.n_times)]] = np.nan
        found.notes.append(
            note(
                "closed_pauses",
                "'{file}' has pauses, which MNE has closed, so that the events after the first lie "
                "at the wrong samples.",
                "Give the file's path, and not MNE's Raw.",
                file=header.file.name,
            )
        )
    return found
