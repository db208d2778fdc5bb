"""Sources that users already have: ICA, and inverse operators or LCMV filters with labels.

Each is linear, so MNE applies it to an identity matrix, and the result is our spatial filter.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesosc._arrays import Floats, Ints
from bayesosc._errors import InputError, listing
from bayesosc._files import PathLike, existing_file, readable
from bayesosc._names import region_names
from bayesosc._process import own_warnings
from bayesosc.data._filtering import Band
from bayesosc.data.sources._mixes import band_covariance, strongest_mix
from bayesosc.io._recording import Recording
from bayesosc.io.formats._estimates import real_samples, stacked_estimates

_LAMBDA2 = 1 / 9  # MNE's usual regularisation

Labels = dict[str, Any]  # by region, an mne.Label or the numbers of a volume's vertices


def is_ica(given: object) -> bool:
    return hasattr(given, "get_sources") and hasattr(given, "exclude")


def is_operator(given: object) -> bool:
    return isinstance(given, Mapping) and ("eigen_leads" in given or "weights" in given)


def read_ica(path: PathLike) -> Any:
    import mne

    file: Path = existing_file(path)
    with readable(file), own_warnings(), mne.use_log_level("error"):
        if file.suffix.lower() != ".set":
            return mne.preprocessing.read_ica(file)
        try:
            return mne.preprocessing.read_ica_eeglab(file)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"'{file.name}' holds no ICA that MNE can read ({error}). Run ICA in EEGLAB and "
                "save the data set again."
            ) from error


def ica_filters(ica: Any) -> tuple[dict[str, Floats], list[str]]:
    """By name, the filter of each component that is not excluded; and the channels it takes."""
    import mne

    if ica.current_fit == "unfitted":
        raise InputError("The ICA has not been fitted. Call its fit method first.")
    with own_warnings(), mne.use_log_level("error"):
        count = len(ica.ch_names)
        found = ica.get_sources(mne.EvokedArray(np.eye(count, count + 1), ica.info))
    weights = found.data[:, :-1] - found.data[:, -1:]  # less the mean that it takes out
    kept = [k for k in range(len(weights)) if k not in ica.exclude]
    if not kept:
        raise InputError("Every component of the ICA is excluded. Take some out of ica.exclude.")
    return {found.ch_names[k]: weights[k] for k in kept}, list(ica.ch_names)


def as_labels(given: object) -> Labels | None:
    """None if they are something else."""
    listed = [given] if hasattr(given, "hemi") else given
    if isinstance(listed, list | tuple) and listed and all(hasattr(x, "hemi") for x in listed):
        return dict(zip(region_names(listed), listed, strict=True))
    if isinstance(given, Mapping) and given and not is_operator(given) and "sol" not in given:
        return dict(zip(region_names(given), given.values(), strict=True))
    return None


def _rows_in(name: str, label: Any, estimate: Any) -> Ints:
    spaces = estimate.vertices
    if hasattr(label, "hemi") != (len(spaces) > 1):
        raise InputError(
            f"The label '{name}' does not suit the source space. A surface takes mne.Label, and a "
            "volume takes a dict of vertex numbers by region."
        )
    if len(spaces) == 1:
        parts = {0: label}
    elif label.hemi == "both":
        parts = {0: label.lh.vertices, 1: label.rh.vertices}
    else:
        parts = {int(label.hemi == "rh"): label.vertices}
    rows = np.flatnonzero(
        np.concatenate([np.isin(x, parts.get(k, ())) for k, x in enumerate(spaces)])
    )
    if not len(rows):
        raise InputError(
            f"The label '{name}' has no vertex in the source space. Leave it out, or check that "
            "both are of one subject."
        )
    return rows


def operator_channels(operator: Mapping[str, Any]) -> list[str]:
    return list(operator["ch_names"] if "weights" in operator else operator["noise_cov"].ch_names)


def _kernel(operator: Any, recording: Recording) -> Any:
    """A source estimate with a sample for each of the recording's channels."""
    import mne

    if recording.info is None:
        raise InputError("MNE's operators need MNE's Raw or Epochs, or a file that MNE reads.")
    if operator.get("is_free_ori") and operator["pick_ori"] != "vector":
        raise InputError(
            "These LCMV filters give magnitudes, which have no phase. Make them with "
            "pick_ori='max-power', 'normal' or 'vector'."
        )
    try:
        with own_warnings(), mne.use_log_level("error"):
            picks = mne.pick_channels(recording.info["ch_names"], recording.regions, ordered=True)
            identity = mne.EvokedArray(np.eye(len(picks)), mne.pick_info(recording.info, picks))
            if "eeg" in identity:  # which MNE asks for, and the operator applies itself
                identity.set_eeg_reference(projection=True)
            if "weights" in operator:
                return mne.beamformer.apply_lcmv(identity, operator)
            fixed = operator["source_ori"] == mne.io.constants.FIFF.FIFFV_MNE_FIXED_ORI
            orientation = None if fixed else "vector"
            return mne.minimum_norm.apply_inverse(identity, operator, _LAMBDA2, "dSPM", orientation)
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"MNE cannot apply the operator to this recording ({str(error).strip()}). Make it "
            "again from this recording's info."
        ) from error


def _method(origin: str, labels: Labels) -> str:
    return (
        f"The signal of each label ({listing(labels, 6)}) was the first principal component, "
        f"within the band, of its vertices' {origin}."
    )


def through_operator(
    recording: Recording, operator: Any, labels: Labels, bands: Mapping[str, Band]
) -> tuple[Floats, str]:
    """The filters (label, channel), and a sentence for the methods."""
    kernel, filters = _kernel(operator, recording), []
    covariances = {
        x: band_covariance(recording.values, x, recording.sfreq) for x in set(bands.values())
    }
    for name, label in labels.items():
        own = real_samples(kernel)[_rows_in(name, label, kernel)].reshape(
            -1, len(recording.regions)
        )
        if len(own) > own.shape[1]:  # the same components, from fewer rows
            own = np.linalg.qr(own)[1]
        filters.append(strongest_mix(own @ covariances[bands[name]] @ own.T) @ own)
    origin = "LCMV estimates" if "weights" in operator else "dSPM estimates (λ² = 1/9)"
    return np.array(filters), _method(origin, labels)


def of_estimates(
    signals: Any, labels: Labels, bands_for: Callable[[Recording], Mapping[str, Band]]
) -> Recording:
    counts: list[int] = []

    def rows_of(first: Any) -> Ints:
        rows = [_rows_in(name, label, first) for name, label in labels.items()]
        counts.extend(len(x) * first.data[0].size // first.data.shape[-1] for x in rows)
        return np.concatenate(rows)

    vertices = stacked_estimates(signals, rows_of)
    bands = bands_for(replace(vertices, regions=tuple(labels)))
    parts: Sequence[Floats] = np.split(vertices.values, np.cumsum(counts)[:-1], axis=1)
    series = [
        strongest_mix(band_covariance(values, bands[name], vertices.sfreq)) @ values
        for name, values in zip(labels, parts, strict=True)
    ]
    steps = *vertices.steps, _method("source estimates", labels)
    return replace(vertices, values=np.stack(series, axis=1), regions=tuple(labels), steps=steps)
