"""A study as it lies on disk: whose each recording is, and of which task, session and run."""

import glob
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from bayesosc._errors import InputError, listing, spoken, unknown
from bayesosc._files import PathLike
from bayesosc._notes import Note, note
from bayesosc.io._bids import dataset_recordings, entities_of, is_dataset
from bayesosc.io._labels import as_label
from bayesosc.io._runs import Run, Runs
from bayesosc.io.tables._participants import subject_names

Study: TypeAlias = PathLike | Sequence[PathLike] | Mapping[Any, Any]
# One label, several, or a name to give to each.
Choice: TypeAlias = str | int | Sequence[str | int] | Mapping[Any, str]

SUBJECT, TASK = "subject", "task"
_FIELD = re.compile(r"\{(\w+)\}")
_BIDS_NAME = re.compile(r"sub-[^\W_]+_(ses|task|run)-")
_SUBJECT_WORD = re.compile(r"(sub|subj|subject|participant)[-_ ]?$", re.I)

Found = dict[str, list[Run]]


@dataclass
class StudyFiles:
    """
    Attributes
    ----------
    subjects : each one's runs, with the labels that differ within the study
    firsts : by label's column, the one that the user listed first
    participants : the table that lies with the files
    """

    subjects: Found
    firsts: dict[str, str] = field(default_factory=dict)
    participants: Path | None = None
    notes: list[Note] = field(default_factory=list)

    def signals(self, subject: str) -> Any:
        """What `read_recording` takes."""
        if not (runs := self.subjects[subject]):
            raise InputError("No recording is of the chosen task, session and run.")
        return Runs(runs) if runs[1:] or runs[0].labels else runs[0].signals

    def none_read(self, failed: Mapping[str, str]) -> InputError:
        name = max(failed, key=lambda name: bool(self.subjects[name]))
        return InputError(f"No subject could be read. For '{name}': {failed[name]}")


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def is_pattern(path: PathLike) -> bool:
    return bool(re.search(r"\{\w+\}|\*", str(path))) and not Path(path).expanduser().exists()


def is_study(given: object) -> bool:
    """Whether it stands for several recordings."""
    if not _is_path(given):
        return isinstance(given, Mapping)
    root = Path(given).expanduser()  # type: ignore[arg-type]
    return is_pattern(root) or (is_dataset(root) and len(dataset_recordings(root)) > 1)


def _in_order(label: str) -> list[tuple[int, str]]:
    """So that run 10 follows run 9."""
    return [(len(x) if x.isdigit() else 0, x) for x in re.split(r"0*(\d+)", label)]


def _by_subject(labelled: Sequence[tuple[Path, dict[str, str]]]) -> Found:
    found: Found = {}
    for file, labels in sorted(labelled, key=lambda x: list(map(_in_order, x[1].values()))):
        found.setdefault(labels.pop(SUBJECT), []).append(Run(file, labels))
    return dict(sorted(found.items(), key=lambda x: _in_order(x[0])))


def _of_bids_names(files: Sequence[Path]) -> Found:
    named = [(file, entities_of(file)) for file in files]
    return _by_subject([(file, x | {SUBJECT: f"sub-{x[SUBJECT]}"}) for file, x in named])


def _of_pattern(pattern: str) -> Found:
    """A field stands for part of one name. One that comes twice has the same value twice."""
    parts, wild, exact, seen = _FIELD.split(pattern), "", "", set()
    for index, part in enumerate(parts):
        if index % 2:
            wild += "*"
            exact += f"(?P={part})" if part in seen else f"(?P<{part}>[^/]+?)"
            seen.add(part)
        else:
            wild += "*".join(map(glob.escape, part.split("*")))
            exact += "[^/]*".join(map(re.escape, part.split("*")))
    if SUBJECT not in seen or not all(name.isidentifier() for name in seen):
        raise InputError(
            f"The pattern '{pattern}' must say where a file's name has the subject, as in "
            "'Subject{subject}_{task}.edf'."
        )
    files = sorted(map(Path, glob.glob(re.sub(r"\*+", "*", wild))))  # noqa: PTH207
    # P_01_rest and 01_eyes_open split differently. The true split needs the fewest labels.
    readings = [
        [(file, x.groupdict()) for file in files if (x := re.fullmatch(form, file.as_posix()))]
        for form in (exact, exact.replace("[^/]+?", "[^/]+"))
    ]
    return _by_subject(min(readings, key=lambda x: len({y for _, own in x for y in own.items()})))


