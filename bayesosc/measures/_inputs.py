"""The checks and the axis convention that every measure shares."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, check_count, check_number, counted, listing, unknown
from bayesosc.data._angles import mistaken_for_phases
from bayesosc.io._dims import Role, dim_for, role_of
from bayesosc.measures._warnings import is_quiet, warn

Axis = int | str
Values = float | Floats | xr.DataArray  # labelled if the input was, and a float if no axis is left
Named = Mapping[str, ArrayLike]  # a measure's inputs, by the names that messages call them


class _Usual(int):
    """A default axis: the dim with this role if there is one, and else this number."""

    role: Role

    def of(self, role: Role) -> "_Usual":
        self.role = role
        return self


TRIALS, CHANNELS = _Usual(0).of("trial"), _Usual(-2).of("region")


def time_dim(given: object) -> Hashable | None:
    return dim_for("time", given.dims) if isinstance(given, xr.DataArray) else None


def numbers(
    name: str, given: object, *, complex_ok: bool = False, nan_ok: bool = False
) -> np.ndarray:
    """`given` as a non-empty array of finite doubles, or an InputError that names it."""
    try:
        values = np.asanyarray(given)
    except (TypeError, ValueError):
        raise InputError(f"The rows of {name} differ in length. Cut them to one length.") from None
    if values.dtype.kind == "c" and not complex_ok:
        raise InputError(f"{name} is complex. Take its real part, numpy.abs or numpy.angle.")
    if values.dtype.kind not in "fiubc" or not values.ndim or not values.size:
        hint = " Give its .phases." if hasattr(given, "phases") else ""
        raise InputError(
            f"{name} must be an array of numbers, but is {type(given).__name__} with shape "
            f"{values.shape} and type {values.dtype}.{hint}"
        )
    values = values.astype(complex if values.dtype.kind == "c" else float, copy=False)
    values = np.asarray(np.ma.filled(values, np.nan))
    with np.errstate(all="ignore"):
        if np.isfinite(values.sum()):  # quicker than looking at each value
            return values
    bad = np.isinf(values) if nan_ok else ~np.isfinite(values)
    if bad.any():
        first = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
        raise InputError(
            f"{name} has {counted(int(bad.sum()), 'NaN or infinite value')}, the first at index "
            f"{first}. Drop those trials, or cut out a stretch without them."
        )
    return values


def check_varies(name: str, values: Floats, axis: int = -1, over: str = "time") -> None:
    high, low = values.max(axis=axis), values.min(axis=axis)
    # Relative, because MEG in tesla is tiny and a flat line can carry rounding error.
    flat = high - low <= 1e-13 * np.maximum(np.abs(high), np.abs(low))
    if flat.any():
        where = f" in {flat.sum()} of {flat.size} series" if flat.size > 1 else ""
        raise InputError(
            f"{name} is constant over {over}{where}, so there is nothing to measure. Leave out "
            "flat channels and trials."
        )


def check_radians(name: str, values: np.ndarray) -> None:
    if not is_quiet() and not np.iscomplexobj(values) and (kind := mistaken_for_phases(values)):
        low, high = np.nanmin(values), np.nanmax(values)
        warn(f"The values of {name} run from {low:.3g} to {high:.3g}, and look like {kind}.")


def check_not_negative(name: str, values: Floats, fix: str) -> None:
    if values.min() < 0:
        raise InputError(f"{name} must not be negative, but reaches {values.min():g}. {fix}")


def in_samples(name: str, seconds: float, sfreq: float, least: int = 1) -> int:
    count = round(check_number(name, seconds, above=0) * sfreq)
    if count < least:
        raise InputError(
            f"{name} is {seconds:g} s, which is {counted(count, 'sample')} at {sfreq:g} Hz. "
            f"Make it at least {least / sfreq:g} s."
        )
    return count


def step_in_samples(step: float, sfreq: float, length: int) -> int:
    if (count := in_samples("step", step, sfreq)) > length:
        raise InputError(
            f"step is {step:g} s, but the signals last {length / sfreq:g} s. Give it in seconds."
        )
    return count


def clock(given: ArrayLike, length: int, sfreq: float) -> Floats:
    """The input's own times in seconds if it has them, else times from 0."""
    dim = time_dim(given)
    if not isinstance(given, xr.DataArray) or dim not in given.coords:
        return np.arange(length) / sfreq
    times = given[dim].values
    if times.dtype.kind == "m":
        times = times / np.timedelta64(1, "s")
    if times.dtype.kind in "fiu":
        for per_second in (1, 1000, sfreq):  # seconds, milliseconds or samples
            if np.allclose(np.diff(times) * sfreq / per_second, 1, atol=0.02):
                return times / per_second
    raise InputError(
        f"The coordinate '{dim}' does not rise in even steps of 1 / {sfreq:g} s. Correct sfreq, "
        "or give the times in seconds."
    )


@dataclass(frozen=True)
class Labels:
    """The axes that remain after a measure, with their names if the input had any."""

    shape: tuple[int, ...]
    template: xr.DataArray | None = None

    def put(self, values: ArrayLike) -> Values:
        """The values in this shape: a DataArray if the input was one, and a float for no axes."""
        values = np.reshape(values, self.shape)
        if not self.shape:
            return float(values)
        if self.template is None:
            return values
        return xr.DataArray(values, self.template.coords, self.template.dims)

    def extend(self, values: ArrayLike, **axes: Floats) -> xr.DataArray:
        """Label a result that has new axes after the kept ones."""
        values = np.reshape(values, (*self.shape, *map(len, axes.values())))
        if self.template is None:
            dims = [f"dim_{i}" for i in range(len(self.shape))]
            return xr.DataArray(values, axes, (*dims, *axes))
        return xr.DataArray(values, {**self.template.coords, **axes}, (*self.template.dims, *axes))


