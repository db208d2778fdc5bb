"""Finding the names of edges in running text, so that the page can keep each on one line."""

import re
from collections.abc import Callable, Collection

_SIGNS = {"->": "→", "<->": "↔", "–": "–"}
_TYPED = r"\b[a-z_]+\[[^\]]*->[^\]]*\]|--[a-z][a-z-]+"

Pieces = list[tuple[str, bool]]


def edge_finder(regions: Collection[str]) -> Callable[[str], Pieces]:
    """A function that cuts a text into pieces, and says of each whether it is such a name.

    An edge is set with a real arrow. What a reader may type is kept whole too, but as it is
    spelt: a flag, or a parameter such as `a[A->B sin1]`.
    """
    name = "|".join(map(re.escape, sorted(regions, key=len, reverse=True))) or "(?!)"
    pattern = re.compile(rf"{_TYPED}|({name})( ?<?-> ?| – )({name})")

    def pieces(text: str) -> Pieces:
        found, end = [], 0
        for match in pattern.finditer(text):
            source, sign, target = match.groups()
            shown = f"{source} {_SIGNS[sign.strip()]} {target}" if sign else match[0]
            found += [(text[end : match.start()], False), (shown, True)]
            end = match.end()
        return [*found, (text[end:], False)]

    return pieces
