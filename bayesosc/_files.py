"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesosc._errors import InputError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def read_text(file: Path) -> tuple[str, list[str]]:
    """The file's text with Unix line ends, and a note if its encoding had to be assumed."""
    content, notes = file.read_bytes(), []
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError(
                f"'{file.name}' starts as {encoding} text but is damaged or cut short. "
                "Export it again as UTF-8."
            ) from None
        text = content.decode("cp1252", errors="replace")
        notes.append(
            f"'{file.name}' is not UTF-8 and was read as Windows-1252. If names look wrong, "
            "save it as UTF-8."
        )
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"'{file.name}' is not a text file, or is damaged. Export it again.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), notes


def _draft_beside(path: PathLike) -> tuple[Path, Path]:
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write '{path}': it is a folder or a device. Name a file.")
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise InputError(
            f"Cannot write '{path}': {error.strerror}. Choose a folder that exists and that you "
            "may write to."
        ) from None
    return target, draft


def check_writable(path: PathLike) -> None:
    _draft_beside(path)[1].unlink()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` only if the block succeeds."""
    target, draft = _draft_beside(path)
    try:
        yield draft
        with draft.open("rb+") as stream:
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write '{path}': {error.strerror or error}. Any earlier file is unchanged."
        ) from error
    finally:
        draft.unlink(missing_ok=True)
