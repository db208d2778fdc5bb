"""`extract_group`: from a study's files to each subject's phases, one subject at a time."""

import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayesosc._errors import InputError, check_interval, listing, unknown
from bayesosc._files import PathLike
from bayesosc._names import region_names
from bayesosc._notes import Note, note
from bayesosc._progress import Progress, counting
from bayesosc.data._extract import extract_phases
from bayesosc.data._filtering import Bands
from bayesosc.data._glance import peak_within
from bayesosc.data._phase_data import PhaseData, changed, trials_of
from bayesosc.data._subjects import Enrolment, Subjects
from bayesosc.data.sources._applying import is_auto
from bayesosc.data.sources._find import find_sources
from bayesosc.data.sources._found import Sources
from bayesosc.data.sources._template import is_place_name
from bayesosc.io._labels import LABELS, as_label
from bayesosc.io._readers import read_recording
from bayesosc.io._study_files import TASK, Choice, Study, StudyFiles, study_files
from bayesosc.io._units import check_unit
from bayesosc.io.tables._participants import read_covariates, rows_by_subject

OPTIONS = [x for x in inspect.signature(extract_phases).parameters if x != "signals"]
_LACKING = "lacking_regions"


def _amended(data: PhaseData, steps: Sequence[str] = (), notes: Sequence[Note] = ()) -> PhaseData:
    origin = trials_of(data).origin
    origin = replace(origin, steps=(*steps, *origin.steps), warnings=(*origin.warnings, *notes))
    return changed(data, origin=origin)


def _lacking(signals: Any, options: Mapping[str, Any]) -> list[str]:
    """Of the regions that were named as channels, those that cannot be read."""
    plain = not any(options.get(x) is not None for x in ("channels", "lead_field", "sources"))
    names = region_names(options["regions"]) if plain and options.get("regions") else ()
    events, found = options.get("events"), []
    for name in names if events is None or isinstance(events, Mapping) else ():
        try:
            if name not in (events or ()):
                unit = check_unit(options.get("time_unit"))
                read_recording(signals, options.get("sfreq"), [name], unit)
        except InputError:
            found.append(name)
    return found if len(names) - len(found) > 1 else []


def _with_what_there_is(signals: Any, options: Mapping[str, Any]) -> PhaseData:
    """A subject who lacks one of the regions still counts for the pairs of the others."""
    try:
        return extract_phases(signals, **options)
    except InputError as error:
        if not (lacking := _lacking(signals, options)):
            raise
        why = str(error)
    regions = [name for name in region_names(options["regions"]) if name not in lacking]
    data = extract_phases(signals, **{**options, "regions": regions})
    finding = "These regions are bad or missing: {bad}."
    return _amended(data, notes=[note(_LACKING, finding, bad=listing(lacking), why=why)])


def _around_own_peak(signals: Any, options: Mapping[str, Any], data: PhaseData) -> PhaseData:
    trials = trials_of(data)
    low, high = check_interval("With own_peak, band", options.get("band"), trials.unit.rate)
    shift = peak_within(trials.glances, trials.bands) - (low + high) / 2
    step = (
        f"The band, {trials.unit.band((low, high))}, was moved to centre on each subject's own "
        "peak within it."
    )
    if math.isnan(shift) or low + shift <= 0:
        finding = "The band was not moved, for lack of a peak to centre it on."
        return _amended(data, [step], [note("no_own_peak", finding)])
    moved = tuple(float(f"{x + shift:.3g}") for x in (low, high))
    return _amended(_with_what_there_is(signals, {**options, "band": moved}), [step])


def _one_subject(signals: Any, options: Mapping[str, Any], own_peak: bool) -> PhaseData:
    data = _with_what_there_is(signals, options)
    data = _around_own_peak(signals, options, data) if own_peak else data
    if len(data.regions) < 2:
        raise InputError(
            f"Coupling needs two regions or more, and there is only '{data.regions[0]}'."
        )
    table = trials_of(data).table
    if TASK in table and LABELS not in table:
        table = table.assign(**{LABELS: table[TASK]})
    return changed(data, table=table, plain_labels=list(table) == [LABELS])


def _check_regions_exist(subjects: Mapping[str, PhaseData], regions: Sequence[str] | None) -> None:
    """One that everybody lacks is misspelt."""
    found = [
        next((x for x in trials_of(data).origin.warnings if x.code == _LACKING), None)
        for data in subjects.values()
    ]
    for name in region_names(regions) if regions else ():
        if all(x is not None and name in str(x.facts["bad"]).split(", ") for x in found):
            raise InputError(
                f"No subject has the region '{name}'. {found[0] and found[0].facts['why']}"
            )


def participants_of(files: StudyFiles, given: PathLike | None) -> Enrolment:
    """A study's own table is only an offer, so a fault in it stops nothing."""
    found, names = Enrolment(firsts=files.firsts, notes=list(files.notes)), list(files.subjects)
    try:
        file = given or files.participants
        table = None if file is None else read_covariates(file, None, strict=False)
    except InputError as error:
        if given is not None:
            raise
        finding = "The table of participants gave no covariates."
        found.notes.append(note("participants_unread", finding, "{why}", why=str(error)))
        return found
    if table is not None:
        table = table[~table.index.duplicated(keep=False)].rename(index=as_label)
        rows = rows_by_subject(table, names)
        found.participants = table.loc[list(rows.values())].set_axis(list(rows)).reindex(names)
    return found


