"""What must be computed again when a long band is widened: only the stretches between sure cells that gained any."""

from __future__ import annotations

import numpy as np

from dialign.candidates.bands import Band, indices_in
from dialign.core.diagonals import Diagonals, Window, join_diagonals, single_cells
from dialign.core.sequences import concatenated_ranges, offsets_of

_SURE = 0.9
# A stretch takes in so many sure cells beyond either end of what has changed.
_ROOM = 8


def _spans(band: Band) -> np.ndarray:
    """[first column | last | count, kept row], in columns of the profile."""
    lower, upper = band.window
    return np.array([band.columns[lower.clip(max=len(band.columns) - 1)], band.columns[upper - 1], upper - lower])


class Change:
    """From the band `old`, which gave `cells`, to `new`. `part` is a band of the stretches to do again, end to end."""

    def __init__(self, old: Band, cells: Diagonals, new: Band) -> None:
        rows, columns, is_held = new.places(old.rows[cells.first], old.columns[cells.second])
        cells, before = (
            single_cells(rows[is_held], columns[is_held], cells.weight[is_held]),
            indices_in(old.rows, new.rows),
        )
        is_changed = (before < 0) | (_spans(old)[:, before] != _spans(new)).any(axis=0)
        sure = cells.take(cells.weight > _SURE)
        # Stretch k runs from corner k to corner k + 1.
        corners = np.array([np.sort(sure.first), np.sort(sure.second)])[:, _ROOM:-_ROOM:_ROOM]
        corners = np.column_stack([(0, 0), corners, (len(new.rows), len(new.columns))])
        is_redone = np.convolve(np.logical_or.reduceat(is_changed, corners[0, :-1]), np.ones(3))[1:-1] > 0
        is_redone[0] |= not is_redone.any()
        edges = np.flatnonzero(np.diff(is_redone, prepend=False, append=False))
        (tops, lefts), (heights, widths) = corners[:, edges[::2]], corners[:, edges[1::2]] - corners[:, edges[::2]]
        self.rows, self.columns = concatenated_ranges(tops, heights), concatenated_ranges(lefts, widths)
        self.kept = cells.take(~np.repeat(is_redone, np.diff(corners[0]))[cells.first])
        left, width, shift = (np.repeat(one, heights) for one in (lefts, widths, offsets_of(widths)[:-1]))
        window = Window(*((np.clip(side[self.rows] - left, 0, width) + shift).astype(np.int32) for side in new.window))
        self.part = new._replace(rows=new.rows[self.rows], columns=new.columns[self.columns], window=window)

    def with_cells(self, cells: Diagonals) -> Diagonals:
        """All the cells of the new band, given those of `part`."""
        return join_diagonals(
            [self.kept, single_cells(self.rows[cells.first], self.columns[cells.second], cells.weight)]
        )
