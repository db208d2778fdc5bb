"""How fast each edge, pace and noise may drift: the width of their priors, from a regression.

A prior that is far too wide hides a real change behind its penalty, and one that is too narrow
flattens the change. So the width is the one that a regression of phase steps supports best.
"""

from collections.abc import Mapping

import numpy as np
from scipy import linalg, sparse

from bayesosc._arrays import TAU, Floats, Ints, wrap
from bayesosc.models._edges import edge_label
from bayesosc.models._terms import TermTable
from bayesosc.models._traits import Drift
from bayesosc.models.phase._course import MOST_NOISE_DRIFT, Splines
from bayesosc.models.phase._samples import Samples
from bayesosc.models.phase._scales import Scales, regression_lag

_WIDTHS = np.geomspace(0.002, 1, 37)  # shares of the prior sd of an input's effect
# "It changes" must mean a change that these data could show, or no data could speak against it.
# So an edge's width is at least that which a constant edge is expected to beat by this much.
_REFUTABLE = 4.0
_CLEAR = 3.0  # the log Bayes factor that a change of pace or noise needs to be modelled
_MARGIN = 1.5  # a regression over whole intervals understates strong coupling
_ROWS_AT_ONCE = 4096


class Regression:
    """Of some values on features, each of which has an average and a course over time.

    Attributes
    ----------
    at : (feature, mode), where each coefficient lies. Mode 0 is the average
    gram, moments : the information on the coefficients, and that times their estimate
    most : the prior sd of an average, and the widest drift
    residuals : what is left of the values, with every feature free to drift a little
    """

    def __init__(
        self, features: Floats, values: Floats, places: Floats, splines: Splines, most: float
    ) -> None:
        parts = np.split(places, range(_ROWS_AT_ONCE, len(places), _ROWS_AT_ONCE))
        knots = sparse.vstack([sparse.csr_array(splines.weights(part)) for part in parts])
        design = sparse.hstack([knots * column[:, None] for column in features.T], format="csr")
        modes = np.vstack([np.ones(splines.n_knots), splines.modes])
        modes = np.kron(np.eye(features.shape[1]), modes)
        gram, moments = modes @ ((design.T @ design) @ modes.T), modes @ (design.T @ values)

        self.at = np.arange(len(gram)).reshape(features.shape[1], -1)
        self.places, self.most, self._splines = places, most, splines
        self.residuals = values - values.mean()
        for _ in range(2):
            noise = np.mean(self.residuals**2) + 1e-12
            self.gram, self.moments = gram / noise, moments / noise
            estimate = self.estimate(np.full(len(self.at), 0.1 * most))
            self.residuals = values - design @ (modes.T @ estimate.ravel())

    def _sd(self, drifts: Floats) -> Floats:
        return np.ravel([[self.most, *self._splines.mode_sd(x, self.most)] for x in drifts])

    def _solve(self, sd: Floats, right: Floats) -> Floats:
        """The posterior covariance times `right`, which is (coefficient, ...)."""
        factor = linalg.cho_factor(self.gram * sd * sd[:, None] + np.eye(len(sd)))
        return (linalg.cho_solve(factor, (right.T * sd).T).T * sd).T

    def estimate(self, drifts: Floats) -> Floats:
        """(feature, mode), given a drift for each feature."""
        return self._solve(self._sd(drifts), self.moments).reshape(self.at.shape)

    def evidence(self, columns: Ints, drifts: Floats) -> tuple[Floats, Floats]:
        """By width, the log Bayes factor for these columns' change, and its mean if there is none.

        The other columns keep their `drifts`.
        """
        tested, sd = self.at[columns, 1:].ravel(), self._sd(drifts)
        sd[tested] = 0
        explained = self._solve(sd, self.gram[:, tested]).T
        gram = self.gram[np.ix_(tested, tested)] - explained @ self.gram[:, tested]
        moments = self.moments[tested] - explained @ self.moments
        unit = np.tile(self._splines.mode_sd(self.most, np.inf), len(columns))
        values, vectors = np.linalg.eigh(gram * unit * unit[:, None])
        squares = _WIDTHS[:, None] ** 2
        ratios, seen = squares * values.clip(0), squares * ((unit * moments) @ vectors) ** 2
        found, expected = (
            0.5 * (x / (1 + ratios) - np.log1p(ratios)).sum(axis=1) for x in (seen, ratios)
        )
        return found, expected


