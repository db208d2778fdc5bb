"""Checking that a group is what the user meant: its subjects, covariates and inputs."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from bayesosc._errors import InputError, listing, unknown
from bayesosc._names import folded
from bayesosc._notes import Note, note
from bayesosc.analysis.arrows._pooling import none_left
from bayesosc.data._conditions import as_table
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.data._subjects import enrolment_of
from bayesosc.io._labels import as_label, label_text
from bayesosc.io._study_files import TASK
from bayesosc.io.tables._participants import ID_COLUMN, bare_id, covariate_from, rows_by_subject
from bayesosc.results.pooling._design import design_of

_MOST_LABELS = 12  # of a column that is named whole
_SUBJECTS_PER_EFFECT = 2

Covariates: TypeAlias = pd.DataFrame | str | Sequence[str]


def named_subjects(subjects: Mapping[str, PhaseData]) -> dict[str, PhaseData]:
    if not isinstance(subjects, Mapping) or not subjects:
        raise InputError("Give the subjects as a dict of PhaseData by name.")
    named = {str(name): data for name, data in subjects.items()}
    if len(named) < len(subjects):
        raise InputError("Two subjects have names that read alike. Rename one.")
    units = {data.time_unit: name for name, data in named.items() if isinstance(data, PhaseData)}
    if len(units) > 1:
        found = listing(f"'{name}' in {unit}" for unit, name in units.items())
        raise InputError(
            f"The subjects' times are in different units ({found}), so their rates cannot be "
            "pooled. Give all of them one time_unit (--time-unit)."
        )
    return named


def _by_id(table: pd.DataFrame, subjects: Sequence[str]) -> pd.DataFrame:
    """Indexed by the subjects' ids. The numbers that pandas gives to rows are none."""
    wanted, columns = set(map(bare_id, subjects)), {folded(str(name)): name for name in table}
    if ID_COLUMN in columns:
        return table.set_index(columns[ID_COLUMN])
    if table.index.name is not None or not pd.api.types.is_integer_dtype(table.index):
        return table
    for name, values in table.items():
        if values.is_unique and wanted <= set(map(bare_id, values)):
            return table.set_index(name)
    numbered = isinstance(table.index, pd.RangeIndex) and table.index.start == 0
    if numbered and wanted != set(map(str, table.index)):
        raise InputError(
            "The covariates' rows have only their numbers, so it is not known whose they are. Add "
            f"a column {ID_COLUMN}, or index the table by the subjects' names: "
            f"{listing(subjects, 4)}."
        )
    return table


def _checked(name: str, values: pd.Series) -> pd.Series:
    """As the command reads a column of its table. A pandas category is always a label."""
    if pd.api.types.is_numeric_dtype(values):
        return values.where(values.abs() != float("inf")) if values.dtype.kind == "f" else values
    cells = values.astype(object).map(label_text, na_action="ignore").fillna("")
    found = covariate_from(name, cells)
    return cells.where(found.notna()) if isinstance(values.dtype, pd.CategoricalDtype) else found


def covariates_for(subjects: Sequence[str], covariates: pd.DataFrame | None) -> pd.DataFrame:
    """A row per subject, matched by id."""
    index = pd.Index(subjects, name="subject")
    if covariates is None:
        return pd.DataFrame(index=index)
    if not isinstance(covariates, pd.DataFrame) or covariates.columns.has_duplicates:
        raise InputError(
            "covariates must be a DataFrame with a row per subject, and a column for each name; "
            "or the names of columns in the study's table of participants."
        )
    table = _by_id(covariates, subjects).rename(index=as_label)
    if table.index.has_duplicates:
        twice = table.index[table.index.duplicated()][0]
        raise InputError(f"The covariates have several rows for '{twice}'. Keep one per subject.")
    rows = rows_by_subject(table, subjects)
    for name in (name for name in subjects if name not in rows):
        raise unknown("Subject", name, "the covariates", table.index)
    table = table.loc[[rows[name] for name in subjects]].set_axis(index)
    table = pd.DataFrame({str(x): _checked(str(x), values) for x, values in table.items()}, index)
    table = as_table(table, len(subjects)).set_axis(index)
    design_of(table)
    return table


