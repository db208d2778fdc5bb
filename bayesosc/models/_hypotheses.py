"""Hypothesis files: networks, and how to get their phases, in TOML."""

import inspect
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesosc._errors import InputError, unknown
from bayesosc._files import PathLike, existing_file, readable
from bayesosc._notes import Note
from bayesosc.data._extract import extract_phases
from bayesosc.data._phase_data import external_names
from bayesosc.io.tables._columns import column_unit
from bayesosc.io.tables._event_tables import EventColumn
from bayesosc.io.tables._files import read_table
from bayesosc.io.tables._text import naming, read_lines
from bayesosc.models._network import Network
from bayesosc.models._priors import Priors

_LARGEST_FILE = 10_000_000
_SECTIONS = ("data", "defaults", "networks")
_NETWORK_KEYS = [*inspect.signature(Network).parameters, "penny2009"]
DATA_KEYS = [
    key
    for key in inspect.signature(extract_phases).parameters
    if key not in ("signals", "lead_field", "locations")
]
_FLAGS = (
    "orthogonalize",
    "subtract_evoked",
    "correct_protophase",
    "simultaneous",
    "penny2009",
    "mixing",
    "own_peak",
    "loo",
)
_TABLES = ("channels", "stimuli", "priors")


@dataclass(frozen=True)
class Hypotheses:
    networks: dict[str, Network]
    data: dict[str, Any]  # arguments of `extract_phases`, but `events` may be True
    notes: list[Note]


def checked_keys(section: Any, valid: Collection[str], place: str) -> dict[str, Any]:
    """The section with its keys in our spelling, which ignores case, hyphens and spaces."""
    if not isinstance(section, Mapping):
        raise InputError(f"{place} must be a table of keys and values, not {section!r}.")
    found = {}
    for given, value in section.items():
        key = re.sub(r"[\s-]+", "_", given.strip().lower())
        if key not in valid:
            raise unknown("Key", given, f"the keys for {place}", valid)
        if key in found:
            raise InputError(f"In {place}, '{key}' is given twice. Keep one.")
        if key in _FLAGS and not isinstance(value, bool):
            raise InputError(f"In {place}, '{key}' must be true or false, not {value!r}.")
        if key in _TABLES and not isinstance(value, dict):
            raise InputError(
                f"In {place}, '{key}' must be a table, such as {key} = {{ name = ... }}."
            )
        found[key] = value
    return found


def _network(name: str, entry: Any, defaults: Mapping[str, Any]) -> Network:
    given: dict[str, Any] = (
        {"edges": entry}
        if isinstance(entry, str | list)
        else checked_keys(entry, _NETWORK_KEYS, f"network '{name}'")
    )
    options = {**defaults, **given}
    try:
        options["priors"] = Priors(**{**defaults.get("priors", {}), **given.get("priors", {})})
        return (Network.penny2009 if options.pop("penny2009", False) else Network)(**options)
    except InputError as error:
        raise InputError(f"In network '{name}': {error}") from None


def _event_times(value: Any, folder: Path) -> Any:
    if not isinstance(value, str) or value == "peaks":
        return value
    file = existing_file(folder / value)
    with readable(file):
        table = read_table(file)
    table = table.loc[:, table.columns != ""]  # an index from pandas or R
    if table.shape[1] != 1:
        raise InputError(
            f"'{file.name}' has {table.shape[1]} columns. Keep only the times of the events, or "
            f'give it as a table of several regions\' events: events = "{value}".'
        )
    return EventColumn(table.iloc[:, 0].to_numpy(), column_unit(table.columns[0]))


def _events(value: Any, folder: Path) -> Any:
    """Times by region, a table's path, or True if the command's files are such tables."""
    if isinstance(value, dict):
        return {name: _event_times(times, folder) for name, times in value.items()}
    if isinstance(value, str) and value != "peaks":
        return existing_file(folder / value)
    if value is not True:
        raise InputError(
            'In [data], events must be a table such as { ECG = "peaks" }, the name of a file of '
            f"event times, or true if the command's files hold event times; not {value!r}."
        )
    return True


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))  # as pasted from a page
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"It is not valid TOML: {error}. Names with spaces or accents, and all edges, need "
            "straight quotation marks."
        ) from None


def read_toml(path: PathLike) -> tuple[Path, str, dict[str, Any], list[Note]]:
    """The file, its text, its content, and warnings on how it was read."""
    file = existing_file(path)
    if file.stat().st_size > _LARGEST_FILE:
        raise InputError(
            f"'{file.name}' is over 10 MB, too large for a file of settings. Check the path."
        )
    lines, notes = read_lines(file)
    with naming(file):
        text = "\n".join(lines)
        return file, text, _parse(text), notes


def networks_in(content: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Network]:
    """`overrides` take the place of the file's `[defaults]`."""
    defaults = checked_keys(content.get("defaults", {}), _NETWORK_KEYS, "[defaults]")
    if not isinstance(content.get("networks"), dict) or not content["networks"]:
        raise InputError(
            'It has no networks. Add a table [networks] with lines like name = "A -> B".'
        )
    return {
        name: _network(name, entry, {**defaults, **overrides})
        for name, entry in content["networks"].items()
    }


def with_files_found(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The section [data], with its paths counted from `folder`, and its events read."""
    found = data | {"events": _events(data["events"], folder)} if "events" in data else dict(data)
    for key in {"sources", "forward"} & set(data):
        if not isinstance(data[key], str):
            raise InputError(f'In [data], {key} must be text, such as sources = "auto".')
        found[key] = folder / data[key] if Path(data[key]).suffix else data[key]
    return found


def read_hypotheses(path: PathLike, overrides: Mapping[str, Any]) -> Hypotheses:
    file, _, content, notes = read_toml(path)
    with naming(file):
        content = checked_keys(content, _SECTIONS, "a hypothesis file")
        data = checked_keys(content.get("data", {}), DATA_KEYS, "[data]")
        networks = networks_in(content, overrides)
    return Hypotheses(networks, with_files_found(data, file.parent), notes)


def regions_named(networks: Mapping[str, Network], data: dict[str, Any]) -> None:
    """Unless `data` picks the regions in some way, it gains those that the networks name."""
    named = [
        name
        for network in networks.values()
        for edge in network.edges
        for name in edge
        if name not in network.hidden
    ]
    if named and not isinstance(data.get("band", data.get("period")), Mapping):
        named += external_names(data.get("external"))
        data.setdefault("regions", list(dict.fromkeys(named)))
