"""The results of ter Wal and Tiesinga (2017), from `simulate.ping`.

    python -m inference.papers.ping [calibration] [regimes] [tongues] [pulses] [transfer]
        [routing]

Receivers do not act on their sender, so one run holds a sender and many receivers.
"""

import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

import bayesosc as bo
from bayesosc._arrays import TAU, Floats
from bayesosc.plot._style import COLOUR_MAP, GREY, MARKERS, series
from bayesosc.simulate import PingRun
from bayesosc.simulate._spiking.drives import sweep_drives
from inference._generators import figure, run_studies, show

RECEIVER = (1.5, 0.95)
SFREQ = 2000
LOCKED = 0.9
TRACES = ("frequency", "power", "rate")


def density(run: PingRun, name: str) -> xr.DataArray:
    return run.signals.sel(region=name, trial=0, drop=True)


def spikes(run: PingRun, name: str, population: str = "pyramidal") -> Floats:
    table = run.spikes
    return table.time[(table.region == name) & (table.population == population)].to_numpy()


def coherence(x: Any, y: Any, frequency: float, width: float = 30) -> tuple[float, float]:
    """Coherence at a frequency, and the lag of y from 0 to 2, in units of π. NaN if unlocked."""
    spectrum = bo.measures.coherence(x, y, SFREQ, time_bandwidth=width)
    at = spectrum.sel(frequency=frequency, method="nearest")
    return float(at.coherence), float(at.phase) % TAU / np.pi


def ridge(signal: xr.DataArray, frequency: float) -> xr.Dataset:
    with warnings.catch_warnings(action="ignore"):  # a circuit without a rhythm has no ridge
        return bo.measures.wavelet_ridge(signal, SFREQ, (0.7 * frequency, 1.4 * frequency))


def traces(run: PingRun, name: str, frequency: float) -> dict[str, xr.DataArray]:
    found = ridge(density(run, name), frequency)
    rate = bo.measures.period_rate(spikes(run, name), found.phase, n_cells=400)
    return {"frequency": found.frequency, "power": found.power, "rate": rate}


def _image(ax: Any, table: pd.DataFrame, label: str, **options: Any) -> None:
    mesh = ax.pcolormesh(table.columns, table.index, table, cmap=COLOUR_MAP, **options)
    ax.figure.colorbar(mesh, ax=ax, label=label)


def calibration() -> None:
    """The cubic behind asking for a frequency, and its error on circuits that it has not seen."""
    sweep = np.linspace(0.4, 2, 17)
    settings = [
        {"circuits": dict.fromkeys("0123", sweep_drives(x)), "seed": 1000 + index}
        for index, x in enumerate(sweep)
    ]
    found = [
        run.summary().frequency.mean() for run in bo.simulate.ping_sweep(settings, duration=0.8)
    ]
    print(f"\nThe sweep spans {found[0]:.1f} to {found[-1]:.1f} Hz")
    print(f"Cubic: {np.polyfit(sweep, np.round(found, 1), 3).round(2)}")
    receivers = bo.simulate.ping(dict.fromkeys("0123456789", RECEIVER)).summary().frequency
    print(f"Ten receivers: {receivers.mean():.1f} Hz, sd {receivers.std():.1f}")
    wanted = np.arange(31, 78, 2)
    miss = bo.simulate.ping({str(f): f for f in wanted}, seed=1).summary().frequency - wanted
    print(f"31 to 77 Hz: rms miss {np.sqrt((miss**2).mean()):.1f}, worst {max(abs(miss)):.1f}")


def _describe(run: PingRun) -> dict[str, Any]:
    row = run.summary().loc["A"].to_dict() | {"regime": "asynchronous", "lead": np.nan}
    if not row["frequency"] or row["interneuron_rate"] < 1:
        return row | {"frequency": np.nan, "synchrony": np.nan}
    phase = ridge(run.interneurons[0, 0], row["frequency"]).phase
    inhibitory = bo.measures.spike_phases(spikes(run, "A", "interneuron"), phase)
    row["synchrony"] = bo.measures.ppc(inhibitory)
    if row["synchrony"] < 0.2:
        return row | {"frequency": np.nan}
    if row["pyramidal_rate"] < 1:
        return row | {"regime": "interneuron-led"}
    excitatory = bo.measures.spike_phases(spikes(run, "A"), phase)
    ahead = np.angle(np.exp(1j * inhibitory).mean() / np.exp(1j * excitatory).mean())
    lead = 1000 * ahead / TAU / row["frequency"]
    # An interneuron cannot answer a pyramidal spike sooner than the synaptic delay.
    return row | {"lead": lead, "regime": "PING" if lead > 1 else "interneuron-led"}


