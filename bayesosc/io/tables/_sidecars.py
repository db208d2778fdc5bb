"""The names and the rate of a BIDS table of physiology, stimuli or motion, from its sidecars."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesosc._errors import InputError, check_number, listing
from bayesosc.io._bids import channel_table, is_bids_table, names_a_modality, sidecar_facts
from bayesosc.io.tables._columns import is_time


@dataclass(frozen=True)
class Sidecar:
    columns: list[str]
    rate: float | None
    start: float


def _motion_columns(file: Path) -> list[str]:
    table = channel_table(file)
    if table.empty:
        name = file.name.rpartition("_")[0]
        raise InputError(f"Its columns are named in '{name}_channels.tsv'. Put that beside it.")
    names = table["name"].tolist()
    clocks = table.index[table["type"].str.upper() == "LATENCY"]
    if len(clocks) and not any(map(is_time, names)):
        names[clocks[0]] = "time"
    return names


def _rate(facts: dict[str, Any], where: str) -> float:
    measured = isinstance(facts.get("SamplingFrequencyEffective"), int | float)
    key = "SamplingFrequencyEffective" if measured else "SamplingFrequency"
    return check_number(f"{key} {where}", facts.get(key), above=0)


def read_sidecar(file: Path) -> Sidecar | None:
    facts, paths = sidecar_facts(file) if is_bids_table(file) else ({}, [])
    if not paths:
        named = is_bids_table(file) and not channel_table(file).empty
        return Sidecar(_motion_columns(file), None, 0.0) if named else None
    where = f"in '{listing(path.name for path in paths)}'"
    columns = _motion_columns(file) if names_a_modality(file) else facts.get("Columns")
    if not isinstance(columns, list) or not all(isinstance(name, str) for name in columns):
        raise InputError(f"Columns {where} must list the name of each column. Add it.")
    start = check_number(f"StartTime {where}", facts.get("StartTime", 0))
    return Sidecar(columns, _rate(facts, where), start)
