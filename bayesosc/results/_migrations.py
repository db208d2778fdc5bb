"""Bringing the facts of older files up to today's format.

Versions 1 and 2 differ only in that 1 lacks some fields. Both held several records as lists, whose
order is written down here, and warnings as bare sentences.
"""

from collections.abc import Mapping
from typing import Any

from bayesosc._notes import UNCODED
from bayesosc.data._leakage import LEAKAGE

Facts = dict[str, Any]


def _named(values: list[Any] | None, *names: str) -> Facts | None:
    return None if values is None else dict(zip(names, values, strict=True))


def _each_named(records: Mapping[str, list[Any]], *names: str) -> Facts:
    return {key: _named(values, *names) for key, values in records.items()}


def _null_test(values: list[Any] | None) -> Facts | None:
    return _named(values, "observed", "null", "surrogates", "unconverged", "seed")


def _table(index_name: str | None, index: list[Any], columns: list[Any]) -> Facts:
    named = [_named(column, "name", "dtype", "values") for column in columns]
    return {"index_name": index_name, "index": index, "columns": named}


def _note(text: str) -> Facts:
    """Only the warning on leakage was ever told from the others, and by these words."""
    leakage = text.startswith("The filtered signals of ") and " correlate at zero lag " in text
    finding, stop, advice = text.rpartition(". Sensors") if leakage else text.partition(". ")
    code, advice = LEAKAGE if leakage else UNCODED, stop[2:] + advice
    return {"code": code, "finding": finding + stop[:1], "advice": advice, "facts": {}}


def _network(facts: Facts) -> Facts:
    return {"mixing": False, "hidden": [], "wander": False, "varies_over": None} | facts


def _data(facts: Facts, n_trials: int) -> Facts:
    facts["conditions"] = _table("trial", list(range(n_trials)), facts["conditions"])
    facts["origin"]["warnings"] = list(map(_note, facts["origin"]["warnings"]))
    return {"external": [], "time_unit": "s", "positions": {}, "glances": {}} | facts


def _fit(facts: Facts) -> Facts:
    traits: Facts = {"memory": {}, "delays": {}, "noise": {}, "drift": None}
    traits |= {"steady": [], "slow": [], "smoothed": []} | facts.get("traits", {})
    traits["inputs_as_given"] = any(
        x.startswith(("b[", "frequency_change[")) for x in facts["parameters"]
    )
    return facts | {
        "network": _network(facts["network"]),
        "traits": traits | {"delays": _each_named(traits["delays"], "leader", "time")},
        "history": [],
        "own_priors": [],
        "evidence": None,
        "checks": list(map(_note, facts["checks"])),
        "loo": _named(
            facts["loo"] and [*facts["loo"], 0.7], "elpd", "pareto_k", "refitted", "limit"
        ),
        "null": _null_test(facts["null"]),
    }


def _comparison(facts: Facts) -> Facts:
    for arrow in facts.setdefault("arrows", None) or ():
        arrow["checks"] = _each_named(arrow["checks"], "value", "passed")
        arrow["changes"] = _each_named(arrow["changes"], "log_bayes_factor", "words")
    if "search" in facts:
        edges, *rest = facts["search"]
        names = "edges", "reduced_free_energy", "n_structures", "exhaustive"
        facts["search"] = _named([_table(*edges), *rest], *names)
    if "wide" in facts:
        edges, _, deferred = facts["wide"]
        deferred["networks"] = {name: _network(x) for name, x in deferred["networks"].items()}
        deferred["warnings"] = list(map(_note, deferred["warnings"]))
        facts["wide"] = {"edges": _table(*edges), "deferred": deferred}
    return facts | {"null": _null_test(facts["null"])}


def from_version_2(facts: Facts, sizes: Mapping[Any, int]) -> Facts:
    """Of any group in a file of version 1 or 2. `sizes` are those of the group's dims."""
    if "sfreq" in facts:
        return _data(facts, sizes["trial"])
    if "parameters" in facts:
        return _fit(facts)
    if "names" in facts:
        return _comparison(facts)
    if "subjects" in facts:
        return facts | {name: _table(*facts[name]) for name in ("covariates", "table")}
    return facts