def covariate_columns(table: pd.DataFrame | None, names: str | Sequence[str]) -> pd.DataFrame:
    """Those columns of a study's table of participants."""
    if table is None:
        raise InputError(
            "The covariates are given by name, but the study has no table of participants. Name "
            "one with participants (--participants), or give a DataFrame with a row per subject."
        )
    known, wanted = {folded(str(x)): x for x in table}, [names] if isinstance(names, str) else names
    for name in (name for name in wanted if folded(str(name)) not in known):
        raise unknown("Covariate", name, "the table of participants", table.columns)
    chosen = dict.fromkeys(known[folded(str(name))] for name in wanted)
    return pd.DataFrame({x: _checked(x, table[x]) for x in chosen}, table.index)


def _usable_columns(table: pd.DataFrame) -> list[str]:
    """Those that are complete and vary, as many as the subjects leave room for."""
    chosen: list[str] = []
    for name in map(str, table):
        with suppress(InputError):
            design = design_of(covariate_columns(table, [*chosen, name])).matrix
            chosen += [name] * (design.shape[1] <= len(table) / _SUBJECTS_PER_EFFECT)
    return chosen


@dataclass
class Enrolled:
    """Who takes part, with a row of `covariates` each; and why the others do not."""

    subjects: dict[str, PhaseData]
    covariates: pd.DataFrame
    failed: dict[str, str]
    notes: list[Note]


def enrolled(subjects: Mapping[str, PhaseData], covariates: Covariates | None) -> Enrolled:
    """Covariates by name, or by default, come from the study's own table."""
    named, about = named_subjects(subjects), enrolment_of(subjects)
    failed, notes = dict(about.failed), list(about.notes)
    table = None if about.participants is None else about.participants.loc[list(named)]
    if covariates is None and table is not None and len(table.columns):
        covariates = _usable_columns(table)
        finding = "Covariates from the table of participants: {used}."
        advice = "Each one makes an effect harder to find. Choose with covariates (--covariates)."
        notes.append(
            note("default_covariates", finding, advice, used=listing(covariates) or "none")
        )
    if isinstance(covariates, str | list | tuple):
        covariates = covariate_columns(table, covariates) if covariates else None
        for name, row in () if covariates is None else covariates.iterrows():
            if row.isna().any():
                lacking = listing(map(repr, row.index[row.isna()]))
                failed[str(name)] = f"The table of participants gives no {lacking}."
    named = {name: data for name, data in named.items() if name not in failed}
    if not named:
        raise none_left(failed)
    return Enrolled(named, covariates_for(list(named), covariates), failed, notes)  # type: ignore[arg-type]


def inputs_named(
    names: Sequence[str], subjects: Mapping[str, PhaseData]
) -> tuple[list[str], list[str]]:
    """The inputs, with each column of labels spelt out as all but one; and those columns."""
    inputs, columns = [], []
    tables = [trials_of(data).table for data in subjects.values() if isinstance(data, PhaseData)]
    firsts = enrolment_of(subjects).firsts
    for name in names:
        own = [x[name] for x in tables if name in x and not pd.api.types.is_numeric_dtype(x[name])]
        labels = sorted({label for values in own for label in values.dropna()})
        labels.sort(key=lambda label: label != firsts.get(name, firsts.get(TASK)))
        if len(labels) > _MOST_LABELS:
            raise InputError(
                f"The column '{name}' has {len(labels)} labels, and at most {_MOST_LABELS} can be "
                "conditions. If they are numbers, store them as numbers; or name some labels."
            )
        whole = len(labels) > 1 and name not in labels
        inputs += [f"{name}={label}" for label in labels[1:]] if whole else [name]
        columns += [name] * whole
    return list(dict.fromkeys(inputs)), columns
