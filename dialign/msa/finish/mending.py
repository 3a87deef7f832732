"""A match that fits the order, but that the alignment missed, is put in.

The two rows are aligned again there, as a pair. The rows that go with one of them then move, whole columns at a time,
to the columns of the other. That is kept only if more equal letters come to share a column.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.ancestral.model import FamilyModel
from dialign.candidates.guides import seeded_guide
from dialign.core.diagonals import Diagonals, join_diagonals, single_cells
from dialign.core.runs import Runs
from dialign.core.sequences import Family, concatenated_ranges, offsets_of
from dialign.engine.path import Costs, Side, best_path
from dialign.msa.clades.meeting import meet_anew
from dialign.msa.finish.audit import Found
from dialign.msa.finish.draft import Draft
from dialign.msa.finish.likeness import LEFT, RIGHT, START, STOP

_LIKELY = 0.6
# Of the columns that the two groups shared, all stay that do not cross the new pairs.
_OLD_WEIGHT = 1e-3
# A row that has this share of the letters of both places shows that they are two copies.
_HAS_PLACE = 0.5


class _Region(NamedTuple):
    """The residues of a run of columns, with an entry for each. Columns count from the first of those."""

    position: np.ndarray
    row: np.ndarray
    column: np.ndarray
    code: np.ndarray
    width: int

    def agreeing(self, positions: np.ndarray, rows: int) -> np.ndarray:
        """[row]: how many of the letters at these positions it has in the same columns."""
        at, letter = np.searchsorted(self.position, positions), np.full(self.width, -1)
        letter[self.column[at]] = self.code[at]
        return np.bincount(self.row, letter[self.column] == self.code, rows)

    def equal_pairs(self, column: np.ndarray) -> int:
        counts = np.unique(column * 32 + self.code, return_counts=True)[1]
        return int(counts @ counts)


def _realigned(model: FamilyModel, family: Family, found: Found) -> Diagonals:
    """The likely cells of the two stretches, at family positions."""
    place = found.place.tolist()
    tops = min(place[START], found.own[0]), min(place[LEFT], found.other[0])
    stops = max(place[STOP], found.own[1]), max(place[RIGHT], found.other[1])
    first, second = (
        model.leaf(family.records[row].residues[top - family.offsets[row] : stop - family.offsets[row]])
        for row, top, stop in zip(found.rows, tops, stops, strict=True)
    )
    meeting = meet_anew(model, first, second, seeded_guide(model, first, second), np.inf)
    rows = np.flatnonzero((meeting.partner >= 0) & (meeting.probability > _LIKELY))
    return single_cells(rows, meeting.partner[rows], meeting.probability[rows]).shifted(*tops)


def _merged(region: _Region, moves: np.ndarray, cells: Diagonals) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The new number of each column for the residues that stay and for those that move; and the weight of its cell."""
    own = np.unique(region.column[moves])
    shared = np.intersect1d(own, region.column[~moves])
    cells = join_diagonals([cells, single_cells(shared, shared, np.full(len(shared), _OLD_WEIGHT))])
    path = best_path(cells, Side.of_sequence(region.width), Side.of_sequence(region.width), Costs())
    partner = np.where(path.probability > 0, path.partner, -1)[own]
    # A column without a partner goes right after that of the one before it.
    slot, is_new = np.maximum.accumulate(partner) + 1, partner < 0
    staying = offsets_of(np.bincount(slot[is_new], minlength=region.width + 1) + 1)[1:] - 1
    moving = np.zeros(region.width, int)
    moving[own] = np.where(is_new, slot + np.cumsum(is_new) - 1, staying[partner])
    return staying, moving, path.probability * (path.probability > _OLD_WEIGHT)


def mended(model: FamilyModel, family: Family, draft: Draft, found: Found) -> Draft:
    """The same draft if the other rows speak against the match. At most one of its two rows may be a given one."""
    runs, width, (row, other) = draft.runs, len(draft.is_spare), found.rows
    cells = _realigned(model, family, found)
    cells = cells.take(runs.column_at(cells.first) != runs.column_at(cells.second))
    if cells.size == 0:
        return draft
    if row < draft.given_rows:
        row, other, cells = other, row, cells._replace(first=cells.second, second=cells.first)
    columns = runs.column_at(np.array(cells[:2]))
    low, high = int(columns.min()), int(columns.max()) + 1
    starts, stops = runs.positions_at(np.array([low, high]), family.offsets).T
    position, rows = concatenated_ranges(starts, stops - starts), np.repeat(np.arange(len(family)), stops - starts)
    region = _Region(position, rows, runs.column_at(position) - low, family.codes[position], high - low)
    with_row, with_other = (region.agreeing(side, len(family)) for side in cells[:2])
    if np.minimum(with_row, with_other).max() > _HAS_PLACE * cells.size and np.isin(*columns).mean() < _HAS_PLACE:
        return draft
    is_moving = (with_row > with_other) & (np.arange(len(family)) >= draft.given_rows)
    is_moving[[row, other]] = True, False
    moves = is_moving[rows]
    staying, moving, weight = _merged(region, moves, single_cells(columns[0] - low, columns[1] - low, cells.weight))
    column = np.where(moves, moving[region.column], staying[region.column])
    if region.equal_pairs(column) <= region.equal_pairs(region.column):
        return draft
    joined = np.bincount(moving, weight, staying[-1])
    confidence = np.maximum(runs.confidence[runs.run_at(position)], joined[column])
    grown = int(staying[-1]) - region.width
    new_column = np.concatenate([np.arange(low), low + staying[:-1], np.arange(high, width) + grown])
    is_held = stops > starts
    runs = runs.moved(new_column).replaced(starts[is_held], stops[is_held], Runs.of(low + column, confidence))
    is_spare, is_given = np.zeros((2, width + grown), bool)
    is_spare[new_column], is_given[new_column] = draft.is_spare, False if draft.is_given is None else draft.is_given
    is_spare[low + column[moves]] &= draft.is_spare[low + region.column[moves]]
    is_spare[low + np.flatnonzero(joined)] = False
    return Draft(runs, is_spare, is_given, draft.given_rows)
