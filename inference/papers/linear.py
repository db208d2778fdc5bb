"""The results of Eriksson, Vicente and Schmidt (2011), from `simulate.linear`.

python -m inference.papers.linear
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import brentq

import bayesosc as bo
from bayesosc._arrays import TAU, Floats, wrap
from bayesosc.plot._style import radian_ticks, series
from inference._generators import figure, run_studies, show

PERIOD = 0.02
ANGLES = np.linspace(-np.pi, np.pi, 721)


def spectra(signals: xr.DataArray) -> tuple[Floats, Floats, Floats]:
    """The coupled phase difference and both powers, from a transform over one period."""
    a, b = np.fft.rfft(signals.values[:, :2])[..., 1].T
    return np.angle(a * b.conj()), np.abs(a) ** 2, np.abs(b) ** 2


def simulated_correlation(angle: float, n_trials: int, seed: int, **model: Any) -> float:
    signals = bo.simulate.linear(
        **model, phase_difference=angle, n_trials=n_trials, sfreq=200, seed=seed
    )
    return float(np.corrcoef(*spectra(signals)[1:])[0, 1])


def _miss(angle: float, model: dict[str, Any], seeds: range) -> tuple[float, float]:
    """The gap from runs of 20,000 trials to the closed form, also in standard errors."""
    runs = [simulated_correlation(angle, 20_000, seed, **model) for seed in seeds]
    miss = float(np.mean(runs) - bo.simulate.linear_correlation(angle, **model))
    return miss, miss / np.std(runs, ddof=1) * np.sqrt(len(runs))


def closed_forms() -> None:
    models: list[dict[str, Any]] = [
        {"forward": 0.3},
        {"forward": 0.3, "backward": 0.5, "delay": 0.003},
        {"common": 0.6},
    ]
    settings = [
        (angle, model | {"amplitudes": amplitudes})
        for model in models
        for amplitudes in ("uniform", "normal", "half-normal")
        for angle in TAU * np.arange(6) / 6
    ]
    misses, z = np.abs(
        [_miss(x, model, range(20 * k, 20 * k + 20)) for k, (x, model) in enumerate(settings)]
    ).T
    print(
        f"\n{len(settings)} settings of 400,000 trials: largest miss {misses.max():.4f}, "
        f"rms z {np.sqrt((z**2).mean()):.2f}, largest z {z.max():.1f}"
    )
    angle, model = settings[z.argmax()]
    miss, again = _miss(angle, model, range(10_000, 10_200))
    print(f"The worst, on 4 million fresh trials: miss {miss:.4f}, z {again:.1f}")


def _curves(ax: Any, models: dict[str, dict[str, Any]]) -> None:
    dots = np.linspace(-np.pi, np.pi, 13)
    for index, (label, model) in enumerate(models.items()):
        style = series(index)
        ax.plot(ANGLES, bo.simulate.linear_correlation(ANGLES, **model), label=label, **style)
        values = [simulated_correlation(x, 20_000, k, **model) for k, x in enumerate(dots)]
        ax.plot(dots, values, ".", color=style["color"])
    radian_ticks(ax.xaxis)
    ax.set(xlabel="Uncoupled difference", ylabel="Power correlation")
    ax.legend(ncols=2, loc="lower center", columnspacing=0.8)


def _critical_weight(ax: Any) -> None:
    exact = bo.simulate.linear_correlation
    leaves = brentq(lambda w: exact(0.0, w) - exact(0.01, w), 0.5, 2)
    positive = brentq(lambda w: exact(ANGLES, w).min(), 0.5, 2)
    print(f"\nThe peak leaves 0 at w = {leaves:.3f}; negative values vanish at w = {positive:.4f}")
    _curves(ax, {f"w = {w}": {"forward": w} for w in (0.3, 0.7, 0.95, 1.5)})
    ax.set(title="One-way", ylim=(-0.8, 1))


def _delays(ax: Any) -> None:
    delays, rows = (0, 0.0025, 0.005, 0.01), {}
    for name, backward in {"one-way": 0.0, "two-way": 0.3}.items():
        curves = [bo.simulate.linear_correlation(ANGLES, 0.3, backward, delay=d) for d in delays]
        rows[name] = pd.Series(np.ptp(curves, axis=1), 1000 * np.array(delays))
    show("Peak minus trough by delay in ms, w = 0.3", rows, 3)
    _curves(ax, {f"{1000 * d:g} ms": {"forward": 0.3, "backward": 0.3, "delay": d} for d in delays})
    ax.set(title="Two-way, w = 0.3", ylim=(-0.95, 0.6))


def _width(curve: xr.DataArray) -> float:
    """Full width at half height, in radians."""
    fine = np.interp(ANGLES, curve.phase, curve, period=TAU)
    return float(TAU * np.mean(fine > (fine.max() + fine.min()) / 2))


def _coupled_difference(slope_ax: Any, curve_ax: Any) -> None:
    rows = {}
    for index, (amplitudes, w) in enumerate(product(("half-normal", "normal"), (0.3, 1))):
        label = f"{amplitudes}, {w}"
        signals = bo.simulate.linear(w, amplitudes=amplitudes, n_trials=50_000)
        (coupled, a, b), uncoupled = spectra(signals), signals.phase_difference.values
        bins = pd.cut(uncoupled, ANGLES[::30])
        means = pd.DataFrame({"x": uncoupled, "y": coupled}).groupby(bins).mean()
        slope_ax.plot(means.x, means.y, label=label, **series(index))
        over = {"coupled": bo.measures.power_correlation(coupled, a, b, n_bins=18)}
        # Counted from 0: a uniform difference has no good phase of its own.
        centres = over["coupled"].phase.values
        masks = np.abs(wrap(uncoupled - centres[:, None])) < np.pi / 18
        over["uncoupled"] = over["coupled"].copy(
            data=[np.corrcoef(a[m], b[m])[0, 1] for m in masks]
        )
        rows[label] = {"slope": np.polyfit(uncoupled, coupled, 1)[0]}
        for line, (name, curve) in enumerate(over.items()):
            rows[label] |= {f"width, {name}": _width(curve)}
            rows[label] |= {f"depth, {name}": bo.measures.modulation_depth(curve)}
            if label == "half-normal, 1":
                curve_ax.plot(centres, curve, label=name, **series(line))
    show("Coupled against uncoupled difference, by amplitudes and w", rows)
    slope_ax.set(
        xlabel="Uncoupled difference",
        ylabel="Mean coupled difference",
        title="One-way",
        ylim=(-2.7, 5.5),
    )
    curve_ax.set(xlabel="Difference", ylabel="Power correlation", title="Half-normal, w = 1")
    curve_ax.set_ylim(-0.2, 1.2)
    for ax in (slope_ax, curve_ax):
        radian_ticks(ax.xaxis)
        ax.legend(loc="upper left")


def _modulation(ax: Any, coherence_ax: Any) -> None:
    weights = (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1.2, 1.5)
    for index, name in enumerate(("one-way", "two-way", "common drive")):
        rows = {}
        for w in weights:
            signals = bo.simulate.linear(
                w * (index < 2),
                w * (index == 1),
                common=w * (index == 2),
                n_trials=400_000,
                sfreq=200,
            )
            coupled, a, b = spectra(signals)
            curve = bo.measures.power_correlation(coupled, a, b)
            rows[w] = {
                "depth": bo.measures.modulation_depth(curve),
                "coherence": bo.measures.itpc(coupled),
                "good minus bad": float(curve.sel(phase=0) - curve[0]),
            }
        table = pd.DataFrame(rows).T
        show(f"By weight, {name}", table.T, 3)
        ax.plot(table["good minus bad"], label=name, **series(index))
        coherence_ax.plot(table["coherence"], table["depth"], marker=".", **series(index))
    ax.axhline(0, color="grey", linewidth=0.5)
    ax.set(xlabel="w", ylabel="ρ(0) − ρ(π)", title="Over the coupled difference", ylim=(-0.1, 2))
    ax.legend()
    coherence_ax.set(
        xlabel="Phase coherence", ylabel="Modulation depth", title="w from 0.02 to 1.5"
    )


def _information(ax: Any) -> None:
    rows = {}
    for index, amplitudes in enumerate(("uniform", "half-normal")):
        coupled, a, b = spectra(bo.simulate.linear(0.3, amplitudes=amplitudes, n_trials=200_000))
        curve = bo.measures.power_correlation(coupled, a**0.5, b**0.5, method="mi", seed=0)
        rows[amplitudes] = pd.Series(curve.values, curve.phase.values.round(2))
        ax.plot(curve.phase, curve, marker=".", label=amplitudes, **series(index))
    show("Mutual information in nats by coupled difference, w = 0.3", rows, 3)
    radian_ticks(ax.xaxis)
    ax.set(
        xlabel="Coupled difference",
        ylabel="Information (nats)",
        title="One-way, w = 0.3",
        ylim=(0, 0.1),
    )
    ax.legend()


def _jump(delay: float, seed: int) -> tuple[Floats, Floats, Floats]:
    """Window centres in ms, the phase relation (1 is good), and the power correlation."""
    good = -TAU * delay / PERIOD
    signals = bo.simulate.linear(
        0.3,
        delay=delay,
        duration=0.12,
        phase_difference=lambda t: good + np.pi * ((t < 0.06) | (t >= 0.08)),
        seed=seed,
    )
    correlation = bo.measures.sliding_power_correlation(
        signals[:, 0], signals[:, 1], sfreq=1000, frequency=1 / PERIOD, n_bins=1
    )
    windows = np.lib.stride_tricks.sliding_window_view(signals.values, 20, axis=-1)
    a, b = np.fft.rfft(windows)[..., 1].swapaxes(0, 1)
    # Weighted by amplitude, since a window that straddles the jump has next to none.
    relation = (a * b.conj() * np.exp(-1j * good)).real.mean(axis=0)
    return (
        1000 * correlation.time.values,
        relation / np.abs(relation).max(),
        correlation.values[:, 0],
    )


def _middle(times: Floats, values: Floats) -> float:
    """Halfway between a bump's rise and its fall through half height."""
    fine = np.linspace(times[0], times[-1], 2001)
    return float(fine[np.interp(fine, times, values) > (values.max() + values[0]) / 2].mean())


