"""NumPy's and xarray's arrays, to a recording."""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._errors import InputError
from bayesosc._limits import check_size
from bayesosc._names import numbered, pick, region_names
from bayesosc.io._dims import Role, dim_for
from bayesosc.io._labels import LABELS
from bayesosc.io._picking import names_among
from bayesosc.io._recording import Recording, Request, check_real, settle_sfreq, with_gaps
from bayesosc.io._units import SECONDS, check_unit
from bayesosc.io.time._clock import Clock, read_clock

_LABELLED = (pd.Series, pd.DataFrame, xr.DataArray)
_RUN_ON = "The trials were segments of one recording, and each was timed from its own start."


def on_one_time_axis(
    trials: Sequence[np.ndarray], starts: Sequence[float], sfreq: float
) -> tuple[np.ndarray, float, tuple[str, ...]]:
    """Stack (region, time) trials by their start times. Returns values, first time and steps.

    Trials that share no moment are pieces of one recording, and each is timed from its own start.
    """
    tmin = min(starts)
    offsets = [round((start - tmin) * sfreq) for start in starts]
    ends = [offset + trial.shape[1] for offset, trial in zip(offsets, trials, strict=True)]
    if run_on := max(offsets) >= min(ends):
        tmin, offsets, ends = 0.0, [0] * len(trials), [trial.shape[1] for trial in trials]
    check_size(len(trials) * len(trials[0]) * max(ends), "The recording")
    values = np.full((len(trials), len(trials[0]), max(ends)), np.nan)
    for row, trial, first, end in zip(values, trials, offsets, ends, strict=True):
        row[:, first:end] = trial
    return values, tmin, (_RUN_ON,) * run_on


def _pad_trials(trials: Sequence[np.ndarray]) -> np.ndarray:
    if len({len(trial) for trial in trials}) > 1:
        raise InputError("The trials differ in their number of regions. Each is (region, time).")
    return on_one_time_axis(trials, [0.0] * len(trials), 1.0)[0]


def gathered(trials: Iterator[ArrayLike]) -> list[Any]:
    """A generator's trials as a list, so that they can be read more than once."""
    found: list[Any] = []
    size = 0
    for trial in trials:
        # A copy, since a generator may fill one array anew.
        labelled = isinstance(trial, _LABELLED) or hasattr(trial, "vertices")  # a source estimate
        found.append(copy.deepcopy(trial) if labelled else np.array(trial))
        size += math.prod(found[-1].shape)
        check_size(size, "The generator's output")
    if not found:
        raise InputError("The generator gave no trial. It can be read only once: make it again.")
    return found


def as_trials(signals: ArrayLike) -> np.ndarray:
    """A real array (trial, region, time), not yet copied. Short trials are padded with NaN."""
    parts = signals if isinstance(signals, list | tuple) else ()
    try:
        by_trial = bool(parts) and all(np.ndim(part) == 2 for part in parts)
        values = np.asanyarray([] if by_trial else signals)
    except TypeError:
        raise InputError(
            f"Cannot read signals from this {type(signals).__name__}. Give an array, a DataFrame "
            "or a DataArray."
        ) from None
    except ValueError:
        raise InputError("The rows of the array differ in length. Pad them with NaN.") from None
    if by_trial:
        return _pad_trials([as_trials(trial)[0] for trial in parts])
    check_real(values)
    if values.dtype.kind not in "fiu":
        raise InputError(
            f"Expected an array of real numbers, but got {type(signals).__name__} of "
            f"{values.dtype}."
        )
    if values.ndim not in (2, 3) or not values.size:
        raise InputError(
            f"The array has shape {values.shape}. Give (trial, region, time) or (region, time)."
        )
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    return values if values.ndim == 3 else values[None]


def _row_names(part: object) -> list[str]:
    """The row labels of a (region, time), or of a list of Series. Empty unless distinct texts."""
    names: list[object] = []
    if isinstance(part, pd.DataFrame):
        names = list(part.index)
    elif isinstance(part, xr.DataArray) and part.ndim == 2:
        names = part[part.dims[0]].values.tolist()
    elif isinstance(part, list | tuple) and part and isinstance(part[0], pd.Series):
        names = [getattr(row, "name", None) for row in part]
    texts = [name for name in names if isinstance(name, str)]
    return texts if len(set(texts)) == len(names) else []


