"""Refinement: cut the tree at a branch, and realign its two sides along the best path through their summed links.

Each side keeps its own columns.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from dialign.core.diagonals import Diagonals, empty_diagonals, join_diagonals
from dialign.core.tree import Tree
from dialign.engine.drawing import drawn_cells
from dialign.engine.links import Links
from dialign.engine.path import Costs, Side, best_path
from dialign.runtime.events import advance
from dialign.runtime.jit import helper, kernel

MOVED, FIXED = range(2)
# With fewer links than this to sum, handing some to another thread takes longer than summing them.
_LINKS_PER_THREAD = 60_000
# Where gaps cost, a cell this much weaker than the best of its row is as good as bridged.
_FAINT = 0.1


class Objective(NamedTuple):
    """What refinement maximises: the links within columns, less the costs of gaps."""

    links: Links
    says: np.ndarray  # [sequence, sequence]: the weight of a link that is certain
    costs: Costs  # as a share of that


class Cut(NamedTuple):
    """The alignment as two sides, each with its own columns."""

    side_of: np.ndarray  # [sequence]: MOVED or FIXED
    number: np.ndarray  # int32 [MOVED | FIXED, column]: its number on that side, or -1
    column: np.ndarray  # int32 [MOVED | FIXED, number]: the reverse
    unbroken: np.ndarray  # float32 [MOVED | FIXED, number], as in `Side`
    filled: np.ndarray
    target: np.ndarray  # int32 [position]: the number of its column if it is fixed, else the fixed side's width


@kernel
def _open(column_of: np.ndarray, offsets: np.ndarray, shares: np.ndarray, cut: Cut) -> tuple[int, int]:
    """Fill the cut, whose arrays hold zeros, and return the widths of its sides."""
    for sequence in range(len(shares)):
        index = cut.number[cut.side_of[sequence]]
        for column in column_of[offsets[sequence] : offsets[sequence + 1]]:
            index[np.uint32(column)] = 1
    widths = _number(cut, MOVED), _number(cut, FIXED)
    for sequence in range(len(shares)):
        side, last = cut.side_of[sequence], -2
        index, unbroken, filled = cut.number[side], cut.unbroken[side], cut.filled[side]
        for x in range(offsets[sequence], offsets[sequence + 1]):
            number = index[np.uint32(column_of[np.uint64(x)])]
            filled[np.uint32(number)] += shares[sequence]
            unbroken[np.uint32(number)] += shares[sequence] * (number == last + 1)
            cut.target[np.uint64(x)], last = number if side == FIXED else widths[FIXED], number
    return widths


@helper
def _number(cut: Cut, side: int) -> int:
    count = 0
    for column in range(cut.number.shape[1]):
        is_held = cut.number[side, column]
        cut.number[side, column], cut.column[side, count] = count if is_held else -1, column
        count += is_held
    return count


@kernel
def _sum_links(
    links: Links,
    moving: np.ndarray,
    rows: np.ndarray,
    target: np.ndarray,
    sums: np.ndarray,
    touched: np.ndarray,
    faint: float,
    cells: Diagonals,
) -> int:
    """A cell for each pair of columns that links join. `rows` has the sorted columns of the positions `moving`."""
    found = count = 0
    for index, x in enumerate(moving):
        for link in range(links.start[x], links.start[x + 1]):
            column = np.uint32(target[np.uint32(links.other[np.uint64(link)])])
            touched[np.uint64(count)] = column
            count += sums[column] == 0
            sums[column] += links.weight[np.uint64(link)] + 1e-30
        if index + 1 == len(moving) or rows[index + 1] != rows[index]:
            least = sums[-1] = 0.0
            for column in touched[:count]:
                least = max(least, faint * sums[np.uint32(column)])
            for column in touched[:count]:
                if sums[column] > least:
                    cells.first[found], cells.second[found], cells.weight[found] = rows[index], column, sums[column]
                    found += 1
                sums[column] = 0
            count = 0
    return found


@kernel
def _close(cut: Cut, partner: np.ndarray, fixed_width: int, offsets: np.ndarray, column_of: np.ndarray) -> int:
    """Merge the two sides along the path, and return the new width. Unpaired columns keep their order if they can."""
    moved = fixed = width = waiting = 0
    while moved < len(partner) or fixed < fixed_width:
        while waiting < len(partner) and (waiting < moved or partner[waiting] < 0):
            waiting += 1
        fixed_stop = partner[waiting] if waiting < len(partner) else fixed_width
        is_pair = moved == waiting and fixed == fixed_stop
        takes_moved = moved < waiting and (fixed == fixed_stop or cut.column[MOVED, moved] < cut.column[FIXED, fixed])
        if is_pair or takes_moved:
            cut.number[MOVED, cut.column[MOVED, moved]], moved = width, moved + 1
        if not takes_moved:
            cut.number[FIXED, cut.column[FIXED, fixed]], fixed = width, fixed + 1
        width += 1
    for sequence, side in enumerate(cut.side_of):
        index = cut.number[side]
        for x in range(offsets[sequence], offsets[sequence + 1]):
            column_of[np.uint64(x)] = index[np.uint32(column_of[np.uint64(x)])]
    return width


class _Realigner:
    def __init__(self, objective: Objective, column_of: np.ndarray, offsets: np.ndarray, threads: int) -> None:
        self.random: np.random.Generator | None = None
        self.objective, self.offsets, self.threads = objective, offsets, threads
        self.column_of, self.width = column_of.astype(np.int32), int(column_of.max()) + 1
        self.link_counts = np.diff(objective.links.start)

    def cells(self, cut: Cut, fixed_width: int, pool: ThreadPoolExecutor) -> Diagonals:
        moving = np.flatnonzero(cut.target == fixed_width)
        rows = cut.number[MOVED, self.column_of[moving]]
        order = np.argsort(rows, kind="stable")
        moving, rows = moving[order], rows[order]
        before = np.append(0, np.cumsum(self.link_counts[moving]))
        threads, edges = min(int(before[-1]) // _LINKS_PER_THREAD, self.threads), [0, len(moving)]
        if threads > 1:
            # Each thread takes whole columns, with about as many links as the others.
            middles = np.searchsorted(before[:-1], before[-1] * np.arange(threads) // threads).clip(max=len(moving) - 1)
            edges = [*np.searchsorted(rows, rows[middles]).tolist(), len(moving)]

        faint = _FAINT if self.objective.costs.gap else 0.0

        def of_part(thread: int) -> Diagonals:
            part = slice(*edges[thread : thread + 2])
            cells = empty_diagonals(before[part.stop] - before[part.start])
            sums, touched = np.zeros(fixed_width + 1), np.empty(fixed_width + 2, np.int32)
            count = _sum_links(self.objective.links, moving[part], rows[part], cut.target, sums, touched, faint, cells)
            return cells.take(slice(count))

        others = pool.map(of_part, range(1, threads))
        return join_diagonals([of_part(0), *others])

    def realign(self, is_fixed: np.ndarray, pool: ThreadPoolExecutor) -> None:
        _, says, costs = self.objective
        shares = (says * (is_fixed[:, None] != is_fixed)).sum(axis=1)
        total = max(shares.sum() / 2, 1e-30)
        numbers, shares_of_sides = (np.zeros((2, 2, self.width + 1), kind) for kind in (np.int32, np.float32))
        (number, column), (unbroken, filled) = numbers, shares_of_sides
        cut = Cut(is_fixed.astype(np.int64), number, column, unbroken, filled, np.empty_like(self.column_of))
        widths = _open(self.column_of, self.offsets, (shares / total).astype(np.float32), cut)
        rows, columns = (Side(*shares_of_sides[:, side, : width + 1]) for side, width in enumerate(widths))
        costs = Costs(*(cost * total for cost in costs))
        cells = self.cells(cut, widths[FIXED], pool)
        path = best_path(drawn_cells(cells, self.random) if self.random else cells, rows, columns, costs)
        self.width = _close(cut, path.partner, widths[FIXED], self.offsets, self.column_of)


def refine(
    column_of: np.ndarray,
    objective: Objective,
    offsets: np.ndarray,
    tree: Tree,
    passes: int,
    threads: int,
    random: np.random.Generator | None = None,
) -> np.ndarray:
    """New column ranks after `passes` over every branch, from the leaves up. With `random`, paths are drawn."""
    place = np.argsort(tree.order)
    # The root's two branches cut the tree in the same place.
    branches = np.delete(tree.spans[:-1], tree.children[-1, 0], axis=0).tolist() * passes
    realigner = _Realigner(objective, column_of, offsets, threads)
    realigner.random = random
    with ThreadPoolExecutor(threads) as pool:
        for done, (start, stop) in enumerate(branches, 1):
            is_inside = (start <= place) & (place < stop)
            realigner.realign(is_inside != (2 * (stop - start) <= tree.leaves), pool)
            advance(done, len(branches))
    return realigner.column_of
