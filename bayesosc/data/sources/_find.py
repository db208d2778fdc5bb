"""`find_sources`: from EEG or MEG, of one person or of a group, to the sources of a rhythm."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from bayesosc._cores import one_thread
from bayesosc._errors import InputError, check_interval, check_number, listing
from bayesosc._files import PathLike
from bayesosc._names import region_names
from bayesosc._notes import Note, note, verbatim
from bayesosc._seeds import settle_seed
from bayesosc.data._cutting import TrialsAt
from bayesosc.data.sources._found import Finding, Sources
from bayesosc.data.sources._head import Forward, read_forward
from bayesosc.data.sources._locating import locate
from bayesosc.data.sources._sensors import Sensors
from bayesosc.data.sources._subjects import (
    Subject,
    by_name,
    check_same_cap,
    joined,
    recordings_in,
    subject_from,
)
from bayesosc.io._readers import Signals, read_recording


def _read_group(
    given: Mapping[str, Any], read: Callable[[Any], Subject]
) -> tuple[dict[str, Subject], dict[str, str]]:
    """The subjects, and why each of the others could not be used."""
    subjects, failed = {}, {}
    earlier: Sensors = {}
    for name, signals in given.items():
        try:
            subject = read(signals)
            check_same_cap(subject.sensors, earlier)
        except InputError as error:
            failed[name] = str(error)
            continue
        earlier = subject.sensors | earlier
        subjects[name] = subject
        for each in list(subjects)[-2:] if len(subjects) > 1 else ():  # subjects make the halves
            whole = subjects[each].covariances.in_one_block()
            subjects[each] = replace(subjects[each], covariances=whole)
    if not subjects:
        name, why = next(iter(failed.items()))
        raise InputError(f"No subject's recording could be used. '{name}': {why}")
    return subjects, failed


def _group_notes(subjects: Mapping[str, Subject], failed: Mapping[str, str]) -> list[Note]:
    whose: dict[Note, list[str]] = {}
    for name, subject in subjects.items():
        for each in subject.notes:
            whose.setdefault(each, []).append(name)
    return [
        note("left_out", "Subject '{name}' was left out.", "{why}", name=name, why=why)
        for name, why in failed.items()
    ] + [
        verbatim(x.code, f"{listing(names, 6)}: {x.sentences()[0]}", x.sentences()[1], {})
        for x, names in whose.items()
    ]


def of_one(
    subject: Subject, band: tuple[float, float], forward: Forward | None, seed: int
) -> Finding:
    return replace(locate({"": subject}, band, forward, seed), subjects={}, reading=subject.notes)


def find_sources(
    signals: Signals | Sequence[Signals] | Mapping[str, Signals | Sequence[Signals]],
    band: Sequence[float],
    forward: Forward | PathLike | None = None,
    *,
    sfreq: float | None = None,
    regions: Sequence[str] | None = None,
    window: tuple[float, float] | None = None,
    trials_at: TrialsAt | None = None,
    tmin: float | None = None,
    seed: int | None = 0,
) -> Sources:
    """Find the sources of a band's rhythm in EEG or MEG. No MRI is needed.

    Parameters
    ----------
    signals : path, mne.Epochs, mne.Raw, a list of those, or a dict of any of them by subject
        Or anything else that `extract_phases` reads. Give all conditions, and do not band-pass
        them first. A list is one person's runs or tasks. A dict gives one set of sources for the
        group; its recordings are read one at a time.
    band : (float, float)
        In Hz.
    forward : mne.Forward or path, optional
        By default a template head. Electrodes then need positions, or names of the 10-05 system.
    sfreq, window, trials_at, tmin
        What to read of each recording, as in `extract_phases`.
    regions : list of str, optional
        The sensors to use, or the names of an array's rows. By default all good EEG and MEG.
    seed : int or None
        Of the splits into halves.

    Returns
    -------
    Sources
        As many as two halves of the data agree on, which may be none: their `table`, `patterns`
        and `spectra`. A subject who could not be read is named in `failed`, and the rest are used.

    Raises
    ------
    InputError
        If the input cannot be read, is too short, or has too few sensors at known places.

    Notes
    -----
    The rhythm's subspace is where the band has the most power against the frequencies beside it
    (Nikulin et al. 2011). The sources are the mixes within it that are most like one dipole each
    (Mosher and Leahy 1999). Unlike ICA and beamformers, this does not assume them independent.

    References
    ----------
    Mosher JC, Leahy RM (1999). Source localization using recursively applied and projected (RAP)
    MUSIC. IEEE Transactions on Signal Processing 47, 332-340.

    Nikulin VV, Nolte G, Curio G (2011). A novel method for reliable and fast extraction of neuronal
    EEG/MEG oscillations on the basis of spatio-spectral decomposition. NeuroImage 55, 1528-1535.

    Examples
    --------
    >>> import bayesosc as bo
    >>> signals = bo.simulate.stuart_landau({"A": 10, "B": 10.5}, n_trials=20)
    >>> epochs = bo.simulate.scalp(signals, {"A": "O1", "B": "C4"}).epochs
    >>> found = bo.find_sources(epochs, (7, 13))
    >>> sorted(bo.extract_phases(epochs, (7, 13), sources=found).regions)
    ['left occipital', 'right central']
    """
    edges, seed = check_interval("band", band, "Hz"), settle_seed(seed)
    names = None if regions is None else region_names(regions)
    window = None if window is None else check_interval("window", window, "s")
    start = None if tmin is None else check_number("tmin", tmin)
    model = None if forward is None else read_forward(forward)

    def read_run(run: Signals) -> Subject:
        recording = read_recording(run, sfreq, names)
        recording = recording if start is None else recording.starting_at(start)
        subject = subject_from(recording, edges, window, trials_at, model)
        return replace(subject, notes=recording.notes + subject.notes)

    def read(runs: Any) -> Subject:
        return reduce(joined, map(read_run, recordings_in(runs)))

    with one_thread():
        if not isinstance(signals, Mapping):
            return Sources(of_one(read(signals), edges, model, seed))
        subjects, failed = _read_group(by_name(signals), read)
        found = locate(subjects, edges, model, seed)
    return Sources(replace(found, failed=failed, reading=_group_notes(subjects, failed)))
