"""The result of a search of many regions, which has arrows before it has any whole fit."""

from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter

import pandas as pd

from bayesosc._display import fold_pairs
from bayesosc._errors import InputError
from bayesosc._limits import MOST_REGIONS
from bayesosc._notes import Note
from bayesosc.data._leakage import LEAKAGE
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.inference._options import Options
from bayesosc.models._network import Network
from bayesosc.results._comparison import Comparison, ComparisonState, best_first, findings_of
from bayesosc.results._fit import Fit
from bayesosc.results._search import Search
from bayesosc.results._verdict import findings, joined, provisional


@dataclass(frozen=True)
class Deferred:
    """The whole networks, supported first, and how to fit them. Files of version 2 have `notes`."""

    networks: dict[str, Network]
    options: Options
    seed: int
    loo: bool
    notes: list[Note] = field(default_factory=list)


def check_whole_fit(data: PhaseData, what: str) -> None:
    if len(data.regions) > MOST_REGIONS:
        raise InputError(
            f"{what} needs a fit of all {len(data.regions)} regions, and a fit takes at most "
            f"{MOST_REGIONS}. Read the search's arrows (--arrows), and fit the regions that "
            "matter on their own, with regions= (--regions)."
        )


class WideSearch(Search):
    """`Search` says how it differs."""

    def __init__(self, data: PhaseData, screened: pd.DataFrame, deferred: Deferred) -> None:
        self.data, self._screened = data, screened
        self._deferred, self._state = deferred, ComparisonState(deferred.loo, None)
        self.edges, self.best = screened, next(iter(deferred.networks))
        self.n_structures, self.exhaustive = len(screened), False

    @cached_property
    def fits(self) -> dict[str, Fit]:  # type: ignore[override]
        from bayesosc.analysis._compare import fit_deferred

        check_whole_fit(self.data, "This")
        return best_first(fit_deferred(self._deferred, self.data, self._state.resources))

    @property
    def table(self) -> pd.DataFrame:
        """Nothing was reduced, so `reduced_free_energy` repeats the free energy."""
        self._reduced = {name: fit.free_energy for name, fit in self.fits.items()}
        return super().table

    @property
    def verdict(self) -> str:
        return joined(
            findings(findings_of(self)), provisional(self.fits) if is_fitted(self) else ""
        )

    def _notes(self) -> list[Note]:
        found = super()._notes() if is_fitted(self) else trials_of(self.data).origin.warnings
        return [x for x in found if x.code != LEAKAGE] + self._deferred.notes

    def __repr__(self) -> str:
        shown, left_out = fold_pairs(self.pairs)
        table = shown.iloc[:, :3].to_string(index=False) if len(shown) else ""
        return "\n\n".join(filter(None, [self.verdict, table, left_out]))

    def _repr_html_(self) -> str:
        return self._html("Search", None)


class RankedLater(WideSearch):
    """Of four to six regions. Their networks are ranked when anything of that is first read."""

    def __init__(
        self, data: PhaseData, screened: pd.DataFrame, deferred: Deferred, refit: int
    ) -> None:
        self.data, self._screened, self._refit = data, screened, refit
        self._deferred, self._state = deferred, ComparisonState(deferred.loo, None)

    @cached_property
    def _ranking(self) -> Search:
        from bayesosc.analysis._small_search import rank_deferred

        ranking = rank_deferred(self._deferred, self.data, self._refit, self._state.resources)
        self.fits = ranking.fits
        return ranking

    fits = cached_property(attrgetter("_ranking.fits"))  # type: ignore[assignment]
    best = cached_property(attrgetter("_ranking.best"))  # type: ignore[assignment]
    edges = cached_property(attrgetter("_ranking.edges"))  # type: ignore[assignment]
    n_structures = cached_property(attrgetter("_ranking.n_structures"))  # type: ignore[assignment]
    exhaustive = cached_property(attrgetter("_ranking.exhaustive"))  # type: ignore[assignment]

    @property
    def table(self) -> pd.DataFrame:
        """As `Search.table`."""
        return self._ranking.table


def staged_search(
    data: PhaseData, screened: pd.DataFrame, deferred: Deferred, refit: int | None
) -> WideSearch:
    """With `refit`, the sub-networks of the one deferred network are to be ranked."""
    if refit is None:
        return WideSearch(data, screened, deferred)
    return RankedLater(data, screened, deferred, refit)


def refit_of(result: WideSearch) -> int | None:
    return result._refit if isinstance(result, RankedLater) else None  # noqa: SLF001


def give_ranking(result: WideSearch, ranking: Search) -> None:
    """One that was saved with it."""
    vars(result).update(_ranking=ranking, fits=ranking.fits)


def screened_edges(result: WideSearch) -> pd.DataFrame:
    """As `edges`, but always from the stages, and so at no cost."""
    return result._screened  # noqa: SLF001


def is_fitted(result: object) -> bool:
    """Whether a comparison's `fits` are there to be read at no cost."""
    return isinstance(result, Comparison) and "fits" in vars(result)


def deferred_of(result: WideSearch) -> Deferred:
    return result._deferred  # noqa: SLF001
