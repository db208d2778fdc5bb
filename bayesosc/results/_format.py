"""The fields of a saved file, by name: how each record goes to JSON, and comes back.

The names here are the format that docs/formats.md describes. To rename an attribute, keep its field
and say `.of("new_name")`. Any other change needs a new version, and a step in `_migrations`.
Reading trusts what was saved, and repeats no check of users' input.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesosc._compat import typed_series
from bayesosc._notes import Note, verbatim
from bayesosc.data._glance import Glance
from bayesosc.data._power import Power
from bayesosc.data._trials import Origin
from bayesosc.data.sources._map import SourceMap
from bayesosc.inference._bridge import Evidence
from bayesosc.inference._loo import Loo
from bayesosc.inference._options import Options
from bayesosc.io._lag_leaks import LagLeaks
from bayesosc.io._units import unit_named
from bayesosc.models._network import trusted_network, wiring_of
from bayesosc.models._priors import given_priors, trusted_priors
from bayesosc.models._scored import Scored
from bayesosc.models._traits import Delay, Drift, Traits
from bayesosc.models._wiring import Wiring
from bayesosc.results._arrows import Arrow, Check
from bayesosc.results._checks import Case, Change
from bayesosc.results._null import NullTest
from bayesosc.results._pairs import Pair
from bayesosc.results._wide_search import Deferred
from bayesosc.results.pooling._design import Factor
from bayesosc.results.pooling._readings import Examined, Pool, Reading, Subject
from bayesosc.results.pooling._scores import Survey
from bayesosc.results.pooling._study import Study


class Field(NamedTuple):
    """How a value is written as JSON's types and read back. None stays None."""

    to_json: Callable[[Any], Any]
    from_json: Callable[[Any], Any]
    attribute: str = ""  # where the value is held, if not under the field's name
    optional: bool = False  # whether a file may lack it

    def write(self, value: Any) -> Any:
        return None if value is None else self.to_json(value)

    def read(self, facts: Any) -> Any:
        return None if facts is None else self.from_json(facts)

    def read_in(self, facts: Mapping[str, Any], name: str) -> Any:
        return self.read(facts.get(name) if self.optional else facts[name])

    def of(self, attribute: str) -> "Field":
        return self._replace(attribute=attribute)


def record(make: Callable[..., Any], *plain: str, **others: Field) -> Field:
    """An object with these fields. The `plain` ones are of JSON's types already."""
    fields = dict.fromkeys(plain, _PLAIN) | others
    return Field(
        lambda value: {k: x.write(getattr(value, x.attribute or k)) for k, x in fields.items()},
        lambda facts: make(**{x.attribute or k: x.read_in(facts, k) for k, x in fields.items()}),
    )


def _each(item: Field, kind: type = list) -> Field:
    return Field(lambda x: list(map(item.write, x)), lambda x: kind(map(item.read, x)))


def _by_name(item: Field) -> Field:
    return Field(
        lambda values: {name: item.write(x) for name, x in values.items()},
        lambda facts: {name: item.read(x) for name, x in facts.items()},
    )


def _as_tuples(facts: Any) -> Any:
    return tuple(map(_as_tuples, facts)) if isinstance(facts, list | tuple) else facts


def _write_note(note: Note) -> dict[str, Any]:
    finding, advice = note.sentences()
    return {"code": note.code, "finding": finding, "advice": advice, "facts": dict(note.facts)}


def _write_table(table: pd.DataFrame) -> dict[str, Any]:
    cells = table.astype(object).where(table.notna(), None)
    columns = [
        {"name": name, "dtype": str(table[name].dtype), "values": cells[name].tolist()}
        for name in table
    ]
    return {"index_name": table.index.name, "index": table.index.tolist(), "columns": columns}


def _read_table(facts: Mapping[str, Any]) -> pd.DataFrame:
    index = pd.Index(facts["index"], name=facts["index_name"])
    columns = {x["name"]: typed_series(x["values"], x["dtype"]) for x in facts["columns"]}
    return pd.DataFrame(columns).set_axis(index) if columns else pd.DataFrame(index=index)


_PLAIN = Field(lambda value: value, lambda facts: facts)
_ARRAY = Field(np.ndarray.tolist, np.array)
_TUPLE = Field(list, _as_tuples)
_PAIRS = Field(dict, lambda facts: _as_tuples(list(facts.items())))
_NOTE = Field(_write_note, lambda facts: verbatim(**facts))
_UNIT = Field(lambda unit: unit.time, unit_named, "unit")
_OPTIONS = Field(lambda options: options.decisive, lambda facts: Options(**facts))
_POWER = record(
    Power,
    **dict.fromkeys(["edges", "frequency", "level", "background", "ceiling", "count"], _ARRAY),
)
_WIRING = record(
    Wiring,
    modulated_by=_PAIRS.of("modulations"),
    terms=_TUPLE.of("ratios"),
    delays=_TUPLE,
    reset_by=_PAIRS.of("resets"),
)
_ARGUMENTS = record(
    dict,
    *("sin", "cos", "dynamics", "offsets", "absolute", "start", "thin"),
    *("mixing", "wander", "varies_over"),
    **dict.fromkeys(["edges", "frequency_modulated_by", "hidden"], _TUPLE),
    priors=Field(given_priors, trusted_priors),
)

