"""The one chainer: the matches in order that have most bits, after paying for the ways between them.

It is exact, so there is no look-back for repeats to flood. A tree holds the best score and the extent of each group of
neighbouring matches. The search for a predecessor passes over every group that could not beat the best so far even by
its cheapest way (Zhang, Raghavachari, Hardison & Miller 1994), which leaves few.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dialign.candidates.matches import BOTTOM, LEFT, RIGHT, TOP
from dialign.core.diagonals import Diagonals
from dialign.runtime.jit import helper, kernel

# The odds against a way start at the first figure, and grow by the second for each letter of distance and by the third
# with the shift. The chances of all ways then add up to about one, so that matches of chance form no long chain.
_WAY_ODDS, _DISTANCE_ODDS, _SHIFT_ODDS = 64.0, 3.2, 4.0
# What a node of the tree knows of the matches below it. Each is a maximum, so a least value is kept negated.
_SCORE, _LAST_ROW, _LAST_COLUMN, _LESS_FIRST_COLUMN, _DIAGONAL, _LESS_DIAGONAL = range(6)
_NOTHING = -1e30
_PLACE_BITS = 20


class Ends(NamedTuple):
    """What a chain must beat. A corner of a box touches an anchor, unless it is a corner of the whole matrix."""

    rows: int  # of that matrix; 0 if no corner touches one
    columns: int
    margin: float  # in bits, beyond the direct way between two anchors, or beyond chance


class _Work(NamedTuple):
    by_row: np.ndarray  # the matches in order of their starts
    by_place: np.ndarray  # box after box, with neighbours together; the leaves of the tree have this order
    rank: np.ndarray  # [match]: its index in `by_place`
    previous: np.ndarray  # [match], or -1
    scores: np.ndarray  # [match]: of the best chain that ends with it
    tree: np.ndarray  # [node, _SCORE | ...]; node n is above nodes 2n and 2n + 1
    stack: np.ndarray
    is_chained: np.ndarray


@helper
def _bits(distance: float, shift: float) -> float:
    """Those that name the distance to the next match, and those that name the change of diagonal."""
    return math.log2((_WAY_ODDS + distance * _DISTANCE_ODDS) * (1.0 + _SHIFT_ODDS * shift * math.sqrt(shift)))


@helper
def _way_bits(rows: int, columns: int) -> float:
    return _bits(max(min(rows, columns), 0), abs(rows - columns))


@helper
def _through(matches: Diagonals, work: _Work, earlier: int, later: int) -> float:
    """The score of a chain that ends with these two. They may overlap, and the later then loses that part."""
    rows = matches.first[later] - matches.first[earlier] - matches.length[earlier]
    columns = matches.second[later] - matches.second[earlier] - matches.length[earlier]
    overlap = max(-min(rows, columns), 0)
    if overlap >= min(matches.length[earlier], matches.length[later]):
        return _NOTHING
    gain = matches.weight[later] * (1 - overlap / matches.length[later])
    return work.scores[earlier] + gain - _way_bits(rows, columns)


@helper
def _may_lead(node: np.ndarray, row: int, column: int, needed: float) -> bool:
    """Whether a chain from this node could arrive at the cell with more than the score `needed`."""
    if node[_SCORE] <= needed or -node[_LESS_FIRST_COLUMN] >= column:
        return False
    distance = max(min(row - node[_LAST_ROW], column - node[_LAST_COLUMN]), 0.0)
    shift = max(column - row - node[_DIAGONAL], row - column - node[_LESS_DIAGONAL], 0.0)
    return node[_SCORE] - _bits(distance, shift) > needed


@helper
def _find_previous(matches: Diagonals, work: _Work, match: int, first: int, leaves: int) -> None:
    """Among those of the box that start higher. The first of the box has the rank `first`."""
    work.stack[0], depth = 1, 1
    while depth:
        depth -= 1
        node, needed = work.stack[depth], work.scores[match] - matches.weight[match]
        if not _may_lead(work.tree[node], matches.first[match], matches.second[match], needed):
            continue
        if node < leaves:
            better = 2 * node + (work.tree[2 * node + 1, _SCORE] > work.tree[2 * node, _SCORE])
            work.stack[depth], work.stack[depth + 1], depth = better ^ 1, better, depth + 2
            continue
        earlier = work.by_place[first + node - leaves]
        score = _through(matches, work, earlier, match)
        if score > work.scores[match]:
            work.scores[match], work.previous[match] = score, earlier


@helper
def _insert(tree: np.ndarray, node: int, score: float, row: float, column: float, length: float) -> None:
    while node:
        for field, value in enumerate((score, row + length, column + length, -column, column - row, row - column)):
            tree[node, field] = max(tree[node, field], value)
        node >>= 1


@helper
def _chain_box(matches: Diagonals, work: _Work, box: np.ndarray, ends: Ends, first: int, stop: int) -> None:
    rows, columns = box[BOTTOM] - box[TOP], box[RIGHT] - box[LEFT]
    has_head = ends.rows > 0 and box[TOP] + box[LEFT] > 0
    has_tail = box[BOTTOM] < ends.rows or box[RIGHT] < ends.columns
    leaves = 1 << int(math.log2(stop - first) + 1)
    for node in range(2 * leaves):
        for field in range(work.tree.shape[1]):
            work.tree[node, field] = _NOTHING
    last, best = -1, ends.margin - _way_bits(rows, columns) * (has_head and has_tail)
    if not (has_head or has_tail):
        best += math.log2(rows * columns)
    for match in work.by_row[first:stop]:
        row, column, length = matches.first[match], matches.second[match], matches.length[match]
        work.scores[match] = matches.weight[match] - _way_bits(row - box[TOP], column - box[LEFT]) * has_head
        work.previous[match] = -1
        _find_previous(matches, work, match, first, leaves)
        leaf = leaves + work.rank[match] - first
        _insert(work.tree, leaf, work.scores[match], np.float64(row), np.float64(column), np.float64(length))
        score = work.scores[match] - _way_bits(box[BOTTOM] - row - length, box[RIGHT] - column - length) * has_tail
        if score > best:
            last, best = match, score
    while last >= 0:
        work.is_chained[last], last = True, work.previous[last]


@kernel
def _chain(matches: Diagonals, boxes: np.ndarray, ends: Ends, work: _Work) -> None:
    for rank, match in enumerate(work.by_place):
        work.rank[match] = rank
    stop = 0
    for box in boxes:
        first = stop
        while stop < len(work.by_row) and matches.first[work.by_row[stop]] < box[BOTTOM]:
            stop += 1
        if stop > first:
            _chain_box(matches, work, box, ends, first, stop)


@kernel
def _number_places(matches: Diagonals, boxes: np.ndarray, by_row: np.ndarray, places: np.ndarray) -> None:
    """By box, and then by the interleaved bits of diagonal and row. Only the speed depends on that second part."""
    box = 0
    for match in by_row:
        while matches.first[match] >= boxes[box, BOTTOM]:
            box += 1
        row = matches.first[match] - boxes[box, TOP]
        diagonal = matches.second[match] - boxes[box, LEFT] + boxes[box, BOTTOM] - matches.first[match]
        place = box
        for bit in range(_PLACE_BITS + 3, 3, -1):
            place = place << 2 | (diagonal >> bit & 1) << 1 | row >> bit & 1
        places[match] = place


def best_chain(matches: Diagonals, boxes: np.ndarray, ends: Ends) -> Diagonals:
    """Of each of the boxes, whose rows follow each other; none where that falls short of `ends`.

    Neighbours in the result may overlap.
    """
    count, by_row = matches.size, matches.first.argsort(kind="stable")
    rank, previous, places = np.empty((3, count), np.int64)
    _number_places(matches, boxes, by_row, places)
    scores, tree, stack = np.empty(count), np.empty((4 * count, _LESS_DIAGONAL + 1)), np.empty(128, np.int64)
    work = _Work(by_row, places.argsort(kind="stable"), rank, previous, scores, tree, stack, np.zeros(count, bool))
    _chain(matches, boxes, ends, work)
    return matches.take(by_row[work.is_chained[by_row]])
