"""MNE's projectors, which its plots and Epochs apply, and `get_data` does not."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesosc._arrays import Floats

if TYPE_CHECKING:
    import mne

_AT_ONCE = 1 << 23  # values that are loaded to be projected


def removed_patterns(info: "mne.Info") -> tuple[dict[str, float], ...]:
    """The patterns of the projectors, each as a weight by channel."""
    return tuple(
        dict(zip(projector["data"]["col_names"], pattern.tolist(), strict=True))
        for projector in info["projs"]
        for pattern in projector["data"]["data"]
    )


def pending(info: "mne.Info", names: Sequence[str]) -> list[str]:
    """The names of the projectors that these channels are still to go through."""
    waiting = (x for x in info["projs"] if not x["active"])
    return [str(x["desc"]) for x in waiting if set(x["data"]["col_names"]) & set(names)]


def projected(
    signals: "mne.io.BaseRaw | mne.BaseEpochs", picks: list[int], bad: list[str]
) -> Floats:
    """The samples of `picks` after every projector. The caller's object keeps its own."""
    import mne

    info = signals.info.copy()
    info["bads"] = bad
    weights = mne.EvokedArray(np.eye(info["nchan"]), info).apply_proj().data[picks]
    used = np.union1d(picks, np.flatnonzero((np.abs(weights) > 1e-12).any(axis=0))).tolist()
    weights, step = weights[:, used], _AT_ONCE // len(used)
    if isinstance(signals, mne.io.BaseRaw):
        starts = range(0, signals.n_times, step)
        return np.hstack([weights @ signals.get_data(used, k, k + step) for k in starts])
    step = max(step // len(signals.times), 1)
    items = (slice(k, k + step) for k in range(0, len(signals.events), step))
    return np.vstack([weights @ signals.get_data(used, item) for item in items])
