"""The `bayesosc` command."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from bayesosc._errors import ConvergenceWarning, InputError, raise_if_interrupted
from bayesosc.cli._parser import build_parser
from bayesosc.cli._text import printable


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 0, 2 for bad input, 1 for a fault of ours."""
    args = build_parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        from bayesosc.cli import _commands

        with warnings.catch_warnings(), _tidy_if_terminated():
            warnings.simplefilter("ignore", ConvergenceWarning)  # a result's own are printed later
            warnings.showwarning = _show_warning
            try:
                getattr(_commands, f"run_{args.command}")(args)
            except SystemError as error:
                raise_if_interrupted(error)
                raise
    except InputError as error:
        return _fail(f"error: {error}", 2)
    except KeyboardInterrupt:
        # A library's object that was caught half built can fail in its destructor.
        sys.unraisablehook = lambda _: None
        return _fail("interrupted. No file was left half written.", 130)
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


@contextmanager
def _tidy_if_terminated() -> Iterator[None]:
    """A scheduler ends a job with SIGTERM, which by default leaves drafts of files behind."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"bayesosc: warning: {printable(str(message))}", file=sys.stderr)


def _fail(message: str, status: int) -> int:
    print(f"bayesosc: {printable(message)}", file=sys.stderr)
    return status
