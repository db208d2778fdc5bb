"""The results of Penny et al. (2009) on simulated data: tables and figures for docs/papers.md.

python -m inference.papers.penny2009 --only pair fingers ema trials memory
"""

import argparse
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import bayesosc as bo
from bayesosc.simulate._signals import WORKING_MEMORY
from inference._studies import (
    STRONG,
    arguments,
    hardware,
    over_seeds,
    print_head,
    print_row,
    resumable,
    save_figure,
)

TAU = 2 * np.pi
PACE = {"left": 6.0, "right": 6.0}
EDGE, FIRST_SINE, TRUE_A = "left -> right", "left->right sin1", 0.5
EMA_NOISE = (0.025, 0.05, 0.1, 0.2, 0.4, 0.8)  # rad
TRIAL_NOISE, TRIAL_COUNTS = (0.1, 0.4), (1, 2, 4, 8)
STARTS = {"(0, 2π)": (0.0, TAU), "(−2, 2)": (-2.0, 2.0)}
REGIONS, TRUE_EDGES = ["Occ", "MTL", "IFG"], "Occ -> MTL, Occ -> IFG"
TARGETS = ("MTL", "IFG")
FIRST_MEMORY_SEED = 100  # lower seeds served to develop the study
STYLES = ("o-", "s--", "^:")


def panels(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Any, Any]:
    with plt.rc_context({"axes.spines.top": False, "axes.spines.right": False}):
        return plt.subplots(rows, columns, figsize=size, layout="constrained", **options)


def repeats(args: argparse.Namespace, published: int) -> argparse.Namespace:
    return argparse.Namespace(jobs=args.jobs, datasets=args.datasets or published)


def pair(_: argparse.Namespace) -> None:
    """Fig. 3: one-way and mutual coupling lock alike, and differ in who changes speed."""
    cases = {
        "A → B at 0.6 Hz, B ahead": ({"A->B sin1": 0.6}, 2.0),
        "A → B at 0.6 Hz, B behind": ({"A->B sin1": 0.6}, -2.0),
        "0.3 Hz each way, B ahead": ({"A<->B sin1": 0.3}, 2.0),
    }
    figure, axes = panels(2, 3, (9.5, 4.4), sharex=True, sharey="row")
    print_head(
        "Case", "Distance at 3 s (rad)", "Time to lock (s)", "A gains (rad)", "B gains (rad)"
    )
    for (top, bottom), (name, (coupling, start)) in zip(axes.T, cases.items(), strict=True):
        system = bo.PhaseSystem({"A": 6, "B": 6}, coupling)
        data = bo.simulate.phases(system, 1, 3.005, 200, observation_sd=0, initial=[0, start])
        time, phases = data.phases["time"].values, data.phases.values[0]
        gap = np.abs(phases[1] - phases[0])
        late = time >= 2
        decay = -1 / np.polyfit(time[late], np.log(gap[late]), 1)[0]
        gains = phases[:, -1] - phases[:, 0] - TAU * 6 * time[-1]
        print_row(name, f"{gap[-1]:.0e}", f"{decay:.3f}", *(f"{x:z.2f}" for x in gains))
        for region, phase, style in zip("AB", phases, ("-", "--"), strict=True):
            top.plot(time, np.sin(phase), style, lw=1.2)
            bottom.plot(time, np.gradient(phase, time) / TAU, style, label=region)
        top.set_title(name, size=10)
        bottom.set(xlabel="time (s)", xlim=(0, 1.2))
    axes[0, 0].set_ylabel("sin φ")
    axes[1, 0].set_ylabel("frequency (Hz)")
    axes[1, 0].legend(frameon=False)
    save_figure(figure, "penny2009-pair")


def finger_system(second: float) -> bo.PhaseSystem:
    return bo.PhaseSystem(PACE, {FIRST_SINE: TRUE_A, "left->right sin2": second})


def anti_phase_is_stable(second: float) -> bool:
    states = finger_system(second).fixed_points()
    return bool((states["stable"] & np.isclose(states["right"].abs(), np.pi)).any())


def fingers(_: argparse.Namespace) -> None:
    """The locked states of the two finger models, and the switch between them."""
    figure, axes = panels(2, 3, (10, 5.2))
    print_head("Model", "Stable at (rad)", "Unstable at (rad)")
    for row, (kind, second) in zip(axes, {"unimodal": 0, "bimodal": 0.375}.items(), strict=True):
        system = finger_system(second)
        states = system.fixed_points()
        groups = (states.loc[states["stable"] == x, "right"] for x in (True, False))
        print_row(kind, *(", ".join(f"{x:z.2f}" for x in group) for group in groups))
        bo.plot.interaction(system, row[0])
        bo.plot.potential(system, row[1]).set_title(kind)
        bo.plot.phase_difference(bo.simulate.finger_movements(kind, 20), row[2])
    save_figure(figure, "penny2009-fingers")

    low, high = 0.0, TRUE_A
    for _step in range(12):
        middle = (low + high) / 2 + 1e-5  # never the double root itself
        low, high = (low, middle) if anti_phase_is_stable(middle) else (middle, high)
    print(f"\nAnti-phase is stable from b / a = {high / TRUE_A:.2f}")
    phases = bo.simulate.finger_movements("switch", 20).phases
    in_phase = np.cos(phases.values[:, 1] - phases.values[:, 0]) > 0
    flips = phases["time"].values[in_phase.argmax(axis=1)][in_phase[:, -1]]
    print(f"{len(flips)} of 20 trials switch, from {flips.min():.1f} to {flips.max():.1f} s")


