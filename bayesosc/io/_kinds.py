"""What a file says that a channel is, in the words of any format."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

from bayesosc._errors import InputError, listing
from bayesosc._names import same_channels

Passband = tuple[float, float]
UNFILTERED: Passband = (0.0, math.inf)


class Kind(IntEnum):
    """Unless regions are named, the first of these that a recording has is read."""

    BRAIN = 0
    BLOOD = 1  # fNIRS
    OTHER = 2
    DEVICE = 3
    TRIGGER = 4


@dataclass(frozen=True)
class Channel:
    """`kind` is None where the file does not say, and `passband` is in Hz."""

    name: str
    kind: Kind | None = None
    bad: bool = False
    passband: Passband = UNFILTERED


# The types of BIDS, MNE, SPM, FieldTrip, EEGLAB and XDF.
_TYPES = {
    Kind.BRAIN: r"[si]?eeg|ecog|dbs|lfp|src|ilam|csd|mag|grad|meg(?!.?ref|other).*",
    Kind.BLOOD: r"f?nirs.*|hb[or]",
    Kind.DEVICE: r"(sys)?clock|latency|hlu|fiterr|headloc.*|chpi|syst|ias|exci|gof|counter|battery",
    Kind.TRIGGER: r"(\w+ )?trig(ger)?s?|trg|stim|markers?|events?|status",
    Kind.OTHER: r"misc|other|ref.*|meg.*|bio|phys|adc|dac|pd|acc|temp(erature)?|eye.*",
}
# No word here is also short for a part of the brain, as ACC, LOC and TEMP1 are.
_NOT_BRAIN = re.compile(
    r"(?<![a-z])[vhlr]?(ecg|ekg|eog|emg)|^temp(erature)?( \D|$)|(?<![a-z])(erg|mcg|resp(iration)?"
    r"|s[ap]o2|pleth?|ppg|pulse|abp|gsr|eda|(air)?flow|snore|thorax|chest|abdomen|light|photic"
    r"|sound|audio|aux|accel|gyro|pupil|gaze|events?|markers?|trig(ger)?|sti|status)(?![a-z])",
    re.I,
)
_BRAIN = re.compile(r"[si]?eeg|ecog|meg|lfp|(fp|af|f[ct]?|[ct]p?|po?|o)(z|\d\d?)\b", re.I)


def kind_named(word: object, otherwise: Kind | None = Kind.OTHER) -> Kind | None:
    """None if there is no word, and `otherwise` if it is not a known one."""
    if not isinstance(word, str) or word.strip().lower() in ("", "n/a", "unknown"):
        return None
    known = (kind for kind, words in _TYPES.items() if re.fullmatch(words, word.strip(), re.I))
    return next(known, Kind.OTHER if _NOT_BRAIN.match(word) else otherwise)


def mislabelled(channels: Sequence[Channel]) -> list[str]:
    """The supposed brain channels whose labels, such as `ECG II`, say that they are not.

    Most formats call every channel EEG, so the rest are believed to be only if they are the
    majority, or one is named like an electrode. A heart and a belt are thus read together.
    """
    names = [x.name for x in channels if x.kind is Kind.BRAIN]
    others = [name for name in names if _NOT_BRAIN.search(name)]
    rest = [name for name in names if name not in others]
    return others if len(rest) > len(others) or any(map(_BRAIN.match, rest)) else []


def narrowest(*passbands: Passband) -> Passband:
    """What is left after each of these filters."""
    lows, highs = zip(UNFILTERED, *passbands, strict=True)
    return float(max(lows)), float(min(highs))


def as_described(
    channels: Sequence[Channel], described: Sequence[Channel], complete: bool = True
) -> list[Channel]:
    """With what a sidecar adds. If the `channels` are `complete`, each bad one must be there."""
    names, found, claimed = [x.name for x in described], list(channels), set()
    for k, own in enumerate(channels):
        if len(rows := same_channels(own.name, names)) == 1:
            claimed.update(rows)
            said = described[rows[0]]
            kind = own.kind if said.kind is None else said.kind
            passband = narrowest(own.passband, said.passband)
            found[k] = replace(own, kind=kind, bad=own.bad or said.bad, passband=passband)
    absent = [x.name for k, x in enumerate(described) if x.bad and k not in claimed]
    if absent and complete:
        raise InputError(
            f"channels.tsv marks {listing(absent)} as bad, but the recording has no such "
            "channel. Give each the name that it has in the recording."
        )
    return found
