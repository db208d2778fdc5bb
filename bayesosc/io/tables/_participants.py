"""Subjects' names from their files, and their covariates from a table."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import dropwhile
from pathlib import Path
from typing import Any

import pandas as pd

from bayesosc._errors import InputError, unknown
from bayesosc._files import PathLike, existing_file, readable
from bayesosc._names import folded
from bayesosc.io._labels import as_label, lookalike_labels
from bayesosc.io.tables._cells import fields, is_content
from bayesosc.io.tables._files import table_lines
from bayesosc.io.tables._numerals import read_numbers
from bayesosc.io.tables._text import naming

ID_COLUMN = "participant_id"


def subject_names(files: Sequence[Path]) -> list[str]:
    """The BIDS subject, the file's stem, its folder or its whole path: the first that is unique."""
    stems = [file.name.removesuffix(".gz").rpartition(".")[0] or file.name for file in files]
    bids = [match[0] if (match := re.match(r"sub-[^\W_]+", stem)) else stem for stem in stems]
    once = len({file.resolve() for file in files}) == len(files)
    for names in (bids, stems, [file.parent.name for file in files], list(map(str, files))):
        if once and len(set(names)) == len(files) and all(names):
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


def _covariate_or_text(name: str, cells: pd.Series) -> pd.Series:
    try:
        return covariate_from(name, cells)
    except InputError:
        return cells


def read_covariates(
    path: PathLike, columns: Sequence[str] | None, strict: bool = True
) -> pd.DataFrame:
    """A row per subject, named by the column `participant_id` as in BIDS, or else by the first.

    Unless `strict`, a doubtful column stays as its text, to be refused only if it is used.
    """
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
        read = covariate_from if strict else _covariate_or_text
        values = {names[k]: read(names[k], table[k]) for k in chosen}
    return pd.DataFrame(values, table.index).set_axis(table[key])


def bare_id(name: object) -> str:
    """A subject's id without what tables and file names add to it: sub-01, Subject01 and 1."""
    return re.sub(
        r"^(sub-|(?:subject|subj|sub|s)[-_ ]?(?=\d))?(0+(?=\d+$))?", "", as_label(name), flags=re.I
    )


def rows_by_subject(table: pd.DataFrame, subjects: Sequence[str]) -> dict[str, Any]:
    """The label of each subject's row, for those who have one."""
    bare = Counter(map(bare_id, table.index))
    ids = {bare_id(name): name for name in table.index if bare[bare_id(name)] == 1}
    shared = Counter(map(bare_id, subjects))
    found = {x: ids[bare_id(x)] for x in subjects if bare_id(x) in ids and shared[bare_id(x)] == 1}
    return found | {name: name for name in subjects if name in table.index}
