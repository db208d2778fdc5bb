"""Speed against the fastest peers, as ratios of medians from one run, in CPU time on one core.

The standard case has 3 regions, all linked by a first-order sine and cosine, one modulatory input,
and 20 trials of 480 samples. "Filtered" means that they came through a 4-8 Hz band and are thinned.
"""

import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise, permutations
from pathlib import Path
from unittest.mock import patch

import numba
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import bayesosc as bo
from bayesosc import _lanes as lanes
from bayesosc.data._phase_data import changed
from bayesosc.models._traits import Traits
from bayesosc.models.phase import _density, _pieces
from bayesosc.models.phase._density import PhaseDensity
from bayesosc.models.phase._kernel.sweep import sweep
from bayesosc.models.phase._starts import regression_start
from bayesosc.results._fit import estimate_of
from inference._studies import arguments, hardware, print_head, print_row
from inference.benchmarks._peers import jax_value_and_gradient, scipy_fit


def all_linked(regions: str, scale: float = 1.0) -> bo.PhaseSystem:
    rng = np.random.default_rng(0)
    terms = [f"{s}->{t} {term}" for s, t in permutations(regions, 2) for term in ("sin1", "cos1")]
    size = scale * 0.5 / (len(regions) - 1)
    coupling = {term: size * rng.normal(0.7 * ("sin" in term), 0.3) for term in terms}
    return bo.PhaseSystem(
        dict(zip(regions, rng.normal(6, 0.1, len(regions)), strict=True)), coupling
    )


SYSTEMS = {"rest": all_linked("ABC"), "task": all_linked("ABC", 1.5)}


def network(dynamics: str = "stochastic", **options: object) -> bo.Network:
    return bo.Network("A <-> B <-> C <-> A", modulated_by="task", dynamics=dynamics, **options)


def filtered(system: object, n_trials: int, duration: float, sfreq: float = 480) -> bo.PhaseData:
    signals = bo.simulate.signals(system, n_trials, duration, sfreq)
    return bo.extract_phases(signals, (4, 8), window=(0, duration), orthogonalize=False)


def standard_cases() -> dict[str, tuple[bo.Network, bo.PhaseData]]:
    return {
        "deterministic": (network("deterministic"), bo.simulate.phases(SYSTEMS, 10, 1, 480)),
        "stochastic, filtered": (network(), filtered(SYSTEMS, 10, 1)),
        "stochastic, every sample": (
            network(),
            bo.simulate.phases(SYSTEMS, 10, 1, 480, diffusion=0.7),
        ),
    }


def medians(*calls: Callable, repeats: int = 30) -> list[float]:
    """The calls take turns, so that a busy machine slows them alike. The first round warms up."""
    times = np.empty((repeats + 1, len(calls)))
    for row in times:
        for index, call in enumerate(calls):
            start = time.process_time()
            call()
            row[index] = time.process_time() - start
    return np.median(times[1:], axis=0).tolist()


def report_ratio(name: str, ours: float, theirs: float) -> None:
    print_row(
        name,
        f"{1000 * ours:.3g} ms against {1000 * theirs:.3g} ms: {theirs / ours:.1f} times faster",
    )


def ten_times(call: Callable, *arguments: object) -> Callable:
    return lambda: [call(*arguments) for _ in range(10)]


def against_jax() -> None:
    for name, case in standard_cases().items():
        problem = PhaseDensity(*case, traits=Traits())  # the peer has no wander or band-pass loss
        theta = regression_start(problem)[0] + 0.01
        peer = jax_value_and_gradient(problem, theta)
        for mine, theirs in zip(problem.value_and_gradient(theta), peer(theta), strict=True):
            np.testing.assert_allclose(mine, theirs, rtol=1e-7, atol=1e-6)
        times = medians(ten_times(problem.value_and_gradient, theta), ten_times(peer, theta))
        report_ratio(f"Density and gradient against JAX: {name}", *np.divide(times, 10))


def fit_anew(net: bo.Network, data: bo.PhaseData) -> Callable:
    """A fit that gets new data objects, and so pays for all that is found in the data."""
    return lambda: bo.fit(net, changed(data))


