"""The one path finder: the chain through the weighted cells of two sides that gains most, after paying for its gaps.

Joins of clades, refinement and placement all turn their cells into columns here.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dialign.core.diagonals import Diagonals
from dialign.runtime.jit import helper, kernel

_NO_SCORE = -1e30
_Found = tuple[np.int64, float]  # a cell, or -1, and the score on coming from it


class Costs(NamedTuple):
    """In the units of the cells' weights."""

    gap: float = 0.0
    bridge: float = 0.0  # for each pair without a cell that the path runs over, between two cells of one diagonal
    caution: float = 0.0  # times the mean probability that a cell's two residues are unpaired (Schwartz & Pachter 2007)


class Side(NamedTuple):
    """Shares of a side's sequences, float32 [column + 1]. A gap costs less where it adds to gaps that are there."""

    unbroken: np.ndarray  # that have a residue both in this column and in the one before
    filled: np.ndarray  # that have a residue in this column

    @classmethod
    def of_sequence(cls, size: int) -> Side:
        ones = np.ones(size + 1, np.float32)
        return cls(ones, ones)


class Path(NamedTuple):
    """Each has an entry for each row."""

    partner: np.ndarray  # int32: its column, or -1
    probability: np.ndarray  # float32: the weight of that cell
    paired: np.ndarray  # float32: the sum of the row's weights, or of its column's if that is greater


class _Best(NamedTuple):
    """The best cell so far under each key, and its score."""

    cell: np.ndarray  # int32
    score: np.ndarray


class _Work(NamedTuple):
    ends: np.ndarray  # int32 [row + 1], zero: where each row's cells stop in `order`
    order: np.ndarray  # int32 [cell]
    previous: np.ndarray  # int32 [cell]
    score: np.ndarray  # [cell]
    column_paired: np.ndarray  # [column + 1]
    before: _Best  # a Fenwick tree over the columns
    in_column: _Best
    on_diagonal: _Best


class _Problem(NamedTuple):
    cells: Diagonals
    rows: Side
    columns: Side
    costs: Costs


@helper
def _sort_by_row(cells: Diagonals, work: _Work, path: Path) -> None:
    for cell in range(len(cells.first)):
        work.ends[cells.first[cell] + 1] += 1
        path.paired[cells.first[cell]] += cells.weight[cell]
    for row in range(len(path.partner)):
        work.ends[row + 1] += work.ends[row]
    for cell in range(len(cells.first)):
        work.order[work.ends[cells.first[cell]]] = cell
        work.ends[cells.first[cell]] += 1


@helper
def _clear(best: _Best, size: int) -> None:
    for key in range(size):
        best.score[key] = _NO_SCORE


@helper
def _keep(best: _Best, key: int, cell: int, score: float) -> bool:
    if score <= best.score[np.uint64(key)]:
        return False
    best.cell[np.uint64(key)], best.score[np.uint64(key)] = cell, score
    return True


@helper
def _better(found: _Found, best: _Best, key: int, cost: float) -> _Found:
    score = best.score[np.uint64(key)] - cost
    return (np.int64(best.cell[np.uint64(key)]), score) if score > found[1] else found


@helper
def _half_gap(costs: Costs, broken: Side, at: int, passed: Side, column: int) -> float:
    """For either end of a gap that opens before column `at` of one side, to pass `column` of the other."""
    return 0.5 * costs.gap * broken.unbroken[np.uint64(at)] * passed.filled[np.uint64(column)]


@helper
def _way_in(problem: _Problem, work: _Work, row: int, column: Any, diagonal: Any, above: np.ndarray) -> _Found:
    """The cell to come from, or -1, and the score on arriving. `above` has the cells of the row before."""
    cells, rows, columns, costs = problem
    found, column = (np.int64(-1), 0.0), np.int64(column)
    if not (row and column):
        return found
    in_rows = _half_gap(costs, rows, row, columns, column - 1)
    in_columns = _half_gap(costs, columns, column, rows, row - 1)
    found = _better(found, work.on_diagonal, diagonal, costs.bridge * (row - 1) - 1e-9)
    found = _better(found, work.in_column, column - 1, in_columns)
    for cell in above:
        left = np.int64(cells.second[np.uint32(cell)])
        score = work.score[np.uint32(cell)] - in_rows - _half_gap(costs, rows, row, columns, left + 1)
        if left < column - 1 and score > found[1]:
            found = (np.int64(cell), score)
    while column > 0:
        found = _better(found, work.before, column, max(in_rows, in_columns))
        column &= column - 1
    return found


