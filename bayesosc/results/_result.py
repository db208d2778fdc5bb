"""What every kind of result can do."""

import weakref
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesosc._display import facts_html
from bayesosc._files import PathLike
from bayesosc._interrupts import no_lost_interrupt
from bayesosc._notes import Note, worded
from bayesosc.data._leakage import LEAKAGE, advising_mixing
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.models._network import Network, family_of

_UNCHECKED = (
    "This ranking is unchecked, and no finding: a network can lead with an edge that only soaks up "
    "misfit. Read .pairs or .verdict to run the checks."
)


def data_notes(data: PhaseData, networks: Collection[Network]) -> list[Note]:
    """The data's warnings, with the advice on shared sources that suits these networks."""
    notes = trials_of(data).origin.warnings
    if all(network.mixing for network in networks):
        return [x for x in notes if x.code != LEAKAGE]
    if any("mixing" in family_of(network).options for network in networks):
        return [advising_mixing(x) if x.code == LEAKAGE else x for x in notes]
    return list(notes)


class Resources:
    """The workers and the cache of a run, for its arrows. Neither is kept alive or copied."""

    def __init__(self, executor: Any = None, cache: PathLike | None = None) -> None:
        self._executor = None if executor is None else weakref.ref(executor)
        self.cache = None if cache is None else Path(cache).expanduser().resolve()

    @property
    def executor(self) -> Any:
        found = self._executor and self._executor()
        return None if getattr(found, "status", "running") != "running" else found  # as in Dask

    def __reduce__(self) -> tuple[type, tuple]:
        return Resources, ()


class Result:
    """Storage and the report know each kind of result, so they are imported only when called."""

    def _notes(self) -> list[Note]:
        raise NotImplementedError

    @property
    def warnings(self) -> list[str]:
        """Sentences about the data, convergence, and how well the model suits the data."""
        return worded(self._notes())

    def save(self, path: PathLike) -> None:
        """Write one netCDF file, which `bayesosc.load` reads."""
        from bayesosc.results._storage import save

        with no_lost_interrupt():
            save(self, path)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from bayesosc.report._page import write_report

        with no_lost_interrupt():
            write_report(self, path)


def notes_of(result: Result) -> list[Note]:
    return result._notes()  # noqa: SLF001


class Ranking(Result):
    """A result with a `table` of networks, and findings. Showing it starts no fit."""

    if TYPE_CHECKING:

        @property
        def table(self) -> pd.DataFrame: ...

        @property
        def pairs(self) -> pd.DataFrame: ...

        @property
        def arrows(self) -> pd.DataFrame: ...

        @property
        def verdict(self) -> str: ...

    def _is_checked(self) -> bool:
        raise NotImplementedError

    def _html(self, title: str, table: pd.DataFrame | None) -> str:
        if not self._is_checked():
            return facts_html(title, {"unchecked": _UNCHECKED}, self.warnings, table)
        return facts_html(title, {"verdict": self.verdict}, self.warnings, table, self.pairs)

    def __repr__(self) -> str:
        said = self.verdict if self._is_checked() else _UNCHECKED
        return f"{said}\n\n{self.table.to_string(float_format='{:.3f}'.format)}"

    def _repr_html_(self) -> str:
        return self._html(type(self).__name__, self.table)
