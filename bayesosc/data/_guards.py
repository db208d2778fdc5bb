"""What passes for coupling and is none, taken out of the data before any check sees them."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from bayesosc._arrays import TAU, Complexes, Floats
from bayesosc._seeds import generator
from bayesosc.data._conditions import group_trials
from bayesosc.data._overlaps import repeated_samples
from bayesosc.data._phase_data import unwrap
from bayesosc.data._trials import Trials
from bayesosc.io._labels import LABELS

_LOUD = 2.0  # times the median size, over a trial or `_CYCLES` of a long one
_CYCLES = 40
_FEWEST_TRIALS = 4  # in each condition, for it to have a mean of its own
_TURNS = 99  # sets of randomly turned trials, which a response must all exceed
_SLOPE = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60  # a derivative, true to a quarter of the rate
_SPARED = 4  # independent values in a trial for each time course that is taken out


def sensed(trials: Trials, given: Collection[str]) -> list[int]:
    """The rows of the filtered signals that are no stimulus."""
    names = set() if trials.amplitudes is None else set(trials.bands) - set(given)
    return [k for k, name in enumerate(trials.regions) if name in names]


def with_analytic(trials: Trials, rows: list[int], analytic: Complexes) -> Trials:
    """A copy in which those regions have these signals (trial, row, time)."""
    assert trials.amplitudes is not None
    phases, amplitudes = trials.phases.copy(), trials.amplitudes.copy()
    steps = TAU * trials.mean_frequencies() / trials.sfreq
    for row, values in zip(rows, analytic.swapaxes(0, 1), strict=True):
        phases[:, row], amplitudes[:, row] = unwrap(np.angle(values), steps[row]), np.abs(values)
    return replace(trials, phases=phases, amplitudes=amplitudes)


def counted_once(trials: Trials) -> Trials:
    """Samples that several trials share are gaps in all but one."""
    repeated = repeated_samples(trials)
    if not repeated.any():
        return trials

    def blanked(values: Floats) -> Floats:
        return np.where(repeated[:, None], np.nan, values)

    return replace(
        trials,
        phases=blanked(trials.phases),
        amplitudes=None if trials.amplitudes is None else blanked(trials.amplitudes),
        signals=None if trials.signals is None else blanked(trials.signals),
    ).chosen(np.flatnonzero(~repeated.all(axis=1)))


def evened(trials: Trials, given: Collection[str]) -> Trials:
    """Very loud stretches are turned down to the usual size, alike in all regions."""
    rows, length = sensed(trials, given), trials.phases.shape[-1]
    if not rows or trials.amplitudes is None:
        return trials
    cycles = length / trials.sfreq * np.abs(trials.mean_frequencies()[rows]).min()
    parts = np.arange(length) * int(np.ceil(cycles / _CYCLES + 1e-9)) // length
    starts, known = np.unique(parts, return_index=True)[1], np.isfinite(trials.phases[:, rows])
    power = np.add.reduceat(np.where(known, trials.amplitudes[:, rows] ** 2, 0), starts, axis=-1)
    counts = np.add.reduceat(known, starts, axis=-1, dtype=int)
    power /= np.where(counts > 0, counts, np.nan)
    loudness = (power / np.nanmedian(power, axis=(0, 2), keepdims=True)).mean(axis=1) ** 0.5
    if not (loudness > _LOUD).any():
        return trials
    gain = np.ones(trials.phases.shape, np.float32)
    gain[:, rows] = np.where(loudness > _LOUD, 1 / loudness, 1)[:, None, parts]
    signals = None if trials.signals is None else trials.signals * gain
    return replace(trials, amplitudes=trials.amplitudes * gain, signals=signals)


def condition_members(trials: Trials) -> list[np.ndarray]:
    """The trials of each condition; or all as one, if some condition has too few."""
    groups = group_trials(trials.table, [LABELS] if LABELS in trials.table else [])
    members = [np.flatnonzero(groups == name) for name in dict.fromkeys(groups)]
    return members if min(map(len, members)) >= _FEWEST_TRIALS else [np.arange(len(groups))]


def less_the_mean(values: np.ndarray, members: Iterable[np.ndarray]) -> np.ndarray:
    """Over each set of trials, wherever enough of them have a value."""
    result = values.copy()
    for own in members:
        present = np.isfinite(values[own]).sum(axis=0)
        enough = np.where(present >= _FEWEST_TRIALS, present, np.inf)
        result[own] -= np.nansum(values[own], axis=0) / enough
    return result


def _response_patterns(values: Complexes, rng: np.random.Generator) -> Complexes:
    """(pattern, region): where (trial, region, time) add up beyond randomly turned trials."""
    values = np.nan_to_num(values)
    sizes = np.linalg.norm(values, axis=(0, 2)) + 1e-300
    values /= sizes[:, None]
    turns = np.exp(1j * rng.uniform(0, TAU, (_TURNS, len(values))))
    by_chance = np.linalg.norm(np.tensordot(turns, values, 1), 2, axis=(1, 2)).max()
    patterns, found, _ = np.linalg.svd(values.sum(axis=0), full_matrices=False)
    return patterns[:, found > by_chance].conj().T / sizes


def _less_shares(values: Complexes, patterns: Complexes, most: int) -> Complexes:
    """Each trial less the mean, and less its own share of the mean's time courses and their slopes.

    A response varies in size and latency. All regions lose the same courses, so that what they
    share stays without a lag.
    """
    courses = patterns @ np.nansum(values, axis=0)
    basis = np.linalg.qr(np.vstack([courses, np.gradient(courses, axis=1)])[:most].T)[0]
    rest = less_the_mean(values, [np.arange(len(values))])
    return rest - np.nan_to_num(rest) @ basis.conj() @ basis.T


def without_response(trials: Trials, given: Collection[str], seed: int) -> Trials:
    """Less each condition's evoked response, where it has one. Stimuli keep theirs."""
    from scipy.signal import hilbert  # slow to import

    result, rng = trials, generator(seed, 14)
    for low, high in dict.fromkeys(trials.bands.values()):
        rows = [k for k in sensed(trials, given) if trials.bands[trials.regions[k]] == (low, high)]
        thinned = trials.analytic(max(int(trials.sfreq / (high - low)), 1))[:, rows]
        most = max(thinned.shape[-1] // _SPARED, 1)
        for own in condition_members(trials) if rows and len(thinned) >= _FEWEST_TRIALS else ():
            patterns = _response_patterns(thinned[own], rng)
            if len(patterns):
                analytic, signals, at = result.analytic(), result.signals, (own[:, None], rows)
                analytic[at] = _less_shares(analytic[at], patterns, most)
                if signals is not None:
                    signals, whole = signals.copy(), hilbert(np.nan_to_num(signals[at]))
                    signals[at] = _less_shares(whole + 0 * signals[at], patterns, most).real
                result = replace(with_analytic(result, rows, analytic[:, rows]), signals=signals)
    return result


def without_sensor_lags(trials: Trials) -> Trials:
    """Sources as they would be if the sensors had none of the delays that they seem to have."""
    from scipy.ndimage import correlate1d  # slow to import

    assert trials.lag_leaks is not None and trials.signals is not None
    names = [name for name in trials.regions if name in trials.lag_leaks]
    rows = list(map(trials.regions.index, names))
    leaks = trials.lag_leaks.loc[names, names].to_numpy() * trials.sfreq

    def undone(values: np.ndarray) -> np.ndarray:
        return values + leaks @ np.nan_to_num(correlate1d(values, _SLOPE, mode="nearest"))

    signals = trials.signals.copy()
    signals[:, rows] = undone(signals[:, rows])
    return replace(with_analytic(trials, rows, undone(trials.analytic()[:, rows])), signals=signals)
