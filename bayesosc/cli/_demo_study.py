"""A small simulated study in BIDS, with its file, for anyone who has no data to try."""

import warnings
from pathlib import Path

import pandas as pd
import xarray as xr

import bayesosc as bo
from bayesosc._errors import InputError
from bayesosc._process import own_warnings
from bayesosc._progress import each
from bayesosc._seeds import generator

TRUTH = (
    "This study is simulated: 12 people, with 40 s of EEG at rest and in a task. A left occipital "
    "source drives a right central one, more strongly in the task and less with age. A left "
    "frontal source has no link."
)
STUDY = """\
# A simulated study: occipital alpha drives central alpha, more strongly in the task.
[data]
files = "bids"
task = ["rest", "memory"]  # the first is the baseline
sources = "auto"

[bands]
alpha = [7, 13]

[effects]
modulated_by = "task"
covariates = ["age"]  # a column of participants.tsv
"""
_AGES, _SECONDS, _SFREQ = range(20, 80, 5), 40, 128
_PLACES = {"occipital": "O1", "central": "C4", "frontal": "F3"}
_STRENGTHS = {"rest": 1.2, "memory": 1.9}  # at the first age
_PER_YEAR = -0.012


def _write_subject(root: Path, index: int, seed: int) -> None:
    import mne
    import mne_bids

    rng = generator(seed, 40 + index)
    frequency = dict(zip(_PLACES, rng.uniform(9.3, 10.7) + rng.normal(0, 0.2, 3), strict=True))
    own = _PER_YEAR * (_AGES[index] - _AGES[0]) + rng.normal(0, 0.05)
    tasks = [
        bo.simulate.stuart_landau(
            frequency, {"occipital->central": strength + own}, 1, _SECONDS, _SFREQ, delay=0.02,
            growth=-1.0, seed=int(rng.integers(2**31)),
        )
        for strength in _STRENGTHS.values()
    ]  # fmt: skip
    epochs = bo.simulate.scalp(
        xr.concat(tasks, "trial"), _PLACES, 19, subject=index, seed=seed
    ).epochs
    for task, values in zip(_STRENGTHS, epochs.get_data(), strict=True):
        path = mne_bids.BIDSPath(f"{index + 1:02}", task=task, datatype="eeg", root=root)
        with own_warnings(), mne.use_log_level("error"):
            warnings.simplefilter("ignore")  # that there are no events, and that they are converted
            raw = mne.io.RawArray(values, mne.create_info(epochs.ch_names, _SFREQ, "eeg"))
            mne_bids.write_raw_bids(
                raw, path, allow_preload=True, format="BrainVision", overwrite=True
            )


def write_demo_study(folder: Path, seed: int) -> Path:
    """Returns the study's file. Only a folder that is new, or is this very study, is written to."""
    file, root = folder / "study.toml", folder / "bids"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()) and not (file.is_file() and file.read_bytes() == STUDY.encode()):
            raise InputError(f"'{folder}' holds other files. Name a new folder, as in --study new.")
        file.write_bytes(STUDY.encode())
        each("Simulating", lambda index: _write_subject(root, index, seed), range(len(_AGES)))
        ids = [f"sub-{k + 1:02}" for k in range(len(_AGES))]
        people = pd.DataFrame({"participant_id": ids, "age": _AGES})
        people.to_csv(root / "participants.tsv", sep="\t", index=False)
    except OSError as error:
        raise InputError(f"Cannot write to '{folder}': {error.strerror}. Name another.") from None
    return file
