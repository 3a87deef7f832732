"""Diagonals, the one currency between back ends and engine, and the windows that confine them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dialign.core.sequences import concatenated_ranges, offsets_of, owners

# A pair with more cells than this is searched only between seeds.
LONG_CELLS = 16_000_000


class Diagonals(NamedTuple):
    """Gap-free pairs of segments, as four parallel arrays. Starts count from 0.

    Within one pair, starts are indices into the two sequences. In the engine they are positions in the family.
    """

    first: np.ndarray
    second: np.ndarray
    length: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, rows: Iterable[tuple[int, int, int, float]]) -> Diagonals:
        """From (start in first, start in second, length, weight) rows."""
        return _typed(*np.array(list(rows), np.float64).reshape(-1, 4).T)

    @property
    def size(self) -> int:
        return len(self.first)

    def take(self, chosen: np.ndarray | slice) -> Diagonals:
        return Diagonals(*(array[chosen] for array in self))

    def shifted(self, first: int, second: int) -> Diagonals:
        return _typed(self.first + first, self.second + second, self.length, self.weight)


def _typed(first: np.ndarray, second: np.ndarray, length: np.ndarray, weight: np.ndarray) -> Diagonals:
    integers = (np.ascontiguousarray(array, np.int32) for array in (first, second, length))
    return Diagonals(next(integers), next(integers), next(integers), np.ascontiguousarray(weight, np.float32))


def empty_diagonals(capacity: int) -> Diagonals:
    first, second, length = (np.empty(capacity, np.int32) for _ in range(3))
    return Diagonals(first, second, length, np.empty(capacity, np.float32))


def join_diagonals(parts: Sequence[Diagonals]) -> Diagonals:
    if len(parts) <= 1:
        return _typed(*parts[0]) if parts else empty_diagonals(0)
    return _typed(*map(np.concatenate, zip(*parts)))


def single_cells(first: np.ndarray, second: np.ndarray, weight: np.ndarray) -> Diagonals:
    return _typed(first, second, np.ones(len(first), np.int32), weight)


def summed_cells(parts: Sequence[Diagonals], offsets: np.ndarray) -> Diagonals:
    """Each cell once, with the sum of its weights, in the order of the pairs of sequences."""
    if len(parts) == 1:
        return parts[0]
    cells = join_diagonals(parts)
    owner, lengths = owners(offsets), np.diff(offsets)
    one, other = owner[cells.first], owner[cells.second]
    top, left = offsets[one], offsets[other]
    # A cell's number, were the matrices of all pairs laid end to end.
    keys = top * offsets[-1] + lengths[one] * left + (cells.first - top) * lengths[other] + (cells.second - left)
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    kept = order[starts]
    return single_cells(
        cells.first[kept], cells.second[kept], np.add.reduceat(cells.weight[order], starts, dtype=float)
    )


def cells_of(diagonals: Diagonals) -> Diagonals:
    """Each diagonal cut into single cells that share its weight equally."""
    if diagonals.size == 0 or diagonals.length.max() == 1:
        return diagonals
    first, second = (concatenated_ranges(starts, diagonals.length) for starts in diagonals[:2])
    return single_cells(first, second, np.repeat(diagonals.weight / diagonals.length, diagonals.length))


def runs_of(first: np.ndarray, second: np.ndarray) -> Diagonals:
    """Cells in path order, gathered into the longest diagonals, of weight 0."""
    starts = np.flatnonzero((np.diff(first, prepend=-2) != 1) | (np.diff(second, prepend=-2) != 1))
    return _typed(first[starts], second[starts], np.diff(starts, append=len(first)), np.zeros(len(starts)))


class Window(NamedTuple):
    """The allowed cells of a pair: residue i of the first may join j of the second if lower[i] <= j < upper[i].

    Neither array ever decreases.
    """

    lower: np.ndarray
    upper: np.ndarray

    def rectangles(self) -> Iterator[tuple[slice, slice]]:
        """Rows and columns of the smallest separate rectangles that cover the window, in order."""
        rows = np.flatnonzero(self.upper > self.lower)
        if len(rows):
            breaks = np.flatnonzero(self.lower[rows[1:]] >= self.upper[rows[:-1]])
            for top, bottom in zip(rows[np.append(0, breaks + 1)].tolist(), rows[np.append(breaks, -1)].tolist()):
                yield slice(top, bottom + 1), slice(int(self.lower[top]), int(self.upper[bottom]))


class Pairs(NamedTuple):
    """A batch of pairs of sequences, with their windows end to end: that of pair p starts at `rows[p]`."""

    first: np.ndarray
    second: np.ndarray
    rows: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def whole(cls, lengths: np.ndarray, first: np.ndarray, second: np.ndarray) -> Pairs:
        """Pairs in which every cell is allowed."""
        first, second = (np.ascontiguousarray(array, np.int64) for array in (first, second))
        upper = np.repeat(lengths[second].astype(np.int32), lengths[first])
        return cls(first, second, offsets_of(lengths[first]), np.zeros_like(upper), upper)

    def take(self, is_chosen: np.ndarray) -> Pairs:
        lengths = np.diff(self.rows)
        rows = np.repeat(is_chosen, lengths)
        first, second = self.first[is_chosen], self.second[is_chosen]
        return Pairs(first, second, offsets_of(lengths[is_chosen]), self.lower[rows], self.upper[rows])

    def window(self, pair: int) -> Window:
        rows = slice(self.rows[pair], self.rows[pair + 1])
        return Window(self.lower[rows], self.upper[rows])


class Trace(NamedTuple):
    """What became of every diagonal that the engine saw. Anchors are round 0."""

    diagonals: Diagonals  # at family positions
    overlap_weight: np.ndarray
    round: np.ndarray
    accepted: np.ndarray

    def moved(self, positions: np.ndarray) -> Trace:
        """From a part of a family to the whole, in which the part has these positions."""
        first, second = positions[self.diagonals.first], positions[self.diagonals.second]
        return self._replace(diagonals=self.diagonals._replace(first=first, second=second))


def summed_by_cell(cells: Diagonals) -> Diagonals:
    """Of one matrix, in which cells may repeat."""
    keys, which = np.unique(cells.first.astype(np.int64) << 32 | cells.second, return_inverse=True)
    return single_cells(keys >> 32, keys & 0xFFFFFFFF, np.bincount(which, cells.weight, len(keys)))