def _pattern_within(files: Sequence[Path]) -> str | None:
    """A pattern, if the names look as if a subject's number came in several of them."""
    words = [re.findall(r"\d+|[^\W\d_]+|[\W_]+", file.as_posix()) for file in files]
    if len({len(x) for x in words}) > 1:
        return None
    first, columns = words[0], list(zip(*words, strict=True))
    varying = [k for k, column in enumerate(columns) if len(set(column)) > 1]
    numbers = [k for k in varying if all(map(str.isdigit, columns[k]))]
    named = [k for k in numbers if _SUBJECT_WORD.search("".join(first[:k]))]
    at = next(iter(named or [k for k in numbers if k == varying[0]]), None)
    if at is None or len(set(columns[at])) == len(files):
        return None
    fields = iter([TASK, "run"])
    names = {k: SUBJECT if columns[k] == columns[at] else next(fields, "") for k in varying}
    return "".join(
        word if k not in names else f"{{{names[k]}}}" if names[k] else "*"
        for k, word in enumerate(first)
    )


def _of_files(files: Sequence[Path]) -> StudyFiles:
    """Each is a subject, unless their names follow BIDS and say otherwise."""
    names = subject_names(files)
    if all(_BIDS_NAME.match(file.name) for file in files):
        found = _of_bids_names(files)
        if len(found) < len(files) and not any(map(_twins, found.values())):
            return StudyFiles(found)
    study = StudyFiles({name: [Run(file)] for name, file in zip(names, files, strict=True)})
    if pattern := _pattern_within(files):
        study.notes.append(
            note(
                "files_of_one_subject",
                "Each file was taken as a subject, but their names suggest that several are of "
                "the same subject, who would then count more than once.",
                "If so, give the pattern '{pattern}' in place of the files.",
                pattern=pattern,
            )
        )
    return study


def _runs_given(value: Any) -> list[Run]:
    """A recording, a list of runs, or either of those by task. A list of arrays is trials."""
    if isinstance(value, Mapping):
        return [
            Run(run.signals, {TASK: as_label(task), **run.labels})
            for task, own in value.items()
            for run in _runs_given(own)
        ]
    if isinstance(value, list | tuple) and not any(isinstance(x, np.ndarray | list) for x in value):
        return [Run(x, {"run": str(k + 1)} if len(value) > 1 else {}) for k, x in enumerate(value)]
    return [Run(value)]


def _found(given: Study) -> StudyFiles:
    if isinstance(given, Mapping):
        runs = {str(name): _runs_given(value) for name, value in given.items()}
        if len(runs) < len(given):
            raise InputError("Two subjects have names that read alike. Rename one.")
        return StudyFiles(runs)
    if not isinstance(given, str | os.PathLike):
        if not isinstance(given, Sequence) or not all(map(_is_path, given)):
            raise InputError(
                "Give a study as a BIDS folder, a pattern of file names, a list of files, or a "
                "dict of recordings by subject."
            )
        return _of_files([Path(x).expanduser() for x in given]) if given else StudyFiles({})
    root = Path(given).expanduser()
    if is_dataset(root):
        study = StudyFiles(_of_bids_names(dataset_recordings(root)))
    elif not is_pattern(root):
        folder = (root if root.is_dir() else root.parent) / "Subject{subject}_{task}.edf"
        raise InputError(
            f"'{given}' is no BIDS dataset, which has a dataset_description.json. Give one, or a "
            f"pattern of file names such as '{folder.as_posix()}'."
        )
    elif _FIELD.search(root.as_posix()):
        study = StudyFiles(_of_pattern(root.as_posix()))
    else:
        study = _found(sorted(glob.glob(str(root))))  # noqa: PTH207
    table = next(x for x in (root, *root.parents) if not is_pattern(x)) / "participants.tsv"
    study.participants = table if table.is_file() else None
    return study


