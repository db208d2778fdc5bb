"""The JSON files that describe a BIDS physiology or stimulus table."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesosc._errors import InputError, check_number, listing
from bayesosc._limits import check_file_size
from bayesosc.io._bids import sidecars

_TABLE = re.compile(r"(.+_(?:physio|stim))\.tsv(?:\.gz)?")


@dataclass(frozen=True)
class Sidecar:
    columns: list[str]
    rate: float
    start: float


def is_bids_table(file: Path) -> bool:
    return bool(_TABLE.fullmatch(file.name))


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
    ending = file.name.partition(".tsv")[0].rpartition("_")[2] + ".json"
    paths = sidecars(file, ending)[::-1] if is_bids_table(file) else []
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
