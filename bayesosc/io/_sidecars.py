"""The JSON files that describe a BIDS physiology or stimulus table."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesosc._errors import InputError, check_number, listing
from bayesosc._limits import check_file_size

_TABLE = re.compile(r"(.+_(?:physio|stim))\.tsv(?:\.gz)?")
_DEPTH = 4  # the folders of the kind of data, the session, the subject and the data set


@dataclass(frozen=True)
class Sidecar:
    columns: list[str]
    rate: float
    start: float


def is_bids_table(file: Path) -> bool:
    return bool(_TABLE.fullmatch(file.name))


def _applicable(file: Path) -> list[Path]:
    """By BIDS's inheritance, those with the table's suffix and no other entity, nearest last."""
    *entities, suffix = file.name.partition(".tsv")[0].split("_")
    found: list[Path] = []
    for folder in file.absolute().parents[:_DEPTH]:
        parts = {path: path.stem.split("_") for path in folder.glob(f"*{suffix}.json")}
        own = [x for x in parts if parts[x][-1] == suffix and set(parts[x][:-1]) <= set(entities)]
        found = sorted(own, key=lambda path: (len(parts[path]), path.name)) + found
        if (folder / "dataset_description.json").exists():
            break
    return found


def _content(path: Path) -> dict[str, Any]:
    try:
        check_file_size(path)
        content = json.loads(path.read_bytes())
    except (ValueError, OSError) as error:
        raise InputError(f"Its sidecar '{path.name}' is unreadable ({error}). Mend it.") from None
    if not isinstance(content, dict):
        raise InputError(f"Its sidecar '{path.name}' must hold keys and values. Mend it.")
    return content


def read_sidecar(file: Path) -> Sidecar | None:
    paths = _applicable(file) if is_bids_table(file) else []
    if not paths:
        return None
    facts = {key: value for path in paths for key, value in _content(path).items()}
    where = f"in '{listing(path.name for path in paths)}'"
    columns = facts.get("Columns")
    if not isinstance(columns, list) or not all(isinstance(name, str) for name in columns):
        raise InputError(f"Columns {where} must list the name of each column. Add it.")
    return Sidecar(
        columns,
        check_number(f"SamplingFrequency {where}", facts.get("SamplingFrequency"), above=0),
        check_number(f"StartTime {where}", facts.get("StartTime", 0)),
    )
