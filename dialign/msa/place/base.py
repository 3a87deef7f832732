"""The alignment that sequences are placed against."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dialign.candidates.sketch import representatives
from dialign.core.runs import NO_COLUMN, Runs, join_runs
from dialign.core.sequences import Family, concatenated_ranges, offsets_of
from dialign.core.stretches import stretches_of, unknown_stretches, widened
from dialign.msa.finish.unknowns import filled


def renumbered(is_kept: np.ndarray) -> np.ndarray:
    """For each column, its number among those that are kept, or NO_COLUMN."""
    return np.where(is_kept, np.cumsum(is_kept) - 1, NO_COLUMN)


class Base(NamedTuple):
    """A residue may have NO_COLUMN. Its confidence says how far it can vouch for what joins it."""

    family: Family
    runs: Runs
    width: int

    @property
    def held(self) -> Runs:
        """The runs that have columns."""
        return self.runs.take(self.runs.column >= 0)

    def take(self, rows: np.ndarray) -> Base:
        return Base(self.family.subset(rows.tolist()), self.runs.rows(self.family.offsets, rows), self.width)

    def plus(self, new: Family, placed: Runs) -> Base:
        return Base(Family(self.family.records + new.records, new.type), join_runs([self.runs, placed]), self.width)

    def sampled(self, count: int, seed: int) -> Base:
        return self if len(self.family) <= count else self.take(np.sort(representatives(self.family, count, seed)))

    def worth_keeping(self) -> np.ndarray:
        """[column]: whether it holds two residues that have any confidence, or else as many as any column does."""
        counts = self.held.column_sums(self.held.confidence > 0, self.width)
        return counts >= min(counts.max(), 2)

    def loosened(self) -> Base:
        """Without the other columns, whose residues are then free to be aligned with what new rows insert there."""
        is_kept = self.worth_keeping()
        return Base(self.family, self.runs.moved(renumbered(is_kept)), int(is_kept.sum()))

    def with_columns(self) -> Base:
        """Without the rows that have no column at all."""
        firsts = np.searchsorted(self.runs.edges, self.family.offsets[:-1])
        return self.take(np.flatnonzero(np.maximum.reduceat(self.runs.column, firsts) >= 0))

    def spanning_counts(self) -> np.ndarray:
        """[column]: how many rows have a column at or before it, and one at or after it."""
        held = np.add.reduceat(self.runs.lengths * (self.runs.column >= 0), self.runs.run_at(self.family.offsets[:-1]))
        return self.held.spanning_counts(offsets_of(held[held > 0]), self.width)

    def well_filled(self) -> np.ndarray:
        """[column]: whether half of the rows that span it fill it."""
        counts = self.held.column_sums(None, self.width)
        return (2 * counts >= self.spanning_counts()) & (counts > 0)


def with_gaps_used(placed: Runs, new: Family, good: np.ndarray, by_all: bool) -> Runs:
    """Unknown residues take the `good` columns that their row leaves free; `by_all`, so do others without a column."""
    # A failed sample has no known residue to hold it in place, so it fills the columns from the first on.
    failed = np.flatnonzero(np.minimum.reduceat(new.codes, new.offsets[:-1]) >= new.unknown)
    loose = stretches_of(placed, (placed.column < 0) & by_all, new.offsets)
    if len(failed):
        lengths = new.lengths[failed]
        free = np.pad(np.flatnonzero(good), (0, lengths.max()), constant_values=NO_COLUMN)
        columns = free[concatenated_ranges(np.zeros_like(lengths), lengths)]
        filling = Runs.of(columns, np.zeros(len(columns)), offsets_of(lengths))
        placed = placed.replaced(new.offsets[failed], new.offsets[failed + 1], filling)
    return filled(placed, new, widened(unknown_stretches(new), loose, new.offsets), good)
