"""Anchors: a chain of matches through two sequences, from strict seeds first and then from ever more sensitive ones.

Each round searches only the boxes between the anchors so far (Brudno et al. 2003).
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from dialign.candidates.chain import Ends, best_chain
from dialign.candidates.matches import (
    BOTTOM,
    SENSITIVE,
    STRICT,
    UTMOST,
    Comparison,
    Effort,
    matches_in,
    score_at,
    whole_box,
)
from dialign.candidates.rivals import against_rivals
from dialign.core.diagonals import Diagonals, join_diagonals
from dialign.runtime.jit import kernel
from dialign.runtime.threads import in_threads, split_by_cost

# All the cells between the anchors are searched where there are no more than these.
AFFORDABLE_CELLS = 2_000_000
# A narrower box has no room for a match, and a smaller one is not worth one.
NARROW, _SMALL_CELLS = 24, 4000
# Where strict seeds cover less than this share, young repeats may outweigh what they find of the true partner.
_LEAST_COVER = 0.5
_ROUNDS = (SENSITIVE, SENSITIVE, UTMOST)
# The passes take in so many cells beside each row and column of a box.
_BESIDE = 48
_LETTERS_PER_TASK = 200_000


def boxes_between(anchors: Diagonals, boxes: np.ndarray) -> np.ndarray:
    """What the anchors, which lie in these boxes, leave of them."""
    starts = np.column_stack(anchors[:2])
    tops = np.concatenate([boxes[:, :BOTTOM], starts + anchors.length[:, None]])
    return np.sort(np.hstack([tops, np.concatenate([starts, boxes[:, BOTTOM:]])]), axis=0)


def sides_of(boxes: np.ndarray) -> np.ndarray:
    """[box, rows | columns]."""
    return boxes[:, BOTTOM:] - boxes[:, :BOTTOM]


def worth_seeding(boxes: np.ndarray) -> np.ndarray:
    rows, columns = sides_of(boxes).T
    return boxes[(np.minimum(rows, columns) > NARROW) & (rows * columns > _SMALL_CELLS)]


def cells_in(boxes: np.ndarray) -> int:
    """What it costs to search them whole."""
    rows, columns = sides_of(boxes).T
    return int((rows + _BESIDE) @ (columns + _BESIDE)) - _BESIDE**2 * len(boxes)


@kernel
def _part(comparison: Comparison, chain: Diagonals) -> None:
    """Where two neighbours overlap, cut them at the place that loses least."""
    for later in range(1, len(chain.first)):
        row, column = (
            chain.first[later - 1] + chain.length[later - 1],
            chain.second[later - 1] + chain.length[later - 1],
        )
        overlap = max(row - chain.first[later], column - chain.second[later], 0)
        gain = best = given_up = 0
        for count in range(1, min(overlap, chain.length[later - 1] - 1) + 1):
            gain += score_at(comparison, chain.first[later] + overlap - count, chain.second[later] + overlap - count)
            gain -= score_at(comparison, row - count, column - count)
            if gain >= best:
                best, given_up = gain, count
        chain.length[later - 1] -= given_up
        chain.first[later] += overlap - given_up
        chain.second[later] += overlap - given_up
        chain.length[later] -= overlap - given_up


def _matches(comparison: Comparison, boxes: np.ndarray, effort: Effort, threads: int) -> Diagonals:
    """A box that is several tasks is cut across. The chain joins again the matches that this breaks."""
    top, left, bottom, right = boxes[0].tolist()
    if len(boxes) > 1 or bottom - top < _LETTERS_PER_TASK:
        return matches_in(comparison, boxes, effort)
    edges = np.linspace(top, bottom, (bottom - top) // _LETTERS_PER_TASK + 2).astype(int).tolist()
    slabs = [np.array([[start, left, stop, right]]) for start, stop in itertools.pairwise(edges)]
    return join_diagonals(list(in_threads(lambda slab: matches_in(comparison, slab, effort), slabs, threads)))


def chain_in(comparisons: Sequence[Comparison], boxes: np.ndarray, effort: Effort, threads: int = 1) -> Diagonals:
    """One round of anchors, in order and apart."""
    matches = join_diagonals([against_rivals(_matches(one, boxes, effort, threads)) for one in comparisons])
    ends = Ends(len(comparisons[0].first), len(comparisons[0].second), effort.chain_bits)
    chain = best_chain(matches, boxes, ends)
    _part(comparisons[0], chain)
    return chain


def anchors_in(
    comparisons: Sequence[Comparison], boxes: np.ndarray, efforts: Sequence[Effort], threads: int = 1
) -> Diagonals:
    """In no order. Each effort searches what those before it have left of the boxes."""
    found: list[Diagonals] = []
    for effort in efforts:
        boxes = worth_seeding(boxes)
        tasks = [boxes[part] for part in split_by_cost(sides_of(boxes).sum(axis=1), _LETTERS_PER_TASK)]
        search = functools.partial(chain_in, comparisons, effort=effort, threads=threads if len(tasks) == 1 else 1)
        found.append(join_diagonals(list(in_threads(search, tasks, threads))))
        boxes = boxes_between(found[-1], boxes)
    return join_diagonals(found)


def anchors_of(comparisons: Sequence[Comparison], threads: int = 1) -> Diagonals:
    """In order, and apart. The comparisons are of the same two sequences, such as by bases and by codons."""
    whole = whole_box(comparisons[0])
    anchors, shape = chain_in(comparisons, whole, STRICT, threads), whole[0, BOTTOM:].tolist()
    if math.prod(shape) <= AFFORDABLE_CELLS:
        return anchors
    if anchors.length.sum() < _LEAST_COVER * min(shape):
        anchors = anchors.take(slice(0))
    elif cells_in(boxes_between(anchors, whole)) <= AFFORDABLE_CELLS:
        return anchors
    anchors = join_diagonals([anchors, anchors_in(comparisons, boxes_between(anchors, whole), _ROUNDS, threads)])
    return anchors.take(anchors.first.argsort())
