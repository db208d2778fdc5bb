"""From a table with a row per channel and sample, to one with a column per channel."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesosc._errors import InputError, listing
from bayesosc._limits import check_size
from bayesosc._names import folded, pick
from bayesosc.io._labels import as_label
from bayesosc.io.tables._columns import (
    check_filled,
    counts_rows,
    may_be_time,
    numbers,
    role_columns,
)
from bayesosc.io.tables._numerals import holds_numbers
from bayesosc.io.time._clock import as_times
from bayesosc.io.time._markers import may_mark

_CHANNEL = r"(ch|chan|channel|electrode|sensor|region|roi)s?([ _]?(name|label|id))?"
_MAYBE_CHANNEL = r"variable|signal|name|label|source|node|site|area|body[ _]?parts?|marker|muscle"
_VALUE = r"(values?|amplitude|voltage|signal|data|measurement|reading)(\W.*|_\w{1,2})?"


def may_name_channels(name: str) -> bool:
    return bool(re.fullmatch(f"{_CHANNEL}|{_MAYBE_CHANNEL}", name, re.I))


def _are_channels(table: pd.DataFrame, name: str, sample: list[str]) -> bool:
    """Whether column `name` names each row's channel. `sample` are those that give its time."""
    column, surely = table[name], bool(re.fullmatch(_CHANNEL, name, re.I))
    counts = column.value_counts().loc[lambda counts: counts > 0]
    if len(counts) < 2 or counts.median() < 2 or column.isna().mean() > 0.5:
        return False
    is_text = not pd.api.types.is_numeric_dtype(column)
    if not is_text and not (surely and (column.dropna() % 1 == 0).all()):
        return False
    has_values = any(re.fullmatch(_VALUE, x, re.I) for x in table.columns if x != name)
    if not sample:
        return has_values and (surely or name.casefold() == "variable")
    shared = table.duplicated(sample).mean() - table.duplicated([*sample, name]).mean()
    take_turns = (np.diff(pd.factorize(column)[0]) != 0).mean() > 0.4
    stacked = len(sample) == 1 and not as_times(table[sample[0]], None).is_monotonic_increasing
    return bool(shared > 0.25 or (surely and is_text and has_values and (take_turns or stacked)))


def _sample_columns(table: pd.DataFrame, roles: dict[str, str]) -> list[str]:
    counters = (x for x in table.columns if re.fullmatch(r"samples?|frames?|index", x, re.I))
    clocks = [*filter(may_be_time, table.columns), *counters]
    clock = roles.get("time") or max(clocks, key=lambda x: table[x].nunique(), default=None)
    return [*(name for role, name in roles.items() if role != "time"), clock] if clock else []


def _in_order(wide: pd.DataFrame, sample: list[str]) -> pd.DataFrame:
    """Sort by trial and time, since samples that the first channel lacks were met late."""
    *keys, clock = sample
    trial = wide.groupby(keys, sort=False, dropna=False).ngroup() if keys else np.zeros(len(wide))
    return wide.iloc[np.lexsort((as_times(wide[clock], None).rank(), trial))]


def widened(table: pd.DataFrame, regions: Sequence[str] | None) -> tuple[pd.DataFrame, list[str]]:
    """A long table with a column per channel, and the columns that it loses. Others stay."""
    candidates = list(filter(may_name_channels, table.columns))
    if not candidates:
        return table, []
    candidates.sort(key=lambda name: not re.fullmatch(_CHANNEL, name, re.I))
    roles = role_columns(list(table.columns), regions or ())
    sample = _sample_columns(table, roles)
    key = next((name for name in candidates if _are_channels(table, name, sample)), None)
    if key is None:
        return table, []
    check_filled(table[key])
    channel, found = pd.factorize(table[key])
    labels = list(map(as_label, found))
    ids = [table[name].to_numpy() for name in sample or roles.values()]
    repeat = table.groupby([*ids, channel], sort=False, dropna=False).cumcount().to_numpy()
    row = table.groupby([*ids, repeat], sort=False, dropna=False).ngroup().to_numpy()
    first, sizes = np.unique(row, return_index=True)[1], np.bincount(channel)
    if len(first) > 1.5 * sizes.max():
        raise InputError(
            f"The channels in column '{key}' do not share their times. Resample them to one clock."
        )

    def is_shared(name: str) -> bool:
        codes = pd.factorize(table[name])[0]
        return bool((codes == codes[first][row]).all())

    rest = [x for x in table.columns if x != key and x not in (*sample, *roles.values())]
    values = [x for x in rest if re.fullmatch(_VALUE, x, re.I)][:1] or [
        x
        for x in rest
        if holds_numbers(table[x]) and not (is_shared(x) or counts_rows(x, table[x]) or may_mark(x))
    ]
    if not values:
        raise InputError(
            f"Column '{key}' names channels, but none of {listing(rest) or 'the others'} holds "
            "their samples. Call that column 'value'."
        )
    sources = [(k, x) for k in range(len(labels)) for x in values]
    names = [labels[k] if len(values) == 1 else f"{labels[k]}_{x}" for k, x in sources]
    kept = [
        x for x in table.columns if x != key and x not in values and (x not in rest or is_shared(x))
    ]
    chosen: Sequence[int] = range(len(names))
    if regions is not None:
        asked = pick([x for x in regions if folded(x) not in map(folded, kept)], names)
        chosen = sorted({*asked, *(k for k in chosen if may_mark(names[k]))})
    check_size(len(first) * len(chosen), "The table, with a column per channel,")
    signals = np.full((len(first), len(chosen)), np.nan)
    for column, (k, value) in zip(signals.T, (sources[at] for at in chosen), strict=True):
        column[row[channel == k]] = numbers(table[value][channel == k])
    shared = table[kept].iloc[first]
    columns = pd.DataFrame(signals, columns=[names[k] for k in chosen])
    wide = pd.concat([shared.reset_index(drop=True), columns], axis=1).set_axis(shared.index)
    lost = [x for x in rest if x not in (*values, *kept) and not counts_rows(x, table[x])]
    return _in_order(wide, sample) if sample and sizes.min() < len(first) else wide, lost
