"""`bayesosc run`: a whole study, band by band."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from bayesosc._errors import InputError
from bayesosc._files import check_writable
from bayesosc.analysis._subjects import covariate_columns
from bayesosc.cli._groups import Question, answer
from bayesosc.cli._outputs import check_arrows, deliver, first_failure
from bayesosc.cli._study_file import StudyFile, read_study_file
from bayesosc.cli._terminal import say, working
from bayesosc.cli._workers import executor_for
from bayesosc.data._extract_group import extracted, participants_of
from bayesosc.data._subjects import Enrolment
from bayesosc.io._study_files import StudyFiles, study_files
from bayesosc.models._hypotheses import regions_named


def _outputs(study: StudyFile, band: str) -> dict[str, str]:
    """By kind, as the flags of `compare` name them."""
    tables = ["pairs", "effects", "strengths", "quality", *["table"] * bool(study.hypotheses)]
    names = {"save": f"{band}.nc", **{x: f"{band}-{x}.csv" for x in tables}}
    return {x: str(study.folder / name) for x, name in (names | {"report": f"{band}.html"}).items()}


def _prepare_folder(study: StudyFile) -> None:
    try:
        study.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder '{study.folder}': {error.strerror}. Name another under "
            "[output]."
        ) from None
    for path in (path for band in study.options for path in _outputs(study, band).values()):
        check_writable(path)


def _one_band(
    study: StudyFile,
    band: str,
    files: StudyFiles,
    enrolment: Enrolment,
    details: bool,
    **running: Any,
) -> None:
    options, effects = dict(study.options[band]), study.effects
    regions_named(study.networks(None), options)
    asked = effects.get("modulated_by", []), effects.get("covariates"), effects.get("baseline")
    with working():
        subjects = extracted(files, enrolment, options, study.own_peak)
        result = answer(Question(*asked, study.networks), subjects, **running, **study.inference)
    deliver(result, _outputs(study, band), check_arrows(result), details)


def run_study(args: Namespace) -> None:
    study = read_study_file(args.study)
    if not study.hypotheses and (
        study.inference["method"] != "laplace" or study.inference.get("loo")
    ):
        raise InputError(
            f"In '{study.file.name}', method and loo are for the hypotheses under [networks]. Add "
            "some, or leave those keys out."
        )
    files = study_files(study.files, study.choices)
    enrolment = participants_of(files, study.participants)
    if study.effects.get("covariates"):
        covariate_columns(enrolment.participants, study.effects["covariates"])
    notes, n_bands = [*study.notes, *enrolment.notes], len(study.options)
    enrolment = replace(enrolment, notes=notes, recipe=study.text, n_bands=n_bands)
    _prepare_folder(study)
    failures: list[Exception] = []
    with executor_for(args.jobs, args.scheduler) as executor:
        running = {"executor": executor, "cache": study.folder / "cache"}
        for band in study.options:
            if n_bands > 1:
                say(f"Band: {band}", "bold underline")
            try:
                _one_band(study, band, files, enrolment, args.details, **running)
            except InputError as error:  # one band must not cost the others
                failures.append(InputError(f"In the band '{band}': " * (n_bands > 1) + str(error)))
    if failure := first_failure(failures):
        raise failure