def _shared_sources(files: StudyFiles, options: Mapping[str, Any]) -> Sources:
    """Found from all subjects and conditions together, each subject being read in turn."""
    if options.get("band") is None or isinstance(options["band"], Mapping):
        raise InputError("Sources need one band for all regions, such as (8, 12) or --band 8 12.")
    reading = {x: options.get(x) for x in ("forward", "sfreq", "window", "trials_at", "tmin")}
    if (regions := options.get("regions")) and not any(map(is_place_name, region_names(regions))):
        reading["regions"] = regions
    given = {name: files.signals(name) for name, runs in files.subjects.items() if runs}
    found = find_sources(given, options["band"], **reading)
    if not len(found):
        raise InputError(f"The group has no source to take phases from. {' '.join(found.warnings)}")
    return found


def _with_own_filter(options: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    found = options.get("sources")
    if isinstance(found, Sources) and name in found.failed:
        raise InputError(found.failed[name])
    if isinstance(found, Sources) and name in found.subjects:
        return {**options, "sources": found.for_subject(name)}
    return options


def extracted(
    files: StudyFiles,
    enrolment: Enrolment,
    options: Mapping[str, Any],
    own_peak: bool = False,
    progress: Progress | None = None,
    own_options: Mapping[str, Mapping[str, Any]] | None = None,
) -> Subjects:
    """`own_options` are, by subject, other arguments of `extract_phases`."""
    if is_auto(options.get("sources")):
        options = {**options, "sources": _shared_sources(files, options), "forward": None}
    found, failed = {}, {}
    with counting("Reading each subject", len(files.subjects), progress) as tell:
        for name in files.subjects:
            try:
                own = {"signals": files.signals(name), **_with_own_filter(options, name)}
                own |= (own_options or {}).get(name, {})
                found[name] = _one_subject(own.pop("signals"), own, own_peak)
            except InputError as error:
                failed[name] = str(error)
            tell(len(found) + len(failed))
    if not found:
        raise files.none_read(failed)
    _check_regions_exist(found, options.get("regions"))
    return Subjects(found, replace(enrolment, failed=failed))


def extract_group(
    study: Study,
    band: Bands | None = None,
    *,
    task: Choice | None = None,
    session: Choice | None = None,
    run: Choice | None = None,
    participants: PathLike | None = None,
    own_peak: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Subjects:
    """Take each subject's phases from a study's files, as they lie on disk.

    A subject's runs, tasks and sessions are joined, and each trial is labelled with its own. If
    they are continuous and `trials_at` is not given, they are divided into trials of 40 cycles. A
    subject who cannot be read is named in `failed` and in the warnings, and left out.

    Parameters
    ----------
    study : path, pattern, list of paths, or dict by subject
        A BIDS dataset; or a pattern such as "data/Subject{subject}_{task}.edf", in which any other
        `{name}` labels the trials too, and `*` stands for anything. A dict has, for each subject,
        whatever `extract_phases` reads, a list of such runs, or a dict of them by task.
    band : (float, float), or a dict of them by region
        As in `extract_phases`.
    task, session, run : label, list of labels, or dict, optional
        Those to use; by default all. Several become conditions, in a column of that name, and the
        first is the baseline. A dict renames them, as in {"1": "rest", "2": "arithmetic"}.
    participants : path, optional
        A table with a row per subject. By default, the participants.tsv of the study's folder.
    own_peak : bool
        Move the band so that it centres on each subject's own peak within it.
    progress : callable, optional
        As in `bayesosc.compare`.
    **options
        Any other arguments of `extract_phases`, such as `trials_at`, `window`, `regions` or
        `sources`. With `sources="auto"`, one set of sources is found from all subjects.

    Returns
    -------
    Subjects
        `PhaseData` by subject, with `covariates`, `quality`, `failed` and `warnings`.

    References
    ----------
    Appelhoff S, Sanderson M, Brooks TL, et al. (2019). MNE-BIDS: Organizing electrophysiological
    data into the BIDS format and facilitating their analysis. Journal of Open Source Software 4,
    1896.

    Examples
    --------
    >>> import bayesosc as bo
    >>> system = bo.PhaseSystem({"A": 6, "B": 6.2}, {"A->B sin1": 0.5})
    >>> study = {f"s{k}": bo.simulate.signals(system, sfreq=64, seed=k) for k in range(3)}
    >>> bo.extract_group(study, (4, 8), window=(0, 1), orthogonalize=False)
    <Subjects: 3 subjects; A, B>
    """
    for name in (name for name in options if name not in OPTIONS):
        known = [*OPTIONS, "task", "session", "run", "participants", "own_peak"]
        raise unknown("Argument", name, "those of extract_group", known)
    files = study_files(study, {"task": task, "session": session, "run": run})
    enrolment = participants_of(files, participants)
    return extracted(files, enrolment, {**options, "band": band}, bool(own_peak), progress)
