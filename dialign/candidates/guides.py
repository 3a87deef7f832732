"""A guide: for each column of the first of two profiles, its partner in the second or -1, as the anchors have it.

It only says where to look; `bands` decides how far it is trusted.
"""

from __future__ import annotations

import numpy as np

from dialign.backends.ancestral.model import FamilyModel
from dialign.backends.ancestral.profiles import Profile
from dialign.candidates.anchoring import anchors_in, anchors_of, worth_seeding
from dialign.candidates.matches import BOTTOM, SENSITIVE, UTMOST, Comparison, alphabet_of
from dialign.core.diagonals import Diagonals, cells_of
from dialign.runtime.jit import helper, kernel

# A shorter run of unlikely columns would break more seeds than it holds.
_LONG_INSERTION = 36
# An anchor goes on along its diagonal until mismatches, at this cost each, outweigh matches by the second figure.
_MISMATCH, _DROP = 2, 10
# Between two anchors of one diagonal, so many letters are paired whatever they are.
_BRIDGED = 24


@helper
def _extend(comparison: Comparison, start: tuple, step: int, most: int, partner: np.ndarray) -> int:
    """Pair up to `most` letters from the cell `start`, as far as that pays. Unknown letters cost nothing."""
    score = best = taken = 0
    for count in range(most):
        one, other = comparison.first[start[0] + count * step], comparison.second[start[1] + count * step]
        if max(one, other) < comparison.alphabet.letters:
            score += 1 if one == other else -_MISMATCH
        if score >= best:
            best, taken = score, count + 1
        elif score < best - _DROP:
            break
    for count in range(taken):
        partner[start[0] + count * step] = start[1] + count * step
    return taken


@helper
def _bridge(comparison: Comparison, top: tuple, stop: tuple, partner: np.ndarray) -> None:
    """From the cell `top` up to `stop`. At an end of the sequences there is no anchor to go on from."""
    room = min(stop[0] - top[0], stop[1] - top[1])
    is_first, is_last = top[0] + top[1] == 0, stop[0] == len(comparison.first) and stop[1] == len(comparison.second)
    if not is_first:
        room -= _extend(comparison, top, 1, room, partner)
    if not is_last:
        room -= _extend(comparison, (stop[0] - 1, stop[1] - 1), -1, room, partner)
    if stop[0] - top[0] == stop[1] - top[1] and room <= _BRIDGED:
        for step in range(stop[0] - top[0]):
            partner[top[0] + step] = top[1] + step


@kernel
def _draw(comparison: Comparison, anchors: Diagonals, partner: np.ndarray) -> None:
    top = (np.int64(0), np.int64(0))
    for anchor in range(len(anchors.first)):
        row, column = np.int64(anchors.first[anchor]), np.int64(anchors.second[anchor])
        _bridge(comparison, top, (row, column), partner)
        along = partner[row : row + anchors.length[anchor]]
        for step in range(len(along)):
            along[step] = column + step
        top = (row + len(along), column + len(along))
    if len(anchors.first):
        _bridge(comparison, top, (len(comparison.first), len(comparison.second)), partner)


def _seeded_columns(profile: Profile) -> np.ndarray | slice:
    """Those that the ancestor probably had, and the long stretches that only some of its descendants have."""
    if profile.present.min() > 0.5:
        return slice(None)
    is_likely = profile.present > 0.5
    holes = np.cumsum(is_likely)
    return np.flatnonzero(is_likely | (np.bincount(holes, ~is_likely)[holes] >= _LONG_INSERTION))


def _compared(model: FamilyModel, first: Profile, second: Profile) -> tuple[Comparison, np.ndarray, np.ndarray]:
    """With the columns of each side that take part."""
    rows, columns = _seeded_columns(first), _seeded_columns(second)
    comparison = Comparison(first.letter[rows], second.letter[columns], alphabet_of(model))
    return comparison, np.arange(first.width, dtype=np.int32)[rows], np.arange(second.width, dtype=np.int32)[columns]


def seeded_guide(model: FamilyModel, first: Profile, second: Profile, threads: int = 1) -> np.ndarray:
    comparison, rows, columns = _compared(model, first, second)
    partner = np.full(len(rows), -1, np.int32)
    _draw(comparison, anchors_of([comparison], threads), partner)
    if len(rows) == first.width and len(columns) == second.width:
        return partner
    guide = np.full(first.width, -1, np.int32)
    guide[rows] = np.append(columns, -1)[partner]
    return guide


@kernel
def _list_boxes(guide: np.ndarray, width: int, boxes: np.ndarray) -> int:
    count = top = left = 0
    for row in range(len(guide) + 1):
        column = guide[row] if row < len(guide) else width
        if column >= 0:
            if row > top or column > left:
                boxes[count, 0], boxes[count, 1], boxes[count, 2], boxes[count, 3] = top, left, row, column
                count += 1
            top, left = row + 1, column + 1
    return count


def open_boxes(guide: np.ndarray, width: int) -> np.ndarray:
    """Where either side has columns without a partner. `width` is that of the second."""
    boxes = np.empty((len(guide) + 1, 4), np.int64)
    return boxes[: _list_boxes(guide, width, boxes)]


def reseeded(model: FamilyModel, first: Profile, second: Profile, guide: np.ndarray) -> np.ndarray:
    """With the anchors that sensitive seeds find where the guide leaves both sides open."""
    if not len(boxes := worth_seeding(open_boxes(guide, second.width))):
        return guide
    comparison, rows, columns = _compared(model, first, second)
    for corner, seeded in enumerate((rows, columns)):
        boxes[:, corner::BOTTOM] = np.searchsorted(seeded, boxes[:, corner::BOTTOM])
    cells, guide = cells_of(anchors_in([comparison], boxes, (SENSITIVE, UTMOST))), guide.copy()
    guide[rows[cells.first]] = columns[cells.second]
    return guide
