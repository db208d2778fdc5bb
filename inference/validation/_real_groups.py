"""Studies made from the real one of 36 people at rest and doing arithmetic (Zyma et al. 2019).

Its true wiring is unknown. So each study draws channels at random, and then either breaks all
links and effects, or adds one.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bayesosc as bo
from inference.validation._populations import delayed

SFREQ, BAND, LENGTH = 125, (8, 13), 500
TASKS = "rest", "arithmetic"


@cache
def recordings(folder: Path) -> tuple[list[str], list[list[np.ndarray]]]:
    """The scalp channels, and by person and task their (channel, time)."""
    import mne

    people = []
    for person in sorted((folder / "arithmetic" / "bids").glob("sub-*")):
        files = [person / "eeg" / f"{person.name}_task-{task}_eeg.edf" for task in TASKS]
        raws = [mne.io.read_raw_edf(file, exclude=["ECG"], verbose="error") for file in files]
        people.append([raw.get_data().astype(np.float32) for raw in raws])
    return raws[0].ch_names, people


def in_trials(parts: list[np.ndarray]) -> tuple[np.ndarray, list[str]]:
    """Two recordings as trials of 4 s, labelled "rest" and "task"."""
    cut = [x[:, : x.shape[1] // LENGTH * LENGTH].reshape(len(x), -1, LENGTH) for x in parts]
    labels = [name for name, x in zip(("rest", "task"), cut, strict=True) for _ in x[0]]
    return np.concatenate(cut, axis=1).swapaxes(0, 1).astype(float), labels


@dataclass(frozen=True)
class RealCohort:
    """As `Cohort`. The patients are drawn at random.

    Attributes
    ----------
    strangers : whether each channel comes from another person
    halves : whether the conditions are the two halves of the arithmetic, and not the two tasks
    added : the share of A that reaches B 24 ms later, in each condition
    lag_sd : of a delay that is added to each channel, alike in all people
    """

    folder: Path
    regions: str = "AB"
    strangers: bool = False
    halves: bool = False
    added: tuple[float, float] = (0.0, 0.0)
    lag_sd: float = 0.0
    size: int = 36

    sfreq, band = SFREQ, BAND

    def covariates(self, seed: int) -> pd.DataFrame:
        labels = np.random.default_rng([seed, 31]).permutation(["control", "patient"] * 18)
        return pd.DataFrame({"diagnosis": labels}, [f"s{k}" for k in range(self.size)])

    def signals(self, seed: int, subject: int) -> tuple[np.ndarray, list[str]]:
        (names, people), rng = recordings(self.folder), np.random.default_rng([seed, 32])
        count = len(self.regions)
        channels, lags = rng.choice(len(names), count, replace=False), rng.normal(size=count)
        whose = (subject + self.strangers * rng.choice(36, count, replace=False)) % 36
        parts = []
        for task in range(len(TASKS)):
            rows = [people[k][task][row] for k, row in zip(whose, channels, strict=True)]
            parts.append(np.array([row[: min(map(len, rows))] for row in rows], float))
        if self.halves:
            parts = np.array_split(parts[1], 2, axis=1)
        scale = parts[0].std(axis=1, keepdims=True)
        for values, share in zip(parts, self.added, strict=True):
            values /= scale
            values[1, 3:] += share * values[0, :-3]
            if self.lag_sd:
                values[:] = delayed(values, self.lag_sd * lags)
        return in_trials(parts)

    def data(self, signals: np.ndarray, labels: list[str]) -> bo.PhaseData:
        return bo.extract_phases(
            signals, BAND, sfreq=SFREQ, regions=list(self.regions), conditions=labels,
            orthogonalize=False,
        )  # fmt: skip


SIX = ["O1", "O2", "P3", "P4", "F3", "F4"]


def as_it_is(folder: Path) -> bo.Subjects:
    root = folder / "arithmetic" / "bids"
    return bo.extract_group(root, BAND, task=TASKS, regions=SIX, orthogonalize=False)


def peer_flows(folder: Path) -> np.ndarray:
    """(subject, task, pair) of mne-connectivity's net Granger causality, less the time-reversed."""
    import mne
    from mne_connectivity import spectral_connectivity_epochs

    first, second = np.triu_indices(len(SIX), 1)
    pairs = np.r_[first, second][:, None], np.r_[second, first][:, None]

    def net(file: Path) -> np.ndarray:
        raw = mne.io.read_raw_edf(file, verbose="error").pick(SIX)
        epochs = mne.make_fixed_length_epochs(raw, LENGTH / SFREQ, verbose="error")
        forth, back = spectral_connectivity_epochs(
            epochs, method=["gc", "gc_tr"], indices=pairs, fmin=5, fmax=30, gc_n_lags=20,
            verbose="error",
        )  # fmt: skip
        inside = (np.array(forth.freqs) >= BAND[0]) & (np.array(forth.freqs) <= BAND[1])
        return np.subtract(
            *(forth.get_data() - back.get_data())[:, inside].mean(axis=1).reshape(2, -1)
        )

    people = sorted((folder / "arithmetic" / "bids").glob("sub-*"))
    return np.array(
        [[net(next(x.glob(f"eeg/*-{task}_eeg.edf"))) for task in TASKS] for x in people]
    )


def peer_findings(flows: np.ndarray, poor: np.ndarray) -> dict[str, list[str]]:
    """By t tests at 5 %, each corrected for the pairs by Bonferroni's rule."""
    level, pairs = flows.mean(axis=1), list(combinations(SIX, 2))
    tests = {
        "senders": stats.ttest_1samp(level, 0),
        "task": stats.ttest_rel(flows[:, 1], flows[:, 0]),
        "counting": stats.ttest_ind(level[poor], level[~poor]),
    }
    edges = [
        "->".join(x[:: 1 if mean > 0 else -1])
        for x, mean in zip(pairs, level.mean(axis=0), strict=True)
    ]
    return {
        name: [edges[k] for k in np.flatnonzero(x.pvalue < 0.05 / len(pairs))]
        for name, x in tests.items()
    }
