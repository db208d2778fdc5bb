"""The null test: how large a Bayes factor do these data give once interaction is destroyed?"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import InputError, check_count
from bayesosc._seeds import generator, settle_seed
from bayesosc.data._conditions import LABELS, group_trials
from bayesosc.data._phase_data import PhaseData
from bayesosc.inference._laplace import laplace
from bayesosc.models._network import Network
from bayesosc.models._problem import Problem


@dataclass(frozen=True, eq=False)
class NullTest:
    """The log Bayes factor of coupling over no coupling, beside those of surrogate data.

    Attributes
    ----------
    observed : float
    null : array, a value per surrogate
    surrogates : "shuffled trials" or "time shifts"
    unconverged : int, how many of the surrogates had a fit that did not converge
    seed : int
    p_value : float, (1 + surrogates at least as large) / (1 + surrogates)
    """

    observed: float
    null: Floats = field(repr=False)
    surrogates: str
    unconverged: int
    seed: int
    p_value: float = field(init=False)

    def __post_init__(self) -> None:
        reached = np.count_nonzero(self.null >= self.observed)
        object.__setattr__(self, "p_value", float((1 + reached) / (1 + len(self.null))))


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
    return data._with(
        data._values[index], None if data._amplitudes is None else data._amplitudes[index]
    )


def _shifted_in_time(data: PhaseData, rng: np.random.Generator) -> PhaseData:
    count, length = data._values.shape[1:]
    shifts = ((rng.permutation(count) + rng.uniform(-0.4, 0.4, count)) * length / count).astype(int)
    index = np.arange(count)[:, None], (np.arange(length) - (shifts - shifts[0])[:, None]) % length
    values = data._values[0][index][None]
    values[0, 1:][index[1][1:] == 0] = np.nan  # a gap where the recording's end meets its start
    return data._with(
        values, None if data._amplitudes is None else data._amplitudes[0][index][None]
    )


def _log_bayes_factor(networks: Sequence[Network], data: PhaseData) -> tuple[float, bool]:
    """The best network's lead over its own uncoupled form, and whether every fit converged."""
    bare = {network: network._restricted([], {}) for network in networks}
    fits = {network: laplace(Problem(network, data))[1] for network in {*bare, *bare.values()}}
    lead = max(fits[full].free_energy - fits[empty].free_energy for full, empty in bare.items())
    return lead, not any(fit.trouble for fit in fits.values())


def null_test(problems: Sequence[Problem], n_surrogates: int, seed: int | None) -> NullTest:
    n_surrogates, seed = check_count("n_surrogates", n_surrogates, least=1), settle_seed(seed)
    networks, data = [p.network for p in problems if p.network.edges], problems[0].data
    if not networks:
        raise InputError(
            "The null test asks whether coupling is real. Run it on a network with edges."
        )
    columns = [LABELS] * (LABELS in data._table) + [c for p in problems for c in p.input_columns]
    groups, single = group_trials(data._table, columns), len(data._values) == 1
    if np.unique(groups, return_counts=True)[1].min() < len(data.regions):
        groups = group_trials(data._table, [c for p in problems for c in p.input_columns])
    results = []
    for index in range(n_surrogates):
        rng = generator(seed, 4, index)
        surrogate = _shifted_in_time(data, rng) if single else _shuffled_trials(data, groups, rng)
        results.append(_log_bayes_factor(networks, surrogate))
    null, converged = map(np.array, zip(*results, strict=True))
    kind = "time shifts" if single else "shuffled trials"
    return NullTest(_log_bayes_factor(networks, data)[0], null, kind, int((~converged).sum()), seed)
