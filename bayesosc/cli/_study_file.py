"""A study's file: its inputs, bands, effects and outputs in TOML, checked before any work."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesosc._errors import InputError, check_choice, check_count, check_interval
from bayesosc._files import PathLike
from bayesosc._notes import Note
from bayesosc.cli._parser import METHODS
from bayesosc.io.tables._text import naming
from bayesosc.models._hypotheses import (
    DATA_KEYS,
    checked_keys,
    networks_in,
    read_toml,
    with_files_found,
)
from bayesosc.models._network import Network

CHOICES = ("task", "session", "run")
_KEYS = {
    "data": ["files", *CHOICES, "participants", "own_peak", *DATA_KEYS],
    "effects": ["modulated_by", "covariates", "baseline"],
    "inference": ["method", "loo", "seed"],
    "output": ["folder"],
}
_SECTIONS = ("data", "bands", "effects", "defaults", "networks", "inference", "output")
_ONLY_BAND = "study"  # the name of the outputs where there is no [bands]


@dataclass(frozen=True)
class StudyFile:
    """
    Attributes
    ----------
    choices : the task, session and run
    options : by band's name, the arguments of `extract_phases`
    hypotheses : the sections [defaults] and [networks]
    """

    file: Path
    text: str
    files: Path | list[Path]
    choices: dict[str, Any]
    participants: Path | None
    own_peak: bool
    options: dict[str, dict[str, Any]]
    effects: dict[str, Any]
    hypotheses: dict[str, Any]
    inference: dict[str, Any]
    folder: Path
    notes: list[Note]

    def networks(self, inputs: list[str] | None) -> dict[str, Network]:
        """`inputs` change the edges of each network that names none of its own."""
        overrides = {"modulated_by": inputs} if inputs else {}
        return networks_in(self.hypotheses, overrides) if self.hypotheses else {}


def _check_places(content: Mapping[str, Any]) -> None:
    """A right key in the wrong section is a commoner slip than a wrong key."""
    inside = [(name, x) for name in _KEYS for x in content.get(name, ()) if isinstance(x, str)]
    for section, key in [*(("", x) for x in content if x not in _SECTIONS), *inside]:
        home = next((name for name, keys in _KEYS.items() if key in keys), section)
        if home != section:
            raise InputError(f"The key '{key}' belongs under [{home}]. Move it there.")


def _path(value: Any, key: str, folder: Path) -> Path:
    if not isinstance(value, str) or not value:
        raise InputError(f"'{key}' must be a path in quotation marks, not {value!r}.")
    return folder / Path(value).expanduser()


def _names(value: Any, key: str) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list) or not all(isinstance(x, str) for x in names):
        raise InputError(f"'{key}' must be a name or a list of names, not {value!r}.")
    return names


def _bands(section: Any, data: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    own = [key for key in ("band", "period") if key in data]
    if section is None and (own or "events" in data):
        return {_ONLY_BAND: dict(data)}
    if own:
        raise InputError(f"Give either [bands], or {own[0]} under [data], not both.")
    if not isinstance(section, dict) or not section:
        raise InputError("It has no bands. Add a table [bands] with lines like alpha = [8, 13].")
    for name, band in section.items():
        if not re.fullmatch(r"\w[\w .+-]*", name) or len({x.casefold() for x in section}) < len(
            section
        ):
            raise InputError(
                f"The band '{name}' cannot name its output files. Give each band a name of its "
                "own, in letters and digits."
            )
        for edges in band.values() if isinstance(band, dict) else [band]:
            check_interval(f"The band '{name}'", edges, "Hz")
    return {name: {**data, "band": band} for name, band in section.items()}


def read_study_file(path: PathLike) -> StudyFile:
    """Paths in it count from its own folder."""
    file, text, content, notes = read_toml(path)
    with naming(file):
        _check_places(content)
        content = checked_keys(content, _SECTIONS, "a study's file")
        data, effects, inference, output = (
            checked_keys(content.get(name, {}), keys, f"[{name}]") for name, keys in _KEYS.items()
        )
        if "files" not in data:
            raise InputError(
                'It names no recordings. Under [data], add files = "a BIDS folder", or a pattern '
                'such as files = "Subject{subject}_{task}.edf".'
            )
        named, table = data.pop("files"), data.pop("participants", None)
        files = [_path(x, "files", file.parent) for x in _names(named, "files")]
        choices = {key: data.pop(key, None) for key in CHOICES}
        own_peak = data.pop("own_peak", False)
        check_choice("method", inference.setdefault("method", "laplace"), METHODS)
        check_count("seed", inference.setdefault("seed", 0), most=2**32)
        study = StudyFile(
            file,
            text,
            files[0] if isinstance(named, str) else files,
            choices,
            None if table is None else _path(table, "participants", file.parent),
            own_peak,
            _bands(content.get("bands"), with_files_found(data, file.parent)),
            {key: _names(value, key) for key, value in effects.items()},
            {key: content[key] for key in ("defaults", "networks") if key in content},
            inference,
            _path(output.get("folder", "results"), "folder", file.parent),
            notes,
        )
        study.networks(None)
    return study
