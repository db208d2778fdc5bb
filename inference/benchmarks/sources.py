"""Finding sources, against MNE's LCMV beamformer on the same epochs and grid.

    python -m inference.benchmarks.sources

Both get the template's forward model, and 60 trials of 3 s on 64 channels. Times are the median CPU
time of five runs on one thread. The beamformer's is that of its covariance, its filters and
applying them; its filters alone are timed too.
"""

import time
from collections.abc import Callable

import mne
import numpy as np
from threadpoolctl import threadpool_limits

import bayesosc as bo
from bayesosc.data.sources._template import template_forward
from inference._studies import hardware, print_head, print_row

BAND = (7, 13)


def _seconds(run: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return float(np.median(times))


def main() -> None:
    signals = bo.simulate.jansen_rit(list("ABCD"), {"A->B, C->D": 6}, 60, 3, delay=0.016)
    epochs = bo.simulate.scalp(signals, channels=64).epochs.set_eeg_reference(projection=True)
    first = _seconds(lambda: bo.find_sources(epochs, BAND), 1)
    forward = template_forward(epochs.info)

    def filters() -> mne.beamformer.Beamformer:
        covariance = mne.compute_covariance(epochs)
        return mne.beamformer.make_lcmv(epochs.info, forward, covariance, pick_ori="max-power")

    ours = _seconds(lambda: bo.find_sources(epochs, BAND, forward))
    print(f"{hardware()}; {forward['nsource']} places")
    print_head("task", "seconds", "times ours")
    for task, seconds in {
        "find_sources": ours,
        "the same, the first time with the template": first,
        "LCMV's covariance and filters": _seconds(filters),
        "with applying them": _seconds(lambda: mne.beamformer.apply_lcmv_epochs(epochs, filters())),
    }.items():
        print_row(task, f"{seconds:.2f}", f"{seconds / ours:.1f}")


if __name__ == "__main__":
    with mne.use_log_level("error"), threadpool_limits(1):
        main()
