"""Simulation-based calibration (Talts et al. 2018) of the stochastic model.

Parameters are drawn from the prior and data from the model. If the posterior is right, the true
value's rank among the draws is uniform, and 95 % intervals hold it in 95 % of data sets.
"""

from functools import partial

import numpy as np
from scipy import stats

import bayesosc as bo
from inference._studies import arguments, covers, over_seeds, percent, print_head, print_row

PRIORS = bo.Priors(
    coupling_sd=0.4,
    frequency=6,
    frequency_sd=0.3,
    observation_sd=0.15,
    diffusion=0.6,
    noise_spread=0.4,
)
NETWORK, N_TRIALS, RANKS = bo.Network("A -> B", priors=PRIORS), 8, 50


def from_the_prior(seed: int) -> tuple[dict[str, float], bo.PhaseData]:
    rng = np.random.default_rng(seed)
    coupling = dict(zip(["A->B sin1", "A->B cos1"], rng.normal(0, 0.4, 2), strict=True))
    frequency, noise, diffusion = (
        dict(zip("AB", values, strict=True))
        for values in (
            rng.normal(6, 0.3, 2),
            0.15 * rng.lognormal(0, 0.4, 2),
            0.6 * rng.lognormal(0, 0.4, 2),
        )
    )
    x, y = rng.normal([0.1, 0], 3)
    apart = rng.normal(np.arctan2(y, x), np.sqrt(np.log1p(1 / (x * x + y * y))), N_TRIALS)
    initial = rng.uniform(0, 2 * np.pi, (N_TRIALS, 1)) + np.outer(apart, [0, 1])
    data = bo.simulate.phases(
        bo.PhaseSystem(frequency, coupling),
        N_TRIALS,
        1,
        12,
        diffusion=diffusion,
        observation_sd=noise,
        initial=initial,
        seed=seed,
    )
    parts = {"a": coupling, "frequency": frequency, "observation_sd": noise, "diffusion": diffusion}
    return {f"{name}[{key}]": x for name, part in parts.items() for key, x in part.items()}, data


def one_dataset(method: str, seed: int) -> dict:
    truth, data = from_the_prior(seed)
    if method == "laplace":
        return dict(zip(truth, covers(bo.fit(NETWORK, data), truth), strict=True))
    fit = bo.fit(
        NETWORK,
        data,
        "nuts",
        chains=1,
        draws=8 * (RANKS - 1),
        tune=200,
        seed=seed,
        progressbar=False,
    )
    posterior = fit.idata["posterior"]
    draws = np.hstack(
        [
            posterior[name].values[0, ::8]
            for name in dict.fromkeys(k.partition("[")[0] for k in truth)
        ]
    )
    return dict(zip(truth, (draws < list(truth.values())).sum(axis=0), strict=True))


def main() -> None:
    args = arguments(__doc__, 150)
    ranks = over_seeds(partial(one_dataset, "nuts"), args)
    args.datasets *= 4
    covered = over_seeds(partial(one_dataset, "laplace"), args)
    print_head("Parameter", "NUTS ranks uniform: χ² p, 10 bins", "Laplace's 95 % interval covers")
    for name in ranks:
        counts = np.bincount(ranks[name] * 10 // RANKS, minlength=10)
        print_row(f"`{name}`", f"{stats.chisquare(counts).pvalue:.2f}", percent(covered[name]))


if __name__ == "__main__":
    main()
