"""Refinement: cut the tree at a branch and realign its two sides for the greatest sum of linked weights.

Each side keeps its own columns, so every step is optimal given the two sides and the sum never falls.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from dialign.core.diagonals import Diagonals
from dialign.core.tree import Tree
from dialign.engine.links import Links, links_of
from dialign.runtime.events import advance
from dialign.runtime.jit import helper, kernel

_NONE = 0
MOVED, FIXED = range(2)
# With fewer links than this to sum, handing some to another thread takes longer than summing them.
_LINKS_PER_THREAD = 60_000


class Matches(NamedTuple):
    """Node k matches column `moved[k]` of one side with `fixed[k]` of the other, after node `previous[k]`."""

    moved: np.ndarray
    fixed: np.ndarray
    previous: np.ndarray
    score: np.ndarray  # its own weight, until it is chained


class Cut(NamedTuple):
    """The positions of the side that moves, sorted by their columns, and every position's column."""

    moving: np.ndarray
    moved_at: np.ndarray
    column_of: np.ndarray  # while the cut is open, `columns` for those that move
    columns: int


class Workspace(NamedTuple):
    matches: Matches
    best: np.ndarray  # Fenwick tree over columns: the best node that ends before each
    best_score: np.ndarray
    weight: np.ndarray  # [thread, column]; zero between uses
    touched: np.ndarray  # [thread, index]
    ranks: np.ndarray  # [MOVED | FIXED, column]: -1 if that side has no residue there, else its next rank


@helper
def _best_before(work: Workspace, column: int) -> int:
    node, score = _NONE, 0.0
    while column > 0:
        at = np.uint64(column)
        node, score = work.best[at] if work.best_score[at] > score else node, max(score, work.best_score[at])
        column &= column - 1
    return node


@helper
def _offer(work: Workspace, node: int, columns: int) -> None:
    column, score = np.int64(work.matches.fixed[node]) + 1, work.matches.score[node]
    while column <= columns and score > work.best_score[np.uint64(column)]:
        work.best[np.uint64(column)], work.best_score[np.uint64(column)] = node, score
        column += column & -column


@kernel
def _sum_links(links: Links, cut: Cut, part: tuple[int, int], node: int, work: Workspace, thread: int) -> int:
    """From `node` on, write one for each pair of columns that links of `cut.moving[part]` join. Returns the next."""
    matches, weight, touched, count = work.matches, work.weight[thread], work.touched[thread], 0
    for index in range(part[0], part[1]):
        x = cut.moving[index]
        for link in range(links.start[x], links.start[x + 1]):
            column = np.uint32(cut.column_of[np.uint32(links.other[np.uint64(link)])])
            touched[np.uint64(count)] = column
            count += weight[column] == 0
            weight[column] += links.weight[np.uint64(link)] + 1e-30
        if index + 1 == part[1] or cut.moved_at[index + 1] != cut.moved_at[index]:
            for column in touched[:count]:
                if column < cut.columns:
                    matches.moved[node], matches.fixed[node] = cut.moved_at[index], column
                    matches.score[node], node = weight[column], node + 1
                weight[column] = 0
            count = 0
    return node


@helper
def _chain(work: Workspace, spans: np.ndarray, columns: int) -> int:
    """The last node of the heaviest chain. The nodes are those from spans[k, 0] to spans[k, 1], in order."""
    matches = work.matches
    for span in spans:
        waiting = span[0]
        for node in range(span[0], span[1]):
            matches.previous[node] = _best_before(work, np.int64(matches.fixed[node]))
            matches.score[node] += matches.score[matches.previous[node]]
            if node + 1 == span[1] or matches.moved[node + 1] != matches.moved[node]:
                for finished in range(waiting, node + 1):
                    _offer(work, finished, columns)
                waiting = node + 1
    return _best_before(work, columns)


