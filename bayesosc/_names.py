"""Region names: checking them, and finding them among a recording's channels."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from bayesosc._errors import InputError, unknown


def region_names(regions: Iterable[object]) -> tuple[str, ...]:
    if isinstance(regions, str) or not isinstance(regions, Iterable):
        raise InputError(f"regions must be a list of names, such as ['Fz', 'Oz'], not {regions!r}.")
    # MNE's labels of the cortex have a hemisphere and a name.
    names = tuple(str(vars(x)["name"] if hasattr(x, "hemi") else x).strip() for x in regions)
    if not names or not all(names):
        raise InputError("Every region needs a name, and there must be at least one region.")
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"Region '{twice}' appears twice. Give each region its own name.")
    return names


def numbered(count: int) -> tuple[str, ...]:
    return tuple(f"R{index + 1}" for index in range(count))


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def pick(wanted: Sequence[str], available: Sequence[str]) -> list[int]:
    """Indices of the wanted channels. Case and spacing are ignored where that is unambiguous."""
    indices = []
    for name in wanted:
        matches = [index for index, other in enumerate(available) if other == name] or [
            index for index, other in enumerate(available) if folded(other) == folded(name)
        ]
        if not matches:
            raise unknown("Region", name, "the recording", available)
        if len(matches) > 1:
            raise InputError(f"The recording has several channels named '{name}'. Rename them.")
        if matches[0] in indices:
            raise InputError(f"Channel '{available[matches[0]]}' is asked for twice. Name it once.")
        indices.append(matches[0])
    return indices


def check_keys(what: str, mapping: Mapping[str, object], regions: Sequence[str]) -> None:
    for name in mapping:
        if name not in regions:
            raise unknown(f"In {what}, region", name, "the data", regions)