@helper
def _offer(problem: _Problem, work: _Work, cell: int, row: int, diagonal: int) -> None:
    cells, rows, columns, costs = problem
    column, score = np.int64(cells.second[np.uint32(cell)]), work.score[np.uint32(cell)]
    in_rows = _half_gap(costs, rows, row + 1, columns, column + 1)
    in_columns = _half_gap(costs, columns, column + 1, rows, row + 1)
    _keep(work.on_diagonal, diagonal + column, cell, score + costs.bridge * row)
    _keep(work.in_column, column, cell, score - in_columns)
    column += 1
    while column < len(work.before.cell) and _keep(work.before, column, cell, score - max(in_rows, in_columns)):
        column += column & -column


@helper
def _trace_back(problem: _Problem, work: _Work, cell: int, path: Path) -> None:
    cells = problem.cells
    while cell >= 0:
        row, column, previous = cells.first[cell], cells.second[cell], work.previous[cell]
        path.probability[row] = cells.weight[cell]
        steps = row - cells.first[previous]
        is_bridge = previous >= 0 and steps == column - cells.second[previous]
        is_bridge = is_bridge and problem.costs.bridge * (steps - 1) < problem.costs.gap
        for step in range(steps if is_bridge else 1):
            path.partner[row - step] = column - step
            path.paired[row - step] = max(path.paired[row - step], work.column_paired[column - step])
        cell = previous


@helper
def _chain(problem: _Problem, top: int, stop: int, work: _Work, path: Path) -> None:
    """Through the rows from `top` to `stop`."""
    cells, columns = problem.cells, len(work.column_paired)
    above = start = work.ends[top - 1] if top else 0
    _clear(work.before, columns)
    _clear(work.in_column, columns)
    _clear(work.on_diagonal, columns + stop - top)
    for column in range(columns):
        work.column_paired[column] = 0
    for cell in work.order[start : work.ends[stop - 1]]:
        work.column_paired[cells.second[cell]] += cells.weight[cell]
    last, best = -1, 0.0
    for row in range(top, stop):
        for cell in work.order[start : work.ends[row]]:
            column = cells.second[np.uint32(cell)]
            previous, score = _way_in(problem, work, row, column, stop - row + column, work.order[above:start])
            unpaired = 1 - 0.5 * (path.paired[row] + work.column_paired[np.uint64(column)])
            score += cells.weight[np.uint32(cell)] - problem.costs.caution * unpaired
            work.previous[np.uint32(cell)], work.score[np.uint32(cell)] = previous, score
            if score > best:
                last, best = cell, score
        for cell in work.order[start : work.ends[row]]:
            _offer(problem, work, cell, row, stop - row)
        above, start = start, work.ends[row]
    _trace_back(problem, work, last, path)


@kernel
def _find_paths(problem: _Problem, offsets: np.ndarray, work: _Work, path: Path) -> None:
    _sort_by_row(problem.cells, work, path)
    for sequence in range(len(offsets) - 1):
        _chain(problem, offsets[sequence], offsets[sequence + 1], work, path)


def best_path(cells: Diagonals, rows: Side, columns: Side, costs: Costs, offsets: np.ndarray | None = None) -> Path:
    """The chain of cells with the greatest sum of weights less costs. It may start and end anywhere.

    With `offsets`, the rows are several sequences end to end, and each gets a chain of its own.
    """
    height, width = len(rows.filled) - 1, len(columns.filled)
    path = Path(np.full(height, -1, np.int32), *np.zeros((2, height), np.float32))
    order, previous = np.empty((2, cells.size), np.int32)
    bests = (_Best(np.empty(size, np.int32), np.empty(size)) for size in (width, width, width + height))
    work = _Work(np.zeros(height + 1, np.int32), order, previous, np.empty(cells.size), np.empty(width), *bests)
    problem = _Problem(cells, rows, columns, Costs(*map(float, costs)))
    _find_paths(problem, np.array([0, height]) if offsets is None else offsets, work, path)
    return path
