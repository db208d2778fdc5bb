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


def fold_pairs(pairs: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The rows worth reading, the strongest findings first, and a sentence on those left out."""
    most = {"drives": _MOST_SUPPORTED, "mutual": _MOST_SUPPORTED, "leads": _MOST_UNDECIDED}
    most |= {"coupled": _MOST_UNDECIDED, "nothing": _FEW_ARROWS * (len(pairs) <= _FEW_ARROWS)}
    kinds = {finding: pairs[pairs["finding"] == finding] for finding in most}
    rest = [f'{len(x) - most[k]:,} "{k}"' for k, x in kinds.items() if len(x) > most[k]]
    shown = pd.concat([rows[: most[finding]] for finding, rows in kinds.items()])
    return shown, f"Pairs that are not listed: {listing(rest)}." if rest else ""


def _pairs_html(pairs: pd.DataFrame) -> str:
    shown, note = fold_pairs(pairs)
    return (shown.to_html(index=False) if len(shown) else "") + (
        f"<p>{escape(note)}</p>" if note else ""
    )


def facts_html(
    title: str,
    facts: Mapping[str, str],
    warnings: Sequence[str] = (),
    table: pd.DataFrame | None = None,
    pairs: pd.DataFrame | None = None,
) -> str:
    rows = "".join(
        f"<tr><th{_LEFT}>{escape(key)}</th><td{_LEFT}>{escape(text)}</td></tr>"
        for key, text in facts.items()
    )
    body = "" if table is None else table.to_html(float_format="{:.3f}".format, max_rows=60)
    if pairs is not None:
        body = _pairs_html(pairs) + body
    notes = "".join(f"<p><b>Warning.</b> {escape(text)}</p>" for text in warnings)
    # These classes stop MathJax from typesetting a name that has dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b>'
        f"<table>{rows}</table>{body}{notes}</div>"
    )
