"""Finding the files that users name, and writing files whole or not at all."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from bayesosc._errors import InputError
from bayesosc._interrupts import no_lost_interrupt

PathLike = str | os.PathLike[str]

_drafts: set[Path] = set()  # the names of those that are being written


def existing_file(path: PathLike) -> Path:
    file = Path(path).expanduser()
    try:
        if file.is_dir():
            raise InputError(f"'{file}' is a folder. Name a file in it.")
        with file.open("rb") as stream:
            if not stream.read(1):
                raise InputError(f"'{file}' is empty. Copy or export it again.")
    except FileNotFoundError:
        raise InputError(f"There is no file '{file}'. Check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read '{file}': {error.strerror}.") from None
    return file


@contextmanager
def readable(file: Path) -> Iterator[None]:
    """Other packages' readers fail on damaged files in every way there is. Make that one way."""
    try:
        with no_lost_interrupt():
            yield
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(
            f"Reading '{file.name}' needs a package that is missing ({error}). Install it."
        ) from error
    except FileNotFoundError as error:
        raise InputError(
            f"Cannot read '{file.name}': a file that belongs to it is missing ({error}). Put that "
            "beside it."
        ) from error
    except Exception as error:
        raise InputError(
            f"Cannot read '{file.name}': it is truncated, damaged, or not what its name says "
            f"({str(error).strip() or type(error).__name__}). Copy or export it again, with any "
            "files that belong to it."
        ) from error


def _unnamed_file(folder: Path, cleanup: ExitStack) -> Path | None:
    """A file that vanishes however the process ends. Most of Linux's file systems have them."""
    try:
        descriptor = os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    except (AttributeError, OSError):
        return None
    cleanup.callback(os.close, descriptor)
    file = Path(f"/proc/self/fd/{descriptor}")
    return file if file.exists() else None


def _give_name(unnamed: Path, name: Path) -> None:
    try:  # with a descriptor, Python calls linkat, which can follow the link in /proc
        os.link(unnamed, name, src_dir_fd=int(unnamed.name))
    except OSError:  # hard links can be forbidden
        shutil.copy(unnamed, name)


@contextmanager
def _draft_beside(path: PathLike) -> Iterator[tuple[Path, Path, Path]]:
    """The target, an empty draft, and the name that the draft has or will get beside it."""
    target = Path(path).expanduser().resolve()
    named = target.parent / f".{secrets.token_hex(6)}.part"
    with ExitStack() as cleanup:
        cleanup.callback(_remove, named)
        _drafts.add(named)
        try:
            if target.exists() and not target.is_file():
                raise InputError(f"Cannot write '{path}': it is a folder or a device. Name a file.")
            if (draft := _unnamed_file(target.parent, cleanup)) is None:
                (draft := named).touch(exist_ok=False)
        except OSError as error:
            raise InputError(
                f"Cannot write '{path}': {error.strerror}. Choose a folder that exists, has room "
                "and may be written to."
            ) from error
        yield target, draft, named


def _remove(file: Path) -> None:
    with suppress(OSError):  # as a rule it is gone already
        file.unlink()
    _drafts.discard(file)


def remove_drafts() -> None:
    """For a process that must end without unwinding."""
    for file in list(_drafts):
        _remove(file)


def _take_permissions(draft: Path, target: Path) -> None:
    if hasattr(os, "chown"):
        with suppress(PermissionError):  # only a member of a group may give it a file
            os.chown(draft, -1, target.stat().st_gid)
    draft.chmod(target.stat().st_mode)


def check_writable(path: PathLike) -> None:
    with _draft_beside(path):
        pass


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` only if the block succeeds."""
    with _draft_beside(path) as (target, draft, named):
        try:
            if target.exists():  # before any content, which may be private
                draft.chmod(target.stat().st_mode | stat.S_IWUSR | stat.S_IRUSR)
            with no_lost_interrupt():
                yield draft
            with draft.open("rb+") as stream:
                os.fsync(stream.fileno())
            if target.exists():
                _take_permissions(draft, target)
            if draft != named:
                _give_name(draft, named)
            named.replace(target)
        except OSError as error:
            raise InputError(
                f"Cannot write '{path}': {error.strerror or error}. Any earlier file is unchanged."
            ) from error