def _by_name(signals: Any, regions: Sequence[str] | None) -> tuple[Any, Sequence[str] | None]:
    """If a list's trials label their rows, pick the regions from each by name."""
    if not isinstance(signals, list | tuple) or not signals:
        return signals, regions
    parts = [signals] if _row_names(signals) else signals
    if not all(map(_row_names, parts)):
        return signals, regions
    regions = regions or region_names(_row_names(parts[0]))
    return [as_trials(part)[0, pick(regions, _row_names(part))] for part in parts], regions


def from_array(signals: ArrayLike, request: Request) -> Recording:
    signals, regions = _by_name(signals, request.regions)
    values = as_trials(signals)
    _, n_regions, n_samples = values.shape
    shape = values.shape[1:] if len(values) == 1 else values.shape
    misnamed = regions is not None and len(regions) != n_regions
    if misnamed or (regions is None and n_regions > n_samples):
        names = f", but {len(regions)} regions are named" if regions else ""
        raise InputError(
            f"The array has shape {shape}, which reads as {n_regions} regions of {n_samples} "
            f"samples{names}. The axes must be (trial, region, time) or (region, time): "
            "transpose the array if they are swapped, and give one name per region."
        )
    check_size(values.size, "The array")
    unit, named = request.unit or SECONDS, tuple(regions or numbered(n_regions))
    rate = settle_sfreq(request.sfreq, None, unit)
    return Recording(values.astype(float), rate, named, unit=unit)


def _with_standard_dims(signals: xr.DataArray) -> xr.DataArray:
    roles = {dim_for(role, signals.dims): role for role in get_args(Role)}
    signals = signals.rename({dim: x for dim, x in roles.items() if dim not in (None, x)})
    if set(signals.dims) - {"trial"} != {"region", "time"}:
        raise InputError(
            f"The DataArray has dims {signals.dims}. Name them 'region' and 'time', and 'trial' "
            "if there are trials."
        )
    if "trial" not in signals.dims:
        signals = signals.expand_dims("trial")
    return signals.transpose("trial", "region", "time")


def from_dataarray(signals: xr.DataArray, request: Request) -> Recording:
    signals, regions, sfreq = _with_standard_dims(signals), request.regions, request.sfreq
    along = {str(key): x.values for key, x in signals.coords.items() if x.dims == ("region",)}
    index = along.pop("region", None)
    numbers = index is None or (
        index.dtype.kind in "iu" and not set(regions or ()) & {*map(str, index)}
    )
    lists = {str(key): x for key, x in signals.attrs.items() if not isinstance(x, str)}
    others = names_among(lists | along, [signals.sizes["region"]], regions) if numbers else None
    if others is not None or index is not None:
        names = region_names(others or index)
        signals = signals.isel(region=pick(regions or names, names))
        regions = regions or names
    stated = check_unit(signals.attrs.get("time_unit"))
    unit = request.unit or stated or SECONDS
    if sfreq is None and signals.attrs.get("sfreq") is not None:
        scale = unit.seconds / (stated or unit).seconds
        sfreq = settle_sfreq(signals.attrs["sfreq"], None, unit) * scale
    values, clock = as_trials(signals.values), Clock(sfreq, 0.0, [], unit)
    if "time" in signals.coords:
        clock = read_clock([pd.Series(signals["time"].values)], sfreq, stated, unit)
        sfreq = settle_sfreq(sfreq, clock.sfreq, unit)
        values = with_gaps(values, clock.positions[0], "The DataArray")
    bare = from_array(values, Request(sfreq, regions, unit))
    labels = {
        str(name): coordinate.values
        for name, coordinate in signals.coords.items()
        if coordinate.dims == ("trial",) and name != "trial"
    }
    conditions = labels[LABELS] if list(labels) == [LABELS] else pd.DataFrame(labels)
    found = replace(bare, tmin=clock.tmin, notes=clock.notes)
    return replace(found, conditions=conditions) if labels else found
