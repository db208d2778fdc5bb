"""Which arrows does `compare` draw on data that no phase model made?

    python -m inference.validation.bridge [spiking] [linear] [springs]

Every row is 20 data sets, with seeds 0 to 19. The PING designs were chosen on seeds 100 and 101.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

import bayesosc as bo
from bayesosc.plot._style import MARKERS, series
from inference._generators import figure, run_studies, show

SEEDS = range(20)
CONFIDENT = 0.95
RECEIVER = (1.5, 0.95)
GAMMA = (35, 60)
CONDUCTANCES = (0, 0.01, 0.02, 0.05, 0.1, 0.2)
ONSET_CONDUCTANCES = (0, 0.05, 0.2)
TWO_SENDERS = 0.03
Edges = set[tuple[str, str]]


def judge(
    data: bo.PhaseData, truth: Edges, networks: Mapping[str, bo.Network] | None = None
) -> dict[str, bool]:
    """An arrow is confident if the networks that have it hold 95 % of the probability."""
    networks = networks or bo.motifs(data.regions)
    result = bo.compare(networks, data)
    belief: dict[tuple[str, str], float] = defaultdict(float)
    for name, probability in result.table.probability.items():
        for edge in networks[str(name)].edges:
            belief[edge] += probability
    arrows = {edge for edge, probability in belief.items() if probability >= CONFIDENT}
    return {
        "best is true": set(networks[result.best].edges) == truth,
        "true arrows only": bool(truth) and arrows == truth,
        "false arrow": bool(arrows - truth),
        "false, unwarned": bool(arrows - truth) and not result.warnings,
        "leakage warning": any("zero lag" in text for text in result.warnings),
        "any warning": bool(result.warnings),
    }


def _counts(outcomes: Mapping[Any, list[dict[str, bool]]]) -> pd.DataFrame:
    return pd.DataFrame({key: pd.DataFrame(rows).sum() for key, rows in outcomes.items()}).T


def _pair(
    signals: xr.DataArray, name: str, linked: float, orthogonalize: bool = False, **options: Any
) -> dict[str, bool]:
    data = bo.extract_phases(
        signals, GAMMA, regions=["S", name], orthogonalize=orthogonalize, **options
    )
    return judge(data, {("S", name)} if linked else set())


def _three_circuit_networks() -> dict[str, bo.Network]:
    """Every set of arrows between the receiver and either sender."""
    ways = ("", "{0} -> both", "both -> {0}", "{0} <-> both")
    texts = [f"{one.format('S')}, {two.format('S2')}" for one in ways for two in ways]
    return {text: bo.Network(text) for text in texts}


def spiking() -> None:
    """Receivers do not act on the sender, so one run serves every conductance."""
    outcomes = defaultdict(list)
    receivers = {f"R{g}": g for g in CONDUCTANCES}
    matched = {f"M{g}": g for g in (0, 0.05)}
    late = {f"R{g}": g for g in ONSET_CONDUCTANCES}
    for seed in SEEDS:
        circuits = {"S": 50, "S2": 41, "both": RECEIVER}
        circuits |= dict.fromkeys(receivers, RECEIVER) | dict.fromkeys(matched, 50)
        projections = {f"S->{name}": g for name, g in (receivers | matched).items() if g}
        projections |= {"S->both, S2->both": TWO_SENDERS}
        signals = bo.simulate.ping(circuits, projections, duration=4, seed=seed).signals
        for name, g in receivers.items():
            outcomes["4 s", g].append(_pair(signals, name, g))
            outcomes["1 s", g].append(_pair(signals[..., :2000], name, g))
            outcomes["4 s, orthogonalised", g].append(_pair(signals, name, g, True))
        for name, g in matched.items():
            outcomes["4 s, equal frequencies", g].append(_pair(signals, name, g))
        data = bo.extract_phases(signals, GAMMA, regions=["S", "S2", "both"], orthogonalize=False)
        outcomes["4 s, two senders", TWO_SENDERS].append(
            judge(data, {("S", "both"), ("S2", "both")}, _three_circuit_networks())
        )

        signals = bo.simulate.ping(
            {"S": 50} | dict.fromkeys(late, RECEIVER),
            {f"S->{name}": {"conductance": g, "onset": 0.1} for name, g in late.items() if g},
            duration=0.4,
            n_trials=10,
            seed=seed,
        ).signals
        for name, g in late.items():
            outcomes["10 onsets", g].append(_pair(signals, name, g, window=(0.1, 0.35)))

    counts = _counts(outcomes).sort_index()
    show("PING: data sets of 20, by design and conductance", counts.drop(columns="leakage warning"))
    with figure("bridge", 1, 2) as axes:
        for ax, column in zip(axes, ["true arrows only", "false arrow"], strict=True):
            for index, design in enumerate(["4 s", "1 s", "4 s, orthogonalised", "10 onsets"]):
                line = counts.loc[design][column]
                places = [CONDUCTANCES.index(g) for g in line.index]
                ax.plot(places, line, marker=MARKERS[index], label=design, **series(index))
            ax.set_xticks(range(len(CONDUCTANCES)), map(str, CONDUCTANCES))
            ax.set(xlabel="Conductance (mS/cm²)", title=column.capitalize(), ylim=(-1, 21))
            ax.set_yticks(range(0, 21, 5))
        axes[0].set_ylabel("Data sets of 20")
        axes[1].legend(loc="upper left")


def linear() -> None:
    """No phase pulls on another here, so every arrow is false."""
    mixtures: dict[str, dict[str, Any]] = {
        "independent": {},
        "one-way": {"forward": 0.3},
        "one-way, 5 ms": {"forward": 0.3, "delay": 0.005},
        "two-way": {"forward": 0.3, "backward": 0.3},
        "common drive": {"common": 0.5},
    }
    outcomes = defaultdict(list)
    for name, mixture in mixtures.items():
        for phases, diffusion in {"steady": 0.0, "drifting": 2.0}.items():
            for seed in SEEDS:
                signals = bo.simulate.linear(
                    **mixture,
                    n_trials=40,
                    duration=1,
                    sfreq=250,
                    diffusion=diffusion,
                    noise_sd=0.1,
                    seed=seed,
                )
                for label, choice in {"as is": None, "orthogonalised": True}.items():
                    data = bo.extract_phases(signals, (40, 60), orthogonalize=choice)
                    outcomes[name, phases, label].append(judge(data, set()))
    show("Linear oscillators: data sets of 20", _counts(outcomes).iloc[:, 2:])


def springs() -> None:
    """Three of the nine masses. Every spring pulls both ways, so "all mutual" is the truth."""
    outcomes = defaultdict(list)
    for noise in ("white", "constant"):
        for seed in SEEDS:
            positions = bo.simulate.springs(duration=300, sfreq=4, noise=noise, seed=seed)
            signals = positions.copy(data=(positions - positions.mean("region")).values)
            data = bo.extract_phases(signals, (0.3, 0.55), regions=["R1", "R2", "R3"])
            result = bo.compare(bo.motifs(data.regions), data)
            kind = "one hub" if result.best.startswith("R") else result.best
            sure = result.table.probability.iloc[0] >= CONFIDENT
            outcomes[noise].append(
                {name: kind == name for name in ("all mutual", "one hub", "uncoupled")}
                | {"confident hub": sure and kind == "one hub"}
                | {"any warning": bool(result.warnings)}
            )
    show("Springs: data sets of 20, by best network", _counts(outcomes))


if __name__ == "__main__":
    run_studies(__doc__, spiking, linear, springs)
