"""Results as one netCDF file: arrays in groups, and JSON in their attributes. Never a pickle.

docs/formats.md describes the groups, and `_format` names the fields of their JSON.
"""

import hashlib
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesosc._compat import netcdf_bytes
from bayesosc._errors import InputError
from bayesosc._files import PathLike, existing_file, replacing
from bayesosc._interrupts import no_lost_interrupt
from bayesosc._version import __version__
from bayesosc.data._phase_data import PhaseData, holding, trials_of
from bayesosc.data._trials import Trials
from bayesosc.inference._laplace import Gaussian
from bayesosc.models._network import family_of
from bayesosc.results._comparison import Comparison, best_first, saved_comparison, state_of
from bayesosc.results._estimate import Estimate, FitState
from bayesosc.results._fit import Fit, estimate_of, groups_of, parts_of
from bayesosc.results._format import (
    ARROWS,
    DEFERRED,
    FIT_STATE,
    MODEL_STATE,
    NETWORK,
    NULL_TEST,
    PAIRS,
    STUDY,
    TABLE,
    TRAITS,
    TRIALS,
)
from bayesosc.results._group import Group, GroupSearch, study_in
from bayesosc.results._group_comparison import GroupComparison, coupling_draws
from bayesosc.results._migrations import from_version_2
from bayesosc.results._model_fit import ModelFit, ModelState, whole_of
from bayesosc.results._result import Result
from bayesosc.results._search import Search
from bayesosc.results._wide_search import (
    WideSearch,
    deferred_of,
    give_ranking,
    is_fitted,
    refit_of,
    screened_edges,
    staged_search,
)

FORMAT_VERSION = 3
_SEAL = b"bayesosc sha256 "  # follows the netCDF data, with their digest; other readers ignore it
_SEAL_LENGTH = len(_SEAL) + 32

Groups = dict[str, xr.Dataset]


def _under(prefix: str, groups: Groups) -> Groups:
    return {prefix + path: dataset for path, dataset in groups.items()}


def _within(prefix: str, groups: Groups) -> Groups:
    return {
        path[len(prefix) :]: x for path, x in groups.items() if f"{path}/".startswith(prefix + "/")
    }


def _node(facts: Mapping[str, Any], **arrays: Any) -> xr.Dataset:
    return xr.Dataset(arrays, attrs={"facts": json.dumps(facts)})


def _facts(node: xr.Dataset) -> Any:
    return json.loads(node.attrs["facts"])


def data_node(data: PhaseData) -> xr.Dataset:
    trials, dims = trials_of(data), ("trial", "region", "time")
    arrays: dict[str, Any] = {"phases": (dims, trials.phases)}
    if trials.amplitudes is not None:
        arrays["amplitudes"] = (dims, trials.amplitudes)
    if trials.signals is not None:
        arrays["signals"] = (dims, trials.signals)
    if trials.stimuli:
        arrays["stimuli"] = (("stimulus", "trial", "time"), np.array(list(trials.stimuli.values())))
    facts = TRIALS.write(trials) | {
        "stimuli": list(trials.stimuli),
        "simultaneous": trials.simultaneous,
    }
    for name in ("positions", "glances"):  # a subset of regions may still hold those of others
        facts[name] = {x: facts[name][x] for x in trials.regions if x in facts[name]}
    return _node(facts, **arrays)


def _data_from(node: xr.Dataset) -> PhaseData:
    facts, arrays = _facts(node), {name: array.values for name, array in node.items()}
    for array in arrays.values():
        array.flags.writeable = False
    fields = TRIALS.read(facts)
    fields["table"].index = pd.RangeIndex(len(arrays["phases"]), name="trial")
    stimuli = dict(zip(facts["stimuli"], arrays.get("stimuli", ()), strict=True))
    fields |= {"signals": arrays.get("signals"), "simultaneous": facts.get("simultaneous", False)}
    return holding(Trials(arrays["phases"], arrays.get("amplitudes"), stimuli=stimuli, **fields))


