"""CPU time of `bo.measures` beside its peers, and memory against the number of permutations.

    OMP_NUM_THREADS=1 python -m inference.benchmarks.measures

Each time is the least of five runs after a warm-up, with ours and the peer's taking turns.
"""

import time
import tracemalloc
import warnings
from functools import partial

import infomeasure
import mne
import numpy as np
from mne.time_frequency import tfr_array_morlet
from mne_connectivity import spectral_connectivity_epochs
from tensorpac import EventRelatedPac, Pac

from bayesosc import measures as m

SFREQ = 250
rng = np.random.default_rng(0)
epochs = rng.standard_normal((80, 16, 750))
x, y = epochs[:, 0], epochs[:, 1]
long = rng.standard_normal((20, 2500))
source, target = rng.standard_normal((2, 10_000))
SLOW, FAST = (4, 8), (50, 80)
BANDS = {"sfreq": SFREQ, "phase_band": SLOW, "amplitude_band": FAST}
SLOWS, FASTS = (
    [(f - 1, f + 1) for f in range(4, 12)],
    [(f - 12, f + 12) for f in range(40, 101, 10)],
)


def wavelets(data, output):
    return tfr_array_morlet(data, SFREQ, [10.0], 5, output=output)


def connectivity(method, **options):
    return spectral_connectivity_epochs(
        epochs[:, :2], method=method, indices=([0], [1]), sfreq=SFREQ, **options
    )


def locking_peer(method):
    return connectivity(method, mode="cwt_morlet", cwt_freqs=np.array([10.0]), cwt_n_cycles=5)


def pac_peer(method, slow=SLOW, fast=FAST, n_perm=0):
    peer = Pac((method, 3 if n_perm else 0, 0), list(slow), list(fast), verbose="error")
    return peer.filterfit(SFREQ, long, n_perm=n_perm, n_jobs=1, random_state=0, verbose="error")


def erpac_peer():
    peer = EventRelatedPac(list(SLOW), list(FAST), verbose="error")
    return peer.filterfit(SFREQ, x, method="circular", n_jobs=1, verbose="error")


def band(data, edges=(8, 12)):
    return m.analytic_signal(data, SFREQ, edges)


def entropy_test_peer():
    pair = source[:1000], target[:1000]
    peer = infomeasure.estimator(*pair, measure="te", approach="ksg", k=4)
    return peer.statistical_test(n_tests=49, method="permutation_test")


PAIRS = {
    "itpc, from signals | MNE": (lambda: m.itpc(band(epochs)), lambda: wavelets(epochs, "itc")),
    "itpc, on MNE's wavelets | MNE": (
        lambda: m.itpc(wavelets(epochs, "complex")),
        lambda: wavelets(epochs, "itc"),
    ),
    "plv, from signals | mne-connectivity": (
        lambda: m.plv(band(x), band(y)),
        lambda: locking_peer("plv"),
    ),
    "ppc, from signals | mne-connectivity": (
        lambda: m.ppc(band(x) / band(y)),
        lambda: locking_peer("ppc"),
    ),
    "coherence | mne-connectivity": (
        lambda: m.coherence(x, y, SFREQ),
        lambda: connectivity("coh", mode="multitaper"),
    ),
    **{
        f"pac, {name} | tensorpac": (
            partial(m.pac, long, method=name, **BANDS),
            partial(pac_peer, number),
        )
        for name, number in {"plv": 5, "mvl": 1, "mi": 2}.items()
    },
    **{
        f"pac_test, {name}, 49 shifts | tensorpac": (
            partial(m.pac_test, long, method=name, n_permutations=49, **BANDS),
            partial(pac_peer, number, n_perm=49),
        )
        for name, number in {"plv": 5, "mi": 2}.items()
    },
    "comodulogram, 8 x 7 | tensorpac": (
        lambda: m.comodulogram(long, sfreq=SFREQ, phase_bands=SLOWS, amplitude_bands=FASTS),
        lambda: pac_peer(2, SLOWS, FASTS),
    ),
    "erpac, from signals | tensorpac": (lambda: m.erpac(band(x, SLOW), band(x, FAST)), erpac_peer),
    "transfer_entropy | infomeasure": (
        lambda: m.transfer_entropy(source, target),
        lambda: infomeasure.transfer_entropy(source, target, approach="ksg", k=4),
    ),
    "transfer_entropy_test, 49 draws | infomeasure": (
        lambda: m.transfer_entropy_test(source[:1000], target[:1000], n_permutations=49),
        entropy_test_peer,
    ),
}
TESTS = {
    "itpc_test": partial(m.itpc_test, x, weights=np.arange(80)),
    "plv_test": partial(m.plv_test, x, y),
    "pac_test": partial(m.pac_test, long, **BANDS),
    "erpac_test": partial(m.erpac_test, x, abs(y)),
    "difference_test": partial(m.difference_test, m.itpc, x[:20], y[:20]),
    "modulation_test": partial(m.modulation_test, 3 * source, target**2, target[::-1] ** 2),
    "transfer_entropy_test": partial(m.transfer_entropy_test, source[:1000], target[:1000]),
    "information_transfer_test": partial(m.information_transfer_test, source, target),
    "state_test": partial(m.state_test, source, target > 0),
}


def seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def peak_kilobytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1000


def main():
    mne.set_log_level("error")
    warnings.simplefilter("ignore", DeprecationWarning)
    print(f"{'measure | peer':48}{'ours, ms':>10}{'peer, ms':>10}{'peer / ours':>13}")
    for name, calls in PAIRS.items():
        ours, peer = np.min([[seconds(call) for call in calls] for _ in range(6)][1:], axis=0)
        print(f"{name:48}{1e3 * ours:10.1f}{1e3 * peer:10.1f}{peer / ours:13.1f}", flush=True)
    print(f"\n{'peak memory, kB, by permutations':48}{100:10}{2000:10}")
    for name, test in TESTS.items():
        test(n_permutations=19)
        few, many = (peak_kilobytes(partial(test, n_permutations=n)) for n in (100, 2000))
        print(f"{name:48}{few:10.0f}{many:10.0f}", flush=True)


if __name__ == "__main__":
    main()
