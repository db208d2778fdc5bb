"""What passes for coupling and is none, taken out of the data before any check sees them."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesosc._arrays import TAU, Complexes, Floats, stretches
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
_SAMPLES_OF_A_COPY = 200
_SPARED = 4  # independent values in a trial for each time course that is taken out


class _Response(NamedTuple):
    trials: np.ndarray
    rows: list[int]
    patterns: Complexes  # (pattern, row)
    most: int  # time courses that can be spared


def sensed(trials: Trials, given: Collection[str]) -> list[int]:
    """The rows of the filtered signals that are no stimulus."""
    names = set() if trials.amplitudes is None else set(trials.bands) - set(given)
    return [k for k, name in enumerate(trials.regions) if name in names]


def are_copies(trials: Trials, pair: tuple[str, str]) -> bool:
    """Whether two signals in one band differ only by a factor, as far as some samples show."""
    rows = [k for k in sensed(trials, trials.external) if trials.regions[k] in pair]
    if trials.signals is None or len(rows) < 2 or trials.bands[pair[0]] != trials.bands[pair[1]]:
        return False
    every = max(trials.signals[:, 0].size // _SAMPLES_OF_A_COPY, 1)
    first, second = (np.nan_to_num(trials.signals[:, k].flat[::every]).astype(float) for k in rows)
    return bool((first @ second) ** 2 > (1 - 1e-9) * (first @ first) * (second @ second))


def _copied(trials: Trials) -> tuple[Floats, Floats, Floats | None]:
    """Its phases, envelopes and unfiltered signals."""
    assert trials.amplitudes is not None
    signals = None if trials.signals is None else trials.signals.copy()
    return trials.phases.copy(), trials.amplitudes.copy(), signals


def _unwrapped(trials: Trials, rows: Iterable[int], *arrays: Any) -> Trials:
    """With the arrays of `_copied`, in which those rows now have wrapped phases."""
    (phases, amplitudes, signals), steps = arrays, TAU * trials.mean_frequencies() / trials.sfreq
    for row in rows:
        phases[:, row] = unwrap(phases[:, row], steps[row])
    return replace(trials, phases=phases, amplitudes=amplitudes, signals=signals)


def mixed(trials: Trials, rows: list[int], matrix: Floats) -> Trials:
    """A copy in which those regions are the `matrix` times themselves."""
    phases, amplitudes, signals = arrays = _copied(trials)
    for part in stretches(phases):
        at = slice(None), rows, part
        values = matrix @ (amplitudes[at] * np.exp(1j * phases[at]))
        phases[at], amplitudes[at] = np.angle(values), np.abs(values)
        if signals is not None:
            signals[at] = matrix / np.abs(matrix).max() @ signals[at]
    return _unwrapped(trials, rows, *arrays)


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
    starts = np.unique(parts, return_index=True)[1]
    power = np.empty((len(trials.phases), len(rows), len(starts)))
    for own, row in zip(power.swapaxes(0, 1), rows, strict=True):
        known = np.isfinite(trials.phases[:, row])
        counts = np.add.reduceat(known, starts, axis=-1, dtype=int)
        own[:] = np.add.reduceat(
            np.where(known, trials.amplitudes[:, row] ** 2, 0), starts, axis=-1
        )
        own /= np.where(counts > 0, counts, np.nan)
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


def _courses(sums: Complexes, patterns: Complexes, most: int) -> Complexes:
    """(time, course): a basis for the response and its slopes, from sums (region, time).

    A response varies in size and latency. All regions lose the same courses, so that what they
    share stays without a lag.
    """
    courses = patterns @ sums
    return np.linalg.qr(np.vstack([courses, np.gradient(courses, axis=1)])[:most].T)[0]


def _less_shares(values: Complexes, courses: Complexes) -> Complexes:
    """Each of (trial, time) less the mean, and less its own share of the courses."""
    rest = less_the_mean(values, [np.arange(len(values))])
    return rest - np.nan_to_num(rest) @ courses.conj() @ courses.T


def _responses(trials: Trials, given: Collection[str], seed: int) -> Iterator[_Response]:
    rng = generator(seed, 14)
    for low, high in dict.fromkeys(trials.bands.values()):
        rows = [k for k in sensed(trials, given) if trials.bands[trials.regions[k]] == (low, high)]
        thinned = trials.analytic(max(int(trials.sfreq / (high - low)), 1))[:, rows]
        for own in condition_members(trials) if rows and len(thinned) >= _FEWEST_TRIALS else ():
            if len(patterns := _response_patterns(thinned[own], rng)):
                yield _Response(own, rows, patterns, max(thinned.shape[-1] // _SPARED, 1))


def without_response(trials: Trials, given: Collection[str], seed: int) -> Trials:
    """Less each condition's evoked response, where it has one. Stimuli keep theirs."""
    from scipy.signal import hilbert  # slow to import

    if not (responses := list(_responses(trials, given, seed))):
        return trials
    phases, amplitudes, signals = arrays = _copied(trials)
    for own, rows, patterns, most in responses:  # a region at a time, to spare the memory
        sums = [np.nansum(amplitudes[own, k] * np.exp(1j * phases[own, k]), axis=0) for k in rows]
        courses = _courses(np.array(sums), patterns, most)
        for k in rows:
            values = _less_shares(amplitudes[own, k] * np.exp(1j * phases[own, k]), courses)
            phases[own, k], amplitudes[own, k] = np.angle(values), np.abs(values)
        if signals is not None:
            sums = [np.nansum(signals[own, k], axis=0) for k in rows]
            courses = _courses(hilbert(sums), patterns, most)
            for k in rows:
                whole = hilbert(np.nan_to_num(signals[own, k])) + 0 * signals[own, k]
                signals[own, k] = _less_shares(whole, courses).real
    return _unwrapped(trials, {k for response in responses for k in response.rows}, *arrays)


def without_sensor_lags(trials: Trials) -> Trials:
    """Sources as they would be if the sensors had none of the delays that they seem to have."""
    phases, amplitudes, signals = arrays = _copied(trials)
    leaks = trials.lag_leaks
    assert leaks is not None and signals is not None
    names = [name for name in trials.regions if name in leaks.sources]
    rows = list(map(trials.regions.index, names))
    values = leaks.undone(trials.analytic()[:, rows], names, trials.sfreq)
    signals[:, rows] = leaks.undone(signals[:, rows], names, trials.sfreq).real
    phases[:, rows], amplitudes[:, rows] = np.angle(values), np.abs(values)
    return _unwrapped(trials, rows, *arrays)