def _state_groups(estimate: Estimate) -> Groups:
    state, gaussian = estimate.state, estimate.state.gaussian
    facts = FIT_STATE.write(state) | {
        "network": NETWORK.write(estimate.model.network),
        "traits": TRAITS.write(estimate.model.traits),
        "step": estimate.model.step,
        "parameters": estimate.model.layout.labels,
        "free_energy": gaussian.free_energy,
        "laplace_trouble": gaussian.trouble,
    }
    node = _node(
        facts,
        mode=("parameter", gaussian.mode),
        mean=("parameter", gaussian.mean),
        root=(("parameter", "axis"), gaussian.root),
    )
    return {"": node} | _under("/", state.groups)


def _state_from(groups: Groups) -> FitState:
    node, facts = groups[""], _facts(groups[""])
    mode, mean, root = (node[name].values for name in ("mode", "mean", "root"))
    gaussian = Gaussian(mode, mean, root, facts["free_energy"], facts["laplace_trouble"])
    arviz = {path[1:]: dataset for path, dataset in groups.items() if path}
    return FitState(gaussian, groups=arviz, **FIT_STATE.read(facts))


def _estimate_groups(estimate: Estimate, with_draws: bool = True) -> Groups:
    # These are computed now, so that later versions need not.
    _ = estimate.notes(), estimate.evidence(), with_draws and estimate.posterior()
    groups = _state_groups(estimate)
    return groups if with_draws or estimate.state.options.samples else {"": groups[""]}


def _estimate_from(groups: Groups, data: PhaseData) -> Estimate:
    facts = _facts(groups[""])
    network = NETWORK.read(facts["network"])
    model = family_of(network).model(network, data, facts["step"], TRAITS.read(facts["traits"]))
    if model.layout.labels != facts["parameters"]:
        raise ValueError("its parameters are not those of its network")
    return Estimate(model, _state_from(groups))


def _fit_groups(fit: Fit, with_draws: bool = True) -> Groups:
    if not isinstance(fit, ModelFit):
        return _estimate_groups(estimate_of(fit), with_draws)
    whole, parts = whole_of(fit), parts_of(fit)
    groups = {"": _node(MODEL_STATE.write(whole) | {"parts": list(parts)})}
    for index, (name, part) in enumerate(parts.items()):
        prior = xr.Dataset({"thetas": (("draw", "parameter"), whole.prior_thetas[name])})
        of_part = {"/data": data_node(part.model.data), "/prior": prior}
        groups |= _under(f"/parts/{index}", of_part | _under("/fit", _estimate_groups(part)))
    return groups | _under("/model/", whole.groups)


def _fit_from(groups: Groups, data: PhaseData) -> Fit:
    facts = _facts(groups[""])
    if "parts" not in facts:
        return Fit(_estimate_from(groups, data))
    parts, priors = {}, {}
    for index, name in enumerate(facts["parts"]):
        part = _within(f"/parts/{index}", groups)
        parts[name] = _estimate_from(_within("/fit", part), _data_from(part["/data"]))
        priors[name] = part["/prior"]["thetas"].values
    own = {path[1:]: dataset for path, dataset in _within("/model", groups).items() if path}
    return ModelFit(parts, ModelState(own, priors, **MODEL_STATE.read(facts)))


def _first_data(fit: Fit) -> PhaseData:
    return next(iter(parts_of(fit).values())).model.data


def _comparison_groups(result: Comparison, with_draws: bool = True) -> Groups:
    state, fits = state_of(result), result.fits if is_fitted(result) else {}
    facts: dict[str, Any] = {"names": list(fits), "loo": state.loo}
    facts |= {"null": NULL_TEST.write(state.null), "arrows": ARROWS.write(state.arrows)}
    facts["pairs"] = PAIRS.write(state.pairs)
    if isinstance(result, WideSearch):
        facts["wide"] = {
            "edges": TABLE.write(screened_edges(result)),
            "deferred": DEFERRED.write(deferred_of(result)),
            "refit": refit_of(result),
        }
    if isinstance(result, Search) and fits and type(result) is not WideSearch:
        facts["search"] = {
            "edges": TABLE.write(result.edges),
            "n_structures": result.n_structures,
            "reduced_free_energy": result.table["reduced_free_energy"].to_dict(),
            "exhaustive": result.exhaustive,
        }
    data = _first_data(fits[result.best]) if fits else result.data
    groups = {"": _node(facts), "/data": data_node(data)}
    for index, fit in enumerate(fits.values()):
        groups |= _under(f"/fits/{index}", _fit_groups(fit, with_draws))
    return groups


