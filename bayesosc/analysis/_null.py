"""The null test: how large a Bayes factor do these data give once interaction is destroyed?"""

from collections.abc import Sequence

import numpy as np

from bayesosc._errors import InputError, check_count
from bayesosc._progress import each
from bayesosc._seeds import generator, settle_seed
from bayesosc.data._conditions import group_trials
from bayesosc.data._phase_data import PhaseData, holding, trials_of
from bayesosc.data._surrogates import fewest_to_swap, unlinked
from bayesosc.inference._laplace import laplace
from bayesosc.io._labels import LABELS
from bayesosc.models._binding import bind
from bayesosc.models._model import Model
from bayesosc.models._network import Network, restricted
from bayesosc.results._null import NullTest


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
    members = {name: np.flatnonzero(groups == name) for name in dict.fromkeys(groups)}
    single, fewest = len(table) == 1, fewest_to_swap(trials_of(data))
    for name, own in members.items():
        if len(own) < fewest and not single:
            raise InputError(
                f"Condition '{name}' has {len(own)} trials, too few to shuffle between "
                f"{len(data.regions)} regions. The null test needs {fewest} in each, or a single "
                "recording."
            )

    def lead_of_surrogate(index: int) -> tuple[float, bool]:
        surrogate = unlinked(trials_of(data), list(members.values()), generator(seed, 4, index))
        return _log_bayes_factor(networks, holding(surrogate))

    results = each("Fitting surrogates", lead_of_surrogate, range(n_surrogates))
    null, converged = map(np.array, zip(*results, strict=True))
    kind = "time shifts" if single else "shuffled trials"
    return NullTest(_log_bayes_factor(networks, data)[0], null, kind, int((~converged).sum()), seed)
