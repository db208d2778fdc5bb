"""A table by subject, in place of the same warnings for each of them."""

from collections import Counter
from collections.abc import Mapping, Sequence

import pandas as pd

from bayesosc._errors import counted, listing
from bayesosc._notes import UNCODED, Note, verbatim
from bayesosc.data._glance import peak_within
from bayesosc.data._trials import Trials
from bayesosc.io._labels import LABELS

_SPELT_OUT = 3  # different findings of one kind, in one warning
_MOST_CONDITIONS = 4


def lacking_channels(notes: Sequence[Note]) -> str:
    """Those that were left out as bad."""
    found = (name for x in notes if "bad" in x.facts for name in str(x.facts["bad"]).split(", "))
    return listing(dict.fromkeys(found))


def _conditions(table: pd.DataFrame) -> str:
    column = next((name for name in ("task", LABELS) if name in table), None)
    counts = {} if column is None else table[column].value_counts(sort=False)
    return listing((f"{name} ({count})" for name, count in counts.items()), _MOST_CONDITIONS)


def quality_of(subjects: Mapping[str, Trials]) -> pd.DataFrame:
    rows = []
    for trials in subjects.values():
        bands = {x: band for x, band in trials.bands.items() if x not in trials.external}
        rows.append(
            {
                "trials": len(trials.phases),
                "conditions": _conditions(trials.table),
                "bad_channels": lacking_channels(trials.origin.warnings),
                "peak_frequency": peak_within(trials.glances, bands),
            }
        )
    table = pd.DataFrame(rows, pd.Index(list(subjects), name="subject"))
    return with_warnings(table, {name: x.origin.warnings for name, x in subjects.items()})


def with_warnings(table: pd.DataFrame, notes: Mapping[str, Sequence[Note]]) -> pd.DataFrame:
    """What each subject's notes found, without their advice. Bad channels have their own column."""
    found = [
        [x.sentences()[0] for x in notes[name] if "bad" not in x.facts] for name in table.index
    ]
    return table.assign(warnings=list(map(" ".join, found)))


def merged(by_subject: Mapping[str, Sequence[Note]]) -> list[Note]:
    """One warning of each kind, which names its subjects and gives the advice once."""
    kinds: dict[tuple[str, str], list[tuple[str, str, str]]] = {}
    for subject, notes in by_subject.items():
        for x in notes:
            kind = x.advice or x.finding if x.code == UNCODED else ""
            kinds.setdefault((x.code, kind), []).append((subject, *x.sentences()))
    found = []
    for (code, _), cases in kinds.items():
        whose: dict[str, list[str]] = {}
        for subject, finding, _ in cases:
            whose.setdefault(finding, []).append(subject)
        text = " ".join(f"{listing(names, 6)}: {finding}" for finding, names in whose.items())
        if [len(set(names)) for names in whose.values()] == [len(by_subject)] != [1]:
            text = f"In every subject: {cases[0][1]}"
        advice = Counter(advice for *_, advice in cases).most_common(1)[0][0]
        if len(whose) > _SPELT_OUT:
            (subject, finding, advice), count = cases[0], len({x[0] for x in cases})
            text = f"In {counted(count, 'subject')}, which the table by subject lists. "
            text += f"For example, {subject}: {finding}"
        found.append(verbatim(code, text, advice, {}))
    return found
