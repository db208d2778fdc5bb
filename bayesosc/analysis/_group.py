"""`compare_group`: every hypothesis in every subject."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesosc._errors import InputError, listing, unknown
from bayesosc._files import PathLike
from bayesosc._progress import Progress
from bayesosc._seeds import settle_seed
from bayesosc.analysis._compare import check_networks, comparable_models, with_resources
from bayesosc.analysis._running import Runner, Workers
from bayesosc.data._conditions import as_table
from bayesosc.data._phase_data import PhaseData
from bayesosc.inference._options import settle_options
from bayesosc.models._binding import any_bent
from bayesosc.models._network import Network
from bayesosc.results._comparison import Comparison
from bayesosc.results._coupling import design_matrix
from bayesosc.results._fit import Fit, warn_of_unconverged
from bayesosc.results._group import GroupComparison


def _covariates_for(subjects: list[str], covariates: pd.DataFrame | None) -> pd.DataFrame:
    if covariates is None:
        return pd.DataFrame(index=pd.Index(subjects, name="subject"))
    if not isinstance(covariates, pd.DataFrame) or covariates.index.has_duplicates:
        raise InputError(
            "covariates must be a DataFrame with one row per subject, indexed by name."
        )
    table = covariates.rename(index=str)
    for name in subjects:
        if name not in table.index:
            raise unknown("Subject", name, "the covariates", table.index)
    table = as_table(table.loc[subjects], len(subjects)).set_axis(
        pd.Index(subjects, name="subject")
    )
    design_matrix(table)
    return table


def _check_units(subjects: Mapping[str, PhaseData]) -> None:
    units = {data.time_unit: name for name, data in subjects.items() if isinstance(data, PhaseData)}
    if len(units) > 1:
        found = listing(f"'{name}' in {unit}" for unit, name in units.items())
        raise InputError(
            f"The subjects' times are in different units ({found}), so their rates cannot be "
            "pooled. Give all of them one time_unit (--time-unit)."
        )


def compare_group(
    networks: Mapping[str, Network],
    subjects: Mapping[str, PhaseData],
    method: str = "laplace",
    *,
    covariates: pd.DataFrame | None = None,
    loo: bool = False,
    seed: int | None = 0,
    executor: Workers | None = None,
    cache: PathLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> GroupComparison:
    """Fit each network to each subject, and compare the networks over the group.

    A subject who cannot be fitted is named in `failed` and in the warnings, and left out.

    Parameters
    ----------
    networks : dict of Network by name
        The hypotheses, as in `bayesosc.compare`.
    subjects : dict of PhaseData by name
        Each subject's data, with the regions that the networks name.
    covariates : DataFrame, optional
        Numbers or labels, a row per subject, for the hierarchical model in `coupling`.
    method, loo, seed, executor, cache, progress, **options
        As in `bayesosc.compare`.

    Returns
    -------
    GroupComparison
        How frequent each network is, the group's `arrows`, and each subject's comparison.

    References
    ----------
    Stephan KE, Penny WD, Daunizeau J, Moran RJ, Friston KJ (2009). Bayesian model selection for
    group studies. NeuroImage 46, 1004-1017.

    Rigoux L, Stephan KE, Friston KJ, Daunizeau J (2014). Bayesian model selection for group
    studies - revisited. NeuroImage 84, 971-985.

    Examples
    --------
    >>> import bayesosc as bo
    >>> system = bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 0.5})
    >>> subjects = {f"s{k}": bo.simulate.phases(system, diffusion=0.5, seed=k) for k in range(6)}
    >>> bo.compare_group(bo.motifs(["A", "B"]), subjects).best
    'A->B'
    """
    if not isinstance(subjects, Mapping) or not subjects:
        raise InputError("Give the subjects as a dict of PhaseData by name.")
    named, networks = {str(name): data for name, data in subjects.items()}, check_networks(networks)
    _check_units(named)
    table = _covariates_for(list(named), covariates)
    settled = settle_options(method, options, any_bent(networks.values()))
    runner = Runner(settled, settle_seed(seed), bool(loo), executor, cache, progress)
    models, failed = {}, {}
    for name, data in named.items():
        try:
            models[name] = comparable_models(networks, data, runner.options.step)
        except InputError as error:
            failed[name] = str(error)
    outcomes = iter(runner.attempt([model for each in models.values() for model in each.values()]))
    results = {}
    for name in models:
        attempts = {network: next(outcomes) for network in networks}
        fits = {network: fit for network, fit in attempts.items() if isinstance(fit, Fit)}
        if len(fits) == len(attempts):
            results[name] = with_resources(Comparison(fits, runner.loo), runner)
        else:
            failed[name] = next(
                f"Fitting '{key}' failed: {attempts[key]}" for key in attempts if key not in fits
            )
    if not results:
        name, why = next(iter(failed.items()))
        raise InputError(f"No subject could be fitted. For '{name}': {why}")
    warn_of_unconverged(
        {f"'{key}' to '{name}'": x for name in results for key, x in results[name].fits.items()}
    )
    return GroupComparison(results, failed, table.loc[list(results)], runner.seed)
