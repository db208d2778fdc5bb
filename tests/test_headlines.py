"""The headline table follows from the manual's full tables."""

import re

import numpy as np
import pytest

from tests.support import ROOT

MEASURED = (ROOT / "docs" / "measurements.md").read_text()


def table(opening, text=MEASURED):
    """The rows of the first table whose header opens so, each as a dict of its cells."""
    lines = text[text.index(f"| {opening} |") :].partition("\n\n")[0].splitlines()
    names, _, *rows = ([cell.strip(" *") for cell in x.split("|")[1:-1]] for x in lines)
    names = [name + "'" * names[:k].count(name) for k, name in enumerate(names)]
    return [dict(zip(names, row, strict=True)) for row in rows if row[0] != "All"]


def numbers(rows, column):
    """A row for each number in that column's cells."""
    return np.array([re.findall(r"\d+", row[column]) for row in rows], float).T


def rate(counts, totals, worst):
    totals = np.broadcast_to(totals, counts.shape)
    overall = 100 * counts.sum() / totals.sum()
    return f"{overall:.1f} % ({worst(100 * counts / totals):.0f} %)"


def of_sets(rows, columns, worst, total="Sets"):
    return [rate(numbers(rows, x)[0], numbers(rows, total)[0], worst) for x in columns]


def headlines():
    one_way = table("Truth | Sets | Drives")
    yield of_sets(one_way, ["Drives or leads", "Granger: right"], min)
    yield [*of_sets(one_way, ["Drives"], min), "–"]
    yield of_sets(one_way, ["Wrong sender", "Granger: wrong"], max)
    yield of_sets(table("Truth | Sets | Any finding"), ["Any finding", "Granger"], max)
    yield of_sets(table("Truth | Sets | False arrow"), ["False arrow", "Granger"], max)
    linked = [row for row in table("Truth | Sets | Found") if row["Found"] != "–"]
    edges, found = (
        numbers(linked, "Called absent")[1],
        [numbers(linked, x) for x in ("False", "False'")],
    )
    yield [rate(supported - false, edges, min) for false, supported in found]
    yield [rate(false, supported, max) for false, supported in found]
    heads = [row for row in table("Channels | Rhythms") if row["Peer: false"]]
    yield of_sets(heads, ["False", "Peer: false"], max, "Heads")
    changed = [row for row in table("True effects") if row["Effect"] != "–"]
    yield [rate(shares, 100, min) for shares in numbers(changed, "Effect")]
    yield [rate(shares, 100, max) for shares in numbers(table("No true effect"), "False effect")]


@pytest.mark.parametrize("page", ["README.md", "docs/validation.md"])
def test_each_headline_is_the_overall_rate_and_that_of_the_worst_row(page):
    rows = table("Truth | Outcome", (ROOT / page).read_text())
    assert [[row["bayesosc"], row["Time-reversed Granger"]] for row in rows] == list(headlines())
