"""Text tables and spreadsheets, as people save them, to a DataFrame indexed by line number."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import pandas as pd

from bayesosc._errors import InputError, listing, unknown
from bayesosc._limits import check_file_size
from bayesosc._names import folded
from bayesosc._notes import Note, note
from bayesosc.io._bids import is_bids_table
from bayesosc.io._missing import without_errors
from bayesosc.io._recording import Recording, Request
from bayesosc.io._signatures import WORKBOOKS, check_is_table
from bayesosc.io.tables._cells import is_content
from bayesosc.io.tables._columns import describes_rows
from bayesosc.io.tables._frames import from_frame, needed_columns
from bayesosc.io.tables._header import name_bare_columns, names_in_text
from bayesosc.io.tables._layout import TableLayout, find_layout
from bayesosc.io.tables._numerals import read_numbers
from bayesosc.io.tables._rows import Rows, parsed
from bayesosc.io.tables._sections import read_events, sections
from bayesosc.io.tables._sidecars import Sidecar, read_sidecar
from bayesosc.io.tables._spreadsheets import spreadsheet_lines
from bayesosc.io.tables._stacked_names import Names
from bayesosc.io.tables._stated import Stated
from bayesosc.io.tables._text import naming, read_lines

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".mot", ".sto", ".trc", ".asc", ".data")
TABLE_SUFFIXES = (*_TEXT_SUFFIXES, *WORKBOOKS, *(f"{suffix}.gz" for suffix in _TEXT_SUFFIXES))
_PROBE_LINES = 400


@dataclass(frozen=True)
class _Table:
    cells: pd.DataFrame
    has_header: bool
    stated: Stated


def table_lines(file: Path, expected: Sequence[str] = ()) -> tuple[Iterator[str], list[Note]]:
    """The lines of a text file or a spreadsheet, and notes on what had to be assumed."""
    check_file_size(file)
    check_is_table(file)
    if file.suffix.lower() in WORKBOOKS:
        return spreadsheet_lines(file, expected)
    return read_lines(file, expected)


def _layout_and_rows(lines: Iterator[str], regions: Sequence[str] = ()) -> tuple[TableLayout, Rows]:
    head, count = [], 0
    for line in lines:
        head.append(line)
        count += is_content(line)
        if count == _PROBE_LINES:
            break
    layout = find_layout(head, regions)
    return layout, Rows(chain(head, lines), layout)


def _names(
    layout: TableLayout, sidecar: Sidecar | None, regions: Sequence[str] | None
) -> Names | None:
    if layout.names is None and sidecar is not None:
        if not layout.least <= len(sidecar.columns) <= layout.width:
            raise InputError(
                f"It has {layout.width} columns, but its sidecar names {len(sidecar.columns)}: "
                f"{listing(sidecar.columns)}. Correct the names there."
            )
        return Names.of([*sidecar.columns, ""][: layout.width])
    if layout.names is None and regions is not None:
        return names_in_text(layout.above, layout.width, regions)
    return layout.names


def _channels(layout: TableLayout, names: list[str]) -> list[str]:
    """The columns that the preamble calls channels, such as OpenBCI's 8 of 25."""
    rest = [name for name in names if name and not describes_rows(name)]
    stems = [name.rstrip("0123456789") for name in rest]
    alike = [name for name, stem in zip(rest, stems, strict=True) if stem == stems[0]]
    return layout.preamble.signals or (alike if len(alike) == layout.preamble.n_channels else [])


