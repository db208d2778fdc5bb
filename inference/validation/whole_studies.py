"""How well does the search of six regions find their edges?"""

from itertools import permutations

import numpy as np
from scipy import stats

import bayesosc as bo
from inference._studies import arguments, over_seeds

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


def auc(scores: np.ndarray, present: np.ndarray) -> float:
    return (
        stats.mannwhitneyu(scores[present], scores[~present]).statistic
        / present.sum()
        / (~present).sum()
    )


def main() -> None:
    rows = over_seeds(six_regions, arguments(__doc__, 20))
    present, search, plv = (np.concatenate(rows[key]) for key in rows)
    print(f"AUC: search {auc(search, present):.3f}, PLV {auc(plv, present):.3f}")
    print(
        f"Above 0.95: {np.mean(search[~present] > 0.95):.1%} of absent edges, "
        f"{np.mean(search[present] > 0.95):.1%} of present"
    )


if __name__ == "__main__":
    main()
