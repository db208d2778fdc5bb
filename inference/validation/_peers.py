"""The other methods in the calibration study."""

import numpy as np

import bayesosc as bo


def regression_evidence(data: bo.PhaseData, network: bo.Network) -> float:
    """EMA's regression on every increment, scored by BIC, since it has no evidence of its own."""
    phases = dict(zip(data.regions, data.phases.values.swapaxes(0, 1), strict=True))
    total = 0.0
    for region, phase in phases.items():
        increments = np.diff(phase).ravel()
        angles = [(phase - phases[s])[:, :-1].ravel() for s, t in network.edges if t == region]
        design = np.column_stack([np.ones(len(increments)), *np.sin(angles), *np.cos(angles)])
        residuals = increments - design @ np.linalg.lstsq(design, increments)[0]
        total -= (len(design) * np.log(residuals.var()) + design.shape[1] * np.log(len(design))) / 2
    return total


def dynabayes_strengths(data: bo.PhaseData) -> tuple[float, float]:
    """The size of its sine coupling from the first region to the second, and back.

    It takes one recording, so each trial is one window, and they are pooled by their precision.
    """
    from dynabayes import run_inference

    count, estimates, weights = len(data.regions), [], []
    forward, backward = (1, 1 + count), (0, 2 + count)
    for trial in data.phases.values:
        result = run_inference(trial, 1 / data.sfreq, window_size=trial.shape[1] - 1, pr=0.0)
        estimates.append([result.params[0][at] for at in (forward, backward)])
        weights.append([result.sigma[0][at] ** -2 for at in (forward, backward)])
    return tuple(np.abs(np.average(estimates, axis=0, weights=weights)))
