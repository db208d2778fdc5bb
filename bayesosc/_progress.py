"""Telling how far long work has come, and how long the rest may take."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from multiprocessing import parent_process
from typing import Any, TypeVar

Progress = Callable[[int, int], object]
Display = Callable[[str, int, int | None], object]  # takes a label, steps done, and steps in all
Item = TypeVar("Item")

_QUIET_FOR, _REFRESH = 2.0, 0.2  # seconds

_display: ContextVar[Display | None] = ContextVar("display", default=None)
_counted: ContextVar[bool] = ContextVar("counted", default=False)


def in_notebook() -> bool:
    """That IPython has been imported does not show that it is running us."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class Bar:
    """A `Display` for a terminal or a notebook, which is gone at the end. Logs get nothing."""

    def __init__(self, quiet_for: float = _QUIET_FOR) -> None:
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        # In a notebook rich would need ipywidgets, so there we show its text ourselves.
        console = Console(stderr=True, force_jupyter=False, width=70 if in_notebook() else None)
        self._bar = Progress(
            *Progress.get_default_columns(),
            MofNCompleteColumn(),
            console=console,
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", total=None)
        self._due = time.monotonic() + quiet_for
        self._cell: Any = None

    def __call__(self, label: str, done: int, total: int | None) -> None:
        if done <= self._bar.tasks[0].completed:  # a new stage has a pace of its own
            self._bar.reset(self._task)
        self._bar.update(self._task, description=label, completed=done, total=total)
        if done == total or (total is not None and time.monotonic() < self._due):
            return
        self._due = time.monotonic() + _REFRESH
        if in_notebook():
            rows = self._bar.console.render(self._bar.get_renderable())
            self._show_in_cell({"text/plain": "".join(row.text for row in rows).strip()})
        elif self._bar.console.is_terminal:
            self._bar.start()

    def _show_in_cell(self, content: dict[str, str]) -> None:
        if self._cell is None:
            self._cell = sys.modules["IPython.display"].display(content, raw=True, display_id=True)
        else:
            self._cell.update(content, raw=True)

    def close(self) -> None:
        if self._cell is not None:
            self._show_in_cell({})
        elif self._bar.live.is_started:
            self._bar.stop()


@contextmanager
def shown_by(display: Display) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def nowhere(*_: object) -> None:
    """A display, or a `Progress`, that shows nothing."""


def _opened_display(stack: ExitStack) -> Display:
    display = _display.get() or stack.enter_context(closing(Bar()))
    stack.enter_context(shown_by(display))
    return display


@contextmanager
def waiting(label: str) -> Iterator[None]:
    """Show at once what holds the work up, also within counted work. Workers leave it unsaid."""
    with ExitStack() as stack:
        if parent_process() is None:
            _opened_display(stack)(label, 0, None)
        yield


@contextmanager
def counting(
    label: str, total: int, callback: Progress | None = None
) -> Iterator[Callable[[int], Any]]:
    """Yield what to call with the steps done. The user's `callback` replaces the display.

    Work that is counted within this work is not shown.
    """
    with ExitStack() as stack:
        display = nowhere if _counted.get() else _opened_display(stack)
        stack.callback(_counted.reset, _counted.set(True))
        yield lambda done: callback(done, total) if callback else display(label, done, total)


def each(label: str, work: Callable[[Item], Any], items: Sequence[Item]) -> list[Any]:
    """The work's result for each item, with its progress shown."""
    results = []
    with counting(label, len(items)) as tell:
        for item in items:
            results.append(work(item))
            tell(len(results))
    return results
