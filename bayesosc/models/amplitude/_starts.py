"""Where the ascent begins: once for each way in which coherence can come about."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from bayesosc._arrays import Complexes, Floats
from bayesosc.models._likelihood import Climb
from bayesosc.models.amplitude._density import AmplitudeDensity


class _Start(NamedTuple):
    coupled: float  # how much of the coherence is put down to edges
    mixed: float  # and to mixing
    broader: float  # added to log damping
    by_modes: bool = False  # whether frequencies are those of the modes, or of the signals


_STARTS = [_Start(1.0, 0.0, 0.0), _Start(0.0, 1.0, 0.5, by_modes=True)]
_WITH_HIDDEN = [_Start(0.3, 0.0, -1.0), _Start(-0.5, 2.0, 0.0), _Start(0.0, 1.0, 1.0)]
_LEAST_ANCHOR = 0.2  # prior sds; at zero, a hidden region's edges have no gradient
_NEAR_EDGE = 0.3  # bandwidths from the band's centre


def _gains(density: AmplitudeDensity, covariance: Complexes) -> Floats:
    """Per term and per Hz of damping: what would pass on the observed covariance."""
    table, n = density.table, len(covariance)
    gains = np.zeros((len(table.regions),) * 2, complex)
    gains[:n, :n] = covariance
    for hidden in range(n, len(gains)):
        targets = np.sort(table.target[(table.source == hidden) & (table.target < n)])
        if len(targets):
            powers, patterns = np.linalg.eigh(covariance[np.ix_(targets, targets)])
            pattern = patterns[:, -1] * np.exp(-1j * np.angle(patterns[0, -1]))
            gains[targets, hidden] = pattern * np.sqrt(powers[-1] - powers[:-1].max(initial=0))
    sharing = np.bincount(table.target, minlength=len(gains))[table.target]
    return (gains[table.target, table.source] / sharing).view(float)[table.slots]


def _leaks(covariance: Complexes) -> Floats:
    """The symmetric mixing that would give the correlation at zero lag, as `mixing` lists it."""
    values, vectors = np.linalg.eigh(covariance.real)
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return (root / root.diagonal()).T[~np.eye(len(root), dtype=bool)]


def _mode_frequencies(density: AmplitudeDensity) -> Floats:
    """Per recorded region, that of the autoregression's mode which is strongest in it.

    A loud neighbour, leaked or driving, sets a signal's mean frequency but leaves its own mode.
    """
    signal = np.nan_to_num(density.windows.signal)
    lagged = np.tensordot(signal[..., 1:], signal[..., :-1].conj(), ((0, 2), (0, 2)))
    turns, patterns = np.linalg.eig(lagged @ np.linalg.pinv(density.covariance()))
    matched = linear_sum_assignment(np.log(np.abs(patterns) + 1e-9), maximize=True)[1]
    return density.frequencies_of(turns[matched])


def _try_aliases(density: AmplitudeDensity, climb: Climb, best: tuple[Floats, float]) -> None:
    """Thinned samples of a rhythm near one edge of the band look much like one near the other."""
    rate, pace = 1 / density.windows.spacing, density.layout.variables["frequency"]
    for at in range(pace.at.start, pace.at.stop):
        theta = best[0].copy()
        offset = theta[at] - density.grid.centre
        theta[at] -= np.sign(offset) * rate
        if abs(offset) > _NEAR_EDGE * rate and density.possible(theta[None])[0]:
            best = max(best, climb(theta, density.information(theta)), key=_height)


def _height(peak: tuple[Floats, float]) -> float:
    return peak[1]


def _climb_from(density: AmplitudeDensity, theta: Floats, climb: Climb) -> tuple[Floats, float]:
    """With the edges weakened until the system is stable."""
    while not density.possible(theta[None])[0]:
        theta[density.layout.variables["a"].at] /= 2
    return climb(theta, density.information(theta))


def start_near(density: AmplitudeDensity, peak: Mapping[str, float], climb: Climb) -> None:
    """What the other network lacks starts at its prior mean."""
    layout = density.layout
    _climb_from(density, np.array(list(map(peak.get, layout.labels, layout.mean))), climb)


def try_starts(density: AmplitudeDensity, climb: Climb) -> None:
    layout, variables, covariance = density.layout, density.layout.variables, density.covariance()
    pace, paces = variables["frequency"], density.mean_frequencies()
    modes = np.append(_mode_frequencies(density), paces[len(covariance) :])
    lowest, highest = pace.mean - 2 * pace.sd, pace.mean + 2 * pace.sd
    gains = _gains(density, covariance) * np.exp(variables["damping"].mean[0])
    peaks = []
    starts = _STARTS + (_WITH_HIDDEN if density.network.hidden else [])
    for coupled, mixed, broader, by_modes in starts:
        theta = layout.mean.copy()
        theta[pace.at] = (modes if by_modes else paces).clip(lowest, highest)
        theta[variables["damping"].at] += broader
        if "mixing" in variables:
            theta[variables["mixing"].at] = mixed * _leaks(covariance)
        if "a" in variables:
            edges = variables["a"]
            least = np.where(density.anchors, _LEAST_ANCHOR * edges.sd, -np.inf)
            theta[edges.at] = np.maximum(coupled * gains, least)
        peaks.append(_climb_from(density, theta, climb))
    _try_aliases(density, climb, max(peaks, key=_height))
