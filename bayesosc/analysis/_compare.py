"""`compare`: fit every hypothesis on equal terms."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from bayesosc._errors import InputError
from bayesosc._files import PathLike
from bayesosc._limits import MOST_NETWORKS
from bayesosc._progress import Progress
from bayesosc._seeds import settle_seed
from bayesosc.analysis._running import Runner, Workers
from bayesosc.data._phase_data import PhaseData
from bayesosc.inference._options import settle_options
from bayesosc.models._binding import any_bent, bind, check_one_family
from bayesosc.models._model import Model
from bayesosc.models._network import Network
from bayesosc.results._comparison import Comparison, state_of
from bayesosc.results._fit import Fit
from bayesosc.results._result import Resources
from bayesosc.results._wide_search import Deferred

Ranked = TypeVar("Ranked", bound=Comparison)


def check_networks(networks: Mapping[str, Network]) -> dict[str, Network]:
    if not isinstance(networks, Mapping) or not networks:
        raise InputError(
            "Give the networks as a dict by name, such as bayesosc.motifs(data.regions)."
        )
    if len(networks) > MOST_NETWORKS:
        raise InputError(
            f"There are {len(networks):,} networks, and the limit is {MOST_NETWORKS:,}. "
            "Use bayesosc.search to explore that many."
        )
    named = {str(name): network for name, network in networks.items()}
    if len(named) < len(networks):
        raise InputError("Two networks have names that read alike. Rename one.")
    check_one_family(named)
    return named


def _with_shared_drift(models: dict[str, Model], step: float | None) -> dict[str, Model]:
    """Pace and noise drift in constant networks as in a varying one, so only coupling differs."""
    varying = [x for x in models.values() if x.traits.drift is not None]
    drift = max(varying, key=lambda x: len(x.network.edges)).traits.drift if varying else None
    if drift is None or not (drift.paces or drift.noises):
        return models
    shared = replace(drift, edges={})
    return {
        name: bind(x.network, x.data, step, replace(x.traits, drift=shared))
        if x.traits.drift is None and x.network.dynamics == "stochastic"
        else x
        for name, x in models.items()
    }


def comparable_models(
    networks: Mapping[str, Network], data: PhaseData, step: float | None
) -> dict[str, Model]:
    """All are checked before any is fitted. Those of one likelihood share the shortest step."""
    models = {name: bind(network, data, step) for name, network in networks.items()}
    if any(network.dynamics == "deterministic" for network in networks.values()):
        # A trajectory cannot follow a delayed or a given phase, so here no network may.
        models = {
            name: bind(x.network, data, step, replace(x.traits, delays={}, steady=()))
            if x.traits.delays or x.traits.steady
            else x
            for name, x in models.items()
        }
    models = _with_shared_drift(models, step)
    (first_name, first), *rest = models.items()
    for name, model in rest:
        spacings = first.spacings.tolist(), model.spacings.tolist()
        if spacings[0] != spacings[1]:
            raise InputError(
                f"'{first_name}' and '{name}' use different samples (one per "
                f"{max(spacings[0]):.3g} and per {max(spacings[1]):.3g} {data.time_unit}), so "
                "their free energies cannot be compared. Give both the same `thin` and dynamics; "
                "Network.penny2009 uses every sample."
            )
    steps: dict[str, float] = {}
    for model in models.values():
        kind = model.network.dynamics
        steps[kind] = min(model.step, steps.get(kind, model.step))
    return {name: model.with_step(steps[model.network.dynamics]) for name, model in models.items()}


def fit_deferred(how: Deferred, data: PhaseData, resources: Resources) -> dict[str, Fit]:
    runner = Runner(how.options, how.seed, how.loo, resources.executor, resources.cache)
    models = comparable_models(how.networks, data, how.options.step)
    return dict(zip(models, runner.fit_all(list(models.values())), strict=True))


def with_resources(result: Ranked, runner: Runner) -> Ranked:
    state_of(result).resources = runner.resources
    return result


def compare(
    networks: Mapping[str, Network],
    data: PhaseData,
    method: str = "laplace",
    *,
    loo: bool = False,
    seed: int | None = 0,
    executor: Workers | None = None,
    cache: PathLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Comparison:
    """Fit each network to the data, and rank them by free energy.

    Parameters
    ----------
    networks : dict of Network by name
        The hypotheses, such as those of `motifs`. All must be of one family.
    data : PhaseData
        What each is fitted to.
    loo : bool
        Also score each by leave-one-trial-out cross-validation.
    executor : concurrent.futures.Executor or a Dask client, optional
        Where the fits run. The result does not depend on it.
    cache : folder, optional
        Each finished fit is stored there, and found again by a later run with the same input.
    progress : callable, optional
        Called with (fits done, fits in all) after each fit. Without it, long work shows its
        progress and the time left in a terminal or a notebook.
    method, seed, **options
        As in `bayesosc.fit`.

    Returns
    -------
    Comparison
        The fits, their ranking, and the `arrows` that survive the checks.

    References
    ----------
    Penny WD, Litvak V, Fuentemilla L, Duzel E, Friston K (2009). Dynamic causal models for phase
    coupling. Journal of Neuroscience Methods 183, 19-30.

    Vehtari A, Gelman A, Gabry J (2017). Practical Bayesian model evaluation using leave-one-out
    cross-validation and WAIC. Statistics and Computing 27, 1413-1432.

    Examples
    --------
    >>> import bayesosc as bo
    >>> system = bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 0.5})
    >>> data = bo.simulate.phases(system, diffusion=0.5, seed=0)
    >>> bo.compare(bo.motifs(data.regions), data).best
    'A->B'
    """
    networks = check_networks(networks)
    settled = settle_options(method, options, any_bent(networks.values()))
    runner = Runner(settled, settle_seed(seed), bool(loo), executor, cache, progress)
    models = comparable_models(networks, data, runner.options.step)
    return with_resources(Comparison(runner.fit(models), runner.loo), runner)
