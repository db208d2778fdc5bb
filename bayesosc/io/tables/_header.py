"""The names of a text table's columns, from the lines above its data."""

import re
from collections.abc import Sequence
from itertools import pairwise

from bayesosc._errors import InputError, listing
from bayesosc._names import folded, numbered
from bayesosc.io.tables._cells import NUMBER, STAMP, fields, is_content, is_setting, uncommented
from bayesosc.io.tables._columns import describes_rows
from bayesosc.io.tables._preamble import Preamble, split_names, states_a_fact
from bayesosc.io.tables._stacked_names import Names, are_units_of, stacked_names
from bayesosc.io.time._markers import may_mark

_COUNT = re.compile(r"\d+ samples?", re.I)
_MOST_ROWS = 6


def _as_header(row: list[str], body: list[list[str]], width: int) -> list[str] | None:
    """The row with a cell for each column, if it can be a header."""
    while len(row) > width and not row[-1]:
        row = row[:-1]
    if sum(map(bool, row)) < min(2, width):
        return None
    if len(row) == width - 1:  # R leaves its row names without a heading
        return [*row, ""] if all(cells[-1] == "" for cells in body) else ["", *row]
    # Rows may leave off the last columns, where they have nothing to say.
    optional = all(map(may_mark, row[width:])) or any(len(cells) == len(row) for cells in body)
    return row if len(row) >= width and optional else None


def _stack(rows: list[list[str]], last: list[str]) -> list[list[str]]:
    """The last row of headings with those right above it, stopping at a title."""
    stack = [last]
    for row in rows[: -_MOST_ROWS - 1 : -1]:
        if not any(row[1:]) or any(row[len(last) :]) or 2 * len(row) <= len(last):
            break
        stack.insert(0, (row + [""] * len(last))[: len(last)])
    return stack


def is_sample_counts(row: list[str]) -> bool:
    return any(row) and all(_COUNT.fullmatch(cell) for cell in row if cell)


def with_stated_names(names: Names) -> Names:
    """AcqKnowledge heads its columns CH1, CH2 and so on, and names them in its preamble."""
    stated = [
        others[-1] if others and re.fullmatch(r"CH\d+", name) else name
        for name, others in zip(names.primary, names.others, strict=True)
    ]
    given = list(filter(None, stated))
    distinct = len(set(given)) == len(given)
    return Names(stated, names.others).also(names.primary) if distinct else names


def _header_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    rows = [
        fields(line, delimiter)
        for line in lines
        if is_content(line) and not states_a_fact(line, delimiter)
    ]
    return [row for row in rows if not is_setting(row) and not is_sample_counts(row)]


def _header(lines: list[str], delimiter: str, body: list[list[str]], width: int) -> Names | None:
    rows = _header_rows(lines, delimiter)
    if len(rows) > 1 and width > 1 and not any(rows[-1][1:]) and describes_rows(rows[-1][0]):
        index = rows.pop()[0]  # pandas gives the index's name a row of its own
        rows = [["", *row[1:]] for row in rows[:-1]] + [[index, *rows[-1][1:]]]
    if len(rows) > 1 and _as_header(rows[-2], body, width) and are_units_of(*rows[-2:]):
        units, names = rows[-1], _as_header(rows[-2], body, width) or []
        units = [""] * (not names[0] and len(units) < len(names)) + units + [""] * len(names)
        return stacked_names([*_stack(rows[:-2], names), units[: len(names)]])
    if rows and (last := _as_header(rows[-1], body, width)):
        return stacked_names(_stack(rows[:-1], last))
    if rows and delimiter == " " and is_content(lines[-1]):  # names with spaces in them
        spaced = re.split(r"\s*\t\s*| {2,}", lines[-1].strip())
        if len(spaced) == width and not is_setting(spaced):
            return Names.of(spaced)
    comment = lines[-1] if lines and not is_content(lines[-1]) else ""
    if not states_a_fact(comment, delimiter) and " = " not in comment:
        last = _as_header(fields(uncommented(comment), delimiter), body, width)
        return Names.of(last) if last else None
    return None


