"""Are the extensions calibrated, and preferred only where they are true?"""

from functools import partial

import numpy as np

import bayesosc as bo
from inference._studies import STRONG, arguments, covers, over_seeds, percent, print_head, print_row

PACES, LAG = {"A": 6, "B": 6}, 2 * np.pi * 6 * 0.02
LAGGED = bo.PhaseSystem(PACES, {"A->B sin1": 0.5 * np.cos(LAG), "A->B cos1": -0.5 * np.sin(LAG)})
LEVEL = bo.PhaseSystem(PACES, {"A->B sin1": 0.5})
FASTER = bo.PhaseSystem({"A": 6.4, "B": 6}, {"A->B sin1": 0.5})
RESET = bo.PhaseSystem(PACES, resetting={"flash->A sin1": 2, "flash->B sin1": 2})
HEART = {"A": 0.25, "B": 1.1}
SINE = bo.Network("A -> B", cos=0)


def phases(system: object, seed: int) -> bo.PhaseData:
    return bo.simulate.phases(
        system, 20, 1, 40, diffusion=0.4, stimuli={"flash": (0.3, 0.4)}, seed=seed
    )


def breath_and_beats(system: bo.PhaseSystem, seed: int) -> bo.PhaseData:
    truth = bo.simulate.phases(
        system, 1, 200, 20, diffusion=[0.2, 0.1], observation_sd=0, seed=seed
    ).phases[0]
    breath, heart = truth.values
    turns = 2 * np.pi * np.arange(1, heart[-1] // (2 * np.pi) + 1)
    signal = np.cos(breath) + np.random.default_rng(seed).normal(0, 0.3, len(breath))
    return bo.extract_phases(
        signal[None],
        (0.1, 0.4),
        sfreq=20,
        regions=["A"],
        events={"B": np.interp(turns, heart, truth.time)},
    )


# The simulator, the extended network, the plain one, systems with and without it, and the truth.
CASES = {
    "1:2 coupling": (
        phases,
        bo.Network("A -> B", terms=[(1, 2)]),
        bo.Network(),
        bo.PhaseSystem({"A": 3, "B": 6.1}, {"A->B sin1:2": 0.4}),
        bo.PhaseSystem({"A": 3, "B": 6.1}),
        {"a[A->B sin1:2]": 0.4, "a[A->B cos1:2]": 0},
    ),
    "0:1 coupling onto events": (
        breath_and_beats,
        bo.Network("A -> B", terms=[(0, 1)]),
        bo.Network(),
        bo.PhaseSystem(HEART, {"A->B cos0:1": 0.03}),
        bo.PhaseSystem(HEART),
        {"a[A->B cos0:1]": 0.03, "a[A->B sin0:1]": 0},
    ),
    "Offsets": (
        phases,
        bo.Network("A -> B", offsets=True),
        SINE,
        LAGGED,
        LEVEL,
        {"lag[all, A->B]": LAG, "a[A->B sin1]": 0.5},
    ),
    "Delay": (
        phases,
        bo.Network("A -> B", delays={"A -> B": (0.015, 0.01)}),
        SINE,
        LAGGED,
        LEVEL,
        {"delay[A->B]": 0.02, "a[A->B sin1]": 0.5},
    ),
    "Resetting": (
        phases,
        bo.Network(reset_by="flash"),
        bo.Network(),
        RESET,
        bo.PhaseSystem(PACES),
        {"a[flash->A sin1]": 2, "a[flash->B sin1]": 2},
    ),
    "Change of frequency": (
        phases,
        bo.Network("A -> B", frequency_modulated_by="y"),
        bo.Network("A -> B"),
        {"x": LEVEL, "y": FASTER},
        {"x": LEVEL, "y": LEVEL},
        {"frequency_change[y, A]": 0.4, "frequency_change[y, B]": 0},
    ),
}


def recovery(case: str, seed: int) -> dict:
    simulate, extended, plain, present, absent, truth = CASES[case]
    networks = {"extended": extended, "plain": plain}
    there, not_there = (
        bo.compare(networks, simulate(system, seed), draws=250) for system in (present, absent)
    )
    return {
        "covered": covers(there.fits["extended"], truth),
        "found": there.table.loc["plain", "log_bayes_factor"] < -STRONG,
        "imagined": not_there.table.loc["plain", "log_bayes_factor"] < -STRONG,
    }


def confident_arrow(result: bo.Comparison) -> bool:
    return result.table.loc["uncoupled", "log_bayes_factor"] < -STRONG


def common_reset(seed: int) -> dict:
    data = phases(RESET, seed)
    return {
        key: confident_arrow(bo.compare(bo.motifs(["A", "B"], reset_by=x), data))
        for key, x in (("in", "flash"), ("out", None))
    }


def van_der_pol(weight: float, n_runs: int) -> np.ndarray:
    """(run, trial, region, time) at 50 Hz: two noisy oscillators with µ = 3, near 1 Hz."""
    rng, step, pace = np.random.default_rng(0), 0.002, 8.86 * np.array([1, 1.03])
    x, v = rng.normal(0, 1.5, (2, n_runs, 10, 2))
    samples = []
    for tick in range(12_000):
        if tick % 10 == 0:
            samples.append(x)
        force = 3 * (1 - x**2) * v - x + weight * (x[..., :1] - x)
        v = v + pace * force * step + 0.5 * np.sqrt(step) * rng.standard_normal(v.shape)
        x = x + pace * v * step
    signals = np.stack(samples, axis=-1)
    return signals + rng.normal(0, 0.1, signals.shape)


def relaxation(runs: np.ndarray, correct: bool, seed: int) -> dict:
    data = bo.extract_phases(
        runs[seed],
        (0.4, 3.6),
        sfreq=50,
        regions=["A", "B"],
        window=(3, 22),
        correct_protophase=correct,
    )
    result = bo.compare(bo.motifs(data.regions), data)
    return {
        "arrow": confident_arrow(result),
        "true": confident_arrow(result) and result.best == "A->B",
    }


def main() -> None:
    args = arguments(__doc__, 40, ["recovery", "reset", "relaxation"])
    if "recovery" in args.only:
        print_head(
            "Extension", "Intervals cover", "Ahead by 3 where true", "Ahead by 3 where absent"
        )
        for case in CASES:
            rows = over_seeds(partial(recovery, case), args)
            print_row(case, *(percent(rows[key]) for key in rows))
    args.datasets = 20
    if "reset" in args.only:
        rows = over_seeds(common_reset, args).sum()
        print(
            f"\nCommon reset, confident arrows of 20: {rows['in']} with the input, "
            f"{rows['out']} without"
        )
    if "relaxation" in args.only:
        print_head("Van der Pol", "Uncoupled: confident arrow", "Coupled: true direction")
        apart, coupled = (van_der_pol(weight, args.datasets) for weight in (0, 0.05))
        for correct in (True, False):
            false, true = (
                over_seeds(partial(relaxation, runs, correct), args) for runs in (apart, coupled)
            )
            print_row(
                "Corrected" if correct else "Not corrected",
                f"{false['arrow'].sum()} of 20",
                f"{true['true'].sum()} of 20",
            )


if __name__ == "__main__":
    main()
