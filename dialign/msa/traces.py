"""The diagonals behind an alignment, for its table and its dot plots."""

from __future__ import annotations

import numpy as np

from dialign.core.diagonals import Trace, join_diagonals, single_cells
from dialign.core.layout import Layout
from dialign.msa.clades.gathering import Gathering
from dialign.msa.plan import Route


def _of_leaders(trace: Trace, gathering: Gathering, led: np.ndarray) -> Trace:
    """A leader's residue is shown as that of the first member that has its column."""
    columns = gathering.runs.columns()
    position = np.unique(columns, return_index=True)[1][led]
    one, other = position[trace.diagonals.first], position[trace.diagonals.second]
    return trace._replace(
        diagonals=trace.diagonals._replace(first=np.minimum(one, other), second=np.maximum(one, other))
    )


def _of_clades(layout: Layout, gathering: Gathering) -> Trace:
    """The cells that pair each member of a clade with its first, at the lesser confidence of their residues."""
    family, columns, confidence = layout.family, gathering.runs.columns(), gathering.runs.confidences()
    firsts = np.unique(gathering.clade_of, return_index=True)[1][gathering.clade_of]
    parts = []
    for member in np.flatnonzero(firsts != np.arange(len(family))).tolist():
        spans = family.span(firsts[member]), family.span(member)
        _, first, second = np.intersect1d(columns[spans[0]], columns[spans[1]], True, True)
        first, second = first + spans[0].start, second + spans[1].start
        cells = single_cells(first, second, np.minimum(confidence[first], confidence[second]))
        parts.append(cells.take(cells.weight > 0))
    cells = join_diagonals(parts)
    accepted = layout.column_of[cells.first] == layout.column_of[cells.second]
    return Trace(cells, cells.weight, np.ones(cells.size, int), accepted)


def family_trace(
    layout: Layout, gathering: Gathering, led: np.ndarray | None, of_leaders: Trace | None, route: Route
) -> Trace:
    """`of_leaders` is the engine's, if it ran; its positions stand for the columns `led`."""
    traces = [Trace(join_diagonals([]), np.empty(0), np.empty(0, int), np.empty(0, bool))]
    if route.joins_relatives:
        traces.append(_of_clades(layout, gathering))
    if of_leaders and led is not None:
        traces.append(_of_leaders(of_leaders, gathering, led))
    diagonals, *rest = zip(*traces, strict=True)
    return Trace(join_diagonals(diagonals), *map(np.concatenate, rest))
