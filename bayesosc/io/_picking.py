"""Which channels are read, where a file says what they are called and what they are."""

import ast
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bayesosc._errors import InputError, listing
from bayesosc._names import folded, pick
from bayesosc._notes import Note, note
from bayesosc.io._kinds import Channel, Kind, as_described, mislabelled, narrowest
from bayesosc.io._labels import as_label
from bayesosc.io._recording import Recording

_THINGS = "ch|chan|channel|region|roi|electrode|elec|sensor|source|signal|column|parcel|area|node"
_USUAL_KEY = re.compile(
    rf"({_THINGS})s?|({_THINGS})?s?(names?|labels?|locslabels)|({_THINGS})(ids?|numbers?|nums?)"
)


def other_kinds_note(names: Sequence[str]) -> Note:
    return note(
        "other_kinds",
        "Left out, since the file labels them as no brain signals: {channels}.",
        "To have one, name it in regions (--regions).",
        channels=listing(names, 10),
    )


def good_channels(
    channels: Sequence[Channel], regions: Sequence[str] | None
) -> tuple[list[int], list[Note]]:
    """The indices of the `regions`, or else of the good channels of the first kind; and notes."""
    if regions is not None:
        picks = pick(regions, [x.name for x in channels])
        for name in (channels[k].name for k in picks if channels[k].bad):
            raise InputError(
                f"Channel '{name}' is marked bad in the recording. Choose another, or repair it "
                "and take the mark off: in MNE, out of info['bads']; in BIDS, in channels.tsv."
            )
        return picks, []
    others, bad = mislabelled(channels), [x.name for x in channels if x.bad]
    first = min((Kind.OTHER if x.kind is None else x.kind for x in channels), default=None)
    picks = [
        k
        for k, x in enumerate(channels)
        if x.kind in (first, None) and not x.bad and x.name not in others
    ]
    if not picks:
        raise InputError("The recording has no good signal channels. Check those marked bad.")
    left_out = note("bad_channels", "Channels marked bad were left out: {bad}.", bad=listing(bad))
    return picks, [left_out] * bool(bad) + [other_kinds_note(others)] * bool(others)


def heeding(recording: Recording, described: Sequence[Channel], named: bool) -> Recording:
    """Apply what is said of the channels beside the samples. `named` regions are all kept."""
    if not described:
        return recording
    regions, seconds = recording.regions, recording.unit.seconds
    channels = as_described(list(map(Channel, regions)), described, complete=False)
    picks, notes = good_channels(channels, regions if named else None)
    passbands = dict(recording.passbands)
    for channel in channels:
        stated = channel.passband[0] * seconds, channel.passband[1] * seconds
        passbands[channel.name] = narrowest(stated, passbands.get(channel.name, stated))
    kept = recording.only([regions[k] for k in picks])
    return replace(kept, passbands=passbands, notes=recording.notes + notes)


def plain_key(key: str) -> str:
    """A variable's name in lower case, without its parent structure or any punctuation."""
    return re.sub(r"[\W_]", "", key.rpartition(".")[2].lower())


def _as_data(text: str) -> object:
    """Parse a list or a dict that json.dumps or str wrote. None if the text is neither."""
    for parse in (json.loads, ast.literal_eval) if text.startswith(("[", "{", "(")) else ():
        with suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            return parse(text)
    return None


