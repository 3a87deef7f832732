"""Positions mapped to columns, held as runs: a genome with a few gaps takes a few numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dialign.core.sequences import concatenated_ranges, offsets_of

# The column of a residue that has none. It is not -1, so that it never starts a run that goes on to column 0.
NO_COLUMN = -2


class Runs(NamedTuple):
    """Run k takes the positions from `edges[k]` to `edges[k + 1]` to consecutive columns, from `column[k]` on.

    The runs cover the positions from 0 without a hole. Where those are a family's, no run spans two sequences.
    """

    edges: np.ndarray  # int64
    column: np.ndarray  # int32
    confidence: np.ndarray  # float32

    @classmethod
    def identity(cls, size: int) -> Runs:
        return cls(np.array([0, size], np.int64), np.zeros(1, np.int32), np.ones(1, np.float32))

    @classmethod
    def of(cls, column: np.ndarray, confidence: np.ndarray, breaks: np.ndarray | None = None) -> Runs:
        """From a value for each position. A new run also starts at each of the positions `breaks`."""
        is_edge = np.ones(len(column) + 1, bool)
        is_edge[1:-1] = (column[1:] - column[:-1] != 1) | (confidence[1:] != confidence[:-1])
        if breaks is not None:
            is_edge[breaks] = True
        edges = np.flatnonzero(is_edge)
        return cls(edges, column[edges[:-1]].astype(np.int32), confidence[edges[:-1]].astype(np.float32))

    @property
    def lengths(self) -> np.ndarray:
        return self.edges[1:] - self.edges[:-1]

    @property
    def width(self) -> int:
        return int((self.column + self.lengths).max())

    def columns(self) -> np.ndarray:
        """The column of each position."""
        shift = (self.column - self.edges[:-1]).astype(np.int32)
        return np.repeat(shift, self.lengths) + np.arange(self.edges[-1], dtype=np.int32)

    def confidences(self) -> np.ndarray:
        return np.repeat(self.confidence, self.lengths)

    def run_at(self, positions: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges, positions, "right") - 1

    def column_at(self, positions: np.ndarray) -> np.ndarray:
        run = self.run_at(positions)
        return self.column[run] + positions - self.edges[run]

    def positions_at(self, columns: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """[row, one of the columns]: the position of the row's first residue at or after it."""
        rows, width = np.arange(len(offsets) - 1)[:, None], max(self.width, int(columns.max())) + 1
        owner = np.searchsorted(offsets, self.edges[:-1], "right") - 1
        run = np.searchsorted(owner * width + self.column + self.lengths, rows * width + columns, "right")
        inside = np.maximum(columns - np.append(self.column, 0)[run], 0)
        return np.minimum(self.edges[run] + inside, offsets[1:, None])

    def column_sums(self, weights: np.ndarray | None, width: int) -> np.ndarray:
        """For each column, the sum of the weights of the runs that cover it; without weights, their number."""
        steps = np.bincount(self.column, weights, width + 1)
        steps -= np.bincount(self.column + self.lengths, weights, width + 1)
        return np.cumsum(steps[:width])

    def spanning_counts(self, offsets: np.ndarray, width: int) -> np.ndarray:
        """For each column, how many rows have begun and not yet ended."""
        firsts, lasts = self.column_at(offsets[:-1]), self.column_at(offsets[1:] - 1)
        return np.cumsum(np.bincount(firsts, None, width + 1) - np.bincount(lasts + 1, None, width + 1))[:width]

    def split_by(self, marks: np.ndarray) -> Runs:
        """The same mapping, with the columns of each run all marked or all not."""
        return self.through(Runs.of(np.arange(len(marks)), np.ones(len(marks)), np.flatnonzero(np.diff(marks)) + 1))

    def cut(self, positions: np.ndarray) -> Runs:
        """The same mapping, with a run starting at each of the positions."""
        positions = np.sort(positions)
        run = self.run_at(positions)
        is_new = (self.edges[run] != positions) & (np.diff(positions, prepend=-1) > 0)
        positions, run = positions[is_new], run[is_new]
        new = (positions, self.column[run] + positions - self.edges[run], self.confidence[run])
        return Runs(*(np.insert(old, run + 1, added) for old, added in zip(self, new, strict=True)))

    def through(self, outer: Runs) -> Runs:
        """On through a mapping of these columns to others. A position is as sure as the weaker of its two steps."""
        first = outer.run_at(self.column)
        pieces = np.searchsorted(outer.edges, self.column + self.lengths) - first
        own = np.repeat(np.arange(len(first)), pieces)
        other = concatenated_ranges(first, pieces)
        middle = np.maximum(self.column[own], outer.edges[other])
        edges = np.append(self.edges[own] + (middle - self.column[own]), self.edges[-1])
        column = (outer.column[other] + (middle - outer.edges[other])).astype(np.int32)
        return Runs(edges, column, np.minimum(self.confidence[own], outer.confidence[other]))

    def moved(self, new_column: np.ndarray) -> Runs:
        """With each column c turned into `new_column[c]`. What has NO_COLUMN keeps that."""
        outer = Runs.of(np.append(new_column, NO_COLUMN), np.ones(len(new_column) + 1, np.float32))
        return self._replace(column=np.where(self.column < 0, np.int32(len(new_column)), self.column)).through(outer)

    def chosen_runs(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """The runs of the stretches from `starts` to `stops`, in turn. Runs must start at all those positions."""
        first = np.searchsorted(self.edges, starts)
        return concatenated_ranges(first, np.searchsorted(self.edges, stops) - first)

    def take(self, runs: np.ndarray | slice) -> Runs:
        """These runs, end to end."""
        return Runs(offsets_of(self.edges[1:][runs] - self.edges[:-1][runs]), self.column[runs], self.confidence[runs])

    def between(self, start: int, stop: int) -> Runs:
        """The part for one sequence, with positions counting from its start."""
        return self.take(slice(*np.searchsorted(self.edges, (start, stop))))

    def rows(self, offsets: np.ndarray, sequences: np.ndarray) -> Runs:
        return self.take(self.chosen_runs(offsets[sequences], offsets[sequences + 1]))

    def in_order(self, lengths: np.ndarray, order: np.ndarray) -> Runs:
        """For sequences of these lengths, given the runs of the sequences `order` in turn."""
        return self.rows(offsets_of(lengths[order]), np.argsort(order))

    def replaced(self, starts: np.ndarray, stops: np.ndarray, new: Runs) -> Runs:
        """With the stretches from `starts` to `stops` mapped by `new`, which has them end to end."""
        old = self.cut(np.concatenate([starts, stops]))
        inner = offsets_of(stops - starts)
        new = new.cut(inner)
        stretch = np.searchsorted(inner, new.edges[:-1], "right") - 1
        kept = np.ones(len(old.column), bool)
        kept[old.chosen_runs(starts, stops)] = False
        edges = np.concatenate([old.edges[:-1][kept], new.edges[:-1] - inner[stretch] + starts[stretch]])
        order = np.argsort(edges, kind="stable")
        column = np.concatenate([old.column[kept], new.column])[order]
        confidence = np.concatenate([old.confidence[kept], new.confidence])[order]
        return Runs(np.append(edges[order], self.edges[-1]), column, confidence)


def join_runs(parts: Sequence[Runs]) -> Runs:
    """The mappings of several sequences, end to end."""
    return Runs(
        offsets_of(np.concatenate([part.lengths for part in parts])),
        np.concatenate([part.column for part in parts]),
        np.concatenate([part.confidence for part in parts]),
    )


def renumbered(is_kept: np.ndarray) -> np.ndarray:
    """For each column, its number among those that are kept, or NO_COLUMN."""
    return np.where(is_kept, np.cumsum(is_kept) - 1, NO_COLUMN)
