"""The null test: how large a Bayes factor do these data give once interaction is destroyed?"""

from collections.abc import Sequence

import numpy as np

from bayesosc._errors import InputError, check_count
from bayesosc._progress import each
from bayesosc._seeds import generator, settle_seed
from bayesosc.data._conditions import group_trials
from bayesosc.data._phase_data import PhaseData, changed, trials_of
from bayesosc.inference._laplace import laplace
from bayesosc.io._labels import LABELS
from bayesosc.models._binding import bind
from bayesosc.models._model import Model
from bayesosc.models._network import Network, restricted
from bayesosc.results._null import NullTest


def _shuffled_trials(data: PhaseData, groups: np.ndarray, rng: np.random.Generator) -> PhaseData:
    """Within each condition, give every region another trial, never the same as a neighbour's."""
    count = len(data.regions)
    source = np.empty((len(groups), count), int)
    for name in dict.fromkeys(groups):
        trials = rng.permutation(np.flatnonzero(groups == name))
        if len(trials) < max(count, 3):
            raise InputError(
                f"Condition '{name}' has {len(trials)} trials, too few to shuffle between {count} "
                f"regions. The null test needs {max(count, 3)} in each, or a single recording."
            )
        for region, shift in enumerate(rng.choice(len(trials), count, replace=False)):
            source[trials, region] = np.roll(trials, shift)
    index = source, np.arange(count)
    phases, amplitudes = trials_of(data).phases, trials_of(data).amplitudes
    amplitudes = None if amplitudes is None else amplitudes[index]
    return changed(data, phases=phases[index], amplitudes=amplitudes)


def _shifted_in_time(data: PhaseData, rng: np.random.Generator) -> PhaseData:
    phases, amplitudes = trials_of(data).phases, trials_of(data).amplitudes
    count, length = phases.shape[1:]
    shifts = ((rng.permutation(count) + rng.uniform(-0.4, 0.4, count)) * length / count).astype(int)
    index = np.arange(count)[:, None], (np.arange(length) - (shifts - shifts[0])[:, None]) % length
    values = phases[0][index][None]
    values[0, 1:][index[1][1:] == 0] = np.nan  # a gap where the recording's end meets its start
    amplitudes = None if amplitudes is None else amplitudes[0][index][None]
    return changed(data, phases=values, amplitudes=amplitudes)


def _log_bayes_factor(networks: Sequence[Network], data: PhaseData) -> tuple[float, bool]:
    """The best network's lead over its own uncoupled form, and whether every fit converged."""
    bare = {network: restricted(network, [], {}) for network in networks}
    fits = {network: laplace(bind(network, data))[1] for network in {*bare, *bare.values()}}
    lead = max(fits[full].free_energy - fits[empty].free_energy for full, empty in bare.items())
    return lead, not any(fit.trouble for fit in fits.values())


def null_test(models: Sequence[Model], n_surrogates: int, seed: int | None) -> NullTest:
    n_surrogates, seed = check_count("n_surrogates", n_surrogates, least=1), settle_seed(seed)
    networks, data = [m.network for m in models if m.network.edges], models[0].data
    if not networks:
        raise InputError(
            "The null test asks whether coupling is real. Run it on a network with edges."
        )
    table, columns = trials_of(data).table, [c for m in models for c in m.inputs.columns]
    groups = group_trials(table, [LABELS, *columns] if LABELS in table else columns)
    if np.unique(groups, return_counts=True)[1].min() < len(data.regions):
        groups = group_trials(table, columns)
    single = len(table) == 1

    def lead_of_surrogate(index: int) -> tuple[float, bool]:
        rng = generator(seed, 4, index)
        surrogate = _shifted_in_time(data, rng) if single else _shuffled_trials(data, groups, rng)
        return _log_bayes_factor(networks, surrogate)

    results = each("Fitting surrogates", lead_of_surrogate, range(n_surrogates))
    null, converged = map(np.array, zip(*results, strict=True))
    kind = "time shifts" if single else "shuffled trials"
    return NullTest(_log_bayes_factor(networks, data)[0], null, kind, int((~converged).sum()), seed)
