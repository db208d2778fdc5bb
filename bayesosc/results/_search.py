"""`Search`: a comparison of the best structures, with each edge's probability."""

from collections.abc import Mapping

import pandas as pd

from bayesosc.results._comparison import Comparison, findings_of
from bayesosc.results._fit import Fit
from bayesosc.results._null import NullTest
from bayesosc.results._verdict import findings, joined, provisional


class Search(Comparison):
    """What `bayesosc.search` returns: a Comparison of the refitted networks, and more.

    Attributes
    ----------
    edges : DataFrame by edge
        `probability` that the edge exists, and its `strength` averaged over structures. For
        each input, `probability[input]` that it modulates the edge, and `strength[input]` with it.
    n_structures : int, how many were scored
    exhaustive : bool, whether that is all of them

    Notes
    -----
    With four to six regions, the findings come first. The networks are ranked when `best`, `edges`,
    `fits` or `table` is first read, which can take half a minute for EEG.

    A search of more regions fits no network to all of them. Its `best` names the network of the
    supported arrows. Its `fits` and `table` hold that and the uncoupled one, which are fitted when
    first needed, for up to 32 regions.

    Examples
    --------
    >>> import bayesosc as bo
    >>> result = bo.search(bo.simulate.finger_movements("unimodal", n_trials=5))
    >>> isinstance(result, bo.Search), list(result.edges.index)
    (True, ['left->right', 'right->left'])
    """

    def __init__(
        self,
        fits: Mapping[str, Fit],
        loo: bool,
        null: NullTest | None,
        edges: pd.DataFrame,
        reduced: Mapping[str, float],
        n_structures: int,
        exhaustive: bool,
    ) -> None:
        super().__init__(fits, loo, null)
        self.edges, self.n_structures, self.exhaustive = edges, n_structures, exhaustive
        self._reduced = dict(reduced)

    @property
    def table(self) -> pd.DataFrame:
        """As `Comparison.table`, with the `reduced_free_energy` that each refit had been given."""
        return super().table.assign(reduced_free_energy=pd.Series(self._reduced))

    @property
    def verdict(self) -> str:
        return joined(findings(findings_of(self)), provisional(self.fits))

    def _repr_html_(self) -> str:
        return self._html("Search", self.edges)