def _plain(label: object) -> str:
    """So that run 1 is run 01."""
    return re.sub(r"^0+(?=\d+$)", "", as_label(label))


def _choose(study: StudyFiles, column: str, choice: Choice) -> None:
    """Keep the runs that have these labels, in this order, under the names that the user gives."""
    if not isinstance(choice, Mapping):
        several = isinstance(choice, Sequence) and not isinstance(choice, str)
        choice = dict.fromkeys(choice if several else [choice], "")  # type: ignore[arg-type]
    runs = [run for own in study.subjects.values() for run in own if column in run.labels]
    known = {_plain(run.labels[column]): run.labels[column] for run in runs}
    for label in choice or [""]:
        if _plain(label) not in known:
            raise unknown(column.capitalize(), label, "the files' names", known.values())
    names = {_plain(x): str(name) or known[_plain(x)] for x, name in choice.items()}
    for subject, own in study.subjects.items():
        study.subjects[subject] = [
            Run(run.signals, run.labels | {column: name})
            for label, name in names.items()
            for run in own
            if _plain(run.labels.get(column, "")) == label
        ]
    study.firsts[column] = next(iter(names.values()))


def _twins(runs: Sequence[Run]) -> list[Run]:
    """Runs that no label tells apart."""
    counts = Counter(tuple(run.labels.items()) for run in runs)
    return [run for run in runs if counts[tuple(run.labels.items())] > 1]


def _check_told_apart(study: StudyFiles, given: Study) -> None:
    """Those of a dataset may be one recording twice, such as raw and filtered, or EEG and MEG."""
    for subject, runs in study.subjects.items():
        if twins := _twins(runs):
            first = Path(twins[0].signals).as_posix().replace(subject, "sub-{subject}")
            pattern = re.sub(r"\bses-[^\W_]+|(?<=_)ses-[^\W_]+", "ses-{session}", first)
            pattern = re.sub(r"(?<=_)(task|run)-[^\W_]+", r"\1-{\1}", pattern)
            raise InputError(
                f"{subject} has several recordings of one task, session and run in '{given}': "
                f"{listing((run.name for run in twins), 6)}. Choose one kind with a pattern, such "
                f"as '{pattern}'."
            )


def study_files(given: Study, choices: Mapping[str, Choice | None]) -> StudyFiles:
    """`choices` say which labels to keep of a column, such as the task."""
    study = _found(given)
    if not any(study.subjects.values()):
        raise InputError(f"No file matches '{given}'. Check the path, and the pattern's spelling.")
    chosen = {column: choice for column, choice in choices.items() if choice is not None}
    for column, choice in chosen.items():
        _choose(study, column, choice)
    renamed = any(isinstance(choice, Mapping) for choice in chosen.values())
    if (
        isinstance(given, str | os.PathLike)
        and is_dataset(Path(given).expanduser())
        and not renamed
    ):
        _check_told_apart(study, given)
    runs = [run for own in study.subjects.values() for run in own]
    for column in {column for run in runs for column in run.labels}:
        labels = list(dict.fromkeys(run.labels[column] for run in runs if column in run.labels))
        for run in runs if len(labels) == 1 else ():
            run.labels.pop(column, None)
        if column == TASK and len(labels) > 1 and TASK not in chosen:
            finding = "The tasks {tasks} were joined, as conditions."
            advice = "To choose among them, or to set the baseline, give task (--task)."
            study.notes.append(note("tasks_joined", finding, advice, tasks=spoken(labels)))
    return study
