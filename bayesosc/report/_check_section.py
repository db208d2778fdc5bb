"""The section on the checks, and how a fit's edges stand with them."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from bayesosc._display import fold_arrows
from bayesosc._errors import listing
from bayesosc.models._edges import Edge, edge_label
from bayesosc.report._parts import Aside, Section
from bayesosc.report._tables import TextTable
from bayesosc.results._arrows import Arrow, Check, arrow_table
from bayesosc.results._checks import BAYES, CHECKS, LEAD, P
from bayesosc.results._comparison import Comparison
from bayesosc.results._group import Group, study_in
from bayesosc.results._group_comparison import findings_in
from bayesosc.results._rule import CLEAR
from bayesosc.results._verdict import general_reason, joined

_NO_BREAK = "\N{NO-BREAK SPACE}"
_OPENING = (
    "Each direction of a pair was set against rivals that could explain it away. It is supported "
    "if it beats them all, absent if the evidence is against it and no check objects, and "
    "otherwise undecided, which does not mean absent. The pair must also be linked: by a "
    "dependence that is no amplifier's lag, or else by a pull between signals that show no mixing."
)
_POOLED = (
    "The tests are pooled over the subjects. A log Bayes factor is what the typical subject surely "
    "has, times their number, and zero if its sign is in doubt."
)
_FIGURES = (
    "A bare number is a log Bayes factor for the edge: 3 is odds of 20 to 1 for it, and −3 the "
    "same against. Each p is from a test by randomisation, and z from time-reversed Granger "
    "causality. A check is left out where it did not apply, or could not have changed the finding. "
    "A shared source and an unrecorded driver can be tested only between signals in one band."
)


def outcome(name: str, check: Check) -> tuple[bool, str]:
    """Whether it speaks for the edge, and what it means, with its score."""
    row, speaks = CHECKS[name], check.passed
    words = row.passed if speaks else row.failed
    if name == LEAD and abs(check.value) <= CLEAR:  # it passes by not objecting
        speaks, words = False, "neither clearly comes first"
    figure = f"{row.kind} = " * (row.kind != BAYES) + f"{check.value:z.1f}"
    if row.kind == P:
        figure = "p < 0.001" if check.value < 0.001 else f"p = {check.value:.2g}"
    return speaks, f"{words} ({figure.replace(' ', _NO_BREAK)})"


def _row(arrow: Arrow) -> list[str]:
    said = [outcome(name, check) for name, check in arrow.checks.items()]
    status = arrow.status + f": {arrow.why}" * (arrow.status == "undecided")
    sides = ("\n".join(text for speaks, text in said if speaks == side) for side in (True, False))
    return [f"{edge_label(arrow.edge)}\n{status}", *(text or "–" for text in sides)]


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
    return TextTable(["status", "edges", "doubt"], rows, 1, (2,))


def check_section(result: Comparison | Group) -> Section:
    arrows, section = findings_in(result).arrows, Section("The checks")
    if not arrows:
        return section
    pooled = isinstance(result, Group) and not study_in(result).by_votes
    section.parts.append(joined(_OPENING, _POOLED * pooled))
    shown, left_out = fold_arrows(arrow_table(arrows))
    if left_out:
        section.parts += [_counts(arrows), f"The edges with the most evidence follow. {left_out}"]
    if len(shown):
        by_label = {edge_label(arrow.edge): arrow for arrow in arrows}
        headings = ["edge and status", "what speaks for it", "what does not"]
        rows = [_row(by_label[label]) for label in shown.index]
        section.parts += [TextTable(headings, rows, 3), Aside(_FIGURES)]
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
