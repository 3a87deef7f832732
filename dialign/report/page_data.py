"""What the page's script is told of an alignment."""

from __future__ import annotations

import base64
import re
from typing import Any

import numpy as np

from dialign.analysis.voting import Votes
from dialign.coding.frames import Frames
from dialign.core.alignment import Alignment, layout_of
from dialign.core.diagonals import Trace
from dialign.core.layout import Layout
from dialign.core.numbering import NO_NUMBER, labels_of, numbers_of, short_name
from dialign.core.sequences import Record, has_structure, owners
from dialign.report.palette import groups_of
from dialign.report.tracks import MEANINGS, Track, states_of, tracks_of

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


def _numbering(record: Record) -> list[tuple[int, int | None, int, str]]:
    """Runs of residues, each as its first index, its first number, its step and its insertion code."""
    if record._backbone:
        split = (re.split("(?=[A-Z])", label, maxsplit=1) for label in labels_of(record))
        return [(at, None if own == NO_NUMBER else int(own), 1, "".join(code)) for at, (own, *code) in enumerate(split)]
    numbers = numbers_of(record)[1]
    steps = np.diff(numbers)
    is_jump = np.abs(steps) != 1
    firsts = np.append(0, np.flatnonzero(is_jump) + 1)
    onward = np.append(np.where(is_jump, 1, steps), 1)[firsts]
    return [(*run, "") for run in zip(firsts.tolist(), numbers[firsts].tolist(), onward.tolist(), strict=True)]


def _track(track: Track) -> dict[str, str]:
    percents = base64.b64encode(np.round(100 * track.values).astype(np.uint8).tobytes()).decode()
    return {"name": track.name, "meaning": MEANINGS[track.name], "percents": percents, "colour": track.colour}


def _consensus(layout: Layout) -> str:
    votes = Votes(layout.width, layout.family.type)
    for part in layout.batches():
        votes.of(part.letters("lower"))
    return votes.winners().tobytes().decode()


def content_of(alignment: Alignment, frames: Frames | None) -> dict[str, Any]:
    layout = layout_of(alignment)
    tree = layout.tree if 1 < len(alignment) <= _MOST_LEAVES else None
    marks = None if layout.confidence is None else (np.round(layout.confidence * 50) + 65).astype(np.uint8)
    present = {row: record for row, record in enumerate(alignment.records) if len(record)}
    ranged = {row for row, one in present.items() if short_name(one.name) != one.name != numbers_of(one)[0]}
    return {
        "type": alignment.type,
        "headers": [record.header for record in alignment.records],
        "names": alignment.names,
        "rows": alignment.rows(),
        "lengths": layout.family.lengths.tolist(),
        # The other rows count from 1.
        "numbering": {
            row: _numbering(one) for row, one in present.items() if one._backbone or one._origin or row in ranged
        },
        "rangedRows": sorted(ranged),
        "consensus": _consensus(layout),
        "palette": groups_of(alignment.type),
        "tracks": list(map(_track, tracks_of(alignment))),
        "states": states_of(alignment),
        "traces": _traces(layout),
        # One character for each residue of the family: A is 0, and each next one 2% more.
        "confidence": None if marks is None else marks.tobytes().decode(),
        "tree": tree
        and {
            "children": tree.children.tolist(),
            "heights": tree.heights.round(4).tolist(),
            "order": tree.order.tolist(),
        },
        "diagonals": None if layout.trace is None else _diagonals(layout.trace, layout.family.offsets),
        "frames": frames and frames.segments,
    }
