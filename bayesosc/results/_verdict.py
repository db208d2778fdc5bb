"""A result's outcome in a few plain sentences, written from its findings."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from bayesosc._errors import listing, spoken
from bayesosc.models._edges import Edge, describe_edges, edge_label
from bayesosc.results._arrows import Arrow
from bayesosc.results._checks import STRONG
from bayesosc.results._fit import Fit, estimate_of
from bayesosc.results._model_fit import parameter_count
from bayesosc.results._pairs import Findings, Pair
from bayesosc.results._time_course import change_evidence

_MOST_SENTENCES = 4
_MOST_NAMED = 8  # arrows in a sentence; more are counted
_MOST_HUBS = 3
# Doubts that give no reason to believe an edge.
_QUIET = ("little", "chance", "filtered", "copy", "subjects")


def general_reason(arrow: Arrow) -> str:
    """Its `why`, in words that suit every arrow with the same doubt."""
    detail = "each arrow's reason says why" if arrow.doubt == "failed" else arrow.detail
    return replace(arrow, source="the source", target="the target", detail=detail).why


def _busiest(ends: Iterable[str], verb: str) -> str:
    """Regions that tie are named together or not at all."""
    ranked = Counter(ends).most_common()
    bar = ranked[_MOST_HUBS][1] if len(ranked) > _MOST_HUBS else 0
    named = [f"{name} ({count})" for name, count in ranked if count > bar]
    if not named:
        return f"No region {verb}s more than {bar}"
    return f"{spoken(named)} {verb}{'s' if len(named) == 1 else ''} the most"


def _overview(edges: Sequence[Edge], n_arrows: int) -> list[str]:
    return [
        f"Of {n_arrows:,} arrows, {len(edges):,} are supported",
        _busiest((source for source, _ in edges), "send"),
        _busiest((target for _, target in edges), "receive"),
    ]


def _by_sender(edges: Sequence[Edge], verb: str) -> list[str]:
    return [
        f"{source} {verb} {spoken(t for s, t in edges if s == source)}"
        for source in dict.fromkeys(source for source, _ in edges)
    ]


def _structure(edges: Sequence[Edge]) -> str:
    parts = _by_sender([edge for edge in edges if edge[::-1] not in edges], "drives")
    both = [edge for k, edge in enumerate(edges) if edge[::-1] in edges[k:]]
    parts += [f"{first} and {second} drive each other" for first, second in both]
    if len(parts) > _MOST_SENTENCES:
        return f"These arrows are supported: {describe_edges(edges)}"
    return "; ".join(parts)


def _changes(supported: Sequence[Arrow]) -> list[str]:
    sentences = []
    for name in dict.fromkeys(name for arrow in supported for name in arrow.changes):
        found = {
            arrow.edge: arrow.changed_by[name] for arrow in supported if name in arrow.changed_by
        }
        parts = [
            edge_label(edge) + (f" ({words})" if words else "") for edge, words in found.items()
        ]
        if len(parts) > _MOST_NAMED:
            sentences.append(f"The coupling changes with {name} in {len(parts):,} of them")
        elif parts:
            sentences.append(f"The coupling changes with {name}: {spoken(parts)}")
        else:
            sentences.append(f"There is no clear effect of {name} on the coupling")
    return sentences


def _links_back(arrows: Sequence[Arrow], supported: set[Edge]) -> list[str]:
    return [
        f"A link back from {arrow.source} to {arrow.target} is undecided: {arrow.why}"
        for arrow in arrows
        if arrow.status == "undecided"
        and arrow.doubt not in _QUIET
        and arrow.edge[::-1] in supported
    ]


def _commonest_doubt(pairs: Sequence[Pair]) -> str:
    why, count = Counter(pair.why for pair in pairs).most_common(1)[0]
    return f"for {'each' if count == len(pairs) else f'{count:,}'} of those, {why}"


def _open_pairs(pairs: Sequence[Pair]) -> list[str]:
    """Those that lead or are coupled. Leads are named, unless there are too many to read."""
    leading, coupled = ([x for x in pairs if x.finding == kind] for kind in ("leads", "coupled"))
    if len(leading) + len(coupled) <= _MOST_SENTENCES:
        return [pair.statement for pair in leading + coupled]
    edges, sentences = [pair.edge for pair in leading], []
    if len(leading) > _MOST_NAMED:
        named = f"{len(edges):,} pairs have a leader: {_commonest_doubt(leading)}"
        sentences += [f"Short of an arrow, {named}", _busiest((x for x, _ in edges), "lead")]
    elif len(leading) > 1:
        sentences.append(f"Short of an arrow, {'; '.join(_by_sender(edges, 'leads'))}")
    else:
        sentences += [pair.statement for pair in leading]
    if len(coupled) > 1:
        named = f"{len(coupled):,} pairs are coupled with no clear direction"
        return [*sentences, f"{named}: {_commonest_doubt(coupled)}"]
    return sentences + [pair.statement for pair in coupled]


def findings(found: Findings, further: Sequence[str] = ()) -> str:
    """`further` are more sentences about the links, with no stops."""
    arrows, pairs = found.arrows, found.pairs
    if not arrows:
        return "No network has an edge between recorded regions, so no arrow was tested."
    supported = [arrow for arrow in arrows if arrow.status == "supported"]
    edges, opened = [arrow.edge for arrow in supported], _open_pairs(pairs)
    if len(supported) > _MOST_NAMED:
        sentences = [*_overview(edges, len(arrows)), *_changes(supported)]
    elif supported:
        back = _links_back(arrows, set(edges))[:_MOST_SENTENCES]
        sentences = [_structure(edges), *_changes(supported), *back]
    else:
        sentences = ["No arrow is supported" if opened else "There is no evidence of coupling"]
    sentences += [*opened, *further]
    unlinked = [pair for pair in pairs if pair.finding == "nothing"]
    if len(unlinked) == 1:
        sentences.append(unlinked[0].statement)
    elif unlinked:
        sentences.append(f"No link was found in {len(unlinked):,} of the {len(pairs):,} pairs")
    if len(supported) > _MOST_NAMED:
        sentences.append("See the table of pairs, and their figure (bo.plot.arrows)")
    return " ".join(f"{text}." for text in sentences)


def best_varying(ranked: Mapping[str, Fit]) -> tuple[str, Fit] | None:
    varying = (x for x in ranked.items() if x[1].network.varies_over and x[1].network.edges)
    return next(varying, None)


def over_time(ranked: Mapping[str, Fit], arrows: Sequence[Arrow]) -> str:
    """An edge that soaks up misfit can change with the misfit, so supported arrows come first."""
    best = best_varying(ranked)
    found = change_evidence(estimate_of(best[1])) if best else {}
    tested = [arrow for arrow in arrows if arrow.edge in found and arrow.status != "absent"]
    supported = [arrow for arrow in tested if arrow.status == "supported"]
    changing = [edge_label(x.edge) for x in supported or tested if found[x.edge] > STRONG]
    if changing and supported:
        return f"The coupling changes over time: {spoken(changing)}."
    if changing:
        return f"Whatever its cause, what is fitted as {spoken(changing)} changes over time."
    return "There is no clear change of the coupling over time." if tested else ""


def ranking(ranked: Mapping[str, Fit], arrows: Sequence[Arrow]) -> str:
    """Networks that differ only in their edges are no tie: the arrows have spoken for those."""
    names = list(ranked)
    best = ranked[names[0]]
    if len(names) == 1:
        return f"Only '{names[0]}' was fitted, so nothing says whether another network does better."
    behind = {name: best.free_energy - fit.free_energy for name, fit in ranked.items()}
    alike = [
        name
        for name, fit in ranked.items()
        if behind[name] < STRONG and set(fit.network.edges) == set(best.network.edges)
    ]
    if len(alike) > 1:
        simplest = min(alike, key=lambda name: parameter_count(ranked[name]))
        return (
            f"These networks cannot be told apart: {listing(map(repr, alike), 6)} lie within "
            f"{STRONG:g} of each other in log evidence, and '{simplest}' is the simplest."
        )
    supported = {arrow.edge for arrow in arrows if arrow.status == "supported"}
    if behind[names[1]] < STRONG or supported != set(best.network.edges):
        return ""
    return (
        f"In the ranking, '{names[0]}' leads '{names[1]}' by {behind[names[1]]:.1f} in log "
        f"evidence, where {STRONG:g} counts as strong."
    )


def lead(ranked: Mapping[str, Fit]) -> str:
    """For models of several recordings, whose arrows are not checked."""
    (first, best), *rest = ranked.items()
    unchecked = "Arrows are checked only in models of one recording."
    if not rest:
        return unchecked
    return (
        f"'{first}' leads '{rest[0][0]}' by {best.free_energy - rest[0][1].free_energy:.1f} in log "
        f"evidence, where {STRONG:g} counts as strong. {unchecked}"
    )


def provisional(ranked: Mapping[str, Fit]) -> str:
    failed = [repr(name) for name, fit in ranked.items() if not fit.converged]
    return (
        f"This is provisional: the fit of {listing(failed, 6)} did not converge." if failed else ""
    )


def joined(*parts: str) -> str:
    return " ".join(filter(None, parts))