def regimes() -> None:
    grid = list(product(np.arange(0, 4.1, 0.5), np.arange(0, 2.6, 0.25)))
    beyond = list(product(np.arange(0, 4.1, 2), (3.0, 3.5, 4.0, 5.0, 6.0, 8.0)))
    with warnings.catch_warnings(action="ignore"):  # some corners are silent
        runs = bo.simulate.ping_sweep([{"circuits": {"A": drives}} for drives in grid + beyond])
    table = pd.DataFrame(map(_describe, runs), pd.MultiIndex.from_tuples(grid + beyond))
    summary = table.groupby("regime").agg(
        {"regime": "size", "frequency": ["min", "max"], "lead": ["min", "median", "max"]}
    )
    show("One circuit over both drives; frequency in Hz, pyramidal lead in ms", summary, 1)
    alone = table.synchrony[table.pyramidal_rate < 1].dropna()
    print(f"With silent pyramidal cells ({len(alone)} points), PPC is at most {alone.max():.2f}")
    with figure("ping-regimes", 1, 3) as axes:
        labels = "Frequency (Hz)", "Interneurons' PPC", "Pyramidal lead (ms)"
        for ax, column, label in zip(axes, ("frequency", "synchrony", "lead"), labels, strict=True):
            _image(ax, table.loc[grid, column].unstack(), label)
            ax.set(xlabel="Interneuron drive", ylabel="Pyramidal drive")


def tongues() -> None:
    frequencies, strengths = range(33, 76, 3), (0.03, 0.1, 0.17, 0.24, 0.3)
    receivers = {f"R{k}": strength for k, strength in enumerate(strengths)}
    duration, found = 2, {}
    runs = bo.simulate.ping_sweep(
        [{"circuits": {"S": f} | dict.fromkeys(receivers, RECEIVER)} for f in frequencies],
        projections={f"S->{name}": g for name, g in receivers.items()},
        duration=duration,
    )
    for (f, run), (name, g) in product(zip(frequencies, runs, strict=True), receivers.items()):
        actual, follower = run.summary().frequency[["S", name]]
        pair = density(run, "S"), density(run, name)
        found["projection", g, f] = *coherence(*pair, actual), follower - actual

    # A projection's mean current grows with its strength; the offset stands for that.
    for kind, offset in {"amplitude": 0, "amplitude and offset": 1}.items():
        amplitudes = {f"R{k}": size for k, size in enumerate((0.25, 0.5, 0.75, 1.0))}
        settings = [
            {"sinusoids": {name: (f, size, offset * size) for name, size in amplitudes.items()}}
            for f in frequencies[:11]
        ]
        runs = bo.simulate.ping_sweep(settings, circuits=dict.fromkeys(amplitudes, RECEIVER))
        for (f, run), name in product(zip(frequencies, runs, strict=False), amplitudes):
            wave = np.sin(TAU * f * run.signals.time.values)
            measured = coherence(wave, density(run, name).values, f, 15)
            found[kind, amplitudes[name], f] = *measured, run.summary().frequency[name] - f

    table = pd.DataFrame(found, ["coherence", "lag", "gap"]).T
    table.index.names = "kind", "strength", "frequency"
    # A response that merely rides on the receiver's own rhythm can be coherent too.
    locked = table[(table.coherence >= LOCKED) & (table.gap.abs() < 0.5)].reset_index()
    spans = locked.groupby(["kind", "strength"])[["frequency", "lag"]].agg(
        ["first", "last", "size"]
    )
    show("Tongues: coherence of 0.9 or more, and the same frequency; lag in π", spans.iloc[:, :5])
    with figure("ping-tongues", 2, 2) as axes:
        _image(axes[1], table.lag.where(table.gap.abs() < 0.5)["projection"].unstack(), "Lag (π)")
        kinds = "projection", "amplitude", "amplitude and offset"
        for ax, kind in zip(axes[[0, 2, 3]], kinds, strict=True):
            _image(ax, table.coherence[kind].unstack(), "Coherence", vmin=0, vmax=1)
            ax.plot("frequency", "strength", "k.", data=locked[locked.kind == kind])
            ax.set(xlabel="Frequency (Hz)", ylabel="Amplitude (µA/cm²)", title=f"Sinusoid: {kind}")
        for ax in axes[:2]:
            ax.set(xlabel="Sender (Hz)", ylabel="Conductance (mS/cm²)", title="Projection")


