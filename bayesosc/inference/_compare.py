"""`compare`: fit every hypothesis on equal terms."""

from collections.abc import Mapping
from typing import Any

from bayesosc._errors import InputError
from bayesosc._files import PathLike
from bayesosc._limits import MOST_NETWORKS
from bayesosc._seeds import settle_seed
from bayesosc.data._phase_data import PhaseData
from bayesosc.inference._comparison import Comparison
from bayesosc.inference._options import settle_options
from bayesosc.inference._running import Progress, Runner
from bayesosc.models._network import Network
from bayesosc.models._problem import Problem


def check_networks(networks: Any) -> dict[str, Network]:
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
    return named


def comparable_problems(
    networks: Mapping[str, Network], data: PhaseData, step: float | None
) -> dict[str, Problem]:
    """All are checked before any is fitted. Those of one likelihood share the shortest step."""
    problems = {name: Problem(network, data, step) for name, network in networks.items()}
    (first_name, first), *rest = problems.items()
    for name, problem in rest:
        spacings = [(p.samples.spacing * p.samples.every).tolist() for p in (first, problem)]
        if spacings[0] != spacings[1]:
            raise InputError(
                f"'{first_name}' and '{name}' use different samples (one per "
                f"{max(spacings[0]):.3g} s and per {max(spacings[1]):.3g} s), so their free "
                "energies cannot be compared. Give both the same `thin` and dynamics; "
                "Network.penny2009 uses every sample."
            )
    steps = {
        kind: min((p.step for p in problems.values() if p.stochastic == kind), default=0.0)
        for kind in (False, True)
    }
    return {
        name: problem.with_step(steps[problem.stochastic]) for name, problem in problems.items()
    }


def compare(
    networks: Mapping[str, Network],
    data: PhaseData,
    method: str = "laplace",
    *,
    loo: bool = False,
    seed: int | None = 0,
    executor: Any = None,
    cache: PathLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Comparison:
    """Fit each network to the data, and rank them by free energy.

    Parameters
    ----------
    networks : dict of Network by name
    loo : bool
        Also score each by leave-one-trial-out cross-validation.
    executor : concurrent.futures.Executor or a Dask client, optional
        Where the fits run. The result does not depend on it.
    cache : folder, optional
        Each finished fit is stored there, and found again by a later run with the same input.
    progress : callable, optional
        Called with (fits done, fits in all) after each fit.
    method, seed, **options
        As in `bayesosc.fit`.

    Examples
    --------
    >>> import bayesosc as bo
    >>> system = bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 0.5})
    >>> data = bo.simulate.phases(system, diffusion=0.5, seed=0)
    >>> bo.compare(bo.motifs(data.regions), data).best
    'A->B'
    """
    runner = Runner(
        settle_options(method, options), settle_seed(seed), bool(loo), executor, cache, progress
    )
    problems = comparable_problems(check_networks(networks), data, runner.options.step)
    return Comparison(runner.fit(problems), runner.loo)