def log_errors(noise: float, seed: int) -> dict[str, float]:
    """The natural log of the squared error of a, from one unimodal trial."""
    data = bo.simulate.finger_movements("unimodal", observation_sd=noise, seed=seed)
    estimates = {"EMA": bo.ema(data, bo.Network(EDGE, cos=0)).system.coupling[FIRST_SINE]}
    for name, start in {"penny2009": "exact", "uncertain start": "uncertain"}.items():
        fit = bo.fit(bo.Network.penny2009(EDGE, cos=0, start=start), data)
        estimates[name] = fit.system().coupling[FIRST_SINE]
    return {name: np.log((value - TRUE_A) ** 2) for name, value in estimates.items()}


def against_ema(args: argparse.Namespace) -> None:
    """Fig. 5."""
    names = ["penny2009", "EMA", "uncertain start"]
    print_head("Noise sd (rad)", *names[:2], "Paired difference", 'With `start="uncertain"`')
    errors = [over_seeds(partial(log_errors, x), repeats(args, 20)) for x in EMA_NOISE]
    for noise, table in zip(EMA_NOISE, errors, strict=True):
        columns = [table["penny2009"], table["EMA"], table["penny2009"] - table["EMA"]]
        columns.append(table["uncertain start"])
        print_row(noise, *(f"{x.mean():.1f} ± {x.sem():.1f}" for x in columns))
    figure, ax = panels(1, 1, (5.5, 3.4))
    for name, style in zip(names, STYLES, strict=True):
        means, spreads = np.transpose([(x[name].mean(), x[name].sem()) for x in errors])
        ax.errorbar(EMA_NOISE, means, spreads, fmt=style, capsize=3, label=name)
    ax.set(xscale="log", xlabel="observation noise sd (rad)", ylabel="ln squared error of a (Hz²)")
    ax.set_xticks(EMA_NOISE, map(str, EMA_NOISE))
    ax.minorticks_off()
    ax.legend(frameon=False, handlelength=3)
    save_figure(figure, "penny2009-ema")


def bimodal_wins(
    kind: str, noise: float, n_trials: int, span: tuple[float, float], start: str, seed: int
) -> dict[str, bool]:
    data = bo.simulate.finger_movements(
        kind, n_trials, initial_difference=span, observation_sd=noise, seed=seed
    )
    one, two = (
        bo.fit(bo.Network.penny2009(EDGE, sin=order, cos=0, start=start), data) for order in (1, 2)
    )
    return {"wins": two.free_energy - one.free_energy > STRONG}


def more_trials(args: argparse.Namespace) -> None:
    """Fig. 6, and the same count where the unimodal model is the true one."""
    args = repeats(args, 100)

    def row(kind: str, noise: float, starts: str, first_sample: str) -> list[int]:
        runs = (
            partial(bimodal_wins, kind, noise, n, STARTS[starts], first_sample)
            for n in TRIAL_COUNTS
        )
        counts = [over_seeds(run, args)["wins"].sum() for run in runs]
        print_row(kind, noise, starts, first_sample, *counts)
        return counts

    print_head("Truth", "Noise sd (rad)", "First difference", "`start`", *map(str, TRIAL_COUNTS))
    figure, axes = panels(1, len(TRIAL_NOISE), (8, 3.2), sharey=True)
    for ax, noise in zip(axes, TRIAL_NOISE, strict=True):
        for starts, style in zip(STARTS, STYLES, strict=False):
            ax.plot(TRIAL_COUNTS, row("bimodal", noise, starts, "exact"), style, label=starts)
        ax.set(xlabel="trials", xticks=TRIAL_COUNTS, ylim=(0, 1.05 * args.datasets))
        ax.set_title(f"noise sd {noise} rad", size=10)
    for first_sample in ("exact", "uncertain"):
        row("unimodal", TRIAL_NOISE[0], "(0, 2π)", first_sample)
    axes[0].set_ylabel(f"bimodal wins, of {args.datasets}")
    axes[0].legend(title="first difference (rad)", frameon=False, handlelength=3, loc="lower right")
    save_figure(figure, "penny2009-trials")


def recording(seed: int) -> bo.PhaseData:
    signals = bo.simulate.working_memory(10, seed=seed)
    return bo.extract_phases(signals, (4, 8), regions=REGIONS, window=(0, 1), orthogonalize=False)