def _volleys(times: Floats) -> Floats:
    """The peaks of a spike density smoothed over 1.5 ms, in seconds."""
    smooth = gaussian_filter1d(np.histogram(times, 1500, (0, 0.15))[0].astype(float), 15)
    return (find_peaks(smooth, prominence=0.1 * smooth.max())[0] + 0.5) / 10_000


def pulses() -> None:
    """Each pulsed run is compared with its twin, which has the same noise and no pulse."""
    phases, rows = (np.arange(12) + 0.5) / 12, {}
    for seed in range(10):
        shared: dict[str, Any] = {"circuits": {"A": RECEIVER}, "duration": 0.15, "seed": seed}
        twin = bo.simulate.ping(**shared)
        own, answers = spikes(twin, "A"), _volleys(spikes(twin, "A", "interneuron"))
        first, second = _volleys(own)[1:3]
        period = second - first
        starts = first + period * phases
        runs = bo.simulate.ping_sweep([{"pulses": {"A": t}} for t in starts], **shared)
        for phase, start, run in zip(phases, starts, runs, strict=True):
            pulsed = spikes(run, "A")
            volleys = _volleys(pulsed)
            # A pulse can add a bump to the volley that it lands on, which is not the next one.
            following = volleys[volleys > max(first + 0.25 * period, start - 0.002)][0]
            later = _volleys(spikes(run, "A", "interneuron"))
            count = np.searchsorted(answers, second)
            extra = [np.histogram(x, [start, start + 0.005])[0][0] for x in (pulsed, own)]
            rows[seed, phase] = {
                "pyramidal advance": 1000 * (second - following),
                "interneuron advance": 1000 * (answers[count] - later[count]),
                "extra spikes in 5 ms": (extra[0] - extra[1]) / 400,
                "extra spikes in the volley": (
                    np.sum(pulsed < following + 0.3 * period) - np.sum(own < second + 0.3 * period)
                )
                / 400,
            }
    table = pd.DataFrame(rows).T
    means, spread = table.groupby(level=1).mean(), table.groupby(level=1).std()
    show("By the pulse's phase in cycles after a volley; ms, and spikes per cell", means)
    delays = (table["pyramidal advance"] < 0).groupby(level=1).sum()
    show(
        "Pulses of 10 that delay the pyramidal peak",
        delays.rename(lambda x: round(x, 2)).to_frame().T,
    )
    print(f"The longest delay is {-table['pyramidal advance'].min():.1f} ms")
    with figure("ping-pulses", 1, 2) as axes:
        for index, column in enumerate(table):
            axes[index // 2].errorbar(
                phases, means[column], spread[column], label=column, **series(index % 2)
            )
        for ax, label in zip(axes, ("Advance (ms)", "Spikes per cell"), strict=True):
            ax.axhline(0, color=GREY, linewidth=0.5)
            ax.set(xlabel="Pulse, in cycles after a volley", ylabel=label)
            ax.set_ylim(top=1.35 * ax.get_ylim()[1])
            ax.legend(loc="upper left")