def _read(file: Path, layout: TableLayout, rows: Rows, regions: Sequence[str] | None) -> _Table:
    """Parse the rows. With `regions` and a header, other signals' columns are skipped."""
    with naming(file):
        sidecar = read_sidecar(file)
        known = _names(layout, sidecar, regions)
        remaining = iter(rows)
        first_rows = list(islice(remaining, _PROBE_LINES))
    columns, names = list(range(layout.width)), known.asked_as(regions) if known else []
    if regions is not None and names:
        cells = [row for _, row in first_rows]
        columns = needed_columns(pd.DataFrame(cells, columns=names), regions)
    with naming(file):
        table = parsed(chain(first_rows, remaining), columns)
        if layout.count == len(table) - 1:
            table = table.iloc[1:]
        headed = (table[k].rename(names[at] if names else None) for k, at in enumerate(columns))
        table = pd.DataFrame(dict(enumerate(read_numbers(without_errors(x)) for x in headed)))
        if known is None:
            table = table.dropna(axis="columns", how="all")
            names = name_bare_columns(layout.above, layout.preamble, table.shape[1], regions)
            columns = list(range(len(names)))
    stated = Stated(
        rate=sidecar.rate if sidecar else layout.preamble.rate,
        start=sidecar.start if sidecar else None,
        channels=_channels(layout, names) if known else (),
        restarts=rows.restarts,
        empty_rows=[line for line in rows.empty if table.index[0] < line < table.index[-1]],
        comments=[
            (line, text.strip())
            for line, comment in rows.comments.items()
            for text in re.split(r"(?:^|\s)#(?:\*|\d+(?=\s))?", comment)
            if text.strip()
        ],
    )
    return _Table(table.set_axis([names[k] for k in columns], axis="columns"), bool(known), stated)


def read_table(file: Path) -> pd.DataFrame:
    lines, _ = table_lines(file)
    with naming(file):
        layout, rows = _layout_and_rows(lines)
    return _read(file, layout, rows, None).cells


def _read_sections(
    file: Path, lines: Iterator[str], regions: Sequence[str] | None
) -> tuple[_Table, list[tuple[float, str]], list[Note]]:
    """The first table that has the regions, the file's events from its first row, and notes."""
    table, frame_rate, titles, passed = None, 1.0, [], []
    events: list[tuple[float, str]] = []
    parts = sections(lines)
    while True:
        with naming(file):
            title, part = next(parts, ("", None))
            if part is None:
                break
            if title == "Events":
                frame_rate, events = read_events(part)
                continue
            titles.append(title)
            if table is not None:
                continue
            layout, rows = _layout_and_rows(part, regions or ())
        names = layout.names.asked_as(regions) if layout.names else []
        if title and not set(map(folded, regions or ())) <= set(map(folded, names)):
            passed += names
        else:
            table = _read(file, layout, rows, regions)
    if table is None:
        for name in regions or ():
            if folded(name) not in map(folded, passed):
                raise unknown("Region", name, "the recording", filter(None, passed))
        raise InputError(
            f"No one table in '{file.name}' holds the signals. Choose regions from one of its "
            f"sections ({listing(titles) or 'it has only events'}), each of which has its own rate."
        )
    if events and "Frame" in table.cells:
        start = (table.cells["Frame"].min() - 1) / frame_rate
        events = [(time - start, name) for time, name in events]
    several = note(
        "several_tables",
        "'{file}' holds the tables {titles}, and the first was read.",
        "For another, name its columns with regions (--regions).",
        file=file.name,
        titles=listing(titles),
    )
    return table, events, [several] if regions is None and len(titles) > 1 else []


def _may_be_numbered(cells: pd.DataFrame) -> bool:
    """Whether the first row alone has whole numbers, as channels named 101 and 102 would."""
    head = cells.select_dtypes("number").head(_PROBE_LINES)
    whole = (head % 1 == 0).all(axis="columns")
    return bool(whole.iloc[0] and whole.sum() == 1 and head.iloc[0].is_unique)


def _no_header_note(file: Path, cells: pd.DataFrame) -> Note:
    finding = "'{file}' has no header, so its columns were named {names}."
    advice = "If its first row holds names, put a letter before each." * _may_be_numbered(cells)
    return note("no_header", finding, advice, file=file.name, names=listing(cells.columns))


def read_table_file(file: Path, request: Request) -> Recording:
    lines, notes = table_lines(file, request.regions or ())
    table, events, doubts = _read_sections(file, lines, request.regions)
    if not table.has_header:
        if is_bids_table(file) and request.sfreq is None and table.stated.rate is None:
            raise InputError(
                f"'{file.name}' has its names and its rate in a JSON sidecar, and none was found. "
                f"Put '{file.name.partition('.tsv')[0]}.json' beside it, or give sfreq (--sfreq)."
            )
        notes.append(_no_header_note(file, table.cells))
    recording = from_frame(table.cells, request, table.stated)
    scale = 1 / recording.unit.seconds
    markers = sorted((*recording.markers, *((time * scale, name) for time, name in events)))
    return replace(recording, markers=tuple(markers), notes=notes + doubts + recording.notes)
