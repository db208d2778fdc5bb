"""Reading and writing edges such as `Occ -> MTL, MTL <-> IFG`."""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import permutations

from bayesosc._errors import InputError

Edge = tuple[str, str]  # source, target
EdgeLike = str | Sequence[str]  # "A -> B" or ("A", "B")
Edges = str | Iterable[EdgeLike]

_ARROW = re.compile(r"(<->|->|<-|→|←|↔)")
_SYNTAX = "Write edges as 'A -> B' or 'A <-> B', separated by commas."


def edge_label(edge: Edge) -> str:
    return f"{edge[0]}->{edge[1]}"


def possible_edges(regions: Iterable[str], external: Collection[str]) -> list[Edge]:
    """Nothing can drive an external region."""
    return [edge for edge in permutations(regions, 2) if edge[1] not in external]


def _parse_chain(text: str) -> list[Edge]:
    parts = [part.strip() for part in _ARROW.split(text)]
    if len(parts) == 1:
        raise InputError(f"'{text.strip()}' has no arrow. {_SYNTAX}")
    if not all(parts):
        raise InputError(f"In '{text.strip()}', an arrow lacks a region on one side. {_SYNTAX}")
    edges = []
    for left, arrow, right in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
        if arrow not in ("<-", "←"):
            edges.append((left, right))
        if arrow not in ("->", "→"):
            edges.append((right, left))
    return edges


def parse_edges(edges: Edges) -> tuple[Edge, ...]:
    """From text, or from a list of texts and (source, target) pairs. Repeats count once."""
    if not isinstance(edges, Iterable):
        raise InputError(f"{edges!r} does not describe edges. {_SYNTAX}")
    found: list[Edge] = []
    for item in [edges] if isinstance(edges, str) else edges:
        if isinstance(item, str):
            for chain in filter(str.strip, re.split(r"[,;\n]", item)):
                found += _parse_chain(chain)
        elif isinstance(item, tuple | list) and len(item) == 2:
            found.append((str(item[0]).strip(), str(item[1]).strip()))
        else:
            raise InputError(f"{item!r} is neither text nor a (source, target) pair. {_SYNTAX}")
    for source, target in found:
        if source == target:
            raise InputError(
                f"'{source} -> {target}' is a self-loop. A region's pull on itself is part of "
                "its frequency: remove that edge."
            )
    return tuple(dict.fromkeys(found))


def describe_edges(edges: Iterable[Edge]) -> str:
    remaining, parts = list(edges), []
    while remaining:
        source, target = remaining.pop(0)
        mutual = (target, source) in remaining
        if mutual:
            remaining.remove((target, source))
        parts.append(f"{source} {'<->' if mutual else '->'} {target}")
    return ", ".join(parts)
