"""Is the free energy of a user's PyMC model right, or warned of? And is EM where Laplace is?

    python -m inference.validation.evidence --only priors em

The warning's limits were set on seeds 0 to 3. These run from seed 1000.
"""

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np

import bayesosc as bo
from bayesosc.results._result import notes_of
from inference._studies import arguments, print_head, print_row, resumable
from inference.benchmarks.hierarchy import hierarchical_model

FIRST_SEED = 1000
_NETWORK = bo.Network("A -> B")


def _one_recording(prior: str, n_trials: int, seed: int) -> Any:
    import pymc as pm

    system = bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 0.4, "A->B cos1": -0.2})
    data = bo.simulate.phases(system, n_trials, sfreq=12, diffusion=0.5, seed=seed)
    with pm.Model(coords=bo.PhaseLikelihood.coords(_NETWORK, data)) as model:
        if prior == "Student-t":
            a = pm.StudentT("a", nu=3, sigma=0.3, dims="term")
        elif prior == "narrow Cauchy":
            a = pm.Cauchy("a", 0, 0.02, dims="term")
        elif prior == "unknown scale":
            a = pm.HalfNormal("scale", 0.5) * pm.Normal("own", dims="term")
        else:
            strength, lag = pm.LogNormal("strength", np.log(0.3), 1), pm.Normal("lag", 0.5, 0.5)
            a = strength * pm.math.stack([pm.math.cos(lag), -pm.math.sin(lag)])
        bo.PhaseLikelihood("phases", _NETWORK, data, a=a)
    return model


MODELS = {
    "Student-t, 20 trials": partial(_one_recording, "Student-t", 20),
    "Student-t, 2 trials": partial(_one_recording, "Student-t", 2),
    "Narrow Cauchy, 4 trials": partial(_one_recording, "narrow Cauchy", 4),
    "Strength and lag, 20 trials": partial(_one_recording, "strength and lag", 20),
    "Unknown scale, 20 trials": partial(_one_recording, "unknown scale", 20),
    "Four subjects, non-centred": partial(hierarchical_model, 4),
    "Four subjects, centred": partial(hierarchical_model, 4, centred=True),
}


def _against_bridge(name: str, seed: int) -> dict[str, Any]:
    warnings.simplefilter("ignore", bo.ConvergenceWarning)
    model = MODELS[name](seed)
    fit = bo.fit(model, draws=8)
    sampled = bo.fit(model, "nuts", chains=2, cores=1)
    return {
        "error": fit.free_energy - sampled.log_evidence,
        "se": sampled.log_evidence_se,
        "warned": any(x.code in ("model_evidence", "unconverged") for x in notes_of(fit)),
        "sampled": sampled.converged,
    }


def priors(args: argparse.Namespace) -> None:
    columns = "Largest error", "Off by over 1", "Of those, warned", "Others warned"
    print_head("Prior", *columns, "NUTS converged", "Largest se")
    for name in MODELS:
        rows = resumable(f"evidence {name}", partial(_against_bridge, name), args, FIRST_SEED)
        off = rows["error"].abs() > 1
        counts = off.sum(), rows["warned"][off].sum(), rows["warned"][~off].sum()
        largest = rows["error"][rows["error"].abs().idxmax()]
        print_row(
            name, f"{largest:+.2f}", *counts, rows["sampled"].sum(), f"{rows['se'].max():.2f}"
        )


def _pair(coupling: dict[str, float], seed: int) -> bo.PhaseData:
    return bo.simulate.phases(bo.PhaseSystem({"left": 6, "right": 6}, coupling), seed=seed)


def _fingers(kind: str, n_trials: int, seed: int) -> bo.PhaseData:
    return bo.simulate.finger_movements(kind, n_trials, seed=seed)


EXAMPLES = {
    "One way": (partial(_pair, {"left->right sin1": 0.6}), "left -> right", 1),
    "Mutual": (partial(_pair, {"left<->right sin1": 0.3}), "left <-> right", 1),
    "One way, fitted as mutual": (partial(_pair, {"left->right sin1": 0.6}), "left <-> right", 1),
    "Unimodal fingers, 1 trial": (partial(_fingers, "unimodal", 1), "left -> right", 1),
    "Unimodal fingers, 8 trials": (partial(_fingers, "unimodal", 8), "left -> right", 1),
    "Bimodal fingers, 1 trial": (partial(_fingers, "bimodal", 1), "left -> right", 2),
    "Bimodal fingers, 8 trials": (partial(_fingers, "bimodal", 8), "left -> right", 2),
}


def _against_laplace(name: str, seed: int) -> dict[str, Any]:
    simulate, edges, order = EXAMPLES[name]
    network, data = bo.Network.penny2009(edges, sin=order, cos=0), simulate(seed)
    scheme, laplace = (bo.fit(network, data, method) for method in ("em", "laplace"))
    reference = laplace.summary().filter(regex=r"^(a|frequency|observation_sd)\[", axis=0)
    apart = (scheme.summary()["mean"] - reference["mean"]) / reference["sd"]
    history = scheme.idata.attrs["free_energy_by_iteration"]
    return {
        "apart": apart.abs().max(),
        "fell": (np.diff(history) < 0).any(),
        "steps": len(history) - 1,
    }


def em(args: argparse.Namespace) -> None:
    print_head(
        "Example", "Within 0.25 sd", "Largest distance (sd)", "F ever fell", "Most iterations"
    )
    for name in EXAMPLES:
        rows = resumable(f"em {name}", partial(_against_laplace, name), args, FIRST_SEED)
        close, largest = (
            f"{(rows['apart'] < 0.25).sum()} of {len(rows)}",
            f"{rows['apart'].max():.2f}",
        )
        print_row(name, close, largest, rows["fell"].sum(), rows["steps"].max())


if __name__ == "__main__":
    parts = {"priors": priors, "em": em}
    given = arguments(__doc__, 10, parts)
    for part in given.only:
        parts[part](given)