TABLE = Field(_write_table, _read_table)
_SOURCES = record(
    SourceMap,
    *("kinds", "halves", "method"),
    **dict.fromkeys(["table", "patterns", "spectra"], TABLE),
    places=_ARRAY,
    positions=_by_name(_TUPLE),
    band=_TUPLE,
)._replace(optional=True)
_LAG_LEAKS = record(LagLeaks, sources=_TUPLE, frequencies=_ARRAY, matrices=_ARRAY)._replace(
    optional=True
)
NETWORK = Field(
    lambda network: _ARGUMENTS.write(network) | _WIRING.write(wiring_of(network)),
    lambda facts: trusted_network(_WIRING.read(facts), **_ARGUMENTS.read(facts)),
)
TRAITS = record(
    Traits,
    *("memory", "noise", "inputs_as_given"),
    **dict.fromkeys(["steady", "slow", "smoothed"], _TUPLE),
    delays=_by_name(record(Delay, "leader", "time")),
    drift=record(Drift, "scale", "edges", "paces", "noises"),
)
NULL_TEST = record(NullTest, "observed", "surrogates", "unconverged", "seed", null=_ARRAY)
_CHANGES = _by_name(record(Change, "log_bayes_factor", "words"))
ARROWS = _each(
    record(
        Arrow,
        *("source", "target", "status", "log_bayes_factor", "doubt", "detail"),
        checks=_by_name(record(Check, "value", "passed")),
        changes=_CHANGES,
    )
)
PAIRS = _each(record(Pair, "source", "target", "finding", "why", "step"))
CASES = _each(
    record(
        Case,
        *("source", "target", "scores", "detail", "n_pairs", "strengths"),
        **dict.fromkeys(["facts", "faintest"], _TUPLE),
        changes=_CHANGES,
    )
)
SURVEY = record(Survey, cases=CASES, leads=_each(_TUPLE))
_READING = record(
    Reading,
    *("source", "target", "terms"),
    **dict.fromkeys(["coefficients", "covariance", "traits", "flow", "flow_covariance"], _ARRAY),
)
_SUBJECT = record(Subject, "centre", "conditions", readings=_each(_READING))
EXAMINED = record(Examined, cases=CASES, subject=_SUBJECT, troubles=_each(_TUPLE))
POOL = record(
    Pool,
    *("inputs", "dynamics"),
    arrows=ARROWS,
    pairs=_each(record(Pair, "source", "target", "finding", "why", "step", shown=_TUPLE)),
    open_edges=_each(_TUPLE),
    subjects=_by_name(_SUBJECT),
    time_unit=_UNIT,
    warnings=_each(_NOTE).of("notes"),
)
STUDY = record(
    Study,
    *("regions", "copies", "simulated", "recipe", "n_bands", "by_votes"),
    quality=TABLE,
    steps=_TUPLE,
    positions=_by_name(_TUPLE),
    factors=_each(record(Factor, "column", "levels", "by_column")),
    baseline=_TUPLE,
    warnings=_each(_NOTE).of("notes"),
    pool=POOL,
    sources=_SOURCES,
)
DEFERRED = record(
    Deferred,
    *("seed", "loo"),
    networks=_by_name(NETWORK),
    options=_OPTIONS,
    warnings=_each(_NOTE).of("notes"),
)
# These give a dict of attributes, since the rest of their classes are arrays.
MODEL_STATE = record(
    dict,
    *("own", "size"),
    scored=record(Scored, "data", "family", "spacings", "shifts"),
    warnings=_each(_NOTE).of("notes"),
)
FIT_STATE = record(
    dict,
    *("seed", "troubles", "diagnostics", "history"),
    own_priors=_TUPLE,
    evidence=record(Evidence, "log_evidence", "standard_error"),
    options=_OPTIONS,
    checks=_each(_NOTE),
    loo=record(Loo, "limit", elpd=_ARRAY, pareto_k=_ARRAY, refitted=_ARRAY),
    null=NULL_TEST,
)
TRIALS = record(
    dict,
    *("sfreq", "tmin", "plain_labels"),
    **dict.fromkeys(["regions", "external"], _TUPLE),
    **dict.fromkeys(["bands", "positions"], _by_name(_TUPLE)),
    conditions=TABLE.of("table"),
    time_unit=_UNIT,
    sources=_SOURCES,
    sensor_lags=_LAG_LEAKS.of("lag_leaks"),
    glances=_by_name(record(Glance, power=_POWER, stretch=_ARRAY)),
    origin=record(
        Origin, "source", steps=_TUPLE, event_regions=_TUPLE, warnings=_each(_NOTE, tuple)
    ),
)