@kernel
def _close(cut: Cut, spans: np.ndarray, work: Workspace) -> int:
    """Merge the two sides along the heaviest chain, into `cut.column_of`. Returns the new number of columns."""
    ranks, matches, (moving, moved_at, column_of, columns) = work.ranks, work.matches, cut
    for column in range(columns + 1):
        work.best_score[column], ranks[MOVED, column], ranks[FIXED, column] = 0, -1, -1
    for column in moved_at:
        ranks[MOVED, np.uint32(column)] = 0
    for column in column_of:
        ranks[FIXED, np.uint32(column)] = 0
    node = _chain(work, spans, columns)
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
        column_of[x] = count - 1 - ranks[FIXED, np.uint32(column_of[x])]
    for index in range(len(moving)):
        column_of[moving[index]] = count - 1 - ranks[MOVED, moved_at[index]]
    return count


class _Realigner:
    def __init__(self, links: Links, column_of: np.ndarray, pool: ThreadPoolExecutor | None, threads: int) -> None:
        self.links, self.column_of, self.columns = links, column_of.copy(), int(column_of.max()) + 1
        self.pool, self.threads, self.link_counts = pool, threads, np.diff(links.start)
        size, nodes = len(column_of) + 2, len(links.other) + 1
        moved, fixed, previous = (np.empty(nodes, np.int32) for _ in range(3))
        self.work = Workspace(
            Matches(moved, fixed, previous, np.zeros(nodes)),
            np.empty(size, np.int32),
            np.empty(size),
            np.zeros((threads, size)),
            np.empty((threads, size), np.int32),
            np.empty((2, size), np.int32),
        )

    def realign(self, moving: np.ndarray) -> None:
        moving = moving[np.argsort(self.column_of[moving], kind="stable")]
        cut = Cut(moving, self.column_of[moving], self.column_of, self.columns)
        self.column_of[moving] = self.columns
        before = np.append(0, np.cumsum(self.link_counts[moving]))
        threads, edges = min(int(before[-1]) // _LINKS_PER_THREAD, self.threads), [0, len(moving)]
        if threads > 1:
            # Each thread takes whole columns, with about as many links as the others.
            middles = np.searchsorted(before[:-1], before[-1] * np.arange(threads) // threads).clip(max=len(moving) - 1)
            edges = [*np.searchsorted(cut.moved_at, cut.moved_at[middles]).tolist(), len(moving)]

        def span_of(thread: int) -> tuple[int, int]:
            first = int(before[edges[thread]]) + 1
            return first, _sum_links(self.links, cut, (edges[thread], edges[thread + 1]), first, self.work, thread)

        others = self.pool.map(span_of, range(1, threads)) if self.pool else []
        self.columns = _close(cut, np.array([span_of(0), *others]), self.work)


def refine(
    column_of: np.ndarray, links: Links, offsets: np.ndarray, tree: Tree, passes: int, threads: int
) -> np.ndarray:
    """New column ranks after `passes` over every branch, from the leaves up."""
    positions = [np.arange(start, stop) for start, stop in zip(offsets[tree.order], offsets[tree.order + 1])]
    # The root's two branches cut the tree in the same place.
    branches = np.delete(tree.spans[:-1], tree.children[-1, 0], axis=0).tolist() * passes
    with ThreadPoolExecutor(threads) as pool:
        realigner = _Realigner(links, column_of, pool, threads)
        for done, (start, stop) in enumerate(branches, 1):
            inside = 2 * (stop - start) <= tree.leaves
            realigner.realign(np.concatenate(positions[start:stop] if inside else positions[:start] + positions[stop:]))
            advance(done, len(branches))
    return realigner.column_of


def heaviest_matching(cells: Diagonals, rows: int, columns: int) -> np.ndarray:
    """One step of refinement on just two sequences: each row's column in the heaviest chain of cells, or -1."""
    realigner = _Realigner(
        links_of(cells.shifted(0, rows), rows + columns), np.arange(rows + columns, dtype=np.int32), None, 1
    )
    realigner.realign(np.arange(rows))
    column_at = np.full(realigner.columns, -1)
    column_at[realigner.column_of[rows:]] = np.arange(columns)
    return column_at[realigner.column_of[:rows]]