def shares_of_a_fit(name: str, net: bo.Network, data: bo.PhaseData) -> None:
    spent = []

    def timed(*inputs: object) -> object:
        start, result = time.process_time(), sweep(*inputs)
        spent.append(time.process_time() - start)
        return result

    seconds = medians(fit_anew(net, data))[0]
    with patch.object(_density, "sweep", timed), patch.object(_pieces, "sweep", timed):
        start = time.process_time()
        for _ in range(10):
            fit_anew(net, data)()
        share = sum(spent) / (time.process_time() - start)
    print_row(f"Warm Laplace fit: {name}", f"{1000 * seconds:.0f} ms, {share:.0%} in the kernel")


def fits() -> None:
    # SciPy's fit starts each trial at its first sample, so here that sample has no noise.
    clean, noisy = (bo.simulate.phases(SYSTEMS, 10, 1, 480, observation_sd=sd) for sd in (0, 0.1))
    data = bo.PhaseData(
        noisy.phases.where(noisy.phases.time > 0, clean.phases), conditions=noisy.conditions
    )
    net = network("deterministic", start="exact")
    problem, gaussian = PhaseDensity(net, data), estimate_of(bo.fit(net, data)).state.gaussian
    start = regression_start(problem)[0]
    theirs = scipy_fit(problem, start)
    assert (
        np.abs(theirs - gaussian.mode[: len(theirs)])
        < 0.5 * np.sqrt(np.diag(gaussian.covariance))[: len(theirs)]
    ).all()
    report_ratio(
        "Deterministic fit against SciPy",
        *medians(fit_anew(net, data), lambda: scipy_fit(problem, start), repeats=15),
    )
    demo = bo.extract_phases(bo.simulate.working_memory(), (4, 8), window=(0, 1))
    driven = bo.Network("Occ -> MTL, Occ -> IFG", modulated_by="memory")
    for name, case in {
        "deterministic, from a known start": (net, data),
        **standard_cases(),
        "the demo's best network": (driven, demo),
        "one recording of two minutes": (bo.Network("A <-> B"), filtered(all_linked("AB"), 1, 120)),
    }.items():
        shares_of_a_fit(name, *case)
    data = standard_cases()["stochastic, every sample"][1]
    seconds = medians(
        lambda: bo.compare(bo.motifs(data.regions, modulated_by="task"), data), repeats=3
    )[0]
    print_row("The eight motifs: stochastic, every sample", f"{seconds:.2f} s")
    sample, sampled = partial(bo.fit, driven, demo, "nuts", cores=1, progressbar=False), []
    seconds = medians(lambda: sampled.append(sample()), repeats=1)[0]
    rate = f"{sampled[-1].diagnostics['ess'] / seconds:.0f} effective samples a second"
    print_row("NUTS on the demo, four chains of 1,000", f"{seconds:.1f} s, {rate}")


def real_recording(file: Path | None) -> None:
    """Of EEGLAB's eeglab_data_epochs_ica.set. Each turn has a new result."""
    if file is None:
        return
    data = bo.extract_phases(
        file, (8, 12), regions=["Oz", "Pz", "Fz"], window=(-0.5, 1.5), orthogonalize=True
    )
    made: list[bo.Comparison] = []
    with tempfile.TemporaryDirectory() as folder:
        steps = {
            "the eight motifs with LOO": lambda: made.append(
                bo.compare(bo.motifs(data), changed(data), loo=True)
            ),
            "their findings": lambda: made[-1].pairs,
            "their report": lambda: made[-1].report(Path(folder) / "report.html"),
        }
        for name, seconds in zip(steps, medians(*steps.values(), repeats=3), strict=True):
            print_row(f"Real EEG: {name}", f"{seconds:.1f} s")


def waxing_chain(regions: str, n_trials: int) -> bo.PhaseData:
    frequency = {name: 9.8 + 0.1 * k for k, name in enumerate(regions)}
    chain = {f"{source}->{target}": 1.0 for source, target in pairwise(regions)}
    signals = bo.simulate.stuart_landau(frequency, chain, n_trials, 4, 128, growth=-1, delay=0.016)
    recorded = bo.simulate.record(signals, background=0.5, mixing=0.2)
    return bo.extract_phases(recorded, (7, 13), orthogonalize=False)


