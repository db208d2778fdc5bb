"""What the command shows."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import pandas as pd
from numba.core import event
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bayesosc._display import fold_pairs
from bayesosc._progress import Bar, nowhere, shown_by
from bayesosc.cli._text import printable
from bayesosc.report._tables import as_text
from bayesosc.results._comparison import Comparison, state_of
from bayesosc.results._group import Group
from bayesosc.results._inspection import Inspection, overview_of, peak_summary
from bayesosc.results._result import Ranking
from bayesosc.results._search import Search
from bayesosc.results._source_map import map_in
from bayesosc.results._wide_search import WideSearch, is_fitted

_MOST_WARNINGS = 12


def say(text: str, style: str = "", stderr: bool = False) -> None:
    console = Console(stderr=stderr)
    console.print(Text(printable(text), style), soft_wrap=not console.is_terminal)


class _CompileNotice(event.Listener):
    told = False

    def on_start(self, _: object) -> None:
        if not self.told:
            _CompileNotice.told = True
            say(
                "Compiling the kernels. This happens once, and takes about 20 seconds.", "dim", True
            )

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def working(show_bar: bool = True, label: str = "Fitting") -> Iterator[None]:
    """Show progress on a terminal. Say so if compiling holds us up."""
    with event.install_listener("numba:compile", _CompileNotice()), closing(Bar(0)) as bar:
        if show_bar:
            bar(label, 0, None)
        with shown_by(bar if show_bar else nowhere):
            yield


def _show_table(frame: pd.DataFrame) -> None:
    console, text = Console(), as_text(frame)
    if not console.is_terminal:
        console = Console(width=1000)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for index, heading in enumerate(text.headings):
        justify: Any = "left" if text.is_text(index) else "right"
        table.add_column(Text(printable(heading)), justify=justify, overflow="fold")
    for row in text.rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console.print(table)


def _show_findings(result: Comparison | Group) -> None:
    shown, left_out = fold_pairs(result.pairs)
    if len(shown):
        _show_table(shown.set_index(["source", "target"]))
    if left_out:
        say(left_out)
    if isinstance(result, Group) and len(found := result.effects.query("finding != 'none'")):
        _show_table(found.drop(columns="reason").set_index(["edge", "effect", "contrast"]))
    say(result.verdict, "bold")


def show_inspection(look: Inspection) -> None:
    for key, text in overview_of(look).facts.items():
        say(f"{key.capitalize()}: {text}")
    _show_table(peak_summary(look))
    for text in look.warnings:
        say(f"Note: {text}", "yellow")
    say(look.verdict, "bold")
    if look.command:
        say("To ask which drives which:")
        Console().print(Text(printable(look.command)), soft_wrap=True)  # one line, to be pasted


def show_result(result: Comparison | Group, checked: bool) -> None:
    wide = isinstance(result, WideSearch)
    if (found := map_in(result)) is not None:
        _show_table(found.table)
    if isinstance(result, Ranking) and (not wide or is_fitted(result)):
        _show_table(result.table)
    if isinstance(result, Search) and not wide:
        _show_table(result.edges.sort_values("probability", ascending=False))
    if checked:
        _show_findings(result)
    else:
        say("The arrows could not be checked, and the ranking alone is no verdict.", "bold")
    test = state_of(result).null if isinstance(result, Comparison) else None
    if test is not None:
        say(f"Null test: p = {test.p_value:.2g}, from {len(test.null)} sets of {test.surrogates}.")
    warnings = result.warnings
    for text in warnings[:_MOST_WARNINGS]:
        say(f"Warning: {text}", "yellow")
    if len(warnings) > _MOST_WARNINGS:
        say(f"The report has {len(warnings) - _MOST_WARNINGS} more warnings.", "yellow")
