"""The amplitude model on signals that it did not make, and its calibration on those that it did.

Rows are kept in .studies/, so an interrupted run resumes. Delete that folder after a change.
Priors and starts were developed on seeds below 3000.
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import bayesosc as bo
from bayesosc.analysis._fit import fit_model
from bayesosc.inference._drawing import draw_prior
from bayesosc.inference._laplace import refit
from bayesosc.inference._options import Options, settle_options
from bayesosc.models.amplitude._innovations import replicate
from bayesosc.models.amplitude._model import AmplitudeModel
from bayesosc.results._estimate import Estimate
from inference._studies import STRONG, arguments, covers, percent, print_head, print_row, resumable
from inference.validation._settings import (
    BAND,
    COMMON,
    DURATION,
    MUTUAL,
    ONE_WAY,
    SETTINGS,
    SFREQ,
    Circuit,
    RealEeg,
    Setting,
)

REGIONS = ["A", "B"]
TRUE_NAME = {(): "uncoupled", ONE_WAY: "A->B", MUTUAL: "mutual", COMMON: "hidden"}
FALSE_NAMES = {
    (): ["A->B", "B->A", "mutual"],
    ONE_WAY: ["B->A", "mutual"],
    MUTUAL: [],
    COMMON: ["A->B", "B->A", "mutual"],
}


def networks(mixing: bool) -> dict[str, bo.Network]:
    options: dict[str, Any] = {"dynamics": "amplitude", "mixing": mixing}
    hidden = bo.Network("H -> A, H -> B", hidden="H", **options)
    return bo.motifs(REGIONS, **options) | {"hidden": hidden}


def _energies(setting: Setting | RealEeg, n_trials: int, seed: int) -> dict[str, Any]:
    """Keys are "mixing" or "plain", and then a network's name."""
    data, tables = setting.data(n_trials, seed), {}
    tables["mixing"] = bo.compare(networks(True), data).table
    if not setting.mixing:
        tables["plain"] = bo.compare(networks(False), data).table
    row = {f"converged {kind}": table["converged"].all() for kind, table in tables.items()}
    for kind, table in tables.items():
        row |= table["free_energy"].add_prefix(f"{kind} ").to_dict()
    return row


def _of_kind(rows: Any, kind: str) -> Any:
    return rows.filter(regex=f"^{kind} ").rename(columns=lambda x: x.partition(" ")[2])


def _false_wins(energies: Any, false: list[str]) -> int:
    lead = energies[false].max(axis=1) - energies.drop(columns=false).max(axis=1)
    return int((lead > STRONG).sum())


def arrows(args: argparse.Namespace) -> None:
    settings: dict[str, Setting | RealEeg] = dict(SETTINGS)
    if args.eeg:
        settings["Real EEG with a delayed copy"] = RealEeg(args.eeg, copied=0.6)
        settings["Real EEG, unlinked and mixed"] = RealEeg(args.eeg, mixing=0.4)
    for kind in ("mixing", "plain"):
        print(f"\n{kind}: false arrow wins by 3 / truth first / truth first with H as a rival.")
        print_head("Truth", "40 trials", "400 trials", "Unconverged")
        for name, setting in settings.items():
            if setting.mixing and kind == "plain":
                continue
            cells, failures = [], 0
            true, false = TRUE_NAME[setting.edges], FALSE_NAMES[setting.edges]
            for n_trials in (40, 400) if isinstance(setting, Setting) else (40,):
                run = partial(_energies, setting, n_trials)
                rows = resumable(f"arrows {name} {n_trials}", run, args, args.first)
                every = _of_kind(rows, kind)
                own = every if true == "hidden" else every.drop(columns="hidden")
                firsts = [int((x.idxmax(axis=1) == true).sum()) for x in (own, every)]
                cells.append(f"{_false_wins(own, false)} / {firsts[0]} / {firsts[1]}")
                failures += int((~rows[f"converged {kind}"]).sum())
            print_row(name, *[*cells, "–"][:2], failures)


# What the second condition changes in each generator, as arguments. Each about doubles a power.
_LOUDER = {
    "Limit cycles": ("growth", 1.0, 2.0),
    "Limit cycles with shear": ("growth", 1.0, 2.0),
    "Waxing and waning": ("noise", 1.0, 1.6),
    "Waxing and waning, mixed": ("noise", 1.0, 1.6),
    "Jansen-Rit": ("noise", 2.0, 4.0),
    "Jansen-Rit driven by noise": ("noise", 2.0, 3.0),
}
_CHANGES = ("nothing", "A's power", "B's power", "both powers", "frequency", "doubled coupling")


