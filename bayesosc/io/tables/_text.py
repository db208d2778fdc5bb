"""Text files in the encodings and line endings that people save them in."""

import codecs
import gzip
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from bayesosc._errors import InputError
from bayesosc._names import folded
from bayesosc._notes import Note, note
from bayesosc.io._unpacked import check_unpacked_size, is_gzip
from bayesosc.io.tables._cells import is_content, leaves_quote_open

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
_BINARY = "It is not a text file, but holds binary data. Export the table as CSV."
_DAMAGED = "It is not a text file, or is damaged. Export it again."
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")  # a text that was damaged has only zeros
_MOST_BREAKS = 50  # in one cell
_CLOSES_CELL = re.compile(r'([^"]|"")*"([\t;,| ]|$)')
_STARTS_A_ROW = re.compile(r"\s*[-+]?[\d.][\d.:eE+-]*[\t;,|](?! ?[^\W\d])")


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
    odd, even = head[1::2].count(0), head[::2].count(0)
    if odd + even > len(head) // 4 and min(odd, even) <= max(odd, even) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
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
                        is_binary = _CONTROL.search(previous + text)
                        raise InputError(_BINARY if is_binary else _DAMAGED)
                    yield unicodedata.normalize("NFC", text)  # a Mac saves accents apart
                previous = line
    except UnicodeError:
        raise InputError(
            f"It starts as {encoding} text but is damaged or cut short. Export it again as UTF-8."
        ) from None


def _open_cell(first: str, lines: Iterator[str]) -> list[str]:
    """A row with a break in a quoted cell as one line, or as it was if the quote is a stray one."""
    parts = [first]
    for line in lines:
        parts.append(line)
        # Two stray quotation marks must not swallow the samples between them.
        stray = _STARTS_A_ROW.match(line) or (
            '"' in line.replace('""', "") and not _CLOSES_CELL.match(line)
        )
        if stray or len(parts) > _MOST_BREAKS:
            break
        if not leaves_quote_open(joined := " ".join(filter(None, parts))):
            return [joined] + [""] * (len(parts) - 1)  # so that later lines keep their numbers
    return parts


def _whole_rows(lines: Iterator[str]) -> Iterator[str]:
    for line in lines:
        if '"' in line and is_content(line) and leaves_quote_open(line):
            yield from _open_cell(line, lines)
        else:
            yield line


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
    return _whole_rows(_lines(file, encoding)), [assumed] if encoding in _CODE_PAGES else []


@contextmanager
def naming(file: Path) -> Iterator[None]:
    """Say which file an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot read '{file.name}'. {error}") from None
