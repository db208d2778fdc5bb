"""Subjects' names from their files, and their covariates from a table."""

import re
from collections.abc import Sequence
from itertools import dropwhile
from pathlib import Path

import numpy as np
import pandas as pd

from bayesosc._errors import InputError, unknown
from bayesosc._files import PathLike, existing_file, readable
from bayesosc._names import folded
from bayesosc.io._labels import lookalike_labels
from bayesosc.io.tables._cells import fields, is_content
from bayesosc.io.tables._files import table_lines
from bayesosc.io.tables._numerals import read_numbers
from bayesosc.io.tables._text import naming

ID_COLUMN = "participant_id"
_SUBJECTS_PER_EFFECT = 2


def subject_names(files: Sequence[Path]) -> list[str]:
    """The BIDS subject, the file's stem, its folder or its whole path: the first that is unique."""
    stems = [file.name.removesuffix(".gz").rpartition(".")[0] or file.name for file in files]
    bids = [match[0] if (match := re.match(r"sub-[^\W_]+", stem)) else stem for stem in stems]
    for names in (bids, stems, [file.parent.name for file in files], list(map(str, files))):
        if len(set(names)) == len(files) and all(names):
            return names
    raise InputError("The same file is given twice. Each file is one subject: give it once.")


def _cells(lines: list[str]) -> list[list[str]]:
    """The header and the rows, without a title above them."""
    delimiter = max("\t;,", key=lambda mark: (sum(mark in line for line in lines), mark != ","))
    rows = [fields(line, delimiter) for line in lines]
    rows = list(dropwhile(lambda row: not any(row[1:]), rows))
    if len(rows) < 2:
        raise InputError("It needs a header, a column of subjects, and then one per covariate.")
    for row in rows:
        if any(row[len(rows[0]) :]):
            raise InputError(
                f"The row of '{row[0]}' has more values than the header has names. If numbers "
                "have decimal commas, separate the columns with semicolons."
            )
    return rows


def covariate_from(name: str, cells: pd.Series) -> pd.Series:
    values = read_numbers(cells)
    if pd.api.types.infer_dtype(values).startswith("mixed"):
        word = next(value for value in values if isinstance(value, str))
        raise InputError(f"'{name}' holds numbers, but also '{word}'. Correct that cell.")
    for doubt in lookalike_labels(values.dropna()):
        raise InputError(f"In '{name}': {doubt}")
    return values


def read_covariates(path: PathLike, columns: Sequence[str] | None) -> pd.DataFrame:
    """A row per subject, named by the column `participant_id` as in BIDS, or else by the first."""
    file = existing_file(path)
    with readable(file):
        lines = table_lines(file, columns or ())[0]
    with naming(file):
        names, *rows = _cells(list(filter(is_content, lines)))
        table = pd.DataFrame([(row + [""] * len(names))[: len(names)] for row in rows])
        table.index += 1
        if not names[0] and table[0].isin(map(str, range(len(rows) + 1))).all():
            table = table.drop(columns=0)  # an index from pandas or R
        key = next((k for k in table if folded(names[k]) == ID_COLUMN), table.columns[0])
        table = table[table[key] != ""]  # such as a row of units
        filled = [k for k in table if k != key and names[k] and any(table[k])]
        known = {folded(names[k]): k for k in filled}
        if len(known) < len(filled):
            raise InputError("Two of its columns share a name. Rename one.")
        for name in columns or ():
            if folded(name) not in known:
                raise unknown("Covariate", name, "it", (names[k] for k in known.values()))
        chosen = [known[folded(name)] for name in columns or known]
        values = {names[k]: covariate_from(names[k], table[k]) for k in chosen}
    return pd.DataFrame(values, table.index).set_axis(table[key])


def usable_covariates(file: Path, subjects: Sequence[str]) -> list[str]:
    """Of a BIDS table, the columns that are complete and vary, as many as there is room for."""
    with readable(file):
        table = pd.read_csv(file, sep="\t", index_col=0, encoding_errors="replace")
    chosen: list[str] = []
    design = np.ones((len(subjects), 1))
    for name, values in table[~table.index.duplicated()].reindex(subjects).items():
        coded = pd.get_dummies(values.to_frame(), drop_first=True)
        wider = np.column_stack([design, coded.to_numpy(float)])
        room = design.shape[1] < wider.shape[1] <= len(subjects) / _SUBJECTS_PER_EFFECT
        if room and values.notna().all() and np.linalg.matrix_rank(wider) == wider.shape[1]:
            chosen, design = [*chosen, str(name)], wider
    return chosen
