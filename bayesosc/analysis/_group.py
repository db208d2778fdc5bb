"""`compare_group` and `search_group`: many subjects, with hypotheses or without."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesosc._errors import InputError, unknown
from bayesosc._files import PathLike
from bayesosc._progress import Progress
from bayesosc._seeds import settle_seed
from bayesosc.analysis._compare import check_networks, comparable_models, with_resources
from bayesosc.analysis._running import Runner
from bayesosc.analysis._subjects import Covariates, Enrolled, enrolled, inputs_named
from bayesosc.analysis._wide_search import check_searchable
from bayesosc.analysis._workers import Workers
from bayesosc.analysis.arrows._amplitudes import waxes_and_wanes
from bayesosc.analysis.arrows._pooling import none_left, pool_of_subjects
from bayesosc.data._guards import counted_once, sensed
from bayesosc.data._phase_data import PhaseData, trials_of, with_complete_trials
from bayesosc.data._quality import merged, with_warnings
from bayesosc.data._subjects import enrolment_of
from bayesosc.inference._options import Options, settle_options
from bayesosc.models._binding import any_bent, check_types
from bayesosc.models._edges import possible_edges
from bayesosc.models._inputs import Inputs
from bayesosc.models._network import Network
from bayesosc.models._wiring import Names
from bayesosc.results._comparison import Comparison
from bayesosc.results._fit import Fit, warn_of_unconverged
from bayesosc.results._group import GroupSearch, study_in
from bayesosc.results._group_comparison import GroupComparison
from bayesosc.results._result import data_notes
from bayesosc.results.pooling._design import baseline_labels
from bayesosc.results.pooling._study import Study, study_of

Baseline = str | Sequence[str] | Mapping[str, str]


def _describe(
    study: Study,
    subjects: Mapping[str, PhaseData],
    taking_part: Enrolled,
    baseline: Baseline | None,
) -> None:
    about = enrolment_of(subjects)
    study.baseline = baseline_labels(baseline, study.factors, taking_part.covariates)
    study.recipe, study.n_bands = about.recipe, about.n_bands
    study.notes[:0] = taking_part.notes


def compare_group(
    networks: Mapping[str, Network],
    subjects: Mapping[str, PhaseData],
    method: str = "laplace",
    *,
    covariates: Covariates | None = None,
    baseline: Baseline | None = None,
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
    covariates, baseline
        As in `bayesosc.search_group`.
    method, loo, seed, executor, cache, progress, **options
        As in `bayesosc.compare`.

    Returns
    -------
    GroupComparison
        How frequent each network is, the group's findings, and each subject's comparison.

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
    taking_part, networks = enrolled(subjects, covariates), check_networks(networks)
    table, failed = taking_part.covariates, taking_part.failed
    settled = settle_options(method, options, any_bent(networks.values()))
    runner = Runner(settled, settle_seed(seed), bool(loo), executor, cache, progress)
    inputs = [
        x for own in networks.values() for x in (*own.modulated_by, *own.frequency_modulated_by)
    ]
    models = {}
    for name, data in taking_part.subjects.items():
        try:
            check_types(Network(), data)
            complete = with_complete_trials(data, inputs)
            models[name] = comparable_models(networks, complete, runner.options.step)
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
        raise none_left(failed)
    warn_of_unconverged(
        {f"'{key}' to '{name}'": x for name in results for key, x in results[name].fits.items()}
    )
    group = GroupComparison(results, failed, table.loc[list(results)], runner.seed)
    _describe(study_in(group), subjects, taking_part, baseline)
    return group


def _suits_amplitudes(subjects: Sequence[PhaseData]) -> bool:
    """Signals in one band, which wax and wane in most subjects."""
    for trials in map(trials_of, subjects):
        all_signals = len(sensed(trials, trials.external)) == len(trials.regions)
        if not all_signals or len(set(trials.bands.values())) > 1:
            return False
    return bool(np.mean(list(map(waxes_and_wanes, subjects))) > 0.5)


def _every_edge(subjects: Sequence[PhaseData], inputs: Sequence[str]) -> Network:
    regions = dict.fromkeys(name for data in subjects for name in data.regions)
    external = {name for data in subjects for name in data.external}
    edges = possible_edges(regions, external)
    if not edges:
        raise InputError("The search needs at least two regions, of which one is not external.")
    if _suits_amplitudes(subjects):
        return Network(edges, dynamics="amplitude", mixing=True, modulated_by=inputs)
    return Network(edges, modulated_by=inputs)


def _usable(taking_part: Enrolled, inputs: Sequence[str]) -> dict[str, PhaseData]:
    """Those who have every input, in the order of their names. The others have failed."""
    usable = {}
    for name, data in sorted(taking_part.subjects.items()):
        try:
            check_types(Network(), data)
            check_searchable(complete := with_complete_trials(data, inputs))
            Inputs(Network(frequency_modulated_by=inputs), counted_once(trials_of(complete)))
            usable[name] = complete
        except InputError as error:
            taking_part.failed[name] = str(error)
    if not usable:
        raise none_left(taking_part.failed)
    return usable


def search_group(
    subjects: Mapping[str, PhaseData],
    modulated_by: Names | None = None,
    *,
    covariates: Covariates | None = None,
    baseline: Baseline | None = None,
    within: Network | None = None,
    seed: int | None = 0,
    executor: Workers | None = None,
    cache: PathLike | None = None,
    progress: Progress | None = None,
) -> GroupSearch:
    """Find a group's links, and what changes them, with no hypotheses.

    Every pair of regions is tested in every subject, and the evidence is pooled before it is
    judged. So a link can be found that no one subject shows. A subject who lacks an input is named
    in `failed` and in the warnings, and left out. One who lacks a region counts for the others.

    Parameters
    ----------
    subjects : dict of PhaseData by name
        Each subject's data.
    modulated_by : str or list of str, optional
        What may change an edge from trial to trial: a condition's label, a column of labels, or a
        column of numbers. Trials that lack a value are left out, and counted.
    covariates : DataFrame or list of str, optional
        Numbers or labels, a row per subject. A column `participant_id`, or else the index, says
        whose each row is. For subjects from `extract_group`, name columns of their `covariates`;
        by default all complete ones are used, and `[]` uses none.
    baseline : str, list of str, or dict by column, optional
        The condition, or the label of a covariate, that the others are set against. By default it
        is the trials that `modulated_by` does not name, or the first task that `extract_group` was
        given, or else the first label in the alphabet.
    within : Network, optional
        The full network, for fewer edges, other terms, or a choice of family. By default all
        regions are linked, in the amplitude model if the rhythms wax and wane and otherwise in the
        phase model.
    seed, executor, cache, progress
        As in `bayesosc.compare`. The work is shared out, and stored, by subject.

    Returns
    -------
    GroupSearch
        The group's `pairs`, `effects`, `strengths` and `verdict`.

    References
    ----------
    Friston KJ, Litvak V, Oswal A, Razi A, Stephan KE, van Wijk BCM, Ziegler G, Zeidman P (2016).
    Bayesian model reduction and empirical Bayes for group (DCM) studies. NeuroImage 128, 413-431.

    Ince RAA, Paton AT, Kay JW, Schyns PG (2021). Bayesian inference of population prevalence.
    eLife 10, e62461.

    Examples
    --------
    >>> import bayesosc as bo
    >>> system = bo.PhaseSystem({"A": 6, "B": 6.2}, {"A->B sin1": 0.5})
    >>> data = {k: bo.simulate.phases(system, sfreq=20, diffusion=0.5, seed=k) for k in range(4)}
    >>> bo.search_group(data).pairs.iloc[0, :3].tolist()
    ['A', 'B', 'drives']
    """
    if within is not None and (modulated_by is not None or not isinstance(within, Network)):
        raise InputError(
            "`within` must be a Network. Give modulated_by to it, and leave it out here."
        )
    taking_part = enrolled(subjects, covariates)
    runner = Runner(Options(), settle_seed(seed), False, executor, cache, progress)
    asked = (within or Network(frequency_modulated_by=modulated_by)).frequency_modulated_by
    inputs, columns = (list(within.modulated_by), []) if within else inputs_named(asked, subjects)
    usable = _usable(taking_part, inputs)
    study = study_of({name: trials_of(data) for name, data in usable.items()}, inputs, columns)
    _describe(study, subjects, taking_part, baseline)
    counted = {name: usable[name] for name in study.counted(usable)}
    network = within or _every_edge(list(counted.values()), inputs)
    for name in {x for edge in network.edges for x in edge} - {*study.regions, *network.hidden}:
        raise unknown("Region", name, "any subject's data", study.regions)
    notes = {name: data_notes(data, [network]) for name, data in usable.items()}
    study.notes += merged(notes)
    table, failed = taking_part.covariates, taking_part.failed
    study.pool = pool_of_subjects(counted, [network], study, runner, failed)
    kept = [name for name in taking_part.subjects if name not in failed]
    study.quality = with_warnings(study.quality.loc[kept], notes)
    return GroupSearch(study, failed, table.loc[kept], runner.seed)
