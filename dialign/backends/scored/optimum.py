"""The best path under several parameter sets (Huang & Brutlag 2007), in exact integers.

For set k, with E_k = max(S_k, max over sets of S - change_k):

    D_k(i,j) = max(D_k(i-1,j), E_k(i-1,j) - open_k) - extend_k          I_k likewise, from (i,j-1)
    H_k(i,j) = max(H_k(i-1,j), H_k(i,j-1), E_k(i-1,j) - block_k, E_k(i,j-1) - block_k)
    S_k(i,j) = max(E_k(i-1,j-1) + score_k(a_i, b_j), D_k, I_k, H_k)

Ties go to a pair, then a deletion, an insertion, a block; to extending over opening; to the same, then the earlier set.
Pointers are kept only for a band of rows that fits a fixed budget. Above that, the rows are cut in up to 24 parts,
whose first rows are saved and which are traced in turn from the last, so memory grows with the sum of the lengths.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dialign.backends.scored.sets import Scheme
from dialign.runtime.jit import helper, kernel
from dialign.runtime.simd import registers

# A path's steps. The last two belong to a difference block.
PAIR, DELETION, INSERTION, BLOCK_DOWN, BLOCK_ACROSS = range(5)
# A cell's values; the first three are kept from row to row.
ENTRY, DOWN, BLOCK, ACROSS, BEST, DIAGONAL = range(6)
# A pointer's bits. The two lowest say which of pair, deletion, insertion and block gave S.
_DOWN_EXTENDS, _ACROSS_EXTENDS, _BLOCK_FROM_LEFT, _BLOCK_EXTENDS, _CHANGED, _STARTS = (1 << bit for bit in range(2, 8))
_ROW, _COLUMN, _SET, _STATE, _STEPS, _DONE = range(6)
_NEVER, _PROHIBITIVE = -(1 << 60), 1 << 58
POINTER_BYTES = 32 << 20
_PARTS = 24
_CELLS_PER_CALL = 20_000_000


class Costs(NamedTuple):
    """Tuples have one entry for each set; their length is known to the compiler, which unrolls the loops over sets."""

    scores: np.ndarray  # int64 [letter of the first, letter of the second, set]
    gap_open: tuple[int, ...]
    gap_extend: tuple[int, ...]
    change: tuple[int, ...]
    start: tuple[int, ...]
    block: tuple[int, ...]  # empty if no set has blocks


def costs_of(scheme: Scheme) -> Costs:
    def whole(values: list[float]) -> tuple[int, ...]:
        return tuple(round(value * scheme.scale) for value in values)

    sets = scheme.sets
    blocks = tuple(_PROHIBITIVE if one.block is None else round(one.block * scheme.scale) for one in sets)
    return Costs(
        np.round(np.stack([matrix.scores for matrix in scheme.matrices], -1) * scheme.scale).astype(np.int64),
        whole([one.gap_open for one in sets]),
        whole([one.gap_extend for one in sets]),
        whole([one.change for one in sets]),
        whole(list(scheme.starts)),
        blocks if scheme.has_blocks else (),
    )


class Problem(NamedTuple):
    first: np.ndarray  # rows of `Costs.scores`, after one entry that stands for row 0
    second: np.ndarray
    local: bool
    free_ends: bool  # of the first sequence


@helper
def _larger(kept: int, rival: int, kept_bits: int, rival_bits: int) -> tuple[int, int]:
    return max(kept, rival), rival_bits if rival > kept else kept_bits


@kernel
def _fill(
    costs: Costs,
    block: tuple[int, ...] | None,
    problem: Problem,
    rows: tuple[int, int],
    above: np.ndarray,
    pointers: np.ndarray | None,
    end: np.ndarray,
) -> None:
    """Turn `above`, [column, set, ENTRY | DOWN | BLOCK], from the row before `rows` into the last of them.

    `pointers` is [row - rows[0], column, set], and then the best set. `end` is the best (score, row, column, set).
    """
    sets, floor, last = len(costs.gap_open), 0 if problem.local else _NEVER, len(problem.second) - 1
    for i in range(rows[0], rows[1]):
        scores = costs.scores[problem.first[i]]
        entries, gaps, blocks = (
            registers(costs.change, _NEVER),
            registers(costs.change, _NEVER),
            registers(costs.change, _NEVER),
        )
        diagonals, values = registers(costs.change, _NEVER), registers(costs.change, _NEVER)
        for j in range(len(above)):
            best, best_set, letter = _NEVER, 0, problem.second[j]
            for k in range(sets):
                entry_above, entry_left = above[j, k, ENTRY], entries[k]
                value = diagonals[k] + scores[letter, k]
                starts = _STARTS if diagonals[k] == floor else 0
                diagonals[k] = max(entry_above, floor) if i else _NEVER
                down, down_bits = _larger(above[j, k, DOWN], entry_above - costs.gap_open[k], _DOWN_EXTENDS, 0)
                across, across_bits = _larger(gaps[k], entry_left - costs.gap_open[k], _ACROSS_EXTENDS, 0)
                above[j, k, DOWN] = down = down - costs.gap_extend[k]
                gaps[k] = across = across - costs.gap_extend[k]
                value, source = _larger(value, down, PAIR, DELETION)
                value, source = _larger(value, across, source, INSERTION)
                block_bits = 0
                if block is not None:
                    held, block_bits = _larger(
                        blocks[k], above[j, k, BLOCK], _BLOCK_EXTENDS | _BLOCK_FROM_LEFT, _BLOCK_EXTENDS
                    )
                    held, block_bits = _larger(held, entry_above - block[k], block_bits, 0)
                    held, block_bits = _larger(held, entry_left - block[k], block_bits, _BLOCK_FROM_LEFT)
                    above[j, k, BLOCK] = blocks[k] = held
                    value, source = _larger(value, held, source, BLOCK_DOWN)
                values[k] = value
                best, best_set = _larger(best, value, best_set, k)
                if pointers is not None:
                    pointers[i - rows[0], j, k] = source | down_bits | across_bits | block_bits | starts
            for k in range(sets):
                entry, changed = _larger(values[k], best - costs.change[k], 0, _CHANGED) if sets > 1 else (best, 0)
                if j == 0 and (i == 0 or problem.free_ends):
                    entry = -costs.start[k]
                above[j, k, ENTRY] = entries[k] = entry
                if pointers is not None and sets > 1:
                    pointers[i - rows[0], j, k] |= changed
                    pointers[i - rows[0], j, sets] = best_set
            if best > end[0] and (problem.local or (j == last and (problem.free_ends or i == len(problem.first) - 1))):
                end[0], end[1], end[2], end[3] = best, i, j, best_set


@kernel
def _trace(problem: Problem, top: int, pointers: np.ndarray, cursor: np.ndarray, steps: np.ndarray) -> None:
    """Follow the pointers from `cursor` until the path starts or leaves row `top`. `steps` gets (step, set) rows."""
    i, j, k, state, count = cursor[_ROW], cursor[_COLUMN], cursor[_SET], cursor[_STATE], cursor[_STEPS]
    while i >= top and not cursor[_DONE]:
        pointer = pointers[i - top, j, k]
        if state == ENTRY:
            cursor[_DONE] = j == 0 and (i == 0 or problem.free_ends)
            k, state = np.int64(pointers[i - top, j, -1]) if pointer & _CHANGED else k, BEST
        elif state == BEST:
            state = (DIAGONAL, DOWN, ACROSS, BLOCK)[pointer & 3]
        else:
            if state == DIAGONAL:
                step, goes_on, cursor[_DONE] = PAIR, 0, problem.local and pointer & _STARTS != 0
            elif state == BLOCK:
                step, goes_on = BLOCK_ACROSS if pointer & _BLOCK_FROM_LEFT else BLOCK_DOWN, pointer & _BLOCK_EXTENDS
            elif state == DOWN:
                step, goes_on = DELETION, pointer & _DOWN_EXTENDS
            else:
                step, goes_on = INSERTION, pointer & _ACROSS_EXTENDS
            steps[count, 0], steps[count, 1], count = step, k, count + 1
            i -= step != INSERTION and step != BLOCK_ACROSS
            j -= step != DELETION and step != BLOCK_DOWN
            state = state if goes_on else ENTRY
    cursor[_ROW], cursor[_COLUMN], cursor[_SET], cursor[_STATE], cursor[_STEPS] = i, j, k, state, count


@dataclass(frozen=True, eq=False)
class Path:
    """`steps` and the `sets` that score them, from the cell `start`. The score is in the units of the costs."""

    score: int
    start: tuple[int, int]
    steps: np.ndarray
    sets: np.ndarray

    @property
    def gaps(self) -> int:
        opens = np.diff(self.steps.astype(int), prepend=-1) != 0
        return int((opens & ((self.steps == DELETION) | (self.steps == INSERTION))).sum())

    def residues(self) -> tuple[np.ndarray, np.ndarray]:
        """For each step, the index of the residue that it takes from each sequence, or -1."""
        first, second = (
            np.where(takes, start + np.cumsum(takes) - 1, -1)
            for start, takes in (
                (self.start[0], (self.steps != INSERTION) & (self.steps != BLOCK_ACROSS)),
                (self.start[1], (self.steps != DELETION) & (self.steps != BLOCK_DOWN)),
            )
        )
        return first, second


class _Search:
    def __init__(self, costs: Costs, first: np.ndarray, second: np.ndarray, mode: str, pointer_bytes: int) -> None:
        self.costs, self.sets, self.pointer_bytes = costs, len(costs.gap_open), pointer_bytes
        row_zero = np.zeros(1, np.uint8)
        padded = (np.concatenate([row_zero, letters]) for letters in (first, second))
        self.problem = Problem(next(padded), next(padded), mode == "local", mode == "global-local")
        self.end = np.array([0 if mode == "local" else _NEVER // 2, 0, 0, 0])
        self.cursor: np.ndarray | None = None
        self.steps = np.empty((len(first) + len(second), 2), np.uint8)

    def first_row(self) -> np.ndarray:
        return np.full((len(self.problem.second), self.sets, 3), _NEVER)

    def fill(self, top: int, bottom: int, above: np.ndarray, pointers: np.ndarray | None = None) -> None:
        block = self.costs.block or None
        step = bottom - top if pointers is not None else max(_CELLS_PER_CALL // above.size, 1)
        for row in range(top, bottom, step):
            _fill(self.costs, block, self.problem, (row, min(row + step, bottom)), above, pointers, self.end)

    def place_cursor(self) -> np.ndarray:
        """Once every row has been filled, the trace starts at the best end."""
        if self.cursor is None:
            is_empty = self.problem.local and self.end[0] == 0
            self.cursor = np.array([*self.end[1:], BEST, 0, is_empty])
        return self.cursor

    def trace(self, top: int, bottom: int, above: np.ndarray) -> None:
        if self.cursor is not None:
            if self.cursor[_DONE] or self.cursor[_ROW] < top:
                return
            bottom, above = int(self.cursor[_ROW]) + 1, above[: self.cursor[_COLUMN] + 1]
        depth = self.sets + (self.sets > 1)
        band = max(self.pointer_bytes // (len(above) * depth), 1)
        if bottom - top <= band:
            pointers = np.empty((bottom - top, len(above), depth), np.uint8)
            self.fill(top, bottom, above, pointers)
            _trace(self.problem, top, pointers, self.place_cursor(), self.steps)
            return
        tops = range(top, bottom, max(band, -(-(bottom - top) // _PARTS)))
        saved = [above]
        for start in tops[:-1]:
            saved.append(saved[-1].copy())
            self.fill(start, start + tops.step, saved[-1])
        for start in reversed(tops):
            self.trace(start, min(start + tops.step, bottom), saved.pop())


def best_path(
    costs: Costs, first: np.ndarray, second: np.ndarray, mode: str, pointer_bytes: int = POINTER_BYTES
) -> Path:
    """The optimal alignment of two sequences, given as rows of the score matrix."""
    search = _Search(costs, first, second, mode, pointer_bytes)
    search.trace(0, len(first) + 1, search.first_row())
    cursor = search.place_cursor()
    steps, sets = search.steps[: cursor[_STEPS]][::-1].T
    return Path(int(search.end[0]), (int(cursor[_ROW]), int(cursor[_COLUMN])), steps, sets)


def best_score(costs: Costs, first: np.ndarray, second: np.ndarray, mode: str) -> int:
    search = _Search(costs, first, second, mode, 0)
    search.fill(0, len(first) + 1, search.first_row())
    return int(search.end[0])
