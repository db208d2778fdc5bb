"""`Subjects`: the phases of a whole study."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import pandas as pd

from bayesosc._display import facts_html
from bayesosc._errors import counted, listing, unknown
from bayesosc._notes import Note, note, worded
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.data._quality import merged, quality_of
from bayesosc.data.sources._found import Sources

LEFT_OUT = "left_out"


@dataclass
class Enrolment:
    """What is known of a study beside its subjects' phases.

    Attributes
    ----------
    failed : why each subject that is missing could not be read
    participants : a row for each subject, with NaN where the table has none
    firsts : by column of labels, the default baseline
    recipe : the text of the study's file, if it came from one
    n_bands : how many bands the study tests, over which its error rates hold
    """

    failed: dict[str, str] = field(default_factory=dict)
    participants: pd.DataFrame | None = None
    firsts: dict[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    recipe: str = ""
    n_bands: int = 1


def left_out(failed: Mapping[str, str]) -> list[Note]:
    """One warning for all who were left out for the same cause."""
    causes: dict[str, list[str]] = {}
    for name, why in failed.items():
        causes.setdefault(why, []).append(repr(name))
    return [
        note(
            LEFT_OUT,
            "Subject {name} was left out." if len(names) == 1 else "Subjects {name} were left out.",
            "{why}",
            name=listing(names),
            why=why,
        )
        for why, names in causes.items()
    ]


class _UnknownSubject(KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


class Subjects(Mapping[str, PhaseData]):
    """What `bayesosc.extract_group` returns: each subject's `PhaseData` by name, as in a dict."""

    def __init__(self, data: Mapping[str, PhaseData], enrolment: Enrolment) -> None:
        self._data, self._enrolment = dict(data), enrolment

    def __getitem__(self, name: str) -> PhaseData:
        if (name := str(name)) not in self._data:
            raise _UnknownSubject(
                self.failed.get(name) or unknown("Subject", name, "the study", self)
            )
        return self._data[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._data)

    def __len__(self) -> int:
        return len(self._data)

    @property
    def failed(self) -> dict[str, str]:
        """Why each subject that is missing could not be read."""
        return dict(self._enrolment.failed)

    @property
    def covariates(self) -> pd.DataFrame:
        """The table of participants, a row per subject. It has no columns if there is none."""
        table, index = self._enrolment.participants, pd.Index(list(self), name="subject")
        return pd.DataFrame(index=index) if table is None else table.reindex(index)

    @property
    def sources(self) -> Sources | None:
        """As `PhaseData.sources`. All subjects have the same."""
        return next(iter(self.values())).sources

    @property
    def quality(self) -> pd.DataFrame:
        """By subject: `trials`, `conditions`, `bad_channels`, `peak_frequency` and `warnings`."""
        return quality_of({name: trials_of(data) for name, data in self.items()})

    @property
    def warnings(self) -> list[str]:
        """Who was left out, and one sentence for each kind of warning in `quality`."""
        own = {name: trials_of(data).origin.warnings for name, data in self.items()}
        return worded([*left_out(self.failed), *self._enrolment.notes, *merged(own)])

    def _facts(self) -> dict[str, str]:
        regions = dict.fromkeys(name for data in self.values() for name in data.regions)
        facts = {"subjects": counted(len(self), "subject"), "regions": listing(regions, 12)}
        return facts | ({"left out": f"{listing(self.failed, 6)} left out"} if self.failed else {})

    def __repr__(self) -> str:
        return f"<Subjects: {'; '.join(self._facts().values())}>"

    def _repr_html_(self) -> str:
        table = self.quality.drop(columns="warnings")
        return facts_html("Subjects", self._facts(), self.warnings, table)


def enrolment_of(subjects: Mapping[str, PhaseData]) -> Enrolment:
    return subjects._enrolment if isinstance(subjects, Subjects) else Enrolment()  # noqa: SLF001
