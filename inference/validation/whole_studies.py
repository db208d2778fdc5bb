"""How well does the search find edges, and is the group model calibrated?"""

import time
from concurrent.futures import ProcessPoolExecutor
from itertools import permutations

import numpy as np
import pandas as pd
from scipy import stats

import bayesosc as bo
from inference._studies import arguments, hardware, over_seeds, percent

REGIONS, N_TRIALS = list("ABCDEF"), 60
EDGES = list(permutations(REGIONS, 2))


def six_regions(seed: int) -> dict:
    rng = np.random.default_rng(seed)
    present = rng.permutation(len(EDGES)) < len(EDGES) // 3
    coupling = {
        f"{s}->{t} sin1": rng.uniform(0.2, 0.5)
        for (s, t), on in zip(EDGES, present, strict=True)
        if on
    }
    system = bo.PhaseSystem(dict(zip(REGIONS, rng.normal(6, 0.2, 6), strict=True)), coupling)
    data = bo.extract_phases(
        bo.simulate.signals(system, N_TRIALS, sfreq=128, seed=seed), (4, 8), window=(0, 1)
    )
    phases = data.phases
    plv = [
        float(bo.measures.plv(phases.sel(region=s).values, phases.sel(region=t).values).mean())
        for s, t in EDGES
    ]
    return {
        "present": present,
        "search": bo.search(data, refit=3).edges["probability"].to_numpy(),
        "plv": plv,
    }


def group_difference(seed: int) -> dict:
    rng = np.random.default_rng(seed)
    groups = pd.DataFrame({"group": ["control", "patient"] * 8}, map(str, range(16)))
    subjects = {}
    for k, name in enumerate(groups.index):
        system = bo.PhaseSystem(
            {"A": 6, "B": 6.2}, {"A->B sin1": rng.normal(0.6 - 0.2 * (k % 2), 0.08)}
        )
        subjects[name] = bo.simulate.phases(system, 8, 1, 20, diffusion=0.5, seed=16 * seed + k)
    study = bo.compare_group(
        {"forward": bo.Network("A -> B")}, subjects, covariates=groups, draws=50
    )
    row = study.coupling().loc["group: patient − control", "a[A->B sin1]"]
    return {
        "covered": row["lower"] <= -0.2 <= row["upper"],
        "found": row["upper"] < 0,
        "mean": row["mean"],
    }


def auc(scores: np.ndarray, present: np.ndarray) -> float:
    return (
        stats.mannwhitneyu(scores[present], scores[~present]).statistic
        / present.sum()
        / (~present).sum()
    )


def main() -> None:
    args = arguments(__doc__, 20, ["search", "group", "time"])
    if "search" in args.only:
        rows = over_seeds(six_regions, args)
        present, search, plv = (np.concatenate(rows[key]) for key in rows)
        print(f"AUC: search {auc(search, present):.3f}, PLV {auc(plv, present):.3f}")
        print(
            f"Above 0.95: {np.mean(search[~present] > 0.95):.1%} of absent edges, "
            f"{np.mean(search[present] > 0.95):.1%} of present"
        )
    if "group" in args.only:
        args.datasets *= 3
        rows = over_seeds(group_difference, args)
        print(
            f"Difference of -0.2 Hz: mean {rows['mean'].mean():.3f}, covered "
            f"{percent(rows['covered'])}, found {percent(rows['found'])}"
        )
    if "time" in args.only:
        subjects = {
            f"s{k}": bo.extract_phases(bo.simulate.working_memory(seed=k), (4, 8), window=(0, 1))
            for k in range(30)
        }
        start = time.perf_counter()
        with ProcessPoolExecutor(2) as pool:
            bo.compare_group(
                bo.motifs(["MTL", "Occ", "IFG"], modulated_by="memory"), subjects, executor=pool
            )
        print(
            f"30 subjects x 8 networks on two workers: {time.perf_counter() - start:.1f} s "
            f"({hardware()})"
        )


if __name__ == "__main__":
    main()