def _comparison_from(groups: Groups) -> Comparison:
    facts, data = _facts(groups[""]), _data_from(groups["/data"])
    fits = {
        name: _fit_from(_within(f"/fits/{k}", groups), data)
        for k, name in enumerate(facts["names"])
    }
    ranking = None
    if search := facts.get("search"):
        scores = (search[name] for name in ("reduced_free_energy", "n_structures", "exhaustive"))
        ranking = Search(fits, facts["loo"], None, TABLE.read(search["edges"]), *scores)
    result: Comparison
    if wide := facts.get("wide"):
        edges, deferred = TABLE.read(wide["edges"]), DEFERRED.read(wide["deferred"])
        result = staged_search(data, edges, deferred, wide.get("refit"))
        if ranking is not None:
            give_ranking(result, ranking)
        elif fits:
            result.fits = best_first(fits)
    else:
        result = saved_comparison(fits, facts["loo"]) if ranking is None else ranking
    state = state_of(result)
    state.null, state.arrows = NULL_TEST.read(facts["null"]), ARROWS.read(facts["arrows"])
    state.pairs = PAIRS.read(facts.get("pairs"))
    return result


def _group_facts(group: Group) -> dict[str, Any]:
    return {
        "failed": group.failed,
        "covariates": TABLE.write(group.covariates),
        "seed": group.seed,
        "study": STUDY.write(study_in(group)),
    }


def _group_search_from(facts: Mapping[str, Any]) -> GroupSearch:
    covariates = TABLE.read(facts["covariates"])
    return GroupSearch(STUDY.read(facts["study"]), facts["failed"], covariates, facts["seed"])


def _study_groups(study: GroupComparison) -> Groups:
    facts = _group_facts(study) | {
        "subjects": list(study.subjects),
        "table": TABLE.write(study.table),
        "omnibus_risk": study.omnibus_risk,
    }
    groups = {"": _node(facts)}
    for index, result in enumerate(study.subjects.values()):
        # Draws from a Gaussian would be most of the file, and follow from it and its seed.
        groups |= _under(f"/subjects/{index}", _comparison_groups(result, with_draws=False))
    for index, (name, draws) in enumerate(coupling_draws(study).items()):
        described = {"network": name, "columns": draws.columns.tolist()}
        groups[f"/coupling/{index}"] = _node(
            described, draws=(("draw", "column"), draws.to_numpy())
        )
    return groups


def _study_from(groups: Groups) -> GroupComparison:
    facts = _facts(groups[""])
    subjects = {
        name: _comparison_from(_within(f"/subjects/{k}", groups))
        for k, name in enumerate(facts["subjects"])
    }
    selection = TABLE.read(facts["table"]), facts["omnibus_risk"]
    covariates, state = TABLE.read(facts["covariates"]), STUDY.read(facts.get("study"))
    study = GroupComparison(subjects, facts["failed"], covariates, facts["seed"], selection, state)
    if state is None:
        study_in(study).by_votes = all(state_of(x).arrows is not None for x in subjects.values())
    for node in (node for path, node in _within("/coupling", groups).items() if path):
        columns = pd.MultiIndex.from_tuples(
            map(tuple, _facts(node)["columns"]), names=["effect", "parameter"]
        )
        coupling_draws(study)[_facts(node)["network"]] = pd.DataFrame(
            node["draws"].values, columns=columns
        )
    return study


def _write_groups(kind: str, groups: Groups, path: PathLike, at_root: Groups | None = None) -> None:
    header = {
        "bayesosc_kind": kind,
        "format_version": FORMAT_VERSION,
        "bayesosc_version": __version__,
    }
    root = {"/": xr.Dataset(attrs=header)} | _under("/", at_root or {})
    tree = xr.DataTree.from_dict(root | _under("/result", groups))
    with replacing(path) as draft, draft.open("wb") as stream:
        content = netcdf_bytes(tree)
        stream.write(content)
        stream.write(_SEAL + hashlib.sha256(content).digest())