def _leading_name(cells: list[str]) -> str | None:
    """For a column before the listed channels: the clock, a count, or None if it is neither."""
    if all(STAMP.fullmatch(cell) for cell in cells):
        return "time" if ":" in cells[0] else ""
    values = [float(x.replace(",", ".").replace("−", "-")) for x in cells if NUMBER.fullmatch(x)]
    steps = [after - before for before, after in pairwise(values)]
    if not steps or sum(step < 0 for step in steps) > 0.05 * len(steps) or not any(steps):
        return None
    return "" if set(steps) == {1} else "time"


def _from_list(channels: list[str], body: list[list[str]], width: int) -> list[str] | None:
    filled = width - all(row[-1] == "" for row in body)
    if len(channels) == width:
        return channels
    if not channels or not 0 <= filled - len(channels) <= 2:
        return None
    leading = [_leading_name([x[k] for x in body if x[k:]]) for k in range(filled - len(channels))]
    if None in leading or leading.count("time") > 1:
        return None
    return [*map(str, leading), *channels] + [""] * (width - filled)


def column_names(
    lines: list[str], preamble: Preamble, delimiter: str, body: list[list[str]], width: int
) -> Names | None:
    """From the header, or else from the preamble. `body` is a sample of the rows of data."""
    if preamble.columns and len(preamble.columns.primary) in (width, width - 1):
        names = preamble.columns
        spare = width - len(names.primary)
        if not spare or all(row[-1] == "" for row in body):
            return Names(names.primary + [""] * spare, names.others + [[]] * spare)
    listed = _from_list(preamble.channels, body, width)
    header = _header(list(filter(is_content, lines)) if listed else lines, delimiter, body, width)
    if header and listed and len(listed) == len(header.primary):
        is_unit_line = width == 1 and preamble.n_channels and header.primary != listed
        if not is_unit_line or re.fullmatch(r"CH\d+", header.primary[0]):
            return header.also([x if x in preamble.channels else "" for x in listed])
    elif header:
        return header
    if listed:
        return Names.of(listed)
    rows = _header_rows(lines, delimiter)
    if rows and sum(map(bool, rows[-1])) > 1 and delimiter != " ":
        raise InputError(
            f"The header has {len(rows[-1])} names, but the rows have {width} values. Give each "
            "column one name. If numbers have decimal commas, separate the columns with semicolons."
        )
    return None


def names_in_text(lines: list[str], width: int, regions: Sequence[str]) -> Names | None:
    """The names from a line that lists the regions, whatever separates them."""
    for line in reversed(lines):
        names = split_names(re.split(r"[:=]", uncommented(line))[-1])
        if len(names) == width and set(map(folded, regions)) <= set(map(folded, names)):
            return Names.of(names)
    return None


def _other_names(lines: list[str], count: int, regions: Sequence[str]) -> list[str]:
    """Names in the text that cast doubt on `regions`: theirs in another order, or a header's."""
    text, places = " ".join(" ".join(lines).split()), {}
    for name in regions:
        case = re.I if len(name) > 2 else re.NOFLAG  # "a" and "in" are words
        if match := re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text, case):
            places[name] = match.start()
    in_text = sorted(places, key=places.__getitem__)
    if in_text != list(places):
        return in_text
    for line in lines if len(places) < count else ():
        names = re.split(r"\t|[;,|](?! )", line.strip(" \t,;"))
        if is_content(line) and len(names) == count > 1 and all(x[:1].isalpha() for x in names):
            return names
    return []


def name_bare_columns(
    lines: list[str], preamble: Preamble, count: int, regions: Sequence[str] | None
) -> list[str]:
    """Without a header, `regions` names the columns, unless the text above says otherwise."""
    names = list(numbered(count))
    ends = {} if len(regions or ()) == count else {k % count: x for k, x in preamble.ends.items()}
    free = [k for k in range(count) if k not in ends]
    default = [x if x in (regions or ()) else ends.get(k, x) for k, x in enumerate(names)]
    if regions is None or len(regions) != len(free) or set(regions) <= set(default):
        return default
    if doubt := preamble.channels or _other_names(lines, len(free), regions):
        raise InputError(
            f"It has no header, but the text above its numbers names {listing(doubt)}, so the "
            f"columns may not be {listing(regions)} in that order. Put a line with a name for each "
            f"of the {count} columns right above the numbers."
        )
    given = ends | dict(zip(free, regions, strict=True))
    return [given[k] for k in range(count)]
