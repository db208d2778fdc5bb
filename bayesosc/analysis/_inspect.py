"""`inspect`: what a recording holds, and which band to try."""

import os
import shlex
import subprocess
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bayesosc._arrays import runs
from bayesosc._cores import one_thread
from bayesosc._errors import check_interval, counted, listing
from bayesosc._names import region_names
from bayesosc._notes import worded
from bayesosc.analysis._inspect_group import Looked, look_at_study
from bayesosc.data._channels import Channels
from bayesosc.data._conditions import as_table, choose_conditions
from bayesosc.data._cutting import Cut, TrialsAt, cut_trials
from bayesosc.data._extract import source_name
from bayesosc.data._filtering import Band
from bayesosc.data._glance import glance_at
from bayesosc.data._rhythms import band_around, find_peaks, has_harmonics, hum_peaks, shared_rhythm
from bayesosc.data.sources._head import suits_the_template
from bayesosc.data.sources._lead_field import LeadFieldLike, Locations
from bayesosc.io._labels import Conditions
from bayesosc.io._readers import Signals
from bayesosc.io._recording import Recording, Request
from bayesosc.io._study_files import TASK, Choice, is_study, study_files
from bayesosc.io._units import SECONDS, check_unit
from bayesosc.results._inspection import Inspection, Overview

_MOST_LEVELS = 8
_USE_SOURCES = (
    "These are scalp sensors, each of which sees every source. Ask about the rhythm's sources "
    'instead, with sources="auto" (--sources).'
)


def _tally(names: Sequence[object]) -> str:
    counts = Counter(f"{x:g}" if isinstance(x, float) else x for x in names).most_common()
    return listing((f"{name} ({count})" for name, count in counts), _MOST_LEVELS)


def _facts(recording: Recording, cut: Cut, conditions: Conditions | None) -> dict[str, str]:
    unit, table = recording.unit, as_table(conditions, len(cut.rows))
    length = f"{float(f'{cut.length / recording.sfreq:.4g}'):g} {unit.time}"
    missing = cut(np.where(np.isfinite(recording.values).all(axis=1), 0.0, np.nan)) != 0
    gaps = sum(len(runs(row)) for row in missing)
    columns = [
        f"{name}: {_tally(values.dropna().tolist())}"
        if values.nunique() <= _MOST_LEVELS
        else f"{name}: {values.nunique()} values"
        for name, values in table.items()
    ]
    return {
        "channels": f"{len(recording.regions)}: {listing(recording.regions, 128)}",
        "rate": f"{recording.sfreq:g} {unit.sampling}",
        "duration": f"{counted(len(cut.rows), 'trial')} of {length}, from {cut.tmin:g} {unit.time}",
        "gaps": f"{gaps}, with {missing.mean():.1%} of the samples" if gaps else "none",
        "events": _tally([name for _, name in recording.markers]) or "none",
        "conditions": "; ".join(columns) or "none",
    }


def _flags(options: Mapping[str, Any]) -> list[str] | None:
    """The command's spelling of these arguments. None if it has none for one of them."""
    words = []
    for name, value in options.items():
        if value is None:
            continue
        values = [] if value is True else [value] if np.ndim(value) == 0 else list(value)
        if name in ("trials_at", "conditions") and not all(isinstance(x, str) for x in values):
            return None
        if isinstance(value, Mapping) or (name == "conditions" and not isinstance(value, str)):
            return None
        if any(isinstance(x, str) and x.startswith("-") for x in values):  # taken for a flag
            return None
        spelt = [
            x if isinstance(x, str) else np.format_float_positional(x, trim="-") for x in values
        ]
        words += [f"--{name.replace('_', '-')}", *spelt]
    return words


def _command(signals: Signals, options: Mapping[str, Any]) -> str | None:
    flags = _flags(options)
    if flags is None or not isinstance(signals, str | os.PathLike):
        return None
    file = os.path.expanduser(signals)  # noqa: PTH111, as a Path would drop a leading "./"
    words = ["bayesosc", "compare", f"./{file}" if file.startswith("-") else file, *flags]
    quoted = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return quoted([*words, "--report", "report.html"])


def _advice(overview: Overview, has_trials: bool, has_events: bool) -> list[str]:
    found = []
    if hums := {round(x.frequency) for lines in overview.hum.values() for x in lines}:
        at = listing(sorted(hums))
        found.append(f"Narrow peaks near {at} Hz look like mains hum, and were passed over.")
    if beats := [
        x for x, peak in overview.shared.items() if has_harmonics(overview.peaks[x], peak)
    ]:
        found.append(
            f"The rhythm has overtones in {listing(beats, 8)}, as a sharp wave such as a heart "
            "beat has. Its peaks may time it better than a band: see events= (--peaks)."
        )
    if has_events and not has_trials:
        found.append(
            "The recording is taken whole. To cut trials at its events, give trials_at and a "
            "window (--trials-at, --window)."
        )
    return found


