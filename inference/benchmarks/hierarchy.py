"""Twelve subjects of two regions in one hierarchical PyMC model: how long until it is sampled?

    python -m inference.benchmarks.hierarchy

Each run is a new process on one core, with our kernels loaded and an empty PyTensor cache. The
first draw is timed from the making of the model to the end of a run of one chain, with one tuning
step and eight draws.
"""

import multiprocessing
import os
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import bayesosc as bo
from inference._studies import hardware, print_head, print_row

SUBJECTS = 12


def hierarchical_model(n_subjects: int = SUBJECTS, seed: int = 0, centred: bool = False) -> Any:
    """Each subject's coefficients scatter by 0.15 Hz about a mean of 0.5 and −0.2 Hz."""
    import pymc as pm

    network, terms = bo.Network("A -> B"), ["A->B sin1", "A->B cos1"]
    truths = np.random.default_rng(seed).normal([0.5, -0.2], 0.15, (n_subjects, 2))
    with pm.Model(coords={"subject": range(n_subjects), "term": terms}) as model:
        mean = pm.Normal("mean", 0, 0.6, dims="term")
        spread = pm.HalfNormal("spread", 0.3, dims="term")
        if centred:
            a = pm.Normal("own", mean, spread, dims=("subject", "term"))
        else:
            a = mean + spread * pm.Normal("own", dims=("subject", "term"))
        for k, truth in enumerate(truths):
            system = bo.PhaseSystem({"A": 6, "B": 6}, dict(zip(terms, truth, strict=True)))
            data = bo.simulate.phases(system, 20, sfreq=12, diffusion=0.5, seed=100 * seed + k)
            with pm.Model(f"s{k}"):
                bo.PhaseLikelihood("phases", network, data, a=a[k])
    return model


def _sample(route: str, **options: int) -> tuple[float, float, int]:
    import pymc as pm

    from bayesosc._compat import chain_diagnostics, group

    model = hierarchical_model()
    if route == "bo.fit":
        idata = bo.fit(model, "nuts", cores=1, **options).idata
    else:
        quiet = {"progressbar": False, "compute_convergence_checks": False}
        settings = {"draws": 1000, "tune": 400, "chains": 4, **options, **quiet}
        idata = pm.sample(model=model, cores=1, nuts_sampler="nutpie", random_seed=0, **settings)
    free = [group(idata, "posterior")[x.name].values for x in model.free_RVs]
    draws = np.concatenate([x.reshape(*x.shape[:2], -1) for x in free], axis=-1)
    return *chain_diagnostics(draws), int(group(idata, "sample_stats")["diverging"].sum())


def _timed(route: str, options: dict[str, int]) -> tuple[float, tuple[float, float, int]]:
    warnings.simplefilter("ignore")
    import pymc  # noqa: F401  (a user has paid for this before making a model)

    bo.fit(bo.Network(""), bo.simulate.phases(bo.PhaseSystem({"A": 6, "B": 7})), "nuts", draws=8)
    start = time.perf_counter()
    found = _sample(route, **options)
    return time.perf_counter() - start, found


def _in_new_process(route: str, **options: int) -> tuple[float, tuple[float, float, int]]:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={folder}"
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(_timed, route, options).result()


def main() -> None:
    print(hardware())
    print_head("Sampled by", "First draw", "4 chains of 1000", "R-hat", "ESS", "Divergences")
    for route in ("bo.fit", "pm.sample"):
        first, _ = _in_new_process(route, draws=8, tune=1, chains=1)
        whole, (r_hat, ess, divergences) = _in_new_process(route)
        times = (f"{x:.0f} s" for x in (first, whole))
        print_row(f"`{route}`", *times, f"{r_hat:.3f}", f"{ess:.0f}", divergences)


if __name__ == "__main__":
    main()
