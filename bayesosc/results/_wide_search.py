"""The result of a search of many regions, which has arrows before it has any whole fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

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
    """The whole networks, supported first, and how to fit them. `notes` are the search's."""

    networks: dict[str, Network]
    options: Options
    seed: int
    loo: bool
    notes: list[Note]


def check_whole_fit(data: PhaseData, what: str) -> None:
    if len(data.regions) > MOST_REGIONS:
        raise InputError(
            f"{what} needs a fit of all {len(data.regions)} regions, and a fit takes at most "
            f"{MOST_REGIONS}. Read the search's arrows (--arrows), and fit the regions that "
            "matter on their own, with regions= (--regions)."
        )


class WideSearch(Search):
    """`Search` says how it differs."""

    def __init__(
        self,
        data: PhaseData,
        edges: pd.DataFrame,
        n_structures: int,
        deferred: Deferred,
        fits: Mapping[str, Fit] | None = None,
    ) -> None:
        self.data, self.edges, self.best = data, edges, next(iter(deferred.networks))
        self.n_structures, self.exhaustive = n_structures, False
        self._deferred, self._state = deferred, ComparisonState(deferred.loo, None)
        if fits:
            self.fits = best_first(fits)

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


def is_fitted(result: object) -> bool:
    """Whether a comparison's `fits` are there to be read at no cost."""
    return isinstance(result, Comparison) and "fits" in vars(result)


def deferred_of(result: WideSearch) -> Deferred:
    return result._deferred  # noqa: SLF001
