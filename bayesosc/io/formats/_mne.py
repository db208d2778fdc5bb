"""MNE's objects, to a recording.

MNE is slow to import, so only the functions that need it do so.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np

from bayesosc._errors import InputError
from bayesosc._limits import check_size
from bayesosc._notes import note
from bayesosc._process import own_warnings
from bayesosc.io._labels import LABELS, Conditions
from bayesosc.io._picking import good_channels
from bayesosc.io._positions import scalp_positions
from bayesosc.io._recording import Recording, Request
from bayesosc.io.formats._edf import EdfHeader, read_edf_header
from bayesosc.io.time._mne_events import markers_of, mask_gaps

if TYPE_CHECKING:
    import mne

_BRAIN = {"eeg", "mag", "grad", "ecog", "seeg", "dbs", "csd"}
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


def _removed(info: "mne.Info") -> tuple[dict[str, float], ...]:
    """The patterns of the active projectors, each as a weight by channel."""
    return tuple(
        dict(zip(projector["data"]["col_names"], pattern.tolist(), strict=True))
        for projector in info["projs"]
        if projector["active"]
        for pattern in projector["data"]["data"]
    )


def spatial_filter(info: "mne.Info", names: Sequence[str]) -> str:
    """In words, the CSD transform or gradient compensation that these sensors have had."""
    kinds = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    used = {kinds[name] for name in names}
    if "csd" in used:
        return "current source density"
    grade = info.compensation_grade if used & set(_MEG) else 0
    return f"gradient compensation of grade {grade}" if grade else "no gradient compensation"


def _passband(info: "mne.Info") -> tuple[float, float]:
    """MNE gives the Nyquist frequency where it knows of no low-pass."""
    low, high = float(info["highpass"] or 0), float(info["lowpass"] or np.inf)
    return low, high if high < info["sfreq"] / 2 else np.inf


def _epoch_conditions(epochs: "mne.BaseEpochs") -> Conditions:
    names = {code: name for name, code in epochs.event_id.items()}
    labels = [names[code] for code in epochs.events[:, 2]]
    if epochs.metadata is None:
        return labels
    table = epochs.metadata
    return table if LABELS in table else table.assign(**{LABELS: labels})


def in_seconds(
    signals: "mne.io.BaseRaw | mne.BaseEpochs",
    regions: Sequence[str] | None,
    header: EdfHeader | None = None,
) -> Recording:
    """A Raw or Epochs as a recording. An EDF `header` gives its channels' original rates."""
    import mne

    info, kinds = signals.info, signals.info.get_channel_types()
    wanted = (set(kinds) & _BRAIN) or (set(kinds) - {"stim"})
    picks, notes = good_channels(info.ch_names, [x in wanted for x in kinds], info["bads"], regions)
    names, rate = tuple(regions or (info.ch_names[k] for k in picks)), float(info["sfreq"])
    channels = dict(zip(names, picks, strict=True))
    cut = isinstance(signals, mne.BaseEpochs)
    n_trials, n_times = (len(signals.events), len(signals.times)) if cut else (1, signals.n_times)
    check_size(n_trials * len(picks) * n_times, "The recording")
    with own_warnings(), mne.use_log_level("error"):
        values = signals.get_data(picks)  # drops rejected epochs, so read the conditions after it
        found = Recording(
            values, rate, names, notes=notes, positions=scalp_positions(info, channels),
            removed=_removed(info), passbands=dict.fromkeys(names, _passband(info)),
            spatial_filter=spatial_filter(info, [info.ch_names[k] for k in picks]),
        )  # fmt: skip
        if cut:
            if not len(values):
                raise InputError("Every epoch was rejected. Loosen the rejection limits.")
            return replace(found, tmin=float(signals.tmin), conditions=_epoch_conditions(signals))
        mask_gaps(signals, picks, values)
        markers, spare = markers_of(signals)
    rates = header.rates if header else {}
    return replace(
        found,
        values=values[None],
        markers=markers,
        spare_markers=spare,
        first_sample=int(signals.first_samp),
        paces={name: rates.get(info.ch_names[k], rate) / rate for name, k in channels.items()},
    )


def from_mne(signals: object, request: Request) -> Recording:
    import mne

    if not isinstance(signals, mne.io.BaseRaw | mne.BaseEpochs):
        raise InputError(f"Give MNE Epochs or Raw, not {type(signals).__name__}.")
    files = [Path(name) for name in getattr(signals, "filenames", ()) if name]
    header = read_edf_header(files[0]) if len(files) == 1 else None
    found = in_seconds(signals, request.regions, header)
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
