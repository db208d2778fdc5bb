"""`compare`: fit every hypothesis on equal terms."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar, cast

from bayesosc._errors import InputError
from bayesosc._files import PathLike
from bayesosc._limits import MOST_NETWORKS
from bayesosc._progress import Progress
from bayesosc._seeds import settle_seed
from bayesosc.analysis._fit import settle_options_for
from bayesosc.analysis._pymc_models import fit_host, held_in, host_of, is_pymc_model, scored_in
from bayesosc.analysis._running import Runner
from bayesosc.analysis._workers import Workers
from bayesosc.data._phase_data import PhaseData
from bayesosc.models._binding import bind, check_one_family
from bayesosc.models._model import Model
from bayesosc.models._network import Network
from bayesosc.models._scored import check_same_scored, scored_by
from bayesosc.results._comparison import Comparison, state_of
from bayesosc.results._fit import Fit, warn_of_unconverged
from bayesosc.results._result import Resources
from bayesosc.results._wide_search import Deferred

if TYPE_CHECKING:
    import pymc as pm

Ranked = TypeVar("Ranked", bound=Comparison)


def check_networks(networks: Mapping[str, Any]) -> dict[str, Any]:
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
    check_one_family(
        {name: held_in(x)[0].model.network if is_pymc_model(x) else x for name, x in named.items()}
    )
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
    if any(x.network.dynamics == "deterministic" for x in models.values()):
        # A trajectory cannot follow a delayed or a given phase, so here no network may.
        models = {
            name: bind(x.network, data, step, replace(x.traits, delays={}, steady=()))
            if x.traits.delays or x.traits.steady
            else x
            for name, x in models.items()
        }
    models = _with_shared_drift(models, step)
    check_same_scored({name: scored_by([model]) for name, model in models.items()})
    steps: dict[str, float] = {}
    for model in models.values():
        kind = model.network.dynamics
        steps[kind] = min(model.step, steps.get(kind, model.step))
    return {name: model.with_step(steps[model.network.dynamics]) for name, model in models.items()}


def fit_deferred(how: Deferred, data: PhaseData, resources: Resources) -> dict[str, Fit]:
    runner = Runner(how.options, how.seed, how.loo, resources.executor, resources.cache)
    models = comparable_models(how.networks, data, how.options.step)
    return runner.fit(models)


def with_resources(result: Ranked, runner: Runner) -> Ranked:
    state_of(result).resources = runner.resources
    return result


def compare(
    networks: "Mapping[str, Network | pm.Model]",
    data: PhaseData | None = None,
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
    networks : dict of Network or `pm.Model` by name
        The hypotheses, such as those of `motifs`. All must be of one family. A PyMC model must
        hold a `PhaseLikelihood`; it is fitted in this process, and is not cached.
    data : PhaseData
        What each is fitted to. It may be left out if all are PyMC models.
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
    named = check_networks(networks)
    settled = settle_options_for(named.values(), method, options)
    runner = Runner(settled, settle_seed(seed), bool(loo), executor, cache, progress)
    hosts = {name: host_of(x, data, settled) for name, x in named.items() if is_pymc_model(x)}
    plain = {name: x for name, x in named.items() if name not in hosts}
    models = comparable_models(plain, cast(PhaseData, data), settled.step) if plain else {}
    scored = {name: scored_by([model]) for name, model in list(models.items())[:1]}
    check_same_scored(scored | {name: scored_in(host) for name, host in hosts.items()})
    fits = runner.fit(models)
    fits |= {name: fit_host(x, settled, runner.seed, runner.loo) for name, x in hosts.items()}
    warn_of_unconverged({repr(name): fit for name, fit in fits.items()})
    return with_resources(Comparison(fits, runner.loo), runner)
