"""Agreement and speed of `simulate.ping` against the same circuits built in Brian2.

    python -m inference.benchmarks.brian2

Needs Brian2 2.11 and a C++ compiler. The equations are written out again here, as published.
Only the random draws (connections, each cell's current, starting voltages) are shared.
"""

import resource
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import brian2 as b2
import numpy as np
import pandas as pd
from scipy.signal import periodogram

import bayesosc as bo
from bayesosc.simulate._ping import plan_of
from bayesosc.simulate._spiking.trial import starting_voltages
from bayesosc.simulate._spiking.wiring import SIZES, SLOTS, wire

DISCARD = 0.2
SHARED = """
synaptic = (g_local + g_far) * v + g_inhibitory * (v + 75) : 1
drive : 1 (constant)
g_local : 1
g_far : 1
g_inhibitory : 1
s_local : 1
s_far : 1
"""
PYRAMIDAL = """
dv/dt = (drive - synaptic - 0.02 * (v + 70) - sodium * (v - 55) - potassium * (v + 90)) / ms : 1
sodium = 24 * m**3 * h + 0.07 * p : 1
potassium = 3 * n**4 + 1.4 * a**3 * b : 1
m = 1 / (1 + exp(-(v + 30) / 9.5)) : 1
p = 1 / (1 + exp(-(v + 40) / 5)) : 1
a = 1 / (1 + exp(-(v + 50) / 20)) : 1
h_steady = 1 / (1 + exp((v + 53) / 7)) : 1
n_steady = 1 / (1 + exp(-(v + 30) / 10)) : 1
b_steady = 1 / (1 + exp((v + 80) / 6)) : 1
dh/dt = (h_steady - h) / (0.37 + 2.78 / (1 + exp((v + 40.5) / 6))) / ms : 1
dn/dt = (n_steady - n) / (0.37 + 1.85 / (1 + exp((v + 27) / 15))) / ms : 1
db/dt = (b_steady - b) / 15 / ms : 1
ds/dt = (0.8 * (1 - s) / (1 + exp(-(v + 20) / 2)) - 0.5 * s) / ms : 1
"""
INTERNEURON = """
dv/dt = (drive - synaptic - 0.1 * (v + 65) - sodium * (v - 55) - 9 * n**4 * (v + 90)) / ms : 1
sodium = 35 * (alpha_m / (alpha_m + 4 * exp(-(v + 60) / 18)))**3 * h : 1
alpha_m = 0.1 * (v + 35) / (1 - exp(-(v + 35) / 10)) : 1
alpha_h = 0.07 * exp(-(v + 58) / 20) : 1
beta_h = 1 / (1 + exp(-(v + 28) / 10)) : 1
alpha_n = 0.01 * (v + 34) / (1 - exp(-(v + 34) / 10)) : 1
beta_n = 0.125 * exp(-(v + 44) / 80) : 1
h_steady = alpha_h / (alpha_h + beta_h) : 1
n_steady = alpha_n / (alpha_n + beta_n) : 1
dh/dt = 5 * (alpha_h * (1 - h) - beta_h * h) / ms : 1
dn/dt = 5 * (alpha_n * (1 - n) - beta_n * n) / ms : 1
ds/dt = (10 * (1 - s) / (1 + exp(-v / 2)) - 0.2 * s) / ms : 1
"""
# Brian2 delays events but not continuous variables, so a ring buffer in C++ does it.
DELAY_LINE = """
static inline double delayed(double value, int cell, int step, int lag) {
    static double ring[128][4096];
    ring[step & 127][cell] = value;
    return ring[(step - lag) & 127][cell];
}
"""
LOCAL = {(0, 0): 1.2e-3, (0, 1): 1e-3, (1, 1): 12e-3, (1, 0): 5e-3}


def _groups(circuits: Mapping[str, Any], plan: Any, bias: np.ndarray) -> list[Any]:
    groups, start = [], starting_voltages(plan, 0)
    for kind, (equations, threshold) in enumerate([(PYRAMIDAL, -20), (INTERNEURON, 0)]):
        above, own = f"v > {threshold}", slice(kind * SIZES[0], kind * SIZES[0] + SIZES[kind])
        group = b2.NeuronGroup(
            len(circuits) * SIZES[kind],
            equations + SHARED,
            method="rk4",
            threshold=above,
            refractory=above,
        )
        means = np.array([[drives[kind]] for drives in circuits.values()])
        group.drive = (means + bias.reshape(-1, SLOTS)[:, own]).ravel()
        group.v = start[:, own].ravel()
        group.h, group.n = "h_steady", "n_steady"
        if kind == 0:
            group.b = "b_steady"
        groups.append(group)
    return groups


