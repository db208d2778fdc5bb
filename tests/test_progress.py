import re
import sys
from types import SimpleNamespace

import nbformat
import pytest
from nbclient import NotebookClient

import bayesosc as bo
from bayesosc import _progress
from tests.support import FORWARD


@pytest.fixture
def work(monkeypatch):
    """Each step takes a minute by the clock that the display reads, and counts work of its own."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(_progress, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def part(_):
        clock.now += 20

    return lambda: _progress.each("Fitting", lambda _: _progress.each("Inner", part, "abc"), "abcd")


def test_a_terminal_gets_a_bar_and_a_log_gets_nothing(work, capsys, monkeypatch):
    work()
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    work()
    shown = capsys.readouterr().err
    assert "Fitting" in shown and "1/4" in shown and "Inner" not in shown


def test_a_wait_is_shown_at_once_and_within_counted_work(capsys, monkeypatch):
    def wait(_):
        with _progress.waiting("Compiling"):
            pass

    _progress.each("Fitting", wait, "a")
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    _progress.each("Fitting", wait, "a")
    assert "Compiling" in capsys.readouterr().err


def test_a_notebook_gets_one_output_that_is_updated_and_then_emptied(work, monkeypatch):
    shown, updates = [], []
    handle = SimpleNamespace(update=lambda content, raw: updates.append(content))
    display = SimpleNamespace(display=lambda content, **_: shown.append(content) or handle)
    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
    )
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    work()
    assert len(shown) == 1 and re.fullmatch(r"Fitting .* 1/4", shown[0]["text/plain"])
    assert len(updates) == 3 and updates[-1] == {}


def test_fits_arrows_and_surrogates_are_counted_unless_the_user_does_it():
    data, seen, own = bo.simulate.phases(FORWARD, 8, 1, 12, diffusion=0.5), [], []
    with _progress.shown_by(lambda *x: seen.append(x)):
        bo.compare(bo.motifs(data), data, progress=lambda *x: own.append(x))
        result = bo.compare(bo.motifs(data), data)
        _ = result.arrows, result.null_test(2)
    assert own == [(k, 4) for k in (1, 2, 3, 4)]
    assert [(label, total) for label, done, total in seen if done == total] == [
        ("Fitting", 4),
        ("Checking pairs", 1),
        ("Fitting surrogates", 2),
    ]


def test_a_real_kernel_shows_the_time_left_while_it_works_and_nothing_afterwards():
    shown = []

    class Watching(NotebookClient):
        def process_message(self, message, *rest):
            shown.append(message["content"].get("data", {}).get("text/plain", ""))
            return super().process_message(message, *rest)

    code = "import time; from bayesosc._progress import each; x = each('Work', time.sleep, [1] * 5)"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    Watching(notebook, timeout=120).execute()
    assert any(re.fullmatch(r"Work .* 0:00:0\d \d/5", text) for text in shown)
    assert [output["data"] for output in notebook.cells[0].outputs] == [{}]
