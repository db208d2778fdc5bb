"""The rule, on scores alone."""

import numpy as np
import pytest

from bayesosc.results._checks import BAYES, CHECKS, Case, P
from bayesosc.results._rule import decide

LINK = {"compared networks": 20, "own rhythm": 20, "shared source": 10, "unrecorded driver": 6}
NONE = {"compared networks": -5, "own rhythm": -5, "shared source": -5, "pull": 0.5}
LAGGED = {"dependence": 1e-4, "own lags": 1e-4, "shared background": 0.5}
UNSEEN = {"dependence": 0.4, "own lags": 0.4, "shared background": 0.5}
MIXED = {"shared background": 1e-5}
PULLS = {"pull": 1e-4}


def decided(forward, back, both, z=0.0, facts=()):
    scores = forward | both | {"without a model": z}, back | both | {"without a model": -z}
    return decide(
        Case("A", "B", scores[0], facts, faintest=(0.123, "Hz")),
        Case("B", "A", scores[1], faintest=(0.05, "Hz")),
    )


@pytest.mark.parametrize(
    ("forward", "back", "both", "z", "expected", "words"),
    [
        (LINK | PULLS, NONE, LAGGED, 4, "A drives", "disturb a sender"),
        (LINK | PULLS, NONE, UNSEEN, 0, "A drives", "an unrecorded driver"),
        (
            LINK | PULLS,
            LINK | PULLS,
            UNSEEN | {"unrecorded driver": 7},
            0,
            "A mutual",
            "each beats",
        ),
        (LINK | PULLS, LINK | PULLS, UNSEEN | {"unrecorded driver": 5}, 0, "A coupled", "driver"),
        (
            LINK | PULLS,
            NONE | PULLS | {"shared source": -1},
            LAGGED | MIXED,
            4,
            "A coupled",
            "each",
        ),
        (LINK | {"unrecorded driver": -4}, NONE, LAGGED, 0, "A leads", "Record the region"),
        (NONE, NONE, LAGGED, -4, "B leads", "times as much"),
        (NONE, NONE, LAGGED, 1, "A coupled", "do not show which"),
        (LINK | PULLS, NONE, LAGGED, -4, "A drives", "it beats"),
        (LINK | {"pull": 0.5}, NONE, LAGGED, -4, "A coupled", "opposite ways"),
        (LINK | PULLS, NONE | {"own rhythm": 15} | PULLS, LAGGED, 4, "A coupled", "each seems"),
        (LINK | PULLS, NONE, UNSEEN | MIXED, 4, "A nothing", "share a source"),
        (LINK, NONE, LAGGED | MIXED | {"own lags": 0.3}, 4, "A nothing", "simultaneous=True"),
        (LINK | {"pull": 0.5, "false source": 9}, NONE, UNSEEN, 0, "A drives", "a false source"),
        (LINK | {"pull": 0.5, "false source": 1}, NONE, UNSEEN, 0, "A nothing", "0.12 Hz"),
        (LINK | PULLS, NONE, LAGGED | {"false period": 1}, 0, "A nothing", "false period"),
        (NONE, NONE, UNSEEN, 4, "A nothing", "0.12 Hz or more would have been seen"),
    ],
)
def test_scores_give_their_finding(forward, back, both, z, expected, words):
    pair = decided(forward, back, both, z)[1]
    assert f"{pair.source} {pair.finding}" == expected and words in pair.reason


def test_a_lead_between_locked_rhythms_is_not_said_to_have_no_direction():
    pair = decided(NONE, NONE, LAGGED, 4, ("locked",))[1]
    assert pair.finding == "leads" and "no direction" not in pair.reason


@pytest.mark.parametrize(("z", "expected"), [(-4, "coupled"), (-1, "drives"), (4, "drives")])
def test_no_arrow_between_found_sources_stands_against_a_clear_lead(z, expected):
    assert decided(LINK | PULLS, NONE, LAGGED, z, ("sources",))[1].finding == expected


def test_an_arrow_between_found_sources_needs_the_test_that_mixing_cannot_pass():
    assert decided(LINK | PULLS, NONE, UNSEEN)[1].finding == "drives"
    assert decided(LINK | PULLS, NONE, UNSEEN, 0, ("sources",))[1].finding == "leads"


@pytest.mark.parametrize(
    ("facts", "evidence", "expected"),
    [((), 5, "drives"), (("staged",), 5, "leads"), (("staged",), 7, "drives")],
)
def test_a_screen_with_no_ranking_beside_it_needs_more_evidence(facts, evidence, expected):
    forward = LINK | PULLS | {"other regions": evidence}
    assert decided(forward, NONE, LAGGED, 4, facts)[1].finding == expected


@pytest.mark.parametrize("fact", ["unconverged", "failed", "stimulus"])
def test_no_score_makes_up_for_these_facts(fact):
    arrows, _ = decided(LINK | PULLS, NONE, LAGGED, 4, (fact,))
    assert arrows["A", "B"].status != "supported" and arrows["A", "B"].doubt == fact


def test_any_scores_give_a_finding_that_matches_the_arrows_whichever_region_is_first():
    rng, seen = np.random.default_rng(0), set()

    def draw(names):
        sizes = {BAYES: lambda: rng.normal(6, 8), P: lambda: rng.random() ** 8}
        return {x: sizes[CHECKS[x].kind]() for x in names if rng.random() < 0.9}

    for _ in range(1000):
        both, z = draw(LAGGED), rng.normal(0, 3)
        cases = [
            Case(*edge, draw([*LINK, "pull"]) | both | {"without a model": sign * z})
            for edge, sign in (("AB", 1), ("BA", -1))
        ]
        (arrows, pair), (same, turned) = decide(*cases), decide(*cases[::-1])
        supported = {edge for edge, arrow in arrows.items() if arrow.status == "supported"}
        stated = {"drives": {pair.edge}, "mutual": set(arrows)}.get(pair.finding, set())
        assert supported == stated and arrows == same and pair.finding == turned.finding
        assert pair.edge == (turned.edge if pair.finding in ("drives", "leads") else ("A", "B"))
        assert pair.reason.endswith(f". {pair.step}.") and "{" not in pair.reason
        seen.add(pair.finding)
    assert len(seen) == 5


def test_a_lead_that_subjects_agree_on_names_a_sender_where_mixing_leaves_the_models_in_doubt():
    doubted = PULLS | {"own rhythm": 100, "shared source": 0}
    alone, agreed = (
        decided(doubted, doubted | {"own rhythm": 110}, LAGGED | MIXED, 4, facts)[1].finding
        for facts in ((), ("agreed",))
    )
    assert (alone, agreed) == ("coupled", "leads")
    against = decided(doubted, doubted | {"shared source": 9}, LAGGED | MIXED, 4, ("agreed",))[1]
    assert against.finding == "coupled"
