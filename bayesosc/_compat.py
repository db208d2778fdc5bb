"""All that differs between the versions of the libraries that we support."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesosc._process import own_warnings

InferenceData = Any  # an xarray.DataTree from ArviZ 1 on, and an arviz.InferenceData before

FEWEST_SMOOTHED = 25  # draws, for a tail of five; ArviZ 1 refuses fewer


@cache
def _release(package: str) -> tuple[int, ...]:
    return tuple(map(int, version(package).split(".")[:2]))


def _major(package: str) -> int:
    return _release(package)[0]


def with_pullback(op: Any) -> Any:
    """Publish an Op's `pull_back` under the name that the installed PyTensor calls."""
    setattr(op, "pullback" if _major("pytensor") >= 3 else "L_op", op.pull_back)
    return op


def numba_form_of(op: type) -> Callable[[Any], Any]:
    """Register what gives an Op's Numba function and its cache key. Old PyTensors take no key."""
    from pytensor.link.numba.dispatch import basic

    if hasattr(basic, "register_funcify_default_op_cache_key"):
        return basic.register_funcify_default_op_cache_key(op)
    return lambda form: basic.numba_funcify.register(op)(lambda *x, **named: form(*x, **named)[0])


def scan(*arguments: Any, **options: Any) -> Any:
    """The outputs of `pytensor.scan`, to which an older one always adds its updates."""
    import pytensor

    if "return_updates" in inspect.signature(pytensor.scan).parameters:
        return pytensor.scan(*arguments, **options, return_updates=False)
    return pytensor.scan(*arguments, **options)[0]


def inner_graph(op: Any) -> Any:
    """Of a scan or an OpFromGraph. From PyTensor 3 on, it is frozen."""
    return op.fgraph.unfreeze() if hasattr(op.fgraph, "unfreeze") else op.fgraph


def as_text(values: pd.Series) -> pd.Series:
    """Missing values stay missing, where pandas 2 would spell them out."""
    return values.astype("str").where(values.notna())


def typed_series(values: list[Any], dtype: str) -> pd.Series:
    """From the name of a dtype in any pandas. Before version 3, "str" is not a column's type."""
    if dtype == "str":
        return as_text(pd.Series(values, dtype=object))
    return pd.Series(values, dtype=dtype)


def netcdf_bytes(tree: xr.DataTree) -> bytes | memoryview:
    """Made in memory if xarray can. An older one writes groups only to a named file."""
    if _release("xarray") >= (2025, 10):
        return tree.to_netcdf(engine="h5netcdf")
    with TemporaryDirectory() as folder:
        file = Path(folder, "tree.nc")
        tree.to_netcdf(file, engine="h5netcdf")
        return file.read_bytes()


def cnt_length_options(recount: bool) -> dict[str, bool]:
    """Arguments of `read_raw_cnt` that count a file's samples. There are none before MNE 1.12."""
    return {"recompute_n_samples": recount} if _release("mne") >= (1, 12) else {}


def scipy_generator(rng: np.random.Generator) -> dict[str, Any]:
    """The argument that gives a function of SciPy its generator."""
    return {"rng" if _release("scipy") >= (1, 15) else "seed": rng}


def inference_data(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> InferenceData:
    """What the installed ArviZ takes: a DataTree, or an InferenceData before version 1."""
    if _major("arviz") >= 1:
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})
    return _arviz().InferenceData(dict(attrs), **groups)


def group(idata: InferenceData, name: str) -> xr.Dataset:
    found = idata[name]
    return found.to_dataset() if isinstance(found, xr.DataTree) else found


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """For importing and compiling, without notices that have no bearing on our fits.

    ArviZ 0 announces its successor daily, and PyTensor 2 misses a BLAS that our graphs hardly use.
    """
    with own_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        yield


@cache
def _arviz() -> Any:
    with quiet_libraries():
        import arviz

    return arviz


def smoothed_log_weights(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Leave-one-out log weights and Pareto k, from a log likelihood by (unit, draw)."""
    if log_likelihood.shape[1] < FEWEST_SMOOTHED:
        return -log_likelihood, np.full(len(log_likelihood), np.inf)
    if _major("arviz") < 1:
        return _arviz().psislw(-log_likelihood)
    from arviz_stats.base import array_stats

    try:
        return array_stats.psislw(log_likelihood.copy())  # this one negates its argument itself
    except ValueError:  # a unit's largest weights are tied, for which ArviZ 0 gives an infinite k
        if len(log_likelihood) == 1:
            return -log_likelihood, np.full(1, np.inf)
    weights, pareto_k = zip(*map(smoothed_log_weights, log_likelihood[:, None]), strict=True)
    return np.concatenate(weights), np.concatenate(pareto_k)


def chain_diagnostics(draws: np.ndarray) -> tuple[float, float]:
    """The largest R-hat and the smallest bulk ESS, of draws by (chain, draw, parameter)."""
    arviz, dataset = _arviz(), xr.Dataset({"x": (("chain", "draw", "parameter"), draws)})
    halves = dataset
    if len(draws) == 1:  # ArviZ wants two chains
        half = draws.shape[1] // 2
        halves = xr.Dataset({"x": (dataset["x"].dims, draws[0, : 2 * half].reshape(2, half, -1))})
    with np.errstate(divide="ignore", invalid="ignore"):  # the caller tells of a stuck chain
        r_hat, size = arviz.rhat(halves)["x"].values, arviz.ess(dataset)["x"].values
    return float(r_hat.max()), float(size.min())


def effective_size(draws: np.ndarray) -> float:
    """For the mean of draws by (chain, draw)."""
    dataset = xr.Dataset({"x": (("chain", "draw"), draws)})
    return float(_arviz().ess(dataset, method="mean")["x"])


def pymc_nuts_options(target_accept: float, max_treedepth: int) -> dict[str, Any]:
    """Arguments of `pm.sample` that choose and tune PyMC's own sampler."""
    return {
        "nuts_sampler": "pymc",
        "nuts": {"target_accept": target_accept, "max_treedepth": max_treedepth},
    }


def nutpie_start_options(start: Callable[[int], np.ndarray]) -> dict[str, Any]:
    """Arguments of `from_pyfunc` that start each chain. An older nutpie starts near 0 by itself."""
    from nutpie.compiled_pyfunc import from_pyfunc

    name = "make_initial_point_fn"
    return {name: start} if name in inspect.signature(from_pyfunc).parameters else {}


def standard_montage() -> Any:
    """MNE's electrodes of the 10-05 system, which version 1.13 renamed."""
    import mne

    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")
