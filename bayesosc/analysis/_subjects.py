"""Checking that a group is what the user meant: its subjects, covariates and inputs."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from bayesosc._errors import InputError, listing, unknown
from bayesosc._names import folded
from bayesosc.data._conditions import as_table
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.io._labels import as_label, label_text
from bayesosc.io.tables._participants import ID_COLUMN, covariate_from
from bayesosc.results.pooling._design import design_of

_MOST_LABELS = 12  # of a column that is named whole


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


def _bare(name: object) -> str:
    return as_label(name).removeprefix("sub-")


def _by_id(table: pd.DataFrame, subjects: Sequence[str]) -> pd.DataFrame:
    """Indexed by the subjects' ids. The numbers that pandas gives to rows are none."""
    wanted, columns = set(map(_bare, subjects)), {folded(str(name)): name for name in table}
    if ID_COLUMN in columns:
        return table.set_index(columns[ID_COLUMN])
    if table.index.name is not None or not pd.api.types.is_integer_dtype(table.index):
        return table
    for name, values in table.items():
        if values.is_unique and wanted <= set(map(_bare, values)):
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
            "covariates must be a DataFrame with a row per subject, and a column for each name."
        )
    table = _by_id(covariates, subjects).rename(index=as_label)
    if table.index.has_duplicates:
        twice = table.index[table.index.duplicated()][0]
        raise InputError(f"The covariates have several rows for '{twice}'. Keep one per subject.")
    ids = {_bare(name): name for name in table.index} | {name: name for name in table.index}
    for name in subjects:
        if name not in ids and _bare(name) not in ids:
            raise unknown("Subject", name, "the covariates", table.index)
    table = table.loc[[ids.get(name) or ids[_bare(name)] for name in subjects]].set_axis(index)
    table = pd.DataFrame({str(x): _checked(str(x), values) for x, values in table.items()}, index)
    table = as_table(table, len(subjects)).set_axis(index)
    design_of(table)
    return table


def inputs_named(
    names: Sequence[str], subjects: Collection[PhaseData]
) -> tuple[list[str], list[str]]:
    """The inputs, with each column of labels spelt out as all but its first; and those columns."""
    inputs, columns = [], []
    tables = [trials_of(data).table for data in subjects]
    for name in names:
        own = [x[name] for x in tables if name in x and not pd.api.types.is_numeric_dtype(x[name])]
        labels = sorted({label for values in own for label in values.dropna()})
        if len(labels) > _MOST_LABELS:
            raise InputError(
                f"The column '{name}' has {len(labels)} labels, and at most {_MOST_LABELS} can be "
                "conditions. If they are numbers, store them as numbers; or name some labels."
            )
        whole = len(labels) > 1 and name not in labels
        inputs += [f"{name}={label}" for label in labels[1:]] if whole else [name]
        columns += [name] * whole
    return list(dict.fromkeys(inputs)), columns
