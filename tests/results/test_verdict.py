from itertools import pairwise, permutations

from bayesosc.results._verdict import findings
from tests.many_arrows import every_arrow

REGIONS = [f"E{k}" for k in range(128)]


def test_many_supported_arrows_are_counted_and_their_hubs_named():
    supported = [("E0", x) for x in REGIONS[10:40]] + [(x, "E10") for x in REGIONS[1:10]]
    others = list(permutations(REGIONS[50:], 2))
    arrows = every_arrow(REGIONS, supported, others[:300], others[300:5300], supported[:20])
    assert findings(arrows) == (
        "Of 16,256 arrows, 39 are supported. E0 (30) sends the most. E10 (10) receives the most. "
        "The coupling changes with task in 20 of them. Short of an arrow, the checks leave 294 "
        "pairs coupled with no clear direction: for each of those, a shared source would do as "
        "well. No link was found in 7,795 of the 8,128 pairs. See the table of pairs, and their "
        "figure (bo.plot.arrows)."
    )


def test_no_region_is_singled_out_of_a_tie():
    chain = list(pairwise(REGIONS[:12]))
    text = findings(every_arrow(REGIONS[:12], chain))
    assert "No region sends more than 1. No region receives more than 1." in text


def test_a_few_arrows_among_many_regions_are_named():
    arrows = every_arrow(REGIONS[:30], [("E0", "E1")], [("E2", "E3")], changed=[("E0", "E1")])
    assert findings(arrows) == (
        "E0 drives E1. The coupling changes with task: E0->E1. E2 and E3 are coupled, but a "
        "shared source would do as well. No link was found in 433 of the 435 pairs."
    )
