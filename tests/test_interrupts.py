import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import bayesosc as bo
from bayesosc._files import replacing
from bayesosc._interrupts import no_lost_interrupt
from bayesosc.models.phase._density import PhaseDensity
from bayesosc.models.phase._kernel.sweep import sweep
from bayesosc.simulate._rhythms import jansen_rit, stuart_landau
from tests.support import FORWARD

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX signals")


@pytest.fixture(autouse=True)
def ctrl_c_as_in_a_terminal():
    """A shell's background job starts with it ignored."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


@contextmanager
def interrupted():
    """Ctrl-C's own handler, after a little CPU time."""
    usual = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
            yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, usual)


@pytest.mark.parametrize(
    ("module", "kernel", "simulate"),
    [(stuart_landau, "run_units", "stuart_landau"), (jansen_rit, "run_columns", "jansen_rit")],
)
def test_ctrl_c_stops_a_simulation_within_its_trial(module, kernel, simulate, monkeypatch):
    run = getattr(module, kernel)

    def run_for_long(*arguments):
        run(*arguments)
        out = np.full((len(arguments[-1]), 5_000_000), np.nan)
        with interrupted():
            run(*arguments[:-1], out)
        finished.append(np.isfinite(out[0, [0, -1]]).tolist())

    finished = []
    monkeypatch.setattr(module, kernel, run_for_long)
    getattr(bo.simulate, simulate)({"A": 10}, n_trials=1, duration=1)
    assert finished == [[True, False]]


def test_ctrl_c_stops_the_phase_kernel_before_its_last_block():
    density = PhaseDensity(bo.Network("A -> B"), bo.simulate.phases(FORWARD, 1, 400, 50))
    slots = density.raw_slots(density.layout.mean).repeat(8 * 60, axis=0)
    blocks, fixed = np.zeros(60, np.int64), (*density.arrays, density.settings, True, False)
    sweep(slots[:8], blocks[:1], *fixed)

    def change_the_last_block(*_):
        slots[-1] = np.nan

    # Only a handler that runs within the call can still reach the result.
    usual = signal.signal(signal.SIGVTALRM, change_the_last_block)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
    totals = sweep(slots, blocks, *fixed)[0]
    signal.signal(signal.SIGVTALRM, usual)
    assert np.isfinite(totals[0]) and totals[-1] == -np.inf
    slots[-1] = slots[0]
    with interrupted():
        sweep(slots, blocks, *fixed)


class InterruptedAsItGoes:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)


def test_a_ctrl_c_that_lands_in_a_destructor_is_sent_again():
    with pytest.raises(KeyboardInterrupt), no_lost_interrupt():
        InterruptedAsItGoes()
        for _ in range(3000):
            time.sleep(0.01)
        pytest.fail("the block ran on")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def as_hdf5_does():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise OSError("file write failed") from None


@pytest.mark.parametrize("hide_it", [InterruptedAsItGoes, as_hdf5_does])
def test_a_ctrl_c_that_a_writer_hides_keeps_the_earlier_file(hide_it):
    Path("x").write_text("earlier")
    with pytest.raises(KeyboardInterrupt), replacing("x") as draft:
        draft.write_text("half")
        hide_it()
    assert [file.read_text() for file in Path().iterdir()] == ["earlier"]


def test_ctrl_c_ends_the_command_within_a_call_that_never_returns():
    program = """
import hashlib, os, signal, sys, threading, types
from bayesosc import _files, cli

def run_demo(args):
    with _files.replacing("x") as draft:
        draft.write_text("half")
        threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()
        hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)

vars(os).pop("O_TMPFILE", None)
cli._commands = sys.modules["bayesosc.cli._commands"] = types.SimpleNamespace(run_demo=run_demo)
sys.exit(cli.main())
"""
    command = [sys.executable, "-c", program, "demo"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 130 and not list(Path().iterdir())
    assert done.stderr == "bayesosc: interrupted. No file was left half written.\n"
