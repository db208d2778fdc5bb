"""Writing to the terminal, within 100 columns."""

import textwrap
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from numba.core import event
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bayesosc._progress import Bar, nowhere, shown_by
from bayesosc.cli._text import printable
from bayesosc.report._tables import TextTable

_COLUMNS = 100


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr)
    console.width = min(console.width, _COLUMNS) if console.is_terminal else _COLUMNS
    return console


def say(text: str, style: str = "", stderr: bool = False) -> None:
    """Lines break at spaces only, so that a path or a flag can be copied."""
    console = _console(stderr)
    lines = textwrap.fill(
        printable(text), console.width, break_long_words=False, break_on_hyphens=False
    )
    console.print(Text(lines, style), soft_wrap=True)


def say_whole(text: str) -> None:
    """On one line however long, for a path or a command."""
    _console().print(Text(printable(text)), soft_wrap=True)


def show_table(text: TextTable) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
    for index, heading in enumerate(text.headings):
        justify: Any = "left" if text.is_text(index) else "right"
        table.add_column(Text(printable(heading)), justify=justify, overflow="fold")
    for row in text.rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    say("")
    _console().print(table)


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
