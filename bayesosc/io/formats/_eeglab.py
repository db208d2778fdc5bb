"""The conditions of EEGLAB's epochs, which MNE names after every event that they hold."""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesosc.io._labels import LABELS, Conditions, as_label

_BOOKKEEPING = ("type", "latency", "duration", "epoch", "urevent", "init_index", "init_time")


def _describes_trials(values: pd.Series) -> bool:
    """Numbers that vary, or text that forms groups."""
    if all(isinstance(x, str) and x for x in values):
        return 1 < values.nunique() <= len(values) / 2
    return (
        all(isinstance(x, Real) and np.isfinite(float(x)) for x in values) and values.nunique() > 1
    )


def _events(eeg: Mapping[str, Any]) -> pd.DataFrame:
    fields = eeg.get("event")
    if not isinstance(fields, Mapping) or np.ndim(fields.get("latency", 0)) != 1:
        return pd.DataFrame({"type": [], "latency": []})
    return pd.DataFrame({name: pd.Series(list(x), dtype=object) for name, x in fields.items()})


def epoch_conditions(file: Path) -> Conditions | None:
    """The type of each epoch's event at time zero, with its fields. None if an epoch has none."""
    from pymatreader import read_mat

    content = read_mat(file, variable_names=["EEG", "event", "pnts", "srate", "trials", "xmin"])
    eeg = content.get("EEG", content)
    events, length = _events(eeg), int(eeg["pnts"])
    # Latencies count samples from 1, through the epochs laid end to end.
    since_zero = events["latency"].to_numpy(float) - 1 + eeg["xmin"] * eeg["srate"]
    epoch = np.rint(since_zero / length)
    locking = np.abs(since_zero - epoch * length) < 1
    by_epoch = events[locking].groupby(epoch[locking].astype(int))
    if list(by_epoch.groups) != list(range(int(eeg["trials"]))):
        return None
    labels = ["/".join(dict.fromkeys(map(as_label, rows["type"]))) for _, rows in by_epoch]
    fields = by_epoch.head(1).sort_values("latency").reset_index(drop=True)
    kept = [x for x in fields if x not in _BOOKKEEPING and _describes_trials(fields[x])]
    if not kept:
        return labels
    return fields[kept].infer_objects().assign(**{"type" if LABELS in kept else LABELS: labels})