def _synapses(groups: list[Any], wiring: Any, total: float) -> list[Any]:
    pairs: dict[tuple[int, int, bool], list[np.ndarray]] = {}
    for source, offsets in zip(wiring.source, wiring.offsets, strict=True):
        offsets = offsets[: SIZES[source % 2] + 1]
        circuit, cell = np.divmod(wiring.targets[offsets[0] : offsets[-1]].astype(int), SLOTS)
        kind = int(cell[0] >= SIZES[0])
        pre = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
        pair = pre + source // 2 * SIZES[source % 2], circuit * SIZES[kind] + cell - kind * SIZES[0]
        pairs.setdefault((source % 2, kind, circuit[0] != source // 2), []).append(np.array(pair))
    built = []
    for (source, target, far), parts in pairs.items():
        weight = total / (400 * (0.05, 0.1)[target]) if far else LOCAL[source, target]
        name = "g_far" if far else ("g_local", "g_inhibitory")[source]
        model = f"{name}_post = {weight} * {'s_far' if far else 's_local'}_pre : 1 (summed)"
        built.append(b2.Synapses(groups[source], groups[target], model))
        pre, post = np.hstack(parts)
        built[-1].connect(i=pre, j=post)
    delayed = b2.Function(
        None, arg_units=[1] * 4, return_unit=1, arg_types=["float"] + ["integer"] * 3
    )
    delayed.implementations.add_implementation("cpp", DELAY_LINE, name="delayed")
    for group in groups:
        group.namespace["delayed"] = delayed
        group.run_regularly("s_local = delayed(s, i, t_in_timesteps, 20)")
    groups[0].run_regularly("s_far = delayed(s, i, t_in_timesteps, 100)")
    return built


@contextmanager
def brian2_circuits(
    circuits: Mapping[str, tuple[float, float]],
    projections: Mapping[str, float],
    duration: float,
    *,
    synapses: bool = True,
) -> Iterator[list[Any]]:
    """Compile noiseless circuits to a standalone program, and give its two spike monitors.

    Projections share one conductance. `b2.device.run()` runs the program.
    """
    plan = plan_of({"circuits": circuits, "projections": projections, "duration": duration})
    wiring = wire(plan)
    b2.set_device("cpp_standalone", build_on_run=False)
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = []  # one compiler at a time
    b2.defaultclock.dt = 0.05 * b2.ms
    try:
        groups = _groups(circuits, plan, wiring.bias)
        links = _synapses(groups, wiring, max(projections.values(), default=0)) if synapses else []
        monitors = [b2.SpikeMonitor(group) for group in groups]
        b2.Network(groups, links, monitors).run((DISCARD + duration) * b2.second, namespace={})
        with tempfile.TemporaryDirectory() as folder:
            b2.device.build(directory=folder, run=False)
            yield monitors
    finally:
        b2.device.reinit()
        b2.set_device("runtime")


def describe(pyramidal: np.ndarray, interneuron: np.ndarray, duration: float) -> dict[str, float]:
    """One circuit's frequency and rates in Hz, from spike times in seconds."""
    density = np.histogram(pyramidal, round(2000 * duration), (0, duration))[0]
    frequencies, power = periodogram(density, 2000, "hann", nfft=2**16)
    return {
        "frequency": frequencies[power.argmax()],
        "pyramidal_rate": len(pyramidal) / 400 / duration,
        "interneuron_rate": len(interneuron) / 100 / duration,
    }


def agreement(run: bo.simulate.PingRun, monitors: list[Any], duration: float) -> pd.DataFrame:
    rows = {}
    for index, name in enumerate(run.drives):
        spikes = run.spikes[run.spikes.region == name]
        ours = (spikes.time[spikes.population == kind] for kind in ("pyramidal", "interneuron"))
        theirs = (
            monitor.t_[:][(monitor.i[:] // size == index) & (monitor.t_[:] >= DISCARD)] - DISCARD
            for monitor, size in zip(monitors, SIZES, strict=True)
        )
        both = {"bayesosc": tuple(ours), "brian2": tuple(theirs)}
        rows[name] = pd.DataFrame({k: describe(e, i, duration) for k, (e, i) in both.items()})
    table = pd.concat(rows)
    return table.assign(difference=table.bayesosc / table.brian2 - 1)


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    circuits, duration = {"sender": (2.2, 1.4), "receiver": (1.5, 0.95)}, 1.0
    projections = {"sender->receiver": 0.2}
    bo.simulate.ping(circuits, duration=0.05)  # compiling is timed for neither
    for synapses in (True, False):
        with brian2_circuits(circuits, projections, duration, synapses=synapses) as monitors:
            seconds = []
            for _ in range(3):
                before = _children_cpu()
                b2.device.run(with_output=False)
                middle = time.process_time()
                run = bo.simulate.ping(circuits, projections, duration, noise=0, jobs=1)
                seconds.append((_children_cpu() - before, time.process_time() - middle))
            if synapses:
                print(agreement(run, monitors, duration).round(4))
        theirs, ours = np.min(seconds, axis=0)
        what = "the same circuits" if synapses else "its cells alone, with no synapses"
        print(f"Brian2 {b2.__version__} on {what}: {theirs:.2f} CPU s")
        print(f"bayesosc on the whole circuits: {ours:.2f} CPU s; ratio {theirs / ours:.1f}")


if __name__ == "__main__":
    main()
