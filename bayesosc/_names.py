"""Region names: checking them, and finding them among a recording's channels."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from bayesosc._errors import InputError, listing, unknown

# What recorders put around an electrode's name, as in "EEG O1-REF" and "O1..".
_SIGNAL_TYPE = re.compile(
    r"^([si]?eeg|ecog|dbs|lfp|meg|e[ckorm]g|mcg|ep|resp|temp|sao2|light|sound|event|pol)[ _:-]+"
)
_REFERENCE = re.compile(r"(-(ref|le|ar|avg?|[am][12]))?\.*$")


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


@lru_cache(maxsize=4096)
def _short_forms(label: str) -> frozenset[str]:
    forms = {folded(label), _SIGNAL_TYPE.sub("", folded(label))}
    return frozenset(forms | {_REFERENCE.sub("", form) for form in forms})


def bare(label: str) -> str:
    """An electrode's name in lower case, without a type before it or a reference after it."""
    return _REFERENCE.sub("", _SIGNAL_TYPE.sub("", folded(label)))


def matching(name: str, labels: Sequence[str]) -> list[int]:
    """The labels spelt as `name`; or else but for case; or else but for a type and a reference."""
    plain = folded(name)
    return (
        [k for k, label in enumerate(labels) if label == name]
        or [k for k, label in enumerate(labels) if folded(label) == plain]
        or [k for k, label in enumerate(labels) if plain in _short_forms(label)]
    )


def same_channels(name: str, labels: Sequence[str]) -> list[int]:
    """As `matching`, where either side may have the shorter form."""
    return matching(name, labels) or [k for k, x in enumerate(labels) if matching(x, [name])]


def pick(wanted: Sequence[str], available: Sequence[str]) -> list[int]:
    """Indices of the wanted channels, each of which must be the only one `matching` its name."""
    indices = []
    for name in wanted:
        matches = matching(name, available)
        if not matches:
            raise unknown("Region", name, "the recording", available)
        if len(matches) > 1:
            labels = dict.fromkeys(available[k] for k in matches)
            fix = f"Name one of: {listing(labels)}." if len(labels) > 1 else "Rename them."
            raise InputError(f"The recording has several channels named '{name}'. {fix}")
        if matches[0] in indices:
            raise InputError(f"Channel '{available[matches[0]]}' is asked for twice. Name it once.")
        indices.append(matches[0])
    return indices


def check_keys(what: str, mapping: Mapping[str, object], regions: Sequence[str]) -> None:
    for name in mapping:
        if name not in regions:
            raise unknown(f"In {what}, region", name, "the data", regions)
