"""What the command says of a result: the verdict, a short table, and the rest on request."""

from collections.abc import Sequence
from dataclasses import replace

from bayesosc._display import fold_pairs
from bayesosc._errors import counted
from bayesosc.cli._terminal import say, say_whole, show_table
from bayesosc.report._tables import TextTable, as_text, effect_rows
from bayesosc.results._comparison import Comparison, state_of
from bayesosc.results._group import Group, effects_in
from bayesosc.results._group_comparison import findings_in
from bayesosc.results._inspection import Inspection, overview_of, peak_summary
from bayesosc.results._pairs import FINDINGS, Pair
from bayesosc.results._result import Ranking
from bayesosc.results._search import Search
from bayesosc.results._source_map import map_in
from bayesosc.results._wide_search import WideSearch, is_fitted

_MOST_ROWS = 10
_MOST_WARNINGS = 5


def _show_short(table: TextTable, noun: str, details: bool) -> None:
    most = len(table.rows) if details else _MOST_ROWS
    if table.rows:
        show_table(replace(table, rows=table.rows[:most]))
    if len(table.rows) > most:
        say(f"--details lists {counted(len(table.rows) - most, f'more {noun}')}.", "dim")


def _show_warnings(warnings: Sequence[str], details: bool) -> None:
    most = len(warnings) if details else _MOST_WARNINGS
    if warnings:
        say("")
    for text in warnings[:most]:
        say(f"Warning: {text}", "yellow")
    if len(warnings) > most:
        say(f"--details lists {counted(len(warnings) - most, 'more warning')}.", "yellow")


def _pair_table(pairs: Sequence[Pair]) -> TextTable:
    """The strongest findings first. Among many pairs, the verdict counts the unlinked."""
    listed = [x for x in pairs if x.finding != "nothing" or len(pairs) <= _MOST_ROWS]
    tallied = any(pair.shown for pair in pairs)
    rows = [
        [x.source, x.target, x.finding]
        + (["{} of {}".format(*x.shown)] if tallied else [])
        + ["–" if x.finding in ("drives", "mutual", "nothing") else x.why]
        for x in sorted(listed, key=lambda x: FINDINGS.index(x.finding))
    ]
    headings = ["source", "target", "finding", *["subjects"] * tallied, "why no arrow"]
    count = len(headings) - all(row[-1] == "–" for row in rows)
    return TextTable(headings[:count], [row[:count] for row in rows], count)


def _show_ranking(result: Comparison | Group) -> None:
    wide = isinstance(result, WideSearch)
    if isinstance(result, Ranking) and (not wide or is_fitted(result)):
        show_table(as_text(result.table))
    if isinstance(result, Search) and not wide:
        show_table(as_text(result.edges.sort_values("probability", ascending=False)))


def _show_details(result: Comparison | Group) -> None:
    say("")
    for reason in fold_pairs(result.pairs)[0]["reason"]:
        say(reason)
    if (found := map_in(result)) is not None:
        show_table(as_text(found.table))
    _show_ranking(result)


def show_result(result: Comparison | Group, checked: bool, details: bool) -> None:
    if checked:
        say(result.verdict, "bold")
        _show_short(_pair_table(findings_in(result).pairs), "pair", details)
        if isinstance(result, Group):
            found = [x for x in effects_in(result)[0] if x.finding != "none"]
            _show_short(effect_rows(found, omit=["contrast", "reason"]), "effect", details)
        if details:
            _show_details(result)
    else:
        say("The arrows could not be checked, and the ranking alone is no verdict.", "bold")
        _show_ranking(result)
    test = state_of(result).null if isinstance(result, Comparison) else None
    if test is not None:
        say("")
        say(f"Null test: p = {test.p_value:.2g}, from {len(test.null)} sets of {test.surrogates}.")
    _show_warnings(result.warnings, details)
    say("")
    if checked and not details:
        say("The report and --details give the reasons, and what would settle more.", "dim")


def show_inspection(look: Inspection, details: bool) -> None:
    say(look.verdict, "bold")
    say("")
    for key, text in overview_of(look).facts.items():
        say(f"{key.capitalize()}: {text}")
    peaks = peak_summary(look)
    if look.subjects is not None:  # those who stand out come first
        peaks = peaks.sort_values("stands_out", key=lambda x: x == "", kind="stable")
    _show_short(as_text(peaks), str(peaks.index.name), details)
    _show_warnings(look.warnings, details)
    if look.command:
        say("")
        say("To ask which drives which:")
        say_whole(look.command)
