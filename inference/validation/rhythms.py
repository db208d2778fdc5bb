"""The coherence that a link gives in `stuart_landau` and `jansen_rit`, and their speed.

python -m inference.validation.rhythms
"""

import time
import timeit
from functools import partial

import xarray as xr
from scipy import signal

import bayesosc as bo
from inference._studies import hardware, print_head, print_row

UNITS = partial(bo.simulate.stuart_landau, {"A": 10, "B": 10}, delay=0.016)
COLUMNS = partial(bo.simulate.jansen_rit, ["A", "B"], delay=0.016)
ROWS = {
    "Stuart-Landau, limit cycles": (UNITS, (0.1, 0.25, 1)),
    "with `shear=2`": (partial(UNITS, shear=2), (0.1, 0.25, 1)),
    "with `growth=-1`": (partial(UNITS, growth=-1), (0.5, 1, 2)),
    "Jansen-Rit, limit cycles": (COLUMNS, (2, 5, 20)),
    "with `drive=400`": (partial(COLUMNS, drive=400), (5, 10, 30)),
}


def peak_coherence(signals: xr.DataArray) -> float:
    sender, receiver, sfreq = signals[:, 0], signals[:, 1], signals.sfreq
    frequency, power = signal.welch(sender.values, sfreq, nperseg=sender.sizes["time"])
    coherence = bo.measures.coherence(sender, receiver, sfreq, time_bandwidth=2).coherence
    return float(coherence.sel(frequency=frequency[power.mean(axis=0).argmax()]))


def main() -> None:
    print_head("Generator", "Coupling", "Coherence")
    for name, (simulate, weights) in ROWS.items():
        found = [peak_coherence(simulate({"A->B": weight}, 400)) for weight in weights]
        print_row(name, ", ".join(map(str, weights)), ", ".join(f"{x:.2f}" for x in found))
    print(f"\n{hardware()}")
    for simulate in (UNITS, COLUMNS):
        times = timeit.repeat(partial(simulate, {"A->B": 1}), timer=time.process_time, number=1)
        print(f"{simulate.func.__name__}: {min(times):.3f} s")


if __name__ == "__main__":
    main()
