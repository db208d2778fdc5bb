"""Vicon's exports: several tables in one file, each under a title and its own rate."""

import re
from collections.abc import Iterator
from itertools import chain, groupby, islice, pairwise, repeat, starmap

from bayesosc.io.tables._cells import NUMBER, fields, is_blank

_TITLE = re.compile(r"[A-Z][A-Za-z ]+[,;\t]*")
_RATE = re.compile(r"\d+(\.\d+)?[,;\t]*")
_HEADER = re.compile(r"Frame[,;\t]Sub Frame|Subject[,;\t]Context")


def _starts(line: str, following: str) -> bool:
    return bool(_TITLE.fullmatch(line) and _RATE.fullmatch(following))


def _numbered(lines: Iterator[str]) -> Iterator[tuple[int, str, int, str]]:
    section, title = 0, ""
    for k, (line, following) in enumerate(pairwise(chain(lines, [""]))):
        if _starts(line, following):
            section, title = section + 1, line.rstrip(",;\t")
        yield section, title, k, line


def sections(lines: Iterator[str]) -> Iterator[tuple[str, Iterator[str]]]:
    """Each title and its lines, which keep their numbers. Most files are one, without a title."""
    head = list(islice(lines, 8))
    top = [line for line in head if not is_blank(line)]
    if not any(starmap(_starts, pairwise(top))) or not any(map(_HEADER.match, top)):
        yield "", chain(head, lines)
        return
    for (section, title), group in groupby(_numbered(chain(head, lines)), lambda x: x[:2]):
        if section:
            *_, offset, first = next(group)
            yield title, chain(repeat("", offset), [first], (x[3] for x in group))


def read_events(lines: Iterator[str]) -> tuple[float, list[tuple[float, str]]]:
    """The rate of frames, and events such as `Left/Foot Strike` in seconds from frame 1."""
    _, rate, header, *rest = [*(line for line in lines if not is_blank(line)), ""]
    delimiter = max(",;\t", key=header.count)
    rows = [row for line in rest if len(row := fields(line, delimiter)) > 3]
    return float(rate.rstrip(",;\t")), [
        (float(row[3].replace(",", ".").replace("−", "-")), f"{row[1]}/{row[2]}")
        for row in rows
        if NUMBER.fullmatch(row[3])
    ]
