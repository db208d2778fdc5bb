"""A first look at a study: one band for all its subjects, and who stands out."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesosc._errors import InputError, counted, listing, spoken
from bayesosc._notes import Note, worded
from bayesosc._progress import counting
from bayesosc.data._cutting import Cut
from bayesosc.data._filtering import Band
from bayesosc.data._glance import Glance
from bayesosc.data._power import Power
from bayesosc.data._quality import lacking_channels, merged
from bayesosc.data._rhythms import Peak, band_around, find_peaks, shared_rhythm
from bayesosc.data._subjects import left_out
from bayesosc.data.sources._head import suits_the_template
from bayesosc.io._recording import Recording
from bayesosc.io._study_files import TASK, StudyFiles
from bayesosc.io._units import TimeUnit
from bayesosc.results._inspection import Overview

_OUTLYING = 3.5 * 1.4826  # median absolute deviations (Iglewicz and Hoaglin 1993)
_LOUDER = 6.0  # dB, twice the amplitude, below which no difference is worth a remark


class Looked(NamedTuple):
    """One recording, with its trials and each region's spectrum."""

    recording: Recording
    cut: Cut
    conditions: pd.DataFrame | None
    glances: dict[str, Glance]
    notes: list[Note]


@dataclass(frozen=True)
class _Seen:
    """All that is kept of a subject. `duration` is of all its usable samples."""

    regions: tuple[str, ...]
    on_scalp: bool
    sfreq: float
    unit: TimeUnit
    trial_length: float
    duration: float
    power: Power | None
    notes: list[Note]


def _mean_power(glances: Mapping[str, Glance]) -> Power | None:
    """In dB over the channels, so that no loud one decides it."""
    powers = [glance.power for glance in glances.values() if glance.power is not None]
    if not powers:
        return None
    usual = _commonest([x.edges.tobytes() for x in powers])
    alike = [x for x in powers if x.edges.tobytes() == usual]
    return Power(*(np.mean([getattr(x, key.name) for x in alike], axis=0) for key in fields(Power)))


def _summed_up(looked: Looked) -> _Seen:
    recording, cut, _, glances, notes = looked
    usable = np.nansum(cut(np.isfinite(recording.values).all(axis=1).astype(float)))
    sfreq, on_scalp = recording.sfreq, suits_the_template(recording)
    lengths = cut.length / sfreq, float(usable) / sfreq
    return _Seen(
        recording.regions, on_scalp, sfreq, recording.unit, *lengths, _mean_power(glances), notes
    )


def _commonest(values: Sequence[Any]) -> Any:
    return Counter(values).most_common(1)[0][0]


def _tasks(files: StudyFiles, subject: str) -> list[str]:
    return list(dict.fromkeys(x.labels[TASK] for x in files.subjects[subject] if TASK in x.labels))


def _remarks(
    seen: Mapping[str, _Seen], files: StudyFiles, shared: Mapping[str, Peak], band: Band | None
) -> dict[str, str]:
    """By subject, how it differs from most."""
    every = list(seen.values())
    counts = Counter(name for x in every for name in x.regions)
    channels = [name for name, count in counts.items() if 2 * count > len(every)]
    tasks = dict.fromkeys(task for name in seen for task in _tasks(files, name))
    sfreq, duration = _commonest([x.sfreq for x in every]), np.median([x.duration for x in every])
    levels = pd.Series({k: np.median(x.power.background) for k, x in seen.items() if x.power})
    levels -= levels.median()
    bar = max(_OUTLYING * levels.abs().median(), _LOUDER)
    found = {}
    for name, x in seen.items():
        lacks = [y for y in channels if y not in x.regions]
        lacks += [f"the task {y}" for y in tasks if y not in _tasks(files, name)]
        level, peak = levels.get(name, 0.0), shared.get(name)
        remarks = {
            f"lacks {listing(lacks, 4)}": lacks,
            f"sampled at {x.sfreq:g} {x.unit.sampling}": x.sfreq != sfreq,
            "under half the usual length": 2 * x.duration < duration,
            f"{abs(level):.0f} dB {'louder' if level > 0 else 'quieter'} than most": abs(level)
            > bar,
            "no peak near the band": band and peak is None,
            "its peak is outside the band": band
            and peak
            and not band[0] < peak.frequency < band[1],
        }
        found[name] = "; ".join(text for text, holds in remarks.items() if holds)
    return found


def _table(
    seen: Mapping[str, _Seen], shared: Mapping[str, Peak], remarks: Mapping[str, str]
) -> pd.DataFrame:
    rows = [
        {
            "channels": len(x.regions),
            "bad_channels": lacking_channels(x.notes),
            "duration": x.duration,
            "peak_frequency": shared[name].frequency if name in shared else np.nan,
            "peak_height": shared[name].height if name in shared else np.nan,
            "stands_out": remarks[name],
        }
        for name, x in seen.items()
    ]
    return pd.DataFrame(rows, pd.Index(list(seen), name="subject"))


def look_at_study(
    files: StudyFiles, name: str, look: Callable[[Any], Looked]
) -> tuple[Overview, Band | None, list[str], bool]:
    """The overview by subject, the band, warnings, and whether these are scalp recordings."""
    seen, failed = {}, {}
    with counting("Reading each subject", len(files.subjects)) as tell:
        for subject in files.subjects:
            try:
                seen[subject] = _summed_up(look(files.signals(subject)))
            except InputError as error:
                failed[subject] = str(error)
            tell(len(seen) + len(failed))
    if not seen:
        raise files.none_read(failed)
    powers = {subject: x.power for subject, x in seen.items() if x.power is not None}
    peaks = {subject: find_peaks(power) for subject, power in powers.items()}
    shared, every, band = shared_rhythm(powers, peaks), list(seen.values()), None
    if shared:
        length = float(np.median([x.trial_length for x in every]))
        band = band_around(list(shared.values()), length, min(x.sfreq for x in every))
    unit, regions = every[0].unit, _commonest([x.regions for x in every])
    n_files = sum(len(files.subjects[subject]) for subject in seen)
    facts = {
        "subjects": f"{len(seen)}, in {counted(n_files, 'recording')}",
        "tasks": spoken(dict.fromkeys(task for x in seen for task in _tasks(files, x))),
        "channels": f"{len(regions)}: {listing(regions, 128)}",
        "rate": f"{_commonest([x.sfreq for x in every]):g} {unit.sampling}",
    }
    overview = Overview(
        name,
        {key: text for key, text in facts.items() if text},
        {subject: Glance(x.power, np.zeros((2, 0))) for subject, x in seen.items()},
        peaks,
        {},
        shared,
        unit,
        _table(seen, shared, _remarks(seen, files, shared, band)),
    )
    notes = [*left_out(failed), *files.notes, *merged({k: x.notes for k, x in seen.items()})]
    return overview, band, worded(notes), all(x.on_scalp for x in every)