def transfer() -> None:
    """Slower receivers lag more. Every circuit has its own coloured noise."""
    cases = [(73, 0.005), (73, 0.002), (55, 0.005)]
    below = (-3, 0, 4, 8, 12, 16, 20, 24, 28, 32)
    with figure("ping-transfer", 1, 3) as axes:
        for ax, (frequency, delay) in zip(axes, cases, strict=True):
            receivers = {f"R{k}": frequency - k for k in below if frequency - k >= 31}
            circuits = {"S": frequency} | receivers
            run = bo.simulate.ping(
                circuits,
                {f"S->{name}": {"conductance": 0.22, "delay": delay} for name in receivers},
                duration=12,
                slow_noise=dict.fromkeys(circuits, 0.18),
            )
            sent, rows = traces(run, "S", frequency), {}
            for name, own in receivers.items():
                received = traces(run, name, frequency)
                pair = density(run, "S"), density(run, name)
                rows[own] = dict(
                    zip(("coherence", "lag"), coherence(*pair, frequency), strict=True)
                )
                for trace in TRACES:
                    rows[own][trace] = bo.measures.information_transfer(
                        sent[trace], received[trace]
                    )
            table = pd.DataFrame(rows).T
            title = f"{frequency} Hz, {1000 * delay:g} ms"
            show(f"Correlations by the receiver's own frequency; lag in π; {title}", table)
            locked = table.dropna().sort_values("lag")
            for index, trace in enumerate(TRACES):
                ax.plot(
                    locked.lag, locked[trace], marker=MARKERS[index], label=trace, **series(index)
                )
            ax.set(xlabel="Lag (π)", ylabel="Correlation", title=title, ylim=(-0.6, 1.05))
        axes[0].legend()


def _route(resting: Any, resting_frequency: float) -> pd.DataFrame:
    """S1, then S2, then S1 runs at 60 Hz, while the other has the resting drives."""
    schedule = [{"S1": 60, "S2": resting}, {"S1": resting, "S2": 60}, {"S1": 60, "S2": resting}]
    runs = bo.simulate.ping_sweep(
        [{"seed": seed} for seed in range(5)],
        circuits=schedule[0] | {"R": RECEIVER},
        projections={"S1->R, S2->R": 0.22},
        epochs={3: schedule[1], 6: schedule[2]},
        slow_noise=dict.fromkeys(("S1", "S2", "R"), 0.18),
        duration=9,
    )
    rows = {}
    for (seed, run), (epoch, drives) in product(enumerate(runs), enumerate(schedule)):
        during = {"time": slice(3 * epoch + 0.2, 3 * epoch + 3)}
        received = traces(run, "R", 60)
        for name in drives:
            frequency = resting_frequency if drives[name] == resting else 60
            sent, pair = traces(run, name, frequency), (density(run, name), density(run, "R"))
            rows[seed, epoch + 1, name] = {
                "coherence": coherence(pair[0].sel(during), pair[1].sel(during), frequency)[0]
            } | {
                trace: bo.measures.information_transfer(
                    sent[trace].sel(during), received[trace].sel(during), method="mi"
                )
                for trace in TRACES
            }
    return pd.DataFrame(rows).T


def routing() -> None:
    """The sender that is not chosen is either slowed, or driven out of synchrony."""
    ways = {"slowed": _route(40, 40), "desynchronised": _route((1.5, 1.25), 56)}
    with figure("ping-routing", 2, 3) as axes:
        for row, (way, table) in zip(axes.reshape(2, 3), ways.items(), strict=True):
            grouped = table.groupby(level=[1, 2])
            show(f"Coherence, and information in nats; other sender {way}", grouped.mean())
            for ax, column in zip(row, ("coherence", "frequency", "power"), strict=True):
                means, spread = grouped.mean()[column].unstack(), grouped.std()[column].unstack()
                for index, name in enumerate(means):
                    ax.errorbar(means.index, means[name], spread[name], label=name, **series(index))
                label = "Coherence" if column == "coherence" else f"Information, {column} (nats)"
                ax.set(xlabel="Epoch", ylabel=label, xticks=[1, 2, 3], ylim=(0, 1.05))
                ax.set_title(f"Other sender {way}")
        axes[0].legend(loc="lower left")


if __name__ == "__main__":
    run_studies(__doc__, calibration, regimes, tongues, pulses, transfer, routing)