def amplitude() -> None:
    """Of a chain of waxing and waning rhythms, in 40 trials of 4 s."""

    def fit(edges: object, data: bo.PhaseData, mixing: bool = True) -> Callable:
        return partial(bo.fit, bo.Network(edges, dynamics="amplitude", mixing=mixing), data)

    two, more, five = waxing_chain("AB", 40), waxing_chain("AB", 400), waxing_chain("ABCDE", 40)
    calls = {
        "two regions": fit("A -> B", two, mixing=False),
        "two regions, mixing": fit("A -> B", two),
        "two regions, mutual, mixing": fit("A <-> B", two),
        "five regions, a chain, mixing": fit(list(pairwise("ABCDE")), five),
        "five regions, all linked, mixing": fit(list(permutations("ABCDE", 2)), five),
    }
    for name, seconds in zip(calls, medians(*calls.values(), repeats=9), strict=True):
        print_row(f"Warm amplitude fit: {name}", f"{1000 * seconds:.0f} ms")
    few, many = medians(fit("A -> B", two), fit("A -> B", more))
    print_row("Amplitude fit: ten times the trials", f"{many / few:.2f} times the time")


def dosed_pair(n_values: int) -> bo.PhaseData:
    """40 trials, in which a dose from 0 to 1 doubles the coupling."""
    doses, frequency = np.linspace(0, 1, n_values), {"A": 9.8, "B": 9.9}
    runs = [
        bo.simulate.stuart_landau(
            frequency,
            {"A->B": 0.6 + 0.6 * x},
            40 // n_values,
            4,
            128,
            growth=-1,
            delay=0.016,
            seed=k,
        )
        for k, x in enumerate(doses)
    ]
    signals = xr.concat(runs, "trial").assign_coords(dose=("trial", doses.repeat(40 // n_values)))
    recorded = bo.simulate.record(signals, background=0.5)
    return bo.extract_phases(recorded, (7, 13), orthogonalize=False)


def amplitude_tables() -> None:
    """`summary` and `edges`, which make the draws, and what a numeric input's values cost."""

    def tables(fit: bo.Fit) -> None:
        fit.summary(), fit.edges()

    two, repeats = waxing_chain("AB", 40), 9
    for name, edges, mixing in [
        ("two regions", "A -> B", False),
        ("two regions, mixing", "A -> B", True),
        ("two regions, mutual, mixing", "A <-> B", True),
    ]:
        net = bo.Network(edges, dynamics="amplitude", mixing=mixing)
        fresh = [bo.fit(net, two) for _ in range(repeats + 1)]
        seconds = medians(lambda fresh=fresh: tables(fresh.pop()), repeats=repeats)[0]
        print_row(f"Amplitude `summary` and `edges`: {name}", f"{seconds:.2f} s")
    net = bo.Network("A -> B", dynamics="amplitude", modulated_by="dose")
    fits = [partial(bo.fit, net, dosed_pair(n_values)) for n_values in (2, 40)]
    with_tables = [lambda fit=fit: tables(fit()) for fit in fits]
    for name, calls in [("fit", fits), ("fit, `summary` and `edges`", with_tables)]:
        few, many = medians(*calls, repeats=repeats)
        print_row(
            f"Amplitude {name}: an input of 40 values against two",
            f"{1000 * many:.0f} ms against {1000 * few:.0f} ms: {many / few:.1f} times the time",
        )


def peak_memory(call: Callable) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling() -> None:
    linked, one = bo.Network("A <-> B <-> C <-> A"), partial(filtered, SYSTEMS["rest"], 1)
    standard = filtered(SYSTEMS, 10, 1)
    for name, net, *sizes in [
        ("the trials", network(), standard, filtered(SYSTEMS, 100, 1)),
        ("the trials' duration", network(), standard, filtered(SYSTEMS, 10, 10)),
        ("one recording of six minutes", linked, one(360, 100), one(3600, 100)),
    ]:
        calls = [fit_anew(net, data) for data in sizes]
        times, peaks = medians(*calls, repeats=5), list(map(peak_memory, calls))
        print_row(
            f"Ten times {name}",
            f"{times[1] / times[0]:.1f} times the time, {peaks[1] / peaks[0]:.1f} times the memory",
        )
    density = PhaseDensity(linked, one(360, 100))
    theta = estimate_of(bo.fit(linked, density.data)).state.gaussian.mode
    report_ratio(
        "Gradient of one recording of six minutes, in pieces against whole",
        *medians(partial(density.sketch(), theta), partial(density.value_and_gradient, theta)),
    )
    for name, regions, shape in [
        ("10 regions, all linked, 100 trials of 2 s", "ABCDEFGHIJ", (100, 2, 250)),
        ("One recording of an hour at 250 Hz, 3 regions", "ABC", (1, 3600, 250)),
    ]:
        data, start = filtered(all_linked(regions), *shape), time.process_time()
        fit = bo.fit(bo.Network(list(permutations(regions, 2))), data)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print_row(
            name,
            f"{time.process_time() - start:.1f} s, converged: {fit.converged}, process peak "
            f"{peak:.2f} GB",
        )
    for regions in ("AB", "ABC"):
        data, start = filtered(all_linked(regions), 1, 3600, 250), time.process_time()
        fit = bo.fit(bo.Network(list(permutations(regions, 2)), varies_over=60), data)
        fitted = time.process_time()
        fit.time_course()
        print_row(
            f"The same hour, {len(regions)} regions, with varies_over=60",
            f"{fitted - start:.0f} s, and {time.process_time() - fitted:.0f} s for its time "
            f"course, converged: {fit.converged}",
        )


def command() -> None:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        for name, flag in [
            ("`bayesosc demo`, the first time", "demo"),
            ("`bayesosc demo`, cached", "demo"),
            ("`bayesosc --help`", "--help"),
        ]:
            before = os.times()
            subprocess.run(
                [sys.executable, "-m", "bayesosc", flag],
                cwd=folder,
                env=environment,
                check=True,
                capture_output=True,
            )
            print_row(name, f"{sum(os.times()[2:4]) - sum(before[2:4]):.2f} s")


def interrupts() -> None:
    """By the clock, from Ctrl-C to the command's end, at even steps through a first run."""
    waits = []
    for delay in np.arange(0.5, 20, 1.5):
        with tempfile.TemporaryDirectory() as folder:
            run = subprocess.Popen(
                [sys.executable, "-m", "bayesosc", "demo"],
                cwd=folder,
                env=os.environ | {"NUMBA_CACHE_DIR": folder},
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            with suppress(subprocess.TimeoutExpired):
                run.wait(delay)
                break
            start = time.perf_counter()
            run.send_signal(signal.SIGINT)
            assert run.wait() == 130
            waits.append(time.perf_counter() - start)
    print_row(f"Ctrl-C at {len(waits)} times in the first demo", f"{max(waits):.2f} s at most")


def multiply_adds(chains: int) -> Callable:
    """Six independent chains fit the registers of AVX2, and it takes eight to fill AVX-512."""

    @numba.njit
    def run(count: int, out: np.ndarray) -> None:
        a = lanes.rows(out)[0]
        b, c, d, e, f, g, h = a + 1.0, a + 2.0, a + 3.0, a + 4.0, a + 5.0, a + 6.0, a + 7.0
        for _ in range(count // chains):
            a, b, c = a * 0.5 + 1.0, b * 0.5 + 1.0, c * 0.5 + 1.0
            d, e, f = d * 0.5 + 1.0, e * 0.5 + 1.0, f * 0.5 + 1.0
            if chains == 8:
                g, h = g * 0.5 + 1.0, h * 0.5 + 1.0
        lanes.rows(out)[0] = a + b + c + d + e + f + g + h

    return run


def arithmetic() -> None:
    """The time that the kernel's vector arithmetic alone would take, at this core's peak rate."""
    # Operations counted from the source, forward and back: per stage, and per sample and region.
    for name, per_stage, per_sample in [
        ("deterministic", 215, 12),
        ("stochastic, every sample", 480, 165),
    ]:
        case = standard_cases()[name]
        problem, theta = PhaseDensity(*case), estimate_of(bo.fit(*case)).state.gaussian.mode
        stages = 2 * 479 if problem.stochastic else 4 * np.ceil(1 / problem.step)
        count = int(3 * (stages * per_stage + 3 * 479 * per_sample))
        ours, *limits = medians(
            ten_times(problem.value_and_gradient, theta),
            *(ten_times(multiply_adds(chains), count, np.ones(8)) for chains in (6, 8)),
        )
        print_row(
            f"Density and gradient against the arithmetic limit: {name}",
            f"{ours / min(limits):.1f} times slower, where the peak is "
            f"{10 * count * lanes.LANES / min(limits) / 1e9:.0f} billion multiply-adds a second",
        )


def main() -> None:
    ours = scaling, fits, amplitude, amplitude_tables, command, interrupts, arithmetic
    parts = {part.__name__: part for part in (*ours, against_jax)}
    parts["real_recording"] = lambda: real_recording(args.eeg)
    args = arguments(__doc__, 0, parts, lambda parser: parser.add_argument("--eeg", type=Path))
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    threadpool_limits(1)  # BLAS threads that already run escape the affinity, and spin when idle
    print(hardware())
    print_head("Quantity", "Measured")
    for name in args.only:
        parts[name]()


if __name__ == "__main__":
    main()
