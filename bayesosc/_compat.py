"""All that differs between PyMC 5, PyTensor 2, ArviZ 0 and PyMC 6, PyTensor 3, ArviZ 1."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

InferenceData = Any  # an xarray.DataTree from ArviZ 1 on, and an arviz.InferenceData before

_FEWEST_SMOOTHED = 25  # draws, for a tail of five; ArviZ 1 refuses fewer


def _major(package: str) -> int:
    return int(version(package).partition(".")[0])


def with_pullback(op: Any) -> Any:
    """Publish an Op's `pull_back` under the name that the installed PyTensor calls."""
    setattr(op, "pullback" if _major("pytensor") >= 3 else "L_op", op.pull_back)
    return op


def inference_data(groups: Mapping[str, xr.Dataset]) -> InferenceData:
    """What the installed ArviZ takes: a DataTree, or an InferenceData before version 1."""
    if _major("arviz") >= 1:
        return xr.DataTree.from_dict(dict(groups))
    return _arviz().InferenceData(**groups)


def group(idata: InferenceData, name: str) -> xr.Dataset:
    found = idata[name]
    return found.to_dataset() if isinstance(found, xr.DataTree) else found


def _arviz() -> Any:
    import warnings

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0 announces its successor daily
        import arviz

    return arviz


def smoothed_log_weights(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Leave-one-out log weights and Pareto k, from a log likelihood by (unit, draw)."""
    if log_likelihood.shape[1] < _FEWEST_SMOOTHED:
        return -log_likelihood, np.full(len(log_likelihood), np.inf)
    if _major("arviz") < 1:
        return _arviz().psislw(-log_likelihood)
    from arviz_stats.base import array_stats

    return array_stats.psislw(log_likelihood.copy())  # this one negates its argument itself


def chain_diagnostics(draws: np.ndarray) -> tuple[float, float]:
    """The largest R-hat and the smallest bulk ESS, of draws by (chain, draw, parameter)."""
    arviz, dataset = _arviz(), xr.Dataset({"x": (("chain", "draw", "parameter"), draws)})
    halves = dataset
    if len(draws) == 1:  # ArviZ wants two chains
        half = draws.shape[1] // 2
        halves = xr.Dataset({"x": (dataset["x"].dims, draws[0, : 2 * half].reshape(2, half, -1))})
    return float(arviz.rhat(halves)["x"].values.max()), float(arviz.ess(dataset)["x"].values.min())


def pymc_nuts_options(target_accept: float, max_treedepth: int) -> dict[str, Any]:
    """Arguments of `pm.sample` that choose and tune PyMC's own sampler."""
    return {
        "nuts_sampler": "pymc",
        "nuts": {"target_accept": target_accept, "max_treedepth": max_treedepth},
    }
