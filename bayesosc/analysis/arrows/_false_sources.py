"""What an edge earns from a source that cannot be driving its target."""

import numpy as np

from bayesosc._arrays import TAU, runs
from bayesosc.analysis._running import Runner
from bayesosc.analysis.arrows._phases import PhaseForms, only
from bayesosc.data._conditions import group_trials
from bayesosc.data._phase_data import PhaseData, changed, trials_of
from bayesosc.io._labels import LABELS
from bayesosc.models._binding import bind
from bayesosc.models._edges import Edge

_TURNS = (1.5, -1.5, 2.25, -2.25, 3, -3)  # per trial; fewer would hardly tell two periods apart
_FEWEST_TRIALS = 4  # in each condition, to swap them


def _with_source(data: PhaseData, index: int, trials: np.ndarray, samples: np.ndarray) -> PhaseData:
    own = trials_of(data)
    arrays = {"phases": own.phases, "amplitudes": own.amplitudes}
    moved = {name: values.copy() for name, values in arrays.items() if values is not None}
    for values in moved.values():
        values[:, index] = values[trials[:, None], index, samples]
    moved["phases"][:, index, 1:][:, np.diff(samples) < 0] = np.nan  # where its end meets its start
    return changed(data, **moved)


def _detuned(data: PhaseData, index: int, turns: float) -> PhaseData:
    phases = trials_of(data).phases.copy()
    present = np.asarray(np.isfinite(phases).all(axis=1))
    lengths = [stop - start for row in present for start, stop in runs(row)]
    phases[:, index] += TAU * turns * np.arange(phases.shape[-1]) / np.median(lengths)
    return changed(data, phases=phases)


def false_sources(
    data: PhaseData, source: str, given: bool, count: int, rng: np.random.Generator
) -> tuple[str, list[PhaseData]]:
    """Words for what was done to the source, and the data with it."""
    index, table = data.regions.index(source), trials_of(data).table
    if given:  # a stimulus is the same in another trial, and a period later
        return "at another period", [_detuned(data, index, turns) for turns in _TURNS]
    trials, samples = np.arange(len(table)), np.arange(trials_of(data).phases.shape[-1])
    groups = group_trials(table, [LABELS] if LABELS in table else [])
    members = [np.flatnonzero(groups == name) for name in dict.fromkeys(groups)]
    if min(map(len, members)) < _FEWEST_TRIALS:
        shifts = (rng.uniform(0.15, 0.85, count) * len(samples)).astype(int)
        shifted = [_with_source(data, index, trials, np.roll(samples, x)) for x in shifts]
        return "shifted in time", shifted
    swapped = []
    for _ in range(count):
        others = trials.copy()
        for order in map(rng.permutation, members):
            others[order] = np.roll(order, 1)
        swapped.append(_with_source(data, index, others, samples))
    return "from another trial", swapped


def most_from_false_sources(
    runner: Runner, forms: PhaseForms, data: PhaseData, edge: Edge, given: bool, count: int,
    rng: np.random.Generator,
) -> tuple[str, float]:  # fmt: skip
    """Those words, and the highest log Bayes factor of the edge over none."""
    pair = only(data, edge)
    words, nulls = false_sources(pair, edge[0], given, count, rng)
    networks = [forms.network(edges, pair.regions) for edges in ([edge], [])]
    fits = runner.fit_all([bind(network, null) for null in nulls for network in networks])
    energies = np.reshape([fit.free_energy for fit in fits], (-1, 2))
    return words, float((energies[:, 0] - energies[:, 1]).max())
