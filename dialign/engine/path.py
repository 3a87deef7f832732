"""The one path through the probable cells of two sides that is expected to get most residues right."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dialign.core.diagonals import Diagonals
from dialign.runtime.jit import helper, kernel


class Path(NamedTuple):
    """Each has an entry for each row."""

    partner: np.ndarray  # int32: its column, or -1
    probability: np.ndarray  # float32: of that cell
    paired: np.ndarray  # float32: the probability that the row has any partner, or that its column has if greater


class _Work(NamedTuple):
    ends: np.ndarray  # int32 [row + 1], zero: where each row's cells stop in `order`
    order: np.ndarray  # int32 [cell]
    previous: np.ndarray  # int32 [cell]
    score: np.ndarray  # [cell]
    column_paired: np.ndarray  # [column + 1]
    best: np.ndarray  # int32 [column + 1]: Fenwick tree of the best cell that ends before each column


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
def _best_before(work: _Work, column: int) -> tuple[int, float]:
    best, score = -1, 0.0
    while column > 0:
        cell = work.best[np.uint64(column)]
        if cell >= 0 and work.score[np.uint32(cell)] > score:
            best, score = cell, work.score[np.uint32(cell)]
        column &= column - 1
    return best, score


@helper
def _offer(work: _Work, cell: int, column: int) -> None:
    column += 1
    while column < len(work.best):
        held = work.best[np.uint64(column)]
        if held >= 0 and work.score[np.uint32(held)] >= work.score[cell]:
            break
        work.best[np.uint64(column)] = cell
        column += column & -column


@helper
def _chain(cells: Diagonals, top: int, stop: int, caution: float, jump: float, work: _Work, path: Path) -> None:
    """Through the rows from `top` to `stop`."""
    above = start = work.ends[top - 1] if top else 0
    for index in range(len(work.best)):
        work.best[index], work.column_paired[index] = -1, 0
    for cell in work.order[start : work.ends[stop - 1]]:
        work.column_paired[cells.second[cell]] += cells.weight[cell]
    for row in range(top, stop):
        for cell in work.order[start : work.ends[row]]:
            column: Any = np.int64(cells.second[cell])
            previous, score = _best_before(work, column)
            previous, score = (previous, score - jump) if score > jump else (-1, 0.0)
            for neighbour in work.order[above:start]:
                if cells.second[neighbour] == column - 1 and work.score[neighbour] >= score:
                    previous, score = neighbour, work.score[neighbour]
            unpaired = 1 - 0.5 * (path.paired[row] + work.column_paired[column])
            work.previous[cell], work.score[cell] = previous, score + cells.weight[cell] - caution * unpaired
        for cell in work.order[start : work.ends[row]]:
            _offer(work, cell, cells.second[cell] + 0)
        above, start = start, work.ends[row]
    last, _ = _best_before(work, len(work.best) - 1)
    while last >= 0:
        path.partner[cells.first[last]] = cells.second[last]
        path.probability[cells.first[last]] = cells.weight[last]
        path.paired[cells.first[last]] = max(path.paired[cells.first[last]], work.column_paired[cells.second[last]])
        last = work.previous[last]


@kernel
def _find_paths(cells: Diagonals, offsets: np.ndarray, caution: float, jump: float, work: _Work, path: Path) -> None:
    _sort_by_row(cells, work, path)
    for sequence in range(len(offsets) - 1):
        _chain(cells, offsets[sequence], offsets[sequence + 1], caution, jump, work, path)


def surest_paths(cells: Diagonals, offsets: np.ndarray, columns: int, caution: float, jump: float) -> Path:
    """For each sequence of rows, the chain of cells with the greatest sum of gains, less `jump` for each gap.

    A cell gains its probability, less `caution` times the mean probability that its two residues are unpaired (after
    Schwartz & Pachter 2007). So a doubtful gap is still placed somewhere, but residues are not paired for nothing.
    """
    rows = int(offsets[-1])
    path = Path(np.full(rows, -1, np.int32), np.zeros(rows, np.float32), np.zeros(rows, np.float32))
    order, previous = np.empty((2, cells.size), np.int32)
    ends, best = np.zeros(rows + 1, np.int32), np.empty(columns + 1, np.int32)
    work = _Work(ends, order, previous, np.empty(cells.size), np.empty(columns + 1), best)
    _find_paths(cells, offsets, float(caution), float(jump), work, path)
    return path
