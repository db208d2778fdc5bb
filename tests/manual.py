"""Reading the manual's code blocks, and the output that it shows."""

import re

import pytest

_DECIMAL = r"\d+\.\d+"


def blocks(page):
    """Each one's language, title and code."""
    return re.findall(r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```', page.read_text(), re.M | re.S)


def assert_shown(shown, printed):
    """The words agree, and decimals to 5 % or their last digit. A line of dots skips any text."""
    rest = " ".join(re.sub("─+", "", printed).split())
    for part in re.split(r"^\.\.\.$", re.sub("─+", "", shown), flags=re.M):
        part = " ".join(part.split())
        found = re.search(f"({_DECIMAL})".join(map(re.escape, re.split(_DECIMAL, part))), rest)
        assert found, f"{part!r} is not in {rest!r}"
        for ours, theirs in zip(re.findall(_DECIMAL, part), found.groups(), strict=True):
            last_digit = 10.0 ** -len(ours.partition(".")[2])
            assert float(theirs) == pytest.approx(float(ours), rel=0.05, abs=1.01 * last_digit)
        rest = rest[found.end() :]
