"""DataFrames as rows of text, with headings and rounding for a reader."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesosc.results.pooling._effects import Effect, effect_table

_HEADINGS = {
    "log_bayes_factor": "log Bayes factor",
    "elpd_loo": "LOO elpd",
    "elpd_se": "se",
    "elpd_diff": "elpd difference",
    "elpd_diff_se": "its se",
    "max_pareto_k": "largest Pareto k",
    "r_hat": "largest R-hat",
    "ess": "smallest ESS",
    "lower": "2.5 %",
    "upper": "97.5 %",
    "p_stronger": "P(stronger)",
    "p_later": "P(later)",
}
_ONE_DECIMAL = ("free_energy", "log_bayes_factor", "elpd_", "reduced_", "peak_height")
_WORDED = (
    "status",
    "finding",
    "reason",
    "peaks",
    "contrast",
    "conditions",
    "bad_channels",
    "warnings",
    "stands_out",
)
_PROBABILITIES = ("probability", "exceedance", "protected_", "p_")


@dataclass(frozen=True)
class TextTable:
    headings: list[str]
    rows: list[list[str]]
    n_labels: int  # leading columns that name the row
    worded: tuple[int, ...] = ()  # later columns that hold words

    def is_text(self, column: int) -> bool:
        return column < self.n_labels or column in self.worded


def number(value: float) -> str:
    if not np.isfinite(value):
        return "–"
    return f"{value:.3g}" if 0 < abs(value) < 0.01 else f"{value:.3f}"


def _cell(column: str, value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "NO"
    if not isinstance(value, float | np.floating):
        return str(value)
    if column.startswith(_ONE_DECIMAL):
        return f"{value:z.1f}" if np.isfinite(value) else "–"
    if column.startswith(_PROBABILITIES):
        return "<0.001" if value < 0.001 else ">0.999" if value > 0.999 else f"{value:.3f}"
    if column in ("peak_frequency", "duration"):
        return f"{float(f'{value:.3g}'):g}" if np.isfinite(value) else "–"
    return f"{value:.0f}" if column in ("ess", "divergences") else number(float(value))


def _heading(column: str) -> str:
    name, bracket, users_text = column.partition("[")
    return (
        _HEADINGS.get(name, name if " " in name else name.replace("_", " ")) + bracket + users_text
    )


def as_text(frame: pd.DataFrame) -> TextTable:
    columns = list(map(str, frame.columns))
    rows = [
        [*map(str, label if isinstance(label, tuple) else [label]), *map(_cell, columns, values)]
        for label, *values in frame.itertuples(name=None)
    ]
    n_labels = frame.index.nlevels
    worded = tuple(k for k, name in enumerate(columns, n_labels) if name in _WORDED)
    headings = [*map(str, frame.index.names), *map(_heading, columns)]
    return TextTable(headings, rows, n_labels, worded)


def effect_rows(effects: Sequence[Effect], omit: Sequence[str] = ()) -> TextTable:
    """Each row to the decimal place of its interval's second digit."""
    table = effect_table(effects).set_index(["edge", "effect"]).drop(columns=list(omit))
    widths = (table["upper"] - table["lower"]).clip(lower=1e-12)
    places = [max(1 - math.floor(math.log10(width)), 0) for width in widths]
    for name in ("change", "lower", "upper"):
        table[name] = [f"{x:z.{n}f}" for x, n in zip(table[name], places, strict=True)]
    return as_text(table)
