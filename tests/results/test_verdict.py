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
        "The coupling changes with task in 20 of them. 294 pairs are coupled with no clear "
        "direction: for each of those, a shared source would do as well. No link was found in "
        "7,795 of the 8,128 pairs. See the table of pairs, and their figure (bo.plot.arrows)."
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


def test_leads_are_named_however_many_pairs_are_coupled():
    coupled, leading = list(pairwise(REGIONS[5:12])), [("E0", "E1"), ("E0", "E2"), ("E4", "E3")]
    text = findings(every_arrow(REGIONS[:12], contested=coupled, leading=leading))
    assert "Short of an arrow, E0 leads E1 and E2; E4 leads E3. 6 pairs are coupled" in text
    text = findings(every_arrow(REGIONS[:12], contested=coupled, leading=leading[:1]))
    assert "E0 leads E1, but a shared source would do as well. 6 pairs" in text


def test_many_leads_are_counted_and_their_senders_named():
    text = findings(every_arrow(REGIONS[:12], leading=[("E0", x) for x in REGIONS[1:11]]))
    assert "10 pairs have a leader" in text and "E0 (10) leads the most." in text