def _without(template: xr.DataArray | None, dims: Sequence[Hashable]) -> xr.DataArray | None:
    if template is None:
        return None
    gone = [name for name, c in template.coords.items() if not c.dims or set(c.dims) & set(dims)]
    return template.drop_vars(gone).isel(dict.fromkeys(dims, 0))


def _matched(given: Named, **options: bool) -> tuple[list[np.ndarray], xr.DataArray | None]:
    """Arrays of one shape and one order of axes, and the first that has labels."""
    template = next((x for x in given.values() if isinstance(x, xr.DataArray)), None)
    arrays = []
    for name, x in given.items():
        if isinstance(x, xr.DataArray) and template is not None and x is not template:
            try:
                x = xr.align(template, x.transpose(*template.dims), join="exact", copy=False)[1]
            except ValueError:
                raise InputError(
                    f"{' and '.join(given)} differ in their dims or coordinates. Select the same "
                    "trials and times from each, or give their .values."
                ) from None
        arrays.append(numbers(name, x, **options))
    if len({x.shape for x in arrays}) > 1:
        shapes = ", ".join(f"{name} {x.shape}" for name, x in zip(given, arrays, strict=True))
        raise InputError(f"The shapes differ: {shapes}. Cut them to the same trials and times.")
    return arrays, template


def axis_number(axis: Axis, ndim: int, template: object) -> int:
    dims = template.dims if isinstance(template, xr.DataArray) else ()
    if isinstance(axis, _Usual) and (dim := dim_for(axis.role, dims)) is not None:
        return dims.index(dim)
    if not isinstance(axis, str):
        return check_count("axis", axis, least=-ndim, most=ndim - 1) % ndim
    if not isinstance(template, xr.DataArray):
        raise InputError(f"axis is '{axis}', but a plain array has no names. Give a number.")
    if axis not in template.dims:
        raise unknown("Dimension", axis, "the DataArray", template.dims)
    return template.dims.index(axis)


def along(
    axis: Axis, given: Named, *, least: int = 2, unit: str = "trial", **options: bool
) -> tuple[list[np.ndarray], Labels]:
    """For a measure over one axis: the arrays with that axis first, and what is left."""
    arrays, template = _matched(given, **options)
    number = axis_number(axis, arrays[0].ndim, template)
    dims = [] if template is None else [template.dims[number]]
    guessed = isinstance(axis, _Usual) and dims and arrays[0].ndim > 1
    if guessed and role_of(dims[0]) not in (None, getattr(axis, "role", None)):
        warn(f"No dim holds the {unit}s, so this runs over '{dims[0]}'. Name the dim with axis.")
    arrays = [np.moveaxis(x, number, 0) for x in arrays]
    if len(arrays[0]) < least:
        raise InputError(
            f"Axis {axis!r} holds {counted(len(arrays[0]), unit)}, and this measure needs at "
            f"least {least}. Give more, or check that axis names the {unit}s."
        )
    return arrays, Labels(arrays[0].shape[1:], _without(template, dims))


def over_time(given: Named, *, pool: bool = True) -> tuple[list[np.ndarray], Labels]:
    """For a measure over time: varying signals as (trial, series, time), and the series' labels.

    A plain array's first axis is its trials. Without `pool` there is one trial of many series.
    """
    arrays, template = _matched(given)
    ndim, dims = arrays[0].ndim, () if template is None else template.dims
    time = ndim - 1 if time_dim(template) is None else dims.index(time_dim(template))
    if dims and role_of(dims[time]) not in (None, "time"):
        raise InputError(
            f"The dims of {' and '.join(given)} are {listing(dims)}, and the last is not time. "
            "Name the one that is 'time'."
        )
    trial = [i for i, dim in enumerate(dims) if dim == dim_for("trial", dims)] if dims else [0]
    trial = trial if pool and ndim > 1 else []
    kept = [i for i in range(ndim) if i not in (*trial, time)]
    shape = arrays[0].shape
    flat = shape[trial[0]] if trial else 1, -1, shape[time]
    arrays = [x.transpose(*trial, *kept, time).reshape(flat) for x in arrays]
    for name, x in zip(given, arrays, strict=True):
        check_varies(name, x)
    gone = [dims[i] for i in (*trial, time)] if dims else []
    return arrays, Labels(tuple(shape[i] for i in kept), _without(template, gone))


def single_series(given: Named) -> list[np.ndarray]:
    """One varying series from each, as (trial, time)."""
    arrays, labels = over_time(given)
    if arrays[0].shape[1] > 1:
        raise InputError(
            f"{' and '.join(given)} must be (time,) or (trial, time), but have further axes of "
            f"shape {labels.shape}. Select one channel."
        )
    return [x[:, 0] for x in arrays]


def like(given: ArrayLike, values: np.ndarray) -> np.ndarray | xr.DataArray:
    """Values with time last, in the layout and with the labels of `given`."""
    if not isinstance(given, xr.DataArray):
        return values
    ordered = given.transpose(..., time_dim(given) or given.dims[-1])
    return ordered.copy(data=values).transpose(*given.dims)
