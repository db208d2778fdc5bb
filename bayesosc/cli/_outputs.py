"""The files that the command writes."""

from argparse import Namespace
from collections.abc import Callable, Iterable

import pandas as pd

from bayesosc._errors import InputError
from bayesosc._files import replacing
from bayesosc.cli._text import spreadsheet_safe
from bayesosc.results._arrows import check_table
from bayesosc.results._comparison import Comparison
from bayesosc.results._group_comparison import GroupComparison, findings_in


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
) -> dict[str, Exception | None]:
    """By path, why it could not be written, or None. One failure does not stop the others.

    The arrows and the report need the checks to have run.
    """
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
    return {path: _attempt(write, path) for path, write in writers if path}


def _attempt(write: Callable[[str], None], path: str) -> Exception | None:
    try:
        write(path)
    except Exception as error:
        return error
    return None


def first_failure(errors: Iterable[Exception | None]) -> Exception | None:
    """A fault of ours if there is one, or else one error with all that the user can mend."""
    found = [error for error in errors if error is not None]
    faults = [error for error in found if not isinstance(error, InputError)]
    if faults or not found:
        return next(iter(faults), None)
    return InputError(" ".join(map(str, found)))
