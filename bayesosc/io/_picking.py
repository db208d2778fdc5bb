"""Which channels are read, where a file says what they are called and which are bad."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesosc._errors import InputError, listing
from bayesosc._names import folded, pick
from bayesosc.io._labels import as_label

_THINGS = "ch|chan|channel|region|roi|electrode|elec|sensor|source|signal|column|parcel|area|node"
_USUAL_KEY = re.compile(rf"({_THINGS})s?|({_THINGS})?s?(names?|labels?|locslabels)")


def good_channels(
    names: Sequence[str],
    wanted: Sequence[bool] | None,
    bad: Sequence[str],
    regions: Sequence[str] | None,
) -> tuple[list[int], list[str]]:
    """The `regions`, or else the good ones of those `wanted` or of all; and notes."""
    if regions is not None:
        picks = pick(regions, names)
        for name in (names[k] for k in picks if names[k] in bad):
            raise InputError(
                f"Channel '{name}' is marked bad in the recording. Choose another, or repair it "
                "and take the mark off: in MNE, out of info['bads']."
            )
        return picks, []
    picks = [k for k, name in enumerate(names) if name not in bad and (not wanted or wanted[k])]
    if not picks:
        raise InputError("The recording has no good signal channels. Check those marked bad.")
    return picks, [f"Channels marked bad were left out: {listing(bad)}."] if bad else []


def _texts(value: object) -> list[str]:
    """Its entries, if all are text. One string is split."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "USO":
        value = value.ravel().tolist()
    items = list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(x, str | bytes) for x in items):
        return []
    texts = list(map(as_label, items))
    return re.split(r"\s*[,;\t]\s*", texts[0]) if len(texts) == 1 else texts


def names_among(
    variables: Mapping[str, Any], counts: Sequence[int], regions: Sequence[str] | None
) -> list[str] | None:
    """The channels' names, from the variables beside an array. `counts` are how many may be meant.

    A list of distinct texts could be them. It is, if its key says so or `regions` are among it.
    """
    lists = {key: texts for key, value in variables.items() if (texts := _texts(value))}
    usual = {key for key in lists if _USUAL_KEY.fullmatch(re.sub(r"[\W_]", "", key.lower()))}
    asked = set(map(folded, regions or ()))
    for key in (key for key, x in lists.items() if len(x) not in counts):
        if key == "regions" or (key in usual and asked & set(map(folded, lists[key]))):
            raise InputError(
                f"'{key}' has {len(lists[key])} names, and the array has {counts[0]} channels. Its "
                "axes must be (trial, region, time) or (region, time), with one name per region."
            )
    lists = {
        key: x for key, x in lists.items() if (len(x) in counts and len(x) > 1) or key == "regions"
    }
    possible = {key: x for key, x in lists.items() if len(set(x)) == len(x) or key == "regions"}
    possible.pop("conditions", None)
    holding = [key for key, x in possible.items() if asked and asked <= set(map(folded, x))]
    chosen = (
        ["regions"] if "regions" in possible else holding or [x for x in possible if x in usual]
    )
    if len({tuple(possible[key]) for key in chosen}) == 1:
        return possible[chosen[0]]
    if chosen or (possible and regions):
        found = "; ".join(f"'{key}' ({listing(possible[key], 4)})" for key in chosen or possible)
        raise InputError(
            f"It is unclear whether these name the channels: {found}. Pick regions from the list "
            "that does, or save the names as a variable called 'regions'."
        )
    return None
