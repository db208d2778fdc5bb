"""MNE's source estimates, one for each trial, to a recording."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from bayesosc._arrays import Floats, Ints
from bayesosc._errors import InputError
from bayesosc._limits import MOST_SEARCHED_REGIONS, check_size
from bayesosc._names import pick
from bayesosc.io._arrays import on_one_time_axis
from bayesosc.io._recording import Recording, Request, check_real

_BY_LABEL = (
    "Give the labels to take regions from, as sources=labels; or give what "
    "mne.extract_label_time_course returns."
)


def is_estimate(given: object) -> bool:
    return hasattr(given, "vertices") and hasattr(given, "tstep")


def are_estimates(signals: object) -> bool:
    listed = isinstance(signals, list | tuple) and signals
    return is_estimate(listed[0] if listed else signals)


def real_samples(estimate: Any) -> Floats:
    """MNE's max-power beamformer can give real numbers a complex type."""
    values = estimate.data
    if np.iscomplexobj(values) and np.abs(values.imag).max() <= 1e-9 * np.abs(values.real).max():
        values = values.real
    check_real(values)
    return np.asarray(values)


def vertex_names(estimate: Any) -> list[str]:
    parts = estimate.vertices
    on_surface = hasattr(estimate, "lh_vertno") or hasattr(estimate, "surface")
    spaces = ["lh", "rh"] * on_surface + [f"volume {k + 1}" for k in range(len(parts))]
    spaces = ["vertex"] if len(parts) == 1 else spaces
    return [f"{space} {x}" for space, part in zip(spaces, parts, strict=False) for x in part]


def stacked_estimates(signals: Any, rows_of: Callable[[Any], Ints]) -> Recording:
    """With only some vertices, which `rows_of` picks given the first trial's estimate.

    A generator is read one trial at a time. A vector estimate has three rows for each vertex.
    """
    estimates: Iterable[Any] = [signals] if is_estimate(signals) else signals
    trials: list[Floats] = []
    starts, first = [], None
    for estimate in estimates:
        if not is_estimate(estimate):
            raise InputError(
                "Labels alone need source estimates, one for each trial. For sensors, give "
                "sources=(inverse_operator, labels) or sources=(lcmv_filters, labels)."
            )
        if first is None:
            first, rows = estimate, rows_of(estimate)
        same = map(np.array_equal, estimate.vertices, first.vertices)
        if not all(same) or not np.isclose(estimate.tstep, first.tstep):
            raise InputError(
                "The source estimates differ in their vertices or their sampling rate. Give those "
                "of one subject and one inverse operator."
            )
        trials.append(
            real_samples(estimate)[rows].reshape(-1, estimate.data.shape[-1]).astype(float)
        )
        starts.append(float(estimate.tmin))
        check_size(len(trials) * trials[-1].size, "The set of source estimates")
    if first is None:
        raise InputError("There is no source estimate. A generator can be read only once.")
    if all((trial >= 0).all() for trial in trials):
        raise InputError(
            "The source estimates are never negative, so they are magnitudes and have lost their "
            "phase. Make them again with pick_ori='normal', 'vector' or 'max-power'."
        )
    sfreq = 1 / float(first.tstep)
    values, tmin, steps = on_one_time_axis(trials, starts, sfreq)
    names = np.repeat(np.array(vertex_names(first))[rows], len(trials[0]) // len(rows))
    return Recording(values, sfreq, tuple(names.tolist()), tmin, steps=steps)


def from_estimates(signals: Any, request: Request) -> Recording:
    """Each vertex is a region."""

    def rows_of(first: Any) -> Ints:
        names, wanted = vertex_names(first), request.regions
        if first.data.ndim > 2:
            raise InputError(f"A vector source estimate has three signals a vertex. {_BY_LABEL}")
        if wanted is not None and (len(wanted) != len(names) or set(wanted) == set(names)):
            try:
                return np.array(pick(wanted, names))
            except InputError as error:
                raise InputError(f"{error} {_BY_LABEL}") from None
        if len(names) > MOST_SEARCHED_REGIONS:
            raise InputError(f"The source estimates have {len(names):,} vertices. {_BY_LABEL}")
        return np.arange(len(names))

    found = stacked_estimates(signals, rows_of)
    return found if request.regions is None else found.renamed(request.regions)
