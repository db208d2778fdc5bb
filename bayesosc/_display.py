"""The small summaries that notebooks show."""

from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd

from bayesosc._errors import counted, listing

_LEFT = ' style="text-align:left"'
_FEW_ARROWS = 6  # all those of three regions
_MOST_SUPPORTED = 30
_MOST_UNDECIDED = 12


def fold_arrows(arrows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The rows worth reading, supported first, and a sentence on those left out."""
    ranked = arrows.sort_values("log_bayes_factor", ascending=False, kind="stable")
    supported, undecided, absent = (
        ranked[ranked["status"] == status] for status in ("supported", "undecided", "absent")
    )
    if len(arrows) <= _FEW_ARROWS:
        return pd.concat([supported, undecided, absent]), ""
    rest = [counted(len(absent), "absent edge")] if len(absent) else []
    rest += [
        f"{counted(len(weak), f'{status} edge')} with less evidence"
        for status, weak in [
            ("undecided", undecided[_MOST_UNDECIDED:]),
            ("supported", supported[_MOST_SUPPORTED:]),
        ]
        if len(weak)
    ]
    note = f"Not listed: {listing(rest)}." if rest else ""
    return pd.concat([supported[:_MOST_SUPPORTED], undecided[:_MOST_UNDECIDED]]), note


def _arrows_html(arrows: pd.DataFrame) -> str:
    shown, note = fold_arrows(arrows)
    table = shown.to_html(float_format="{:z.1f}".format) if len(shown) else ""
    return table + (f"<p>{note}</p>" if note else "")


def facts_html(
    title: str,
    facts: Mapping[str, str],
    warnings: Sequence[str] = (),
    table: pd.DataFrame | None = None,
    arrows: pd.DataFrame | None = None,
) -> str:
    rows = "".join(
        f"<tr><th{_LEFT}>{escape(key)}</th><td{_LEFT}>{escape(text)}</td></tr>"
        for key, text in facts.items()
    )
    body = "" if table is None else table.to_html(float_format="{:.3f}".format, max_rows=60)
    if arrows is not None:
        body = _arrows_html(arrows) + body
    notes = "".join(f"<p><b>Warning.</b> {escape(text)}</p>" for text in warnings)
    # These classes stop MathJax from typesetting a name that has dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b>'
        f"<table>{rows}</table>{body}{notes}</div>"
    )
