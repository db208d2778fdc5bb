"""Subjects' names from their files, and their covariates from a table."""

import io
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bayesosc._errors import InputError, unknown
from bayesosc._files import PathLike, existing_file, read_text
from bayesosc.data._tables import MISSING, read_decimal_commas


def subject_names(files: Sequence[Path]) -> list[str]:
    """The BIDS subject, the file's stem, its folder or its whole path: the first that is unique."""
    stems = [file.name.removesuffix(".gz").rpartition(".")[0] or file.name for file in files]
    bids = [match[0] if (match := re.match(r"sub-[^\W_]+", stem)) else stem for stem in stems]
    for names in (bids, stems, [file.parent.name for file in files], list(map(str, files))):
        if len(set(names)) == len(files) and all(names):
            return names
    raise InputError("The same file is given twice. Each file is one subject: give it once.")


def read_covariates(path: PathLike, columns: Sequence[str] | None) -> pd.DataFrame:
    """A table whose first column names the subjects, such as a BIDS participants.tsv."""
    file = existing_file(path)
    text = read_text(file)[0].strip()
    delimiter = max("\t;,", key=text.partition("\n")[0].count)
    try:
        table = pd.read_csv(
            io.StringIO(text),
            sep=delimiter,
            dtype=str,
            index_col=False,
            keep_default_na=False,
            na_values=MISSING,
        )
    except ValueError as error:
        raise InputError(f"Cannot read '{file.name}' as a table: {error}") from None
    table = table.dropna(how="all").dropna(axis="columns", how="all").rename(columns=str.strip)
    if table.shape[1] < 2:
        raise InputError(f"'{file.name}' needs a column of subjects, and then one per covariate.")
    table = table.set_index(table.iloc[:, 0].str.strip()).iloc[:, 1:]
    for name in columns or ():
        if name not in table:
            raise unknown("Covariate", name, f"'{file.name}'", table.columns)
    return pd.DataFrame(
        {name: read_decimal_commas(table[name].reset_index(drop=True)) for name in columns or table}
    ).set_axis(table.index)
