"""One subject's estimates of a pair, for a group to pool: from one fit with both of its edges."""

from collections.abc import Collection

import numpy as np

from bayesosc._arrays import TAU, Floats
from bayesosc.analysis.arrows._model_free import PairTests
from bayesosc.data._trials import Trials
from bayesosc.models.phase._memory import window_lengths
from bayesosc.results._estimate import Estimate
from bayesosc.results.pooling._coupling import coefficients_of
from bayesosc.results.pooling._readings import Reading, unshrunk


def _regressed(values: Floats, design: Floats) -> tuple[Floats, Floats]:
    """From (quantity, row): coefficients, and their covariance if each row has its own noise."""
    sizes = np.abs(design).max(axis=0) + 1e-300
    inverse = np.linalg.pinv(design / sizes) / sizes[:, None]
    found = values @ inverse.T
    left = (values - found @ design.T) ** 2 / (1 - (design * inverse.T).sum(axis=1)).clip(1e-6)
    return found, (inverse * left[:, None]) @ inverse.T


def _frequencies(fit: Estimate, regions: Collection[str], inputs: Collection[str]) -> Floats:
    """(region, input) of their own frequencies. The observed ones would move with the link."""
    layout = fit.model.layout
    found = dict(zip(layout.labels, layout.decoded(fit.state.gaussian.mean), strict=True))
    paces = dict(zip(fit.model.data.regions, fit.model.paces, strict=False))
    return np.array(
        [
            [
                found.get(f"frequency[{region}]", paces[region]),
                *(found.get(f"frequency_change[{name}, {region}]", 0.0) for name in inputs),
            ]
            for region in regions
        ]
    )


def _traits(trials: Trials, rows: list[int], design: Floats, frequencies: Floats) -> Floats:
    """(trait, input), from the first of two regions to the second.

    - balance: the log of the ratio of their amplitudes
    - roughness: how little each resembles itself half a window later, as the log of an amplitude
    - detuning: the second's frequency less the first's, in linewidths and in bandwidths
    - pace: their mean frequency, in bandwidths
    """
    window = int(window_lengths(trials)[rows].max())
    step = max(window // 2, 1)
    values = trials.analytic(step)[:, rows]
    now, later = (
        np.nan_to_num(x + 0 * y)
        for x, y in ((values[..., :-1], values[..., 1:]), (values[..., 1:], values[..., :-1]))
    )
    counts = np.count_nonzero(now, axis=-1)
    kept = counts.min(axis=1) > 1
    now, later, counts = now[kept], later[kept], counts[kept]
    power = (np.abs(now) ** 2 + np.abs(later) ** 2).sum(axis=-1) / 2
    alike = (np.abs((later * now.conj()).sum(axis=-1)) / power).clip(1e-6, 1 - 1e-6)
    by_trial = [np.log(power / counts) @ [0.5, -0.5], np.log(1 - alike) @ [0.5, 0.5]]
    linewidth = -np.log(np.median(alike, axis=0)).mean() * trials.sfreq / step / TAU
    width, detuning = trials.sfreq / window, frequencies[1] - frequencies[0]
    paces = [detuning / linewidth, detuning / width, frequencies.mean(axis=0) / width]
    return np.vstack([_regressed(np.array(by_trial), design[kept])[0], *paces])


def readings(fit: Estimate, sensed: PairTests, inputs: list[str]) -> list[Reading]:
    """Of each edge of the fit. `sensed` are its pair's tests, before any unmixing."""
    trials, table = sensed.trials, fit.model.table
    values = [fit.model.inputs.values[name] for name in inputs]
    design = np.column_stack([np.ones(len(trials.phases)), *values])
    pair = tuple(trials.regions[row] for row in sensed.rows)
    traits = _traits(trials, sensed.rows, design, _frequencies(fit, pair, inputs))
    flows = sensed.flows()
    flow, errors = (None, None) if flows is None else _regressed(flows[0], design[flows[1]])
    coefficients = coefficients_of(fit)
    mean, covariance, _ = unshrunk(fit, list(coefficients))
    found = []
    for edge in table.edges:
        terms = [x for x, term in zip(table.labels, table.terms, strict=True) if term.edge == edge]
        at = [
            k
            for name in ("", *inputs)
            for k, x in enumerate(coefficients.values())
            if x == (edge, name)
        ]
        sign = 1 if edge == pair else -1
        found.append(
            Reading(
                *edge,
                terms,
                mean[at].reshape(-1, len(terms)),
                covariance[np.ix_(at, at)],
                traits * np.array([[sign], [1], [sign], [sign], [1]]),
                None if flow is None else sign * flow,
                errors,
            )
        )
    return found
