"""The sections that open a page: the findings with their figure, and what would settle more."""

from collections.abc import Iterable, Sequence

from bayesosc import plot
from bayesosc._errors import counted, listing
from bayesosc.plot._arrow_diagram import diagram_size
from bayesosc.plot._arrow_matrix import matrix_size
from bayesosc.plot._arrow_scalp import scalp_size
from bayesosc.plot._arrows import layout_of
from bayesosc.plot._source_places import places_size
from bayesosc.report._parts import Aside, Picture, Section, picture
from bayesosc.report._tables import TextTable
from bayesosc.results._comparison import Comparison
from bayesosc.results._group import Group
from bayesosc.results._group_comparison import findings_in
from bayesosc.results._pairs import FINDINGS, Findings, Pair
from bayesosc.results._source_map import map_in

_FEW_REGIONS = 4  # whose findings fit a diagram
_FEW_PAIRS = 6  # up to which the unlinked are listed too
_MOST_NAMED = 24  # pairs in a row, short of an arrow
_SIGNS = {"drives": "->", "mutual": "<->", "leads": "->", "coupled": " – ", "nothing": " – "}
_SHORT_OF = {"leads": "no arrow: ", "coupled": "no arrow: ", "nothing": "no link was found: "}
_DRIVES = (
    "One region drives another if the link beats every rival that could be tested. That cannot "
    "rule out a travelling wave, which reaches two places at different times, or a sender that is "
    "a near copy of an unrecorded driver."
)
_MEANINGS = {
    "mutual": "A mutual pair drive each other.",
    "leads": "A region leads if its rhythm comes first, which an unrecorded driver could also "
    "bring about.",
    "coupled": "Two are coupled if they depend on each other beyond mixing and a common stimulus, "
    "with no clear direction.",
    "nothing": "Finding nothing does not rule out a weaker link.",
}
_DIAGRAM = "The findings. Arrows point away from the sender."
_MATRIX = "Each cell is the finding from its row's region to its column's."
_SCALP = (
    "The head from above, nose up. Arrows point away from the sender. They join sensors, which "
    "need not lie over the sources."
)
_PLACES = (
    "The sources in a template head. Arrows point away from the sender. A place can be a "
    "centimetre or two off, and a name is only that of the nearest lobe."
)


def _pictures(result: Comparison | Group) -> list[Picture]:
    layout, sources = layout_of(result), map_in(result)
    if sources is not None and sources.names:
        return [picture(plot.sources, result, places_size(len(sources.names)), _PLACES)]
    if len(layout.regions) <= _FEW_REGIONS:
        size = diagram_size(layout.regions)
        return [picture(plot.arrows, result, size, _DIAGRAM, kind="diagram")]
    found = [picture(plot.arrows, result, matrix_size(layout.regions), _MATRIX)]
    if len(layout.positions) > 1:
        size = scalp_size(layout.positions)
        found.insert(0, picture(plot.arrows, result, size, _SCALP, kind="scalp"))
    return found


def _name(pair: Pair) -> str:
    return f"{pair.source}{_SIGNS[pair.finding]}{pair.target}"


def _grouped(pairs: Iterable[Pair], *fields: str) -> dict[tuple[str, ...], list[Pair]]:
    """The strongest findings first."""
    groups: dict[tuple[str, ...], list[Pair]] = {}
    for pair in sorted(pairs, key=lambda x: FINDINGS.index(x.finding)):
        groups.setdefault(tuple(getattr(pair, name) for name in fields), []).append(pair)
    return groups


def _listed(pairs: Sequence[Pair]) -> list[Pair]:
    return [x for x in pairs if x.finding != "nothing" or len(pairs) <= _FEW_PAIRS]


def _finding_table(found: Findings) -> TextTable:
    """A row for each reason. It names every supported arrow, however many there are."""
    changes = {arrow.edge: arrow.changed_by for arrow in found.arrows}

    def described(pair: Pair) -> str:
        inputs = {**changes.get(pair.edge, {}), **changes.get(pair.edge[::-1], {})}
        notes = ["{} of {} subjects".format(*pair.shown)] if pair.shown else []
        notes += [f"changes with {listing(inputs)}"] * bool(inputs)
        return _name(pair) + f" ({'; '.join(notes)})" * bool(notes)

    rows = []
    for (finding, why), pairs in _grouped(_listed(found.pairs), "finding", "why").items():
        most = len(pairs) if finding in ("drives", "mutual") else _MOST_NAMED
        said = f"{_SHORT_OF.get(finding, '')}{why}."
        rows.append([finding, listing(map(described, pairs), most), said[0].upper() + said[1:]])
    return TextTable(["finding", "pairs", "why"], rows, 1, (1, 2))


def finding_section(result: Comparison | Group) -> Section:
    found = findings_in(result)
    if not found.pairs:
        return Section("Findings")
    table, kinds = _finding_table(found), {pair.finding for pair in found.pairs}
    unlisted = len(found.pairs) - len(_listed(found.pairs))
    meanings = [_DRIVES, *(text for kind, text in _MEANINGS.items() if kind in kinds)]
    if any(pair.shown for pair in found.pairs):
        meanings.append("The counts are of the subjects who show the link when taken alone.")
    section = Section("Findings", [_pictures(result)], "findings")
    section.parts += [table] * bool(table.rows)
    section.parts += [f"No link was found in {counted(unlisted, 'pair')}."] * bool(unlisted)
    section.parts.append(Aside(" ".join(meanings)))
    return section


def open_section(result: Comparison | Group) -> Section:
    """Empty if every pair has an arrow."""
    pairs = [x for x in _listed(findings_in(result).pairs) if x.finding not in ("drives", "mutual")]
    rows = [
        [listing(map(_name, own), _MOST_NAMED), f"{step}."]
        for (step,), own in _grouped(pairs, "step").items()
    ]
    table = TextTable(["pairs", "what to do"], rows, 0, (0, 1))
    return Section("What would settle the open pairs", [table] if rows else [])