def _without_numpy(value: object) -> object:
    """A structured array as a dict by field, and an array of texts or objects as lists."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    if isinstance(value, np.ndarray) and value.dtype.kind in "USO":
        return value.squeeze().tolist()
    return value


def _lists(key: str, value: object, counts: Sequence[int]) -> Iterator[tuple[str, list[str]]]:
    """Each list of texts within a variable, with its key."""
    value = _without_numpy(value)
    if isinstance(value, Mapping):
        for name, field in value.items():
            yield from _lists(f"{key}.{name}", field, counts)
        return
    items: list[Any] = list(value) if isinstance(value, list | tuple) else [value]
    if items and all(isinstance(x, Mapping) for x in items):  # a record per channel
        yield from _lists(key, {name: [x.get(name) for x in items] for name in items[0]}, counts)
    elif items and all(isinstance(x, list | tuple) and x for x in items):  # a table of texts
        for k, line in enumerate([*zip(*items, strict=False), *items]):
            yield from _lists(f"{key}[{k}]", line, counts)
    elif len(items) == 1 and isinstance(items[0], str | bytes):
        text = as_label(items[0])
        if (data := _as_data(text)) is not None and data != items:
            yield from _lists(key, data, counts)
        else:
            yield key, re.split(r"\s*[,;\t\n|]\s*", text)
            if len(text.split()) in counts:
                yield f"{key} in words", text.split()
    elif any(isinstance(x, str | bytes) for x in items):  # MATLAB's empty cell is an array
        yield key, [as_label(x) if np.isscalar(x) else "" for x in items]


def _numbers_asked(variables: Mapping[str, Any], asked: set[str]) -> dict[str, list[str]]:
    """The lists of channel numbers that hold all `asked`. Otherwise numbers are not names."""
    usual = (x for x in variables.items() if _USUAL_KEY.fullmatch(plain_key(x[0])))
    found = {
        key: list(map(as_label, x))
        for key, x in usual
        if isinstance(x, np.ndarray) and x.ndim == 1 and x.dtype.kind in "fiu"
    }
    return {key: x for key, x in found.items() if asked and asked <= set(x)}


def names_among(
    variables: Mapping[str, Any], counts: Sequence[int], regions: Sequence[str] | None
) -> list[str] | None:
    """The channels' names, from the variables beside an array. None if none holds them.

    `counts` are the lengths of the axes that may be the channels. A list of that many distinct
    texts is taken if its key is a usual one for channels, or if it holds all the `regions`.
    """
    asked = list(map(folded, regions or ()))
    lists = dict(pair for key, x in variables.items() for pair in _lists(key, x, counts))
    lists |= _numbers_asked(variables, set(asked))
    lists.pop("conditions", None)
    usual = {key for key in lists if _USUAL_KEY.fullmatch(plain_key(key))}
    # The labels of trials may be spelt like regions, but they come again.
    places = {}
    for key, texts in lists.items():
        spelt = list(map(folded, texts))
        places[key] = [spelt.index(name) for name in asked if spelt.count(name) == 1]
    possible = {
        key: x
        for key, x in lists.items()
        if len(x) in counts
        and (key == "regions" or (len(x) > 1 and (places[key] or _are_distinct(x))))
    }
    holding = [key for key in possible if asked and len(places[key]) == len(asked)]
    for key in (key for key, x in lists.items() if len(x) not in counts):
        reordered = len(places[key]) == len(asked) and places[key] != sorted(places[key])
        if key == "regions" or (not holding and (reordered or (key in usual and places[key]))):
            raise InputError(
                f"'{key}' has {len(lists[key])} names, and the array has {counts[0]} channels. Its "
                "axes must be (trial, region, time) or (region, time), and a variable called "
                "'regions' must have one name per region."
            )
    chosen = (
        ["regions"] if "regions" in possible else holding or [x for x in possible if x in usual]
    )
    if len({tuple(possible[key]) for key in chosen}) == 1:
        return possible[chosen[0]]
    doubtful = [key for key in possible if places[key] or not key.endswith(" in words")]
    if chosen or (doubtful and regions):
        found = "; ".join(f"'{key}' ({listing(possible[key], 4)})" for key in chosen or doubtful)
        raise InputError(
            f"It is unclear whether these name the channels: {found}. Pick regions from the list "
            "that does, or save the names as a variable called 'regions'."
        )
    return None


def _are_distinct(texts: list[str]) -> bool:
    return len(set(texts)) == len(texts) and all(texts)
