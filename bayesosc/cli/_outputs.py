"""The files that the command writes."""

from argparse import Namespace

import numpy as np
import pandas as pd

from bayesosc._files import replacing
from bayesosc.cli._text import spreadsheet_safe
from bayesosc.results._arrows import arrow_table, check_names
from bayesosc.results._comparison import Comparison, arrows_of
from bayesosc.results._group import GroupComparison, group_arrows


def _write_csv(table: pd.DataFrame, path: str) -> None:
    with replacing(path) as draft:
        table.rename(index=spreadsheet_safe).to_csv(draft, encoding="utf-8", lineterminator="\n")


def _arrows_with_checks(result: Comparison | GroupComparison) -> pd.DataFrame:
    arrows = arrows_of(result) if isinstance(result, Comparison) else group_arrows(result)
    table = arrow_table(arrows)
    table["reason"] = table["reason"].map(spreadsheet_safe)  # it can open with a region's name
    for name in check_names(arrows):
        figures = [x.checks[name].value if name in x.checks else np.nan for x in arrows]
        table[name.replace(" ", "_")] = figures
    return table


def write_outputs(
    result: Comparison | GroupComparison, args: Namespace, checked: bool
) -> list[str]:
    """Returns the paths written. The arrows and the report need the checks to have run."""
    writers = [(args.save, result.save), (args.table, lambda x: _write_csv(result.table, x))]
    if checked:
        writers += [
            (args.arrows, lambda x: _write_csv(_arrows_with_checks(result), x)),
            (args.report, result.report),
        ]
    for path, write in writers:
        if path:
            write(path)
    return [path for path, _ in writers if path]
