"""Warnings as records. Code reads a note's `code` and `facts`; its sentences are for users."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

Fact = str | int | float
UNCODED = "saved"  # the code of any warning from a file that held only its sentences


@dataclass(frozen=True)
class Note:
    """Something that a user should know about the data or a fit.

    Attributes
    ----------
    code : the kind of warning, such as "flat_channel". Saved files hold it, so it never changes
    finding : one sentence on what was found, with a `{field}` for each fact in it
    advice : the sentences that follow, in the same form. A group gives equal advice only once
    facts : text and numbers. Users' text goes here and never into the two templates
    """

    code: str
    finding: str
    advice: str
    facts: Mapping[str, Fact]

    def __hash__(self) -> int:
        return hash(str(self))

    def __str__(self) -> str:
        return " ".join(filter(None, self.sentences()))

    def sentences(self) -> tuple[str, str]:
        """The finding and the advice, with the facts filled in."""
        return self.finding.format(**self.facts), self.advice.format(**self.facts)

    def about(self, network: str) -> "Note":
        """The same note, opening with the name of the network that it is about."""
        facts = {**self.facts, "network": network}
        return replace(self, finding="'{network}': " + self.finding, facts=facts)


def note(code: str, finding: str, advice: str = "", /, **facts: Fact) -> Note:
    """Make a `Note`.

    >>> str(note("flat_channel", "Channel '{name}' is flat.", "Leave it out.", name="Oz"))
    "Channel 'Oz' is flat. Leave it out."
    """
    return Note(code, finding, advice, facts)


def verbatim(code: str, finding: str, advice: str, facts: Mapping[str, Fact]) -> Note:
    """A note whose sentences are already made, as a saved one's are."""
    finding, advice = (x.replace("{", "{{").replace("}", "}}") for x in (finding, advice))
    return Note(code, finding, advice, facts)


def worded(notes: Iterable[Note]) -> list[str]:
    """What users see of these notes."""
    return [str(each) for each in notes]
