"""The `bayesosc` command."""

import gc
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from bayesosc._errors import ConvergenceWarning, InputError, raise_if_interrupted
from bayesosc._interrupts import no_lost_interrupt
from bayesosc.cli._leaving import CtrlC, tidy_if_terminated
from bayesosc.cli._parser import build_parser
from bayesosc.cli._text import printable


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 0, 2 for bad input, 1 for a fault of ours.

    With no `arguments` it reads the process's own, and takes the process to end when it does.
    """
    args, ctrl_c = build_parser().parse_args(arguments), CtrlC()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with no_lost_interrupt():
            if arguments is None:
                _run_as_process(args, ctrl_c)
            else:
                _run(args)
    except InputError as error:
        return _fail(f"error: {error}", 2)
    except KeyboardInterrupt:
        # A library's object that was caught half built can fail in its destructor.
        sys.unraisablehook = lambda _: None
        return ctrl_c.report()
    except MemoryError:
        return _fail("error: out of memory. Use fewer regions or a shorter recording.", 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if os.environ.get("BAYESOSC_TRACEBACK"):
            raise
        return _fail(
            f"internal error ({type(error).__name__}: {error}). Please report it, with the output "
            "of the same command run with BAYESOSC_TRACEBACK=1.",
            1,
        )
    return 0


def _run(args: Namespace) -> None:
    from bayesosc.cli import _commands

    with warnings.catch_warnings(), tidy_if_terminated():
        warnings.simplefilter("ignore", ConvergenceWarning)  # a result's own are printed later
        warnings.showwarning = _show_warning
        try:
            getattr(_commands, f"run_{args.command}")(args)
        except SystemError as error:
            raise_if_interrupted(error)
            raise


def _run_as_process(args: Namespace, ctrl_c: CtrlC) -> None:
    """Frozen objects are hidden from the collector, which would spend a second on the modules."""
    ctrl_c.enforce()
    try:
        gc.disable()
        import_module("bayesosc.cli._commands")
        gc.freeze()
        gc.enable()
        _run(args)
    finally:
        gc.freeze()


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"bayesosc: warning: {printable(str(message))}", file=sys.stderr)


def _fail(message: str, status: int) -> int:
    print(f"bayesosc: {printable(message)}", file=sys.stderr)
    return status