def _of_study(
    study: Any, choices: dict[str, Any], options: dict[str, Any], look: Callable[[Any], Looked]
) -> Inspection:
    files = study_files(study, choices)
    overview, band, warnings, on_scalp = look_at_study(files, source_name(study), look)
    by_task = any(TASK in run.labels for runs in files.subjects.values() for run in runs)
    whole_head = on_scalp and band is not None and not (options["regions"] or options["channels"])
    options |= {"band": band, "sources": whole_head or None, **choices}
    options["modulated_by"] = TASK if by_task else None
    warnings += [_USE_SOURCES] * whole_head
    return Inspection(overview, band, band and _command(study, options), warnings)


def inspect(
    signals: Signals,
    *,
    time_unit: str | None = None,
    sfreq: float | None = None,
    regions: Sequence[str] | None = None,
    conditions: Conditions | str | None = None,
    window: tuple[float, float] | None = None,
    trials_at: TrialsAt | None = None,
    channels: Mapping[str, str] | None = None,
    lead_field: LeadFieldLike | None = None,
    locations: Locations | None = None,
    tmin: float | None = None,
    task: Choice | None = None,
    session: Choice | None = None,
    run: Choice | None = None,
) -> Inspection:
    """Take a first look at a recording: what it holds, its rhythms, and a band to try.

    Parameters
    ----------
    signals : file, MNE object, array or table
        Anything that `extract_phases` reads. Or a group: a BIDS dataset, a pattern of file names
        or a dict by subject, as in `extract_group`.
    time_unit, sfreq, regions, conditions, window, trials_at, channels, lead_field, locations, tmin
        What to read of it, as in `extract_phases`. No band is needed.
    task, session, run
        Which of a group's recordings to read, as in `extract_group`.

    Returns
    -------
    Inspection
        The spectra's `peaks`, a suggested `band`, a `command` to paste, and `report`. A group
        gets one band for all, and a table of its `subjects`.

    References
    ----------
    Donoghue T, Haller M, Peterson EJ, et al. (2020). Parameterizing neural power spectra into
    periodic and aperiodic components. Nature Neuroscience 23, 1655-1665.

    Examples
    --------
    >>> import bayesosc as bo
    >>> look = bo.inspect(bo.simulate.working_memory())
    >>> look.band[0] < 6 < look.band[1], list(look.peaks.columns)
    (True, ['region', 'frequency', 'height', 'low', 'high'])
    """
    unit, names = check_unit(time_unit), None if regions is None else region_names(regions)
    window = None if window is None else check_interval("window", window, (unit or SECONDS).time)
    request = Request(sfreq, names, unit)
    choices = {"task": task, "session": session, "run": run}
    options: dict[str, Any] = {
        "band": None,
        "sources": None,
        "regions": names,
        "sfreq": sfreq,
        "tmin": tmin,
    }
    options |= {"window": window, "trials_at": trials_at, "conditions": conditions}
    options |= {"channels": channels, "time_unit": unit and unit.time}

    def look(given: Signals) -> Looked:
        source = Channels(given, request, channels, False, tmin, lead_field, locations)
        recording = source.unfiltered()
        cut, labels, notes = cut_trials(recording, window, trials_at, edge=0)
        table = choose_conditions(conditions, labels, len(cut.rows))
        with one_thread():
            glances = {name: glance_at(recording, name, cut, None) for name in recording.regions}
        return Looked(recording, cut, table, glances, [*recording.notes, *notes])

    if is_study(signals) or any(x is not None for x in choices.values()):
        return _of_study(signals, choices, options, look)
    recording, cut, table, glances, notes = look(signals)
    facts = _facts(recording, cut, table)
    powers = {name: glance.power for name, glance in glances.items() if glance.power is not None}
    peaks = {name: find_peaks(power) for name, power in powers.items()}
    shared = shared_rhythm(powers, peaks)
    hums = {name: hum_peaks(power, glances[name].hum) for name, power in powers.items()}

    band: Band | None = None
    command = None
    if shared:
        slowest = min(recording.paces.get(name, 1.0) for name in shared) * recording.sfreq
        band = band_around(list(shared.values()), cut.length / recording.sfreq, slowest)
        for name, glance in glances.items():
            glances[name] = glance.showing(recording, name, cut, sum(band) / 2)
    whole_head = band is not None and not (names or channels) and suits_the_template(recording)
    if band is not None and (len(shared) > 1 or whole_head) and lead_field is None:
        picked = list(shared) if names or len(shared) < len(glances) else None
        options |= {"band": band, "regions": None if whole_head else picked}
        options |= {"sources": whole_head or None}
        spelt = None if recording.unit == SECONDS and unit is None else recording.unit.time
        command = _command(signals, options | {"time_unit": spelt})
    overview = Overview(source_name(signals), facts, glances, peaks, hums, shared, recording.unit)
    advice = _advice(overview, len(cut.rows) > 1, bool(recording.markers))
    advice += [_USE_SOURCES] * whole_head
    return Inspection(overview, band, command, worded(notes) + advice)