def two_conditions(name: str, change: str, seed: int) -> bo.PhaseData:
    setting, (argument, usual, raised) = SETTINGS[name], _LOUDER[name]
    circuit = other = Circuit.drawn(ONE_WAY, np.random.default_rng([seed, 1]))
    levels = {x: raised if change in (f"{x}'s power", "both powers") else usual for x in REGIONS}
    if change == "frequency":
        other = replace(circuit, frequency={x: f + 0.4 for x, f in circuit.frequency.items()})
    if change == "doubled coupling":
        other = replace(circuit, coupling=circuit.gains(2))
    runs = [
        setting.generate(circuit, 40, 3 * seed),
        setting.generate(other, 40, 3 * seed + 1, **{argument: levels}),
    ]
    labels = ("trial", ["rest"] * 40 + ["task"] * 40)
    signals = xr.concat(runs, "trial").assign_coords(condition=labels)
    recorded = setting.recorded(signals, 3 * seed + 2)
    if change == "background":  # of A or of B, by turns, doubles its sd
        recorded[40:, seed % 2] += (recorded - signals)[40:, seed % 2]
    return bo.extract_phases(recorded, BAND, orthogonalize=False)


def _changed(name: str, change: str, seed: int) -> dict[str, Any]:
    data = two_conditions(name, change, seed)
    network = partial(bo.Network, "A -> B", dynamics="amplitude", mixing=True)
    rivals = {
        "same": network(frequency_modulated_by="task"),
        "changed": network(modulated_by="task"),
    }
    fits = bo.compare(rivals, data, draws=100).fits
    row = fits["changed"].changes().iloc[0]
    return {
        "lead": fits["changed"].free_energy - fits["same"].free_energy,
        "probability": row["probability"],
        "p_stronger": row["p_stronger"],
    }


def conditions(args: argparse.Namespace) -> None:
    print("\nA change is reported by changes() at 0.95 / by a lead of 3 over the unchanged edge.")
    print_head("Generator", *_CHANGES)
    for name in _LOUDER:
        cells = []
        for change in _CHANGES:
            run = partial(_changed, name, change)
            rows = resumable(f"conditions {name} {change}", run, args, args.first)
            cells.append(f"{(rows['probability'] > 0.95).sum()} / {(rows['lead'] > STRONG).sum()}")
        print_row(name, *cells)


def linear_system(edges: tuple[str, ...], mixing: float, n_trials: int, seed: int) -> Any:
    """Data from the model's own equations, integrated in time, and the truth in a fit's units."""
    rng = np.random.default_rng([seed, 3])
    circuit = Circuit.drawn(edges, rng)
    damping = {x: 0.6 * np.exp(0.3 * rng.normal()) for x in REGIONS}
    size = np.sqrt(damping["A"] * damping["B"]) * (0.45 if edges == MUTUAL else 0.8)
    gains = {e: x * np.exp(2j * np.pi * rng.random()) for e, x in circuit.gains(size).items()}
    signals = bo.simulate.stuart_landau(
        circuit.frequency, gains, n_trials, DURATION, SFREQ, delay=circuit.delay, saturation=0,
        growth={x: -value for x, value in damping.items()}, seed=2 * seed,
    )  # fmt: skip
    recorded = bo.simulate.record(signals, background=1.0, mixing=mixing, seed=2 * seed + 1)
    data = bo.extract_phases(recorded, BAND, orthogonalize=False)
    rms = dict(zip(REGIONS, np.sqrt((data.amplitudes.values**2).mean(axis=(0, 2))), strict=True))
    truth = {f"frequency[{x}]": circuit.frequency[x] for x in REGIONS}
    truth |= {f"damping[{x}]": damping[x] for x in REGIONS}
    for edge, gain in gains.items():
        source, target = edge.split("->")
        seen = gain * rms[source] / rms[target] * np.exp(-2j * np.pi * 10 * circuit.delay[edge])
        truth |= {f"a[{edge} sin1]": seen.real, f"a[{edge} cos1]": seen.imag}
        truth[f"strength[all, {edge}]"] = abs(seen)
    if mixing:
        truth |= {f"mixing[{x} in {y}]": mixing * rms[x] / rms[y] for x, y in ("AB", "BA")}
    return data, truth


_OWN = {
    "One way": (ONE_WAY, 0.0, 40),
    "One way, 400 trials": (ONE_WAY, 0.0, 400),
    "One way, mixed": (ONE_WAY, 0.3, 40),
    "Mutual": (MUTUAL, 0.0, 40),
}
_KINDS = ("a", "frequency", "damping", "mixing")


def _own_fit(name: str, seed: int, **options: Any) -> tuple[bo.Fit, dict[str, float]]:
    edges, mixing, n_trials = _OWN[name]
    data, truth = linear_system(edges, mixing, n_trials, seed)
    network = bo.Network(edges, dynamics="amplitude", mixing=bool(mixing))
    return bo.fit(network, data, **options), truth


def _covered(name: str, seed: int) -> dict[str, Any]:
    fit, truth = _own_fit(name, seed)
    found = {}
    for kind in (*_KINDS, "strength"):
        own = {key: x for key, x in truth.items() if key.startswith(f"{kind}[")}
        found[kind] = covers(fit, own) if own else None
    return found


