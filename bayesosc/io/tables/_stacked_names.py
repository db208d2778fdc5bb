"""One name for each column, from several rows of headings."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from bayesosc._errors import InputError, listing
from bayesosc._names import folded
from bayesosc.io._units import unit_named
from bayesosc.io.tables._cells import is_unit, is_units
from bayesosc.io.tables._columns import column_unit, describes_rows, has_role, is_time


def _loose(name: str) -> str:
    return re.sub(r"[\s_.:/]+", " ", folded(name)).strip()


@dataclass(frozen=True)
class Names:
    """For each column, its primary name, and the others that it may be asked for by."""

    primary: list[str]
    others: list[list[str]]

    @classmethod
    def of(cls, names: Sequence[str]) -> "Names":
        return cls(list(names), [[] for _ in names])

    def also(self, names: Sequence[str]) -> "Names":
        others = [[*old, new] if new else old for old, new in zip(self.others, names, strict=True)]
        return Names(self.primary, others)

    def asked_as(self, regions: Sequence[str] | None) -> list[str]:
        """The primary names, but a column that a region picks by another name takes that one."""
        names, known = list(self.primary), set(map(folded, self.primary))
        for region in (region for region in regions or () if folded(region) not in known):
            found = [k for k, x in enumerate(self.others) if _loose(region) in map(_loose, x)]
            if len(found) > 1:
                raise InputError(
                    f"Several columns go by '{region}'. Name one of: "
                    f"{listing(self.primary[k] for k in found)}."
                )
            if found:
                names[found[0]] = region
        return names


def are_units_of(names: list[str], row: list[str]) -> bool:
    """Whether `row` holds the columns' units. A time unit under the clock's name is enough."""
    under_clock = [x.strip("()[]") for name, x in zip(names, row, strict=False) if is_time(name)]
    labelled = bool(row) and bool(re.fullmatch(r"units?\W*", row[0], re.I))
    most = 2 * sum(is_unit(x) for x in row if x) > len(row) and len(set(row)) < len(row)
    return is_units(row) or labelled or most or any(map(unit_named, under_clock))


def with_time_unit(name: str, cell: str) -> str:
    unit = unit_named(cell.strip("()[]"))
    return f"{name} ({unit.time})" if unit and is_time(name) and not column_unit(name) else name


def _joined(parts: Sequence[str]) -> str:
    return "_".join(filter(None, parts))


def _spanned(row: list[str]) -> list[str]:
    """A heading spans the empty cells to its right."""
    latest = ""
    return [latest := cell or latest for cell in row]


def _repeated(names: list[str]) -> set[str]:
    return {name for name, count in Counter(names).items() if name and count > 1}


def _spellings(parts: Sequence[str]) -> list[str]:
    """The other names of a column with these stacked headings, also without Vicon's `subject:`."""
    found = [*parts, *(_joined(parts[k:]) for k in range(len(parts)))]
    found += [_joined([heading, parts[-1]]) for heading in parts[:-1]]
    return [x for name in filter(None, found) for x in {name, name.rpartition(":")[2]}]


def stacked_names(rows: list[list[str]]) -> Names:
    """The last row's names. Where those repeat, the headings above them are put in front."""
    if len(rows) > 1 and are_units_of(rows[-2], rows[-1]):
        above = stacked_names(rows[:-1])
        names = list(map(with_time_unit, above.primary, rows[-1]))
        return Names(names, above.others).also(rows[-1])
    spans = list(map(_spanned, rows[:-1]))
    names = rows[-1]
    for row, span in zip(rows[-2::-1], spans[::-1], strict=True):
        twice = _repeated(names)
        if twice and all(row[1:]) and not _repeated(row):
            pairs = zip(row, names, strict=True)
            names = [name if has_role(name) else above or name for above, name in pairs]
            continue
        names = [
            _joined([group, name])
            if name in twice and len(set(span)) > 1
            else name or (above if describes_rows(above) or (twice and k) else "")
            for k, (above, group, name) in enumerate(zip(row, span, names, strict=True))
        ]
    others = [_spellings(parts) for parts in zip(*spans, rows[-1], strict=True)]
    if not spans:
        return Names.of(names)
    return Names(names, [x if name else [] for x, name in zip(others, names, strict=True)])
