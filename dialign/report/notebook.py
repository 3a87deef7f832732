"""An alignment as a cell of a notebook: plain HTML, since notebooks often strip scripts."""

from __future__ import annotations

from html import escape
from itertools import groupby

from dialign.core.alignment import Alignment
from dialign.report.palette import DIMMED, INK, colours_of, printable

_MOST_ROWS, _MOST_COLUMNS = 60, 600


def notebook_html(alignment: Alignment) -> str:
    shown = alignment.take(range(min(len(alignment), _MOST_ROWS)))
    styles = {letter: f"background:{colour};color:{INK}" for letter, colour in colours_of(alignment.type).items()}
    names = [printable(name, 30) for name in shown.names]
    lines = []
    for name, row in zip(names, shown.rows(), strict=True):
        runs = groupby(row[:_MOST_COLUMNS], lambda letter: styles.get(letter, f"color:{DIMMED}"))
        spans = "".join(f'<span style="{style}">{"".join(run)}</span>' for style, run in runs)
        lines.append(escape(name.ljust(max(map(len, names)) + 1)) + spans)
    cut = " (the top left corner)" if len(shown) < len(alignment) or alignment.width > _MOST_COLUMNS else ""
    body = "\n".join(lines)
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(repr(alignment)[1:-1])}{cut}</p>'
        f'<pre style="overflow-x:auto;white-space:pre;line-height:1.2">{body}</pre></div>'
    )
