"""The parts of a page that any ranking of networks has."""

import pandas as pd

from bayesosc import plot
from bayesosc.models._network import network_facts
from bayesosc.report._parts import picture
from bayesosc.report._tables import TextTable, as_text
from bayesosc.results._comparison import Comparison
from bayesosc.results._fit import Fit
from bayesosc.results._group_comparison import GroupComparison


def bars(result: Comparison | GroupComparison, caption: str) -> list:
    return [picture(plot.evidence, result, (7, 1.2 + 0.3 * min(len(result.table), 16)), caption)]


def network_table(fits: dict[str, Fit]) -> TextTable:
    facts = pd.DataFrame([network_facts(fit.network) for fit in fits.values()], list(fits)).fillna(
        "–"
    )
    text = as_text(facts.rename_axis("network"))
    return TextTable(text.headings, text.rows, len(text.headings))
