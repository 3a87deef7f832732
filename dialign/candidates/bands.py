"""Where two profiles are in doubt: the columns to keep, and a band round a guide through them.

A long stretch of the guide without a gap or a cluster of mismatches is taken as it is. Its inside is cut out of both
profiles, and its two flanks are spliced together. So is the inside of a large box in which seeds found nothing. If the
probabilities then waver at a splice, or reach the edge of the band or of such a cut, the caller asks again with wider
margins.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.backends.ancestral.profiles import UNKNOWN, Profile
from dialign.candidates.anchoring import NARROW
from dialign.core.diagonals import Diagonals, Window
from dialign.runtime.jit import helper, kernel

# Columns less probably present than this are insertions elsewhere in the tree, which a guide passes without doubt.
_ABSENT = 0.05
# Two mismatches this near each other could also be a pair of gaps.
_CLUSTER = 8
_SURE_AT_SPLICE, _FELT_AT_EDGE, _FELT_AT_CUT = 0.98, 0.02, 0.1
WAVERS, TOUCHES = 1, 2
_WIDER, LONG = 4, 3000
# Where the boxes are too large to search whole, homology is followed this far into them, and further if it goes on.
DEPTH, _ALL = 96, 1 << 20
# A cut is felt from this far.
_NEAR_CUT = 32


class Margins(NamedTuple):
    """The first two count cells of the guide."""

    flank: int = 16  # kept on either side of a doubt
    reach: int = 8  # of the band, either way
    depth: int = _ALL  # the columns kept at either end of a box
    local: np.ndarray = np.empty(0, np.int32)  # [column of the first], if not empty: all are multiplied by this there


class Band(NamedTuple):
    rows: np.ndarray  # int32: the kept columns of the first profile
    columns: np.ndarray  # and of the second
    window: Window  # among those
    splice: np.ndarray  # int32 [kept row]: at a splice, the kept column that it should pair with; else -1
    is_near_cut: tuple[np.ndarray, np.ndarray]  # [kept row], [kept column]: in a box, beside what was cut out of it

    def places(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of cells of the two profiles: their indices among the kept rows and columns, and whether they are inside."""
        row, column = indices_in(self.rows, rows), indices_in(self.columns, columns)
        return row, column, (row >= 0) & (self.window.lower[row] <= column) & (column < self.window.upper[row])


