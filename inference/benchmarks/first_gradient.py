"""CPU time from a network to its first gradient in PyMC, with an empty PyTensor cache.

Each case runs in a process of its own. The C compiler's time is included.
"""

import os
import subprocess
import sys
import tempfile


def measure(integrator: str, count: int) -> None:
    """The demo's first regions, filtered and all linked, with the density that a sampler builds."""
    import numpy as np

    import bayesosc as bo

    signals = bo.simulate.working_memory().isel(region=slice(count))
    data = bo.extract_phases(signals, (4, 8), window=(0, 1), orthogonalize=False)
    regions = data.regions
    network = bo.Network(", ".join(f"{a} -> {b}" for a in regions for b in regions if a != b))
    bo.fit(network, data)  # loads the kernel, which has a cache of its own
    import pymc  # noqa: F401

    start = sum(os.times()[:4])
    model = network.to_pymc(data, integrator)
    density = model.logp_dlogp_function(ravel_inputs=True)
    density.set_extra_values({})
    point = model.initial_point()
    density(np.concatenate([point[each.name].ravel() for each in model.value_vars]) + 0.1)
    print(f"| {integrator} | {count} regions | {sum(os.times()[:4]) - start:.0f} s |", flush=True)


def main() -> None:
    for integrator in ("compiled", "scan"):
        for count in "23":
            with tempfile.TemporaryDirectory() as cache:
                flags = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "OMP_NUM_THREADS": "1"}
                command = [sys.executable, "-m", __spec__.name, integrator, count]
                subprocess.run(command, env=os.environ | flags, check=True)


if __name__ == "__main__":
    measure(sys.argv[1], int(sys.argv[2])) if sys.argv[1:] else main()
