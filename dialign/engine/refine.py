"""Refinement: cut the tree at a branch and realign its two sides for the greatest sum of linked weights.

Each side keeps its own columns, so every step is optimal given the two sides and the sum never falls.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.diagonals import Diagonals
from dialign.engine.links import Links, links_of
from dialign.events import advance
from dialign.jit import helper, kernel
from dialign.tree import Tree

_NONE = 0
MOVED, FIXED = range(2)


class Matches(NamedTuple):
    """Node k matches column `moved[k]` of one side with `fixed[k]` of the other, after node `previous[k]`."""

    moved: np.ndarray
    fixed: np.ndarray
    previous: np.ndarray
    score: np.ndarray


class Workspace(NamedTuple):
    matches: Matches
    best: np.ndarray  # Fenwick tree over columns: the best node that ends before each
    weight: np.ndarray  # [column]; zero between uses
    touched: np.ndarray
    ranks: np.ndarray  # [MOVED | FIXED, column]: -1 if that side has no residue there, else its next rank


@helper
def _best_before(work: Workspace, column: int) -> int:
    node, score = _NONE, work.matches.score
    while column > 0:
        if score[work.best[column]] > score[node]:
            node = work.best[column]
        column &= column - 1
    return node


@helper
def _offer(work: Workspace, node: int, columns: int) -> None:
    column, score = np.int64(work.matches.fixed[node]) + 1, work.matches.score
    while column <= columns and score[node] > score[work.best[column]]:
        work.best[column] = node
        column += column & -column


@helper
def _chain(
    links: Links, moving: np.ndarray, moved_at: np.ndarray, fixed_at: np.ndarray, columns: int, work: Workspace
) -> int:
    """The last node of the heaviest chain of matches. `fixed_at` is `columns` for positions that move."""
    matches, nodes, count = work.matches, 1, 0
    for index in range(len(moving)):
        x = moving[index]
        for link in range(links.start[x], links.start[x + 1]):
            column = np.uint32(fixed_at[np.uint32(links.other[np.uint64(link)])])
            work.touched[np.uint64(count)] = column
            count += work.weight[column] == 0
            work.weight[column] += links.weight[np.uint64(link)] + 1e-30
        if index + 1 == len(moving) or moved_at[index + 1] != moved_at[index]:
            first_node = nodes
            for column in work.touched[:count]:
                if column < columns:
                    previous = _best_before(work, np.int64(column))
                    matches.moved[nodes], matches.fixed[nodes] = moved_at[index], column
                    matches.previous[nodes], matches.score[nodes] = (
                        previous,
                        matches.score[previous] + work.weight[column],
                    )
                    nodes += 1
                work.weight[column] = 0
            for node in range(first_node, nodes):
                _offer(work, node, columns)
            count = 0
    return _best_before(work, columns)


@kernel
def _realign(
    links: Links, moving: np.ndarray, moved_at: np.ndarray, column_of: np.ndarray, columns: int, work: Workspace
) -> int:
    """Realign the positions `moving`, which are sorted by their columns `moved_at`. Returns the new column count."""
    ranks, matches = work.ranks, work.matches
    for column in range(columns + 1):
        work.best[column], ranks[MOVED, column], ranks[FIXED, column] = _NONE, -1, -1
    for index in range(len(moving)):
        ranks[MOVED, moved_at[index]], column_of[moving[index]] = 0, columns
    for column in column_of:
        ranks[FIXED, column] = 0
    node = _chain(links, moving, moved_at, column_of, columns, work)
    # Ranks are handed out from the right. Unmatched columns keep their old order as far as the matches allow.
    moved = fixed = columns - 1
    count = 0
    while moved >= 0 or fixed >= 0:
        moved_stop, fixed_stop = (matches.moved[node], matches.fixed[node]) if node != _NONE else (-1, -1)
        take_moved = moved > moved_stop and (fixed == fixed_stop or moved >= fixed)
        take_fixed = fixed > fixed_stop and not take_moved
        if not (take_moved or take_fixed):
            take_moved, take_fixed, node = True, True, matches.previous[node]
        held = (take_moved and ranks[MOVED, moved] >= 0) or (take_fixed and ranks[FIXED, fixed] >= 0)
        if take_moved:
            ranks[MOVED, moved], moved = count, moved - 1
        if take_fixed:
            ranks[FIXED, fixed], fixed = count, fixed - 1
        count += held
    for x in range(len(column_of)):
        column_of[x] = count - 1 - ranks[FIXED, column_of[x]]
    for index in range(len(moving)):
        column_of[moving[index]] = count - 1 - ranks[MOVED, moved_at[index]]
    return count


def _workspace(links: Links) -> Workspace:
    size, nodes = len(links.start) + 1, len(links.other) // 2 + 1
    matches = Matches(np.empty(nodes, np.int32), np.empty(nodes, np.int32), np.empty(nodes, np.int32), np.zeros(nodes))
    return Workspace(
        matches, np.empty(size, np.int32), np.zeros(size), np.empty(size, np.int32), np.empty((2, size), np.int32)
    )


def refine(column_of: np.ndarray, links: Links, offsets: np.ndarray, tree: Tree, passes: int) -> np.ndarray:
    """New column ranks after `passes` over every branch, from the leaves up."""
    column_of, columns, work = column_of.copy(), int(column_of.max()) + 1, _workspace(links)
    positions = [np.arange(start, stop) for start, stop in zip(offsets[tree.order], offsets[tree.order + 1])]
    # The root's two branches cut the tree in the same place.
    branches = np.delete(tree.spans[:-1], tree.children[-1, 0], axis=0).tolist() * passes
    for done, (start, stop) in enumerate(branches):
        smaller = positions[start:stop] if 2 * (stop - start) <= tree.leaves else positions[:start] + positions[stop:]
        moving = np.concatenate(smaller)
        moving = moving[np.argsort(column_of[moving], kind="stable")]
        columns = _realign(links, moving, column_of[moving], column_of, columns, work)
        advance(done + 1, len(branches))
    return column_of


def heaviest_matching(cells: Diagonals, rows: int, columns: int) -> np.ndarray:
    """One step of refinement on just two sequences: each row's column in the heaviest chain of cells, or -1."""
    links, rank = links_of(cells.shifted(0, rows), rows + columns), np.arange(rows + columns, dtype=np.int32)
    column_at = np.full(_realign(links, np.arange(rows), rank[:rows].copy(), rank, len(rank), _workspace(links)), -1)
    column_at[rank[rows:]] = np.arange(columns)
    return column_at[rank[:rows]]
