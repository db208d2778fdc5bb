"""The arrows of a group that was saved in format 2, which counted its subjects' own findings.

Such a file holds only those, and must open with the arrows that its user saw.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesosc._errors import listing
from bayesosc._seeds import generator
from bayesosc.inference._random_effects import random_effects
from bayesosc.models._edges import Edge
from bayesosc.results._arrows import SURE, Arrow
from bayesosc.results._checks import STRONG, Change
from bayesosc.results._pairs import FINDINGS, Findings, Pair

_AGAIN = "Run the analysis again to pool their evidence"


def _prevails(evidence: Sequence[float], seed: int) -> bool:
    """Whether most subjects are likely to have what this is each one's evidence for."""
    energy = np.column_stack([evidence, np.zeros(len(evidence))])
    return bool(random_effects(energy, generator(seed, 13))[1][0] > SURE)


def _weakest(arrow: Arrow) -> float:
    """What a subject counts for. One whose edge met a rival cannot count in its favour."""
    least = min(arrow.bayes_factors)
    if arrow.status == "supported":
        return max(least, STRONG)
    return least if arrow.doubt == "little" else min(least, 0.0)


def _pooled(arrows: Sequence[Arrow], seed: int) -> Arrow:
    counts, status, doubt = Counter(arrow.status for arrow in arrows), "undecided", ""
    strongest = [max(arrow.bayes_factors) for arrow in arrows]
    if _prevails(list(map(_weakest, arrows)), seed):
        status = "supported"
    elif 2 * counts["absent"] > len(arrows) and _prevails([-x for x in strongest], seed):
        status = "absent"
    else:
        usual, count = Counter(arrow.doubt for arrow in arrows).most_common(1)[0]
        doubt = usual if usual and 2 * count > len(arrows) else "subjects"
    changes = {}
    for name in dict.fromkeys(
        x for arrow in arrows for x in arrow.changes if status == "supported"
    ):
        found = [arrow.changes.get(name, Change(0.0, "")) for arrow in arrows]
        if _prevails([change.log_bayes_factor for change in found], seed):
            words, count = Counter(change.words for change in found).most_common(1)[0]
            summed = sum(change.log_bayes_factor for change in found)
            changes[name] = Change(summed, words if 2 * count > len(arrows) else "")
    detail = next((arrow.detail for arrow in arrows if arrow.detail), "")
    total = sum(arrow.log_bayes_factor for arrow in arrows)
    return Arrow(*arrows[0].edge, status, total, doubt, detail, {}, changes)


def _pooled_pair(pairs: Sequence[Pair], supported: set[Edge]) -> Pair:
    edge, counts = pairs[0].edge, Counter(pair.finding for pair in pairs)
    edge = next((x.edge for x in pairs if x.finding not in ("drives", "leads")), edge)
    tally = listing(f'{counts[x]} "{x}"' for x in FINDINGS if counts[x])
    tally = f"of {len(pairs)} subjects, the findings are {tally}"
    if arrows := [x for x in (edge, edge[::-1]) if x in supported]:
        finding = "drives" if len(arrows) == 1 else "mutual"
        return Pair(*arrows[0], finding, tally, _AGAIN)
    senders = Counter(pair.edge for pair in pairs if pair.finding in ("drives", "leads"))
    if senders and 2 * max(senders.values()) > len(pairs):
        why = f"the subjects are too few, or too unlike, to support an arrow ({tally})"
        return Pair(*senders.most_common(1)[0][0], "leads", why, _AGAIN)
    if 2 * counts["nothing"] < len(pairs):
        return Pair(*edge, "coupled", f"the subjects do not agree on a direction ({tally})", _AGAIN)
    return Pair(
        *edge, "nothing", f"one that most subjects show would have been seen ({tally})", _AGAIN
    )


def by_votes(subjects: Sequence[Findings], seed: int) -> Findings:
    by_edge: dict[Edge, list[Arrow]] = {}
    by_pair: dict[frozenset[str], list[Pair]] = {}
    for found in subjects:
        for arrow in found.arrows:
            by_edge.setdefault(arrow.edge, []).append(arrow)
        for pair in found.pairs:
            by_pair.setdefault(frozenset(pair.edge), []).append(pair)
    arrows = [_pooled(own, seed) for own in by_edge.values()]
    supported = {arrow.edge for arrow in arrows if arrow.status == "supported"}
    pairs = [
        replace(
            _pooled_pair(own, supported), shown=(sum(x.finding != "nothing" for x in own), len(own))
        )
        for own in by_pair.values()
    ]
    return Findings(arrows, pairs)
