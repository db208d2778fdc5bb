"""The small HTML summaries that notebooks show."""

from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd

_LEFT = ' style="text-align:left"'


def facts_html(
    title: str,
    facts: Mapping[str, str],
    warnings: Sequence[str] = (),
    table: pd.DataFrame | None = None,
) -> str:
    rows = "".join(
        f"<tr><th{_LEFT}>{escape(key)}</th><td{_LEFT}>{escape(text)}</td></tr>"
        for key, text in facts.items()
    )
    body = "" if table is None else table.to_html(float_format="{:.3f}".format, max_rows=60)
    notes = "".join(f"<p><b>Warning.</b> {escape(text)}</p>" for text in warnings)
    # These classes stop MathJax from typesetting a name that has dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b>'
        f"<table>{rows}</table>{body}{notes}</div>"
    )
