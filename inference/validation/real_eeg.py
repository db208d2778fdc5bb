"""False findings on real EEG: two channels from different trials cannot interact.

Give the path of EEGLAB's tutorial file, eeglab_data_epochs_ica.set.
"""

import sys

import mne
import numpy as np

import bayesosc as bo
from inference._studies import STRONG, print_head, print_row

N_PAIRS = 40


def findings(signals: np.ndarray, band: tuple[int, int], mixing: float, orthogonalize: bool) -> int:
    count = 0
    for seed in range(N_PAIRS):
        rng = np.random.default_rng(seed)
        pair = signals[rng.permutation(80).reshape(40, 2), rng.choice(32, 2, replace=False)]
        data = bo.extract_phases(
            pair + mixing * pair[:, ::-1],
            band,
            sfreq=128,
            window=(0.5, 2.5),
            orthogonalize=orthogonalize,
        )
        count += (
            bo.compare(bo.motifs(data.regions), data).table.loc["uncoupled", "log_bayes_factor"]
            < -STRONG
        )
    return count


def main(path: str) -> None:
    signals = mne.read_epochs_eeglab(path, verbose="error").get_data()
    print_head("Share of the other channel", "Orthogonalised", "4-8 Hz", "8-12 Hz")
    for mixing, orthogonalize in [(0, False), (0.3, True), (0.6, True), (0.6, False)]:
        counts = (
            f"{findings(signals, band, mixing, orthogonalize)} of {N_PAIRS}"
            for band in ((4, 8), (8, 12))
        )
        print_row(mixing, "yes" if orthogonalize else "no", *counts)


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