def indices_in(kept: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Or -1 for one that is not kept."""
    index = np.full(kept[-1] + 2, -1, np.int32)
    index[kept] = np.arange(len(kept), dtype=np.int32)
    return index.take(columns, mode="clip")


class _Cells(NamedTuple):
    """The cells of the guide, in order."""

    row: np.ndarray
    column: np.ndarray
    to_doubt: np.ndarray  # how many cells away the nearest doubt is


@helper
def _times(margins: Margins, row: int) -> int:
    return margins.local[row] if len(margins.local) else 1


@helper
def _passes_freely(profile: Profile, start: int, stop: int) -> bool:
    for column in range(start, stop):  # noqa: SIM110
        if profile.present[column] > _ABSENT:
            return False
    return True


@helper
def _list_cells(first: Profile, second: Profile, partner: np.ndarray, cells: _Cells) -> int:
    count = since_doubt = 0
    since_mismatch = _CLUSTER
    last_row = last_column = -1
    for row in range(len(partner)):
        column = partner[row]
        if column < 0:
            continue
        one, other = first.letter[row], second.letter[np.uint32(column)]
        since_doubt, since_mismatch = since_doubt + 1, since_mismatch + 1
        if one != other and one != UNKNOWN and other != UNKNOWN:
            since_doubt = 0 if since_mismatch < _CLUSTER else since_doubt
            since_mismatch = 0
        if row > last_row + 1 or column > last_column + 1:
            is_one_sided = row == last_row + 1 or column == last_column + 1
            is_free = _passes_freely(first, last_row + 1, row) and _passes_freely(second, last_column + 1, column)
            since_doubt = since_doubt if is_one_sided and is_free and count else 0
        cells.row[count], cells.column[count], cells.to_doubt[count] = row, column, since_doubt
        last_row, last_column, count = row, column, count + 1
    until_doubt = 0
    for cell in range(count - 1, -1, -1):
        until_doubt = min(until_doubt + 1, cells.to_doubt[cell])
        cells.to_doubt[cell] = until_doubt
    return count


@helper
def _append(kept: np.ndarray, count: int, start: int, stop: int) -> int:
    for column in range(start, stop):
        kept[count + column - start] = column
    return count + max(stop - start, 0)


@helper
def _append_box(band: Band, counts: tuple, starts: tuple, stops: tuple, margins: Margins) -> tuple:
    """The rows and the columns of a box, without the middle of a long side. Returns the two new counts."""
    head = margins.depth * _times(margins, max(starts[0] - 1, 0))
    tail = margins.depth * _times(margins, min(stops[0], len(margins.local) - 1))
    # A few letters at an end may belong far away, and seeds cannot have judged them.
    is_end = counts[0] == 0 or stops[0] == len(band.rows) or stops[1] == len(band.columns)
    if margins.depth == _ALL or (is_end and min(stops[0] - starts[0], stops[1] - starts[1]) <= NARROW):
        head = 1 << 40
    return (
        _append_ends(band.rows, band.is_near_cut[0], counts[0], (starts[0], stops[0]), head, tail),
        _append_ends(band.columns, band.is_near_cut[1], counts[1], (starts[1], stops[1]), head, tail),
    )


@helper
def _append_ends(kept: np.ndarray, is_near_cut: np.ndarray, count: int, span: tuple, head: int, tail: int) -> int:
    if span[1] - span[0] <= head + tail + 2 * _NEAR_CUT:
        return _append(kept, count, span[0], span[1])
    count = _append(kept, count, span[0], span[0] + head)
    for index in range(count - _NEAR_CUT, count + _NEAR_CUT):
        is_near_cut[index] = True
    return _append(kept, count, span[1] - tail, span[1])


@helper
def _overhang(other_overhang: int, margins: Margins) -> int:
    """How much of one side's overhang to keep. A few residues of the other could not prove themselves far away."""
    return 4 * margins.flank if other_overhang < margins.flank // 2 else 1 << 30


@helper
def _keep(first: Profile, second: Profile, cells: _Cells, count: int, margins: Margins, band: Band) -> tuple:
    """Fill the kept columns, and turn `cells` into the kept ones at their new indices. Returns the three counts."""
    next_row = max(cells.row[0] - _overhang(cells.column[0], margins), 0)
    next_column = max(cells.column[0] - _overhang(cells.row[0], margins), 0)
    rows = columns = kept = 0
    is_cut = False
    for cell in range(count):
        row, column = cells.row[cell], cells.column[cell]
        if cells.to_doubt[cell] > margins.flank * _times(margins, row):
            is_cut = True
        else:
            if (row > next_row or column > next_column) and not is_cut:
                rows, columns = _append_box(band, (rows, columns), (next_row, next_column), (row, column), margins)
            band.rows[rows], band.columns[columns] = row, column
            if is_cut:
                band.splice[rows], band.splice[rows - 1] = columns, columns - 1
            cells.row[kept], cells.column[kept] = rows, columns
            rows, columns, kept, is_cut = rows + 1, columns + 1, kept + 1, False
        next_row, next_column = row + 1, column + 1
    rows_left, columns_left = len(first.letter) - next_row, len(second.letter) - next_column
    stop_row = next_row + min(rows_left, _overhang(columns_left, margins))
    stop_column = next_column + min(columns_left, _overhang(rows_left, margins))
    rows, columns = _append_box(band, (rows, columns), (next_row, next_column), (stop_row, stop_column), margins)
    return rows, columns, kept


@kernel
def _fill_band(
    first: Profile, second: Profile, partner: np.ndarray, margins: Margins, cells: _Cells, band: Band
) -> tuple:
    count = _list_cells(first, second, partner, cells)
    if count:
        rows, columns, count = _keep(first, second, cells, count, margins, band)
    else:
        rows, columns = _append(band.rows, 0, 0, len(first.letter)), _append(band.columns, 0, 0, len(second.letter))
    cell = 0
    for row in range(rows):
        cell += cell < count and cells.row[cell] < row
        reach = margins.reach * _times(margins, band.rows[row])
        behind, ahead = cell - 1 - reach, cell + reach
        band.window.lower[row] = cells.column[behind] if behind >= 0 else 0
        band.window.upper[row] = cells.column[ahead] + 1 if ahead < count else columns
        band.window.upper[row] = max(band.window.upper[row], band.window.upper[max(row - 1, 0)])
    for row in range(rows - 2, -1, -1):
        band.window.lower[row] = min(band.window.lower[row], band.window.lower[row + 1])
    return rows, columns


def band_of(first: Profile, second: Profile, partner: np.ndarray, margins: Margins) -> Band:
    """`partner` is the guide: for each column of the first profile, one of the second or -1."""
    kept_rows, lower, upper, *cells = np.empty((6, first.width), np.int32)
    kept_columns, splice = np.empty(second.width, np.int32), np.full(first.width, -1, np.int32)
    near_cut = np.zeros(first.width, bool), np.zeros(second.width, bool)
    band = Band(kept_rows, kept_columns, Window(lower, upper), splice, near_cut)
    rows, columns = _fill_band(first, second, partner, margins, _Cells(*cells), band)
    return Band(kept_rows[:rows], kept_columns[:columns], Window(lower[:rows], upper[:rows]), splice[:rows], near_cut)


@kernel
def _feel(band: Band, cells: Diagonals, felt: np.ndarray) -> None:
    for cell in range(len(cells.first)):
        row, column, weight = cells.first[cell], cells.second[cell], cells.weight[cell]
        if band.splice[row] == column and weight > _SURE_AT_SPLICE:
            felt[row] &= TOUCHES
        is_at_edge = 0 < column == band.window.lower[row] or column + 1 == band.window.upper[row] < len(band.columns)
        is_at_cut = band.is_near_cut[0][row] or band.is_near_cut[1][column]
        if (is_at_edge and weight > _FELT_AT_EDGE) or (is_at_cut and weight > _FELT_AT_CUT):
            felt[row] |= TOUCHES


def widened(margins: Margins, band: Band, cells: Diagonals, width: int) -> Margins | None:
    """None if no splice is in doubt and no probability lies on the edge of the band.

    A long profile is sure to be strained somewhere, so its margins grow only there.
    """
    felt = (band.splice >= 0).view(np.uint8)
    _feel(band, cells, felt)
    if len(margins.local):
        felt &= TOUCHES  # a splice that still wavers lies in doubt that is wide but shallow
    if not (kinds := int(np.bitwise_or.reduce(felt))):
        return None
    if width < LONG:
        flank, reach = margins.flank * (_WIDER if kinds & WAVERS else 1), margins.reach * _WIDER
        return Margins(flank, reach) if kinds & TOUCHES else margins._replace(flank=flank)
    local = margins.local if len(margins.local) else np.ones(width, np.int32)
    rows = band.rows[felt > 0]
    near = 2 * _WIDER * margins.flank * local[rows]
    steps = np.bincount(np.maximum(rows - near, 0), minlength=width + 1)
    steps -= np.bincount(np.minimum(rows + near, width), minlength=width + 1)
    return margins._replace(local=np.where(np.cumsum(steps[:width]) > 0, local * _WIDER, local))
