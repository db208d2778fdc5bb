"""Small studies on disk."""

import json

import numpy as np
import pandas as pd

import bayesosc as bo

RATE = 32


def signals(strength, seed, seconds=40, frequency=6.0):
    """(region, time) of A driving B, beside an unlinked C."""
    frequencies = {"A": frequency, "B": frequency + 0.1, "C": frequency + 0.4}
    system = bo.PhaseSystem(frequencies, {"A->B sin1": strength})
    found = bo.simulate.signals(system, 1, seconds, RATE, diffusion=1, padding=0, seed=seed)
    return found.values[0, :, : seconds * RATE]


def write_csv(file, values):
    table = pd.DataFrame(values.T, columns=list("ABC")[: len(values)])
    table.assign(time=np.arange(len(table)) / RATE).to_csv(file, index=False)
    return file


def write_run(root, subject, entities, values, events=None, bad=()):
    """As BrainVision, by that format's own library."""
    import pybv

    folder, stem = root / subject / "eeg", f"{subject}_{entities}_"
    folder.mkdir(parents=True, exist_ok=True)
    (root / "dataset_description.json").write_text(json.dumps({"Name": "x"}))
    pybv.write_brainvision(
        data=1e-5 * values, sfreq=RATE, ch_names=list("ABC"), fname_base=f"{stem}eeg",
        folder_out=folder, overwrite=True,
    )  # fmt: skip
    status = ["bad" if name in bad else "good" for name in "ABC"]
    channels = pd.DataFrame({"name": list("ABC"), "type": "EEG", "status": status})
    for name, table in {"channels": channels, "events": events}.items():
        if table is not None:
            table.to_csv(folder / f"{stem}{name}.tsv", sep="\t", index=False, na_rep="n/a")
    return folder / f"{stem}eeg.vhdr"


def write_study(root, size=6):
    """A drives B, twice as strongly in the task as at rest."""
    names = [f"sub-{k + 1:02}" for k in range(size)]
    for k, name in enumerate(names):
        write_run(root, name, "task-rest", signals(0.25, 2 * k, 60))
        write_run(root, name, "task-count", signals(0.6, 2 * k + 1))
    people = {"participant_id": names, "age": [20 + k * k for k in range(size)], "hand": "R"}
    people["iq"] = ["n/a", *range(100, 99 + size)]
    pd.DataFrame(people).to_csv(root / "participants.tsv", sep="\t", index=False)
    return root
