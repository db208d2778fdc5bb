"""What the lines above a table state: its sampling rate and its channels."""

import json
import math
import re
from dataclasses import dataclass, field
from itertools import pairwise

from bayesosc.io._units import unit_named
from bayesosc.io.tables._cells import NUMBER, fields, is_content, uncommented
from bayesosc.io.tables._stacked_names import Names, stacked_names

# 1,000 may be one or a thousand, so it states nothing.
_AMOUNT = r"(?P<amount>(?![1-9]\d*,\d{3}\b)\d+(?:[.,]\d+|\.)?(?:e[-+]?\d+)?)"
_HERTZ = r"k?Hz|sps|fps|(?:S|samples?|frames?)(?:/| per )s(?:ec(?:ond)?)?"
_RATE_KEY = (
    r"sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|sampling|sampled at"
    r"|(?:frame|data|update)[ _]?rate|fs|sfreq|srate|fps|^rate|^(?-i:FREQUENCY)"
)
_STEP_KEY = r"sampl(?:e|ing)[ _]?(?:interval|period)|interval(?=[=\t])|dt"
_IS = r"[\s\"':=]*(?:of |is |was )?"
_RATES = (
    re.compile(
        rf"(?<!original )\b(?:{_RATE_KEY})(?:[ _]?[(\[]?(?P<before>k?Hz)[)\]]?)?{_IS}{_AMOUNT}"
        rf"(?: *(?P<unit>{_HERTZ})\b|(?= *(?:$|[\t;}}]|, )))(?!\t(?!(?P=amount)\b)\d)",
        re.I,
    ),
    re.compile(rf"^{_AMOUNT} *(?P<unit>samples/s(?:ec(?:ond)?)?)\b", re.I),
)
_STEPS = (
    re.compile(rf"^(?:{_STEP_KEY}){_IS}{_AMOUNT}\s*(?P<unit>[^\W\d]+)", re.I),
    re.compile(rf"^(?:{_STEP_KEY}) ?[(\[](?P<unit>\w+)[)\]]{_IS}{_AMOUNT}\s*$", re.I),
    re.compile(rf"^{_AMOUNT} *(?P<unit>[^\W\d]+)/sample", re.I),
)
_NAMES = re.compile(
    r"(?:(?:channel|column|ch|signal)[ _]?(?:title|name|label)s?|channels|columns|labels|names"
    r"|regions|signals|electrodes|fields)\s*[:=](.*)",
    re.I,
)
_COUNT = re.compile(r"(\d+) channels?|(?:number of )?channels\s*[:=]\s*(\d+)", re.I)
_END = re.compile(r"(first|last) column\s*=\s*(\w+)", re.I)


@dataclass(frozen=True)
class Preamble:
    """Each fact is None or empty where the lines do not give it.

    Attributes
    ----------
    rate : in Hz
    channels : a list of names, which may leave out a first column of times
    columns : a name for every column
    signals : those of `columns` that are recorded channels
    ends : the names of the first (0) and the last (-1) column
    """

    rate: float | None = None
    n_channels: int | None = None
    channels: list[str] = field(default_factory=list)
    columns: Names | None = None
    signals: list[str] = field(default_factory=list)
    ends: dict[int, str] = field(default_factory=dict)


def _text(line: str, delimiter: str) -> str:
    """The line without its comment mark, and with tabs between its cells."""
    if is_content(line) and delimiter != " ":
        # A spreadsheet saves a comment as a quoted cell.
        return uncommented("\t".join(fields(line, delimiter)).strip())
    return uncommented(line).strip(" \t,;")


def _rates(text: str) -> list[float]:
    rates = []
    for match in (match for pattern in _RATES for match in pattern.finditer(text)):
        unit = match["unit"] or match.groupdict().get("before") or ""
        rates.append(float(match["amount"].replace(",", ".")) * (1e3 if "k" in unit.lower() else 1))
    for match in filter(None, (pattern.match(text) for pattern in _STEPS)):
        step, named = float(match["amount"].replace(",", ".")), unit_named(match["unit"])
        if named and step > 1e-12:
            rates.append(float(f"{1 / (step * named.seconds):.12g}"))
    return [rate for rate in rates if 0 < rate < math.inf]


def _rate(texts: list[str]) -> float | None:
    rates = [rate for text in texts for rate in _rates(text)]
    rows = [text.split("\t") for text in texts]
    for keys, values in pairwise(rows):  # a row of keys over a row of values
        for key, value in zip(keys, values, strict=False):
            if len(keys) > 1 and re.fullmatch(_RATE_KEY, key, re.I):
                rates += _rates(f"{key}={value}")
    for k, row in enumerate(rows):
        if row[:2] == ["Frame", "Sub Frame"]:  # Vicon's stands alone, a line or two above these
            alone = filter(NUMBER.fullmatch, texts[max(k - 2, 0) : k])
            rates += [rate for text in alone for rate in _rates(f"rate={text}")]
    return rates[0] if rates and max(rates) < 1.001 * min(rates) else None


def split_names(text: str) -> list[str]:
    text = text.strip(" \t,;[]")
    mark = next((mark for mark in "\t;,|" if mark in text), " ")
    return [name.strip("'\"") for name in fields(text, mark)]


def _listed(text: str) -> list[str]:
    match = _NAMES.match(text)
    names = split_names(match[1]) if match else []
    return [] if len(names) == 1 and NUMBER.fullmatch(names[0]) else names


def states_a_fact(line: str, delimiter: str) -> bool:
    """Whether the line gives the rate or lists the channels, and so is no header."""
    text = _text(line, delimiter)
    return bool(_listed(text) or any(pattern.match(text) for pattern in _RATES + _STEPS))


def _devices(texts: list[str]) -> tuple[Names | None, list[str]]:
    """OpenSignals describes each device's columns in a line of JSON."""
    for text in (text for text in texts if text.startswith("{")):
        try:
            devices = sorted(json.loads(text).items(), key=lambda x: x[1].get("position", 0))
            owners, columns, labels, sensors = [], [], [], []
            for key, device in devices:
                headings = list(map(str, device["column"]))
                named = list(map(str, device.get("label", headings)))[: len(headings)]
                kinds = list(map(str, device.get("sensor", [])))[: len(named)]
                owners += [key] * len(headings)
                columns += headings
                labels += [""] * (len(headings) - len(named)) + named  # the channels come last
                sensors += [""] * (len(headings) - len(kinds)) + kinds
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            continue
        names = stacked_names([owners, columns]).also(labels).also(sensors)
        return names, [name for name, label in zip(names.primary, labels, strict=True) if label]
    return None, []


def read_preamble(lines: list[str], delimiter: str) -> Preamble:
    """From the lines above the data that are not blank."""
    texts = [_text(line, delimiter) for line in lines]
    channels, count = next(filter(None, map(_listed, texts)), []), None
    for k, text in enumerate(texts):
        if match := _COUNT.fullmatch(text):
            count = int(match[1] or match[2])
            if match[1] and len(texts) > k + 2 * count:  # AcqKnowledge: a name, then its unit
                channels = [x.replace("\t", ", ") for x in texts[k + 1 : k + 1 + 2 * count : 2]]
            break
    ends = {-(m[1].lower() == "last"): m[2] for m in map(_END.fullmatch, texts) if m}
    return Preamble(_rate(texts), count, channels, *_devices(texts), ends)
