"""`search`: which edges are there, when the networks are too many to list?"""

from typing import Any

from bayesosc._errors import InputError, check_count
from bayesosc._files import PathLike
from bayesosc._progress import Progress
from bayesosc._seeds import settle_seed
from bayesosc.analysis._running import Runner
from bayesosc.analysis._small_search import small_search
from bayesosc.analysis._wide_search import check_searchable, is_wide, wide_search
from bayesosc.analysis._workers import Workers
from bayesosc.data._phase_data import PhaseData
from bayesosc.inference._options import settle_options
from bayesosc.models._binding import check_types
from bayesosc.models._edges import possible_edges
from bayesosc.models._network import Network, family_of, is_shifted, wiring_of
from bayesosc.models._wiring import Names
from bayesosc.results._fit import warn_of_unconverged
from bayesosc.results._search import Search
from bayesosc.results._wide_search import is_fitted


def search(
    data: PhaseData,
    modulated_by: Names | None = None,
    *,
    within: Network | None = None,
    refit: int = 6,
    method: str = "laplace",
    loo: bool = False,
    seed: int | None = 0,
    executor: Workers | None = None,
    cache: PathLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Search:
    """Find the edges among up to 128 regions.

    From four regions on, they are unmixed, every edge is screened given the other regions, and
    those that stand out are fitted and checked in their neighbourhoods. With up to six, whole
    networks are ranked too: the full one is fitted, its sub-networks are scored by model
    reduction, and the best are refitted. From four regions, that waits until it is first read.

    Parameters
    ----------
    data : PhaseData
        Of the regions to search among.
    modulated_by : str or list of str, optional
        Inputs that may change any edge.
    within : Network, optional
        The full network, for other terms or priors or fewer edges. All regions linked by default.
    refit : int
        With few regions, how many of the best structures to fit in full, beside the uncoupled and
        the full network.
    method, loo, seed, executor, cache, progress, **options
        As in `bayesosc.compare`.

    Returns
    -------
    Search
        Each edge's probability and strength, and the `pairs` and `arrows` that the checks leave.

    References
    ----------
    Friston KJ, Litvak V, Oswal A, Razi A, Stephan KE, van Wijk BCM, Ziegler G, Zeidman P (2016).
    Bayesian model reduction and empirical Bayes for group (DCM) studies. NeuroImage 128, 413-431.

    Examples
    --------
    >>> import bayesosc as bo
    >>> system = bo.PhaseSystem(dict.fromkeys("ABC", 6), {"A->B sin1": 0.5, "B->C sin1": 0.5})
    >>> bo.search(bo.simulate.phases(system, diffusion=0.5, seed=0)).best
    'A -> B, B -> C'
    """
    if within is not None and modulated_by is not None:
        raise InputError("Give modulated_by to the network in `within`, and leave it out here.")
    check_types(Network() if within is None else within, data)
    check_searchable(data)
    network = within or Network(
        possible_edges(data.regions, data.external), modulated_by=modulated_by
    )
    if not family_of(network).phase_dynamics:
        raise InputError(
            f"The search needs a phase model. Write the {network.dynamics} networks that you want "
            "to test, and use compare."
        )
    partly = any(set(edges) != set(network.edges) for _, edges in wiring_of(network).modulations)
    if not network.edges or network.absolute or partly or is_shifted(network):
        raise InputError(
            "The search needs at least two regions and an edge, signed coefficients, no offsets "
            "or delays, and inputs that may change every edge. Use compare for other networks."
        )
    refit = check_count("refit", refit, least=1)
    runner = Runner(
        settle_options(method, options), settle_seed(seed), bool(loo), executor, cache, progress
    )
    result = (wide_search if is_wide(network, data) else small_search)(network, data, refit, runner)
    if is_fitted(result):
        warn_of_unconverged({repr(name): fit for name, fit in result.fits.items()})
    return result
