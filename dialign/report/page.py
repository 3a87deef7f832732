"""One self-contained HTML page. Users' text reaches it only as JSON, and the script sets it only as text."""

from __future__ import annotations

import json
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from dialign.coding.frames import Frames
from dialign.core.alignment import Alignment, layout_of
from dialign.core.diagonals import Trace
from dialign.core.layout import Layout
from dialign.core.sequences import has_structure, owners
from dialign.report.palette import groups_of
from dialign.report.tracks import states_of, tracks_of
from dialign.version import VERSION

_ASSETS = Path(__file__).resolve().parent / "assets"
# The page keeps the heaviest diagonals, and draws the tree only where its quadratic cost is small.
_MOST_DIAGONALS, _MOST_LEAVES = 150_000, 2000
_LEAST_CELL_WEIGHT = 0.05
_MOST_TRACES = 40


def _diagonals(trace: Trace, offsets: np.ndarray) -> dict[str, list[int]]:
    """For each pair "a,b", a flat list of (start in a, start in b, length, accepted). Adjoining cells are merged."""
    kept = np.flatnonzero(trace.diagonals.weight >= _LEAST_CELL_WEIGHT)
    owner, diagonals, accepted = owners(offsets), trace.diagonals.take(kept), trace.accepted[kept]
    pair = owner[diagonals.first].astype(np.int64) * len(offsets) + owner[diagonals.second]
    order = np.lexsort((diagonals.first, diagonals.second - diagonals.first, accepted, pair))
    (first, second, length, weight), accepted, pair = diagonals.take(order), accepted[order], pair[order]
    is_start = np.ones(len(pair), bool)
    is_start[1:] = (
        (np.diff(first) != length[:-1]) | (np.diff(second) != length[:-1]) | np.diff(accepted) | (np.diff(pair) != 0)
    )
    run, starts = np.cumsum(is_start) - 1, np.flatnonzero(is_start)
    lengths = np.bincount(run, length, len(starts))
    by_pair: dict[str, list[int]] = {}
    for index in np.sort(np.argsort(-np.bincount(run, weight, len(starts)), kind="stable")[:_MOST_DIAGONALS]):
        x, y = first[starts[index]], second[starts[index]]
        entry = (x - offsets[owner[x]], y - offsets[owner[y]], lengths[index], accepted[starts[index]])
        by_pair.setdefault(f"{owner[x]},{owner[y]}", []).extend(map(int, entry))
    return by_pair


def _traces(layout: Layout) -> list[dict[str, Any]]:
    """Of some rows with a structure: the column and the superposed point, in tenths of an ångström, of each residue."""
    if not len(rows := np.flatnonzero(has_structure(layout.family))):
        return []
    from dialign.analysis.folds import Placed
    from dialign.analysis.superposition import motions_of

    rows = rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_TRACES).round().astype(int))]
    placed = Placed.of(layout.take(rows))
    owner, motions = owners(placed.layout.family.offsets), motions_of(placed)
    points = np.column_stack([placed.layout.column_of, (10 * motions.applied(placed.points, owner)).round()])
    is_shown = np.isfinite(points[:, 1])
    return [
        {"row": row, "points": points[is_shown & (owner == index)].astype(int).tolist()}
        for index, row in enumerate(rows.tolist())
        if motions.is_fitted[index]
    ]


def _content(alignment: Alignment, frames: Frames | None, command: str | None) -> dict[str, Any]:
    layout = layout_of(alignment)
    tree = layout.tree if 1 < len(alignment) <= _MOST_LEAVES else None
    marks = None if layout.confidence is None else (np.round(layout.confidence * 50) + 65).astype(np.uint8)
    return {
        "version": VERSION,
        "command": command,
        "type": alignment.type,
        "headers": [record.header for record in alignment.records],
        "names": alignment.names,
        "rows": alignment.rows(),
        "palette": groups_of(alignment.type),
        "tracks": [
            [name, np.round(100 * values).astype(int).tolist(), ink] for name, values, ink in tracks_of(alignment)
        ],
        "states": states_of(alignment),
        "traces": _traces(layout),
        # One character for each residue of the family: A is 0, and each next one 2% more.
        "residueConfidence": None if marks is None else marks.tobytes().decode(),
        "tree": tree
        and {
            "children": tree.children.tolist(),
            "heights": tree.heights.round(4).tolist(),
            "order": tree.order.tolist(),
        },
        "diagonals": None if layout.trace is None else _diagonals(layout.trace, layout.family.offsets),
        "frames": frames and frames._aligned_segments,
    }


def page_html(alignment: Alignment, frames: Frames | None, command: str | None) -> str:
    data = json.dumps(_content(alignment, frames, command), separators=(",", ":")).replace("<", "\\u003c")
    parts = {name: (_ASSETS / f"page.{name}").read_text(encoding="utf-8") for name in ("html", "css", "js")}
    script = parts["js"] + (_ASSETS / "superposition.js").read_text(encoding="utf-8")
    return Template(parts["html"]).substitute(style=parts["css"], script=script, data=data)