def from_prior(name: str, seed: int) -> tuple[AmplitudeModel, np.ndarray]:
    """The model on data that it drew itself, and the parameters that it drew them with."""
    (edges, mixing, n_trials), rng = _OWN[name], np.random.default_rng([seed, 4])
    network = bo.Network(edges, dynamics="amplitude", mixing=bool(mixing))
    model = AmplitudeModel(network, linear_system(edges, mixing, n_trials, seed)[0])
    every = np.ones(len(model.windows.trial))
    while True:  # Fits see unit power. To select on the data alone leaves coverage as it is.
        theta = draw_prior(model, 1, rng)
        drawn = model.observing(replicate(model, theta, rng)[0]).weighted(every)
        if np.abs(np.log(drawn.covariance().diagonal().real)).max() < np.log(2.5):
            return drawn, theta[0]


def shortfall(estimate: Estimate, truth: np.ndarray) -> float:
    """How much higher a peak an ascent from the truth finds than the fit did."""
    model, found = estimate.model, estimate.state.gaussian
    modes = np.array([refit(model, replace(found, mode=truth)).mode, found.mode])
    heights = model.values_and_gradients(modes)[0] + model.layout.log_prior(modes)
    return float(heights[0] - heights[1])


_NUTS = settle_options("nuts", {"cores": 1, "progressbar": False}, bent=True)


def _covered_from_prior(name: str, seed: int, sampled: bool = False) -> dict[str, Any]:
    """Exact intervals would cover in just 95 %."""
    model, truth = from_prior(name, seed)
    estimate = fit_model(model, _NUTS if sampled else Options(), seed)
    lower, upper = np.quantile(estimate.thetas, [0.025, 0.975], axis=0)
    hits, variables = (lower <= truth) & (truth <= upper), model.layout.variables
    own = {kind: hits[variables[kind].at] if kind in variables else None for kind in _KINDS}
    missed = shortfall(estimate, truth) > STRONG
    return own | {"all": hits, "peak missed": missed} | estimate.state.diagnostics


def coverage(args: argparse.Namespace) -> None:
    more = argparse.Namespace(datasets=3 * args.datasets, jobs=args.jobs)
    for title, run, kinds in [
        ("Drawn from the priors", _covered_from_prior, [*_KINDS, "all", "peak missed"]),
        ("Integrated in time", _covered, [*_KINDS, "strength"]),
    ]:
        print_head(title, *kinds)
        for name in _OWN:
            rows = resumable(f"coverage {title} {name}", partial(run, name), more, args.first)
            print_row(name, *(percent(rows[kind]) for kind in kinds))


_MIXING_HEADS = ("R-hat under 1.01", "No divergence", "Least ESS, median")


def _mixing(rows: Any) -> list[str]:
    passed = rows["r_hat"] < 1.01, rows["divergences"] == 0
    return [*(f"{x.sum()} of {len(rows)}" for x in passed), f"{rows['ess'].median():.0f}"]


def sampled_coverage(args: argparse.Namespace) -> None:
    """NUTS beside Laplace on the same mutual pairs, drawn from the priors."""
    kinds = ["a", "frequency", "damping", "all"]
    fewer = argparse.Namespace(datasets=max(args.datasets // 2, 1), jobs=args.jobs)
    print_head("Mutual, drawn from the priors", *kinds, *_MIXING_HEADS)
    for method, sampled in [("Laplace", False), ("NUTS", True)]:
        run = partial(_covered_from_prior, "Mutual", sampled=sampled)
        rows = resumable(f"sampled coverage {method}", run, fewer, args.first)
        mixing = _mixing(rows) if sampled else ["–"] * len(_MIXING_HEADS)
        print_row(method, *(percent(rows[kind]) for kind in kinds), *mixing)


_ELSEWHERE = {
    "Limit cycles": "A->B",
    "Waxing and waning": "A->B",
    "Jansen-Rit, mixed": "A->B",
    "Mutual limit cycles": "mutual",
    "Hidden driver of Jansen-Rit": "hidden",
}


def _against_sampling(name: str, seed: int) -> dict[str, Any]:
    options: dict[str, Any] = {"method": "nuts", "cores": 1, "progressbar": False}
    if name in _OWN:
        fit = _own_fit(name, seed, **options)[0]
    else:
        fit = bo.fit(networks(True)[_ELSEWHERE[name]], SETTINGS[name].data(40, seed), **options)
    error = fit.free_energy - fit.log_evidence
    return {"error": error, **fit.diagnostics}


def evidence(args: argparse.Namespace) -> None:
    print_head("Data", "F less the evidence", "Range", *_MIXING_HEADS)
    fewer = argparse.Namespace(datasets=max(args.datasets // 16, 1), jobs=args.jobs)
    for name in (*_OWN, *_ELSEWHERE):
        rows = resumable(f"evidence {name}", partial(_against_sampling, name), fewer, args.first)
        error = rows["error"]
        span = f"{error.min():.2f} to {error.max():.2f}"
        print_row(name, f"{error.median():.2f}", span, *_mixing(rows))


def _add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--first", type=int, default=3000, help="the first seed")
    parser.add_argument("--eeg", type=Path, help="EEGLAB's eeglab_data_epochs_ica.set")


def main() -> None:
    studies = arrows, conditions, coverage, sampled_coverage, evidence
    parts = {part.__name__: part for part in studies}
    args = arguments(__doc__, 100, parts, _add)
    for name in args.only:
        parts[name](args)


if __name__ == "__main__":
    main()
