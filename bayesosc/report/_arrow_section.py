"""The sections on the findings and on the arrows, with what the checks said."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from bayesosc import plot
from bayesosc._display import fold_arrows, fold_pairs
from bayesosc._errors import listing
from bayesosc.models._edges import Edge, edge_label
from bayesosc.plot._arrow_matrix import matrix_size
from bayesosc.plot._arrow_scalp import scalp_size
from bayesosc.plot._arrows import layout_of
from bayesosc.report._parts import Picture, Section, picture
from bayesosc.report._tables import TextTable, as_text
from bayesosc.results._arrows import Arrow, Check, arrow_table
from bayesosc.results._checks import CHECKS, OTHERS, P
from bayesosc.results._comparison import Comparison
from bayesosc.results._group import Group, study_in
from bayesosc.results._group_comparison import findings_in
from bayesosc.results._verdict import general_reason, joined

_FEW_REGIONS = 4  # whose arrows need no figure
_STATUSES = (
    "An arrow is supported if it survives every check that applies, absent if the evidence is "
    "against it and no check objects, and otherwise undecided."
)
_CHECKS = (
    "Each check sets the arrow against a rival: the compared networks that lack it, the target's "
    "own wandering rhythm, a source that the recordings share, or an unrecorded driver. It must "
    "also pass a test by randomisation: either dependence and own lags; or else, with no shared "
    "background, pull or a false source. The check without a model is time-reversed Granger "
    "causality."
)
_SCREEN = (
    "Every edge was first screened: its source's past had to improve a forecast of its target from "
    "the other regions. Only pairs that stood out were checked further."
)
_FIGURES = "Its figure is a z, a false period's is a ratio, and the others are log Bayes factors."
_POOLED = (
    "The tests are pooled over the subjects. A log Bayes factor is what the typical subject surely "
    "has, times their number, and zero if its sign is in doubt."
)
_DASH = "A dash marks a check that did not apply, or could not have changed the finding."
_FINDINGS = (
    "One region drives another if the link survives every rival that could be tested. It leads if "
    "its rhythm comes first, as an unrecorded driver or a travelling wave could also bring about. "
    "Two are coupled if they depend on each other beyond mixing and a common stimulus."
)
_MATRIX = "Each cell is the finding from its row's region to its column's."
_SCALP = (
    "The head from above, nose up. Arrows point away from the sender. They join sensors, which "
    "need not lie over the sources."
)


def _outcome(name: str, check: Check | None) -> str:
    if check is None:
        return "–"
    figure = f"p = {check.value:.1g}" if CHECKS[name].kind == P else f"{check.value:z.1f}"
    return f"{'passed' if check.passed else 'FAILED'} ({figure})"


def _pictures(result: Comparison | Group) -> list[Picture]:
    layout = layout_of(result)
    found = [picture(plot.arrows, result, matrix_size(layout.regions), _MATRIX)]
    if len(layout.positions) > 1:
        size = scalp_size(layout.positions)
        found.append(picture(plot.arrows, result, size, _SCALP, kind="scalp"))
    return found


def _counts(arrows: Sequence[Arrow]) -> TextTable:
    """How many arrows have each status, and each doubt."""
    counts = Counter((arrow.status, arrow.doubt) for arrow in arrows)
    example = {(arrow.status, arrow.doubt): arrow for arrow in arrows}
    rows = [
        [status, f"{count:,}", general_reason(example[status, doubt]) if doubt else "–"]
        for wanted in ("supported", "undecided", "absent")
        for (status, doubt), count in counts.most_common()
        if status == wanted
    ]
    return TextTable(["status", "arrows", "doubt"], rows, 1, (2,))


def _other_supported(arrows: Sequence[Arrow], shown: pd.Index) -> str:
    """So that the page names every supported arrow, however many there are."""
    targets: dict[str, list[str]] = {}
    for arrow in arrows:
        if arrow.status == "supported" and edge_label(arrow.edge) not in shown:
            changes = f" (changes with {listing(arrow.changed_by)})" if arrow.changed_by else ""
            targets.setdefault(arrow.source, []).append(arrow.target + changes)
    parts = [f"{source} drives {', '.join(driven)}" for source, driven in targets.items()]
    return f"The other supported arrows: {'; '.join(parts)}." if parts else ""


def pair_section(result: Comparison | Group) -> Section:
    shown, left_out = fold_pairs(result.pairs)
    section = Section("Findings")
    # A group's page opens with its network, which a figure of its sources shows already.
    opens_page = isinstance(result, Group) and len(shown) and study_in(result).sources is None
    if len(layout_of(result).regions) > _FEW_REGIONS or opens_page:
        section.parts.append(_pictures(result))
    if len(shown):
        section.parts += [_FINDINGS, as_text(shown.set_index(["source", "target"]))]
    if left_out:
        section.parts.append(left_out)
    return section


def arrow_section(result: Comparison | Group) -> Section:
    arrows = findings_in(result).arrows
    if not arrows:
        return Section("Arrows")
    opening = joined(
        _STATUSES, _POOLED * (isinstance(result, Group) and not study_in(result).by_votes)
    )
    shown, left_out = fold_arrows(arrow_table(arrows))
    by_label = {edge_label(arrow.edge): arrow for arrow in arrows}
    cells = {x: [_outcome(x, by_label[edge].checks.get(x)) for edge in shown.index] for x in CHECKS}
    names = [name for name, column in cells.items() if set(column) - {"–"}]
    rows = [[label, *(cells[name][k] for name in names)] for k, label in enumerate(shown.index)]
    if len(layout_of(result).regions) > _FEW_REGIONS:
        lead = f"The arrows with the most evidence follow. {left_out}".strip() if rows else ""
        section = Section("Arrows", [opening, _counts(arrows), lead])
    else:
        section = Section("Arrows", [f"{opening} {left_out}".strip()])
    if rows:
        checks = TextTable(["edge", *names], rows, 1)
        section.parts += [as_text(shown), _other_supported(arrows, shown.index)]
        section.parts += [joined(_SCREEN * (OTHERS in names), _CHECKS, _FIGURES, _DASH), checks]
    return section


def standing(edges: Sequence[Edge], arrows: Sequence[Arrow]) -> str:
    """Where a network that leads the ranking and the arrows part ways."""
    status = {arrow.edge: arrow.status for arrow in arrows}
    doubted = [
        f"{edge_label(edge)} ({status.get(edge, 'not checked')})"
        for edge in edges
        if status.get(edge) != "supported"
    ]
    lacking = [edge_label(x) for x in status if status[x] == "supported" and x not in edges]
    sentences = []
    if doubted:
        sentences.append(
            f"This network has edges that are not supported: {listing(doubted, 12)}. Their "
            "estimates below describe the fit, and are no evidence of a direction."
        )
    elif edges:
        sentences.append("Every edge of this network is supported.")
    if lacking:
        sentences.append(f"This network lacks {listing(lacking, 12)}, which the checks support.")
    return " ".join(sentences)


def with_status(table: pd.DataFrame, arrows: Sequence[Arrow]) -> pd.DataFrame:
    """A table by edge, with each one's status as its first column."""
    status = {edge_label(arrow.edge): arrow.status for arrow in arrows}
    labels = table.index.get_level_values("edge")
    return table.assign(status=[status.get(x, "not checked") for x in labels])[["status", *table]]
