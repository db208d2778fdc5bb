"""The files that the command writes."""

from argparse import Namespace

import pandas as pd

from bayesosc._files import replacing
from bayesosc.cli._text import spreadsheet_safe
from bayesosc.results._arrows import check_table
from bayesosc.results._comparison import Comparison
from bayesosc.results._group import GroupComparison, findings_in


def _write_csv(table: pd.DataFrame, path: str) -> None:
    with replacing(path) as draft:
        table.rename(index=spreadsheet_safe).to_csv(draft, encoding="utf-8", lineterminator="\n")


def _arrows_with_checks(result: Comparison | GroupComparison) -> pd.DataFrame:
    table = result.arrows
    table["reason"] = table["reason"].map(spreadsheet_safe)  # it can open with a region's name
    scores = check_table(findings_in(result).arrows)
    return table.join(scores.rename(columns=lambda name: name.replace(" ", "_")))


def write_outputs(
    result: Comparison | GroupComparison, args: Namespace, checked: bool
) -> list[str]:
    """Returns the paths written. The arrows and the report need the checks to have run."""
    writers = [(args.save, result.save), (args.table, lambda x: _write_csv(result.table, x))]
    if checked:
        writers += [
            (args.arrows, lambda x: _write_csv(_arrows_with_checks(result), x)),
            (
                args.pairs,
                lambda x: _write_csv(result.pairs.map(spreadsheet_safe).set_index("source"), x),
            ),
            (args.report, result.report),
        ]
    for path, write in writers:
        if path:
            write(path)
    return [path for path, _ in writers if path]