def _timing(ax: Any) -> None:
    rows = {}
    for delay in (0, 2, 4, 6, 8):
        runs = [_jump(delay / 1000, seed) for seed in range(20)]
        lags = [_middle(t, correlation) - _middle(t, relation) for t, relation, correlation in runs]
        rows[delay] = {"mean": np.mean(lags), "sd": np.std(lags, ddof=1)}
    show("Lag of power correlation behind the phase relation in ms, by delay; 20 seeds", rows)
    times, relation, correlation = _jump(0.004, 0)
    ax.plot(times, relation, label="phase relation", **series(0))
    ax.plot(times, correlation, label="correlation", **series(1))
    ax.set(xlabel="Time (ms)", title="A jump, with a delay of 4 ms", ylim=(-0.7, 1.6))
    ax.legend(loc="upper left")


def _four_units(ax: Any) -> None:
    rows: dict[str, pd.Series] = {}
    for step in range(6):
        information = {}
        for w in (0, 0.25, 0.5, 0.75, 1):
            _, a, b = spectra(bo.simulate.four_units(w, step * PERIOD / 10, n_trials=50_000))
            information[w] = bo.measures.information_transfer(a**0.5, b**0.5, method="mi")
        label = {0: "0", 1: "π/5", 5: "π"}.get(step, f"{step}π/5")
        rows[label] = pd.Series(information)
        ax.plot(rows[label], label=label, **series(step))
    show("Four units: information between the outputs in nats, by weight and delay", rows, 3)
    ax.set(xlabel="w", ylabel="Information (nats)", title="Four units, by delay", ylim=(0, 0.65))
    ax.legend(ncols=3, columnspacing=0.6, handlelength=1.5, loc="upper left")


def paper() -> None:
    with figure("linear", 3, 3) as axes:
        _critical_weight(axes[0])
        _delays(axes[1])
        _coupled_difference(axes[2], axes[3])
        _modulation(axes[4], axes[5])
        _information(axes[6])
        _timing(axes[7])
        _four_units(axes[8])


if __name__ == "__main__":
    run_studies(__doc__, closed_forms, paper)
