"""Studies made from the real one of 36 people at rest and doing arithmetic (Zyma et al. 2019).

Its true wiring is unknown. So each study draws channels at random, and then either breaks all
links and effects, or adds one.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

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
