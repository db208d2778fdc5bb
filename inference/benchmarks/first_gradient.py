"""Time from a network to its first gradient in PyMC, with an empty PyTensor cache, and of the next.

Each case runs in a process of its own. CPU time includes the C compiler's.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

# By name: the dynamics, and whether the data are the demo's, filtered, or else simulated phases.
CASES = {
    "stochastic, filtered": ("stochastic", True),
    "stochastic, every sample": ("stochastic", False),
    "deterministic": ("deterministic", False),
    "amplitude": ("amplitude", True),
}


def cpu_time() -> float:
    return time.process_time() + sum(os.times()[2:4])


def measure(case: str, integrator: str) -> None:
    """Three regions, all linked, with the density and gradient that a sampler builds."""
    import numpy as np

    import bayesosc as bo

    dynamics, filtered = CASES[case]
    if filtered:
        signals = bo.simulate.working_memory()
        data = bo.extract_phases(signals, (4, 8), window=(0, 1), orthogonalize=False)
    else:
        chain = bo.PhaseSystem(dict.fromkeys("ABC", 6), {"A->B sin1": 0.5, "B->C sin1": 0.5})
        data = bo.simulate.phases(chain, diffusion=0.5 * (dynamics == "stochastic"))
    edges = ", ".join(f"{a} -> {b}" for a in data.regions for b in data.regions if a != b)
    network = bo.Network(edges, dynamics=dynamics)
    bo.fit(network, data)  # loads the kernel, which has a cache of its own
    import pymc  # noqa: F401

    cpu, clock = cpu_time(), time.perf_counter()
    model = network.to_pymc(data, integrator)
    density = model.logp_dlogp_function(ravel_inputs=True)
    density.set_extra_values({})
    start = model.initial_point()
    point = np.concatenate([start[each.name].ravel() for each in model.value_vars]) + 0.1
    density(point)
    cpu, clock = cpu_time() - cpu, time.perf_counter() - clock

    later = []
    for _ in range(9):
        before = cpu_time()
        density(point)
        later.append(cpu_time() - before)
    times = f"{cpu:.0f} s | {clock:.0f} s | {1000 * statistics.median(later):.3g} ms"
    print(f"| {case} | {integrator} | {times} |", flush=True)


def main() -> None:
    print("| Model | Integrator | First, CPU | First, by the clock | Later, CPU |")
    print("| --- | --- | --- | --- | --- |", flush=True)
    for case in CASES:
        for integrator in ("compiled", "scan"):
            with tempfile.TemporaryDirectory() as cache:
                flags = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "OMP_NUM_THREADS": "1"}
                command = [sys.executable, "-m", __spec__.name, case, integrator]
                subprocess.run(command, env=os.environ | flags, check=True)


if __name__ == "__main__":
    measure(*sys.argv[1:]) if sys.argv[1:] else main()
