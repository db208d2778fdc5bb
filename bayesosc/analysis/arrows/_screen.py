"""A quick look at every edge: does the source's past help to forecast the target?"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import logsumexp

from bayesosc._arrays import Bools, Complexes, Floats
from bayesosc.analysis.arrows._lagged import LAGS, lagged, thinned, with_first_steps
from bayesosc.data._trials import Trials

_FEWEST_ROWS, _ROWS_PER_REGION = 50, 3
_WEIGHT_SD = 0.3  # of a source's value in the forecast, with every signal at unit power
_MOST_PARENTS = 8
_EXACT = 1e-9  # share of the power that is left, below which a forecast counts as perfect


class Forecasts:
    """Bayesian regressions of one region's next value on the past of some regions."""

    def __init__(self, rows: Complexes) -> None:
        self._count, self._n_regions = rows.shape[:2]
        power = (np.abs(rows) ** 2).mean(axis=(0, 2), keepdims=True)
        flat = (rows / np.sqrt(power)).reshape(self._count, -1)
        self._gram = flat.conj().T @ flat
        self._columns = np.arange(len(self._gram)).reshape(self._n_regions, -1)

    def gains(self, target: int, given: list[int], present: Sequence[int] = ()) -> Floats:
        """Per region, the log Bayes factor for adding its past to the target's and those given.

        Of the regions in `present`, the value at the forecast's own time is known too.
        """
        gram, now, past = self._gram, self._columns[target, 0], self._columns[:, 1:]
        known = np.append(past[[target, *given]], self._columns[list(present), 0])
        weights = np.linalg.pinv(gram[np.ix_(known, known)], _EXACT, hermitian=True) @ gram[known]
        left = gram[now] - gram[now, known] @ weights
        unexplained, freedom = max(left[now].real, _EXACT * self._count), self._count - len(known)
        ridge = unexplained / freedom / _WEIGHT_SD**2
        blocks = gram[past[:, :, None], past[:, None]] + ridge * np.eye(LAGS)
        blocks -= np.einsum("rik,krj->rij", gram[:, known][past], weights[:, past])
        shared = left[past]
        explained = (shared[:, None] @ np.linalg.solve(blocks, shared.conj()[..., None])).real
        share = (explained[:, 0, 0] / unexplained).clip(0, 1 - _EXACT)
        return -freedom * np.log1p(-share) - np.linalg.slogdet(blocks / ridge)[1]

    def _best_other(
        self, target: int, given: list[int], barred: Iterable[int]
    ) -> tuple[int, float]:
        gains = self.gains(target, given)
        gains[[target, *given, *barred]] = -np.inf
        return int(gains.argmax()), float(gains.max())

    def evidence(self, target: int) -> Floats:
        """Per source, its gain beside the regions that forecast best, which are added in turn."""
        parents: list[int] = []
        while len(parents) < _MOST_PARENTS:
            best, gain = self._best_other(target, parents, ())
            if gain <= np.log(self._n_regions):
                break
            parents.append(best)
        gains = self.gains(target, parents)
        for parent in parents:
            others = [x for x in parents if x != parent]
            # Of two near copies, the one that was picked first is no likelier to be the source.
            stand_in, gain = self._best_other(target, others, [parent])
            beside = (others, [*others, stand_in]) if gain > -np.inf else (others,)
            gains[parent] = min(self.gains(target, x)[parent] for x in beside)
        return gains


def _less_relays(evidence: Floats, sensed: Forecasts) -> Floats:
    """An edge that is weaker than both legs of a detour must add to what the detour brings.

    A tight link acts within one step, so the middle region's past does not account for a relay,
    and its present does. That is asked of the signals as sensed, because unmixing takes a tight
    link for a leak, and so puts a little of each region into its neighbours.
    """
    found, edges = evidence.copy(), np.where(np.eye(len(evidence), dtype=bool), -np.inf, evidence)
    stands_out = edges > np.log(len(edges))
    for source, target in np.argwhere(stands_out):
        between = np.minimum(edges[source], edges[:, target]) > edges[source, target]
        if between.any():
            others = [x for x in np.flatnonzero(stands_out[:, target]).tolist() if x != source]
            direct = sensed.gains(target, others, np.flatnonzero(between).tolist())[source]
            found[source, target] = min(found[source, target], direct)
    return found


def obstacle(trials: Trials) -> str:
    """What the screen needs of the data and does not have, or ""."""
    if len({trials.bands.get(name) for name in trials.regions if name not in trials.external}) > 1:
        return "all of them in one band"
    found = len(lagged(thinned(trials)))
    needed = max(_ROWS_PER_REGION * len(trials.regions), _FEWEST_ROWS)
    if found < needed:
        return f"{needed} independent samples at which none has a gap, and there are {found}"
    return ""


def screen(unmixed: Complexes, sensed: Complexes, inputs: Iterable[Floats]) -> Floats:
    """(source, target) of log Bayes factors, from (trial, region, sample) with NaN at gaps.

    An edge may act in one condition alone, so the trials above and below each input's mean are
    tried as well, as equally likely hypotheses.
    """
    parts: list[Bools] = [np.ones(len(sensed), bool)]
    for values in inputs:
        parts += [values > values.mean(), values <= values.mean()]
    found = []
    for part in (part for part in parts if part.any()):
        rows = with_first_steps(unmixed[part])
        if len(rows) >= _FEWEST_ROWS:
            forecasts = Forecasts(rows)
            evidence = np.column_stack([forecasts.evidence(k) for k in range(rows.shape[1])])
            found.append(_less_relays(evidence, Forecasts(with_first_steps(sensed[part]))))
    return np.asarray(logsumexp(found, axis=0, b=1 / len(found)))