def clean_phases(exact_start: bool, seed: int) -> bo.PhaseData:
    """The same system with no drift and no filter."""
    true = bo.simulate.phases(WORKING_MEMORY, 10, 1, 480, observation_sd=0, seed=seed)
    noise = np.random.default_rng([seed, 1]).normal(0, 0.1, true.phases.shape)
    if exact_start:
        noise[..., 0] = 0
    return bo.PhaseData((true.phases + noise).sel(region=REGIONS), conditions=true.conditions)


PUBLISHED = partial(bo.Network.penny2009, frequency_prior="hard", priors=bo.Priors(frequency=6))
MODELS: dict[str, Callable[..., bo.Network]] = {
    "penny2009, thinned": partial(PUBLISHED, thin=True),
    "penny2009": PUBLISHED,
    "default": partial(bo.Network, frequency_modulated_by="memory"),
}


def structures(data: bo.PhaseData, model: str) -> tuple[bo.Comparison, dict[str, bo.Network]]:
    """The paper's seven compared, and the rivals of the true one."""
    build = MODELS[model]
    seven = {
        name: build(network.edges, modulated_by="memory")
        for name, network in bo.motifs(REGIONS).items()
        if network.edges
    }
    rivals = {
        "sine only": build(TRUE_EDGES, cos=0, modulated_by="memory"),
        "second order": build(TRUE_EDGES, sin=2, cos=2, modulated_by="memory"),
        "no memory effect": build(TRUE_EDGES),
    }
    return bo.compare(seven, data), rivals


def memory_analysis(
    simulate: Callable[[int], bo.PhaseData], model: str, seed: int
) -> dict[str, float]:
    data = simulate(seed)
    result, rivals = structures(data, model)
    rival_energy = {name: bo.fit(x, data).free_energy for name, x in rivals.items()}
    energy, true = result.table["free_energy"], result.fits["Occ drives"]
    row = {"other six": true.free_energy - energy.drop("Occ drives").max()}
    row |= {name: true.free_energy - value for name, value in rival_energy.items()}
    for condition, name in product(WORKING_MEMORY, TARGETS):
        stable = true.system(condition).fixed_points().query("stable")
        row[f"{name}, {condition}"] = stable[name].iloc[0] if len(stable) else np.nan
    return row | {"converged": result.table["converged"].all()}


def memory_figures() -> None:
    data = recording(FIRST_MEMORY_SEED)
    results = {model: structures(data, model)[0] for model in MODELS}
    figure, axes = panels(len(MODELS), 1, (6.5, 8))
    for ax, (model, result) in zip(axes, results.items(), strict=True):
        bo.plot.evidence(result, ax).set_title(model, loc="right")
    save_figure(figure, "penny2009-evidence")

    fit = results["default"].fits["Occ drives"]
    figure, axes = panels(2, 2, (9, 7.6))
    bo.plot.network(fit, axes[0, 0])
    bo.plot.interaction(fit, axes[0, 1])
    bo.plot.flow(fit, axes[1, 0], condition="memory")
    bo.plot.fitted(fit, axes[1, 1], trial=10, region="MTL")
    save_figure(figure, "penny2009-memory")


def memory(args: argparse.Namespace) -> None:
    """Figs. 8 to 13."""
    args = repeats(args, 20)
    cases = {
        **{f"Signals, {model}": (recording, model) for model in MODELS},
        "Clean phases, penny2009": (partial(clean_phases, False), "penny2009"),
        "Clean with exact start, penny2009": (partial(clean_phases, True), "penny2009"),
    }
    tables = [
        resumable(f"memory {name}", partial(memory_analysis, *case), args, FIRST_MEMORY_SEED)
        for name, case in cases.items()
    ]

    def lead(values: pd.Series) -> str:
        wins, losses = (values > STRONG).sum(), (values < -STRONG).sum()
        return f"{values.median():,.0f} ({wins} won, {losses} lost)"

    print_head("", *cases)
    print_row("The true structure is best", *((x["other six"] > 0).sum() for x in tables))
    for rival in ("other six", "sine only", "second order", "no memory effect"):
        print_row(f"Lead over {rival}", *(lead(table[rival]) for table in tables))
    for condition, region in product(WORKING_MEMORY, TARGETS):
        name = f"{region}, {condition}"
        cells = (f"{x[name].mean():.2f} ± {x[name].std():.2f} ({x[name].count()})" for x in tables)
        print_row(f"Ahead of Occ when locked (rad): {name}", *cells)
    print_row("All seven converged", *(table["converged"].sum() for table in tables))
    memory_figures()


PARTS = {
    "pair": pair,
    "fingers": fingers,
    "ema": against_ema,
    "trials": more_trials,
    "memory": memory,
}

if __name__ == "__main__":
    chosen = arguments(__doc__, 0, PARTS)  # 0 data sets stands for each result's own count
    print(hardware())
    for part in chosen.only:
        PARTS[part](chosen)
