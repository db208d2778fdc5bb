"""Text files in the encodings and line endings that people save them in."""

import codecs
import gzip
import io
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from bayesosc._errors import InputError
from bayesosc._names import folded
from bayesosc._notes import Note, note
from bayesosc.io._unpacked import check_unpacked_size, is_gzip

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


_CODE_PAGES = [
    f"cp{number}" for number in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)
]


_LONGEST_LINE = 1 << 24


def _open(file: Path) -> gzip.GzipFile | io.BufferedReader:
    return gzip.GzipFile(file) if is_gzip(file) else file.open("rb")


def _is_utf8(file: Path) -> bool:
    try:
        with io.TextIOWrapper(_open(file), "utf-8", newline="") as stream:
            while stream.read(1 << 20):
                pass
    except UnicodeDecodeError:
        return False
    return True


def _code_page(head: bytes, expected: Sequence[str]) -> str:
    """Nothing marks a code page, but names that the file must hold can give it away."""

    def found(page: str) -> int:
        text = folded(head.decode(page, errors="replace"))
        return sum(folded(name) in text for name in expected)

    return max(_CODE_PAGES, key=found)


def _encoding(file: Path, expected: Sequence[str]) -> str:
    with _open(file) as stream:
        head = stream.read(1 << 16)
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8" if _is_utf8(file) else _code_page(head, expected)


def _lines(file: Path, encoding: str) -> Iterator[str]:
    errors, previous = "replace" if encoding in _CODE_PAGES else "strict", ""
    try:
        with io.TextIOWrapper(_open(file), encoding, errors, newline="") as stream:
            for line in iter(partial(stream.readline, _LONGEST_LINE), ""):
                if len(line) == _LONGEST_LINE:
                    raise InputError(
                        f"A line has over {_LONGEST_LINE:,} characters. Save it with a row per "
                        "sample and a column per region."
                    )
                # Text written twice through Windows' line ends has "\r\r\n" for one.
                if line != "\r\n" or not previous.endswith("\r"):
                    text = line.rstrip("\0\x1a").rstrip("\r\n")
                    if "\0" in text or "\x1f" in text:
                        raise InputError("It is not a text file, or is damaged. Export it again.")
                    yield unicodedata.normalize("NFC", text)  # a Mac saves accents apart
                previous = line
    except UnicodeError:
        raise InputError(
            f"It starts as {encoding} text but is damaged or cut short. Export it again as UTF-8."
        ) from None


def read_lines(file: Path, expected: Sequence[str] = ()) -> tuple[Iterator[str], list[Note]]:
    """The lines without their ends, and a note if the encoding had to be assumed.

    The lines are read as they are asked for, and their errors leave it to the caller to name the
    file: see `naming`. `expected` are names that should be near the top.
    """
    if is_gzip(file):
        check_unpacked_size(file)
    encoding = _encoding(file, expected)
    assumed = note(
        "assumed_encoding",
        "'{file}' is not UTF-8 and was read as Windows-{page}.",
        "If names look wrong, save it as UTF-8.",
        file=file.name,
        page=encoding[2:],
    )
    return _lines(file, encoding), [assumed] if encoding in _CODE_PAGES else []


@contextmanager
def naming(file: Path) -> Iterator[None]:
    """Say which file an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot read '{file.name}'. {error}") from None
