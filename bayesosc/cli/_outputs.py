"""The files that the command writes."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from bayesosc._errors import InputError, raise_if_interrupted
from bayesosc._files import replacing
from bayesosc.cli._summaries import show_result
from bayesosc.cli._terminal import say_whole, working
from bayesosc.cli._text import spreadsheet_safe
from bayesosc.results._arrows import check_table
from bayesosc.results._comparison import Comparison
from bayesosc.results._group import Group
from bayesosc.results._group_comparison import findings_in

KINDS = ("save", "table", "quality", "pairs", "arrows", "effects", "strengths", "report")
GROUP_KINDS = ("quality", "effects", "strengths")
_UNCHECKED_KINDS = KINDS[:3]


def _write_csv(table: pd.DataFrame, path: str) -> None:
    table = table if table.index.name is None else table.reset_index()
    safe = table.map(
        lambda cell: spreadsheet_safe(cell) if cell and isinstance(cell, str) else cell
    )
    with replacing(path) as draft:
        safe.to_csv(draft, index=False, encoding="utf-8", lineterminator="\n")


def _arrows_with_checks(result: Comparison | Group) -> pd.DataFrame:
    scores = check_table(findings_in(result).arrows)
    return result.arrows.join(scores.rename(columns=lambda name: name.replace(" ", "_")))


def _writer(result: Any, kind: str) -> Callable[[str], None]:
    if kind in ("save", "report"):
        return getattr(result, kind)
    if kind == "arrows":
        return lambda path: _write_csv(_arrows_with_checks(result), path)
    return lambda path: _write_csv(getattr(result, kind), path)


def check_arrows(result: Comparison | Group) -> Exception | None:
    """A failure is returned, so that it cannot cost the fits."""
    try:
        with working(label="Checking the arrows"):
            _ = result.pairs
    except Exception as error:
        raise_if_interrupted(error)
        return error
    return None


def deliver(
    result: Comparison | Group, paths: Mapping[str, str], failure: Exception | None, details: bool
) -> None:
    """Show the result, and write each kind of output. One that fails does not stop the others.

    `failure` is why the arrows could not be checked, which most outputs need.
    """
    possible = {x: path for x, path in paths.items() if failure is None or x in _UNCHECKED_KINDS}
    try:
        show_result(result, failure is None, details)
    finally:  # a closed pipe must not cost the results
        with working(show_bar=False):
            errors = {path: _attempt(_writer(result, x), path) for x, path in possible.items()}
    for path in paths.values():
        if path not in errors:
            say_whole(f"Did not write {path}, which needs the arrows")
        else:
            say_whole(f"Wrote {path}" if errors[path] is None else f"Did not write {path}")
    if failure := first_failure([failure, *errors.values()]):
        raise failure


def _attempt(write: Callable[[str], None], path: str) -> Exception | None:
    try:
        write(path)
    except Exception as error:
        raise_if_interrupted(error)
        return error
    return None


def first_failure(errors: Iterable[Exception | None]) -> Exception | None:
    """A fault of ours if there is one, or else one error with all that the user can mend."""
    found = [error for error in errors if error is not None]
    faults = [error for error in found if not isinstance(error, InputError)]
    if faults or not found:
        return next(iter(faults), None)
    return InputError(" ".join(map(str, found)))
