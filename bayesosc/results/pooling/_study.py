"""What a group holds beside its subjects' fits, and how that follows from their data."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesosc._errors import InputError, listing
from bayesosc._notes import Note, note
from bayesosc.data._conditions import find_input
from bayesosc.data._quality import quality_of
from bayesosc.data._trials import Trials
from bayesosc.data.sources._map import SourceMap, shared_map
from bayesosc.io._positions import Positions
from bayesosc.results.pooling._design import OTHER_TRIALS, Factor
from bayesosc.results.pooling._readings import Pool


@dataclass
class Study:
    """The internal side of a group's result.

    Attributes
    ----------
    positions : of each region, its mean over the subjects who give one
    copies : by subject, the one whose data it repeats. It then counts for nothing
    quality : the table by subject
    steps : sentences on how the phases were taken, from a typical subject
    baseline : the labels that others are set against, each as `label` or `column=label`
    pool : what the checks found, once they have run
    sources : the map of the regions, if they are sources that were found for all subjects together
    recipe, n_bands : as in `Enrolment`
    by_votes : whether its findings are those of an old file, as `results/_votes` makes them
    """

    regions: list[str]
    positions: Positions
    copies: dict[str, str]
    simulated: bool
    factors: list[Factor]
    quality: pd.DataFrame
    steps: tuple[str, ...]
    baseline: tuple[str, ...] = ()
    notes: list[Note] = field(default_factory=list)
    pool: Pool | None = None
    sources: SourceMap | None = None
    recipe: str = ""
    n_bands: int = 1
    by_votes: bool = False

    def counted(self, subjects: Collection[str]) -> list[str]:
        """Those who are no copy, in an order that does not depend on the user's."""
        return sorted(name for name in subjects if name not in self.copies)


def _label(name: str, column: str) -> str:
    return name.removeprefix(f"{column}=")


def _factors(table: pd.DataFrame, inputs: Sequence[str], columns: Collection[str]) -> list[Factor]:
    """Labels of one column are the levels of one factor, as long as no trial has two."""
    factors = []
    groups: list[tuple[str, list[str], np.ndarray]] = []
    for name in inputs:
        column, values = find_input(table, name)
        if pd.api.types.is_numeric_dtype(table[column]):
            factors.append(Factor(column, {name: name}))
            continue
        for own, names, covered in groups:
            if own == column and not covered @ values:
                names.append(name)
                covered += values
                break
        else:
            groups.append((column, [name], values.copy()))
    for column, names, covered in groups:
        rest = table[column][covered == 0].unique()
        unnamed = {str(rest[0]) if len(rest) == 1 else OTHER_TRIALS: ""} if len(rest) else {}
        levels = unnamed | {_label(name, column): name for name in names}
        factors.append(Factor(column, levels, column in columns))
    return factors


def _copies(subjects: Mapping[str, Trials]) -> dict[str, str]:
    first: dict[str, str] = {}
    originals = {name: first.setdefault(subjects[name].digest, name) for name in sorted(subjects)}
    return {name: original for name, original in originals.items() if name != original}


def study_of(
    subjects: Mapping[str, Trials], inputs: Sequence[str], columns: Collection[str] = ()
) -> Study:
    """`columns` are those of labels that the user named whole."""
    every = [subjects[name] for name in sorted(subjects)]
    regions = list(dict.fromkeys(name for trials in every for name in trials.regions))
    positions = {}
    for name in regions:
        if known := [trials.positions[name] for trials in every if name in trials.positions]:
            x, y = np.mean(known, axis=0)
            positions[name] = float(x), float(y)
    shared = [x for x in every[0].table if all(x in trials.table for trials in every)]
    try:
        factors = _factors(pd.concat([trials.table[shared] for trials in every]), inputs, columns)
    except InputError as error:
        raise InputError(
            f"The subjects describe their trials in different columns. Name them alike. {error}"
        ) from None
    simulated = all(trials.origin.source.startswith("simulated ") for trials in every)
    copies = _copies(subjects)
    notes = [
        note(
            "copied_subject",
            "{names} {verb} the very same data as '{original}'.",
            "Copies are counted once. Check the files; or, in a simulation, vary the seed.",
            names=listing(map(repr, names), 12),
            verb="has" if len(names) == 1 else "have",
            original=original,
        )
        for original in dict.fromkeys(copies.values())
        if (names := [name for name in copies if copies[name] == original])
    ]
    sources, doubts = shared_map([trials.sources for trials in every], regions)
    steps = Counter(trials.origin.steps for trials in every).most_common(1)[0][0]
    held = regions, positions, copies, simulated, factors, quality_of(subjects), steps
    return Study(*held, notes=notes + doubts, sources=sources)