def rate_regression(
    table: TermTable, samples: Samples, scales: Scales, splines: Splines, target: int
) -> tuple[Regression, list[int]]:
    """Of the target's rate on the terms that act on it and then a constant; and those terms."""
    name, longest = table.regions[target], int(samples.length.max()) - 1
    terms = [k for k, term in enumerate(table.terms) if term.target == name and not term.gated]
    lag = regression_lag(scales.coupling_sd[target], samples.spacing)
    lag = min(max(min(lag, splines.n_intervals // splines.n_cells), samples.every[target]), longest)
    interval, valid = lag * samples.spacing, samples.valid[:, ::lag][:, 1:]
    phases, paces = samples.phases[:, ::lag], scales.observed_frequency
    gained = wrap(np.diff(phases[..., target], axis=1)[valid] - TAU * interval * paces[target])
    slots = table.slots[terms]
    angles = table.angles[slots // 2]
    turns = angles @ paces * interval
    # Looking at a step's end would bias the estimate wherever phases diffuse.
    middle = phases[:, :-1][valid] @ angles.T + np.pi * turns
    waves = np.where(slots % 2, np.cos(middle), -np.sin(middle)) * np.sinc(turns)
    places = samples.sample_index[:, ::lag][:, :-1][valid] + lag / 2
    features, most = np.column_stack([waves, np.ones(len(waves))]), scales.modulation_sd[target]
    return Regression(features, gained / (TAU * interval), places, splines, most), terms


def noise_regression(rates: Regression, splines: Splines) -> Regression:
    """Of the residuals' size, which is about the log of their sd, on a constant."""
    sizes = np.abs(rates.residuals)
    shares = sizes / (sizes.mean() + 1e-12) - 1
    return Regression(np.ones((len(sizes), 1)), shares, rates.places, splines, MOST_NOISE_DRIFT)


def _clear_drift(regression: Regression, drifts: Floats) -> float:
    """That of the last feature, which is the constant; zero unless it clearly changes."""
    found, _ = regression.evidence(np.array([len(drifts) - 1]), drifts)
    return regression.most * _WIDTHS[found.argmax()] * (found.max() > _CLEAR)


def _drifts(regression: Regression, edges: Mapping[str, Ints]) -> Floats:
    """By feature. The constant goes first, so that no edge is credited with a change of pace."""
    drifts = np.zeros(len(regression.at))
    for _ in range(2):
        drifts[-1] = _clear_drift(regression, drifts)
        for columns in edges.values():
            found, expected = regression.evidence(columns, drifts)
            least = min(int((expected > -_REFUTABLE).sum()), len(_WIDTHS) - 1)
            drifts[columns] = regression.most * _WIDTHS[max(int(found.argmax()), least)]
    return (_MARGIN * drifts).clip(None, regression.most)


def find_drift(
    scale: float,
    table: TermTable,
    samples: Samples,
    splines: Splines,
    regressions: Mapping[int, tuple[Regression, list[int]]],
) -> Drift:
    drift = Drift(scale, {}, {}, {})
    for target, (rates, terms) in regressions.items():
        name, edges = table.regions[target], [table.terms[k].edge for k in terms]
        columns = {edge_label(x): np.flatnonzero([x == edge for edge in edges]) for x in edges}
        drifts = _drifts(rates, columns)
        drift.edges.update({label: float(drifts[at[0]]) for label, at in columns.items()})
        if samples.given[target]:
            continue
        if drifts[-1]:
            drift.paces[name] = float(drifts[-1])
        if noise := float(_drifts(noise_regression(rates, splines), {})[0]):
            drift.noises[name] = noise
    return drift