@no_lost_interrupt()
def _read_groups(file: Path) -> tuple[str, Groups]:
    content = file.read_bytes()
    if content[-_SEAL_LENGTH:].startswith(_SEAL):
        if hashlib.sha256(memoryview(content)[:-_SEAL_LENGTH]).digest() != content[-32:]:
            raise ValueError("its checksum does not match")
    elif not content.startswith(b"\x89HDF"):
        raise ValueError("it is not a netCDF-4 file")
    with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", decode_timedelta=False) as tree:
        if "bayesosc_kind" not in tree.attrs:
            raise ValueError("bayesosc did not write it")
        if int(tree.attrs["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"'{file.name}' has format version {tree.attrs['format_version']}, from a newer "
                f"bayesosc. This one reads up to version {FORMAT_VERSION}: upgrade bayesosc."
            )
        groups = {node.path: node.to_dataset(inherit=False).load() for node in tree.subtree}
        for node in groups.values() if int(tree.attrs["format_version"]) < 3 else ():
            if "facts" in node.attrs:
                node.attrs["facts"] = json.dumps(from_version_2(_facts(node), node.sizes))
        return str(tree.attrs["bayesosc_kind"]), _within("/result", groups)


def _save_fit(fit: Fit, path: PathLike) -> None:
    """ArviZ looks for its groups at the root, so they are repeated there."""
    at_root = groups_of(fit)
    groups = {"/data": data_node(_first_data(fit))} | _under("/fit", _fit_groups(fit))
    _write_groups("fit", groups, path, at_root)


def save_state(estimate: Estimate, path: PathLike) -> None:
    """For the cache, whose reader has the data and the model already."""
    _write_groups("state", _state_groups(estimate), path)


def load_state(file: Path) -> tuple[FitState, float] | None:
    """With the integrator's step. None if the file is absent or damaged."""
    try:
        groups = _read_groups(file)[1]
        return _state_from(groups), _facts(groups[""])["step"]
    except MemoryError:
        raise
    except Exception:  # HDF5 and JSON each have their own ways to fail
        return None


def save(result: Result, path: PathLike) -> None:
    if isinstance(result, Fit):
        _save_fit(result, path)
    elif isinstance(result, GroupComparison):
        _write_groups("group", _study_groups(result), path)
    elif isinstance(result, GroupSearch):
        _write_groups("group search", {"": _node(_group_facts(result))}, path)
    elif isinstance(result, Comparison):
        _write_groups("comparison", _comparison_groups(result), path)
    else:
        raise TypeError(f"{type(result).__name__} has no format.")


def load(path: PathLike) -> Fit | Comparison | Search | GroupComparison | GroupSearch:
    """Read what a result's `save` wrote, as a result of the same type. No code in it is run.

    Parameters
    ----------
    path : str or Path
        A file from this or any earlier release.

    Returns
    -------
    Fit, Comparison, Search, GroupComparison or GroupSearch

    Examples
    --------
    >>> import bayesosc as bo
    >>> data = bo.simulate.phases(bo.PhaseSystem({"A": 6, "B": 7}), seed=0)
    >>> bo.fit(bo.Network(""), data).save("fit.nc")
    >>> bo.load("fit.nc").converged
    True
    """
    file = existing_file(path)
    try:
        kind, groups = _read_groups(file)
        if kind == "fit":
            return _fit_from(_within("/fit", groups), _data_from(groups["/data"]))
        if kind == "state":
            raise ValueError("it is part of a cache, and holds no data")
        if kind == "group search":
            return _group_search_from(_facts(groups[""]))
        return _study_from(groups) if kind == "group" else _comparison_from(groups)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 and JSON each have their own ways to fail
        raise InputError(
            f"'{file.name}' is damaged, truncated, or not a saved result ({error}). Copy it again, "
            "or run the analysis again."
        ) from error
